//! Passes each command's accesses, barriers and waits to the checker of GL's own consistency rules.

use std::sync::Arc;

use commands::{
    BufferOperation, CopyEnds, External, ImageOperation, Multicast, ObjectCommand, Operation,
    SyncAction, Synchronization,
};
use gl_api::*;
use gl_state::{Event, Scope, State};
use multicast_core::{Context, MappedMemory, YieldingWaits, has_stopped};
use rules::hazards::ContextId;
use rules::hazards::consistency::{
    Command, CompletionPoint, ConsistencyChecker, ConsistencyViolation, MappedMemoryReader,
    MappingMode, SyncWait, TransferPath, may_form_feedback_loop,
};
use rustc_hash::FxHashMap;
use types::{Access, CallSite, RegionPrecision, Resource, UncheckedReason};

use super::group::HazardGroup;
use super::ordering::confirms_query_completion;
use super::report;
use super::work::{AccessOutcome, GpuSelection};
use crate::invocation::{Invocation, count_unchecked};

/// Connects one context to its share group's consistency checker.
pub(super) struct ConsistencyTracker {
    group: Arc<HazardGroup>,
    context: ContextId,
    memory: Arc<MappedMemory>,
    yielding_waits: YieldingWaits,
    /// For each query name, the point at which the query ended.
    queries: FxHashMap<u32, CompletionPoint>,
    /// The running call's accesses, and for each of its commands the scope and the end index in
    /// `accesses`.
    accesses: Vec<Access>,
    commands: Vec<(Scope, usize)>,
    /// Display lists are not searched for barriers. Once any list contains one, every list call
    /// counts as all barriers.
    has_barriers_in_lists: bool,
    /// Whether repeating the last draw with other arguments would add no information.
    pub may_skip_repeat: bool,
    /// Reported once the lock is released, since a debug callback may run for them.
    pub violations: Vec<ConsistencyViolation>,
}

fn get_transfer_path(operation: &Operation, scope: Scope) -> TransferPath {
    use ImageOperation::{CopyFromFramebuffer, ReadFramebuffer};
    match operation {
        Operation::Buffer(_) | Operation::Multicast(Multicast::Upload { .. }) => {
            TransferPath::Buffer
        }
        Operation::Multicast(Multicast::Copy(copy))
            if matches!(copy.ends, CopyEnds::Buffers(_)) =>
        {
            TransferPath::Buffer
        }
        Operation::Multicast(Multicast::Blit { .. }) | Operation::Image(ReadFramebuffer(..)) => {
            TransferPath::Framebuffer
        }
        _ if scope == Scope::Render => TransferPath::Framebuffer,
        Operation::Image(CopyFromFramebuffer(..)) | Operation::CallLists(_) => {
            TransferPath::FramebufferToTexture
        }
        _ => TransferPath::Texture,
    }
}

impl ConsistencyTracker {
    pub fn new(group: Arc<HazardGroup>, context: ContextId, core: &Context) -> Self {
        let (queries, accesses, commands, violations) = Default::default();
        Self {
            group,
            context,
            memory: core.get_mapped_memory(),
            yielding_waits: core.gpus.yielding_waits().clone(),
            queries,
            accesses,
            commands,
            has_barriers_in_lists: false,
            may_skip_repeat: false,
            violations,
        }
    }

    #[inline]
    fn with_checker<T>(
        &mut self,
        work: impl FnOnce(&mut ConsistencyChecker, ContextId, MappedMemoryReader) -> T,
    ) -> T {
        let memory = |buffer, bytes, reader: &mut dyn FnMut(&[u8])| {
            if let Resource::Buffer(name) = buffer {
                self.memory.read(name, bytes, reader);
            }
        };
        self.may_skip_repeat = false;
        self.group
            .with_consistency(&mut self.violations, |checker| {
                work(checker, self.context, &memory)
            })
    }

    /// Handles one `event` of the running call. Set `counts_unchecked` where no race detector
    /// counts the unchecked commands.
    #[inline]
    pub fn handle_event(&mut self, event: &Event, call_site: CallSite, counts_unchecked: bool) {
        match *event {
            Event::Accessed(ref command) => {
                self.accesses.extend_from_slice(command.accesses);
                self.commands.push((command.scope, self.accesses.len()));
            }
            Event::Allocated {
                resource, region, ..
            } => self.with_checker(|checker, _, _| checker.allocate_resource(resource, &region)),
            Event::Deleted(resource) => {
                self.with_checker(|checker, _, _| checker.delete_resource(resource))
            }
            Event::Unchecked(reason) if counts_unchecked => count_unchecked(reason, call_site),
            Event::Unchecked(_)
            | Event::StorageRequested { .. }
            | Event::Attached(_)
            | Event::Mapped { .. } => {}
        }
    }

