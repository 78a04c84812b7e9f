//! A program that runs for a long time.

use crate::{print_measurements, select_size, support::*, usage::*};

#[test]
fn stereo_frames_are_drawn_copied_and_shown() {
    // The blit replaces all that GPU 0 drew, so findings come without end.
    let case = create_measured_case()
        .platform(Platform::GlxWindow)
        .expect("sync/unused-result");
    print_measurements(&case.set("view_gpu", 1).run(|client| {
        let (eyes, fence) = (create_buffer(&[0; 16], PER_GPU), Fence::create());
        create_buffer_color_program(eyes);
        let mut frame = 0_u64;
        assert_no_leak(select_size(2000, 100_000), "frames", 8, |count| {
            for _ in 0..count {
                frame += 1;
                multicast_upload(0b01, eyes, 0, &to_vec4_bytes(BLACK));
                multicast_upload(0b10, eyes, 0, &to_vec4_bytes([frame as u8, 1, 2, 255]));
                draw_triangle();
                fence.signal(1, frame);
                fence.wait(0, frame);
                blit_between_gpus(1, 0);
                issue_barrier();
                client.swap_buffers();
            }
            assert_eq!(client.window().read_pixel(0, 0), [frame as u8, 1, 2, 255]);
        });
    }));
}
