//! Waits of one GPU for another.

use types::{GpuIndex, GpuMask, Waiter};

use super::set::Gpus;
use crate::queue::executor::OutOfOrderExecutor;
use crate::queue::fence::{Awaited, FenceValues};
use crate::queue::timeline::SyncPoint;
use crate::queue::work::Job;
use crate::queue::{schedule, worker};
use crate::stop::stop_after_vulkan_failure;

impl Gpus {
    /// Blocks the later work of `gpu` until everything in `awaited` is signalled.
    pub(crate) fn enqueue_wait(&mut self, gpu: GpuIndex, awaited: Vec<Awaited>) {
        let Some(timeline) = self
            .get_timeline(gpu)
            .cloned()
            .filter(|_| !self.state_only().contains(gpu))
        else {
            return;
        };
        if !Awaited::are_submitted(&awaited) {
            // Marks how far the GPU runs before the stall, for queries that cannot wait for its
            // end.
            self.insert_sync_points(gpu.mask());
        }
        let dependency =
            schedule::record_wait(&timeline, Waiter::Gpu(gpu), awaited, self.yielding_waits());
        if !dependency.is_resolved() {
            tracing::info!(target: "glmulticast::stall", gpu = gpu.get(), "wait ahead of its signal");
        }
        if gpu == GpuIndex::FIRST && !dependency.is_resolved() {
            self.migrate_context();
        }
        self.select_query_gpu();
        self.publish_batch(true);
        if !self.get_queued_gpus().contains(gpu) {
            dependency.stall_gpu(gpu);
        } else if dependency.is_yielding() || !dependency.is_met() {
            worker::send_job(&self.queues()[gpu.get()], Job::Wait(dependency), true);
        }
    }

    /// Enqueues a wait on each of `gpus`. GPU 0 comes last, so that the others work while this
    /// thread waits for it.
    pub(crate) fn enqueue_waits(&mut self, gpus: GpuMask, awaited: impl Fn() -> Vec<Awaited>) {
        let gpus: Vec<GpuIndex> = gpus.iter().collect();
        gpus.into_iter()
            .rev()
            .for_each(|gpu| self.enqueue_wait(gpu, awaited()));
    }

    pub(crate) fn wait_for_points(&mut self, gpus: GpuMask, points: &[SyncPoint]) {
        self.enqueue_waits(gpus, || Awaited::from_points(points.to_vec()));
    }

    /// Makes `waiting` wait for the work that `signalling` have been given so far.
    pub(crate) fn order_gpus(&mut self, signalling: GpuMask, waiting: GpuMask) {
        let points = self.insert_sync_points(signalling);
        self.wait_for_points(waiting, &points);
    }

    /// Runs `work` for the GPU `owner` once everything in `awaited` is signalled, then writes the
    /// `signalled` fence values. The work runs out of queue order on the GPUs `involved` and blocks
    /// none of them. Returns its completion, or `None` if it has already run.
    pub(crate) fn run_out_of_order<T>(
        &mut self,
        owner: GpuIndex,
        involved: GpuMask,
        awaited: Vec<Awaited>,
        signalled: FenceValues,
        work: impl FnOnce(&OutOfOrderExecutor) -> T + Send + 'static,
    ) -> Option<Awaited> {
        let device = self.device()?;
        if Awaited::are_submitted(&awaited) {
            self.client_wait(awaited, None);
            work(&self.get_out_of_order_executor(involved));
            if !signalled.is_empty() {
                self.signal_fences(owner.mask(), signalled);
            }
            return None;
        }
        if involved.contains(GpuIndex::FIRST) {
            self.migrate_context();
        }
        self.publish_batch(true);
        let create_executor = self.get_deferred_executor_factory(involved);
        let work = move |dependency| drop(work(&create_executor(dependency)));
        let (waiter, yielding_waits) = (Waiter::Copy(owner), self.yielding_waits().clone());
        let end = (self.deferred).add(device, waiter, awaited, work, signalled, &yielding_waits);
        end.map_err(stop_after_vulkan_failure).ok()
    }
}
