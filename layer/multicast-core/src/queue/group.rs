//! What the contexts of a share group have in common on all GPUs.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use gl_api::CommandFlags;
use types::{GpuIndex, GpuMask, MAX_GPUS};

use super::stalled_calls::StalledCalls;
use super::work::YieldingWaits;
use super::worker;
use crate::gpu::shared::SharedOnGpu;
use crate::options::get_options;
use crate::stop::add_global_slow_flags;

#[derive(Default)]
pub(crate) struct GpuGroup {
    /// The number of GPUs that have the group's objects, fixed when its first context is first
    /// bound.
    pub linked: OnceLock<u32>,
    pub shared: [Arc<SharedOnGpu>; MAX_GPUS as usize],
    pub yielding_waits: YieldingWaits,
    pub stalled_calls: StalledCalls,

    context_count: AtomicUsize,
    has_had_shared_contexts: AtomicBool,
    /// Whether the program has done anything that can make the GPUs differ.
    has_diverged: AtomicBool,
}

impl GpuGroup {
    pub fn join(&self) {
        if self.context_count.fetch_add(1, Relaxed) > 0 && get_options().gpus > 1 {
            self.has_had_shared_contexts.store(true, Relaxed);
            add_global_slow_flags(CommandFlags::NAMES);
        }
    }

    pub fn leave(&self) {
        self.context_count.fetch_sub(1, Relaxed);
    }

    /// Whether the group has more than one context, so that another may use an object at any time.
    pub fn has_shared_contexts(&self) -> bool {
        self.context_count.load(Relaxed) > 1
    }

    pub fn has_had_shared_contexts(&self) -> bool {
        self.has_had_shared_contexts.load(Relaxed)
    }

    pub fn mark_diverged(&self) {
        self.has_diverged.store(true, Relaxed);
    }

    pub fn has_diverged(&self) -> bool {
        self.has_diverged.load(Relaxed)
    }
}

impl Drop for GpuGroup {
    fn drop(&mut self) {
        let linked = GpuMask::all(self.linked.get().copied().unwrap_or(1));
        for gpu in linked.without(GpuIndex::FIRST.mask()).iter() {
            let shared = self.shared[gpu.get()].clone();
            worker::send_cleanup(gpu, move || shared.destroy_contexts(gpu));
        }
    }
}
