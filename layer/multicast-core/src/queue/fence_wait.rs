//! A read-only view of one of the program's waits for a progress fence.

use std::sync::Arc;

use types::FenceValue;

use super::fence::{Awaited, Fence};
use super::schedule::SCHEDULE;

/// Any thread may poll it, without a context.
pub struct FenceWait {
    pub target: FenceValue,
    fence: Arc<Fence>,
}

impl FenceWait {
    /// `None` for a fence of the layer's own.
    pub(crate) fn new((fence, value): (Arc<Fence>, u64)) -> Option<Self> {
        let target = FenceValue {
            fence: fence.name?,
            value,
        };
        Some(Self { target, fence })
    }

    /// Whether a signal that ends the wait is enqueued and not blocked.
    pub fn is_signal_submitted(&self) -> bool {
        Awaited::Fence(self.fence.clone(), self.target.value).is_submitted()
    }

    pub fn get_current_value(&self) -> u64 {
        self.fence.get_value()
    }
}

/// Whether any GPU, copy or thread of the process is blocked by a wait whose signal is not submitted.
pub fn is_any_stream_blocked() -> bool {
    !SCHEDULE.lock().streams.is_empty()
}
