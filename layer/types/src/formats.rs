//! Internal formats: their sizes, and which of them an image copy may mix.

use ViewClass::*;

/// Formats of one class can view, and be copied into, each other's texels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ViewClass {
    /// Uncompressed colour, with this many bits per texel.
    Bits(u32),
    Rgtc1,
    Rgtc2,
    BptcUnorm,
    BptcFloat,
    Dxt1Rgb,
    Dxt1Rgba,
    Dxt3,
    Dxt5,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    /// `None` for a format that the table lacks.
    pub name: Option<&'static str>,
    pub value: u32,
    /// `None` for a format that is compatible with itself alone.
    pub class: Option<ViewClass>,
    /// The size of a texel or of a compressed block; `None` where the driver chooses it.
    pub bits: Option<u32>,
    /// The width and height of a block, in texels: 1 by 1 unless compressed.
    pub block: [u32; 2],
}

impl Format {
    /// Describes an internal format. One that the table lacks counts as uncompressed, of no class.
    pub fn from_internal_format(value: u32) -> Self {
        let unlisted = Self {
            name: None,
            ..build_classless_format("", value)
        };
        FORMATS
            .iter()
            .copied()
            .find(|format| format.value == value)
            .unwrap_or(unlisted)
    }

    pub fn is_compressed(self) -> bool {
        self.block != [1, 1]
    }
}

impl std::fmt::Display for Format {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.name {
            Some(name) => f.write_str(name),
            None => write!(f, "format {:#06x}", self.value),
        }
    }
}

const fn build_classless_format(name: &'static str, value: u32) -> Format {
    Format {
        name: Some(name),
        value,
        class: None,
        bits: None,
        block: [1, 1],
    }
}

const fn build_color_format(name: &'static str, value: u32, bits: u32) -> Format {
    build_block_format(name, value, Some(Bits(bits)), bits, [1, 1])
}

const fn build_block_format(
    name: &'static str,
    value: u32,
    class: Option<ViewClass>,
    bits: u32,
    block: [u32; 2],
) -> Format {
    Format {
        name: Some(name),
        value,
        class,
        bits: Some(bits),
        block,
    }
}

