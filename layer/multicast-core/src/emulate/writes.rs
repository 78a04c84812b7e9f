//! Handles GL writes to buffers and textures that did not request per-GPU storage.
//!
//! By default such an object has an instance per GPU, and the layer only records which GPUs last
//! wrote to a buffer. With shared storage, every write is propagated to every GPU.

use std::sync::Arc;

use commands::{BufferCopy, BufferRef, ImageCopy, ImageLocation, Multicast, Operation, Render};
use gl_api::*;
use gl_state::{Event, FramebufferRef, buffers, textures};
use types::{Access, GpuIndex, GpuMask, Region, RegionPrecision, Resource, Span};

use crate::context::Context;
use crate::gpus::set::Gpus;
use crate::options::{Problem, get_options};
use crate::transfer::copies::CopyRequest;
use crate::transfer::image::ImagePayload;
use crate::transfer::payload::{ObjectCopy, read_bytes, write_bytes};

/// A region of an object, represented as a copy from that region to itself.
type ObjectRegion = Arc<dyn ObjectCopy>;

/// Whether writes must be propagated to all GPUs. Until the program makes the GPUs diverge, they
/// all write the same data anyway.
pub(super) fn needs_propagation(cx: &Context) -> bool {
    get_options().shared_storage && cx.gpus.is_linked() && cx.gpus.group.has_diverged()
}

/// Records and propagates a non-render write, in which each of `writers` wrote from its own source
/// to an image or to `buffer`.
pub(super) fn propagate_update(
    cx: &mut Context,
    operation: &Operation,
    buffer: Option<u32>,
    writers: GpuMask,
) {
    if let Some(buffer) = buffer {
        cx.group.storage.record_write(&cx.gpus, buffer, writers);
    }
    if needs_propagation(cx) {
        // A per-GPU source is read on the lowest GPU of the render mask.
        let rendering =
            Some(writers.intersection(cx.gpus.render_mask())).filter(|mask| !mask.is_empty());
        let writes = get_writes(cx, operation);
        for (part, _) in get_shared_regions(cx, &writes) {
            broadcast_region(cx, rendering.unwrap_or(writers), part);
        }
    }
}

/// Propagates a multicast blit, which wrote only the instances of `destination`.
pub(super) fn propagate_blit(cx: &mut Context, blit: &Multicast, destination: GpuIndex) {
    if needs_propagation(cx) {
        report_deleted_attachments(cx);
        let writes = get_writes(cx, &Operation::Multicast(*blit));
        for (part, except) in get_shared_regions(cx, &writes) {
            broadcast_region(cx, destination.mask().without(except), part);
        }
    }
}

/// Records a readback in which every GPU wrote its own pixels to its instance of `buffer`. The
/// program must later see those of the reading GPU.
pub(super) fn record_read_back(cx: &mut Context, operation: &Operation, buffer: Option<u32>) {
    let storage = &cx.group.storage;
    let is_undefined =
        |name: &u32| !storage.objects.is_per_gpu(*name) && !get_options().shared_storage;
    // A persistent mapping tracks the source GPU of each range itself.
    let tracked = buffer.filter(|name| {
        cx.gpus.group.has_diverged()
            && is_undefined(name)
            && cx.group.mappings.get_address(*name).is_none()
    });
    let earlier = tracked.map(|name| (name, storage.take_read_backs(name)));
    propagate_update(cx, operation, buffer, cx.gpus.linked());
    if let Some((buffer, earlier)) = earlier {
        let bytes = get_writes(cx, operation)
            .first()
            .map_or(Span::from_start_and_length(0, 0), |access| access.region.x);
        cx.group
            .storage
            .set_read_backs(buffer, earlier, bytes, cx.gpus.get_reading_gpu());
    }
}

/// Copies read-back pixels in `buffer` to the GPU that serves the program's reads. Called before
/// the program reads or maps the buffer.
pub(super) fn gather_read_backs(cx: &mut Context, buffer: BufferRef) {
    let Some(buffer) = cx
        .group
        .storage
        .has_buffers()
        .then(|| cx.gpus.get_buffer_name(buffer))
        .flatten()
    else {
        return;
    };
    let (serving, parts) = (
        cx.group.storage.get_reading_gpu(&cx.gpus, buffer),
        cx.group.storage.take_read_backs(buffer),
    );
    for (bytes, &source) in parts.iter().filter(|entry| *entry.1 != serving) {
        if let Some(copy) = cx
            .gpus
            .query_state(|gl| get_buffer_region(gl, buffer, bytes.clone().into()))
        {
            cx.gpus.open_all_gates();
            cx.gpus.finish_all();
            let request = CopyRequest {
                source,
                destinations: serving.mask(),
                copy,
                direct: None,
                fences: None,
            };
            request.run(&mut cx.gpus, &cx.group.lifetimes);
            cx.gpus.open_all_gates();
            cx.gpus.finish_all();
        }
    }
    // A later read may be served by another GPU.
    if !parts.is_empty() {
        cx.group
            .storage
            .set_read_backs(buffer, parts, Span::from_start_and_length(0, 0), serving);
    }
}

