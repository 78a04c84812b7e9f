//! The OpenXR runtime's functions that the layer interposes.

use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

use gl_api::Handle;
use openxr_sys as xr;
use validation::Session;

use super::{layers, sessions};
use crate::current::run_guarded;

/// Each calls the real function between its `before` and, if that succeeded, its `after`.
macro_rules! runtime_functions {
    ($(fn $name:ident($($param:ident: $ty:ty),*) { $(before $before:block)? $(after $after:block)? })*) => {
        $(
            #[allow(non_snake_case)]
            mod $name {
                use super::*;

                pub static REAL: AtomicPtr<std::ffi::c_void> = AtomicPtr::new(std::ptr::null_mut());

                #[allow(unused_unsafe, clippy::unused_unit)]
                pub unsafe extern "system-unwind" fn wrapper($($param: $ty),*) -> xr::Result {
                    type Function = unsafe extern "system" fn($($ty),*) -> xr::Result;
                    // SAFETY: the real function is known by now, and the program vouches for its arguments.
                    unsafe {
                        $(run_guarded(|| $before);)?
                        let result = std::mem::transmute::<Handle, Function>(REAL.load(Relaxed))($($param),*);
                        $(if [xr::Result::SUCCESS, xr::Result::SESSION_LOSS_PENDING, xr::Result::FRAME_DISCARDED].contains(&result) {
                            run_guarded(|| $after);
                        })?
                        crate::callback::deliver_messages();
                        result
                    }
                }
            }
        )*

        /// Gives `real` itself for any other function.
        pub fn wrap_function(name: &[u8], real: Handle) -> Handle {
            $(if name == stringify!($name).as_bytes() {
                $name::REAL.store(real, Relaxed);
                return $name::wrapper as Handle;
            })*
            real
        }
    };
}

runtime_functions! {
    fn xrCreateSession(instance: xr::Instance, info: *const xr::SessionCreateInfo, session: *mut xr::Session) {
        after { sessions::add_session(*session, (*info).next) }
    }

    fn xrDestroySession(session: xr::Session) {
        after { sessions::remove_session(session) }
    }

    fn xrCreateSwapchain(session: xr::Session, info: *const xr::SwapchainCreateInfo, swapchain: *mut xr::Swapchain) {
        after { sessions::add_swapchain(session, *swapchain) }
    }

    fn xrDestroySwapchain(swapchain: xr::Swapchain) {
        after { sessions::remove_swapchain(swapchain) }
    }

    fn xrEnumerateSwapchainImages(swapchain: xr::Swapchain, capacity: u32, count: *mut u32, images: *mut xr::SwapchainImageBaseHeader) {
        after {
            if capacity > 0 && (*images).ty == xr::SwapchainImageOpenGLKHR::TYPE {
                let images = std::slice::from_raw_parts(images.cast::<xr::SwapchainImageOpenGLKHR>(), capacity.min(*count) as usize);
                sessions::with_swapchain(swapchain, |it| it.textures = images.iter().map(|it| it.image).collect());
            }
        }
    }

    fn xrAcquireSwapchainImage(swapchain: xr::Swapchain, info: *const xr::SwapchainImageAcquireInfo, index: *mut u32) {
        after { sessions::with_swapchain(swapchain, |state| state.acquire_image(*index)) }
    }

    // The compositor may use the image until this returns.
    fn xrWaitSwapchainImage(swapchain: xr::Swapchain, info: *const xr::SwapchainImageWaitInfo) {
        after {
            if let Some((session, texture)) = sessions::with_swapchain(swapchain, |state| state.wait_image()).flatten() {
                sessions::with_session_context("xrWaitSwapchainImage", session, |gl_session| gl_session.acquire_image(texture));
            }
        }
    }

    // This comes first, so that a `glFinish` of the runtime's hides no race.
    fn xrReleaseSwapchainImage(swapchain: xr::Swapchain, info: *const xr::SwapchainImageReleaseInfo) {
        before {
            const COMMAND: &str = "xrReleaseSwapchainImage";
            if let Some((session, texture)) = sessions::with_swapchain(swapchain, |state| state.release_image()).flatten() {
                sessions::with_session_context(COMMAND, session, |gl_session| gl_session.release_image(COMMAND, texture));
            }
        }
    }

    fn xrBeginFrame(session: xr::Session, info: *const xr::FrameBeginInfo) {
        after { sessions::with_session_context("xrBeginFrame", session, Session::begin_vr_frame) }
    }

    fn xrEndFrame(session: xr::Session, info: *const xr::FrameEndInfo) {
        before {
            if let Some(info) = info.as_ref().filter(|frame| frame.ty == xr::FrameEndInfo::TYPE) {
                let images = layers::collect_images(info);
                sessions::with_session_context("xrEndFrame", session, |gl_session| gl_session.end_vr_frame("xrEndFrame", &images));
            }
        }
    }
}
