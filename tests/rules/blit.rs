//! The blit between GPUs.

use crate::probe::*;
use glmulticast_tests::prelude::*;

const COLOR: u32 = gl::COLOR_BUFFER_BIT;
const DEPTH: u32 = gl::DEPTH_BUFFER_BIT;
const STENCIL: u32 = gl::STENCIL_BUFFER_BIT;
const SCALED_RESOLVE_FASTEST: u32 = 0x90BA;

fn build_blit(width: i32, mask: u32, filter: GLenum) -> impl Fn() {
    move || unsafe {
        gl::MulticastBlitFramebufferNV(1, 0, 0, 0, 8, 8, 0, 0, width, 8, mask, filter)
    }
}

/// Returns a function that runs `call` with `read` and `draw` bound, and then binds the default
/// framebuffer.
fn with_framebuffers(read: GLuint, draw: GLuint, call: impl Fn()) -> impl Fn() {
    move || unsafe {
        gl::BindFramebuffer(gl::READ_FRAMEBUFFER, read);
        gl::BindFramebuffer(gl::DRAW_FRAMEBUFFER, draw);
        call();
        gl::BindFramebuffer(gl::FRAMEBUFFER, 0);
    }
}

fn create_single_attachment_framebuffer(
    attachment: GLenum,
    format: GLenum,
    samples: i32,
) -> GLuint {
    let framebuffer = create_framebuffer(
        attachment,
        gl::RENDERBUFFER,
        create_renderbuffer(format, samples, 8, 8),
    );
    unsafe { gl::BindFramebuffer(gl::FRAMEBUFFER, 0) };
    framebuffer
}

fn create_color_framebuffer(format: GLenum, samples: i32) -> GLuint {
    create_single_attachment_framebuffer(gl::COLOR_ATTACHMENT0, format, samples)
}

fn create_probe() -> Probe<'static> {
    Probe::new("MulticastBlitFramebufferNV").with_observer(clear_each_gpu, read_all_pixels)
}

#[test]
fn arguments_are_checked() {
    create_probe_case().set_each("gpus", [2, 3]).run(|client| {
        let gpus = |from, to| {
            move || unsafe {
                gl::MulticastBlitFramebufferNV(from, to, 0, 0, 8, 8, 0, 0, 8, 8, COLOR, gl::NEAREST)
            }
        };
        create_probe().assert_has_effect(gpus(client.last_gpu(), 0));
        create_probe().assert_has_effect(gpus(0, client.last_gpu()));
        create_probe().assert_rejects("gpu-out-of-range", INVALID_VALUE, gpus(client.gpu_count, 0));
        create_probe().assert_rejects("gpu-out-of-range", INVALID_VALUE, gpus(0, client.gpu_count));
        create_probe().assert_has_effect(build_blit(4, COLOR | DEPTH | STENCIL, gl::NEAREST));
        create_probe().assert_accepts(build_blit(4, 0, gl::LINEAR));
        create_probe().assert_rejects(
            "buffer-mask-invalid",
            INVALID_VALUE,
            build_blit(8, COLOR | gl::ACCUM_BUFFER_BIT, gl::NEAREST),
        );
        create_probe().assert_has_effect(build_blit(4, COLOR, gl::LINEAR));
        create_probe().assert_rejects(
            "filter-invalid",
            INVALID_ENUM,
            build_blit(8, COLOR, gl::LINEAR + 1),
        );
        for bit in [DEPTH, STENCIL] {
            create_probe().assert_rejects(
                "depth-stencil-filtered",
                INVALID_OPERATION,
                build_blit(8, COLOR | bit, gl::LINEAR),
            );
        }
        create_probe().assert_rejects_inside_begin_end(gpus(1, 0));
    });
}

#[test]
fn framebuffers_must_be_complete() {
    let whole = || build_blit(8, COLOR, gl::NEAREST);
    create_probe_case().run(|_| {
        let empty = generate_name(|count, names| unsafe { gl::CreateFramebuffers(count, names) });
        for (read, draw) in [(empty, 0), (0, empty)] {
            create_probe().assert_rejects(
                "framebuffer-incomplete",
                INVALID_FRAMEBUFFER_OPERATION,
                with_framebuffers(read, draw, whole()),
            );
        }
    });
    create_probe_case()
        .platform(Platform::EglSurfaceless)
        .run(|_| {
            Probe::new("MulticastBlitFramebufferNV").assert_rejects(
                "framebuffer-incomplete",
                INVALID_FRAMEBUFFER_OPERATION,
                whole(),
            );
        });
}

