//! Mapped buffers. Every GPU maps its own instance, and what the program writes is copied to each.
//!
//! A short-lived, readable mapping is GPU 0's own where that gives the right bytes. Otherwise the program is
//! given a shadow: its writes are looked for in the footprint of each command, and the
//! GPUs' writes are fetched whenever the program has waited for them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use commands::{BufferRef, Call};
use gl_api::*;
use gl_state::{BufferPart, MappedRange, buffers};
use locks::{Mutex, rank};
use rustc_hash::FxHashMap;
use types::{GpuIndex, Span};
use vulkan_link::HostMemory;

use super::mapped_buffer::MappedBuffer;
pub(crate) use super::mapped_buffer::Writers;
use super::mapped_memory::MappedMemory;
use super::storage::Storage;
use crate::gpus::broadcast::Verify;
use crate::gpus::set::Gpus;
use crate::queue::fence::Awaited;
use crate::queue::{engine, schedule_gates};
use crate::stop::add_global_slow_flags;
use crate::transfer::lifetimes::Lifetimes;

pub(crate) struct Mappings {
    storage: Arc<Storage>,
    pub memory: Arc<MappedMemory>,
    all: Mutex<rank::Mappings, FxHashMap<u32, MappedBuffer>>,
    /// Whether any mapping is persistent, so that the program may write to it without a call.
    has_persistent: AtomicBool,
    /// Whether shaders have read any in place.
    has_zero_copy_reads: AtomicBool,
}

/// A part of a buffer that a command uses, and who writes to it.
pub(crate) type Use = (BufferPart, Option<Writers>);

