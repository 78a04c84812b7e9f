//! Fences that are not GL sync objects: those of EGL and of `NV_fence`.
//!
//! The caller handles the driver's fence, which covers GPU 0. Once that is signalled, the code that
//! implements `glClientWaitSync` waits for the other GPUs.

use std::time::{Duration, Instant};

use commands::SyncAction;
use gl_api::*;
use types::GpuIndex;

use crate::context::Context;
use crate::objects::sync_objects::SyncObject;
use crate::options::Problem;
use crate::queue::client_wait::{self, Deadlock};

/// The layer's part of a driver's fence.
pub struct DriverFence {
    sync: SyncObject,
    /// The fence is queued behind a stall, so only a later call of the program can signal it.
    is_behind_stall: bool,
    /// A persistent mapping lacks results until a context of the share group waits for the fence.
    has_unfetched_results: bool,
    /// GPU 0 was stalled, so the driver's fence is ahead of work that precedes it.
    is_ahead_of_work: bool,
}

impl Context {
    /// Inserts the layer's part of a fence, after the driver has inserted its own.
    ///
    /// A thread without a context can wait for an EGL fence and then read a persistent mapping, but
    /// cannot fetch the GPUs' results, so they are fetched now.
    pub fn insert_fence(&mut self) -> DriverFence {
        self.run_deferred_work();
        let (gpus, mappings) = (&mut self.gpus, &self.group.mappings);
        gpus.begin_call();
        let needs_refresh = mappings.needs_refresh();
        let is_stalled =
            !gpus.get_stalled_gpus().is_empty() || gpus.deferred.find_unsubmitted().is_some();
        if needs_refresh && !is_stalled {
            gpus.finish_all();
            mappings.refresh(gpus);
        }
        let fence = DriverFence {
            sync: SyncObject::insert(gpus),
            is_behind_stall: is_stalled,
            has_unfetched_results: needs_refresh && is_stalled,
            is_ahead_of_work: gpus.get_stalled_gpus().contains(GpuIndex::FIRST),
        };
        // A wait for the driver's fence then always returns, so that a missing flush can be reported.
        self.run_on_first_gpu(|| Gl::DIRECT.Flush());
        self.gpus.end_call(true);
        fence
    }

    /// Applies `action` to `fence` after the driver has applied it to its own fence. Returns a
    /// `glClientWaitSync` status.
    pub fn wait_for_fence(&mut self, fence: &DriverFence, action: SyncAction) -> Word {
        let (gpus, mappings) = (&mut self.gpus, &self.group.mappings);
        gpus.begin_call();
        let result =
            (fence.sync).run_action(gpus, mappings, action, |_| GL_ALREADY_SIGNALED.into());
        gpus.end_call(false);
        result
    }

    /// Runs `work` on the thread where the program's context is current, which is a worker thread
    /// during a stall.
    pub fn run_on_first_gpu<T: Send>(&mut self, work: impl FnOnce() -> T + Send) -> T {
        self.gpus.handle_stop();
        self.gpus
            .get_immediate_executor(GpuIndex::FIRST)
            .run(|_| work())
    }
}

impl DriverFence {
    /// Returns whether a non-blocking call may wait for this fence. If not, reports the run as
    /// inconclusive.
    pub fn check_export(&self) -> bool {
        if self.is_behind_stall {
            Problem::UnsharedFence.report();
        }
        !self.is_behind_stall
    }

    /// As [`Context::wait_for_fence`], on a thread that has no context of the fence's share group.
    pub fn wait_outside_group(&self, action: SyncAction, deadlocks: &mut Vec<Deadlock>) -> Word {
        let (is_signalled, is_incomplete) = match action {
            SyncAction::ClientWait { timeout, .. } => {
                let deadline = Instant::now().checked_add(Duration::from_nanos(timeout));
                let is_signalled = client_wait::block_until_signalled(
                    self.sync.to_awaited(),
                    deadline,
                    || false,
                    deadlocks,
                );
                (is_signalled, is_signalled && self.has_unfetched_results)
            }
            // Share groups have only `EGLImage`s in common, which are GPU 0's.
            _ => (true, self.is_ahead_of_work),
        };
        if is_incomplete {
            Problem::UnsharedFence.report();
        }
        Word::from(if is_signalled {
            GL_CONDITION_SATISFIED
        } else {
            GL_TIMEOUT_EXPIRED
        })
    }
}
