//! One context's queues: sends work to each GPU, whether it runs on this thread or on a worker, and
//! lets the program wait for it.

use std::mem;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Instant;

use gl_api::{CommandFlags, Gl, traits};
use locks::Guard;
use types::{GpuIndex, GpuMask};
use vulkan_link::Device;

use super::batch::BatchWriter;
use super::client_wait::{self, Deadlock};
use super::deferred::DeferredJobs;
use super::executor::{Executor, OutOfOrderExecutor, Route};
use super::fence::{Awaited, FenceValues};
use super::group::GpuGroup;

use super::stalled_calls::StalledBatch;
use super::timeline::{SyncPoint, Timeline};
use super::work::{Dependency, GpuQueue, Job, YieldingWaits};
use super::{engine, schedule, worker};
use crate::context_id::ContextId;
use crate::gpu::context::Gpu;
use crate::gpu::errors::{ErrorCount, run_hidden_queries};
use crate::options::get_options;
use crate::stop::has_stopped;

/// A batch of this weight is worth waking the other GPUs for.
const BATCH_WEIGHT: usize = 32 << 10;
/// The program waits for a GPU that is this far behind, unless it is stalled.
pub(crate) const BACKLOG_LIMIT: usize = 48 << 20;

pub struct Queues {
    context_id: ContextId,
    /// Commands with any of these flags leave the fast path.
    slow_flags: CommandFlags,
    /// Commands with any of these flags are queued by the fast path.
    queued_flags: CommandFlags,
    intercepted_flags: CommandFlags,
    /// Whether accesses are tracked, even with one GPU.
    tracks_accesses: bool,
    pub(crate) writer: BatchWriter,
    /// Total weight of the batches published since the last backpressure check.
    unchecked_weight: usize,
    pub(crate) group: Arc<GpuGroup>,
    queues: Vec<Arc<GpuQueue>>,
    /// One for each queue, once there is a `device`.
    timelines: Vec<Arc<Timeline>>,
    device: Option<&'static Device>,
    linked: GpuMask,
    state_only: GpuMask,
    is_on_worker: bool,
    query_gpu: GpuIndex,
    pub(crate) deferred: DeferredJobs,
    deadlocks: Vec<Deadlock>,
}

impl Queues {
    pub(crate) fn new(group: Arc<GpuGroup>, first: Gpu) -> Self {
        Self {
            context_id: ContextId::generate(),
            slow_flags: CommandFlags::ANY,
            queued_flags: CommandFlags::empty(),
            intercepted_flags: CommandFlags::empty(),
            tracks_accesses: false,
            writer: BatchWriter::default(),
            unchecked_weight: 0,
            group,
            queues: vec![GpuQueue::new(first)],
            timelines: Vec::new(),
            device: None,
            linked: GpuMask::all(1),
            state_only: GpuMask::NONE,
            is_on_worker: false,
            query_gpu: GpuIndex::FIRST,
            deferred: DeferredJobs::default(),
            deadlocks: Vec::new(),
        }
    }

    /// Adds the queues and timelines of GPU 1 and up, in order.
    pub(crate) fn add_gpus(&mut self, others: Vec<(Arc<GpuQueue>, Arc<Timeline>)>) {
        for (queue, timeline) in others {
            self.queues.push(queue);
            self.timelines.push(timeline);
        }
        let count = self.queues.len() as u32;
        self.linked = GpuMask::all(count);
        if get_options().timing.defers_copies() {
            self.state_only = self.linked.without(GpuMask::all(count - 1));
            self.post_task(self.state_only, |gpu| gpu.set_suppressed(true));
        }
    }

    /// Sets the Vulkan device and GPU 0's timeline.
    pub(crate) fn set_device(&mut self, device: &'static Device, timeline: Arc<Timeline>) {
        (self.device, self.timelines) = (Some(device), vec![timeline]);
    }

