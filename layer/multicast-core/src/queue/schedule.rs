//! Determines, at the time of each call, which waits will end and which depend on a future call.
//!
//! A GPU behind a wait of the second kind is *stalled*, and the program must not be made to wait
//! for it. The result depends only on the calls so far, never on how fast a GPU runs.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Condvar};

use locks::{Mutex, rank};
use types::Waiter;

use super::engine::{CopyEngine, EngineJob};
use super::fence::{Awaited, FenceValues, ScheduleGate};
use super::timeline::{SyncPoint, Timeline};
use super::work::{Dependency, YieldingWaits};
use super::worker;

pub(super) struct Wait {
    pub waiter: Waiter,
    pub missing: Vec<Awaited>,
    resolved_points: Vec<SyncPoint>,
    dependency: Arc<Dependency>,
}

pub(super) enum StreamStep {
    Wait(Wait),
    Signal(SyncPoint, FenceValues),
    /// Submits a job to the copy engine, and signals when it is complete.
    Submit(&'static CopyEngine, EngineJob, FenceValues),
}

/// The steps issued behind a wait whose signal is not submitted yet. Only a GPU's stream has a
/// timeline.
pub(super) struct Stream {
    timeline: Option<Arc<Timeline>>,
    pub steps: VecDeque<StreamStep>,
}

/// The address of a stream's timeline, or else of its wait's dependency.
pub(super) type StreamId = usize;

pub(super) struct Schedule {
    pub streams: BTreeMap<StreamId, Stream>,
    /// The missing signals of each stream's first wait, so that a signal examines only the waits
    /// that it satisfies.
    wait_index: BTreeSet<((usize, u64), StreamId)>,
    /// The closed gates, keyed by their order, each with the stream that it blocks.
    pub gates: BTreeMap<u64, (Arc<ScheduleGate>, StreamId)>,
}

pub(super) static SCHEDULE: Mutex<rank::Schedule, Schedule> = Mutex::new(Schedule {
    streams: BTreeMap::new(),
    wait_index: BTreeSet::new(),
    gates: BTreeMap::new(),
});
/// Notified when a signal has ended a wait.
pub(super) static RESOLVED: Condvar = Condvar::new();

/// Records that `point` has been queued, and that it writes `values` to their fences when it is
/// reached.
pub(crate) fn record_signal(point: SyncPoint, values: FenceValues) {
    let timeline = point.timeline.clone();
    let (id, step) = (get_stream_id(&timeline), StreamStep::Signal(point, values));
    SCHEDULE.lock().append_steps(id, Some(timeline), [step]);
}

/// Makes a GPU's `timeline` wait. The caller queues the dependency.
pub(crate) fn record_wait(
    timeline: &Arc<Timeline>,
    waiter: Waiter,
    awaited: Vec<Awaited>,
    yielding_waits: &YieldingWaits,
) -> Arc<Dependency> {
    let (step, dependency) = StreamStep::new_wait(waiter, awaited);
    let mut schedule = SCHEDULE.lock();
    schedule.append_steps(get_stream_id(timeline), Some(timeline.clone()), [step]);
    if !dependency.is_resolved() || !yielding_waits.is_empty() {
        dependency.mark_yielding(yielding_waits);
    }
    dependency
}

/// Makes `engine` run `work` once everything in `awaited` is signalled, and then write `values`.
pub(super) fn submit_job(
    engine: &'static CopyEngine,
    waiter: Waiter,
    awaited: Vec<Awaited>,
    work: impl FnOnce(Arc<Dependency>) + Send + 'static,
    values: FenceValues,
    yielding_waits: &YieldingWaits,
) {
    let (wait, dependency) = StreamStep::new_wait(waiter, awaited);
    // The engine needs the GPUs' threads, so none may block in a wait until the job is done.
    dependency.mark_yielding(yielding_waits);
    let id = get_stream_id(&dependency);
    let job = EngineJob {
        dependency,
        work: Box::new(work),
    };
    (SCHEDULE.lock()).append_steps(id, None, [wait, StreamStep::Submit(engine, job, values)]);
}

pub(super) fn get_stream_id<T>(owner: &Arc<T>) -> StreamId {
    Arc::as_ptr(owner) as StreamId
}

impl StreamStep {
    pub fn new_wait(waiter: Waiter, missing: Vec<Awaited>) -> (Self, Arc<Dependency>) {
        let dependency = Arc::new(Dependency::default());
        let wait = Wait {
            waiter,
            missing,
            resolved_points: Vec::new(),
            dependency: dependency.clone(),
        };
        (Self::Wait(wait), dependency)
    }
}

impl Stream {
    fn set_stalled(&self, is_stalled: bool) {
        if let Some(timeline) = &self.timeline {
            timeline.is_stalled.store(is_stalled, SeqCst);
        }
    }
}

impl Schedule {
    pub fn append_steps(
        &mut self,
        id: StreamId,
        timeline: Option<Arc<Timeline>>,
        steps: impl IntoIterator<Item = StreamStep>,
    ) {
        let steps = VecDeque::from_iter(steps);
        if let Some(StreamStep::Wait(wait)) = steps.front() {
            for awaited in &wait.missing {
                if let Awaited::Gate(gate) = awaited {
                    self.gates.insert(gate.order, (gate.clone(), id));
                }
            }
        }
        if !self.gates.is_empty() {
            // Another thread may be blocked on a signal that it can now release.
            RESOLVED.notify_all();
        }
        if let Some(stream) = self.streams.get_mut(&id) {
            return stream.steps.extend(steps);
        }
        self.streams.insert(id, Stream { timeline, steps });
        self.advance(id);
    }

