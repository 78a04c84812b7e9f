//! The commands that bind, allocate, write, map and read buffers.

use commands::{
    Array, Binding, BufferOperation, BufferRef, Call, MIN_VALID_ADDRESS, Operation, OwnedCall,
    QueryRead, Synchronization,
};
use gl_api::*;
use gl_state::buffers;
use types::{Extension, GpuIndex, Span};

use super::{uploads, writes};
use crate::context::Context;
use crate::gpus::broadcast::Verify;
use crate::gpus::set::Gpus;
use crate::objects::backings::Backings;
use crate::objects::storage::Storage;
use crate::options::get_options;
use crate::queue::schedule_gates;
use crate::transfer::backing::Allocation;

/// Buffer targets whose binding does not let a shader or a readback write to the buffer.
const READ_ONLY_TARGETS: [GLenum; 9] = [
    GL_ARRAY_BUFFER,
    GL_ELEMENT_ARRAY_BUFFER,
    GL_UNIFORM_BUFFER,
    GL_PIXEL_UNPACK_BUFFER,
    GL_DRAW_INDIRECT_BUFFER,
    GL_DISPATCH_INDIRECT_BUFFER,
    GL_PARAMETER_BUFFER,
    GL_COPY_READ_BUFFER,
    GL_COPY_WRITE_BUFFER,
];

pub(super) fn bind_buffer(cx: &mut Context, call: Call, binding: &Binding) {
    let gpus = &mut cx.gpus;
    gpus.broadcast(call);
    let record_binding = |buffer, is_queryable| {
        if buffer != 0 {
            cx.group.storage.record_binding(buffer, is_queryable);
        }
    };
    match *binding {
        Binding::Buffers { target, .. } if READ_ONLY_TARGETS.contains(&target) => {}
        Binding::Buffers {
            target, buffers, ..
        } => (buffers.iter())
            .for_each(|buffer| record_binding(buffer, get_buffer_binding_pname(target).is_some())),
        Binding::Attach(buffer) => record_binding(buffer, true),
        Binding::Uniform { buffer, .. } => record_binding(buffer, false),
        Binding::VertexArray { address, buffer } => {
            if address >= MIN_VALID_ADDRESS && !cx.has_client_arrays {
                let bound =
                    || gpus.run_on_query_gpu(|gpu| gpu.gl().get_unsigned(GL_ARRAY_BUFFER_BINDING));
                cx.has_client_arrays = buffer.unwrap_or_else(bound) == 0;
            }
        }
    }
}

pub(super) fn execute_operation(cx: &mut Context, call: Call, operation: &BufferOperation) -> Word {
    match *operation {
        BufferOperation::Read(buffer, _) => writes::gather_read_backs(cx, buffer),
        BufferOperation::Map { buffer, access, .. } if access & GL_MAP_READ_BIT != 0 => {
            writes::gather_read_backs(cx, buffer)
        }
        _ => {}
    }
    let (gpus, storage, mappings) = (&mut cx.gpus, &*cx.group.storage, &cx.group.mappings);
    match *operation {
        BufferOperation::Allocate {
            buffer,
            flags,
            data,
        } => allocate_buffer(cx, call, buffer, flags, data),
        BufferOperation::Write {
            buffer,
            range,
            data,
        } => {
            let needs_tracking = gpus.get_uploading_gpus() != gpus.linked()
                || storage.has_buffers()
                || !mappings.is_empty()
                || get_options().shared_storage;
            let name = needs_tracking
                .then(|| gpus.get_buffer_name(buffer))
                .flatten();
            if let Some((name, bytes)) = name.zip(range).filter(|_| data.is_some())
                && is_upload_forbidden(gpus, storage, name, bytes)
                && cx.group.backings.get(Class::Buffer, name).is_some()
            {
                gpus.raise_error(GL_INVALID_OPERATION);
                return 0;
            }
            let (all, mask) = (gpus.linked(), gpus.upload_mask());
            let destination_mask = name.map_or(all, |name| {
                storage.resolve_writers(gpus, (Class::Buffer, name), mask)
            });
            if uploads::run_upload(gpus, call, destination_mask)
                && let Some(name) = name
            {
                storage.record_upload(gpus, name, destination_mask);
            }
        }
        BufferOperation::Copy(copy) => {
            gpus.broadcast(call);
            let (name, all) = (gpus.get_buffer_name(copy.to), gpus.linked());
            writes::propagate_update(cx, &Operation::Buffer(*operation), name, all);
        }
        BufferOperation::Read(buffer, _) => {
            let name = gpus.get_buffer_name(buffer);
            let gpu = name.map_or(gpus.query_gpu(), |name| storage.get_reading_gpu(gpus, name));
            uploads::read_from_gpu(cx, gpu, call);
        }
        BufferOperation::Map {
            buffer,
            range,
            access,
        } => return mappings.map(gpus, &cx.group.lifetimes, call, (buffer, range), access),
        BufferOperation::Flush(buffer, bytes) => {
            if let Some(name) = mappings.get_name_if_any_mapped(gpus, buffer) {
                mappings.flush(gpus, name, bytes);
            }
            gpus.broadcast(call);
        }
        BufferOperation::Unmap(buffer) => {
            let name = mappings.get_name_if_any_mapped(gpus, buffer);
            let mapped_at = name.and_then(|name| mappings.unmap(gpus, name));
            let result = gpus.broadcast(call);
            cx.zero_copy.collect(gpus);
            if mapped_at.is_some_and(|moment| moment != schedule_gates::get_epoch()) {
                // A gate may block a GPU between the map and the unmap, where no copy into the
                // buffer can complete.
                gpus.open_all_gates();
            }
            return result;
        }
    }
    0
}

