//! A directory with the program, the stub library and the client, in which tests run shell
//! commands.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use serde_json::Value;
use tempfile::TempDir;

pub const CLIENT: &str = include_str!("../probe/client.c");
pub const RULE: &str = "RenderGpuMaskNV/mask-zero";
pub const LIBRARY: &str = "bin/libglmulticast_layer.so";

pub fn get_repository_path(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../..")
        .join(path)
}

/// The JSON values that a cargo command prints.
pub fn run_cargo(arguments: &[&str]) -> Vec<Value> {
    let output = Command::new(env!("CARGO"))
        .args(arguments)
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    serde_json::Deserializer::from_slice(&output.stdout)
        .into_iter()
        .map(Result::unwrap)
        .collect()
}

fn build_probe_library() -> &'static Path {
    static PATH: OnceLock<PathBuf> = OnceLock::new();
    PATH.get_or_init(|| {
        let messages = run_cargo(&["build", "--example", "probe", "--message-format", "json"]);
        let artifact = messages
            .iter()
            .find(|message| message["target"]["name"] == "probe")
            .unwrap();
        artifact["filenames"][0].as_str().unwrap().into()
    })
}

/// The number of the client's line that ends with `comment`.
pub fn find_client_line(comment: &str) -> usize {
    1 + CLIENT
        .lines()
        .position(|line| line.ends_with(&format!("/* {comment} */")))
        .unwrap()
}

pub struct Sandbox(TempDir);

#[derive(Debug)]
pub struct CommandOutput {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl CommandOutput {
    #[track_caller]
    pub fn assert_exit_status(self, status: i32) -> Self {
        assert_eq!(self.status, status, "{self:#?}");
        self
    }

    #[track_caller]
    pub fn assert_output_contains(self, text: &str) -> Self {
        assert!(
            self.stdout.contains(text) || self.stderr.contains(text),
            "no {text:?} in {self:#?}"
        );
        self
    }
}

impl Sandbox {
    pub fn new() -> Self {
        let sandbox = Self(tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap());
        fs::create_dir(sandbox.get_path("bin")).unwrap();
        fs::hard_link(
            env!("CARGO_BIN_EXE_glmulticast"),
            sandbox.get_path("bin/glmulticast"),
        )
        .unwrap();
        std::os::unix::fs::symlink(build_probe_library(), sandbox.get_path(LIBRARY)).unwrap();
        sandbox.build_client(CLIENT, "-g");
        sandbox
    }

    pub fn build_client(&self, source: &str, flags: &str) {
        self.write_file("client.c", source);
        self.run_shell(&format!(
            "cc {flags} -fPIC -pie -pthread client.c -o client"
        ))
        .assert_exit_status(0);
    }

    pub fn get_path(&self, name: &str) -> PathBuf {
        self.0.path().canonicalize().unwrap().join(name)
    }

    pub fn write_file(&self, name: &str, text: &str) {
        fs::write(self.get_path(name), text).unwrap();
    }

    pub fn read_file(&self, name: &str) -> String {
        fs::read_to_string(self.get_path(name)).unwrap()
    }

    pub fn build_command(&self, line: &str) -> Command {
        let mut shell = Command::new("sh");
        let search_path = format!(
            "{}:{}",
            self.get_path("bin").display(),
            std::env::var("PATH").unwrap()
        );
        shell
            .args(["-c", line])
            .current_dir(self.get_path(""))
            .env_clear()
            .env("PATH", search_path);
        shell
    }

    pub fn run_shell(&self, line: &str) -> CommandOutput {
        let output = self.build_command(line).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        CommandOutput {
            status: output.status.code().unwrap_or(-1),
            stdout: text(output.stdout),
            stderr: text(output.stderr),
        }
    }

    /// Runs `line` with `LD_PRELOAD` alone, logging to `log`.
    pub fn run_preloaded(&self, line: &str) -> CommandOutput {
        self.run_shell(&format!(
            "rm -f log; LD_PRELOAD=\"$PWD/{LIBRARY}\" GLMULTICAST_LOG=log {line}"
        ))
    }

    /// The records of one kind in `log`.
    pub fn read_records(&self, kind: &str) -> Vec<Value> {
        let records = self
            .read_file("log")
            .lines()
            .map(|line| serde_json::from_str::<Value>(line).unwrap())
            .collect::<Vec<_>>();
        records
            .into_iter()
            .filter(|record| record["kind"] == kind)
            .collect()
    }

    pub fn read_finding_lines(&self) -> Vec<usize> {
        self.read_records("finding")
            .iter()
            .map(|finding| finding["line"].as_u64().unwrap() as usize)
            .collect()
    }
}
