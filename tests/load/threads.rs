//! Many threads at once, each with a context of one share group.

use crate::{print_measurements, select_size, support::*, usage::*};
use std::{
    sync::Barrier,
    thread,
    time::{Duration, Instant},
};

const THREAD_COUNT: u32 = 8;

/// Copies bytes that are unique to `seed` from GPU 1 to GPU 0, and draws with the shared colour.
fn run_iteration(client: &Client, seed: u32) {
    let data = create_per_gpu_buffer(|gpu| generate_pattern(seed + gpu, 64));
    if seed.is_multiple_of(4) {
        let fence = Fence::stall_gpu(1);
        fence.signal(0, 1);
        unsafe { gl::DeleteSemaphoresEXT(1, &fence.0) };
    }
    run_between_barriers(|| copy_buffer(1, 0b01, data, data, 64));
    assert_bytes(data, |_| generate_pattern(seed + 1, 64));
    unsafe { gl::DeleteBuffers(1, &data) };
    clear_to_color(BLACK);
    draw_triangle();
    assert_pixel(0, 0, get_gpu_color);
    assert_eq!(get_gpu_count(), client.gpu_count);
}

/// The layer retains the text of the last 32,768 stalled calls. Fills that history, so that its
/// growth is not mistaken for a leak.
fn fill_history_of_stalled_calls() {
    let fence = Fence::create();
    // Each has another address, and so another text.
    for value in &vec![1; 1 << 15] {
        unsafe { gl::WaitSemaphoreui64NVX(1, 1, &fence.0, value) };
    }
    fence.signal(0, 1);
    unsafe { gl::DeleteSemaphoresEXT(1, &fence.0) };
}

#[test]
fn eight_threads_share_objects() {
    print_measurements(&create_measured_case().run(|client| {
        let colors = create_per_gpu_buffer(|gpu| to_vec4_bytes(get_gpu_color(gpu)));
        let program = create_buffer_color_program(colors);
        fill_history_of_stalled_calls();
        unsafe { gl::Finish() };
        let start_barrier = Barrier::new(THREAD_COUNT as usize);
        let work = |thread: u32, time: Duration| unsafe {
            gl::BindBufferBase(gl::UNIFORM_BUFFER, 0, colors);
            gl::UseProgram(program);
            start_barrier.wait();
            let (start, mut iteration) = (Instant::now(), 0);
            while iteration < 4 || start.elapsed() < time {
                run_iteration(client, thread << 24 | iteration << 1);
                iteration += 1;
            }
        };
        let label = "milliseconds on 8 threads";
        assert_no_leak(select_size(2000, 60_000), label, 32, |milliseconds| {
            let time = Duration::from_millis(milliseconds.into());
            thread::scope(|scope| {
                let threads = Vec::from_iter((0..THREAD_COUNT).map(|thread| {
                    scope.spawn(move || run_in_shared_context(client, || work(thread, time)))
                }));
                threads
                    .into_iter()
                    .for_each(|thread| thread.join().unwrap());
            });
            unsafe { gl::Finish() };
        });
    }));
}
