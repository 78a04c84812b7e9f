//! Tells another thread whether a given thread is waiting for a GPU's timeline, or polling it.

use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::Relaxed};

/// 0 while no thread is probed.
static PROBED_THREAD: AtomicI32 = AtomicI32::new(0);
static HAS_UNMET_WAIT: AtomicBool = AtomicBool::new(false);

/// Whether `thread` has found a sync point unreached since the previous call, which must have named it too.
pub fn take_unmet_wait(thread: Option<libc::pid_t>) -> bool {
    let previous = PROBED_THREAD.swap(thread.unwrap_or(0), Relaxed);
    HAS_UNMET_WAIT.swap(false, Relaxed) && thread == Some(previous)
}

pub(crate) fn record_unmet_wait() {
    let probed = PROBED_THREAD.load(Relaxed);
    // SAFETY: it takes no arguments.
    if probed != 0 && unsafe { libc::syscall(libc::SYS_gettid) } == probed.into() {
        HAS_UNMET_WAIT.store(true, Relaxed);
    }
}
