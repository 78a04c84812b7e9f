//! The data types of the detector's findings.

use types::{CallSite, FenceValue, GpuIndex, Region, Resource, UncheckedReason, Usage, Waiter};

use super::clock::{StreamId, VectorClock};
use super::root_causes::RequiredWaits;
use super::*;

/// One of the two accesses of a race.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AccessRecord {
    pub call_site: CallSite,
    /// Rises with each command of the share group.
    pub sequence: u64,
    pub context: ContextId,
    /// The GPU that does the work, which for a copy is not always the instance's.
    pub gpu: GpuIndex,
    pub writes: bool,
    pub usage: Usage,
    pub is_async: bool,
    /// Whether any GPU was stalled at the time of the call.
    pub is_during_stall: bool,
    /// What an asynchronous copy signals when it is done.
    pub signal: Option<FenceValue>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Race {
    /// `earlier` and `later` are in call order.
    pub earlier: AccessRecord,
    pub later: AccessRecord,
    pub resource: Resource,
    /// The GPU whose instance is accessed, or `None` for an instance that all GPUs share.
    pub instance: Option<GpuIndex>,
    pub region: Region,
    pub fix: RaceFix,
    /// The root cause ID, equal for all races that the first one's fix clears.
    pub cause_id: Option<u64>,
    pub insufficient_wait: Option<InsufficientWait>,
}

/// The synchronization that would order the two accesses of a race.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RaceFix {
    /// Before the later call, its GPU waits for the earlier one's.
    WaitSync,
    /// Before the later call, its GPU waits for the earlier copy's fence.
    WaitFence(FenceValue),
    /// A new fence, from the earlier call to the later. It works for a copy that signals none, across
    /// contexts, and where waiting for all of a stalled GPU's work could deadlock.
    NewFence,
    /// A new fence in the opposite direction: the earlier call is deferred behind a wait, and must
    /// run second.
    ReverseFence,
    /// One call runs on both GPUs, and writes the instance that they share.
    SeparateInstances,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DivergenceKind {
    /// A GPU reads its own older contents, which shared storage would have overwritten.
    Stale,
    /// A GPU writes contents that differ from another GPU's.
    Diverges,
    /// The program reads a per-GPU buffer whose instances differ.
    Ambiguous,
    /// An ordinary copy reads an instance that differs from that of `lowest`, which a driver may read instead.
    AmbiguousCopy { lowest: GpuIndex },
}

/// An access whose result depends on the GPUs' instances differing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Divergence {
    pub kind: DivergenceKind,
    pub call_site: CallSite,
    pub gpu: GpuIndex,
    pub usage: Usage,
    pub resource: Resource,
    pub region: Region,
    /// The last write, and a GPU that has its result.
    pub writer: (CallSite, GpuIndex),
}

/// A wait that will never end.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DeadlockedWait {
    pub call_site: CallSite,
    pub waiter: Waiter,
    pub wait: FenceValue,
    /// The fence's current value.
    pub current_value: u64,
    /// Each entry waits for the next: for a fence value, or at a barrier if the value is `None`.
    /// Empty if no signal was issued.
    pub cycle: Vec<(Waiter, Option<FenceValue>)>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Detection {
    Race(Race),
    EarlyWrite(EarlyWrite),
    MissingCopy(MissingCopy),
    StaleCopy(StaleCopy),
    Unused(PerGpuWork),
    /// `work` gives the same result on the `other` GPU, and both results are presented.
    EqualEyes {
        work: PerGpuWork,
        other: GpuIndex,
        presented: (CallSite, GpuIndex),
    },
    Divergence(Divergence),
    Deadlock(DeadlockedWait),
    FenceValueDecreases {
        call_site: CallSite,
        gpu: GpuIndex,
        signal: FenceValue,
        previous: u64,
        earlier: (CallSite, GpuIndex),
    },
    LateRequest {
        texture: Resource,
        call_site: CallSite,
    },
    /// The first multicast command of a context that did not ask for multicast.
    NotRequested {
        call_site: CallSite,
        variable: &'static str,
    },
    /// A context joins a share group whose contexts have another mode.
    MixedModes {
        call_site: CallSite,
        mode: &'static str,
        group_mode: &'static str,
    },
}

#[derive(Default)]
pub struct Reports {
    pub findings: Vec<Detection>,
    /// Whether a later call may produce a finding about the current call. The caller resets it.
    pub has_pending_finding: bool,
    /// The objects that such a finding would name, whose labels may be gone by then. The caller
    /// drains the list.
    pub pending_objects: Vec<Resource>,
    /// The commands that could not be validated, with the reason. The caller drains the list.
    pub unchecked: Vec<(UncheckedReason, CallSite)>,
    /// One bit for each [`HazardRule`] that applied and passed.
    passed: u32,
    command_sequence: u64,
    /// The current command's races: the two streams, the other access's sequence number, and the
    /// index in `findings`.
    races: Vec<((StreamId, StreamId), u64, usize)>,
    waits: RequiredWaits,
}

impl AccessRecord {
    /// Returns false for two synchronous accesses on one GPU, which the consistency rules validate
    /// instead.
    #[inline]
    pub(super) fn may_race_with(&self, other: &Self) -> bool {
        self.gpu != other.gpu || self.is_async || other.is_async
    }
}

