//! A constructor that `dlopen` runs holds the loader's lock. A driver may need that lock to open a device or to create a
//! hidden context, so the constructor must not wait for another thread to do either.

use std::ffi::c_void;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use types::GpuIndex;

use crate::queue::worker;

/// Whether this thread holds the loader's lock, so that `gpu`'s thread would block on it.
/// Constructors at program start also run in the loader, but without its lock.
pub(crate) fn is_blocking_worker(gpu: GpuIndex) -> bool {
    if !is_called_by_loader() || !worker::start_worker(gpu) {
        return false;
    }
    let (done, wait) = mpsc::channel::<()>();
    worker::send_cleanup(gpu, move || {
        get_module_base(get_module_base as *const c_void);
        drop(done);
    });
    wait.recv_timeout(Duration::from_secs(1)) == Err(RecvTimeoutError::Timeout)
}

pub(crate) fn is_called_by_loader() -> bool {
    let mut frames = [std::ptr::null_mut(); 128];
    // SAFETY: `frames` has capacity for that many addresses.
    let (count, loader) = unsafe {
        (
            libc::backtrace(frames.as_mut_ptr(), frames.len() as i32),
            libc::getauxval(libc::AT_BASE) as usize,
        )
    };
    (frames.iter().take(count as usize)).any(|&frame| get_module_base(frame) == Some(loader))
}

/// Returns the base address of the module that contains `address`. Takes the loader's lock.
fn get_module_base(address: *const c_void) -> Option<usize> {
    // SAFETY: the loader only looks the address up, and fills in `info`.
    unsafe {
        let mut info: libc::Dl_info = std::mem::zeroed();
        (libc::dladdr(address, &mut info) != 0).then_some(info.dli_fbase as usize)
    }
}
