//! `schedule`: a race with a copy gives wrong bytes on `late` or `early`, and a correctly
//! synchronized program never does.

use crate::captured_images::read_corner_pixels;
use crate::support::*;

const ALL_SCHEDULES: [&str; 6] = ["natural", "late", "early", "1", "2", "3"];
const OLD: Color = BLUE;
const COPIED: Color = RED;
const OTHER: Color = GREEN;

/// Two per-GPU images, and a source and a destination GPU.
#[derive(Clone, Copy)]
struct Scene {
    source: u32,
    destination: u32,
    /// Each is a framebuffer and its texture, and starts as [`OLD`].
    images: [(GLuint, GLuint); 2],
    /// Whether the program issues the wait that prevents the race.
    is_fixed: bool,
}

impl Scene {
    fn new((source, destination): (u32, u32), is_fixed: bool) -> Self {
        let image = |()| {
            let texture = create_texture_2d(gl::RGBA8, SIZE, SIZE);
            let framebuffer = create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, texture);
            clear_to_color(OLD);
            (framebuffer, texture)
        };
        let images = [(); 2].map(image);
        issue_barrier();
        Self {
            source,
            destination,
            images,
            is_fixed,
        }
    }

    fn bind(self, image: usize) {
        unsafe { gl::BindFramebuffer(gl::FRAMEBUFFER, self.images[image].0) }
    }

    fn clear(self, gpu: u32, image: usize, color: Color) {
        self.bind(image);
        with_render_mask(1 << gpu, || clear_to_color(color));
    }

    fn get_location(self, image: usize) -> ImageLocation {
        ImageLocation::new(self.images[image].1, gl::TEXTURE_2D)
    }

    fn copy(self, from: u32, to: u32, image: usize) {
        let corner = self.get_location(image);
        copy_image(from, 1 << to, corner, corner, [SIZE, SIZE, 1]);
    }

    fn copy_asynchronously(self, from: u32, to: u32) -> Fence {
        let (corner, done) = (self.get_location(0), Fence::create());
        unsafe {
            call_image_copy!(
                gl::AsyncCopyImageSubDataNVX,
                [0, null(), null(), from, 1 << to],
                corner,
                corner,
                [SIZE, SIZE, 1],
                1,
                &done.0,
                &1
            )
        };
        done
    }

    /// Draws the first image into the second.
    fn sample(self, gpu: u32) {
        self.bind(1);
        create_texel_program(self.images[0].1);
        with_render_mask(1 << gpu, draw_triangle);
    }

    fn wait_if_fixed(self, signalling: u32, waiting: u32) {
        if self.is_fixed {
            wait_for_gpu(signalling, waiting);
        }
    }

    fn read_result(self, gpu: u32, image: usize) -> Color {
        unsafe { gl::Finish() };
        self.bind(image);
        read_gpu_pixel(gpu, 0, 0)
    }
}

fn wait_for_gpu(signalling: u32, waiting: u32) {
    unsafe { gl::MulticastWaitSyncNV(signalling, 1 << waiting) }
}

/// Asserts that `program` returns `correct` on every schedule if the race is fixed. With the race,
/// it must return `correct` on `natural`, and `incorrect` on `exposing_schedule` for every pair of
/// GPUs.
fn assert_race_exposed(
    exposing_schedule: &str,
    [correct, incorrect]: [Color; 2],
    program: impl Fn(Scene) -> Color,
) {
    let each_pair = |case: Case, is_fixed, expected| {
        case.set("gpus", 3).run(|client| {
            for pair in iter_gpu_pairs(client) {
                assert_eq!(
                    program(Scene::new(pair, is_fixed)),
                    expected,
                    "GPUs {pair:?}"
                );
            }
        })
    };
    each_pair(
        Case::new().set_each("schedule", ALL_SCHEDULES),
        true,
        correct,
    );
    let racing = Case::new().expect("sync/*");
    each_pair(racing.clone().set("schedule", "natural"), false, correct);
    let racing = racing.set("schedule", exposing_schedule);
    each_pair(
        racing.set_each("copy_path", ["auto", "staged"]),
        false,
        incorrect,
    );
}

fn read_after_copy(scene: Scene) -> Color {
    let Scene {
        source,
        destination,
        ..
    } = scene;
    scene.clear(source, 0, COPIED);
    scene.copy(source, destination, 0);
    scene.wait_if_fixed(source, destination);
    scene.sample(destination);
    scene.read_result(destination, 1)
}

