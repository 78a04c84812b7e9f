//! A GL 4.5 context on a window that is never shown, through WGL.

use anyhow::{Result, ensure};
use std::{
    ffi::{CStr, c_void},
    io, ptr,
};
use windows_sys::Win32::{
    Foundation::HWND,
    Graphics::{Gdi::GetDC, OpenGL::*},
    System::LibraryLoader::{GetModuleHandleW, GetProcAddress},
    UI::WindowsAndMessaging::{CreateWindowExW, DestroyWindow, WS_POPUP},
};
use windows_sys::w;

/// Returns the address of the GL function `name`, or null. Needs a current context.
pub fn get_proc_address(name: &CStr) -> *mut c_void {
    let name = name.as_ptr().cast();
    // SAFETY: the names end in a NUL.
    let function = unsafe {
        GetProcAddress(GetModuleHandleW(w!("opengl32.dll")), name)
            .or_else(|| wglGetProcAddress(name))
    };
    function.map_or(ptr::null_mut(), |address| address as _)
}

/// Current on the thread that made it, until it is dropped.
pub struct GlContext {
    window: HWND,
    context: HGLRC,
}

impl GlContext {
    /// It always has the compatibility profile.
    pub fn new(_is_compatibility: bool) -> Result<Self> {
        let requested = PIXELFORMATDESCRIPTOR {
            nSize: size_of::<PIXELFORMATDESCRIPTOR>() as u16,
            nVersion: 1,
            dwFlags: PFD_DRAW_TO_WINDOW | PFD_SUPPORT_OPENGL,
            cColorBits: 24,
            ..Default::default()
        };
        let none = ptr::null_mut();
        // SAFETY: the names end in a NUL, and each call fails cleanly on a null handle from the last.
        unsafe {
            #[rustfmt::skip]
            let window = CreateWindowExW(0, w!("STATIC"), w!(""), WS_POPUP, 0, 0, 1, 1, none, none, none, none);
            let dc = GetDC(window);
            SetPixelFormat(dc, ChoosePixelFormat(dc, &requested), &requested);
            let made = Self {
                window,
                context: wglCreateContext(dc),
            };
            let is_current = !made.context.is_null() && wglMakeCurrent(dc, made.context) != 0;
            ensure!(
                is_current,
                "cannot make a GL context: {}",
                io::Error::last_os_error()
            );
            Ok(made)
        }
    }
}

impl Drop for GlContext {
    fn drop(&mut self) {
        // SAFETY: both are ours.
        unsafe {
            wglDeleteContext(self.context);
            DestroyWindow(self.window);
        }
    }
}
