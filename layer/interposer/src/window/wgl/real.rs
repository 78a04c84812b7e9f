//! The parts of WGL that the layer uses or interposes.

use std::ffi::c_char;

use gl_api::Handle;
use win_inject::LastError;

use crate::driver::{real_functions, resolve_next_function, select_pixel_format};

pub type Dc = Handle;
pub type Bool = i32;

pub const WGL_PBUFFER_WIDTH_ARB: i32 = 0x2034;
pub const WGL_PBUFFER_HEIGHT_ARB: i32 = 0x2035;
pub const WGL_CONTEXT_PROFILE_MASK_ARB: i32 = 0x9126;
pub const WGL_CONTEXT_ES_PROFILE_BIT_EXT: i32 = 4;
pub const WGL_SWAP_MAIN_PLANE: u32 = 1;

/// `WGLSWAP`.
#[repr(C)]
pub struct Swap {
    pub dc: Dc,
    pub planes: u32,
}

real_functions! {
    wglChoosePixelFormat(dc: Dc, requested: Handle) -> i32;
    wglDescribePixelFormat(dc: Dc, format: i32, bytes: u32, description: Handle) -> i32;
    wglGetPixelFormat(dc: Dc) -> i32;
    wglSetPixelFormat(dc: Dc, format: i32, description: Handle) -> Bool;
    wglDescribeLayerPlane(dc: Dc, format: i32, plane: i32, bytes: u32, description: Handle) -> Bool;
    wglGetLayerPaletteEntries(dc: Dc, plane: i32, first: i32, count: i32, colours: Handle) -> i32;
    wglSetLayerPaletteEntries(dc: Dc, plane: i32, first: i32, count: i32, colours: Handle) -> i32;
    wglRealizeLayerPalette(dc: Dc, plane: i32, realize: Bool) -> Bool;
    wglGetDefaultProcAddress(name: *const c_char) -> Handle;
    wglGetProcAddress(name: *const c_char) -> Handle;

    wglCreateContext(dc: Dc) -> Handle;
    wglCreateLayerContext(dc: Dc, plane: i32) -> Handle;
    wglCreateContextAttribsARB(dc: Dc, share: Handle, list: *const i32) -> Handle;
    wglDeleteContext(context: Handle) -> Bool;
    wglCopyContext(from: Handle, to: Handle, mask: u32) -> Bool;
    wglShareLists(owner: Handle, context: Handle) -> Bool;
    wglGetCurrentContext() -> Handle;
    wglGetCurrentDC() -> Dc;
    wglGetCurrentReadDCARB() -> Dc;
    wglGetCurrentReadDCEXT() -> Dc;

    wglSwapBuffers(dc: Dc) -> Bool;
    wglSwapLayerBuffers(dc: Dc, planes: u32) -> Bool;
    wglSwapMultipleBuffers(count: u32, swaps: *const Swap) -> u32;
    wglUseFontBitmapsA(dc: Dc, first: u32, count: u32, base: u32) -> Bool;
    wglUseFontBitmapsW(dc: Dc, first: u32, count: u32, base: u32) -> Bool;
    wglUseFontOutlinesA(dc: Dc, first: u32, count: u32, base: u32, deviation: f32, depth: f32, format: i32, metrics: Handle) -> Bool;
    wglUseFontOutlinesW(dc: Dc, first: u32, count: u32, base: u32, deviation: f32, depth: f32, format: i32, metrics: Handle) -> Bool;

    wglGetExtensionsStringARB(dc: Dc) -> *const c_char;
    wglGetExtensionsStringEXT() -> *const c_char;
    wglCreatePbufferARB(dc: Dc, format: i32, width: i32, height: i32, list: *const i32) -> Handle;
    wglGetPixelFormatAttribivARB(dc: Dc, format: i32, plane: i32, count: u32, names: *const i32, values: *mut i32) -> Bool;
    wglGetPbufferDCARB(pbuffer: Handle) -> Dc;
    wglReleasePbufferDCARB(pbuffer: Handle, dc: Dc) -> i32;
    wglBindTexImageARB(pbuffer: Handle, buffer: i32) -> Bool;
    wglDXRegisterObjectNV(device: Handle, object: Handle, name: u32, target: u32, access: u32) -> Handle;
    wglCopyImageSubDataNV(from: Handle, from_name: u32, from_target: u32, from_level: i32, from_x: i32, from_y: i32, from_z: i32, to: Handle, name: u32, target: u32, level: i32, x: i32, y: i32, z: i32, width: i32, height: i32, depth: i32) -> Bool;
    wglBlitContextFramebufferAMD(to: Handle, x0: i32, y0: i32, x1: i32, y1: i32, x2: i32, y2: i32, x3: i32, y3: i32, mask: u32, filter: u32) -> ();
    wglSwapIntervalEXT(interval: i32) -> Bool;
    wglDestroyPbufferARB(pbuffer: Handle) -> Bool;
    wglQueryPbufferARB(pbuffer: Handle, attribute: i32, value: *mut i32) -> Bool;
}

/// Declares functions that make a context current, and then select the functions of its pixel format.
macro_rules! make_current_functions {
    ($($name:ident($dc:ident $(, $read:ident)?);)*) => {$(
        #[allow(non_snake_case)]
        pub unsafe fn $name($dc: Dc, $($read: Dc,)? context: Handle) -> Bool {
            real_functions! { $name($dc: Dc, $($read: Dc,)? context: Handle) -> Bool; }
            // SAFETY: passed on to the caller.
            let is_bound = unsafe { $name($dc, $($read,)? context) };
            if is_bound != 0 && !context.is_null() {
                let _error = LastError::save();
                select_pixel_format(super::drawables::get_pixel_format($dc));
            }
            is_bound
        }
    )*};
}

make_current_functions! {
    wglMakeCurrent(dc);
    wglMakeContextCurrentARB(draw, read);
    wglMakeContextCurrentEXT(draw, read);
}

/// While a context is current, finds what the GPUs' threads need before they have one.
pub fn find_extension_functions() {
    for name in [
        c"wglCreateContextAttribsARB",
        c"wglMakeContextCurrentARB",
        c"wglCreatePbufferARB",
        c"wglGetPixelFormatAttribivARB",
        c"wglGetPbufferDCARB",
        c"wglReleasePbufferDCARB",
        c"wglDestroyPbufferARB",
    ] {
        resolve_next_function(name);
    }
}
