//! Direct3D 12 fences in the progress-fence commands. To the fake driver, a fence's handle is the address of its value.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use glmulticast_tests::fake_driver::use_fake_driver;
use glmulticast_tests::prelude::*;

const D3D12_FENCE: GLenum = 0x9594;
const D3D12_FENCE_VALUE: GLenum = 0x9595;
static VALUE: AtomicU64 = AtomicU64::new(0);

fn with_fences(case: Case) -> Case {
    use_fake_driver(case, "GL_EXT_semaphore GL_EXT_semaphore_win32")
}

unsafe fn import_fence() -> GLuint {
    let name = generate_name(|n, names| gl::GenSemaphoresEXT(n, names));
    gl::ImportSemaphoreWin32HandleEXT(name, D3D12_FENCE, VALUE.as_ptr().cast());
    name
}

/// Simulates a signal from Direct3D after 100 ms.
fn signal_after_delay(value: u64) {
    thread::spawn(move || {
        thread::sleep(Duration::from_millis(100));
        VALUE.store(value, SeqCst);
    });
}

#[test]
fn each_gpu_really_signals() {
    with_fences(
        Case::new()
            .set_each("gpus", [1, 3])
            .set_each("schedule", ["natural", "late"]),
    )
    .run(|client| unsafe {
        let fence = import_fence();
        gl::SemaphoreParameterui64vEXT(fence, D3D12_FENCE_VALUE, &77);
        for gpu in 0..client.gpu_count {
            gl::SignalSemaphoreui64NVX(gpu, 1, &fence, &(10 + u64::from(gpu)));
            while VALUE.load(SeqCst) != 10 + u64::from(gpu) {
                thread::yield_now();
            }
        }
        let mut own = 0;
        gl::GetSemaphoreParameterui64vEXT(fence, D3D12_FENCE_VALUE, &mut own);
        assert_eq!(own, 77);
    });
}

#[test]
fn each_gpu_and_the_client_really_wait() {
    with_fences(Case::new().set_each("gpus", [1, 2])).run(|client| unsafe {
        let fence = import_fence();
        for gpu in 0..client.gpu_count {
            let value = 1 + u64::from(gpu);
            signal_after_delay(value);
            gl::WaitSemaphoreui64NVX(gpu, 1, &fence, &value);
            read_gpu_pixel(gpu, 0, 0);
            assert_eq!(VALUE.load(SeqCst), value);
        }
        signal_after_delay(9);
        gl::ClientWaitSemaphoreui64NVX(1, &fence, &9);
        assert_eq!(VALUE.load(SeqCst), 9);
    });
}

#[test]
fn an_asynchronous_copy_waits_and_signals_and_that_orders_the_gpus() {
    for (waits, case) in [
        (true, Case::new()),
        (false, Case::new().expect("sync/read-after-write")),
    ] {
        with_fences(case).run(|_| unsafe {
            let (fence, data) = (import_fence(), create_buffer(&[0; 4], PER_GPU));
            multicast_upload(0b10, data, 0, &[7; 4]);
            gl::Finish();
            signal_after_delay(1);
            gl::AsyncCopyBufferSubDataNVX(
                1, &fence, &1, 1, 0b1, data, data, 0, 0, 4, 1, &fence, &2,
            );
            waits.then(|| gl::WaitSemaphoreui64NVX(0, 1, &fence, &2));
            assert_eq!(read_buffer_bytes(data, 4), [7; 4]);
            gl::Finish();
            assert_eq!(VALUE.load(SeqCst), 2);
        });
    }
}

#[test]
fn a_timeline_semaphore_is_no_such_fence_though_it_supports_the_same_query() {
    let case = Case::new().expect("SignalSemaphoreui64NVX/semaphore-not-a-fence");
    use_fake_driver(case, "GL_EXT_semaphore GL_NV_timeline_semaphore").run(|_| unsafe {
        let (name, mut value) = (generate_name(|n, names| gl::GenSemaphoresEXT(n, names)), 1);
        gl::GetSemaphoreParameterui64vEXT(name, D3D12_FENCE_VALUE, &mut value);
        assert_eq!((value, get_error()), (0, gl::NO_ERROR));
        gl::SignalSemaphoreui64NVX(0, 1, &name, &1);
        assert_eq!(get_error(), gl::INVALID_VALUE);
    });
}
