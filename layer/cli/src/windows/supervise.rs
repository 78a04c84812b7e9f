//! Starts the program with the library in it, and waits for it.

use std::os::windows::io::{AsHandle, AsRawHandle, FromRawHandle, OwnedHandle};
use std::os::windows::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};
use std::{env, io, ptr, thread};

use win_inject::{find_architecture_error, inject_library};
use windows_sys::Win32::Foundation::{
    HANDLE, INVALID_HANDLE_VALUE, STATUS_CONTROL_C_EXIT, WAIT_TIMEOUT,
};
use windows_sys::Win32::System::Console::{CTRL_CLOSE_EVENT, SetConsoleCtrlHandler};
use windows_sys::Win32::System::Diagnostics::ToolHelp::*;
use windows_sys::Win32::System::JobObjects::*;
use windows_sys::Win32::System::Threading::*;

use crate::launch::ProgramExit;

/// How long the program's descendants get to end by themselves.
const GRACE_PERIOD: Duration = Duration::from_secs(2);
const MAX_DESCENDANTS: usize = 1024;

static IS_CLOSING: AtomicBool = AtomicBool::new(false);

/// Runs `command` to its end. Ctrl-C reaches the program through the console; this process stays,
/// to write the summary and the reports.
pub fn run_program(mut command: Command, library: &Path) -> io::Result<ProgramExit> {
    extern "system" fn handle_console_event(event: u32) -> i32 {
        if event >= CTRL_CLOSE_EVENT {
            // Windows ends this process as soon as the handler returns, and at the latest after five seconds.
            IS_CLOSING.store(true, Relaxed);
            loop {
                thread::park();
            }
        }
        1
    }
    let job = Job::new()?;
    let spawned = command.creation_flags(CREATE_SUSPENDED).spawn();
    // The system's own error would not name the architecture.
    let mut program = spawned.map_err(|error| {
        find_program_file(&command)
            .and_then(|file| find_architecture_error(&file))
            .unwrap_or(error)
    })?;
    // SAFETY: the handler does nothing.
    unsafe { SetConsoleCtrlHandler(Some(handle_console_event), 1) };
    if let Err(error) = inject_and_resume(&program, &job, library) {
        _ = program.kill();
        _ = program.wait();
        return Err(error);
    }
    let status = wait_for_exit(&mut program)?;
    Ok(ProgramExit {
        status,
        survivors: job.release(),
    })
}

/// Once the console is closing, the program gets a second, so that there is time left for the reports.
fn wait_for_exit(program: &mut Child) -> io::Result<i32> {
    let handle = program.as_raw_handle();
    // SAFETY: the handle is open.
    let ends_within =
        |milliseconds| unsafe { WaitForSingleObject(handle, milliseconds) } != WAIT_TIMEOUT;
    while !ends_within(50) {
        if IS_CLOSING.load(Relaxed) && !ends_within(1000) {
            // SAFETY: as above.
            unsafe { TerminateProcess(handle, STATUS_CONTROL_C_EXIT as u32) };
            break;
        }
    }
    Ok(program.wait()?.code().unwrap_or(1))
}

fn inject_and_resume(program: &Child, job: &Job, library: &Path) -> io::Result<()> {
    let thread = open_first_thread(program.id())?;
    inject_library(program.as_handle(), thread.as_handle(), library)?;
    // SAFETY: the handles are open.
    unsafe {
        check_success(
            AssignProcessToJobObject(job.0.as_raw_handle(), program.as_raw_handle()) != 0,
        )?;
        check_success(ResumeThread(thread.as_raw_handle()) != u32::MAX)
    }
}

fn find_program_file(command: &Command) -> Option<PathBuf> {
    let path = env::var_os("PATH").unwrap_or_default();
    let directories = [PathBuf::new()].into_iter().chain(env::split_paths(&path));
    directories
        .map(|directory| directory.join(command.get_program()))
        .flat_map(|file| [file.clone(), file.with_extension("exe")])
        .find(|file| file.is_file())
}

