//! Interposes between the OpenXR loader and the runtime, to learn what the compositor reads.
//!
//! The loader looks up one function of a runtime, and finds all others through it, so the layer
//! wraps that function. An API layer would do the same, but needs a manifest and environment
//! variables, which `LD_PRELOAD` alone, a launcher that clears the environment, or an elevated
//! process on Windows would lose.

mod functions;
mod layers;
mod sessions;

use std::ffi::{CStr, c_char};
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

use gl_api::Handle;
use openxr_sys::{self as xr, pfn};

/// The one function that a runtime exports.
pub const NEGOTIATE: &CStr = c"xrNegotiateLoaderRuntimeInterface";

// A loader uses one runtime at a time.
static REAL_NEGOTIATE: AtomicPtr<std::ffi::c_void> = AtomicPtr::new(std::ptr::null_mut());
static REAL_GETTER: AtomicPtr<std::ffi::c_void> = AtomicPtr::new(std::ptr::null_mut());

/// Saves `real`, the runtime's [`NEGOTIATE`], and returns the wrapper that the loader calls
/// instead.
pub fn wrap_negotiate(real: Handle) -> Handle {
    REAL_NEGOTIATE.store(real, Relaxed);
    negotiate_interface as Handle
}

unsafe extern "system" fn negotiate_interface(
    info: *const xr::NegotiateLoaderInfo,
    request: *mut xr::NegotiateRuntimeRequest,
) -> xr::Result {
    let real = REAL_NEGOTIATE.load(Relaxed);
    #[cfg(windows)]
    let real = crate::driver::detour::get_original(real);
    // SAFETY: this is handed out only once the real function is known. The loader vouches for its arguments.
    unsafe {
        let result = std::mem::transmute::<Handle, pfn::NegotiateLoaderRuntimeInterface>(real)(
            info, request,
        );
        if let Some(request) = request.as_mut().filter(|_| result == xr::Result::SUCCESS)
            && let Some(getter) = request.get_instance_proc_addr
            && getter as Handle != get_instance_proc_addr as Handle
        {
            REAL_GETTER.store(getter as Handle, Relaxed);
            request.get_instance_proc_addr = Some(get_instance_proc_addr);
        }
        result
    }
}

unsafe extern "system" fn get_instance_proc_addr(
    instance: xr::Instance,
    name: *const c_char,
    function: *mut Option<pfn::VoidFunction>,
) -> xr::Result {
    // SAFETY: as above, and a stand-in has the signature of its namesake.
    unsafe {
        let result = std::mem::transmute::<Handle, pfn::GetInstanceProcAddr>(
            REAL_GETTER.load(Relaxed),
        )(instance, name, function);
        if result == xr::Result::SUCCESS
            && !name.is_null()
            && let Some(Some(function)) = function.as_mut()
        {
            let ours = match CStr::from_ptr(name).to_bytes() {
                b"xrGetInstanceProcAddr" => get_instance_proc_addr as Handle,
                name => functions::wrap_function(name, *function as Handle),
            };
            *function = std::mem::transmute::<Handle, pfn::VoidFunction>(ours);
        }
        result
    }
}

/// The structures of a `next` chain.
///
/// # Safety
/// It is null, or a valid chain that outlives the iterator.
unsafe fn iter_chain<'a>(
    next: *const std::ffi::c_void,
) -> impl Iterator<Item = &'a xr::BaseInStructure> {
    // SAFETY: every structure starts with its type and its successor.
    unsafe {
        std::iter::successors(next.cast::<xr::BaseInStructure>().as_ref(), |structure| {
            structure.next.as_ref()
        })
    }
}

/// The whole structure that starts with `base`.
///
/// # Safety
/// Its type says that it is a `T`.
unsafe fn downcast_structure<T>(base: &xr::BaseInStructure) -> &T {
    // SAFETY: passed on to the caller.
    unsafe { &*std::ptr::from_ref(base).cast() }
}
