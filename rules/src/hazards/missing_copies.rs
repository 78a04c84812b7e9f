//! Detects missing copies between GPUs.
//!
//! An *uninitialized read* is a read of a region that the reading GPU has only cleared or never
//! written, while another GPU has data there. That is harmless until the result is presented or
//! read back, so it propagates with the data. Even then the program may be using its copies one
//! frame late, so the first observation only creates a pending finding.

use std::collections::VecDeque;

use types::{Access, CallSite, GpuIndex, Region, Resource, UncheckedReason, Usage};

use super::flow::DeferrableSubmission;
use super::producers::{Ancestor, ProducerTracker};
use super::values::{MaskRestriction, RegionValue, Value, ValueCell, ValueKind, ValueMap};
use super::{Detection, PendingKey, Reports};

const MAX_PENDING_FINDINGS: usize = 256;
const MAX_REGIONS: usize = 8;
/// After the other GPU has produced this many results, the first copy counts as missing rather than
/// late.
const MAX_UNCOPIED_RESULTS: u32 = 16;

/// A region that a GPU has read without having received its data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MissingCopy {
    pub call_site: CallSite,
    pub gpu: GpuIndex,
    pub usage: Usage,
    pub resource: Resource,
    pub region: Region,
    /// True if the GPU has cleared the region, and false if it has never written it.
    pub is_cleared: bool,
    /// The write that the GPU is missing, and a GPU that has its result.
    pub writer: (CallSite, GpuIndex),
    /// The mask that excluded the GPU from that write.
    pub mask: Option<MaskRestriction>,
    /// The first command that the mask should not have skipped, if the GPU was meant to do the work
    /// itself.
    pub first_skipped: CallSite,
    /// Whether the other GPU has drawn elsewhere and only cleared what was read, which is not worth a copy.
    pub misses_only_clear: bool,
    /// Whether the GPU read the region in order to copy it to another GPU.
    pub is_copy_source: bool,
    /// The resource in which the same data was first found to be missing.
    pub upstream: Option<Resource>,
}

#[derive(Clone, Copy)]
pub(super) struct UninitializedRead {
    pub missing_copy: MissingCopy,
    pub result: Option<Ancestor>,
    /// The sequence number of the reading GPU's last write to the region.
    pub last_write_sequence: u64,
    pub certainty: Certainty,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Certainty {
    /// The GPU has written nothing of the image that it reads, so no copy can be merely late.
    Unwritten,
    Read,
    /// The sampler may have read only the rest of the image. That is assumed if the missing result
    /// reaches the reading GPU in another way.
    Sampled,
    /// Like `Sampled`, but also assumed if the result reaches the presenting GPU, since each GPU
    /// works on its own part.
    SampledWithLocalData,
}

struct PendingFinding {
    read: UninitializedRead,
    presenting_gpu: GpuIndex,
    result_count: u32,
}

/// A reading call site, with its GPU and resource.
type Reader = (usize, GpuIndex, Resource);

/// A reader that made an uninitialized read, and has since read valid data in `regions`.
struct LateCopy {
    reader: Reader,
    last_write_sequence: u64,
    regions: Vec<Region>,
}

#[derive(Default)]
pub(super) struct MissingCopyTracker {
    pending: Vec<PendingFinding>,
    late_copies: VecDeque<LateCopy>,
    reported: VecDeque<Reader>,
    /// The sequence number of the last command whose accesses could not be determined.
    pub last_untracked: Option<u64>,
}

impl UninitializedRead {
    pub fn get_reader(&self) -> Reader {
        (
            self.missing_copy.call_site.path_id,
            self.missing_copy.gpu,
            self.missing_copy.resource,
        )
    }

