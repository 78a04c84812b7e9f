use super::*;

const LOOP: &str = "gl/feedback-loop";

fn create_attached_texture() -> GLuint {
    let texture = create_cleared_texture();
    create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, texture);
    texture
}

#[test]
fn a_texture_barrier_is_needed_after_each_write() {
    create_consistency_case().run(|_| unsafe {
        assert_warns_unless_correct(
            &[LOOP, "glTextureBarrier()", "glClear wrote"],
            |is_correct| {
                let texture = create_attached_texture();
                clear_to_color(RED);
                if is_correct {
                    gl::TextureBarrier();
                }
                sample_texture(texture);
            },
        );
        assert_warns_unless_correct(&[LOOP, "glDrawArrays wrote"], |is_correct| {
            sample_texture(create_attached_texture());
            for pass in 0..3 {
                if is_correct || pass < 2 {
                    gl::TextureBarrier();
                }
                draw_triangle();
            }
        });
    });
}

#[test]
fn masked_writes_and_read_only_depth_are_legal() {
    create_consistency_case().run(|_| unsafe {
        assert_warns_unless_correct(&[LOOP], |is_correct| {
            let texture = create_attached_texture();
            clear_to_color(RED);
            gl::ColorMask(0, 0, 0, (!is_correct).into());
            sample_texture(texture);
            gl::ColorMask(1, 1, 1, 1);
        });
        gl::Enable(gl::DEPTH_TEST);
        gl::Enable(gl::STENCIL_TEST);
        gl::StencilOp(gl::KEEP, gl::KEEP, gl::INCR);
        assert_warns_unless_correct(&[LOOP], |is_correct| {
            let depth = create_texture_2d(gl::DEPTH24_STENCIL8, SIZE, SIZE);
            create_framebuffer(gl::DEPTH_STENCIL_ATTACHMENT, gl::TEXTURE_2D, depth);
            gl::Clear(gl::DEPTH_BUFFER_BIT);
            gl::DepthMask((!is_correct).into());
            sample_texture(depth);
            gl::DepthMask(1);
        });
    });
}

#[test]
fn other_levels_and_layers_are_legal() {
    create_consistency_case().run(|_| unsafe {
        // Level 1 of layer 1 is attached.
        let draw_with = |lookup: &str, last_level: i32, uniform: i32| {
            let texture = create_per_gpu_texture(gl::TEXTURE_2D_ARRAY);
            gl::TextureStorage3D(texture, 2, gl::RGBA8, SIZE, SIZE, 2);
            gl::TextureParameteri(texture, gl::TEXTURE_MAX_LEVEL, last_level);
            gl::BindFramebuffer(
                gl::FRAMEBUFFER,
                generate_name(|count, names| gl::CreateFramebuffers(count, names)),
            );
            gl::FramebufferTextureLayer(gl::FRAMEBUFFER, gl::COLOR_ATTACHMENT0, texture, 1, 1);
            clear_to_color(RED);
            gl::BindTextureUnit(0, texture);
            let program =
                create_fill_program("uniform sampler2DArray image; uniform int chosen;", lookup);
            gl::Uniform1i(gl::GetUniformLocation(program, c"chosen".as_ptr()), uniform);
            draw_triangle();
        };
        let words = [LOOP, "level 1, layer 1"];
        assert_warns_unless_correct(&words, |is_correct| {
            draw_with(
                "texture(image, vec3(gl_FragCoord.xy, 1))",
                i32::from(!is_correct),
                0,
            )
        });
        assert_warns_unless_correct(&words, |is_correct| {
            draw_with(
                &format!(
                    "textureLod(image, vec3(0, 0, 1), {}.0)",
                    i32::from(!is_correct)
                ),
                1,
                0,
            )
        });
        assert_warns_unless_correct(&words, |is_correct| {
            draw_with(
                "texelFetch(image, ivec3(0, 0, chosen), 1)",
                1,
                i32::from(!is_correct),
            )
        });
        assert_warns_unless_correct(&words, |is_correct| {
            draw_with(
                "textureLod(image, vec3(0, 0, 1), float(chosen))",
                1,
                i32::from(!is_correct),
            )
        });
        assert_no_warnings(|| draw_with("texelFetch(image, ivec3(gl_FragCoord.xyz), 1)", 1, 0));
        assert!(
            std::fs::read_to_string(Outcome::LOG)
                .unwrap()
                .contains("unknown-order")
        );
    });
}

#[test]
fn one_barrier_covers_the_parts_of_a_mesh_but_not_a_second_pass() {
    create_consistency_case().run(|_| unsafe {
        assert_warns_unless_correct(&[LOOP, "glDrawArrays wrote"], |is_correct| {
            sample_texture(create_attached_texture());
            gl::TextureBarrier();
            for first in std::hint::black_box(&[0, 3, if is_correct { 6 } else { 0 }][..]) {
                gl::DrawArrays(gl::TRIANGLES, *first, 3);
            }
        });
    });
}
