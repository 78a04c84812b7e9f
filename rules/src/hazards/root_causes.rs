//! Groups findings by root cause: findings with the same cause ID are cleared by one fix.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;
use types::{GpuIndex, Resource};

use super::clock::{StreamId, VectorClock};
use super::finding::{AccessRecord, DivergenceKind, RaceFix};
use super::{ContextId, Detection, Race};

/// Beyond this many entries the table is cleared, so later findings are not grouped with earlier
/// ones.
const MAX_TRACKED_CAUSES: usize = 4096;

/// Assigns cause IDs within one share group. Findings must be passed in the order of detection.
#[derive(Default)]
pub struct RootCauses {
    count: u64,
    objects: FxHashMap<(Resource, Option<(GpuIndex, u32)>), u64>,
}

impl RootCauses {
    /// Returns an ID shared by all findings that the first one's fix clears, or `None` if `finding`
    /// is not grouped.
    pub fn get_cause_id(&mut self, finding: &Detection) -> Option<u64> {
        let object = match *finding {
            Detection::Race(race) => return race.cause_id,
            // Per-GPU storage for the object fixes these findings.
            Detection::LateRequest { texture, .. } => (texture, None),
            Detection::Divergence(divergence)
                if matches!(
                    divergence.kind,
                    DivergenceKind::Stale | DivergenceKind::Diverges
                ) =>
            {
                (divergence.resource, None)
            }
            // One copy gives the GPU the result of that write.
            Detection::MissingCopy(missing_copy) => (
                missing_copy.resource,
                Some((missing_copy.gpu, missing_copy.writer.0.call_number)),
            ),
            Detection::Unused(work) => (work.target, Some((work.gpu, 0))),
            _ => return None,
        };
        if self.objects.len() > MAX_TRACKED_CAUSES {
            self.objects.clear();
        }
        self.count += 1;
        Some(*self.objects.entry(object).or_insert(self.count))
    }
}

/// The most recent races that each need a separate wait as their fix.
#[derive(Default)]
pub(super) struct RequiredWaits {
    count: u64,
    /// Each race with the stream and the epoch of its later access.
    races: VecDeque<(Race, StreamId, u64)>,
}

impl RequiredWaits {
    /// Returns the cause ID for `race`, whose later access is on `stream` at `clock`.
    pub fn get_cause_id(
        &mut self,
        race: &Race,
        stream: StreamId,
        clock: &VectorClock,
    ) -> Option<u64> {
        const MAX_RACES: usize = 32;
        if matches!(race.fix, RaceFix::ReverseFence | RaceFix::SeparateInstances) {
            return None;
        }
        let fixes_race = |&&(first, waiter, epoch): &&(Race, StreamId, u64)| {
            // Only a wait for a fence can be added to an asynchronous copy alone.
            let blocks_gpu = first.fix == RaceFix::WaitSync || !first.later.is_async;
            let is_same_gpu = blocks_gpu && first.later.get_worker() == race.later.get_worker();
            first.fix_covers(&race.earlier)
                && (is_same_gpu && race.later.sequence >= first.later.sequence
                    || clock.get(waiter) >= epoch)
        };
        if let Some((first, ..)) = self.races.iter().find(fixes_race) {
            return first.cause_id;
        }
        if self.races.len() == MAX_RACES {
            self.races.pop_front();
        }
        self.count += 1;
        // The complement keeps these IDs distinct from those of `RootCauses::objects`.
        let cause = Some(!self.count);
        self.races.push_back((
            Race {
                cause_id: cause,
                ..*race
            },
            stream,
            clock.get(stream),
        ));
        cause
    }
}

impl AccessRecord {
    fn get_worker(&self) -> (ContextId, GpuIndex) {
        (self.context, self.gpu)
    }
}

impl Race {
    /// Returns whether the wait that this race's hint suggests also waits for `other`.
    fn fix_covers(&self, other: &AccessRecord) -> bool {
        // A wait for a GPU covers all its work so far. A fence covers the call that it is signalled after.
        let covered = match self.fix {
            RaceFix::WaitSync => self.later.sequence,
            _ => self.earlier.sequence + 1,
        };
        other.get_worker() == self.earlier.get_worker()
            && match other.is_async {
                true => other.sequence == self.earlier.sequence,
                false => other.sequence < covered,
            }
    }
}