    /// Submits the running call's accesses, once all of its events have been handled.
    #[inline]
    pub fn submit_accesses(
        &mut self,
        gl: Gl,
        state: &mut State,
        call_site: CallSite,
        workers: &GpuSelection,
    ) {
        let (mut accesses, mut commands) = (
            std::mem::take(&mut self.accesses),
            std::mem::take(&mut self.commands),
        );
        let operation = workers.operation;
        let mut is_repeatable = true;
        if let (Operation::Draw(_) | Operation::End | Operation::Render(_), [(_, end)]) =
            (operation, &mut *commands)
        {
            is_repeatable = self.refine_accesses(gl, state, call_site, operation, &mut accesses);
            *end = accesses.len();
        } else if let Operation::CallLists(_) = operation {
            let samples_several = |access: &&mut Access| access.samples_several_images();
            accesses
                .iter_mut()
                .filter(samples_several)
                .for_each(|access| access.precision = RegionPrecision::ShaderSelected);
        }
        // To the core, the gates of a `schedule` look like waits before their signals; to the
        // detector they do not.
        let may_be_deferred = workers.waits_for_fences()
            || !self.yielding_waits.is_empty() && self.group.may_have_stall();
        let first = match operation {
            Operation::Draw(draw) => draw.get_single_range().map_or(0, |range| range.start),
            _ => 0,
        };
        let mut start = 0;
        for (scope, end) in commands.drain(..) {
            let accesses = &accesses[std::mem::replace(&mut start, end)..end];
            is_repeatable &= self.with_checker(|checker, context, memory| {
                // The program's own writes to such a mapping are detected by comparing memory.
                if let Operation::Buffer(BufferOperation::Flush(..) | BufferOperation::Unmap(_)) =
                    operation
                    && checker.is_mapped_without_waits(accesses[0].resource)
                {
                    return false;
                }
                let (work, route) = (workers.get_work(scope), get_transfer_path(operation, scope));
                let is_repeatable = checker.submit_command(
                    &Command {
                        context,
                        call_site,
                        work,
                        route,
                        accesses,
                        may_be_deferred,
                        first_element: first,
                    },
                    memory,
                );
                if scope == Scope::ReadBack {
                    checker.finish_context(context, call_site, memory);
                }
                is_repeatable
            });
        }
        accesses.clear();
        (self.accesses, self.commands, self.may_skip_repeat) = (accesses, commands, is_repeatable);
    }

    /// Refines `accesses` with queries that are too costly to make for every draw. Returns whether
    /// the draw's arguments are irrelevant to the checker.
    #[inline]
    fn refine_accesses(
        &mut self,
        gl: Gl,
        state: &mut State,
        call_site: CallSite,
        operation: &Operation,
        accesses: &mut Vec<Access>,
    ) -> bool {
        if may_form_feedback_loop(accesses) {
            state.narrow_lookups(gl, accesses);
        }
        let Operation::Draw(draw) = operation else {
            return true;
        };
        let buffers = || state.get_fetched_buffers().map(Resource::Buffer);
        let (needs_range, is_tracked) = self.with_checker(|checker, context, _| {
            (
                buffers().any(|buffer| checker.needs_fetch_range(context, buffer)),
                buffers().any(|buffer| checker.is_tracked(buffer)),
            )
        });
        if needs_range && !state.complete_fetches(gl, draw, accesses) {
            count_unchecked(UncheckedReason::Vertices, call_site);
        }
        !needs_range && !is_tracked
    }