/// Propagates the writes of a primitive or display list, which rendered with the current bindings.
pub(super) fn propagate_primitives(cx: &mut Context) {
    run_render_command(cx, &Operation::End, |_| {});
}

/// Calls `run`, which executes a render command, and tracks its writes if necessary.
#[inline]
pub(super) fn run_render_command(
    cx: &mut Context,
    operation: &Operation,
    run: impl FnOnce(&mut Context),
) {
    match needs_propagation(cx) || may_change_writers(cx, operation) {
        true if !cx.state.is_compile_only() && !cx.gpus.may_be_in_primitive() => {
            track_rendering(cx, operation, run)
        }
        _ => run(cx),
    }
}

/// Whether the command may change which GPU the program reads a buffer from.
#[inline]
fn may_change_writers(cx: &mut Context, operation: &Operation) -> bool {
    let writes_buffer =
        |access: &Access| access.writes && matches!(access.resource, Resource::Buffer(_));
    let writes_no_buffer = |accesses: &[Access]| !accesses.iter().any(writes_buffer);
    let storage = &cx.group.storage;
    cx.gpus.group.has_diverged()
        && !(matches!(operation, Operation::Draw(_))
            && cx
                .state
                .get_cached_draw_accesses()
                .is_some_and(writes_no_buffer))
        && (cx.gpus.get_rendering_gpus() != cx.gpus.linked() && storage.has_buffers()
            || storage.has_partial_writes())
}

fn track_rendering(cx: &mut Context, operation: &Operation, run: impl FnOnce(&mut Context)) {
    let rendering = cx.gpus.get_rendering_gpus();
    let writes = match operation {
        Operation::Draw(draw)
            if draw
                .get_single_range()
                .is_some_and(|range| range.is_empty()) =>
        {
            Vec::new()
        }
        // The driver has not accepted it yet, so its indices must not be read.
        Operation::Draw(_) => get_writes(cx, &Operation::Render(Render::Primitives)),
        _ => get_writes(cx, operation),
    };
    let is_dispatch = matches!(
        operation,
        Operation::Render(Render::Dispatch { .. } | Render::DispatchIndirect(_))
    );
    if needs_propagation(cx) && rendering != cx.gpus.linked() && !is_dispatch {
        report_deleted_attachments(cx);
    }
    let parts = get_shared_regions(cx, &writes);
    let merges = cx.gpus.exclude_state_only(rendering).count() > 1
        && cx.gpus.get_stalled_gpus().is_empty()
        && !matches!(operation, Operation::End);
    let first = rendering.lowest().filter(|_| merges);
    let read = |(part, _): &(ObjectRegion, _)| read_region(&mut cx.gpus, first?, part);
    let before: Vec<Option<Vec<u8>>> = parts.iter().map(read).collect();
    run(cx);
    for ((part, except), before) in parts.into_iter().zip(before) {
        match before {
            Some(before) => merge_region(cx, rendering, part, &before),
            None => broadcast_region(cx, rendering.without(except), part),
        }
    }
    let storage = &cx.group.storage;
    for write in writes {
        if let Resource::Buffer(buffer) = write.resource {
            let writers = storage.resolve_writers(&mut cx.gpus, (Class::Buffer, buffer), rendering);
            // If the write is only possible, a GPU that ran both it and the earlier write has the
            // correct data in either case.
            let earlier = (storage.get_buffer_use(buffer).last_writers)
                .filter(|_| write.precision == RegionPrecision::Possible);
            let both = earlier
                .map(|earlier| earlier.intersection(writers))
                .filter(|both| !both.is_empty());
            storage.record_write(&cx.gpus, buffer, both.unwrap_or(writers));
        }
    }
}

/// For a write to the draw framebuffer on some GPUs. A texture without a name cannot be copied to the others.
fn report_deleted_attachments(cx: &mut Context) {
    let textures = cx.gpus.query_state(|gl| {
        let attachments =
            FramebufferRef::new(gl, GL_DRAW_FRAMEBUFFER, None).get_attachments(gl, GLbitfield::MAX);
        let images = attachments
            .iter()
            .filter_map(|attachment| attachment.get_image(gl));
        Vec::from_iter(
            images
                .filter(|image| image.class() == Class::Texture)
                .map(|image| image.name),
        )
    });
    for name in textures {
        if cx.group.storage.is_deleted_shared_attachment(name) {
            Problem::DeletedSharedAttachment(name).report();
        }
    }
}

fn get_writes(cx: &mut Context, operation: &Operation) -> Vec<Access> {
    let mut writes = Vec::new();
    let mut sink = |event: Event| {
        if let Event::Accessed(command_accesses) = event {
            writes.extend(
                command_accesses
                    .accesses
                    .iter()
                    .filter(|access| access.writes),
            );
        }
    };
    (cx.gpus).query_state(|gl| cx.state.emit_accesses(gl, operation, &mut sink));
    writes
}