    /// Falls back to GPU 0 alone.
    pub(crate) fn abandon_hidden_gpus(&mut self) {
        // In a forked child, dropping these would wait for locks of threads that are gone.
        mem::forget((
            mem::take(&mut self.timelines),
            mem::take(&mut self.writer),
            mem::take(&mut self.deferred),
            self.queues.split_off(1),
        ));
        (self.device, self.linked) = (None, GpuIndex::FIRST.mask());
        self.state_only = GpuMask::NONE;
    }

    pub(crate) fn set_on_worker(&mut self, is_on_worker: bool) {
        self.is_on_worker = is_on_worker;
        self.select_query_gpu();
        self.update_path_flags();
    }

    /// Also removes commands with any of `flags` from the fast path, until this is called again.
    pub(crate) fn set_intercepted_flags(&mut self, flags: CommandFlags) {
        self.intercepted_flags = flags | self.intercepted_flags & CommandFlags::CURRENT_VERTEX;
        self.update_path_flags();
    }

    /// Sets whether the commands that set current vertex attributes leave the fast path.
    pub(crate) fn set_current_vertex_intercepted(&mut self, is_intercepted: bool) {
        self.intercepted_flags
            .set(CommandFlags::CURRENT_VERTEX, is_intercepted);
        self.update_path_flags();
    }

    pub(crate) fn set_tracks_accesses(&mut self, tracks_accesses: bool) {
        self.tracks_accesses = tracks_accesses;
        self.update_path_flags();
    }

    pub fn tracks_accesses(&self) -> bool {
        self.tracks_accesses
    }

    fn update_path_flags(&mut self) {
        let linked = if self.is_linked() {
            CommandFlags::all()
        } else {
            CommandFlags::empty()
        };
        self.slow_flags =
            CommandFlags::TRACKED | linked & (self.intercepted_flags | traits!(LINKED QUERY_NAMES));
        if self.tracks_accesses {
            self.slow_flags |= CommandFlags::FOLLOWED | self.intercepted_flags;
        }
        self.slow_flags.set(CommandFlags::ANY, self.is_on_worker);
        self.queued_flags = linked & CommandFlags::BROADCAST;
    }

    /// Returns the flags of the commands that leave the fast path, and of those that it queues.
    #[inline(always)]
    pub(crate) fn get_path_flags(&self) -> (CommandFlags, CommandFlags) {
        (self.slow_flags, self.queued_flags)
    }

    pub(crate) fn context_id(&self) -> ContextId {
        self.context_id
    }

    pub fn yielding_waits(&self) -> &YieldingWaits {
        &self.group.yielding_waits
    }

    /// True while a wait-before-signal of the share group is queued.
    #[inline]
    pub(crate) fn has_wait_before_signal(&self) -> bool {
        !self.yielding_waits().is_empty()
    }

    pub(crate) fn queues(&self) -> &[Arc<GpuQueue>] {
        &self.queues
    }

    pub(crate) fn get_timeline(&self, gpu: GpuIndex) -> Option<&Arc<Timeline>> {
        self.timelines.get(gpu.get())
    }

