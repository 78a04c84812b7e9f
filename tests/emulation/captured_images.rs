//! `capture`: the PNG files of each GPU's images, and which frames get them.

use std::{fs, io::BufReader, path::PathBuf};

use crate::support::*;

/// Returns the capture directory of the run's first context that wrote images.
fn find_capture_directory(outcome: &Outcome) -> PathBuf {
    let directories = fs::read_dir(outcome.directory.join("log-capture")).unwrap();
    let mut directories = directories.map(|entry| entry.unwrap().path());
    directories
        .find(|path| path.to_str().unwrap().ends_with("-1"))
        .unwrap()
}

fn list_capture_files(outcome: &Outcome) -> Vec<String> {
    let entries = fs::read_dir(find_capture_directory(outcome)).unwrap();
    let mut names: Vec<String> = entries
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    names
}

/// The channels of the pixels at the top left and the bottom right.
#[track_caller]
pub fn read_corner_pixels(outcome: &Outcome, name: &str) -> [Vec<u8>; 2] {
    let file = fs::File::open(find_capture_directory(outcome).join(name)).expect(name);
    let mut reader = png::Decoder::new(BufReader::new(file)).read_info().unwrap();
    let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
    let channels = reader.next_frame(&mut bytes).unwrap().color_type.samples();
    [&bytes[..channels], &bytes[bytes.len() - channels..]].map(<[u8]>::to_vec)
}

fn to_rgb(color: Color) -> Vec<u8> {
    color[..3].to_vec()
}

fn clear_bottom_row(color: Color) {
    unsafe {
        gl::Enable(gl::SCISSOR_TEST);
        gl::Scissor(0, 0, SIZE, 1);
        clear_to_color(color);
        gl::Disable(gl::SCISSOR_TEST);
    }
}

fn render_frames(client: &Client, count: u8) {
    for frame in 0..count {
        clear_each_gpu();
        clear_bottom_row([frame, 0, 0, 255]);
        client.swap_buffers();
    }
}

#[test]
fn the_selected_frames_are_saved_for_each_gpu() {
    for platform in Platform::WINDOWS {
        let case = Case::new()
            .set("gpus", 3)
            .set("view_gpu", "all")
            .set("capture", "0,2-3,last");
        let outcome = &case.platform(platform).run(|client| {
            render_frames(client, 6);
            clear_to_color(RED);
        })[0];
        let saved_frames = [("frame0", 0), ("frame2", 2), ("frame3", 3), ("last", 5)];
        assert_eq!(list_capture_files(outcome).len(), 3 * saved_frames.len());
        for (name, frame) in saved_frames {
            for gpu in 0..3 {
                let actual = read_corner_pixels(outcome, &format!("{name}-gpu{gpu}.png"));
                assert_eq!(actual, [to_rgb(get_gpu_color(gpu)), vec![frame, 0, 0]]);
            }
        }
    }
}

#[test]
fn one_gpu_is_captured_too_and_nothing_without_the_setting() {
    let case = Case::new()
        .set("gpus", 1)
        .set_each("capture", ["0", "none"]);
    let outcomes = case.run(|client| render_frames(client, 2));
    assert_eq!(list_capture_files(&outcomes[0]), ["frame0-gpu0.png"]);
    assert!(!outcomes[1].directory.join("log-capture").exists());
    assert!(outcomes[1].read_records_of_kind("frame").is_empty());
}

#[test]
fn with_no_swaps_the_end_of_the_run_is_the_frame() {
    let draw = || {
        clear_to_color(RED);
        unsafe { gl::Finish() };
        clear_each_gpu();
    };
    for platform in [Platform::EglPbuffer, Platform::GlxPbuffer] {
        let case = Case::new().set("capture", "last").platform(platform);
        let destroyed = case.run(|_| draw());
        let left_current = case.run_without_context(|| {
            std::mem::forget(Client::open(platform, Profile::Core));
            draw();
        });
        for outcome in [&destroyed[0], &left_current[0]] {
            assert_eq!(
                read_corner_pixels(outcome, "last-gpu1.png")[0],
                to_rgb(get_gpu_color(1))
            );
            assert_eq!(
                outcome.read_records_of_kind("frame").pop().unwrap()["reason"],
                "last"
            );
        }
    }
}

