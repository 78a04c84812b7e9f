//! What the contexts of a share group have in common on one GPU.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use locks::{Mutex, rank};
use types::GpuIndex;
use vulkan_link::SharedSemaphore;

use super::names::NameMaps;
use crate::platform::{CreateInfo, RawHandle};

#[derive(Default)]
pub(crate) struct SharedOnGpu {
    pub(super) names: Arc<NameMaps>,
    /// The hidden contexts, any of which a new one can share with.
    contexts: Mutex<rank::HiddenContexts, Vec<HiddenContext>>,
    /// The semaphore that transfers storage ownership between GL and Vulkan, with its GL name.
    pub semaphore: Mutex<rank::SharedSemaphore, Option<(SharedSemaphore, u32)>>,
    /// Set when a hidden GPU has raised `GL_OUT_OF_MEMORY`, until the program gets the error.
    pub is_out_of_memory: AtomicBool,
}

struct HiddenContext {
    raw: RawHandle,
    info: CreateInfo,
    is_retired: bool,
}

impl SharedOnGpu {
    pub(super) fn create_context(&self, gpu: GpuIndex, info: &CreateInfo) -> Option<RawHandle> {
        let mut contexts = self.contexts.lock();
        let share = contexts
            .first()
            .map_or(RawHandle::NONE, |context| context.raw);
        let (raw, info) = (info.system.create_context(gpu, info, share)?, info.clone());
        contexts.push(HiddenContext {
            raw,
            info,
            is_retired: false,
        });
        Some(raw)
    }

    /// Marks the context `raw` for destruction. One hidden context is retained, to keep the group's
    /// objects alive.
    pub(super) fn retire(&self, gpu: GpuIndex, raw: RawHandle) {
        let mut contexts = self.contexts.lock();
        for context in contexts.iter_mut() {
            context.is_retired |= context.raw == raw;
        }
        while contexts.len() > 1
            && let Some(index) = contexts.iter().position(|context| context.is_retired)
        {
            contexts.remove(index).destroy(gpu);
        }
    }

    /// Moves the context `raw` here from `former`, a group without objects. Returns false if it
    /// cannot share this group's objects.
    pub(super) fn adopt_context(&self, former: &Self, raw: RawHandle) -> bool {
        let Some(context) = (former.contexts.lock())
            .extract_if(.., |context| context.raw == raw)
            .next()
        else {
            return true;
        };
        let mut contexts = self.contexts.lock();
        let is_shared = (contexts.first())
            .is_none_or(|owner| context.info.system.share_objects(owner.raw, raw));
        contexts.push(context);
        is_shared
    }

    /// Destroys what is left of the group's hidden contexts.
    pub fn destroy_contexts(&self, gpu: GpuIndex) {
        for context in self.contexts.lock().drain(..) {
            context.destroy(gpu);
        }
    }
}

impl HiddenContext {
    fn destroy(self, gpu: GpuIndex) {
        self.info.system.destroy_context(gpu, self.raw);
    }
}
