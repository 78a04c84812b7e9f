//! Progress fences, and the semaphore commands that must know of them.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use commands::{Array, Call, Fences, SemaphoreImport};
use gl_api::*;
use locks::{Mutex, rank};
use rustc_hash::FxHashMap;
use types::{FenceValue, GpuIndex};

use super::imported_fences::ImportedFences;
use crate::gpus::broadcast::Verify;
use crate::gpus::set::Gpus;
use crate::queue::fence::{Fence, FenceValues};

#[derive(Default)]
pub(crate) struct ProgressFences {
    by_name: Mutex<rank::Leaf, FxHashMap<u32, Arc<Fence>>>,
    last_name: AtomicU32,
    /// Imported fences are also in `by_name`, which tracks the program's own signals.
    pub imported: ImportedFences,
}

impl ProgressFences {
    pub fn contains(&self, name: u32) -> bool {
        self.by_name.lock().contains_key(&name)
    }

    pub fn create(&self, gpus: &mut Gpus) -> u32 {
        // If the driver has semaphores, it generates the name, so that the two kinds never collide.
        let name = match gpus.features().has_semaphores {
            true => (gpus.get_immediate_executor(GpuIndex::FIRST))
                .run(|gpu| gpu.gl().create_object(Command::GenSemaphoresEXT, None)),
            false => self.last_name.fetch_add(1, Relaxed) + 1,
        };
        self.add(name);
        name
    }

    pub fn add(&self, name: u32) {
        self.by_name.lock().insert(name, Fence::new(Some(name)));
    }

    /// Records an import that the driver has accepted. The handle type is the only way to tell a
    /// Direct3D 12 fence from an NVIDIA timeline semaphore: both support the same query.
    pub fn record_import(&self, gpus: &mut Gpus, import: &SemaphoreImport) {
        self.remove(gpus, import.semaphore);
        if import.handle_type == GL_HANDLE_TYPE_D3D12_FENCE_EXT {
            self.add(import.semaphore);
            self.imported.add(gpus, import);
        }
    }

    fn remove(&self, gpus: &mut Gpus, name: u32) {
        self.by_name.lock().remove(&name);
        self.imported.remove(gpus, name);
    }

    /// Implements `glIsSemaphoreEXT`. If `has_only_progress_fences`, the driver has no semaphores
    /// to query.
    pub fn is_semaphore(
        &self,
        gpus: &mut Gpus,
        call: Call,
        name: u32,
        has_only_progress_fences: bool,
    ) -> Word {
        match self.contains(name) {
            false if !has_only_progress_fences => gpus.call_first_gpu(call),
            exists => exists.into(),
        }
    }

    pub fn delete(
        &self,
        gpus: &mut Gpus,
        call: Call,
        names: Array<u32>,
        has_only_progress_fences: bool,
    ) {
        let is_driver_semaphore = |name| self.imported.contains(name) || !self.contains(name);
        // A stalled GPU 0 may have signals and waits before it.
        let must_queue = !has_only_progress_fences
            && gpus.is_on_worker()
            && names.iter().all(is_driver_semaphore);
        names.iter().for_each(|name| self.remove(gpus, name));
        if must_queue {
            gpus.broadcast_to(GpuIndex::FIRST.mask(), call, Verify::No);
        } else if !has_only_progress_fences {
            gpus.call_first_gpu(call);
        } else if names.count() < 0 {
            gpus.raise_error(GL_INVALID_VALUE);
        }
    }

    pub fn resolve_values(&self, fences: impl IntoIterator<Item = FenceValue>) -> FenceValues {
        let all = self.by_name.lock();
        let pair = |FenceValue { fence, value }| Some((all.get(&fence)?.clone(), value));
        fences.into_iter().filter_map(pair).collect()
    }

    /// Splits `fences` into the waits that the program's own signals end, and those that only
    /// another API can end.
    pub fn partition_waits(&self, fences: Fences) -> (FenceValues, Vec<FenceValue>) {
        let is_external = |wait: &FenceValue| {
            self.imported.contains(wait.fence)
                && self
                    .resolve_values([*wait])
                    .iter()
                    .all(|resolved| resolved.0.get_value() < wait.value)
        };
        let (external, internal): (Vec<_>, Vec<_>) = fences.iter().partition(is_external);
        (self.resolve_values(internal), external)
    }
}
