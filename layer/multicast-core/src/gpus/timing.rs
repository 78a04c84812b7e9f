//! Measures each GPU's work time while the other GPUs are idle.

use std::sync::{Arc, OnceLock};

use super::set::Gpus;

/// The work time of each GPU in nanoseconds. A stalled GPU's value is set later.
#[derive(Clone)]
pub struct WorkTimes(Arc<[OnceLock<u64>]>);

impl WorkTimes {
    pub fn is_complete(&self) -> bool {
        self.0.iter().all(|time| time.get().is_some())
    }

    pub fn to_nanoseconds(&self) -> Vec<u64> {
        Vec::from_iter(self.0.iter().map(|time| time.get().copied().unwrap_or(0)))
    }
}

impl Gpus {
    /// Finishes the work since the last `time_work` on one GPU at a time, and returns the times.
    /// Must not be called between `glBegin` and `glEnd`.
    pub fn time_work(&mut self) -> WorkTimes {
        let working = self.get_working_gpus();
        let times = WorkTimes(working.iter().map(|_| OnceLock::new()).collect());
        let shared_times = times.clone();
        self.post_task(working, move |gpu| {
            gpu.finish_timed();
            _ = shared_times.0[gpu.index.get()]
                .set(std::mem::take(&mut gpu.clock.busy).as_nanos() as u64);
        });
        self.drain_unstalled_queues();
        times
    }
}
