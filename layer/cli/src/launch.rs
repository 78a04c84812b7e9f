//! What `run` and each operating system's code exchange about the program.

use std::ffi::OsString;

/// Environment variables to start it with.
pub type Variables = Vec<(String, OsString)>;

pub struct ProgramExit {
    /// As a shell gives it: 128 + n for a signal.
    pub status: i32,
    /// The descendants that outlived the program.
    pub survivors: Vec<u32>,
}
