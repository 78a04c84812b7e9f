//! A call for each error of the extensions that the context has, and legal ones beside them.
//!
//! Null pointers and negative counts of fences are left out, as the specifications give them no error.

mod buffers;
mod images;
mod synchronization;

use gl_api::*;

use crate::objects::{GL, Image, TransferForm, has_extension};
use crate::steps::StepRunner;
use crate::{LEGAL, NO_ERROR};

/// Runs the error cases of one command, `subject`.
#[derive(Clone, Copy)]
struct ErrorCases<'a> {
    steps: &'a StepRunner,
    subject: &'static str,
    /// The GPU count, which is also the first invalid GPU index.
    gpu_count: u32,
}

pub fn run_all(steps: &StepRunner, gpu_count: u32) {
    let cases_for = |subject| ErrorCases {
        steps,
        subject,
        gpu_count,
    };
    // `glBegin` needs a framebuffer.
    Image::new(GL_RENDERBUFFER, GL_RGBA8, 0).attach(GL_COLOR_ATTACHMENT0);
    if has_extension("GL_NV_gpu_multicast") {
        buffers::test_storage(cases_for("BufferStorage"));
        buffers::test_uploads(
            cases_for("MulticastBufferSubDataNV"),
            TransferForm::Multicast,
        );
        buffers::test_copies(
            cases_for("MulticastCopyBufferSubDataNV"),
            TransferForm::Multicast,
        );
        images::test_set_parameter(cases_for("TexParameter"));
        images::test_get_parameter(cases_for("GetTexParameter"));
        images::test_copies(
            cases_for("MulticastCopyImageSubDataNV"),
            TransferForm::Multicast,
        );
        images::test_blits(cases_for("MulticastBlitFramebufferNV"));
        images::test_set_sample_locations(cases_for("MulticastFramebufferSampleLocationsfvNV"));
        images::test_get_sample_locations(cases_for("GetMultisamplefv"));
        synchronization::test_render_masks(cases_for("RenderGpuMaskNV"));
        synchronization::test_getters(cases_for("Get"));
        cases_for("MulticastBarrierNV")
            .run_outside_and_inside_begin_end(|| GL.MulticastBarrierNV());
        synchronization::test_waits(cases_for("MulticastWaitSyncNV"));
        synchronization::test_query_results(cases_for("MulticastGetQueryObjectNV"));
    }
    if has_extension("GL_NVX_linked_gpu_multicast") {
        buffers::test_uploads(cases_for("LGPUNamedBufferSubDataNVX"), TransferForm::Linked);
        images::test_copies(cases_for("LGPUCopyImageSubDataNVX"), TransferForm::Linked);
        cases_for("LGPUInterlockNVX").run_outside_and_inside_begin_end(|| GL.LGPUInterlockNVX());
    }
    if has_extension("GL_NVX_gpu_multicast2") {
        cases_for("UploadGpuMaskNVX").run_mask_cases(|mask| GL.UploadGpuMaskNVX(mask));
        images::test_rectangles(cases_for("MulticastViewportArrayvNVX"), false);
        images::test_rectangles(cases_for("MulticastScissorArrayvNVX"), true);
        images::test_w_scales(cases_for("MulticastViewportPositionWScaleNVX"));
        buffers::test_copies(
            cases_for("AsyncCopyBufferSubDataNVX"),
            TransferForm::Async(0),
        );
        images::test_copies(
            cases_for("AsyncCopyImageSubDataNVX"),
            TransferForm::Async(0),
        );
    }
    if has_extension("GL_NVX_progress_fence") {
        cases_for("CreateProgressFenceNVX")
            .run_outside_and_inside_begin_end(|| _ = GL.CreateProgressFenceNVX());
        synchronization::test_fences(cases_for);
    }
}

impl ErrorCases<'_> {
    /// Runs `call` as a step whose result is the GL error that it raised. `variant` distinguishes
    /// cases with the same `cause`.
    fn run_case(self, cause: &str, variant: &str, run_case: impl FnOnce()) {
        self.steps
            .run_step(&format!("{}/{cause} ({variant})", self.subject), || {
                // A lost context reports its loss for ever.
                (0..8).all(|_| GL.GetError() != GL_NO_ERROR);
                run_case();
                match GL.GetError() {
                    GL_NO_ERROR => NO_ERROR.to_owned(),
                    error => get_constant_name(error)
                        .map_or_else(|| format!("{error:#x}"), str::to_owned),
                }
            });
    }

    fn run_inside_begin_end(self, call: impl FnOnce()) {
        self.run_case("inside-begin-end", "plain", || {
            GL.Begin(GL_POINTS);
            call();
            GL.End();
        });
    }

    /// Runs a legal `call` both outside and inside `glBegin`/`glEnd`.
    fn run_outside_and_inside_begin_end(self, call: impl Fn()) {
        self.run_case(LEGAL, "plain", &call);
        self.run_inside_begin_end(call);
    }

    /// Runs `call`, which is legal with GPU 0's mask, with valid and invalid masks.
    fn run_mask_cases(self, call: impl Fn(u32)) {
        self.run_outside_and_inside_begin_end(|| call(1));
        self.run_case("mask-zero", "plain", || call(0));
        // The older extension ignores the bits of GPUs that are not there.
        let cause = if self.subject.starts_with("LGPU") {
            LEGAL
        } else {
            "mask-out-of-range"
        };
        self.run_case(cause, "next", || {
            call(1 << self.gpu_count | u32::from(cause == LEGAL))
        });
        self.run_case(cause, "all", || call(!0));
    }
}
