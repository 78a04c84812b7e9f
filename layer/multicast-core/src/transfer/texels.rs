//! A region's texels in link memory, and the pixel transfers that move them.

use commands::ImageLocation;
use gl_api::*;
use vulkan_link::LinkMemory;

use super::encoding::Encoding;
use super::payload::CHUNK_BYTES;
use super::pixel_state::{Direction, with_default_pixel_state};
use crate::gpu::context::Gpu;
use crate::gpu::scratch::ScratchObject;

const GL: Gl = Gl::DIRECT;

/// Multisample images use larger chunks, since each chunk needs a context switch and a shader.
const MULTISAMPLE_CHUNK_BYTES: usize = 8 << 20;

#[derive(Clone, Copy)]
pub(crate) struct PackedTexels {
    pub encoding: Encoding,
    pub size: [i32; 3],
    /// Where they begin in the memory.
    pub offset: usize,
}

impl PackedTexels {
    pub fn byte_size(&self) -> usize {
        self.encoding.get_byte_size(self.size)
    }

    /// Returns how many bands of `rows` rows fit in one chunk of a copy, at least 1.
    pub fn count_bands_per_chunk(&self, rows: i32) -> usize {
        let max_bytes = match self.encoding.samples {
            0 => CHUNK_BYTES,
            _ => MULTISAMPLE_CHUNK_BYTES,
        };
        (max_bytes / self.encoding.get_byte_size([self.size[0], rows, 1]).max(1)).max(1)
    }

    /// Creates a texture of the transfer format with exactly the size of these texels.
    pub fn create_staging_texture(&self) -> (ScratchObject, ImageLocation) {
        let Encoding {
            transfer_format,
            layout,
            samples,
            ..
        } = self.encoding;
        let target = match self.size {
            _ if samples > 0 => GL_TEXTURE_2D_MULTISAMPLE_ARRAY,
            [_, _, 1] => GL_TEXTURE_2D,
            _ => GL_TEXTURE_2D_ARRAY,
        };
        let texture =
            ScratchObject::new_texture(target, transfer_format, layout, self.size, samples);
        let image = ImageLocation {
            name: texture.name,
            target,
            level: 0,
            origin: [0; 3],
        };
        (texture, image)
    }

    /// The origin and size as pixel transfers count them: a 1D array's layers are its rows.
    fn get_transfer_box(&self, image: ImageLocation) -> [i32; 6] {
        let ([x, y, z], [width, height, depth]) = (image.origin, self.size);
        match image.target {
            GL_TEXTURE_1D_ARRAY => [x, z, 0, width, height * depth, 1],
            _ => [x, y, z, width, height, depth],
        }
    }

    /// Reads the texels into `memory` from `image`: a single-sample texture of the transfer format,
    /// with its driver name.
    pub fn read(&self, gpu: &Gpu, image: ImageLocation, memory: &LinkMemory) {
        assert!(self.offset + self.byte_size() <= memory.capacity());
        let [x, y, z, width, height, depth] = self.get_transfer_box(image);
        let (ImageLocation { name, level, .. }, (format, data_type)) =
            (image, self.encoding.layout);
        let capacity = self.byte_size().try_into().unwrap_or(i32::MAX);
        with_default_pixel_state(gpu, Direction::Pack, || {
            let into = memory.as_mut_ptr().wrapping_add(self.offset).cast();
            // SAFETY: the memory's capacity covers these texels, tightly packed.
            unsafe {
                if self.encoding.is_compressed {
                    GL.GetCompressedTextureSubImage(
                        name, level, x, y, z, width, height, depth, capacity, into,
                    );
                } else {
                    GL.GetTextureSubImage(
                        name, level, x, y, z, width, height, depth, format, data_type, capacity,
                        into,
                    );
                }
            }
        });
        if self.encoding.is_depth24 {
            let start = memory.as_mut_ptr().wrapping_add(self.offset).cast::<u32>();
            // SAFETY: the memory holds these texels, four bytes each, and GL is done with them.
            for texel in unsafe { std::slice::from_raw_parts_mut(start, self.byte_size() / 4) } {
                let depth = f64::from(*texel) / f64::from(u32::MAX);
                *texel = ((depth * f64::from(0xff_ffff)).round() as u32) << 8;
            }
        }
    }

    /// The reverse of [`Self::read`].
    pub fn write(&self, gpu: &Gpu, image: ImageLocation, memory: &LinkMemory) {
        assert!(self.offset + self.byte_size() <= memory.capacity());
        let ([x, y, z, w, h, d], ImageLocation { name, level, .. }) =
            (self.get_transfer_box(image), image);
        let (format, kind) = match self.encoding.is_depth24 {
            true => (GL_DEPTH_STENCIL, GL_UNSIGNED_INT_24_8),
            false => self.encoding.layout,
        };
        let (transfer_format, bytes) = (self.encoding.transfer_format, self.byte_size() as i32);
        let is_flat =
            [GL_TEXTURE_2D, GL_TEXTURE_RECTANGLE, GL_TEXTURE_1D_ARRAY].contains(&image.target);
        with_default_pixel_state(gpu, Direction::Unpack, || {
            let from = memory.as_mut_ptr().wrapping_add(self.offset).cast();
            // SAFETY: the memory holds these texels, tightly packed.
            unsafe {
                match (self.encoding.is_compressed, image.target) {
                    (false, GL_TEXTURE_1D) => {
                        GL.TextureSubImage1D(name, level, x, w, format, kind, from)
                    }
                    (false, _) if is_flat => {
                        GL.TextureSubImage2D(name, level, x, y, w, h, format, kind, from)
                    }
                    (false, _) => {
                        GL.TextureSubImage3D(name, level, x, y, z, w, h, d, format, kind, from)
                    }
                    (true, GL_TEXTURE_1D) => GL.CompressedTextureSubImage1D(
                        name,
                        level,
                        x,
                        w,
                        transfer_format,
                        bytes,
                        from,
                    ),
                    (true, _) if is_flat => GL.CompressedTextureSubImage2D(
                        name,
                        level,
                        x,
                        y,
                        w,
                        h,
                        transfer_format,
                        bytes,
                        from,
                    ),
                    (true, _) => GL.CompressedTextureSubImage3D(
                        name,
                        level,
                        x,
                        y,
                        z,
                        w,
                        h,
                        d,
                        transfer_format,
                        bytes,
                        from,
                    ),
                }
            }
        });
    }
}
