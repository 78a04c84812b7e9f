//! A private X server.

use std::{
    io::{BufRead, BufReader},
    os::unix::process::CommandExt,
    process::{Child, Command, Stdio},
};

/// Ends when it is dropped, or when the thread that started it dies.
pub struct Xvfb {
    server: Child,
    display: String,
}

impl Xvfb {
    pub fn start() -> Self {
        Self::start_with_arguments(&[])
    }

    /// Starts the server with additional arguments, such as a second screen.
    pub fn start_with_arguments(arguments: &[&str]) -> Self {
        let mut command = Command::new("Xvfb");
        command
            .args("-displayfd 1 -screen 0 1920x1080x24 -nolisten tcp -noreset".split(' '))
            .args(arguments)
            .env_remove("LD_PRELOAD")
            .stdout(Stdio::piped())
            .stderr(Stdio::null());
        set_parent_death_signal(&mut command, libc::SIGTERM);
        let mut server = command.spawn().expect("Xvfb is installed (package xvfb)");
        let mut number = String::new();
        BufReader::new(server.stdout.as_mut().expect("stdout is piped"))
            .read_line(&mut number)
            .expect("Xvfb's output is readable");
        assert!(!number.trim().is_empty(), "Xvfb did not start");
        let display = format!(":{}", number.trim());
        Self { server, display }
    }

    /// The value for `DISPLAY`.
    pub fn display(&self) -> &str {
        &self.display
    }
}

impl Drop for Xvfb {
    fn drop(&mut self) {
        // SAFETY: the child is not reaped yet, so the id is still its own. SIGTERM lets it remove
        // its socket.
        unsafe { libc::kill(self.server.id() as libc::pid_t, libc::SIGTERM) };
        let _ = self.server.wait();
    }
}

/// Sends `signal` to the child when the spawning thread exits, so that an interrupted test run
/// leaves no orphan.
pub(crate) fn set_parent_death_signal(command: &mut Command, signal: libc::c_int) {
    // SAFETY: `prctl` is a plain system call, which is safe between fork and exec.
    unsafe {
        command.pre_exec(move || {
            libc::prctl(libc::PR_SET_PDEATHSIG, signal as libc::c_ulong);
            Ok(())
        });
    }
}