/// The single-GPU path: the driver does all the work, but mappings are still recorded.
pub(super) fn execute_on_single_gpu(
    cx: &mut Context,
    call: Call,
    operation: &BufferOperation,
) -> Word {
    let (gpus, mappings) = (&mut cx.gpus, &cx.group.mappings);
    match *operation {
        BufferOperation::Flush(..) | BufferOperation::Unmap(_) => {
            execute_operation(cx, call, operation)
        }
        BufferOperation::Map {
            buffer,
            range,
            access,
        } if gpus.tracks_accesses() => {
            let address = gpus.call_query_gpu(call);
            if address != 0 {
                mappings.record_direct_mapping(gpus, (buffer, range), access, address);
            }
            address
        }
        BufferOperation::Allocate { buffer, .. } => {
            gpus.call_query_gpu(call);
            let name = mappings.get_name_if_any_mapped(gpus, buffer);
            let is_unmapped = |&name: &u32| {
                gpus.query_state(|gl| buffers::get_parameter(gl, name, GL_BUFFER_MAPPED)) == 0
            };
            name.filter(is_unmapped)
                .inspect(|&name| mappings.remove(name));
            0
        }
        _ => gpus.call_query_gpu(call),
    }
}

fn allocate_buffer(
    cx: &mut Context,
    call: Call,
    buffer: BufferRef,
    flags: Option<GLbitfield>,
    data: Array<u8>,
) {
    let (gpus, storage, mappings) = (&mut cx.gpus, &*cx.group.storage, &cx.group.mappings);
    let needs_tracking = flags.is_some()
        || storage.has_buffers()
        || !mappings.is_empty()
        || gpus.has_wait_before_signal();
    let Some(buffer) = needs_tracking
        .then(|| gpus.get_buffer_name(buffer))
        .flatten()
    else {
        return gpus.broadcast_allocation(call);
    };
    let per_gpu_flags = flags.filter(|flags| {
        let extensions = [Extension::GpuMulticast, Extension::LinkedGpuMulticast];
        flags & GL_PER_GPU_STORAGE_BIT_NV != 0
            && extensions
                .iter()
                .any(|&extension| cx.extensions.advertises(extension))
    });
    let is_shared = get_options().shared_storage && per_gpu_flags.is_none();
    let destination_mask = match flags.is_none() || is_shared || data.is_null() {
        true => gpus.linked(),
        false => gpus.get_uploading_gpus(),
    };
    let base_call = per_gpu_flags.filter(|_| !get_options().native);
    let base_call = base_call.map(|flags| call.with_flags(flags & !GL_PER_GPU_STORAGE_BIT_NV));
    let call = base_call
        .as_ref()
        .map_or(call, |owned_call| owned_call.as_call());
    let is_immutable =
        |gl: Gl| buffers::get_parameter(gl, buffer, GL_BUFFER_IMMUTABLE_STORAGE) != 0;
    if gpus.has_wait_before_signal() && gpus.can_query() && gpus.query_state(is_immutable) {
        // The driver rejects the call, so copies in progress retain their storage.
        gpus.broadcast(call);
        return;
    }
    let allocate = |gpus: &mut Gpus| {
        let backing_result = per_gpu_flags.and_then(|flags| {
            allocate_backing(gpus, &cx.group.backings, buffer, flags, data.count())
        });
        if backing_result == Some(true) && !data.is_null() {
            gpus.broadcast_to(
                destination_mask,
                OwnedCall::buffer_upload(buffer, data.as_bytes()).as_call(),
                Verify::No,
            );
        }
        backing_result.unwrap_or_else(|| uploads::run_allocation(gpus, call, destination_mask, 0))
    };
    if (cx.group.lifetimes).replace_storage(gpus, (Class::Buffer, buffer), None, allocate) {
        mappings.remove(buffer);
        storage.record_allocation(buffer, per_gpu_flags);
        if destination_mask != gpus.linked()
            || storage.get_buffer_use(buffer).last_writers.is_some()
        {
            storage.record_upload(gpus, buffer, destination_mask);
        }
    }
}

