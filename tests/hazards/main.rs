//! The race detector, through the built library.
#![allow(
    clippy::undocumented_unsafe_blocks,
    reason = "each test is a GL client in a process of its own, whose pointers are to its locals"
)]

mod buffers;
mod client_writes;
mod consistency;
mod data_flow;
mod deadlocks;
mod images;
mod long_runs;
mod missing_copies;
mod observe;
mod ordering;
mod portability;
mod samples;
mod shaders;
#[allow(unused, reason = "the emulation tests use the rest")]
#[path = "../emulation/support.rs"]
mod support;
mod unchecked;
