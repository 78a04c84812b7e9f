//! A DLL that is either injected, or loaded by the program under the name `opengl32.dll`.
//!
//! Under that name its exports are found by themselves. Injected, it puts a jump to its wrapper at
//! the start of each function of the program's `opengl32.dll`, which catches every way to find them.

mod children;
mod injected;
mod runtimes;

use std::ffi::c_void;

use win_inject::{LastError, Module, to_wide_string};
use windows_sys::Win32::Foundation::ERROR_ALREADY_EXISTS;
use windows_sys::Win32::System::SystemServices::{DLL_PROCESS_ATTACH, DLL_THREAD_DETACH};
use windows_sys::Win32::System::Threading::CreateEventW;

use crate::current::run_guarded;
use crate::driver::OPENGL32;

#[unsafe(no_mangle)]
extern "system" fn DllMain(_module: *mut c_void, reason: u32, _reserved: *mut c_void) -> i32 {
    match reason {
        DLL_PROCESS_ATTACH => _ = run_guarded(attach),
        DLL_THREAD_DETACH => _ = run_guarded(crate::window::thread_ended),
        _ => {}
    }
    1
}

fn attach() {
    // The library must outlive its threads and its jumps.
    Module::get_current().pin();
    reporting::on_load();
    if Module::get_current().has_name(OPENGL32) {
        runtimes::hook_runtimes_on_load();
    } else if is_first_injected() {
        runtimes::hook_runtimes_on_load();
        injected::hook_opengl_on_load();
        children::hook_process_creation();
    }
}

/// Under two launchers there may be two copies, which would check every call twice.
fn is_first_injected() -> bool {
    let name = to_wide_string(format!("glmulticast-injected-{}", std::process::id()));
    // SAFETY: the name ends in a NUL. The event lasts as long as the process.
    unsafe { CreateEventW(std::ptr::null(), 0, 0, name.as_ptr()) };
    LastError::save().0 != ERROR_ALREADY_EXISTS
}
