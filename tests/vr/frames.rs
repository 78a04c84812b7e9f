//! Frames that end without a swap, and what `capture` shows of them.

use std::fs::File;
use std::io::BufReader;

use glmulticast_tests::prelude::*;

use crate::headset::*;

unsafe fn insert_frame_marker() {
    let (source, kind) = (gl::DEBUG_SOURCE_APPLICATION, gl::DEBUG_TYPE_MARKER);
    let text = c"vr-marker,frame_end,type,application";
    gl::DebugMessageInsert(
        source,
        kind,
        0,
        gl::DEBUG_SEVERITY_NOTIFICATION,
        -1,
        text.as_ptr(),
    );
}

/// Makes an invalid call, whose finding contains the number of frames that have ended.
unsafe fn log_frame_number() {
    gl::RenderGpuMaskNV(0);
    get_error();
}

fn create_frame_number_case() -> Case {
    Case::new().expect("RenderGpuMaskNV/*")
}

/// The pixel at `x` in the first row of a captured file.
fn read_captured_pixel(outcome: &Outcome, name: &str, x: usize) -> [u8; 3] {
    let frames = outcome.read_records_of_kind("frame");
    let images = frames
        .iter()
        .flat_map(|frame| frame["images"].as_array().unwrap());
    let mut files = images.flat_map(|image| image["files"].as_array().unwrap());
    let path = files
        .find_map(|entry| entry.as_str().filter(|entry| entry.ends_with(name)))
        .expect(name);
    let file = BufReader::new(File::open(outcome.directory.join(path)).unwrap());
    let mut reader = png::Decoder::new(file).read_info().unwrap();
    let size = reader.info().bytes_per_pixel();
    reader.next_row().unwrap().unwrap().data()[x * size..][..3]
        .try_into()
        .unwrap()
}

#[test]
fn a_marker_or_the_terminator_ends_a_frame_once() {
    for end in [insert_frame_marker, gl::FrameTerminatorGREMEDY] {
        for order in ["e", "es", "se"] {
            let case = create_frame_number_case()
                .set_each("gpus", [1, 2])
                .set("capture", "2,last");
            let outcomes = case.run(|client| unsafe {
                assert!(has_extension("GL_GREMEDY_frame_terminator"));
                for colour in [RED, RED, GREEN, BLUE] {
                    clear_to_color(colour);
                    order.chars().for_each(|event| {
                        if event == 'e' {
                            end()
                        } else {
                            client.swap_buffers()
                        }
                    });
                }
                log_frame_number();
            });
            for outcome in outcomes {
                assert_eq!(outcome.get_findings()[0]["frame"], 4, "{order}");
                assert_eq!(
                    read_captured_pixel(&outcome, "frame2-gpu0.png", 0),
                    GREEN[..3],
                    "{order}"
                );
                assert_eq!(
                    read_captured_pixel(&outcome, "last-gpu0.png", 0),
                    BLUE[..3],
                    "{order}"
                );
            }
        }
    }
}

#[test]
fn another_message_ends_no_frame() {
    let outcomes = create_frame_number_case().run(|_| unsafe {
        let (source, severity) = (gl::DEBUG_SOURCE_APPLICATION, gl::DEBUG_SEVERITY_LOW);
        for (length, text) in [
            (-1, c"vr-marker"),
            (9, c"vr-marker,frame_end,type,application"),
            (i32::MAX, c""),
        ] {
            gl::DebugMessageInsert(
                source,
                gl::DEBUG_TYPE_MARKER,
                0,
                severity,
                length,
                text.as_ptr(),
            );
        }
        assert_eq!(get_error(), gl::INVALID_VALUE);
        log_frame_number();
    });
    assert_eq!(outcomes[0].get_findings()[0]["frame"], 0);
}

#[test]
fn a_captured_frame_has_the_images_of_the_headset_and_of_its_mirror() {
    for mirrors_first in [false, true] {
        let outcomes = with_runtime(create_frame_number_case().set("capture", "1,last")).run(
            |client| unsafe {
                let headset = Headset::open(client);
                let chain = headset.create_swapchain(gl::RGBA8, 1);
                let mirror = |colour| {
                    gl::BindFramebuffer(gl::FRAMEBUFFER, 0);
                    clear_to_color(colour);
                    client.swap_buffers();
                };
                for colour in [BLACK, WHITE, BLUE] {
                    headset.render_frame(&chain, |image| {
                        chain.draw_and_gather(image);
                        mirrors_first.then(|| mirror(colour));
                    });
                    (!mirrors_first).then(|| mirror(colour));
                }
                log_frame_number();
            },
        );
        let outcome = &outcomes[0];
        assert_eq!(outcome.get_findings()[0]["frame"], 3);
        for (frame, window) in [("frame1", WHITE), ("last", BLUE)] {
            assert_eq!(
                read_captured_pixel(outcome, &format!("{frame}-gpu0.png"), 0),
                window[..3]
            );
            for eye in 0..2 {
                let pixel = read_captured_pixel(
                    outcome,
                    &format!("{frame}-headset0-gpu0.png"),
                    eye * EYE_SIZE as usize,
                );
                assert_eq!(pixel, get_gpu_color(eye as u32)[..3]);
            }
        }
        let log = outcome.directory.join("log.jsonl");
        let report = Launch::glmulticast(["report", "--report", "out.html"])
            .args([log])
            .run();
        let page = std::fs::read_to_string(report.directory.join("out.html")).unwrap();
        assert!(page.contains("Sent to the headset") && page.contains("xrEndFrame"));
    }
}
