//! How texels are laid out in link memory, so that every bit arrives.

use commands::ImageLocation;
use gl_api::pixels::get_pixel_bits;
use gl_api::*;
use gl_state::textures::get_image_property;
use types::formats::{Format, ViewClass};

#[derive(Clone, Copy)]
pub(crate) struct Encoding {
    /// The internal format of the texture that the texels are read from, and written to.
    pub transfer_format: GLenum,
    /// The format and type of the pixel transfer.
    pub layout: (GLenum, GLenum),
    /// The type of the colour components of `transfer_format`.
    pub component_type: GLenum,
    pub samples: i32,
    pub is_compressed: bool,
    /// No one type takes 24-bit depth both out and in exactly. It is read as 32-bit integers, which
    /// Mesa rounds and NVIDIA's driver does not, and written in the packed form with stencil.
    pub is_depth24: bool,
}

/// For each channel, the names of its size in a texture and a renderbuffer, and of its type.
#[rustfmt::skip]
const CHANNELS: [[GLenum; 4]; 8] = [
    [GL_TEXTURE_RED_SIZE, GL_RENDERBUFFER_RED_SIZE, GL_TEXTURE_RED_TYPE, GL_INTERNALFORMAT_RED_TYPE],
    [GL_TEXTURE_GREEN_SIZE, GL_RENDERBUFFER_GREEN_SIZE, GL_TEXTURE_GREEN_TYPE, GL_INTERNALFORMAT_GREEN_TYPE],
    [GL_TEXTURE_BLUE_SIZE, GL_RENDERBUFFER_BLUE_SIZE, GL_TEXTURE_BLUE_TYPE, GL_INTERNALFORMAT_BLUE_TYPE],
    [GL_TEXTURE_ALPHA_SIZE, GL_RENDERBUFFER_ALPHA_SIZE, GL_TEXTURE_ALPHA_TYPE, GL_INTERNALFORMAT_ALPHA_TYPE],
    [GL_TEXTURE_DEPTH_SIZE, GL_RENDERBUFFER_DEPTH_SIZE, GL_TEXTURE_DEPTH_TYPE, GL_INTERNALFORMAT_DEPTH_TYPE],
    [GL_TEXTURE_STENCIL_SIZE, GL_RENDERBUFFER_STENCIL_SIZE, 0, 0],
    [GL_TEXTURE_LUMINANCE_SIZE, 0, GL_TEXTURE_LUMINANCE_TYPE, 0],
    [GL_TEXTURE_INTENSITY_SIZE, 0, GL_TEXTURE_INTENSITY_TYPE, 0],
];

pub(crate) fn query_internal_format(gl: Gl, image: &ImageLocation) -> GLenum {
    get_image_property(
        gl,
        image,
        [GL_TEXTURE_INTERNAL_FORMAT, GL_RENDERBUFFER_INTERNAL_FORMAT],
    )
}

impl Encoding {
    /// Returns the encoding for one of the program's images. Queries that its profile does not
    /// support fail and yield 0.
    pub fn from_image(gl: Gl, image: &ImageLocation) -> Self {
        let format = query_internal_format(gl, image);
        let sizes = CHANNELS.map(|[texture, renderbuffer, ..]| {
            get_image_property(gl, image, [texture, renderbuffer])
        });
        let first = sizes.iter().position(|&size| size > 0).unwrap_or(0);
        let component_type = match (image.target, CHANNELS[first]) {
            (GL_RENDERBUFFER, [.., pname]) => gl.query(
                Command::GetInternalformativ,
                &[GL_RENDERBUFFER, format, pname, 1],
            ),
            (_, [_, _, pname, _]) => get_image_property(gl, image, [pname, 0]),
        };
        let samples =
            get_image_property(gl, image, [GL_TEXTURE_SAMPLES, GL_RENDERBUFFER_SAMPLES]) as i32;
        Self::new(format, sizes, component_type, samples)
    }

