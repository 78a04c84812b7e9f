//! Runs the program, forwards signals to it, and leaves no process behind.

use std::ffi::c_int;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};
use std::{fs, io, mem, ptr, thread};

use libc::{SIGCHLD, SIGHUP, SIGINT, SIGKILL, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, pid_t};

use crate::launch::ProgramExit;

const FORWARDED: [c_int; 6] = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2];
/// How long the program's descendants get to end by themselves, and again after each signal.
const GRACE_PERIOD: Duration = Duration::from_secs(2);

/// Runs `command` to its end. The forwarded signals stay blocked afterwards, so that a second Ctrl-C
/// does not cost the summary and the reports.
pub fn run_program(mut command: Command, _preloaded: &Path) -> io::Result<ProgramExit> {
    // SAFETY: the sets are initialized before use, and the closure makes only system calls, which is
    // allowed between fork and exec.
    let awaited = unsafe {
        let (mut awaited, mut original) = mem::zeroed();
        libc::sigemptyset(&mut awaited);
        for signal in FORWARDED.into_iter().chain([SIGCHLD]) {
            libc::sigaddset(&mut awaited, signal);
        }
        // If SIGCHLD were ignored, the exit status would be thrown away.
        libc::signal(SIGCHLD, libc::SIG_DFL);
        libc::pthread_sigmask(libc::SIG_BLOCK, &awaited, &mut original);
        libc::prctl(libc::PR_SET_CHILD_SUBREAPER, 1 as libc::c_ulong);
        command.pre_exec(move || {
            libc::prctl(libc::PR_SET_PDEATHSIG, SIGKILL as libc::c_ulong);
            libc::pthread_sigmask(libc::SIG_SETMASK, &original, ptr::null_mut());
            Ok(())
        });
        awaited
    };
    let program = command.spawn()?.id() as pid_t;
    let status = wait_and_forward_signals(program, &awaited);
    Ok(ProgramExit {
        status,
        survivors: terminate_descendants(),
    })
}

/// Runs `work` with all signals blocked, so that a thread which it starts leaves them to
/// [`run_program`].
pub fn without_signals<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: both sets are initialized by the calls that take them first.
    unsafe {
        let (mut all, mut before) = mem::zeroed();
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut before);
        let result = work();
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, ptr::null_mut());
        result
    }
}

fn wait_and_forward_signals(program: pid_t, awaited: &libc::sigset_t) -> i32 {
    loop {
        while let Ok(Some((pid, status))) = reap_child() {
            if pid == program {
                return status;
            }
        }
        // SAFETY: all zeroes is a valid `siginfo_t`, and the set is initialized.
        let (signal, info) = unsafe {
            let mut info: libc::siginfo_t = mem::zeroed();
            (libc::sigwaitinfo(awaited, &mut info), info)
        };
        // The terminal sends its keys' signals to the program as well.
        let is_from_keyboard = info.si_code == libc::SI_KERNEL && signal != SIGHUP;
        if FORWARDED.contains(&signal) && !is_from_keyboard {
            send_signal(program, signal);
        }
    }
}

/// A child that has ended, with its status; an error once there are no children.
fn reap_child() -> io::Result<Option<(pid_t, i32)>> {
    let mut status = 0;
    // SAFETY: `status` is writable.
    match unsafe { libc::waitpid(-1, &mut status, libc::WNOHANG) } {
        -1 => Err(io::Error::last_os_error()),
        0 => Ok(None),
        pid if libc::WIFSIGNALED(status) => Ok(Some((pid, 128 + libc::WTERMSIG(status)))),
        pid => Ok(Some((pid, libc::WEXITSTATUS(status)))),
    }
}

fn send_signal(child: pid_t, signal: c_int) {
    // SAFETY: sending a signal touches no memory. The child is not reaped, so the number is still its own.
    unsafe { libc::kill(child, signal) };
}

/// Orphans become our children, so ending children until none is left reaches every descendant.
fn terminate_descendants() -> Vec<u32> {
    let mut ended = Vec::new();
    for signal in [None, Some(SIGTERM), Some(SIGKILL)] {
        let deadline = Instant::now() + GRACE_PERIOD;
        let mut signalled = Vec::new();
        while Instant::now() < deadline {
            match reap_child() {
                Err(_) => return ended,
                Ok(Some(_)) => continue,
                Ok(None) => {}
            }
            if let Some(signal) = signal {
                let fresh: Vec<u32> = list_children()
                    .filter(|child| !signalled.contains(child))
                    .collect();
                fresh
                    .iter()
                    .for_each(|&child| send_signal(child as pid_t, signal));
                signalled.extend(&fresh);
                ended.extend(fresh);
                ended.sort_unstable();
                ended.dedup();
            }
            thread::sleep(Duration::from_millis(10));
        }
    }
    ended
}

fn list_children() -> impl Iterator<Item = u32> {
    fs::read_dir("/proc")
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(|entry| {
            let pid = entry.file_name().to_str()?.parse().ok()?;
            let stat = fs::read(entry.path().join("stat")).ok()?;
            // After the name in parentheses come the state and the parent.
            let parent: u32 = String::from_utf8_lossy(&stat)
                .rsplit_once(')')?
                .1
                .split_whitespace()
                .nth(1)?
                .parse()
                .ok()?;
            (parent == std::process::id()).then_some(pid)
        })
}
