//! The executable and libraries that are loaded.

use std::ffi::{CStr, OsStr, c_int, c_void};
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::slice;

use super::no_fork::ForkGuard;

pub(super) struct LoadedModule {
    /// Empty for the executable.
    pub path: PathBuf,
    /// What the loader added to the file's addresses.
    pub bias: usize,
    /// The segment that contains the queried address.
    pub segment: Range<usize>,
}

pub(super) fn find_module(address: usize) -> Option<LoadedModule> {
    let mut module = None;
    for_each_module(&mut |info| {
        let bias = info.dlpi_addr as usize;
        // SAFETY: the loader gives `dlpi_phnum` program headers at `dlpi_phdr`.
        let headers = unsafe { slice::from_raw_parts(info.dlpi_phdr, info.dlpi_phnum.into()) };
        let mut segments = headers
            .iter()
            .filter(|header| header.p_type == libc::PT_LOAD)
            .map(|header| {
                let start = bias.wrapping_add(header.p_vaddr as usize);
                start..start.wrapping_add(header.p_memsz as usize)
            });
        module = segments
            .find(|segment| segment.contains(&address))
            .map(|segment| {
                // SAFETY: a name that is not null is a C string.
                let name =
                    (!info.dlpi_name.is_null()).then(|| unsafe { CStr::from_ptr(info.dlpi_name) });
                LoadedModule {
                    path: OsStr::from_bytes(name.unwrap_or_default().to_bytes()).into(),
                    bias,
                    segment,
                }
            });
        module.is_none()
    });
    module
}

/// Returns the address range of the loaded segment that contains `address`.
pub(crate) fn get_code_range(address: usize) -> Range<usize> {
    find_module(address).map_or(0..0, |module| module.segment)
}

/// How many libraries have been unloaded. While it stays the same, an address keeps its meaning.
pub(crate) fn get_unload_count() -> u64 {
    let mut unloads = 0;
    for_each_module(&mut |info| {
        unloads = info.dlpi_subs;
        false
    });
    unloads
}

type ModuleCallback<'a> = &'a mut dyn FnMut(&libc::dl_phdr_info) -> bool;

/// Calls `callback` for each loaded module until it returns false.
fn for_each_module(mut callback: ModuleCallback<'_>) {
    unsafe extern "C" fn invoke_callback(
        info: *mut libc::dl_phdr_info,
        _size: usize,
        callback: *mut c_void,
    ) -> c_int {
        // SAFETY: the loader passes a valid description, and the pointer that it was given below.
        c_int::from(!unsafe { (*callback.cast::<ModuleCallback<'_>>())(&*info) })
    }
    let _no_fork = ForkGuard::new();
    // SAFETY: `callback` outlives the call.
    unsafe { libc::dl_iterate_phdr(Some(invoke_callback), (&raw mut callback).cast()) };
}
