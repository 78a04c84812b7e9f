//! Passes each call to its checks in `rules`, before the core runs it.

mod bindable;
pub mod check_context;
mod core_commands;
mod gl_errors;
mod hooks;
pub mod multicast;
mod storage;
pub mod unmirrored;
mod upload_mask;
