//! Direct3D 12 fences, which the progress-fence commands take too.
//!
//! Only the driver can see another API's signals, or signal to it. So each GPU's context imports the fence,
//! and GL's own commands run there.

use std::ptr::null;
use std::sync::Arc;

use commands::{Fences, SemaphoreImport};
use gl_api::*;
use locks::{Mutex, rank};
use rustc_hash::FxHashMap;
use types::{FenceValue, GpuIndex, GpuMask};

use crate::gpu::context::Gpu;
use crate::gpus::set::Gpus;

const GL: Gl = Gl::DIRECT;

/// By the program's name, the semaphore of each GPU.
#[derive(Default)]
pub(crate) struct ImportedFences(Mutex<rank::Leaf, FxHashMap<u32, Arc<[u32]>>>);

impl ImportedFences {
    pub fn is_empty(&self) -> bool {
        self.0.lock().is_empty()
    }

    pub fn contains(&self, name: u32) -> bool {
        self.0.lock().contains_key(&name)
    }

    /// After GPU 0's import, and before the program can close its handle.
    pub fn add(&self, gpus: &mut Gpus, import: &SemaphoreImport) {
        let repeat = |gpu: &mut Gpu| {
            let mut name = 0;
            gpu.run_reporting_errors(|_| {
                name = GL.create_object(Command::GenSemaphoresEXT, None);
                import.import_again(GL, name);
            });
            name
        };
        let others = gpus
            .get_hidden_gpus()
            .iter()
            .map(|gpu| gpus.get_immediate_executor(gpu).run(repeat));
        let names = [import.semaphore].into_iter().chain(others).collect();
        self.0.lock().insert(import.semaphore, names);
    }

    pub fn remove(&self, gpus: &mut Gpus, name: u32) {
        let removed = self.0.lock().remove(&name);
        if let Some(names) = removed {
            let hidden = gpus.get_hidden_gpus();
            gpus.post_task(hidden, move |gpu| {
                GL.delete_object(Command::DeleteSemaphoresEXT, names[gpu.index.get()])
            });
        }
    }

    fn resolve_imported(
        &self,
        values: impl IntoIterator<Item = FenceValue>,
    ) -> Vec<(Arc<[u32]>, u64)> {
        let all = self.0.lock();
        Vec::from_iter(
            (values.into_iter())
                .filter_map(|wait| Some((all.get(&wait.fence)?.clone(), wait.value))),
        )
    }

    pub fn contains_any(&self, fences: Fences) -> bool {
        fences.iter().any(|value| self.contains(value.fence))
    }

    pub fn signal(&self, gpus: &mut Gpus, gpu: GpuIndex, fences: Fences) {
        for (names, value) in self.resolve_imported(fences.iter()) {
            gpus.post_task(gpu.mask(), move |gpu| {
                gpu.run_reporting_errors(|gpu| signal_semaphore(names[gpu.index.get()], value))
            });
            gpus.publish_batch(true);
        }
    }

    pub fn wait(&self, gpus: &mut Gpus, waiting: GpuMask, values: Vec<FenceValue>) {
        for (names, value) in self.resolve_imported(values) {
            let waiting = gpus.exclude_state_only(waiting);
            gpus.post_task(waiting, move |gpu| {
                gpu.run_reporting_errors(|gpu| wait_semaphore(names[gpu.index.get()], value))
            });
        }
    }

    /// Blocks the program until `values` are reached. GL has no such wait, so the helper context
    /// waits and finishes, which blocks no GPU.
    pub fn client_wait(&self, gpus: &mut Gpus, values: Vec<FenceValue>) {
        for (names, value) in self.resolve_imported(values) {
            gpus.publish_batch(true);
            (gpus.get_immediate_executor(GpuIndex::FIRST))
                .run(|gpu| gpu.run_in_helper(None, |_| wait_semaphore(names[0], value)));
        }
    }
}

fn signal_semaphore(semaphore: u32, value: u64) {
    // SAFETY: both lists are empty.
    with_value(semaphore, value, || unsafe {
        GL.SignalSemaphoreEXT(semaphore, 0, null(), 0, null(), null())
    });
    GL.Flush();
}

fn wait_semaphore(semaphore: u32, value: u64) {
    // SAFETY: both lists are empty.
    with_value(semaphore, value, || unsafe {
        GL.WaitSemaphoreEXT(semaphore, 0, null(), 0, null(), null())
    });
}

/// Runs `work` with the fence value of `semaphore` set to `value`, then restores the value that the
/// program set.
fn with_value(semaphore: u32, value: u64, work: impl FnOnce()) {
    let saved_value = GL.query(
        Command::GetSemaphoreParameterui64vEXT,
        &[semaphore, GL_D3D12_FENCE_VALUE_EXT],
    );
    // SAFETY: the parameter is one value.
    let set = |value: u64| unsafe {
        GL.SemaphoreParameterui64vEXT(semaphore, GL_D3D12_FENCE_VALUE_EXT, &value)
    };
    set(value);
    work();
    set(saved_value);
}
