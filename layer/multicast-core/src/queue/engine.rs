//! The copy engine: a thread for work that had to wait for a later call of the program.
//!
//! It runs one job at a time, in the order in which calls unblocked them, so a job's dependency
//! never needs a later job.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar};

use locks::{Mutex, rank};
use once_cell::sync::OnceCell;
use vulkan_link::Device;

use super::timeline::{SyncPoint, Timeline};
use super::work::Dependency;
use super::worker;
use crate::stop::{has_stopped, stop_after_panic};
use crate::threads;

pub(super) struct EngineJob {
    pub dependency: Arc<Dependency>,
    /// It is given its dependency, once that is met.
    pub work: Box<dyn FnOnce(Arc<Dependency>) + Send>,
}

pub(super) struct CopyEngine {
    timeline: Arc<Timeline>,
    jobs: Mutex<rank::Inbox, VecDeque<(EngineJob, SyncPoint)>>,
    changed: Condvar,
}

static ENGINE: OnceCell<CopyEngine> = OnceCell::new();

impl CopyEngine {
    /// Starts it on first use.
    pub fn get(device: &'static Device) -> Result<&'static Self, String> {
        ENGINE.get_or_try_init(|| {
            let timeline = Timeline::new(device)?;
            threads::spawn_thread("glmulticast-copy", || {
                if let Err(panic) = catch_unwind(AssertUnwindSafe(|| ENGINE.wait().run())) {
                    stop_after_panic(&*panic);
                }
            })
            .map_err(|error| error.to_string())?;
            Ok(Self {
                timeline,
                jobs: Mutex::default(),
                changed: Condvar::new(),
            })
        })
    }

    /// Queues `job`. Returns the sync point of its completion.
    pub fn submit(&self, job: EngineJob) -> SyncPoint {
        let done = self.timeline.issue_point();
        self.jobs.lock().push_back((job, done.clone()));
        self.changed.notify_one();
        done
    }

    fn run(&self) {
        while !has_stopped() {
            let mut jobs = self.jobs.lock();
            let Some((EngineJob { dependency, work }, done)) = jobs.pop_front() else {
                drop(jobs.wait(&self.changed, None));
                continue;
            };
            drop(jobs);
            dependency.wait(None);
            work(dependency);
            done.signal();
            worker::wake_waiting();
        }
    }
}

/// Starts the engine's thread before its first use, which reports a failure.
#[cfg(windows)]
pub(crate) fn start(device: &'static Device) {
    _ = CopyEngine::get(device);
}

/// Waits for the jobs that the calls so far have unblocked.
pub(crate) fn wait_idle() {
    if let Some(engine) = ENGINE.get() {
        engine.timeline.get_submitted_point().wait(None);
    }
}
