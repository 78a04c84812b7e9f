//! Runs a test's closure in a child process, which is the test binary filtered to that test.
//!
//! The child executes the test function up to the run that it was started for. For earlier runs it
//! loads their outcomes from disk, so a test may contain several runs and compare them.

use crate::{
    Launch, Outcome, Xvfb,
    client::{Client, Platform, Profile},
    launch::{get_setting_variable, get_test_name, next_run_directory},
    product,
    read::{HAS_READ_ERROR, assert_no_error},
};
use std::{
    env,
    ffi::{OsStr, OsString},
    path::PathBuf,
    sync::atomic::Ordering::Relaxed,
};

/// Set in a child process to the directory of the run that it performs.
pub(crate) const RUN_DIRECTORY_VARIABLE: &str = "GLTEST_RUN";
/// Printed by the child after the closure returns.
const FINISHED_MARKER: &str = "[the test body finished]";
/// Printed by the child if the closure read a GL error, in which case `gl/error` findings are
/// tolerated.
const READ_ERROR_MARKER: &str = "[the test body read a GL error]";

type Environment = Vec<(String, OsString)>;

/// How to run a test. By default: two GPUs, a compatibility context on an EGL pbuffer, no finding.
#[derive(Clone)]
#[must_use]
pub struct Case {
    /// The environment of each run.
    variants: Vec<Environment>,
    platform: Platform,
    profile: Profile,
    preload: bool,
    expected: Vec<String>,
    tolerated: Vec<String>,
    tolerated_problems: Vec<String>,
}

impl Default for Case {
    fn default() -> Self {
        Self {
            variants: vec![Vec::new()],
            platform: Platform::EglPbuffer,
            profile: Profile::Compatibility,
            preload: true,
            expected: Vec::new(),
            tolerated: Vec::new(),
            tolerated_problems: Vec::new(),
        }
    }
}

impl Case {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn on_2_and_3_gpus() -> Self {
        Self::new().set_each("gpus", [2, 3])
    }

    /// Sets a layer setting, such as `gpus`, for every run.
    pub fn set(self, setting: &str, value: impl ToString) -> Self {
        self.set_each(setting, [value])
    }

    /// Repeats every run for each value of a setting.
    pub fn set_each(
        mut self,
        setting: &str,
        values: impl IntoIterator<Item = impl ToString>,
    ) -> Self {
        let mut variants = Vec::new();
        for value in values {
            let variable = get_setting_variable(setting);
            variants.extend(self.clone().env(&variable, value.to_string()).variants);
        }
        self.variants = variants;
        self
    }