fn open_first_thread(process: u32) -> io::Result<OwnedHandle> {
    let mut entry = THREADENTRY32 {
        dwSize: size_of::<THREADENTRY32>() as u32,
        ..Default::default()
    };
    // SAFETY: the entry has the size that it states, and both handles are new.
    unsafe {
        let threads = into_owned_handle(CreateToolhelp32Snapshot(TH32CS_SNAPTHREAD, 0))?;
        check_success(Thread32First(threads.as_raw_handle(), &mut entry) != 0)?;
        while entry.th32OwnerProcessID != process {
            check_success(Thread32Next(threads.as_raw_handle(), &mut entry) != 0)?;
        }
        into_owned_handle(OpenThread(
            THREAD_SET_CONTEXT | THREAD_SUSPEND_RESUME,
            0,
            entry.th32ThreadID,
        ))
    }
}

/// Holds the program and its descendants. They end if this process is killed while the program runs.
struct Job(OwnedHandle);

/// `JOBOBJECT_BASIC_PROCESS_ID_LIST`, with a fixed capacity.
#[repr(C)]
struct ProcessIdList {
    assigned: u32,
    listed: u32,
    ids: [usize; MAX_DESCENDANTS],
}

impl Job {
    fn new() -> io::Result<Self> {
        // SAFETY: the handle is new.
        let job = Self(unsafe { into_owned_handle(CreateJobObjectW(ptr::null(), ptr::null())) }?);
        job.set_limits(JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE)
            .map(|()| job)
    }

    fn set_limits(&self, flags: u32) -> io::Result<()> {
        let mut limits = JOBOBJECT_EXTENDED_LIMIT_INFORMATION::default();
        // A program that asks for a child outside the job would otherwise fail to start it.
        limits.BasicLimitInformation.LimitFlags = flags | JOB_OBJECT_LIMIT_BREAKAWAY_OK;
        let (kind, bytes) = (
            JobObjectExtendedLimitInformation,
            size_of_val(&limits) as u32,
        );
        // SAFETY: the limits have the stated size.
        check_success(
            unsafe {
                SetInformationJobObject(
                    self.0.as_raw_handle(),
                    kind,
                    (&raw const limits).cast(),
                    bytes,
                )
            } != 0,
        )
    }

    fn list_members(&self) -> Vec<u32> {
        let mut members = ProcessIdList {
            assigned: 0,
            listed: 0,
            ids: [0; MAX_DESCENDANTS],
        };
        let (kind, bytes) = (
            JobObjectBasicProcessIdList,
            size_of::<ProcessIdList>() as u32,
        );
        // SAFETY: the list has the stated size.
        unsafe {
            QueryInformationJobObject(
                self.0.as_raw_handle(),
                kind,
                (&raw mut members).cast(),
                bytes,
                ptr::null_mut(),
            )
        };
        members
            .ids
            .iter()
            .take(members.listed as usize)
            .map(|&id| id as u32)
            .collect()
    }

    /// Gives the processes that go on running.
    fn release(self) -> Vec<u32> {
        _ = self.set_limits(0);
        let deadline = Instant::now() + GRACE_PERIOD;
        loop {
            let members = self.list_members();
            if members.is_empty() || IS_CLOSING.load(Relaxed) || Instant::now() >= deadline {
                return members;
            }
            thread::sleep(Duration::from_millis(10));
        }
    }
}

fn check_success(worked: bool) -> io::Result<()> {
    worked.then_some(()).ok_or_else(io::Error::last_os_error)
}

/// # Safety
/// The handle was just returned, and nothing else owns it.
unsafe fn into_owned_handle(handle: HANDLE) -> io::Result<OwnedHandle> {
    check_success(!handle.is_null() && handle != INVALID_HANDLE_VALUE)?;
    // SAFETY: passed on to the caller.
    Ok(unsafe { OwnedHandle::from_raw_handle(handle) })
}
