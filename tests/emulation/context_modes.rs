//! GLX_NV_multigpu_context.

use crate::support::*;
use glmulticast_tests::client::{Context, multigpu::*, open_display, x11};

fn create_glx_case() -> Case {
    Case::new().platform(Platform::GlxWindow)
}

fn create_context_in_mode(display: &Display, mode: i32) -> Option<Context> {
    display.try_create_context(Profile::Compatibility, None, &[ATTRIBUTE, mode])
}

#[test]
fn each_context_has_its_own_mode_whatever_the_setting() {
    for (setting, default_gpus) in [("multicast", 3), ("single", 1)] {
        create_glx_case()
            .set("gpus", 3)
            .set("context_mode", setting)
            .run(|client| {
                assert_eq!(client.gpu_count, default_gpus);
                let display = &client.display;
                for (mode, gpus) in [
                    (SINGLE, 1),
                    (MULTICAST, 3),
                    (AFR, 1),
                    (MULTI_DISPLAY_MULTICAST, 3),
                ] {
                    display.make_current(
                        create_context_in_mode(display, mode).unwrap(),
                        display.create_drawable(SIZE, SIZE),
                    );
                    assert_eq!(get_gpu_count(), gpus, "mode {mode:#x}");
                    assert_eq!(has_extension("GL_NVX_linked_gpu_multicast"), gpus > 1);
                    clear_each_gpu();
                    assert_pixel(0, 0, get_gpu_color);
                }
                assert_eq!(x11::take_errors(), [0u8; 0]);
            });
    }
}

#[test]
fn an_unknown_mode_is_an_x_error() {
    create_glx_case()
        .expect("glXCreateContextAttribsARB/mode-invalid")
        .run(|client| {
            for mode in [0, ATTRIBUTE, MULTI_DISPLAY_MULTICAST + 1] {
                assert_eq!(create_context_in_mode(&client.display, mode), None);
                assert_eq!(x11::take_errors(), [x11::BadValue]);
            }
        });
}

#[test]
fn one_gpu_supports_the_single_mode_alone() {
    create_glx_case()
        .set("gpus", 1)
        .expect("glXCreateContextAttribsARB/mode-unsupported")
        .run(|client| {
            assert!(create_context_in_mode(&client.display, SINGLE).is_some());
            for mode in [AFR, MULTICAST, MULTI_DISPLAY_MULTICAST] {
                assert_eq!(create_context_in_mode(&client.display, mode), None);
                assert_eq!(x11::take_errors(), [x11::BadValue]);
            }
        });
}

#[test]
fn a_drawable_that_is_current_in_one_mode_refuses_another() {
    create_glx_case()
        .expect("glXMakeCurrent/drawable-in-other-mode")
        .run_without_context(|| {
            let display = open_display(Platform::GlxWindow);
            let drawable = display.create_drawable(SIZE, SIZE);
            let [first, second, single] = [MULTICAST, MULTICAST, SINGLE]
                .map(|mode| create_context_in_mode(&display, mode).unwrap());
            display.make_current(first, drawable);
            display.make_current(second, drawable);
            assert!(!display.try_make_current(single, drawable, drawable));
            assert_eq!(x11::take_errors(), [x11::get_glx_bad_context_state_code()]);
            clear_each_gpu();
            assert_eq!(read_gpu_pixel(1, 0, 0), get_gpu_color(1));
        });
}

#[test]
fn a_released_drawable_takes_another_mode_with_a_warning() {
    create_glx_case()
        .expect("glXMakeCurrent/drawable-changes-mode")
        .run_without_context(|| {
            let display = open_display(Platform::GlxWindow);
            let drawable = display.create_drawable(SIZE, SIZE);
            for (mode, gpus) in [(MULTICAST, 2), (SINGLE, 1)] {
                display.make_current(create_context_in_mode(&display, mode).unwrap(), drawable);
                assert_eq!(get_gpu_count(), gpus);
                display.release_current();
            }
            assert_eq!(x11::take_errors(), [0u8; 0]);
        });
}
