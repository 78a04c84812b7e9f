//! The thread's current session.
//!
//! The pointer is null without a context of ours, and while the layer is running on this thread: a
//! call from the driver, or from the program's error handler, then goes straight to the driver. It
//! has no destructor, so it stays usable in the program's thread-local destructors.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr;

pub use slot::{get_session, set_session};
use validation::Session;

thread_local! {
    /// Whether a context of ours is current, even while its session is taken.
    pub static HAS_SESSION: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// Whether the layer is running further up this thread's stack.
pub fn is_inside_layer() -> bool {
    // After the layer has stopped, the session may stay null permanently.
    HAS_SESSION.get() && get_session().is_null() && !multicast_core::has_stopped()
}

/// Runs `work` on the thread's session. `None` if it has none, or after a panic. The first panic stops the
/// layer. One after a stop ends the session, since it may recur in every call.
#[inline]
pub fn with_session<T>(work: impl FnOnce(&mut Session) -> T) -> Option<T> {
    let taken = take_session();
    // SAFETY: the session was just removed from the thread's slot, so no other reference to it
    // exists.
    let session = unsafe { taken.as_mut() }?;
    let had_stopped = multicast_core::has_stopped();
    let result = run_guarded(|| work(session));
    if result.is_some() || !had_stopped && recover_session(session) {
        // SAFETY: it is this thread's session again.
        unsafe { set_session(taken) };
    }
    result
}

#[cold]
fn recover_session(session: &mut Session) -> bool {
    run_guarded(|| session.core.recover_from_panic()).is_some()
}

/// Runs `work` so that the GL calls in it go straight to the driver.
pub fn without_session<T>(work: impl FnOnce() -> T) -> T {
    let taken = take_session();
    let result = work();
    // SAFETY: it is this thread's session again.
    unsafe { set_session(taken) };
    result
}

#[inline]
fn take_session() -> *mut Session {
    let taken = get_session();
    // SAFETY: null is no session.
    unsafe { set_session(ptr::null_mut()) };
    taken
}

/// Runs `work` with floating-point traps masked. A panic stops the layer and returns `None`,
/// instead of unwinding into the program.
#[inline]
pub fn run_guarded<T>(work: impl FnOnce() -> T) -> Option<T> {
    let _traps = crate::float_traps::TrapMaskGuard::new();
    let outcome = catch_unwind(AssertUnwindSafe(work));
    outcome
        .map_err(|panic| multicast_core::stop_after_panic(&*panic))
        .ok()
}

/// In a shared library, Rust reaches its thread-locals through a call of `__tls_get_addr`, which
/// would double the cost of a wrapper. This one is at a fixed distance from the thread pointer.
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
mod slot {
    use std::arch::{asm, global_asm};

    use validation::Session;

    global_asm!(
        ".pushsection .tbss,\"awT\",@nobits",
        ".balign 8",
        ".globl glmulticast_current",
        ".hidden glmulticast_current",
        "glmulticast_current: .zero 8",
        ".popsection",
    );

    #[inline(always)]
    pub fn get_session() -> *mut Session {
        let address: usize;
        // SAFETY: it reads this thread's copy of the word above.
        unsafe {
            asm!(
                "mov {0}, qword ptr [rip + glmulticast_current@GOTTPOFF]",
                "mov {0}, qword ptr fs:[{0}]",
                out(reg) address,
                options(nostack, preserves_flags, readonly, pure),
            );
        }
        std::ptr::with_exposed_provenance_mut(address)
    }

    /// # Safety
    /// The session lives, and is used by no other thread, until another is set.
    #[inline(always)]
    pub unsafe fn set_session(session: *mut Session) {
        // SAFETY: it writes this thread's copy of the word above.
        unsafe {
            asm!(
                "mov {offset}, qword ptr [rip + glmulticast_current@GOTTPOFF]",
                "mov qword ptr fs:[{offset}], {address}",
                offset = out(reg) _,
                address = in(reg) session.expose_provenance(),
                options(nostack, preserves_flags),
            );
        }
    }
}

#[cfg(not(all(target_os = "linux", target_arch = "x86_64")))]
mod slot {
    use std::cell::Cell;

    use validation::Session;

    thread_local! {
        static CURRENT: Cell<*mut Session> = const { Cell::new(std::ptr::null_mut()) };
    }

    #[inline]
    pub fn get_session() -> *mut Session {
        CURRENT.get()
    }

    /// # Safety
    /// The session lives, and is used by no other thread, until another is set.
    #[inline]
    pub unsafe fn set_session(session: *mut Session) {
        CURRENT.set(session);
    }
}
