//! What the library calls when it is loaded and when the process exits.
//!
//! Settings are read at the first GL call. By then the program may have changed directory, started
//! children elsewhere, and chosen its drivers. So loading makes the path settings absolute, applies
//! `software`, and does nothing else.

use std::ffi::{CStr, CString, OsStr, c_char};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::{panic, ptr, slice};

use settings::{
    DEFINITIONS, SettingSources, ValueKind, find_file, get_software_driver_variables, internal,
    resolve_path_value,
};

use crate::start_directory::get_start_directory;
use crate::{process, system};

unsafe extern "C" {
    static mut environ: *mut *mut c_char;
}

pub extern "C" fn on_load() {
    let _errno = system::SavedErrno::save();
    _ = panic::catch_unwind(|| {
        if make_paths_absolute(&get_start_directory()) {
            choose_drivers();
        }
    });
}

pub extern "C" fn on_exit() {
    _ = panic::catch_unwind(process::finalize_process);
}

/// Returns the entries of `environ`. They are edited directly, because some programs, such as bash,
/// define a `setenv` that does not work before `main`.
fn get_environment() -> &'static mut [*mut c_char] {
    // SAFETY: `environ` is null or a writable array of C strings that ends with a null pointer. Nothing
    // else changes it while constructors run.
    unsafe {
        if environ.is_null() {
            return &mut [];
        }
        let count = (0..)
            .take_while(|&index| !(*environ.add(index)).is_null())
            .count();
        slice::from_raw_parts_mut(environ, count)
    }
}

fn set_variable(name: &str, value: &OsStr) {
    let Some(entry) = leak_entry(name.as_bytes(), value) else {
        return;
    };
    // SAFETY: each entry is a C string, and none is freed.
    let text = |entry| unsafe { CStr::from_ptr(entry) }.to_bytes();
    let name_of = |entry| text(entry).split(|&byte| byte == b'=').next();
    let others = get_environment()
        .iter()
        .copied()
        .filter(|&other| name_of(other) != Some(name.as_bytes()));
    let entries: Vec<*mut c_char> = others.chain([entry, ptr::null_mut()]).collect();
    // SAFETY: the new array is well formed, and neither it nor the old one is ever freed.
    unsafe { environ = entries.leak().as_mut_ptr() };
}

/// Mistakes in the settings are reported later, and only if the program uses GL.
fn choose_drivers() {
    if SettingSources::from_environment(get_start_directory())
        .load()
        .settings
        .software
    {
        for (name, value) in get_software_driver_variables() {
            set_variable(name, &value);
        }
    }
}

/// Makes the path variables absolute against `directory`, and passes the configuration file on to
/// children. Returns whether any setting may have been given.
fn make_paths_absolute(directory: &Path) -> bool {
    let mut has_variables = false;
    let mut has_config = false;
    for entry in get_environment() {
        // SAFETY: each entry is a C string, and none is freed.
        let text = unsafe { CStr::from_ptr(*entry) }.to_bytes();
        let Some(equals) = text.iter().position(|&byte| byte == b'=') else {
            continue;
        };
        let (name, value) = (&text[..equals], OsStr::from_bytes(&text[equals + 1..]));
        if !name.to_ascii_uppercase().starts_with(b"GLMULTICAST_") {
            continue;
        }
        has_variables = true;
        has_config |= name == internal::INHERITED_CONFIG.as_bytes();
        let mut paths = DEFINITIONS
            .iter()
            .filter(|definition| definition.kind == ValueKind::Path);
        if paths
            .any(|definition| name.eq_ignore_ascii_case(definition.get_variable_name().as_bytes()))
            && let Some(path) =
                resolve_path_value(value, directory).filter(|path| path != Path::new(value))
            && let Some(pinned) = leak_entry(name, path.as_os_str())
        {
            *entry = pinned;
        }
    }
    let file = (!has_config).then(|| find_file(directory)).flatten();
    if let Some(file) = &file {
        set_variable(internal::INHERITED_CONFIG, file.as_os_str());
    }
    has_variables || file.is_some()
}

fn leak_entry(name: &[u8], value: &OsStr) -> Option<*mut c_char> {
    CString::new([name, b"=", value.as_bytes()].concat())
        .ok()
        .map(CString::into_raw)
}
