//! `glGetError`: the layer's errors in order with the driver's, none added and none swallowed.

use std::collections::VecDeque;

use gl_api::*;

use crate::queue::queues::Queues;

#[derive(Default)]
pub(crate) struct Errors {
    /// Error codes in order, each with whether the driver raised it.
    pending: VecDeque<(GLenum, bool)>,
    primitive: PrimitiveState,
}

/// Whether the context is between `glBegin` and `glEnd`. Even `glGetError` is an error there, so a
/// `glBegin` is presumed to have succeeded until the result is needed.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum PrimitiveState {
    #[default]
    Outside,
    Presumed,
    /// Confirmed by a call that raised `GL_INVALID_OPERATION`.
    Confirmed,
}

impl Errors {
    pub fn raise_error(&mut self, queues: &mut Queues, code: GLenum) {
        if !self.is_in_primitive(queues) {
            self.collect_driver_errors(queues);
            self.push_error(code, false);
        }
    }

    fn push_error(&mut self, code: GLenum, is_from_driver: bool) {
        if self.pending.iter().all(|&(other, _)| other != code) {
            self.pending.push_back((code, is_from_driver));
        }
    }

    #[inline]
    pub fn is_in_primitive(&mut self, queues: &mut Queues) -> bool {
        if self.primitive == PrimitiveState::Presumed {
            self.primitive = match queues.run_on_query_gpu(|gpu| gpu.errors.save_errors()) {
                Some(_) => PrimitiveState::Outside,
                None => PrimitiveState::Confirmed,
            };
        }
        self.primitive == PrimitiveState::Confirmed
    }

    #[inline]
    pub fn may_be_in_primitive(&self) -> bool {
        self.primitive != PrimitiveState::Outside
    }

    /// Must be called before `glBegin` is dispatched.
    pub fn begin_primitive(&mut self, queues: &mut Queues) {
        if self.primitive == PrimitiveState::Outside {
            // With the flags clear, one that is set afterwards means that Begin failed.
            queues.post_task(queues.query_gpu().mask(), |gpu| {
                _ = gpu.errors.save_errors()
            });
            self.primitive = PrimitiveState::Presumed;
        }
    }

    /// For an End, or for a Begin that has run.
    pub fn set_in_primitive(&mut self, is_inside: bool) {
        self.primitive = if is_inside {
            PrimitiveState::Presumed
        } else {
            PrimitiveState::Outside
        };
    }

    pub fn take(&mut self, queues: &mut Queues) -> GLenum {
        if self.is_in_primitive(queues) {
            return GL_NO_ERROR;
        }
        self.collect_driver_errors(queues);
        self.pending
            .pop_front()
            .map_or(GL_NO_ERROR, |(code, _)| code)
    }

    /// Moves the driver's flags to the end of the queue.
    pub fn collect_driver_errors(&mut self, queues: &mut Queues) {
        let raised = queues.run_on_query_gpu(|gpu| gpu.errors.take());
        if queues.is_on_worker() {
            clear_other_flags(queues);
        }
        // While one of its flags is set, the driver would have recorded no other.
        if !self
            .pending
            .iter()
            .any(|&(_, is_from_driver)| is_from_driver)
        {
            raised
                .into_iter()
                .for_each(|code| self.push_error(code, true));
        }
    }
}

/// Clears the error flags of all GPUs but the query GPU. Any GPU may become the query GPU, so all
/// are cleared at the same points.
pub(super) fn clear_other_flags(queues: &mut Queues) {
    let others = queues.linked().without(queues.query_gpu().mask());
    queues.post_task(others, |gpu| _ = gpu.errors.take());
}
