//! When a command may be called at all, and the order of errors.

use crate::{drivers::use_fake_driver, probe::*};
use glmulticast_tests::prelude::*;

#[test]
fn commands_without_arguments_are_rejected_inside_begin_end() {
    create_probe_case().run(|_| {
        let commands: [(_, unsafe fn()); 3] = [
            ("MulticastBarrierNV", gl::MulticastBarrierNV),
            ("LGPUInterlockNVX", gl::LGPUInterlockNVX),
            ("CreateProgressFenceNVX", || {
                _ = unsafe { gl::CreateProgressFenceNVX() }
            }),
        ];
        for (subject, command) in commands {
            Probe::new(subject).assert_accepts(|| unsafe { command() });
            Probe::new(subject).assert_rejects_inside_begin_end(|| unsafe { command() });
        }
        run_inside_begin_end(|| assert_eq!(unsafe { gl::CreateProgressFenceNVX() }, 0));
        assert_eq!(get_error(), INVALID_OPERATION);
    });
}

#[test]
fn a_begin_that_is_rejected_or_only_compiled_opens_nothing() {
    Case::new().set_each("gpus", [1, 2]).run(|_| unsafe {
        gl::Begin(0x1234);
        gl::MulticastBarrierNV();
        assert_eq!(get_error(), INVALID_ENUM);
        gl::NewList(1, gl::COMPILE);
        gl::Begin(gl::POINTS);
        gl::EndList();
        gl::MulticastBarrierNV();
    });
}

#[test]
fn the_five_getters_know_the_new_state() {
    create_probe_case().run(|_| unsafe {
        type Getter = fn(GLenum, *mut u64);
        let getters: [(Getter, bool); 5] = [
            (|pname, value| gl::GetIntegerv(pname, value.cast()), true),
            (|pname, value| gl::GetInteger64v(pname, value.cast()), true),
            (|pname, value| gl::GetBooleanv(pname, value.cast()), false),
            (|pname, value| gl::GetFloatv(pname, value.cast()), false),
            (|pname, value| gl::GetDoublev(pname, value.cast()), false),
        ];
        let value = std::cell::Cell::new(0_u64);
        let probe =
            Probe::new("Get").with_observer(|| value.set(0), || value.get().to_ne_bytes().into());
        for (get, is_integer) in getters {
            for pname in [gl::MULTICAST_GPUS_NV, gl::RENDER_GPU_MASK_NV] {
                probe.assert_has_effect(|| get(pname, value.as_ptr()));
                probe.assert_rejects("pointer-null", INVALID_VALUE, || get(pname, null_mut()));
                probe.assert_rejects_inside_begin_end(|| get(pname, value.as_ptr()));
            }
            let upload_mask = || get(gl::UPLOAD_GPU_MASK_NVX, value.as_ptr());
            match is_integer {
                true => probe.assert_has_effect(upload_mask),
                false => probe.assert_warns("upload-mask-not-integer", upload_mask),
            }
            assert_ne!(value.get(), 0);
        }
    });
}

#[test]
fn a_command_runs_at_once_while_a_list_is_compiled() {
    create_probe_case().run(|_| unsafe {
        let probe = Probe::new("NewList");
        for (mode, mask) in [(gl::COMPILE, 1), (gl::COMPILE_AND_EXECUTE, 2)] {
            gl::NewList(1, mode);
            probe.assert_warns("multicast-command", || gl::RenderGpuMaskNV(mask));
            gl::EndList();
            assert_eq!(get_integer(gl::RENDER_GPU_MASK_NV), mask as i32);
            probe.assert_accepts(|| gl::RenderGpuMaskNV(3));
        }
    });
}

