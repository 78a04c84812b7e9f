//! The library that is loaded into a program: every GL entry point, and the window systems.
//!
//! A call goes from its wrapper in `generated` through `entry` to the thread's session.
//!
//! Each module uses only those after it: `loader`, `openxr`, `window`, `wrappers`, `unknown`, `generated`, `entry`,
//! `callback`, `start`, `process`, `driver`, `current`, `float_traps`.

mod callback;
mod current;
mod driver;
mod entry;
mod float_traps;
mod generated;
#[cfg_attr(unix, path = "loader/unix/mod.rs")]
#[cfg_attr(windows, path = "loader/windows/mod.rs")]
mod loader;
mod openxr;
mod process;
mod start;
mod unknown;
mod window;
mod wrappers;
