//! Tracks the results of draws and dispatches: which GPUs they have reached, and whether they are
//! used.
//!
//! A *producer* is one call site that draws into one target on one GPU. Data records the producers
//! that it derives from, not individual calls, so that memory use does not grow with the number of
//! frames.

use std::hash::BuildHasher;

use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use types::{CallSite, GpuIndex, GpuMask, MAX_GPUS, Resource};

use super::{Detection, HazardRule, PendingKey, Reports};

const MAX_PRODUCERS: usize = 4096;
const MAX_ANCESTORS: usize = 128;
/// A condition must persist for this many consecutive frames before it is reported.
const FRAME_THRESHOLD: u32 = 3;
/// A program may take this many frames to begin using a result.
const FIRST_USE_FRAME_THRESHOLD: u32 = 16;

type ProducerId = (u64, GpuIndex);

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Ancestor {
    id: ProducerId,
    /// The sequence number of the producer's latest call that contributed to the data.
    sequence: u64,
    /// Whether the data contains the producer's result itself, and is not only computed from it.
    is_direct: bool,
}

/// The producers that some data derives from, sorted by producer ID.
#[derive(Clone, Default)]
pub(super) struct Lineage(Vec<Ancestor>);

/// How one GPU's result of a call compares with the other GPUs' results.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Similarity {
    Same,
    /// The results are equal, although an input was uploaded separately for each GPU.
    SameFromSeparateUploads,
    Different,
}

/// A draw or dispatch whose work is specific to one GPU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PerGpuWork {
    pub call_site: CallSite,
    pub gpu: GpuIndex,
    pub target: Resource,
    /// An input that was uploaded for each GPU.
    pub input: Option<Resource>,
}

struct Producer {
    work: PerGpuWork,
    similarity: Similarity,
    /// Whether a warning is reported if nothing uses the result.
    expects_use: bool,
    /// For each GPU, the sequence number of the latest call from which any data has arrived there.
    arrivals: [u64; MAX_GPUS as usize],
    /// The number of frames in which the producer has run since its result was last used.
    idle_frames: u32,
    was_used: bool,
}

#[derive(Default)]
pub(super) struct ProducerTracker {
    entries: FxHashMap<ProducerId, Producer>,
    /// The producers whose results may have been unused for [`FRAME_THRESHOLD`] frames.
    idle: FxHashSet<ProducerId>,
    /// The last frame that showed equal eyes, and how many have in a row.
    equal_frames: Option<(u64, u32)>,
}

impl Lineage {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn add_ancestor(&mut self, new: Ancestor) {
        match self.0.binary_search_by_key(&new.id, |ancestor| ancestor.id) {
            Ok(index) => {
                let old = &mut self.0[index];
                (old.sequence, old.is_direct) = (
                    old.sequence.max(new.sequence),
                    old.is_direct || new.is_direct,
                );
            }
            Err(index) => self.0.insert(index, new),
        }
    }

    /// Adds the ancestors of `other`, for data that still contains the data of `other`.
    pub fn merge_direct(&mut self, other: &Self) {
        other
            .0
            .iter()
            .for_each(|&ancestor| self.add_ancestor(ancestor));
    }

    /// Adds the ancestors of `other`, for data that is computed from the data of `other`.
    pub fn merge_derived(&mut self, other: &Self) {
        (other.0.iter()).for_each(|&ancestor| {
            self.add_ancestor(Ancestor {
                is_direct: false,
                ..ancestor
            })
        });
    }
}

impl Producer {
    fn report_if_unused(&mut self, max_idle_frames: u32, reports: &mut Reports) {
        if self.expects_use && self.idle_frames >= max_idle_frames {
            reports.findings.push(Detection::Unused(self.work));
            self.idle_frames = 0;
        }
    }

    fn record_use(&mut self) {
        (self.idle_frames, self.was_used) = (0, true);
    }
}

impl ProducerTracker {
    /// Records a draw or dispatch, and returns the ancestor that identifies its result.
    pub fn record_call(
        &mut self,
        work: PerGpuWork,
        sequence: u64,
        similarity: Similarity,
        expects_use: bool,
        reports: &mut Reports,
    ) -> Ancestor {
        if self.entries.len() >= MAX_PRODUCERS {
            let newest = self
                .entries
                .values()
                .map(|producer| producer.arrivals[producer.work.gpu.get()]);
            let median = *Vec::from_iter(newest)
                .select_nth_unstable(MAX_PRODUCERS / 2)
                .1;
            self.entries
                .retain(|_, producer| producer.arrivals[producer.work.gpu.get()] > median);
        }
        let id = (
            FxBuildHasher.hash_one((work.call_site.path_id, work.target)),
            work.gpu,
        );
        let producer = self.entries.entry(id).or_insert_with(|| Producer {
            work,
            similarity,
            expects_use,
            arrivals: Default::default(),
            idle_frames: 1,
            was_used: false,
        });
        if producer.work.call_site.frame != work.call_site.frame {
            producer.report_if_unused(
                if producer.was_used {
                    FRAME_THRESHOLD
                } else {
                    FIRST_USE_FRAME_THRESHOLD
                },
                reports,
            );
            producer.idle_frames = if expects_use {
                producer.idle_frames + 1
            } else {
                0
            };
            (producer.work, producer.expects_use) = (work, expects_use);
            if expects_use && producer.idle_frames >= FRAME_THRESHOLD
                || similarity == Similarity::SameFromSeparateUploads
            {
                self.idle.insert(id);
                reports.defer_finding([work.target].into_iter().chain(work.input));
            }
        }
        (producer.similarity, producer.arrivals[work.gpu.get()]) = (similarity, sequence);
        Ancestor {
            id,
            sequence,
            is_direct: true,
        }
    }

