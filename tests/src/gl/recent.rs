//! NVX_progress_fence and NVX_gpu_multicast2, which are newer than `gl_generator`'s registry.

use super::types::*;
use std::{
    collections::HashMap,
    ffi::c_void,
    mem::transmute,
    sync::{LazyLock, RwLock},
};

pub const UPLOAD_GPU_MASK_NVX: GLenum = 0x954A;

static ADDRESSES: LazyLock<RwLock<HashMap<&str, usize>>> = LazyLock::new(RwLock::default);

macro_rules! commands {
    ($(fn $name:ident($($argument:ident: $type:ty),*) $(-> $result:ty)?;)*) => {
        pub(super) fn load_recent(mut address_of: impl FnMut(&str) -> *const c_void) {
            let mut addresses = ADDRESSES.write().unwrap();
            $(addresses.insert(
                stringify!($name),
                address_of(concat!("gl", stringify!($name))) as usize,
            );)*
        }

        $(
            /// # Safety
            /// Pointers must be valid for what the command reads.
            #[allow(non_snake_case, clippy::too_many_arguments)]
            pub unsafe fn $name($($argument: $type),*) $(-> $result)? {
                let address = ADDRESSES.read().unwrap()[stringify!($name)];
                assert_ne!(address, 0, concat!("gl", stringify!($name), " has no address"));
                type Command = unsafe extern "system" fn($($type),*) $(-> $result)?;
                // SAFETY: the address is that of the command with this name and signature.
                unsafe { transmute::<usize, Command>(address)($($argument),*) }
            }
        )*
    };
}

commands! {
    fn CreateProgressFenceNVX() -> GLuint;
    fn SignalSemaphoreui64NVX(gpu: GLuint, count: GLsizei, fences: *const GLuint, values: *const GLuint64);
    fn WaitSemaphoreui64NVX(gpu: GLuint, count: GLsizei, fences: *const GLuint, values: *const GLuint64);
    fn ClientWaitSemaphoreui64NVX(count: GLsizei, fences: *const GLuint, values: *const GLuint64);
    fn FrameTerminatorGREMEDY();
    fn ImportSemaphoreWin32HandleEXT(semaphore: GLuint, kind: GLenum, handle: *const c_void);
    fn EGLImageTargetTexture2DOES(target: GLenum, image: *const c_void);
    fn UploadGpuMaskNVX(mask: GLbitfield);
    fn MulticastViewportArrayvNVX(gpu: GLuint, first: GLuint, count: GLsizei, v: *const GLfloat);
    fn MulticastScissorArrayvNVX(gpu: GLuint, first: GLuint, count: GLsizei, v: *const GLint);
    fn MulticastViewportPositionWScaleNVX(gpu: GLuint, index: GLuint, x: GLfloat, y: GLfloat);
    fn AsyncCopyBufferSubDataNVX(
        wait_count: GLsizei, wait_fences: *const GLuint, wait_values: *const GLuint64,
        read_gpu: GLuint, write_mask: GLbitfield, read_buffer: GLuint, write_buffer: GLuint,
        read_offset: GLintptr, write_offset: GLintptr, size: GLsizeiptr,
        signal_count: GLsizei, signal_fences: *const GLuint, signal_values: *const GLuint64
    ) -> GLuint;
    fn AsyncCopyImageSubDataNVX(
        wait_count: GLsizei, wait_fences: *const GLuint, wait_values: *const GLuint64,
        src_gpu: GLuint, dst_mask: GLbitfield,
        src: GLuint, src_target: GLenum, src_level: GLint, src_x: GLint, src_y: GLint, src_z: GLint,
        dst: GLuint, dst_target: GLenum, dst_level: GLint, dst_x: GLint, dst_y: GLint, dst_z: GLint,
        width: GLsizei, height: GLsizei, depth: GLsizei,
        signal_count: GLsizei, signal_fences: *const GLuint, signal_values: *const GLuint64
    ) -> GLuint;
}
