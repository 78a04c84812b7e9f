//! Contexts and drawables, through EGL or GLX. GL is opened at run time, as toolkits do.

mod egl;
mod glx;
pub mod x11;

use crate::{gl, read};
use std::ffi::c_void;

pub use egl::EglFence;
pub use glx::multigpu;

/// The width and height of a [`Client`]'s drawable.
pub const SIZE: i32 = 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Platform {
    /// No default framebuffer at all.
    EglSurfaceless,
    EglPbuffer,
    EglWindow,
    GlxWindow,
    GlxPbuffer,
}

impl Platform {
    pub const ALL: [Self; 5] = [
        Self::EglSurfaceless,
        Self::EglPbuffer,
        Self::EglWindow,
        Self::GlxWindow,
        Self::GlxPbuffer,
    ];
    pub const WINDOWS: [Self; 2] = [Self::EglWindow, Self::GlxWindow];
    pub const WITH_FRAMEBUFFER: [Self; 4] = [
        Self::EglPbuffer,
        Self::EglWindow,
        Self::GlxWindow,
        Self::GlxPbuffer,
    ];

    pub(crate) fn needs_x(self) -> bool {
        !matches!(self, Self::EglSurfaceless | Self::EglPbuffer)
    }
}

/// Both are GL 4.5.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Profile {
    Core = 1,
    Compatibility = 2,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Context(usize);

/// RGBA8, with depth and stencil.
#[derive(Clone, Copy, Default)]
pub struct Drawable {
    handle: usize,
    pub window: Option<x11::Window>,
}

/// The operations that EGL and GLX have in common.
pub trait WindowSystem: Send + Sync {
    /// `attributes` are additional name and value pairs for the creation call.
    fn try_create_context(
        &self,
        profile: Profile,
        share: Option<Context>,
        attributes: &[i32],
    ) -> Option<Context>;
    fn destroy_context(&self, context: Context);
    fn create_drawable(&self, width: i32, height: i32) -> Drawable;
    fn destroy_drawable(&self, drawable: Drawable);
    fn try_make_current(&self, context: Context, draw: Drawable, read: Drawable) -> bool;
    fn swap_buffers(&self, drawable: Drawable);
    fn get_proc_address(&self, command: &str) -> *const c_void;
    /// The window system's own extensions.
    fn get_extensions(&self) -> Vec<String>;

    fn create_context(&self, profile: Profile, share: Option<Context>) -> Context {
        let context = self.try_create_context(profile, share, &[]);
        context.expect("a GL 4.5 context can be made")
    }

    #[track_caller]
    fn make_current(&self, context: Context, drawable: Drawable) {
        assert!(self.try_make_current(context, drawable, drawable));
    }

    fn release_current(&self) {
        self.make_current(Context(0), Drawable::default());
    }
}

pub type Display = Box<dyn WindowSystem>;

/// Connects to the platform, and loads the [`gl`] commands through it.
pub fn open_display(platform: Platform) -> Display {
    let display: Display = match platform {
        Platform::GlxWindow | Platform::GlxPbuffer => Box::new(glx::Glx::open(platform)),
        _ => Box::new(egl::Egl::open(platform)),
    };
    gl::load_commands(|command| display.get_proc_address(command));
    display
}

/// A current context and its drawable.
pub struct Client {
    pub display: Display,
    pub context: Context,
    pub drawable: Drawable,
    /// `MULTICAST_GPUS_NV`, or 0 if no multicast extension is advertised.
    pub gpu_count: u32,
}

impl Client {
    pub fn open(platform: Platform, profile: Profile) -> Self {
        let display = open_display(platform);
        let context = display.create_context(profile, None);
        let drawable = display.create_drawable(SIZE, SIZE);
        display.make_current(context, drawable);
        let names = ["GL_NV_gpu_multicast", "GL_NVX_linked_gpu_multicast"];
        let multicast = names.into_iter().any(read::has_extension);
        Self {
            display,
            context,
            drawable,
            gpu_count: if multicast { read::get_gpu_count() } else { 0 },
        }
    }

    /// The mask of every GPU.
    pub fn all_gpus_mask(&self) -> u32 {
        (1 << self.gpu_count) - 1
    }

    /// The index of the highest GPU.
    pub fn last_gpu(&self) -> u32 {
        self.gpu_count - 1
    }

    pub fn swap_buffers(&self) {
        self.display.swap_buffers(self.drawable);
    }

    pub fn window(&self) -> x11::Window {
        self.drawable.window.expect("the platform has windows")
    }

    pub fn close(self) {
        self.display.release_current();
        self.display.destroy_context(self.context);
    }
}