fn copy_after_write(scene: Scene) -> Color {
    let Scene {
        source,
        destination,
        ..
    } = scene;
    scene.clear(destination, 0, OTHER);
    scene.clear(source, 0, COPIED);
    scene.wait_if_fixed(destination, source);
    scene.copy(source, destination, 0);
    wait_for_gpu(source, destination);
    scene.read_result(destination, 0)
}

#[test]
fn a_late_copy_misses_the_draw_that_does_not_wait_for_it() {
    assert_race_exposed("late", [COPIED, OLD], read_after_copy);
}

#[test]
fn an_early_copy_is_overwritten_by_the_clear_that_it_does_not_wait_for() {
    assert_race_exposed("early", [COPIED, OTHER], copy_after_write);
}

#[test]
fn an_early_copy_affects_the_draw_that_it_does_not_wait_for() {
    assert_race_exposed("early", [OLD, COPIED], |scene| {
        let Scene {
            source,
            destination,
            ..
        } = scene;
        scene.sample(destination);
        scene.clear(source, 0, COPIED);
        // State queries need no result from any GPU.
        assert_no_error();
        assert_eq!(
            get_integer(gl::DRAW_FRAMEBUFFER_BINDING),
            scene.images[0].0 as i32
        );
        scene.wait_if_fixed(destination, source);
        scene.copy(source, destination, 0);
        scene.read_result(destination, 1)
    });
}

#[test]
fn a_late_asynchronous_copy_takes_what_its_source_wrote_afterwards() {
    assert_race_exposed("late", [COPIED, OTHER], |scene| {
        let Scene {
            source,
            destination,
            ..
        } = scene;
        scene.clear(source, 0, COPIED);
        let done = scene.copy_asynchronously(source, destination);
        if scene.is_fixed {
            done.wait(source, 1);
        }
        scene.clear(source, 0, OTHER);
        scene.read_result(destination, 0)
    });
}

#[test]
fn an_early_blit_misses_what_its_source_has_yet_to_draw() {
    assert_race_exposed("early", [COPIED, OLD], |scene| {
        let Scene {
            source,
            destination,
            ..
        } = scene;
        scene.clear(source, 0, COPIED);
        scene.wait_if_fixed(source, destination);
        blit_between_gpus(source, destination);
        scene.read_result(destination, 0)
    });
}

#[test]
fn a_late_blit_takes_what_its_source_drew_afterwards() {
    assert_race_exposed("late", [COPIED, OTHER], |scene| {
        let Scene {
            source,
            destination,
            ..
        } = scene;
        scene.clear(source, 0, COPIED);
        wait_for_gpu(source, destination);
        blit_between_gpus(source, destination);
        scene.wait_if_fixed(destination, source);
        scene.clear(source, 0, OTHER);
        scene.read_result(destination, 0)
    });
}

#[test]
fn a_race_shows_though_the_gpus_copy_both_ways() {
    assert_race_exposed("late", [COPIED, OLD], |scene| {
        let Scene {
            source,
            destination,
            ..
        } = scene;
        scene.clear(source, 0, COPIED);
        let corner = scene.get_location(1).offset([1, 1, 0]);
        copy_image(destination, 1 << source, corner, corner, [1; 3]);
        scene.copy(source, destination, 0);
        scene.wait_if_fixed(source, destination);
        scene.sample(destination);
        scene.read_result(destination, 1)
    });
    assert_race_exposed("early", [COPIED, OTHER], |scene| {
        let Scene {
            source,
            destination,
            ..
        } = scene;
        scene.clear(destination, 0, OTHER);
        scene.clear(source, 0, COPIED);
        let done = {
            let (corner, done) = (scene.get_location(1), Fence::create());
            let before = (destination, 1 << source);
            unsafe {
                call_image_copy!(
                    gl::AsyncCopyImageSubDataNVX,
                    [0, null(), null(), before.0, before.1],
                    corner,
                    corner,
                    [1; 3],
                    1,
                    &done.0,
                    &1
                )
            };
            done
        };
        if scene.is_fixed {
            done.wait(source, 1);
        }
        scene.copy(source, destination, 0);
        scene.read_result(destination, 0)
    });
}

#[test]
fn an_early_copy_misses_the_copy_that_should_feed_it() {
    assert_race_exposed("early", [COPIED, OLD], |scene| {
        let Scene {
            source,
            destination,
            ..
        } = scene;
        let third = 3 - source - destination;
        scene.clear(source, 0, COPIED);
        scene.copy(source, destination, 0);
        scene.wait_if_fixed(source, destination);
        scene.copy(destination, third, 0);
        scene.read_result(third, 0)
    });
}

