//! The operations of the multicast extensions. Most run a base GL command on a subset of the GPUs.

use std::sync::Arc;

use commands::{Call, CopyEnds, GpuCopy, GpuSetting, Multicast, Setting};
use gl_api::*;

use tracing::debug_span;
use types::{GpuIndex, GpuMask, Span};

use super::{buffers, render, writes};
use crate::context::Context;
use crate::gpus::broadcast::Verify;
use crate::gpus::set::Gpus;
use crate::gpus::setup::open_device;
use crate::options::get_options;
use crate::queue::fence::Awaited;
use crate::transfer::blit;
use crate::transfer::copies::CopyRequest;
use crate::transfer::direct::DirectCopy;
use crate::transfer::image::ImagePayload;
use crate::transfer::payload::ObjectCopy;

const TRANSFER: &str = "glmulticast::transfer";

pub(super) fn execute_operation(cx: &mut Context, call: Call, multicast: &Multicast) -> Word {
    if get_options().native {
        return forward_to_driver(cx, call, multicast);
    }
    if cx.gpus.count() > 1 {
        cx.gpus.group.mark_diverged();
    }
    cx.run_outside_list(|cx| emulate_operation(cx, multicast))
}

/// The native backend: the driver executes `call`, and the layer records only the state that
/// validation needs.
fn forward_to_driver(cx: &mut Context, call: Call, multicast: &Multicast) -> Word {
    let result = cx.gpus.try_call_query_gpu(call);
    match (multicast, result) {
        (Multicast::RenderMask(_) | Multicast::UploadMask(_), Some(_)) => {
            _ = emulate_operation(cx, multicast)
        }
        (Multicast::CreateFence, Some(name)) => cx.group.fences.add(name as u32),
        _ => {}
    }
    result.unwrap_or(0)
}

#[deny(clippy::wildcard_enum_match_arm)]
fn emulate_operation(cx: &mut Context, multicast: &Multicast) -> Word {
    let (all, gpus, group) = (cx.gpus.linked(), &mut cx.gpus, &*cx.group);
    match *multicast {
        Multicast::RenderMask(mask) => gpus.set_render_mask(gpus.resolve_mask(mask)),
        Multicast::UploadMask(mask) => gpus.set_upload_mask(gpus.resolve_mask(mask)),
        Multicast::Barrier if gpus.count() == 1 => {}
        Multicast::Barrier => gpus.order_gpus(all, all),
        Multicast::WaitSync {
            signalling,
            waiting,
        } => gpus.order_gpus(
            gpus.get_targets(gpus.resolve_index(signalling).mask()),
            gpus.get_targets(gpus.resolve_mask(waiting)),
        ),
        Multicast::Upload {
            mask,
            buffer,
            data,
            base_command,
            ..
        } => {
            let mask = gpus.resolve_mask(mask);
            let destination_mask =
                (group.storage).resolve_writers(gpus, (Class::Buffer, buffer), mask);
            // An empty upload is legal even inside a mapped range, where Mesa would refuse it.
            if !destination_mask.is_empty() && data.count() != 0 {
                gpus.broadcast_to(destination_mask, base_command, Verify::No);
                group.storage.record_upload(gpus, buffer, destination_mask);
            }
        }
        Multicast::Copy(copy) => run_copy(cx, &copy),
        Multicast::Blit { from, to, blit } => {
            render::prepare_framebuffer(cx);
            let size = cx.window.surfaces().map(|surfaces| surfaces.read.size());
            let (from, to) = (cx.gpus.resolve_index(from), cx.gpus.resolve_index(to));
            let (lifetimes, size) = (&cx.group.lifetimes, size.unwrap_or_default());
            // The format is not known here, and most have four bytes.
            let [width, height] =
                [0, 1].map(|axis| u64::from(blit.from[axis].abs_diff(blit.from[axis + 2])));
            let bytes = (width * height).saturating_mul(4 * u64::from(from != to));
            cx.copied_bytes = cx.copied_bytes.saturating_add(bytes);
            let _span = debug_span!(target: TRANSFER, "transfer", from = from.get(), to = to.mask().bits(), bytes, direct = false).entered();
            blit::run_blit(&mut cx.gpus, lifetimes, [from, to], blit, size);
            writes::propagate_blit(cx, multicast, to);
        }
        Multicast::Set {
            gpu,
            setting,
            base_command,
        } => apply_gpu_setting(cx, gpu, setting, base_command),
        Multicast::QueryResult {
            gpu,
            read,
            base_command,
        } => buffers::read_query_result(cx, base_command, &read, Some(gpu)),
        Multicast::CreateFence => return group.fences.create(gpus).into(),
        Multicast::Signal(gpu, fences) => {
            let gpu = gpus.resolve_index(gpu);
            if gpus.count() == 1 && gpus.is_linked() {
                gpus.order_gpus(all, GpuIndex::FIRST.mask());
            }
            if has_timelines(gpus) {
                gpus.signal_in_order(gpu, group.fences.resolve_values(fences.iter()));
            }
            group.fences.imported.signal(gpus, gpu, fences);
        }
        Multicast::Wait(gpu, fences) => {
            let (waiting, (internal, external)) = (
                gpus.get_targets_of(gpu),
                group.fences.partition_waits(fences),
            );
            group.fences.imported.wait(gpus, waiting, external);
            if has_timelines(gpus) {
                gpus.enqueue_waits(waiting, || Awaited::from_fences(internal.clone()))
            }
        }
        Multicast::ClientWait(fences) => {
            let (internal, external) = group.fences.partition_waits(fences);
            if has_timelines(gpus) {
                gpus.client_wait(Awaited::from_fences(internal), None);
            }
            group.fences.imported.client_wait(gpus, external);
            group.mappings.refresh(gpus);
        }
    }
    0
}

