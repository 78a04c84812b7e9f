//! Dispatches each decoded operation to its handler.

use commands::{
    BufferOperation, Call, DebugCommand, ImageOperation, Multicast, Operation, Render, Setting,
    StateQuery, Synchronization,
};
use gl_api::*;
use types::Extension;

use super::{
    allocation, buffers, current_vertex, debug_output, external, hidden_tokens, images, lists,
    mapped_inputs, multicast, objects, queries, render, schedule_gates,
};
use crate::context::Context;
use crate::options::get_options;
use crate::window::view;

impl Context {
    /// Executes a validated call and returns its result. `operation` is the decoded form of `call`.
    #[inline]
    pub fn execute(&mut self, call: Call, operation: &Operation) -> Word {
        if get_options().timing.defers_copies() {
            schedule_gates::open_gates_for(self, call, operation);
        }
        self.gpus.begin_call();
        self.state
            .compile_operation(operation, call.command().flags());
        if view::get_viewed_gpus(&self.gpus).is_some() && may_use_window(operation) {
            if let Operation::Render(Render::Clear {
                framebuffer: None,
                mask,
                draw_buffer: None,
            }) = *operation
                && !self.state.is_compile_only()
            {
                view::discard_image_before_clear(&mut self.gpus, &self.window, mask);
            }
            view::restore_images(&mut self.gpus, &self.window);
        }
        let needs_unsuppressing =
            self.gpus.features().workarounds.condition_leaks && is_data_transfer(operation);
        let started =
            (get_options().times_work && !self.gpus.is_on_worker()).then(std::time::Instant::now);
        let span = is_render_operation(operation).then(|| tracing::trace_span!(target: "glmulticast::gpu", "gpu_work", gpu = 0, command = call.command().name()).entered());
        let result = match needs_unsuppressing && !self.gpus.may_be_in_primitive() {
            true => render::run_unsuppressed(self, |cx| dispatch_operation(cx, call, operation)),
            false => dispatch_operation(self, call, operation),
        };
        drop(span);
        if let Some(started) = started.filter(|_| !self.gpus.is_on_worker()) {
            self.gpus.lock_first_gpu().clock.busy += started.elapsed();
        }
        let has_shared_contexts = self.gpus.has_shared_contexts();
        if has_shared_contexts {
            self.state.exchange_changes();
        }
        // A render command modifies no shared object other than its render targets.
        let changes_objects = || {
            call.has_any_flag(CommandFlags::BROADCAST)
                && (call.has_any_flag(CommandFlags::NAMES) || !is_render_operation(operation))
        };
        self.gpus.end_call(has_shared_contexts && changes_objects());
        result
    }
}

#[inline]
#[deny(clippy::wildcard_enum_match_arm)]
fn dispatch_operation(cx: &mut Context, call: Call, operation: &Operation) -> Word {
    if !is_allowed_in_primitive(operation) {
        if cx.gpus.is_in_primitive() {
            return cx.gpus.call_query_gpu(call);
        }
        if cx.extensions.may_hide_tokens()
            && let Some(error) = hidden_tokens::get_error(&cx.extensions, operation)
        {
            cx.gpus.raise_error(error);
            return 0;
        }
        cx.zero_copy.make_way_for(&mut cx.gpus, operation);
        mapped_inputs::push_writes_for(cx, operation);
        if cx.gpus.get_queued_gpus().is_empty() && !call.has_any_flag(CommandFlags::TRACKED) {
            if let Operation::Buffer(buffer) = operation {
                return buffers::execute_on_single_gpu(cx, call, buffer);
            } else if !has_emulated_result(operation) {
                return cx.gpus.call_query_gpu(call);
            }
        }
    }
    if get_options().timing.defers_copies() {
        schedule_gates::defer_operation(cx, operation);
    }
    match operation {
        Operation::Set(setting) => return apply_setting(cx, call, operation, *setting),
        Operation::Bind(binding) => buffers::bind_buffer(cx, call, binding),
        Operation::Query(query) => return queries::execute_query(cx, call, query),
        Operation::Draw(draw) => render::execute_draw(cx, call, operation, draw),
        Operation::Render(_) => render::execute_render_command(cx, call, operation),
        Operation::Begin => render::begin_primitive(cx, call),
        Operation::End => {
            render::end_primitive(cx, call);
            current_vertex::restore_attributes(cx);
        }
        Operation::ArrayElement => render::execute_array_element(cx, call),
        Operation::Condition(condition) => render::set_condition(cx, call, *condition),
        Operation::List(command) => return lists::execute_command(cx, call, *command),
        Operation::CallLists(names) => {
            lists::call_lists(cx, call, *names);
            current_vertex::restore_attributes(cx);
        }
        Operation::Buffer(buffer) => {
            return allocation::run_with_memory_check(cx, call, operation, |cx| {
                buffers::execute_operation(cx, call, buffer)
            });
        }
        Operation::Image(image) => allocation::run_with_memory_check(cx, call, operation, |cx| {
            images::execute_operation(cx, call, image)
        }),
        Operation::Object(command) => return objects::execute_command(cx, call, command),
        Operation::Sync(synchronization) => {
            return execute_synchronization(cx, call, synchronization);
        }
        Operation::Multicast(multicast) => {
            return multicast::execute_operation(cx, call, multicast);
        }
        Operation::DebugGroup(_) => return cx.gpus.broadcast(call),
        Operation::Debug(DebugCommand::State(state)) => {
            return debug_output::execute_command(cx, call, *state);
        }
        Operation::Debug(DebugCommand::Output | DebugCommand::Message(_)) => {
            return cx.gpus.call_first_gpu(call);
        }
        Operation::Debug(DebugCommand::FrameTerminator) if !cx.extensions.driver_ends_frames() => {}
        Operation::Debug(_) => return cx.gpus.broadcast(call),
        Operation::External(operation) => return external::execute_operation(cx, call, operation),
    }
    0
}

