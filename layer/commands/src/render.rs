//! The render commands that read no vertex arrays. They contain no pointer, so a display list can
//! store them.

use gl_api::*;

use crate::images::{PixelLayout, Pixels, Rectangle};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Render {
    /// Primitives from elsewhere, such as a rectangle, a mesh or a path.
    Primitives,
    Dispatch {
        groups: [u32; 3],
    },
    /// With the offset of its parameters.
    DispatchIndirect(i64),
    /// Of the bound framebuffer and all its draw buffers, unless one is named.
    Clear {
        framebuffer: Option<u32>,
        mask: GLbitfield,
        draw_buffer: Option<u32>,
    },
    Blit(Blit),
    /// Pixels of this size, at the raster position.
    Raster([i32; 2], RasterSource),
    /// With the operation of `glAccum`.
    Accumulate(GLenum),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Blit {
    /// The framebuffers to read and to draw, unless they are the bound ones.
    pub framebuffers: [Option<u32>; 2],
    /// x0, y0, x1 and y1.
    pub from: [i32; 4],
    pub to: [i32; 4],
    pub mask: GLbitfield,
    pub filter: GLenum,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RasterSource {
    /// With the type of `glCopyPixels`.
    Framebuffer(Rectangle, GLenum),
    Pixels(Pixels),
    /// The bitmap's origin, and how far it moves the raster position.
    Bitmap {
        pixels: Pixels,
        origin: [f32; 2],
        advance: [f32; 2],
    },
}

impl Render {
    /// The buffers of a framebuffer that a pixel format, or a name such as `GL_DEPTH`, stands for.
    pub fn get_buffer_mask(format: GLenum) -> GLbitfield {
        match format {
            GL_DEPTH | GL_DEPTH_COMPONENT => GL_DEPTH_BUFFER_BIT,
            GL_STENCIL | GL_STENCIL_INDEX => GL_STENCIL_BUFFER_BIT,
            GL_DEPTH_STENCIL => GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT,
            _ => GL_COLOR_BUFFER_BIT,
        }
    }
}

impl RasterSource {
    /// Returns the mask of the framebuffer's buffers that it writes.
    pub fn get_written_buffers(&self) -> GLbitfield {
        match *self {
            Self::Framebuffer(_, format)
            | Self::Pixels(Pixels {
                layout: PixelLayout::Uncompressed(format, _),
                ..
            }) => Render::get_buffer_mask(format),
            _ => GL_COLOR_BUFFER_BIT,
        }
    }
}

impl Blit {
    /// Runs it from one framebuffer to another, by their names.
    pub fn run(&self, gl: Gl, [read, draw]: [u32; 2]) {
        let ([x0, y0, x1, y1], [u0, v0, u1, v1]) = (self.from, self.to);
        gl.BlitNamedFramebuffer(
            read,
            draw,
            x0,
            y0,
            x1,
            y1,
            u0,
            v0,
            u1,
            v1,
            self.mask,
            self.filter,
        );
    }
}
