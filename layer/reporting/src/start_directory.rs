//! The base directory of relative paths, which is unaffected by later `chdir` calls.

use std::env;
use std::path::PathBuf;

use once_cell::race::OnceBox;

/// The working directory when the library was loaded, or first used if that came earlier.
pub(crate) fn get_start_directory() -> PathBuf {
    static DIRECTORY: OnceBox<PathBuf> = OnceBox::new();
    let read = || Box::new(env::current_dir().unwrap_or_default());
    DIRECTORY.get_or_init(read).clone()
}