/// Whether timeline semaphores are available. If not, there is a single GPU that runs its work in
/// order, so this waits for that work to complete instead.
fn has_timelines(gpus: &mut Gpus) -> bool {
    open_device(gpus).is_some() || {
        gpus.finish_all();
        false
    }
}

fn run_copy(
    cx: &mut Context,
    &GpuCopy {
        from,
        to,
        ends,
        fences,
    }: &GpuCopy,
) {
    let (gpus, group) = (&mut cx.gpus, &*cx.group);
    let imported = &group.fences.imported;
    let signals = fences
        .map(|copy_fences| copy_fences.signals)
        .filter(|&values| imported.contains_any(values));
    let fences = fences.map(|fences| {
        open_device(gpus);
        let (internal, external) = group.fences.partition_waits(fences.waits);
        imported.wait(gpus, gpus.get_targets_of(from), external);
        [internal, group.fences.resolve_values(fences.signals.iter())]
    });
    let copy: Arc<dyn ObjectCopy> = match ends {
        CopyEnds::Buffers(copy) => Arc::new(copy),
        CopyEnds::Images(copy) => Arc::new(gpus.query_state(|gl| ImagePayload::new(gl, copy))),
    };
    let to = gpus.resolve_mask(to);
    let destinations = match copy.byte_size() {
        0 => GpuMask::NONE,
        _ => (group.storage).resolve_writers(gpus, copy.destination(), to),
    };
    if let (Class::Buffer, buffer) = copy.destination()
        && !destinations.is_empty()
    {
        group.storage.record_write(gpus, buffer, destinations);
    }
    let (source, destinations) = (
        gpus.resolve_index(from),
        gpus.exclude_state_only(destinations),
    );
    let backed = |class, name| group.backings.get(class, name);
    let direct = (!destinations.is_empty() && gpus.copies_directly())
        .then(|| DirectCopy::new(gpus, (source, destinations), ends, backed));
    let (direct, bytes) = (
        direct.flatten(),
        copy.byte_size() as u64 * destinations.without(source.mask()).count() as u64,
    );
    cx.copied_bytes = cx.copied_bytes.saturating_add(bytes);
    let _span = debug_span!(target: TRANSFER, "transfer", from = source.get(), to = destinations.bits(), bytes, direct = direct.is_some()).entered();
    let request = CopyRequest {
        source,
        destinations,
        copy,
        direct,
        fences,
    };
    request.run(gpus, &group.lifetimes);
    if let Some(signals) = signals {
        gpus.enqueue_wait(
            source,
            Awaited::from_fences(group.fences.resolve_values(signals.iter())),
        );
    }
    if !imported.is_empty() {
        // Another API may observe the source's next signal, so the copy must be complete by then.
        let unstalled_destinations = destinations.without(gpus.get_stalled_gpus());
        gpus.order_gpus(unstalled_destinations, source.mask());
    }
    signals.inspect(|&values| imported.signal(gpus, source, values));
}

fn apply_gpu_setting(cx: &mut Context, gpu: u32, setting: GpuSetting, base_call: Call) {
    let (targets, features) = (cx.gpus.get_targets_of(gpu), *cx.gpus.features());
    match setting {
        GpuSetting::Viewports(first, rectangles) => {
            let rounded = rectangles
                .iter()
                .map(|rectangle| rectangle.map(|edge| edge.round() as i32));
            record_rectangles(cx, targets, GL_VIEWPORT, first, rounded.collect());
            (cx.window).record_setting(Setting::Rectangles(GL_VIEWPORT, Span::ALL));
            let rectangles = rectangles.to_vec();
            return cx.gpus.post_task(targets, move |gpu| {
                // Mesa clamps the values in place, and the program's array may be read-only.
                let (count, mut writable) = (rectangles.len() as i32, rectangles.clone());
                // SAFETY: there are four values for each rectangle.
                unsafe {
                    gpu.gl()
                        .ViewportArrayv(first, count, writable.as_mut_ptr().cast())
                };
            });
        }
        GpuSetting::Scissors(first, rectangles) => {
            record_rectangles(cx, targets, GL_SCISSOR_BOX, first, rectangles.to_vec())
        }
        GpuSetting::WScale(_) if features.has_w_scaling => {}
        GpuSetting::SampleLocations { .. } if features.has_sample_locations => {}
        GpuSetting::WScale(_) | GpuSetting::SampleLocations { .. } => return,
    }
    cx.gpus.broadcast_to(targets, base_call, Verify::No);
}

fn record_rectangles(
    cx: &mut Context,
    targets: GpuMask,
    pname: GLenum,
    first: u32,
    rectangles: Vec<[i32; 4]>,
) {
    if cx.gpus.is_linked() && cx.gpus.can_query() {
        for gpu in cx.gpus.exclude_state_only(targets).iter() {
            (cx.gpus).query_state(|gl| {
                (cx.state).set_gpu_rectangles(gl, gpu, pname, first, &rectangles)
            });
        }
        cx.gpus
            .set_intercepted_flags(cx.state.get_intercepted_flags());
    }
}
