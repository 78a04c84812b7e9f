//! The core's state for the objects of a share group. Each part has its own lock.

pub(crate) mod backings;
mod client_memory;
mod client_writes;
pub(crate) mod fences;
pub(crate) mod imported;
mod imported_fences;
pub(crate) mod list_segments;
mod mapped_buffer;
pub(crate) mod mapped_memory;
pub(crate) mod mappings;
mod merge;
pub(crate) mod pending_names;
mod retention;
mod shader_sources;
pub(crate) mod shaders;
mod shadow;
pub(crate) mod storage;
pub(crate) mod sync_objects;
