//! Whether what each GPU draws is included in the presented image, over whole runs.

use glmulticast_tests::client::multigpu::{ATTRIBUTE, MULTI_DISPLAY_MULTICAST};

use crate::observe::*;

const HALF: i32 = SIZE / 2;
const STALE: &str = "sync/stale-copy";

/// Two eyes side by side in one texture, each with its GPU's colour in `view`.
struct Stereo {
    eyes: GLuint,
    framebuffer: GLuint,
    view: GLuint,
    program: GLuint,
}

impl Stereo {
    fn new() -> Self {
        let (eyes, view) = (
            create_cleared_texture(),
            create_per_gpu_buffer(|gpu| to_vec4_bytes(get_gpu_color(gpu))),
        );
        let framebuffer = create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, eyes);
        Self {
            eyes,
            framebuffer,
            view,
            program: create_buffer_color_program(view),
        }
    }

    /// One draw for both.
    fn draw(&self) {
        for gpu in 0..2 {
            let half = [gpu as i32 * HALF, 0, HALF, SIZE].map(|value| value as f32);
            unsafe { gl::MulticastViewportArrayvNVX(gpu, 0, 1, half.as_ptr()) };
        }
        unsafe { gl::BindFramebuffer(gl::FRAMEBUFFER, self.framebuffer) };
        unsafe { gl::UseProgram(self.program) };
        draw_triangle();
    }

    fn copy(&self, gpu: u32, from: i32, to: i32, width: i32) {
        let [from, to] =
            [from, to].map(|x| ImageLocation::new(self.eyes, gl::TEXTURE_2D).offset([x, 0, 0]));
        run_between_barriers(|| copy_image(gpu, 0b10 >> gpu, from, to, [width, SIZE, 1]));
    }

    fn copy_right_eye(&self) {
        self.copy(1, HALF, HALF, HALF);
    }
}

/// Reads the bound framebuffer, ends the frame, and gives the right eye's last pixel.
fn present_frame(client: &Client) -> Color {
    let image = read_pixels(0, 0, SIZE, SIZE);
    client.swap_buffers();
    *image.last().unwrap()
}

/// The ways to get the eyes into the framebuffer that is read: directly, by a blit, and by a draw.
const PRESENTATIONS: [fn(&Stereo); 3] = [
    |_| {},
    |_| unsafe {
        gl::BindFramebuffer(gl::DRAW_FRAMEBUFFER, 0);
        gl::BlitFramebuffer(
            0,
            0,
            SIZE,
            SIZE,
            0,
            SIZE,
            SIZE,
            0,
            gl::COLOR_BUFFER_BIT,
            gl::NEAREST,
        );
        gl::BindFramebuffer(gl::FRAMEBUFFER, 0);
    },
    |stereo| unsafe {
        gl::BindFramebuffer(gl::FRAMEBUFFER, 0);
        gl::Viewport(0, 0, SIZE, SIZE);
        gl::BindTextureUnit(0, stereo.eyes);
        let pass = create_fill_program(
            "uniform sampler2D eyes;",
            "texelFetch(eyes, ivec2(gl_FragCoord.xy), 0)",
        );
        with_render_mask(0b01, draw_triangle);
        gl::DeleteProgram(pass);
    },
];

#[test]
fn a_copy_that_is_forgotten_or_misplaced_is_found_however_the_eyes_are_shown() {
    let copies = [
        ("right", Some((1, HALF, HALF, HALF))),
        ("none", None),
        ("a part", Some((1, HALF, HALF, HALF - 1))),
        ("from the wrong half", Some((1, 0, HALF, HALF))),
        ("to the wrong half", Some((1, HALF, 0, HALF))),
        ("in the wrong direction", Some((0, HALF, HALF, HALF))),
    ];
    for (way, present) in PRESENTATIONS.into_iter().enumerate() {
        for (name, copy) in copies {
            let findings = run_and_get_findings(|client| {
                let stereo = Stereo::new();
                for _ in 0..2 {
                    clear_texture(stereo.eyes, Some(BLACK));
                    stereo.draw();
                    copy.inspect(|&(gpu, from, to, width)| stereo.copy(gpu, from, to, width));
                    present(&stereo);
                    assert_eq!(present_frame(client) == get_gpu_color(1), name == "right");
                }
            });
            // A sampler might read only the part that was copied.
            let is_sampled_beside = way == 2 && matches!(name, "a part" | "to the wrong half");
            let is_found = findings
                .iter()
                .any(|finding| finding["rule"] == MISSING_COPY);
            assert_eq!(
                is_found,
                name != "right" && !is_sampled_beside,
                "{name}, way {way}: {findings:#?}"
            );
            assert!(is_found || findings.is_empty(), "{findings:#?}");
        }
    }
}

#[test]
fn a_missing_region_that_is_never_read_is_legal() {
    Case::new().run(|_| {
        let stereo = Stereo::new();
        stereo.draw();
        PRESENTATIONS[1](&stereo);
        assert_eq!(read_pixel(0, 0), get_gpu_color(0));
    });
}

