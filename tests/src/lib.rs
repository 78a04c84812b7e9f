//! The harness of the black-box tests.
//!
//! A GL test is one function. [`Case`] runs the closure in a child process under the release
//! library, and fails on a crash, a hang, a GL error left over, or a finding that was not declared.
//!
//! ```ignore
//! #[test]
//! fn clears_follow_the_render_mask() {
//!     Case::on_2_and_3_gpus().run(|_| unsafe {
//!         clear_to_color(BLUE);
//!         gl::RenderGpuMaskNV(0b10);
//!         clear_to_color(RED);
//!         assert_pixel(0, 0, |gpu| if gpu == 1 { RED } else { BLUE });
//!     });
//! }
//! ```
//!
//! [`Launch`] runs any other program the same way. Each run leaves its log and output in
//! `target/test-runs/`.

mod case;
pub mod client;
mod compiler;
mod driver;
pub mod fake_driver;
pub mod gl;
mod launch;
pub mod objects;
mod outcome;
pub mod product;
pub mod read;
pub mod vr_runtime;
mod xvfb;

pub use case::Case;
pub use compiler::compile_c_program;
pub use driver::Driver;
pub use launch::{Launch, RunningProcess, next_run_directory};
pub use outcome::Outcome;
pub use xvfb::Xvfb;

/// Everything that a test usually needs.
pub mod prelude {
    pub use crate::client::{Client, Display, EglFence, Platform, Profile, SIZE};
    pub use crate::gl::{self, types::*};
    pub use crate::objects::*;
    pub use crate::read::*;
    pub use crate::{Case, Launch, Outcome};
    pub use std::ptr::{null, null_mut};
}
