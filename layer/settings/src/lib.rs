//! Every setting, defined once, and read from flags, `GLMULTICAST_*` variables and `glmulticast.toml`.
#![forbid(unsafe_code)]

mod definitions;
mod file;
mod filter;
mod frame_selection;
pub mod internal;
mod load;
mod log_filter;
mod pattern;
mod reference;
mod software;
mod spelling;
mod suppression;
mod values;

pub use definitions::{DEFINITIONS, SettingDefinition, Settings, ValueKind};
pub use file::{FILE_NAME, find_file};
pub use filter::{FilterResult, FindingFilter};
pub use frame_selection::FrameSelection;
pub use load::{LoadedSettings, SettingError, SettingOrigin, SettingSources, parse_variable_key};
pub use log_filter::LogFilter;
pub use pattern::Pattern;
pub use reference::format_reference_page;
pub use software::get_software_driver_variables;
pub use spelling::format_suggestion;
pub use suppression::Suppression;
pub use values::{
    Backend, ContextMode, CopyPath, EXTENSIONS, FailureCondition, Require, Schedule,
    UndefinedStorage, View, resolve_path_value,
};