#[test]
fn a_cleared_border_and_copies_that_are_late_or_slow_are_legal() {
    for present in PRESENTATIONS {
        for period in [1, 4, 9] {
            Case::new().run(|client| unsafe {
                let stereo = Stereo::new();
                for frame in 0..30 {
                    gl::Enable(gl::SCISSOR_TEST);
                    gl::Scissor(0, 1, SIZE, SIZE);
                    stereo.draw();
                    gl::Disable(gl::SCISSOR_TEST);
                    present(&stereo);
                    present_frame(client);
                    if frame % period == 0 {
                        stereo.copy_right_eye();
                    }
                }
            });
        }
    }
}

#[test]
fn a_copy_is_stale_after_six_uses_and_twice_its_maximum_interval() {
    for (copies, frames, is_stale) in [
        (&[0][..], 6, false),
        (&[0], 7, true),
        (&[0, 5], 14, false),
        (&[0, 5], 15, true),
    ] {
        let findings = run_and_get_findings(|client| {
            let stereo = Stereo::new();
            for frame in 0..frames {
                stereo.draw();
                if copies.contains(&frame) {
                    stereo.copy_right_eye();
                }
                present_frame(client);
            }
        });
        let stale = Vec::from_iter(
            findings
                .into_iter()
                .filter(|finding| finding["rule"] == STALE),
        );
        assert_eq!(stale.len(), usize::from(is_stale), "{copies:?}, {frames}");
        assert!(!is_stale || assert_only_rule(STALE, &stale).contains("sync/stale-copy@label="));
    }
}

#[test]
fn a_deliberate_snapshot_is_suppressed_by_its_label_even_once_it_is_deleted() {
    let body = |client: &Client| unsafe {
        let stereo = Stereo::new();
        gl::ObjectLabel(gl::TEXTURE, stereo.eyes, -1, c"snapshot".as_ptr());
        for frame in 0..8 {
            stereo.draw();
            (frame == 0).then(|| stereo.copy_right_eye());
            present_frame(client);
        }
        gl::DeleteTextures(1, &stereo.eyes);
    };
    let case = Case::new().tolerate("warning");
    case.clone().expect(STALE).run(body);
    case.set("suppress", "sync/stale-copy@label=snapshot")
        .run(body);
}

#[test]
fn a_depth_test_after_a_clear_that_skipped_the_gpu_is_found() {
    for (function, cleared) in [(gl::LESS, 0b01), (gl::ALWAYS, 0b01), (gl::LESS, 0b11)] {
        let findings = run_and_get_findings(|_| unsafe {
            create_cleared_target();
            let depth = create_texture_2d(gl::DEPTH_COMPONENT32F, SIZE, SIZE);
            gl::FramebufferTexture(gl::FRAMEBUFFER, gl::DEPTH_ATTACHMENT, depth, 0);
            create_solid_program(RED);
            gl::Enable(gl::DEPTH_TEST);
            gl::DepthFunc(function);
            with_render_mask(cleared, || gl::Clear(gl::DEPTH_BUFFER_BIT));
            draw_triangle();
            with_render_mask(0b10, || read_pixel(0, 0));
        });
        if (function, cleared) == (gl::LESS, 0b01) {
            let words = assert_only_rule(MISSING_COPY, &findings);
            assert!(
                words.contains("glClear ran only on GPU 0")
                    && words.contains("and before glClear at"),
                "{words}"
            );
        } else {
            assert_eq!(findings, Vec::<serde_json::Value>::new());
        }
    }
}

#[test]
fn a_mask_that_skips_a_gpu_is_named_as_the_cause() {
    let findings = run_and_get_findings(|client| {
        let stereo = Stereo::new();
        with_render_mask(0b01, || stereo.draw());
        stereo.copy_right_eye();
        present_frame(client);
    });
    let words = assert_only_rule(MISSING_COPY, &findings);
    assert!(
        words.contains("the render mask 0x1, set at")
            && words.contains("call glRenderGpuMaskNV(0x3)"),
        "{words}"
    );

    let findings = run_and_get_findings(|client| unsafe {
        let (stereo, view) = (
            Stereo::new(),
            generate_name(|count, names| gl::CreateBuffers(count, names)),
        );
        gl::NamedBufferStorage(view, 16, std::ptr::null(), PER_GPU);
        with_upload_mask(0b01, || {
            gl::NamedBufferSubData(view, 0, 16, to_vec4_bytes(RED).as_ptr().cast())
        });
        gl::BindBufferBase(gl::UNIFORM_BUFFER, 0, view);
        stereo.draw();
        stereo.copy_right_eye();
        present_frame(client);
    });
    assert!(assert_only_rule(MISSING_COPY, &findings).contains("the upload mask 0x1, set at"));
}

#[test]
fn a_result_that_is_unused_for_three_frames_is_a_warning() {
    for frames in [2, 3] {
        let findings = run_and_get_findings(|client| {
            let stereo = Stereo::new();
            for _ in 0..frames {
                stereo.draw();
                read_pixel(0, 0);
                client.swap_buffers();
            }
        });
        assert_eq!(findings.len(), frames - 2);
        assert!(
            frames == 2 || assert_only_rule("sync/unused-result", &findings).contains("on GPU 1")
        );
    }
}

