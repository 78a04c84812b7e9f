//! Validates buffer mappings that leave synchronization or flushing to the program.
//!
//! No GL call reveals when the program writes. The mapped memory is therefore compared with a
//! shadow copy whenever a command uses it, it is flushed or unmapped, or a wait is about to make an
//! earlier write look correctly ordered.

use std::collections::VecDeque;

use types::{CallSite, Region, RegionPrecision, Resource, Span, UncheckedReason, Usage};

use super::finding_sink::get_approximation_suffix;
use super::order::{CommandTag, ContextOrders};
use super::shadow_copy::{
    MODIFIED, ShadowCopy, UNFLUSHED, WORD_BYTES, WordRun, align_inward, align_outward,
};
use super::{ConsistencyRule, ConsistencyViolation, FindingSink, TaggedAccess};
use crate::hazards::ContextId;
use crate::hazards::messages::ResourceRegion;

const MAX_RETAINED_READS: usize = 16_384;
/// The maximum number of bytes compared for one read, or for a mapping that is not persistent.
const MAX_COMPARED_BYTES: i64 = 256 << 10;
/// The maximum size of a shader-indexed range that is compared in full. For a larger range, a
/// quarter of this size is compared.
const MAX_INDEXED_BYTES: i64 = 64 << 10;
/// The maximum size of a persistent mapping that is copied when it is mapped: first without
/// explicit flushes, then with them.
const MAX_SNAPSHOT_BYTES: [i64; 2] = [1 << 20, 64 << 20];
const MAX_RETAINED_GL_WRITES: usize = 64;

/// Calls the callback with a byte range of a buffer's mapping, if that range is mapped.
pub type MappedMemoryReader<'a> = &'a dyn Fn(Resource, Span, &mut dyn FnMut(&[u8]));

#[derive(Clone, Copy, Debug)]
pub struct MappingMode {
    pub bytes: Span,
    pub reads: bool,
    pub writes: bool,
    pub is_persistent: bool,
    pub is_coherent: bool,
    pub is_unsynchronized: bool,
    pub flushes_explicitly: bool,
    pub orphans: bool,
}

struct Mapping {
    mode: MappingMode,
    /// The range that is compared with the shadow copy to detect the program's writes.
    compared_range: Span,
    needs_flushes: bool,
    /// The ranges that GL may write, in which a change is not attributed to the program.
    written_by_gl: Vec<Span>,
    has_been_read: bool,
    readback: ReadbackState,
}

/// Whether the program has waited for GL's first write to a readable mapping. Only the first is
/// tracked, since the last writes may legitimately stay unread.
#[derive(Clone, Copy)]
enum ReadbackState {
    NoWrite,
    Pending {
        write: CommandTag,
        bytes: Span,
        /// The sequence number of the call that must complete: the write, or the memory barrier
        /// that it needs.
        until: Option<u64>,
        is_done: bool,
    },
    Resolved,
}

struct MappedRead {
    bytes: Span,
    tag: CommandTag,
    usage: Usage,
    is_approximate: bool,
    /// The read is complete, or has been reported.
    is_retired: bool,
}

pub(super) struct TrackedBuffer {
    buffer: Resource,
    mapping: Option<Mapping>,
    shadow: ShadowCopy,
    reads: VecDeque<MappedRead>,
    /// The read number of the first element of `reads`.
    first_read_number: u32,
}

impl MappingMode {
    pub(super) fn needs_tracking(&self) -> bool {
        self.is_persistent || self.is_unsynchronized || self.flushes_explicitly
    }

    /// GL 4.6 publishes writes to a persistent mapping that is not coherent by an explicit flush. GL 4.4 and
    /// ARB_buffer_storage do so by a memory barrier, which is the only way without `flushes_explicitly`.
    pub(super) fn is_flushed_by_barrier(&self) -> bool {
        self.is_persistent && self.writes && !self.is_coherent && !self.flushes_explicitly
    }
}

fn truncate_span(bytes: Span, max_length: i64) -> Span {
    Span::from_start_and_length(bytes.start, bytes.length().min(max_length))
}

