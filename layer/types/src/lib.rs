//! The value types that the decoder, the state model, the core and the analyses share.
//!
//! It depends on no other crate, so that a change to a rule or to a finding's text rebuilds none of the
//! crates that run calls. A command's use of memory is an [`Access`] to a [`Region`] of a [`Resource`].
#![forbid(unsafe_code)]

mod access;
mod call_site;
mod extension;
pub mod formats;
mod gpu;
mod object_kind;
pub mod objects;
mod region;
pub mod tokens;
mod unchecked;
mod waits;

pub use access::{Access, AccessFlags, Effect, RegionPrecision, Resource, Usage, WindowBuffer};
pub use call_site::CallSite;
pub use extension::Extension;
pub use gpu::{GpuIndex, GpuMask, MAX_GPUS};
pub use object_kind::ObjectKind;
pub use region::{Region, Span};
pub use unchecked::UncheckedReason;
pub use waits::{FenceValue, Waiter};
