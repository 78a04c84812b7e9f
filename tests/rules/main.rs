//! Every rule, through the built library: it fires with the right error and has no effect, and it
//! passes at its nearest legal boundary. `glmulticast coverage --gate` over these logs proves that
//! none is left out.
#![allow(
    clippy::undocumented_unsafe_blocks,
    reason = "each test is a GL client in a process of its own, whose pointers are to its locals"
)]

mod blit;
mod buffers;
mod context;
mod drivers;
mod examples;
mod fences;
mod findings;
mod gl_errors;
mod glx;
mod gpus;
mod images;
mod like_mesa;
mod native;
mod probe;
mod queries;
mod sample_locations;
mod selftest;
mod texture_parameters;
mod viewports;
