//! The HTML report as Chromium shows it, and the images that `run` leaves.
//!
//! Each test leaves its screenshots beside its page, in `target/test-runs/`.
#![allow(
    clippy::undocumented_unsafe_blocks,
    reason = "each test is a GL client in a process of its own, whose pointers are to its locals"
)]

mod advice;
mod browser;
mod directories;
mod first_session;
mod frames;
mod logs;
#[allow(unused, reason = "the emulation tests use the rest")]
#[path = "../emulation/support.rs"]
mod support;
mod tracing;