    /// A shader or the program has read the data.
    pub fn record_use(&mut self, lineage: &Lineage, reports: &mut Reports) {
        for ancestor in lineage.0.iter().filter(|ancestor| ancestor.is_direct) {
            if let Some(producer) = self
                .entries
                .get_mut(&ancestor.id)
                .filter(|producer| producer.expects_use)
            {
                producer.record_use();
                reports.record_pass(HazardRule::UnusedResult);
            }
        }
    }

    pub fn record_arrival(&mut self, lineage: &Lineage, gpus: GpuMask) {
        for ancestor in &lineage.0 {
            if let Some(Producer { arrivals, .. }) = self.entries.get_mut(&ancestor.id) {
                (gpus.iter()).for_each(|gpu| {
                    arrivals[gpu.get()] = ancestor.sequence.max(arrivals[gpu.get()])
                });
            }
        }
    }

    /// Stops tracking data with `lineage`, which then counts as used and as present on every GPU.
    pub fn stop_tracking(&mut self, lineage: &Lineage) {
        self.record_arrival(lineage, GpuMask::all(MAX_GPUS));
        for ancestor in &lineage.0 {
            self.entries
                .entry(ancestor.id)
                .and_modify(Producer::record_use);
        }
    }

    /// Drops the oldest ancestors of `lineage` beyond [`MAX_ANCESTORS`].
    pub fn truncate_lineage(&mut self, lineage: &mut Lineage) {
        if let Some(excess @ 1..) = lineage.len().checked_sub(MAX_ANCESTORS) {
            lineage.0.sort_by_key(|ancestor| ancestor.sequence);
            self.stop_tracking(&Lineage(lineage.0.drain(..excess).collect()));
            lineage.0.sort_by_key(|ancestor| ancestor.id);
        }
    }

    /// Whether anything that derives from a result is on a GPU, or may be.
    pub fn has_arrived(&self, result: Ancestor, gpu: GpuIndex) -> bool {
        (self.entries.get(&result.id))
            .is_none_or(|producer| producer.arrivals[gpu.get()] >= result.sequence)
    }

    /// Returns whether `result` is specific to one GPU, and has not been copied to another.
    pub fn is_private(&self, result: Ancestor) -> bool {
        self.entries.get(&result.id).is_some_and(|producer| {
            producer.expects_use
                && producer
                    .arrivals
                    .iter()
                    .filter(|&&arrival| arrival >= result.sequence)
                    .count()
                    == 1
        })
    }

    /// Resets all idle frame counts, since an untracked command may have used any result.
    pub fn reset_idle_frames(&mut self) {
        self.entries
            .values_mut()
            .for_each(|producer| producer.idle_frames = 0);
    }

    /// Checks for equal eyes. `presented` is the lineage of everything that `call_site` presents.
    pub fn compare_eyes(
        &mut self,
        presented: &Lineage,
        call_site: CallSite,
        gpu: GpuIndex,
        reports: &mut Reports,
    ) {
        let get_producer = |ancestor: &Ancestor| self.entries.get(&ancestor.id);
        let pairs = || {
            let pairs = presented
                .0
                .windows(2)
                .filter(|pair| pair[0].id.0 == pair[1].id.0);
            pairs.filter_map(|pair| {
                Some((
                    get_producer(&pair[0])?,
                    get_producer(&pair[1])?,
                    pair[0].sequence,
                ))
            })
        };
        let has_similarity = |candidate: &Producer, similarity| candidate.similarity == similarity;
        if pairs().any(|(first, ..)| has_similarity(first, Similarity::Different)) {
            self.equal_frames = None;
            return reports.record_pass(HazardRule::EqualEyes);
        }
        let equal_pair = pairs().find(|(a, b, _)| {
            has_similarity(a, Similarity::SameFromSeparateUploads)
                && has_similarity(b, Similarity::SameFromSeparateUploads)
        });
        let Some((first, second, sequence)) = equal_pair else {
            return;
        };
        let has_later_per_gpu_work = |ancestor: &Ancestor| {
            ancestor.sequence > sequence
                && ancestor.id.1 != gpu
                && get_producer(ancestor)
                    .is_none_or(|candidate| has_similarity(candidate, Similarity::Different))
        };
        let frames = match self.equal_frames {
            _ if presented.0.iter().any(has_later_per_gpu_work) => return,
            Some((frame, _)) if frame == call_site.frame => return,
            Some((frame, count)) if frame + 1 == call_site.frame => count.saturating_add(1),
            _ => 1,
        };
        if frames == FRAME_THRESHOLD {
            let (work, other) = (second.work, first.work.gpu);
            reports.findings.push(Detection::EqualEyes {
                work,
                other,
                presented: (call_site, gpu),
            });
        }
        self.equal_frames = Some((call_site.frame, frames));
    }

    pub fn finalize(&mut self, reports: &mut Reports) {
        let mut producers = Vec::from_iter(self.entries.values_mut());
        producers.sort_by_key(|producer| {
            (
                producer.arrivals[producer.work.gpu.get()],
                producer.work.gpu,
            )
        });
        producers
            .into_iter()
            .for_each(|producer| producer.report_if_unused(FRAME_THRESHOLD, reports));
    }

    pub fn append_pending(&mut self, pending: &mut Vec<(PendingKey, Detection)>) {
        self.idle.retain(|id| {
            let is_idle =
                |entry: &&Producer| entry.expects_use && entry.idle_frames >= FRAME_THRESHOLD;
            let Some(Producer { work, .. }) = self.entries.get(id).filter(is_idle) else {
                return false;
            };
            pending.push((
                PendingKey::new(work.call_site.path_id, id),
                Detection::Unused(*work),
            ));
            true
        });
    }

    pub fn count_records(&self) -> usize {
        self.entries.len()
    }
}