impl TrackedBuffer {
    pub fn new(buffer: Resource) -> Self {
        Self {
            buffer,
            mapping: None,
            shadow: ShadowCopy::default(),
            reads: VecDeque::new(),
            first_read_number: 1,
        }
    }

    pub fn is_mapped_without_waits(&self) -> bool {
        self.mapping
            .as_ref()
            .is_some_and(|mapping| mapping.mode.is_persistent || mapping.mode.is_unsynchronized)
    }

    pub fn is_idle(&self) -> bool {
        self.reads.is_empty() && self.get_pending_write().is_none()
    }

    /// Records that the storage was orphaned, so no earlier command reads what the program writes
    /// from now on.
    pub fn orphan_storage(&mut self) {
        self.drop_reads(self.reads.len());
    }

    fn drop_reads(&mut self, count: usize) {
        self.reads.drain(..count);
        self.first_read_number = self.first_read_number.wrapping_add(count as u32);
    }

    fn get_location(&self, bytes: Span) -> ResourceRegion {
        ResourceRegion(self.buffer, Region::from_byte_span(bytes))
    }

    pub fn record_map(
        &mut self,
        call: CommandTag,
        mode: MappingMode,
        written_by_gl: Vec<Span>,
        memory: MappedMemoryReader,
        sink: &mut FindingSink,
    ) {
        let compared_range = match mode.is_persistent {
            _ if !mode.writes || !mode.needs_tracking() => Span::from_start_and_length(0, 0),
            true => mode.bytes,
            false => truncate_span(mode.bytes, MAX_COMPARED_BYTES),
        };
        let needs_flushes =
            mode.flushes_explicitly && !mode.is_coherent || mode.is_flushed_by_barrier();
        let is_copied = compared_range.length() <= MAX_SNAPSHOT_BYTES[usize::from(needs_flushes)];
        if !compared_range.is_empty() && compared_range != mode.bytes || needs_flushes && !is_copied
        {
            sink.record_unchecked(UncheckedReason::LargeMapping, call.call_site);
        }
        if !mode.is_unsynchronized || !is_copied {
            self.orphan_storage();
        }
        if !is_copied {
            self.shadow = ShadowCopy::default();
        } else {
            for_each_mapped_run(
                &mut self.shadow,
                (self.buffer, compared_range),
                memory,
                |run, current| {
                    run.values.copy_from_slice(current);
                    run.flags.iter_mut().for_each(|flags| *flags &= !UNFLUSHED);
                },
            );
        }
        self.mapping = Some(Mapping {
            mode,
            compared_range,
            needs_flushes: needs_flushes && is_copied,
            written_by_gl: if mode.is_unsynchronized {
                written_by_gl
            } else {
                Vec::new()
            },
            has_been_read: false,
            readback: if mode.reads && mode.is_persistent {
                ReadbackState::NoWrite
            } else {
                ReadbackState::Resolved
            },
        });
    }

    /// Detects the program's writes to `bytes` before `call_site`, and reports one that overwrites
    /// a pending read.
    fn detect_client_writes(
        &mut self,
        call_site: CallSite,
        bytes: Span,
        memory: MappedMemoryReader,
        sink: &mut FindingSink,
    ) {
        let Some(mapping) = &self.mapping else { return };
        let flags = MODIFIED | if mapping.needs_flushes { UNFLUSHED } else { 0 };
        // The index of the latest read that was overwritten, and the overwritten bytes.
        let mut overwritten: Option<(usize, Span)> = None;
        let (reads, first_read) = (&mut self.reads, self.first_read_number);
        let part = (self.buffer, bytes.intersection(mapping.compared_range));
        for_each_mapped_run(&mut self.shadow, part, memory, |run, current| {
            if run.values == current {
                return;
            }
            for (index, &current_word) in current.iter().enumerate() {
                let word =
                    Span::from_start_and_length(run.start + index as i64 * WORD_BYTES, WORD_BYTES);
                if std::mem::replace(&mut run.values[index], current_word) == current_word
                    || mapping
                        .written_by_gl
                        .iter()
                        .any(|span| !span.intersection(word).is_empty())
                {
                    continue;
                }
                run.flags[index] |= flags;
                let reader =
                    std::mem::take(&mut run.readers[index]).wrapping_sub(first_read) as usize;
                overwritten = match overwritten {
                    _ if reads.get(reader).is_none_or(|read| read.is_retired) => overwritten,
                    Some((latest, bytes)) if latest == reader => Some((reader, bytes.hull(word))),
                    Some((latest, _)) if latest > reader => overwritten,
                    _ => Some((reader, word)),
                };
            }
        });
        let Some((reader, bytes)) = overwritten else {
            return;
        };
        self.reads[reader].is_retired = true;
        let read = &self.reads[reader];
        let message = format!(
            "before {}, the program wrote {} through a mapping, while {} may still be reading it {}{}",
            call_site.command,
            self.get_location(bytes),
            read.tag.call_site.command,
            read.usage.to_phrase(),
            get_approximation_suffix(read.is_approximate),
        );
        let hint = format!(
            "call glFenceSync after {}, and wait for that fence with glClientWaitSync before you write these bytes again",
            read.tag.call_site.command
        );
        let rule = ConsistencyRule::MappingOverwritten;
        sink.violations.push(ConsistencyViolation::new(
            rule.id(),
            (message, hint),
            Some(self.buffer),
            call_site,
            Some(read.tag.call_site),
        ));
    }

