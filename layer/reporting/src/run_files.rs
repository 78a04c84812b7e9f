//! Files in the directory of `glmulticast run`, which it reads after a process has died.

use std::fs::File;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::path::{Path, PathBuf};

use memmap2::MmapMut;

use crate::capture::get_run_directory;
use crate::system;

/// A path that no other process of the run uses. `None` without `run`.
pub(crate) fn create_run_path(prefix: &str) -> Option<PathBuf> {
    // Processes in different namespaces may have the same `pid`.
    let suffix = RandomState::new().hash_one(0);
    Some(get_run_directory()?.join(format!("{prefix}{}-{suffix:x}", std::process::id())))
}

/// Creates a file of `length` zeros, and maps it.
pub(crate) fn create_mapped_file(path: &Path, length: usize) -> io::Result<MmapMut> {
    let file = File::options()
        .read(true)
        .write(true)
        .create_new(true)
        .open(path)?;
    // A hole in the file would raise SIGBUS on a full disk.
    system::write_to_file(&file, &vec![0; length])?;
    // SAFETY: the file is this process's own, and `run` reads it only afterwards.
    unsafe { MmapMut::map_mut(&file) }
}
