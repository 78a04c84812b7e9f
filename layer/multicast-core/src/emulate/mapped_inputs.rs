//! Uploads the program's writes to persistent mappings to the GPUs, before a command that can read
//! them.
//!
//! Only the bytes that the command can access are scanned, and only those that it can write are
//! fetched back later, so the cost is independent of the mapping's size.

use commands::{
    BufferOperation, BufferRef, CopyEnds, Draw, ImageOperation, Multicast, ObjectCommand,
    Operation, RasterSource, Render, StateQuery, Synchronization,
};
use gl_api::*;
use gl_state::{BufferPart, DrawFootprint, Event, ShaderBuffer, buffers, find_arrays_in};
use types::{GpuIndex, GpuMask, Resource, Span};

use crate::context::Context;
use crate::gpus::set::Gpus;
use crate::objects::mappings::{Use, Writers};

#[inline]
pub(super) fn push_writes_for(cx: &mut Context, operation: &Operation) {
    if cx.group.mappings.has_persistent() && may_use_buffers(operation) {
        push_footprint(cx, |cx| get_footprint(cx, operation));
    }
}

/// Uploads mapped writes before `glBegin`, after which `glArrayElement` may read any vertex of the
/// enabled arrays.
pub(super) fn push_for_primitive(cx: &mut Context) {
    if cx.group.mappings.has_persistent() && !cx.gpus.may_be_in_primitive() {
        push_footprint(cx, |cx| {
            let (mut uses, mapped) = (
                get_shader_footprint(cx, ShaderCommandKind::Primitive)?,
                cx.group.mappings.get_scanned_buffers(),
            );
            let arrays = (cx.gpus)
                .query_state(|gl| find_arrays_in(gl, true, &|buffer| mapped.contains(&buffer)));
            uses.extend(arrays.iter().map(|array| ((array.buffer, Span::ALL), None)));
            Some(uses)
        });
    }
}

fn may_use_buffers(operation: &Operation) -> bool {
    use Operation::*;
    match operation {
        // The uniform may be stored in a bindable buffer.
        Query(query) => matches!(query, StateQuery::Uniform(_)),
        Bind(_) | Debug(_) | DebugGroup(_) | Condition(_) | List(_) => false,
        Object(command) => matches!(command, ObjectCommand::Delete(Class::Buffer, _)),
        Sync(synchronization) => matches!(synchronization, Synchronization::QueryResult(_)),
        _ => true,
    }
}

fn push_footprint(cx: &mut Context, footprint: impl FnOnce(&mut Context) -> Option<Vec<Use>>) {
    let can_query = cx.gpus.is_linked() && cx.gpus.can_query();
    match can_query.then(|| footprint(cx)).flatten() {
        Some(uses) => cx.group.mappings.use_parts(&mut cx.gpus, &uses),
        None => cx.group.mappings.use_all(&mut cx.gpus),
    }
}

/// Returns the buffer ranges that `operation` accesses, or `None` if it may access any.
fn get_footprint(cx: &mut Context, operation: &Operation) -> Option<Vec<Use>> {
    use ImageOperation::{ReadFramebuffer, ReadState, ReadTexture, Upload};
    let (gpus, named) = (&mut cx.gpus, BufferRef::Name);
    let written_by = |writers: GpuMask| Some(Writers::Whole(writers));
    let uses = match *operation {
        Operation::Draw(draw) => {
            let uses = get_shader_footprint(cx, ShaderCommandKind::Draw)?;
            push_draw_inputs(cx, &draw);
            return Some(uses);
        }
        Operation::Render(render) => return get_render_footprint(cx, &render),
        Operation::Image(Upload(..)) => {
            return Some(get_transfer_footprint(
                cx,
                operation,
                GL_PIXEL_UNPACK_BUFFER,
            ));
        }
        Operation::Image(ReadFramebuffer(..) | ReadTexture(..) | ReadState) => {
            return Some(get_transfer_footprint(cx, operation, GL_PIXEL_PACK_BUFFER));
        }
        Operation::Multicast(Multicast::QueryResult { read, .. })
        | Operation::Sync(Synchronization::QueryResult(read)) => {
            let writers = match *operation {
                Operation::Multicast(Multicast::QueryResult { gpu, .. }) => {
                    gpus.get_targets_of(gpu)
                }
                _ => gpus.linked(),
            };
            let (buffer, bytes) = (
                gpus.query_state(|gl| read.resolve_buffer(gl)),
                Span::from_start_and_length(read.address, read.bytes),
            );
            Vec::from_iter(buffer.map(|name| ((named(name), bytes), written_by(writers))))
        }
        Operation::Multicast(Multicast::Upload {
            mask,
            buffer,
            offset,
            data,
            ..
        }) => {
            let part = (
                named(buffer),
                Span::from_start_and_length(offset, data.count()),
            );
            vec![(part, written_by(gpus.get_targets(gpus.resolve_mask(mask))))]
        }
        Operation::Multicast(Multicast::Copy(copy)) => {
            if copy.fences.is_some() {
                cx.group.mappings.push_awaited(gpus);
            }
            let CopyEnds::Buffers(ends) = copy.ends else {
                return Some(Vec::new());
            };
            let [from, to] = ends.get_ends();
            if copy.fences.is_some() {
                cx.group.mappings.await_use(from);
            }
            return Some(vec![
                (from, None),
                (to, written_by(gpus.get_targets(gpus.resolve_mask(copy.to)))),
            ]);
        }
        Operation::Multicast(Multicast::Signal(..)) => {
            cx.group.mappings.push_awaited(gpus);
            Vec::new()
        }
        Operation::Buffer(BufferOperation::Copy(copy)) => copy
            .get_ends()
            .into_iter()
            .zip([None, written_by(gpus.linked())])
            .collect(),
        Operation::Buffer(BufferOperation::Write { buffer, range, .. }) => {
            vec![(
                (buffer, range.unwrap_or(Span::ALL)),
                written_by(gpus.get_uploading_gpus()),
            )]
        }
        Operation::Buffer(BufferOperation::Read(buffer, bytes)) => vec![((buffer, bytes), None)],
        // A deleted buffer stays alive while it is attached.
        Operation::Object(ObjectCommand::Delete(_, names)) => {
            Vec::from_iter(names.iter().map(|name| ((named(name), Span::ALL), None)))
        }
        // A flush uploads its own range, and the other operations do not access buffer contents.
        Operation::Buffer(_) | Operation::Multicast(_) | Operation::Image(_) => Vec::new(),
        _ => return None,
    };
    let by_name =
        |((buffer, bytes), writers)| Some(((gpus.get_buffer_name(buffer)?, bytes), writers));
    Some(uses.into_iter().filter_map(by_name).collect())
}

