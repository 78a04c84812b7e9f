//! Merges flags, variables and the file, in that order of precedence.

use std::ffi::{OsStr, OsString};
use std::fmt;
use std::path::{Path, PathBuf};

use types::MAX_GPUS;

use crate::spelling::normalize_name;
use crate::values::{self, ValueInput};
use crate::{
    ContextMode, DEFINITIONS, Require, Schedule, SettingDefinition, Settings, ValueKind, View,
    file, format_suggestion, internal,
};

/// Where settings come from.
#[derive(Clone, Debug, Default)]
pub struct SettingSources {
    /// Keys and values from a command line.
    pub flags: Vec<(String, OsString)>,
    /// The whole environment.
    pub variables: Vec<(OsString, OsString)>,
    /// Keys and values that a log recorded; they rank between the variables and the file.
    pub recorded: Vec<(String, OsString)>,
    /// What relative paths and the search for the file start from.
    pub directory: PathBuf,
}

/// The kind of source that gave a setting its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SettingOrigin {
    Flag,
    Variable,
    Recorded,
    File,
}

/// A mistake in the settings. The setting concerned keeps its default.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SettingError {
    /// The flag, the variable, or the file and line.
    pub source: String,
    pub message: String,
}

impl fmt::Display for SettingError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.source, self.message)
    }
}

/// A setting that some source gave.
#[derive(Debug)]
struct GivenSetting {
    definition: &'static SettingDefinition,
    origin: SettingOrigin,
    source: String,
    /// Text that means the same in any directory; `None` if the value was bad.
    value: Option<OsString>,
}

/// The settings, and what was wrong with their sources.
#[derive(Debug, Default)]
pub struct LoadedSettings {
    pub settings: Settings,
    pub errors: Vec<SettingError>,
    given: Vec<GivenSetting>,
}

/// What follows `GLMULTICAST_`, however that is spelt; `None` for a variable that is not meant as a setting.
pub fn parse_variable_key(name: &OsStr) -> Option<String> {
    let name = normalize_name(&name.to_string_lossy()).to_ascii_uppercase();
    let key = name.strip_prefix("GLMULTICAST_")?;
    (!name.starts_with(internal::PREFIX)).then(|| key.to_owned())
}

impl SettingSources {
    /// This process's environment, with paths relative to `directory`.
    pub fn from_environment(directory: PathBuf) -> Self {
        Self {
            variables: std::env::vars_os().collect(),
            directory,
            ..Self::default()
        }
    }

    fn get_path_variable(&self, name: &str) -> Option<PathBuf> {
        self.variables
            .iter()
            .find(|(key, _)| key == name)
            .map(|(_, value)| value.into())
    }

    pub fn load(&self) -> LoadedSettings {
        let mut loaded = LoadedSettings::default();
        for (key, value) in &self.flags {
            let source = format!("--{}", key.replace('_', "-"));
            loaded.apply_setting(SettingOrigin::Flag, source, key, value, &self.directory);
        }
        for (name, value) in &self.variables {
            let is_unset = value.to_str().is_some_and(|text| text.trim().is_empty());
            if let Some(key) = parse_variable_key(name).filter(|_| !is_unset) {
                let source = name.to_string_lossy().into_owned();
                loaded.apply_setting(
                    SettingOrigin::Variable,
                    source,
                    &key,
                    value,
                    &self.directory,
                );
            }
        }
        for (key, value) in &self.recorded {
            loaded.apply_setting(
                SettingOrigin::Recorded,
                format!("{key} in the log"),
                key,
                value,
                &self.directory,
            );
        }
        if loaded.find_given("config").is_none() {
            loaded.settings.config = file::find_file(&self.directory)
                .or_else(|| self.get_path_variable(internal::INHERITED_CONFIG));
        }
        if let Some(path) = loaded.settings.config.clone() {
            loaded.apply_file(&path);
        }
        loaded.resolve_dependencies();
        loaded
    }
}

impl LoadedSettings {
    /// The settings that some source gave, each with text that means the same in any directory.
    pub fn iter_given(
        &self,
    ) -> impl Iterator<Item = (&'static SettingDefinition, SettingOrigin, &OsStr)> {
        self.given
            .iter()
            .filter_map(|given| Some((given.definition, given.origin, given.value.as_deref()?)))
    }

    /// [`Self::iter_given`] as the keys and values that a log records.
    pub fn collect_given_as_text<C: FromIterator<(String, String)>>(&self) -> C {
        self.iter_given()
            .map(|(definition, _, value)| {
                (
                    definition.key.to_owned(),
                    value.to_string_lossy().into_owned(),
                )
            })
            .collect()
    }

    /// The source of a setting, if one gave it.
    pub fn get_origin(&self, key: &str) -> Option<SettingOrigin> {
        self.find_given(key).map(|given| given.origin)
    }

