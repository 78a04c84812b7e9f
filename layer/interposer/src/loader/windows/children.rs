//! Injects the library into every process that this one starts.

use std::os::windows::io::BorrowedHandle;
use std::sync::OnceLock;

use gl_api::Handle;
use reporting::ProblemImpact;
use win_inject::{LastError, Module, get_program_path, inject_library};
use windows_sys::Win32::System::Threading::{CREATE_SUSPENDED, PROCESS_INFORMATION, ResumeThread};

use crate::current::run_guarded;
use crate::driver::detour::{self, Detour};

/// `CreateProcessInternalW`, where all of `CreateProcess` and its variants end.
type CreateProcess = unsafe extern "system" fn(
    Handle,
    Handle,
    Handle,
    Handle,
    Handle,
    i32,
    u32,
    Handle,
    Handle,
    Handle,
    *mut PROCESS_INFORMATION,
    Handle,
) -> i32;

static REAL: OnceLock<usize> = OnceLock::new();

pub fn hook_process_creation() {
    let name = c"CreateProcessInternalW";
    let Some(from) =
        Module::from_name("kernelbase.dll").and_then(|module| module.find_function(name))
    else {
        let message = "cannot intercept CreateProcess, so child processes go unchecked";
        return reporting::report_problem(message, ProblemImpact::Inconclusive);
    };
    REAL.get_or_init(|| from as usize);
    let to = create_process as CreateProcess as Handle;
    // SAFETY: the signatures are the same, and kernelbase.dll is never unloaded.
    unsafe { detour::install_detours([Detour { name, from, to }]) };
}

unsafe extern "system" fn create_process(
    token: Handle,
    program: Handle,
    command_line: Handle,
    process_security: Handle,
    thread_security: Handle,
    inherits: i32,
    flags: u32,
    environment: Handle,
    directory: Handle,
    startup: Handle,
    created: *mut PROCESS_INFORMATION,
    new_token: Handle,
) -> i32 {
    // SAFETY: the arguments are the caller's, and a call that works fills `created` with open handles.
    unsafe {
        let real = detour::get_original(*REAL.wait() as Handle);
        #[rustfmt::skip]
        let is_created = std::mem::transmute::<Handle, CreateProcess>(real)(
            token, program, command_line, process_security, thread_security, inherits,
            flags | CREATE_SUSPENDED, environment, directory, startup, created, new_token,
        );
        if is_created != 0 {
            let _error = LastError::save();
            let [process, thread] = [(*created).hProcess, (*created).hThread];
            run_guarded(|| {
                inject_child(
                    BorrowedHandle::borrow_raw(process),
                    BorrowedHandle::borrow_raw(thread),
                )
            });
            if flags & CREATE_SUSPENDED == 0 {
                ResumeThread(thread);
            }
        }
        is_created
    }
}

/// A child that cannot take the library still runs: it may be a build tool.
fn inject_child(process: BorrowedHandle, thread: BorrowedHandle) {
    if let Err(error) = inject_library(process, thread, &Module::get_current().get_path()) {
        let message = format!(
            "{} runs unchecked: {error}",
            get_program_path(process).display()
        );
        reporting::report_problem(&message, ProblemImpact::StillChecked);
    }
}
