//! Serves a driver's use of the program's own handle on the layer's threads, without the loader's lock.
//!
//! For each shader that it compiles, LLVM opens that handle, looks up functions such as `memcpy`, and closes it again.
//! A constructor that holds the lock may be waiting for that shader.

use std::ffi::{CStr, c_int};

use gl_api::Handle;
use multicast_core::is_layer_thread;

use crate::driver::elf::{get_dependency_scope, with_objects};
use crate::driver::{self, FunctionCache, ModuleKind};

/// What `dlopen(NULL)` gives, on a thread of the layer; otherwise `None`. The layer keeps a reference to it.
pub fn get_on_layer_thread() -> Option<Handle> {
    // In this order: a sanitizer calls the loader before thread-local variables work.
    driver::get_program_handle().filter(|_| is_layer_thread())
}

/// Searches what was loaded at the program's start, and then what `caller` needs.
pub fn find_function(name: &CStr, caller: Handle) -> Option<Handle> {
    with_objects(|all| {
        let caller = all
            .iter()
            .position(|object| object.contains(caller as usize))?;
        let (program_scope, caller_scope) = (
            get_dependency_scope(all, 0),
            get_dependency_scope(all, caller),
        );
        let is_searched = |&index: &usize| {
            program_scope.contains(&index)
                || caller_scope.contains(&index)
                || ModuleKind::from_index(all, index) == ModuleKind::Hook
        };
        // Only these are sure to be relocated, which a resolver needs.
        let mut searched = (0..all.len())
            .filter(|&index| all[index].find_definition(name).is_some())
            .filter(is_searched);
        Some(all[searched.next()?].find_function(name)? as Handle)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn dlclose(library: Handle) -> c_int {
    if get_on_layer_thread() == Some(library) {
        return 0;
    }
    static REAL: FunctionCache = FunctionCache::new();
    let real = REAL.get_or_resolve(|| {
        driver::find_symbol(libc::RTLD_NEXT, c"dlclose").unwrap_or_else(|| std::process::abort())
    });
    // SAFETY: that is the signature of `dlclose`, and the program vouches for the handle.
    unsafe { std::mem::transmute::<Handle, unsafe extern "C" fn(Handle) -> c_int>(real)(library) }
}