#[test]
fn eyes_that_are_equal_for_three_frames_are_a_warning() {
    for (frames, second) in [(3, RED), (2, RED), (3, GREEN)] {
        let findings = run_and_get_findings(|client| {
            let stereo = Stereo::new();
            for _ in 0..frames {
                multicast_upload(0b01, stereo.view, 0, &to_vec4_bytes(RED));
                multicast_upload(0b10, stereo.view, 0, &to_vec4_bytes(second));
                stereo.draw();
                stereo.copy_right_eye();
                present_frame(client);
            }
        });
        let rules = Vec::from_iter(
            findings
                .iter()
                .map(|finding| get_text(finding, "rule") + " " + &get_text(finding, "severity")),
        );
        assert_eq!(
            rules,
            ["sync/equal-eyes warning"][..usize::from((frames, second) == (3, RED))]
        );
    }
}

#[test]
fn only_a_display_wall_shows_each_part_on_its_own_gpu() {
    for attributes in [&[ATTRIBUTE, MULTI_DISPLAY_MULTICAST][..], &[]] {
        let outcome = &create_tolerant_case()
            .platform(Platform::GlxWindow)
            .run(|client| {
                let display = &client.display;
                let context = display.try_create_context(Profile::Compatibility, None, attributes);
                display.make_current(context.unwrap(), client.drawable);
                let stereo = Stereo {
                    framebuffer: 0,
                    ..Stereo::new()
                };
                for _ in 0..4 {
                    stereo.draw();
                    client.swap_buffers();
                }
            })[0];
        assert_eq!(
            outcome.get_rule_ids().first().map(String::as_str),
            attributes.is_empty().then_some(MISSING_COPY)
        );
    }
}

#[test]
fn looking_at_another_gpu_changes_no_verdict() {
    for setting in ["view_gpu", "read_gpu"] {
        Case::new()
            .set(setting, 1)
            .platform(Platform::GlxWindow)
            .run(|client| {
                let stereo = Stereo::new();
                for _ in 0..8 {
                    stereo.draw();
                    stereo.copy_right_eye();
                    PRESENTATIONS[2](&stereo);
                    present_frame(client);
                }
            });
    }
}

#[test]
fn a_wait_whose_value_is_too_low_is_named() {
    let findings = run_and_get_findings(|_| {
        let (texture, fence) = (create_cleared_texture(), Fence::create());
        issue_barrier();
        fence.signal(1, 1);
        copy_texture(1, 0b01, texture);
        fence.signal(1, 2);
        fence.wait(0, 1);
        create_texel_program(texture);
        with_render_mask(0b01, draw_triangle);
    });
    let words = assert_only_rule(READ_AFTER_WRITE, &findings);
    assert!(
        words.contains("its value 1 is too low") && words.contains("wait for the value 2"),
        "{words}"
    );
}

#[test]
fn a_read_back_into_an_ordinary_buffer_gives_the_pixels_of_the_reading_gpu() {
    Case::on_2_and_3_gpus()
        .set_each("read_gpu", [0, 1])
        .run(|client| unsafe {
            let reader = std::env::var("GLMULTICAST_READ_GPU")
                .unwrap()
                .parse()
                .unwrap();
            let (_, target) = (
                create_render_target(SIZE, SIZE),
                create_buffer(&[0; 12], gl::MAP_READ_BIT),
            );
            clear_each_gpu();
            gl::BindBuffer(gl::PIXEL_PACK_BUFFER, target);
            for (offset, mask) in [
                (0, 1 << client.last_gpu()),
                (4, client.all_gpus_mask()),
                (8, 0b01),
            ] {
                with_render_mask(mask, || {
                    gl::ReadPixels(0, 0, 1, 1, gl::RGBA, gl::UNSIGNED_BYTE, offset as _)
                });
            }
            let expected = [client.last_gpu(), reader, 0].map(get_gpu_color);
            assert_eq!(read_buffer_bytes(target, 12), expected.concat());
            assert_eq!(
                *gl::MapNamedBuffer(target, gl::READ_ONLY).cast::<[Color; 3]>(),
                expected
            );
        });
}

#[test]
fn regions_that_are_no_longer_tracked_stay_written_through_a_blit() {
    // With three GPUs, the oldest retained region belongs to one GPU only.
    Case::new().set("gpus", 3).run(|_| unsafe {
        let (source, _) = create_render_target(64, 1);
        gl::UseProgram(create_solid_program(RED));
        for x in 0..22 {
            gl::Viewport(2 * x, 0, 1, 1);
            draw_triangle();
        }
        let (copy, _) = create_render_target(1, 1);
        gl::BlitNamedFramebuffer(
            source,
            copy,
            0,
            0,
            1,
            1,
            0,
            0,
            1,
            1,
            gl::COLOR_BUFFER_BIT,
            gl::NEAREST,
        );
        assert_eq!(read_pixel(0, 0), RED);
    });
}