#[test]
fn races_show_without_the_detector() {
    let case = |schedule| Case::new().set("hazards", "off").set("schedule", schedule);
    case("late").run(|client| {
        iter_gpu_pairs(client)
            .for_each(|pair| assert_eq!(read_after_copy(Scene::new(pair, false)), OLD))
    });
    case("early").run(|client| {
        iter_gpu_pairs(client)
            .for_each(|pair| assert_eq!(copy_after_write(Scene::new(pair, false)), OTHER))
    });
}

#[test]
fn a_seed_gives_its_own_mix_every_time() {
    let case = Case::new().expect("sync/*").set_each("schedule", [7, 7, 8]);
    let outcomes = case.run(|_| {
        let is_late = |_| read_after_copy(Scene::new((1, 0), false)) == OLD;
        println!("\nlate: {:?}", Vec::from_iter((0..24).map(is_late)));
    });
    let mix = |run: usize| {
        (outcomes[run].stdout.lines())
            .find(|line| line.starts_with("late: "))
            .unwrap()
    };
    assert!(mix(0).contains("true") && mix(0).contains("false"));
    assert_eq!(mix(0), mix(1));
    assert_ne!(mix(0), mix(2));
}

/// Renders four frames in which GPU 0 shows what GPU 1 has drawn. The red channel is the frame's
/// number.
fn render_stereo_frames(client: &Client, waits_before: bool, waits_after: bool) {
    let scene = Scene::new((1, 0), true);
    create_texel_program(scene.images[0].1);
    for frame in 1..=4 {
        scene.clear(1, 0, [frame, 0, 0, 255]);
        if waits_before {
            wait_for_gpu(0, 1);
        }
        scene.copy(1, 0, 0);
        if waits_after {
            wait_for_gpu(1, 0);
        }
        unsafe { gl::BindFramebuffer(gl::FRAMEBUFFER, 0) };
        with_render_mask(0b01, draw_triangle);
        client.swap_buffers();
    }
}

#[test]
fn the_window_and_the_captured_images_show_what_a_race_causes() {
    for platform in Platform::WINDOWS {
        let case = Case::new().platform(platform).set("capture", "2");
        let shown = |client: &Client| client.window().read_pixel(0, 0)[0];
        let third_frame = |outcome: &Outcome| read_corner_pixels(outcome, "frame2-gpu0.png")[0][0];

        let fixed = case
            .clone()
            .set_each("schedule", ALL_SCHEDULES)
            .run(|client| {
                render_stereo_frames(client, true, true);
                assert_eq!(shown(client), 4);
            });
        fixed
            .iter()
            .for_each(|outcome| assert_eq!(third_frame(outcome), 3));

        // No wait depends on a copy, so each copy runs only when the next frame ends.
        let late = case
            .clone()
            .set("schedule", "late")
            .expect("sync/*")
            .run(|client| {
                render_stereo_frames(client, true, false);
                assert_eq!(shown(client), 2);
            });
        assert_eq!(third_frame(&late[0]), 1);

        // The window is a frame behind, and that frame has the next one's copy.
        let early = case
            .set("schedule", "early")
            .expect("sync/*")
            .run(|client| {
                render_stereo_frames(client, false, true);
                assert_eq!(shown(client), 4);
            });
        assert_eq!(third_frame(&early[0]), 4);
    }
}

#[test]
fn a_program_that_polls_gets_its_results() {
    Case::new()
        .set_each("schedule", ALL_SCHEDULES)
        .run(|_| unsafe {
            let scene = Scene::new((1, 0), true);
            create_solid_program(COPIED);
            scene.copy(1, 0, 0);
            let samples = count_samples(draw_triangle);
            while get_query_value(1, samples, gl::QUERY_RESULT_AVAILABLE) == 0 {}
            assert_eq!(
                get_query_value(1, samples, gl::QUERY_RESULT_NO_WAIT),
                (SIZE * SIZE) as u32
            );
            scene.copy(1, 0, 0);
            let (sync, mut status) = (gl::FenceSync(gl::SYNC_GPU_COMMANDS_COMPLETE, 0), 0);
            while status != gl::SIGNALED as i32 {
                gl::GetSynciv(sync, gl::SYNC_STATUS, 1, null_mut(), &mut status);
            }
        });
}

