//! One side of a comparison: what runs, and under which layer.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use glmulticast_tests::product;

use crate::allocator::Allocator;

pub const LOG: &str = "log.jsonl";

#[derive(Clone, Copy)]
pub enum Layer {
    None,
    Apitrace,
    /// With this many GPUs, and perhaps one more setting.
    Glmulticast(u32, Option<(&'static str, &'static str)>),
}

#[derive(Clone, Copy)]
pub struct Side {
    pub layer: Layer,
    /// The name of the workload, which is the client's first argument. `size` is the second.
    pub workload: &'static str,
    pub size: u64,
}

impl Layer {
    /// Builds the command that runs `program` under this layer. `directory` is emptied, and
    /// receives the logs and traces.
    pub fn build_command(
        self,
        program: impl AsRef<OsStr>,
        allocator: Allocator,
        directory: &Path,
    ) -> Result<Command> {
        if directory.exists() {
            fs::remove_dir_all(directory)?;
        }
        fs::create_dir_all(directory)?;
        let mut command = build_clean_command(program);
        command.current_dir(directory);
        allocator.configure(&mut command);
        match self {
            Self::None => &mut command,
            Self::Apitrace => (command.env("LD_PRELOAD", find_apitrace_library()?))
                .env("TRACE_FILE", directory.join("calls.trace")),
            Self::Glmulticast(gpus, setting) => (command
                .env("LD_PRELOAD", product::get_library_path()))
            .env("GL_NV_GPU_MULTICAST", "1")
            .env("GLMULTICAST_GPUS", gpus.to_string())
            .env("GLMULTICAST_LOG", directory.join(LOG))
            .envs(setting),
        };
        Ok(command)
    }

    /// Fails unless the layer was active in the finished run, on all its GPUs and with no finding.
    pub fn verify(self, directory: &Path) -> Result<()> {
        match self {
            Self::None => {}
            Self::Apitrace => ensure!(directory.join("calls.trace").exists(), "nothing was traced"),
            Self::Glmulticast(..) => {
                let report = build_clean_command(product::get_program_path())
                    .args(["report", "--require", "gl"])
                    .arg(directory.join(LOG))
                    .output()?;
                let text = [report.stdout, report.stderr].concat();
                ensure!(
                    report.status.success(),
                    "{}",
                    String::from_utf8_lossy(&text)
                );
            }
        }
        Ok(fs::remove_dir_all(directory)?)
    }
}

fn build_clean_command(program: impl AsRef<OsStr>) -> Command {
    let mut command = Command::new(program);
    for (name, _) in env::vars_os() {
        if name.as_encoded_bytes().starts_with(b"GLMULTICAST_") {
            command.env_remove(name);
        }
    }
    command
        .env_remove("LD_PRELOAD")
        .env("GLMULTICAST_CONFIG", "none");
    command
}

fn find_apitrace_library() -> Result<PathBuf> {
    ["/usr/lib/x86_64-linux-gnu", "/usr/lib64", "/usr/lib"]
        .map(|directory| Path::new(directory).join("apitrace/wrappers/egltrace.so"))
        .into_iter()
        .find(|library| library.exists())
        .context("apitrace's egltrace.so is missing")
}
