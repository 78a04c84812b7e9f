//! The directory of captured images, which `run` clears at the start, like the log.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use log_format::{DirectoryMarker, is_image_file_name};

/// Deletes an earlier run's images, which an image test must not find. A golden image is a copy of
/// one, so only subdirectories with a valid marker are cleared, and files of other names stay.
pub fn clear_images(directory: &Path) -> Result<()> {
    let entries = fs::read_dir(directory).into_iter().flatten().flatten();
    let subdirectories = entries.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_dir()));
    for context in subdirectories
        .map(|entry| entry.path())
        .filter(|path| DirectoryMarker::read(path).is_some())
    {
        let files = fs::read_dir(&context).into_iter().flatten().flatten();
        let is_ours = |name: &str| is_image_file_name(name) || name == DirectoryMarker::FILE_NAME;
        for file in files.filter(|file| is_ours(&file.file_name().to_string_lossy())) {
            let path = file.path();
            fs::remove_file(&path).with_context(|| format!("cannot remove {}", path.display()))?;
        }
        // It fails if the user keeps something there.
        if fs::remove_dir(&context).is_err() {
            (DirectoryMarker::Cleared.write(&context))
                .with_context(|| format!("cannot write in {}", context.display()))?;
        }
    }
    Ok(())
}
