//! Tracks whether each GPU has an object's storage yet, and whether it still has it.
//!
//! A copy that runs out of order may find its destination not yet allocated behind a stall, or
//! either of its ends reallocated or deleted.
//!
//! An attachment, a view or a binding can keep a deleted object's storage in use. So an object that
//! is deleted while a copy is pending is *retained*: it loses its name and its bindings, and the
//! driver deletes it once the copy is complete.

mod unbind;

use std::collections::VecDeque;
use std::sync::{Arc, Weak};

use gl_api::Class;
use locks::{Mutex, rank};
use rustc_hash::FxHashMap;
use types::{GpuIndex, GpuMask};

use crate::gpu::context::Gpu;
use crate::gpu::translate::RetainedName;
use crate::gpus::set::Gpus;
use crate::queue::batch::Task;

pub type ObjectName = (Class, u32);
/// A level of a mutable texture is allocated on its own. `None` is the whole object.
type Level = Option<i32>;
type LifetimeEntry = (Level, Weak<Lifetime>);

/// The storage lifetimes of a share group. Only storage involved in a stall or a pending copy has
/// an entry.
#[derive(Default)]
pub(crate) struct Lifetimes {
    entries: Mutex<rank::Leaf, FxHashMap<ObjectName, Vec<LifetimeEntry>>>,
    /// Oldest first.
    deleted: Mutex<rank::Leaf, VecDeque<Arc<DeletedObject>>>,
}

/// An object that the program deleted while a copy was pending, with the lifetimes of its levels.
struct DeletedObject(ObjectName, Vec<Arc<Lifetime>>);

pub(crate) struct Lifetime {
    /// One for each GPU.
    states: Vec<Mutex<rank::Lifetime, StorageState>>,
    readers: Mutex<rank::Leaf, Vec<Weak<dyn PendingReader>>>,
    /// Each [`CopyEnd`] has a reference.
    copies: Arc<()>,
}

/// The storage at one end of a copy that has yet to be made.
pub(super) struct CopyEnd {
    pub lifetime: Arc<Lifetime>,
    _copy_token: Arc<()>,
}

enum StorageState {
    /// Not allocated yet. Contains the writes that wait for the allocation.
    Pending(Vec<Task>),
    Present,
    Retained(RetainedName),
    Deleted,
}

/// A copy that has yet to read its source.
pub(super) trait PendingReader: Send + Sync {
    /// Reads the source now, because `gpu` is about to delete or replace it.
    fn read_now(&self, gpu: &mut Gpu);
}

impl Lifetimes {
    pub(super) fn get_copy_end(&self, gpus: &Gpus, object: ObjectName, level: i32) -> CopyEnd {
        let covers = |entry: &&(Level, _)| entry.0.is_none_or(|entry_level| entry_level == level);
        let existing = (self.entries.lock().get(&object)).and_then(|levels| {
            levels
                .iter()
                .filter(covers)
                .find_map(|entry| entry.1.upgrade())
        });
        let lifetime = existing
            .unwrap_or_else(|| self.add(object, Some(level), Lifetime::new(gpus, GpuMask::NONE)));
        CopyEnd {
            _copy_token: lifetime.copies.clone(),
            lifetime,
        }
    }

    /// Opens all gates if a copy from or to `object` is pending.
    pub fn run_deferred_copies(&self, gpus: &mut Gpus, object: ObjectName) {
        let has_copies = |(_, lifetime): &LifetimeEntry| {
            (lifetime.upgrade()).is_some_and(|lifetime| lifetime.has_copies())
        };
        let entries = self
            .entries
            .lock()
            .get(&object)
            .cloned()
            .unwrap_or_default();
        if entries.iter().any(has_copies) {
            gpus.open_gates_before(u64::MAX);
        }
    }

    fn add(&self, object: ObjectName, level: Level, lifetime: Arc<Lifetime>) -> Arc<Lifetime> {
        let is_used = |entry: &LifetimeEntry| entry.1.strong_count() > 0;
        let mut all = self.entries.lock();
        if all.len() == all.capacity() {
            all.retain(|_, levels| levels.iter().any(is_used));
            let count = all.len();
            all.reserve(count);
        }
        let levels = all.entry(object).or_default();
        levels.retain(is_used);
        levels.push((level, Arc::downgrade(&lifetime)));
        lifetime
    }

    /// Before a call that deletes storage or replaces it. Returns the lifetimes that end with it.
    fn remove_entries(
        &self,
        gpus: &mut Gpus,
        object: ObjectName,
        level: Level,
    ) -> Vec<Arc<Lifetime>> {
        self.release_retained(gpus);
        if !gpus.has_wait_before_signal() {
            return Vec::new();
        }
        self.run_deferred_copies(gpus, object);
        (self.entries.lock().get_mut(&object).into_iter())
            .flat_map(|levels| levels.extract_if(.., |entry| level.is_none() || entry.0 == level))
            .filter_map(|(_, lifetime)| lifetime.upgrade())
            .collect()
    }

    /// Before a call that deletes `object`. Returns the task that every GPU must run before that
    /// call, outside any display list, if a copy is pending.
    pub fn delete(&self, gpus: &mut Gpus, object: ObjectName) -> Option<impl Fn(&mut Gpu) + use<>> {
        let deleted = DeletedObject(object, self.remove_entries(gpus, object, None));
        let deleted = deleted.has_copies().then(|| Arc::new(deleted))?;
        self.deleted.lock().push_back(deleted.clone());
        Some(move |gpu: &mut Gpu| deleted.retain(gpu))
    }

