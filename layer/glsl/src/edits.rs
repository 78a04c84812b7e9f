//! Text replacements that keep every other token on its line.

use std::ops::Range;

use crate::lexer::{self, Token, get_directive, get_text};

pub(crate) struct Edit {
    span: Range<usize>,
    replacement: String,
    /// What precedes each line end of the replaced text, which is repeated after `replacement`.
    line_end_prefix: &'static str,
}

impl Edit {
    pub fn replace_line(line: &[Token], replacement: &str) -> Self {
        Self {
            span: get_span(line),
            replacement: replacement.to_owned(),
            line_end_prefix: "",
        }
    }

    /// The token may span a line continuation, so the logical line must go on after it.
    pub fn replace_token(token: &Token, replacement: &str) -> Self {
        Self {
            span: token.span.clone(),
            replacement: replacement.to_owned(),
            line_end_prefix: "\\",
        }
    }
}

/// `edits` are in source order, and do not overlap.
pub(crate) fn apply_edits(source: &[u8], edits: impl IntoIterator<Item = Edit>) -> Vec<u8> {
    let (mut output, mut copied_end) = (Vec::with_capacity(source.len()), 0);
    for edit in edits {
        output.extend(&source[copied_end..edit.span.start]);
        output.extend(edit.replacement.bytes());
        let line_count = count_line_ends(&source[edit.span.clone()]);
        output.extend(
            format!("{}\n", edit.line_end_prefix)
                .repeat(line_count)
                .bytes(),
        );
        copied_end = edit.span.end;
    }
    output.extend(&source[copied_end..]);
    output
}

/// `line` is not empty.
pub(crate) fn get_span(line: &[Token]) -> Range<usize> {
    line[0].span.start..line[line.len() - 1].span.end
}

/// A line ends in LF, CR or CR LF.
pub(crate) fn count_line_ends(text: &[u8]) -> usize {
    let is_line_end = |&index: &usize| {
        matches!(text[index..], [b'\n', ..] | [b'\r'])
            || matches!(text[index..], [b'\r', next, ..] if next != b'\n')
    };
    (0..text.len()).filter(is_line_end).count()
}

/// The language version of a shader.
#[derive(Clone, Copy)]
pub(crate) struct Version {
    number: u32,
    is_es: bool,
    /// The offset after the `#version` directive; 0 if there is none.
    pub directive_end: usize,
}

impl Version {
    pub fn from_tokens(tokens: &[Token]) -> Self {
        let line = lexer::split_lines(tokens)
            .next()
            .filter(|line| get_directive(line) == Some("version"));
        let number = line
            .and_then(|line| get_text(line, 2).parse().ok())
            .unwrap_or(110);
        Self {
            number,
            is_es: number == 100 || line.is_some_and(|line| get_text(line, 3) == "es"),
            directive_end: line.map_or(0, |line| get_span(line).end),
        }
    }

    pub fn is_es(self) -> bool {
        self.is_es
    }

    /// What `#line` adds to its operand: before GLSL 3.30 the operand numbers the directive itself.
    pub fn get_line_offset(self) -> usize {
        usize::from(!self.is_es && self.number < 330)
    }
}
