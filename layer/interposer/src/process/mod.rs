//! The start and the end of the process.

#[cfg(unix)]
#[allow(non_snake_case)]
mod abrupt_end;
#[cfg(unix)]
mod children;
mod exit;
#[cfg(unix)]
mod loader_deadlock;
mod monitor;
#[cfg(unix)]
mod prelude;
#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod system;
#[cfg(unix)]
mod thread_destructors;

#[cfg(unix)]
pub use abrupt_end::get_deadline;
pub use system::install_process_hooks;
