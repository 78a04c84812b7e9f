//! What the program and the library share on Windows: injection, and the loaded modules.
#![cfg(windows)]

mod import_table;
mod inject;
mod last_error;
mod module;
mod notification;

pub use import_table::MARKER_EXPORT;
pub use inject::{find_architecture_error, get_program_path, inject_library};
pub use last_error::LastError;
pub use module::{Module, to_wide_string};
pub use notification::{LoadHook, ModuleFilter, count_unloads, has_loader_lock};
