//! Finds the real functions behind a preloaded library.

pub mod bindings;
pub mod elf;
mod exports;
mod owners;

use std::ffi::{CStr, c_char, c_int};
use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

use gl_api::Handle;
use multicast_core::is_layer_thread;

pub use self::exports::get_program_handle;
use self::exports::{find_in_gl_libraries, find_in_hooks};
pub use self::owners::ModuleKind;

pub type Dlsym = unsafe extern "C" fn(Handle, *const c_char) -> Handle;

pub type Dlopen = unsafe extern "C" fn(*const c_char, c_int) -> Handle;

/// Declares two functions for each name, which return zero if there is no real one. The top-level
/// one goes straight to the driver, for the layer's own calls. The one in `next` forwards a call of
/// the program, through any other hooks.
macro_rules! real_functions {
    (@ $find:ident $($name:ident($($param:ident: $ty:ty),*) -> $returns:ty;)*) => {$(
        #[allow(non_snake_case, dead_code, clippy::unused_unit, clippy::too_many_arguments)]
        pub unsafe fn $name($($param: $ty),*) -> $returns {
            static CACHE: $crate::driver::FunctionCache = $crate::driver::FunctionCache::new();
            let function = CACHE.find(concat!(stringify!($name), "\0"), $crate::driver::$find);
            // SAFETY: the declaration gives the function's signature, and all results are numbers
            // or pointers. The caller vouches for the arguments.
            unsafe {
                if function.is_null() {
                    return std::mem::zeroed();
                }
                std::mem::transmute::<gl_api::Handle, unsafe extern "C" fn($($ty),*) -> $returns>(function)($($param),*)
            }
        }
    )*};
    ($($declarations:tt)*) => {
        $crate::driver::real_functions!(@ resolve_driver_function $($declarations)*);

        pub mod next {
            use super::*;
            $crate::driver::real_functions!(@ resolve_next_function $($declarations)*);
        }
    };
}
pub(crate) use real_functions;

pub struct FunctionCache(AtomicPtr<std::ffi::c_void>);

impl FunctionCache {
    pub const fn new() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    pub fn get_or_resolve(&self, find: impl FnOnce() -> Handle) -> Handle {
        let mut function = self.0.load(Relaxed);
        if function.is_null() {
            function = find();
            self.0.store(function, Relaxed);
        }
        function
    }

    /// `name` ends in a NUL.
    pub fn find(&self, name: &str, find: fn(&CStr) -> Handle) -> Handle {
        self.get_or_resolve(|| {
            CStr::from_bytes_until_nul(name.as_bytes()).map_or(ptr::null_mut(), find)
        })
    }
}

/// Returns the C library's own `name`, looked up by symbol version, which a hook's definition does
/// not have. This needs no private symbol.
fn find_in_c_library(name: &CStr) -> Handle {
    // SAFETY: both names end in a NUL.
    let find =
        |version: &CStr| unsafe { libc::dlvsym(libc::RTLD_NEXT, name.as_ptr(), version.as_ptr()) };
    // Since glibc 2.34, and before.
    let function = [c"GLIBC_2.34", c"GLIBC_2.2.5"]
        .into_iter()
        .map(find)
        .find(|address| !address.is_null());
    function.unwrap_or_else(|| std::process::abort())
}

pub fn get_real_dlsym() -> Dlsym {
    static CACHE: FunctionCache = FunctionCache::new();
    // SAFETY: that is the signature of `dlsym`.
    unsafe {
        std::mem::transmute::<Handle, Dlsym>(CACHE.get_or_resolve(|| find_in_c_library(c"dlsym")))
    }
}

/// The next `dlopen` after ours.
pub fn get_next_dlopen() -> Dlopen {
    static CACHE: FunctionCache = FunctionCache::new();
    let function = CACHE.get_or_resolve(|| {
        find_symbol(libc::RTLD_NEXT, c"dlopen").unwrap_or_else(|| std::process::abort())
    });
    // SAFETY: that is the signature of `dlopen`.
    unsafe { std::mem::transmute::<Handle, Dlopen>(function) }
}

/// Looks a symbol up, and leaves no error for the program's `dlerror`.
pub fn find_symbol(library: Handle, name: &CStr) -> Option<Handle> {
    // SAFETY: `library` is a handle or a pseudo-handle, and the name ends in a NUL.
    let symbol = unsafe { get_real_dlsym()(library, name.as_ptr()) };
    clear_error();
    (!symbol.is_null()).then_some(symbol)
}

pub fn clear_error() {
    // SAFETY: it takes no arguments.
    unsafe { libc::dlerror() };
}

/// Takes a reference to a library that is already loaded.
fn open_loaded_library(name: &CStr) -> Option<Handle> {
    static CACHE: FunctionCache = FunctionCache::new();
    // SAFETY: that is the signature of `dlopen`. The name ends in a NUL, and nothing new is loaded.
    let library = unsafe {
        // A tracer's `dlopen` would return the tracer itself.
        let open = std::mem::transmute::<Handle, Dlopen>(
            CACHE.get_or_resolve(|| find_in_c_library(c"dlopen")),
        );
        open(name.as_ptr(), libc::RTLD_LAZY | libc::RTLD_NOLOAD)
    };
    clear_error();
    (!library.is_null()).then_some(library)
}

/// Calls `work` with the library `name` if it is already loaded, without keeping a reference to it.
pub fn with_loaded_library<T>(name: &CStr, work: impl FnOnce(Handle) -> T) -> Option<T> {
    let library = open_loaded_library(name)?;
    let result = work(library);
    // SAFETY: this gives back the reference that was just taken.
    unsafe { libc::dlclose(library) };
    Some(result)
}

/// Returns the function to which the program's call is forwarded: another preloaded library's, or
/// GL's. Null if there is none.
pub fn resolve_next_function(name: &CStr) -> Handle {
    let may_lock_loader = !is_layer_thread();
    if may_lock_loader {
        bindings::check_bindings();
    }
    // A library of the program with such a function comes before the layer, and may well call it.
    let exported = |name: &CStr| find_in_hooks(name).or(find_in_gl_libraries(name));
    let next = || may_lock_loader.then(|| find_symbol(libc::RTLD_NEXT, name))?;
    find_function(name, exported)
        .or_else(next)
        .unwrap_or_default()
}

/// Returns the driver's function `name`, bypassing other preloaded libraries where possible.
pub fn resolve_driver_function(name: &CStr) -> Handle {
    find_function(name, find_in_gl_libraries).unwrap_or_else(|| resolve_next_function(name))
}

/// A function of GL or of a window system, exported or not.
fn find_function(name: &CStr, exported: impl Fn(&CStr) -> Option<Handle>) -> Option<Handle> {
    let query_getter = |getter: &CStr| {
        // SAFETY: both `GetProcAddress` functions take a name that ends in a NUL.
        let function = unsafe {
            std::mem::transmute::<Handle, unsafe extern "C" fn(*const c_char) -> Handle>(exported(
                getter,
            )?)(name.as_ptr())
        };
        (!function.is_null()).then_some(function)
    };
    let getters: &[&CStr] = match name.to_bytes() {
        [b'e', b'g', b'l', ..] => &[c"eglGetProcAddress"],
        [b'g', b'l', b'X', ..] => &[c"glXGetProcAddressARB"],
        [b'g', b'l', ..] => &[c"glXGetProcAddressARB", c"eglGetProcAddress"],
        _ => &[],
    };
    exported(name).or_else(|| getters.iter().copied().find_map(query_getter))
}
