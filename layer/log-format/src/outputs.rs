//! Overwrite protection: an output file may be replaced only if it is empty, or glmulticast wrote
//! it for the same purpose.

use std::fs::{self, File};
use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

use crate::{LogLine, LogReader, Record};

const MAX_SYMLINKS: usize = 40;

/// Yields `path` and then each successive symbolic link target. The last one need not exist.
pub fn iter_symlink_chain(path: &Path) -> impl Iterator<Item = PathBuf> {
    let next = |link: &PathBuf| Some(link.parent()?.join(fs::read_link(link).ok()?));
    std::iter::successors(Some(path.to_owned()), next).take(MAX_SYMLINKS)
}

/// Whether `path` is a device, a pipe, or the name of an open descriptor such as `/dev/stdout`.
pub fn is_stream(path: &Path) -> bool {
    let is_descriptor = |link: PathBuf| {
        let directory = link.parent().and_then(|parent| parent.canonicalize().ok());
        directory.is_some_and(|parent| parent.starts_with("/proc") && parent.ends_with("fd"))
    };
    path.metadata()
        .is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
        || iter_symlink_chain(path).any(is_descriptor)
}

/// Fails if `path` is a non-empty regular file that `is_ours` rejects. `kind` names the file type
/// in the error.
pub fn check_output(path: &Path, kind: &str, is_ours: impl FnOnce(File) -> bool) -> io::Result<()> {
    let has_contents = path
        .metadata()
        .is_ok_and(|metadata| metadata.is_file() && metadata.len() > 0);
    if !has_contents || is_stream(path) || is_ours(File::open(path)?) {
        return Ok(());
    }
    let message =
        format!("it exists, and is no glmulticast {kind}; delete it, or name another file");
    Err(io::Error::new(ErrorKind::AlreadyExists, message))
}

/// Fails if `path` is a non-empty file that is not a log. Only the first record is checked; a full
/// disk may have truncated it.
pub fn check_log(path: &Path) -> io::Result<()> {
    check_output(path, "log", |mut file| {
        let mut start = Vec::new();
        _ = (&mut file).take(32).read_to_end(&mut start);
        let has_valid_prefix = ["run", "start"]
            .iter()
            .any(|kind| start.starts_with(format!(r#"{{"kind":"{kind}","#).as_bytes()));
        match LogReader::new(BufReader::new(start.chain(file))).next_line() {
            Ok(Some(LogLine::Entry(entry))) => entry.record != Record::Unknown,
            Ok(Some(LogLine::Damaged { .. })) | Err(crate::ReadError::NewerVersion { .. }) => {
                has_valid_prefix
            }
            Ok(None) => true,
            Err(_) => false,
        }
    })
}

/// Appends `bytes` if `path` is a stream, and otherwise replaces the file atomically.
pub fn write_output(path: &Path, bytes: &[u8]) -> io::Result<()> {
    match is_stream(path) {
        true => File::options().append(true).open(path)?.write_all(bytes),
        false => replace_file(&iter_symlink_chain(path).last().unwrap_or_default(), bytes),
    }
}

/// Replaces `path` by renaming a temporary file. Writes it directly if the directory is read-only
/// or the file is a mount point.
fn replace_file(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    let directory = std::path::absolute(path)?.with_file_name("");
    let mut temporary_file = match builder.prefix(".glmulticast-").tempfile_in(directory) {
        Err(error)
            if matches!(
                error.kind(),
                io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem
            ) =>
        {
            return fs::write(path, bytes);
        }
        result => result?,
    };
    temporary_file.as_file_mut().write_all(bytes)?;
    if let Ok(old) = path.metadata() {
        temporary_file
            .as_file()
            .set_permissions(old.permissions())?;
    }
    temporary_file
        .persist(path)
        .map(drop)
        .or_else(|_| fs::write(path, bytes))
}
