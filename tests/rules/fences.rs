//! Lists of progress fences, in every command that takes one.

use crate::{drivers::use_fake_driver, probe::*};
use glmulticast_tests::prelude::*;

const SEMAPHORES: &str = "GL_EXT_semaphore GL_EXT_semaphore_fd GL_EXT_semaphore_win32";
const D3D12_FENCE: GLenum = 0x9594;
const OPAQUE_WIN32: GLenum = 0x9587;
/// Every fence has reached this value from the start, so no wait blocks.
const VALUES: [u64; 2] = [0; 2];

type FenceList = (i32, *const GLuint, *const u64);
const NO_FENCES: FenceList = (0, null(), null());

fn to_fence_list(names: &[GLuint]) -> FenceList {
    (
        names.len() as i32,
        names.as_ptr(),
        const { &VALUES }.as_ptr(),
    )
}

/// Calls `test` for each fence list parameter of each command. For a copy, the probe observes its
/// destination.
fn for_each_fence_list(test: impl Fn(&Probe, &dyn Fn(FenceList))) {
    unsafe {
        test(&Probe::new("SignalSemaphoreui64NVX"), &|(
            n,
            names,
            values,
        )| {
            gl::SignalSemaphoreui64NVX(1, n, names, values)
        });
        test(&Probe::new("WaitSemaphoreui64NVX"), &|(
            n,
            names,
            values,
        )| {
            gl::WaitSemaphoreui64NVX(1, n, names, values)
        });
        test(&Probe::new("ClientWaitSemaphoreui64NVX"), &|(
            n,
            names,
            values,
        )| {
            gl::ClientWaitSemaphoreui64NVX(n, names, values)
        });

        let (from, to) = (
            create_buffer(&[1; 4], PER_GPU),
            create_buffer(&[0; 4], PER_GPU),
        );
        let probe = Probe::new("AsyncCopyBufferSubDataNVX").with_observer(
            || multicast_upload(3, to, 0, &[0; 4]),
            || read_each_gpu(|gpu| read_gpu_bytes(gpu, to, 4)),
        );
        let copy = |w: FenceList, s: FenceList| {
            _ = gl::AsyncCopyBufferSubDataNVX(w.0, w.1, w.2, 0, 2, from, to, 0, 0, 4, s.0, s.1, s.2)
        };
        probe.assert_has_effect(|| copy(NO_FENCES, NO_FENCES));
        test(&probe, &|list| copy(list, NO_FENCES));
        test(&probe, &|list| copy(NO_FENCES, list));

        let [from, to] = [0; 2].map(|_| create_texture_2d(gl::RGBA8, 1, 1));
        clear_texture(from, Some(GREEN));
        let probe = Probe::new("AsyncCopyImageSubDataNVX").with_observer(
            || clear_texture(to, Some(RED)),
            || read_each_gpu(|gpu| read_gpu_texels(gpu, to, 0, RGBA_BYTES, 4)),
        );
        let flat = gl::TEXTURE_2D;
        let copy = |w: FenceList, s: FenceList| {
            gl::AsyncCopyImageSubDataNVX(
                w.0, w.1, w.2, 0, 2, from, flat, 0, 0, 0, 0, to, flat, 0, 0, 0, 0, 1, 1, 1, s.0,
                s.1, s.2,
            );
        };
        probe.assert_has_effect(|| copy(NO_FENCES, NO_FENCES));
        test(&probe, &|list| copy(list, NO_FENCES));
        test(&probe, &|list| copy(NO_FENCES, list));
    }
}