    /// Builds the uninitialized read of `part` on `gpu`, whose data exists only in another GPU's
    /// cell `source`.
    fn new(
        values: &ValueMap,
        command: &DeferrableSubmission,
        access: &Access,
        gpu: GpuIndex,
        part: &RegionValue,
        source: &ValueCell,
    ) -> Option<Self> {
        let (source_value, is_cleared) = (
            &source.value,
            part.1
                .as_ref()
                .is_some_and(|value| value.kind == ValueKind::Cleared),
        );
        let source_gpu = source.gpus.lowest()?;
        let writes = [source_value.last_write, source_value.original_write]
            .into_iter()
            .filter(|write| !write.is_from_other_gpu);
        let upstream = part
            .1
            .iter()
            .flat_map(|value| &value.uninitialized_reads)
            .next();
        let mask = (writes.filter_map(|candidate| candidate.mask))
            .find(|candidate| !candidate.gpus.contains(gpu));
        let writer = if is_cleared {
            source_value.original_write
        } else {
            source_value.last_write
        };
        let source_cells = values.cells().filter(|cell| cell.gpus.contains(source_gpu));
        let masked = (source_cells.clone())
            .filter(|cell| mask.is_some() && cell.value.original_write.mask == mask);
        let has_drawn = masked
            .clone()
            .any(|cell| cell.value.kind == ValueKind::Result);
        let first_skipped = masked
            .map(|candidate| candidate.value.first_masked_write)
            .min_by_key(|candidate| candidate.0);
        let missing_copy = MissingCopy {
            call_site: command.call_site,
            gpu,
            usage: access.usage,
            resource: access.resource,
            region: part.0,
            is_cleared,
            writer: (writer.call_site, source_gpu),
            mask,
            first_skipped: first_skipped.map_or(writer.call_site, |earliest| earliest.1),
            misses_only_clear: has_drawn
                && (source_cells.filter(|cell| cell.region.overlaps(&access.region)))
                    .all(|cell| cell.value.kind <= ValueKind::Cleared),
            is_copy_source: command.sends_to_other_gpu(gpu),
            upstream: upstream.map(|read| {
                read.missing_copy
                    .upstream
                    .unwrap_or(read.missing_copy.resource)
            }),
        };
        Some(Self {
            missing_copy,
            result: source_value.producer,
            last_write_sequence: part.1.as_ref().map_or(0, |value| value.last_write.sequence),
            certainty: Certainty::Read,
        })
    }

    /// Returns the uninitialized read of a depth test on `gpu` whose clear ran only on other GPUs.
    pub fn from_skipped_clear(
        values: &ValueMap,
        command: &DeferrableSubmission,
        access: &Access,
        gpu: GpuIndex,
    ) -> Option<Self> {
        let &(clear, cleared) = values.masked_clear.as_deref()?;
        if access.usage != Usage::DepthTest
            || !access.precision.is_reportable()
            || clear.gpus.contains(gpu)
        {
            return None;
        }
        let tested =
            Some(cleared.intersection(&access.region)).filter(|overlap| !overlap.is_empty())?;
        let mut parts = values.get_parts(&tested, gpu).into_iter();
        let (region, _) = parts.find(|part| values.get_kind(&part.1) == ValueKind::Undefined)?;
        Some(Self {
            missing_copy: MissingCopy {
                call_site: command.call_site,
                gpu,
                usage: access.usage,
                resource: access.resource,
                region,
                is_cleared: false,
                writer: (clear.call_site, clear.gpus.lowest()?),
                mask: clear.mask,
                first_skipped: clear.call_site,
                misses_only_clear: true,
                is_copy_source: false,
                upstream: None,
            },
            result: None,
            last_write_sequence: 0,
            certainty: Certainty::Unwritten,
        })
    }

