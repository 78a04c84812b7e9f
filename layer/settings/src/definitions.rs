//! The one table of settings. Flags, variables, file keys and the reference page all come from it.

use std::path::{Path, PathBuf};
use std::time::Duration;

use log_format::MessageFormat;
use types::MAX_GPUS;

use crate::LogFilter;

use crate::values::{self, ValueInput};
use crate::{
    Backend, ContextMode, CopyPath, FailureCondition, FrameSelection, Pattern, Require, Schedule,
    Suppression, UndefinedStorage, View,
};

/// How a setting is written on a command line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ValueKind {
    /// On or off; the bare flag means on.
    Switch,
    /// One value.
    Single,
    /// Items separated by commas; the flag may be repeated.
    List,
    /// A file name, made absolute when it is read.
    Path,
}

/// What users are told about one setting, and how its text becomes a field of [`Settings`].
#[derive(Debug)]
pub struct SettingDefinition {
    pub key: &'static str,
    pub kind: ValueKind,
    /// What stands for the value in help text.
    pub placeholder: &'static str,
    pub default: &'static str,
    help: &'static str,
    pub(crate) assign: fn(&mut Settings, &ValueInput<'_>) -> Result<(), String>,
}

impl SettingDefinition {
    /// The long flag, without its dashes.
    pub fn get_flag_name(&self) -> String {
        self.key.replace('_', "-")
    }

    pub fn get_variable_name(&self) -> String {
        format!("GLMULTICAST_{}", self.key.to_uppercase())
    }

    pub fn help(&self) -> &'static str {
        self.help.trim_start()
    }
}

