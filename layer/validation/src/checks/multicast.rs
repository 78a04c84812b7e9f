//! The commands that the extensions add.

use std::fmt::Display;

use commands::{
    Array, Blit, Call, CopyEnds, Fences, GpuCopy, GpuSetting, Multicast, MulticastCommand,
    QueryRead,
};
use gl_api::*;
use gl_state::snapshots;
use reporting::get_settings;
use rules::checks::*;
use rules::{CheckResult, Checker, RuleGroup, rule_groups};
use types::Extension;
use types::objects::{Named, SemaphoreKind};

use super::check_context::CheckContext;
use super::storage;

pub(super) fn check_command(cx: &mut CheckContext, multicast: &Multicast) -> CheckResult {
    let group = get_rule_group(cx.call);
    cx.run_checks(group, |cx, checker| {
        context::check_advertised(checker, cx.is_advertised(group.extension))?;
        cx.check_outside_begin_end(checker)?;
        cx.check_outside_display_list(checker);
        if group.extension == Extension::LinkedGpuMulticast {
            storage::record_lgpu_command(cx, checker);
        }
        check_arguments(cx, checker, multicast)
    })
}

/// Returns the rule group of a multicast command, which also names its extension.
pub fn get_rule_group(call: Call) -> &'static RuleGroup {
    use MulticastCommand::*;
    use rule_groups::*;
    match MulticastCommand::of(call.command()).expect("it is a multicast command") {
        RenderGpuMaskNV => &RENDER_GPU_MASK,
        UploadGpuMaskNVX => &UPLOAD_GPU_MASK,
        MulticastBarrierNV => &BARRIER,
        LGPUInterlockNVX => &LGPU_INTERLOCK,
        MulticastWaitSyncNV => &WAIT_SYNC,
        MulticastBufferSubDataNV => &BUFFER_SUB_DATA,
        LGPUNamedBufferSubDataNVX => &LGPU_BUFFER_SUB_DATA,
        MulticastCopyBufferSubDataNV => &COPY_BUFFER,
        AsyncCopyBufferSubDataNVX => &ASYNC_COPY_BUFFER,
        MulticastCopyImageSubDataNV => &COPY_IMAGE,
        LGPUCopyImageSubDataNVX => &LGPU_COPY_IMAGE,
        AsyncCopyImageSubDataNVX => &ASYNC_COPY_IMAGE,
        MulticastBlitFramebufferNV => &BLIT,
        MulticastFramebufferSampleLocationsfvNV => &SAMPLE_LOCATIONS,
        MulticastGetQueryObjectivNV
        | MulticastGetQueryObjectuivNV
        | MulticastGetQueryObjecti64vNV
        | MulticastGetQueryObjectui64vNV => &GET_QUERY_OBJECT,
        MulticastViewportArrayvNVX => &VIEWPORT_ARRAY,
        MulticastScissorArrayvNVX => &SCISSOR_ARRAY,
        MulticastViewportPositionWScaleNVX => &W_SCALE,
        CreateProgressFenceNVX => &CREATE_FENCE,
        SignalSemaphoreui64NVX => &SIGNAL_FENCES,
        WaitSemaphoreui64NVX => &WAIT_FENCES,
        ClientWaitSemaphoreui64NVX => &CLIENT_WAIT_FENCES,
    }
}

