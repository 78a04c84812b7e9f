//! The things that can be waited for: a sync point of a timeline, a fence value, or a schedule
//! gate.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use locks::{Mutex, rank};

use super::timeline::SyncPoint;
use crate::context_id::ContextId;

/// The number of signals that a fence retains. A wait for an older value waits slightly longer than
/// needed.
const MAX_RETAINED_SIGNALS: usize = 16;

/// A fence: the values written to it, in order, each with the sync point of its signal.
pub(crate) struct Fence {
    /// The name of a progress fence, or `None` for an internal fence that marks the completion of
    /// the layer's work.
    pub(super) name: Option<u32>,
    signals: Mutex<rank::Leaf, VecDeque<(u64, SyncPoint)>>,
    /// The completion of the most recently issued signal, while a schedule may defer it.
    last_issued: Mutex<rank::Leaf, Option<Awaited>>,
}

/// A wait that the `schedule` setting injects, and that only the layer ends.
pub(crate) struct ScheduleGate {
    /// Increases with each gate created.
    pub(super) order: u64,
    pub kind: GateKind,
    pub(super) context: ContextId,
    /// Earlier signals to the fences that the gated work signals. The gate opens after them, unless
    /// they are stalled.
    pub(super) predecessors: Vec<Awaited>,
    is_open: AtomicBool,
}

/// What a gate blocks, in the order in which gates are opened.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum GateKind {
    EarlyCopy,
    Work,
    LateCopy,
}

#[derive(Clone)]
pub(crate) enum Awaited {
    Point(SyncPoint),
    Fence(Arc<Fence>, u64),
    Gate(Arc<ScheduleGate>),
}

pub(crate) type FenceValues = Vec<(Arc<Fence>, u64)>;

impl Fence {
    pub fn new(name: Option<u32>) -> Arc<Self> {
        Arc::new(Self {
            name,
            signals: Mutex::default(),
            last_issued: Mutex::default(),
        })
    }

    pub fn record_issued_signal(&self, end: Awaited) {
        *self.last_issued.lock() = Some(end);
    }

    /// Returns the most recently issued signal, unless it is already submitted.
    pub fn get_pending_signal(&self) -> Option<Awaited> {
        let last = self.last_issued.lock().clone();
        last.filter(|end| !end.is_submitted())
    }

    /// Returns the fence's value once all submitted signals are complete.
    pub fn get_value(&self) -> u64 {
        self.signals.lock().back().map_or(0, |(value, _)| *value)
    }

    pub(super) fn record_submitted_signal(&self, value: u64, point: SyncPoint) {
        let mut signals = self.signals.lock();
        if signals.len() == MAX_RETAINED_SIGNALS {
            signals.pop_front();
        }
        signals.push_back((value, point));
    }
}

impl ScheduleGate {
    pub(super) fn new(
        order: u64,
        kind: GateKind,
        context: ContextId,
        predecessors: Vec<Awaited>,
    ) -> Arc<Self> {
        let is_open = AtomicBool::new(false);
        Arc::new(Self {
            order,
            kind,
            context,
            predecessors,
            is_open,
        })
    }

    pub fn is_open(&self) -> bool {
        self.is_open.load(SeqCst)
    }

    pub(super) fn open(&self) {
        self.is_open.store(true, SeqCst);
    }
}

impl Awaited {
    pub fn from_points(from_points: impl IntoIterator<Item = SyncPoint>) -> Vec<Self> {
        from_points.into_iter().map(Self::Point).collect()
    }

    pub fn from_fences(values: FenceValues) -> Vec<Self> {
        let awaited = |(fence, value)| Self::Fence(fence, value);
        values.into_iter().map(awaited).collect()
    }

    /// Whether the calls so far will signal everything in `all`.
    pub fn are_submitted(all: &[Self]) -> bool {
        all.iter().all(Self::is_submitted)
    }

    pub fn is_submitted(&self) -> bool {
        self.try_resolve(&mut Vec::new())
    }

    /// Whether the signal is submitted. If so, appends the sync point to wait for, if any, to
    /// `points`.
    pub(super) fn try_resolve(&self, points: &mut Vec<SyncPoint>) -> bool {
        let point = match self {
            Self::Point(point) => Some(point.clone()).filter(SyncPoint::is_submitted),
            Self::Gate(gate) => return gate.is_open(),
            Self::Fence(_, 0) => return true,
            Self::Fence(fence, awaited) => (fence.signals.lock().iter().rev())
                .take_while(|(value, _)| value >= awaited)
                .last()
                .map(|(_, point)| point.clone()),
        };
        point.map(|point| points.push(point)).is_some()
    }

    /// Returns the address of the timeline, fence or gate, and the awaited value.
    pub(super) fn get_key(&self) -> (usize, u64) {
        match self {
            Self::Point(point) => (Arc::as_ptr(&point.timeline) as usize, point.value),
            Self::Fence(fence, value) => (Arc::as_ptr(fence) as usize, *value),
            Self::Gate(gate) => (Arc::as_ptr(gate) as usize, 0),
        }
    }
}
