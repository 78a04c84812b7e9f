//! What must be recorded about the objects of a share group, because GL cannot be asked for it.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use commands::ListCall;
use gl_api::*;
use glsl::spirv::Module;
use locks::{Guard, Mutex, rank};
use rustc_hash::{FxHashMap, FxHashSet};
use types::{Region, Resource, Span};

use crate::known_bytes::KnownBytes;
use crate::lists::ListStep;

/// The groups of traits whose commands change objects that other contexts see.
const SHARED_GROUPS: [CommandFlags; 3] = [
    CommandFlags::PROGRAM_OBJECTS,
    CommandFlags::IMAGE_OBJECTS,
    CommandFlags::BUFFER_OBJECTS,
];
/// GL's least limit on nested calls of display lists, and Mesa's.
pub(crate) const LIST_NESTING: u32 = 64;

#[derive(Default)]
pub struct Objects {
    records: Mutex<rank::Leaf, Records>,
    changes: [AtomicU32; SHARED_GROUPS.len()],
}

/// How many changes to shared objects a context has taken into account.
pub(crate) type SeenChanges = [u32; SHARED_GROUPS.len()];

/// Where a texture's first level and layer lie in its storage.
#[derive(Clone, Copy)]
pub(crate) struct Placement {
    pub storage: Resource,
    pub level: i64,
    pub layer: i64,
}

#[derive(Default)]
pub(crate) struct Records {
    views: FxHashMap<u32, Placement>,
    /// How many names each storage that has views goes by.
    holders: FxHashMap<Resource, u32>,
    incarnations: FxHashMap<u32, u32>,
    pub sources: FxHashMap<u32, Arc<LinkedSource>>,
    /// By shader. One that is deleted may still be attached, so it stays until its name is used again.
    pub binaries: FxHashMap<u32, Arc<Module>>,
    pub known_bytes: KnownBytes,
    /// Those that have had a mapping that never waits.
    pub streamed_buffers: FxHashSet<u32>,
    lists: FxHashMap<u32, Arc<[ListStep]>>,
    /// Whether any list does more than draw and call others.
    pub lists_change_state: bool,
    /// Those for writing.
    pub mappings: FxHashMap<u32, MappedRange>,
    /// With their storage flags. The driver is not told of the per-GPU one, nor of any for imported memory.
    per_gpu_buffers: FxHashMap<u32, GLbitfield>,
    /// The least and greatest index in parts of each index buffer, by the size of an index, until it is written.
    pub index_ranges: FxHashMap<u32, FxHashMap<(Span, usize), Span>>,
}

/// A program's shaders as they were at link time: they are often deleted right after.
#[derive(Default)]
pub(crate) struct LinkedSource {
    pub shaders: Vec<String>,
    pub modules: Vec<Arc<Module>>,
    pub parsed: OnceLock<glsl::ProgramSource>,
}

#[derive(Clone, Copy)]
pub struct MappedRange {
    pub bytes: Span,
    /// The bits of `glMapBufferRange`.
    pub access: GLbitfield,
}

impl MappedRange {
    /// Whether it has any of the bits.
    pub fn has(&self, bits: GLbitfield) -> bool {
        self.access & bits != 0
    }

    /// Whether it is the program's affair to wait for the GPUs.
    pub fn never_waits(&self) -> bool {
        self.has(GL_MAP_PERSISTENT_BIT | GL_MAP_UNSYNCHRONIZED_BIT)
    }
}

