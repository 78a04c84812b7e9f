//! Parses the text of one setting's value into its type, accepting alternative spellings.

use std::ffi::OsStr;
use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use log_format::MessageFormat;
use rules::Severity;
use types::{GpuIndex, GpuMask, MAX_GPUS};

use crate::LogFilter;

use crate::spelling::{normalize_name, strip_quotes};
use crate::{Pattern, Suppression, format_suggestion};

/// The extensions that the layer offers, and `hide_extensions` accepts.
pub const EXTENSIONS: [&str; 6] = [
    "GL_NV_gpu_multicast",
    "GL_NVX_linked_gpu_multicast",
    "GL_NVX_gpu_multicast2",
    "GL_NVX_progress_fence",
    "GLX_NV_multigpu_context",
    "WGL_NV_multigpu_context",
];

/// A value as it was written, and what its paths are relative to.
pub(crate) struct ValueInput<'a> {
    pub value: &'a OsStr,
    pub directory: &'a Path,
}

impl ValueInput<'static> {
    pub fn from_literal(value: &'static str) -> Self {
        Self {
            value: OsStr::new(value),
            directory: Path::new(""),
        }
    }
}

impl ValueInput<'_> {
    pub fn get_text(&self) -> Result<&str, String> {
        self.value
            .to_str()
            .map(strip_quotes)
            .ok_or_else(|| "the value is not UTF-8 text".to_owned())
    }

    /// The items between `separators`; none for `none` and its synonyms.
    fn split_items(&self, separators: &[char]) -> Result<Vec<&str>, String> {
        let text = self.get_text()?;
        if parse_switch(text) == Some(false) || text.eq_ignore_ascii_case("none") {
            return Ok(Vec::new());
        }
        Ok(text
            .split(separators)
            .map(strip_quotes)
            .filter(|item| !item.is_empty())
            .collect())
    }

    pub fn split_words(&self) -> Result<Vec<&str>, String> {
        self.split_items(&[',', ';', ' ', '\t', '\n'])
    }
}

fn parse_choice<T: Copy>(word: &str, choices: &[(&str, T)]) -> Result<T, String> {
    let requested = normalize_name(word);
    let found = choices
        .iter()
        .find(|(name, _)| normalize_name(name) == requested);
    found.map(|&(_, value)| value).ok_or_else(|| {
        let names: Vec<&str> = choices.iter().map(|&(name, _)| name).collect();
        format!(
            "{word:?} is not one of {}{}",
            names.join(", "),
            format_suggestion(word, &names)
        )
    })
}

macro_rules! choices {
    ($(#[$doc:meta])* $type:ident { $($variant:ident = $name:literal),+ }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum $type { $($variant),+ }

        impl $type {
            pub(crate) fn parse(input: &ValueInput<'_>) -> Result<Self, String> {
                parse_choice(input.get_text()?, &[$(($name, Self::$variant)),+])
            }
        }

        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(match self { $(Self::$variant => $name),+ })
            }
        }
    };
}

choices! {
    /// The mode of a context that has no multigpu attribute.
    ContextMode { Multicast = "multicast", Single = "single" }
}
choices! {
    /// Who carries out the multicast commands.
    Backend { Emulate = "emulate", Native = "native" }
}
choices! {
    /// How data moves between GPUs.
    CopyPath { Auto = "auto", Staged = "staged" }
}
choices! {
    /// How storage acts when it did not ask to be per-GPU.
    UndefinedStorage { PerGpu = "per-gpu", Shared = "shared" }
}
choices! {
    /// What a run must have checked in order to pass, from least to most.
    Require { None = "none", Gl = "gl", Multicast = "multicast" }
}

/// When a copy between GPUs lands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Schedule {
    Natural,
    Late,
    Early,
    Seeded(u32),
}

