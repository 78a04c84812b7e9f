//! One GPU's progress through one context's work, as a Vulkan timeline semaphore.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

use vulkan_link::{Device, TimelineSemaphore};

use crate::stop::{has_stopped, stop_after_vulkan_failure};

/// How often a wait checks whether the layer has stopped.
const POLL_INTERVAL: Duration = Duration::from_millis(50);

pub(crate) struct Timeline {
    /// Taken only when the timeline is dropped.
    semaphore: Option<TimelineSemaphore>,
    issued: AtomicU64,
    /// The queue's job count when the last sync point was issued.
    pub jobs_at_last_point: AtomicUsize,
    /// Values up to this one will be reached without any further call of the program.
    pub submitted: AtomicU64,
    /// Whether the timeline stands behind a wait that nothing issued so far will end.
    pub is_stalled: AtomicBool,
}

/// A point on a timeline. The program's fences may take any value, so they stand for such points.
#[derive(Clone)]
pub(crate) struct SyncPoint {
    pub timeline: Arc<Timeline>,
    pub value: u64,
}

impl Timeline {
    pub fn new(device: &'static Device) -> Result<Arc<Self>, String> {
        Ok(Arc::new(Self {
            semaphore: Some(TimelineSemaphore::new(device)?),
            issued: AtomicU64::new(0),
            jobs_at_last_point: AtomicUsize::new(usize::MAX),
            submitted: AtomicU64::new(0),
            is_stalled: AtomicBool::new(false),
        }))
    }

    pub fn issue_point(self: &Arc<Self>) -> SyncPoint {
        self.get_point(self.issued.fetch_add(1, SeqCst) + 1)
    }

    pub fn issued(&self) -> u64 {
        self.issued.load(SeqCst)
    }

    pub fn get_last_point(self: &Arc<Self>) -> SyncPoint {
        self.get_point(self.issued())
    }

    /// The last point before the timeline's stall.
    pub fn get_submitted_point(self: &Arc<Self>) -> SyncPoint {
        self.get_point(self.submitted.load(SeqCst))
    }

    fn get_point(self: &Arc<Self>, value: u64) -> SyncPoint {
        let timeline = self.clone();
        SyncPoint { timeline, value }
    }
}

impl Drop for Timeline {
    fn drop(&mut self) {
        if has_stopped() {
            // The driver may be gone, or be that of a parent process.
            std::mem::forget(self.semaphore.take());
        }
    }
}

impl SyncPoint {
    pub fn is_submitted(&self) -> bool {
        self.timeline.submitted.load(SeqCst) >= self.value
    }

    /// Points of one timeline are signalled in the order of their issue.
    pub fn signal(&self) {
        // SAFETY: the value is above all that were signalled before.
        self.with_semaphore(|semaphore| unsafe { semaphore.signal(self.value) });
    }

    /// Once the layer has stopped, every point counts as reached.
    pub fn is_reached(&self) -> bool {
        self.wait_timeout(Duration::ZERO)
    }

    /// False if the deadline came first.
    pub fn wait(&self, deadline: Option<Instant>) -> bool {
        loop {
            let now = Instant::now();
            let remaining = deadline.map_or(POLL_INTERVAL, |deadline| {
                deadline.saturating_duration_since(now)
            });
            let reached = self.wait_timeout(remaining.min(POLL_INTERVAL));
            if reached || remaining.is_zero() {
                return reached;
            }
        }
    }

    fn wait_timeout(&self, timeout: Duration) -> bool {
        let is_reached = has_stopped()
            || self
                .with_semaphore(|semaphore| semaphore.wait(self.value, timeout))
                .unwrap_or(true);
        if !is_reached {
            #[cfg(unix)]
            crate::wait_probe::record_unmet_wait();
        }
        is_reached
    }

    /// Without its timelines the link is gone, so a failure stops the other GPUs.
    fn with_semaphore<T>(
        &self,
        work: impl FnOnce(&TimelineSemaphore) -> Result<T, String>,
    ) -> Option<T> {
        work(self.timeline.semaphore.as_ref()?)
            .map_err(stop_after_vulkan_failure)
            .ok()
    }
}
