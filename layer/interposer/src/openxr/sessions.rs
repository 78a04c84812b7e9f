//! The program's OpenXR sessions that use OpenGL, and their swapchains.

use std::collections::{HashMap, VecDeque};
use std::ffi::c_void;

use locks::{Mutex, rank};
use multicast_core::RawHandle;
use once_cell::sync::Lazy;
use openxr_sys as xr;
use reporting::ProblemImpact;
use validation::Session;

use super::{downcast_structure, iter_chain};
use crate::window::{self, ContextBinding, WindowApi};

#[derive(Default)]
struct Records {
    sessions: HashMap<xr::Session, ContextBinding>,
    swapchains: HashMap<xr::Swapchain, Swapchain>,
}

static RECORDS: Lazy<Mutex<rank::Leaf, Records>> = Lazy::new(Mutex::default);

#[derive(Default)]
pub struct Swapchain {
    session: xr::Session,
    pub textures: Vec<u32>,
    /// Indices, oldest first. The program waits for them in this order.
    acquired: VecDeque<u32>,
    /// The texture that the program may write.
    writable: Option<u32>,
    /// The most recently released texture, to which a frame's layers refer.
    pub released: Option<u32>,
}

impl Swapchain {
    pub fn acquire_image(&mut self, index: u32) {
        self.acquired.push_back(index);
    }

    pub fn wait_image(&mut self) -> Option<(xr::Session, u32)> {
        let texture = *self.textures.get(self.acquired.pop_front()? as usize)?;
        self.released.take_if(|released| *released == texture);
        self.writable = Some(texture);
        Some((self.session, texture))
    }

    pub fn release_image(&mut self) -> Option<(xr::Session, u32)> {
        let texture = self.writable.take()?;
        self.released = Some(texture);
        Some((self.session, texture))
    }
}

/// # Safety
/// `next` is the chain of a valid `XrSessionCreateInfo`.
pub unsafe fn add_session(session: xr::Session, next: *const c_void) {
    // SAFETY: passed on to the caller.
    let binding =
        unsafe { iter_chain(next).find_map(|structure| parse_graphics_binding(structure)) };
    let sessions = &mut RECORDS.lock().sessions;
    sessions.remove(&session);
    sessions.extend(binding.map(|binding| (session, binding)));
}

/// # Safety
/// The structure is what its type says.
unsafe fn parse_graphics_binding(structure: &xr::BaseInStructure) -> Option<ContextBinding> {
    let binding = |api, [display, context, draw]: [usize; 3]| ContextBinding {
        api,
        display: RawHandle(display),
        context: RawHandle(context),
        draw: RawHandle(draw),
        read: RawHandle(draw),
    };
    // SAFETY: passed on to the caller.
    unsafe {
        match structure.ty {
            #[cfg(unix)]
            xr::GraphicsBindingOpenGLXlibKHR::TYPE => {
                let xlib = downcast_structure::<xr::GraphicsBindingOpenGLXlibKHR>(structure);
                Some(binding(
                    WindowApi::Glx,
                    [
                        xlib.x_display as usize,
                        xlib.glx_context as usize,
                        xlib.glx_drawable as usize,
                    ],
                ))
            }
            #[cfg(unix)]
            xr::GraphicsBindingEGLMNDX::TYPE => {
                let egl = downcast_structure::<xr::GraphicsBindingEGLMNDX>(structure);
                Some(binding(
                    WindowApi::Egl,
                    [egl.display as usize, egl.context as usize, 0],
                ))
            }
            #[cfg(windows)]
            xr::GraphicsBindingOpenGLWin32KHR::TYPE => {
                let win32 = downcast_structure::<xr::GraphicsBindingOpenGLWin32KHR>(structure);
                Some(binding(
                    WindowApi::Wgl,
                    [0, win32.h_glrc as usize, win32.h_dc as usize],
                ))
            }
            // These do not name the context as its window system does.
            xr::GraphicsBindingOpenGLXcbKHR::TYPE | xr::GraphicsBindingOpenGLWaylandKHR::TYPE => {
                window::get_current_binding()
            }
            _ => None,
        }
    }
}

pub fn remove_session(session: xr::Session) {
    let mut records = RECORDS.lock();
    records.sessions.remove(&session);
    records
        .swapchains
        .retain(|_, swapchain| swapchain.session != session);
}

pub fn add_swapchain(session: xr::Session, swapchain: xr::Swapchain) {
    RECORDS.lock().swapchains.insert(
        swapchain,
        Swapchain {
            session,
            ..Swapchain::default()
        },
    );
}

pub fn remove_swapchain(swapchain: xr::Swapchain) {
    RECORDS.lock().swapchains.remove(&swapchain);
}

pub fn with_swapchain<T>(
    swapchain: xr::Swapchain,
    work: impl FnOnce(&mut Swapchain) -> T,
) -> Option<T> {
    RECORDS.lock().swapchains.get_mut(&swapchain).map(work)
}

/// Runs `work` with the GL context of `session` current. OpenXR allows `command` when that context
/// is current on this thread or on none.
pub fn with_session_context(command: &str, session: xr::Session, work: impl FnOnce(&mut Session)) {
    let binding = RECORDS.lock().sessions.get(&session).copied();
    if binding.is_some_and(|target| !window::with_context(target, work)) {
        let message = format!(
            "{command} went unchecked: the session's OpenGL context is current on another thread, or cannot be made current"
        );
        reporting::report_problem(&message, ProblemImpact::Inconclusive);
    }
}
