//! Stops in the debugger, for `break_on`.

use std::{fs, mem, ptr};

pub(crate) fn trap_if_debugged() {
    let status = fs::read_to_string("/proc/thread-self/status").unwrap_or_default();
    let tracer = status
        .lines()
        .find_map(|line| line.strip_prefix("TracerPid:"));
    if tracer.is_none_or(|pid| pid.trim() == "0") {
        return;
    }
    // A tracer sees even an ignored signal. Ignoring it keeps the program alive under one that passes
    // signals on, as strace does.
    // SAFETY: all zeroes is a valid `sigaction`, and the program's own action is put back.
    unsafe {
        let (mut ignore, mut previous): (libc::sigaction, libc::sigaction) = mem::zeroed();
        ignore.sa_sigaction = libc::SIG_IGN;
        libc::sigaction(libc::SIGTRAP, &ignore, &mut previous);
        libc::raise(libc::SIGTRAP);
        libc::sigaction(libc::SIGTRAP, &previous, ptr::null_mut());
    }
}
