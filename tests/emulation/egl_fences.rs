//! An EGL fence covers every GPU, however the program waits for it.

use std::mem::transmute;
use std::thread;

use crate::support::*;

const MAPPED: GLbitfield = gl::MAP_READ_BIT | gl::MAP_PERSISTENT_BIT | gl::MAP_COHERENT_BIT;

fn wait_blocking(fence: EglFence) {
    assert!(fence.client_wait(u64::MAX));
}

fn wait_without_context(fence: EglFence) {
    thread::spawn(move || wait_blocking(fence)).join().unwrap();
}

const WAITS: [fn(EglFence); 4] = [
    wait_blocking,
    wait_without_context,
    |fence| while !fence.client_wait(0) {},
    |fence| while !fence.is_signalled() {},
];

/// Binds a program that counts dispatches in a mapped buffer. Returns a function that reads the
/// count.
fn map_counter() -> impl Fn() -> u32 {
    let counter = create_buffer(&[0; 4], MAPPED);
    let mapping = unsafe { gl::MapNamedBufferRange(counter, 0, 4, MAPPED) };
    create_counting_program(counter);
    move || unsafe { mapping.cast::<u32>().read_volatile() }
}

#[test]
fn a_coherent_mapping_shows_the_results_after_each_kind_of_wait() {
    for outcome in Case::new().set_each("gpus", [1, 2, 3]).run(|_| {
        let read_count = map_counter();
        for (expected, wait) in (1..).zip(WAITS) {
            dispatch_with_barrier();
            let fence = EglFence::insert();
            wait(fence);
            assert_eq!(read_count(), expected);
            fence.destroy();
        }
    }) {
        assert!(outcome.get_gl_warnings().is_empty(), "{outcome}");
    }
}

/// Copies GPU 1's image to GPU 0, and reads it there after `synchronize`.
fn read_after_copy(synchronize: impl FnOnce()) -> Color {
    let (_, image) = create_render_target(SIZE, SIZE);
    clear_each_gpu();
    issue_barrier();
    copy_renderbuffer(1, 0b01, image);
    synchronize();
    read_gpu_pixel(0, 0, 0)
}

#[test]
fn each_kind_of_client_wait_orders_a_copy_before_a_read() {
    Case::on_2_and_3_gpus()
        .set_each("schedule", ["natural", "late"])
        .run(|_| {
            for wait in WAITS {
                assert_eq!(
                    read_after_copy(|| wait(EglFence::insert())),
                    get_gpu_color(1)
                );
            }
        });
}

#[test]
fn a_fence_that_is_not_waited_for_orders_nothing() {
    Case::new()
        .expect("sync/read-after-write")
        .run(|_| _ = read_after_copy(|| _ = EglFence::insert()));
}

#[test]
fn the_khr_functions_do_the_same() {
    type Create = unsafe extern "C" fn(usize, u32, *const i32) -> usize;
    type Wait = unsafe extern "C" fn(usize, usize, i32, u64) -> i32;
    type GetAttribute = unsafe extern "C" fn(usize, usize, i32, *mut i32) -> u32;
    const SYNC_FENCE: u32 = 0x30F9;
    const SYNC_STATUS: i32 = 0x30F1;
    const SIGNALED: i32 = 0x30F2;
    Case::new().run(|client| unsafe {
        let create: Create = transmute(client.display.get_proc_address("eglCreateSyncKHR"));
        let wait: Wait = transmute(client.display.get_proc_address("eglClientWaitSyncKHR"));
        let get_attribute: GetAttribute =
            transmute(client.display.get_proc_address("eglGetSyncAttribKHR"));
        let display = EglFence::insert().display;
        let insert = || create(display, SYNC_FENCE, null());
        assert_eq!(
            read_after_copy(|| _ = wait(display, insert(), 1, u64::MAX)),
            get_gpu_color(1)
        );
        let poll = || {
            let (fence, mut status) = (insert(), 0);
            while status != SIGNALED {
                assert_eq!(get_attribute(display, fence, SYNC_STATUS, &mut status), 1);
            }
        };
        assert_eq!(read_after_copy(poll), get_gpu_color(1));
    });
}

#[test]
fn a_fence_behind_a_stall_is_signalled_only_after_its_end() {
    Case::on_2_and_3_gpus().run(|client| {
        let read_count = map_counter();
        for (expected, (stalled, signalling)) in (1..).zip(iter_gpu_pairs(client)) {
            let stall = Fence::stall_gpu(stalled);
            dispatch_with_barrier();
            let fence = EglFence::insert();
            fence.server_wait();
            assert!(!fence.is_signalled() && !fence.client_wait(1_000_000));
            stall.signal(signalling, 1);
            wait_blocking(fence);
            assert_eq!(read_count(), expected);
        }
    });
}

#[test]
fn a_server_wait_orders_a_shared_context_after_stalled_work() {
    Case::on_2_and_3_gpus().run(|client| {
        let image = create_texture_2d(gl::RGBA8, SIZE, SIZE);
        clear_texture(image, Some(RED));
        let stall = Fence::stall_gpu(0);
        clear_texture(image, Some(GREEN));
        let fence = EglFence::insert();
        run_on_shared_context_thread(client, || {
            create_texel_program(image);
            fence.server_wait();
            draw_triangle();
            stall.signal(1, 1);
            assert_pixel(0, 0, |_| GREEN);
        });
    });
}

#[test]
fn results_that_a_thread_without_a_context_cannot_see_make_the_run_inconclusive() {
    let outcomes = Case::new().tolerate_problems().run(|_| {
        let _read_count = map_counter();
        let stall = Fence::stall_gpu(0);
        dispatch_with_barrier();
        let fence = EglFence::insert();
        stall.signal(1, 1);
        wait_without_context(fence);
    });
    assert_eq!(
        outcomes[0].read_records_of_kind("problem")[0]["proves_nothing"],
        true
    );
}
