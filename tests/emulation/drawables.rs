//! Each GPU has its own default framebuffer for each drawable.

use crate::support::*;

#[test]
fn one_client_works_on_every_platform_and_profile() {
    for platform in Platform::ALL {
        for profile in [Profile::Core, Profile::Compatibility] {
            Case::on_2_and_3_gpus()
                .platform(platform)
                .profile(profile)
                .run(|client| {
                    if platform == Platform::EglSurfaceless {
                        create_render_target(SIZE, SIZE);
                    }
                    create_vertex_array();
                    create_buffer_color_program(create_per_gpu_buffer(|gpu| {
                        to_vec4_bytes(get_gpu_color(gpu))
                    }));
                    draw_triangle();
                    assert_pixel(SIZE - 1, SIZE - 1, get_gpu_color);
                    run_between_barriers(|| blit_between_gpus(client.last_gpu(), 0));
                    assert_eq!(read_pixel(0, 0), get_gpu_color(client.last_gpu()));
                });
        }
    }
}

#[test]
fn the_window_shows_view_gpu_whatever_the_programs_state() {
    for platform in Platform::WINDOWS {
        for view_gpu in 0..3 {
            let case = Case::new().set("gpus", 3).set("view_gpu", view_gpu);
            case.platform(platform).run(|client| unsafe {
                for bottom in [RED, GREEN] {
                    gl::BindFramebuffer(gl::FRAMEBUFFER, 0);
                    gl::Disable(gl::SCISSOR_TEST);
                    clear_each_gpu();
                    gl::Enable(gl::SCISSOR_TEST);
                    gl::Scissor(0, 0, 1, 1);
                    clear_to_color(bottom);
                    let (framebuffer, _) = create_render_target(1, 1);
                    with_render_mask(0b001, || client.swap_buffers());
                    assert_eq!(
                        client.window().read_pixel(SIZE - 1, 0),
                        get_gpu_color(view_gpu)
                    );
                    assert_eq!(client.window().read_pixel(0, SIZE - 1), bottom);
                    assert_eq!(
                        get_integer(gl::DRAW_FRAMEBUFFER_BINDING) as GLuint,
                        framebuffer
                    );
                    assert_eq!(gl::IsEnabled(gl::SCISSOR_TEST), gl::TRUE);
                }
            });
        }
    }
}

#[test]
fn every_gpu_tracks_the_windows_size() {
    for platform in Platform::WINDOWS {
        Case::on_2_and_3_gpus()
            .platform(platform)
            .set("view_gpu", 1)
            .run(|client| unsafe {
                for (width, height) in [(200, 120), (9, 300), (64, 5)] {
                    client.window().resize(width, height);
                    // Drivers may notice a new size only at a swap or a new viewport.
                    client.swap_buffers();
                    gl::Viewport(0, 0, width, height);
                    clear_each_gpu();
                    assert_pixel(width - 1, height - 1, get_gpu_color);
                    client.swap_buffers();
                    assert_eq!(client.window().read_pixel(width - 1, 0), get_gpu_color(1));
                    assert_eq!(client.window().read_pixel(0, height - 1), get_gpu_color(1));
                }
            });
    }
}

#[test]
fn contents_belong_to_the_drawable_and_not_to_the_context() {
    for platform in Platform::WITH_FRAMEBUFFER {
        Case::on_2_and_3_gpus().platform(platform).run(|client| {
            let display = &client.display;
            clear_each_gpu();
            let larger = display.create_drawable(40, 30);
            display.make_current(client.context, larger);
            clear_to_color(RED);
            with_render_mask(0b10, || clear_to_color(GREEN));
            let other = display.create_context(Profile::Compatibility, None);
            for context in [client.context, other] {
                display.make_current(context, client.drawable);
                assert_pixel(0, 0, get_gpu_color);
                display.make_current(context, larger);
                assert_pixel(39, 29, |gpu| if gpu == 1 { GREEN } else { RED });
            }
        });
    }
}

#[test]
fn the_read_drawable_may_differ_from_the_draw_drawable() {
    for platform in [Platform::EglPbuffer, Platform::GlxPbuffer] {
        Case::on_2_and_3_gpus().platform(platform).run(|client| {
            clear_each_gpu();
            let other = client.display.create_drawable(SIZE, SIZE);
            assert!(
                client
                    .display
                    .try_make_current(client.context, other, client.drawable)
            );
            clear_to_color(BLACK);
            assert_pixel(0, 0, get_gpu_color);
            run_between_barriers(|| blit_between_gpus(0, 1));
            client.display.make_current(client.context, other);
            assert_pixel(0, 0, |gpu| if gpu == 1 { get_gpu_color(0) } else { BLACK });
        });
    }
}