#[test]
fn multisample_blits_do_not_scale() {
    create_probe_case().run(|_| {
        let (sampled, other) = (
            create_color_framebuffer(gl::RGBA8, 4),
            create_color_framebuffer(gl::RGBA8, 4),
        );
        for (read, draw) in [(sampled, 0), (0, sampled), (sampled, other)] {
            create_probe().assert_accepts(with_framebuffers(
                read,
                draw,
                build_blit(8, COLOR, gl::LINEAR),
            ));
            create_probe().assert_rejects(
                "multisample-scaled",
                INVALID_OPERATION,
                with_framebuffers(read, draw, build_blit(7, COLOR, gl::LINEAR)),
            );
        }
        let scaled = |read, draw| {
            with_framebuffers(read, draw, build_blit(4, COLOR, SCALED_RESOLVE_FASTEST))
        };
        create_probe().assert_has_effect(scaled(sampled, 0));
        create_probe().assert_rejects("scaled-resolve-misused", INVALID_OPERATION, scaled(0, 0));
        create_probe().assert_rejects(
            "scaled-resolve-misused",
            INVALID_OPERATION,
            scaled(sampled, other),
        );
    });
}

/// Older llvmpipe has one sample count only.
#[test]
fn sample_counts_must_match() {
    crate::drivers::use_fake_driver(create_probe_case(), "GL_FAKE_two_samples").run(|_| {
        let whole = |read, draw| {
            with_framebuffers(
                create_color_framebuffer(gl::RGBA8, read),
                create_color_framebuffer(gl::RGBA8, draw),
                build_blit(8, COLOR, gl::NEAREST),
            )
        };
        create_probe().assert_accepts(whole(4, 4));
        create_probe().assert_rejects("samples-differ", INVALID_OPERATION, whole(2, 4));
    });
}

#[test]
fn formats_must_convert() {
    create_probe_case().run(|_| {
        let [float, signed, unsigned] = [gl::RGBA16F, gl::RGBA8I, gl::RGBA8UI]
            .map(|format| create_color_framebuffer(format, 0));
        let colors =
            |read, draw, filter| with_framebuffers(read, draw, build_blit(8, COLOR, filter));
        create_probe().assert_has_effect(colors(float, 0, gl::LINEAR));
        create_probe().assert_accepts(colors(
            unsigned,
            create_color_framebuffer(gl::R32UI, 0),
            gl::NEAREST,
        ));
        for (read, draw) in [
            (signed, 0),
            (unsigned, 0),
            (float, signed),
            (signed, unsigned),
        ] {
            create_probe().assert_rejects(
                "color-types-differ",
                INVALID_OPERATION,
                colors(read, draw, gl::NEAREST),
            );
        }
        create_probe().assert_rejects(
            "integer-filtered",
            INVALID_OPERATION,
            colors(signed, signed, gl::LINEAR),
        );

        let packed =
            |format| create_single_attachment_framebuffer(gl::DEPTH_STENCIL_ATTACHMENT, format, 0);
        let short =
            create_single_attachment_framebuffer(gl::DEPTH_ATTACHMENT, gl::DEPTH_COMPONENT16, 0);
        let to_default = |read, mask| with_framebuffers(read, 0, build_blit(8, mask, gl::NEAREST));
        create_probe().assert_accepts(to_default(packed(gl::DEPTH24_STENCIL8), DEPTH | STENCIL));
        create_probe().assert_accepts(to_default(short, COLOR | STENCIL));
        for (read, mask) in [(short, DEPTH), (packed(gl::DEPTH32F_STENCIL8), STENCIL)] {
            create_probe().assert_rejects(
                "depth-stencil-formats-differ",
                INVALID_OPERATION,
                to_default(read, mask),
            );
        }
    });
}