    /// Returns the wait that blocks the stream `id`.
    pub fn get_blocking_wait(&self, id: StreamId) -> Option<&Wait> {
        match self.streams.get(&id)?.steps.front()? {
            StreamStep::Wait(wait) => Some(wait),
            _ => None,
        }
    }

    /// Returns the streams that contain a signal for `awaited`.
    pub fn find_signalling_streams(&self, awaited: &Awaited) -> Vec<StreamId> {
        let (fence, min_value) = match awaited {
            Awaited::Point(point) => {
                let id = get_stream_id(&point.timeline);
                return Vec::from_iter(self.streams.contains_key(&id).then_some(id));
            }
            Awaited::Fence(fence, min_value) => (fence, min_value),
            Awaited::Gate(_) => return Vec::new(),
        };
        let provides = |step: &StreamStep| match step {
            StreamStep::Signal(_, values) | StreamStep::Submit(_, _, values) => (values.iter())
                .any(|(signalled, value)| Arc::ptr_eq(signalled, fence) && value >= min_value),
            StreamStep::Wait(_) => false,
        };
        let streams = self.streams.iter();
        (streams.filter_map(|(&id, stream)| stream.steps.iter().any(provides).then_some(id)))
            .collect()
    }

    pub fn get_stalled_timelines(&self) -> Vec<Arc<Timeline>> {
        (self
            .streams
            .values()
            .filter_map(|stream| stream.timeline.clone()))
        .collect()
    }

    pub fn open_gate(&mut self, order: u64) {
        if let Some((gate, id)) = self.gates.remove(&order) {
            gate.open();
            self.advance(id);
            RESOLVED.notify_all();
        }
    }

    /// Abandons the first wait of the stream `id`, and returns its missing signals.
    pub fn abandon_wait(&mut self, id: StreamId) -> Vec<Awaited> {
        let first = (self.streams.get_mut(&id)).and_then(|stream| stream.steps.front_mut());
        let Some(StreamStep::Wait(wait)) = first else {
            return Vec::new();
        };
        let missing = std::mem::take(&mut wait.missing);
        for awaited in &missing {
            self.wait_index.remove(&(awaited.get_key(), id));
        }
        self.advance(id);
        RESOLVED.notify_all();
        missing
    }

    /// Runs every step that can run, in this stream and in those that its signals release.
    fn advance(&mut self, start: StreamId) {
        let mut runnable = VecDeque::from([start]);
        while let Some(id) = runnable.pop_front() {
            while self.resolve_waits(id)
                && let Some((point, values)) = self.pop_signal(id)
            {
                point.timeline.submitted.store(point.value, SeqCst);
                self.notify_waiters(get_stream_id(&point.timeline), point.value, &mut runnable);
                for (fence, value) in &values {
                    fence.record_submitted_signal(*value, point.clone());
                }
                for (fence, value) in values {
                    self.notify_waiters(get_stream_id(&fence), value, &mut runnable);
                }
            }
        }
        worker::wake_waiting();
    }

    /// Re-examines the waits that `value` of `target` satisfies. A fence's value may decrease
    /// again, so this happens immediately.
    fn notify_waiters(&mut self, target: usize, value: u64, runnable: &mut VecDeque<StreamId>) {
        let met = ((target, 0), 0)..=((target, value), StreamId::MAX);
        for key @ (_, id) in Vec::from_iter(self.wait_index.range(met).copied()) {
            self.wait_index.remove(&key);
            if self.resolve_waits(id) {
                runnable.push_back(id);
            }
            RESOLVED.notify_all();
        }
    }

    /// Resolves the satisfied waits at the front of the stream `id`. Returns false if it is still
    /// blocked.
    fn resolve_waits(&mut self, id: StreamId) -> bool {
        let Some(stream) = self.streams.get_mut(&id) else {
            return false;
        };
        while let Some(StreamStep::Wait(wait)) = stream.steps.front_mut() {
            let Wait {
                missing,
                resolved_points,
                ..
            } = wait;
            missing.retain(|awaited| {
                let (key, is_met) = (
                    (awaited.get_key(), id),
                    awaited.try_resolve(resolved_points),
                );
                match is_met {
                    true => self.wait_index.remove(&key),
                    false => self.wait_index.insert(key),
                };
                !is_met
            });
            if !missing.is_empty() {
                stream.set_stalled(true);
                return false;
            }
            wait.dependency.resolve(std::mem::take(resolved_points));
            stream.steps.pop_front();
        }
        true
    }

    /// Pops the next signal of an unblocked stream. Removes the stream if it has no steps left.
    fn pop_signal(&mut self, id: StreamId) -> Option<(SyncPoint, FenceValues)> {
        match self.streams.get_mut(&id)?.steps.pop_front() {
            Some(StreamStep::Signal(point, values)) => Some((point, values)),
            Some(StreamStep::Submit(engine, job, values)) => Some((engine.submit(job), values)),
            Some(StreamStep::Wait(_)) => unreachable!("the stream is behind no wait"),
            None => {
                self.streams.remove(&id)?.set_stalled(false);
                None
            }
        }
    }
}
