//! Prints a line when a step begins, and one with its result.

use std::cell::Cell;

pub const STEP_PREFIX: &str = "step: ";
pub const RESULT_PREFIX: &str = "result: ";

pub(crate) struct StepRunner {
    to_skip: Cell<usize>,
}

impl StepRunner {
    pub fn new(skipped: usize) -> Self {
        Self {
            to_skip: skipped.into(),
        }
    }

    pub fn run_step(&self, name: &str, step: impl FnOnce() -> String) {
        if self.to_skip.replace(self.to_skip.get().saturating_sub(1)) == 0 {
            println!("{STEP_PREFIX}{name}");
            println!("{RESULT_PREFIX}{}", step());
        }
    }
}
