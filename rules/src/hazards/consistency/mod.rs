//! Validates core GL's ordering rules, which apply within each GPU of a share group.
//!
//! - `order` tracks each context's barriers and fences, and the work that the program has waited
//!   for.
//! - `stores` tracks shader stores, to validate memory barriers.
//! - `writes` tracks all writes, to detect feedback loops and unfenced use by another context.
//! - `mappings` detects the program's writes to mapped memory, using the shadow copy in
//!   `shadow_copy`.

mod finding_sink;
mod mappings;
mod order;
mod shadow_copy;
mod stores;
mod writes;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{ContextId, Work};
pub use crate::catalogue::consistency::ConsistencyRule;
pub use finding_sink::{ConsistencyViolation, FindingSink};
use mappings::TrackedBuffer;
pub use mappings::{MappedMemoryReader, MappingMode};
use order::{CommandTag, ContextOrders};
pub use order::{CompletionPoint, SyncWait};
pub use stores::TransferPath;
use types::{Access, CallSite, GpuMask, Resource, Span};
pub use writes::may_form_feedback_loop;

pub struct Command<'a> {
    pub context: ContextId,
    pub call_site: CallSite,
    pub work: Work<'a>,
    pub route: TransferPath,
    pub accesses: &'a [Access],
    /// Whether a wait was issued before its signal, so work may not run in call order.
    pub may_be_deferred: bool,
    /// A single draw's first vertex or index, and otherwise 0.
    pub first_element: i64,
}

/// One access of a submitted command.
#[derive(Clone, Copy)]
struct TaggedAccess {
    access: Access,
    /// The GPUs whose instances are accessed.
    gpus: GpuMask,
    tag: CommandTag,
    is_upload: bool,
    may_be_deferred: bool,
    first_element: i64,
}

#[derive(Default)]
struct ResourceRecord {
    stores: stores::StoreHistory,
    writes: writes::WriteHistory,
    /// The most recent read of a buffer, which represents all its reads until the buffer is
    /// tracked.
    last_read: Option<TaggedAccess>,
    tracked: Option<Box<TrackedBuffer>>,
}

pub struct ConsistencyChecker {
    gpus: GpuMask,
    order: ContextOrders,
    histories: FxHashMap<Resource, ResourceRecord>,
    /// The tracked buffers with pending reads or a pending write that a wait would complete.
    pending_buffers: FxHashSet<Resource>,
    /// The buffers whose mappings rely on a memory barrier to publish the program's writes.
    flushed_by_barrier: FxHashSet<Resource>,
    has_stores: bool,
    pub sink: FindingSink,
}

impl TaggedAccess {
    /// Returns whether both regions are precise enough to report, and this access is known to be
    /// meant to precede `later`.
    fn is_definitely_before(&self, later: &Self) -> bool {
        let is_in_order = self.tag.context == later.tag.context
            || !(self.may_be_deferred || later.may_be_deferred);
        is_in_order
            && self.access.precision.is_reportable()
            && later.access.precision.is_reportable()
    }

    fn overlaps(&self, other: &Self) -> bool {
        self.access.region.overlaps(&other.access.region)
            && !self.gpus.intersection(other.gpus).is_empty()
    }
}

impl ConsistencyChecker {
    pub fn new(gpu_count: u32) -> Self {
        Self {
            gpus: GpuMask::all(gpu_count),
            order: ContextOrders::default(),
            histories: FxHashMap::default(),
            pending_buffers: FxHashSet::default(),
            flushed_by_barrier: FxHashSet::default(),
            has_stores: false,
            sink: FindingSink::default(),
        }
    }

    pub fn add_context(&mut self) -> ContextId {
        self.order.add_context()
    }

    /// Drivers finish a context's work when they destroy it.
    pub fn remove_context(&mut self, context: ContextId) {
        self.order.remove_context(context);
        if self.order.get_context_count() == 0 {
            self.finalize();
        }
    }

