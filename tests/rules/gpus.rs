//! The commands that take only GPUs.

use crate::{drivers::use_fake_driver, probe::*};
use glmulticast_tests::prelude::*;

#[test]
fn the_masks_select_gpus_that_exist() {
    create_probe_case()
        .set_each("gpus", [1, 2, 3])
        .run(|client| {
            let commands: [(_, unsafe fn(u32), _, _); 2] = [
                (
                    "RenderGpuMaskNV",
                    gl::RenderGpuMaskNV,
                    gl::RENDER_GPU_MASK_NV,
                    INVALID_OPERATION,
                ),
                (
                    "UploadGpuMaskNVX",
                    gl::UploadGpuMaskNVX,
                    gl::UPLOAD_GPU_MASK_NVX,
                    INVALID_VALUE,
                ),
            ];
            for (subject, command, state, error) in commands {
                let set = |mask| move || unsafe { command(mask) };
                let probe =
                    Probe::new(subject).with_observer(set(1), || vec![get_integer(state) as u8]);
                assert_eq!(
                    probe.assert_accepts(set(client.all_gpus_mask())),
                    client.gpu_count > 1
                );
                probe.assert_rejects("mask-zero", error, set(0));
                probe.assert_rejects("mask-out-of-range", error, set(client.all_gpus_mask() + 1));
                probe.assert_rejects("mask-out-of-range", error, set(u32::MAX));
                probe.assert_rejects_inside_begin_end(set(client.all_gpus_mask()));
            }
        });
}

#[test]
fn the_render_mask_is_fixed_during_conditional_rendering() {
    let case = use_fake_driver(create_probe_case(), "GL_NVX_conditional_render");
    case.set_each("gpus", [1, 2]).run(|client| unsafe {
        let query = create_query(gl::SAMPLES_PASSED);
        gl::BeginQuery(gl::SAMPLES_PASSED, query);
        gl::EndQuery(gl::SAMPLES_PASSED);
        let probe = Probe::new("RenderGpuMaskNV").with_observer(
            || gl::RenderGpuMaskNV(client.all_gpus_mask()),
            || vec![get_integer(gl::RENDER_GPU_MASK_NV) as u8],
        );
        let rejects = |begin: &dyn Fn(), end: unsafe fn()| {
            probe.assert_rejects("inside-conditional-render", INVALID_OPERATION, || {
                begin();
                gl::RenderGpuMaskNV(1);
                end();
            });
            probe.assert_accepts(|| gl::RenderGpuMaskNV(1));
        };
        let begin = || gl::BeginConditionalRender(query, gl::QUERY_WAIT);
        rejects(&begin, gl::EndConditionalRender);
        rejects(
            &|| gl::BeginConditionalRenderNV(query, gl::QUERY_WAIT),
            gl::EndConditionalRenderNV,
        );
        rejects(
            &|| gl::BeginConditionalRenderNVX(query),
            gl::EndConditionalRenderNVX,
        );

        // Compiling it begins nothing; calling the list does.
        gl::NewList(1, gl::COMPILE);
        begin();
        gl::EndList();
        probe.assert_accepts(|| gl::RenderGpuMaskNV(1));
        rejects(&|| gl::CallList(1), gl::EndConditionalRender);

        // Nor does a call that the driver rejects.
        gl::BeginConditionalRender(query + 1, gl::QUERY_WAIT);
        assert_eq!(get_error(), INVALID_VALUE);
        probe.assert_accepts(|| gl::RenderGpuMaskNV(1));
    });
}

#[test]
fn a_gpu_waits_for_others_only() {
    create_probe_case().set_each("gpus", [2, 3]).run(|client| {
        let wait = |gpu, mask| move || unsafe { gl::MulticastWaitSyncNV(gpu, mask) };
        let probe = Probe::new("MulticastWaitSyncNV");
        probe.assert_accepts(wait(client.last_gpu(), client.all_gpus_mask() >> 1));
        probe.assert_accepts(wait(0, client.all_gpus_mask() - 1));
        probe.assert_rejects("gpu-out-of-range", INVALID_VALUE, wait(client.gpu_count, 1));
        probe.assert_rejects("gpu-out-of-range", INVALID_VALUE, wait(u32::MAX, 1));
        probe.assert_rejects("mask-zero", INVALID_VALUE, wait(0, 0));
        probe.assert_rejects(
            "mask-out-of-range",
            INVALID_VALUE,
            wait(0, client.all_gpus_mask() + 1),
        );
        let finding = probe.assert_rejects("signal-gpu-in-mask", INVALID_VALUE, wait(0, 1));
        assert_eq!(finding["hint"], "1 is a GPU index; its mask is 0x2");
        probe.assert_rejects_inside_begin_end(wait(0, 2));
    });
}
