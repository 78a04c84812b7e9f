//! The extension lists of GLX and WGL.

use std::ffi::{CStr, c_char};

use reporting::get_settings;
use types::Extension;

use crate::start::is_native;

/// Returns the driver's list, with the window system's multigpu extension added or hidden.
///
/// # Safety
/// `driver_list` is null, or ends in a NUL.
pub unsafe fn build_extension_list(
    extension: Extension,
    driver_list: *const c_char,
) -> *const c_char {
    let extension_name = extension.name();
    let is_offered = !get_settings().is_extension_hidden(extension_name);
    if driver_list.is_null() || is_native() && is_offered {
        return driver_list;
    }
    // SAFETY: passed on to the caller.
    let driver_list = unsafe { CStr::from_ptr(driver_list) };
    let text = driver_list.to_string_lossy();
    let others = text
        .split_whitespace()
        .filter(|&name| name != extension_name);
    let names = others.chain(is_offered.then_some(extension_name));
    multicast_core::intern_string(names.flat_map(|name| [name, " "]).collect()).as_ptr()
}