    /// Records one access of a command to the buffer.
    pub fn record_access(
        &mut self,
        record: &TaggedAccess,
        memory: MappedMemoryReader,
        sink: &mut FindingSink,
    ) {
        if record.access.writes {
            self.record_write(record, memory, sink);
        } else if record.may_be_deferred {
            // The program may legitimately write this command's input until the awaited signal is
            // issued.
            sink.record_unchecked(UncheckedReason::UnknownOrder, record.tag.call_site);
        } else if record.access.precision.is_reportable() {
            self.record_read(record, memory, sink);
        }
    }

    fn record_write(
        &mut self,
        TaggedAccess {
            access,
            tag,
            is_upload,
            ..
        }: &TaggedAccess,
        memory: MappedMemoryReader,
        sink: &mut FindingSink,
    ) {
        self.detect_client_writes(
            tag.call_site,
            truncate_span(access.region.x, MAX_COMPARED_BYTES),
            memory,
            sink,
        );
        let bytes = align_outward(access.region.x);
        self.shadow.for_each_run(
            self.shadow.clamp_to_allocated(bytes),
            |_| false,
            |run| run.readers.fill(0),
        );
        let Some(mapping) = &mut self.mapping else {
            return;
        };
        let gl_writes = &mut mapping.written_by_gl;
        if !gl_writes
            .iter()
            .any(|span| span.intersection(bytes) == bytes)
        {
            gl_writes.push(bytes);
        }
        if gl_writes.len() > MAX_RETAINED_GL_WRITES {
            *gl_writes = vec![gl_writes.iter().copied().fold(bytes, Span::hull)];
        }
        let bytes = access.region.x.intersection(mapping.mode.bytes);
        // The program has no need to read back what it has uploaded.
        if matches!(mapping.readback, ReadbackState::NoWrite)
            && access.precision.is_reportable()
            && !bytes.is_empty()
            && !is_upload
        {
            let until = mapping.mode.is_coherent.then_some(tag.sequence);
            mapping.readback = ReadbackState::Pending {
                write: *tag,
                bytes,
                until,
                is_done: false,
            };
            sink.has_new_pending = true;
        }
    }

