//! Runs a client under Wine, in its own directory.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::thread;

use serde_json::Value;

use crate::clients::{get_directory, get_or_build};

const LIBRARY: &str = "glmulticast_layer.dll";
const TIMEOUT_SECONDS: &str = "120";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LoadMode {
    Injected,
    DropIn,
    WithoutLayer,
}

pub const LAYER_LOAD_MODES: [LoadMode; 2] = [LoadMode::Injected, LoadMode::DropIn];

pub struct Run {
    mode: LoadMode,
    directory: PathBuf,
    launcher: PathBuf,
    variables: Vec<(String, String)>,
    input: &'static str,
}

impl Run {
    pub fn new(mode: LoadMode) -> Self {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let test = thread::current().name().unwrap().replace("::", "-");
        let directory =
            get_directory("WINDOWS_RUNS").join(format!("{test}-{}", COUNT.fetch_add(1, Relaxed)));
        fs::create_dir_all(&directory).unwrap();
        let run = Self {
            mode,
            directory,
            launcher: get_product_path("glmulticast.exe"),
            variables: Vec::new(),
            input: "",
        };
        let run = run.set("log", "log.jsonl").set("config", "none");
        if mode == LoadMode::DropIn {
            run.with_file(&get_product_path(LIBRARY), "opengl32.dll")
        } else {
            run
        }
    }

    pub fn with_drop_in(self) -> Self {
        // A copy, not a hard link: the loader would treat a link and the injected DLL as the same
        // module.
        fs::copy(get_product_path(LIBRARY), self.get_path("opengl32.dll")).unwrap();
        self
    }

    /// Uses a copy of the product in the subdirectory `name`.
    pub fn with_installation_in(mut self, name: &str) -> Self {
        self.launcher = self.directory.join(name).join("glmulticast.exe");
        self.with_product_in(name)
    }

    pub fn with_product_in(self, name: &str) -> Self {
        let run = self.with_file(
            &get_product_path("glmulticast.exe"),
            &format!("{name}/glmulticast.exe"),
        );
        fs::copy(get_product_path(LIBRARY), run.get_path(name).join(LIBRARY)).unwrap();
        run
    }

    pub fn with_file(self, file: &Path, name: &str) -> Self {
        let path = self.get_path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::hard_link(file, path).unwrap();
        self
    }

    pub fn with_client(self, name: &str) -> Self {
        self.with_file(&get_or_build(name), name)
    }

    pub fn get_path(&self, name: &str) -> PathBuf {
        self.directory.join(name)
    }

    pub fn set(self, setting: &str, value: impl ToString) -> Self {
        self.env(&format!("GLMULTICAST_{}", setting.to_uppercase()), value)
    }

    pub fn env(mut self, name: &str, value: impl ToString) -> Self {
        self.variables.push((name.to_owned(), value.to_string()));
        self
    }

    pub fn input(self, input: &'static str) -> Self {
        Self { input, ..self }
    }

    /// Runs the client `words[0]` with the remaining words as its arguments.
    pub fn run_client(self, words: &[&str]) -> Outcome {
        self.with_client(words[0]).run_program(words)
    }

    pub fn run_program(self, words: &[&str]) -> Outcome {
        let mut command = Command::new("timeout");
        command.args([TIMEOUT_SECONDS, "wine"]);
        if self.mode == LoadMode::Injected {
            command.arg(&self.launcher).args(["run", "--"]);
            // Without `.\`, only the launcher's own directory and the search path are tried.
            command.arg(format!(r".\{}", words[0])).args(&words[1..]);
        } else {
            command.args(words);
        }
        self.run_command(command)
    }

    /// Runs a subcommand of the program.
    pub fn run_subcommand(self, words: &[&str]) -> Outcome {
        let mut command = Command::new("timeout");
        command
            .args([TIMEOUT_SECONDS, "wine"])
            .arg(&self.launcher)
            .args(words);
        self.run_command(command)
    }

    fn run_command(self, mut command: Command) -> Outcome {
        fs::write(self.get_path("stdin"), self.input).unwrap();
        // Files, since Wine's own processes would keep pipes open.
        let status = command
            .current_dir(&self.directory)
            .env("GL_NV_GPU_MULTICAST", "1")
            .envs(self.variables.iter().cloned())
            .stdin(File::open(self.get_path("stdin")).unwrap())
            .stdout(File::create(self.get_path("stdout")).unwrap())
            .stderr(File::create(self.get_path("stderr")).unwrap())
            .status()
            .unwrap();
        let text = |name| {
            String::from_utf8_lossy(&fs::read(self.get_path(name)).unwrap_or_default())
                .replace("\r\n", "\n")
        };
        Outcome {
            mode: self.mode,
            status: status.code(),
            stdout: text("stdout"),
            stderr: text("stderr"),
            log: text("log.jsonl")
                .lines()
                .map(|line| serde_json::from_str(line).unwrap())
                .collect(),
            directory: self.directory,
        }
    }
}

fn get_product_path(file: &str) -> PathBuf {
    get_directory("WINDOWS_BUILD").join(file)
}

pub struct Outcome {
    mode: LoadMode,
    status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
    log: Vec<Value>,
    pub directory: PathBuf,
}

impl Outcome {
    pub fn get_records(&self, kind: &str) -> Vec<&Value> {
        self.log
            .iter()
            .filter(|record| record["kind"] == kind)
            .collect()
    }

    #[track_caller]
    pub fn assert_status(self, status: i32) -> Self {
        assert_eq!(
            self.status,
            Some(status),
            "in {}:\n{}",
            self.directory.display(),
            self.stderr
        );
        self
    }

    #[track_caller]
    pub fn assert_stderr_contains(self, text: &str) -> Self {
        assert!(
            self.stderr.contains(text),
            "no {text:?} in {}:\n{}",
            self.directory.display(),
            self.stderr
        );
        self
    }

    /// Asserts that the client's own checks passed, that it ran under the layer, and that `rules`
    /// are all its errors and hazards.
    #[track_caller]
    pub fn assert_findings(self, rules: &[&str]) -> Self {
        let fails = self.mode == LoadMode::Injected && !rules.is_empty();
        let outcome = self.assert_status(if fails { 20 } else { 0 });
        let actual: Vec<_> = outcome
            .get_failing_findings()
            .iter()
            .map(|finding| &finding["rule"])
            .collect();
        assert_eq!(
            actual,
            rules,
            "in {}:\n{}",
            outcome.directory.display(),
            outcome.stderr
        );
        assert_eq!(outcome.get_records("problem"), [] as [&Value; 0]);
        assert!(
            !outcome.get_records("context").is_empty(),
            "the layer saw no context"
        );
        outcome
    }

    #[track_caller]
    pub fn assert_passes(self) -> Self {
        self.assert_findings(&[])
    }

    pub fn get_failing_findings(&self) -> Vec<&Value> {
        let mut findings = self.get_records("finding");
        findings.retain(|finding| finding["severity"] != "portability");
        findings
    }
}
