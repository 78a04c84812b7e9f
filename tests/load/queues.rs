//! The memory that is queued for a GPU that lags behind.

use crate::{
    print_measurements, select_size,
    support::*,
    usage::{OUTPUT_PREFIX, Usage},
};

/// The queue's limit of 48 MiB, and as much again for the driver and for link memory in the pool.
const MAX_GROWTH_KIB: u64 = 96 << 10;

/// Runs `step` many times, and keeps GPU 1 so busy that it never catches up by itself.
fn assert_bounded(label: &str, steps: u32, step: fn(GLuint)) {
    // A direct copy waits for its destination, so no queue would build up.
    let case = Case::new().set("copy_path", "staged").tolerate("sync/*");
    print_measurements(&case.run(|_| {
        let data = create_buffer(&[0; 1 << 16], PER_GPU);
        let slow = "#version 450
            layout(local_size_x = 1) in;
            layout(binding = 0) buffer Block { float value; };
            void main() { float x = value; for (int i = 0; i < 50000; i++) x = sin(x); value = x; }";
        create_program(&[(gl::COMPUTE_SHADER, slow)]);
        unsafe { gl::BindBufferBase(gl::SHADER_STORAGE_BUFFER, 0, create_buffer(&[0; 4], PER_GPU)) };
        let delay = |groups| with_render_mask(0b10, || unsafe { gl::DispatchCompute(groups, 1, 1) });
        delay(1);
        unsafe { gl::Finish() };
        let before = Usage::measure();
        let (mut kib, mut descriptors) = (0, 0);
        for index in 0..steps {
            if index % (steps / 4) == 0 {
                delay(500);
            }
            step(data);
            if index % (steps / 200) == 0 {
                let now = Usage::measure();
                kib = (now.bytes.saturating_sub(before.bytes) / 1024).max(kib);
                descriptors = (now.descriptors - before.descriptors).max(descriptors);
            }
        }
        println!("{OUTPUT_PREFIX}{steps} {label}: at most {kib} KiB and {descriptors} descriptors more");
        assert!(kib > MAX_GROWTH_KIB / 8, "GPU 1 was not slow");
        assert!(kib < MAX_GROWTH_KIB && descriptors <= 64);
    }));
}

#[test]
fn a_slow_gpu_throttles_uploads() {
    assert_bounded("uploads of 64 KiB", select_size(6000, 60_000), |data| {
        multicast_upload(0b10, data, 0, &[7; 1 << 16])
    });
}

#[test]
fn a_slow_gpu_throttles_plain_calls() {
    let label = "times 100 matrices";
    assert_bounded(label, select_size(30_000, 300_000), |_| {
        (0..100).for_each(|_| unsafe { gl::LoadMatrixd([0.0; 16].as_ptr()) })
    });
}

#[test]
fn a_slow_gpu_throttles_small_copies() {
    assert_bounded("copies of 4 bytes", select_size(6000, 60_000), |data| {
        copy_buffer(0, 0b10, data, data, 4)
    });
}

#[test]
fn copies_for_a_stalled_gpu_leave_the_program_its_descriptors() {
    Case::new().run(|_| {
        let data = create_per_gpu_buffer(|gpu| generate_pattern(gpu, 2000));
        issue_barrier();
        let (fence, before) = (Fence::stall_gpu(1), Usage::measure());
        for offset in 0..2000 {
            unsafe { gl::MulticastCopyBufferSubDataNV(0, 0b10, data, data, offset, offset, 1) };
        }
        assert!(Usage::measure().descriptors <= before.descriptors + 64);
        fence.signal(0, 1);
        assert_bytes(data, |_| generate_pattern(0, 2000));
    });
}
