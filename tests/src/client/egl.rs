//! EGL, on Mesa's surfaceless platform or on X11.

use super::{Context, Drawable, Platform, Profile, WindowSystem, x11};
use crate::product;
use libloading::{Library, Symbol};
use std::{
    ffi::{CStr, CString, c_void},
    ptr::{null, null_mut},
    sync::LazyLock,
};

#[allow(
    clippy::all,
    clippy::undocumented_unsafe_blocks,
    unsafe_op_in_unsafe_fn
)]
#[allow(non_camel_case_types, unused)]
mod api {
    use std::ffi::c_void;
    pub type khronos_utime_nanoseconds_t = u64;
    pub type khronos_uint64_t = u64;
    pub type khronos_ssize_t = isize;
    pub type EGLint = i32;
    pub type EGLNativeDisplayType = *const c_void;
    pub type EGLNativePixmapType = *const c_void;
    pub type EGLNativeWindowType = *const c_void;
    pub type NativeDisplayType = EGLNativeDisplayType;
    pub type NativePixmapType = EGLNativePixmapType;
    pub type NativeWindowType = EGLNativeWindowType;
    include!(concat!(env!("OUT_DIR"), "/egl.rs"));
}

static LIBRARY: LazyLock<Library> = LazyLock::new(|| {
    // SAFETY: libEGL is made to be opened at run time.
    unsafe { Library::new("libEGL.so.1") }.expect("libEGL is installed (package libegl1)")
});

pub(super) struct Egl {
    platform: Platform,
    display: usize,
    config: usize,
}

fn build_attribute_list(pairs: &[(u32, i32)], extra_attributes: &[i32]) -> Vec<i32> {
    let pairs = pairs.iter().flat_map(|&(name, value)| [name as i32, value]);
    let end = [api::NONE as i32];
    pairs
        .chain(extra_attributes.iter().copied())
        .chain(end)
        .collect()
}

impl Egl {
    pub(super) fn open(platform: Platform) -> Self {
        api::load_with(|name| {
            let mut libraries = [product::get_opened_library(), Some(&*LIBRARY)]
                .into_iter()
                .flatten();
            // SAFETY: only the symbol's address is read.
            let symbol = libraries.find_map(|library| unsafe { library.get(name.as_bytes()) }.ok());
            symbol.map_or(null(), |symbol: Symbol<*const c_void>| *symbol)
        });
        let (kind, native, surface_type) = match platform {
            Platform::EglWindow => (api::PLATFORM_X11_KHR, x11::get_display(), api::WINDOW_BIT),
            _ => (api::PLATFORM_SURFACELESS_MESA, null_mut(), api::PBUFFER_BIT),
        };
        let config_attributes = build_attribute_list(
            &[
                (api::SURFACE_TYPE, surface_type as i32),
                (api::RENDERABLE_TYPE, api::OPENGL_BIT as i32),
                (api::RED_SIZE, 8),
                (api::ALPHA_SIZE, 8),
                (api::DEPTH_SIZE, 24),
                (api::STENCIL_SIZE, 8),
            ],
            &[],
        );
        let (mut config, mut count) = (null(), 0);
        // SAFETY: the list is terminated, and `config` has capacity for the one config requested.
        let display = unsafe {
            let display = api::GetPlatformDisplay(kind, native.cast(), null());
            assert_eq!(api::Initialize(display, null_mut(), null_mut()), api::TRUE);
            api::ChooseConfig(
                display,
                config_attributes.as_ptr(),
                &mut config,
                1,
                &mut count,
            );
            display
        };
        assert_eq!(count, 1, "EGL has an RGBA8 config");
        Self {
            platform,
            display: display as usize,
            config: config as usize,
        }
    }
}

impl WindowSystem for Egl {
    fn try_create_context(
        &self,
        profile: Profile,
        share: Option<Context>,
        attributes: &[i32],
    ) -> Option<Context> {
        let version = [
            (api::CONTEXT_MAJOR_VERSION, 4),
            (api::CONTEXT_MINOR_VERSION, 5),
            (api::CONTEXT_OPENGL_PROFILE_MASK, profile as i32),
        ];
        let list = build_attribute_list(&version, attributes);
        let share = share.map_or(0, |context| context.0);
        // SAFETY: EGL checks its handles, and the list is terminated.
        let context = unsafe {
            api::BindAPI(api::OPENGL_API);
            api::CreateContext(
                self.display as _,
                self.config as _,
                share as _,
                list.as_ptr(),
            )
        };
        (!context.is_null()).then_some(Context(context as usize))
    }

    fn destroy_context(&self, context: Context) {
        // SAFETY: EGL checks its handles.
        let destroyed = unsafe { api::DestroyContext(self.display as _, context.0 as _) };
        assert_eq!(destroyed, api::TRUE);
    }