#[test]
fn lists_contain_fences_that_exist() {
    create_probe_case().run(|_| unsafe {
        let [fence, deleted] = [0; 2].map(|_| gl::CreateProgressFenceNVX());
        gl::DeleteSemaphoresEXT(1, &deleted);
        for_each_fence_list(|probe, call| {
            probe.assert_accepts(|| call(to_fence_list(&[fence, fence])));
            probe.assert_accepts(|| call(NO_FENCES));
            probe.assert_rejects("count-negative", INVALID_VALUE, || call((-1, &fence, &0)));
            probe.assert_rejects("pointer-null", INVALID_VALUE, || call((1, null(), &0)));
            probe.assert_rejects("pointer-null", INVALID_VALUE, || call((1, &fence, null())));
            for name in [0, deleted, u32::MAX] {
                probe.assert_rejects("semaphore-unknown", INVALID_VALUE, || {
                    call(to_fence_list(&[fence, name]))
                });
            }
            probe.assert_rejects_inside_begin_end(|| call(to_fence_list(&[fence])));
        });
    });
}

#[test]
fn a_rejected_wait_blocks_no_gpu() {
    create_probe_case()
        .set("deadlock_timeout", 600)
        .run(|_| unsafe {
            let names = [gl::CreateProgressFenceNVX(), 0];
            gl::WaitSemaphoreui64NVX(1, 2, names.as_ptr(), [1, 1].as_ptr());
            gl::ClientWaitSemaphoreui64NVX(2, names.as_ptr(), [1, 1].as_ptr());
            gl::Finish();
            assert_eq!(get_error(), INVALID_VALUE);
        });
}

#[test]
fn of_imported_semaphores_only_direct3d_fences_count() {
    use_fake_driver(create_probe_case(), SEMAPHORES).run(|_| unsafe {
        let (import, mut value) = (gl::ImportSemaphoreWin32HandleEXT, 0_u64);
        let fence = gl::CreateProgressFenceNVX();
        let [empty, vulkan, opaque, refused, direct3d] =
            [0; 5].map(|_| generate_name(|count, names| gl::GenSemaphoresEXT(count, names)));
        let handle = (&raw mut value).cast();
        gl::ImportSemaphoreFdEXT(vulkan, gl::HANDLE_TYPE_OPAQUE_FD_EXT, -1);
        import(opaque, OPAQUE_WIN32, handle);
        import(direct3d, D3D12_FENCE, handle);
        import(refused, D3D12_FENCE, null());
        assert_eq!(get_error(), INVALID_VALUE);
        for_each_fence_list(|probe, call| {
            probe.assert_accepts(|| call(to_fence_list(&[fence, direct3d])));
            for name in [empty, vulkan, opaque, refused] {
                probe.assert_rejects("semaphore-not-a-fence", INVALID_VALUE, || {
                    call(to_fence_list(&[fence, name]))
                });
            }
        });
    });
}

type GpuFenceCommand = unsafe fn(u32, i32, *const GLuint, *const u64);

const GPU_FENCE_COMMANDS: [(&str, GpuFenceCommand); 2] = [
    ("SignalSemaphoreui64NVX", gl::SignalSemaphoreui64NVX),
    ("WaitSemaphoreui64NVX", gl::WaitSemaphoreui64NVX),
];

#[test]
fn the_gpu_must_exist() {
    create_probe_case()
        .set_each("gpus", [1, 3])
        .run(|client| unsafe {
            let fence = gl::CreateProgressFenceNVX();
            for (subject, command) in GPU_FENCE_COMMANDS {
                Probe::new(subject).assert_accepts(|| command(client.last_gpu(), 1, &fence, &0));
                Probe::new(subject).assert_rejects("gpu-out-of-range", INVALID_VALUE, || {
                    command(client.gpu_count, 1, &fence, &0)
                });
            }
        });
    create_probe_case()
        .set("hide_extensions", "GL_NV_gpu_multicast")
        .run(|_| unsafe {
            let fence = gl::CreateProgressFenceNVX();
            for (subject, command) in GPU_FENCE_COMMANDS {
                Probe::new(subject).assert_accepts(|| command(0, 1, &fence, &0));
                Probe::new(subject)
                    .assert_rejects("gpu-not-zero", INVALID_VALUE, || command(1, 1, &fence, &0));
            }
        });
}
