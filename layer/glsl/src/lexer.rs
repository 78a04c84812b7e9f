//! Splits text into preprocessing tokens, without comments and line continuations.

use std::ops::Range;
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct Token {
    pub text: Arc<str>,
    /// The path of the named string that contains the token, or `None` for the shader's own text.
    pub path: Option<Arc<str>>,
    /// The token's bytes in that text. Expansion preserves them, so they may be in a macro's
    /// definition.
    pub span: Range<usize>,
    pub starts_line: bool,
    pub has_leading_space: bool,
    /// A macro's name that was met in its own expansion, and so never expands.
    pub is_final: bool,
}

pub(crate) fn tokenize(source: &[u8], path: Option<Arc<str>>) -> Vec<Token> {
    let (text, cuts) = remove_continuations(source);
    let original = |at: usize| at + cuts[cuts.partition_point(|cut| cut.0 <= at) - 1].1;
    let (mut tokens, mut at, mut last_end, mut starts_line) = (Vec::new(), 0, 0, true);
    while at < text.len() {
        let rest = &text[at..];
        at += match rest {
            [b'/', b'/', ..] => rest.iter().take_while(|c| !b"\r\n".contains(c)).count(),
            [b'/', b'*', comment @ ..] => {
                let end = comment.windows(2).position(|pair| pair == b"*/");
                end.map_or(rest.len(), |end| end + 4)
            }
            [byte, ..] if !byte.is_ascii_graphic() => {
                starts_line |= b"\r\n".contains(byte);
                1
            }
            _ => {
                let length = get_token_length(rest);
                tokens.push(Token {
                    text: String::from_utf8_lossy(&rest[..length]).into(),
                    path: path.clone(),
                    span: original(at)..original(at + length - 1) + 1,
                    starts_line: std::mem::take(&mut starts_line),
                    has_leading_space: at != last_end,
                    is_final: false,
                });
                last_end = at + length;
                length
            }
        };
    }
    tokens
}

/// Returns `source` without line continuations, and the position of each removal with the total
/// bytes removed up to it.
pub(crate) fn remove_continuations(source: &[u8]) -> (Vec<u8>, Vec<(usize, usize)>) {
    let (mut text, mut cuts, mut rest) = (Vec::with_capacity(source.len()), vec![(0, 0)], source);
    loop {
        rest = match rest {
            [b'\\', b'\r', b'\n', rest @ ..] | [b'\\', b'\n' | b'\r', rest @ ..] => {
                cuts.push((text.len(), source.len() - rest.len() - text.len()));
                rest
            }
            [byte, rest @ ..] => {
                text.push(*byte);
                rest
            }
            [] => return (text, cuts),
        };
    }
}

fn get_token_length(text: &[u8]) -> usize {
    let is_number = text[0].is_ascii_digit();
    let is_word = |&&c: &&u8| c.is_ascii_alphanumeric() || c == b'_' || is_number && c == b'.';
    match text {
        [b'<', b'<', b'=', ..] | [b'>', b'>', b'=', ..] => 3,
        [first, b'=', ..] if b"+-*/%&|^<>=!".contains(first) => 2,
        [first, second, ..] if first == second && b"+-&|^<>#".contains(first) => 2,
        _ => text.iter().take_while(is_word).count().max(1),
    }
}

/// Returns the text of the token at index `at`, or `""` if out of range, so that callers may look
/// ahead and, with `wrapping_sub`, behind.
pub(crate) fn get_text(tokens: &[Token], at: usize) -> &str {
    tokens.get(at).map_or("", |token| &token.text)
}

pub(crate) fn split_lines(tokens: &[Token]) -> impl Iterator<Item = &[Token]> {
    tokens.chunk_by(|_, next| !next.starts_line)
}

/// The keyword of a line that is a directive.
pub(crate) fn get_directive(line: &[Token]) -> Option<&str> {
    (get_text(line, 0) == "#").then(|| get_text(line, 1))
}

/// Whether the token after these is the operand of `defined`.
pub(crate) fn ends_in_defined(tokens: &[Token]) -> bool {
    let back = |distance| get_text(tokens, tokens.len().wrapping_sub(distance));
    back(1) == "defined" || back(1) == "(" && back(2) == "defined"
}

pub(crate) fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
}

pub(crate) fn have_same_text(a: &[Token], b: &[Token]) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.text == b.text)
}
