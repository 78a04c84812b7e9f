//! What `GetLastError` says after a WGL function. The layer's own work must leave no trace in it.

use std::cell::Cell;

use win_inject::LastError;

use crate::current::run_guarded;
use crate::driver::is_in_driver;

thread_local! {
    static PROGRAM_LAST_ERROR: Cell<u32> = const { Cell::new(0) };
}

/// Runs a wrapper's `body`, or only the `real` function if it is the driver that calls.
pub fn run_wrapper<T: Default>(real: impl FnOnce() -> T, body: impl FnOnce() -> T) -> T {
    let mut error = LastError::save();
    if is_in_driver() {
        drop(error);
        return real();
    }
    PROGRAM_LAST_ERROR.set(error.0);
    let result = run_guarded(body).unwrap_or_default();
    error.0 = PROGRAM_LAST_ERROR.get();
    crate::callback::deliver_messages();
    result
}

/// Runs the program's own `call`, and saves its last error for the program.
pub fn forward_call<T>(call: impl FnOnce() -> T) -> T {
    drop(LastError(PROGRAM_LAST_ERROR.get()));
    let result = call();
    let error = LastError::save();
    PROGRAM_LAST_ERROR.set(error.0);
    result
}

/// Sets the program's last error to `code`, and returns `FALSE` or null.
pub fn fail_call<T: Default>(code: u32) -> T {
    PROGRAM_LAST_ERROR.set(code);
    T::default()
}
