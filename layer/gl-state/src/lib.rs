//! The one model of GL's state, which the checks, the core and the race detector all read.
//!
//! What GL can be asked is asked of the driver, so a call that it rejected cannot mislead anyone, and
//! the answers about a draw are kept until a binding changes. The questions may raise errors, which
//! the caller hides. The rest is recorded from the calls, in [`Objects`] for a share group and in
//! [`State`] for a context. Where it cannot be known whether something is touched, the access says so
//! by its [`RegionPrecision`](types::Reach).

mod accesses;
mod attachments;
mod bound;
pub mod buffers;
mod event;
mod fetch;
mod footprint;
mod framebuffer;
mod image_snapshot;
mod known_bytes;
mod lists;
mod lookups;
mod objects;
mod placement;
mod program;
mod reader;
mod render;
mod shader_buffers;
mod shader_inputs;
pub mod snapshots;
mod sources;
mod state;
pub mod textures;
mod transfers;
pub mod vertex_arrays;
mod viewports;

pub use event::{CommandAccesses, Event, Scope};
pub use footprint::{BufferPart, DrawFootprint, ShaderBuffer, Slot, find_arrays_in};
pub use framebuffer::{Attachment, FramebufferRef};
pub use known_bytes::KnownBytes;
pub use lists::{ListStep, OpenList};
pub use objects::{MappedRange, Objects};
pub use program::hash_locations;
pub use reader::{ContextInfo, DefaultFramebuffer};
pub use sources::get_named_string;
pub use state::State;
