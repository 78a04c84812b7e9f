//! Normalizes source paths for editors and code hosts.

use std::path::{Component, Path, PathBuf};

/// Returns `file` without the `.` and `..` components that an out-of-tree build leaves in debug
/// information.
pub fn normalize_path(file: &str) -> PathBuf {
    let file = Path::new(file);
    // After a symbolic link, `..` cannot be resolved lexically.
    if file.is_absolute()
        && cfg!(unix)
        && file
            .components()
            .any(|component| component == Component::ParentDir)
        && let Ok(real) = file.canonicalize()
    {
        return real;
    }
    let mut path = PathBuf::new();
    for component in file.components() {
        match component {
            Component::CurDir => {}
            Component::ParentDir => _ = path.pop(),
            other => path.push(other),
        }
    }
    path
}

/// The root of the checkout that holds `file`, and the file's path in it. The root is `preferred` if the
/// file lies there, and else the CI job's workspace or the file's Git repository.
pub fn split_checkout_path(file: &str, preferred: Option<&Path>) -> Option<(PathBuf, PathBuf)> {
    let file = normalize_path(file);
    if file.is_relative() {
        return Some((preferred.unwrap_or(Path::new("")).to_owned(), file));
    }
    let job_directories = ["GITHUB_WORKSPACE", "CI_PROJECT_DIR"].map(std::env::var_os);
    let repository = file
        .ancestors()
        .find(|directory| directory.join(".git").exists());
    let mut roots = (preferred.map(Path::to_owned).into_iter())
        .chain(job_directories.into_iter().flatten().map(PathBuf::from))
        .chain(repository.map(Path::to_owned));
    roots.find_map(|root| {
        let real = || {
            Some(
                file.canonicalize()
                    .ok()?
                    .strip_prefix(root.canonicalize().ok()?)
                    .ok()?
                    .to_owned(),
            )
        };
        let inside = (file.strip_prefix(&root).ok().map(Path::to_owned)).or_else(real)?;
        root.is_absolute().then_some((root, inside))
    })
}
