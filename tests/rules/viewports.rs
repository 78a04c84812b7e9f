//! Viewports, scissors and w-scaling per GPU.

use crate::{drivers::use_fake_driver, probe::*};
use glmulticast_tests::prelude::*;

/// Sets rectangles on a GPU: the index of the first, a count, and the array or null.
type Setter = fn(u32, u32, i32, Option<&[i32]>);

#[test]
fn rectangles_are_checked() {
    create_probe_case()
        .set_each("gpus", [2, 3])
        .run(|client| unsafe {
            let commands: [(_, Setter); 2] = [
                ("MulticastViewportArrayvNVX", |gpu, first, count, values| {
                    let values: Option<Vec<_>> =
                        values.map(|values| values.iter().map(|&value| value as f32).collect());
                    gl::MulticastViewportArrayvNVX(
                        gpu,
                        first,
                        count,
                        values.as_ref().map_or(null(), Vec::as_ptr),
                    );
                }),
                ("MulticastScissorArrayvNVX", |gpu, first, count, values| {
                    gl::MulticastScissorArrayvNVX(
                        gpu,
                        first,
                        count,
                        values.map_or(null(), <[_]>::as_ptr),
                    );
                }),
            ];
            create_solid_program(GREEN);
            let reset = || {
                gl::Viewport(0, 0, SIZE, SIZE);
                gl::Scissor(0, 0, SIZE, SIZE);
            };
            let render_image = || {
                gl::Disable(gl::SCISSOR_TEST);
                clear_to_color(BLACK);
                gl::Enable(gl::SCISSOR_TEST);
                draw_triangle();
                read_all_pixels()
            };
            let (max, two) = (
                get_integer(gl::MAX_VIEWPORTS) as u32,
                Some(&[-1, -1, 4, 4, 0, 0, 0, 0][..]),
            );
            for (subject, set) in commands {
                let probe = Probe::new(subject).with_observer(reset, render_image);
                probe.assert_has_effect(|| set(client.last_gpu(), 0, 2, two));
                probe.assert_rejects("gpu-out-of-range", INVALID_VALUE, || {
                    set(client.gpu_count, 0, 2, two)
                });
                probe.assert_accepts(|| set(1, max - 2, 2, two));
                for (first, count) in [(max - 1, 2), (u32::MAX, 2), (0, i32::MAX)] {
                    probe.assert_rejects("range-out-of-bounds", INVALID_VALUE, || {
                        set(1, first, count, two)
                    });
                }
                probe.assert_accepts(|| set(1, max, 0, None));
                probe.assert_rejects("count-negative", INVALID_VALUE, || set(1, 0, -1, two));
                probe.assert_rejects("pointer-null", INVALID_VALUE, || set(1, 0, 1, None));
                for [width, height] in [[-1, 1], [1, -1]] {
                    probe.assert_rejects("size-negative", INVALID_VALUE, || {
                        set(1, 0, 2, Some(&[0, 0, 4, 4, 0, 0, width, height]))
                    });
                }
                probe.assert_rejects_inside_begin_end(|| set(1, 0, 2, two));
            }
        });
}

#[test]
fn only_accepted_w_scaling_is_forwarded_to_the_driver() {
    let body = |_: &Client| {
        let scale = |gpu, index| {
            move || unsafe { gl::MulticastViewportPositionWScaleNVX(gpu, index, 0.5, 0.25) }
        };
        let probe = Probe::new("MulticastViewportPositionWScaleNVX");
        assert_eq!(get_integer(gl::MAX_VIEWPORTS), 16);
        probe.assert_accepts(scale(1, 15));
        probe.assert_rejects("gpu-out-of-range", INVALID_VALUE, scale(2, 0));
        probe.assert_rejects("index-out-of-range", INVALID_VALUE, scale(1, 16));
        probe.assert_rejects_inside_begin_end(scale(1, 0));
        unsafe { gl::Finish() };
    };
    create_probe_case().run(body);
    let outcomes = use_fake_driver(create_probe_case(), "GL_NV_clip_space_w_scaling").run(body);
    assert_eq!(
        crate::drivers::get_received_calls(&outcomes[0]),
        ["glViewportPositionWScaleNV(15, 0.5, 0.25)"]
    );
}