    /// Has the driver delete the retained objects whose copies are complete.
    fn release_retained(&self, gpus: &mut Gpus) {
        let pop = || {
            self.deleted
                .lock()
                .pop_front_if(|object| !object.has_copies())
        };
        while let Some(object) = pop() {
            gpus.post_to_all(move |gpu| object.release(gpu));
        }
    }

    /// Calls `allocate`, which replaces the storage of `object`, ending the old lifetime and
    /// starting a new one. The initial data is written before any copy.
    pub fn replace_storage<T>(
        &self,
        gpus: &mut Gpus,
        object: ObjectName,
        level: Level,
        allocate: impl FnOnce(&mut Gpus) -> T,
    ) -> T {
        for lifetime in self.remove_entries(gpus, object, level) {
            gpus.post_to_all(move |gpu| lifetime.end(gpu));
        }
        let result = allocate(gpus);
        if !gpus.get_stalled_gpus().is_empty() {
            self.add(object, level, Lifetime::new_pending(gpus));
        }
        result
    }
}

impl DeletedObject {
    fn has_copies(&self) -> bool {
        self.1.iter().any(|lifetime| lifetime.has_copies())
    }

    /// Comes just before the program's call, which then finds its name unused.
    fn retain(&self, gpu: &mut Gpu) {
        let &Self((class, name), ref lifetimes) = self;
        if self.has_copies() {
            let (retained, _) = gpu.run_hiding_errors(|gpu| {
                let retained = gpu.names.retain(class, name);
                unbind::unbind_object(class, retained.driver);
                retained
            });
            for lifetime in lifetimes {
                *lifetime.lock_state(gpu.index) = StorageState::Retained(retained);
            }
        }
    }

    fn release(&self, gpu: &mut Gpu) {
        if let Some(name) = self.1[0].get_retained_name(gpu.index) {
            // In the program's context, this would detach it from the framebuffer that is bound by now.
            gpu.run_in_helper(None, |gpu| gpu.names.delete_retained(name));
        }
    }
}

/// Runs `work` so that the names of `ends` resolve to their objects, even if those are retained.
pub(super) fn with_retained_names<T>(
    gpu: &mut Gpu,
    ends: &[CopyEnd],
    work: impl FnOnce(&mut Gpu) -> T,
) -> T {
    let aliases = ends
        .iter()
        .filter_map(|end| end.lifetime.get_retained_name(gpu.index))
        .collect();
    with_aliases(gpu, aliases, work)
}

fn with_aliases<T>(
    gpu: &mut Gpu,
    aliases: Vec<RetainedName>,
    work: impl FnOnce(&mut Gpu) -> T,
) -> T {
    let previous = std::mem::replace(&mut gpu.names.aliases, aliases);
    let result = work(gpu);
    gpu.names.aliases = previous;
    result
}

impl Lifetime {
    fn new(gpus: &Gpus, pending: GpuMask) -> Arc<Self> {
        let state = |gpu| match pending.contains(gpu) {
            true => StorageState::Pending(Vec::new()),
            false => StorageState::Present,
        };
        Arc::new(Self {
            states: gpus.linked().iter().map(state).map(Mutex::new).collect(),
            readers: Mutex::default(),
            copies: Arc::default(),
        })
    }

    /// Creates the lifetime of storage allocated by the last call, which stalled GPUs have not run
    /// yet.
    pub fn new_pending(gpus: &mut Gpus) -> Arc<Self> {
        let stalled = gpus.get_stalled_gpus();
        let lifetime = Self::new(gpus, stalled);
        let for_task = lifetime.clone();
        gpus.post_task(stalled, move |gpu| for_task.begin(gpu));
        lifetime
    }

    fn lock_state(&self, gpu: GpuIndex) -> locks::Guard<'_, StorageState> {
        self.states[gpu.get()].lock()
    }

    pub fn is_pending(&self, gpu: GpuIndex) -> bool {
        matches!(*self.lock_state(gpu), StorageState::Pending(_))
    }

    pub fn is_present(&self, gpu: GpuIndex) -> bool {
        matches!(
            *self.lock_state(gpu),
            StorageState::Present | StorageState::Retained(_)
        )
    }

    fn has_copies(&self) -> bool {
        Arc::strong_count(&self.copies) > 1
    }

    fn get_retained_name(&self, gpu: GpuIndex) -> Option<RetainedName> {
        match *self.lock_state(gpu) {
            StorageState::Retained(name) => Some(name),
            _ => None,
        }
    }

    fn begin(&self, gpu: &mut Gpu) {
        let mut state = self.lock_state(gpu.index);
        if let StorageState::Pending(writes) = &*state {
            writes.iter().for_each(|write| write(gpu));
            *state = StorageState::Present;
        }
    }

    fn end(&self, gpu: &mut Gpu) {
        let readers = self.readers.lock().clone();
        (readers.iter().filter_map(Weak::upgrade)).for_each(|reader| reader.read_now(gpu));
        *self.lock_state(gpu.index) = StorageState::Deleted;
    }

    pub(super) fn add_reader(&self, reader: Weak<dyn PendingReader>) {
        let mut readers = self.readers.lock();
        if readers.len() == readers.capacity() {
            readers.retain(|reader| reader.strong_count() > 0);
            let count = readers.len();
            readers.reserve(count);
        }
        readers.push(reader);
    }

    /// Runs `work` as soon as `gpu` has the storage, or never if that has gone.
    pub fn run_when_present(&self, gpu: &mut Gpu, work: Task) {
        match &mut *self.lock_state(gpu.index) {
            StorageState::Pending(waiting) => waiting.push(work),
            StorageState::Present => work(gpu),
            StorageState::Retained(name) => with_aliases(gpu, vec![*name], work),
            StorageState::Deleted => {}
        }
    }
}
