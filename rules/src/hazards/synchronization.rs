//! The detector's synchronization calls, and the execution of the queued steps that they unblock.

use types::{CallSite, FenceValue, GpuIndex, GpuMask, Waiter};

use super::advice::journal::Event;
use super::clock::{StreamId, VectorClock};
use super::order::{ClockSnapshot, StreamOrder, StreamStep};
use super::*;

impl Detector {
    pub(super) fn signal_on_stream(
        &mut self,
        stream: StreamId,
        signal: FenceValue,
        call_site: CallSite,
    ) {
        self.order.last_signal = self.sequence;
        self.externals.record_signal(signal);
        self.submit_step(stream, StreamStep::Signal(signal, call_site, self.sequence));
    }

    pub(super) fn wait_on_stream(
        &mut self,
        stream: StreamId,
        wait: FenceValue,
        call_site: CallSite,
    ) {
        if self.externals.is_signalled_externally(wait) {
            return;
        }
        self.order.streams[stream]
            .waits
            .add_wait(wait, call_site, self.sequence);
        self.submit_step(stream, StreamStep::Wait(wait, call_site));
    }

    /// Executes a synchronization step now, or queues it until the stall of `stream` ends.
    pub(super) fn submit_step(&mut self, stream: StreamId, stream_step: StreamStep) {
        if !self.order.streams[stream].steps.is_empty()
            || !self.order.try_step(stream, &stream_step, &mut self.reports)
        {
            self.reports.has_pending_finding = true;
            self.order.streams[stream].steps.push_back(stream_step);
        } else if matches!(stream_step, StreamStep::Signal(..)) {
            self.advance_streams();
        }
    }

    /// Executes every queued step that can run. A fence's value may decrease again, so all waits
    /// are re-evaluated after each signal.
    fn advance_streams(&mut self) {
        let streams = 0..self.order.streams.len();
        loop {
            while streams
                .clone()
                .any(|stream| self.advance_stream(stream, false))
            {}
            if !streams
                .clone()
                .any(|stream| self.advance_stream(stream, true))
            {
                return;
            }
        }
    }

    /// Executes one signal if `one_signal` is set, and otherwise all steps up to the next signal.
    /// Returns whether any step ran.
    fn advance_stream(&mut self, stream: StreamId, one_signal: bool) -> bool {
        let mut has_advanced = false;
        while let Some(step) = self.order.streams[stream].steps.pop_front() {
            let is_due = matches!(step, StreamStep::Signal(..)) == one_signal
                && !(one_signal && has_advanced);
            if !is_due || !self.order.try_step(stream, &step, &mut self.reports) {
                self.order.streams[stream].steps.push_front(step);
                break;
            }
            has_advanced = true;
            match step {
                StreamStep::TrackFlow(command, gpu) => {
                    self.track_flow_on_gpus(&command, gpu.mask())
                }
                StreamStep::Access(access) => {
                    let storage = self.resources.get_mut(&access.resource);
                    if let Some(storage) =
                        storage.filter(|storage| storage.first_sequence <= access.record.sequence)
                    {
                        self.reports.enter_command(access.record.sequence);
                        storage.history.record_access(
                            &self.order,
                            stream,
                            &access,
                            &mut self.reports,
                        );
                    }
                }
                _ => {}
            }
        }
        has_advanced
    }

    /// Returns a sync point for the work submitted to `gpus` so far, and records it in the journal.
    pub fn create_sync_point(&mut self, context: ContextId, gpus: GpuMask) -> SyncPoint {
        let sync_point = self.snapshot_clocks(context, gpus);
        self.record_event(|| Event::SyncPoint(context, gpus));
        sync_point
    }

    pub(super) fn snapshot_clocks(&mut self, context: ContextId, gpus: GpuMask) -> SyncPoint {
        let mut snapshots = Vec::new();
        for gpu in gpus.iter() {
            if let Some(stream) = self.order.get_stream(context, gpu) {
                let snapshot = ClockSnapshot::default();
                self.submit_step(stream, StreamStep::Release(snapshot.clone()));
                snapshots.push((gpu, snapshot));
            }
        }
        self.order.last_signal = self.sequence;
        SyncPoint {
            snapshots,
            sequence: self.sequence,
            journal_position: self.get_journal_length(),
        }
    }

    fn wait_for_snapshot(&mut self, context: ContextId, gpu: GpuIndex, snapshot: &ClockSnapshot) {
        if let Some(stream) = self.order.get_stream(context, gpu) {
            self.submit_step(stream, StreamStep::Acquire(snapshot.clone()));
        }
    }

    /// Makes the GPUs in `waiting` wait for the work of those in `signalling`:
    /// `glMulticastWaitSyncNV`, or a barrier if both are all GPUs.
    pub fn order_gpus(
        &mut self,
        context: ContextId,
        call_site: CallSite,
        signalling: GpuMask,
        waiting: GpuMask,
    ) {
        self.record_event(|| Event::Order(context, call_site, [signalling, waiting]));
        for (_, snapshot) in &self.snapshot_clocks(context, signalling).snapshots {
            waiting
                .iter()
                .for_each(|gpu| self.wait_for_snapshot(context, gpu, snapshot));
        }
    }