    /// Validates `command` and records its accesses. Returns whether repeating the same command
    /// would add no information.
    pub fn submit_command(&mut self, command: &Command, memory: MappedMemoryReader) -> bool {
        self.order.join_progress(command.context);
        let (tag, all_gpus) = (
            self.order.create_tag(command.context, command.call_site),
            self.gpus,
        );
        let tag_access = |&access: &Access| {
            let gpus = command.work.get_instances(&access, all_gpus);
            let is_relevant =
                !gpus.is_empty() && !matches!(access.resource, Resource::Window { .. });
            is_relevant.then_some(TaggedAccess {
                may_be_deferred: command.may_be_deferred,
                first_element: command.first_element,
                is_upload: matches!(command.work, Work::Upload { .. }),
                access,
                gpus,
                tag,
            })
        };
        let iter_accesses = || command.accesses.iter().filter_map(tag_access);
        let (order, sink) = (&self.order, &mut self.sink);
        if self.has_stores || order.get_context_count() > 1 {
            let (mut missing, mut unfenced) = (stores::MissingBarriers::default(), None);
            for later in iter_accesses() {
                if let Some(history) = self.histories.get_mut(&later.access.resource) {
                    history.stores.validate_access(
                        &later,
                        command.route,
                        order,
                        &mut missing,
                        sink,
                    );
                    unfenced = unfenced.or(history
                        .writes
                        .validate_cross_context_use(&later, order, sink));
                }
            }
            sink.violations
                .extend(missing.into_breaches(order).chain(unfenced));
        }
        let mut is_repeatable = !writes::may_form_feedback_loop(command.accesses);
        if !is_repeatable {
            let get_writes = |resource: Resource| {
                self.histories
                    .get(&resource)
                    .map(|resource| &resource.writes)
            };
            writes::validate_feedback_loops(
                &Vec::from_iter(iter_accesses()),
                get_writes,
                order,
                sink,
            );
        }
        for record in iter_accesses()
            .filter(|record| record.access.writes || record.access.resource.is_buffer())
        {
            let history = self.histories.entry(record.access.resource).or_default();
            if record.access.writes {
                let is_store = history.stores.record_write(&record, order, sink);
                self.has_stores |= is_store;
                is_repeatable &= !is_store;
                history
                    .writes
                    .record_write(&record, command.route, order, sink);
            }
            if let Some(tracked) = &mut history.tracked {
                tracked.record_access(&record, memory, sink);
                self.pending_buffers.insert(record.access.resource);
                is_repeatable = false;
            } else if record.access.resource.is_buffer() {
                history.last_read = Some(record).filter(|record| !record.access.writes);
            }
        }
        is_repeatable
    }

    /// Returns whether a finding could depend on which bytes of `buffer` a draw fetches.
    pub fn needs_fetch_range(&self, context: ContextId, buffer: Resource) -> bool {
        (self.has_stores || self.order.get_context_count() > 1)
            && self.histories.get(&buffer).is_some_and(|history| {
                history.stores.needs_fetch_range(context, &self.order)
                    || history.writes.has_unfenced_write(context, &self.order)
            })
    }

    /// Returns whether the mappings of `buffer` are tracked, so [`Self::submit_command`] needs its
    /// accesses whichever bytes are fetched.
    pub fn is_tracked(&self, buffer: Resource) -> bool {
        self.histories
            .get(&buffer)
            .is_some_and(|history| history.tracked.is_some())
    }

    /// Records that `region` of `resource` has new storage, which no earlier command uses.
    pub fn allocate_resource(&mut self, resource: Resource, region: &types::Region) {
        if resource.is_buffer() {
            self.delete_resource(resource);
        } else if let Some(history) = self.histories.get_mut(&resource) {
            history.stores.remove_region(region, self.gpus);
            history.writes.remove_region(region);
        }
    }

    /// Records that `buffer` has new storage but keeps its mapping.
    pub fn orphan_buffer(&mut self, buffer: Resource) {
        if let Some(history) = self.histories.get_mut(&buffer) {
            let tracked = history.tracked.take();
            *history = ResourceRecord {
                tracked,
                ..ResourceRecord::default()
            };
            history
                .tracked
                .iter_mut()
                .for_each(|buffer| buffer.orphan_storage());
        }
    }

