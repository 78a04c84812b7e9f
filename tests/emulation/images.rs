//! Textures and renderbuffers of any target and format, filled and read per GPU.

use crate::support::*;

/// A sized format, and how its texels are passed without conversion.
#[derive(Clone, Copy, Debug)]
pub struct Format {
    pub internal: GLenum,
    /// `None` for formats that are compressed in blocks of 4 by 4.
    pub transfer: Option<(GLenum, GLenum)>,
    /// The size in bytes of a texel, or of a compressed block.
    pub block_size: i32,
}

pub const fn uncompressed_format(
    internal: GLenum,
    format: GLenum,
    kind: GLenum,
    block_size: i32,
) -> Format {
    Format {
        internal,
        transfer: Some((format, kind)),
        block_size,
    }
}

pub const fn compressed_format(internal: GLenum, block_size: i32) -> Format {
    Format {
        internal,
        transfer: None,
        block_size,
    }
}

pub const RGBA8: Format = uncompressed_format(gl::RGBA8, gl::RGBA, gl::UNSIGNED_BYTE, 4);
pub const R32F: Format = uncompressed_format(gl::R32F, gl::RED, gl::FLOAT, 4);
pub const RG32UI: Format = uncompressed_format(gl::RG32UI, gl::RG_INTEGER, gl::UNSIGNED_INT, 8);
pub const DEPTH_STENCIL: Format = uncompressed_format(
    gl::DEPTH24_STENCIL8,
    gl::DEPTH_STENCIL,
    gl::UNSIGNED_INT_24_8,
    4,
);
pub const DXT1: Format = compressed_format(gl::COMPRESSED_RGBA_S3TC_DXT1_EXT, 8);

/// One level of a texture, or a renderbuffer.
#[derive(Clone, Copy, Debug)]
pub struct ImageDescriptor {
    pub target: GLenum,
    pub format: Format,
    pub level: i32,
    /// The size of `level`, as the upload commands count it.
    pub size: [i32; 3],
}

impl ImageDescriptor {
    pub fn new(target: GLenum, format: Format) -> Self {
        let size = match target {
            gl::TEXTURE_1D => [16, 1, 1],
            gl::TEXTURE_1D_ARRAY => [16, 6, 1],
            gl::TEXTURE_3D | gl::TEXTURE_2D_ARRAY | gl::TEXTURE_CUBE_MAP => [16, 16, 6],
            gl::TEXTURE_CUBE_MAP_ARRAY => [16, 16, 12],
            _ => [16, 16, 1],
        };
        Self {
            target,
            format,
            level: 0,
            size,
        }
    }

    pub fn new_2d(format: Format) -> Self {
        Self::new(gl::TEXTURE_2D, format)
    }

    pub fn byte_count(self) -> usize {
        let [width, height, depth] = self.size.map(|side| side as usize);
        let block = if self.format.transfer.is_some() { 1 } else { 4 };
        width.div_ceil(block) * height.div_ceil(block) * depth * self.format.block_size as usize
    }

    /// Creates an image in which each GPU has the pattern for `seed(gpu)`.
    pub fn create(self, seed: impl Fn(u32) -> u32) -> ImageLocation {
        if self.target == gl::RENDERBUFFER {
            let image = create_renderbuffer(self.format.internal, 0, self.size[0], self.size[1]);
            let image = ImageLocation::new(image, gl::RENDERBUFFER);
            copy_image_locally(Self::new_2d(self.format).create(seed), image, self.size);
            return image;
        }
        let texture = self.allocate();
        let texels = create_per_gpu_buffer(|gpu| generate_pattern(seed(gpu), self.byte_count()));
        with_bound_buffer(gl::PIXEL_UNPACK_BUFFER, texels, || self.unpack(texture));
        ImageLocation {
            level: self.level,
            ..ImageLocation::new(texture, self.target)
        }
    }

    fn allocate(self) -> GLuint {
        let (texture, format, levels) = (
            create_per_gpu_texture(self.target),
            self.format.internal,
            self.level + 1,
        );
        let [width, height, depth] = self.size.map(|side| side << self.level);
        unsafe {
            match self.target {
                gl::TEXTURE_1D => gl::TextureStorage1D(texture, levels, format, width),
                gl::TEXTURE_1D_ARRAY => {
                    gl::TextureStorage2D(texture, levels, format, width, self.size[1])
                }
                gl::TEXTURE_3D => {
                    gl::TextureStorage3D(texture, levels, format, width, height, depth)
                }
                gl::TEXTURE_2D_ARRAY | gl::TEXTURE_CUBE_MAP_ARRAY => {
                    gl::TextureStorage3D(texture, levels, format, width, height, self.size[2]);
                }
                _ => gl::TextureStorage2D(texture, levels, format, width, height),
            }
            gl::TextureParameteri(texture, gl::TEXTURE_MIN_FILTER, gl::NEAREST as _);
            gl::TextureParameteri(texture, gl::TEXTURE_MAG_FILTER, gl::NEAREST as _);
        }
        texture
    }

    fn unpack(self, texture: GLuint) {
        let (level, [width, height, depth]) = (self.level, self.size);
        let (internal, bytes) = (self.format.internal, self.byte_count() as _);
        unsafe {
            match (self.format.transfer, self.target, depth) {
                (Some((format, kind)), gl::TEXTURE_1D, _) => {
                    gl::TextureSubImage1D(texture, level, 0, width, format, kind, null())
                }
                // Some drivers upload a cube map's faces only one by one.
                (Some((format, kind)), gl::TEXTURE_CUBE_MAP, _) => {
                    gl::BindTexture(self.target, texture);
                    for face in 0..6 {
                        let (target, offset) = (
                            gl::TEXTURE_CUBE_MAP_POSITIVE_X + face,
                            face as usize * self.byte_count() / 6,
                        );
                        gl::TexSubImage2D(
                            target,
                            level,
                            0,
                            0,
                            width,
                            height,
                            format,
                            kind,
                            offset as _,
                        );
                    }
                }
                (Some((format, kind)), _, 1) => {
                    gl::TextureSubImage2D(texture, level, 0, 0, width, height, format, kind, null())
                }
                (Some((format, kind)), ..) => gl::TextureSubImage3D(
                    texture,
                    level,
                    0,
                    0,
                    0,
                    width,
                    height,
                    depth,
                    format,
                    kind,
                    null(),
                ),
                (None, _, 1) => gl::CompressedTextureSubImage2D(
                    texture,
                    level,
                    0,
                    0,
                    width,
                    height,
                    internal,
                    bytes,
                    null(),
                ),
                (None, ..) => gl::CompressedTextureSubImage3D(
                    texture,
                    level,
                    0,
                    0,
                    0,
                    width,
                    height,
                    depth,
                    internal,
                    bytes,
                    null(),
                ),
            }
        }
    }

    pub fn read(self, gpu: u32, image: ImageLocation) -> Vec<u8> {
        if self.target == gl::RENDERBUFFER {
            let descriptor_2d = Self::new_2d(self.format);
            let texture = ImageLocation::new(descriptor_2d.allocate(), gl::TEXTURE_2D);
            copy_image_locally(image, texture, self.size);
            return descriptor_2d.read(gpu, texture);
        }
        if let Some(transfer) = self.format.transfer {
            return read_gpu_texels(gpu, image.name, self.level, transfer, self.byte_count());
        }
        let mut blocks = vec![0xEE; self.byte_count()];
        with_render_mask(1 << gpu, || unsafe {
            gl::GetCompressedTextureImage(
                image.name,
                self.level,
                blocks.len() as _,
                blocks.as_mut_ptr().cast(),
            );
        });
        blocks
    }
}
