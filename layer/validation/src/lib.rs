//! What the layer does with each call besides running it: the checks, race detection, capture, timing and tracing.
//!
//! A [`Session`] decodes a call once, and gives the operation to each of them and to the core.

#![forbid(unsafe_code)]

mod activity;
mod bindless;
mod capture;
mod checks;
mod debug_output;
mod fences;
mod frames;
mod hazards;
mod interop;
mod invocation;
mod per_context;
mod profile;
mod reporter;
mod session;
mod signals;
mod tracer;

pub use fences::Fence;
pub use hazards::external::SubImage;
pub use hazards::pending::poll_pending_findings;
pub use interop::ChangedObject;
pub use session::{Session, SessionGroup, finalize_all};
