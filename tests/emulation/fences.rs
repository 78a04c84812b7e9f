//! NVX_progress_fence: objects, values and the three kinds of wait.

use crate::support::*;

#[test]
fn fences_are_semaphore_objects() {
    Case::new().set_each("gpus", [1, 2, 3]).run(|_| unsafe {
        let names = [Fence::create().0, Fence::create().0];
        assert!(names[0] != names[1] && !names.contains(&0));
        let exists = |name| gl::IsSemaphoreEXT(name) == gl::TRUE;
        assert_eq!(
            [names[0], names[1], 0, 9999].map(exists),
            [true, true, false, false]
        );
        gl::DeleteSemaphoresEXT(3, [0, names[0], 9999].as_ptr());
        assert_eq!(names.map(exists), [false, true]);
    });
}

#[test]
fn a_client_wait_returns_when_the_signalling_gpu_got_that_far() {
    Case::new().set_each("gpus", [1, 2, 3]).run(|client| {
        create_solid_program(RED);
        let fence = Fence::create();
        fence.client_wait(0);
        for gpu in 0..client.gpu_count {
            let query = count_samples(|| (0..100).for_each(|_| draw_triangle()));
            fence.signal(gpu, 10 + u64::from(gpu));
            fence.client_wait(10 + u64::from(gpu));
            assert_eq!(get_query_value(gpu, query, gl::QUERY_RESULT_AVAILABLE), 1);
            fence.client_wait(3);
        }
    });
}

#[test]
fn a_wait_blocks_until_its_value_is_reached_or_passed() {
    Case::on_2_and_3_gpus().run(|client| unsafe {
        for (waiter, signaller) in iter_gpu_pairs(client) {
            for (wait_value, signal_value) in
                [(5, 5), (5, 6), (1 << 32, 1 << 40), (u64::MAX, u64::MAX)]
            {
                let fence = Fence::create();
                fence.wait(waiter, wait_value);
                fence.signal(signaller, wait_value - 1);
                finish_gpu(signaller);
                assert!(
                    !are_all_gpus_idle(),
                    "GPU {waiter} passed its wait for {wait_value}"
                );
                fence.signal(signaller, signal_value);
                gl::Finish();
            }
        }
    });
}

#[test]
fn a_wait_on_several_fences_needs_them_all() {
    Case::on_2_and_3_gpus().run(|client| unsafe {
        let fences = [(); 3].map(|()| Fence::create().0);
        gl::WaitSemaphoreui64NVX(client.last_gpu(), 3, fences.as_ptr(), [1, 2, 3].as_ptr());
        gl::SignalSemaphoreui64NVX(0, 3, fences.as_ptr(), [1, 1, 3].as_ptr());
        finish_gpu(0);
        assert!(!are_all_gpus_idle());
        Fence(fences[1]).signal(0, 2);
        gl::ClientWaitSemaphoreui64NVX(3, fences.as_ptr(), [1, 2, 3].as_ptr());
        gl::WaitSemaphoreui64NVX(0, 0, null(), null());
        gl::Finish();
    });
}

#[test]
fn a_signal_may_repeat_or_lower_the_value() {
    Case::on_2_and_3_gpus()
        .tolerate("portability")
        .run(|_| unsafe {
            let fence = Fence::create();
            for value in [7, 7, 2] {
                fence.signal(0, value);
            }
            gl::Finish();
            fence.wait(1, 5);
            assert!(!are_all_gpus_idle(), "the fence still holds its old value");
            fence.signal(0, 5);
            gl::Finish();
        });
}

#[test]
fn deleting_a_fence_leaves_its_queued_operations_working() {
    Case::on_2_and_3_gpus().run(|_| unsafe {
        let fence = Fence::stall_gpu(1);
        clear_to_color(RED);
        fence.signal(0, 1);
        gl::DeleteSemaphoresEXT(1, &fence.0);
        assert_pixel(0, 0, |_| RED);
    });
}

#[test]
fn fences_order_copies_when_every_wait_comes_before_its_signal() {
    create_copy_path_case().run(|client| {
        let (counts, fence) = (create_buffer(&[0; 4], PER_GPU), Fence::create());
        create_counting_program(counts);
        issue_barrier();
        // The highest GPU's work is issued first, and runs last.
        for gpu in (0..client.gpu_count).rev() {
            fence.wait(gpu, gpu.into());
            with_render_mask(1 << gpu, dispatch_with_barrier);
            if gpu != client.last_gpu() {
                copy_buffer(gpu, 2 << gpu, counts, counts, 4);
            }
            fence.signal(gpu, u64::from(gpu) + 1);
        }
        fence.client_wait(client.gpu_count.into());
        assert_bytes(counts, |gpu| (gpu + 1).to_ne_bytes());
    });
}
