//! Appends whole lines to the log, and records there that any were lost.

use std::borrow::Cow;
use std::io::{self, ErrorKind::*};
use std::path::Path;

use log_format::{Entry, Record};

use crate::configuration::get_configuration;
use crate::spool::Spool;
use crate::system::AppendFile;

/// How many calls are written unbuffered, so that a short trace is complete even after a crash
/// without `run`.
const UNBUFFERED_CALLS: u64 = 4096;

pub(crate) struct LogFile {
    path: &'static Path,
    file: AppendFile,
    /// A loss that the log does not mention yet.
    unrecorded_loss: Option<String>,
    has_failed: bool,
    may_append: bool,
    spool: Option<Spool>,
    /// How many more calls are written one by one.
    unbuffered_calls_left: u64,
    /// A reused buffer for a call's line. `line_suffix` has the keys that end every line.
    line: String,
    line_suffix: String,
}

/// A line did not reach the log.
pub(crate) struct WriteFailure {
    /// What to tell the user, the first time.
    pub first_notice: Option<String>,
}

impl LogFile {
    pub fn new(path: &'static Path) -> Self {
        Self {
            path,
            file: AppendFile::default(),
            unrecorded_loss: None,
            has_failed: false,
            // `run` has already checked the file, which this process may be unable to read.
            may_append: get_configuration().intact_marker.is_some(),
            spool: None,
            unbuffered_calls_left: UNBUFFERED_CALLS,
            line: String::new(),
            line_suffix: Entry::new(Record::Multicast, get_configuration().run.as_deref())
                .to_json()
                .replace(r#"{"kind":"multicast""#, "")
                + "\n",
        }
    }

    pub fn append(&mut self, json: &str) -> Result<(), WriteFailure> {
        self.write_spool()
            .and(self.write_lines(format!("{json}\n").as_bytes()))
    }

    /// Appends a `call` record. `add_keys` writes its keys, each preceded by a comma.
    #[inline]
    pub fn append_call(&mut self, add_keys: impl FnOnce(&mut String)) -> Result<(), WriteFailure> {
        let mut line = std::mem::take(&mut self.line);
        line.clear();
        line.push_str(r#"{"kind":"call""#);
        add_keys(&mut line);
        line.push_str(&self.line_suffix);
        self.unbuffered_calls_left = self.unbuffered_calls_left.wrapping_sub(1);
        if self.unbuffered_calls_left == 0 {
            self.spool = Spool::new().ok();
        }
        let is_spooled = self
            .spool
            .as_mut()
            .is_some_and(|spool| spool.push(line.as_bytes()));
        let outcome = if is_spooled {
            Ok(())
        } else {
            self.write_spool().and(self.write_lines(line.as_bytes()))
        };
        self.line = line;
        outcome
    }

    pub fn write_spool(&mut self) -> Result<(), WriteFailure> {
        let Some(mut spool) = self.spool.take_if(|spool| !spool.get_lines().is_empty()) else {
            return Ok(());
        };
        let outcome = self.write_lines(spool.get_lines());
        spool.set_length(0);
        self.spool = Some(spool);
        outcome
    }

    /// Flushes the spool and writes later calls unbuffered, so that calls from the last destructors
    /// are logged.
    pub fn stop_spooling(&mut self) -> Result<(), WriteFailure> {
        let outcome = self.write_spool();
        (self.spool, self.unbuffered_calls_left) = (None, u64::MAX);
        outcome
    }

    fn write_lines(&mut self, lines: &[u8]) -> Result<(), WriteFailure> {
        if !self.may_append {
            log_format::check_log(self.path).map_err(|error| self.record_failure(&error))?;
            self.may_append = true;
        }
        let text = match self.unrecorded_loss.take() {
            // The first line end closes whatever part of a line the failed write left.
            Some(message) => {
                let loss = Record::Problem {
                    message,
                    proves_nothing: true,
                };
                let loss = Entry::new(loss, get_configuration().run.as_deref());
                Cow::Owned([format!("\n{}\n", loss.to_json()).as_bytes(), lines].concat())
            }
            None => Cow::Borrowed(lines),
        };
        let Err(error) = self.file.append(self.path, &text) else {
            return Ok(());
        };
        // The process has dropped its privileges, or entered a sandbox.
        let is_denied = matches!(
            error.kind(),
            PermissionDenied | NotFound | ReadOnlyFilesystem
        );
        match get_configuration().relay.as_ref() {
            Some(relay) if is_denied && relay.send(&text) => Ok(()),
            _ => Err(self.record_failure(&error)),
        }
    }

    fn record_failure(&mut self, error: &io::Error) -> WriteFailure {
        let message = format!(
            "cannot write the log {}: {error}; records are lost",
            self.path.display()
        );
        self.unrecorded_loss = Some(message.clone());
        let is_first = !std::mem::replace(&mut self.has_failed, true);
        WriteFailure {
            first_notice: is_first.then_some(message),
        }
    }
}
