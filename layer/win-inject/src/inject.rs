//! Loads the library into a process that has not started yet.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::os::windows::ffi::OsStringExt;
use std::os::windows::io::{AsRawHandle, BorrowedHandle};
use std::path::{Component, Path, PathBuf, Prefix};
use std::ptr;

use windows_sys::Win32::Foundation::{CloseHandle, PAPCFUNC};
use windows_sys::Win32::Security::{
    ImpersonateLoggedOnUser, TOKEN_DUPLICATE, TOKEN_IMPERSONATE, TOKEN_QUERY,
};
use windows_sys::Win32::System::Diagnostics::Debug::WriteProcessMemory;
use windows_sys::Win32::System::Memory::{MEM_COMMIT, MEM_RESERVE, PAGE_READWRITE, VirtualAllocEx};
use windows_sys::Win32::System::SystemInformation::{
    IMAGE_FILE_MACHINE_AMD64, IMAGE_FILE_MACHINE_ARM64, IMAGE_FILE_MACHINE_I386,
};
use windows_sys::Win32::System::Threading::*;

use crate::module::MAX_PATH_LENGTH;
use crate::{Module, import_table, to_wide_string};

/// Has a suspended process load `library` before it enters the program. `thread` is its first.
pub fn inject_library(
    process: BorrowedHandle,
    thread: BorrowedHandle,
    library: &Path,
) -> io::Result<()> {
    let mut is_32_bit = 0;
    // SAFETY: the handle is open, and the output is one value.
    unsafe { IsWow64Process(process.as_raw_handle(), &mut is_32_bit) };
    // A .NET program for any CPU has the header of a 32-bit one, and runs as a 64-bit one.
    let machine = read_machine_type(&get_program_path(process))
        .filter(|&machine| machine != IMAGE_FILE_MACHINE_I386);
    let machine = machine.or((is_32_bit != 0).then_some(IMAGE_FILE_MACHINE_I386));
    if let Some(refusal) = machine.and_then(get_machine_error) {
        return Err(refusal);
    }
    check_loadable(process, library)?;
    match import_table::add_first_import(process, library) {
        Some(()) => Ok(()),
        None => queue_loading(process, thread, library),
    }
}

/// A process that cannot load one of its imports does not start at all.
fn check_loadable(process: BorrowedHandle, library: &Path) -> io::Result<()> {
    /// Only Microsoft's or the Store's signatures, and in the other policy no files from a share.
    const SIGNED_ONLY: u32 = 0b11;
    const NO_REMOTE_IMAGES: u32 = 1;
    let (process, mut token) = (process.as_raw_handle(), ptr::null_mut());
    let policy = |kind| {
        let mut flags = 0_u32;
        // SAFETY: both policies are one word.
        unsafe { GetProcessMitigationPolicy(process, kind, (&raw mut flags).cast(), 4) };
        flags
    };
    let is_remote = matches!(library.components().next(), Some(Component::Prefix(prefix)) if matches!(prefix.kind(), Prefix::UNC(..) | Prefix::VerbatimUNC(..)));
    if policy(ProcessSignaturePolicy) & SIGNED_ONLY != 0
        || is_remote && policy(ProcessImageLoadPolicy) & NO_REMOTE_IMAGES != 0
    {
        return Err(io::Error::other("its policy bars the layer's DLL"));
    }
    // SAFETY: the token is closed again, and the thread gets back the one that it had, or none.
    let machine = unsafe {
        let mut previous_token = ptr::null_mut();
        OpenThreadToken(
            GetCurrentThread(),
            TOKEN_IMPERSONATE,
            1,
            &mut previous_token,
        );
        OpenProcessToken(process, TOKEN_QUERY | TOKEN_DUPLICATE, &mut token);
        let is_as_child = !token.is_null() && ImpersonateLoggedOnUser(token) != 0;
        let machine = read_machine_type(library);
        if is_as_child {
            SetThreadToken(ptr::null(), previous_token);
        }
        [previous_token, token]
            .into_iter()
            .filter(|handle| !handle.is_null())
            .for_each(|handle| _ = CloseHandle(handle));
        machine
    };
    let message = || io::Error::other(format!("it cannot read {}", library.display()));
    machine.map(drop).ok_or_else(message)
}

/// The queued call runs after the constructors of the program's DLLs. A second thread would be no
/// earlier, and would run them itself.
fn queue_loading(
    process: BorrowedHandle,
    thread: BorrowedHandle,
    library: &Path,
) -> io::Result<()> {
    let process = process.as_raw_handle();
    // The system's DLLs have the same addresses in all processes of one architecture.
    let load =
        Module::from_name("kernel32.dll").and_then(|kernel| kernel.find_function(c"LoadLibraryW"));
    let path = to_wide_string(library);
    let bytes = size_of_val(&path[..]);
    // SAFETY: the path is copied into memory of its size, and `LoadLibraryW` takes one pointer.
    let is_queued = unsafe {
        let load = std::mem::transmute::<*mut std::ffi::c_void, PAPCFUNC>(load.unwrap_or_default());
        let copy = VirtualAllocEx(
            process,
            ptr::null(),
            bytes,
            MEM_COMMIT | MEM_RESERVE,
            PAGE_READWRITE,
        );
        !copy.is_null()
            && WriteProcessMemory(process, copy, path.as_ptr().cast(), bytes, ptr::null_mut()) != 0
            && QueueUserAPC(load, thread.as_raw_handle(), copy as usize) != 0
    };
    is_queued.then_some(()).ok_or_else(io::Error::last_os_error)
}

/// The file that a process was started from; empty if the system does not tell.
pub fn get_program_path(process: BorrowedHandle) -> PathBuf {
    let mut path = vec![0; MAX_PATH_LENGTH];
    let mut length = path.len() as u32;
    // SAFETY: the handle is open, and the buffer has the stated length.
    let is_known = unsafe {
        QueryFullProcessImageNameW(process.as_raw_handle(), 0, path.as_mut_ptr(), &mut length) != 0
    };
    OsString::from_wide(&path[..if is_known { length as usize } else { 0 }]).into()
}

/// Returns an error if the header of `program` names an architecture that the library does not
/// support.
pub fn find_architecture_error(program: &Path) -> Option<io::Error> {
    get_machine_error(read_machine_type(program)?)
}

fn get_machine_error(machine: u16) -> Option<io::Error> {
    let architecture = match machine {
        IMAGE_FILE_MACHINE_AMD64 => return None,
        IMAGE_FILE_MACHINE_I386 => "32-bit x86".to_owned(),
        IMAGE_FILE_MACHINE_ARM64 => "ARM64".to_owned(),
        other => format!("the machine type {other:#x}"),
    };
    let message =
        format!("it is built for {architecture}, and the layer loads only into x86-64 programs");
    Some(io::Error::new(io::ErrorKind::Unsupported, message))
}

fn read_machine_type(program: &Path) -> Option<u16> {
    let mut file = File::open(program).ok()?;
    let (mut dos, mut start) = ([0; 64], [0; 6]);
    file.read_exact(&mut dos).ok()?;
    let offset = u32::from_le_bytes(*dos.strip_prefix(b"MZ")?.last_chunk()?);
    file.seek(SeekFrom::Start(offset.into())).ok()?;
    file.read_exact(&mut start).ok()?;
    Some(u16::from_le_bytes(
        *start.strip_prefix(b"PE\0\0")?.first_chunk()?,
    ))
}
