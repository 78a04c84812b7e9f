//! The named strings of ARB_shading_language_include.

use crate::edits::{Version, count_line_ends, get_span};
use crate::lexer::{self, Token, get_directive, get_text};

const MAX_INCLUDED_BYTES: usize = 16 << 20;
const MAX_INCLUDE_DEPTH: usize = 32;

/// Resolves `path` against `directory` to an absolute path. `None` if it leaves the root.
pub(crate) fn resolve_path(directory: &str, path: &str) -> Option<String> {
    let (mut parts, directory) = (vec![""], if path.starts_with('/') { "" } else { directory });
    for part in directory.split('/').chain(path.split('/')) {
        match part {
            "" | "." => {}
            ".." => drop(parts.pop().filter(|_| !parts.is_empty())?),
            _ => parts.push(part),
        }
    }
    Some(parts.join("/"))
}

struct Includer<'a> {
    search_paths: &'a [String],
    named_string: &'a dyn Fn(&str) -> Option<String>,
    /// See [`Version::get_line_offset`].
    line_offset: usize,
    /// The paths of the named strings being included, outermost first.
    open_paths: Vec<String>,
    output: Vec<u8>,
}

/// Returns `source` with each `#include` replaced by its named string. Line numbers are preserved.
pub fn inline_includes(
    source: &[u8],
    search_paths: &[String],
    named_string: &dyn Fn(&str) -> Option<String>,
) -> Option<Vec<u8>> {
    let mut includer = Includer {
        search_paths,
        named_string,
        line_offset: Version::from_tokens(&lexer::tokenize(source, None)).get_line_offset(),
        open_paths: Vec::new(),
        output: Vec::new(),
    };
    includer.append_source(source)?;
    Some(includer.output)
}

impl Includer<'_> {
    fn append_source(&mut self, source: &[u8]) -> Option<()> {
        (self.open_paths.len() < MAX_INCLUDE_DEPTH && self.output.len() < MAX_INCLUDED_BYTES)
            .then_some(())?;
        let tokens = lexer::tokenize(source, None);
        // `line_number` is that of the byte at `copied_end`.
        let (mut copied_end, mut line_number, mut has_inlined) = (0, 1, false);
        for line in lexer::split_lines(&tokens) {
            let span = get_span(line);
            let included = self.find_included(source, line);
            let retained_end = if included.is_some() {
                span.start
            } else {
                span.end
            };
            self.output.extend(&source[copied_end..retained_end]);
            line_number += count_line_ends(&source[copied_end..span.end]);
            copied_end = span.end;
            if let Some((text, path)) = included {
                // A string that includes itself has a guard.
                if !self.open_paths.contains(&path) {
                    self.set_line_number(1);
                    self.open_paths.push(path);
                    self.append_source(text.as_bytes())?;
                    self.open_paths.pop();
                }
                has_inlined = true;
                self.set_line_number(line_number);
                continue;
            }
            match (get_directive(line), get_text(line, 2).parse::<u32>()) {
                (Some("line"), Ok(operand)) => {
                    line_number = (operand as usize + self.line_offset).saturating_sub(1);
                }
                // In an inactive branch, the inlined lines count and the `#line` after them does not.
                (Some("elif" | "else" | "endif"), _) if has_inlined => {
                    self.set_line_number(line_number)
                }
                _ => {}
            }
        }
        self.output.extend(&source[copied_end..]);
        Some(())
    }

    /// Numbers the text that is appended next.
    fn set_line_number(&mut self, line_number: usize) {
        let operand = line_number.saturating_sub(self.line_offset);
        self.output.extend(format!("\n#line {operand}\n").bytes());
    }

    /// The text and the path of the named string, if `line` includes one. The compiler reports one that is missing.
    fn find_included(&self, source: &[u8], line: &[Token]) -> Option<(String, String)> {
        let (Some("include"), [_, _, open, .., close]) = (get_directive(line), line) else {
            return None;
        };
        let path = String::from_utf8_lossy(&source[open.span.end..close.span.start]);
        let parent = self
            .open_paths
            .last()
            .and_then(|path| Some(path.rsplit_once('/')?.0));
        let search_paths = self.search_paths.iter().map(String::as_str);
        (parent.into_iter().chain(search_paths).chain([""]))
            .filter_map(|directory| resolve_path(directory, &path))
            .find_map(|path| Some(((self.named_string)(&path)?, path)))
    }
}