#[test]
fn a_process_that_is_killed_leaves_a_recent_frame() {
    let outcome = &Case::new().set("capture", "last").run_without_context(|| {
        let client = Client::open(Platform::EglPbuffer, Profile::Core);
        render_frames(&client, 1);
        while fs::read_to_string(Outcome::LOG)
            .unwrap()
            .matches("\"latest\"")
            .count()
            < 2
        {
            std::thread::sleep(std::time::Duration::from_millis(100));
            clear_to_color(GREEN);
            client.swap_buffers();
        }
        // This marker makes the harness treat the run as successful.
        println!("[the test body finished]");
        unsafe { libc::syscall(libc::SYS_exit_group, 0) };
    })[0];
    assert_eq!(
        read_corner_pixels(outcome, "last-gpu1.png")[0],
        to_rgb(GREEN)
    );
    assert_eq!(
        outcome.read_records_of_kind("frame").pop().unwrap()["reason"],
        "latest"
    );
}

#[test]
fn a_copys_source_is_taken_before_it_and_its_destination_at_the_end() {
    let case = Case::new()
        .set("capture", "last")
        .platform(Platform::EglSurfaceless);
    for (format, samples) in [(gl::RGBA8, 0), (gl::RGBA8, 4), (gl::RGBA16F, 0)] {
        let outcome = &case.run(|_| unsafe {
            let image = create_renderbuffer(format, samples, SIZE, SIZE);
            gl::ObjectLabel(gl::RENDERBUFFER, image, -1, c"eyes".as_ptr());
            create_framebuffer(gl::COLOR_ATTACHMENT0, gl::RENDERBUFFER, image);
            clear_each_gpu();
            run_between_barriers(|| copy_renderbuffer(1, 0b01, image));
            clear_bottom_row([0, 0, 255, 0]);
            gl::DeleteRenderbuffers(1, &image);
        })[0];
        for gpu in 0..2 {
            let source = read_corner_pixels(outcome, &format!("last-source0-gpu{gpu}.png"));
            assert_eq!(source, [get_gpu_color(gpu); 2]);
            let destination =
                read_corner_pixels(outcome, &format!("last-destination0-gpu{gpu}.png"));
            assert_eq!(destination, [get_gpu_color(1), [0, 0, 255, 0]]);
        }
        let frame = outcome.read_records_of_kind("frame").pop().unwrap();
        assert_eq!(frame["images"][0]["object"]["label"], "eyes");
    }
}

#[test]
fn layers_levels_integers_and_depth_are_readable() {
    let kinds = [
        (gl::RGBA8UI, gl::RGBA_INTEGER, vec![9; 4]),
        (gl::DEPTH_COMPONENT24, gl::DEPTH_COMPONENT, vec![9]),
        (gl::STENCIL_INDEX8, gl::STENCIL_INDEX, vec![9]),
    ];
    for (internal, format, expected) in kinds {
        let outcome = &Case::new().set("capture", "last").run(|_| unsafe {
            let array = create_per_gpu_texture(gl::TEXTURE_2D_ARRAY);
            gl::TextureStorage3D(array, 2, internal, 4, 4, 3);
            gl::ClearTexImage(array, 1, format, gl::UNSIGNED_BYTE, null());
            with_upload_mask(0b10, || {
                let texels = [9_u8; 64].as_ptr().cast();
                gl::TextureSubImage3D(
                    array,
                    1,
                    0,
                    0,
                    2,
                    2,
                    2,
                    1,
                    format,
                    gl::UNSIGNED_BYTE,
                    texels,
                );
            });
            let corner = ImageLocation {
                level: 1,
                ..ImageLocation::new(array, gl::TEXTURE_2D_ARRAY)
            };
            run_between_barriers(|| {
                copy_image(
                    1,
                    0b01,
                    corner.offset([0, 0, 2]),
                    corner.offset([0, 0, 1]),
                    [2, 2, 1],
                )
            });
        })[0];
        let zeros = vec![0; expected.len()];
        for (name, values) in [
            ("source0-gpu0", &zeros),
            ("source0-gpu1", &expected),
            ("destination0-gpu0", &expected),
            ("destination0-gpu1", &zeros),
        ] {
            assert_eq!(
                &read_corner_pixels(outcome, &format!("last-{name}.png"))[1],
                values,
                "{name}"
            );
        }
    }
}