#[deny(clippy::wildcard_enum_match_arm)]
fn get_render_footprint(cx: &mut Context, render: &Render) -> Option<Vec<Use>> {
    let (stages, input) = match *render {
        Render::Clear { .. } | Render::Blit(_) | Render::Accumulate(_) => return Some(Vec::new()),
        // For example a mesh draw, whose parameters may be in a buffer.
        Render::Primitives => return None,
        Render::Raster(_, RasterSource::Framebuffer(..)) => (ShaderCommandKind::Primitive, None),
        Render::Raster(..) => (
            ShaderCommandKind::Primitive,
            Some((GL_PIXEL_UNPACK_BUFFER, Span::ALL)),
        ),
        Render::Dispatch { .. } => (ShaderCommandKind::Dispatch, None),
        Render::DispatchIndirect(offset) => (
            ShaderCommandKind::Dispatch,
            Some((
                GL_DISPATCH_INDIRECT_BUFFER,
                Span::from_start_and_length(offset, 12),
            )),
        ),
    };
    let mut uses = get_shader_footprint(cx, stages)?;
    let part = |(target, bytes)| Some((cx.gpus.get_buffer_name(BufferRef::Bound(target))?, bytes));
    uses.extend(input.and_then(part).map(|part| (part, None)));
    Some(uses)
}

/// Returns the range that a pixel transfer accesses in the mapped buffer bound to `target`, if any.
fn get_transfer_footprint(cx: &mut Context, operation: &Operation, target: GLenum) -> Vec<Use> {
    let buffer = cx.gpus.get_buffer_name(BufferRef::Bound(target));
    let Some(buffer) = buffer.filter(|&name| cx.group.mappings.get_address(name).is_some()) else {
        return Vec::new();
    };
    let mut bytes = None;
    let mut sink = |event: Event| {
        if let Event::Accessed(command_accesses) = event {
            let mut accesses = command_accesses.accesses.iter();
            bytes = accesses
                .find(|access| access.resource == Resource::Buffer(buffer))
                .map(|access| access.region.x);
        }
    };
    (cx.gpus).query_state(|gl| cx.state.emit_accesses(gl, operation, &mut sink));
    let writers = bytes.map_or(Writers::Unknown, |_| Writers::Whole(cx.gpus.linked()));
    let writers = (target == GL_PIXEL_PACK_BUFFER).then_some(writers);
    vec![((buffer, bytes.unwrap_or(Span::ALL)), writers)]
}

/// The kind of command that runs shaders.
#[derive(Clone, Copy, PartialEq)]
enum ShaderCommandKind {
    Draw,
    Dispatch,
    /// Immediate mode and pixel rectangles, which the driver may run after later calls.
    Primitive,
}

