//! Which bytes of the program's memory or of a pixel buffer an image takes up.

use std::ops::Range;

use crate::generated::constants::*;
use crate::handle::Gl;
use crate::word::GLenum;

/// The pack or unpack state that decides where an image's pixels lie.
#[derive(Clone, Copy, Default)]
pub struct PixelStore {
    alignment: usize,
    row_length: usize,
    image_height: usize,
    skip: [usize; 3],
}

impl PixelStore {
    pub fn from_unpack_state(gl: Gl) -> Self {
        let get = |pname| gl.get_unsigned(pname) as usize;
        Self {
            alignment: get(GL_UNPACK_ALIGNMENT).max(1),
            row_length: get(GL_UNPACK_ROW_LENGTH),
            image_height: get(GL_UNPACK_IMAGE_HEIGHT),
            skip: [
                GL_UNPACK_SKIP_PIXELS,
                GL_UNPACK_SKIP_ROWS,
                GL_UNPACK_SKIP_IMAGES,
            ]
            .map(get),
        }
    }

    pub fn from_pack_state(gl: Gl) -> Self {
        let get = |pname| gl.get_unsigned(pname) as usize;
        Self {
            alignment: get(GL_PACK_ALIGNMENT).max(1),
            row_length: get(GL_PACK_ROW_LENGTH),
            image_height: get(GL_PACK_IMAGE_HEIGHT),
            skip: [GL_PACK_SKIP_PIXELS, GL_PACK_SKIP_ROWS, GL_PACK_SKIP_IMAGES].map(get),
        }
    }

    /// Returns the range from the first byte that GL accesses to the last. Only images with a
    /// `depth` have layers.
    pub fn get_byte_range(
        self,
        pixel_bits: usize,
        width: usize,
        height: usize,
        depth: Option<usize>,
    ) -> Option<Range<usize>> {
        if width == 0 || height == 0 || depth == Some(0) {
            return Some(0..0);
        }
        let or_default =
            |stated: usize, fallback| if stated > 0 { stated } else { fallback } as u128;
        let bits = pixel_bits as u128;
        let row = (or_default(self.row_length, width) * bits).div_ceil(8);
        let row = row.next_multiple_of(self.alignment as u128);
        let layer = row * or_default(self.image_height, height);
        let [pixels, rows, layers] = self.skip.map(|skip| skip as u128);
        let first_row = rows * row + depth.map_or(0, |_| layers * layer);
        let last_row =
            first_row + (height as u128 - 1) * row + (depth.unwrap_or(1) as u128 - 1) * layer;
        let start = first_row + pixels * bits / 8;
        let end = last_row + ((pixels + width as u128) * bits).div_ceil(8);
        Some(start.try_into().ok()?..end.try_into().ok()?)
    }
}

/// The bits of one pixel in the program's memory.
pub fn get_pixel_bits(format: GLenum, data_type: GLenum) -> Option<usize> {
    let packed_bytes = match data_type {
        GL_BITMAP => return Some(1),
        GL_UNSIGNED_BYTE_3_3_2 | GL_UNSIGNED_BYTE_2_3_3_REV => 1,
        GL_UNSIGNED_SHORT_5_6_5
        | GL_UNSIGNED_SHORT_5_6_5_REV
        | GL_UNSIGNED_SHORT_4_4_4_4
        | GL_UNSIGNED_SHORT_4_4_4_4_REV
        | GL_UNSIGNED_SHORT_5_5_5_1
        | GL_UNSIGNED_SHORT_1_5_5_5_REV
        | GL_UNSIGNED_SHORT_8_8_MESA
        | GL_UNSIGNED_SHORT_8_8_REV_MESA => 2,
        GL_UNSIGNED_INT_8_8_8_8
        | GL_UNSIGNED_INT_8_8_8_8_REV
        | GL_UNSIGNED_INT_10_10_10_2
        | GL_UNSIGNED_INT_2_10_10_10_REV
        | GL_UNSIGNED_INT_24_8
        | GL_UNSIGNED_INT_10F_11F_11F_REV
        | GL_UNSIGNED_INT_5_9_9_9_REV => 4,
        GL_FLOAT_32_UNSIGNED_INT_24_8_REV => 8,
        _ => count_components(format)? * get_scalar_size(data_type)?,
    };
    Some(8 * packed_bytes)
}

/// The size of one component, index or list name.
pub fn get_scalar_size(data_type: GLenum) -> Option<usize> {
    Some(match data_type {
        GL_BYTE | GL_UNSIGNED_BYTE => 1,
        GL_SHORT | GL_UNSIGNED_SHORT | GL_HALF_FLOAT | GL_HALF_FLOAT_OES | GL_2_BYTES => 2,
        GL_3_BYTES => 3,
        GL_INT | GL_UNSIGNED_INT | GL_FLOAT | GL_FIXED | GL_4_BYTES => 4,
        GL_DOUBLE => 8,
        _ => return None,
    })
}

fn count_components(format: GLenum) -> Option<usize> {
    Some(match format {
        GL_RED | GL_GREEN | GL_BLUE | GL_ALPHA | GL_LUMINANCE | GL_INTENSITY => 1,
        GL_RED_INTEGER | GL_GREEN_INTEGER | GL_BLUE_INTEGER | GL_ALPHA_INTEGER => 1,
        GL_LUMINANCE_INTEGER_EXT | GL_COLOR_INDEX | GL_STENCIL_INDEX | GL_DEPTH_COMPONENT => 1,
        GL_RG | GL_RG_INTEGER | GL_LUMINANCE_ALPHA | GL_LUMINANCE_ALPHA_INTEGER_EXT => 2,
        GL_RGB | GL_BGR | GL_RGB_INTEGER | GL_BGR_INTEGER => 3,
        GL_RGBA | GL_BGRA | GL_RGBA_INTEGER | GL_BGRA_INTEGER | GL_ABGR_EXT => 4,
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const DEFAULT: PixelStore = PixelStore {
        alignment: 4,
        row_length: 0,
        image_height: 0,
        skip: [0; 3],
    };

    #[test]
    fn the_last_row_has_no_padding() {
        assert_eq!(DEFAULT.get_byte_range(24, 3, 2, None), Some(0..12 + 9));
    }

    #[test]
    fn layers_are_skipped_only_in_images_with_a_depth() {
        let state = PixelStore {
            row_length: 10,
            image_height: 5,
            skip: [1, 2, 3],
            ..DEFAULT
        };
        assert_eq!(state.get_byte_range(32, 2, 2, None), Some(84..132));
        assert_eq!(state.get_byte_range(32, 2, 2, Some(2)), Some(684..932));
    }

    #[test]
    fn a_bitmap_may_begin_inside_a_byte() {
        let state = PixelStore {
            skip: [15, 0, 0],
            ..DEFAULT
        };
        assert_eq!(state.get_byte_range(1, 2, 1, None), Some(1..3));
    }
}
