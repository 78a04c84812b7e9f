//! Names the call in which a process died, without a signal handler.
//!
//! Each context keeps its running call in a [`CallSlot`], which under `glmulticast run` is part of a mapped file. The
//! process also appends each new call path to a journal. It removes both files when it exits. `run` reads those that
//! are left, and looks up the source locations itself.

mod files;
mod reader;
mod slot;

pub(crate) use files::CallFiles;
pub use files::retain_call_files;
pub use reader::read_interrupted_calls;
pub use slot::CallSlot;