#[test]
fn a_blit_gives_its_read_buffer_and_its_draw_buffers() {
    let outcome = &Case::new().set("capture", "0").run(|client| unsafe {
        clear_each_gpu();
        create_framebuffer(
            gl::COLOR_ATTACHMENT0,
            gl::TEXTURE_2D,
            create_texture_2d(gl::RGBA8, SIZE, SIZE),
        );
        clear_to_color(RED);
        gl::BindFramebuffer(gl::READ_FRAMEBUFFER, 0);
        run_between_barriers(|| blit_between_gpus(1, 0));
        client.swap_buffers();
    })[0];
    assert_eq!(
        read_corner_pixels(outcome, "frame0-source0-gpu1.png")[0],
        to_rgb(get_gpu_color(1))
    );
    assert_eq!(
        read_corner_pixels(outcome, "frame0-destination0-gpu0.png")[0],
        get_gpu_color(1)
    );
    assert_eq!(
        read_corner_pixels(outcome, "frame0-destination0-gpu1.png")[0],
        RED
    );
}

#[test]
fn the_programs_state_neither_changes_nor_matters() {
    let case = Case::new().set("capture", "0").set("driver_errors", "on");
    let outcome = &case.platform(Platform::GlxWindow).run(|client| unsafe {
        clear_each_gpu();
        gl::ReadBuffer(gl::FRONT);
        let (bound_framebuffer, _) = create_render_target(1, 1);
        let pixel_buffer = create_buffer(&[0; 4], 0);
        gl::BindBuffer(gl::PIXEL_PACK_BUFFER, pixel_buffer);
        gl::PixelStorei(gl::PACK_ROW_LENGTH, 1000);
        gl::PixelTransferf(gl::GREEN_SCALE, 0.0);
        with_render_mask(0b01, || client.swap_buffers());
        let state = [
            gl::READ_FRAMEBUFFER_BINDING,
            gl::DRAW_FRAMEBUFFER_BINDING,
            gl::PIXEL_PACK_BUFFER_BINDING,
            gl::PACK_ROW_LENGTH,
            gl::GREEN_SCALE,
        ];
        assert_eq!(
            state.map(|name| get_integer(name) as u32),
            [bound_framebuffer, bound_framebuffer, pixel_buffer, 1000, 0]
        );
        gl::BindFramebuffer(gl::FRAMEBUFFER, 0);
        assert_eq!(get_integer(gl::READ_BUFFER) as GLenum, gl::FRONT);
    })[0];
    assert_eq!(
        read_corner_pixels(outcome, "frame0-gpu1.png")[0],
        to_rgb(get_gpu_color(1))
    );
}

#[test]
fn a_stalled_gpu_is_captured_after_its_stall_ends() {
    for (stalled, other) in [(0, 1), (1, 0)] {
        let outcome = &Case::new().set("capture", "0").run(|client| {
            let fence = Fence::stall_gpu(stalled);
            render_frames(client, 2);
            fence.signal(other, 1);
        })[0];
        for gpu in 0..2 {
            let actual = read_corner_pixels(outcome, &format!("frame0-gpu{gpu}.png"));
            assert_eq!(actual, [to_rgb(get_gpu_color(gpu)), vec![0; 3]]);
        }
    }
}

#[test]
fn a_directory_that_cannot_be_created_is_reported_and_the_program_continues() {
    let case = Case::new()
        .set("capture", "all")
        .set("capture_dir", "stdout.txt/images");
    let outcome = &case
        .tolerate_problems()
        .run(|client| render_frames(client, 3))[0];
    let problems = outcome.read_records_of_kind("problem");
    assert_eq!(problems.len(), 1);
    assert!(
        problems[0]["message"]
            .as_str()
            .unwrap()
            .contains("stdout.txt/images")
    );
    assert_eq!(problems[0]["proves_nothing"], true);
}