macro_rules! settings {
    ($(
        $(#[doc = $help:literal])+
        $key:ident: $type:ty = $default:literal, $kind:ident($placeholder:literal), $parse:expr;
    )+) => {
        /// The value of every setting. Paths are absolute.
        #[derive(Clone, Debug, PartialEq)]
        pub struct Settings {
            $($(#[doc = $help])+ pub $key: $type,)+
        }

        impl Default for Settings {
            fn default() -> Self {
                Self {
                    $($key: $parse(&ValueInput::from_literal($default)).expect("a default is a valid value"),)+
                }
            }
        }

        /// Every setting, in the order of the reference page.
        pub static DEFINITIONS: &[SettingDefinition] = &[$(SettingDefinition {
            key: stringify!($key),
            kind: ValueKind::$kind,
            placeholder: $placeholder,
            default: $default,
            help: concat!($($help),+),
            assign: |settings, input| $parse(input).map(|value| settings.$key = value),
        },)+];
    };
}

settings! {
    /// Linked GPUs, 1 to 16.
    gpus: u32 = "2", Single("N"), values::parse_number::<1, MAX_GPUS>;
    /// For contexts without a multigpu attribute: `multicast`, or `single` (one GPU).
    context_mode: ContextMode = "multicast", Single("MODE"), ContextMode::parse;
    /// `emulate`, or `native` to check each call and then hand it to a driver that has the extensions.
    backend: Backend = "emulate", Single("BACKEND"), Backend::parse;
    /// Use Mesa's software GL and Vulkan drivers, whatever the machine has.
    software: bool = "off", Switch("on|off"), values::parse_on_off;
    /// On Windows, the GL library to use instead of the system's, such as Mesa's `opengl32.dll`.
    gl_library: Option<PathBuf> = "none", Path("FILE"), values::parse_path;
    /// How data moves between GPUs. `auto` lets Vulkan back per-GPU storage and copy it, where a round
    /// trip at start-up succeeds; `staged` sends every copy through mapped memory.
    copy_path: CopyPath = "auto", Single("WAY"), CopyPath::parse;
    /// When copies land, to show what a race causes. `natural`: in the order of the calls. `late`: at the last
    /// moment that the program's waits allow. `early`: at the first, ahead of the destination's unordered work.
    /// A number: a mix from that seed.
    schedule: Schedule = "natural", Single("WHEN"), Schedule::parse;
    /// The GPU that the window shows, counted from 0, or `all` for a tile of each.
    view_gpu: View = "0", Single("GPU"), View::parse;
    /// The GPU that client reads of pixels, textures and buffers come from while the render mask is full.
    read_gpu: u32 = "0", Single("GPU"), values::parse_number::<0, { MAX_GPUS - 1 }>;
    /// Extensions not to advertise, to test a program's fallback. The `GL_` prefix is optional.
    hide_extensions: Vec<&'static str> = "none", List("EXTENSIONS"), values::parse_extensions;
    /// How buffers and textures that did not ask for per-GPU storage act: `per-gpu` or `shared`.
    undefined_storage: UndefinedStorage = "per-gpu", Single("CHOICE"), UndefinedStorage::parse;
    /// Accept `MulticastCopyBufferSubDataNV` on buffers without the per-GPU flag.
    lenient_copies: bool = "off", Switch("on|off"), values::parse_on_off;
    /// The race detector, and the checks of GL's own rules for synchronization.
    hazards: bool = "on", Switch("on|off"), values::parse_on_off;
    /// Seconds with every GPU idle or stalled before a client wait is called a deadlock.
    deadlock_timeout: Duration = "10", Single("SECONDS"), values::parse_seconds;
    /// Check for a GL error after every call, and report it as `gl/driver-error` in place of `gl/error`.
    driver_errors: bool = "off", Switch("on|off"), values::parse_on_off;
    /// A JSON Lines file. `run` starts it afresh; every process appends whole lines. Findings also go
    /// to stderr as text.
    log: Option<PathBuf> = "none", Path("FILE"), values::parse_path;
    /// Command names or globs to log with their decoded arguments; to stderr if there is no `log`.
    trace: Vec<Pattern> = "off", List("COMMANDS"), values::parse_commands;
    /// Give each traced call its place in the program.
    trace_sites: bool = "off", Switch("on|off"), values::parse_on_off;
    /// `tracing` directives for the layer's own spans and events, such as `debug` or `glmulticast::transfer=debug`; to
    /// stderr if there is no `log`.
    log_filter: Option<LogFilter> = "none", Single("DIRECTIVES"), values::parse_directives;
    /// Report where the GPUs lose time, as `performance` findings, and estimate the frame time. `--report` implies it on the page.
    advice: bool = "off", Switch("on|off"), values::parse_on_off;
    /// GB/s between GPUs, for that estimate and for the timeline.
    link_speed: f64 = "12", Single("GB/S"), values::parse_speed;
    /// A file for Perfetto, with each frame as linked GPUs would run it.
    timeline: Option<PathBuf> = "none", Path("FILE"), values::parse_path;
    /// Frames whose images and timeline are kept, per GPU: numbers from 0, ranges such as `10-12`, `last`,
    /// `all`, or `findings` for those in which a call site has its first finding.
    capture: FrameSelection = "none", List("FRAMES"), FrameSelection::parse;
    /// The folder for captured images. By default it is `NAME-capture` beside the log `NAME.jsonl`, or
    /// without a log `glmulticast-capture`.
    capture_dir: Option<PathBuf> = "none", Path("FOLDER"), values::parse_path;
    /// Globs of files or functions that only wrap GL. A finding's place is the first caller outside them.
    wrappers: Vec<Pattern> = "none", List("GLOBS"), values::parse_location_patterns;
    /// How findings are printed: `full`, `short` (`file:line:column: severity: message [rule]`, for editors) or
    /// `github` (workflow annotations).
    message_format: MessageFormat = "full", Single("FORMAT"), values::parse_message_format;
    /// Rule ids or globs whose findings are only counted, each optionally followed by `@function=GLOB`,
    /// `@file=GLOB`, `@label=GLOB`, `@caller=GLOB` or `@group=GLOB`. The GL error is still raised.
    suppress: Vec<Suppression> = "none", List("RULES"), values::parse_suppressions;
    /// A file of accepted findings, so that only new ones fail. `--write-baseline` makes it.
    baseline: Option<PathBuf> = "none", Path("FILE"), values::parse_path;
    /// Reports per rule and call path; the rest are counted. 0 is no limit.
    repeat_limit: u32 = "10", Single("N"), values::parse_number::<0, { u32::MAX }>;
    /// Rule ids or globs that trap into the debugger, if one is attached.
    break_on: Vec<Pattern> = "none", List("RULES"), values::parse_rules;
    /// The severities that fail `run` and `report` (`error`, `hazard`, `portability`, `warning`, `performance`), or `none`.
    /// With `unchecked` in the list, a run with any unchecked command is inconclusive.
    fail_on: Vec<FailureCondition> = "error,hazard", List("SEVERITIES"), values::parse_failure_conditions;
    /// What must have been checked for a pass: `multicast` (one of its commands ran), `gl` (a context was
    /// made) or `none`. The default is `gl` with one GPU or hidden extensions.
    require: Require = "multicast", Single("WHAT"), Require::parse;
    /// The settings file, or `none` to read no file. Not a key of the file itself.
    config: Option<PathBuf> = "", Path("FILE"), values::parse_path;
}

impl Settings {
    /// Whether `hide_extensions` names `extension`, which may lack its `GL_` prefix.
    pub fn is_extension_hidden(&self, extension: &str) -> bool {
        self.hide_extensions
            .iter()
            .any(|&hidden| hidden == extension || hidden.strip_prefix("GL_") == Some(extension))
    }

    /// Whether advice is requested, even if only for the report's page.
    pub fn is_advice_enabled(&self) -> bool {
        static FOR_PAGE: once_cell::race::OnceBool = once_cell::race::OnceBool::new();
        self.advice
            || FOR_PAGE.get_or_init(|| std::env::var_os(crate::internal::ADVICE_FOR_PAGE).is_some())
    }

    /// Whether each GPU's work is timed, which serializes the GPUs.
    pub fn is_timing_enabled(&self) -> bool {
        (self.is_advice_enabled() || self.timeline.is_some()) && self.backend == Backend::Emulate
    }

    /// Where captured images go, for a process that started in `directory`.
    pub fn get_capture_directory(&self, directory: &Path) -> PathBuf {
        match (&self.capture_dir, &self.log) {
            (Some(configured), _) => configured.clone(),
            (None, Some(log)) => {
                let mut name = log.file_stem().unwrap_or_default().to_owned();
                name.push("-capture");
                log.with_file_name(name)
            }
            (None, None) => directory.join("glmulticast-capture"),
        }
    }

    /// Whether `trace` selects `command`, which is written as `glClear`.
    pub fn is_traced(&self, command: &str) -> bool {
        self.trace
            .iter()
            .any(|pattern| pattern.matches_command(command))
    }
}
