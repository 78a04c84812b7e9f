//! Memory does not grow with the number of frames. The times are printed, not asserted.

use std::time::Instant;

use crate::observe::*;

/// Far less than 90,000 frames would take if each left one record behind.
const TOLERANCE_KIB: u64 = 2048;

fn read_resident_kib() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("RssAnon:"))
        .unwrap();
    line.trim_end_matches("kB").trim().parse().unwrap()
}

/// Asserts that memory use stays constant over 100,000 frames. Each frame draws a different pixel
/// and reads a different range of uniforms.
fn assert_constant_memory(end_of_frame: impl Fn(i32, GLuint)) {
    let outcomes = Case::new().run(|client| unsafe {
        let (image, uniforms) = (
            create_render_target(400, 256).1,
            create_buffer(&[0; 1 << 18], PER_GPU),
        );
        clear_to_color(BLACK);
        create_buffer_color_program(uniforms);
        let (mut start, mut resident) = (Instant::now(), Vec::new());
        for frame in 1..=100_000 {
            gl::Viewport(frame % 200 * 2, frame / 200 % 256, 1, 1);
            gl::BindBufferRange(
                gl::UNIFORM_BUFFER,
                0,
                uniforms,
                frame as isize % 1024 * 256,
                16,
            );
            draw_triangle();
            end_of_frame(frame, image);
            // A swap of a pbuffer does not flush, and llvmpipe would pile up the draws.
            gl::Flush();
            client.swap_buffers();
            if frame % 10_000 == 0 {
                resident.push(read_resident_kib());
                let each = std::mem::replace(&mut start, Instant::now()).elapsed() / 10_000;
                println!(
                    "{frame} frames: {} KiB, {each:?} a frame",
                    read_resident_kib()
                );
            }
        }
        // The queues to the other GPUs fill and drain, so single samples vary.
        let minimum = |samples: &[u64]| *samples.iter().min().unwrap();
        assert!(
            minimum(&resident[7..]) <= resident[..3].iter().max().unwrap() + TOLERANCE_KIB,
            "{resident:?}"
        );
    });
    print!("{}", outcomes[0].stdout);
}

#[test]
#[ignore = "100,000 frames"]
fn a_program_that_never_synchronizes() {
    assert_constant_memory(|_, _| ());
}

#[test]
#[ignore = "100,000 frames"]
fn a_program_that_copies_periodically() {
    assert_constant_memory(|frame, image| {
        if frame % 100 == 0 {
            run_between_barriers(|| copy_renderbuffer(1, 0b01, image));
        }
    });
}
