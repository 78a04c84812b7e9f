//! An image that only another GPU has written.

use crate::observe::*;

/// A texture that only `gpu` has rendered to. The default framebuffer is bound afterwards.
fn create_texture_rendered_on(gpu: u32) -> GLuint {
    let texture = create_texture_2d(gl::RGBA8, SIZE, SIZE);
    create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, texture);
    with_render_mask(1 << gpu, || clear_to_color(RED));
    unsafe { gl::BindFramebuffer(gl::FRAMEBUFFER, 0) };
    texture
}

#[test]
fn a_forgotten_copy_is_found_and_the_hint_names_it() {
    create_tolerant_case().run(|_| {
        let eye = create_texture_rendered_on(1);
        create_texel_program(eye);
        assert_eq!(collect_rule_ids(|| with_render_mask(0b10, draw_triangle)), NO_FINDINGS);
        let findings = collect_findings(draw_triangle);
        assert_eq!((findings.len(), &findings[0]["rule"], &findings[0]["gpu"]), (1, &MISSING_COPY.into(), &0.into()));
        assert_eq!((&findings[0]["earlier"]["command"], &findings[0]["earlier"]["gpu"]), (&"glClear".into(), &1.into()));
        let copy = format!("glMulticastCopyImageSubDataNV(1, 0x1, {eye}, target, 0, 0, 0, 0, {eye}, target, 0, 0, 0, 0, 16, 16, 1)");
        assert!(get_text(&findings[0], "hint").contains(&copy), "{}", findings[0]);
        assert_eq!(collect_rule_ids(|| {run_between_barriers(|| copy_texture(1, 0b01, eye)); draw_triangle();}), NO_FINDINGS);
    });
}

#[test]
fn a_broadcast_read_on_a_hidden_gpu_counts_once_its_result_is_used() {
    create_tolerant_case().run(|_| {
        create_texel_program(create_texture_rendered_on(0));
        let image = create_cleared_target();
        assert_eq!(
            collect_rule_ids(|| {
                draw_triangle();
                read_pixel(0, 0);
            }),
            NO_FINDINGS
        );
        assert_eq!(
            collect_rule_ids(|| {
                draw_triangle();
                clear_to_color(RED);
                read_gpu_pixel(1, 0, 0);
            }),
            NO_FINDINGS
        );
        let findings = collect_findings(|| {
            draw_triangle();
            run_between_barriers(|| copy_renderbuffer(1, 0b01, image));
        });
        assert_eq!(
            (
                findings.len(),
                &findings[0]["rule"],
                &findings[0]["command"]
            ),
            (1, &MISSING_COPY.into(), &"glDrawArrays".into())
        );
    });
}

#[test]
fn commands_that_no_mask_restricts_are_not_blamed() {
    create_tolerant_case().run(|_| {
        let [eye, other] = [
            create_texture_rendered_on(1),
            create_texture_2d(gl::RGBA8, SIZE, SIZE),
        ]
        .map(|name| ImageLocation::new(name, gl::TEXTURE_2D));
        assert_eq!(
            collect_rule_ids(|| copy_image_locally(eye, other, [SIZE, SIZE, 1])),
            NO_FINDINGS
        );
        assert_eq!(
            collect_rule_ids(|| drop(read_gpu_texels(1, other.name, 0, RGBA_BYTES, 1024))),
            NO_FINDINGS
        );
        assert_eq!(
            collect_rule_ids(|| drop(read_gpu_texels(0, other.name, 0, RGBA_BYTES, 1024))),
            [MISSING_COPY]
        );
    });
}

#[test]
fn a_window_must_be_given_each_part_in_each_frame() {
    for platform in Platform::WINDOWS {
        create_tolerant_case()
            .platform(platform)
            .run(|client| unsafe {
                gl::Enable(gl::SCISSOR_TEST);
                let frame = |copies: bool| {
                    for gpu in 0..2 {
                        gl::Scissor(gpu * SIZE / 2, 0, SIZE / 2, SIZE);
                        with_render_mask(1 << gpu, || clear_to_color(RED));
                    }
                    if copies {
                        run_between_barriers(|| blit_between_gpus(1, 0));
                    }
                    client.swap_buffers();
                };
                assert_eq!(collect_rule_ids(|| frame(true)), NO_FINDINGS);
                let findings = collect_findings(|| frame(false));
                assert_eq!(
                    (findings.len(), &findings[0]["rule"]),
                    (1, &MISSING_COPY.into())
                );
                assert!(get_text(&findings[0], "command").ends_with("SwapBuffers"));
                assert!(
                    get_text(&findings[0], "message").contains("8x16 at 8,0"),
                    "{}",
                    findings[0]
                );
            });
    }
}

#[test]
fn an_image_that_no_gpu_has_written_is_no_forgotten_copy() {
    Case::new().run(|_| {
        create_texel_program(create_texture_2d(gl::RGBA8, SIZE, SIZE));
        draw_triangle();
    });
}

#[test]
fn a_forgotten_copy_is_found_in_a_drawable_that_is_destroyed() {
    let outcomes = create_tolerant_case()
        .platform(Platform::EglPbuffer)
        .run(|client| unsafe {
            let display = &client.display;
            let drawable = display.create_drawable(SIZE, SIZE);
            display.make_current(client.context, drawable);
            clear_to_color(BLACK);
            create_texel_program(create_cleared_texture());
            with_render_mask(0b10, draw_triangle);
            issue_barrier();
            let mut pixel = [0_u8; 4];
            gl::ReadPixels(
                0,
                0,
                1,
                1,
                gl::RGBA,
                gl::UNSIGNED_BYTE,
                pixel.as_mut_ptr().cast(),
            );
            display.make_current(client.context, client.drawable);
            display.destroy_drawable(drawable);
            gl::Finish();
            display.release_current();
            display.make_current(client.context, client.drawable);
        });
    assert_only_rule(MISSING_COPY, &outcomes[0].get_findings());
}