fn apply_setting(cx: &mut Context, call: Call, operation: &Operation, setting: Setting) -> Word {
    cx.window.record_setting(setting);
    if call.has_any_flag(CommandFlags::CURRENT_VERTEX) && current_vertex::may_be_lost(cx) {
        return current_vertex::set_attribute(cx, call);
    }
    let is_tracked = call.has_any_flag(cx.state.get_intercepted_flags() & CommandFlags::VIEWPORTS)
        && cx.state.is_executed(operation, call.command().flags());
    if !is_tracked || cx.gpus.may_be_in_primitive() {
        return cx.gpus.broadcast(call);
    }
    if !cx.gpus.can_query() {
        // The program must not wait for a stalled GPU, so the call is assumed to succeed.
        cx.gpus.broadcast(call);
    } else if !cx.gpus.try_broadcast(call) {
        return 0;
    }
    cx.state.record_setting(setting);
    0
}

#[deny(clippy::wildcard_enum_match_arm)]
fn execute_synchronization(
    cx: &mut Context,
    call: Call,
    synchronization: &Synchronization,
) -> Word {
    let (gpus, group) = (&mut cx.gpus, &*cx.group);
    let has_only_progress_fences =
        !gpus.features().has_semaphores && cx.extensions.emulates(Extension::ProgressFence);
    match *synchronization {
        Synchronization::Flush => {
            view::show_front_buffer(gpus, &cx.window);
            gpus.broadcast(call);
            gpus.publish_batch(true);
            gpus.order_before_shared_contexts();
        }
        Synchronization::Finish => {
            view::show_front_buffer(gpus, &cx.window);
            gpus.finish_all();
            group.mappings.refresh(gpus);
        }
        Synchronization::MemoryBarrier { .. }
        | Synchronization::TextureBarrier
        | Synchronization::Invalidate(_) => _ = gpus.broadcast(call),
        Synchronization::FenceSync { is_valid } => {
            return group.sync_objects.create(gpus, call, is_valid);
        }
        Synchronization::SyncObject(handle, action) => {
            return (group.sync_objects).run_action(gpus, &group.mappings, call, handle, action);
        }
        Synchronization::EndQuery(_) if cx.state.is_compile_only() => _ = gpus.broadcast(call),
        Synchronization::EndQuery(query) => cx.late_queries.end_query(gpus, call, query),
        Synchronization::QueryResult(read) => buffers::read_query_result(cx, call, &read, None),
        Synchronization::IsSemaphore(name) => {
            return group
                .fences
                .is_semaphore(gpus, call, name, has_only_progress_fences);
        }
        Synchronization::DeleteSemaphores(names) => {
            group
                .fences
                .delete(gpus, call, names, has_only_progress_fences)
        }
    }
    0
}

/// Whether `operation` is legal between `glBegin` and `glEnd`, or can be handled without querying
/// the driver.
#[inline]
fn is_allowed_in_primitive(operation: &Operation) -> bool {
    use Operation::*;
    matches!(
        operation,
        Set(_)
            | Begin
            | End
            | ArrayElement
            | CallLists(_)
            | Query(
                StateQuery::Other
                    | StateQuery::Error
                    | StateQuery::Uniform(_)
                    | StateQuery::IsList(_)
            )
    )
}

/// Whether the layer produces the result even with one GPU: a mapping may be a shadow, and the
/// debug output state is emulated.
fn has_emulated_result(operation: &Operation) -> bool {
    matches!(
        operation,
        Operation::Query(StateQuery::BufferPointer(..)) | Operation::Debug(DebugCommand::State(_))
    )
}

fn is_render_operation(operation: &Operation) -> bool {
    use Operation::*;
    matches!(
        operation,
        Draw(_) | Render(_) | Begin | End | ArrayElement | CallLists(_)
    )
}

fn may_use_window(operation: &Operation) -> bool {
    use ImageOperation::{CopyFromFramebuffer, ReadFramebuffer};
    is_render_operation(operation)
        || matches!(
            operation,
            Operation::Image(ReadFramebuffer(..) | CopyFromFramebuffer(..))
                | Operation::Multicast(Multicast::Blit { .. })
        )
}

/// Whether `operation` is a data transfer, which a driver may implement by drawing although it is
/// not a render command.
fn is_data_transfer(operation: &Operation) -> bool {
    use ImageOperation::*;
    matches!(
        operation,
        Operation::Buffer(BufferOperation::Write { .. } | BufferOperation::Copy(_))
            | Operation::Image(
                Upload(..)
                    | Clear(_)
                    | GenerateMipmaps(_)
                    | Copy(_)
                    | CopyFromFramebuffer(..)
                    | ReadFramebuffer(..)
                    | ReadTexture(..)
            )
    )
}
