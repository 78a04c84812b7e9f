//! Progress fences: which signal a wait is ordered after.

use std::collections::VecDeque;

use types::{CallSite, FenceValue, GpuIndex};

use super::clock::{StreamId, VectorClock};

/// A wait for an older value is treated as ordered after the oldest retained signal.
const MAX_RETAINED_SIGNALS: usize = 64;
const MAX_RETAINED_WAITS: usize = 16;

pub(super) struct Signal {
    pub value: u64,
    pub clock: VectorClock,
    pub gpu: GpuIndex,
    /// The sequence number of the command before the signal.
    pub sequence: u64,
}

/// One fence's signals since its value last decreased, oldest first.
#[derive(Default)]
pub(super) struct FenceHistory {
    signals: VecDeque<Signal>,
    pub last_signaller: Option<(CallSite, GpuIndex)>,
}

pub(super) struct IssuedWait {
    pub wait: FenceValue,
    pub call_site: CallSite,
    pub sequence: u64,
}

/// One waiter's latest wait for each fence.
#[derive(Default)]
pub(super) struct LatestWaits(Vec<IssuedWait>);

/// A wait that would prevent a race if it waited for `required_value`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct InsufficientWait {
    pub wait: FenceValue,
    pub required_value: u64,
    pub call_site: CallSite,
}

impl FenceHistory {
    pub fn get_value(&self) -> u64 {
        self.signals.back().map_or(0, |signal| signal.value)
    }

    pub fn add_signal(&mut self, new_signal: Signal) {
        if new_signal.value < self.get_value() {
            self.signals.clear();
        }
        self.signals.push_back(new_signal);
        if self.signals.len() > MAX_RETAINED_SIGNALS
            && let Some(oldest) = self.signals.pop_front()
        {
            self.signals[0].clock.join(&oldest.clock);
        }
    }

    /// Returns the first signal with at least `value`. A new fence has the value 0, so a wait for 0
    /// needs no signal.
    pub fn find_satisfying_signal(&self, value: u64) -> Option<&Signal> {
        self.signals
            .iter()
            .find(|signal| signal.value >= value && value > 0)
    }

    /// Joins `clock` with the first signal that reaches `value`. False if there is none yet.
    pub fn acquire_value(&self, value: u64, clock: &mut VectorClock) -> bool {
        (self.find_satisfying_signal(value))
            .inspect(|signal| clock.join(&signal.clock))
            .is_some()
            || value == 0
    }

    /// Returns the lowest fence value for which a wait is ordered after the work of `stream` in
    /// `epoch`.
    pub fn find_covering_value(&self, stream: StreamId, epoch: u64) -> Option<u64> {
        let covers = |signal: &Signal| signal.clock.get(stream) >= epoch;
        let mut values = self.signals.iter().map(|signal| signal.value);
        values.find(|&value| self.find_satisfying_signal(value).is_some_and(covers))
    }
}

impl LatestWaits {
    pub fn add_wait(&mut self, wait: FenceValue, call_site: CallSite, sequence: u64) {
        self.0.retain(|issued| issued.wait.fence != wait.fence);
        if self.0.len() == MAX_RETAINED_WAITS {
            self.0.remove(0);
        }
        self.0.push(IssuedWait {
            wait,
            call_site,
            sequence,
        });
    }

    /// Iterates over the waits, latest first.
    pub fn iter(&self) -> impl Iterator<Item = &IssuedWait> {
        self.0.iter().rev()
    }
}
