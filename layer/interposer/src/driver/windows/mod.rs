//! Finds the real `opengl32.dll`, and its functions.

mod pixel_formats;

use locks::{Mutex, rank};
use std::cell::Cell;
use std::collections::BTreeMap;
use std::ffi::{CStr, CString, OsString, c_char};
use std::os::windows::ffi::OsStringExt;
use std::path::PathBuf;
use std::sync::OnceLock;

use gl_api::Handle;
use once_cell::race::OnceBox;
use reporting::{ProblemImpact, get_settings};
use win_inject::{LastError, MARKER_EXPORT, Module};
use windows_sys::Win32::Foundation::MAX_PATH;
use windows_sys::Win32::System::SystemInformation::GetSystemDirectoryW;

pub use self::pixel_formats::select_pixel_format;
use super::detour;
use crate::current::without_session;

pub const OPENGL32: &str = "opengl32.dll";

/// The program's `opengl32.dll`, if the layer was injected. Only the first one is hooked: it
/// forwards its calls to any later one.
pub static HOOKED_MODULE: OnceLock<Module> = OnceLock::new();

/// The exports of the library that have been looked up. They hold for every context.
static EXPORTS: Mutex<rank::Leaf, BTreeMap<CString, Option<usize>>> = Mutex::new(BTreeMap::new());

thread_local! {
    static IS_IN_DRIVER: Cell<bool> = const { Cell::new(false) };
}

/// Declares a function that calls the real one of its name, and gives zero if there is none.
macro_rules! real_functions {
    ($($name:ident($($param:ident: $ty:ty),*) -> $returns:ty;)*) => {$(
        #[allow(non_snake_case, clippy::too_many_arguments, clippy::unused_unit)]
        pub unsafe fn $name($($param: $ty),*) -> $returns {
            let name = std::ffi::CStr::from_bytes_with_nul(concat!(stringify!($name), "\0").as_bytes());
            let function = $crate::driver::resolve_next_function(name.unwrap_or_default());
            // SAFETY: the declaration gives the function's signature, and all results are numbers
            // or pointers. The caller vouches for the arguments.
            $crate::driver::call_in_driver(|| unsafe {
                if function.is_null() {
                    windows_sys::Win32::Foundation::SetLastError(windows_sys::Win32::Foundation::ERROR_PROC_NOT_FOUND);
                    return std::mem::zeroed();
                }
                std::mem::transmute::<gl_api::Handle, unsafe extern "system" fn($($ty),*) -> $returns>(function)($($param),*)
            })
        }
    )*};
}
pub(crate) use real_functions;

/// Runs a function of the driver, and keeps its last error. Drivers call `opengl32.dll` themselves,
/// and those calls are not the program's.
pub fn call_in_driver<T>(call: impl FnOnce() -> T) -> T {
    // Reading a thread-local variable clears the last error.
    let before = LastError::save();
    let was_in_driver = IS_IN_DRIVER.replace(true);
    let (result, _after) = without_session(|| {
        drop(before);
        (call(), LastError::save())
    });
    IS_IN_DRIVER.set(was_in_driver);
    result
}

pub fn is_in_driver() -> bool {
    IS_IN_DRIVER.get()
}

/// A function of GL or WGL, exported or for the pixel format of this thread's context; null if there is none.
pub fn resolve_next_function(name: &CStr) -> Handle {
    let _error = LastError::save();
    let query_driver =
        || Some(normalize_proc_address(query_driver(name))).filter(|function| !function.is_null());
    let is_wgl = name.to_bytes().starts_with(b"wgl");
    (find_export(name).or_else(|| pixel_formats::get_address(name)))
        .or_else(query_driver)
        .or_else(|| is_wgl.then(|| pixel_formats::get_address_for_any_format(name))?)
        .unwrap_or_default()
}

/// Calls the real `wglGetProcAddress`, and caches a valid result.
pub fn query_driver(name: &CStr) -> Handle {
    let Some(getter) = find_export(c"wglGetProcAddress") else {
        return Handle::default();
    };
    // SAFETY: that is its signature, and the name ends in a NUL.
    let function = call_in_driver(|| unsafe {
        std::mem::transmute::<Handle, unsafe extern "system" fn(*const c_char) -> Handle>(getter)(
            name.as_ptr(),
        )
    });
    if !normalize_proc_address(function).is_null() {
        pixel_formats::record_address(name, normalize_proc_address(function));
    }
    function
}

/// Converts a result of `wglGetProcAddress` to the original function, or to null. Some drivers
/// report failure as -1, 1, 2 or 3.
pub fn normalize_proc_address(function: Handle) -> Handle {
    match function as isize {
        -1..=3 => Handle::default(),
        _ => detour::get_original(function),
    }
}

fn find_export(name: &CStr) -> Option<Handle> {
    let cached = EXPORTS.lock().get(name).copied();
    let address = match cached {
        Some(address) => address,
        None => {
            let address = get_library()?
                .find_function(name)
                .map(|function| detour::get_original(function) as usize);
            EXPORTS.lock().insert(name.to_owned(), address);
            address
        }
    };
    address.map(|address| address as Handle)
}

/// Returns the real GL library, loading it on first use. No lock is held meanwhile, since another
/// thread may call GL from a `DllMain`.
fn get_library() -> Option<Module> {
    static LIBRARY: OnceBox<Option<Module>> = OnceBox::new();
    *LIBRARY.get_or_init(|| {
        let path = match (&get_settings().gl_library, HOOKED_MODULE.get().copied()) {
            (Some(path), _) => path.clone(),
            (None, Some(module)) => return Box::new(Some(module)),
            (None, None) => get_system_directory().join(OPENGL32),
        };
        let loaded = Module::load(&path)
            .map_err(|error| error.to_string())
            .and_then(|module| {
                if is_layer(module) {
                    Err("it is the layer itself".to_owned())
                } else if module.find_function(c"wglGetProcAddress").is_none() {
                    Err("it has no wglGetProcAddress".to_owned())
                } else {
                    Ok(module)
                }
            });
        let report = |cause: &String| {
            let message = format!("cannot use the GL library {}: {cause}", path.display());
            reporting::report_problem(&message, ProblemImpact::Inconclusive);
        };
        Box::new(loaded.inspect_err(report).ok())
    })
}

fn get_system_directory() -> PathBuf {
    let mut path = [0; MAX_PATH as usize];
    // SAFETY: the buffer has the stated length.
    let length = unsafe { GetSystemDirectoryW(path.as_mut_ptr(), MAX_PATH) };
    OsString::from_wide(path.get(..length as usize).unwrap_or_default()).into()
}

pub fn is_layer(module: Module) -> bool {
    module
        .list_exports()
        .iter()
        .any(|&(name, _)| name == MARKER_EXPORT)
}

/// Returns the function for the layer's own calls. On Windows other hooks patch the functions
/// themselves, so they cannot be bypassed.
pub fn resolve_driver_function(name: &CStr) -> Handle {
    resolve_next_function(name)
}
