//! Measures a GPU's busy time.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::{Duration, Instant};

static IS_TIMING_LOCKED: AtomicBool = AtomicBool::new(false);

#[derive(Default)]
pub(crate) struct Clock {
    pub busy: Duration,
    started_at: Option<Instant>,
}

/// A process-wide lock that keeps other GPU threads from competing for the CPU during a
/// measurement.
pub(crate) struct TimingGuard;

impl Clock {
    /// Starts the clock. Returns whether it was already running.
    pub fn resume(&mut self) -> bool {
        let was_running = self.pause();
        self.started_at = Some(Instant::now());
        was_running
    }

    pub fn pause(&mut self) -> bool {
        self.started_at
            .take()
            .map(|started_at| self.busy += started_at.elapsed())
            .is_some()
    }
}

impl TimingGuard {
    /// Returns `None` after a timeout, since the owner may be waiting for another API that in turn
    /// waits for this GPU.
    pub fn acquire() -> Option<Self> {
        let deadline = Instant::now() + Duration::from_secs(2);
        while IS_TIMING_LOCKED.swap(true, SeqCst) {
            (Instant::now() < deadline).then(|| std::thread::sleep(Duration::from_micros(200)))?;
        }
        Some(Self)
    }
}

impl Drop for TimingGuard {
    fn drop(&mut self) {
        IS_TIMING_LOCKED.store(false, SeqCst);
    }
}