impl Schedule {
    pub(crate) fn parse(input: &ValueInput<'_>) -> Result<Self, String> {
        let text = input.get_text()?;
        if text.starts_with(|first: char| first.is_ascii_digit() || first == '-') {
            return parse_number::<0, { u32::MAX }>(input).map(Self::Seeded);
        }
        let names = [
            ("natural", Self::Natural),
            ("late", Self::Late),
            ("early", Self::Early),
        ];
        parse_choice(text, &names).map_err(|fault| format!("a seed is a whole number, and {fault}"))
    }
}

/// What the window shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum View {
    Gpu(u32),
    All,
}

impl View {
    pub(crate) fn parse(input: &ValueInput<'_>) -> Result<Self, String> {
        if input.get_text()?.eq_ignore_ascii_case("all") {
            return Ok(Self::All);
        }
        let gpu = parse_number::<0, { MAX_GPUS - 1 }>(input);
        gpu.map(Self::Gpu).map_err(|fault| fault + ", nor all")
    }

    /// Returns the GPU that a swap counts as showing. With `all` that is GPU 0; the other tiles are
    /// only for viewing.
    pub fn get_primary_gpu(self) -> u32 {
        match self {
            Self::Gpu(gpu) => gpu,
            Self::All => 0,
        }
    }

    pub fn get_gpu_mask(self) -> GpuMask {
        match self {
            Self::Gpu(gpu) => GpuIndex::new(gpu, MAX_GPUS).map_or(GpuMask::NONE, GpuIndex::mask),
            Self::All => GpuMask::all(MAX_GPUS),
        }
    }
}

fn parse_switch(text: &str) -> Option<bool> {
    match text.to_ascii_lowercase().as_str() {
        "on" | "true" | "yes" | "1" => Some(true),
        "off" | "false" | "no" | "0" => Some(false),
        _ => None,
    }
}

pub(crate) fn parse_on_off(input: &ValueInput<'_>) -> Result<bool, String> {
    let text = input.get_text()?;
    parse_switch(text).ok_or_else(|| {
        format!(
            "{text:?} is neither on nor off{}",
            format_suggestion(text, ["on", "off", "true", "false"])
        )
    })
}

pub(crate) fn parse_number<const MIN: u32, const MAX: u32>(
    input: &ValueInput<'_>,
) -> Result<u32, String> {
    let text = input.get_text()?;
    text.parse()
        .ok()
        .filter(|number| (MIN..=MAX).contains(number))
        .ok_or_else(|| format!("{text:?} is not a whole number from {MIN} to {MAX}"))
}

pub(crate) fn parse_seconds(input: &ValueInput<'_>) -> Result<Duration, String> {
    // Bounded, so that adding it to an instant cannot overflow.
    const MAX_SECONDS: f64 = 1e6;
    let text = input.get_text()?;
    text.strip_suffix(['s', 'S'])
        .unwrap_or(text)
        .trim()
        .parse()
        .ok()
        .filter(|&seconds| seconds > 0.0 && seconds <= MAX_SECONDS)
        .map(Duration::from_secs_f64)
        .ok_or_else(|| {
            format!(
                "{text:?} is not a number of seconds above 0 and up to {MAX_SECONDS}, such as 2.5"
            )
        })
}

pub(crate) fn parse_path(input: &ValueInput<'_>) -> Result<Option<PathBuf>, String> {
    Ok(resolve_path_value(input.value, input.directory))
}

/// The file that the value of a path setting names, seen from `directory`; `None` for `none`.
pub fn resolve_path_value(value: &OsStr, directory: &Path) -> Option<PathBuf> {
    let path = match value.to_str().map(strip_quotes) {
        Some(text)
            if matches!(
                text.to_ascii_lowercase().as_str(),
                "" | "none" | "off" | "false"
            ) =>
        {
            return None;
        }
        Some(text) => Path::new(text),
        None => Path::new(value),
    };
    let joined = match path
        .strip_prefix("~")
        .ok()
        .and_then(|rest| Some(std::env::home_dir()?.join(rest)))
    {
        Some(in_home) => in_home,
        None => directory.join(path),
    };
    Some(joined.components().collect())
}