    /// Sets an environment variable in the child, overriding any value that the harness sets.
    pub fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        for variant in &mut self.variants {
            variant.push((name.into(), value.as_ref().into()));
        }
        self
    }

    /// Runs on `driver`, regardless of `GLTEST_DRIVER`.
    pub fn driver(self, driver: crate::Driver) -> Self {
        (driver.get_env_vars().into_iter()).fold(self, |case, (name, value)| case.env(name, value))
    }

    /// Platforms that need an X server get a private one.
    pub fn platform(mut self, platform: Platform) -> Self {
        // Under a sanitizer the client loads the layer with `dlopen`, which works only for EGL.
        let is_sanitized = std::env::var_os(crate::product::SANITIZED_VARIABLE).is_some();
        self.platform = match platform {
            Platform::GlxPbuffer if is_sanitized => Platform::EglPbuffer,
            Platform::GlxWindow if is_sanitized => Platform::EglWindow,
            _ => platform,
        };
        self
    }

    pub fn profile(mut self, profile: Profile) -> Self {
        self.profile = profile;
        self
    }

    /// Runs on the bare driver, for comparison.
    pub fn without_layer(mut self) -> Self {
        self.preload = false;
        self
    }

    /// Requires a finding of `rule` in every run. A trailing `*` matches any suffix.
    pub fn expect(mut self, rule: &str) -> Self {
        self.expected.push(rule.into());
        self.tolerate(rule)
    }

    /// Allows findings with this rule id or severity. A trailing `*` matches any suffix of a rule
    /// id.
    pub fn tolerate(mut self, rule_or_severity: &str) -> Self {
        self.tolerated.push(rule_or_severity.into());
        self
    }

    /// Allows `problem` records, which report the layer's own failures, such as a missing driver.
    pub fn tolerate_problems(self) -> Self {
        self.tolerate_problem("")
    }

    /// Allows the `problem` records whose message contains `text`.
    pub fn tolerate_problem(mut self, text: &str) -> Self {
        self.tolerated_problems.push(text.to_owned());
        self
    }

    /// Runs `body` with a current context. It must leave no GL error behind.
    #[track_caller]
    pub fn run(&self, body: impl Fn(&Client)) -> Vec<Outcome> {
        self.run_without_context(|| {
            let client = Client::open(self.platform, self.profile);
            let emulated = client.gpu_count > 0;
            assert!(
                emulated || !self.preload || self.may_hide_extensions(),
                "no layer"
            );
            body(&client);
            assert_no_error();
            client.close();
        })
    }

    /// Runs `body`, which makes its own contexts.
    #[track_caller]
    pub fn run_without_context(&self, body: impl Fn()) -> Vec<Outcome> {
        let mut outcomes = Vec::new();
        for variant in &self.variants {
            let directory = next_run_directory();
            outcomes.push(match env::var_os(RUN_DIRECTORY_VARIABLE) {
                None => self.run_child(variant, directory),
                Some(run) if run != directory => Outcome::load(&directory),
                Some(_) => {
                    body();
                    if HAS_READ_ERROR.load(Relaxed) {
                        println!("{READ_ERROR_MARKER}");
                    }
                    println!("{FINISHED_MARKER}");
                    product::exit()
                }
            });
        }
        outcomes
    }

    /// Whether a setting may keep the extensions from being advertised.
    fn may_hide_extensions(&self) -> bool {
        let is_set = |setting| env::var_os(get_setting_variable(setting)).is_some();
        is_set("hide_extensions") || is_set("backend")
    }

    #[track_caller]
    fn run_child(&self, variant: &Environment, directory: PathBuf) -> Outcome {
        let this_binary = env::current_exe().expect("the test binary has a path");
        let mut launch = Launch::in_directory(this_binary, directory.clone())
            .args([
                &get_test_name(),
                "--exact",
                "--nocapture",
                "--include-ignored",
            ])
            .env(RUN_DIRECTORY_VARIABLE, directory)
            .env(product::DIRECTORY_VARIABLE, product::get_directory());
        if self.preload {
            launch = launch.with_preload();
        }
        let server = self.platform.needs_x().then(Xvfb::start);
        if let Some(server) = &server {
            launch = launch.env("DISPLAY", server.display());
        }
        for (name, value) in variant {
            launch = launch.env(name, value);
        }
        let outcome = launch.run();
        if let Err(reason) = self.validate_outcome(&outcome) {
            let (platform, profile) = (self.platform, self.profile);
            panic!("{reason} with {variant:?} on {platform:?}, {profile:?}: {outcome}");
        }
        outcome
    }

    fn validate_outcome(&self, outcome: &Outcome) -> Result<(), String> {
        if outcome.code != Some(0) || !outcome.stdout.contains(FINISHED_MARKER) {
            return Err("the client failed".into());
        }
        let is_tolerated = |problem: &serde_json::Value| {
            let message = problem["message"].as_str().unwrap_or_default();
            self.tolerated_problems
                .iter()
                .any(|text| message.contains(text))
        };
        if !outcome
            .read_records_of_kind("problem")
            .iter()
            .all(is_tolerated)
        {
            return Err("the layer had a problem".into());
        }
        let mut findings = outcome.get_findings();
        if !outcome.stdout.contains(READ_ERROR_MARKER) {
            findings.extend(outcome.get_gl_errors());
        }
        for finding in &findings {
            let rule = finding["rule"].as_str().expect("a finding names its rule");
            let matches_finding = |pattern: &String| {
                matches_pattern(pattern, rule) || finding["severity"] == **pattern
            };
            if !self.tolerated.iter().any(matches_finding) {
                return Err(format!("unexpected finding {rule}"));
            }
        }
        for pattern in &self.expected {
            let is_expected = |finding: &serde_json::Value| {
                finding["rule"]
                    .as_str()
                    .is_some_and(|rule| matches_pattern(pattern, rule))
            };
            if !outcome
                .read_records_of_kind("finding")
                .iter()
                .any(is_expected)
            {
                return Err(format!("no finding {pattern}"));
            }
        }
        Ok(())
    }
}

fn matches_pattern(pattern: &str, rule: &str) -> bool {
    match pattern.strip_suffix('*') {
        Some(prefix) => rule.starts_with(prefix),
        None => rule == pattern,
    }
}
