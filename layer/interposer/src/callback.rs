//! Relays the driver's debug messages to the program's debug callback.
//!
//! A callback may call GL, throw, `longjmp` or exit. So a message that arrives while the layer is
//! running is queued until the end of the call, when no lock is held and the thread's session is
//! restored.

use std::cell::Cell;
use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use multicast_core::MessageDelivery;
use validation::Session;

use crate::current;

/// The number of queued messages on all threads. While it is 0, calls skip the thread-local lookup.
static PENDING_COUNT: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// Null, or a pointer from `Box::into_raw`. A raw pointer has no destructor, so it stays usable
    /// in the program's thread-local destructors.
    static PENDING_MESSAGES: Cell<*mut VecDeque<MessageDelivery>> = const { Cell::new(std::ptr::null_mut()) };
}

/// Handles one debug message from the driver. `delivery` is the callback invocation for the
/// program, if it gets one.
pub fn receive_message(delivery: Option<MessageDelivery>, is_error: bool) {
    if is_error {
        // The thread still has its session only if the call took the fast path.
        current::with_session(Session::report_errors_within_driver);
    }
    match delivery {
        Some(delivery) if current::is_inside_layer() => {
            with_pending_messages(|queue| queue.push_back(delivery));
            PENDING_COUNT.fetch_add(1, Relaxed);
        }
        Some(delivery) => delivery.run(),
        None => {}
    }
}

fn with_pending_messages<T>(work: impl FnOnce(&mut VecDeque<MessageDelivery>) -> T) -> T {
    let pointer = PENDING_MESSAGES.replace(std::ptr::null_mut());
    // SAFETY: it came from a box, and has just been taken out of the cell.
    let queue = (!pointer.is_null()).then(|| unsafe { Box::from_raw(pointer) });
    let mut queue = queue.unwrap_or_default();
    let result = work(&mut queue);
    if !queue.is_empty() {
        PENDING_MESSAGES.set(Box::into_raw(queue));
    }
    result
}

/// Delivers the queued messages to the program. The callback may not return, so the caller's frames
/// must own nothing that needs dropping.
#[inline]
pub fn deliver_messages() {
    if PENDING_COUNT.load(Relaxed) != 0 {
        deliver_pending_messages();
    }
}

#[cold]
fn deliver_pending_messages() {
    while !current::is_inside_layer()
        && let Some(delivery) = with_pending_messages(VecDeque::pop_front)
    {
        PENDING_COUNT.fetch_sub(1, Relaxed);
        delivery.run();
    }
}