    /// `glWaitSync`: each GPU waits for its own part.
    pub fn record_server_wait(&mut self, context: ContextId, sync_point: &SyncPoint) {
        self.record_event(|| Event::ServerWait(context, sync_point.journal_position));
        for (gpu, snapshot) in &sync_point.snapshots {
            self.wait_for_snapshot(context, *gpu, snapshot);
        }
    }

    /// Records that the program has learned that `gpus` have reached `sync_point`.
    pub fn record_client_wait(&mut self, sync_point: &SyncPoint, gpus: GpuMask) {
        self.record_event(|| Event::ClientReached(sync_point.journal_position, gpus));
        let snapshots = sync_point
            .snapshots
            .iter()
            .filter(|(gpu, _)| gpus.contains(*gpu));
        self.order.record_host_wait(&SyncPoint {
            snapshots: snapshots.cloned().collect(),
            ..*sync_point
        });
    }

    /// Records that a multicast query has shown the program that `gpu` has reached `sync_point`.
    pub fn record_client_query(&mut self, sync_point: &SyncPoint, gpu: GpuIndex) {
        self.record_event(|| Event::ClientQueried(sync_point.journal_position, gpu));
        self.record_client_wait(sync_point, gpu.mask());
        self.order.record_gpu_awaited(gpu, sync_point.sequence);
    }

    /// `glFinish` has returned.
    pub fn finish_context(&mut self, context: ContextId) {
        self.record_event(|| Event::Finish(context));
        let sync_point = self.snapshot_clocks(context, self.all_gpus);
        self.order.record_host_wait(&sync_point);
        self.order.finish_copies(context);
    }

    /// A flush orders nothing between GPUs, but each GPU's work before its later work in other contexts.
    pub fn flush_context(&mut self, context: ContextId) {
        self.record_event(|| Event::Flush(context));
        for stream in self.order.contexts[context.0].clone() {
            self.submit_step(stream, StreamStep::Publish);
        }
    }

    pub fn create_fence(&mut self, fence: u32) {
        self.record_event(|| Event::CreateFence(fence));
        self.order.fences.insert(fence, Default::default());
        self.externals.set_fence_imported(fence, false);
    }

    /// A wait for a deleted fence can only end by a signal that has been issued.
    pub fn delete_fence(&mut self, fence: u32) {
        self.record_event(|| Event::DeleteFence(fence));
        let is_lost = |order: &StreamOrder, stream| {
            order
                .get_awaited_value(stream)
                .is_some_and(|wait| wait.fence == fence && order.find_signaller(wait).is_none())
        };
        while let Some(stream) =
            (0..self.order.streams.len()).find(|&stream| is_lost(&self.order, stream))
        {
            self.abandon_wait(stream);
        }
        if !self.order.has_stall() {
            self.order.fences.remove(&fence);
        }
    }

    pub fn signal_fence(
        &mut self,
        context: ContextId,
        call_site: CallSite,
        gpu: GpuIndex,
        signal: FenceValue,
    ) {
        self.record_event(|| Event::Signal(context, gpu, signal));
        if let Some(stream) = self.order.get_stream(context, gpu) {
            self.signal_on_stream(stream, signal, call_site);
        }
    }

    pub fn wait_for_fence(
        &mut self,
        context: ContextId,
        call_site: CallSite,
        gpu: GpuIndex,
        awaited: FenceValue,
    ) {
        self.record_event(|| Event::Wait(context, call_site, gpu, awaited));
        if let Some(stream) = self.order.get_stream(context, gpu) {
            self.wait_on_stream(stream, awaited, call_site);
        }
    }

    /// `glClientWaitSemaphoreui64NVX` has returned.
    pub fn record_client_fence_wait(&mut self, call_site: CallSite, wait: FenceValue) {
        self.record_event(|| Event::ClientWaited(wait));
        self.order
            .client_waits
            .add_wait(wait, call_site, self.sequence);
        let signal = self
            .order
            .fences
            .get(&wait.fence)
            .and_then(|history| history.find_satisfying_signal(wait.value));
        if let Some((gpu, sequence)) = signal.map(|signal| (signal.gpu, signal.sequence)) {
            self.order.record_gpu_awaited(gpu, sequence);
        }
        let mut clock = VectorClock::default();
        if self.order.acquire_fence(wait, &mut clock) {
            self.order.advance_host_clock(&clock);
            self.reports.record_pass(HazardRule::Deadlock);
        }
    }

    /// Reports a wait that was abandoned while the program was blocked at `call_site`.
    pub fn report_deadlock(&mut self, call_site: CallSite, waiter: Waiter, wait: FenceValue) {
        if waiter == Waiter::Client {
            let current_value = self.order.get_fence_value(wait.fence);
            let deadlock = DeadlockedWait {
                call_site,
                waiter,
                wait,
                current_value,
                cycle: Vec::new(),
            };
            self.reports.findings.push(Detection::Deadlock(deadlock));
        } else if let Some(stream) = self.order.find_wait(waiter, wait) {
            self.abandon_wait(stream);
        }
    }

    pub(super) fn abandon_wait(&mut self, stream: StreamId) {
        self.reports
            .findings
            .extend(self.order.abandon_wait(stream).map(Detection::Deadlock));
        self.advance_streams();
    }
}
