//! A display list with conditional rendering in it obeys the render mask.

use crate::support::*;

fn compile_list(mode: GLenum, commands: impl FnOnce()) -> GLuint {
    unsafe {
        let list = gl::GenLists(1);
        gl::NewList(list, mode);
        commands();
        gl::EndList();
        list
    }
}

fn run_conditionally(query: GLuint, commands: impl FnOnce()) {
    unsafe { gl::BeginConditionalRender(query, gl::QUERY_WAIT) };
    commands();
    unsafe { gl::EndConditionalRender() };
}

/// Returns a query that has passed on the GPUs of `mask`.
fn create_passed_query(mask: u32) -> GLuint {
    create_solid_program(WHITE);
    count_samples(|| with_render_mask(mask, draw_triangle))
}

fn create_case() -> Case {
    Case::on_2_and_3_gpus()
}

#[test]
fn dispatches_before_inside_and_after_the_condition_are_masked() {
    create_case().run(|client| unsafe {
        let query = create_passed_query(0b10);
        let inner = compile_list(gl::COMPILE, || {
            dispatch_with_barrier();
            run_conditionally(query, dispatch_with_barrier);
            dispatch_with_barrier();
        });
        let outer = compile_list(gl::COMPILE, || gl::CallList(inner));
        let calls: [&dyn Fn(); 3] = [
            &|| gl::CallList(inner),
            &|| gl::CallLists(1, gl::UNSIGNED_INT, (&raw const outer).cast()),
            &|| {
                // The list that is being compiled must contain the call exactly once.
                let list = compile_list(gl::COMPILE_AND_EXECUTE, || gl::CallList(outer));
                gl::CallList(list);
            },
        ];
        for (call, run_count) in calls.into_iter().zip([1, 1, 2]) {
            for mask in 1..=client.all_gpus_mask() {
                let counter = create_buffer(&[0; 4], PER_GPU);
                create_counting_program(counter);
                with_render_mask(mask, call);
                assert_bytes(counter, |gpu| {
                    let dispatch_count =
                        u32::from(mask_contains(mask, gpu)) * (2 + u32::from(gpu == 1));
                    (run_count * dispatch_count).to_ne_bytes()
                });
            }
        }
    });
}

#[test]
fn blits_are_masked_even_if_the_list_enables_rasterization() {
    create_case().run(|client| unsafe {
        let query = create_passed_query(client.all_gpus_mask());
        let source = create_framebuffer(
            gl::COLOR_ATTACHMENT0,
            gl::TEXTURE_2D,
            create_texture_2d(gl::RGBA8, 1, 1),
        );
        clear_to_color(RED);
        gl::BindFramebuffer(gl::FRAMEBUFFER, 0);
        let list = compile_list(gl::COMPILE, || {
            gl::Disable(gl::RASTERIZER_DISCARD);
            run_conditionally(query, || {
                gl::BlitFramebuffer(0, 0, 1, 1, 0, 0, 1, 1, gl::COLOR_BUFFER_BIT, gl::NEAREST)
            });
        });
        for mask in 1..=client.all_gpus_mask() {
            clear_to_color(BLUE);
            gl::BindFramebuffer(gl::READ_FRAMEBUFFER, source);
            with_render_mask(mask, || gl::CallList(list));
            gl::BindFramebuffer(gl::READ_FRAMEBUFFER, 0);
            assert_pixel(
                0,
                0,
                |gpu| if mask_contains(mask, gpu) { RED } else { BLUE },
            );
        }
    });
}

#[test]
fn transform_feedback_is_masked() {
    create_case().run(|client| unsafe {
        let query = create_passed_query(client.all_gpus_mask());
        let source = "#version 450
            layout(xfb_offset = 0) out uint value;
            void main() { value = 7u; gl_Position = vec4(0); }";
        create_program(&[(gl::VERTEX_SHADER, source)]);
        let list = compile_list(gl::COMPILE, || {
            run_conditionally(query, || {
                gl::Begin(gl::POINTS);
                gl::Vertex2f(0.0, 0.0);
                gl::End();
            })
        });
        for mask in 1..=client.all_gpus_mask() {
            let captured = create_buffer(&[0; 4], PER_GPU);
            gl::BindBufferBase(gl::TRANSFORM_FEEDBACK_BUFFER, 0, captured);
            gl::BeginTransformFeedback(gl::POINTS);
            with_render_mask(mask, || gl::CallList(list));
            gl::EndTransformFeedback();
            assert_bytes(captured, |gpu| {
                (7 * u32::from(mask_contains(mask, gpu))).to_ne_bytes()
            });
        }
    });
}

#[test]
fn a_condition_may_begin_or_end_outside_its_list() {
    create_case().run(|client| unsafe {
        let query = create_passed_query(0b10);
        let begin = compile_list(gl::COMPILE, || {
            gl::BeginConditionalRender(query, gl::QUERY_WAIT)
        });
        let end = compile_list(gl::COMPILE, || gl::EndConditionalRender());
        for mask in 1..=client.all_gpus_mask() {
            let counter = create_buffer(&[0; 4], PER_GPU);
            create_counting_program(counter);
            with_render_mask(mask, || {
                gl::CallList(begin);
                dispatch_with_barrier();
                gl::EndConditionalRender();
                gl::BeginConditionalRender(query, gl::QUERY_WAIT);
                gl::CallList(end);
                dispatch_with_barrier();
                compile_list(gl::COMPILE_AND_EXECUTE, || {
                    run_conditionally(query, dispatch_with_barrier)
                });
            });
            dispatch_with_barrier();
            assert_bytes(counter, |gpu| {
                (1 + u32::from(mask_contains(mask, gpu)) * (1 + 2 * u32::from(gpu == 1)))
                    .to_ne_bytes()
            });
        }
    });
}

#[test]
fn an_invalid_condition_raises_its_error_under_every_mask() {
    create_case().run(|client| unsafe {
        let query = create_passed_query(client.all_gpus_mask());
        let invalid_calls: [(&dyn Fn(), GLenum); 3] = [
            (&|| gl::EndConditionalRender(), gl::INVALID_OPERATION),
            (&|| run_conditionally(query + 100, || ()), gl::INVALID_VALUE),
            (
                &|| run_conditionally(query, || gl::BeginConditionalRender(query, gl::QUERY_WAIT)),
                gl::INVALID_OPERATION,
            ),
        ];
        for (invalid_call, expected) in invalid_calls {
            let list = compile_list(gl::COMPILE, invalid_call);
            for mask in 1..=client.all_gpus_mask() {
                with_render_mask(mask, || gl::CallList(list));
                assert_eq!(
                    [get_error(), get_error()],
                    [expected, gl::NO_ERROR],
                    "mask {mask:#b}"
                );
            }
        }
    });
}
