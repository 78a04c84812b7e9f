//! The window systems (GLX, EGL and WGL), from which the layer learns of contexts, drawables and
//! frames.

mod attributes;
mod context_record;
#[cfg(unix)]
mod egl;
#[cfg(unix)]
mod exports;
mod extension_list;
#[cfg(unix)]
mod glx;
mod registry;
mod unvalidated;
#[cfg(windows)]
mod wgl;

pub use registry::{ContextBinding, WindowApi, get_current_binding};
use validation::Session;
#[cfg(windows)]
pub use wgl::thread_ended;

use crate::current::with_session;

/// Runs `work` on the session of `target`, making it current if necessary. Returns false if it is a
/// context of ours that cannot be made current here.
pub fn with_context(target: ContextBinding, work: impl FnOnce(&mut Session)) -> bool {
    let Some(record) = registry::find_context(target.context) else {
        return true;
    };
    let is_current =
        || get_current_binding().is_some_and(|binding| binding.context == target.context);
    let run = || is_current() && (with_session(work), true).1;
    match target.api {
        _ if is_current() => run(),
        _ if record.is_bound() => false,
        #[cfg(unix)]
        WindowApi::Glx => glx::with_context_current(target, run),
        #[cfg(unix)]
        WindowApi::Egl => egl::with_context_current(target, run),
        #[cfg(windows)]
        WindowApi::Wgl => wgl::with_context_current(target, run),
    }
}

/// The library's own function of this name, of GL or of a window system. Allocates nothing.
pub fn find_wrapper(name: &std::ffi::CStr) -> Option<gl_api::Handle> {
    #[cfg(unix)]
    let window = |name: &[u8]| glx::wrapper(name).or_else(|| egl::wrapper(name));
    #[cfg(windows)]
    let window = wgl::wrapper;
    crate::wrappers::find_wrapper(name, window)
}
