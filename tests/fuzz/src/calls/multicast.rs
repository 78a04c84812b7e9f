//! One call of a multicast command.

use super::scene::{DATA, Scene};
use crate::choices::Choices;
use glmulticast_tests::prelude::*;
use std::array;

/// Enough values for every viewport or sample location that a driver has.
const ARRAY_VALUES: usize = 1024;

pub fn issue_call(scene: &mut Scene, c: &Choices) {
    let range = || {
        (
            c.choose_size(&[0, 4, 32]),
            c.choose_size(&[4, 0, 1, 32, 64, 4096]),
        )
    };
    let span = || (c.choose_u32(&[0, 1]), c.choose_i32(&[1, 0, 2]));
    // SAFETY: each pointer is null, or valid for as many bytes as a legal call reads.
    unsafe {
        match c.next_below(20) {
            0 => gl::RenderGpuMaskNV(c.choose_mask()),
            1 => gl::UploadGpuMaskNVX(c.choose_mask()),
            2 => c.choose(&[gl::MulticastBarrierNV, gl::LGPUInterlockNVX])(),
            3 => gl::MulticastWaitSyncNV(c.choose_gpu(), c.choose_mask()),
            4 => {
                let upload =
                    c.choose(&[gl::MulticastBufferSubDataNV, gl::LGPUNamedBufferSubDataNVX]);
                let (offset, size) = range();
                upload(
                    c.choose_mask(),
                    scene.choose_buffer(c),
                    offset,
                    size,
                    c.choose_pointer(&DATA).cast(),
                );
            }
            5 | 6 => copy_buffer(scene, c, range()),
            7..=9 => copy_image(scene, c),
            10 | 11 => blit_framebuffer(c),
            12 => get_query(scene, c),
            13 => {
                let ((first, count), values) = (span(), [c.choose_f32(); ARRAY_VALUES]);
                if c.next_bool() {
                    gl::MulticastViewportArrayvNVX(
                        c.choose_gpu(),
                        first,
                        count,
                        c.choose_pointer(&values),
                    );
                } else {
                    let (framebuffer, values) =
                        (c.choose_u32(&scene.framebuffers), c.choose_pointer(&values));
                    gl::MulticastFramebufferSampleLocationsfvNV(
                        c.choose_gpu(),
                        framebuffer,
                        first,
                        count,
                        values,
                    );
                }
            }
            14 => {
                let (first, count) = span();
                let values = array::from_fn::<_, 4, _>(|_| c.choose_i32(&[0, 2, 8]))
                    .repeat(ARRAY_VALUES / 4);
                gl::MulticastScissorArrayvNVX(
                    c.choose_gpu(),
                    first,
                    count,
                    c.choose_pointer(&values),
                );
            }
            15 => gl::MulticastViewportPositionWScaleNVX(
                c.choose_gpu(),
                span().0,
                c.choose_f32(),
                c.choose_f32(),
            ),
            16 => {
                let fence = &mut scene.fences[c.next_below(3)];
                gl::DeleteSemaphoresEXT(1, fence);
                if c.next_bool() {
                    *fence = gl::CreateProgressFenceNVX();
                }
            }
            kind => {
                let fences = Fences::choose(scene, c);
                let (count, names, values) = fences.choose_arguments(c);
                match kind {
                    17 => gl::SignalSemaphoreui64NVX(c.choose_gpu(), count, names, values),
                    18 => gl::WaitSemaphoreui64NVX(c.choose_gpu(), count, names, values),
                    _ => gl::ClientWaitSemaphoreui64NVX(count, names, values),
                }
            }
        }
    }
}

struct Fences([GLuint; 2], [u64; 2]);

impl Fences {
    fn choose(scene: &Scene, c: &Choices) -> Self {
        Self(
            array::from_fn(|_| c.choose_u32(&scene.fences)),
            array::from_fn(|_| c.choose_biased(&[0, 1, 2], &[1 << 32, 1 << 63, u64::MAX])),
        )
    }

    fn choose_arguments(&self, c: &Choices) -> (i32, *const GLuint, *const u64) {
        (
            c.choose_biased(&[1, 0, 2], &[-1, i32::MIN]),
            c.choose_pointer(&self.0),
            c.choose_pointer(&self.1),
        )
    }
}

