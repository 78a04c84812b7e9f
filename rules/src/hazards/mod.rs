//! The race detector. It receives each command's accesses and each synchronization call in call
//! order, and its findings depend on nothing else.
//!
//! - `order` keeps a vector clock for each stream of work, and defers a stream behind a wait whose
//!   signal has not been issued yet.
//! - `history` keeps the accesses to a resource that a later one could race with.
//! - `flow` tracks data through the `values` of each instance, for `missing_copies`, `stale` and
//!   `producers`.
//! - `divergence` tracks in `contents` whether the GPUs' instances are equal, for undefined
//!   storage.
//! - `advice` finds what could be faster.
//! - `consistency` validates core GL's own rules, which need no second GPU.
//! - `finding`, `messages` and `flow_messages` describe what was found, and how to fix it.

pub mod advice;
mod client_writes;
mod clock;
pub mod consistency;
mod contents;
mod deadlocks;
mod detector;
mod divergence;
mod external;
mod fences;
mod finding;
mod flow;
mod flow_copies;
mod flow_messages;
mod flow_shaders;
mod history;
mod messages;
mod missing_copies;
mod order;
mod pending;
mod producers;
mod root_causes;
mod stale;
mod storage;
mod synchronization;
mod values;
mod work;

pub use client_writes::EarlyWrite;
pub use detector::{Detector, DetectorConfig};
pub use fences::InsufficientWait;
pub use finding::{
    AccessRecord, DeadlockedWait, Detection, Divergence, DivergenceKind, Race, RaceFix, Reports,
};
pub use missing_copies::MissingCopy;
pub use order::SyncPoint;
pub use pending::PendingKey;
pub use producers::PerGpuWork;
pub use root_causes::RootCauses;
pub use stale::{InstanceRegion, StaleCopy};
pub use values::MaskRestriction;
pub use work::{ContextId, Submission, Work};

pub use crate::catalogue::hazards::HazardRule;
