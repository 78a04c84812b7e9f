//! The jobs that a worker thread receives, and their dependencies.

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use locks::{Mutex, rank};
use types::GpuIndex;

use super::batch::{Batch, Task};
use super::timeline::SyncPoint;
use crate::gpu::context::Gpu;
use crate::platform::DisplayLock;

/// One context's work on one GPU.
pub(crate) struct GpuQueue {
    pub index: GpuIndex,
    pub gpu: Mutex<rank::Gpu, Gpu>,
    /// The weight of the batches that have not run yet.
    pub backlog: AtomicUsize,
    /// How many jobs it has been sent.
    pub job_count: AtomicUsize,
    /// See [`crate::WindowSystem::get_display_lock`].
    pub display_lock: Option<&'static DisplayLock>,
}

pub(crate) enum Job {
    Batch(Arc<Batch>),
    Task(Task),
    Wait(Arc<Dependency>),
    /// Runs once its dependency is met, even if the queue is stalled, and blocks no other job.
    OutOfOrder(Arc<Dependency>, Task),
    /// Needs no current context, or changes which one is.
    WithoutContext(Task),
}

pub(super) enum InboxItem {
    Job(Arc<GpuQueue>, Job),
    Cleanup(Box<dyn FnOnce() + Send>),
}

/// What a GPU waits for. Its sync points are known once every signal that it needs is submitted.
#[derive(Default)]
pub(crate) struct Dependency {
    points: OnceLock<Vec<SyncPoint>>,
    /// Set if its end may depend on work that is issued later. Other contexts then overtake it.
    counted_in: OnceLock<YieldingWaits>,
}

/// Counts a share group's queued waits whose end may depend on later calls. Progress fences belong to
/// one share group, so no other group's waits can depend on these.
#[derive(Clone, Default)]
pub struct YieldingWaits(Arc<AtomicUsize>);

impl YieldingWaits {
    /// Whether no such wait is queued. While one is, any new wait of the group may depend on later
    /// calls too.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.load(SeqCst) == 0
    }
}

impl GpuQueue {
    pub fn new(gpu: Gpu) -> Arc<Self> {
        Arc::new(Self {
            index: gpu.index,
            display_lock: gpu.info().system.get_display_lock(gpu.index),
            gpu: Mutex::new(gpu),
            backlog: 0.into(),
            job_count: 0.into(),
        })
    }
}

impl Dependency {
    pub fn after(point: SyncPoint) -> Arc<Self> {
        Arc::new(Self {
            points: vec![point].into(),
            counted_in: OnceLock::new(),
        })
    }

    pub(super) fn resolve(&self, points: Vec<SyncPoint>) {
        self.points.get_or_init(|| points);
    }

    pub(super) fn mark_yielding(&self, waits: &YieldingWaits) {
        self.counted_in.get_or_init(|| {
            waits.0.fetch_add(1, SeqCst);
            waits.clone()
        });
    }

    pub fn is_yielding(&self) -> bool {
        self.counted_in.get().is_some()
    }

    pub fn is_resolved(&self) -> bool {
        self.points.get().is_some()
    }

    pub fn is_met(&self) -> bool {
        (self.points.get()).is_some_and(|points| points.iter().all(SyncPoint::is_reached))
    }

    /// Blocks the thread that works for `gpu`.
    pub fn stall_gpu(&self, gpu: types::GpuIndex) {
        let _span =
            tracing::debug_span!(target: "glmulticast::stall", "stall", gpu = gpu.get()).entered();
        self.wait(None);
    }

    /// For a resolved dependency. False if the deadline came first.
    pub fn wait(&self, deadline: Option<Instant>) -> bool {
        (self.points.get().into_iter().flatten()).all(|point| point.wait(deadline))
    }
}

impl Drop for Dependency {
    fn drop(&mut self) {
        if let Some(waits) = self.counted_in.get() {
            waits.0.fetch_sub(1, SeqCst);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_yielding_wait_counts_in_its_own_share_group_until_it_is_dropped() {
        let [group_waits, other] = [(); 2].map(|()| YieldingWaits::default());
        let dependency = Dependency::default();
        dependency.mark_yielding(&group_waits);
        assert!(dependency.is_yielding() && !group_waits.is_empty() && other.is_empty());
        drop(dependency);
        assert!(group_waits.is_empty());
    }
}
