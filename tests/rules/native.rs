//! `backend = native`: each call is checked, then handed to a driver that has the extensions.

use crate::{drivers::*, probe::*};
use glmulticast_tests::prelude::*;

#[test]
fn only_accepted_calls_are_forwarded_to_the_driver() {
    let case = use_fake_driver(
        create_probe_case(),
        "GL_NV_gpu_multicast GL_NVX_progress_fence GL_EXT_semaphore",
    );
    let outcomes = case.set("backend", "native").run(|client| unsafe {
        assert_eq!(
            client.gpu_count, 3,
            "the driver's count holds, not the setting's"
        );
        let probe = Probe::new("RenderGpuMaskNV");
        probe.assert_accepts(|| gl::RenderGpuMaskNV(7));
        probe.assert_rejects("mask-out-of-range", INVALID_OPERATION, || {
            gl::RenderGpuMaskNV(8)
        });
        probe.assert_rejects_inside_begin_end(|| gl::RenderGpuMaskNV(1));
        gl::BeginConditionalRender(crate::queries::create_finished_query(), gl::QUERY_WAIT);
        probe.assert_rejects("inside-conditional-render", INVALID_OPERATION, || {
            gl::RenderGpuMaskNV(1)
        });
        gl::EndConditionalRender();

        let (per_gpu, plain) = (create_buffer(&[0; 8], PER_GPU), create_buffer(&[0; 8], 0));
        let probe = Probe::new("MulticastBufferSubDataNV");
        probe.assert_accepts(|| multicast_upload(4, per_gpu, 3, b"right"));
        probe.assert_rejects("range-out-of-bounds", INVALID_VALUE, || {
            multicast_upload(4, per_gpu, 4, b"wrong")
        });
        let probe = Probe::new("MulticastCopyBufferSubDataNV");
        let copy = |from| move || gl::MulticastCopyBufferSubDataNV(2, 3, from, per_gpu, 0, 0, 8);
        probe.assert_accepts(copy(per_gpu));
        probe.assert_rejects("buffer-not-per-gpu", INVALID_OPERATION, copy(plain));

        let texture = create_texture_2d(gl::RGBA8, 1, 1);
        Probe::new("TexParameter").assert_rejects(
            "per-gpu-on-immutable",
            INVALID_OPERATION,
            || {
                gl::TextureParameteri(texture, gl::PER_GPU_STORAGE_NV, 0);
            },
        );

        let (fence, semaphore) = (
            gl::CreateProgressFenceNVX(),
            generate_name(|count, names| gl::GenSemaphoresEXT(count, names)),
        );
        let probe = Probe::new("SignalSemaphoreui64NVX");
        let signal = |name| move || gl::SignalSemaphoreui64NVX(2, 1, &name, &9);
        probe.assert_accepts(signal(fence));
        probe.assert_rejects("semaphore-not-a-fence", INVALID_VALUE, signal(semaphore));
        gl::DeleteSemaphoresEXT(1, &fence);
        probe.assert_rejects("semaphore-unknown", INVALID_VALUE, signal(fence));

        Probe::new("extension").assert_rejects("not-advertised", INVALID_OPERATION, || {
            gl::UploadGpuMaskNVX(1)
        });
        gl::MulticastBarrierNV();
    });
    let expected = [
        "glRenderGpuMaskNV(7)",
        "glMulticastBufferSubDataNV(4, 3, right)",
        "glMulticastCopyBufferSubDataNV(2, 3, 8)",
        "glTextureParameteri(GL_PER_GPU_STORAGE_NV, 1)",
        "glSignalSemaphoreui64NVX(2, 1, 9)",
        "glMulticastBarrierNV()",
    ];
    assert_eq!(get_received_calls(&outcomes[0]), expected);
}