#[test]
fn a_command_needs_its_extension() {
    let interlock = || unsafe { gl::LGPUInterlockNVX() };
    create_probe_case().set("gpus", 1).run(|_| {
        Probe::new("extension").assert_rejects("not-advertised", INVALID_OPERATION, interlock);
    });
    create_probe_case()
        .set("hide_extensions", "GL_NV_gpu_multicast")
        .run(|_| unsafe {
            let probe = Probe::new("extension");
            probe.assert_accepts(interlock);
            probe.assert_rejects("not-advertised", INVALID_OPERATION, || {
                gl::MulticastBarrierNV()
            });
            // The tokens of a hidden extension are the driver's to refuse.
            get_integer(gl::RENDER_GPU_MASK_NV);
            assert_eq!((get_error(), take_new_findings()), (INVALID_ENUM, vec![]));
        });
}

#[test]
fn hidden_tokens_are_refused_though_the_driver_knows_them() {
    let case = use_fake_driver(Case::new(), "GL_NV_gpu_multicast").set_each("gpus", [1, 2]);
    let hidden = "GL_NV_gpu_multicast,GL_NVX_linked_gpu_multicast";
    case.set("hide_extensions", hidden).run(|_| {
        assert_eq!(
            (get_integer(gl::MULTICAST_GPUS_NV), get_error()),
            (0, INVALID_ENUM)
        );
        create_per_gpu_texture(gl::TEXTURE_2D);
        assert_eq!(get_error(), INVALID_ENUM);
        create_buffer(&[0; 4], PER_GPU);
        assert_eq!(get_error(), INVALID_VALUE);
    });
}

#[test]
fn errors_come_in_order_with_those_of_the_driver() {
    create_probe_case()
        .set_each("gpus", [1, 2])
        .run(|_| unsafe {
            let errors = || [get_error(), get_error(), get_error()];
            gl::Enable(0);
            gl::RenderGpuMaskNV(0);
            assert_eq!(errors(), [INVALID_ENUM, INVALID_OPERATION, 0]);
            gl::RenderGpuMaskNV(0);
            gl::Enable(0);
            assert_eq!(errors(), [INVALID_OPERATION, INVALID_ENUM, 0]);

            // The layer's queries on a buffer texture make the driver raise errors, which the program
            // must not see.
            let buffer_texture = create_texture(gl::TEXTURE_BUFFER);
            gl::LineWidth(-1.0);
            gl::TextureParameteri(buffer_texture, gl::PER_GPU_STORAGE_NV, 1);
            assert_eq!(errors(), [INVALID_VALUE, INVALID_OPERATION, 0]);
        });
}

#[test]
fn driver_errors_become_findings_on_request() {
    create_probe_case()
        .set("driver_errors", "on")
        .set_each("gpus", [1, 2])
        .run(|_| unsafe {
            let probe = Probe::new("gl");
            probe.assert_accepts(|| gl::Enable(gl::DEPTH_TEST));
            let finding =
                probe.assert_rejects("driver-error", INVALID_ENUM, || gl::Enable(gl::TRIANGLES));
            assert_eq!(finding["command"], "glEnable");
            let finding = probe.assert_rejects("driver-error", INVALID_VALUE, || {
                gl::DrawArrays(gl::POINTS, 0, -1)
            });
            assert!(finding["call"].as_str().unwrap().contains("count = -1"));
            probe.assert_accepts(|| run_inside_begin_end(|| gl::Vertex2f(0.0, 0.0)));
            Probe::new("RenderGpuMaskNV")
                .assert_rejects("mask-zero", INVALID_OPERATION, || gl::RenderGpuMaskNV(0));
            Probe::new("MulticastBarrierNV")
                .assert_rejects_inside_begin_end(|| gl::MulticastBarrierNV());

            // Each is reported, although GL keeps only the first for the program.
            gl::Enable(0);
            gl::LineWidth(-1.0);
            assert_eq!(take_new_findings().len(), 2);
            assert_eq!([get_error(), get_error()], [INVALID_ENUM, 0]);
        });
    Case::new().run(|_| unsafe {
        gl::Enable(0);
        assert_eq!(get_error(), INVALID_ENUM);
    });
}
