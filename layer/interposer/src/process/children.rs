//! Detects a child that will run without the layer, because its rights or its root directory hide the library.

use std::ffi::{CStr, c_char};
use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

/// As the dynamic loader opened it.
static LIBRARY_PATH: AtomicPtr<c_char> = AtomicPtr::new(ptr::null_mut());

/// At load, since `dladdr` takes a lock.
pub fn find_library_path() {
    // SAFETY: zeros are a valid `Dl_info`, which `dladdr` fills.
    let info = unsafe {
        let mut info: libc::Dl_info = std::mem::zeroed();
        libc::dladdr((&raw const LIBRARY_PATH).cast(), &mut info);
        info
    };
    LIBRARY_PATH.store(info.dli_fname.cast_mut(), Relaxed);
}

/// Before a program is started. Unless the check fails, it makes one system call and allocates nothing.
pub fn check_library_is_readable() {
    let path = LIBRARY_PATH.load(Relaxed);
    // SAFETY: the loader keeps the path while the library is loaded. `access` uses the real user and, unless that is
    // root, no capabilities, as the child will.
    unsafe {
        let errno = *libc::__errno_location();
        if !path.is_null()
            && libc::access(path, libc::R_OK) != 0
            && !libc::getenv(c"LD_PRELOAD".as_ptr()).is_null()
        {
            reporting::report_problem_before_exec(&format!(
                "a child process cannot read {}, so it runs unchecked; make the library readable for user {}",
                CStr::from_ptr(path).to_string_lossy(),
                libc::getuid()
            ));
        }
        *libc::__errno_location() = errno;
    }
}

// These reach `execve` within the C library, where it cannot be interposed.
super::prelude::export_with_prelude! {
    check_library_is_readable: posix_spawn posix_spawnp system popen;
}
