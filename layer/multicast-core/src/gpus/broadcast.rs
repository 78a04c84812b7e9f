//! Runs one of the program's calls on a set of GPUs.

use commands::Call;
use gl_api::*;
use types::{GpuIndex, GpuMask};

use super::set::Gpus;
use crate::stop::get_global_slow_flags;

/// For a larger input, waiting until the GPUs have read it costs less than the memory for a copy.
const MAX_INPUT_COPY_BYTES: usize = 8 << 20;

/// Whether the caller must know that the driver accepted the call.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Verify {
    Yes,
    /// Verify only if the call's inputs are not safe to read unless the driver accepts it.
    IfInputsUnchecked,
    /// Do not verify: the rules have validated the call.
    No,
}

impl Gpus {
    /// Runs the call on every GPU.
    #[inline]
    pub(crate) fn broadcast(&mut self, call: Call) -> Word {
        if self.try_broadcast_untranslated(call) {
            return 0;
        }
        self.broadcast_to(self.linked(), call, Verify::IfInputsUnchecked)
            .unwrap_or(0)
    }

    /// Broadcasts `call` without name translation, if GPU 0 is on this thread, uses the program's
    /// names, and there is at most one small input to copy. Returns false otherwise.
    pub(crate) fn try_broadcast_untranslated(&mut self, call: Call) -> bool {
        let is_eligible = !call.has_any_flag(traits!(RESULT QUERY_NAMES CREATES DELETES))
            && call.has_any_flag(CommandFlags::BROADCAST)
            && self.is_linked()
            && !self.is_on_worker()
            && !get_global_slow_flags().contains(CommandFlags::ANY);
        let Some(input) = is_eligible.then(|| call.get_small_input()).flatten() else {
            return false;
        };
        call.run(Gl::HOOKED);
        let others = self.get_hidden_gpus();
        // SAFETY: the input is this call's.
        unsafe { self.writer.push_small_call(call, others, input) };
        true
    }

    /// Runs `call` on every GPU. Returns whether the driver accepted it.
    pub(crate) fn try_broadcast(&mut self, call: Call) -> bool {
        self.broadcast_to(self.linked(), call, Verify::Yes)
            .is_some()
    }

    /// Runs `call` on the query GPU only.
    pub(crate) fn call_query_gpu(&mut self, call: Call) -> Word {
        self.run_on_query_gpu(|gpu| call.run(gpu.gl()))
    }

    /// Runs `call` on the query GPU only. Returns `None` if the driver rejected it.
    pub(crate) fn try_call_query_gpu(&mut self, call: Call) -> Option<Word> {
        let query_gpu = self.wait_for_query_gpu();
        self.try_call_gpu(query_gpu, call)
    }

    /// Runs `call` on `gpu` now. Returns `None` if the driver rejected it; the program then sees
    /// the error.
    pub(crate) fn try_call_gpu(&mut self, gpu: GpuIndex, call: Call) -> Option<Word> {
        if gpu != self.query_gpu() {
            let (result, error) = self
                .get_executor(gpu)
                .run(|gpu| gpu.run_hiding_errors(|gpu| call.run(gpu.gl())));
            if error.is_none() {
                return Some(result);
            }
            // The query GPU rejects it too, and so raises the error and its debug message.
        }
        let (result, error) = self.run_on_query_gpu(|gpu| gpu.run_checked(call));
        if error.is_some() {
            self.record_rejection();
        }
        error.is_none().then_some(result)
    }

    /// Runs `call` on `gpus`. Returns `None` if the call is known to have been rejected, in which
    /// case it had no effect on any GPU.
    pub(crate) fn broadcast_to(
        &mut self,
        gpus: GpuMask,
        call: Call,
        verify: Verify,
    ) -> Option<Word> {
        let gpus = gpus.intersection(self.linked());
        let must_verify = match verify {
            Verify::Yes => true,
            Verify::IfInputsUnchecked => {
                !self.get_queued_gpus().is_empty() && call.needs_acceptance()
            }
            Verify::No => false,
        } && !self.is_in_primitive();
        let runs_on_this_thread = gpus.contains(GpuIndex::FIRST) && !self.is_on_worker();

        // One GPU runs the call now if it is on this thread or the result is needed. The call is
        // queued for the others.
        let first = if runs_on_this_thread {
            Some(GpuIndex::FIRST)
        } else if must_verify || call.has_any_flag(traits!(CREATES RESULT)) {
            if gpus.contains(self.query_gpu()) {
                self.wait_for_query_gpu();
            }
            let query_gpu = Some(self.query_gpu()).filter(|&query_gpu| gpus.contains(query_gpu));
            query_gpu.or(gpus.without(self.get_stalled_gpus()).lowest())
        } else {
            None
        };
        let result = match first {
            Some(gpu) if must_verify => self.try_call_gpu(gpu, call)?,
            Some(_) if runs_on_this_thread => call.run(self.lock_first_gpu().gl()),
            Some(gpu) => self.get_executor(gpu).run(|gpu| call.run(gpu.gl())),
            None => 0,
        };
        self.enqueue_call(
            gpus.without(first.map_or(GpuMask::NONE, GpuIndex::mask)),
            call,
            result,
        );
        Some(result)
    }

    /// Queues the call for GPUs that are not on this thread.
    pub(crate) fn enqueue_call(&mut self, gpus: GpuMask, call: Call, result: Word) {
        if gpus.is_empty() {
            return;
        }
        let query_gpu = (self.is_on_worker() && call.inputs_depend_on_state())
            .then(|| self.wait_for_query_gpu());
        let query_gpu = query_gpu.map(|query_gpu| self.get_executor(query_gpu));
        let gl = query_gpu
            .as_ref()
            .map_or(Gl::DIRECT, |executor| Gl::new(executor));
        let may_wait = gpus.intersection(self.get_stalled_gpus()).is_empty();
        let max_bytes = if may_wait {
            MAX_INPUT_COPY_BYTES
        } else {
            usize::MAX
        };
        // SAFETY: without the copies, the program waits here.
        if !unsafe { self.writer.push_call(call, gpus, result, gl, max_bytes) } {
            self.drain_queues(gpus);
        }
    }
}
