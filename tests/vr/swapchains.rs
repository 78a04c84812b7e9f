//! The ways to fill a swapchain's image, and the compositor as a reader on GPU 0.

use glmulticast_tests::prelude::*;
use openxr_sys::{self as xr, pfn};

use crate::headset::*;

const FRAME_COUNT: usize = 5;

fn get_expected_eye_colors() -> Vec<Color> {
    [get_gpu_color(0), get_gpu_color(1)].repeat(FRAME_COUNT)
}

/// Runs frames in which `fill` gets the swapchain and its texture.
#[track_caller]
fn render_frames(
    case: Case,
    (format, layers): (GLenum, i32),
    fill: impl Fn(&Swapchain, GLuint),
) -> Vec<Outcome> {
    with_runtime(case).run(|client| unsafe {
        let headset = Headset::open(client);
        let chain = headset.create_swapchain(format, layers);
        (0..FRAME_COUNT)
            .for_each(|_| headset.render_frame(&chain, |texture| fill(&chain, texture)));
    })
}

#[test]
fn both_eyes_arrive_when_each_gpu_draws_into_the_image() {
    for kind in [(gl::RGBA8, 1), (gl::SRGB8_ALPHA8, 1), (gl::SRGB8_ALPHA8, 2)] {
        for case in [
            Case::on_2_and_3_gpus(),
            Case::new().set_each("schedule", ["late", "early"]),
            Case::new().set("undefined_storage", "shared"),
            Case::new().platform(Platform::GlxWindow),
        ] {
            for outcome in render_frames(case, kind, |chain, image| unsafe {
                chain.draw_and_gather(image)
            }) {
                assert_eq!(read_shown_colors(&outcome), get_expected_eye_colors());
                assert!(
                    outcome.read_records_of_kind("unchecked").is_empty(),
                    "{outcome}"
                );
                assert!(outcome.stderr.contains("5 VR frames ended"), "{outcome}");
            }
        }
    }
}

#[test]
fn both_eyes_arrive_by_copies_and_blits() {
    for blits in [false, true] {
        let outcomes = render_frames(Case::new(), (gl::RGBA8, 1), |chain, image| unsafe {
            let own = create_per_gpu_texture(gl::TEXTURE_2D);
            gl::TextureStorage2D(own, 1, gl::RGBA8, 2 * EYE_SIZE, EYE_SIZE);
            chain.draw_eyes(own, 0);
            let source = get_integer(gl::DRAW_FRAMEBUFFER_BINDING) as GLuint;
            create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, image);
            gl::BindFramebuffer(gl::READ_FRAMEBUFFER, source);
            let blit = |gpu: i32| {
                let [left, right] = [gpu * EYE_SIZE, (gpu + 1) * EYE_SIZE];
                gl::MulticastBlitFramebufferNV(
                    gpu as u32,
                    0,
                    left,
                    0,
                    right,
                    EYE_SIZE,
                    left,
                    0,
                    right,
                    EYE_SIZE,
                    gl::COLOR_BUFFER_BIT,
                    gl::NEAREST,
                )
            };
            run_between_barriers(|| match blits {
                true => (0..2).for_each(blit),
                false => {
                    gl::CopyImageSubData(
                        own,
                        gl::TEXTURE_2D,
                        0,
                        0,
                        0,
                        0,
                        image,
                        gl::TEXTURE_2D,
                        0,
                        0,
                        0,
                        0,
                        EYE_SIZE,
                        EYE_SIZE,
                        1,
                    );
                    chain.copy_eye(own, image)
                }
            });
        });
        assert_eq!(read_shown_colors(&outcomes[0]), get_expected_eye_colors());
    }
}

#[test]
fn depth_arrives_too_and_is_missed_if_it_does_not() {
    for gathers_depth in [true, false] {
        let case = if gathers_depth {
            Case::new()
        } else {
            Case::new().expect("sync/missing-copy")
        };
        let outcomes = with_runtime(case).run(|client| unsafe {
            let headset = Headset::open(client);
            let chains = [gl::RGBA8, gl::DEPTH_COMPONENT32F]
                .map(|format| headset.create_swapchain(format, 2));
            headset.begin_frame();
            let images = chains.each_ref().map(|chain| chain.acquire());
            chains[0].draw_eyes(images[0], images[1]);
            run_between_barriers(|| {
                images[..1 + usize::from(gathers_depth)]
                    .iter()
                    .for_each(|&image| chains[0].copy_eye(image, image))
            });
            chains.iter().for_each(|chain| chain.release());
            headset.end_frame(&chains[0], Some(&chains[1]));
        });
        let right = if gathers_depth {
            0.5_f32.to_le_bytes()
        } else {
            [1; 4]
        };
        assert_eq!(
            read_shown_colors(&outcomes[0]),
            [
                get_gpu_color(0),
                0.25_f32.to_le_bytes(),
                get_gpu_color(1),
                right
            ]
        );
    }
}

