//! Sample locations per GPU.

use crate::{drivers::*, probe::*};
use glmulticast_tests::prelude::*;

const SET_LOCATIONS_COMMAND: &str = "MulticastFramebufferSampleLocationsfvNV";
const PER_GPU_LOCATION: GLenum = gl::MULTICAST_PROGRAMMABLE_SAMPLE_LOCATION_NV;

fn create_multisample_framebuffer() -> GLuint {
    let image = create_renderbuffer(gl::RGBA8, 4, SIZE, SIZE);
    create_framebuffer(gl::COLOR_ATTACHMENT0, gl::RENDERBUFFER, image)
}

fn get_sample_location(pname: GLenum, index: u32) -> [f32; 2] {
    let mut location = [-1.0; 2];
    unsafe { gl::GetMultisamplefv(pname, index, location.as_mut_ptr()) };
    location
}

fn check_rules(client: &Client) {
    let framebuffer = create_multisample_framebuffer();
    let size = get_integer(gl::PROGRAMMABLE_SAMPLE_LOCATION_TABLE_SIZE_ARB) as u32;
    let (quarters, halves) = (
        vec![0.25; 2 * size as usize + 2],
        vec![0.5; 2 * size as usize],
    );
    let tables = || {
        (0..size * client.gpu_count)
            .flat_map(|index| get_sample_location(PER_GPU_LOCATION, index))
            .flat_map(f32::to_ne_bytes)
            .collect()
    };
    let reset = || unsafe {
        gl::NamedFramebufferSampleLocationsfvARB(framebuffer, 0, size as _, halves.as_ptr())
    };
    let probe = Probe::new(SET_LOCATIONS_COMMAND).with_observer(reset, tables);
    let v = quarters.as_ptr();
    let set = |gpu, name, start, count, v| {
        move || unsafe { gl::MulticastFramebufferSampleLocationsfvNV(gpu, name, start, count, v) }
    };

    probe.assert_has_effect(set(client.last_gpu(), framebuffer, size - 1, 1, v));
    assert_eq!(
        get_sample_location(PER_GPU_LOCATION, size * client.gpu_count - 1),
        [0.25; 2]
    );
    probe.assert_accepts(set(1, framebuffer, size, 0, null()));
    probe.assert_rejects(
        "gpu-out-of-range",
        INVALID_VALUE,
        set(client.gpu_count, framebuffer, 0, 1, v),
    );
    for name in [
        0,
        generate_name(|count, names| unsafe { gl::GenFramebuffers(count, names) }),
    ] {
        probe.assert_rejects(
            "framebuffer-unknown",
            INVALID_OPERATION,
            set(1, name, 0, 1, v),
        );
    }
    for (start, count) in [(size - 1, 2), (u32::MAX, 2), (1, i32::MAX)] {
        probe.assert_rejects(
            "range-out-of-bounds",
            INVALID_VALUE,
            set(1, framebuffer, start, count, v),
        );
    }
    probe.assert_rejects(
        "count-negative",
        INVALID_VALUE,
        set(1, framebuffer, 1, -1, v),
    );
    probe.assert_rejects(
        "pointer-null",
        INVALID_VALUE,
        set(1, framebuffer, 0, 1, null()),
    );
    probe.assert_rejects_inside_begin_end(set(1, framebuffer, 0, 1, v));

    let probe = Probe::new("GetMultisamplefv");
    let query_unchanged =
        |pname, index| move || assert_eq!(get_sample_location(pname, index), [-1.0; 2]);
    for pname in [
        gl::SAMPLE_POSITION,
        gl::PROGRAMMABLE_SAMPLE_LOCATION_ARB,
        PER_GPU_LOCATION,
    ] {
        probe.assert_accepts(|| assert!(get_sample_location(pname, 0)[0] >= 0.0));
    }
    probe.assert_rejects(
        "pname-invalid",
        INVALID_ENUM,
        query_unchanged(PER_GPU_LOCATION + 1, 0),
    );
    probe.assert_rejects(
        "index-out-of-range",
        INVALID_VALUE,
        query_unchanged(PER_GPU_LOCATION, size * client.gpu_count),
    );
    probe.assert_rejects("pointer-null", INVALID_VALUE, || unsafe {
        gl::GetMultisamplefv(PER_GPU_LOCATION, 0, null_mut())
    });
    probe.assert_rejects_inside_begin_end(query_unchanged(PER_GPU_LOCATION, 0));
}

#[test]
fn the_rules_apply_on_a_fake_driver() {
    use_fake_driver(create_probe_case(), "GL_ARB_sample_locations")
        .set_each("gpus", [2, 3])
        .run(check_rules);
}

#[test]
fn without_arb_sample_locations_there_are_none() {
    create_probe_case()
        .env(
            "MESA_EXTENSION_OVERRIDE",
            "-GL_ARB_sample_locations -GL_NV_sample_locations",
        )
        .run(|_| unsafe {
            let framebuffer = create_multisample_framebuffer();
            Probe::new(SET_LOCATIONS_COMMAND).assert_rejects(
                "unsupported",
                INVALID_OPERATION,
                || {
                    gl::MulticastFramebufferSampleLocationsfvNV(
                        0,
                        framebuffer,
                        0,
                        1,
                        [0.5; 2].as_ptr(),
                    );
                },
            );
            Probe::new("GetMultisamplefv").assert_rejects("pname-invalid", INVALID_ENUM, || {
                _ = get_sample_location(PER_GPU_LOCATION, 0)
            });
        });
}

#[test]
#[ignore = "run by ./dev recent-mesa"]
fn the_rules_apply_on_recent_mesa() {
    use_recent_mesa(create_probe_case())
        .set_each("gpus", [2, 3])
        .run(check_rules);
}

#[test]
#[ignore = "run by ./dev recent-mesa"]
fn each_gpu_samples_at_its_own_locations_on_recent_mesa() {
    use_recent_mesa(Case::on_2_and_3_gpus()).run(|client| unsafe {
        let (resolved, _) = create_render_target(SIZE, SIZE);
        let framebuffer = create_multisample_framebuffer();
        gl::FramebufferParameteri(
            gl::FRAMEBUFFER,
            gl::FRAMEBUFFER_PROGRAMMABLE_SAMPLE_LOCATIONS_ARB,
            1,
        );
        // GPU g has g + 1 of its 4 samples in the left half of each pixel.
        for gpu in 0..client.gpu_count {
            let locations =
                [0, 1, 2, 3].map(|sample| [if sample <= gpu { 0.25_f32 } else { 0.75 }, 0.5]);
            gl::MulticastFramebufferSampleLocationsfvNV(
                gpu,
                framebuffer,
                0,
                4,
                locations.as_ptr().cast(),
            );
        }
        clear_to_color(BLACK);
        gl::Color3f(1.0, 1.0, 1.0);
        gl::Rectf(-1.0, -1.0, -1.0 + 1.0 / SIZE as f32, 1.0);
        gl::BlitNamedFramebuffer(
            framebuffer,
            resolved,
            0,
            0,
            SIZE,
            SIZE,
            0,
            0,
            SIZE,
            SIZE,
            gl::COLOR_BUFFER_BIT,
            gl::NEAREST,
        );
        gl::BindFramebuffer(gl::FRAMEBUFFER, resolved);
        for gpu in 0..client.gpu_count {
            let covered = (f32::from(read_gpu_pixel(gpu, 0, 4)[0]) / 255.0 * 4.0).round();
            assert_eq!(covered as u32, gpu + 1);
        }
    });
}
