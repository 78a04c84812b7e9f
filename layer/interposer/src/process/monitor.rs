//! The periodic work that keeps the log current, for a process that is killed.

use std::time::Duration;

use crate::current::run_guarded;

pub const THREAD_NAME: &str = "glmulticast-end";
pub const POLL_INTERVAL: Duration = Duration::from_millis(100);
const POLLS_PER_FLUSH: u64 = 10;

#[derive(Default)]
pub struct Monitor {
    poll_count: u64,
    #[cfg(unix)]
    loader_deadlock: super::loader_deadlock::DeadlockDetector,
}

impl Monitor {
    /// Called once in each [`POLL_INTERVAL`].
    pub fn poll(&mut self) {
        run_guarded(validation::poll_pending_findings);
        self.poll_count += 1;
        if self.poll_count.is_multiple_of(POLLS_PER_FLUSH) {
            run_guarded(reporting::flush_counts);
            #[cfg(unix)]
            run_guarded(|| self.loader_deadlock.check());
        }
    }
}
