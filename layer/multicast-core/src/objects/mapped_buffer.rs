//! One mapping: sends the program's writes to each GPU's instance, and shows what GL has written.

use std::ops::Range;
use std::sync::Arc;

use gl_api::*;
use gl_state::{MappedRange, buffers};
use rangemap::{RangeMap, RangeSet};
use rustc_hash::FxHashMap;
use types::{GpuIndex, GpuMask, Span};
use vulkan_link::HostMemory;

use super::client_memory::ClientMemory;
use super::merge::{Differences, Extent, GlWrite, Instances};
use super::shadow::{Shadow, WHOLE, WORD, Write, mark_differences};
use super::storage::Storage;
use crate::context_id::ContextId;
use crate::gpu::context::Gpu;
use crate::gpus::set::Gpus;
use crate::options::get_options;
use crate::transfer::lifetimes::Lifetime;

/// Searching fewer bytes for writes takes less time than binding other memory does.
const LEAST_IN_PLACE: i64 = 128 << 10;

/// The ranges in here count from the start of the mapping.
pub(super) struct MappedBuffer {
    pub name: u32,
    pub range: MappedRange,
    storage: Arc<Storage>,
    /// What the program was given.
    pub address: Word,
    pub shadow: Option<Shadow>,
    /// For each context, the parts that it may have written since they were last fetched.
    stale: FxHashMap<ContextId, RangeMap<usize, GlWrite>>,
    /// The parts in which the instances differed when they were last fetched.
    differing: RangeSet<usize>,
    differences: Differences,
    /// The parts that work behind a stall is yet to use.
    awaited: RangeSet<usize>,
    /// Whether each GPU has run the call that maps it.
    lifetime: Option<Arc<Lifetime>>,
    /// The [`crate::queue::holds::moment`] of that call.
    pub moment: u64,
}

/// The GPUs that a command writes on.
#[derive(Clone, Copy)]
pub(crate) enum Writers {
    /// These write every byte of the part.
    Whole(GpuMask),
    /// These may write any.
    Within(GpuMask),
    Unknown,
}

impl MappedBuffer {
    /// Before the call that maps it.
    pub fn new(storage: Arc<Storage>, name: u32, range: MappedRange) -> Self {
        Self {
            name,
            range,
            storage,
            address: 0,
            shadow: None,
            stale: FxHashMap::default(),
            differing: RangeSet::new(),
            differences: Differences::default(),
            awaited: RangeSet::new(),
            lifetime: None,
            moment: 0,
        }
    }

    /// Leaves it without one if there is no memory.
    pub fn make_shadow(&mut self, gpus: &mut Gpus, needs_contents: bool, finds_writes: bool) {
        let write = GlWrite {
            source: self.storage.get_reading_gpu(gpus, self.name),
            extent: Extent::Whole,
        };
        if needs_contents && self.range.has(GL_MAP_READ_BIT) {
            gpus.get_executor(write.source);
        }
        let whole = self.within(Span::ALL);
        let contents = needs_contents.then(|| self.fetch(gpus, whole, write, finds_writes));
        if !matches!(contents, Some(None)) {
            let may_be_read_in_place = finds_writes
                && self.is_persistent()
                && self.range.bytes.length() >= LEAST_IN_PLACE
                && reads_in_place(gpus);
            let (range, device) = (
                offsets(self.range.bytes),
                gpus.device().filter(|_| may_be_read_in_place),
            );
            self.shadow = Shadow::new(&range, contents.flatten(), finds_writes, device);
        }
    }

    /// After the call, which was made at `moment` and gave the address `mapped`.
    pub fn begin(&mut self, gpus: &mut Gpus, mapped: Word, moment: u64) {
        self.address = (self.shadow.as_ref()).map_or(mapped, |shadow| shadow.address().to_word());
        (self.lifetime, self.moment) = (Some(Lifetime::new_pending(gpus)), moment);
        if gpus.has_wait_before_signal() {
            // Work behind a stall may yet use any of it.
            self.note_gl_write(gpus, Span::ALL, Writers::Unknown);
            self.await_use(Span::ALL);
        }
    }

