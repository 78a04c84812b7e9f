//! Copies of an image's region between GPUs.
//!
//! Texels cross as a pixel transfer. Where an image cannot be read or written that way, as with a
//! renderbuffer or another format, the driver's own `glCopyImageSubData` goes through a texture
//! that can.

use std::sync::Arc;

use commands::{ImageCopy, ImageLocation, NameMap};
use gl_api::*;
use types::formats::Format;
use vulkan_link::LinkMemory;

use super::encoding::{Encoding, query_internal_format};
use super::multisample;
use super::payload::{ObjectCopy, Payload};
use super::texels::PackedTexels;
use crate::gpu::context::Gpu;

const GL: Gl = Gl::DIRECT;

#[derive(Clone, Copy)]
pub(crate) struct ImagePayload {
    from: ImageLocation,
    to: ImageLocation,
    texels: PackedTexels,
    /// Whether each side takes part in the pixel transfer itself.
    needs_no_scratch: [bool; 2],
    /// The block height of the source and the destination format.
    block_rows: [i32; 2],
}

impl ImagePayload {
    pub fn new(gl: Gl, ImageCopy { from, to, size }: ImageCopy) -> Self {
        let encoding = Encoding::from_image(gl, &from);
        let needs_no_scratch = |image: &ImageLocation| {
            // Several drivers transfer a cube map's faces wrongly.
            ![
                GL_RENDERBUFFER,
                GL_TEXTURE_CUBE_MAP,
                GL_TEXTURE_CUBE_MAP_ARRAY,
            ]
            .contains(&image.target)
                && encoding.samples == 0
                && query_internal_format(gl, image) == encoding.transfer_format
        };
        // Part of a block can be written only at the edge of an image.
        let [width, height] = Format::from_internal_format(encoding.transfer_format)
            .block
            .map(|extent| extent as i32);
        let has_whole_blocks = size[0] % width == 0 && size[1] % height == 0;
        Self {
            needs_no_scratch: [
                needs_no_scratch(&from),
                needs_no_scratch(&to) && has_whole_blocks,
            ],
            block_rows: [from, to].map(|image| {
                Format::from_internal_format(query_internal_format(gl, &image)).block[1] as i32
            }),
            texels: PackedTexels {
                encoding,
                size,
                offset: 0,
            },
            from,
            to,
        }
    }
}

impl Payload for ImagePayload {
    fn byte_size(&self) -> usize {
        self.texels.byte_size()
    }

    fn pack(&self, gpu: &mut Gpu, memory: &LinkMemory) {
        let from = translate_image(gpu, self.from);
        // zink reads a 3D texture from its first slice, whichever is asked for.
        if self.needs_no_scratch[0] && (from.target != GL_TEXTURE_3D || from.origin[2] == 0) {
            return multisample::read_texels(gpu, &self.texels, from, memory);
        }
        let (_texture, staging) = self.texels.create_staging_texture();
        copy_image(from, staging, self.texels.size);
        multisample::read_texels(gpu, &self.texels, staging, memory);
    }

    fn unpack(&self, gpu: &mut Gpu, memory: &LinkMemory) {
        let to = translate_image(gpu, self.to);
        if self.needs_no_scratch[1] {
            return multisample::write_texels(gpu, &self.texels, to, memory);
        }
        let (_texture, staging) = self.texels.create_staging_texture();
        multisample::write_texels(gpu, &self.texels, staging, memory);
        copy_image(staging, to, self.texels.size);
    }
}

impl ObjectCopy for ImagePayload {
    fn source(&self) -> (Class, u32) {
        (self.from.class(), self.from.name)
    }

    fn destination(&self) -> (Class, u32) {
        (self.to.class(), self.to.name)
    }

    fn copy_locally(&self, gpu: &Gpu) {
        let (from, to, size) = (
            translate_image(gpu, self.from),
            translate_image(gpu, self.to),
            self.texels.size,
        );
        let is_same_image =
            (from.class(), from.name, from.level) == (to.class(), to.name, to.level);
        let overlaps = |axis: usize| (from.origin[axis] - to.origin[axis]).abs() < size[axis];
        if !(is_same_image && (0..3).all(overlaps)) {
            copy_image(from, to, size);
        } else if from != to {
            // GL leaves the result undefined. This gives the source GPU what the others get.
            let (_texture, staging) = self.texels.create_staging_texture();
            copy_image(from, staging, size);
            copy_image(staging, to, size);
        }
    }

    fn levels(&self) -> [i32; 2] {
        [self.from.level, self.to.level]
    }

    /// Splits the copy into groups of whole layers, or else bands of rows.
    fn split_into_chunks(self: Arc<Self>) -> Vec<Arc<dyn ObjectCopy>> {
        let (PackedTexels { size, .. }, [block, to_block]) = (self.texels, self.block_rows);
        let [width, height, depth] = size;
        let count_per_chunk = |rows: i32| self.texels.count_bands_per_chunk(rows);
        let (layers, rows) = (
            count_per_chunk(height),
            count_per_chunk(block) * block as usize,
        );
        let mut chunks = Vec::new();
        for z in (0..depth).step_by(layers) {
            for y in (0..height).step_by(rows) {
                let mut chunk = *self;
                chunk.from.origin[1] += y;
                chunk.to.origin[1] += y / block * to_block;
                chunk.from.origin[2] += z;
                chunk.to.origin[2] += z;
                chunk.texels.size = [
                    width,
                    (height - y).min(rows as i32),
                    (depth - z).min(layers as i32),
                ];
                chunks.push(Arc::new(chunk) as _);
            }
        }
        chunks
    }
}

/// Returns `image` with its name translated to `gpu`'s driver name.
pub(crate) fn translate_image(gpu: &Gpu, image: ImageLocation) -> ImageLocation {
    let name = gpu.names.to_driver(image.class(), image.name);
    ImageLocation { name, ..image }
}

pub(crate) fn copy_image(from: ImageLocation, to: ImageLocation, [width, height, depth]: [i32; 3]) {
    let ([x, y, z], [to_x, to_y, to_z]) = (from.origin, to.origin);
    #[rustfmt::skip]
    GL.CopyImageSubData(
        from.name, from.target, from.level, x, y, z,
        to.name, to.target, to.level, to_x, to_y, to_z,
        width, height, depth,
    );
}
