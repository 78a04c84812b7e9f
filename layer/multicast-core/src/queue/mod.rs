//! How work reaches the other GPUs: encoded once, queued, and run on one thread for each GPU.

pub(crate) mod batch;
pub(crate) mod client_wait;
pub(crate) mod deferred;
pub(crate) mod engine;
pub(crate) mod executor;
pub(crate) mod fence;
pub(crate) mod fence_wait;
pub(crate) mod group;
pub(crate) mod queues;
pub(crate) mod reply;
pub(crate) mod runner;
pub(crate) mod schedule;
pub(crate) mod schedule_gates;
pub(crate) mod stalled_calls;
pub(crate) mod timeline;
pub(crate) mod work;
pub(crate) mod worker;