    fn is_unresolved(&self, producers: &ProducerTracker, presenting_gpu: GpuIndex) -> bool {
        let has_arrived = |gpu| {
            self.result
                .is_some_and(|result| producers.has_arrived(result, gpu))
        };
        match self.certainty {
            Certainty::Unwritten | Certainty::Read => true,
            Certainty::Sampled => !has_arrived(self.missing_copy.gpu),
            Certainty::SampledWithLocalData => {
                !has_arrived(self.missing_copy.gpu) && !has_arrived(presenting_gpu)
            }
        }
    }
}

/// Splits the region that `gpu` reads into chunks, each of which is entirely uninitialized or not
/// at all.
pub(super) fn split_read(
    values: &ValueMap,
    command: &DeferrableSubmission,
    access: &Access,
    gpu: GpuIndex,
) -> Vec<(RegionValue, Option<UninitializedRead>)> {
    let others = (values.cells()).filter(|cell| {
        !cell.gpus.contains(gpu) && cell.value.last_write.sequence < command.sequence
    });
    let (mut chunks, mut parts) = (Vec::new(), values.get_parts(&access.region, gpu));
    while let Some((region, local_value)) = parts.pop() {
        let is_missing = |remote_value: &Value| match values.get_kind(&local_value) {
            ValueKind::Undefined => {
                remote_value.kind > ValueKind::Undefined && !remote_value.is_placeholder
            }
            ValueKind::Cleared => {
                remote_value.kind == ValueKind::Result && !remote_value.last_write.is_from_other_gpu
            }
            ValueKind::Filled | ValueKind::Result => false,
        };
        match (others.clone()).find(|cell| is_missing(&cell.value) && cell.region.overlaps(&region))
        {
            Some(source) => {
                parts.extend(
                    region
                        .without(&source.region)
                        .into_iter()
                        .map(|remainder| (remainder, local_value.clone())),
                );
                let part = (region.intersection(&source.region), local_value);
                let read = UninitializedRead::new(values, command, access, gpu, &part, source);
                chunks.push((part, read));
            }
            None => chunks.push(((region, local_value), None)),
        }
    }
    // If a GPU copies out only cleared data, while another GPU has a result that the render mask
    // excluded it from, it was meant to draw.
    let is_blank = |((_, local_value), read): &(RegionValue, Option<UninitializedRead>)| {
        let is_broadcast = local_value.as_ref().is_none_or(|value| {
            value.original_write.mask.is_none() && value.uninitialized_reads.is_empty()
        });
        read.is_none() && values.get_kind(local_value) <= ValueKind::Cleared && is_broadcast
    };
    if command.sends_to_other_gpu(gpu) && chunks.iter().all(is_blank) {
        for (part, read) in &mut chunks {
            let results = others
                .clone()
                .filter(|cell| cell.value.kind == ValueKind::Result);
            *read = results
                .filter_map(|cell| UninitializedRead::new(values, command, access, gpu, part, cell))
                .find(|candidate| candidate.missing_copy.mask.is_some());
        }
    }
    chunks
}

fn push_bounded<T>(list: &mut VecDeque<T>, item: T) {
    if list.len() == MAX_PENDING_FINDINGS {
        list.pop_front();
    }
    list.push_back(item);
}

impl MissingCopyTracker {
    /// Returns whether presenting the result of `read` on `presenting_gpu` is an error, as far as
    /// is known now.
    pub fn is_reportable(
        &self,
        read: &UninitializedRead,
        presenting_gpu: GpuIndex,
        producers: &ProducerTracker,
    ) -> bool {
        let is_explained_by = |late_copy: &LateCopy| {
            (late_copy.reader, late_copy.last_write_sequence)
                == (read.get_reader(), read.last_write_sequence)
                && late_copy
                    .regions
                    .iter()
                    .any(|region| region.overlaps(&read.missing_copy.region))
        };
        read.is_unresolved(producers, presenting_gpu)
            && !self.late_copies.iter().any(is_explained_by)
    }

