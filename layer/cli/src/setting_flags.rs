//! Makes a flag of each setting.

use std::ffi::{OsStr, OsString};

use anyhow::{Context, Result, bail};
use clap::{Arg, ArgAction, ArgMatches, Args, FromArgMatches, value_parser};
use log_format::Escaped;
use settings::{DEFINITIONS, LoadedSettings, SettingDefinition, SettingSources, ValueKind};

/// The settings that still mean something once the program has run.
const VERDICT_KEYS: [&str; 6] = [
    "message_format",
    "suppress",
    "baseline",
    "fail_on",
    "require",
    "config",
];

/// The settings on a command line: all of them, or only those about the verdict.
#[derive(Clone, Debug, Default)]
pub struct SettingFlags<const VERDICT_ONLY: bool = false>(pub Vec<(String, OsString)>);

impl<const VERDICT_ONLY: bool> SettingFlags<VERDICT_ONLY> {
    fn iter_definitions() -> impl Iterator<Item = &'static SettingDefinition> {
        DEFINITIONS
            .iter()
            .filter(|definition| !VERDICT_ONLY || VERDICT_KEYS.contains(&definition.key))
    }

    /// Gives a setting as if it were the last flag.
    pub fn set(&mut self, key: &str, value: impl Into<OsString>) {
        self.0.retain(|(given, _)| given != key);
        self.0.push((key.to_owned(), value.into()));
    }

    /// Reads the settings from all their sources. Any mistake is an error.
    pub fn load(self) -> Result<(SettingSources, LoadedSettings)> {
        let directory = std::env::current_dir().context("cannot find the working directory")?;
        let sources = SettingSources {
            flags: self.0,
            ..SettingSources::from_environment(directory)
        };
        let loaded = sources.load();
        if !loaded.errors.is_empty() {
            let lines: Vec<String> = loaded
                .errors
                .iter()
                .map(|error| Escaped(error).to_string())
                .collect();
            bail!(lines.join("\n"));
        }
        Ok((sources, loaded))
    }
}

fn build_flag(definition: &SettingDefinition) -> Arg {
    let default = match definition.default {
        "" => String::new(),
        value => format!(" [default: {value}]"),
    };
    let mut flag = Arg::new(definition.key)
        .long(definition.get_flag_name())
        .value_name(definition.placeholder)
        .value_parser(value_parser!(OsString))
        .action(ArgAction::Append)
        .allow_negative_numbers(true)
        .help(format!(
            "{}{default}",
            definition.help().trim_end_matches('.')
        ))
        .help_heading("Settings (also GLMULTICAST_* variables and keys of glmulticast.toml)");
    if definition.key.contains('_') {
        flag = flag.alias(definition.key);
    }
    match definition.kind {
        ValueKind::Switch => flag.num_args(0..=1).default_missing_value("on"),
        _ => flag,
    }
}

impl<const VERDICT_ONLY: bool> Args for SettingFlags<VERDICT_ONLY> {
    fn augment_args(command: clap::Command) -> clap::Command {
        command.args(Self::iter_definitions().map(build_flag))
    }

    fn augment_args_for_update(command: clap::Command) -> clap::Command {
        Self::augment_args(command)
    }
}

impl<const VERDICT_ONLY: bool> FromArgMatches for SettingFlags<VERDICT_ONLY> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = Self::iter_definitions().filter_map(|definition| {
            let mut values: Vec<OsString> = matches.get_many(definition.key)?.cloned().collect();
            let value = match definition.kind {
                ValueKind::List => values.join(OsStr::new(",")),
                _ => values.pop()?,
            };
            Some((definition.key.to_owned(), value))
        });
        Ok(Self(given.collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|flags| *self = flags)
    }
}
