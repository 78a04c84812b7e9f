//! The API checks, each next to its rule definitions. A check is a pure function of its arguments.

pub mod arrays;
pub mod blit;
pub mod buffer_copy;
pub mod buffer_range;
pub mod buffer_storage;
pub mod buffer_upload;
pub mod context;
pub(crate) mod driver;
pub mod fences;
pub mod glx;
pub mod gpus;
pub mod image_copy;
pub mod image_object;
pub mod multigpu_mode;
pub mod queries;
pub mod sample_locations;
pub mod texture_parameter;
pub mod upload_mask;
pub mod viewports;
pub mod wgl;

/// What every file of checks needs.
mod prelude {
    pub(super) use crate::ApiError::*;
    pub(super) use crate::catalogue::Effect::*;
    pub(super) use crate::violation::detail;
    pub(super) use crate::{CheckResult, Checker, RuleDefinition};
    pub(super) use types::ObjectKind;
}
