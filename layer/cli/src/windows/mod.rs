//! All that the program needs from the operating system.

mod supervise;

use std::fs::File;
use std::io;
use std::os::windows::io::AsRawHandle;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use settings::{Settings, get_software_driver_variables};
use tempfile::TempDir;
use windows_sys::Win32::Foundation::ERROR_LOCK_VIOLATION;
use windows_sys::Win32::Storage::FileSystem::{
    LOCKFILE_EXCLUSIVE_LOCK, LOCKFILE_FAIL_IMMEDIATELY, LockFileEx, UnlockFileEx,
};
use windows_sys::Win32::System::IO::OVERLAPPED;

pub use supervise::run_program;

use crate::launch::Variables;

/// The summary's verb for what happens to processes that outlive the program. One may be a VR
/// runtime that it has launched.
pub const SURVIVOR_ACTION: &str = "did not wait for";

/// Each process writes the log itself.
pub struct Relay;

impl Relay {
    pub fn start(_log: File, _command: &mut std::process::Command) -> io::Result<Self> {
        Ok(Self)
    }

    pub fn finish(self) -> bool {
        true
    }
}

pub const FILE_NAME: &str = "glmulticast_layer.dll";
/// What users of `env` must do besides setting its variables.
pub const EXTRA_SETUP_STEP: Option<&str> = Some(
    "no variable loads a DLL: also copy glmulticast_layer.dll beside the program, as opengl32.dll",
);

/// Injection takes any path.
pub fn get_loadable_path(library: PathBuf, _scratch: &Path) -> Result<PathBuf> {
    Ok(library)
}

/// The variables that choose the driver that `settings` ask for, where the GL library is Mesa's.
pub fn get_loader_variables(_library: &Path, settings: &Settings) -> Result<Variables> {
    let chosen = get_software_driver_variables()
        .into_iter()
        .filter(|_| settings.software);
    Ok(chosen
        .map(|(name, value)| (name.to_owned(), value))
        .collect())
}

pub fn create_scratch_directory() -> Result<TempDir> {
    let made = tempfile::Builder::new().prefix("glmulticast-").tempdir();
    made.context("cannot make a temporary directory; set TMP to one that can be written")
}

pub fn get_cache_directory() -> Result<PathBuf> {
    let directory = std::env::var_os("LOCALAPPDATA").map(PathBuf::from);
    directory.context("there is no folder to unpack the layer's library to; set LOCALAPPDATA")
}

pub fn is_program(path: &Path) -> bool {
    let runs = |extension: &std::ffi::OsStr| {
        ["exe", "com", "bat", "cmd"]
            .iter()
            .any(|candidate| extension.eq_ignore_ascii_case(candidate))
    };
    path.is_file() && path.extension().is_some_and(runs)
}

/// A path as the path of a `file:` URI has it, before escaping.
pub fn to_uri_path_bytes(path: &Path) -> Vec<u8> {
    let text = path.to_string_lossy();
    let text = text.trim_start_matches(r"\\?\").replace('\\', "/");
    let root = if text.get(1..2) == Some(":") { "/" } else { "" };
    format!("{root}{text}").into_bytes()
}

/// Takes a shared lock on `file` until it is closed. If no other process has one, runs `if_alone`
/// first and returns true.
pub fn lock_shared_file(
    file: &File,
    if_alone: impl FnOnce() -> io::Result<()>,
) -> io::Result<bool> {
    // Locks keep writers out, so this one is on a byte that no log reaches.
    let far = || {
        let mut overlapped = OVERLAPPED::default();
        overlapped.Anonymous.Anonymous.OffsetHigh = 1 << 30;
        overlapped
    };
    // SAFETY: the handle is open and not asynchronous, so `far` is used only during the call.
    let lock = |how| unsafe { LockFileEx(file.as_raw_handle(), how, 0, 1, 0, &mut far()) } != 0;
    let is_locked = lock(LOCKFILE_EXCLUSIVE_LOCK | LOCKFILE_FAIL_IMMEDIATELY);
    let is_alone =
        is_locked || io::Error::last_os_error().raw_os_error() != Some(ERROR_LOCK_VIOLATION as i32);
    if is_alone {
        if_alone()?;
    }
    if is_locked {
        // SAFETY: as above.
        unsafe { UnlockFileEx(file.as_raw_handle(), 0, 1, 0, &mut far()) };
    }
    lock(0);
    Ok(is_alone)
}
