//! The program's source files, for excerpts.

use std::fs;
use std::ops::Range;
use std::path::Path;

const MAX_FILE_BYTES: u64 = 8 << 20;

/// A log is untrusted input, so only files with these extensions are quoted.
const SOURCE_EXTENSIONS: &str = "adb c c++ cc cpp cppm cu cxx d f f90 go h h++ hh hpp hxx inc inl ipp ixx m mm nim odin pas py pyx rs swift tpp zig";

/// Returns the lines of `path`, or `None` if it is missing, too large or not a source file.
pub fn read_source_lines(path: &Path) -> Option<Vec<String>> {
    let path = path.canonicalize().ok()?;
    let extension = path.extension()?;
    let is_source =
        (SOURCE_EXTENSIONS.split(' ')).any(|allowed| extension.eq_ignore_ascii_case(allowed));
    let metadata = path.metadata().ok()?;
    if !is_source || !metadata.is_file() || metadata.len() > MAX_FILE_BYTES {
        return None;
    }
    let bytes = fs::read(path).ok()?;
    let content = String::from_utf8_lossy(&bytes);
    Some(
        content
            .trim_start_matches('\u{feff}')
            .lines()
            .map(str::to_owned)
            .collect(),
    )
}

/// The bytes of `line` to mark for a call of `command`, or of a wrapper, at `column`.
pub(crate) fn find_call_name(line: &str, command: &str, column: Option<u32>) -> Range<usize> {
    let is_word = |character: char| character.is_alphanumeric() || character == '_';
    let word_at = |at: usize| {
        let (before, after) = line.split_at_checked(at)?;
        let word = before.trim_end_matches(is_word).len()
            ..line.len() - after.trim_start_matches(is_word).len();
        Some(word).filter(|range| !range.is_empty())
    };
    // Compilers point at the name or at the bracket after it.
    let column = column.and_then(|number| (number as usize).checked_sub(1));
    let named = line
        .match_indices(command.trim_start_matches("gl"))
        .map(|(at, _)| at);
    let nearest = named.min_by_key(|at| at.abs_diff(column.unwrap_or(0)));
    let whole = line.len() - line.trim_start().len()..line.trim_end().len();
    (nearest.or(column).and_then(word_at)).unwrap_or(whole.start.min(whole.end)..whole.end)
}
