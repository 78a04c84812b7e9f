//! The GL programs of `glmulticast selftest`. They know nothing of the layer, and need no display.
//!
//! Each is a list of steps that prints its progress, so that whoever runs it can name a step that crashes, and start it again after that.

mod checks;
mod errors;
mod objects;
mod steps;

use anyhow::{Result, ensure};
use demo::GlContext;
use gl_api::*;

use objects::{GL, has_extension};
use steps::StepRunner;
pub use steps::{RESULT_PREFIX, STEP_PREFIX};

pub const PASSED: &str = "ok";
/// The cause in the name of an error case that breaks no rule.
pub const LEGAL: &str = "legal";
pub const NO_ERROR: &str = "GL_NO_ERROR";

#[derive(Clone, Copy)]
pub enum Program {
    /// One step, which gives the number of GPUs, or 0 without the extensions.
    Count,
    /// Each step gives [`PASSED`], or says what was wrong.
    Checks,
    Race,
    /// Each step is named `SUBJECT/CAUSE (VARIANT)`, and gives the error that its call raised.
    Errors,
}

impl Program {
    /// Leaves out the first `skipped` steps.
    pub fn run(self, skipped: usize) -> Result<()> {
        let _context = GlContext::new(matches!(self, Self::Errors))?;
        driver::set_resolvers(demo::get_proc_address, demo::get_proc_address);
        let steps = StepRunner::new(skipped);
        let has_multicast =
            has_extension("GL_NV_gpu_multicast") || has_extension("GL_NVX_linked_gpu_multicast");
        let count = if has_multicast {
            GL.get_unsigned(GL_MULTICAST_GPUS_NV)
        } else {
            0
        };
        ensure!(
            count == 2 || matches!(self, Self::Count | Self::Errors),
            "the context does not have two GPUs"
        );
        match self {
            Self::Count => steps.run_step("GPUs", || count.to_string()),
            Self::Checks => checks::run_all(&steps),
            Self::Race => checks::run_race(&steps),
            Self::Errors => errors::run_all(&steps, count),
        }
        Ok(())
    }
}
