//! The lines of source around a call site.

use std::collections::HashMap;
use std::path::Path;

use log_format::{Location, read_source_lines};
use maud::{Html, html};

use super::text::escape_text;

const LINES_AROUND: usize = 3;
const MAX_CACHED_BYTES: usize = 32 << 20;
const MAX_LINE_CHARACTERS: usize = 200;

#[derive(Default)]
pub struct SourceFiles {
    files: HashMap<String, Vec<String>>,
    cached_bytes: usize,
}

impl SourceFiles {
    /// Renders the lines around `location`. Empty if the file is missing or too short.
    pub fn render_excerpt(&mut self, location: &Location) -> Html {
        let (Some(file), Some(line)) = (&location.file, location.line) else {
            return html! {};
        };
        let (lines, line) = (self.get_lines(file), line as usize);
        let numbered = (1..).zip(lines).skip(line.saturating_sub(LINES_AROUND + 1));
        html! {
            @if (1..=lines.len()).contains(&line) {
                pre.source aria-label=(escape_text(location)) {
                    @for (number, content) in numbered.take_while(|(number, _)| *number <= line + LINES_AROUND) {
                        @let shown = format!("{number:>5}  {}", escape_text(content));
                        @if number == line { mark { (shown) } } @else { (shown) }
                        "\n"
                    }
                }
            }
        }
    }

    fn get_lines(&mut self, file: &str) -> &[String] {
        if !self.files.contains_key(file) {
            if self.cached_bytes > MAX_CACHED_BYTES {
                *self = Self::default();
            }
            let lines = read_display_lines(Path::new(file)).unwrap_or_default();
            self.cached_bytes += lines
                .iter()
                .map(|line| line.len() + size_of::<String>())
                .sum::<usize>();
            self.files.insert(file.to_owned(), lines);
        }
        &self.files[file]
    }
}

fn read_display_lines(path: &Path) -> Option<Vec<String>> {
    let shown = |line: &String| {
        line.replace('\t', "    ")
            .chars()
            .take(MAX_LINE_CHARACTERS)
            .collect()
    };
    Some(read_source_lines(path)?.iter().map(shown).collect())
}