#[test]
fn every_gpu_gets_what_the_runtime_has_written_to_an_acquired_image() {
    with_runtime(Case::on_2_and_3_gpus()).run(|client| unsafe {
        let headset = Headset::open(client);
        let chain = headset.create_swapchain(gl::RGBA8, 1);
        for frame in 1..=FRAME_COUNT as u8 {
            headset.render_frame(&chain, |image| {
                create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, image);
                assert_pixel(1, 1, |_| [frame; 4]);
                chain.draw_and_gather(image);
            });
        }
    });
}

fn describe_first_finding(outcome: &Outcome) -> [String; 3] {
    let finding = &outcome.get_findings()[0];
    ["rule", "command", "function"].map(|key| {
        finding[key]
            .as_str()
            .unwrap()
            .rsplit("::")
            .next()
            .unwrap()
            .to_owned()
    })
}

#[test]
fn a_copy_that_is_not_waited_for_races_with_the_release() {
    let case = Case::new().expect("sync/read-after-write");
    let outcomes = render_frames(case, (gl::RGBA8, 1), |chain, image| unsafe {
        chain.draw_eyes(image, 0);
        gl::MulticastWaitSyncNV(0, 0b10);
        chain.copy_eye(image, image);
    });
    assert_eq!(
        describe_first_finding(&outcomes[0]),
        [
            "sync/read-after-write",
            "xrReleaseSwapchainImage",
            "release"
        ]
    );
}

#[test]
fn an_eye_that_never_came_is_missed_at_the_end_of_the_frame() {
    for layers in [1, 2] {
        for clears in [false, true] {
            let case = Case::new().expect("sync/missing-copy").tolerate("warning");
            let outcomes = render_frames(case, (gl::RGBA8, layers), |chain, image| unsafe {
                if clears {
                    clear_texture(image, None);
                }
                chain.draw_eyes(image, 0);
            });
            let missing = outcomes[0]
                .get_findings()
                .into_iter()
                .find(|finding| finding["severity"] == "hazard")
                .unwrap();
            assert_eq!(missing["command"], "xrEndFrame");
            assert!(missing["file"].as_str().unwrap().ends_with("headset.rs"));
        }
    }
}

#[test]
fn only_what_a_layer_shows_can_be_missing() {
    for (eye, case) in [
        (0, Case::new()),
        (1, Case::new().expect("sync/missing-copy")),
    ] {
        with_runtime(case).run(|client| unsafe {
            let headset = Headset::open(client);
            let chain = headset.create_swapchain(gl::RGBA8, 1);
            headset.begin_frame();
            chain.draw_eyes(chain.acquire(), 0);
            chain.release();
            headset.end_frame_with_quad(&chain, eye);
        });
    }
}

#[test]
fn the_context_need_not_be_current() {
    for platform in [Platform::EglPbuffer, Platform::GlxWindow] {
        let case = Case::new().platform(platform).expect("sync/missing-copy");
        with_runtime(case).run(|client| unsafe {
            let headset = Headset::open(client);
            let chain = headset.create_swapchain(gl::RGBA8, 1);
            client.display.release_current();
            headset.begin_frame();
            let image = chain.acquire();
            assert!(
                gl::GetString(gl::VERSION).is_null(),
                "no context is left current"
            );
            client.display.make_current(client.context, client.drawable);
            create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, image);
            assert_pixel(1, 1, |_| [1; 4]);
            chain.draw_eyes(image, 0);
            let other = client.display.create_context(Profile::Core, None);
            client.display.make_current(other, client.drawable);
            chain.release();
            headset.end_frame(&chain, None);
            assert_eq!(get_integer(gl::CONTEXT_PROFILE_MASK), Profile::Core as i32);
        });
    }
}

#[test]
fn a_context_that_is_current_on_another_thread_makes_the_run_inconclusive() {
    let outcomes = with_runtime(Case::new().tolerate_problems()).run(|client| unsafe {
        let headset = Headset::open(client);
        std::thread::spawn(move || headset.begin_frame())
            .join()
            .unwrap();
    });
    assert_eq!(
        outcomes[0].read_records_of_kind("problem")[0]["proves_nothing"],
        true
    );
}

#[test]
fn wrong_calls_get_the_errors_of_the_runtime() {
    with_runtime(Case::new()).run(|client| unsafe {
        let (headset, end) = (
            Headset::open(client),
            load_function::<pfn::EndFrame>("EndFrame"),
        );
        let no_layers = xr::FrameEndInfo {
            ty: xr::FrameEndInfo::TYPE,
            layer_count: 2,
            ..std::mem::zeroed()
        };
        assert_eq!(
            [end(headset.0, null()), end(headset.0, &no_layers)],
            [xr::Result::ERROR_VALIDATION_FAILURE; 2]
        );
    });
}
