//! The per-GPU viewports and scissors of NVX_gpu_multicast2.

use crate::support::*;

/// Draws, and checks which columns of each GPU's bottom row were covered.
#[track_caller]
fn assert_covered(columns: impl Fn(i32) -> std::ops::Range<i32>) {
    unsafe {
        let scissored = gl::IsEnabled(gl::SCISSOR_TEST) == gl::TRUE;
        gl::Disable(gl::SCISSOR_TEST);
        clear_to_color(BLUE);
        if scissored {
            gl::Enable(gl::SCISSOR_TEST);
        }
    }
    draw_triangle();
    for gpu in 0..get_gpu_count() {
        let row = with_render_mask(1 << gpu, || read_pixels(0, 0, SIZE, 1));
        let covered: Vec<i32> = (0..SIZE).filter(|&x| row[x as usize] == RED).collect();
        assert_eq!(
            covered,
            columns(gpu as i32).collect::<Vec<_>>(),
            "GPU {gpu}"
        );
    }
}

fn set_strip_viewports(index: u32) {
    for gpu in 0..get_gpu_count() {
        let strip = [4.0 * gpu as f32, 0.0, 4.0, SIZE as f32];
        unsafe { gl::MulticastViewportArrayvNVX(gpu, index, 1, strip.as_ptr()) };
    }
}

#[test]
fn each_gpu_has_its_own_viewport_until_a_core_command_sets_all() {
    create_missing_copy_case().run(|_| unsafe {
        create_solid_program(RED);
        with_render_mask(0b01, || set_strip_viewports(0));
        assert_covered(|gpu| 4 * gpu..4 * gpu + 4);
        // GPU 0 has this viewport already, so the call must not be dropped as redundant.
        gl::Viewport(0, 0, 4, SIZE);
        assert_covered(|_| 0..4);
    });
}

#[test]
fn each_gpu_has_its_own_scissor_until_a_core_command_sets_all() {
    create_missing_copy_case().run(|client| unsafe {
        create_solid_program(RED);
        gl::Enable(gl::SCISSOR_TEST);
        for gpu in 1..client.gpu_count {
            gl::MulticastScissorArrayvNVX(gpu, 0, 1, [gpu as i32, 0, 3, SIZE].as_ptr());
        }
        assert_covered(|gpu| if gpu == 0 { 0..SIZE } else { gpu..gpu + 3 });
        gl::Scissor(5, 0, 2, SIZE);
        assert_covered(|_| 5..7);
    });
}

#[test]
fn arrays_start_at_their_first_index() {
    let vertex = "#version 450
        #extension GL_ARB_shader_viewport_layer_array : require
        void main() {
            gl_Position = vec4(gl_VertexID % 2 * 4 - 1, gl_VertexID / 2 * 4 - 1, 0, 1);
            gl_ViewportIndex = 2;
        }";
    let fragment = "#version 450\nout vec4 result; void main() { result = vec4(1, 0, 0, 1); }";
    create_missing_copy_case().run(|_| unsafe {
        create_program(&[(gl::VERTEX_SHADER, vertex), (gl::FRAGMENT_SHADER, fragment)]);
        set_strip_viewports(2);
        gl::Enable(gl::SCISSOR_TEST);
        gl::MulticastScissorArrayvNVX(1, 1, 2, [0, 0, 0, 0, 5, 0, 2, SIZE].as_ptr());
        assert_covered(|gpu| if gpu == 1 { 5..7 } else { 4 * gpu..4 * gpu + 4 });
        create_solid_program(RED);
        assert_covered(|_| 0..SIZE);
    });
}

#[test]
fn the_attribute_stack_keeps_each_gpus_viewport() {
    create_missing_copy_case().run(|_| unsafe {
        create_solid_program(RED);
        set_strip_viewports(0);
        gl::PushAttrib(gl::VIEWPORT_BIT);
        gl::Viewport(0, 0, 1, 1);
        gl::PopAttrib();
        assert_covered(|gpu| 4 * gpu..4 * gpu + 4);
    });
}

#[test]
fn w_scaling_has_no_effect_while_it_is_not_enabled() {
    Case::on_2_and_3_gpus()
        .tolerate("portability")
        .run(|_| unsafe {
            create_solid_program(RED);
            gl::MulticastViewportPositionWScaleNVX(1, 0, 0.5, 0.5);
            assert_covered(|_| 0..SIZE);
        });
}
