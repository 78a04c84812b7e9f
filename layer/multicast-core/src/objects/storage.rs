//! Which textures are per-GPU, and which GPUs wrote to a buffer last.

use std::sync::Arc;

use gl_api::*;
use gl_state::Objects;
use locks::{Mutex, rank};
use rangemap::RangeMap;
use rustc_hash::{FxHashMap, FxHashSet};
use types::{GpuIndex, GpuMask, Span};

use super::client_writes::ClientWrites;
use crate::context_id::ContextId;
use crate::gpus::set::Gpus;
use crate::options::get_options;

#[derive(Default)]
pub(crate) struct Storage {
    pub objects: Arc<Objects>,
    records: Mutex<rank::Leaf, StorageRecords>,
    pub client_writes: ClientWrites,
}

/// Only objects that differ from the default have an entry.
#[derive(Default)]
struct StorageRecords {
    buffers: FxHashMap<u32, BufferUse>,
    /// The buffers without the per-GPU flag that have `last_writers`.
    partly_written: FxHashSet<u32>,
    /// The buffers that have been bound where a draw's footprint does not cover them, such as to a
    /// bindable uniform.
    untracked: FxHashSet<u32>,
    textures: FxHashMap<TextureKey, TextureStorage>,
    /// The shared textures that have been attached to a framebuffer, and whether each is deleted.
    shared_attachments: FxHashMap<u32, bool>,
    /// For buffers without the per-GPU flag: which GPU's pixels the program is to get from each part.
    read_backs: FxHashMap<u32, RangeMap<i64, GpuIndex>>,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct BufferUse {
    /// Whether anything but a mapping may have written to it.
    pub is_written_by_gl: bool,
    /// Whether anything other than a mapping or an upload to all GPUs may have written to it.
    pub is_computed: bool,
    /// The GPUs that executed its last write, or `None` if all did.
    pub last_writers: Option<GpuMask>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct TextureStorage {
    /// The value of `PER_GPU_STORAGE_NV`.
    pub is_requested: bool,
    /// The value of `PER_GPU_STORAGE_NV` at the last allocation.
    pub is_per_gpu: bool,
    /// Whether it has been attached to a framebuffer, while NVX_linked_gpu_multicast makes that per-GPU.
    pub is_attached: bool,
}

impl TextureStorage {
    pub fn has_instances(self) -> bool {
        self.is_per_gpu || self.is_attached
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum TextureKey {
    Name(u32),
    /// A default texture is known by its context and its target.
    Default(ContextId, GLenum),
}

impl Storage {
    pub fn get_buffer_use(&self, get_buffer_use: u32) -> BufferUse {
        (self.records.lock().buffers.get(&get_buffer_use).copied()).unwrap_or_default()
    }

    /// Whether any buffer's contents can be other than the program's mappings and uploads left them.
    pub fn has_buffers(&self) -> bool {
        !self.records.lock().buffers.is_empty()
    }

    pub fn instances_may_differ(&self, gpus: &Gpus, buffer: u32) -> bool {
        gpus.group.has_diverged() && self.get_buffer_use(buffer).is_computed
    }

    /// Whether the next write to some buffer can change which GPU the program reads it from.
    pub fn has_partial_writes(&self) -> bool {
        !self.records.lock().partly_written.is_empty()
    }

    /// Records that `buffer` has new storage.
    pub fn record_allocation(&self, buffer: u32, per_gpu_flags: Option<GLbitfield>) {
        self.objects.reset_buffer(buffer, per_gpu_flags);
        self.records.lock().read_backs.remove(&buffer);
        if per_gpu_flags.is_some() {
            self.records.lock().buffers.entry(buffer).or_default();
        }
    }

    /// Records that `buffer` is bound where a GPU can write to it. `is_queryable` says whether a
    /// draw's footprint covers that binding.
    pub fn record_binding(&self, buffer: u32, is_queryable: bool) {
        let mut records = self.records.lock();
        let record = records.buffers.entry(buffer).or_default();
        (record.is_written_by_gl, record.is_computed) = (true, true);
        records.untracked.extend((!is_queryable).then_some(buffer));
    }

    pub fn get_untracked_buffers(&self) -> Vec<u32> {
        self.records.lock().untracked.iter().copied().collect()
    }

    /// Records a GL write to `buffer` on `writers`.
    pub fn record_write(&self, gpus: &Gpus, buffer: u32, writers: GpuMask) {
        self.record_update(gpus, buffer, writers, true);
    }

    /// Records an upload of client data to `buffer` on `destination_mask`.
    pub fn record_upload(&self, gpus: &Gpus, buffer: u32, destination_mask: GpuMask) {
        self.record_update(
            gpus,
            buffer,
            destination_mask,
            destination_mask != gpus.linked(),
        );
    }

    fn record_update(&self, gpus: &Gpus, buffer: u32, writers: GpuMask, is_computed: bool) {
        let last_writers = (writers != gpus.linked()).then_some(writers);
        let is_partial = last_writers.is_some() && !self.objects.is_per_gpu(buffer);
        let mut records = self.records.lock();
        // An upload to all GPUs reads the same from each, so only computed data invalidates the
        // readback sources.
        if is_computed {
            records.read_backs.remove(&buffer);
        }
        let record = records.buffers.entry(buffer).or_default();
        (record.is_written_by_gl, record.last_writers) = (true, last_writers);
        record.is_computed |= is_computed;
        match is_partial {
            true => records.partly_written.insert(buffer),
            false => records.partly_written.remove(&buffer),
        };
    }

    /// Removes and returns the ranges of `buffer` that contain read-back pixels, each with the GPU
    /// whose data the program must see.
    pub fn take_read_backs(&self, buffer: u32) -> RangeMap<i64, GpuIndex> {
        self.records
            .lock()
            .read_backs
            .remove(&buffer)
            .unwrap_or_default()
    }

    pub fn set_read_backs(
        &self,
        buffer: u32,
        mut parts: RangeMap<i64, GpuIndex>,
        new: Span,
        gpu: GpuIndex,
    ) {
        if !new.is_empty() {
            parts.insert(new.start..new.end, gpu);
        }
        self.records.lock().read_backs.insert(buffer, parts);
    }

    pub fn get_last_writers(&self, gpus: &Gpus, buffer: u32) -> Option<GpuMask> {
        let writers =
            (self.get_buffer_use(buffer).last_writers).filter(|_| !self.objects.is_per_gpu(buffer));
        writers.map(|writers| writers.intersection(gpus.linked()))
    }

    /// The GPU that the program's reads of `buffer` come from.
    pub fn get_reading_gpu(&self, gpus: &Gpus, buffer: u32) -> GpuIndex {
        let fallback_gpus = self
            .get_last_writers(gpus, buffer)
            .filter(|writers| !writers.contains(gpus.get_reading_gpu()));
        fallback_gpus
            .and_then(GpuMask::lowest)
            .unwrap_or(gpus.get_reading_gpu())
    }

    pub fn get_texture(&self, get_texture: TextureKey) -> TextureStorage {
        (self.records.lock().textures.get(&get_texture).copied()).unwrap_or_default()
    }

    pub fn has_textures(&self) -> bool {
        !self.records.lock().textures.is_empty()
    }

    pub fn set_texture(&self, texture: TextureKey, storage: TextureStorage) {
        let textures = &mut self.records.lock().textures;
        match storage.is_requested || storage.has_instances() {
            true => textures.insert(texture, storage),
            false => textures.remove(&texture),
        };
    }

    pub fn update_texture(&self, texture: TextureKey, change: impl FnOnce(&mut TextureStorage)) {
        let mut storage = self.get_texture(texture);
        change(&mut storage);
        self.set_texture(texture, storage);
    }

    pub fn remove_default_textures(&self, context: ContextId) {
        let belongs_to_context =
            |key: &TextureKey| matches!(*key, TextureKey::Default(owner, _) if owner == context);
        self.records
            .lock()
            .textures
            .retain(|key, _| !belongs_to_context(key));
    }

    pub fn remove(&self, class: Class, name: u32) {
        let mut records = self.records.lock();
        match class {
            Class::Buffer => {
                records.buffers.remove(&name);
                records.partly_written.remove(&name);
                records.untracked.remove(&name);
                records.read_backs.remove(&name);
            }
            Class::Texture => {
                records.textures.remove(&TextureKey::Name(name));
                if let Some(is_deleted) = records.shared_attachments.get_mut(&name) {
                    *is_deleted = true;
                }
            }
            _ => {}
        }
    }

    pub fn record_attachment(&self, texture: u32) {
        let is_shared = self.is_gpu_shared(Class::Texture, texture);
        let attachments = &mut self.records.lock().shared_attachments;
        match is_shared {
            true => attachments.insert(texture, false),
            false => attachments.remove(&texture),
        };
    }

    /// Whether an attachment named `texture` is shared storage whose name has been deleted.
    pub fn is_deleted_shared_attachment(&self, texture: u32) -> bool {
        self.records.lock().shared_attachments.get(&texture) == Some(&true)
    }

    /// Whether all GPUs see one instance of the object.
    pub fn is_gpu_shared(&self, class: Class, name: u32) -> bool {
        get_options().shared_storage
            && match class {
                Class::Buffer => !self.objects.is_per_gpu(name),
                Class::Texture => !self.get_texture(TextureKey::Name(name)).has_instances(),
                _ => false,
            }
    }

    /// Returns the GPUs that execute a write which the program addresses to `mask`. Shared storage
    /// must change on all GPUs at once, so in that case all gates are opened.
    pub fn resolve_writers(
        &self,
        gpus: &mut Gpus,
        (class, name): (Class, u32),
        mask: GpuMask,
    ) -> GpuMask {
        match self.is_gpu_shared(class, name) {
            true => {
                gpus.open_all_gates();
                gpus.linked()
            }
            false => gpus.get_targets(mask),
        }
    }
}