pub(crate) fn parse_extensions(input: &ValueInput<'_>) -> Result<Vec<&'static str>, String> {
    let find = |word: &str| {
        let requested = normalize_name(word);
        let matches = |name: &&str| {
            normalize_name(name) == requested || normalize_name(name) == format!("gl_{requested}")
        };
        EXTENSIONS.into_iter().find(matches).map_or_else(
            || parse_choice(word, &EXTENSIONS.map(|name| (name, name))),
            Ok,
        )
    };
    input.split_words()?.into_iter().map(find).collect()
}

/// An item of `fail_on`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum FailureCondition {
    Finding(Severity),
    /// Any command was unchecked.
    Unchecked,
}

impl FailureCondition {
    pub fn name(self) -> &'static str {
        match self {
            Self::Finding(severity) => severity.name(),
            Self::Unchecked => "unchecked",
        }
    }
}

pub(crate) fn parse_failure_conditions(
    input: &ValueInput<'_>,
) -> Result<Vec<FailureCondition>, String> {
    let all = Severity::ALL
        .map(FailureCondition::Finding)
        .into_iter()
        .chain([FailureCondition::Unchecked]);
    let choices = Vec::from_iter(all.clone().map(|condition| (condition.name(), condition)));
    let named: Vec<FailureCondition> = input
        .split_words()?
        .into_iter()
        .map(|word| parse_choice(word, &choices))
        .collect::<Result<_, _>>()?;
    Ok(all.filter(|condition| named.contains(condition)).collect())
}

pub(crate) fn parse_speed(input: &ValueInput<'_>) -> Result<f64, String> {
    let text = input.get_text()?;
    let number = text
        .to_ascii_lowercase()
        .trim_end_matches("gb/s")
        .trim()
        .parse()
        .ok();
    (number.filter(|speed| (1e-6..=1e6).contains(speed)))
        .ok_or_else(|| format!("{text:?} is not a number of GB/s above 0, such as 12"))
}

pub(crate) fn parse_directives(input: &ValueInput<'_>) -> Result<Option<LogFilter>, String> {
    let text = input.split_items(&[','])?.join(",");
    (!text.is_empty())
        .then(|| {
            text.parse()
                .map_err(|error| format!("{text:?} is not a list of directives: {error}"))
        })
        .transpose()
}

pub(crate) fn parse_rules(input: &ValueInput<'_>) -> Result<Vec<Pattern>, String> {
    input
        .split_words()?
        .into_iter()
        .map(Pattern::for_rules)
        .collect()
}

pub(crate) fn parse_commands(input: &ValueInput<'_>) -> Result<Vec<Pattern>, String> {
    let text = input.get_text()?;
    if parse_switch(text) == Some(true) || text.eq_ignore_ascii_case("all") {
        return Ok(vec![Pattern::for_commands("*")?]);
    }
    input
        .split_words()?
        .into_iter()
        .map(Pattern::for_commands)
        .collect()
}

pub(crate) fn parse_location_patterns(input: &ValueInput<'_>) -> Result<Vec<Pattern>, String> {
    let globs = input.split_items(&[',', ';', '\n'])?;
    Ok(globs.into_iter().map(Pattern::for_locations).collect())
}

pub(crate) fn parse_message_format(input: &ValueInput<'_>) -> Result<MessageFormat, String> {
    use MessageFormat::*;
    parse_choice(
        input.get_text()?,
        &[("full", Full), ("short", Short), ("github", Github)],
    )
}

pub(crate) fn parse_suppressions(input: &ValueInput<'_>) -> Result<Vec<Suppression>, String> {
    // Not split at spaces: labels and paths have them.
    input
        .split_items(&[',', ';', '\n'])?
        .into_iter()
        .map(Suppression::parse)
        .collect()
}