impl Mappings {
    pub fn new(storage: Arc<Storage>) -> Self {
        Self {
            storage,
            memory: Arc::default(),
            all: Mutex::default(),
            has_persistent: AtomicBool::new(false),
            has_zero_copy_reads: AtomicBool::new(false),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.memory.is_empty()
    }

    #[inline]
    pub fn has_persistent(&self) -> bool {
        self.has_persistent.load(Relaxed)
    }

    /// The address that the program was given.
    pub fn get_address(&self, buffer: u32) -> Option<Word> {
        Some(self.all.lock().get(&buffer)?.address)
    }

    /// The buffer's name, unless no buffer is mapped.
    pub fn get_name_if_any_mapped(&self, gpus: &mut Gpus, buffer: BufferRef) -> Option<u32> {
        (!self.is_empty()).then(|| gpus.get_buffer_name(buffer))?
    }

    pub fn map(
        &self,
        gpus: &mut Gpus,
        lifetimes: &Lifetimes,
        call: Call,
        (buffer, bytes): (BufferRef, Option<Span>),
        access: GLbitfield,
    ) -> Word {
        let Some((name, bytes)) = gpus.query_state(|gl| get_range_to_map(gl, buffer, bytes)) else {
            return gpus.call_query_gpu(call);
        };
        let (range, reading) = (
            MappedRange { bytes, access },
            self.storage.get_reading_gpu(gpus, name),
        );
        if range.has(GL_MAP_READ_BIT) {
            self.finish_reads(gpus);
        }
        let is_persistent = range.has(GL_MAP_PERSISTENT_BIT);
        let preserves_contents =
            !range.has(GL_MAP_INVALIDATE_RANGE_BIT | GL_MAP_INVALIDATE_BUFFER_BIT);
        let may_race = range.never_waits() && self.storage.client_writes.is_enabled();
        let finds_writes = range.has(GL_MAP_WRITE_BIT)
            && (!range.has(GL_MAP_FLUSH_EXPLICIT_BIT) || range.has(GL_MAP_COHERENT_BIT))
            && (is_persistent
                || preserves_contents
                    && (may_race || self.storage.instances_may_differ(gpus, name)));
        let reads_elsewhere = range.has(GL_MAP_READ_BIT) && reading != GpuIndex::FIRST;
        let mut mapping = MappedBuffer::new(self.storage.clone(), name, range);
        if self.storage.is_gpu_shared(Class::Buffer, name) && range.has(GL_MAP_WRITE_BIT) {
            gpus.open_all_gates();
        } else if !range.has(GL_MAP_READ_BIT)
            && self.storage.get_buffer_use(name).is_computed
            && (preserves_contents || finds_writes)
        {
            gpus.open_gates_of(gpus.linked());
        }
        // The other GPUs' bytes cannot be taken from a write-only mapping: reading one is undefined.
        let is_unreadable = gpus.is_linked() && !range.has(GL_MAP_READ_BIT);
        if is_persistent || finds_writes || reads_elsewhere || is_unreadable || gpus.is_on_worker()
        {
            mapping.make_shadow(gpus, preserves_contents || finds_writes, finds_writes);
            if !gpus.is_linked() {
                // With one GPU, the commands that use or end a mapping would take the fast path.
                add_global_slow_flags(CommandFlags::LINKED);
            }
            if mapping.shadow.is_none() {
                gpus.raise_error(GL_OUT_OF_MEMORY);
                return 0;
            }
        }
        if !is_persistent {
            // No copy can reach a buffer that is mapped.
            lifetimes.run_deferred_copies(gpus, (Class::Buffer, name));
            if is_unreadable {
                gpus.defer_work(gpus.linked());
            }
        }
        let epoch = schedule_gates::get_epoch();
        let Some(mapped @ 1..) = gpus.broadcast_to(gpus.linked(), call, Verify::Yes) else {
            return 0;
        };
        mapping.begin(gpus, mapped, epoch);
        let address = mapping.address;
        self.replace(name, Some(mapping));
        address
    }

    /// With one GPU, after the driver has made a mapping at `address`.
    pub fn record_direct_mapping(
        &self,
        gpus: &mut Gpus,
        (buffer, bytes): (BufferRef, Option<Span>),
        access: GLbitfield,
        address: Word,
    ) {
        let find = |gl: Gl| {
            buffer.resolve_name(gl).map(|name| {
                (
                    name,
                    bytes.unwrap_or_else(|| buffers::get_whole_range(gl, name)),
                )
            })
        };
        if let Some((name, bytes)) = gpus.query_state(find) {
            self.storage
                .objects
                .set_mapping(name, Some(MappedRange { bytes, access }));
            self.memory.set(name, Some((address, bytes)));
        }
    }

    /// Before the call. `bytes` count from the start of the mapping.
    pub fn flush(&self, gpus: &mut Gpus, buffer: u32, bytes: Span) {
        if let Some(mapping) = self.all.lock().get_mut(&buffer) {
            mapping.flush(gpus, bytes);
        }
    }

    /// Before the call. Gives the moment at which the mapping began, unless it was persistent.
    pub fn unmap(&self, gpus: &mut Gpus, buffer: u32) -> Option<u64> {
        let mapping = self.replace(buffer, None)?;
        let moment = (!mapping.is_persistent()).then_some(mapping.moment);
        mapping.end(gpus);
        moment
    }

    /// The buffer has been deleted or given new storage, which ends its mapping.
    pub fn remove(&self, buffer: u32) {
        self.replace(buffer, None);
    }

    fn replace(&self, buffer: u32, new: Option<MappedBuffer>) -> Option<MappedBuffer> {
        (self.storage.objects).set_mapping(buffer, new.as_ref().map(|new| new.range));
        self.memory.set(
            buffer,
            new.as_ref().map(|new| (new.address, new.range.bytes)),
        );
        let mut all = self.all.lock();
        let old = all.remove(&buffer);
        all.extend(new.map(|new| (buffer, new)));
        let are_live = all.values().any(MappedBuffer::is_persistent);
        self.has_persistent.store(are_live, Relaxed);
        self.has_zero_copy_reads.fetch_and(are_live, Relaxed);
        old
    }

    /// Returns the buffers whose mappings must be scanned for writes before a command.
    pub fn get_scanned_buffers(&self) -> Vec<u32> {
        let is_searched =
            |mapping: &&MappedBuffer| mapping.is_persistent() && mapping.finds_writes();
        (self.all.lock().values().filter(is_searched))
            .map(|mapping| mapping.name)
            .collect()
    }

    /// Whether the mapping of `buffer` is known to match every GPU's contents in `bytes`.
    pub fn matches_all_gpus(&self, (buffer, bytes): BufferPart) -> bool {
        (self.all.lock().get(&buffer)).is_some_and(|mapping| mapping.stands_for_all(bytes))
    }

    /// Returns the memory and range that a shader can read directly instead of `bytes` of `buffer`.
    pub fn get_zero_copy_memory(
        &self,
        (buffer, bytes): BufferPart,
    ) -> Option<(Arc<HostMemory>, Span)> {
        let memory = self.all.lock().get(&buffer)?.in_place(bytes)?;
        self.has_zero_copy_reads.store(true, Relaxed);
        Some(memory)
    }

    /// After one GPU's result, or a swap, the program may take all earlier work for done and write
    /// over its inputs. So no GPU may still be reading them in place.
    pub fn finish_reads(&self, gpus: &mut Gpus) {
        if self.has_zero_copy_reads.load(Relaxed) && gpus.is_linked() && !gpus.may_be_in_primitive()
        {
            let linked = gpus.linked();
            let points = gpus.insert_sync_points_before_stalls(linked);
            gpus.client_wait(Awaited::from_points(points), None);
        }
    }

    /// Before a command that may read or write any of the persistent mappings.
    pub fn use_all(&self, gpus: &mut Gpus) {
        self.for_each_persistent(gpus, |gpus, mapping| {
            prepare_mapping(gpus, mapping, Span::ALL, Some(Writers::Unknown))
        });
    }

    /// Before a command that uses these parts of buffers.
    pub fn use_parts(&self, gpus: &mut Gpus, uses: &[Use]) {
        if !uses.is_empty() && !gpus.may_be_in_primitive() {
            let mut all = self.all.lock();
            for &((buffer, bytes), writers) in uses {
                if let Some(mapping) = all
                    .get_mut(&buffer)
                    .filter(|mapping| mapping.is_persistent())
                {
                    prepare_mapping(gpus, mapping, bytes, writers);
                }
            }
        }
    }

    /// Before a copy that reads a part of a buffer once its waits have ended.
    pub fn await_use(&self, (buffer, bytes): BufferPart) {
        if let Some(mapping) = self.all.lock().get_mut(&buffer) {
            mapping.await_use(bytes);
        }
    }

    /// Before a signal: work that it lets run sees what has been written by now.
    pub fn push_awaited(&self, gpus: &mut Gpus) {
        self.for_each_persistent(gpus, |gpus, mapping| mapping.push_awaited(gpus));
    }

    /// Whether the GPUs may have written what a persistent mapping does not show yet.
    pub fn needs_refresh(&self) -> bool {
        self.has_persistent() && self.all.lock().values().any(MappedBuffer::has_stale_parts)
    }

    /// Shows in persistent mappings what the GPUs have written.
    pub fn refresh(&self, gpus: &mut Gpus) {
        if !self.needs_refresh() {
            return;
        }
        // An earlier command must not see what a later one has written.
        self.finish_reads(gpus);
        if !gpus.has_wait_before_signal() {
            // Data fetched now is not fetched again, so any copy in progress must complete first.
            engine::wait_idle();
        }
        self.for_each_persistent(gpus, |gpus, mapping| mapping.refresh(gpus));
    }

    fn for_each_persistent(
        &self,
        gpus: &mut Gpus,
        mut callback: impl FnMut(&mut Gpus, &mut MappedBuffer),
    ) {
        if self.has_persistent() && !gpus.may_be_in_primitive() {
            let mut all = self.all.lock();
            let persistent = all.values_mut().filter(|mapping| mapping.is_persistent());
            persistent.for_each(|mapping| callback(gpus, mapping));
        }
    }
}

fn prepare_mapping(
    gpus: &mut Gpus,
    mapping: &mut MappedBuffer,
    bytes: Span,
    writers: Option<Writers>,
) {
    mapping.push(gpus, bytes);
    if let Some(writers) = writers {
        mapping.note_gl_write(gpus, bytes, writers);
    }
    if gpus.has_wait_before_signal() {
        mapping.await_use(bytes);
    }
}

/// `None` where the driver will reject the call.
fn get_range_to_map(gl: Gl, buffer: BufferRef, bytes: Option<Span>) -> Option<BufferPart> {
    let buffer = buffer.resolve_name(gl)?;
    let whole = buffers::get_whole_range(gl, buffer);
    let bytes = bytes.unwrap_or(whole);
    let is_inside = !bytes.is_empty() && whole.intersection(bytes) == bytes;
    (is_inside && buffers::get_parameter(gl, buffer, GL_BUFFER_MAPPED) == 0)
        .then_some((buffer, bytes))
}
