//! The exit status, output and log of a finished run.

use serde_json::Value;
use std::{
    fmt, fs,
    path::{Path, PathBuf},
};

pub struct Outcome {
    /// The exit status, 128 + n for a signal, or `None` for a hang.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
    /// The run's working directory.
    pub directory: PathBuf,
}

impl Outcome {
    pub const LOG: &str = "log.jsonl";
    pub(crate) const STDOUT: &str = "stdout.txt";
    pub(crate) const STDERR: &str = "stderr.txt";
    const STATUS: &str = "status.txt";

    pub(crate) fn record(directory: &Path, code: Option<i32>) -> Self {
        let status = code.map_or("hang".into(), |code| code.to_string());
        fs::write(directory.join(Self::STATUS), status).expect("the status can be written");
        Self::load(directory)
    }

    pub(crate) fn load(directory: &Path) -> Self {
        Self {
            code: read_text(&directory.join(Self::STATUS)).parse().ok(),
            stdout: read_text(&directory.join(Self::STDOUT)),
            stderr: read_text(&directory.join(Self::STDERR)),
            directory: directory.into(),
        }
    }

    /// Every record of the log.
    pub fn read_records(&self) -> Vec<Value> {
        let parse = |line| match serde_json::from_str(line) {
            Ok(record) => record,
            Err(error) => panic!("a log line is not JSON ({error}): {line}"),
        };
        let log = read_text(&self.directory.join(Self::LOG));
        log.lines().map(parse).collect()
    }

    pub fn read_records_of_kind(&self, kind: &str) -> Vec<Value> {
        let mut records = self.read_records();
        records.retain(|record| record["kind"] == kind);
        records
    }

    /// Whether a finding is a warning about GL's own rules. Many tests violate those on purpose, or
    /// rely on Mesa's execution order.
    pub fn is_gl_warning(finding: &Value) -> bool {
        finding["severity"] == "warning"
            && finding["rule"]
                .as_str()
                .is_some_and(|rule| rule.starts_with("gl/"))
    }

    /// Whether a finding is an error of the driver's. Many tests raise one on purpose, and check `glGetError`.
    pub fn is_gl_error(finding: &Value) -> bool {
        finding["rule"] == "gl/error"
    }

    /// Whether a finding is about a reading of the layer's that tests use to fill and to read each GPU's instance.
    pub fn is_fixture_finding(finding: &Value) -> bool {
        [
            "UploadGpuMaskNVX/unlisted-command",
            "storage/ambiguous-copy",
        ]
        .iter()
        .any(|rule| finding["rule"] == *rule)
    }

    /// Whether a finding is of none of the kinds above, so that a test must declare it.
    pub fn must_be_declared(finding: &Value) -> bool {
        !Self::is_gl_warning(finding)
            && !Self::is_gl_error(finding)
            && !Self::is_fixture_finding(finding)
    }

    fn filter_findings(&self, predicate: fn(&Value) -> bool) -> Vec<Value> {
        Vec::from_iter(
            self.read_records_of_kind("finding")
                .into_iter()
                .filter(predicate),
        )
    }

    pub fn get_gl_warnings(&self) -> Vec<Value> {
        self.filter_findings(Self::is_gl_warning)
    }

    pub fn get_gl_errors(&self) -> Vec<Value> {
        self.filter_findings(Self::is_gl_error)
    }

    /// Returns the findings that are neither GL warnings nor GL errors.
    pub fn get_findings(&self) -> Vec<Value> {
        self.filter_findings(Self::must_be_declared)
    }

    /// The rule id of each finding, in order.
    pub fn get_rule_ids(&self) -> Vec<String> {
        let rule = |finding: &Value| finding["rule"].as_str().map(str::to_owned);
        let findings = self.get_findings();
        let rules = findings.iter().map(rule).collect::<Option<_>>();
        rules.expect("every finding names its rule")
    }

    #[track_caller]
    pub fn assert_code(&self, expected: i32) -> &Self {
        assert!(self.code == Some(expected), "expected {expected}: {self}");
        self
    }

    /// Asserts exit status 0, and that the log has no multicast finding and no problem.
    #[track_caller]
    pub fn assert_clean(&self) -> &Self {
        self.assert_code(0);
        assert!(self.get_findings().is_empty(), "unexpected finding: {self}");
        let problems = self.read_records_of_kind("problem");
        assert!(problems.is_empty(), "the layer had a problem: {self}");
        self
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.code {
            Some(code) => write!(f, "exit status {code}")?,
            None => write!(f, "the program hung")?,
        }
        writeln!(f, " in {}", self.directory.display())?;
        write!(f, "--- stdout\n{}\n", self.stdout.trim())?;
        write!(f, "--- stderr\n{}", self.stderr.trim())
    }
}

fn read_text(path: &Path) -> String {
    String::from_utf8_lossy(&fs::read(path).unwrap_or_default()).into_owned()
}
