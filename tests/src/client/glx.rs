//! GLX 1.4.

use super::{Context, Drawable, Platform, Profile, WindowSystem, x11};
use std::{
    ffi::{CStr, CString, c_void},
    mem::transmute,
    ptr::null,
};
use x11_dl::{
    glx::{self, arb},
    xlib,
};

/// The tokens of GLX_NV_multigpu_context.
pub mod multigpu {
    pub const ATTRIBUTE: i32 = 0x20AA;
    pub const SINGLE: i32 = 0x20AB;
    pub const AFR: i32 = 0x20AC;
    pub const MULTICAST: i32 = 0x20AD;
    pub const MULTI_DISPLAY_MULTICAST: i32 = 0x20AE;
}

type CreateContextAttribs = unsafe extern "C" fn(
    *mut xlib::Display,
    glx::GLXFBConfig,
    glx::GLXContext,
    xlib::Bool,
    *const i32,
) -> glx::GLXContext;

pub(super) struct Glx {
    api: glx::Glx,
    platform: Platform,
    config: usize,
}

impl Glx {
    pub(super) fn open(platform: Platform) -> Self {
        let api = glx::Glx::open().expect("libGL is installed (package libgl1)");
        let config_attributes = [
            [
                glx::GLX_DRAWABLE_TYPE,
                glx::GLX_WINDOW_BIT | glx::GLX_PBUFFER_BIT,
            ],
            [glx::GLX_DOUBLEBUFFER, 1],
            [glx::GLX_RED_SIZE, 8],
            [glx::GLX_ALPHA_SIZE, 8],
            [glx::GLX_DEPTH_SIZE, 24],
            [glx::GLX_STENCIL_SIZE, 8],
            [0, 0],
        ];
        let mut count = 0;
        // SAFETY: the list is terminated, and the first config is read only if there is one.
        let config = unsafe {
            let configs = (api.glXChooseFBConfig)(
                x11::get_display(),
                0,
                config_attributes.as_ptr().cast(),
                &mut count,
            );
            assert!(count > 0, "GLX has an RGBA8 config");
            *configs as usize
        };
        Self {
            api,
            platform,
            config,
        }
    }
}

impl WindowSystem for Glx {
    fn try_create_context(
        &self,
        profile: Profile,
        share: Option<Context>,
        attributes: &[i32],
    ) -> Option<Context> {
        let version = [
            [arb::GLX_CONTEXT_MAJOR_VERSION_ARB, 4],
            [arb::GLX_CONTEXT_MINOR_VERSION_ARB, 5],
            [arb::GLX_CONTEXT_PROFILE_MASK_ARB, profile as i32],
        ];
        let list = [version.as_flattened(), attributes, &[0]].concat();
        let share = share.map_or(0, |context| context.0);
        let address = self.get_proc_address("glXCreateContextAttribsARB");
        assert!(!address.is_null());
        // SAFETY: the address is that command's, and the list is terminated.
        let context = unsafe {
            let create = transmute::<*const c_void, CreateContextAttribs>(address);
            create(
                x11::get_display(),
                self.config as _,
                share as _,
                xlib::True,
                list.as_ptr(),
            )
        };
        (!context.is_null()).then_some(Context(context as usize))
    }

    fn destroy_context(&self, context: Context) {
        // SAFETY: the context came from this display.
        unsafe { (self.api.glXDestroyContext)(x11::get_display(), context.0 as _) }
    }

    fn create_drawable(&self, width: i32, height: i32) -> Drawable {
        let (display, config) = (x11::get_display(), self.config as _);
        let mut window = None;
        // SAFETY: the config came from this display, and the list is terminated.
        let handle = unsafe {
            if self.platform == Platform::GlxWindow {
                let mut visual = 0;
                (self.api.glXGetFBConfigAttrib)(display, config, glx::GLX_VISUAL_ID, &mut visual);
                let id = window.insert(x11::Window::create(visual, width, height)).0;
                (self.api.glXCreateWindow)(display, config, id, null())
            } else {
                let size = [
                    glx::GLX_PBUFFER_WIDTH,
                    width,
                    glx::GLX_PBUFFER_HEIGHT,
                    height,
                    0,
                ];
                (self.api.glXCreatePbuffer)(display, config, size.as_ptr())
            }
        } as usize;
        assert_ne!(handle, 0, "a GLX drawable can be made");
        Drawable { handle, window }
    }

    fn destroy_drawable(&self, drawable: Drawable) {
        let destroy = match drawable.window {
            Some(_) => self.api.glXDestroyWindow,
            None => self.api.glXDestroyPbuffer,
        };
        // SAFETY: the drawable came from this display.
        unsafe { destroy(x11::get_display(), drawable.handle as _) };
        drawable.window.into_iter().for_each(x11::Window::destroy);
    }

    fn try_make_current(&self, context: Context, draw: Drawable, read: Drawable) -> bool {
        let (draw, read) = (draw.handle as _, read.handle as _);
        // SAFETY: the handles came from this display.
        unsafe {
            (self.api.glXMakeContextCurrent)(x11::get_display(), draw, read, context.0 as _) != 0
        }
    }

    fn swap_buffers(&self, drawable: Drawable) {
        // SAFETY: the drawable came from this display.
        unsafe { (self.api.glXSwapBuffers)(x11::get_display(), drawable.handle as _) }
    }

    fn get_proc_address(&self, command: &str) -> *const c_void {
        let name = CString::new(command).expect("a command's name holds no NUL");
        // SAFETY: the name is a C string.
        let address = unsafe { (self.api.glXGetProcAddress)(name.as_ptr().cast()) };
        address.map_or(null(), |address| address as _)
    }

    fn get_extensions(&self) -> Vec<String> {
        // SAFETY: the display has GLX, which returns a C string.
        let list =
            unsafe { CStr::from_ptr((self.api.glXQueryExtensionsString)(x11::get_display(), 0)) };
        crate::read::split_words(list)
    }
}