#[rustfmt::skip]
fn copy_buffer(scene: &Scene, c: &Choices, (from_offset, size): (isize, isize)) {
    let (gpu, mask, from, to) = (c.choose_gpu(), c.choose_mask(), scene.choose_buffer(c), scene.choose_buffer(c));
    let to_offset = c.choose_size(&[0, 4, 32]);
    // SAFETY: each pointer is null, or good for its count.
    unsafe {
        if !c.next_bool() {
            return gl::MulticastCopyBufferSubDataNV(gpu, mask, from, to, from_offset, to_offset, size);
        }
        let fences = [(); 2].map(|()| Fences::choose(scene, c));
        let [w, s] = fences.each_ref().map(|fences| fences.choose_arguments(c));
        gl::AsyncCopyBufferSubDataNVX(w.0, w.1, w.2, gpu, mask, from, to, from_offset, to_offset, size, s.0, s.1, s.2);
    }
}

#[rustfmt::skip]
fn copy_image(scene: &Scene, c: &Choices) {
    let (gpu, mask, a, b) = (c.choose_gpu(), c.choose_mask(), scene.choose_image(c), scene.choose_image(c));
    let [[al, ax, ay, az], [bl, bx, by, bz]] =
        [(); 2].map(|()| [1, 4, 4, 1].map(|other| c.choose_i32(&[0, 0, 0, other])));
    let (width, height, depth) = (c.choose_i32(&[4, 1, 2, 8, 0]), c.choose_i32(&[4, 1, 1, 2, 8]), c.choose_i32(&[1, 1, 1, 2, 6]));
    let copy = match c.next_below(3) {
        0 => gl::MulticastCopyImageSubDataNV,
        1 => gl::LGPUCopyImageSubDataNVX,
        _ => {
            let fences = [(); 2].map(|()| Fences::choose(scene, c));
            let [w, s] = fences.each_ref().map(|fences| fences.choose_arguments(c));
            // SAFETY: each pointer is null, or good for its count.
            unsafe {
                gl::AsyncCopyImageSubDataNVX(
                    w.0, w.1, w.2, gpu, mask, a.name, a.target, al, ax, ay, az,
                    b.name, b.target, bl, bx, by, bz, width, height, depth, s.0, s.1, s.2,
                );
            }
            return;
        }
    };
    // SAFETY: no pointer is passed.
    unsafe {
        copy(gpu, mask, a.name, a.target, al, ax, ay, az, b.name, b.target, bl, bx, by, bz, width, height, depth);
    }
}

fn blit_framebuffer(c: &Choices) {
    let corners =
        || [0, 0, 8, 8].map(|usual| c.choose_i32(&[usual, usual, usual, 8 - usual, 4, 16]));
    let ([x0, y0, x1, y1], [u0, v0, u1, v1]) = (corners(), corners());
    let (color, depth, stencil) = (
        gl::COLOR_BUFFER_BIT,
        gl::DEPTH_BUFFER_BIT,
        gl::STENCIL_BUFFER_BIT,
    );
    let buffers = c.choose_u32(&[color, color, depth, stencil, color | depth | stencil]);
    let filter = c.choose_u32(&[gl::NEAREST, gl::LINEAR]);
    // SAFETY: no pointer is passed.
    unsafe {
        gl::MulticastBlitFramebufferNV(
            c.choose_gpu(),
            c.choose_gpu(),
            x0,
            y0,
            x1,
            y1,
            u0,
            v0,
            u1,
            v1,
            buffers,
            filter,
        );
    }
}

fn get_query(scene: &Scene, c: &Choices) {
    let (gpu, query) = (c.choose_gpu(), c.choose_u32(&scene.queries));
    let pnames = [
        gl::QUERY_RESULT,
        gl::QUERY_RESULT_AVAILABLE,
        gl::QUERY_RESULT_NO_WAIT,
        gl::QUERY_TARGET,
    ];
    let pname = c.choose_u32(&pnames);
    let buffer = if c.next_bool() {
        c.choose(&scene.buffers)
    } else {
        0
    };
    let mut result = 0_u64;
    let output = match buffer {
        0 => c.choose_biased(&[&raw mut result], &[null_mut()]),
        _ => c.choose_size(&[0, 8, 60]) as *mut u64,
    };
    // SAFETY: the output is null, an offset into the bound buffer, or has capacity for any result.
    unsafe {
        gl::BindBuffer(gl::QUERY_BUFFER, buffer);
        match c.next_below(4) {
            0 => gl::MulticastGetQueryObjectivNV(gpu, query, pname, output.cast()),
            1 => gl::MulticastGetQueryObjectuivNV(gpu, query, pname, output.cast()),
            2 => gl::MulticastGetQueryObjecti64vNV(gpu, query, pname, output.cast()),
            _ => gl::MulticastGetQueryObjectui64vNV(gpu, query, pname, output),
        }
        gl::BindBuffer(gl::QUERY_BUFFER, 0);
    }
}
