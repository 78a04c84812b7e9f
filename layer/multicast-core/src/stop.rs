//! Stopping the emulation, after which only GPU 0 runs: at exit, after a fork, or after a failure.

use std::any::Any;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};

use gl_api::CommandFlags;

use crate::options::Problem;

static STOPPED: AtomicBool = AtomicBool::new(false);

/// Commands with any of these flags leave the fast path, in every context.
static GLOBAL_SLOW_FLAGS: AtomicU32 = AtomicU32::new(0);

#[inline(always)]
pub(crate) fn get_global_slow_flags() -> CommandFlags {
    CommandFlags::from_bits_retain(GLOBAL_SLOW_FLAGS.load(Ordering::Relaxed))
}

/// Sends commands with any of `flags` through [`crate::Context::execute`] from now on.
pub fn add_global_slow_flags(flags: CommandFlags) {
    GLOBAL_SLOW_FLAGS.fetch_or(flags.bits(), Ordering::Relaxed);
}

#[inline]
pub fn has_stopped() -> bool {
    STOPPED.load(Ordering::Acquire)
}

/// From now on only GPU 0 runs. Takes no lock, so it is safe in a forked child.
pub fn stop_emulation() {
    STOPPED.store(true, Ordering::Release);
    add_global_slow_flags(CommandFlags::ANY);
}

/// Reports a caught panic as the layer's bug, and stops.
pub fn stop_after_panic(panic: &(dyn Any + Send)) {
    stop_emulation();
    let message = (panic.downcast_ref::<String>().map(String::as_str))
        .or_else(|| panic.downcast_ref::<&str>().copied());
    Problem::Panic(message.unwrap_or("no message").to_owned()).report();
}

/// Reports a Vulkan failure and stops the emulation. After a stop it does nothing, since the device
/// is closed at exit.
pub(crate) fn stop_after_vulkan_failure(cause: String) {
    if !has_stopped() {
        stop_emulation();
        Problem::VulkanFailed(cause).report();
    }
}