/// Returns the buffer ranges that the bound shaders access, except those that they read directly
/// from the mapping's memory.
fn get_shader_footprint(cx: &mut Context, stages: ShaderCommandKind) -> Option<Vec<Use>> {
    let (gpus, group) = (&mut cx.gpus, &*cx.group);
    let bound = gpus.query_state(|gl| {
        cx.state
            .get_shader_buffers(gl, stages != ShaderCommandKind::Dispatch)
    })?;
    let untracked = group.storage.get_untracked_buffers();
    let may_substitute = stages != ShaderCommandKind::Primitive && !gpus.has_wait_before_signal();
    let writers = Writers::Within(gpus.get_rendering_gpus());
    let mut is_zero_copy = |binding: &ShaderBuffer| {
        let conflicts = |other: &ShaderBuffer| {
            let overlaps = other.buffer == binding.buffer
                && !other.bytes.intersection(binding.bytes).is_empty();
            other.may_write && overlaps
                || other.slot == binding.slot && other.bytes != binding.bytes
        };
        let slot = binding
            .slot
            .filter(|_| may_substitute && !bound.iter().any(conflicts));
        slot.is_some_and(|slot| {
            (group
                .mappings
                .get_zero_copy_memory((binding.buffer, binding.bytes)))
            .is_some_and(|(memory, bytes)| cx.zero_copy.plan(gpus, slot, &memory, bytes))
        })
    };
    let used = (bound.iter().filter(|binding| !is_zero_copy(binding))).map(|binding| {
        (
            (binding.buffer, binding.bytes),
            binding.may_write.then_some(writers),
        )
    });
    let untracked = untracked
        .iter()
        .map(|&buffer| ((buffer, Span::ALL), Some(Writers::Unknown)));
    Some(used.chain(untracked).collect())
}

/// Uploads the mapped ranges that `draw` fetches, in three stages: indirect parameters, indices,
/// vertices. Each stage's range can be computed only once the GPUs have the previous stage's data.
fn push_draw_inputs(cx: &mut Context, draw: &Draw) {
    let (gpus, group) = (&mut cx.gpus, &*cx.group);
    let mapped = group.mappings.get_scanned_buffers();
    if mapped.is_empty() {
        return;
    }
    let push = |gpus: &mut Gpus, parts: Vec<BufferPart>| {
        let uses = Vec::from_iter(parts.into_iter().map(|part| (part, None)));
        group.mappings.use_parts(gpus, &uses)
    };
    let (has_fixed_arrays, is_indexed) = (
        gpus.features().is_compatibility,
        draw.get_index_size().is_some(),
    );
    let (parameters, arrays, index_buffer) = gpus.query_state(|gl| {
        let arrays = find_arrays_in(gl, has_fixed_arrays, &|buffer| mapped.contains(&buffer));
        let index_buffer = is_indexed.then(|| gl.get_unsigned(GL_ELEMENT_ARRAY_BUFFER_BINDING));
        (
            DrawFootprint::new(draw, &|_| false).get_parameter_ranges(gl),
            arrays,
            index_buffer,
        )
    });
    let has_indices = index_buffer.is_some_and(|buffer| mapped.contains(&buffer));
    let is_computed = |&(buffer, bytes): &BufferPart| {
        group.storage.get_buffer_use(buffer).is_computed
            && !group.mappings.matches_all_gpus((buffer, bytes))
    };
    let mut computed = Vec::from_iter(
        parameters
            .iter()
            .filter(|part| is_computed(part))
            .map(|part| part.0),
    );
    push(gpus, parameters);
    if !has_indices && arrays.is_empty() {
        return;
    }
    if let Some(buffer) = index_buffer
        .filter(|&buffer| !arrays.is_empty() && group.storage.get_buffer_use(buffer).is_computed)
        && is_computed(&(
            buffer,
            gpus.query_state(|gl| buffers::get_whole_range(gl, buffer)),
        ))
    {
        computed.push(buffer);
    }
    // Computed data can differ per GPU, and a stalled GPU cannot be queried for it.
    let queries_each_gpu = !computed.is_empty() && !gpus.has_wait_before_signal();
    let is_unknown = |buffer| !queries_each_gpu && computed.contains(&buffer);
    let queried_gpus = match queries_each_gpu {
        true if !gpus.group.has_diverged() => vec![Some(GpuIndex::FIRST)],
        true => Vec::from_iter(
            gpus.exclude_state_only(gpus.get_rendering_gpus())
                .iter()
                .map(Some),
        ),
        false => vec![None],
    };
    for gpu in queried_gpus {
        let mut footprint = DrawFootprint::new(draw, &is_unknown);
        let indices = query_on_gpu(gpus, gpu, |gl| footprint.get_index_ranges(gl));
        push(gpus, indices);
        if !arrays.is_empty() {
            let vertices = query_on_gpu(gpus, gpu, |gl| footprint.get_vertex_ranges(gl, &arrays));
            push(gpus, vertices);
        }
    }
}

/// Runs `query` on `gpu` after a barrier that makes shader writes visible, or on the query GPU if
/// `gpu` is `None`.
fn query_on_gpu<T: Send>(
    gpus: &mut Gpus,
    gpu: Option<GpuIndex>,
    query: impl FnOnce(Gl) -> T + Send,
) -> T {
    let Some(gpu) = gpu else {
        return gpus.query_state(query);
    };
    gpus.get_executor(gpu).run(|gpu| {
        Gl::DIRECT.MemoryBarrier(GL_BUFFER_UPDATE_BARRIER_BIT);
        gpu.query_state(query)
    })
}
