//! Reads state, and pixels and bytes from a chosen GPU. All need a current context with the default
//! pixel store state.

use crate::{
    gl::{self, types::*},
    objects::{Color, create_texture_2d, with_render_mask},
};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{ffi::CStr, ptr::null};

pub fn get_integer(name: GLenum) -> i32 {
    let mut values = [0; 16];
    // SAFETY: no state that a test queries is larger than a matrix.
    unsafe { gl::GetIntegerv(name, values.as_mut_ptr()) };
    values[0]
}

pub fn get_gpu_count() -> u32 {
    get_integer(gl::MULTICAST_GPUS_NV) as u32
}

/// Set once [`get_error`] has returned an error in this process.
pub(crate) static HAS_READ_ERROR: AtomicBool = AtomicBool::new(false);

pub fn get_error() -> GLenum {
    // SAFETY: no pointer is passed.
    let error = unsafe { gl::GetError() };
    HAS_READ_ERROR.fetch_or(error != gl::NO_ERROR, Relaxed);
    error
}

#[track_caller]
pub fn assert_no_error() {
    let error = get_error();
    assert!(error == gl::NO_ERROR, "unexpected GL error {error:#06x}");
}

pub(crate) fn split_words(list: &CStr) -> Vec<String> {
    let list = list.to_string_lossy();
    list.split_whitespace().map(str::to_owned).collect()
}

/// The extensions, by `glGetStringi`.
pub fn get_extensions() -> Vec<String> {
    let name = |index| {
        // SAFETY: GL returns null or a C string.
        unsafe {
            let name = gl::GetStringi(gl::EXTENSIONS, index as u32);
            assert!(!name.is_null(), "extension {index} has a name");
            CStr::from_ptr(name.cast()).to_string_lossy().into_owned()
        }
    };
    (0..get_integer(gl::NUM_EXTENSIONS)).map(name).collect()
}

/// The extensions, by `glGetString`.
pub fn get_extensions_from_string() -> Vec<String> {
    // SAFETY: GL returns null or a C string.
    unsafe {
        let list = gl::GetString(gl::EXTENSIONS);
        assert!(!list.is_null(), "the context has an extension string");
        split_words(CStr::from_ptr(list.cast()))
    }
}

pub fn has_extension(name: &str) -> bool {
    get_extensions().iter().any(|extension| extension == name)
}

/// A rectangle of the read framebuffer, bottom row first, under the current render mask.
pub fn read_pixels(x: i32, y: i32, width: i32, height: i32) -> Vec<Color> {
    let mut pixels = vec![[0xEE; 4]; (width * height) as usize];
    // SAFETY: `pixels` has capacity for the rectangle.
    unsafe {
        gl::ReadPixels(
            x,
            y,
            width,
            height,
            gl::RGBA,
            gl::UNSIGNED_BYTE,
            pixels.as_mut_ptr().cast(),
        )
    };
    pixels
}

pub fn read_pixel(x: i32, y: i32) -> Color {
    read_pixels(x, y, 1, 1)[0]
}

pub fn read_gpu_pixel(gpu: u32, x: i32, y: i32) -> Color {
    with_render_mask(1 << gpu, || read_pixel(x, y))
}

/// Checks one pixel of the read framebuffer on every GPU.
#[track_caller]
pub fn assert_pixel(x: i32, y: i32, expected: impl Fn(u32) -> Color) {
    for gpu in 0..get_gpu_count() {
        assert_eq!(
            read_gpu_pixel(gpu, x, y),
            expected(gpu),
            "({x}, {y}) on GPU {gpu}"
        );
    }
}

/// One level of a texture on one GPU. `size` is the level's size in bytes.
pub fn read_gpu_texels(
    gpu: u32,
    texture: GLuint,
    level: i32,
    (format, kind): (GLenum, GLenum),
    size: usize,
) -> Vec<u8> {
    let mut bytes = vec![0xEE; size];
    // SAFETY: GL is passed the size of `bytes`.
    with_render_mask(1 << gpu, || unsafe {
        gl::GetTextureImage(
            texture,
            level,
            format,
            kind,
            size as _,
            bytes.as_mut_ptr().cast(),
        );
    });
    bytes
}

