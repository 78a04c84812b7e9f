//! The parts of EGL that the layer uses.

use std::ffi::c_char;
use std::ops::RangeInclusive;

use gl_api::Handle;

use crate::driver::real_functions;

pub type Boolean = u32;

pub const EGL_ALPHA_SIZE: i32 = 0x3021;
pub const EGL_BLUE_SIZE: i32 = 0x3022;
pub const EGL_GREEN_SIZE: i32 = 0x3023;
pub const EGL_RED_SIZE: i32 = 0x3024;
pub const EGL_DEPTH_SIZE: i32 = 0x3025;
pub const EGL_STENCIL_SIZE: i32 = 0x3026;
pub const EGL_CONFIG_ID: i32 = 0x3028;
pub const EGL_SAMPLES: i32 = 0x3031;
pub const EGL_SURFACE_TYPE: i32 = 0x3033;
pub const EGL_NONE: i32 = 0x3038;
pub const EGL_RENDERABLE_TYPE: i32 = 0x3040;
pub const EGL_HEIGHT: i32 = 0x3056;
pub const EGL_WIDTH: i32 = 0x3057;
pub const EGL_LARGEST_PBUFFER: i32 = 0x3058;
pub const EGL_DRAW: i32 = 0x3059;
pub const EGL_READ: i32 = 0x305A;
pub const EGL_GL_COLORSPACE_SRGB: i32 = 0x3089;
pub const EGL_GL_COLORSPACE: i32 = 0x309D;
pub const EGL_OPENVG_API: u32 = 0x30A1;
pub const EGL_OPENGL_API: u32 = 0x30A2;
pub const EGL_PLATFORM_SURFACELESS_MESA: u32 = 0x31DD;
pub const EGL_PLATFORM_DEVICE_EXT: u32 = 0x313F;
pub const EGL_DEVICE_EXT: i32 = 0x322C;
pub const EGL_EXTENSIONS: i32 = 0x3055;
pub const EGL_GL_TEXTURE_2D: u32 = 0x30B1;
pub const EGL_GL_RENDERBUFFER: u32 = 0x30B9;
/// The targets of `eglCreateImage` that take a GL object.
pub const GL_IMAGE_TARGETS: RangeInclusive<u32> = EGL_GL_TEXTURE_2D..=EGL_GL_RENDERBUFFER;
pub const EGL_SYNC_STATUS: i32 = 0x30F1;
pub const EGL_SIGNALED: i32 = 0x30F2;
pub const EGL_UNSIGNALED: i32 = 0x30F3;
pub const EGL_TIMEOUT_EXPIRED: i32 = 0x30F5;
pub const EGL_CONDITION_SATISFIED: i32 = 0x30F6;
pub const EGL_SYNC_FENCE: u32 = 0x30F9;
pub const EGL_SYNC_NATIVE_FENCE_ANDROID: u32 = 0x3144;
pub const EGL_SYNC_NATIVE_FENCE_FD_ANDROID: i32 = 0x3145;
pub const EGL_PBUFFER_BIT: i32 = 1;
pub const EGL_OPENGL_BIT: i32 = 8;

real_functions! {
    eglGetError() -> i32;
    eglGetPlatformDisplayEXT(platform: u32, native: Handle, list: *const i32) -> Handle;
    eglInitialize(display: Handle, major: *mut i32, minor: *mut i32) -> Boolean;
    eglQueryDisplayAttribEXT(display: Handle, attribute: i32, value: *mut Handle) -> Boolean;
    eglQueryDeviceStringEXT(device: Handle, name: i32) -> *const c_char;
    eglTerminate(display: Handle) -> Boolean;
    eglReleaseThread() -> Boolean;
    eglBindAPI(api: u32) -> Boolean;
    eglQueryAPI() -> u32;
    eglGetConfigs(display: Handle, configs: *mut Handle, capacity: i32, count: *mut i32) -> Boolean;
    eglGetConfigAttrib(display: Handle, config: Handle, attribute: i32, value: *mut i32) -> Boolean;
    eglCreateContext(display: Handle, config: Handle, share: Handle, list: *const i32) -> Handle;
    eglDestroyContext(display: Handle, context: Handle) -> Boolean;
    eglCreatePbufferSurface(display: Handle, config: Handle, list: *const i32) -> Handle;
    eglDestroySurface(display: Handle, surface: Handle) -> Boolean;
    eglQuerySurface(display: Handle, surface: Handle, attribute: i32, value: *mut i32) -> Boolean;
    eglMakeCurrent(display: Handle, draw: Handle, read: Handle, context: Handle) -> Boolean;
    eglGetCurrentContext() -> Handle;
    eglGetCurrentDisplay() -> Handle;
    eglGetCurrentSurface(which: i32) -> Handle;
    eglSwapBuffers(display: Handle, surface: Handle) -> Boolean;
    eglSwapBuffersWithDamageKHR(display: Handle, surface: Handle, boxes: *const i32, count: i32) -> Boolean;
    eglSwapBuffersWithDamageEXT(display: Handle, surface: Handle, boxes: *const i32, count: i32) -> Boolean;
    eglBindTexImage(display: Handle, surface: Handle, buffer: i32) -> Boolean;
    eglWaitClient() -> Boolean;
    eglWaitGL() -> Boolean;
    eglCreateSync(display: Handle, kind: u32, list: *const isize) -> Handle;
    eglCreateSyncKHR(display: Handle, kind: u32, list: *const i32) -> Handle;
    eglCreateImage(display: Handle, context: Handle, target: u32, buffer: Handle, list: *const isize) -> Handle;
    eglCreateImageKHR(display: Handle, context: Handle, target: u32, buffer: Handle, list: *const i32) -> Handle;
    eglDestroySync(display: Handle, sync: Handle) -> Boolean;
    eglDestroySyncKHR(display: Handle, sync: Handle) -> Boolean;
    eglClientWaitSync(display: Handle, sync: Handle, flags: i32, timeout: u64) -> i32;
    eglClientWaitSyncKHR(display: Handle, sync: Handle, flags: i32, timeout: u64) -> i32;
    eglGetSyncAttrib(display: Handle, sync: Handle, attribute: i32, value: *mut isize) -> Boolean;
    eglGetSyncAttribKHR(display: Handle, sync: Handle, attribute: i32, value: *mut i32) -> Boolean;
    eglWaitSync(display: Handle, sync: Handle, flags: i32) -> Boolean;
    eglWaitSyncKHR(display: Handle, sync: Handle, flags: i32) -> i32;
    eglDupNativeFenceFDANDROID(display: Handle, sync: Handle) -> i32;
    eglGetProcAddress(name: *const c_char) -> Handle;
}
