//! The harness must work on the bare driver, and must be able to fail.

use glmulticast_tests::{Driver, prelude::*};
use std::time::Duration;

#[test]
fn every_platform_draws_on_the_bare_driver() {
    for platform in Platform::ALL {
        for profile in [Profile::Core, Profile::Compatibility] {
            let case = Case::new().without_layer().platform(platform);
            case.profile(profile).run(|client| {
                // NVIDIA's driver has the extension, with one GPU.
                assert_eq!(
                    client.gpu_count,
                    u32::from(Driver::from_env() == Driver::Nvidia)
                );
                if platform == Platform::EglSurfaceless {
                    create_render_target(SIZE, SIZE);
                }
                create_vertex_array();
                create_solid_program(RED);
                draw_triangle();
                assert_eq!(read_pixel(SIZE - 1, SIZE - 1), RED);
                if let Some(window) = client.drawable.window {
                    client.swap_buffers();
                    assert_eq!(window.read_pixel(1, 1), RED);
                }
            });
        }
    }
}

#[test]
#[should_panic(expected = "unexpected GL error 0x0500")]
fn a_gl_error_left_behind_fails_the_test() {
    Case::new()
        .without_layer()
        .run(|_| unsafe { gl::Enable(0) });
}

#[test]
#[should_panic(expected = "no finding RenderGpuMaskNV/*")]
fn a_missing_finding_fails_the_test() {
    Case::new()
        .without_layer()
        .expect("RenderGpuMaskNV/*")
        .run(|_| {});
}

#[test]
fn the_timeout_ends_a_hang() {
    let sleeper = Launch::new("sleep").args(["1000"]);
    assert_eq!(sleeper.timeout(Duration::from_millis(10)).run().code, None);
}
