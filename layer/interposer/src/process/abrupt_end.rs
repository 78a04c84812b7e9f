//! `_exit` and `exec`, which end a program without its exit handlers.
//!
//! Both may be called in a signal handler, or between `vfork` and `exec`, where almost nothing is
//! allowed. So they only wake a thread of the layer, which reports the pending findings, and wait
//! for it. At other times that thread runs the [`Monitor`].

use std::cell::UnsafeCell;
use std::mem::MaybeUninit;
use std::sync::atomic::{AtomicI32, Ordering::SeqCst};
use std::time::Duration;

use validation::Session;

use super::monitor::{Monitor, POLL_INTERVAL, THREAD_NAME};
use super::prelude::export_with_prelude;
use crate::current::{self, run_guarded};

const FINALIZE_TIMEOUT: Duration = Duration::from_secs(5);

/// The id of the process that has the finalizer thread; 0 until it has started.
static OWNER_PID: AtomicI32 = AtomicI32::new(0);
static EXIT_REQUESTED: Semaphore = Semaphore(UnsafeCell::new(MaybeUninit::zeroed()));
static FINALIZED: Semaphore = Semaphore(UnsafeCell::new(MaybeUninit::zeroed()));

struct Semaphore(UnsafeCell<MaybeUninit<libc::sem_t>>);

// SAFETY: only the C library's functions touch it, which any thread may call.
unsafe impl Sync for Semaphore {}

impl Semaphore {
    fn post(&self) {
        // SAFETY: `start_finalizer_thread` has initialized it.
        unsafe { libc::sem_post(self.0.get().cast()) };
    }

    fn wait(&self, timeout: Duration) -> bool {
        let deadline = get_deadline(timeout);
        // SAFETY: as above.
        while unsafe { libc::sem_timedwait(self.0.get().cast(), &deadline) } != 0 {
            if std::io::Error::last_os_error().kind() != std::io::ErrorKind::Interrupted {
                return false;
            }
        }
        true
    }
}

/// A deadline for the C library's timed waits.
pub fn get_deadline(timeout: Duration) -> libc::timespec {
    let mut time = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: it fills one value.
    unsafe { libc::clock_gettime(libc::CLOCK_REALTIME, &mut time) };
    let deadline = Duration::new(time.tv_sec as u64, time.tv_nsec as u32) + timeout;
    (time.tv_sec, time.tv_nsec) = (deadline.as_secs() as i64, deadline.subsec_nanos().into());
    time
}

/// Starts the thread that finalizes and runs the [`Monitor`]. Call it once in a process.
pub fn start_finalizer_thread() {
    for semaphore in [&EXIT_REQUESTED, &FINALIZED] {
        // SAFETY: nothing uses it before `OWNER_PID` is set.
        unsafe { libc::sem_init(semaphore.0.get().cast(), 0, 0) };
    }
    let mut monitor = Monitor::default();
    let run_loop = move || loop {
        if EXIT_REQUESTED.wait(POLL_INTERVAL) {
            run_guarded(|| validation::finalize_all(|| {}));
            run_guarded(reporting::finalize_process);
            FINALIZED.post();
        } else {
            monitor.poll();
        }
    };
    if multicast_core::spawn_thread(THREAD_NAME, run_loop).is_ok() {
        OWNER_PID.store(std::process::id() as i32, SeqCst);
    }
}

fn finalize() {
    if OWNER_PID.load(SeqCst) != std::process::id() as i32 {
        return;
    }
    super::exit::record_exit_inside_call();
    if !current::get_session().is_null() {
        current::with_session(Session::add_counts);
    }
    EXIT_REQUESTED.post();
    if !FINALIZED.wait(FINALIZE_TIMEOUT) {
        reporting::report_unfinalized_exit();
    }
}

fn prepare_exec() {
    super::children::check_library_is_readable();
    finalize();
}

export_with_prelude! {
    finalize: _exit _Exit quick_exit;
    prepare_exec: execve execveat fexecve execv execvp execvpe execl execle execlp;
}
