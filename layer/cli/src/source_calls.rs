//! The lines of a source tree that call a multicast command, and which of them never ran.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use log_format::{Location, MULTICAST_COMMANDS, MulticastSite, normalize_path, read_source_lines};

/// Debug information may attribute a multi-line call to any of its lines.
const MAX_STATEMENT_LINES: usize = 12;

pub struct SourceCall {
    pub file: PathBuf,
    pub line: usize,
    pub command: &'static str,
    pub has_run: bool,
}

/// Returns the multicast calls under `directory`, ordered by file and line.
pub fn find_calls(directory: &Path, sites: &[&MulticastSite]) -> Result<Vec<SourceCall>> {
    let (mut files, mut calls) = (Vec::new(), Vec::new());
    list_files(directory, &mut files)
        .with_context(|| format!("cannot read the source folder {}", directory.display()))?;
    files.sort();
    let mut sources = Vec::new();
    for file in files {
        let lines = read_source_lines(&file).unwrap_or_default();
        if lines.iter().any(|line| line.contains("NV")) {
            let lines = strip_comments(
                &lines,
                file.extension().is_some_and(|extension| extension == "py"),
            );
            sources.push((file, lines));
        }
    }
    for (file, lines) in &sources {
        let is_here = |location: &&Location| {
            let name = file
                .file_name()
                .is_some_and(|file_name| file_name == location.get_file_name());
            let score = |path: &Path| count_common_components(path, directory, location);
            name && score(file).is_some_and(|file_score| {
                sources
                    .iter()
                    .all(|(other, _)| score(other) <= Some(file_score))
            })
        };
        for (index, command) in (lines.iter().enumerate())
            .flat_map(|(index, text)| find_called_commands(text).map(move |text| (index, text)))
        {
            let has_run = sites
                .iter()
                .filter(|site| site.command == command)
                .any(|site| {
                    let index_of =
                        |location: &Location| Some((location.line? as usize).saturating_sub(1));
                    let locations = site.wrapped.iter().chain([&site.location]);
                    locations
                        .filter(is_here)
                        .filter_map(index_of)
                        .any(|at| is_in_statement(lines, index, at, command))
                        || site
                            .tail_call
                            .iter()
                            .filter(is_here)
                            .filter_map(index_of)
                            .any(|at| is_in_function(lines, at, index))
                });
            calls.push(SourceCall {
                file: file.clone(),
                line: index + 1,
                command,
                has_run,
            });
        }
    }
    Ok(calls)
}

/// Appends the files under `path` to `files`, skipping hidden directories and links to directories.
fn list_files(path: &Path, files: &mut Vec<PathBuf>) -> std::io::Result<()> {
    if path.is_file() {
        files.push(path.to_owned());
        return Ok(());
    }
    for entry in fs::read_dir(path)? {
        let entry = entry?;
        match entry.file_type()?.is_dir() {
            true if entry.file_name().as_encoded_bytes().starts_with(b".") => {}
            true => list_files(&entry.path(), files)?,
            false => files.push(entry.path()),
        }
    }
    Ok(())
}

/// Returns how many trailing path components `file` and `location` share, or `None` if too few. The
/// run may have been in another checkout, so only those below `directory` must match.
fn count_common_components(file: &Path, directory: &Path, location: &Location) -> Option<usize> {
    let (logged, canonical) = (
        normalize_path(&location.file.as_ref()?.replace('\\', "/")),
        file.canonicalize().ok()?,
    );
    let equal = logged
        .iter()
        .rev()
        .zip(canonical.iter().rev())
        .take_while(|(a, b)| a == b)
        .count();
    let below = file
        .strip_prefix(directory)
        .map_or(1, |relative| relative.iter().count())
        .max(1);
    (equal >= below.min(logged.iter().count())).then_some(equal)
}

/// Removes comments and string contents from `lines`, except for strings that are a single word.
fn strip_comments(lines: &[String], is_python: bool) -> Vec<String> {
    let (line_comment, block) = if is_python {
        ("#", ["\"\"\""; 2])
    } else {
        ("//", ["/*", "*/"])
    };
    let mut in_block = false;
    let strip = |line: &String| {
        let (mut code, mut rest) = (String::new(), line.as_str());
        while let Some(first) = rest.chars().next() {
            if in_block {
                let after = rest.split_once(block[1]).map(|parts| parts.1);
                (in_block, rest) = (after.is_none(), after.unwrap_or_default());
            } else if let Some(after) = rest.strip_prefix(block[0]) {
                (in_block, rest) = (true, after);
            } else if rest.starts_with(line_comment) {
                break;
            } else if let Some((text, after)) =
                (first == '"').then(|| rest[1..].split_once('"')).flatten()
            {
                code += if text.chars().all(is_word) { text } else { "" };
                rest = after;
            } else {
                code.push(first);
                rest = &rest[first.len_utf8()..];
            }
        }
        code
    };
    lines.iter().map(strip).collect()
}

fn is_word(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// Yields the multicast commands that `line` calls. A loader may add a prefix or drop the `gl`, and
/// a macro may wrap the name. Declarations and lookups do not count.
fn find_called_commands(line: &str) -> impl Iterator<Item = &'static str> {
    let is_call = move |(at, name): (usize, &str)| {
        let before = line[..at].trim_end_matches(is_word).trim_end();
        let is_defined = line.trim_start().starts_with('#')
            || before.trim_end_matches(is_word).len() < before.len()
                && !["return", "else", "do"]
                    .iter()
                    .any(|keyword| before.ends_with(keyword))
            || before.ends_with('*') && before.trim_end_matches(['*', '(', ' ']).ends_with(is_word);
        // One command's name ends in another's.
        !is_defined
            && !line[..at].ends_with("Client")
            && line[at + name.len()..]
                .trim_start_matches([')', ' ', '\''])
                .starts_with('(')
    };
    (MULTICAST_COMMANDS.into_iter())
        .filter(move |command| line.match_indices(&command[2..]).any(is_call))
}

/// Whether a call that debug information puts at line `at` is the one that line `named` has.
fn is_in_statement(lines: &[String], named: usize, at: usize, command: &str) -> bool {
    let between = lines.get(named.min(at)..named.max(at)).unwrap_or_default();
    let has_own_call = || {
        lines.get(at).is_some_and(|candidate| {
            find_called_commands(candidate).any(|candidate| candidate == command)
        })
    };
    named == at
        || (1..=MAX_STATEMENT_LINES).contains(&between.len())
            && !has_own_call()
            && !between.iter().any(|line| line.contains(';'))
}

/// Whether line `index` lies in the function whose code begins at line `start`.
fn is_in_function(lines: &[String], start: usize, index: usize) -> bool {
    let (mut depth, mut has_opened) = (0, false);
    start <= index
        && lines[start..index]
            .iter()
            .flat_map(|line| line.chars())
            .all(|character| {
                depth += i32::from(character == '{') - i32::from(character == '}');
                has_opened |= depth > 0;
                depth > 0 || depth == 0 && !has_opened
            })
}
