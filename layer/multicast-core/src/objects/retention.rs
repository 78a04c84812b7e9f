//! Controls the lifetime of imported memory on a driver that unmaps it when its memory object is
//! deleted.
//!
//! llvmpipe 22.3 does so even while the storage is in use, for example by a deleted texture that is
//! still attached. So the memory object must outlive every use:
//!
//! - A texture's is deleted once no framebuffer has the texture attached. Other contexts cannot be
//!   queried for that.
//! - A buffer's is retained, since the driver keeps reading uniform buffers that are no longer
//!   bound.
//!
//! The memory retained until the share group ends is limited; beyond the limit, the driver
//! allocates the storage.

use std::sync::Arc;

use commands::NameMap;
use gl_api::*;
use gl_state::{Attachment, FramebufferRef};
use locks::{Mutex, rank};
use rustc_hash::{FxHashMap, FxHashSet};
use types::GpuIndex;

use crate::gpus::set::Gpus;
use crate::transfer::backing::Backing;

/// The limit for each GPU.
const MAX_RETAINED_BYTES: u64 = 16 << 20;
/// The minimum size charged for an allocation, since each is a separate mapping.
const MIN_RETAINED_BYTES: u64 = 128 << 10;

#[derive(Default)]
pub(crate) struct Retention(Mutex<rank::Leaf, RetentionState>);

#[derive(Default)]
struct RetentionState {
    has_any: bool,
    retained_bytes: u64,
    /// The number of textures that use each backing, keyed by its address. Includes deleted
    /// textures that may still be attached.
    name_counts: FxHashMap<usize, u32>,
    deleted: Vec<(u32, Arc<Backing>)>,
    /// The framebuffers that have had a texture attached.
    framebuffers: FxHashSet<u32>,
}

/// Whether the layer can determine when storage of `class` is no longer in use.
fn is_tracked(gpus: &Gpus, class: Class) -> bool {
    gpus.features().workarounds.unmaps_with_memory_object
        && class == Class::Texture
        && !gpus.group.has_had_shared_contexts()
}

impl Retention {
    pub(super) fn try_reserve(&self, gpus: &Gpus, backing: &Backing) -> bool {
        if !gpus.features().workarounds.unmaps_with_memory_object
            || is_tracked(gpus, backing.allocation.class())
        {
            return true;
        }
        let bytes = backing
            .get_storage(GpuIndex::FIRST)
            .memory()
            .size()
            .max(MIN_RETAINED_BYTES);
        let retained_bytes = &mut self.0.lock().retained_bytes;
        let fits = *retained_bytes + bytes <= MAX_RETAINED_BYTES;
        if fits {
            *retained_bytes += bytes;
        }
        fits
    }

    pub(super) fn add_name(&self, gpus: &Gpus, backing: &Arc<Backing>) {
        self.0.lock().has_any = true;
        if is_tracked(gpus, backing.allocation.class()) {
            *self
                .0
                .lock()
                .name_counts
                .entry(Arc::as_ptr(backing) as usize)
                .or_default() += 1;
        }
    }

    pub(super) fn delete_name(&self, gpus: &Gpus, name: u32, backing: Arc<Backing>) {
        if is_tracked(gpus, backing.allocation.class()) {
            self.0.lock().deleted.push((name, backing));
        }
    }

    /// Before a context is released. Its destruction unmaps the memory without waiting for its draws.
    pub fn finish_uses(&self, gpus: &mut Gpus) {
        if gpus.features().workarounds.unmaps_with_memory_object && self.0.lock().has_any {
            gpus.post_to_all(|gpu| gpu.finish());
            gpus.publish_batch(true);
        }
    }

    /// `framebuffer` is `None` for a bound one.
    pub fn record_attachment(&self, gpus: &mut Gpus, framebuffer: Option<u32>) {
        if gpus.copies_directly() && is_tracked(gpus, Class::Texture) {
            let bindings = [GL_DRAW_FRAMEBUFFER_BINDING, GL_READ_FRAMEBUFFER_BINDING];
            let bound =
                || gpus.run_on_query_gpu(|gpu| bindings.map(|pname| gpu.gl().get_unsigned(pname)));
            let names = framebuffer.map_or_else(bound, |name| [name; 2]);
            self.0.lock().framebuffers.extend(names);
        }
    }

    /// After the deletion of textures or framebuffers: frees what can no longer be reached.
    pub fn free_unreachable(&self, gpus: &mut Gpus, class: Class, names: &[u32]) {
        if !is_tracked(gpus, Class::Texture) {
            return;
        }
        let mut records = self.0.lock();
        if class == Class::Framebuffer {
            names
                .iter()
                .for_each(|name| _ = records.framebuffers.remove(name));
        }
        if records.deleted.is_empty() || gpus.is_on_worker() {
            return;
        }
        let framebuffers = records.framebuffers.clone();
        drop(records);
        // A deleted texture is known only by the driver's name.
        if gpus.lock_first_gpu().names.differs(Class::Texture) {
            return;
        }
        let Some(attached) = gpus.query_state(|gl| query_attached_textures(gl, &framebuffers))
        else {
            return;
        };
        let unreachable = self.0.lock().take_unreachable(&attached);
        for backing in unreachable {
            gpus.post_to_all(move |gpu| backing.delete_memory_object(gpu));
        }
    }
}

impl RetentionState {
    fn take_unreachable(&mut self, attached: &FxHashSet<u32>) -> Vec<Arc<Backing>> {
        let is_last = |backing: &Arc<Backing>| {
            let key = Arc::as_ptr(backing) as usize;
            let count = self.name_counts.remove(&key).unwrap_or(1) - 1;
            self.name_counts.extend((count > 0).then_some((key, count)));
            count == 0
        };
        let detached = self
            .deleted
            .extract_if(.., |(name, _)| !attached.contains(name));
        detached
            .map(|(_, backing)| backing)
            .filter(is_last)
            .collect()
    }
}

/// Returns the textures attached to `framebuffers`, or `None` while the attribute stack may
/// reference textures too.
fn query_attached_textures(gl: Gl, framebuffers: &FxHashSet<u32>) -> Option<FxHashSet<u32>> {
    let colors =
        GL_COLOR_ATTACHMENT0..GL_COLOR_ATTACHMENT0 + gl.get_unsigned(GL_MAX_COLOR_ATTACHMENTS);
    let points: Vec<GLenum> = colors
        .chain([GL_DEPTH_ATTACHMENT, GL_STENCIL_ATTACHMENT])
        .collect();
    let attachments = framebuffers
        .iter()
        .filter(|&&name| name != 0)
        .flat_map(|&name| {
            let framebuffer = FramebufferRef::new(gl, GL_DRAW_FRAMEBUFFER, Some(name));
            (points.iter()).map(move |&point| Attachment::new(framebuffer, point))
        });
    let textures = attachments
        .filter(|attachment| {
            attachment.get_property(gl, GL_FRAMEBUFFER_ATTACHMENT_OBJECT_TYPE) == GL_TEXTURE
        })
        .map(|attachment| attachment.get_property(gl, GL_FRAMEBUFFER_ATTACHMENT_OBJECT_NAME));
    (gl.get_integer(GL_ATTRIB_STACK_DEPTH) == 0).then(|| textures.collect())
}
