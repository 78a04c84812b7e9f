//! A window's pixels in link memory, and the transfers to and from it. All of them need default GL
//! state.
//!
//! The pixels are stored as a software driver stores a window: BGRA, top row first. Each step is
//! then a plain copy; any other layout needs a shader and costs twenty times as much.

use gl_api::*;
use gl_state::{Attachment, FramebufferRef};
use vulkan_link::LinkMemory;

use crate::gpu::scratch::ScratchObject;
use crate::platform::Size;
use crate::transfer::payload::with_device_open;

const GL: Gl = Gl::DIRECT;
/// A texture with this many rows is quick to allocate, and stays in the cache.
const STRIP_ROWS: i32 = 64;
const BAND_COUNT: i32 = 4;

/// Left, bottom, right and top.
pub(super) type Rectangle = [i32; 4];

#[derive(Clone, Copy)]
pub(super) struct PixelRows {
    /// The window's size.
    pub size: Size,
    /// The index of the first row, in storage order.
    first: i32,
    pub count: i32,
    is_top_first: bool,
    /// Whether the window has more than 8 bits for a channel.
    is_deep: bool,
    /// Mesa adds an alpha channel faster while it also swaps red and blue.
    reads_red_first: bool,
    /// Whether red is stored first. Rows that may never be drawn are left in the order in which
    /// they were read.
    is_red_first: bool,
}

/// A texture for rows of the window, with a framebuffer.
pub(super) struct RowTexture {
    pub framebuffer: ScratchObject,
    texture: ScratchObject,
}

impl PixelRows {
    pub fn new(gl: Gl, size: Size, can_invert: bool) -> Self {
        let window = FramebufferRef::new(gl, GL_DRAW_FRAMEBUFFER, Some(0));
        let front = Attachment::new(window, GL_FRONT_LEFT);
        let is_deep = front.get_property(gl, GL_FRAMEBUFFER_ATTACHMENT_RED_SIZE) > 8;
        let reads_red_first =
            !is_deep && front.get_property(gl, GL_FRAMEBUFFER_ATTACHMENT_ALPHA_SIZE) == 0;
        Self {
            size,
            first: 0,
            count: size.height,
            is_top_first: can_invert,
            is_deep,
            reads_red_first,
            is_red_first: reads_red_first,
        }
    }

    /// The internal format, the format and type of transfers, and the bytes of a pixel.
    fn get_layout(self) -> (GLenum, (GLenum, GLenum), usize) {
        match self.is_deep {
            true => (GL_RGBA32F, (GL_RGBA, GL_FLOAT), 16),
            // Without a size, the driver may keep the order of the channels.
            false => (GL_RGBA, (GL_BGRA, GL_UNSIGNED_BYTE), 4),
        }
    }

    fn get_transfer_layout(self) -> (GLenum, GLenum) {
        let (format, kind) = self.get_layout().1;
        (if self.is_red_first { GL_RGBA } else { format }, kind)
    }

    pub fn get_byte_size(self, rows: i32) -> usize {
        self.get_layout().2 * self.size.width as usize * rows as usize
    }

    pub fn get_window_rectangle(self) -> Rectangle {
        [0, 0, self.size.width, self.size.height]
    }

    /// Converts a row position in storage order to a window y coordinate. The conversion is its own
    /// inverse.
    pub fn to_window_y(self, rows: i32) -> i32 {
        match self.is_top_first {
            true => self.size.height - rows,
            false => rows,
        }
    }

    /// The window in a few bands, each of which can be painted while the next is read.
    pub fn split_into_bands(self) -> impl Iterator<Item = Self> {
        let (height, step) = (
            self.size.height,
            STRIP_ROWS.max(self.size.height / BAND_COUNT + 1),
        );
        (0..height).step_by(step as usize).map(move |first| Self {
            first,
            count: step.min(height - first),
            is_red_first: false,
            ..self
        })
    }

    pub fn read(self, memory: &LinkMemory) {
        assert!(self.get_byte_size(self.count) <= memory.capacity());
        let as_read = Self {
            is_red_first: self.reads_red_first,
            ..self
        };
        let (width, (format, kind)) = (self.size.width, as_read.get_transfer_layout());
        // Few rows at a time are still in the cache for that.
        let swaps = as_read.is_red_first != self.is_red_first;
        let invert = |is_inverted| {
            if self.is_top_first {
                GL.PixelStorei(GL_PACK_INVERT_MESA, is_inverted);
            }
        };
        invert(1);
        for (first, count) in
            self.split_into_strips(if swaps { STRIP_ROWS / 4 } else { self.count })
        {
            let [start, end] = self.to_window_range(first, count);
            let into = memory.as_mut_ptr().wrapping_add(self.get_byte_size(first));
            // SAFETY: the memory's capacity covers these pixels, and no other GPU uses it yet.
            with_device_open(memory, || unsafe {
                GL.ReadPixels(0, start.min(end), width, count, format, kind, into.cast());
                if swaps {
                    swap_red_and_blue(std::slice::from_raw_parts_mut(
                        into,
                        self.get_byte_size(count),
                    ));
                }
            });
        }
        invert(0);
    }