impl Race {
    /// `recorded` ran first in the detector, though it may have been called later.
    pub(super) fn from_accesses(
        recorded: AccessRecord,
        running: AccessRecord,
        resource: Resource,
        instance: Option<GpuIndex>,
        region: Region,
    ) -> Self {
        let was_deferred = running.sequence < recorded.sequence;
        let (earlier, later) = if was_deferred {
            (running, recorded)
        } else {
            (recorded, running)
        };
        let fix = match earlier.signal {
            _ if was_deferred => RaceFix::ReverseFence,
            _ if earlier.sequence == later.sequence => RaceFix::SeparateInstances,
            Some(signal) => RaceFix::WaitFence(signal),
            None if earlier.is_async
                || later.is_during_stall
                || earlier.context != later.context =>
            {
                RaceFix::NewFence
            }
            None => RaceFix::WaitSync,
        };
        Self {
            earlier,
            later,
            resource,
            instance,
            region,
            fix,
            cause_id: None,
            insufficient_wait: None,
        }
    }
}

impl Detection {
    pub fn get_rule(&self) -> HazardRule {
        match self {
            Self::Race(race) => HazardRule::from_race(race.earlier.writes, race.later.writes),
            Self::EarlyWrite(_) => HazardRule::WriteAfterRead,
            Self::MissingCopy(_) => HazardRule::MissingCopy,
            Self::StaleCopy(_) => HazardRule::StaleCopy,
            Self::Unused(_) => HazardRule::UnusedResult,
            Self::EqualEyes { .. } => HazardRule::EqualEyes,
            Self::Divergence(divergence) => match divergence.kind {
                DivergenceKind::Stale | DivergenceKind::Diverges => HazardRule::UndefinedStorage,
                DivergenceKind::Ambiguous => HazardRule::AmbiguousRead,
                DivergenceKind::AmbiguousCopy { .. } => HazardRule::AmbiguousCopy,
            },
            Self::Deadlock(deadlock) if deadlock.cycle.is_empty() => HazardRule::Deadlock,
            Self::Deadlock(_) => HazardRule::DeadlockCycle,
            Self::FenceValueDecreases { .. } => HazardRule::FenceValueDecreases,
            Self::LateRequest { .. } => HazardRule::LateRequest,
            Self::NotRequested { .. } => HazardRule::NotRequested,
            Self::MixedModes { .. } => HazardRule::MixedModes,
        }
    }

    /// The call that the finding is about, which need not be the one that is running.
    pub fn get_call_site(&self) -> CallSite {
        match *self {
            Self::Race(Race {
                later: AccessRecord { call_site, .. },
                ..
            })
            | Self::EarlyWrite(EarlyWrite { call_site, .. })
            | Self::MissingCopy(MissingCopy { call_site, .. })
            | Self::StaleCopy(StaleCopy {
                reader: call_site, ..
            })
            | Self::Unused(PerGpuWork { call_site, .. })
            | Self::EqualEyes {
                work: PerGpuWork { call_site, .. },
                ..
            }
            | Self::Divergence(Divergence { call_site, .. })
            | Self::Deadlock(DeadlockedWait { call_site, .. })
            | Self::FenceValueDecreases { call_site, .. }
            | Self::LateRequest { call_site, .. }
            | Self::NotRequested { call_site, .. }
            | Self::MixedModes { call_site, .. } => call_site,
        }
    }

    /// The other call that is involved, and its GPU.
    pub fn get_earlier_call(&self) -> Option<(CallSite, GpuIndex)> {
        match self {
            Self::Race(race) => Some((race.earlier.call_site, race.earlier.gpu)),
            Self::EarlyWrite(write) => Some(write.reader),
            Self::MissingCopy(missing_copy) => Some(missing_copy.writer),
            Self::StaleCopy(stale) => Some((stale.copy, stale.from.gpu)),
            Self::Divergence(divergence) => Some(divergence.writer),
            Self::FenceValueDecreases { earlier, .. } => Some(*earlier),
            _ => None,
        }
    }
}

impl Reports {
    #[inline]
    pub fn record_pass(&mut self, rule: HazardRule) {
        self.passed |= 1 << rule as u32;
    }

    pub(super) fn defer_finding(&mut self, objects: impl IntoIterator<Item = Resource>) {
        self.has_pending_finding = true;
        self.pending_objects.extend(objects);
    }

    /// Returns the rules that passed since the last call, and clears them.
    #[inline]
    pub fn take_passed(&mut self) -> impl Iterator<Item = HazardRule> + use<> {
        let mut passed = std::mem::take(&mut self.passed);
        std::iter::from_fn(move || {
            let rule = HazardRule::ALL.get(passed.trailing_zeros() as usize)?;
            passed &= passed - 1;
            Some(*rule)
        })
    }

    pub fn take_findings(&mut self) -> Vec<Detection> {
        self.races.clear();
        std::mem::take(&mut self.findings)
    }

    #[inline]
    pub(super) fn enter_command(&mut self, sequence: u64) {
        if std::mem::replace(&mut self.command_sequence, sequence) != sequence {
            self.races.clear();
        }
    }

    /// Adds `race`. A command gets one finding for each pair of streams: the race with the other
    /// stream's latest command, since the wait that fixes it fixes the others too. `other` is that
    /// command's sequence number.
    pub(super) fn add_race(
        &mut self,
        mut race: Race,
        streams: (StreamId, StreamId),
        other: u64,
        clock: &VectorClock,
    ) {
        race.cause_id = self.waits.get_cause_id(&race, streams.1, clock);
        match self
            .races
            .iter_mut()
            .find(|(listed, ..)| *listed == streams)
        {
            Some((_, latest, _)) if *latest >= other => {}
            Some((_, latest, index)) => {
                (*latest, self.findings[*index]) = (other, Detection::Race(race))
            }
            None => {
                self.races.push((streams, other, self.findings.len()));
                self.findings.push(Detection::Race(race));
            }
        }
    }
}