    pub fn is_persistent(&self) -> bool {
        self.range.has(GL_MAP_PERSISTENT_BIT)
    }

    pub fn finds_writes(&self) -> bool {
        self.shadow.as_ref().is_some_and(Shadow::finds_writes)
    }

    /// The part of the mapping that these bytes of the buffer lie in.
    fn within(&self, bytes: Span) -> Range<usize> {
        let whole = self.range.bytes;
        match bytes.intersection(whole) {
            part if part.is_empty() => 0..0,
            part => offsets(part.offset_by(-whole.start)),
        }
    }

    /// Whether all instances hold in these bytes what the mapping shows, once its writes are sent.
    pub fn stands_for_all(&self, bytes: Span) -> bool {
        let part = self.within(bytes);
        part.len() as i64 == bytes.length()
            && self.finds_writes()
            && !self.differing.overlaps(&part)
            && !self.stale.values().any(|stale| stale.overlaps(&part))
    }

    /// The memory that a shader can read in the place of these bytes of the buffer, and where.
    pub fn in_place(&self, bytes: Span) -> Option<(Arc<HostMemory>, Span)> {
        let shadow = self.shadow.as_ref();
        let shadow =
            shadow.filter(|_| bytes.length() >= LEAST_IN_PLACE && self.stands_for_all(bytes));
        let (memory, offset) = shadow?.importable()?;
        Some((
            memory,
            bytes.offset_by(offset as i64 - self.range.bytes.start),
        ))
    }

    pub fn has_stale_parts(&self) -> bool {
        !self.stale.is_empty()
    }

    /// Gives the GPUs what the program has written to these bytes of the buffer.
    pub fn push(&mut self, gpus: &mut Gpus, bytes: Span) {
        self.push_part(gpus, self.within(bytes));
    }

    fn push_part(&mut self, gpus: &mut Gpus, part: Range<usize>) {
        if let Some(shadow) = self.shadow.as_mut().filter(|_| !part.is_empty()) {
            let writes = shadow.take_writes(part);
            self.send(gpus, writes);
        }
    }

    /// Work that runs later will use these bytes of the buffer, and see what has been written by then.
    pub fn await_use(&mut self, bytes: Span) {
        let part = self.within(bytes);
        if !part.is_empty() && self.finds_writes() {
            self.awaited.insert(part);
        }
    }

    /// Before a signal that may let such work run.
    pub fn push_awaited(&mut self, gpus: &mut Gpus) {
        let awaited = std::mem::take(&mut self.awaited);
        if gpus.has_wait_before_signal() {
            (awaited.iter()).for_each(|part| self.push_part(gpus, part.clone()));
            self.awaited = awaited;
        }
    }

    /// Before a command that may write to these bytes of the buffer.
    pub fn note_gl_write(&mut self, gpus: &Gpus, bytes: Span, writers: Writers) {
        let (mask, mut extent) = match writers {
            Writers::Whole(mask) => (mask, Extent::Whole),
            Writers::Within(mask) if gpus.exclude_state_only(mask).count() == 1 => {
                (mask, Extent::Alone)
            }
            Writers::Within(mask) => (mask, Extent::Together),
            Writers::Unknown => (gpus.linked(), Extent::Mixed),
        };
        let (mut part, reading) = (self.within(bytes), Some(gpus.get_reading_gpu()));
        let source = reading.filter(|&gpu| mask.contains(gpu)).or(mask.lowest());
        let Some(source) = source.filter(|_| !part.is_empty() && self.is_persistent()) else {
            return;
        };
        if !self.range.has(GL_MAP_READ_BIT) {
            // Markers are whole words.
            let end = part.end.next_multiple_of(WORD);
            part = part.start - part.start % WORD..end.min(self.within(Span::ALL).end);
        }
        let stale = self.stale.entry(gpus.context_id()).or_default();
        let is_others = |(_, it): (_, &GlWrite)| it.source != source || it.extent == Extent::Mixed;
        if extent != Extent::Whole && stale.overlapping(&part).any(is_others) {
            extent = Extent::Mixed;
        }
        stale.insert(part, GlWrite { source, extent });
    }

