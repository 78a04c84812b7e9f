//! Reads a log one line at a time, in constant memory.

use std::io::{self, BufRead, Read};
use std::{error, fmt};

use serde::Deserialize;
use serde::de::Error;
use serde_json::Value;

use crate::{Entry, FORMAT_VERSION, Record};

/// The longest line that is read. The layer shortens texts so as to stay below it.
pub const MAX_LINE_BYTES: usize = 1 << 20;

/// One line that is not blank.
#[derive(Debug, PartialEq)]
pub enum LogLine {
    Entry(Entry),
    /// A record was lost here; the rest of the log is still good.
    Damaged {
        number: u64,
        reason: String,
    },
}

/// Why a file cannot be read as a log.
#[derive(Debug)]
pub enum ReadError {
    Io(io::Error),
    NotALog { number: u64, reason: String },
    LineTooLong { number: u64 },
    NewerVersion { number: u64, version: u32 },
}

impl fmt::Display for ReadError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Io(error) => error.fmt(f),
            Self::NotALog { number, reason } => {
                write!(f, "not a glmulticast log: line {number} {reason}")
            }
            Self::LineTooLong { number } => {
                write!(f, "line {number} is over the limit of 1 MiB for a log line")
            }
            Self::NewerVersion { number, version } => write!(
                f,
                "line {number} has format version {version}, and this glmulticast reads up to {FORMAT_VERSION}; update it"
            ),
        }
    }
}

impl error::Error for ReadError {}

pub struct LogReader<R> {
    input: R,
    buffer: Vec<u8>,
    lines_read: u64,
    bytes_read: u64,
    is_log: bool,
}

impl<R: BufRead> LogReader<R> {
    pub fn new(input: R) -> Self {
        Self {
            input,
            buffer: Vec::new(),
            lines_read: 0,
            bytes_read: 0,
            is_log: false,
        }
    }

    pub fn bytes_read(&self) -> u64 {
        self.bytes_read
    }

    /// The next line, or `None` at the end.
    pub fn next_line(&mut self) -> Result<Option<LogLine>, ReadError> {
        loop {
            self.buffer.clear();
            let mut limited = (&mut self.input).take(MAX_LINE_BYTES as u64 + 1);
            let length = limited
                .read_until(b'\n', &mut self.buffer)
                .map_err(ReadError::Io)?;
            if length == 0 {
                return Ok(None);
            }
            self.lines_read += 1;
            self.bytes_read += length as u64;
            if length > MAX_LINE_BYTES {
                return Err(ReadError::LineTooLong {
                    number: self.lines_read,
                });
            }
            // On any line, because logs get joined with `cat`.
            let text = self
                .buffer
                .strip_prefix(b"\xef\xbb\xbf")
                .unwrap_or(&self.buffer)
                .trim_ascii();
            if !text.is_empty() {
                let line = self.parse_line(text)?;
                self.is_log = true;
                return Ok(Some(line));
            }
        }
    }

    fn parse_line(&self, text: &[u8]) -> Result<LogLine, ReadError> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
            #[serde(rename = "pid")]
            _pid: u32,
        }

        let number = self.lines_read;
        let parsed = parse_entry(text);
        let version = match &parsed {
            Ok(entry) => entry.version,
            Err(_) => {
                serde_json::from_slice(text).map_or(FORMAT_VERSION, |line: Versioned| line.version)
            }
        };
        if version > FORMAT_VERSION {
            return Err(ReadError::NewerVersion { number, version });
        }
        let error = match parsed {
            Ok(entry) => return Ok(LogLine::Entry(entry)),
            Err(error) => error,
        };
        let starts_as_record = text.starts_with(b"{\"kind\"");
        let reason = if text.starts_with(b"\xff\xfe") || text.starts_with(b"\xfe\xff") {
            "is UTF-16; save the file as UTF-8".to_owned()
        } else if error.is_eof() && (self.is_log || starts_as_record) {
            "is cut short".to_owned()
        } else if error.is_data() && text.starts_with(b"{") {
            let message = error.to_string();
            format!(
                "is not a record: {}",
                message.split(" at line ").next().unwrap_or_default()
            )
        } else {
            "is not one JSON object".to_owned()
        };
        if self.is_log || starts_as_record && error.is_eof() {
            Ok(LogLine::Damaged { number, reason })
        } else {
            Err(ReadError::NotALog { number, reason })
        }
    }
}

/// Parses one entry. Readers skip unknown kinds, so a corrupted `kind` must not be accepted as an
/// unknown one.
fn parse_entry(text: &[u8]) -> serde_json::Result<Entry> {
    let entry: Entry = serde_json::from_slice(text)?;
    if entry.record != Record::Unknown {
        return Ok(entry);
    }
    let mut object: Value = serde_json::from_slice(text)?;
    let kind = object["kind"]
        .as_str()
        .unwrap_or_default()
        .trim()
        .to_ascii_lowercase();
    if kind.is_empty()
        || !kind
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
    {
        return Err(Error::custom(format!("{} is no kind", object["kind"])));
    }
    object["kind"] = kind.into();
    serde_json::from_value(object)
}
