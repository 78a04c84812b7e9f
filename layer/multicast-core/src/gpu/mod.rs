//! One context on one GPU: a driver context, and the layer's state for it.
//!
//! Everything here runs on the thread where that driver context is current. `Gl::DIRECT` calls it
//! with the driver's object names; `gpu.gl()` calls it with the program's.

pub(crate) mod clock;
pub(crate) mod context;
pub(crate) mod errors;
pub(crate) mod imports;
pub(crate) mod messages;
mod names;
pub(crate) mod scratch;
pub(crate) mod shared;
pub(crate) mod substitution;
mod suppression;
pub mod translate;
