//! Blocks the program's Unix signals on the layer's threads, and on those that a driver starts for
//! it.

use std::cell::Cell;
use std::io;
use std::thread::{Builder, JoinHandle};

thread_local! {
    static IS_LAYER_THREAD: Cell<bool> = const { Cell::new(false) };
}

/// Whether [`spawn_thread`] started this thread. The program may be waiting for it, and hold any lock of its own meanwhile.
pub fn is_layer_thread() -> bool {
    IS_LAYER_THREAD.get()
}

pub fn spawn_thread<T: Send + 'static>(
    name: &str,
    run: impl FnOnce() -> T + Send + 'static,
) -> io::Result<JoinHandle<T>> {
    // Shader compilers recurse deeply.
    let thread = Builder::new().name(name.into()).stack_size(8 << 20);
    with_signals_blocked(|| {
        thread.spawn(|| {
            IS_LAYER_THREAD.set(true);
            run()
        })
    })
}

/// Runs `work` with all signals blocked except faults. A thread that `work` starts inherits the
/// mask.
#[cfg(unix)]
pub fn with_signals_blocked<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: both sets are initialized by the calls that take them first.
    unsafe {
        let (mut all, mut before) = (std::mem::zeroed(), std::mem::zeroed());
        libc::sigfillset(&mut all);
        for fault in [
            libc::SIGSEGV,
            libc::SIGBUS,
            libc::SIGFPE,
            libc::SIGILL,
            libc::SIGSYS,
        ] {
            libc::sigdelset(&mut all, fault);
        }
        libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut before);
        let result = work();
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, std::ptr::null_mut());
        result
    }
}

#[cfg(not(unix))]
pub fn with_signals_blocked<T>(work: impl FnOnce() -> T) -> T {
    work()
}
