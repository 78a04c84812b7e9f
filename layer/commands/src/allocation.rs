//! The size of the image that a call allocates.

use gl_api::*;
use types::formats::Format;

use crate::call::Call;

/// The size of one level, and of one face for a cube map. A negative argument counts as 0.
#[derive(Clone, Copy)]
pub struct ImageAllocation {
    /// The width, the height, the depth and the number of samples.
    pub extents: [u32; 4],
    pub format: GLenum,
    pub has_mipmaps: bool,
}

impl ImageAllocation {
    /// For a call that gives a texture or a renderbuffer new storage.
    pub fn from_call(call: Call) -> Self {
        let get_count = |name| call.find_argument::<i32>(name).unwrap_or(1).max(0) as u32;
        let [width, height, depth, sample_count] =
            [P::width, P::height, P::depth, P::samples].map(get_count);
        let format = (call.find_argument(P::internalformat))
            .or_else(|| call.find_argument(P::internalFormat));
        Self {
            extents: [width, height, depth, sample_count.max(1)],
            format: format.unwrap_or(GL_RGBA8),
            has_mipmaps: get_count(P::levels) > 1,
        }
    }

    /// Ignores the driver's padding. A format whose size the driver chooses counts as 32 bits.
    pub fn estimate_bytes(&self) -> u64 {
        let Format { bits, block, .. } = Format::from_internal_format(self.format);
        let bit_count = (self.extents.iter())
            .fold(u64::from(bits.unwrap_or(32)), |product, &extent| {
                product.saturating_mul(extent.into())
            });
        let bytes = bit_count / u64::from(8 * block[0] * block[1]);
        bytes + if self.has_mipmaps { bytes / 3 } else { 0 }
    }
}
