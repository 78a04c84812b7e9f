//! VR programs, and what else comes from outside GL.
#![allow(
    clippy::undocumented_unsafe_blocks,
    unsafe_op_in_unsafe_fn,
    reason = "each test is a GL client in a process of its own, whose pointers are to its locals"
)]

mod frames;
mod headset;
mod imported_fences;
mod imported_memory;
mod swapchains;
mod unmirrored;