/// Returns the regions of shared storage among `writes`, each with the GPUs that do not write it.
fn get_shared_regions(cx: &mut Context, writes: &[Access]) -> Vec<(ObjectRegion, GpuMask)> {
    let (mut all, storage) = (Vec::new(), &cx.group.storage);
    for write in writes.iter().filter(|_| get_options().shared_storage) {
        let mut parts = Vec::new();
        if let Resource::Buffer(name) = write.resource
            && storage.is_gpu_shared(Class::Buffer, name)
        {
            parts.extend(
                cx.gpus
                    .query_state(|gl| get_buffer_region(gl, name, write.region.x)),
            );
        }
        for (name, region) in storage
            .objects
            .find_textures_on(write.resource, write.region)
        {
            if storage.is_gpu_shared(Class::Texture, name) {
                parts.extend(
                    cx.gpus
                        .query_state(|gl| get_texture_regions(gl, name, region)),
                );
            }
        }
        all.extend(parts.into_iter().map(|part| (part, write.excluded_gpus)));
    }
    if !all.is_empty() {
        cx.gpus.open_all_gates();
    }
    all
}

/// Copies the region `copy` from the lowest GPU of `writers` to all other GPUs.
fn broadcast_region(cx: &mut Context, writers: GpuMask, copy: ObjectRegion) {
    let Some(source) = writers.lowest() else {
        return;
    };
    let all = cx.gpus.linked();
    if let (Class::Buffer, buffer) = copy.destination() {
        cx.group.storage.record_write(&cx.gpus, buffer, all);
    }
    let request = CopyRequest {
        source,
        destinations: all.without(source.mask()),
        copy,
        direct: None,
        fences: None,
    };
    request.run(&mut cx.gpus, &cx.group.lifetimes);
}

/// Copies an entire buffer or texture from GPU 0 to all other GPUs.
pub(super) fn broadcast_object(cx: &mut Context, (class, name): (Class, u32)) {
    let parts = cx.gpus.query_state(|gl| match class {
        Class::Buffer => Vec::from_iter(get_buffer_region(gl, name, Span::ALL)),
        _ => get_texture_regions(gl, name, Region::ALL),
    });
    for part in parts {
        broadcast_region(cx, GpuIndex::FIRST.mask(), part);
    }
}

/// Reads the contents of `part` on `gpu`, after that GPU's queued work.
fn read_region(gpus: &mut Gpus, gpu: GpuIndex, part: &ObjectRegion) -> Option<Vec<u8>> {
    let device = gpus.device()?;
    gpus.get_executor(gpu)
        .run(|gpu| read_bytes(gpu, device, &**part))
}

/// Merges the bytes of `part` that differ from `before` on any of `writers`, and writes the result
/// to every GPU.
fn merge_region(cx: &mut Context, writers: GpuMask, part: ObjectRegion, before: &[u8]) {
    let mut merged = before.to_vec();
    for after in (cx.gpus.exclude_state_only(writers).iter())
        .filter_map(|gpu| read_region(&mut cx.gpus, gpu, &part))
    {
        for ((merged, before), after) in merged.iter_mut().zip(before).zip(after) {
            if after != *before {
                *merged = after;
            }
        }
    }
    if let Some(device) = cx.gpus.device().filter(|_| merged != before) {
        cx.gpus.writer.add_weight(merged.len());
        (cx.gpus).post_to_all(move |gpu| write_bytes(gpu, device, &*part, &merged));
    }
}

fn get_buffer_region(gl: Gl, name: u32, bytes: Span) -> Option<ObjectRegion> {
    let (get, bytes) = (
        |pname| buffers::get_parameter(gl, name, pname),
        bytes.intersection(buffers::get_whole_range(gl, name)),
    );
    let is_locked = get(GL_BUFFER_MAPPED) != 0
        && get(GL_BUFFER_ACCESS_FLAGS) as u32 & GL_MAP_PERSISTENT_BIT == 0;
    let copy = BufferCopy {
        from: name,
        to: name,
        from_offset: bytes.start,
        to_offset: bytes.start,
        size: bytes.length(),
    };
    (!bytes.is_empty() && !is_locked).then(|| Arc::new(copy) as _)
}

fn get_texture_regions(gl: Gl, name: u32, region: Region) -> Vec<ObjectRegion> {
    const MAX_LEVELS: i64 = 16;
    let target = textures::query_target(gl, name, GL_TEXTURE_2D);
    let levels = region
        .levels
        .intersection(Span::from_start_and_length(0, MAX_LEVELS));
    let part = |level: i64| {
        let mut image = ImageLocation {
            name,
            target,
            level: level as i32,
            origin: [0; 3],
        };
        let (spans, extent) = (
            [region.x, region.y, region.layers],
            textures::get_extent(gl, &image),
        );
        let spans = [0, 1, 2].map(|axis| {
            spans[axis].intersection(Span::from_start_and_length(0, extent[axis].into()))
        });
        image.origin = spans.map(|span| span.start as i32);
        let (from, to, size) = (image, image, spans.map(|span| span.length() as i32));
        (!size.contains(&0))
            .then(|| Arc::new(ImagePayload::new(gl, ImageCopy { from, to, size })) as _)
    };
    (levels.start..levels.end).filter_map(part).collect()
}
