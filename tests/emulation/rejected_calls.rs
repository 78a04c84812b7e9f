//! A rejected call has no effect, and its error and finding come out where users look.

use crate::support::*;

#[test]
fn a_rejected_mask_leaves_the_old_one_in_force() {
    let outcomes = Case::on_2_and_3_gpus()
        .expect("RenderGpuMaskNV/*")
        .run(|client| unsafe {
            create_solid_program(BLUE);
            let query = count_samples(draw_triangle);
            clear_to_color(BLUE);
            gl::RenderGpuMaskNV(0b10);
            for mask in [0, client.all_gpus_mask() + 1] {
                gl::RenderGpuMaskNV(mask);
                assert_eq!(get_error(), gl::INVALID_OPERATION);
            }
            gl::BeginConditionalRender(query, gl::QUERY_WAIT);
            gl::RenderGpuMaskNV(0b01);
            gl::EndConditionalRender();
            assert_eq!(get_error(), gl::INVALID_OPERATION);
            clear_to_color(RED);
            assert_pixel(0, 0, |gpu| if gpu == 1 { RED } else { BLUE });
        });
    for outcome in outcomes {
        let causes = [
            "mask-zero",
            "mask-out-of-range",
            "inside-conditional-render",
        ];
        assert_eq!(
            outcome.get_rule_ids(),
            causes.map(|cause| format!("RenderGpuMaskNV/{cause}"))
        );
    }
}

#[test]
fn rejected_storage_is_not_allocated() {
    Case::new()
        .expect("BufferStorage/per-gpu-with-map-read")
        .run(|_| unsafe {
            let buffer = create_buffer(&[1; 4], PER_GPU | gl::MAP_READ_BIT);
            assert_eq!(get_error(), gl::INVALID_VALUE);
            gl::NamedBufferStorage(buffer, 4, [2u8; 4].as_ptr().cast(), PER_GPU);
            assert_bytes(buffer, |_| [2; 4]);
        });
}

#[test]
fn a_rejected_wait_blocks_no_gpu() {
    Case::new()
        .expect("MulticastWaitSyncNV/signal-gpu-in-mask")
        .run(|_| unsafe {
            let fence = Fence::stall_gpu(1);
            gl::MulticastWaitSyncNV(1, 0b11);
            assert_eq!(get_error(), gl::INVALID_VALUE);
            fence.signal(0, 1);
            gl::Finish();
        });
}

#[test]
fn the_first_error_comes_out_first_whoever_raised_it() {
    let raise_driver_error = (|| unsafe { gl::Enable(0) }) as fn();
    let raise_layer_error = (|| unsafe { gl::RenderGpuMaskNV(0) }) as fn();
    Case::new().expect("RenderGpuMaskNV/mask-zero").run(|_| {
        for (calls, first) in [
            ([raise_driver_error, raise_layer_error], gl::INVALID_ENUM),
            (
                [raise_layer_error, raise_driver_error],
                gl::INVALID_OPERATION,
            ),
        ] {
            calls.iter().for_each(|call| call());
            assert_eq!(get_error(), first);
            // GL may keep one flag or several, so the later error is allowed but not required.
            assert_ne!(get_error(), first);
            assert_no_error();
        }
    });
}

#[test]
fn a_finding_is_on_disk_when_the_call_returns_and_goes_to_stderr_too() {
    let rule = "RenderGpuMaskNV/mask-zero";
    let case = Case::new().platform(Platform::GlxWindow).expect(rule);
    let outcomes = case.run(|client| unsafe {
        (0..3).for_each(|_| client.swap_buffers());
        gl::RenderGpuMaskNV(0);
        assert!(
            std::fs::read_to_string(Outcome::LOG)
                .unwrap()
                .contains(rule)
        );
        assert_eq!(get_error(), gl::INVALID_OPERATION);
    });
    let finding = &outcomes[0].get_findings()[0];
    assert_eq!(finding["severity"], "error");
    assert_eq!(finding["command"], "glRenderGpuMaskNV");
    assert_eq!(finding["gl_error"], "GL_INVALID_OPERATION");
    assert_eq!(finding["frame"], 3);
    assert!(finding["pid"].is_u64());
    let stderr = &outcomes[0].stderr;
    assert!(
        stderr.contains(rule) && stderr.contains(finding["message"].as_str().unwrap()),
        "{stderr}"
    );
}
