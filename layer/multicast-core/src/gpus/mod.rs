//! One context's GPUs: runs the program's calls on them, and orders their work.

pub(crate) mod broadcast;
mod context_migration;
mod errors;
pub(crate) mod in_place;
pub(crate) mod late_queries;
#[cfg(unix)]
mod loader_lock;
mod memory;
mod schedule_gates;
pub(crate) mod set;
pub(crate) mod setup;
pub(crate) mod timing;
mod waits;
