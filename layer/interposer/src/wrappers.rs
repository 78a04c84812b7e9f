//! Finds the library's own GL functions by name.

use std::ffi::{CStr, c_char};
use std::ptr;

use gl_api::{Command, CommandFlags, Handle};

use crate::generated::exports::WRAPPERS;

/// Looks up by name a window system's function that the layer interposes.
pub type WindowWrapper = fn(&[u8]) -> Option<Handle>;

/// Returns the layer's wrapper for `name`, without allocating.
pub fn find_wrapper(name: &CStr, window: WindowWrapper) -> Option<Handle> {
    match name.to_bytes() {
        name @ ([b'g', b'l', b'X', ..] | [b'e' | b'w', b'g', b'l', ..]) => window(name),
        name @ [b'g', b'l', ..] => Some(WRAPPERS.0[Command::from_name(name)? as usize]),
        _ => None,
    }
}

/// Returns the result of a `GetProcAddress` function, given the driver's result `driver_function`.
///
/// # Safety
/// `name` is null, or ends in a NUL.
pub unsafe fn resolve_proc_address(
    name: *const c_char,
    driver_function: Handle,
    window: WindowWrapper,
) -> Handle {
    if name.is_null() {
        return ptr::null_mut();
    }
    // SAFETY: passed on to the caller.
    let name = unsafe { CStr::from_ptr(name) };
    let is_emulated = |command: Command| {
        command.flags().contains(CommandFlags::MULTICAST)
            || matches!(
                command,
                Command::IsSemaphoreEXT
                    | Command::DeleteSemaphoresEXT
                    | Command::FrameTerminatorGREMEDY
            )
    };
    if driver_function.is_null() && !Command::from_name(name.to_bytes()).is_some_and(is_emulated) {
        return driver_function;
    }
    find_wrapper(name, window)
        .unwrap_or_else(|| crate::unknown::wrap_unknown_command(name, driver_function))
}
