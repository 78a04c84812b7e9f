//! Runs one program in a controlled environment, with a log and a timeout.

use crate::{Driver, Outcome, product, xvfb::set_parent_death_signal};
use std::{
    cell::Cell,
    env,
    ffi::OsStr,
    fs::{self, File},
    os::unix::process::{CommandExt, ExitStatusExt},
    path::{Path, PathBuf},
    process::{Child, Command, ExitStatus, Stdio},
    thread,
    time::{Duration, Instant},
};

/// Only a hang takes this long, even on a loaded machine.
const DEFAULT_TIMEOUT_SECONDS: u64 = 120;
/// Sets `schedule` for every run, unless the test sets its own.
const SCHEDULE_VARIABLE: &str = "GLTEST_SCHEDULE";
/// Overrides the timeout in seconds, for debugging a hang.
const TIMEOUT_VARIABLE: &str = "GLTEST_WATCHDOG_SECONDS";

/// The name of the running test, which libtest gives to its thread.
pub(crate) fn get_test_name() -> String {
    let name = thread::current().name().map(str::to_owned);
    name.expect("runs start on the test's own thread")
}

/// A path under `target/test-runs/` for the current test's next run. The n-th call of a test always
/// gives the same one.
pub fn next_run_directory() -> PathBuf {
    thread_local!(static RUN_COUNT: Cell<u32> = const { Cell::new(0) });
    let run = RUN_COUNT.replace(RUN_COUNT.get() + 1);
    product::get_target_directory()
        .join("test-runs")
        .join(get_test_name().replace("::", "."))
        .join(run.to_string())
}

/// A builder for a child process, which inherits no `GLMULTICAST_*` setting and no display.
pub struct Launch {
    command: Command,
    directory: PathBuf,
    timeout: Duration,
}

impl Launch {
    /// Runs `program` without the layer, in its own empty directory.
    pub fn new(program: impl AsRef<OsStr>) -> Self {
        Self::in_directory(program, next_run_directory())
    }

    /// Runs the `glmulticast` program.
    pub fn glmulticast<'a>(arguments: impl IntoIterator<Item = &'a str>) -> Self {
        Self::new(product::get_program_path())
            .with_log()
            .args(arguments)
    }

    /// Like [`Launch::new`], in `directory`, which is emptied first.
    pub fn in_directory(program: impl AsRef<OsStr>, directory: PathBuf) -> Self {
        let _ = fs::remove_dir_all(&directory);
        fs::create_dir_all(&directory).expect("the run's folder can be made");
        let mut command = Command::new(program);
        for (name, _) in env::vars_os() {
            if name.as_encoded_bytes().starts_with(b"GLMULTICAST_") {
                command.env_remove(name);
            }
        }
        command
            .env_remove("DISPLAY")
            .env_remove("WAYLAND_DISPLAY")
            .env_remove("LD_PRELOAD")
            .envs(Driver::from_env().get_env_vars())
            .env("GL_NV_GPU_MULTICAST", "1")
            .current_dir(&directory);
        command.envs(
            env::var_os(SCHEDULE_VARIABLE)
                .map(|schedule| (get_setting_variable("schedule"), schedule)),
        );
        let seconds =
            env::var(TIMEOUT_VARIABLE).map_or(Ok(DEFAULT_TIMEOUT_SECONDS), |text| text.parse());
        let seconds = seconds.expect("GLTEST_WATCHDOG_SECONDS is a whole number");
        Self {
            command,
            directory,
            timeout: Duration::from_secs(seconds),
        }
    }

    /// Puts the library in `LD_PRELOAD`.
    pub fn with_preload(self) -> Self {
        let variable = match env::var_os(product::SANITIZED_VARIABLE) {
            Some(_) => product::OPEN_VARIABLE,
            None => "LD_PRELOAD",
        };
        self.with_log().env(variable, product::get_library_path())
    }

    /// Directs the layer's log to the file that [`Outcome`] reads.
    pub fn with_log(self) -> Self {
        let log = self.directory.join(Outcome::LOG);
        self.set("log", log)
    }

    pub fn args(mut self, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        self.command.args(arguments);
        self
    }

    pub fn env(mut self, name: &str, value: impl AsRef<OsStr>) -> Self {
        self.command.env(name, value);
        self
    }

    pub fn env_remove(mut self, name: &str) -> Self {
        self.command.env_remove(name);
        self
    }

    /// Sets a layer setting, such as `view_gpu`, through its environment variable.
    pub fn set(self, setting: &str, value: impl AsRef<OsStr>) -> Self {
        self.env(&get_setting_variable(setting), value)
    }

    pub fn timeout(mut self, limit: Duration) -> Self {
        self.timeout = limit;
        self
    }

    /// The program's working directory.
    pub fn directory(&self) -> &Path {
        &self.directory
    }

    pub fn spawn(mut self) -> RunningProcess {
        let file = |name| File::create(self.directory.join(name)).expect("output can be written");
        self.command
            .stdin(Stdio::null())
            .stdout(file(Outcome::STDOUT))
            .stderr(file(Outcome::STDERR))
            .process_group(0);
        set_parent_death_signal(&mut self.command, libc::SIGKILL);
        let program = self.command.get_program().to_owned();
        let child = self.command.spawn();
        RunningProcess {
            child: child.unwrap_or_else(|error| panic!("cannot start {program:?}: {error}")),
            directory: self.directory,
            deadline: Instant::now() + self.timeout,
        }
    }

    pub fn run(self) -> Outcome {
        self.spawn().wait()
    }
}

pub(crate) fn get_setting_variable(setting: &str) -> String {
    format!("GLMULTICAST_{}", setting.to_uppercase())
}

/// A spawned program. Dropping it kills its process group.
pub struct RunningProcess {
    child: Child,
    directory: PathBuf,
    deadline: Instant,
}

impl RunningProcess {
    /// Waits for the program to exit, or kills it at the timeout.
    pub fn wait(mut self) -> Outcome {
        while Instant::now() < self.deadline {
            if let Some(status) = self.poll_status() {
                let code = status.code().or(status.signal().map(|signal| 128 + signal));
                return Outcome::record(&self.directory, code);
            }
            thread::sleep(Duration::from_millis(3));
        }
        self.kill();
        Outcome::record(&self.directory, None)
    }

    fn poll_status(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().expect("the child can be waited for")
    }

    fn kill(&mut self) {
        if self.poll_status().is_none() {
            // SAFETY: the child leads its own process group and is not reaped yet.
            unsafe { libc::killpg(self.child.id() as libc::pid_t, libc::SIGKILL) };
            let _ = self.child.wait();
        }
    }
}

impl Drop for RunningProcess {
    fn drop(&mut self) {
        self.kill();
    }
}
