//! A driver context's error flags, and hiding the errors and debug messages of the layer's internal
//! calls from the program.

use std::cell::Cell;

use gl_api::*;
use types::GpuIndex;

use super::messages::set_muted;

/// How often one GPU's driver has raised an error for the program.
#[derive(Clone, Copy)]
pub struct ErrorCount(GpuIndex, u64);

impl ErrorCount {
    /// Whether this count exceeds `before`. False if the counts are of different GPUs.
    pub fn has_increased_since(self, before: Self) -> bool {
        self.0 == before.0 && self.1 > before.1
    }
}

pub(crate) struct ErrorFlags {
    gpu: GpuIndex,
    /// Errors that the layer has read from the driver but the program has not retrieved yet.
    raised: Vec<GLenum>,
    latest: Option<GLenum>,
    error_count: u64,
    has_out_of_memory: bool,
}

/// A driver wrapper that records whether any call was made.
struct UsageTracker<'a> {
    gl: Gl<'a>,
    is_used: Cell<bool>,
}

impl Driver for UsageTracker<'_> {
    unsafe fn call(&self, command: Command, arguments: &[Word]) -> Word {
        self.is_used.set(true);
        // SAFETY: passed on to the caller.
        unsafe { self.gl.call(command, arguments) }
    }
}

impl ErrorFlags {
    pub fn new(gpu: GpuIndex) -> Self {
        Self {
            gpu,
            raised: Vec::new(),
            latest: None,
            error_count: 0,
            has_out_of_memory: false,
        }
    }

    /// Returns and clears the error flags.
    pub fn take(&mut self) -> Vec<GLenum> {
        self.save_errors();
        std::mem::take(&mut self.raised)
    }

    /// Moves the driver's error flags into `raised`, and returns the first new error. A driver
    /// records no error while a flag is set, so later errors are dropped here too.
    pub fn save_errors(&mut self) -> Option<GLenum> {
        let errors = drain_errors();
        let first = errors.first().copied();
        self.has_out_of_memory |= errors.contains(&GL_OUT_OF_MEMORY);
        if self.raised.is_empty() {
            self.raised = errors;
        }
        self.error_count += u64::from(first.is_some());
        self.latest = first.or(self.latest);
        first
    }

    /// Returns the latest error since the last `take_latest`, even if it was dropped.
    pub fn take_latest(&mut self) -> Option<GLenum> {
        self.save_errors();
        self.latest.take()
    }

    /// Whether the driver has raised `GL_OUT_OF_MEMORY` for the program since the last call of this.
    pub fn take_out_of_memory(&mut self) -> bool {
        self.save_errors();
        std::mem::take(&mut self.has_out_of_memory)
    }

    pub fn count_errors(&mut self) -> ErrorCount {
        self.save_errors();
        ErrorCount(self.gpu, self.error_count)
    }

    /// Saves the program's errors and mutes debug output before internal calls. Pass the result to
    /// [`end_hiding`].
    pub fn begin_hiding(&mut self) -> bool {
        self.save_errors();
        !set_muted(true)
    }
}

/// Runs `queries` with errors and debug messages hidden, calling `glGetError` only if they call the
/// driver. The driver's flags must be clear.
#[inline]
pub(crate) fn run_hidden_queries<T>(gl: Gl, queries: impl FnOnce(Gl) -> T) -> T {
    let (tracker, was_muted) = (
        UsageTracker {
            gl,
            is_used: Cell::new(false),
        },
        set_muted(true),
    );
    let result = queries(Gl::new(&tracker));
    if tracker.is_used.get() {
        drain_errors();
    }
    set_muted(was_muted);
    result
}

/// Clears the driver's error flags and returns the first. Unmutes debug output if `has_muted`.
pub(crate) fn end_hiding(has_muted: bool) -> Option<GLenum> {
    let error = drain_errors().first().copied();
    if has_muted {
        set_muted(false);
    }
    error
}

fn drain_errors() -> Vec<GLenum> {
    // A lost context reports its loss for ever.
    const MAX_ERROR_FLAGS: usize = 8;
    let next = || Some(Gl::DIRECT.GetError()).filter(|&error| error != GL_NO_ERROR);
    std::iter::from_fn(next).take(MAX_ERROR_FLAGS).collect()
}