    fn find_given(&self, key: &str) -> Option<&GivenSetting> {
        self.given.iter().find(|given| given.definition.key == key)
    }

    fn add_error(&mut self, source: String, message: String) {
        self.errors.push(SettingError { source, message });
    }

    fn apply_file(&mut self, path: &Path) {
        let format_source = |line: Option<usize>| match line {
            Some(line) => format!("{}:{line}", path.display()),
            None => path.display().to_string(),
        };
        let entries = match file::read_entries(path) {
            Ok(entries) => entries,
            Err(error) => return self.add_error(format_source(error.line), error.message),
        };
        let directory = path.parent().unwrap_or(path);
        for entry in entries {
            let source = format!(
                "{}: {}",
                format_source(Some(entry.line)),
                entry.key.escape_debug()
            );
            match entry.value {
                Ok(_) if normalize_name(&entry.key) == "config" => {
                    self.add_error(source, "one settings file cannot name another".to_owned());
                }
                Ok(value) => self.apply_setting(
                    SettingOrigin::File,
                    source,
                    &entry.key,
                    value.as_ref(),
                    directory,
                ),
                Err(message) => self.add_error(source, message),
            }
        }
    }

    fn apply_setting(
        &mut self,
        origin: SettingOrigin,
        source: String,
        key: &str,
        value: &OsStr,
        directory: &Path,
    ) {
        let key = normalize_name(key);
        let Some(definition) = DEFINITIONS.iter().find(|definition| definition.key == key) else {
            let keys = DEFINITIONS.iter().map(|definition| definition.key);
            let mut suggestion = format_suggestion(&key, keys);
            if let (SettingOrigin::Variable, Some((prefix, name))) =
                (origin, suggestion.rsplit_once(' '))
            {
                suggestion = format!("{prefix} GLMULTICAST_{}", name.to_uppercase());
            }
            return self.add_error(source, format!("there is no such setting{suggestion}"));
        };
        let input = ValueInput { value, directory };
        if let Some(winner) = self.find_given(&key) {
            // An overridden value is still checked: it will matter on the day the override goes.
            let checked = if winner.origin == origin {
                Err(format!("already set by {}", winner.source))
            } else {
                (definition.assign)(&mut Settings::default(), &input)
            };
            return checked.unwrap_or_else(|message| self.add_error(source, message));
        }
        let portable = match (definition.kind, values::parse_path(&input)) {
            (ValueKind::Path, Ok(Some(absolute))) => absolute.into(),
            (ValueKind::Path, _) => "none".into(),
            _ if value.to_str().is_some_and(|text| text.trim().is_empty()) => "none".into(),
            _ => value.to_owned(),
        };
        let assigned = (definition.assign)(&mut self.settings, &input);
        let value = assigned
            .map_err(|message| self.add_error(source.clone(), message))
            .ok()
            .map(|()| portable);
        self.given.push(GivenSetting {
            definition,
            origin,
            source,
            value,
        });
    }

    /// Validates and resolves what depends on more than one setting.
    fn resolve_dependencies(&mut self) {
        let settings = &mut self.settings;
        let gpus = settings.gpus;
        let viewed = match &mut settings.view_gpu {
            View::Gpu(gpu) => gpu,
            View::All => &mut 0,
        };
        for (key, gpu) in [("view_gpu", viewed), ("read_gpu", &mut settings.read_gpu)] {
            if *gpu >= gpus
                && let Some(given) = self
                    .given
                    .iter_mut()
                    .find(|given| given.definition.key == key)
            {
                let message = format!(
                    "there is no GPU {gpu}: gpus is {gpus}, so the last is GPU {}",
                    gpus - 1
                );
                self.errors.push(SettingError {
                    source: given.source.clone(),
                    message,
                });
                (*gpu, given.value) = (0, None);
            }
        }
        let is_schedule = |given: &&mut GivenSetting| given.definition.key == "schedule";
        if gpus == MAX_GPUS
            && settings.schedule != Schedule::Natural
            && let Some(given) = self.given.iter_mut().find(is_schedule)
        {
            self.errors.push(SettingError {
                source: given.source.clone(),
                message: format!(
                    "this schedule needs a GPU of its own, so gpus can be {} at most",
                    gpus - 1
                ),
            });
            (settings.schedule, given.value) = (Schedule::Natural, None);
        }
        let has_one_gpu = gpus == 1 || settings.context_mode == ContextMode::Single;
        let may_not_multicast = has_one_gpu || !settings.hide_extensions.is_empty();
        if may_not_multicast
            && self
                .find_given("require")
                .is_none_or(|given| given.value.is_none())
        {
            self.settings.require = Require::Gl;
        }
    }
}