/// Backs `buffer` with Vulkan storage. Returns `Some(true)` on success, `Some(false)` if
/// `GL_OUT_OF_MEMORY` was raised, and `None` if the program's call must allocate instead. GL cannot
/// map imported memory, so a mappable buffer uses the driver's storage.
fn allocate_backing(
    gpus: &mut Gpus,
    backings: &Backings,
    buffer: u32,
    flags: GLbitfield,
    size: i64,
) -> Option<bool> {
    const SUPPORTED_FLAGS: GLbitfield =
        GL_PER_GPU_STORAGE_BIT_NV | GL_DYNAMIC_STORAGE_BIT | GL_CLIENT_STORAGE_BIT;
    let is_mutable = |gl: Gl| {
        gl.IsBuffer(buffer) != 0
            && buffers::get_parameter(gl, buffer, GL_BUFFER_IMMUTABLE_STORAGE) == 0
    };
    if !gpus.copies_directly() || flags & !SUPPORTED_FLAGS != 0 || !gpus.query_state(is_mutable) {
        return None;
    }
    if backings.allocate(gpus, buffer, Allocation::Buffer(size)) {
        return Some(true);
    }
    // Mesa makes a buffer immutable before it finds that there is no memory.
    (!gpus.query_state(is_mutable)).then(|| {
        gpus.raise_error(GL_OUT_OF_MEMORY);
        false
    })
}

/// Whether an otherwise valid upload must fail because `buffer` has no `GL_DYNAMIC_STORAGE_BIT`.
/// The driver does not check this, since it treats imported memory as dynamic.
fn is_upload_forbidden(gpus: &mut Gpus, storage: &Storage, buffer: u32, bytes: Span) -> bool {
    let lacks_flag = |flags| flags & GL_DYNAMIC_STORAGE_BIT == 0;
    let is_valid = |gl: Gl| {
        0 <= bytes.start
            && bytes.start <= bytes.end
            && bytes.end <= buffers::get_whole_range(gl, buffer).end
    };
    storage
        .objects
        .get_per_gpu_flags(buffer)
        .is_some_and(lacks_flag)
        && gpus.query_state(is_valid)
}

/// Reads a query result, of which each GPU has its own. If `gpu` is `None`, client memory receives
/// GPU 0's result, and each instance of a query buffer receives its own GPU's.
pub(super) fn read_query_result(cx: &mut Context, call: Call, read: &QueryRead, gpu: Option<u32>) {
    let gpus = &mut cx.gpus;
    if let Some(output) = gpus.query_state(|gl| read.resolve_output(gl)) {
        let gpu = gpu.map_or(GpuIndex::FIRST, |gpu| gpus.resolve_index(gpu));
        cx.late_queries.read_result(gpus, gpu, call, read, output);
        cx.group.mappings.finish_reads(gpus);
        if read.pname == GL_QUERY_RESULT {
            cx.group.mappings.refresh(gpus);
        }
        return;
    }
    let writers = gpu.map_or(gpus.linked(), |gpu| gpus.get_targets_of(gpu));
    gpus.broadcast_to(writers, call, Verify::No);
    let buffer = gpus.query_state(|gl| read.resolve_buffer(gl));
    let operation = Operation::Sync(Synchronization::QueryResult(*read));
    writes::propagate_update(cx, &operation, buffer, writers);
}
