//! The happens-before order: the streams, their vector clocks, and the steps queued behind an
//! unsatisfied wait.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;
use types::{CallSite, FenceValue, GpuIndex, GpuMask, Region, Resource};

use super::clock::{StreamId, VectorClock};
use super::fences::{FenceHistory, InsufficientWait, IssuedWait, LatestWaits, Signal};
use super::flow::DeferrableSubmission;

use super::{AccessRecord, ContextId, Detection, HazardRule, Reports};

/// Once a stalled stream has this many queued steps, its further accesses are not checked.
pub(super) const MAX_QUEUED_STEPS: usize = 1 << 16;

/// Beyond this many unordered asynchronous copies, the oldest counts as done when the next begins.
const MAX_COPY_STREAMS: usize = 64;

/// One stream's access to one instance.
#[derive(Clone, Copy)]
pub(super) struct InstanceAccess {
    pub resource: Resource,
    /// The GPU whose instance is accessed, or `None` for an instance that all GPUs share.
    pub instance: Option<GpuIndex>,
    pub region: Region,
    pub record: AccessRecord,
    /// The access is complete when the call returns, and so are the writes that it observes.
    pub is_read_back: bool,
}

/// A stream's clock at one point of its work, known once the stream gets there.
#[derive(Clone, Default)]
pub(super) struct ClockSnapshot(Arc<OnceLock<VectorClock>>);

/// A point in the work of some GPUs, such as the one that a sync object represents.
#[derive(Clone, Default)]
pub struct SyncPoint {
    pub(super) snapshots: Vec<(GpuIndex, ClockSnapshot)>,
    /// The sequence number of the command before the sync point.
    pub(super) sequence: u64,
    pub(super) journal_position: usize,
}

