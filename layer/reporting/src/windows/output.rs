//! Writes to the log, to stderr and to the debugger.

use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::path::Path;

use win_inject::to_wide_string;
use windows_sys::Win32::System::Diagnostics::Debug::OutputDebugStringW;

/// A file that is opened when first needed.
#[derive(Default)]
pub(crate) struct AppendFile(Option<File>);

impl AppendFile {
    /// Appends with one system call, so that the lines of several processes do not mix.
    pub fn append(&mut self, path: &Path, bytes: &[u8]) -> io::Result<()> {
        let file = match &mut self.0 {
            Some(file) => file,
            none => none.insert(OpenOptions::new().append(true).create(true).open(path)?),
        };
        file.write_all(bytes)
    }
}

pub(crate) fn write_to_file(mut file: &File, bytes: &[u8]) -> io::Result<()> {
    file.write_all(bytes)
}

/// Most Windows programs have no stderr, so the debugger gets the text too.
pub(crate) fn write_to_stderr(text: &str) {
    _ = io::stderr().write_all(text.as_bytes());
    // SAFETY: the text ends in a NUL.
    unsafe { OutputDebugStringW(to_wide_string(strip_colours(text)).as_ptr()) };
}

/// Every escape in the text is ours, and starts a colour code that ends in `m`.
fn strip_colours(text: &str) -> String {
    let mut parts = text.split('\x1b');
    let first = parts.next();
    let after_code = |part| str::split_once(part, 'm').map(|(_, rest)| rest);
    first
        .into_iter()
        .chain(parts.filter_map(after_code))
        .collect()
}
