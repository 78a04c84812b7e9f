//! Lets the layer's threads start while a constructor holds the dynamic loader's lock.
//!
//! Registering a thread-local destructor takes that lock, and the standard library registers one in every new thread.
//! The layer's threads need none, so `build.rs` has the linker send this library's registrations through here.

use std::ffi::c_int;

use gl_api::Handle;

use super::system::is_main_thread;

/// Of the name of each of the layer's threads.
pub const THREAD_NAME_PREFIX: &[u8] = b"glmulticast-";

// Not `no_mangle`, which would export it.
std::arch::global_asm!(
    ".globl __wrap___cxa_thread_atexit_impl",
    ".hidden __wrap___cxa_thread_atexit_impl",
    "__wrap___cxa_thread_atexit_impl: jmp {}",
    sym register_destructor,
);

unsafe extern "C" {
    fn __real___cxa_thread_atexit_impl(
        destructor: Handle,
        object: Handle,
        library: Handle,
    ) -> c_int;
}

unsafe extern "C" fn register_destructor(
    destructor: Handle,
    object: Handle,
    library: Handle,
) -> c_int {
    // The name is set before the first registration, and `is_layer_thread` only after it.
    let mut thread_name = [0_u8; 16];
    // SAFETY: a thread's name has at most 16 bytes, and the arguments are the standard library's.
    unsafe {
        libc::prctl(libc::PR_GET_NAME, thread_name.as_mut_ptr());
        if thread_name.starts_with(THREAD_NAME_PREFIX) && !is_main_thread() {
            return 0;
        }
        __real___cxa_thread_atexit_impl(destructor, object, library)
    }
}
