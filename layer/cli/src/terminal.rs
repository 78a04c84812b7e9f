//! Output that does not panic when its reader has gone.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};

use anyhow::{Context, Result};

/// Prints one line to stderr with the `glmulticast:` prefix.
pub fn print_message(message: impl Display) {
    _ = io::stderr().write_all(log_format::format_prefixed_line(message).as_bytes());
}

/// Writes a command's result to stdout. A closed pipe, as after `| head`, is no error.
pub fn print_output(text: impl AsRef<[u8]>) -> Result<()> {
    let mut stdout = io::stdout();
    match stdout
        .write_all(text.as_ref())
        .and_then(|()| stdout.flush())
    {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        result => result.context("cannot write to stdout"),
    }
}