    /// Runs before the call, after any accesses that are derived before it.
    #[inline]
    pub fn before_call(&mut self, core: &mut Context, invocation: &Invocation) {
        let call_site = invocation.call_site;
        match invocation.operation {
            Operation::Buffer(BufferOperation::Unmap(buffer)) if core.gpus.can_query() => {
                if let Some(name) = core.gpus.get_buffer_name(buffer) {
                    self.with_checker(|checker, _, memory| {
                        checker.unmap_buffer(call_site, Resource::Buffer(name), memory)
                    });
                }
            }
            Operation::Sync(Synchronization::EndQuery(query)) if core.gpus.can_query() => {
                let (name, end) = (
                    core.gpus.query_state(|gl| query.resolve_name(gl)),
                    self.with_checker(|checker, context, _| {
                        checker.create_completion_point(context)
                    }),
                );
                self.queries.insert(name, end);
            }
            Operation::Sync(Synchronization::SyncObject(handle, action)) => {
                let wait = match action {
                    SyncAction::Wait { is_valid: true } => SyncWait::Server,
                    SyncAction::ClientWait { flags, timeout } => SyncWait::Client {
                        flushes: flags & GL_SYNC_FLUSH_COMMANDS_BIT != 0,
                        blocks: timeout > 0,
                    },
                    _ => return,
                };
                self.with_checker(|checker, context, _| {
                    checker.validate_wait(context, call_site, handle, wait)
                });
            }
            // Another thread may wait as soon as the driver has flushed.
            Operation::Sync(Synchronization::Flush | Synchronization::Finish) => {
                self.flush_context()
            }
            Operation::Multicast(Multicast::Signal(..)) => {
                self.with_checker(|checker, context, _| checker.signal_progress(context))
            }
            Operation::Multicast(Multicast::Copy(copy)) if copy.fences.is_some() => {
                self.with_checker(|checker, context, _| checker.signal_progress(context))
            }
            _ => {}
        }
    }

    /// Records the waits of `operation`. Must run before the call's accesses are submitted.
    #[inline]
    pub fn record_waits(&mut self, invocation: &Invocation) {
        match &invocation.operation {
            Operation::Multicast(Multicast::Wait(..)) => {
                self.with_checker(|checker, context, _| checker.wait_for_progress(context))
            }
            Operation::Multicast(Multicast::Copy(copy)) if copy.fences.is_some() => {
                self.with_checker(|checker, context, _| checker.wait_for_progress(context))
            }
            Operation::CallLists(_) if self.has_barriers_in_lists => {
                self.record_memory_barrier(invocation.call_site, GL_ALL_BARRIER_BITS, false);
                self.with_checker(|model, context, _| model.record_texture_barrier(context));
            }
            _ => {}
        }
    }

    fn record_memory_barrier(&mut self, origin: CallSite, bits: GLbitfield, by_region: bool) {
        self.with_checker(|model, context, memory| {
            model.record_memory_barrier(context, bits, by_region);
            if bits & GL_CLIENT_MAPPED_BUFFER_BARRIER_BIT != 0 && !by_region {
                model.publish_client_writes(origin, memory);
            }
        });
    }

    /// Runs after a call that the driver has not rejected.
    #[inline]
    pub fn after_call(
        &mut self,
        core: &mut Context,
        invocation: &Invocation,
        result: Word,
        outcome: AccessOutcome,
    ) {
        use ImageOperation::{ReadFramebuffer, ReadTexture};
        let call_site = invocation.call_site;
        match invocation.operation {
            Operation::Sync(ref synchronization) => {
                self.record_synchronization(core, call_site, synchronization, result, outcome)
            }
            Operation::Buffer(operation) if core.gpus.can_query() => {
                self.track_mapping(core, call_site, operation, result)
            }
            Operation::Multicast(Multicast::ClientWait(_)) => {
                self.with_checker(|checker, _, memory| {
                    checker.record_client_progress_wait(call_site, memory)
                })
            }
            Operation::Multicast(Multicast::QueryResult { read, .. }) => self
                .record_synchronization(
                    core,
                    call_site,
                    &Synchronization::QueryResult(read),
                    result,
                    outcome,
                ),
            Operation::Image(ReadFramebuffer(..) | ReadTexture(..))
                if outcome != AccessOutcome::AccessedMemory =>
            {
                self.finish_context(call_site)
            }
            // The program may learn through another API, or an older kind of fence, that the work is complete.
            Operation::External(
                External::Signal(_)
                | External::Unmirrored {
                    changes_results: false,
                },
            ) => self.finish_context(call_site),
            Operation::Object(ObjectCommand::Delete(Class::Query, names)) => names
                .iter()
                .for_each(|name| drop(self.queries.remove(&name))),
            Operation::CallLists(_) => self.record_waits(invocation),
            _ => {}
        }
    }