    fn record_read(
        &mut self,
        TaggedAccess { access, tag, .. }: &TaggedAccess,
        memory: MappedMemoryReader,
        sink: &mut FindingSink,
    ) {
        let (whole, is_indexed) = (
            access.region.x,
            access.is_sparse() || access.flags.is_indexed,
        );
        let bytes = truncate_span(
            whole,
            if is_indexed && whole.length() > MAX_INDEXED_BYTES {
                MAX_INDEXED_BYTES / 4
            } else {
                MAX_COMPARED_BYTES
            },
        );
        self.detect_client_writes(tag.call_site, bytes, memory, sink);
        let is_approximate = is_indexed
            || access.precision != RegionPrecision::Exact && access.usage != Usage::Vertices;
        self.validate_flushes(
            tag.call_site,
            bytes,
            Some((access.usage, is_approximate)),
            sink,
        );
        // A ring buffer may be bound as a whole. Its shader is assumed to read the words written
        // since the previous read. On the first read, when all slots may have been filled, it is
        // assumed to read only the first such word.
        let is_first = self
            .mapping
            .as_mut()
            .is_some_and(|mapping| !std::mem::replace(&mut mapping.has_been_read, true));
        let mut remaining_words = if is_first && access.is_sparse() {
            1
        } else {
            usize::MAX
        };
        let (number, mut marked) = (
            self.first_read_number.wrapping_add(self.reads.len() as u32),
            None::<Span>,
        );
        let had_capacity = self.shadow.for_each_run(
            bytes,
            |_| !is_indexed,
            |run| {
                if !is_indexed {
                    run.readers.fill(number);
                    marked = Some(bytes);
                } else if run.flags.iter().any(|flags| flags & MODIFIED != 0) {
                    for index in (0..run.flags.len())
                        .filter(|&word_index| run.flags[word_index] & MODIFIED != 0)
                        .take(remaining_words)
                    {
                        let word = Span::from_start_and_length(
                            run.start + index as i64 * WORD_BYTES,
                            WORD_BYTES,
                        );
                        (run.readers[index], marked) =
                            (number, Some(marked.unwrap_or(word).hull(word)));
                        remaining_words -= 1;
                    }
                }
                run.flags.iter_mut().for_each(|flags| *flags &= !MODIFIED);
            },
        );
        if bytes != whole || !had_capacity {
            sink.record_unchecked(UncheckedReason::LargeMapping, tag.call_site);
        }
        let Some(bytes) = marked else { return };
        self.reads.push_back(MappedRead {
            bytes,
            tag: *tag,
            usage: access.usage,
            is_approximate,
            is_retired: false,
        });
        if self.reads.len() > MAX_RETAINED_READS {
            if self.is_last_reader(0) {
                sink.record_unchecked(UncheckedReason::History, tag.call_site);
            }
            self.drop_reads(1);
        }
    }

    /// Returns whether the read at `index` is still pending and no later read has superseded it.
    fn is_last_reader(&mut self, index: usize) -> bool {
        let (bytes, number) = (
            align_inward(self.reads[index].bytes),
            self.first_read_number.wrapping_add(index as u32),
        );
        let [first, last] = [bytes.start, bytes.end - WORD_BYTES].map(|start| {
            let mut reader = 0;
            self.shadow.for_each_run(
                Span::from_start_and_length(start, WORD_BYTES),
                |_| false,
                |run| reader = run.readers[0],
            );
            reader
        });
        let later = self
            .reads
            .get(first.wrapping_sub(self.first_read_number) as usize);
        let is_replaced =
            first == last && first != number && later.is_some_and(|read| !read.is_approximate);
        !is_replaced && !self.reads[index].is_retired
    }

    /// Reports unflushed writes in `bytes`. `reading` is the usage at `call_site` and whether its
    /// range is approximate; it is `None` if the call unmaps the buffer.
    fn validate_flushes(
        &mut self,
        call_site: CallSite,
        bytes: Span,
        reading: Option<(Usage, bool)>,
        sink: &mut FindingSink,
    ) {
        let Some(mapping) = self
            .mapping
            .as_ref()
            .filter(|mapping| mapping.needs_flushes)
        else {
            return;
        };
        let mut unflushed = None::<Span>;
        self.shadow.for_each_run(
            bytes.intersection(mapping.compared_range),
            |_| false,
            |run| {
                for (index, flags) in run
                    .flags
                    .iter_mut()
                    .enumerate()
                    .filter(|entry| *entry.1 & UNFLUSHED != 0)
                {
                    let word = Span::from_start_and_length(
                        run.start + index as i64 * WORD_BYTES,
                        WORD_BYTES,
                    );
                    (*flags, unflushed) = (
                        *flags & !UNFLUSHED,
                        Some(unflushed.unwrap_or(word).hull(word)),
                    );
                }
            },
        );
        let Some(bytes) = unflushed else {
            return sink.record_pass(ConsistencyRule::MappingNotFlushed);
        };
        let (command, location) = (call_site.command, self.get_location(bytes));
        let message = match reading {
            Some((usage, is_approximate)) => {
                format!(
                    "{command} reads {location} {}, which the program has written and not flushed{}",
                    usage.to_phrase(),
                    get_approximation_suffix(is_approximate)
                )
            }
            None => format!(
                "{command} ends a mapping in which the program has written {location} and not flushed it"
            ),
        };
        let (offset, length) = (bytes.start - mapping.mode.bytes.start, bytes.length());
        let hint = match mapping.mode.flushes_explicitly {
            true => format!(
                "call glFlushMappedBufferRange after the write, for at least offset {offset} and length {length}; the offset counts from the start of the mapping"
            ),
            false => "allocate and map the buffer with GL_MAP_COHERENT_BIT, or map it with GL_MAP_FLUSH_EXPLICIT_BIT and call glFlushMappedBufferRange after the write".to_owned(),
        };
        sink.violations.push(ConsistencyViolation::new(
            ConsistencyRule::MappingNotFlushed.id(),
            (message, hint),
            Some(self.buffer),
            call_site,
            None,
        ));
    }

