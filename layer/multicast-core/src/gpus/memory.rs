//! Keeps an allocation from succeeding on some GPUs and failing on others.
//!
//! Immutable storage cannot be taken back, so memory is tested first: every GPU allocates a scratch
//! buffer at the same time. Each test includes headroom, which later allocations use up without a test.
//! If a hidden GPU runs out of memory all the same, the program gets the error and the run is inconclusive.

use std::sync::atomic::Ordering::Relaxed;

use commands::Call;
use gl_api::*;
use types::GpuIndex;

use super::broadcast::Verify;
use super::set::Gpus;
use crate::gpu::context::Gpu;
use crate::gpu::scratch::ScratchObject;
use crate::stop::has_stopped;

const HEADROOM_BYTES: u64 = 16 << 20;

pub(super) struct MemoryBudget {
    /// What each GPU can allocate before the next test.
    remaining_bytes: u64,
    /// Whether an allocation was queued since the last `glGetError`.
    has_queued_allocation: bool,
    /// Whether the pending `GL_OUT_OF_MEMORY` is the layer's failure, which is reported as a problem.
    has_internal_error: bool,
}

impl Default for MemoryBudget {
    fn default() -> Self {
        Self {
            remaining_bytes: HEADROOM_BYTES,
            has_queued_allocation: false,
            has_internal_error: false,
        }
    }
}

impl Gpus {
    /// Whether `bytes` can be reserved without a test.
    pub(crate) fn is_within_budget(&self, bytes: u64) -> bool {
        bytes <= self.memory_budget.remaining_bytes
    }

    /// Reserves `bytes` on each GPU before an allocation. Fails with a GPU that has too little
    /// memory while another has enough. If the query GPU has too little, the driver rejects the
    /// program's call itself.
    pub(crate) fn reserve_memory(&mut self, bytes: u64) -> Result<(), GpuIndex> {
        if self.is_within_budget(bytes) {
            self.memory_budget.remaining_bytes -= bytes;
            return Ok(());
        }
        let has_headroom = self
            .test_memory(bytes.saturating_add(HEADROOM_BYTES))
            .is_ok();
        self.memory_budget.remaining_bytes = if has_headroom { HEADROOM_BYTES } else { 0 };
        if has_headroom {
            return Ok(());
        }
        self.test_memory(bytes)
            .or_else(|gpu| match gpu == self.query_gpu() {
                true => Ok(()),
                false => Err(gpu),
            })
    }

    /// Whether every GPU could allocate `bytes` now, beyond what has been reserved.
    pub(crate) fn has_spare_memory(&mut self, bytes: u64) -> bool {
        bytes <= HEADROOM_BYTES || self.test_memory(bytes).is_ok()
    }

    /// Test-allocates `bytes` on each GPU, the query GPU first. Fails with the first GPU that
    /// cannot.
    fn test_memory(&mut self, bytes: u64) -> Result<(), GpuIndex> {
        let (query_gpu, size) = (self.query_gpu(), bytes.min(isize::MAX as u64) as isize);
        let others = self.linked().without(query_gpu.mask());
        let (mut buffers, mut result) = (Vec::new(), Ok(()));
        for index in std::iter::once(query_gpu).chain(others.iter()) {
            let (buffer, error) = self.get_immediate_executor(index).run(|gpu| {
                gpu.run_hiding_errors(|_| {
                    let buffer = ScratchObject::new_buffer();
                    // SAFETY: without data, nothing is read.
                    unsafe {
                        Gl::DIRECT.NamedBufferStorage(buffer.name, size, std::ptr::null(), 0)
                    };
                    buffer
                })
            });
            buffers.push((index, buffer));
            if error.is_some() {
                result = Err(index);
                break;
            }
        }
        for (index, buffer) in buffers {
            // After a stop this runs in GPU 0's context, where the name is another object's.
            self.get_immediate_executor(index)
                .run(|_| has_stopped().then(|| std::mem::forget(buffer)));
        }
        result
    }

    /// Runs an allocation on every GPU, unless the query GPU rejects it.
    pub(crate) fn broadcast_allocation(&mut self, call: Call) {
        let verify = if self.can_query() {
            Verify::Yes
        } else {
            Verify::IfInputsUnchecked
        };
        self.broadcast_to(self.linked(), call, verify);
    }

    /// Before and after an allocation. A driver keeps one error, so an earlier one would hide the allocation's.
    pub(crate) fn queue_memory_check(&mut self) {
        self.memory_budget.has_queued_allocation = true;
        let hidden = self.get_hidden_gpus();
        self.post_task(hidden, Gpu::check_out_of_memory);
    }

    /// For a failure that makes the run inconclusive, and is no mistake of the program.
    pub(crate) fn raise_internal_out_of_memory(&mut self) {
        self.memory_budget.has_internal_error = true;
        self.raise_error(GL_OUT_OF_MEMORY);
    }

    /// Whether `error`, which `glGetError` has just returned, came from such a failure.
    pub fn take_internal_error(&mut self, error: GLenum) -> bool {
        error == GL_OUT_OF_MEMORY && std::mem::take(&mut self.memory_budget.has_internal_error)
    }

    /// Before `glGetError`: raises the error of a hidden GPU that has run out of memory.
    pub(super) fn raise_hidden_out_of_memory(&mut self) {
        if !self.is_linked() || self.may_be_in_primitive() {
            return;
        }
        if std::mem::take(&mut self.memory_budget.has_queued_allocation) {
            self.drain_unstalled_queues();
        }
        for gpu in self.get_hidden_gpus().iter() {
            let flag = &self.group.shared[gpu.get()].is_out_of_memory;
            if flag.load(Relaxed) && flag.swap(false, Relaxed) {
                self.raise_internal_out_of_memory();
            }
        }
    }
}
