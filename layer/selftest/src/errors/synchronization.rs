//! Masks, waits, queries and progress fences.

use super::*;
use crate::objects::{FenceCommand, PER_GPU, count_samples, create_buffer};

pub(super) fn test_render_masks(cases: ErrorCases) {
    cases.run_mask_cases(|mask| GL.RenderGpuMaskNV(mask));
    GL.BeginConditionalRender(count_samples(|| {}), GL_QUERY_WAIT);
    cases.run_case("inside-conditional-render", "plain", || {
        GL.RenderGpuMaskNV(1)
    });
    GL.EndConditionalRender();
}

pub(super) fn test_getters(cases: ErrorCases) {
    let mask = &[GL_RENDER_GPU_MASK_NV];
    cases.run_outside_and_inside_begin_end(|| _ = GL.get_integer(GL_MULTICAST_GPUS_NV));
    cases.run_case(LEGAL, "boolean", || {
        _ = GL.query::<u8>(Command::GetBooleanv, mask)
    });
    cases.run_case(LEGAL, "float", || {
        _ = GL.query::<f32>(Command::GetFloatv, mask)
    });
    cases.run_case(LEGAL, "double", || {
        _ = GL.query::<f64>(Command::GetDoublev, mask)
    });
    cases.run_case(LEGAL, "64 bits", || {
        _ = GL.query::<i64>(Command::GetInteger64v, mask)
    });
}

/// With one GPU, no such call is legal.
pub(super) fn test_waits(cases: ErrorCases) {
    let wait = |gpu, mask| move || GL.MulticastWaitSyncNV(gpu, mask);
    cases.run_case("gpu-out-of-range", "plain", wait(cases.gpu_count, 1));
    cases.run_case("mask-zero", "plain", wait(0, 0));
    cases.run_case("mask-out-of-range", "plain", wait(0, 1 << cases.gpu_count));
    cases.run_case("signal-gpu-in-mask", "plain", wait(0, 1));
}

pub(super) fn test_query_results(cases: ErrorCases) {
    let get = |gpu, id, pname| {
        move || _ = GL.query::<u32>(Command::MulticastGetQueryObjectuivNV, &[gpu, id, pname])
    };
    let (id, active, result) = (count_samples(|| {}), count_samples(|| {}), GL_QUERY_RESULT);
    let created = GL.create_object(Command::CreateQueries, Some(GL_SAMPLES_PASSED));
    let unused = GL.create_object(Command::GenQueries, None);
    GL.BeginQuery(GL_SAMPLES_PASSED, active);
    cases.run_outside_and_inside_begin_end(get(0, id, result));
    for (cause, variant, call) in [
        (LEGAL, "available", get(0, id, GL_QUERY_RESULT_AVAILABLE)),
        (LEGAL, "no wait", get(0, id, GL_QUERY_RESULT_NO_WAIT)),
        (LEGAL, "target", get(0, id, GL_QUERY_TARGET)),
        (LEGAL, "never begun", get(0, created, result)),
        (
            "gpu-out-of-range",
            "plain",
            get(cases.gpu_count, id, result),
        ),
        ("query-unknown", "0", get(0, 0, result)),
        ("query-unknown", "unbound", get(0, unused, result)),
        ("query-active", "plain", get(0, active, result)),
        ("pname-invalid", "plain", get(0, id, GL_CURRENT_QUERY)),
    ] {
        cases.run_case(cause, variant, call);
    }
    GL.EndQuery(GL_SAMPLES_PASSED);
    GL.BindBuffer(GL_QUERY_BUFFER, create_buffer(&[0; 16], PER_GPU));
    let at = |offset: isize| {
        // SAFETY: the address is an offset in that buffer.
        move || unsafe { GL.MulticastGetQueryObjectuivNV(0, id, result, offset as _) }
    };
    cases.run_case(LEGAL, "buffer", at(12));
    cases.run_case("result-out-of-bounds", "plain", at(16));
    cases.run_case("offset-negative", "plain", at(-4));
    GL.BindBuffer(GL_QUERY_BUFFER, 0);
}

/// Each fence starts at 0, so no wait blocks.
pub(super) fn test_fences<'a>(cases_for: impl Fn(&'static str) -> ErrorCases<'a>) {
    type OnGpu = fn(u32) -> FenceCommand;
    let commands: [(_, OnGpu); 3] = [
        ("SignalSemaphoreui64NVX", FenceCommand::Signal),
        ("WaitSemaphoreui64NVX", FenceCommand::Wait),
        ("ClientWaitSemaphoreui64NVX", |_| FenceCommand::ClientWait),
    ];
    for (subject, on_gpu) in commands {
        let (cases, call) = (cases_for(subject), |fence| move || on_gpu(0).run(fence, 0));
        let [fence, deleted] = [0; 2].map(|_| GL.CreateProgressFenceNVX());
        GL.delete_object(Command::DeleteSemaphoresEXT, deleted);
        cases.run_outside_and_inside_begin_end(call(Some(fence)));
        cases.run_case(LEGAL, "empty", call(None));
        cases.run_case("semaphore-unknown", "0", call(Some(0)));
        cases.run_case("semaphore-unknown", "deleted", call(Some(deleted)));
        if has_extension("GL_EXT_semaphore") {
            let semaphore = GL.create_object(Command::GenSemaphoresEXT, None);
            cases.run_case("semaphore-unknown", "never imported", call(Some(semaphore)));
        }
        if !matches!(on_gpu(0), FenceCommand::ClientWait) {
            cases.run_case("gpu-out-of-range", "plain", || {
                on_gpu(cases.gpu_count).run(Some(fence), 0)
            });
        }
    }
}