    pub fn record_flush(
        &mut self,
        call_site: CallSite,
        bytes: Span,
        memory: MappedMemoryReader,
        sink: &mut FindingSink,
    ) {
        if let Some(mapping) = &self.mapping {
            let bytes = align_outward(bytes.offset_by(mapping.mode.bytes.start))
                .intersection(mapping.compared_range);
            self.detect_client_writes(call_site, bytes, memory, sink);
            self.shadow.for_each_run(
                bytes,
                |_| false,
                |run| run.flags.iter_mut().for_each(|flags| *flags &= !UNFLUSHED),
            );
        }
    }

    /// Returns whether later barriers matter to the mapping too.
    pub fn flush_by_barrier(
        &mut self,
        origin: CallSite,
        memory: MappedMemoryReader,
        sink: &mut FindingSink,
    ) -> bool {
        let is_affected =
            |mapping: &&mut Mapping| mapping.needs_flushes && mapping.mode.is_flushed_by_barrier();
        let Some(mapping) = self.mapping.as_mut().filter(is_affected) else {
            return false;
        };
        let length = mapping.compared_range.length();
        if length > MAX_COMPARED_BYTES {
            // Without a comparison at each barrier, a write before it looks like one after it.
            mapping.needs_flushes = false;
            sink.record_unchecked(UncheckedReason::LargeMapping, origin);
            return false;
        }
        self.record_flush(origin, Span::from_start_and_length(0, length), memory, sink);
        true
    }

    pub fn record_unmap(
        &mut self,
        call_site: CallSite,
        memory: MappedMemoryReader,
        sink: &mut FindingSink,
    ) {
        let Some(mapping) = &self.mapping else { return };
        if mapping.mode.is_persistent {
            self.check_pending_reads(call_site, |_| true, memory, sink);
        } else {
            let bytes = mapping.compared_range;
            self.detect_client_writes(call_site, bytes, memory, sink);
            self.validate_flushes(call_site, bytes, None, sink);
        }
        self.finalize(sink);
        self.mapping = None;
    }

    fn check_pending_reads(
        &mut self,
        call_site: CallSite,
        should_check: impl Fn(&MappedRead) -> bool,
        memory: MappedMemoryReader,
        sink: &mut FindingSink,
    ) {
        let is_persistent = self
            .mapping
            .as_ref()
            .is_some_and(|mapping| mapping.mode.is_persistent);
        for index in (0..self.reads.len()).take_while(|_| is_persistent) {
            if should_check(&self.reads[index]) && self.is_last_reader(index) {
                self.detect_client_writes(call_site, self.reads[index].bytes, memory, sink);
            }
        }
    }

    pub fn record_barrier(&mut self, context: ContextId, sequence: u64) {
        if let Some(Mapping {
            readback: ReadbackState::Pending { write, until, .. },
            ..
        }) = &mut self.mapping
            && write.context == context
        {
            until.get_or_insert(sequence);
        }
    }