#[deny(clippy::wildcard_enum_match_arm)]
fn check_arguments(
    cx: &mut CheckContext,
    checker: &mut Checker,
    multicast: &Multicast,
) -> CheckResult {
    let gpu_count = cx.core.gpus.count();
    let fence_gpu_count = cx
        .is_advertised(Extension::GpuMulticast)
        .then_some(gpu_count);
    match *multicast {
        Multicast::Barrier | Multicast::CreateFence => Ok(()),
        Multicast::RenderMask(mask) => gpus::check_render_mask(
            checker,
            gpu_count,
            mask,
            cx.core.gpus.is_in_conditional_rendering(),
        ),
        Multicast::UploadMask(mask) => gpus::check_gpu_mask(checker, gpu_count, "mask", mask),
        Multicast::WaitSync {
            signalling,
            waiting,
        } => gpus::check_wait_sync(checker, gpu_count, signalling, waiting),
        Multicast::Upload {
            mask: gpu_mask,
            buffer,
            offset,
            data,
            ..
        } => {
            let ([buffer], size, data_is_null) =
                (cx.snapshot_buffers([buffer]), data.count(), data.is_null());
            buffer_upload::check_buffer_upload(
                checker,
                gpu_count,
                &buffer_upload::Upload {
                    gpu_mask,
                    buffer,
                    offset,
                    size,
                    data_is_null,
                },
            )
        }
        Multicast::Copy(copy) => check_copy(cx, checker, copy),
        Multicast::Blit { from, to, blit } => check_blit(cx, checker, [from, to], blit),
        Multicast::Set { gpu, setting, .. } => check_setting(cx, checker, gpu, setting),
        Multicast::QueryResult { gpu, read, .. } => check_query(cx, checker, gpu, read),
        Multicast::Signal(gpu, fences) => {
            fences::check_gpu(checker, fence_gpu_count, "signalGpu", gpu)?;
            check_fences(cx, checker, fences)
        }
        Multicast::Wait(gpu, fences) => {
            fences::check_gpu(checker, fence_gpu_count, "waitGpu", gpu)?;
            check_fences(cx, checker, fences)
        }
        Multicast::ClientWait(fences) => check_fences(cx, checker, fences),
    }
}

fn check_copy(
    cx: &mut CheckContext,
    checker: &mut Checker,
    GpuCopy {
        from,
        to,
        ends,
        fences,
    }: GpuCopy,
) -> CheckResult {
    if let Some(fences) = fences {
        check_fences(cx, checker, fences.waits)?;
        check_fences(cx, checker, fences.signals)?;
    }
    let gpu_count = cx.core.gpus.count();
    match ends {
        CopyEnds::Buffers(copy) => {
            let [read, write] = cx.snapshot_buffers([copy.from, copy.to]);
            let copy = buffer_copy::BufferCopyCall {
                read_gpu: from,
                write_gpu_mask: to,
                read,
                write,
                read_offset: copy.from_offset,
                write_offset: copy.to_offset,
                size: copy.size,
            };
            buffer_copy::check_buffer_copy(checker, gpu_count, get_settings().lenient_copies, &copy)
        }
        CopyEnds::Images(copy) => {
            let [src, dst] = cx.query_driver(|gl| {
                [copy.from, copy.to].map(|endpoint| image_object::CopyEndpoint {
                    object: snapshots::snapshot_image(
                        gl,
                        endpoint.name,
                        endpoint.target,
                        endpoint.level,
                    ),
                    target: endpoint.target,
                    level: endpoint.level,
                    origin: endpoint.origin,
                })
            });
            image_copy::check_image_copy(
                checker,
                gpu_count,
                &image_copy::ImageCopyCall {
                    src_gpu: from,
                    dst_gpu_mask: to,
                    src,
                    dst,
                    size: copy.size,
                },
            )
        }
    }
}

fn check_blit(
    cx: &mut CheckContext,
    checker: &mut Checker,
    [src_gpu, dst_gpu]: [u32; 2],
    blit: Blit,
) -> CheckResult {
    let targets = [GL_READ_FRAMEBUFFER, GL_DRAW_FRAMEBUFFER];
    let [read, draw] = cx.query_driver(|gl| {
        targets.map(|target| snapshots::snapshot_framebuffer(gl, target, blit.mask))
    });
    let blit = blit::BlitCall {
        src_gpu,
        dst_gpu,
        src: blit.from,
        dst: blit.to,
        mask: blit.mask,
        filter: blit.filter,
        read,
        draw,
        supports_scaled_resolve: (cx.core.extensions)
            .contains("GL_EXT_framebuffer_multisample_blit_scaled"),
    };
    let gpus = &cx.core.gpus;
    blit::check_blit(checker, gpus.count(), &blit)?;
    if gpus.is_in_conditional_rendering() {
        blit::check_condition(checker, &blit, gpus.render_mask().bits());
    }
    Ok(())
}

