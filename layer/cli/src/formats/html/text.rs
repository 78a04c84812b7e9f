//! Text from the program on the page. `maud` escapes its markup.

use std::fmt::Display;

use log_format::Escaped;

/// Escapes the characters that would reorder or hide the surrounding text.
pub fn escape_text(value: impl Display) -> String {
    Escaped(value).to_string()
}
