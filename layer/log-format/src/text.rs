//! Formatting helpers for human-readable text.

use std::fmt::{self, Write};

/// Shows text from a user's program with nothing in it that a terminal or XML parser would act on.
pub struct Escaped<T>(pub T);

impl<T: fmt::Display> fmt::Display for Escaped<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for character in self.0.to_string().chars() {
            let reorders_or_breaks =
                matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
            if character.is_control()
                || reorders_or_breaks
                || matches!(character, '\u{fffe}' | '\u{ffff}')
            {
                write!(f, "{}", character.escape_default())?;
            } else {
                f.write_char(character)?;
            }
        }
        Ok(())
    }
}

/// A number and its noun: `1 call`, `2 calls`.
pub struct Counted(pub u64, pub &'static str);

impl fmt::Display for Counted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} {}{}",
            self.0,
            self.1,
            if self.0 == 1 { "" } else { "s" }
        )
    }
}

/// How many other call sites a finding's fix clears, to follow the number of its reports. Empty for none.
pub struct Consequences(pub usize);

impl fmt::Display for Consequences {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            0 => Ok(()),
            sites => write!(
                f,
                "; its fix clears {} too",
                Counted(sites as u64, "other site")
            ),
        }
    }
}

/// Whether the environment allows colours on a terminal.
pub fn is_colour_allowed() -> bool {
    let is_refused = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
    !is_refused && std::env::var_os("TERM").is_none_or(|name| name != "dumb")
}

/// Formats `text` as a line with the `glmulticast:` prefix, which separates it from the program's
/// output.
pub fn format_prefixed_line(text: impl fmt::Display) -> String {
    format!("glmulticast: {}\n", Escaped(text))
}
