//! The program's object names, and one GPU's names for the same objects.
//!
//! The map is a permutation that starts as the identity: a name is free for the program exactly
//! when its image is free on the GPU. So a name that was never generated, or is invalid, means
//! the same to every GPU, with no special case. Only the names that differ take memory.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use gl_api::Class;
use locks::{Mutex, rank};
use rustc_hash::FxHashMap;

/// The name maps of either the shared object classes or one context's private classes.
#[derive(Default)]
pub(crate) struct NameMaps {
    /// A bit for each class in which a name differs.
    differing_classes: AtomicU32,
    retained_count: AtomicU32,
    maps: Mutex<rank::Leaf, [Permutation; Class::COUNT]>,
}

impl NameMaps {
    #[inline]
    pub fn differs(&self, class: Class) -> bool {
        self.differing_classes.load(Relaxed) & get_class_bit(class) != 0
    }

    #[inline]
    pub fn differs_except(&self, class: Class) -> bool {
        self.differing_classes.load(Relaxed) & !get_class_bit(class) != 0
    }

    #[inline]
    pub fn to_driver(&self, class: Class, name: u32) -> u32 {
        if !self.differs(class) {
            return name;
        }
        let mut maps = self.maps.lock();
        maps[class as usize]
            .forward
            .get_mut(&name)
            .map_or(name, |entry| {
                // Binding a name may create its object.
                entry.is_free = false;
                entry.driver
            })
    }

    pub fn to_program(&self, class: Class, name: u32) -> u32 {
        if !self.differs(class) {
            return name;
        }
        let map = &self.maps.lock()[class as usize];
        (map.retained.get(&name).copied()).unwrap_or_else(|| map.to_program(name))
    }

    /// Detaches the name `program` from its object, which moves to an internal name that passes
    /// `is_unused`. Queries of bindings still return `program`, as they do for a deleted object.
    pub fn retain(&self, class: Class, program: u32, is_unused: impl Fn(u32) -> bool) {
        const FIRST_INTERNAL_NAME: u32 = 0x00e0_0000;
        const INTERNAL_NAME_COUNT: u32 = 0x0010_0000;
        let internal = loop {
            let index = self.retained_count.fetch_add(1, Relaxed) % INTERNAL_NAME_COUNT;
            if is_unused(FIRST_INTERNAL_NAME + index) {
                break FIRST_INTERNAL_NAME + index;
            }
        };
        self.update_map(class, |map| {
            let driver = map.to_driver(program);
            map.pair_names(internal, driver);
            map.retained.insert(driver, program);
        });
    }

    /// Records that the retained object with the name `driver` has been deleted.
    pub fn release(&self, class: Class, driver: u32) {
        self.update_map(class, |map| {
            map.retained.remove(&driver);
            map.free_name(map.to_program(driver));
        });
    }

    /// Records that the driver gave the name `driver` to the program's new object.
    pub fn pair_names(&self, class: Class, program: u32, driver: u32) {
        if (program != driver || self.differs(class)) && program != 0 && driver != 0 {
            self.update_map(class, |map| map.pair_names(program, driver));
        }
    }

    /// Records that a name is free again, on both sides.
    pub fn free_name(&self, class: Class, program: u32) {
        if self.differs(class) {
            self.update_map(class, |map| map.free_name(program));
        }
    }

    fn update_map(&self, class: Class, update_map: impl FnOnce(&mut Permutation)) {
        let map = &mut self.maps.lock()[class as usize];
        update_map(map);
        match map.forward.is_empty() {
            true => self
                .differing_classes
                .fetch_and(!get_class_bit(class), Relaxed),
            false => self
                .differing_classes
                .fetch_or(get_class_bit(class), Relaxed),
        };
    }
}

#[inline]
fn get_class_bit(class: Class) -> u32 {
    const { assert!(Class::COUNT <= 32) };
    1 << class as u32
}

#[derive(Default)]
struct Permutation {
    forward: FxHashMap<u32, Entry>,
    backward: FxHashMap<u32, u32>,
    /// By the driver's name, the last name that each retained object had in the program.
    retained: FxHashMap<u32, u32>,
}

#[derive(Clone, Copy)]
struct Entry {
    driver: u32,
    is_free: bool,
}

impl Permutation {
    fn to_driver(&self, program: u32) -> u32 {
        self.forward
            .get(&program)
            .map_or(program, |entry| entry.driver)
    }

    fn to_program(&self, driver: u32) -> u32 {
        self.backward.get(&driver).copied().unwrap_or(driver)
    }

    fn is_free(&self, program: u32) -> bool {
        self.forward
            .get(&program)
            .is_some_and(|entry| entry.is_free)
    }

    fn set(&mut self, program: u32, driver: u32, is_free: bool) {
        if program == driver {
            self.forward.remove(&program);
            self.backward.remove(&driver);
        } else {
            self.forward.insert(program, Entry { driver, is_free });
            self.backward.insert(driver, program);
        }
    }

    fn pair_names(&mut self, program: u32, driver: u32) {
        let (displaced, spare) = (self.to_program(driver), self.to_driver(program));
        self.set(displaced, spare, true);
        self.set(program, driver, false);
        self.compact_cycle(displaced);
    }

    fn free_name(&mut self, program: u32) {
        if let Some(entry) = self.forward.get_mut(&program) {
            entry.is_free = true;
            self.compact_cycle(program);
        }
    }

    /// Shrinks the map: of two free names that are adjacent in a cycle of the permutation, one is
    /// mapped to itself again.
    fn compact_cycle(&mut self, program: u32) {
        for name in [self.to_driver(program), program] {
            let (before, after) = (self.to_program(name), self.to_driver(name));
            if self.is_free(name) && self.is_free(before) {
                self.set(name, name, true);
                self.set(before, after, true);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn names_stay_paired_and_the_map_stays_small() {
        let names = NameMaps::default();
        let mut live = BTreeMap::new();
        let (mut random, mut driver) = (1_u64, 3);
        for program in 1..20_000 {
            random = random
                .wrapping_mul(6364136223846793005)
                .wrapping_add(1442695040888963407);
            // Occasionally the layer takes a driver name for an internal object.
            driver += 1 + u32::from(random >> 54 == 0);
            names.pair_names(Class::Texture, program, driver);
            live.insert(program, driver);
            if live.len() > 20 {
                let deleted = *live.keys().nth((random >> 33) as usize % 21).unwrap();
                live.remove(&deleted);
                names.free_name(Class::Texture, deleted);
            }
            for (&program, &driver) in &live {
                assert_eq!(names.to_driver(Class::Texture, program), driver);
                assert_eq!(names.to_program(Class::Texture, driver), program);
            }
            let map = &names.maps.lock()[Class::Texture as usize];
            let unused = map.to_driver(program + 1);
            assert!(!live.values().any(|&driver| driver == unused));
            assert!(map.forward.len() <= 2 * 21, "{}", map.forward.len());
        }
    }
}
