//! Pixel transfers that are unaffected by the program's state.

use gl_api::*;

use crate::gpu::context::Gpu;

const GL: Gl = Gl::DIRECT;

/// The pixel store parameters for packing and unpacking, each with its neutral value.
const PIXEL_STORE_STATE: [(GLenum, GLenum, i32); 8] = [
    (GL_PACK_ALIGNMENT, GL_UNPACK_ALIGNMENT, 1),
    (GL_PACK_SWAP_BYTES, GL_UNPACK_SWAP_BYTES, 0),
    (GL_PACK_ROW_LENGTH, GL_UNPACK_ROW_LENGTH, 0),
    (GL_PACK_IMAGE_HEIGHT, GL_UNPACK_IMAGE_HEIGHT, 0),
    (GL_PACK_SKIP_PIXELS, GL_UNPACK_SKIP_PIXELS, 0),
    (GL_PACK_SKIP_ROWS, GL_UNPACK_SKIP_ROWS, 0),
    (GL_PACK_SKIP_IMAGES, GL_UNPACK_SKIP_IMAGES, 0),
    (
        GL_PACK_COMPRESSED_BLOCK_SIZE,
        GL_UNPACK_COMPRESSED_BLOCK_SIZE,
        0,
    ),
];

/// The compatibility profile's pixel transfer parameters, each with its neutral value.
#[rustfmt::skip]
const PIXEL_TRANSFER_STATE: [(GLenum, f32); 14] = [
    (GL_RED_SCALE, 1.0), (GL_GREEN_SCALE, 1.0), (GL_BLUE_SCALE, 1.0), (GL_ALPHA_SCALE, 1.0),
    (GL_RED_BIAS, 0.0), (GL_GREEN_BIAS, 0.0), (GL_BLUE_BIAS, 0.0), (GL_ALPHA_BIAS, 0.0),
    (GL_DEPTH_SCALE, 1.0), (GL_DEPTH_BIAS, 0.0), (GL_MAP_COLOR, 0.0), (GL_MAP_STENCIL, 0.0),
    (GL_INDEX_SHIFT, 0.0), (GL_INDEX_OFFSET, 0.0),
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Direction {
    Pack,
    Unpack,
}

/// Runs `transfer` with no pixel buffer, tightly packed and unchanged.
pub(crate) fn with_default_pixel_state(gpu: &Gpu, direction: Direction, transfer: impl FnOnce()) {
    let (target, binding) = match direction {
        Direction::Pack => (GL_PIXEL_PACK_BUFFER, GL_PIXEL_PACK_BUFFER_BINDING),
        Direction::Unpack => (GL_PIXEL_UNPACK_BUFFER, GL_PIXEL_UNPACK_BUFFER_BINDING),
    };
    let invert = (gpu.features.has_pack_invert && direction == Direction::Pack)
        .then_some((GL_PACK_INVERT_MESA, 0));
    let store: Vec<(GLenum, i32, i32)> = PIXEL_STORE_STATE
        .map(|(pack, unpack, neutral)| {
            (
                if direction == Direction::Pack {
                    pack
                } else {
                    unpack
                },
                neutral,
            )
        })
        .into_iter()
        .chain(invert)
        .map(|(pname, neutral)| (pname, neutral, GL.get_integer(pname)))
        .filter(|(_, neutral, saved)| neutral != saved)
        .collect();
    let arithmetic: Vec<(GLenum, f32, f32)> = (PIXEL_TRANSFER_STATE.into_iter())
        .filter(|_| gpu.features.is_compatibility)
        .map(|(pname, neutral)| (pname, neutral, GL.query(Command::GetFloatv, &[pname])))
        .filter(|(_, neutral, saved)| neutral != saved)
        .collect();
    let bound = GL.get_unsigned(binding);

    store
        .iter()
        .for_each(|&(pname, neutral, _)| GL.PixelStorei(pname, neutral));
    arithmetic
        .iter()
        .for_each(|&(pname, neutral, _)| GL.PixelTransferf(pname, neutral));
    GL.BindBuffer(target, 0);
    transfer();
    GL.BindBuffer(target, bound);
    arithmetic
        .iter()
        .for_each(|&(pname, _, saved)| GL.PixelTransferf(pname, saved));
    store
        .iter()
        .for_each(|&(pname, _, saved)| GL.PixelStorei(pname, saved));
}
