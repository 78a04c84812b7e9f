//! Writes output files atomically, and never over a file of the user's.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufReader, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use log_format::{Baseline, check_output, is_stream, iter_symlink_chain, write_output};
use serde_json::Value;

#[derive(Clone, Copy)]
pub enum OutputKind {
    Html,
    Junit,
    Sarif,
    Baseline,
    DemoImage,
    Selftest,
    Timeline,
}

impl OutputKind {
    fn name(self) -> &'static str {
        match self {
            Self::Html => "HTML report",
            Self::Junit => "JUnit report",
            Self::Sarif => "SARIF report",
            Self::Baseline => "baseline",
            Self::DemoImage => "demo picture",
            Self::Selftest => "selftest result",
            Self::Timeline => "timeline",
        }
    }

    /// Whether `file` is an output of this kind, as any release has written it.
    fn matches_file(self, path: &Path, file: File) -> bool {
        let start_has = |file: File, first: &str, mark: &str| {
            let mut start = Vec::new();
            _ = file.take(512).read_to_end(&mut start);
            start.starts_with(first.as_bytes()) && String::from_utf8_lossy(&start).contains(mark)
        };
        match self {
            Self::Html => start_has(
                file,
                r#"<!DOCTYPE html><html lang="en"><head>"#,
                "<title>glmulticast: ",
            ),
            Self::Junit => start_has(file, "<?xml", r#"<testsuites name="glmulticast""#),
            Self::Sarif => {
                serde_json::from_reader(BufReader::new(file)).is_ok_and(|document: Value| {
                    document["runs"][0]["tool"]["driver"]["name"] == "glmulticast"
                        && document["runs"][1].is_null()
                })
            }
            Self::Timeline => log_format::is_timeline(file),
            Self::Baseline => Baseline::read(path).is_ok(),
            Self::Selftest => start_has(file, "glmulticast selftest ", "\nSystem: "),
            Self::DemoImage => demo::is_demo_image(file),
        }
    }

    /// Fails if [`Self::write`] would. It changes nothing.
    pub fn check(self, path: &Path) -> Result<()> {
        let try_opening = || {
            let is_new = !path.exists();
            OpenOptions::new().append(true).create(true).open(path)?;
            iter_symlink_chain(path)
                .last()
                .filter(|_| is_new)
                .map_or(Ok(()), fs::remove_file)
        };
        // Opening a pipe twice could be taken for an end of input.
        let open = |()| {
            if is_stream(path) {
                Ok(())
            } else {
                try_opening()
            }
        };
        self.check_owner(path)
            .and_then(open)
            .with_context(|| format_write_error(path))
    }

    pub fn check_owner(self, path: &Path) -> io::Result<()> {
        check_output(path, self.name(), |file| self.matches_file(path, file))
    }

    pub fn write(self, path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
        // The program may have put a file there meanwhile.
        self.check_owner(path)?;
        Ok(write_output(path, bytes.as_ref())?)
    }
}

pub fn format_write_error(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

/// Returns a canonical name for `path`, whether or not it exists yet.
pub fn resolve_path(path: &Path) -> PathBuf {
    path.canonicalize()
        .or_else(|_| std::path::absolute(path))
        .unwrap_or_else(|_| path.to_owned())
}

pub fn ensure_distinct<'a>(path: &Path, mut others: impl Iterator<Item = &'a Path>) -> Result<()> {
    let is_distinct = others.all(|other| resolve_path(other) != resolve_path(path));
    ensure!(is_distinct, "{} is named for two purposes", path.display());
    Ok(())
}
