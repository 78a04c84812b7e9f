//! The ELF file behind an address, and its debug information.

use std::env;
use std::ffi::{CStr, c_void};
use std::path::{Path, PathBuf};

use super::{debug_file, modules};
use crate::code_address::{ModuleAddress, SourceFrame};
use crate::dwarf::Dwarf;
use crate::start_directory::get_start_directory;

pub(crate) fn get_module_address(address: usize) -> Option<ModuleAddress> {
    let module = modules::find_module(address)?;
    let (display_path, readable_path) = if module.path.as_os_str().is_empty() {
        // The link stays good when the file is rebuilt or deleted.
        (
            env::current_exe().unwrap_or_default(),
            PathBuf::from("/proc/self/exe"),
        )
    } else {
        let path = get_start_directory().join(&module.path);
        (path.clone(), path)
    };
    Some(ModuleAddress {
        display_path,
        readable_path,
        offset: address.wrapping_sub(module.bias) as u64,
    })
}

/// Returns the address of the global symbol `name`, or null.
pub(crate) fn find_export(name: &CStr) -> *const c_void {
    // SAFETY: the name is a C string.
    unsafe { libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr()) }
}

pub(crate) struct DebugInfo(Dwarf);

impl DebugInfo {
    pub fn open(path: &Path) -> Option<Self> {
        // Split DWARF is found beside the real file, not beside a link to it.
        let real = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        Dwarf::open(&debug_file::find_debug_file(&real).unwrap_or(real)).map(Self)
    }

    pub fn find_frames(&mut self, offset: u64) -> Vec<SourceFrame> {
        self.0.find_frames(offset)
    }
}