    /// Locks GPU 0, the program's own context.
    #[inline]
    pub(crate) fn lock_first_gpu(&self) -> Guard<'_, Gpu> {
        self.queues[0].gpu.lock()
    }

    #[inline]
    pub fn device(&self) -> Option<&'static Device> {
        self.device
    }

    /// The GPUs that run the context's calls. A context that exposes a single GPU still maintains
    /// its share group's objects on all.
    #[inline]
    pub(crate) fn linked(&self) -> GpuMask {
        self.linked
    }

    /// The extra GPU that serves queries when a schedule may block all others. The program does not
    /// see it. It runs GPU 0's calls, but never draws, waits or receives a copy.
    #[inline]
    pub(crate) fn state_only(&self) -> GpuMask {
        self.state_only
    }

    /// Returns `gpus` without the state-only GPU.
    #[inline]
    pub fn exclude_state_only(&self, gpus: GpuMask) -> GpuMask {
        gpus.without(self.state_only)
    }

    #[inline]
    pub fn get_working_gpus(&self) -> GpuMask {
        self.exclude_state_only(self.linked)
    }

    /// Whether more than one GPU runs the program's calls.
    #[inline]
    pub(crate) fn is_linked(&self) -> bool {
        self.linked != GpuIndex::FIRST.mask()
    }

    /// Returns all linked GPUs except GPU 0.
    #[inline]
    pub(crate) fn get_hidden_gpus(&self) -> GpuMask {
        self.linked.without(GpuIndex::FIRST.mask())
    }

    /// Whether the context is on GPU 0's worker thread, although the program considers it current.
    #[inline]
    pub fn is_on_worker(&self) -> bool {
        self.is_on_worker
    }

    /// The GPUs whose work goes through a queue.
    #[inline]
    pub(crate) fn get_queued_gpus(&self) -> GpuMask {
        if self.is_on_worker {
            self.linked
        } else {
            self.get_hidden_gpus()
        }
    }

    /// Returns the GPUs blocked by a wait that nothing issued so far will end.
    pub(crate) fn get_stalled_gpus(&self) -> GpuMask {
        if !self.has_wait_before_signal() {
            return GpuMask::NONE;
        }
        let is_stalled = |gpu: &GpuIndex| {
            let timeline = self.timelines.get(gpu.get());
            timeline.is_some_and(|timeline| timeline.is_stalled.load(SeqCst))
        };
        (self.linked.iter().filter(is_stalled))
            .fold(GpuMask::NONE, |all, gpu| all.union(gpu.mask()))
    }

    pub(crate) fn get_unstalled_gpus(&self) -> GpuMask {
        self.linked.without(self.get_stalled_gpus())
    }

    /// The GPU that serves the program's queries: GPU 0, unless it is stalled and another is not.
    /// Another thread may end a stall at any time, so the choice is fixed until
    /// [`Self::select_query_gpu`].
    pub(crate) fn query_gpu(&self) -> GpuIndex {
        self.query_gpu
    }

    pub(crate) fn select_query_gpu(&mut self) {
        let candidates = match self.state_only.is_empty() {
            true => self.linked,
            false => self.state_only.union(GpuIndex::FIRST.mask()),
        };
        let other = self
            .is_on_worker
            .then(|| candidates.without(self.get_stalled_gpus()).lowest());
        self.query_gpu = other.flatten().unwrap_or(GpuIndex::FIRST);
    }

    /// Returns a query GPU that is not stalled. If every GPU is stalled, blocks until one is not.
    pub(crate) fn wait_for_query_gpu(&mut self) -> GpuIndex {
        if self.is_on_worker && self.get_stalled_gpus().contains(self.query_gpu) {
            if !self.can_query() {
                let awaited = Awaited::from_points(self.insert_sync_points(self.linked));
                let is_any_unstalled = || {
                    self.timelines
                        .iter()
                        .any(|timeline| !timeline.is_stalled.load(SeqCst))
                };
                client_wait::block_until_signalled(
                    awaited,
                    None,
                    is_any_unstalled,
                    &mut self.deadlocks,
                );
            }
            self.select_query_gpu();
        }
        self.query_gpu
    }

    /// Whether a query can be served without waiting for a stall to end.
    #[inline]
    pub fn can_query(&self) -> bool {
        !self.is_on_worker || self.get_stalled_gpus() != self.linked
    }

    /// Runs `task` on `gpus`, in order with the program's calls, and waits for none of them.
    pub(crate) fn post_task(
        &mut self,
        gpus: GpuMask,
        task: impl Fn(&mut Gpu) + Send + Sync + 'static,
    ) {
        let queued = gpus.intersection(self.get_queued_gpus());
        let runs_on_this_thread = gpus.contains(GpuIndex::FIRST) && !self.is_on_worker;
        if runs_on_this_thread {
            task(&mut self.lock_first_gpu());
        }
        if !queued.is_empty() {
            self.writer.push_task(queued, Box::new(task));
        }
    }

    pub(crate) fn post_to_all(&mut self, task: impl Fn(&mut Gpu) + Send + Sync + 'static) {
        self.post_task(self.linked, task);
    }

    /// Returns an executor that runs after all of `gpu`'s queued work. Blocks if `gpu` is stalled.
    pub(crate) fn get_executor(&mut self, gpu: GpuIndex) -> Executor {
        if self.get_stalled_gpus().contains(gpu) {
            self.finish_gpus(gpu.mask());
        }
        self.create_executor(gpu, Route::InOrder)
    }

    /// Returns an executor that runs at `gpu`'s stall, or after all its queued work if it is not
    /// stalled.
    pub(crate) fn get_immediate_executor(&mut self, gpu: GpuIndex) -> Executor {
        if !self.get_stalled_gpus().contains(gpu) {
            return self.create_executor(gpu, Route::InOrder);
        }
        let stall = Dependency::after(self.timelines[gpu.get()].get_submitted_point());
        self.create_executor(gpu, Route::OutOfOrder(stall))
    }

    /// Returns an executor for out-of-order work on `gpus` that the program's thread runs now.
    pub(crate) fn get_out_of_order_executor(&mut self, gpus: GpuMask) -> OutOfOrderExecutor {
        OutOfOrderExecutor(
            gpus.iter()
                .map(|gpu| self.get_immediate_executor(gpu))
                .collect(),
        )
    }

    /// Returns a factory of executors for out-of-order work on `gpus`. The copy engine calls it
    /// with the job's dependency, once that is met.
    pub(crate) fn get_deferred_executor_factory(
        &self,
        gpus: GpuMask,
    ) -> impl FnOnce(Arc<Dependency>) -> OutOfOrderExecutor + use<> {
        let queues: Vec<_> = gpus
            .iter()
            .map(|gpu| self.queues[gpu.get()].clone())
            .collect();
        move |dependency| {
            let executor = |queue| Executor(queue, Route::OutOfOrder(dependency.clone()));
            OutOfOrderExecutor(queues.into_iter().map(executor).collect())
        }
    }

    fn create_executor(&mut self, gpu: GpuIndex, route: Route) -> Executor {
        if !self.get_queued_gpus().contains(gpu) {
            return Executor(self.queues[0].clone(), Route::CurrentThread);
        }
        self.publish_batch(false);
        Executor(self.queues[gpu.get()].clone(), route)
    }

    #[inline]
    pub(crate) fn run_on_query_gpu<T: Send>(
        &mut self,
        work: impl FnOnce(&mut Gpu) -> T + Send,
    ) -> T {
        match self.is_on_worker {
            true => {
                let query_gpu = self.wait_for_query_gpu();
                self.get_executor(query_gpu).run(work)
            }
            false => work(&mut self.lock_first_gpu()),
        }
    }

    /// Runs `queries` on the query GPU, with the program's object names. The program sees no error
    /// or debug message from them. Must not be called between `glBegin` and `glEnd`.
    pub fn query_state<T: Send>(&mut self, queries: impl FnOnce(Gl) -> T + Send) -> T {
        self.run_on_query_gpu(|gpu| gpu.query_state(queries))
    }

    /// As [`Self::query_state`], but always on GPU 0, for state that only the program's context
    /// has.
    pub fn query_first_gpu_state<T: Send>(&mut self, queries: impl FnOnce(Gl) -> T + Send) -> T {
        (self.get_immediate_executor(GpuIndex::FIRST)).run(|gpu| gpu.query_state(queries))
    }

    /// Returns the query GPU's error count. Must not be called between `glBegin` and `glEnd`.
    pub fn get_error_count(&mut self) -> ErrorCount {
        self.run_on_query_gpu(|gpu| gpu.errors.count_errors())
    }

    /// As [`Self::query_state`], but nearly free if `queries` does not call the driver. Returns
    /// `None` without running them if the driver has raised an error since
    /// [`Self::get_error_count`] returned `errors_before`.
    #[inline]
    pub fn query_state_if_accepted<T: Send>(
        &mut self,
        errors_before: Option<ErrorCount>,
        queries: impl FnOnce(Gl) -> T + Send,
    ) -> Option<T> {
        self.run_on_query_gpu(|gpu| {
            let errors = gpu.errors.count_errors();
            let is_accepted =
                errors_before.is_none_or(|before| !errors.has_increased_since(before));
            is_accepted.then(|| run_hidden_queries(gpu.gl(), queries))
        })
    }

    /// Waits until `gpus` have passed all queued calls to the driver, which need not have completed
    /// them.
    pub(crate) fn drain_queues(&mut self, gpus: GpuMask) {
        self.publish_batch(true);
        for gpu in gpus.intersection(self.get_queued_gpus()).iter() {
            self.get_executor(gpu).run(|_| {});
        }
    }

    /// Sends the pending batch to the worker threads, and wakes them if `wake`.
    pub(crate) fn publish_batch(&mut self, wake: bool) {
        let Some(batch) = self.writer.take().map(Arc::new) else {
            return;
        };
        self.unchecked_weight += batch.weight;
        for gpu in self.get_stalled_gpus().iter() {
            self.group.stalled_calls.push(StalledBatch {
                context: self.context_id,
                gpu,
                timeline: Arc::downgrade(&self.timelines[gpu.get()]),
                batch: Arc::downgrade(&batch),
            });
        }
        for gpu in self.get_queued_gpus().iter() {
            let queue = &self.queues[gpu.get()];
            queue.backlog.fetch_add(batch.weight, SeqCst);
            worker::send_job(queue, Job::Batch(batch.clone()), wake);
        }
    }

    /// Called after each call: publishes the batch if it is large or `must_publish`, and waits for
    /// any GPU whose backlog exceeds the limit.
    #[inline]
    pub(crate) fn apply_backpressure(&mut self, must_publish: bool) {
        let is_large = self.writer.weight() + self.unchecked_weight >= BATCH_WEIGHT;
        if !is_large && !must_publish {
            return;
        }
        if is_large && get_options().times_work && self.is_linked() {
            self.post_task(GpuIndex::FIRST.mask(), Gpu::finish_timed);
            self.drain_unstalled_queues();
        }
        self.publish_batch(is_large);
        self.unchecked_weight = 0;
        for gpu in self
            .get_queued_gpus()
            .without(self.get_stalled_gpus())
            .iter()
        {
            if self.queues[gpu.get()].backlog.load(SeqCst) > BACKLOG_LIMIT {
                self.drain_queues(gpu.mask());
            }
        }
    }

    /// Whether any queue's backlog exceeds the limit for GPUs behind a gate.
    pub(crate) fn is_over_deferral_limit(&self) -> bool {
        (self.queues.iter()).any(|queue| queue.backlog.load(SeqCst) > 4 * BACKLOG_LIMIT)
    }

    /// Whether a GPU may run the later work of another context before what this one has queued.
    pub(crate) fn may_be_overtaken(&self) -> bool {
        self.is_on_worker || self.has_wait_before_signal()
    }

    /// At a flush: orders the later work of the share group's other contexts after this context's,
    /// except on stalled GPUs.
    pub(crate) fn order_before_shared_contexts(&mut self) {
        if self.may_be_overtaken() && self.group.has_shared_contexts() {
            self.drain_unstalled_queues();
        }
    }

    /// Returns, for each of `gpus`, a sync point that is reached when its work so far is complete.
    pub(crate) fn insert_sync_points(&mut self, gpus: GpuMask) -> Vec<SyncPoint> {
        self.publish_batch(true);
        // Waking a thread takes as long as copying a megabyte, so an idle GPU's last point serves again.
        let may_reuse = !self.may_be_overtaken() && !self.group.has_shared_contexts();
        let is_idle = |gpu: &GpuIndex| {
            let jobs = self.queues[gpu.get()].job_count.load(SeqCst);
            may_reuse && self.timelines[gpu.get()].jobs_at_last_point.load(SeqCst) == jobs
        };
        let idle = gpus
            .intersection(self.get_hidden_gpus())
            .iter()
            .filter(is_idle);
        let idle = idle.fold(GpuMask::NONE, |all, gpu| all.union(gpu.mask()));
        self.signal_fences(gpus.without(idle), Vec::new());
        let timelines = gpus.iter().filter_map(|gpu| self.get_timeline(gpu));
        timelines.map(Timeline::get_last_point).collect()
    }

    /// As [`Self::insert_sync_points`], but a stalled GPU's point covers only its work before the
    /// stall.
    pub(crate) fn insert_sync_points_before_stalls(&mut self, gpus: GpuMask) -> Vec<SyncPoint> {
        let stalled = gpus.intersection(self.get_stalled_gpus());
        let mut points = self.insert_sync_points(gpus.without(stalled));
        points.extend((stalled.iter()).map(|gpu| self.timelines[gpu.get()].get_submitted_point()));
        points
    }

    /// Inserts a sync point on each of `gpus`, which writes the fence `values` when it is reached.
    pub(crate) fn signal_fences(&mut self, gpus: GpuMask, values: FenceValues) -> Vec<SyncPoint> {
        let mut points = Vec::new();
        let gpus: Vec<GpuIndex> = gpus
            .iter()
            .filter(|gpu| gpu.get() < self.timelines.len())
            .collect();
        // GPU 0 comes last, so that the others work while this thread waits for it.
        for &gpu in gpus.iter().rev() {
            if gpu == GpuIndex::FIRST {
                self.publish_batch(true);
            }
            let point = self.timelines[gpu.get()].issue_point();
            points.push(point.clone());
            self.post_task(gpu.mask(), move |gpu| finish_and_signal(gpu, &point));
        }
        // A signal is queued before anyone can learn of it, so no wait is queued ahead of it.
        self.publish_batch(true);
        for point in &points {
            schedule::record_signal(point.clone(), values.clone());
        }
        for gpu in gpus {
            let jobs = self.queues[gpu.get()].job_count.load(SeqCst);
            (self.timelines[gpu.get()].jobs_at_last_point).store(jobs, SeqCst);
        }
        points.reverse();
        points
    }

    /// Blocks the program until the waits end. False if the deadline came first.
    pub(crate) fn client_wait(&mut self, awaited: Vec<Awaited>, deadline: Option<Instant>) -> bool {
        self.publish_batch(true);
        client_wait::block_until_signalled(awaited, deadline, || false, &mut self.deadlocks)
    }

    /// Blocks the program until the work of `gpus` so far is complete.
    pub(crate) fn finish_gpus(&mut self, gpus: GpuMask) {
        let points = self.insert_sync_points(gpus);
        self.client_wait(Awaited::from_points(points), None);
    }

    /// `glFinish`, which covers asynchronous copies.
    pub(crate) fn finish_all(&mut self) {
        while let Some(end) = self.deferred.find_unsubmitted().filter(|_| !has_stopped()) {
            self.client_wait(vec![end], None);
        }
        engine::wait_idle();
        match self.get_queued_gpus().is_empty() {
            true => Gl::DIRECT.Finish(),
            false => self.finish_gpus(self.linked),
        }
    }

    /// Waits until the GPUs that are not stalled have run their calls.
    pub fn drain_unstalled_queues(&mut self) {
        self.drain_queues(self.get_unstalled_gpus());
    }

    /// Returns the waits abandoned since the last `take_deadlocks`.
    #[inline]
    pub fn take_deadlocks(&mut self) -> Vec<Deadlock> {
        mem::take(&mut self.deadlocks)
    }
}

/// Finishes `gpu`'s work and signals `point`. GL and Vulkan share no semaphore, so the host
/// forwards the signal.
fn finish_and_signal(gpu: &mut Gpu, point: &SyncPoint) {
    gpu.finish();
    // A driver may allocate memory only when a command first uses it.
    gpu.check_out_of_memory();
    point.signal();
    worker::wake_waiting();
}