/// The format and type of RGBA8 texels.
pub const RGBA_BYTES: (GLenum, GLenum) = (gl::RGBA, gl::UNSIGNED_BYTE);

/// The start of a buffer, from whichever GPU serves client reads.
pub fn read_buffer_bytes(buffer: GLuint, size: usize) -> Vec<u8> {
    let mut bytes = vec![0xEE; size];
    // SAFETY: `bytes` has capacity for `size` bytes.
    unsafe { gl::GetNamedBufferSubData(buffer, 0, size as _, bytes.as_mut_ptr().cast()) };
    bytes
}

/// The start of one GPU's instance of a buffer. That GPU must be in the upload mask.
///
/// A client read of a buffer may come from any GPU, so the bytes go through a per-GPU texture.
pub fn read_gpu_bytes(gpu: u32, buffer: GLuint, size: usize) -> Vec<u8> {
    const ROW_SIZE: usize = 4096;
    let (rows, rest) = (size / ROW_SIZE, size % ROW_SIZE);
    let layout @ (format, kind) = (gl::RED_INTEGER, gl::UNSIGNED_BYTE);
    let texture = create_texture_2d(gl::R8UI, ROW_SIZE as _, rows as i32 + 1);
    let [bound, alignment] =
        [gl::PIXEL_UNPACK_BUFFER_BINDING, gl::UNPACK_ALIGNMENT].map(get_integer);
    // SAFETY: the pointers are offsets into the bound buffer.
    with_render_mask(1 << gpu, || unsafe {
        // NVIDIA's driver requires the last row's padding to be inside the buffer too.
        gl::PixelStorei(gl::UNPACK_ALIGNMENT, 1);
        gl::BindBuffer(gl::PIXEL_UNPACK_BUFFER, buffer);
        gl::TextureSubImage2D(
            texture,
            0,
            0,
            0,
            ROW_SIZE as _,
            rows as _,
            format,
            kind,
            null(),
        );
        gl::TextureSubImage2D(
            texture,
            0,
            0,
            rows as _,
            rest as _,
            1,
            format,
            kind,
            (rows * ROW_SIZE) as _,
        );
        gl::BindBuffer(gl::PIXEL_UNPACK_BUFFER, bound as _);
        gl::PixelStorei(gl::UNPACK_ALIGNMENT, alignment);
    });
    let mut bytes = read_gpu_texels(gpu, texture, 0, layout, ROW_SIZE * (rows + 1));
    // SAFETY: one name is passed.
    unsafe { gl::DeleteTextures(1, &texture) };
    bytes.truncate(size);
    bytes
}

/// Checks the start of a buffer on every GPU.
#[track_caller]
pub fn assert_bytes<T: AsRef<[u8]>>(buffer: GLuint, expected: impl Fn(u32) -> T) {
    for gpu in 0..get_gpu_count() {
        let expected = expected(gpu);
        let actual = read_gpu_bytes(gpu, buffer, expected.as_ref().len());
        assert_same_bytes(&actual, expected.as_ref(), &format!("GPU {gpu}"));
    }
}

/// Like `assert_eq!`, but shows only where long data first differs.
#[track_caller]
pub fn assert_same_bytes(actual: &[u8], expected: &[u8], label: &str) {
    assert_eq!(actual.len(), expected.len(), "{label}: the sizes differ");
    if let Some(offset) = actual.iter().zip(expected).position(|(a, b)| a != b) {
        let excerpt = offset..actual.len().min(offset + 16);
        let (actual, expected) = (&actual[excerpt.clone()], &expected[excerpt]);
        panic!("{label}: from byte {offset}, found {actual:?}, expected {expected:?}");
    }
}
