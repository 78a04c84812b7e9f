//! The C benchmark client, which runs one iteration of its workload for each line on stdin.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use glmulticast_tests::Xvfb;

use crate::allocator::Allocator;
use crate::side::Side;

pub fn build_client(directory: &Path) -> Result<PathBuf> {
    let program = directory.join("client");
    let mut compiler = Command::new("cc");
    for file in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("client"))? {
        compiler.args(Some(file?.path()).filter(|path| path.extension() == Some("c".as_ref())));
    }
    compiler.args(["-O2", "-g", "-lEGL", "-lOpenGL", "-lGLX", "-lX11", "-o"]);
    let status = compiler.arg(&program).status().context("cc")?;
    ensure!(status.success(), "the client does not compile");
    Ok(program)
}

pub struct Client {
    side: Side,
    directory: PathBuf,
    process: Child,
    output: BufReader<ChildStdout>,
    pub checksum: String,
    pub renderer: String,
    /// Seconds from process start to the end of the first iteration.
    pub startup_seconds: f64,
}

impl Client {
    pub fn start(
        program: &Path,
        side: Side,
        allocator: Allocator,
        directory: PathBuf,
        server: &Xvfb,
    ) -> Result<Self> {
        let mut command = side.layer.build_command(program, allocator, &directory)?;
        command
            .env("DISPLAY", server.display())
            .args([side.workload, &side.size.to_string()])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(File::create(directory.join("stderr"))?);
        let started = Instant::now();
        let mut process = command.spawn()?;
        let mut output = BufReader::new(process.stdout.take().context("no pipe")?);
        let first = read_line(&mut output, &directory)?;
        let startup_seconds = started.elapsed().as_secs_f64();
        let (checksum, renderer) = first.split_once(' ').context("no checksum")?;
        Ok(Self {
            checksum: checksum.to_owned(),
            renderer: renderer.to_owned(),
            side,
            directory,
            process,
            output,
            startup_seconds,
        })
    }

    /// Runs one iteration. Returns its wall-clock time and the CPU time of all threads, in seconds.
    pub fn run_iteration(&mut self) -> Result<(f64, f64)> {
        (self.process.stdin.as_mut().context("no pipe")?).write_all(b"\n")?;
        let line = read_line(&mut self.output, &self.directory)?;
        let (clock, cpu) = line.split_once(' ').context("no CPU time")?;
        Ok((clock.parse()?, cpu.parse()?))
    }

    /// Returns the peak resident set size in bytes.
    pub fn read_peak_memory(&self) -> Result<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.process.id()))?;
        let line = status.lines().find_map(|line| line.strip_prefix("VmHWM:"));
        let kibibytes = line.context("no VmHWM")?.trim_end_matches("kB").trim();
        Ok(kibibytes.parse::<f64>()? * 1024.0)
    }

    pub fn finish(mut self) -> Result<()> {
        ensure!(
            self.process.wait()?.success(),
            format_failure(&self.directory)
        );
        self.side.layer.verify(&self.directory)
    }
}

fn read_line(output: &mut impl BufRead, directory: &Path) -> Result<String> {
    let line = output
        .lines()
        .next()
        .with_context(|| format_failure(directory))?;
    Ok(line?)
}

fn format_failure(directory: &Path) -> String {
    let errors = fs::read_to_string(directory.join("stderr")).unwrap_or_default();
    format!("the client failed: {errors}")
}
