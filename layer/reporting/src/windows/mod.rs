//! All that this crate needs from the operating system.

mod debug_info;
mod modules;
mod output;
mod stack;

use windows_sys::Win32::System::Diagnostics::Debug::{DebugBreak, IsDebuggerPresent};

pub(crate) use debug_info::{DebugInfo, find_export, get_module_address};
pub(crate) use modules::{get_code_range, get_unload_count, start_counting_unloads};
pub(crate) use output::{AppendFile, write_to_file, write_to_stderr};
pub(crate) use stack::capture_program_stack;
pub(crate) use win_inject::LastError as SavedErrno;

/// Windows has no `fork` to keep waiting.
pub(crate) struct ForkGuard(());

impl ForkGuard {
    pub fn new() -> Self {
        Self(())
    }
}

/// Callers `drop` it, as they do on Unix.
impl Drop for ForkGuard {
    fn drop(&mut self) {}
}

/// Windows has no relay: a process reaches `glmulticast run` only through the log.
pub(crate) enum Relay {}

impl Relay {
    pub fn from_environment() -> Option<Self> {
        None
    }

    pub fn send(&self, _lines: &[u8]) -> bool {
        match *self {}
    }
}

/// Stops in the debugger, for `break_on`.
pub(crate) fn trap_if_debugged() {
    // SAFETY: neither takes an argument.
    unsafe {
        if IsDebuggerPresent() != 0 {
            DebugBreak();
        }
    }
}