impl Objects {
    pub(crate) fn records(&self) -> Guard<'_, Records> {
        self.records.lock()
    }

    /// Tells sibling contexts of the groups in `touched`, and returns those that anyone changed.
    #[inline]
    pub(crate) fn exchange_changes(
        &self,
        dirty: CommandFlags,
        seen: &mut SeenChanges,
    ) -> CommandFlags {
        let mut changed = CommandFlags::empty();
        for ((group, count), seen) in SHARED_GROUPS.into_iter().zip(&self.changes).zip(seen) {
            if dirty.contains(group) {
                count.fetch_add(1, Relaxed);
            }
            let now = count.load(Relaxed);
            if std::mem::replace(seen, now) != now {
                changed |= group;
            }
        }
        changed
    }

    pub fn with_known_bytes<T>(&self, work: impl FnOnce(&mut KnownBytes) -> T) -> T {
        work(&mut self.records().known_bytes)
    }

    pub fn record_binary(&self, shaders: &[u32], binary: &[u8]) {
        let (module, binaries) = (
            Module::parse(binary).map(Arc::new),
            &mut self.records().binaries,
        );
        for &shader in shaders {
            binaries.remove(&shader);
            binaries.extend(module.clone().map(|it| (shader, it)));
        }
    }

    pub fn is_per_gpu(&self, buffer: u32) -> bool {
        self.get_per_gpu_flags(buffer).is_some()
    }

    /// The storage flags of a per-GPU buffer.
    pub fn get_per_gpu_flags(&self, buffer: u32) -> Option<GLbitfield> {
        self.records().per_gpu_buffers.get(&buffer).copied()
    }

    /// The buffer has been given new storage, or deleted.
    pub fn reset_buffer(&self, buffer: u32, per_gpu_flags: Option<GLbitfield>) {
        let mut records = self.records();
        records.mappings.remove(&buffer);
        records.index_ranges.remove(&buffer);
        records.streamed_buffers.remove(&buffer);
        records.known_bytes.remove(buffer);
        match per_gpu_flags {
            Some(flags) => records.per_gpu_buffers.insert(buffer, flags),
            None => records.per_gpu_buffers.remove(&buffer),
        };
    }

    pub fn set_mapping(&self, buffer: u32, mapping: Option<MappedRange>) {
        let mut records = self.records();
        records.mappings.remove(&buffer);
        if let Some(mapping) = mapping.filter(|mapping| mapping.has(GL_MAP_WRITE_BIT)) {
            records.mappings.insert(buffer, mapping);
            records
                .streamed_buffers
                .extend(mapping.never_waits().then_some(buffer));
            records.index_ranges.remove(&buffer);
        }
    }

    pub fn add_view(&self, view: u32, parent: u32, level: i64, layer: i64) {
        let mut records = self.records();
        let mut placement = records.placement(parent);
        placement.level += level;
        placement.layer += layer;
        *records.holders.entry(placement.storage).or_insert(1) += 1;
        records.views.insert(view, placement);
    }

    /// The storage behind a name, and where a part of the object lies in it.
    pub fn resolve_storage(&self, (class, name): (Class, u32), part: Region) -> (Resource, Region) {
        match class {
            Class::Buffer => (Resource::Buffer(name), part),
            Class::Renderbuffer => (Resource::Renderbuffer(name), part),
            _ => {
                let at = self.records().placement(name);
                let (levels, layers) = (
                    part.levels.offset_by(at.level),
                    part.layers.offset_by(at.layer),
                );
                (
                    at.storage,
                    Region {
                        levels,
                        layers,
                        ..part
                    },
                )
            }
        }
    }

    /// Textures through which a part of some storage can be reached, each with that part as it sees it.
    pub fn find_textures_on(&self, storage: Resource, region: Region) -> Vec<(u32, Region)> {
        let Resource::Texture { name, .. } = storage else {
            return Vec::new();
        };
        let records = self.records();
        if records.placement(name).storage == storage {
            return vec![(name, region)];
        }
        let seen_by = |(&view, placement): (&u32, &Placement)| {
            let levels = region.levels.offset_by(-placement.level);
            let layers = region.layers.offset_by(-placement.layer);
            (placement.storage == storage).then_some((
                view,
                Region {
                    levels,
                    layers,
                    ..region
                },
            ))
        };
        records.views.iter().filter_map(seen_by).collect()
    }

    pub(crate) fn store_list(&self, name: u32, steps: Vec<ListStep>) {
        let mut records = self.records();
        records.lists_change_state |= steps.iter().any(ListStep::changes_state);
        records.lists.insert(name, steps.into());
    }

    pub fn delete_lists(&self, names: Span) {
        let lists = &mut self.records().lists;
        if names.length() < lists.len() as i64 {
            (names.start..names.end).for_each(|name| drop(lists.remove(&(name as u32))));
        } else {
            lists.retain(|&name, _| !(names.start..names.end).contains(&name.into()));
        }
    }

    /// Visits what a display list does, and what those do that it calls. Returns the deepest nesting level.
    pub(crate) fn walk_list(
        &self,
        call: ListCall,
        base: &mut u32,
        depth: u32,
        callback: &mut dyn FnMut(&ListStep),
    ) -> u32 {
        let name = match call {
            _ if depth == LIST_NESTING => return depth,
            ListCall::Name(name) => name,
            ListCall::Offset(offset) => base.wrapping_add(offset),
        };
        let (steps, mut max_depth) = (self.records().lists.get(&name).cloned(), depth + 1);
        for step in steps.iter().flat_map(|steps| steps.iter()) {
            match *step {
                ListStep::Call(call) => {
                    max_depth = max_depth.max(self.walk_list(call, base, depth + 1, callback))
                }
                ListStep::Base(new) => *base = new,
                _ => callback(step),
            }
        }
        max_depth
    }
}

impl Records {
    pub fn placement(&self, texture: u32) -> Placement {
        self.views.get(&texture).copied().unwrap_or_else(|| {
            let incarnation = self.incarnations.get(&texture).copied().unwrap_or(0);
            let storage = Resource::Texture {
                name: texture,
                generation: incarnation,
            };
            Placement {
                storage,
                level: 0,
                layer: 0,
            }
        })
    }

    /// Returns the texture's storage, unless another name keeps it alive.
    pub fn delete_texture(&mut self, texture: u32) -> Option<Resource> {
        let storage = self.placement(texture).storage;
        let was_view = self.views.remove(&texture).is_some();
        match self.holders.get_mut(&storage) {
            Some(holders @ 2..) => {
                *holders -= 1;
                if !was_view {
                    *self.incarnations.entry(texture).or_default() += 1;
                }
                None
            }
            _ => {
                self.holders.remove(&storage);
                Some(storage)
            }
        }
    }
}
