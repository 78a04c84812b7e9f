//! Streams a log file, with progress on a long one.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use log_format::{Entry, LogLine, LogReader};

use crate::terminal::print_message;

const PROGRESS_STEP: u64 = 100_000_000;

/// Passes each record of the log at `path`, or of stdin for `-`, to `callback`. Returns a message
/// about the damaged lines, if there were any.
pub fn read_log(path: &Path, callback: impl FnMut(Entry)) -> Result<Option<String>> {
    let name = path.display();
    if path == Path::new("-") {
        return read_from(io::stdin().lock(), "stdin", 0, callback);
    }
    let file = File::open(path).with_context(|| format!("cannot open the log {name}"))?;
    let metadata = file.metadata().with_context(|| name.to_string())?;
    ensure!(
        !metadata.is_dir(),
        "{name} is a directory; name the logs in it"
    );
    read_from(
        BufReader::with_capacity(1 << 16, file),
        &name.to_string(),
        metadata.len(),
        callback,
    )
}

fn read_from(
    input: impl BufRead,
    name: &str,
    size: u64,
    mut callback: impl FnMut(Entry),
) -> Result<Option<String>> {
    let mut reader = LogReader::new(input);
    let (mut first_damage, mut damaged) = (None, 0_u64);
    let mut next_progress = PROGRESS_STEP;
    while let Some(line) = reader.next_line().with_context(|| name.to_owned())? {
        match line {
            LogLine::Entry(entry) => callback(entry),
            LogLine::Damaged { number, reason } => {
                damaged += 1;
                first_damage.get_or_insert_with(|| format!("{name}: line {number} {reason}"));
            }
        }
        if reader.bytes_read() >= next_progress {
            let of_all = if size > 0 {
                format!(" of {}", size / 1_000_000)
            } else {
                String::new()
            };
            print_message(format_args!(
                "{name}: read {}{of_all} MB",
                next_progress / 1_000_000
            ));
            next_progress += PROGRESS_STEP;
        }
    }
    Ok(first_damage.map(|first| match damaged {
        1 => first,
        _ => format!("{first} ({damaged} damaged lines in all)"),
    }))
}