    pub fn delete_resource(&mut self, resource: Resource) {
        if let Some(mut tracked) = self
            .histories
            .remove(&resource)
            .and_then(|history| history.tracked)
        {
            tracked.finalize(&mut self.sink);
            self.pending_buffers.remove(&resource);
            self.flushed_by_barrier.remove(&resource);
        }
    }

    /// Records a mapping, after the GL call. Returns whether this call starts the tracking of
    /// `buffer`.
    pub fn map_buffer(
        &mut self,
        context: ContextId,
        call_site: CallSite,
        buffer: Resource,
        mode: MappingMode,
        memory: MappedMemoryReader,
    ) -> bool {
        if mode.orphans {
            self.orphan_buffer(buffer);
        }
        let history = self.histories.entry(buffer).or_default();
        let last_read = history.last_read.take();
        let is_new = history.tracked.is_none() && mode.needs_tracking();
        if is_new {
            let mut tracked = TrackedBuffer::new(buffer);
            if let Some(read) = last_read.filter(|read| !self.order.is_complete(read.tag)) {
                tracked.record_access(&read, memory, &mut self.sink);
            }
            history.tracked = Some(tracked.into());
        }
        if let Some(tracked) = &mut history.tracked {
            let pending_writes = history.writes.get_pending_ranges(&self.order);
            tracked.record_map(
                self.order.create_tag(context, call_site),
                mode,
                pending_writes,
                memory,
                &mut self.sink,
            );
            self.pending_buffers.insert(buffer);
            self.flushed_by_barrier
                .extend(mode.is_flushed_by_barrier().then_some(buffer));
        }
        is_new
    }

    /// `bytes` count from the start of the mapping.
    pub fn flush_mapping(
        &mut self,
        call_site: CallSite,
        buffer: Resource,
        bytes: Span,
        memory: MappedMemoryReader,
    ) {
        if let Some(tracked) = self
            .histories
            .get_mut(&buffer)
            .and_then(|history| history.tracked.as_mut())
        {
            tracked.record_flush(call_site, bytes, memory, &mut self.sink);
        }
    }

    /// Validates the end of a mapping. Must be called before the GL call.
    pub fn unmap_buffer(
        &mut self,
        call_site: CallSite,
        buffer: Resource,
        memory: MappedMemoryReader,
    ) {
        if let Some(tracked) = self
            .histories
            .get_mut(&buffer)
            .and_then(|history| history.tracked.as_mut())
        {
            tracked.record_unmap(call_site, memory, &mut self.sink);
        }
    }

    /// Whether the program does its own waiting for the buffer's mapping.
    pub fn is_mapped_without_waits(&self, buffer: Resource) -> bool {
        (self
            .histories
            .get(&buffer)
            .and_then(|history| history.tracked.as_ref()))
        .is_some_and(|tracked| tracked.is_mapped_without_waits())
    }

    /// `bits` are those of `glMemoryBarrier`.
    pub fn record_memory_barrier(&mut self, context: ContextId, bits: u32, by_region: bool) {
        let Some(sequence) = stores::get_effective_bits(bits, by_region)
            .map(|bits| self.order.record_memory_barrier(context, bits, by_region))
        else {
            return;
        };
        if bits & stores::CLIENT_MAPPED_BUFFER != 0 && !by_region {
            self.update_pending_buffers(|tracked, _, _| tracked.record_barrier(context, sequence));
        }
    }

    /// For a `glMemoryBarrier` with `GL_CLIENT_MAPPED_BUFFER_BARRIER_BIT`.
    pub fn publish_client_writes(&mut self, origin: CallSite, memory: MappedMemoryReader) {
        self.flushed_by_barrier.retain(|buffer| {
            let watched = self
                .histories
                .get_mut(buffer)
                .and_then(|history| history.tracked.as_mut());
            watched.is_some_and(|watched| watched.flush_by_barrier(origin, memory, &mut self.sink))
        });
    }