#[test]
fn a_blit_reads_the_attachments_of_its_call() {
    Case::new()
        .set_each("schedule", ALL_SCHEDULES)
        .run(|client| {
            for (source, destination) in iter_gpu_pairs(client) {
                let scene = Scene::new((source, destination), true);
                scene.clear(source, 0, COPIED);
                wait_for_gpu(source, destination);
                scene.clear(source, 1, OTHER);
                let temporary =
                    create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, scene.images[0].1);
                blit_between_gpus(source, destination);
                unsafe { gl::DeleteFramebuffers(1, &temporary) };
                assert_eq!(scene.read_result(destination, 0), COPIED);
            }
        });
}

#[test]
fn a_copy_writes_to_an_attachment_whose_name_is_deleted() {
    Case::new()
        .set_each("schedule", ALL_SCHEDULES)
        .run(|_| unsafe {
            let scene = Scene::new((1, 0), true);
            scene.clear(1, 0, COPIED);
            scene.bind(1);
            scene.copy(1, 0, 0);
            gl::DeleteTextures(1, &scene.images[0].1);
            assert_eq!(scene.read_result(0, 0), COPIED);
        });
}

#[test]
fn a_copy_writes_to_a_buffer_that_is_mapped_meanwhile() {
    Case::new()
        .set_each("schedule", ALL_SCHEDULES)
        .run(|_| unsafe {
            let both = create_buffer(&[1; 8], PER_GPU | gl::MAP_WRITE_BIT);
            multicast_upload(0b10, both, 0, &[2; 4]);
            issue_barrier();
            copy_buffer(1, 0b01, both, both, 4);
            gl::MapNamedBufferRange(both, 4, 4, gl::MAP_WRITE_BIT);
            gl::Finish();
            gl::UnmapNamedBuffer(both);
            assert_bytes(both, |_| [2, 2, 2, 2, 1, 1, 1, 1]);
        });
}

#[test]
fn a_blocking_read_lets_the_program_write_to_its_mapping_again() {
    Case::new()
        .set_each("schedule", ALL_SCHEDULES)
        .run(|_| unsafe {
            let access = gl::MAP_WRITE_BIT | gl::MAP_PERSISTENT_BIT | gl::MAP_COHERENT_BIT;
            let ring = create_buffer(&to_vec4_bytes(COPIED), access);
            let mapped: *mut [f32; 4] = gl::MapNamedBufferRange(ring, 0, 16, access).cast();
            let scene = Scene::new((1, 0), true);
            create_buffer_color_program(ring);
            scene.bind(0);
            draw_triangle();
            assert_eq!(read_pixel(0, 0), COPIED);
            mapped.write(color_to_floats(OTHER));
            scene.bind(1);
            draw_triangle();
            assert_eq!(
                [scene.read_result(1, 0), scene.read_result(1, 1)],
                [COPIED, OTHER]
            );
        });
}

#[test]
fn window_queries_match_the_bare_driver_while_work_is_deferred() {
    for platform in Platform::WINDOWS {
        let case = Case::new().platform(platform).set("schedule", "early");
        case.run(|_| {
            for (pname, value) in [
                (gl::DRAW_BUFFER, gl::BACK),
                (gl::READ_BUFFER, gl::BACK),
                (gl::DOUBLEBUFFER, 1),
            ] {
                clear_to_color(RED);
                assert_eq!(get_integer(pname) as u32, value);
            }
        });
    }
}

#[test]
fn the_window_system_finds_the_context_current_while_work_is_deferred() {
    let case = Case::new().platform(Platform::EglWindow);
    case.set("schedule", "early").run(|client| unsafe {
        let [display, set_interval] = ["eglGetCurrentDisplay", "eglSwapInterval"]
            .map(|name| client.display.get_proc_address(name));
        let display: extern "C" fn() -> usize = std::mem::transmute(display);
        let set_interval: extern "C" fn(usize, i32) -> u32 = std::mem::transmute(set_interval);
        clear_to_color(RED);
        assert_eq!(set_interval(display(), 0), 1);
    });
}

#[test]
fn signals_to_one_fence_keep_their_order() {
    Case::new()
        .set_each("schedule", ALL_SCHEDULES)
        .run(|client| {
            for (source, destination) in iter_gpu_pairs(client) {
                let scene = Scene::new((source, destination), true);
                scene.clear(source, 0, COPIED);
                let done = scene.copy_asynchronously(source, destination);
                done.signal(destination, 2);
                done.wait(destination, 1);
                scene.sample(destination);
                assert_eq!(scene.read_result(destination, 1), COPIED);
                done.client_wait(2);
            }
        });
}