    fn create_drawable(&self, width: i32, height: i32) -> Drawable {
        let (display, config) = (self.display as _, self.config as _);
        let mut window = None;
        // SAFETY: EGL checks its handles, the list is terminated and the window exists.
        let surface = unsafe {
            match self.platform {
                Platform::EglSurfaceless => return Drawable::default(),
                Platform::EglWindow => {
                    let mut visual = 0;
                    api::GetConfigAttrib(display, config, api::NATIVE_VISUAL_ID as _, &mut visual);
                    let id = window.insert(x11::Window::create(visual, width, height)).0;
                    api::CreateWindowSurface(display, config, id as _, null())
                }
                _ => {
                    let size =
                        build_attribute_list(&[(api::WIDTH, width), (api::HEIGHT, height)], &[]);
                    api::CreatePbufferSurface(display, config, size.as_ptr())
                }
            }
        };
        assert!(!surface.is_null(), "an EGL surface can be made");
        let handle = surface as usize;
        Drawable { handle, window }
    }

    fn destroy_drawable(&self, drawable: Drawable) {
        // SAFETY: EGL checks its handles.
        unsafe { api::DestroySurface(self.display as _, drawable.handle as _) };
        drawable.window.into_iter().for_each(x11::Window::destroy);
    }

    fn try_make_current(&self, context: Context, draw: Drawable, read: Drawable) -> bool {
        let (draw, read) = (draw.handle as _, read.handle as _);
        // SAFETY: EGL checks its handles.
        unsafe {
            api::BindAPI(api::OPENGL_API);
            api::MakeCurrent(self.display as _, draw, read, context.0 as _) == api::TRUE
        }
    }

    fn swap_buffers(&self, drawable: Drawable) {
        // SAFETY: EGL checks its handles.
        let swapped = unsafe { api::SwapBuffers(self.display as _, drawable.handle as _) };
        assert_eq!(swapped, api::TRUE);
    }

    fn get_proc_address(&self, command: &str) -> *const c_void {
        let name = CString::new(command).expect("a command's name holds no NUL");
        // SAFETY: the name is a C string.
        unsafe { api::GetProcAddress(name.as_ptr()) as _ }
    }

    fn get_extensions(&self) -> Vec<String> {
        // SAFETY: the display is initialized, so EGL returns a C string.
        let list =
            unsafe { CStr::from_ptr(api::QueryString(self.display as _, api::EXTENSIONS as _)) };
        crate::read::split_words(list)
    }
}

/// An EGL fence sync object. Any thread can wait for it.
#[derive(Clone, Copy)]
pub struct EglFence {
    pub display: usize,
    pub handle: usize,
}

impl EglFence {
    /// Inserts a fence after the commands of the current context.
    pub fn insert() -> Self {
        // SAFETY: EGL checks its handles, and takes null for no attributes.
        let (display, handle, error) = unsafe {
            let display = api::GetCurrentDisplay();
            (
                display,
                api::CreateSync(display, api::SYNC_FENCE, null()),
                api::GetError(),
            )
        };
        assert_eq!((handle.is_null(), error as u32), (false, api::SUCCESS));
        Self {
            display: display as usize,
            handle: handle as usize,
        }
    }

    /// Whether it is signalled within `timeout_ns`.
    pub fn client_wait(self, timeout_ns: u64) -> bool {
        let flags = api::SYNC_FLUSH_COMMANDS_BIT as i32;
        // SAFETY: EGL checks its handles.
        let status =
            unsafe { api::ClientWaitSync(self.display as _, self.handle as _, flags, timeout_ns) }
                as u32;
        assert!([api::CONDITION_SATISFIED, api::TIMEOUT_EXPIRED].contains(&status));
        status == api::CONDITION_SATISFIED
    }

    pub fn server_wait(self) {
        // SAFETY: EGL checks its handles.
        let result = unsafe { api::WaitSync(self.display as _, self.handle as _, 0) };
        assert_eq!(result, api::TRUE);
    }

    pub fn is_signalled(self) -> bool {
        let (attribute, mut status) = (api::SYNC_STATUS as i32, 0);
        // SAFETY: EGL checks its handles, and `status` has capacity for the one value.
        let result = unsafe {
            api::GetSyncAttrib(self.display as _, self.handle as _, attribute, &mut status)
        };
        assert_eq!(result, api::TRUE);
        status as u32 == api::SIGNALED
    }

    pub fn destroy(self) {
        // SAFETY: EGL checks its handles.
        let result = unsafe { api::DestroySync(self.display as _, self.handle as _) };
        assert_eq!(result, api::TRUE);
    }
}
