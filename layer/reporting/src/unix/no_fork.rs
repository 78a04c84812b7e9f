//! Keeps `fork` waiting while one of our threads holds a lock that a child cannot replace.
//!
//! glibc does not reset the lock of `dl_iterate_phdr` in a child. A child that inherited it held would
//! hang in its first finding, or in a `dlopen` of its own.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

const FORKING: usize = usize::MAX;

/// How many [`ForkGuard`]s exist, or [`FORKING`]. Not an `RwLock`, since a thread may hold several.
static GUARD_COUNT: AtomicUsize = AtomicUsize::new(0);

/// While one exists, no thread forks.
pub(crate) struct ForkGuard(());

impl ForkGuard {
    pub fn new() -> Self {
        static IS_REGISTERED: AtomicBool = AtomicBool::new(false);
        // Registered late so as to run early, before an allocator's handler takes locks that holders need.
        if !IS_REGISTERED.load(SeqCst) && !IS_REGISTERED.swap(true, SeqCst) {
            // SAFETY: the handlers only touch an atomic, and glibc drops them if the library is unloaded.
            unsafe { libc::pthread_atfork(Some(before_fork), Some(after_fork), Some(after_fork)) };
        }
        wait_and_update(|holders| holders.checked_add(1));
        Self(())
    }
}

impl Drop for ForkGuard {
    fn drop(&mut self) {
        GUARD_COUNT.fetch_sub(1, SeqCst);
    }
}

fn wait_and_update(change: fn(usize) -> Option<usize>) {
    while GUARD_COUNT.try_update(SeqCst, SeqCst, change).is_err() {
        thread::sleep(Duration::from_micros(50));
    }
}

extern "C" fn before_fork() {
    wait_and_update(|holders| (holders == 0).then_some(FORKING));
}

extern "C" fn after_fork() {
    GUARD_COUNT.store(0, SeqCst);
}