fn check_setting(
    cx: &mut CheckContext,
    checker: &mut Checker,
    gpu: u32,
    setting: GpuSetting,
) -> CheckResult {
    let gpu_count = cx.core.gpus.count();
    match setting {
        GpuSetting::Viewports(first, rectangles) => {
            check_rectangles(cx, checker, gpu, first, rectangles)
        }
        GpuSetting::Scissors(first, rectangles) => {
            check_rectangles(cx, checker, gpu, first, rectangles)
        }
        GpuSetting::WScale(index) => {
            viewports::check_w_scale(checker, gpu_count, query_max_viewports(cx), gpu, index)
        }
        GpuSetting::SampleLocations {
            framebuffer: name,
            start,
            locations,
        } => {
            let object = cx
                .query_driver(|gl| gl.IsFramebuffer(name) != 0)
                .then_some(());
            let locations = sample_locations::SampleLocationsCall {
                gpu,
                framebuffer: Named { name, object },
                start,
                count: locations.count() as i32,
                v_is_null: locations.is_null(),
            };
            sample_locations::check_set_locations(
                checker,
                gpu_count,
                cx.query_sample_table_size(),
                &locations,
            )
        }
    }
}

fn query_max_viewports(cx: &mut CheckContext) -> u32 {
    cx.query_driver(|gl| gl.get_unsigned(GL_MAX_VIEWPORTS))
}

fn check_rectangles<T: Copy + Default + Display + PartialOrd>(
    cx: &mut CheckContext,
    checker: &mut Checker,
    gpu: u32,
    first: u32,
    v: Array<[T; 4]>,
) -> CheckResult {
    let (count, v_is_null) = (v.count() as i32, v.is_null());
    let rectangles = viewports::RectangleArrayCall {
        gpu,
        first,
        count,
        v_is_null,
    };
    viewports::check_rectangle_array(
        checker,
        cx.core.gpus.count(),
        query_max_viewports(cx),
        &rectangles,
    )?;
    viewports::check_rectangle_sizes(checker, &v.to_vec())
}

fn check_query(
    cx: &mut CheckContext,
    checker: &mut Checker,
    gpu: u32,
    read: QueryRead,
) -> CheckResult {
    let (query, buffer) = cx.query_driver(|gl| {
        (
            snapshots::snapshot_query(gl, read.query),
            read.resolve_buffer(gl),
        )
    });
    let [buffer] = cx.snapshot_buffers([buffer.unwrap_or(0)]);
    let read = queries::QueryCall {
        gpu,
        query,
        pname: read.pname,
        buffer,
        params: read.address,
        result_bytes: read.bytes,
    };
    queries::check_get_query_object(checker, cx.core.gpus.count(), &read)
}

fn check_fences(
    cx: &mut CheckContext,
    checker: &mut Checker,
    Fences { names, values }: Fences,
) -> CheckResult {
    let [count, array] = names.get_param_names();
    let list = fences::FenceList {
        arguments: [count, array, values.get_param_names()[1]],
        count: names.count() as i32,
        names_are_null: names.is_null(),
        values_are_null: values.is_null(),
    };
    fences::check_fence_list(checker, &list)?;
    fences::check_fence_names(checker, array, &names.to_vec(), |name| {
        if cx.core.is_imported_fence(name) {
            return Some(SemaphoreKind::D3d12Fence);
        }
        if cx.core.is_progress_fence(name) {
            return Some(SemaphoreKind::ProgressFence);
        }
        // The driver's semaphores exist in the program's own context only.
        let query_kind = |gl: Gl| (gl.IsSemaphoreEXT(name) != 0).then_some(SemaphoreKind::Other);
        let has_semaphores = cx.core.gpus.features().has_semaphores;
        has_semaphores.then(|| {
            cx.core
                .run_outside_list(|core| core.gpus.query_first_gpu_state(query_kind))
        })?
    })
}