    /// Shows what GL has written.
    pub fn refresh(&mut self, gpus: &mut Gpus) {
        // A fetch follows this context's work so far, but neither a sibling's nor what a stall holds back.
        let is_final = !gpus.has_wait_before_signal();
        let stale = self.stale.values().flat_map(RangeMap::iter);
        let stale = Vec::from_iter(stale.map(|(part, write)| (part.clone(), *write)));
        let finds_writes = self.finds_writes();
        let is_shown = self.shadow.is_some()
            && self.storage.get_buffer_use(self.name).is_written_by_gl
            && (self.range.has(GL_MAP_READ_BIT) || finds_writes);
        for (part, mut write) in stale {
            // A write that no command has used yet is newer than what the GPUs hold.
            self.push_part(gpus, part.clone());
            if self.storage.objects.is_per_gpu(self.name) || !gpus.linked().contains(write.source) {
                (write.source, write.extent) = (gpus.get_reading_gpu(), Extent::Whole);
            }
            if is_shown
                && !self.is_coming(write.source)
                && let Some(contents) = self.fetch(gpus, part.clone(), write, finds_writes)
                && let Some(shadow) = &mut self.shadow
            {
                shadow.refresh(part.start, &contents);
            }
        }
        if is_final {
            self.stale.remove(&gpus.context_id());
        }
    }

    fn is_coming(&self, gpu: GpuIndex) -> bool {
        self.lifetime.as_ref().is_some_and(|it| it.is_pending(gpu))
    }

    /// What the mapping is to show in `part`. A stalled GPU gives the bytes that it had before its stall.
    fn fetch(
        &mut self,
        gpus: &mut Gpus,
        part: Range<usize>,
        write: GlWrite,
        finds_writes: bool,
    ) -> Option<Vec<u8>> {
        let (buffer, is_readable) = (self.name, self.range.has(GL_MAP_READ_BIT));
        let bytes = Span::from_start_and_length(
            self.range.bytes.start + part.start as i64,
            part.len() as i64,
        );
        let instance = |gpus: &mut Gpus, gpu| {
            (gpus.get_immediate_executor(gpu))
                .run(|gpu| gpu.query_state(|gl| buffers::read_contents(gl, buffer, bytes)))
        };
        let is_computed = self.storage.get_buffer_use(buffer).is_computed;
        let source = match gpus.query_gpu() {
            _ if is_readable => write.source,
            lead if gpus.state_only().contains(lead) && is_computed => GpuIndex::FIRST,
            lead => lead,
        };
        let mut contents = instance(gpus, source)?;
        let compares = if is_readable {
            self.is_persistent()
        } else {
            finds_writes
        };
        if !compares || !self.storage.instances_may_differ(gpus, buffer) {
            return Some(contents);
        }
        let mut instances = Vec::new();
        for gpu in gpus.get_working_gpus().iter() {
            let is_behind = match is_readable {
                true => self.is_coming(gpu),
                false => gpus.get_stalled_gpus().contains(gpu),
            };
            instances.push(match gpu == source {
                true => Some(contents.clone()),
                false => (!is_behind).then(|| instance(gpus, gpu)).flatten(),
            });
        }
        match instances.iter().all(|it| it.as_ref() == Some(&contents)) {
            true => self.differing.remove(part.clone()),
            false => self.differing.insert(part.clone()),
        }
        if is_readable {
            return self.merge(part.start, &instances, write, &contents);
        }
        for other in &instances {
            mark_differences(part.start, &mut contents, other.as_deref());
        }
        Some(contents)
    }

    /// `own` are the source's bytes, which are all of the mapping while it has no shadow yet.
    fn merge(
        &mut self,
        offset: usize,
        instances: &Instances,
        write: GlWrite,
        own: &[u8],
    ) -> Option<Vec<u8>> {
        let shown = |range: Range<usize>| match &self.shadow {
            Some(shadow) => shadow.last_known(range),
            None => own[range.start..range.end.min(own.len())].to_vec(),
        };
        self.differences.merge(offset, instances, write, shown)
    }

