//! The log of a `run`: the records that the program itself writes, and reading it back.

use std::ffi::OsString;
use std::fs::{self, File, OpenOptions};
use std::hash::{BuildHasher, RandomState};
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use log_format::{Entry, Record};
use settings::{LoadedSettings, internal};

use crate::results::Results;
use crate::system;

const MAX_ARGUMENTS_LOGGED: usize = 100;

/// Whether `log` is inherited from an enclosing `run`, and so must not be truncated.
pub fn belongs_to_outer_run(log: &Path) -> bool {
    let outer = std::env::var_os(internal::INTACT_MARKER).and_then(|marker| fs::read(marker).ok());
    outer.is_some_and(|path| path == log.as_os_str().as_encoded_bytes())
}

pub struct RunLog {
    pub path: PathBuf,
    /// The `run` key of its records.
    pub run: String,
    /// Whether another `run` was writing to it already.
    pub is_shared: bool,
    file: File,
}

pub fn build_problem_record(message: &str) -> Record {
    Record::Problem {
        message: message.to_owned(),
        proves_nothing: true,
    }
}

/// Fails if `path` cannot be used as a log. It changes nothing.
pub fn check_log_path(path: &Path) -> Result<()> {
    ensure!(
        !log_format::is_stream(path) && !path.is_dir(),
        "the log {} must be a regular file, because `run` reads it back",
        path.display()
    );
    log_format::check_log(path).with_context(|| format_write_error(path))
}

fn format_write_error(path: &Path) -> String {
    format!("cannot write the log {}", path.display())
}

impl RunLog {
    /// Opens the log and writes the `run` record. Truncates it first, unless another `run` is using
    /// it.
    pub fn start(path: PathBuf, words: &[OsString], loaded: &LoadedSettings) -> Result<Self> {
        let shortened = |word: &OsString| word.to_string_lossy().chars().take(1000).collect();
        let arguments = words
            .iter()
            .take(MAX_ARGUMENTS_LOGGED)
            .map(shortened)
            .collect();
        let start = || {
            let file = OpenOptions::new()
                .read(true)
                .append(true)
                .create(true)
                .open(&path)?;
            // On Windows, a file that is open for appending cannot be emptied.
            let is_shared = !system::lock_shared_file(&file, || File::create(&path).map(drop))?;
            let run = format!("{:08x}", RandomState::new().hash_one(0) as u32);
            let mut log = Self {
                path: path.clone(),
                run,
                is_shared,
                file,
            };
            let settings = loaded.collect_given_as_text();
            log.append(vec![Record::Run {
                arguments,
                settings,
            }])
            .map(|()| log)
        };
        start().with_context(|| format_write_error(&path))
    }

    pub fn append(&mut self, records: Vec<Record>) -> std::io::Result<()> {
        self.append_for_processes(
            records
                .into_iter()
                .map(|record| (std::process::id(), record)),
        )
    }

    /// Each record comes with the `pid` of the process that it is about.
    pub fn append_for_processes(
        &mut self,
        records: impl Iterator<Item = (u32, Record)>,
    ) -> std::io::Result<()> {
        let line = |(pid, record)| {
            Entry {
                pid,
                ..Entry::new(record, Some(&self.run))
            }
            .to_json()
                + "\n"
        };
        let lines = String::from_iter(records.map(line));
        self.file.write_all(lines.as_bytes())
    }

    /// Appends the calls that killed processes have left in the run's `directory`.
    pub fn append_spools(&mut self, directory: &Path) -> std::io::Result<()> {
        let is_spool = |entry: &fs::DirEntry| {
            entry
                .file_name()
                .to_string_lossy()
                .starts_with(log_format::SPOOL_PREFIX)
        };
        // The program may have removed the directory, which the missing marker reveals.
        for spool in fs::read_dir(directory)
            .into_iter()
            .flatten()
            .flatten()
            .filter(is_spool)
        {
            self.file
                .write_all(log_format::get_spooled_lines(&fs::read(spool.path())?))?;
        }
        Ok(())
    }

    pub fn start_relay(
        &self,
        command: &mut std::process::Command,
    ) -> std::io::Result<system::Relay> {
        system::Relay::start(self.file.try_clone()?, command)
    }

    pub fn has_records_of(&self, processes: &[u32]) -> bool {
        let mut found = false;
        // An unreadable log is reported when it is read back.
        _ = crate::logs::read_log(&self.path, |entry| found |= processes.contains(&entry.pid));
        found
    }

    pub fn read_back(&self, results: &mut Results) {
        let mut own_records = 0;
        let read = results.read_log(&self.path, |entry| {
            // A process whose environment was cleared does not know its run.
            let is_own = entry.run.as_ref().is_none_or(|run| *run == self.run);
            let is_start_or_end = matches!(entry.record, Record::Run { .. } | Record::Exit { .. });
            own_records += u32::from(is_own && is_start_or_end && entry.pid == std::process::id());
            is_own
        });
        match read {
            Err(error) => results.add_inconclusive_reason(format!("{error:#}")),
            Ok(()) if own_records < 2 => results.add_inconclusive_reason(format!(
                "the log {} lost records during the run",
                self.path.display()
            )),
            Ok(()) => {}
        }
    }
}