pub(super) enum StreamStep {
    Access(Box<InstanceAccess>),
    /// Data-flow tracking for one GPU's part of a command.
    TrackFlow(Arc<DeferrableSubmission<'static>>, GpuIndex),
    Release(ClockSnapshot),
    Acquire(ClockSnapshot),
    /// Orders the same GPU's later work in other contexts.
    Publish,
    /// A signal, with the sequence number of the command before it.
    Signal(FenceValue, CallSite, u64),
    Wait(FenceValue, CallSite),
}

pub(super) struct Stream {
    pub gpu: GpuIndex,
    pub is_copy: bool,
    /// `None` once the context is gone.
    pub context: Option<ContextId>,
    pub clock: VectorClock,
    /// Empty unless the stream is stalled.
    pub steps: VecDeque<StreamStep>,
    /// For a copy stream: the value of `copy_count` at its latest copy, and the epoch of that
    /// copy's accesses.
    last_use: u64,
    pub last_epoch: u64,
    last_waits: Vec<FenceValue>,
    pub waits: LatestWaits,
}

#[derive(Default)]
pub(super) struct StreamOrder {
    pub streams: Vec<Stream>,
    /// Each context's streams, by GPU. Empty once it is gone.
    pub contexts: Vec<Vec<StreamId>>,
    pub fences: FxHashMap<u32, FenceHistory>,
    /// What the program knows to be complete.
    host_clock: VectorClock,
    /// Like `host_clock`, plus the work that precedes a read-back, whose inputs have been read.
    pub completed_reads: VectorClock,
    /// For each GPU, the sequence number up to which a fence or a multicast query has shown it to be done.
    pub awaited_per_gpu: BTreeMap<GpuIndex, u64>,
    /// The sequence number before the latest point that the program could wait for.
    pub last_signal: u64,
    pub client_waits: LatestWaits,
    published: FxHashMap<GpuIndex, VectorClock>,
    copy_count: u64,
}

impl ClockSnapshot {
    pub fn ptr_eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl StreamOrder {
    pub fn add_context(&mut self, gpus: GpuMask) -> ContextId {
        let free = self.contexts.iter().position(Vec::is_empty);
        let context = ContextId(free.unwrap_or(self.contexts.len()));
        self.contexts
            .resize_with(self.contexts.len().max(context.0 + 1), Vec::new);
        for gpu in gpus.iter() {
            let is_free = |stream: &Stream| {
                stream.context.is_none()
                    && stream.gpu == gpu
                    && !stream.is_copy
                    && stream.steps.is_empty()
            };
            let id = self
                .streams
                .iter()
                .position(is_free)
                .unwrap_or_else(|| self.add_stream(gpu, false));
            self.streams[id].context = Some(context);
            self.streams[id]
                .clock
                .join(self.published.entry(gpu).or_default());
            self.contexts[context.0].push(id);
        }
        context
    }

    pub fn remove_context(&mut self, context: ContextId) {
        self.contexts[context.0].clear();
        for stream in &mut self.streams {
            stream.context.take_if(|owner| *owner == context);
        }
    }

    fn add_stream(&mut self, gpu: GpuIndex, is_copy: bool) -> StreamId {
        let (id, mut clock) = (self.streams.len(), self.host_clock.clone());
        clock.tick(id);
        let steps = VecDeque::new();
        self.streams.push(Stream {
            gpu,
            is_copy,
            context: None,
            clock,
            steps,
            last_use: 0,
            last_epoch: 0,
            last_waits: Vec::new(),
            waits: LatestWaits::default(),
        });
        id
    }

    #[inline]
    pub fn get_stream(&self, context: ContextId, gpu: GpuIndex) -> Option<StreamId> {
        self.contexts[context.0].get(gpu.get()).copied()
    }

    #[inline]
    pub fn has_stall(&self) -> bool {
        self.streams.iter().any(|stream| !stream.steps.is_empty())
    }

    /// Returns a stream for a copy that starts after the work of `source` and after `waits`.
    /// Prefers a stream whose last copy already happens before this one, so that the vector clocks
    /// stay short.
    pub fn select_copy_stream(&mut self, source: StreamId, waits: &[FenceValue]) -> StreamId {
        let Stream {
            gpu,
            context,
            ref clock,
            ..
        } = self.streams[source];
        let mut start = clock.clone();
        for wait in waits {
            self.acquire_fence(*wait, &mut start);
        }
        let streams = &self.streams;
        // `glFinish` finds a context's copies by their streams.
        let is_ours = |stream: &Stream| {
            stream.is_copy && (stream.context == context || stream.context.is_none())
        };
        let idle = || {
            (0..streams.len()).filter(|&id| is_ours(&streams[id]) && streams[id].steps.is_empty())
        };
        let already_ordered = idle().find(|&id| start.get(id) >= streams[id].last_epoch);
        let oldest = || {
            idle()
                .min_by_key(|&id| streams[id].last_use)
                .filter(|_| idle().count() >= MAX_COPY_STREAMS)
        };
        // Queueing behind a copy whose waits are implied by this copy's waits adds no new
        // dependency.
        let is_implied = |earlier: &FenceValue| {
            (waits.iter()).any(|wait| wait.fence == earlier.fence && wait.value >= earlier.value)
        };
        let newest_waiting = || {
            let can_precede = |&id: &StreamId| {
                let stream = &streams[id];
                stream.is_copy
                    && (stream.context, stream.gpu) == (context, gpu)
                    && stream.last_waits.iter().all(is_implied)
            };
            (0..streams.len())
                .filter(|_| streams.len() >= 2 * MAX_COPY_STREAMS)
                .filter(can_precede)
                .max_by_key(|&id| streams[id].last_use)
        };
        let id = already_ordered
            .or_else(oldest)
            .or_else(newest_waiting)
            .unwrap_or_else(|| self.add_stream(gpu, true));
        self.copy_count += 1;
        let stream = &mut self.streams[id];
        (stream.gpu, stream.context, stream.last_use) = (gpu, context, self.copy_count);
        stream.last_waits = waits.to_vec();
        stream.clock.tick(id);
        stream.last_epoch = stream.clock.get(id);
        id
    }

    /// Joins `clock` with the signal that satisfies a wait. False if there is none yet.
    pub fn acquire_fence(&self, wait: FenceValue, clock: &mut VectorClock) -> bool {
        // A wait for a deleted fence does not block.
        self.fences
            .get(&wait.fence)
            .is_none_or(|fence| fence.acquire_value(wait.value, clock))
    }

    /// Records that the program knows the work in `clock` to be complete. Stalled streams are
    /// updated at once too, since only a later call can release them.
    pub fn advance_host_clock(&mut self, clock: &VectorClock) {
        self.host_clock.join(clock);
        self.completed_reads.join(clock);
        self.streams
            .iter_mut()
            .for_each(|stream| stream.clock.join(clock));
    }

    pub fn record_host_wait(&mut self, sync_point: &SyncPoint) {
        for clock in sync_point
            .snapshots
            .iter()
            .filter_map(|(_, snapshot)| snapshot.0.get())
        {
            self.advance_host_clock(clock);
        }
    }

    pub fn complete_reads(&mut self, sync_point: &SyncPoint) {
        let clocks = sync_point
            .snapshots
            .iter()
            .filter_map(|(_, snapshot)| snapshot.0.get());
        clocks.for_each(|clock| self.completed_reads.join(clock));
    }

    pub fn record_gpu_awaited(&mut self, gpu: GpuIndex, sequence: u64) {
        let until = self.awaited_per_gpu.entry(gpu).or_default();
        *until = sequence.max(*until);
    }

    /// Returns the first of `waits` that would, with a higher value, be ordered after the work of
    /// `stream` in `epoch`.
    pub fn find_insufficient_wait<'a>(
        &self,
        mut waits: impl Iterator<Item = &'a IssuedWait>,
        stream: StreamId,
        epoch: u64,
    ) -> Option<InsufficientWait> {
        waits.find_map(
            |&IssuedWait {
                 wait, call_site, ..
             }| {
                let required_value = self
                    .fences
                    .get(&wait.fence)?
                    .find_covering_value(stream, epoch)?;
                (required_value > wait.value).then_some(InsufficientWait {
                    wait,
                    required_value,
                    call_site,
                })
            },
        )
    }

