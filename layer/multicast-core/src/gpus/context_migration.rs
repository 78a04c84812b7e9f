//! Migrates the program's context to GPU 0's worker thread, and back.
//!
//! A stalled GPU 0 must queue its work like the others, and run it when the stall ends even if the
//! program's thread is asleep. Until then that thread has no driver context, and another GPU serves
//! its queries.

use std::sync::Arc;

use commands::Call;
use gl_api::*;
use types::GpuIndex;

use super::errors::{Errors, clear_other_flags};
use crate::gpu::errors::end_hiding;
use crate::gpu::messages::Messages;
use crate::options::Problem;
use crate::queue::queues::Queues;
use crate::queue::{engine, worker};
use crate::stop::{has_stopped, stop_emulation};

#[derive(Default)]
pub(crate) struct ContextMigration {
    /// The context's debug output, if it has one.
    pub messages: Option<Arc<Messages>>,
    postpones_messages: bool,
}

impl ContextMigration {
    pub fn migrate_to_worker(&mut self, queues: &mut Queues, errors: &mut Errors) {
        if queues.is_on_worker() || has_stopped() {
            return;
        }
        if !worker::start_worker(GpuIndex::FIRST) {
            stop_emulation();
            return Problem::NoHiddenContext(GpuIndex::FIRST).report();
        }
        errors.collect_driver_errors(queues);
        clear_other_flags(queues);
        queues.publish_batch(true);
        let mut first = queues.lock_first_gpu();
        self.postpone_messages(true);
        first.release();
        drop(first);
        queues.set_on_worker(true);
    }

    /// Migrates the context back to the program's thread if GPU 0 can now drain its queue.
    pub fn migrate_back_if_unstalled(&mut self, queues: &mut Queues) {
        if !queues.get_stalled_gpus().contains(GpuIndex::FIRST)
            && queues.deferred.find_unsubmitted().is_none()
        {
            engine::wait_idle();
            queues.drain_queues(GpuIndex::FIRST.mask());
            self.migrate_back(queues);
        }
    }

    pub fn migrate_back(&mut self, queues: &mut Queues) {
        if queues.is_on_worker() {
            queues.lock_first_gpu().make_current();
            self.deliver_messages();
            self.postpone_messages(false);
        }
        queues.set_on_worker(false);
    }

    /// Runs a call on GPU 0 at once, stalled or not. The caller raises its error.
    pub fn run_on_first_gpu(&mut self, queues: &mut Queues, call: Call) -> (Word, Option<GLenum>) {
        self.deliver_messages();
        queues.get_immediate_executor(GpuIndex::FIRST).run(|gpu| {
            gpu.errors.save_errors();
            (call.run(gpu.gl()), end_hiding(false))
        })
    }

    /// Delivers, on the program's thread, the debug messages that the driver sent on a worker
    /// thread.
    #[inline]
    pub fn deliver_messages(&mut self) {
        if self.postpones_messages {
            self.messages
                .iter()
                .for_each(|messages| messages.deliver_postponed());
        }
    }

    fn postpone_messages(&mut self, is_postponed: bool) {
        self.postpones_messages = is_postponed;
        self.messages
            .iter()
            .for_each(|messages| messages.set_postponed(is_postponed));
    }
}