    /// As [`Self::read`], by way of a texture.
    pub fn read_via_texture(self, memory: &LinkMemory) {
        assert!(self.get_byte_size(self.count) <= memory.capacity());
        let (width, count, (format, kind)) =
            (self.size.width, self.count, self.get_transfer_layout());
        let (image, capacity) = (self.create_texture(count), self.get_byte_size(count) as i32);
        let ([start, end], into) = (self.to_window_range(0, count), memory.as_mut_ptr().cast());
        #[rustfmt::skip]
        GL.BlitNamedFramebuffer(0, image.framebuffer.name, 0, start, width, end, 0, 0, width, count, GL_COLOR_BUFFER_BIT, GL_NEAREST);
        // SAFETY: GL is given the capacity.
        with_device_open(memory, || unsafe {
            GL.GetTextureImage(image.texture.name, 0, format, kind, capacity, into)
        });
    }

    /// Splits the rows into strips of `rows` rows, each as its first row and its row count.
    fn split_into_strips(self, rows: i32) -> impl Iterator<Item = (i32, i32)> {
        (0..self.count)
            .step_by(rows as usize)
            .map(move |first| (first, rows.min(self.count - first)))
    }

    fn to_window_range(self, first: i32, count: i32) -> [i32; 2] {
        [first, first + count].map(|row| self.to_window_y(self.first + row))
    }

    pub fn create_texture(self, rows: i32) -> RowTexture {
        let ((format, layout, _), size) = (self.get_layout(), [self.size.width, rows, 1]);
        let texture = ScratchObject::new_texture(GL_TEXTURE_2D, format, layout, size, 0);
        let framebuffer = ScratchObject::new_framebuffer();
        GL.NamedFramebufferTexture(framebuffer.name, GL_COLOR_ATTACHMENT0, texture.name, 0);
        RowTexture {
            framebuffer,
            texture,
        }
    }

    /// Puts `count` rows from `first` on at the start of the image.
    pub fn upload(self, image: &RowTexture, memory: &LinkMemory, first: i32, count: i32) {
        assert!(first >= 0 && self.get_byte_size(first + count) <= memory.capacity());
        let (name, width, (format, kind)) = (
            image.texture.name,
            self.size.width,
            self.get_transfer_layout(),
        );
        let from = memory
            .as_mut_ptr()
            .wrapping_add(self.get_byte_size(first))
            .cast();
        // SAFETY: the memory holds these rows.
        with_device_open(memory, || unsafe {
            GL.TextureSubImage2D(name, 0, 0, 0, width, count, format, kind, from)
        });
    }

    /// Blits `count` rows from the start of `image` to the window, at row `first`.
    pub fn blit_to_window(self, image: &RowTexture, first: i32, count: i32) {
        let (width, [start, end]) = (self.size.width, self.to_window_range(first, count));
        image.blit([0, 0, width, count], 0, [0, start, width, end], GL_NEAREST);
    }

    pub fn draw_to_window(self, memory: &LinkMemory) {
        let image = self.create_texture(STRIP_ROWS);
        for (first, count) in self.split_into_strips(STRIP_ROWS) {
            self.upload(&image, memory, first, count);
            self.blit_to_window(&image, first, count);
        }
    }
}

impl RowTexture {
    #[rustfmt::skip]
    pub fn blit(&self, from: Rectangle, framebuffer: u32, to: Rectangle, filter: GLenum) {
        GL.BlitNamedFramebuffer(
            self.framebuffer.name, framebuffer, from[0], from[1], from[2], from[3],
            to[0], to[1], to[2], to[3], GL_COLOR_BUFFER_BIT, filter,
        );
    }
}

fn swap_red_and_blue(pixels: &mut [u8]) {
    for pixel in pixels.as_chunks_mut().0 {
        let value = u32::from_le_bytes(*pixel);
        *pixel = (value & 0xff00_ff00 | (value & 0x00ff_00ff).rotate_left(16)).to_le_bytes();
    }
}