    /// Retires the reads that the wait at `call_site` has completed. Any change in memory by now
    /// was written before that wait.
    pub fn retire_completed(
        &mut self,
        call_site: CallSite,
        order: &ContextOrders,
        memory: MappedMemoryReader,
        sink: &mut FindingSink,
    ) {
        self.check_pending_reads(call_site, |read| order.is_complete(read.tag), memory, sink);
        for read in self
            .reads
            .iter_mut()
            .filter(|read| !read.is_retired && order.is_complete(read.tag))
        {
            read.is_retired = true;
            sink.record_pass(ConsistencyRule::MappingOverwritten);
        }
        self.drop_reads(self.reads.iter().take_while(|read| read.is_retired).count());
        if let Some(mapping) = &mut self.mapping
            && let ReadbackState::Pending {
                write,
                until,
                is_done,
                ..
            } = &mut mapping.readback
        {
            *is_done = order.is_complete(*write);
            if until.is_some_and(|sequence| order.has_completed(write.context, sequence)) {
                mapping.readback = ReadbackState::Resolved;
                sink.record_pass(ConsistencyRule::MappingReadEarly);
            }
        }
    }

    /// Reports the pending write, if any, when the mapping ends.
    pub fn finalize(&mut self, sink: &mut FindingSink) {
        sink.violations.extend(self.describe_pending_write());
        if let Some(mapping) = &mut self.mapping {
            mapping.readback = ReadbackState::Resolved;
        }
    }

    /// GL's first write to the mapping, while the program has not waited for it.
    pub fn get_pending_write(&self) -> Option<CallSite> {
        match self.mapping.as_ref()?.readback {
            ReadbackState::Pending { write, .. } => Some(write.call_site),
            _ => None,
        }
    }

    /// Returns the finding about the pending write that would be reported if the mapping ended now.
    pub fn describe_pending_write(&self) -> Option<ConsistencyViolation> {
        let ReadbackState::Pending {
            write,
            bytes,
            until,
            is_done,
        } = self.mapping.as_ref()?.readback
        else {
            return None;
        };
        let (barrier, wait) = (
            "glMemoryBarrier(GL_CLIENT_MAPPED_BUFFER_BARRIER_BIT)",
            "wait with glFenceSync and glClientWaitSync, or with glFinish",
        );
        let (reason, hint) = match (until, is_done) {
            (None, true) => (
                "no memory barrier came before the program's wait",
                format!(
                    "call {barrier} after this command and before the wait, or map with GL_MAP_COHERENT_BIT"
                ),
            ),
            (None, false) => (
                "no memory barrier and no wait followed",
                format!("before you read, call {barrier}, and then {wait}"),
            ),
            (Some(_), true) => (
                "no wait followed the memory barrier",
                format!("after {barrier}, {wait}"),
            ),
            (Some(_), false) => (
                "the program never waited for that",
                format!("before you read, {wait}"),
            ),
        };
        let message = format!(
            "{} writes {}, which is mapped for reading, and {reason}",
            write.call_site.command,
            self.get_location(bytes)
        );
        Some(ConsistencyViolation::new(
            ConsistencyRule::MappingReadEarly.id(),
            (message, hint),
            Some(self.buffer),
            write.call_site,
            None,
        ))
    }
}

/// Calls `callback` for each run of words in `bytes` that has a shadow page or is nonzero, with the
/// current contents of the mapped memory.
fn for_each_mapped_run(
    shadow: &mut ShadowCopy,
    (buffer, bytes): (Resource, Span),
    memory: MappedMemoryReader,
    mut callback: impl FnMut(WordRun, &[[u8; 4]]),
) {
    let bytes = align_inward(bytes);
    if bytes.is_empty() {
        return;
    }
    memory(buffer, bytes, &mut |current| {
        let get_slice =
            |start: i64, length: usize| &current[(start - bytes.start) as usize..][..length];
        let has_data = |part: Span| {
            get_slice(part.start, part.length() as usize)
                .iter()
                .fold(0, |bits, byte| bits | byte)
                != 0
        };
        shadow.for_each_run(bytes, has_data, |run| {
            let current_words = get_slice(run.start, size_of_val(run.values)).as_chunks().0;
            callback(run, current_words)
        });
    });
}