    fn track_mapping(
        &mut self,
        core: &mut Context,
        call_site: CallSite,
        operation: BufferOperation,
        result: Word,
    ) {
        let is_mapping_call = matches!(operation, BufferOperation::Flush(..))
            || matches!(operation, BufferOperation::Map { .. }) && result != 0;
        let Some(name) = is_mapping_call
            .then(|| core.gpus.get_buffer_name(operation.get_buffer()))
            .flatten()
        else {
            return;
        };
        let buffer = Resource::Buffer(name);
        match (operation, self.memory.get_range(name)) {
            (BufferOperation::Flush(_, bytes), _) => self.with_checker(|checker, _, memory| {
                checker.flush_mapping(call_site, buffer, bytes, memory)
            }),
            (BufferOperation::Map { access, .. }, Some(bytes)) => {
                let has = |bit| access & bit != 0;
                let mode = MappingMode {
                    bytes,
                    reads: has(GL_MAP_READ_BIT),
                    writes: has(GL_MAP_WRITE_BIT),
                    is_persistent: has(GL_MAP_PERSISTENT_BIT),
                    is_coherent: has(GL_MAP_COHERENT_BIT),
                    is_unsynchronized: has(GL_MAP_UNSYNCHRONIZED_BIT),
                    flushes_explicitly: has(GL_MAP_FLUSH_EXPLICIT_BIT),
                    orphans: has(GL_MAP_INVALIDATE_BUFFER_BIT),
                };
                if self.with_checker(|checker, context, memory| {
                    checker.map_buffer(context, call_site, buffer, mode, memory)
                }) {
                    // The vertices that a draw fetches from it matter from now on.
                    core.state.mark_dirty(CommandFlags::BUFFER_OBJECTS);
                }
            }
            _ => {}
        }
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    fn record_synchronization(
        &mut self,
        core: &mut Context,
        call_site: CallSite,
        synchronization: &Synchronization,
        result: Word,
        outcome: AccessOutcome,
    ) {
        use Synchronization::*;
        self.has_barriers_in_lists |=
            matches!(synchronization, MemoryBarrier { .. } | TextureBarrier)
                && core.state.open_list().is_some();
        match *synchronization {
            Finish => self.finish_context(call_site),
            MemoryBarrier { bits, by_region } => {
                self.record_memory_barrier(call_site, bits, by_region)
            }
            TextureBarrier => {
                self.with_checker(|checker, context, _| checker.record_texture_barrier(context))
            }
            Invalidate(buffer) => {
                self.with_checker(|checker, _, _| checker.orphan_buffer(Resource::Buffer(buffer)))
            }
            FenceSync { .. } if result != 0 => self.with_checker(|checker, context, _| {
                checker.create_fence(context, call_site, result as usize)
            }),
            SyncObject(handle, SyncAction::Delete) => {
                self.with_checker(|checker, _, _| checker.delete_fence(handle))
            }
            SyncObject(handle, action) if action.reports_signalled(result) => {
                self.with_checker(|checker, _, memory| {
                    checker.record_fence_signalled(call_site, handle, memory)
                })
            }
            QueryResult(read) if confirms_query_completion(&mut core.gpus, &read, outcome) => {
                if let Some(end) = self.queries.remove(&read.query) {
                    self.with_checker(|checker, _, memory| {
                        checker.record_completion(call_site, &end, memory)
                    });
                }
            }
            Flush
            | FenceSync { .. }
            | SyncObject(..)
            | QueryResult(_)
            | EndQuery(_)
            | IsSemaphore(_)
            | DeleteSemaphores(_) => {}
        }
    }

    pub fn flush_context(&mut self) {
        self.with_checker(|checker, context, _| checker.flush_context(context));
    }

    pub fn finish_context(&mut self, call_site: CallSite) {
        self.with_checker(|checker, context, memory| {
            checker.finish_context(context, call_site, memory)
        });
    }
}

impl Drop for ConsistencyTracker {
    fn drop(&mut self) {
        if !has_stopped() {
            self.with_checker(|checker, context, _| checker.remove_context(context));
            (self.violations.drain(..)).for_each(|violation| {
                _ = reporting::report_finding(report::build_violation_finding(violation, None))
            });
        }
    }
}
