//! Finds the layer's library, or unpacks the one that is embedded in the program.

use std::hash::{DefaultHasher, Hasher};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Result};

use crate::system::{FILE_NAME, get_cache_directory};

/// Empty unless `cargo install` has built the program.
static EMBEDDED: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/library"));

/// Returns the library's path. An embedded library is unpacked to the user's cache or, if that
/// fails, to `scratch`.
pub fn find_library(scratch: Option<&Path>) -> Result<PathBuf> {
    if EMBEDDED.is_empty() {
        return find_near_program();
    }
    let mut hasher = DefaultHasher::new();
    hasher.write(EMBEDDED);
    let cached = get_cache_directory().and_then(|cache| {
        unpack_library(&cache.join(format!("glmulticast/{:016x}", hasher.finish())))
    });
    match scratch {
        Some(scratch) => cached.or_else(|_| unpack_library(&scratch.join("library"))),
        None => cached,
    }
}

/// Looks beside the program, as in a build directory, then where a package installs the library.
fn find_near_program() -> Result<PathBuf> {
    let program = env::current_exe().context("cannot find the glmulticast program's own file")?;
    let directory = program.parent().unwrap_or(&program);
    let prefix = directory.parent().unwrap_or(directory);
    let candidates = [
        directory.join(FILE_NAME),
        prefix.join("lib/glmulticast").join(FILE_NAME),
    ];
    candidates.iter().find(|candidate| candidate.is_file()).cloned().with_context(|| {
        let [beside, installed] = candidates.each_ref().map(|candidate| candidate.display());
        format!(
            "the layer's library is neither at {beside} nor at {installed}; `cargo build --release` builds it, \
             and `cargo install` installs a program that carries it"
        )
    })
}

fn unpack_library(directory: &Path) -> Result<PathBuf> {
    let path = directory.join(FILE_NAME);
    let is_there = || fs::read(&path).is_ok_and(|bytes| bytes == EMBEDDED);
    let write = || {
        fs::create_dir_all(directory)?;
        // Other runs may be loading the file, so it appears whole or not at all.
        let mut file = tempfile::NamedTempFile::new_in(directory)?;
        file.write_all(EMBEDDED)?;
        file.persist(&path).map_err(|failure| failure.error)
    };
    if !is_there()
        && let Err(error) = write()
        && !is_there()
    {
        return Err(error)
            .with_context(|| format!("cannot unpack the layer's library to {}", path.display()));
    }
    Ok(path)
}