    /// Records that the result of `read` has been presented or read back.
    pub fn record_observation(
        &mut self,
        read: UninitializedRead,
        presenting_gpu: GpuIndex,
        reports: &mut Reports,
    ) {
        let index = self
            .pending
            .iter()
            .position(|finding| finding.read.get_reader() == read.get_reader());
        let mut finding = index.map_or(
            PendingFinding {
                read,
                presenting_gpu,
                result_count: 1,
            },
            |position| self.pending.remove(position),
        );
        let is_new = finding.read.missing_copy.writer.0.call_number
            != read.missing_copy.writer.0.call_number;
        (finding.result_count, finding.read) = (finding.result_count + u32::from(is_new), read);
        if read.certainty == Certainty::Unwritten
            || finding.result_count >= MAX_UNCOPIED_RESULTS
            || self.pending.len() == MAX_PENDING_FINDINGS
            || self.reported.contains(&read.get_reader())
        {
            return self.report_read(&read, reports);
        }
        reports.defer_finding(
            [read.missing_copy.resource]
                .into_iter()
                .chain(read.missing_copy.upstream),
        );
        self.pending.push(finding);
    }

    pub fn report_read(&mut self, read: &UninitializedRead, reports: &mut Reports) {
        if self
            .last_untracked
            .is_some_and(|untracked| untracked >= read.last_write_sequence)
        {
            return reports
                .unchecked
                .push((UncheckedReason::UntrackedCopy, read.missing_copy.call_site));
        }
        if !self.reported.contains(&read.get_reader()) {
            push_bounded(&mut self.reported, read.get_reader());
        }
        reports
            .findings
            .push(Detection::MissingCopy(read.missing_copy));
    }

    /// Records that `reader` has now read valid data in all of `region`, which withdraws its
    /// pending findings there.
    pub fn record_valid_read(&mut self, reader: Reader, region: &Region) {
        let is_late = |finding: &mut PendingFinding| {
            finding.read.get_reader() == reader && finding.read.missing_copy.region.overlaps(region)
        };
        for PendingFinding { read, .. } in self.pending.extract_if(.., is_late) {
            let (last_write_sequence, regions) = (read.last_write_sequence, Vec::new());
            if !self.late_copies.iter().any(|late_copy| {
                (late_copy.reader, late_copy.last_write_sequence) == (reader, last_write_sequence)
            }) {
                push_bounded(
                    &mut self.late_copies,
                    LateCopy {
                        reader,
                        last_write_sequence,
                        regions,
                    },
                );
            }
        }
        for LateCopy { regions, .. } in self
            .late_copies
            .iter_mut()
            .filter(|late_copy| late_copy.reader == reader)
        {
            match regions.len() {
                _ if regions.iter().any(|recorded| recorded.contains(region)) => {}
                MAX_REGIONS => regions[0] = regions[0].hull(region),
                _ => regions.push(*region),
            }
        }
    }

    /// Reports the pending findings for which `is_final` returns true, since no later copy can
    /// withdraw them.
    pub fn finalize(
        &mut self,
        is_final: impl Fn(&MissingCopy) -> bool,
        producers: &ProducerTracker,
        reports: &mut Reports,
    ) {
        for finding in Vec::from_iter(
            self.pending
                .extract_if(.., |finding| is_final(&finding.read.missing_copy)),
        ) {
            if finding
                .read
                .is_unresolved(producers, finding.presenting_gpu)
            {
                self.report_read(&finding.read, reports);
            }
        }
    }

    pub fn list_pending(
        &self,
        producers: &ProducerTracker,
    ) -> impl Iterator<Item = (PendingKey, Detection)> {
        let is_unresolved = |finding: &&PendingFinding| {
            finding
                .read
                .is_unresolved(producers, finding.presenting_gpu)
        };
        self.pending
            .iter()
            .filter(is_unresolved)
            .map(|PendingFinding { read, .. }| {
                let key = PendingKey::new(read.missing_copy.call_site.path_id, read.get_reader());
                (key, Detection::MissingCopy(read.missing_copy))
            })
    }

    pub fn count_records(&self) -> usize {
        self.pending.len() + self.late_copies.len() + self.reported.len()
    }
}
