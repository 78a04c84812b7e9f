//! What the layer does while the driver still works, when the process ends.

use validation::Session;

use crate::current::{is_inside_layer, run_guarded, with_session};

/// A crash handler may end the process from within a call, which is then named as if it had died there.
pub fn record_exit_inside_call() {
    if is_inside_layer() {
        reporting::retain_call_files();
    }
}

pub extern "C" fn prepare_exit() {
    record_exit_inside_call();
    with_session(|session| {
        session.publish_counts();
        #[cfg(unix)]
        session.core.flush_for_exit();
    });
    run_guarded(|| validation::finalize_all(|| _ = with_session(Session::leave_context)));
    run_guarded(multicast_core::stop_for_exit);
}
