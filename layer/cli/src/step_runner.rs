//! Runs a program of `selftest` to its end, past the steps that crash or hang.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

const STEP_TIMEOUT: Duration = Duration::from_secs(10);

/// Runs `command`, restarting it after a step that crashes or hangs. `command` gets the number of
/// steps to skip, and `record_step` each step's name and result. Returns whether the last process
/// succeeded.
pub fn run_steps(
    deadline: Instant,
    mut command: impl FnMut(usize) -> Result<Command>,
    mut record_step: impl FnMut(&str, &str) -> Result<()>,
) -> Result<bool> {
    let mut completed_count = 0;
    loop {
        let spawned = command(completed_count)?
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .spawn();
        let mut child = spawned.context("cannot start this program again")?;
        let (output, (sender, lines)) = (
            child.stdout.take().context("it has no output")?,
            mpsc::channel(),
        );
        thread::spawn(move || {
            BufReader::new(output)
                .lines()
                .map_while(Result::ok)
                .try_for_each(|line| sender.send(line))
        });
        let mut running = None;
        let end = loop {
            match lines.recv_timeout(STEP_TIMEOUT) {
                Ok(line) => {
                    if let Some(name) = line.strip_prefix(selftest::STEP_PREFIX) {
                        running = Some(name.to_owned());
                    } else if let Some((result, name)) = line
                        .strip_prefix(selftest::RESULT_PREFIX)
                        .and_then(|result| Some((result, running.take()?)))
                    {
                        record_step(&name, result)?;
                        completed_count += 1;
                    }
                }
                Err(RecvTimeoutError::Disconnected) => break "a crash",
                Err(RecvTimeoutError::Timeout) => {
                    _ = child.kill();
                    break "a hang";
                }
            }
        };
        let has_succeeded = child.wait()?.success();
        let Some(name) = running else {
            return Ok(has_succeeded);
        };
        record_step(&name, end)?;
        completed_count += 1;
        if Instant::now() > deadline {
            return Ok(false);
        }
    }
}
