//! Executes a worker thread's jobs: runs each in its context, or queues it behind an unmet wait.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard};

use locks::{RankGuard, rank};
use types::GpuIndex;

use super::batch::Task;
use super::work::{Dependency, GpuQueue, InboxItem, Job};
use crate::gpu::clock::TimingGuard;
use crate::gpu::context::Gpu;
use crate::options::get_options;
use crate::stop::has_stopped;

/// A bit for each worker that has jobs behind a wait.
pub(super) static HAS_WAITING_WORK: AtomicU32 = AtomicU32::new(0);
/// Written while GPU 0's thread has one of the program's contexts current.
static FIRST_GPU_CONTEXT_LOCK: RwLock<()> = RwLock::new(());

/// Returns a guard that prevents GPU 0's thread from making any of the program's contexts and
/// surfaces current.
pub(crate) fn exclude_first_gpu_worker() -> Option<(RankGuard, RwLockReadGuard<'static, ()>)> {
    // In a forked child, a thread that is gone may hold it.
    let read = || {
        FIRST_GPU_CONTEXT_LOCK
            .read()
            .unwrap_or_else(PoisonError::into_inner)
    };
    (!has_stopped()).then(|| (RankGuard::new::<rank::FirstGpuContext>(), read()))
}

pub(super) struct Runner {
    gpu_bit: u32,
    current: Option<Arc<GpuQueue>>,
    /// Queues behind a wait, each with its work, the wait first.
    waiting: Vec<(Arc<GpuQueue>, VecDeque<Job>)>,
    out_of_order: Vec<(Arc<GpuQueue>, Arc<Dependency>, Task)>,
}

impl Runner {
    pub fn new(gpu: GpuIndex) -> Self {
        Self {
            gpu_bit: gpu.mask().bits(),
            current: None,
            waiting: Vec::new(),
            out_of_order: Vec::new(),
        }
    }

    /// Finishes the current context's work before process exit, so that the driver's threads are
    /// idle too.
    pub fn finish_for_exit(&self) {
        if let Some(queue) = &self.current {
            let _display = queue.display_lock.map(|lock| lock.lock());
            queue.gpu.lock().finish_for_exit();
        }
    }

    pub fn release_current(&mut self) {
        if let Some(queue) = self.current.take() {
            queue.gpu.lock().release();
        }
    }

    pub fn process_item(&mut self, item: InboxItem) {
        let (queue, work) = match item {
            InboxItem::Job(queue, Job::OutOfOrder(dependency, task)) => {
                HAS_WAITING_WORK.fetch_or(self.gpu_bit, SeqCst);
                return self.out_of_order.push((queue, dependency, task));
            }
            InboxItem::Job(queue, work) => (queue, work),
            InboxItem::Cleanup(cleanup) => return cleanup(),
        };
        if let Some((_, jobs)) = self
            .waiting
            .iter_mut()
            .find(|(waiting_queue, _)| Arc::ptr_eq(waiting_queue, &queue))
        {
            return jobs.push_back(work);
        }
        match &work {
            Job::Wait(dependency) if dependency.is_yielding() => {
                if !dependency.is_met() {
                    HAS_WAITING_WORK.fetch_or(self.gpu_bit, SeqCst);
                    self.waiting.push((queue, [work].into()));
                }
            }
            Job::Wait(dependency) => dependency.stall_gpu(queue.index),
            _ => self.run_job(&queue, work),
        }
    }

    fn has_waiting_work(&self) -> bool {
        !self.waiting.is_empty() || !self.out_of_order.is_empty()
    }

    /// Runs all the waiting work whose dependencies are met.
    pub fn run_unblocked(&mut self, is_inbox_empty: impl Fn() -> bool) {
        if !self.has_waiting_work() {
            return;
        }
        let can_run = |work: &Job| !matches!(work, Job::Wait(dependency) if !dependency.is_met());
        while !has_stopped() {
            if let Some((queue, jobs)) =
                (self.waiting.iter_mut()).find(|(_, jobs)| jobs.front().is_some_and(can_run))
                && let Some(work) = jobs.pop_front()
            {
                let queue = queue.clone();
                self.run_job(&queue, work);
            } else if let Some(index) = self.out_of_order.iter().position(|(_, dependency, _)| dependency.is_met())
                // What was sent before the dependency was met comes first.
                && is_inbox_empty()
            {
                let (queue, _, task) = self.out_of_order.remove(index);
                self.with_current(&queue, task);
            } else {
                break;
            }
        }
        self.waiting.retain(|(_, jobs)| !jobs.is_empty());
        if !self.has_waiting_work() {
            HAS_WAITING_WORK.fetch_and(!self.gpu_bit, SeqCst);
        }
    }

    fn run_job(&mut self, queue: &Arc<GpuQueue>, work: Job) {
        match work {
            Job::Batch(batch) => {
                let _timing_guard = get_options().times_work.then(TimingGuard::acquire);
                let _span = tracing::debug_span!(target: "glmulticast::gpu", "gpu_work", gpu = queue.index.get(), bytes = batch.weight).entered();
                self.with_current(queue, |gpu| {
                    if !get_options().times_work {
                        return batch.run(gpu);
                    }
                    gpu.clock.resume();
                    batch.run(gpu);
                    gpu.finish_timed();
                    gpu.clock.pause();
                });
                queue.backlog.fetch_sub(batch.weight, SeqCst);
            }
            Job::Task(task) => self.with_current(queue, task),
            Job::WithoutContext(task) => {
                let _display = queue.display_lock.map(|lock| lock.lock());
                self.release_current();
                task(&mut queue.gpu.lock());
            }
            Job::Wait(_) | Job::OutOfOrder(..) => {}
        }
    }

    fn with_current(&mut self, queue: &Arc<GpuQueue>, run: impl FnOnce(&mut Gpu)) {
        let _display = queue.display_lock.map(|lock| lock.lock());
        let is_current = matches!(&self.current, Some(current) if Arc::ptr_eq(current, queue));
        if !is_current && let Some(previous) = self.current.replace(queue.clone()) {
            // The next context may be of another window system.
            previous.gpu.lock().release();
        }
        let _context_guard = (queue.index == GpuIndex::FIRST).then(|| {
            (
                RankGuard::new::<rank::FirstGpuContext>(),
                FIRST_GPU_CONTEXT_LOCK.write(),
            )
        });
        let mut gpu = queue.gpu.lock();
        if !is_current {
            gpu.make_current();
        }
        run(&mut gpu);
        if queue.index == GpuIndex::FIRST {
            // Release the program's context after each job: the program's thread may need it at any
            // time.
            gpu.release();
            self.current = None;
        }
    }
}
