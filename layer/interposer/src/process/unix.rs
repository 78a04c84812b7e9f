//! The start and the end of the process, and forks.
//!
//! The driver's exit handlers tear down what the other GPUs' threads use, and the layer cannot
//! choose the order of exit handlers. So the threads are parked before the first one runs: by a
//! thread-local destructor when `main` returns, and by interposing `exit` on other threads.

use std::ffi::{c_char, c_int};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use gl_api::Handle;

use super::exit::prepare_exit;
use crate::driver;

struct MainThreadGuard;

impl Drop for MainThreadGuard {
    fn drop(&mut self) {
        occupy_inherited_stacks();
        prepare_exit();
    }
}

#[used]
#[unsafe(link_section = ".init_array")]
static ON_LOAD: extern "C" fn() = on_load;

#[used]
#[unsafe(link_section = ".fini_array")]
static ON_EXIT: extern "C" fn() = reporting::on_exit;

extern "C" fn on_load() {
    thread_local!(static MAIN_THREAD: MainThreadGuard = const { MainThreadGuard });
    reporting::on_load();
    super::abrupt_end::find_functions();
    super::children::find_functions();
    super::children::find_library_path();
    if is_main_thread() {
        // Registered first, so it runs after the program's own destructors.
        MAIN_THREAD.with(|_| {});
    }
}

pub(super) fn is_main_thread() -> bool {
    // SAFETY: neither takes an argument.
    unsafe { libc::syscall(libc::SYS_gettid) as libc::pid_t == libc::getpid() }
}

/// Called when the program first uses a window system.
pub fn install_process_hooks() {
    extern "C" fn reset_in_child() {
        INHERITED_STACKS.store(THREADS_AT_FORK.load(Relaxed), Relaxed);
        multicast_core::stop_emulation();
        reporting::reset_after_fork();
    }
    // SAFETY: the handlers live as long as the process, since the library is never unloaded.
    unsafe {
        libc::pthread_atfork(Some(count_threads), None, Some(reset_in_child));
        // For an exit that the C library starts by itself, as `err` does, on another thread.
        libc::atexit(prepare_exit);
    }
    super::abrupt_end::start_finalizer_thread();
}

static THREADS_AT_FORK: AtomicU64 = AtomicU64::new(0);
static INHERITED_STACKS: AtomicU64 = AtomicU64::new(0);

/// It may run in a signal handler.
extern "C" fn count_threads() {
    // SAFETY: zeros are a valid `stat`, the path ends in a NUL, and `errno` is this thread's.
    unsafe {
        let (mut task_directory, errno): (libc::stat, _) =
            (std::mem::zeroed(), *libc::__errno_location());
        libc::stat(c"/proc/self/task".as_ptr(), &mut task_directory);
        THREADS_AT_FORK.store(task_directory.st_nlink.saturating_sub(3), Relaxed);
        *libc::__errno_location() = errno;
    }
}

/// In a forked child, Mesa's exit handler joins threads that only the parent has. That works while their stacks are in
/// glibc's cache, but with the other GPUs' threads the cache is over its limit, and the first join unmaps them. So
/// each stack is given to a thread that ends at once.
fn occupy_inherited_stacks() {
    extern "C" fn return_at_once(_: Handle) -> Handle {
        Handle::default()
    }
    for _ in 0..INHERITED_STACKS.swap(0, Relaxed) {
        // SAFETY: the thread does nothing, and is never detached, so its stack stays.
        multicast_core::with_signals_blocked(|| unsafe {
            libc::pthread_create(&mut 0, std::ptr::null(), return_at_once, Handle::default())
        });
    }
}

/// AddressSanitizer refuses to run behind a preloaded library, for fear that it replaces `malloc`.
/// This one does not. A program's own definition, and `ASAN_OPTIONS`, both come first.
#[unsafe(no_mangle)]
extern "C" fn __asan_default_options() -> *const c_char {
    c"verify_asan_link_order=0".as_ptr()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn exit(status: c_int) -> ! {
    occupy_inherited_stacks();
    if !is_main_thread() {
        prepare_exit();
    }
    // SAFETY: that is the signature of `exit`.
    unsafe {
        match driver::find_symbol(libc::RTLD_NEXT, c"exit") {
            Some(exit) => {
                std::mem::transmute::<Handle, unsafe extern "C" fn(c_int) -> !>(exit)(status)
            }
            None => libc::_exit(status),
        }
    }
}