    /// `sizes` are the bits of red, green, blue, alpha, depth, stencil, luminance and intensity.
    pub fn new(format: GLenum, sizes: [u32; 8], component_type: GLenum, samples: i32) -> Self {
        let described = Format::from_internal_format(format);
        // GL may turn a signed -128 into -127, and zink does not preserve packed floats.
        let is_altered = component_type == GL_SIGNED_NORMALIZED
            || matches!(format, GL_R11F_G11F_B10F | GL_RGB9_E5);
        let raw = match described.class.filter(|_| is_altered) {
            Some(ViewClass::Bits(8)) => Some((GL_R8UI, (GL_RED_INTEGER, GL_UNSIGNED_BYTE))),
            Some(ViewClass::Bits(16)) => Some((GL_R16UI, (GL_RED_INTEGER, GL_UNSIGNED_SHORT))),
            Some(ViewClass::Bits(32)) => Some((GL_R32UI, (GL_RED_INTEGER, GL_UNSIGNED_INT))),
            Some(ViewClass::Bits(64)) => Some((GL_RG32UI, (GL_RG_INTEGER, GL_UNSIGNED_INT))),
            _ => None,
        };
        let (transfer_format, layout) =
            raw.unwrap_or((format, choose_pixel_layout(format, sizes, component_type)));
        Self {
            transfer_format,
            layout,
            component_type: raw.map_or(component_type, |_| GL_UNSIGNED_INT),
            samples,
            is_compressed: described.is_compressed(),
            is_depth24: matches!(sizes, [_, _, _, _, 24, 0, _, _]),
        }
    }

    pub fn get_byte_size(&self, size: [i32; 3]) -> usize {
        let [width, height, depth] = size.map(|extent| extent as usize);
        let format = Format::from_internal_format(self.transfer_format);
        let [block_width, block_height] = format.block.map(|extent| extent as usize);
        let bits = match format.bits.filter(|_| self.is_compressed) {
            Some(bits) => bits as usize,
            None => get_pixel_bits(self.layout.0, self.layout.1).unwrap_or(128),
        };
        let blocks = width.div_ceil(block_width) * height.div_ceil(block_height) * depth;
        blocks * bits / 8 * self.samples.max(1) as usize
    }
}

/// A format and type that hold every value of the internal format exactly.
fn choose_pixel_layout(
    format: GLenum,
    sizes: [u32; 8],
    component_type: GLenum,
) -> (GLenum, GLenum) {
    let is_float = component_type == GL_FLOAT;
    let is_integer = matches!(component_type, GL_INT | GL_UNSIGNED_INT);
    let [
        red,
        green,
        blue,
        alpha,
        depth,
        stencil,
        luminance,
        intensity,
    ] = sizes.map(|size| size > 0);
    let (normalized, integer) = match format {
        GL_R11F_G11F_B10F => return (GL_RGB, GL_UNSIGNED_INT_10F_11F_11F_REV),
        GL_RGB9_E5 => return (GL_RGB, GL_UNSIGNED_INT_5_9_9_9_REV),
        _ if depth && stencil && is_float => {
            return (GL_DEPTH_STENCIL, GL_FLOAT_32_UNSIGNED_INT_24_8_REV);
        }
        _ if depth && stencil => return (GL_DEPTH_STENCIL, GL_UNSIGNED_INT_24_8),
        _ if stencil => return (GL_STENCIL_INDEX, GL_UNSIGNED_BYTE),

        _ if depth => (GL_DEPTH_COMPONENT, GL_DEPTH_COMPONENT),
        _ if luminance && alpha => (GL_LUMINANCE_ALPHA, GL_LUMINANCE_ALPHA_INTEGER_EXT),
        _ if alpha && !red && !intensity => (GL_ALPHA, GL_ALPHA_INTEGER),
        _ if alpha && red => (GL_RGBA, GL_RGBA_INTEGER),
        _ if blue => (GL_RGB, GL_RGB_INTEGER),
        _ if green => (GL_RG, GL_RG_INTEGER),
        _ => (GL_RED, GL_RED_INTEGER),
    };
    let is_signed = matches!(component_type, GL_INT | GL_SIGNED_NORMALIZED);
    let data_type = match (sizes.into_iter().max().unwrap_or(0), is_signed) {
        (..=16, _) if is_float => GL_HALF_FLOAT,
        _ if is_float => GL_FLOAT,
        (..=8, false) => GL_UNSIGNED_BYTE,
        (..=8, true) => GL_BYTE,
        (..=16, false) => GL_UNSIGNED_SHORT,
        (..=16, true) => GL_SHORT,
        (_, false) => GL_UNSIGNED_INT,
        (_, true) => GL_INT,
    };
    (if is_integer { integer } else { normalized }, data_type)
}
