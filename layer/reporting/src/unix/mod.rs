//! All that this crate needs from the operating system.

mod debug_file;
mod debug_info;
mod debugger;
mod frame_rules;
mod modules;
mod no_fork;
mod output;
mod relay;
mod stack;

pub(crate) use debug_info::{DebugInfo, find_export, get_module_address};
pub(crate) use debugger::trap_if_debugged;
pub(crate) use modules::{get_code_range, get_unload_count};
pub(crate) use no_fork::ForkGuard;
pub(crate) use output::{AppendFile, SavedErrno, write_to_file, write_to_stderr};
pub(crate) use relay::Relay;
pub use relay::report_problem_before_exec;
pub(crate) use stack::capture_program_stack;