    /// Before the call. `bytes` count from the start of the mapping.
    pub fn flush(&mut self, gpus: &mut Gpus, bytes: Span) {
        if self.range.has(GL_MAP_FLUSH_EXPLICIT_BIT)
            && 0 <= bytes.start
            && bytes.start <= bytes.end
            && bytes.end <= self.range.bytes.length()
        {
            self.send(gpus, vec![self.written(offsets(bytes))]);
        }
    }

    /// Before the call that unmaps it.
    pub fn end(mut self, gpus: &mut Gpus) {
        let range = self.range;
        if self.finds_writes() {
            self.push_part(gpus, WHOLE);
        } else if range.has(GL_MAP_WRITE_BIT) && !range.has(GL_MAP_FLUSH_EXPLICIT_BIT) {
            self.send(gpus, vec![self.written(self.within(Span::ALL))]);
        }
    }

    fn send(&mut self, gpus: &mut Gpus, writes: Vec<Write>) {
        if writes.is_empty() {
            return;
        }
        (writes.iter()).for_each(|(offset, bytes)| self.differences.note_upload(*offset, bytes));
        if self.range.never_waits() && !self.range.has(GL_MAP_INVALIDATE_BUFFER_BIT) {
            let span = |(offset, bytes): &Write| {
                Span::from_start_and_length(
                    self.range.bytes.start + *offset as i64,
                    bytes.len() as i64,
                )
            };
            self.storage
                .client_writes
                .add(self.name, writes.iter().map(span));
        }
        // Without a shadow, the program has written to GPU 0's own mapping.
        let takers = (self.shadow.as_ref()).map_or(gpus.get_hidden_gpus(), |_| gpus.linked());
        let buffer = self.name;
        let needs_barrier = self.is_persistent() && !self.range.has(GL_MAP_COHERENT_BIT);

        (gpus.writer).add_weight(writes.iter().map(|(_, bytes)| bytes.len()).sum());
        let write = move |gpu: &mut Gpu| {
            let inputs = [buffer, GL_BUFFER_MAP_POINTER];
            let own: *mut u8 = gpu.gl().query(Command::GetNamedBufferPointerv, &inputs);
            for (offset, bytes) in writes.iter().filter(|_| !own.is_null()) {
                // SAFETY: this GPU has mapped the same range as the program.
                unsafe {
                    own.add(*offset)
                        .copy_from_nonoverlapping(bytes.as_ptr(), bytes.len())
                };
            }
            if needs_barrier {
                Gl::DIRECT.MemoryBarrier(GL_CLIENT_MAPPED_BUFFER_BARRIER_BIT);
            }
        };
        if let Some(lifetime) = &self.lifetime
            && self.is_persistent()
            && gpus.has_wait_before_signal()
        {
            gpus.open_gates_before_last_read();
            // It is in memory at once, for a stalled GPU too, and for the copies and siblings that overtake one.
            let write = Arc::new(write);
            for gpu in takers.iter() {
                let write = write.clone();
                let write = Box::new(move |gpu: &mut Gpu| write(gpu));
                (gpus.get_immediate_executor(gpu)).run(|gpu| lifetime.run_when_present(gpu, write));
            }
        } else {
            gpus.post_task(takers, write);
        }
        if self.storage.get_buffer_use(buffer).last_writers.is_some() {
            self.storage.record_upload(gpus, buffer, gpus.linked());
        }
        if gpus.has_shared_contexts() {
            gpus.publish_batch(false);
        }
    }

    /// What the program has left in a part of the mapping.
    fn written(&self, part: Range<usize>) -> Write {
        let (start, length) = (Argument::from_word(self.address), self.range.bytes.length());
        // SAFETY: the mapping is still valid.
        let memory = unsafe { ClientMemory::new(start, length as usize) };
        (part.start, memory.read(part))
    }
}

/// A schedule runs a command long after its call, and shared storage is kept equal by copies.
fn reads_in_place(gpus: &Gpus) -> bool {
    gpus.copies_directly() && !get_options().timing.defers_copies() && !get_options().shared_storage
}

fn offsets(bytes: Span) -> Range<usize> {
    bytes.start.max(0) as usize..bytes.end.max(0) as usize
}
