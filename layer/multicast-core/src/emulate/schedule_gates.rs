//! For the `schedule` setting: which operations can be deferred behind a gate, and which need
//! deferred work to complete first.

use commands::{
    BufferRef, Call, DebugCommand, Draw, External, ListCommand, Operation, StateQuery,
    Synchronization,
};
use gl_api::*;
use types::{GpuIndex, GpuMask};

use crate::context::Context;
use crate::queue::schedule_gates;
use crate::window::view;

/// Opens the gates that `operation` needs open. Runs before the call, and before the context may
/// migrate back from its worker thread.
pub(super) fn open_gates_for(cx: &mut Context, call: Call, operation: &Operation) {
    // An open display list would record the calls of a copy that completes during compilation.
    let is_compiling = cx.state.open_list().is_some()
        || matches!(operation, Operation::List(ListCommand::New(..)));
    let gpus = &mut cx.gpus;
    gpus.handle_stop();
    gpus.allow_deferral(!is_compiling);
    if !gpus.is_linked() {
        return;
    }
    if schedule_gates::must_open_all(gpus.context_id()) || gpus.is_over_deferral_limit() {
        gpus.open_gates_before(u64::MAX);
    }
    match operation {
        // Every draw may write to the program's memory from now on.
        _ if call.get_retained_output_length().is_some() => gpus.disable_gates(),
        // Another API that shares an object observes its changes in ways that the layer cannot
        // intercept.
        Operation::External(External::Unmirrored { .. } | External::BindImage(_)) => {
            gpus.disable_gates()
        }
        Operation::External(_) => gpus.open_all_gates(),
        Operation::Multicast(_) if !cx.group.fences.imported.is_empty() => gpus.open_all_gates(),
        Operation::List(ListCommand::New(..)) | Operation::Sync(Synchronization::Finish) => {
            gpus.open_all_gates()
        }
        Operation::Sync(Synchronization::Flush)
            if gpus.has_shared_contexts()
                || !cx.group.imported.is_empty()
                || view::draws_to_screen(gpus, &cx.window) =>
        {
            gpus.open_all_gates()
        }
        // Nothing can be signalled between Begin and End, where the GPUs must read these at once.
        Operation::Begin | Operation::CallLists(_) if cx.has_client_arrays => gpus.open_all_gates(),
        // An EGL pbuffer is single-buffered regardless of the window that it replaces, so GPU 0
        // must serve the query.
        Operation::Query(StateQuery::State(GL_DOUBLEBUFFER, _))
        | Operation::Debug(
            DebugCommand::Output | DebugCommand::State(_) | DebugCommand::Message(_),
        ) => gpus.open_gates_of(GpuIndex::FIRST.mask()),
        _ => {}
    }
}

/// Inserts a gate before `operation` if it is GPU work. Called immediately before the operation is
/// queued.
#[deny(clippy::wildcard_enum_match_arm)]
pub(super) fn defer_operation(cx: &mut Context, operation: &Operation) {
    use Operation::*;
    use commands::{BufferOperation as B, ImageOperation as I, Multicast as M};
    let mut deferred_mask = cx.gpus.linked();
    let is_work = match operation {
        _ if cx.gpus.may_be_in_primitive() => false,
        Draw(draw) => {
            deferred_mask = deferred_mask.without(exempt_query_gpus(cx, draw));
            true
        }
        Render(_) | Begin | CallLists(_) => true,
        Buffer(buffer) => matches!(buffer, B::Write { .. } | B::Copy(_)),
        Image(image) => !matches!(
            image,
            I::Allocate(..)
                | I::AllocateRenderbuffer(_)
                | I::View { .. }
                | I::Attach(..)
                | I::RequestStorage { .. }
                | I::SetParameter(_)
                | I::ReadState
        ),
        Multicast(multicast) => matches!(
            multicast,
            M::Upload { .. } | M::Copy(_) | M::Blit { .. } | M::QueryResult { .. }
        ),
        Sync(synchronization) => matches!(synchronization, Synchronization::QueryResult(_)),
        Set(_)
        | Bind(_)
        | Query(_)
        | End
        | ArrayElement
        | Condition(_)
        | List(_)
        | Object(_)
        | DebugGroup(_)
        | Debug(_)
        | Operation::External(_) => false,
    };
    if is_work {
        cx.gpus.defer_work(deferred_mask);
    }
}

/// Returns the GPUs on which `draw` must not be deferred. The layer reads a draw's indices and
/// indirect parameters; if a GPU may have computed them, GPU 0 must serve that read, so its gates
/// are opened.
fn exempt_query_gpus(cx: &mut Context, draw: &Draw) -> GpuMask {
    let targets = [
        draw.get_index_size().map(|_| GL_ELEMENT_ARRAY_BUFFER),
        draw.get_indirect().map(|_| GL_DRAW_INDIRECT_BUFFER),
        (draw
            .get_indirect()
            .and_then(|indirect| indirect.count_offset))
        .map(|_| GL_PARAMETER_BUFFER),
    ];
    let (gpus, storage) = (&mut cx.gpus, &cx.group.storage);
    let mut is_computed = |target| {
        let buffer = gpus.get_buffer_name(BufferRef::Bound(target));
        buffer.is_some_and(|buffer| storage.get_buffer_use(buffer).is_computed)
    };
    if !storage.has_buffers() || !targets.into_iter().flatten().any(&mut is_computed) {
        return GpuMask::NONE;
    }
    gpus.open_gates_of(GpuIndex::FIRST.mask());
    GpuIndex::FIRST.mask()
}
