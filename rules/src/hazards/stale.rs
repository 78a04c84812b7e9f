//! Detects stale copies: copies that are not repeated although their source keeps changing.

use types::{Access, CallSite, GpuIndex, GpuMask, Region, Resource, UncheckedReason};

use super::flow::DeferrableSubmission;
use super::values::{MaskRestriction, Value, Write};
use super::{Detection, HazardRule, PendingKey, Reports};

const MAX_TRACKED_COPIES: usize = 256;
const MIN_STALE_USES: u32 = 6;
/// The next copy may only be late, so the finding is deferred until the destination's contents end,
/// or until this many uses.
const MAX_DEFERRED_USES: u32 = 1000;

/// One GPU's instance of a region.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct InstanceRegion {
    pub resource: Resource,
    pub region: Region,
    pub gpu: GpuIndex,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StaleCopy {
    /// The latest use of the old copy.
    pub reader: CallSite,
    pub copy: CallSite,
    pub from: InstanceRegion,
    pub to: InstanceRegion,
    /// The call that wrote the source.
    pub producer: CallSite,
    /// How many times `producer` has run again and the reader has then used the old copy.
    pub use_count: u32,
    /// The mask that now excludes the source GPU from `producer`.
    pub mask: Option<MaskRestriction>,
}

struct TrackedCopy {
    copy: StaleCopy,
    sequence: u64,
    source: Write,
    /// The sequence numbers of the first and the last rewrite since the last use.
    rewrites: Option<[u64; 2]>,
    /// The highest `use_count` between two earlier copies.
    max_previous_uses: u32,
}

/// The latest copy to each destination region, oldest first.
#[derive(Default)]
pub(super) struct StaleCopyTracker(Vec<TrackedCopy>);

impl TrackedCopy {
    fn is_stale(&self) -> bool {
        self.copy.use_count >= MIN_STALE_USES && self.copy.use_count > 2 * self.max_previous_uses
    }

    fn report_if_stale(&self, reports: &mut Reports) {
        if self.is_stale() {
            reports.findings.push(Detection::StaleCopy(self.copy));
        }
    }
}

impl StaleCopyTracker {
    /// `source` is the latest write to what is copied.
    pub fn record_copy(
        &mut self,
        write: &Write,
        [from, to]: [InstanceRegion; 2],
        source: Write,
        reports: &mut Reports,
    ) {
        let (reader, copy, producer) = (write.call_site, write.call_site, source.call_site);
        let mut new = TrackedCopy {
            copy: StaleCopy {
                reader,
                copy,
                from,
                to,
                producer,
                use_count: 0,
                mask: None,
            },
            sequence: write.sequence,
            source,
            rewrites: None,
            max_previous_uses: 0,
        };
        let is_replaced = |tracked: &mut TrackedCopy| {
            let old = tracked.copy.to;
            (old.resource, old.gpu) == (to.resource, to.gpu) && old.region.overlaps(&to.region)
        };
        for old in self.0.extract_if(.., is_replaced) {
            // Copying the same old data again does not count as a refresh.
            if old.copy.mask.is_some() && old.source.sequence == source.sequence {
                new = TrackedCopy {
                    sequence: write.sequence,
                    ..old
                };
            } else {
                new.max_previous_uses = new
                    .max_previous_uses
                    .max(old.max_previous_uses)
                    .max(old.copy.use_count);
                reports.record_pass(HazardRule::StaleCopy);
            }
        }
        if self.0.len() == MAX_TRACKED_COPIES {
            self.0.remove(0);
            reports
                .unchecked
                .push((UncheckedReason::History, write.call_site));
        }
        self.0.push(new);
    }

    pub fn record_write(&mut self, write: &Write, access: &Access, gpus: GpuMask) {
        for tracked in self
            .0
            .iter_mut()
            .filter(|tracked| tracked.copy.producer.path_id == write.call_site.path_id)
        {
            let from = tracked.copy.from;
            // The call was once for the source GPU and others, and is now for the others alone.
            let skips = |mask: &MaskRestriction| {
                !mask.gpus.contains(from.gpu) && mask.gpus.without(tracked.source.gpus).is_empty()
            };
            let is_hit = gpus.contains(from.gpu) && from.region.overlaps(&access.region);
            let mask = write.mask.filter(|candidate| !is_hit && skips(candidate));
            if from.resource == access.resource && (is_hit || mask.is_some()) {
                tracked.copy.mask = mask;
                tracked.rewrites.get_or_insert([write.sequence; 2])[1] = write.sequence;
            }
        }
    }

    /// Records that `reader` reads `value` from `resource` on `gpu`.
    pub fn record_read(
        &mut self,
        reader: &DeferrableSubmission,
        resource: Resource,
        gpu: GpuIndex,
        value: &Value,
        reports: &mut Reports,
    ) {
        let is_match = |tracked: &&mut TrackedCopy| {
            tracked.sequence == value.last_write.sequence
                && (tracked.copy.to.resource, tracked.copy.to.gpu) == (resource, gpu)
        };
        if let Some(tracked) = self.0.iter_mut().find(is_match)
            && let Some([_, last]) = tracked
                .rewrites
                .take_if(|rewrites| rewrites[0] < reader.sequence)
        {
            // What the reading call writes on another GPU counts for the next use.
            tracked.rewrites = (last >= reader.sequence).then_some([last; 2]);
            (tracked.copy.reader, tracked.copy.use_count) =
                (reader.call_site, tracked.copy.use_count + 1);
            if tracked.copy.use_count >= MIN_STALE_USES {
                reports.defer_finding([resource, tracked.copy.from.resource]);
            }
            if tracked.copy.use_count >= MAX_DEFERRED_USES && tracked.is_stale() {
                tracked.report_if_stale(reports);
                tracked.copy.use_count = 0;
            }
        }
    }

    /// Reports and removes the copies to the resources for which `has_ended` returns true.
    pub fn finalize(&mut self, has_ended: impl Fn(Resource) -> bool, reports: &mut Reports) {
        (self
            .0
            .extract_if(.., |tracked| has_ended(tracked.copy.to.resource)))
        .for_each(|tracked| tracked.report_if_stale(reports));
    }

    pub fn list_pending(&self) -> impl Iterator<Item = (PendingKey, Detection)> {
        self.0.iter().filter(|entry| entry.is_stale()).map(|entry| {
            // A copy that exceeds its own refresh interval does not repeat the first, unknown interval.
            let class = (entry.copy.copy.path_id, entry.max_previous_uses);
            let key = PendingKey::new(class, (entry.copy.to.resource, entry.sequence));
            (key, Detection::StaleCopy(entry.copy))
        })
    }

    /// Resets all use counts, since an untracked command may have been a copy.
    pub fn reset_use_counts(&mut self) {
        self.0
            .iter_mut()
            .for_each(|tracked| tracked.copy.use_count = 0);
    }

    pub fn count_records(&self) -> usize {
        self.0.len()
    }
}
