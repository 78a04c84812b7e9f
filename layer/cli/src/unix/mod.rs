//! All that the program needs from the operating system.

mod preload;
mod relay;
mod supervise;

use std::fs::{File, TryLockError};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use tempfile::TempDir;

pub use preload::{FILE_NAME, get_loadable_path, get_loader_variables};
pub use relay::Relay;
pub use supervise::run_program;

/// The summary's verb for what happens to processes that outlive the program.
pub const SURVIVOR_ACTION: &str = "ended";

/// What users of `env` must do besides setting its variables.
pub const EXTRA_SETUP_STEP: Option<&str> = None;

/// Private to this run, and at a path that `LD_PRELOAD` can take.
pub fn create_scratch_directory() -> Result<TempDir> {
    let preferred = std::env::temp_dir();
    let parent = if preferred.is_absolute() && preload::can_preload(&preferred) {
        preferred
    } else {
        "/tmp".into()
    };
    let private = std::os::unix::fs::PermissionsExt::from_mode(0o700);
    let made = tempfile::Builder::new()
        .prefix("glmulticast-")
        .permissions(private)
        .tempdir_in(parent);
    made.context("cannot make a temporary directory; set TMPDIR to one that can be written")
}

pub fn get_cache_directory() -> Result<PathBuf> {
    let named = |variable| {
        std::env::var_os(variable)
            .map(PathBuf::from)
            .filter(|path| path.is_absolute())
    };
    let directory = named("XDG_CACHE_HOME").or_else(|| Some(named("HOME")?.join(".cache")));
    directory
        .context("there is no folder to unpack the layer's library to; set HOME or XDG_CACHE_HOME")
}

pub fn is_program(path: &Path) -> bool {
    path.metadata()
        .is_ok_and(|file| file.is_file() && file.mode() & 0o111 != 0)
}

/// A path as the path of a `file:` URI has it, before escaping.
pub fn to_uri_path_bytes(path: &Path) -> Vec<u8> {
    path.as_os_str().as_encoded_bytes().to_vec()
}

/// Takes a shared lock on `file` until it is closed. If no other process has one, runs `if_alone`
/// first and returns true.
pub fn lock_shared_file(
    file: &File,
    if_alone: impl FnOnce() -> io::Result<()>,
) -> io::Result<bool> {
    // A file system without locks has no other users that we could know of.
    let is_alone = !matches!(file.try_lock(), Err(TryLockError::WouldBlock));
    if is_alone {
        if_alone()?;
    }
    let _ = file.lock_shared();
    Ok(is_alone)
}