#[rustfmt::skip]
pub static FORMATS: &[Format] = &[
    build_color_format("GL_RGBA32F", 0x8814, 128),
    build_color_format("GL_RGBA32UI", 0x8D70, 128),
    build_color_format("GL_RGBA32I", 0x8D82, 128),
    build_color_format("GL_RGB32F", 0x8815, 96),
    build_color_format("GL_RGB32UI", 0x8D71, 96),
    build_color_format("GL_RGB32I", 0x8D83, 96),
    build_color_format("GL_RGBA16F", 0x881A, 64),
    build_color_format("GL_RG32F", 0x8230, 64),
    build_color_format("GL_RGBA16UI", 0x8D76, 64),
    build_color_format("GL_RG32UI", 0x823C, 64),
    build_color_format("GL_RGBA16I", 0x8D88, 64),
    build_color_format("GL_RG32I", 0x823B, 64),
    build_color_format("GL_RGBA16", 0x805B, 64),
    build_color_format("GL_RGBA16_SNORM", 0x8F9B, 64),
    build_color_format("GL_RGB16", 0x8054, 48),
    build_color_format("GL_RGB16_SNORM", 0x8F9A, 48),
    build_color_format("GL_RGB16F", 0x881B, 48),
    build_color_format("GL_RGB16UI", 0x8D77, 48),
    build_color_format("GL_RGB16I", 0x8D89, 48),
    build_color_format("GL_RG16F", 0x822F, 32),
    build_color_format("GL_R11F_G11F_B10F", 0x8C3A, 32),
    build_color_format("GL_R32F", 0x822E, 32),
    build_color_format("GL_RGB10_A2UI", 0x906F, 32),
    build_color_format("GL_RGBA8UI", 0x8D7C, 32),
    build_color_format("GL_RG16UI", 0x823A, 32),
    build_color_format("GL_R32UI", 0x8236, 32),
    build_color_format("GL_RGBA8I", 0x8D8E, 32),
    build_color_format("GL_RG16I", 0x8239, 32),
    build_color_format("GL_R32I", 0x8235, 32),
    build_color_format("GL_RGB10_A2", 0x8059, 32),
    build_color_format("GL_RGBA8", 0x8058, 32),
    build_color_format("GL_RG16", 0x822C, 32),
    build_color_format("GL_RGBA8_SNORM", 0x8F97, 32),
    build_color_format("GL_RG16_SNORM", 0x8F99, 32),
    build_color_format("GL_SRGB8_ALPHA8", 0x8C43, 32),
    build_color_format("GL_RGB9_E5", 0x8C3D, 32),
    build_color_format("GL_RGB8", 0x8051, 24),
    build_color_format("GL_RGB8_SNORM", 0x8F96, 24),
    build_color_format("GL_SRGB8", 0x8C41, 24),
    build_color_format("GL_RGB8UI", 0x8D7D, 24),
    build_color_format("GL_RGB8I", 0x8D8F, 24),
    build_color_format("GL_R16F", 0x822D, 16),
    build_color_format("GL_RG8UI", 0x8238, 16),
    build_color_format("GL_R16UI", 0x8234, 16),
    build_color_format("GL_RG8I", 0x8237, 16),
    build_color_format("GL_R16I", 0x8233, 16),
    build_color_format("GL_RG8", 0x822B, 16),
    build_color_format("GL_R16", 0x822A, 16),
    build_color_format("GL_RG8_SNORM", 0x8F95, 16),
    build_color_format("GL_R16_SNORM", 0x8F98, 16),
    build_color_format("GL_SRG8_EXT", 0x8FBE, 16),
    build_color_format("GL_R8UI", 0x8232, 8),
    build_color_format("GL_R8I", 0x8231, 8),
    build_color_format("GL_R8", 0x8229, 8),
    build_color_format("GL_R8_SNORM", 0x8F94, 8),
    build_color_format("GL_SR8_EXT", 0x8FBD, 8),
    build_block_format("GL_COMPRESSED_RED_RGTC1", 0x8DBB, Some(Rgtc1), 64, [4, 4]),
    build_block_format("GL_COMPRESSED_SIGNED_RED_RGTC1", 0x8DBC, Some(Rgtc1), 64, [4, 4]),
    build_block_format("GL_COMPRESSED_RG_RGTC2", 0x8DBD, Some(Rgtc2), 128, [4, 4]),
    build_block_format("GL_COMPRESSED_SIGNED_RG_RGTC2", 0x8DBE, Some(Rgtc2), 128, [4, 4]),
    build_block_format("GL_COMPRESSED_RGBA_BPTC_UNORM", 0x8E8C, Some(BptcUnorm), 128, [4, 4]),
    build_block_format("GL_COMPRESSED_SRGB_ALPHA_BPTC_UNORM", 0x8E8D, Some(BptcUnorm), 128, [4, 4]),
    build_block_format("GL_COMPRESSED_RGB_BPTC_SIGNED_FLOAT", 0x8E8E, Some(BptcFloat), 128, [4, 4]),
    build_block_format("GL_COMPRESSED_RGB_BPTC_UNSIGNED_FLOAT", 0x8E8F, Some(BptcFloat), 128, [4, 4]),
    build_block_format("GL_COMPRESSED_RGB_S3TC_DXT1_EXT", 0x83F0, Some(Dxt1Rgb), 64, [4, 4]),
    build_block_format("GL_COMPRESSED_SRGB_S3TC_DXT1_EXT", 0x8C4C, Some(Dxt1Rgb), 64, [4, 4]),
    build_block_format("GL_COMPRESSED_RGBA_S3TC_DXT1_EXT", 0x83F1, Some(Dxt1Rgba), 64, [4, 4]),
    build_block_format("GL_COMPRESSED_SRGB_ALPHA_S3TC_DXT1_EXT", 0x8C4D, Some(Dxt1Rgba), 64, [4, 4]),
    build_block_format("GL_COMPRESSED_RGBA_S3TC_DXT3_EXT", 0x83F2, Some(Dxt3), 128, [4, 4]),
    build_block_format("GL_COMPRESSED_SRGB_ALPHA_S3TC_DXT3_EXT", 0x8C4E, Some(Dxt3), 128, [4, 4]),
    build_block_format("GL_COMPRESSED_RGBA_S3TC_DXT5_EXT", 0x83F3, Some(Dxt5), 128, [4, 4]),
    build_block_format("GL_COMPRESSED_SRGB_ALPHA_S3TC_DXT5_EXT", 0x8C4F, Some(Dxt5), 128, [4, 4]),
    build_block_format("GL_COMPRESSED_RGB8_ETC2", 0x9274, None, 64, [4, 4]),
    build_block_format("GL_COMPRESSED_SRGB8_ETC2", 0x9275, None, 64, [4, 4]),
    build_block_format("GL_COMPRESSED_RGB8_PUNCHTHROUGH_ALPHA1_ETC2", 0x9276, None, 64, [4, 4]),
    build_block_format("GL_COMPRESSED_SRGB8_PUNCHTHROUGH_ALPHA1_ETC2", 0x9277, None, 64, [4, 4]),
    build_block_format("GL_COMPRESSED_R11_EAC", 0x9270, None, 64, [4, 4]),
    build_block_format("GL_COMPRESSED_SIGNED_R11_EAC", 0x9271, None, 64, [4, 4]),
    build_block_format("GL_COMPRESSED_LUMINANCE_LATC1_EXT", 0x8C70, None, 64, [4, 4]),
    build_block_format("GL_COMPRESSED_SIGNED_LUMINANCE_LATC1_EXT", 0x8C71, None, 64, [4, 4]),
    build_block_format("GL_COMPRESSED_RGBA8_ETC2_EAC", 0x9278, None, 128, [4, 4]),
    build_block_format("GL_COMPRESSED_SRGB8_ALPHA8_ETC2_EAC", 0x9279, None, 128, [4, 4]),
    build_block_format("GL_COMPRESSED_RG11_EAC", 0x9272, None, 128, [4, 4]),
    build_block_format("GL_COMPRESSED_SIGNED_RG11_EAC", 0x9273, None, 128, [4, 4]),
    build_block_format("GL_COMPRESSED_LUMINANCE_ALPHA_LATC2_EXT", 0x8C72, None, 128, [4, 4]),
    build_block_format("GL_COMPRESSED_SIGNED_LUMINANCE_ALPHA_LATC2_EXT", 0x8C73, None, 128, [4, 4]),
    build_block_format("GL_COMPRESSED_RGB_FXT1_3DFX", 0x86B0, None, 128, [8, 4]),
    build_block_format("GL_COMPRESSED_RGBA_FXT1_3DFX", 0x86B1, None, 128, [8, 4]),
    build_block_format("GL_COMPRESSED_RGBA_ASTC_4x4", 0x93B0, None, 128, [4, 4]),
    build_block_format("GL_COMPRESSED_SRGB8_ALPHA8_ASTC_4x4", 0x93D0, None, 128, [4, 4]),
    build_block_format("GL_COMPRESSED_RGBA_ASTC_5x4", 0x93B1, None, 128, [5, 4]),
    build_block_format("GL_COMPRESSED_SRGB8_ALPHA8_ASTC_5x4", 0x93D1, None, 128, [5, 4]),
    build_block_format("GL_COMPRESSED_RGBA_ASTC_5x5", 0x93B2, None, 128, [5, 5]),
    build_block_format("GL_COMPRESSED_SRGB8_ALPHA8_ASTC_5x5", 0x93D2, None, 128, [5, 5]),
    build_block_format("GL_COMPRESSED_RGBA_ASTC_6x5", 0x93B3, None, 128, [6, 5]),
    build_block_format("GL_COMPRESSED_SRGB8_ALPHA8_ASTC_6x5", 0x93D3, None, 128, [6, 5]),
    build_block_format("GL_COMPRESSED_RGBA_ASTC_6x6", 0x93B4, None, 128, [6, 6]),
    build_block_format("GL_COMPRESSED_SRGB8_ALPHA8_ASTC_6x6", 0x93D4, None, 128, [6, 6]),
    build_block_format("GL_COMPRESSED_RGBA_ASTC_8x5", 0x93B5, None, 128, [8, 5]),
    build_block_format("GL_COMPRESSED_SRGB8_ALPHA8_ASTC_8x5", 0x93D5, None, 128, [8, 5]),
    build_block_format("GL_COMPRESSED_RGBA_ASTC_8x6", 0x93B6, None, 128, [8, 6]),
    build_block_format("GL_COMPRESSED_SRGB8_ALPHA8_ASTC_8x6", 0x93D6, None, 128, [8, 6]),
    build_block_format("GL_COMPRESSED_RGBA_ASTC_8x8", 0x93B7, None, 128, [8, 8]),
    build_block_format("GL_COMPRESSED_SRGB8_ALPHA8_ASTC_8x8", 0x93D7, None, 128, [8, 8]),
    build_block_format("GL_COMPRESSED_RGBA_ASTC_10x5", 0x93B8, None, 128, [10, 5]),
    build_block_format("GL_COMPRESSED_SRGB8_ALPHA8_ASTC_10x5", 0x93D8, None, 128, [10, 5]),
    build_block_format("GL_COMPRESSED_RGBA_ASTC_10x6", 0x93B9, None, 128, [10, 6]),
    build_block_format("GL_COMPRESSED_SRGB8_ALPHA8_ASTC_10x6", 0x93D9, None, 128, [10, 6]),
    build_block_format("GL_COMPRESSED_RGBA_ASTC_10x8", 0x93BA, None, 128, [10, 8]),
    build_block_format("GL_COMPRESSED_SRGB8_ALPHA8_ASTC_10x8", 0x93DA, None, 128, [10, 8]),
    build_block_format("GL_COMPRESSED_RGBA_ASTC_10x10", 0x93BB, None, 128, [10, 10]),
    build_block_format("GL_COMPRESSED_SRGB8_ALPHA8_ASTC_10x10", 0x93DB, None, 128, [10, 10]),
    build_block_format("GL_COMPRESSED_RGBA_ASTC_12x10", 0x93BC, None, 128, [12, 10]),
    build_block_format("GL_COMPRESSED_SRGB8_ALPHA8_ASTC_12x10", 0x93DC, None, 128, [12, 10]),
    build_block_format("GL_COMPRESSED_RGBA_ASTC_12x12", 0x93BD, None, 128, [12, 12]),
    build_block_format("GL_COMPRESSED_SRGB8_ALPHA8_ASTC_12x12", 0x93DD, None, 128, [12, 12]),
    build_classless_format("GL_DEPTH_COMPONENT16", 0x81A5),
    build_classless_format("GL_DEPTH_COMPONENT24", 0x81A6),
    build_classless_format("GL_DEPTH_COMPONENT32", 0x81A7),
    build_classless_format("GL_DEPTH_COMPONENT32F", 0x8CAC),
    build_classless_format("GL_DEPTH24_STENCIL8", 0x88F0),
    build_classless_format("GL_DEPTH32F_STENCIL8", 0x8CAD),
    build_classless_format("GL_STENCIL_INDEX8", 0x8D48),
    build_classless_format("GL_DEPTH_COMPONENT", 0x1902),
    build_classless_format("GL_DEPTH_STENCIL", 0x84F9),
    build_classless_format("GL_RED", 0x1903),
    build_classless_format("GL_RG", 0x8227),
    build_classless_format("GL_RGB", 0x1907),
    build_classless_format("GL_RGBA", 0x1908),
    build_classless_format("GL_SRGB", 0x8C40),
    build_classless_format("GL_SRGB_ALPHA", 0x8C42),
    build_classless_format("GL_RGB565", 0x8D62),
    build_classless_format("GL_RGB5_A1", 0x8057),
    build_classless_format("GL_RGBA4", 0x8056),
    build_classless_format("GL_RGB10", 0x8052),
];
