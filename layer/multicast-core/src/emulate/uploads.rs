//! Uploads and allocations under the upload mask, and reads by the program.

use commands::Call;
use gl_api::*;
use types::{GpuIndex, GpuMask};

use crate::context::Context;
use crate::gpus::broadcast::Verify;
use crate::gpus::set::Gpus;

/// Runs the upload `call` on `destination_mask`. Returns whether the driver accepted it.
pub(super) fn run_upload(gpus: &mut Gpus, call: Call, destination_mask: GpuMask) -> bool {
    if destination_mask == gpus.linked() {
        return gpus
            .broadcast_to(destination_mask, call, Verify::IfInputsUnchecked)
            .is_some();
    }
    let destination_mask = destination_mask.union(gpus.state_only());
    // If every destination is stalled, a zero-sized upload on the query GPU raises the call's
    // errors.
    let empty = (destination_mask.without(gpus.get_stalled_gpus()).is_empty())
        .then(|| call.with_zero_size());
    empty
        .flatten()
        .is_none_or(|empty| gpus.try_call_query_gpu(empty.as_call()).is_some())
        && gpus
            .broadcast_to(destination_mask, call, Verify::Yes)
            .is_some()
}

/// Runs the allocation `call` on every GPU. Only `destination_mask` receives the initial data,
/// which may be in `pixel_buffer`. Returns whether the driver accepted the call.
pub(super) fn run_allocation(
    gpus: &mut Gpus,
    call: Call,
    destination_mask: GpuMask,
    pixel_buffer: u32,
) -> bool {
    let others = gpus.linked().without(destination_mask);
    if others.is_empty() {
        return gpus.try_broadcast(call);
    }
    let bind = |gpus: &mut Gpus, buffer| {
        if pixel_buffer != 0 {
            gpus.post_task(others, move |gpu| {
                gpu.gl().BindBuffer(GL_PIXEL_UNPACK_BUFFER, buffer)
            });
        }
    };
    // GPUs that are not stalled run it first, so that a rejected call is never queued.
    let can_verify_destination = !destination_mask.without(gpus.get_stalled_gpus()).is_empty();
    if can_verify_destination
        && gpus
            .broadcast_to(destination_mask, call, Verify::Yes)
            .is_none()
    {
        return false;
    }
    bind(gpus, 0);
    let is_accepted =
        (gpus.broadcast_to(others, call.without_data().as_call(), Verify::Yes)).is_some();
    bind(gpus, pixel_buffer);
    if is_accepted && !can_verify_destination {
        gpus.enqueue_call(destination_mask, call, 0);
    }
    is_accepted
}

/// Runs `call`, which reads into client memory, on `gpu`.
pub(super) fn read_from_gpu(cx: &mut Context, gpu: GpuIndex, call: Call) {
    cx.gpus.finish_all_except(gpu);
    cx.gpus.try_call_gpu(gpu, call);
    cx.group.mappings.finish_reads(&mut cx.gpus);
    cx.group.mappings.refresh(&mut cx.gpus);
}
