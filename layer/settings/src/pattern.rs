//! Globs over rule ids, command names, functions, files and labels.

use gl_api::Command;
use log_format::{Location, normalize_path};
use rules::get_catalogue;
use wildmatch::WildMatch;

use crate::format_suggestion;

/// A glob: `*` is any text, `/` included, and `?` is any one character.
/// ASCII letter case does not matter, `-` equals `_`, and `\` equals `/`.
#[derive(Clone, Debug, PartialEq)]
pub struct Pattern(WildMatch);

/// One spelling for all that a glob takes as equal.
fn normalize_glob_text(text: &str) -> String {
    let fold = |character| match character {
        '-' => '_',
        '\\' => '/',
        other => other.to_ascii_lowercase(),
    };
    text.chars().map(fold).collect()
}

impl Pattern {
    pub fn new(glob: &str) -> Self {
        Self(WildMatch::new(&normalize_glob_text(glob)))
    }

    /// A pattern for functions and files.
    pub(crate) fn for_locations(glob: &str) -> Self {
        Self::new(glob.trim_start_matches("./"))
    }

    /// A pattern that selects at least one rule: one that selects none is a typing mistake.
    pub fn for_rules(glob: &str) -> Result<Self, String> {
        let ids = || get_catalogue().iter().map(|rule| rule.id);
        // Ids name commands without their `gl`, which people add from habit.
        [Some(glob), glob.strip_prefix("gl")]
            .into_iter()
            .flatten()
            .map(Self::new)
            .find(|pattern| ids().any(|id| pattern.matches(id)))
            .ok_or_else(|| {
                format!(
                    "{glob:?} matches no rule of `glmulticast rules`{}",
                    format_suggestion(glob, ids())
                )
            })
    }

    /// A pattern that selects at least one GL command.
    pub(crate) fn for_commands(glob: &str) -> Result<Self, String> {
        let pattern = Self::new(glob);
        let names = || Command::all().map(Command::name);
        if names().any(|name| pattern.matches_command(name)) {
            Ok(pattern)
        } else {
            Err(format!(
                "{glob:?} matches no GL command{}",
                format_suggestion(glob, names())
            ))
        }
    }

    pub fn matches(&self, text: &str) -> bool {
        self.0.matches(&normalize_glob_text(text))
    }

    /// Matches all of `name` or what follows a `separator`, so that leading namespaces and directories
    /// can be left out.
    pub(crate) fn matches_tail(&self, name: &str, separator: &str) -> bool {
        let name = normalize_glob_text(name);
        let starts = name
            .match_indices(separator)
            .map(|(at, _)| at + separator.len());
        starts
            .chain([0])
            .any(|start| self.0.matches(&name[start..]))
    }

    /// Matches the function's readable name or its symbol.
    pub(crate) fn matches_function(&self, location: &Location) -> bool {
        let mut names = location.function.iter().chain(&location.symbol);
        names.any(|name| self.matches_tail(name, "::") || self.matches_tail(name, "."))
    }

    pub(crate) fn matches_file(&self, location: &Location) -> bool {
        let is_normalized = |file: &str| {
            file.contains("..") && self.matches_tail(&normalize_path(file).to_string_lossy(), "/")
        };
        (location.file.as_deref())
            .is_some_and(|file| self.matches_tail(file, "/") || is_normalized(file))
    }

    /// Matches the function or the file of `location`; without debug information, its module counts
    /// as the file.
    pub fn matches_location(&self, location: &Location) -> bool {
        let module = location.module.as_ref().filter(|_| location.file.is_none());
        self.matches_function(location)
            || self.matches_file(location)
            || module.is_some_and(|path| self.matches_tail(path, "/"))
    }

    /// Matches `command` with or without its `gl`, as the specs write it.
    pub(crate) fn matches_command(&self, command: &str) -> bool {
        self.matches(command)
            || command
                .strip_prefix("gl")
                .is_some_and(|bare| self.matches(bare))
    }
}

#[cfg(test)]
mod tests {
    use super::Pattern;

    #[test]
    fn globs_match_whole_texts() {
        for (glob, text, expected) in [
            ("*", "", true),
            ("", "a", false),
            ("a", "ab", false),
            ("ab", "a", false),
            ("*ab", "aaab", true),
            ("a*b*c", "a/xb/bc", true),
            ("a*b*c", "a/xb/bcd", false),
            ("l?ft", "läft", true),
            ("Mask_Zero", "mask-zero", true),
            ("src\\*", "src/a.c", true),
            ("[ab]{c,d}", "[ab]{c,d}", true),
            ("[ab]", "a", false),
            ("Ä", "ä", false),
        ] {
            assert_eq!(
                Pattern::new(glob).matches(text),
                expected,
                "{glob} on {text}"
            );
        }
    }
}