    pub fn record_texture_barrier(&mut self, context: ContextId) {
        self.order.record_texture_barrier(context);
    }

    pub fn flush_context(&mut self, context: ContextId) {
        self.order.record_flush(context);
    }

    /// Returns a point that represents all work submitted to `context` so far.
    pub fn create_completion_point(&mut self, context: ContextId) -> CompletionPoint {
        self.order.create_completion_point(context)
    }

    /// Records that the program has learned at `call_site` that the work up to `point` is complete.
    pub fn record_completion(
        &mut self,
        call_site: CallSite,
        point: &CompletionPoint,
        memory: MappedMemoryReader,
    ) {
        if self.order.record_completion(point) {
            self.update_pending_buffers(|tracked, order, sink| {
                tracked.retire_completed(call_site, order, memory, sink)
            });
        }
    }

    pub fn finish_context(
        &mut self,
        context: ContextId,
        call_site: CallSite,
        memory: MappedMemoryReader,
    ) {
        let point = self.order.create_completion_point(context);
        self.record_completion(call_site, &point, memory);
    }

    pub fn create_fence(&mut self, context: ContextId, call_site: CallSite, handle: usize) {
        self.order.create_fence(context, call_site, handle);
    }

    pub fn delete_fence(&mut self, handle: usize) {
        self.order.delete_fence(handle);
    }

    /// Validates a wait for a sync object. Must be called before the GL call, which may never
    /// return.
    pub fn validate_wait(
        &mut self,
        context: ContextId,
        call_site: CallSite,
        handle: usize,
        wait_kind: SyncWait,
    ) {
        self.order
            .validate_wait(context, call_site, handle, wait_kind, &mut self.sink);
    }

    pub fn record_fence_signalled(
        &mut self,
        call_site: CallSite,
        handle: usize,
        memory: MappedMemoryReader,
    ) {
        if let Some(point) = self.order.record_awaited(handle) {
            self.record_completion(call_site, &point, memory);
        }
    }

    /// Records a signal of a progress fence. The race detector validates fence values; here any
    /// signal satisfies any wait.
    pub fn signal_progress(&mut self, context: ContextId) {
        self.order.signal_progress(context);
    }

    /// Records a client wait for a progress fence.
    pub fn record_client_progress_wait(&mut self, call_site: CallSite, memory: MappedMemoryReader) {
        let point = self.order.progress();
        self.record_completion(call_site, &point, memory);
    }

    /// Records a GPU wait for a progress fence, whose signal may not have been issued yet.
    pub fn wait_for_progress(&mut self, context: ContextId) {
        self.order.wait_for_progress(context);
    }

    /// Reports the pending findings that only a later call could have resolved.
    pub fn finalize(&mut self) {
        self.update_pending_buffers(|tracked, _, sink| tracked.finalize(sink));
    }

    /// Returns the buffers about which [`Self::finalize`] would report now.
    pub fn list_pending(&self) -> impl Iterator<Item = (super::PendingKey, Resource)> {
        self.pending_buffers.iter().filter_map(|&buffer| {
            let write = self
                .histories
                .get(&buffer)?
                .tracked
                .as_ref()?
                .get_pending_write()?;
            Some((
                super::PendingKey::new(write.path_id, (buffer, write.call_number)),
                buffer,
            ))
        })
    }

    pub fn describe_pending(&self, buffer: Resource) -> Option<ConsistencyViolation> {
        self.histories
            .get(&buffer)?
            .tracked
            .as_ref()?
            .describe_pending_write()
    }

    fn update_pending_buffers(
        &mut self,
        mut callback: impl FnMut(&mut TrackedBuffer, &ContextOrders, &mut FindingSink),
    ) {
        self.pending_buffers.retain(|buffer| {
            let tracked = self
                .histories
                .get_mut(buffer)
                .and_then(|history| history.tracked.as_mut());
            tracked.is_some_and(|tracked| {
                callback(tracked, &self.order, &mut self.sink);
                !tracked.is_idle()
            })
        });
    }
}