    /// For `glFinish`, which waits for asynchronous copies too.
    pub fn finish_copies(&mut self, context: ContextId) {
        for id in 0..self.streams.len() {
            let stream = &self.streams[id];
            if stream.is_copy && stream.context == Some(context) && stream.steps.is_empty() {
                let clock = self.release_clock(id);
                self.advance_host_clock(&clock);
            }
        }
    }

    /// Returns the epoch of `stream` up to which nothing can race with its work any more.
    pub fn get_retired_epoch(&self, stream: StreamId) -> u64 {
        let may_work = |other: &&Stream| {
            !other.steps.is_empty() || (!other.is_copy && other.context.is_some())
        };
        // An asynchronous copy may race with its own GPU, but only with that GPU's later work.
        let clocks = self
            .streams
            .iter()
            .filter(may_work)
            .map(|other| other.clock.get(stream));
        let ordered_epoch = clocks.min().unwrap_or(0);
        ordered_epoch.min(self.streams[stream].clock.get(stream) - 1)
    }

    fn release_clock(&mut self, stream: StreamId) -> VectorClock {
        let clock = self.streams[stream].clock.clone();
        self.streams[stream].clock.tick(stream);
        clock
    }

    /// Executes a synchronization step on the stream `id`. Returns false if the step has to wait.
    pub fn try_step(&mut self, id: StreamId, step: &StreamStep, reports: &mut Reports) -> bool {
        match step {
            StreamStep::Access(_) | StreamStep::TrackFlow(..) => {}
            StreamStep::Release(mark) => _ = mark.0.set(self.release_clock(id)),
            StreamStep::Acquire(mark) => match mark.0.get() {
                Some(clock) => self.streams[id].clock.join(clock),
                None => return false,
            },
            StreamStep::Publish => {
                let (clock, gpu) = (self.release_clock(id), self.streams[id].gpu);
                self.published.entry(gpu).or_default().join(&clock);
                let shared_context_streams = self
                    .streams
                    .iter_mut()
                    .filter(|stream| stream.gpu == gpu && !stream.is_copy);
                shared_context_streams.for_each(|stream| stream.clock.join(&clock));
            }
            &StreamStep::Signal(signal, call_site, sequence) => {
                self.apply_signal(id, signal, call_site, sequence, reports)
            }
            &StreamStep::Wait(wait, _) => {
                let mut clock = std::mem::take(&mut self.streams[id].clock);
                let is_met = self.acquire_fence(wait, &mut clock);
                self.streams[id].clock = clock;
                if is_met {
                    reports.record_pass(HazardRule::Deadlock);
                    reports.record_pass(HazardRule::DeadlockCycle);
                }
                return is_met;
            }
        }
        true
    }

    fn apply_signal(
        &mut self,
        id: StreamId,
        signal: FenceValue,
        call_site: CallSite,
        sequence: u64,
        reports: &mut Reports,
    ) {
        let (clock, gpu) = (self.release_clock(id), self.streams[id].gpu);
        let Some(fence) = self.fences.get_mut(&signal.fence) else {
            return;
        };
        let previous = fence.get_value();
        match fence.last_signaller.replace((call_site, gpu)) {
            Some(earlier) if signal.value < previous => {
                reports.findings.push(Detection::FenceValueDecreases {
                    call_site,
                    gpu,
                    signal,
                    previous,
                    earlier,
                });
            }
            _ => reports.record_pass(HazardRule::FenceValueDecreases),
        }
        fence.add_signal(Signal {
            value: signal.value,
            clock,
            gpu,
            sequence,
        });
    }
}
