//! Detects writes through a mapping to bytes that a GPU may still be reading.
//!
//! Such a write is a multicast error if the program has waited for that point on other GPUs only.

use std::collections::VecDeque;

use types::{CallSite, GpuIndex, Resource, Span, UncheckedReason, Usage};

use super::advice::journal::Event;
use super::clock::StreamId;
use super::flow::DeferrableSubmission;
use super::*;

const MAX_RETAINED_READS: usize = 8192;
/// A shader that can read anywhere in a larger range is assumed to read only its own slot of a ring
/// buffer.
const MAX_SPARSE_READ_BYTES: i64 = 64 << 10;

struct MappedRead {
    bytes: Span,
    call_site: CallSite,
    gpu: GpuIndex,
    usage: Usage,
    sequence: u64,
    epoch: u64,
}

/// For each stream, the reads of one mapped buffer that are not known to be complete, oldest first.
#[derive(Default)]
pub(super) struct MappedReads(Vec<(StreamId, VecDeque<MappedRead>)>);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct EarlyWrite {
    /// The call before which the write was detected.
    pub call_site: CallSite,
    pub buffer: Resource,
    pub bytes: Span,
    pub reader: (CallSite, GpuIndex),
    pub usage: Usage,
    /// The GPU that the program has waited for.
    pub awaited_gpu: GpuIndex,
    pub insufficient_wait: Option<InsufficientWait>,
}

impl MappedReads {
    pub fn count_records(&self) -> usize {
        self.0.iter().map(|log| log.1.len()).sum()
    }
}

impl Detector {
    /// Records a mapping through which the program can access `buffer` without a blocking call. If
    /// the mapping `orphans` the storage, earlier commands keep using the old storage.
    pub fn map_buffer(&mut self, buffer: Resource, orphans: bool) {
        self.record_event(|| Event::Map(buffer, orphans));
        self.mapped_buffers
            .entry(buffer)
            .or_default()
            .0
            .retain(|_| !orphans);
        (self.resources.entry(buffer)).and_modify(|storage| storage.values.is_filled = true);
    }

    pub(super) fn record_mapped_reads(&mut self, command: &DeferrableSubmission, gpu: GpuIndex) {
        if matches!(command.work, Work::Update { lowest } if lowest != gpu)
            && self.writes_shared_storage(&command.accesses)
        {
            return;
        }
        let Some(stream) = command
            .stream
            .or(self.order.get_stream(command.context, gpu))
        else {
            return;
        };
        let (call_site, sequence, epoch) = (
            command.call_site,
            command.sequence,
            self.order.streams[stream].clock.get(stream),
        );
        for access in command
            .accesses
            .iter()
            .filter(|access| !access.writes && access.precision.is_reportable())
        {
            let Some(MappedReads(logs)) = self.mapped_buffers.get_mut(&access.resource) else {
                continue;
            };
            let (bytes, usage) = (access.region.x, access.usage);
            if (access.is_sparse() || usage == Usage::StorageBlock)
                && bytes.length() > MAX_SPARSE_READ_BYTES
            {
                self.reports
                    .unchecked
                    .push((UncheckedReason::OpenRange, call_site));
                continue;
            }
            let log_index = logs.iter().position(|log| log.0 == stream);
            logs.extend(log_index.is_none().then(|| (stream, VecDeque::new())));
            let (last, completed_epoch) = (logs.len() - 1, self.order.completed_reads.get(stream));
            let reads = &mut logs[log_index.unwrap_or(last)].1;
            while reads
                .front()
                .is_some_and(|read| read.epoch <= completed_epoch)
                || reads.len() >= MAX_RETAINED_READS
            {
                reads.pop_front();
            }
            match reads.back_mut() {
                Some(last)
                    if (last.call_site, last.epoch) == (call_site, epoch)
                        && last.bytes.start <= bytes.end
                        && bytes.start <= last.bytes.end
                        && last.sequence > self.order.last_signal =>
                {
                    last.bytes = last.bytes.hull(bytes)
                }
                _ => reads.push_back(MappedRead {
                    bytes,
                    call_site,
                    gpu,
                    usage,
                    sequence,
                    epoch,
                }),
            }
        }
    }

    /// Returns the reads that the program has waited for only on other GPUs, each with its stream
    /// and one such GPU.
    fn find_partly_awaited_reads<'a>(
        &'a self,
        reads: &'a MappedReads,
    ) -> impl Iterator<Item = (&'a MappedRead, StreamId, GpuIndex)> {
        reads.0.iter().flat_map(move |(stream, reads)| {
            let awaited = || self.order.awaited_per_gpu.iter();
            let until = awaited().map(|entry| *entry.1).max().unwrap_or(0);
            let first =
                reads.partition_point(|read| read.epoch <= self.order.completed_reads.get(*stream));
            let passed = reads
                .range(first..)
                .take_while(move |read| read.sequence <= until);
            passed.filter_map(move |read| {
                let other = awaited()
                    .filter(|entry| *entry.0 != read.gpu)
                    .max_by_key(|entry| entry.1);
                Some((
                    read,
                    *stream,
                    *other.filter(|entry| read.sequence <= *entry.1)?.0,
                ))
            })
        })
    }

    /// Returns the byte ranges in which a client write would now be a race. The caller checks them
    /// for writes before the program waits for more work.
    pub fn get_unprotected_ranges(&self) -> Vec<(Resource, Span)> {
        let get_ranges = |(&buffer, reads)| {
            self.find_partly_awaited_reads(reads)
                .map(move |entry| (buffer, entry.0.bytes))
        };
        self.mapped_buffers.iter().flat_map(get_ranges).collect()
    }

    /// Validates the program's writes to the `written` ranges of `buffer`, made at some time before
    /// `call_site`.
    pub fn validate_client_write(
        &mut self,
        call_site: CallSite,
        buffer: Resource,
        written: &[Span],
    ) {
        let overlap = |read: &MappedRead| {
            written
                .iter()
                .map(|span| span.intersection(read.bytes))
                .find(|span| !span.is_empty())
        };
        let latest_conflict = (self
            .mapped_buffers
            .get(&buffer)
            .into_iter()
            .flat_map(|reads| self.find_partly_awaited_reads(reads)))
        .filter_map(|(read, stream, awaited)| Some((read, stream, awaited, overlap(read)?)))
        .max_by_key(|conflict| conflict.0.sequence);
        let Some((read, stream, awaited_gpu, bytes)) = latest_conflict else {
            return self.reports.record_pass(HazardRule::WriteAfterRead);
        };
        let waits = self
            .order
            .client_waits
            .iter()
            .filter(|wait| wait.sequence >= read.sequence);
        let write = EarlyWrite {
            call_site,
            buffer,
            bytes,
            reader: (read.call_site, read.gpu),
            usage: read.usage,
            awaited_gpu,
            insufficient_wait: self.order.find_insufficient_wait(waits, stream, read.epoch),
        };
        self.reports.findings.push(Detection::EarlyWrite(write));
    }
}
