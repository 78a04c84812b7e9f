//! The executable and the DLLs that are loaded.

use std::ffi::{CStr, OsStr, OsString, c_void};
use std::io;
use std::ops::Range;
use std::os::windows::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};
use std::ptr;

use windows_sys::Win32::Foundation::HMODULE;
use windows_sys::Win32::System::Diagnostics::Debug::IMAGE_NT_HEADERS64;
use windows_sys::Win32::System::LibraryLoader::*;

pub(crate) const MAX_PATH_LENGTH: usize = 1 << 15;
/// Where a module has the offset of its headers.
pub(crate) const HEADERS_OFFSET_FIELD: u32 = 0x3c;

/// The fields of `IMAGE_EXPORT_DIRECTORY` that list the names. Each list is an offset in the module.
#[repr(C, packed)]
struct ExportDirectory {
    unused: [u32; 6],
    name_count: u32,
    functions: u32,
    names: u32,
    ordinals: u32,
}

/// A module, known by its base address. Whoever keeps one must know that it stays loaded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Module(pub(crate) usize);

impl Module {
    /// The module that this code is linked into.
    pub fn get_current() -> Self {
        Self::from_address(Self::get_current as fn() -> Self as usize)
            .expect("running code lies in a module")
    }

    pub fn from_address(address: usize) -> Option<Self> {
        let flags =
            GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_UNCHANGED_REFCOUNT;
        let mut handle = ptr::null_mut();
        // SAFETY: the address is only compared, and the output is one handle.
        unsafe { GetModuleHandleExW(flags, address as *const u16, &mut handle) };
        Self::from_handle(handle)
    }

    /// The first loaded module with this file name.
    pub fn from_name(name: &str) -> Option<Self> {
        // SAFETY: the name ends in a NUL.
        Self::from_handle(unsafe { GetModuleHandleW(to_wide_string(name).as_ptr()) })
    }

    /// Loads a DLL for good. The DLLs that it needs may lie beside it.
    pub fn load(path: &Path) -> io::Result<Self> {
        let flags = LOAD_WITH_ALTERED_SEARCH_PATH;
        // SAFETY: the path ends in a NUL.
        let handle =
            unsafe { LoadLibraryExW(to_wide_string(path).as_ptr(), ptr::null_mut(), flags) };
        Self::from_handle(handle).ok_or_else(io::Error::last_os_error)
    }

    fn from_handle(handle: HMODULE) -> Option<Self> {
        (!handle.is_null()).then_some(Self(handle as usize))
    }

    /// Keeps it loaded until the process ends.
    pub fn pin(self) {
        let flags = GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_PIN;
        // SAFETY: the address is only compared, and the output is one handle.
        unsafe { GetModuleHandleExW(flags, self.0 as *const u16, &mut ptr::null_mut()) };
    }

    pub fn get_path(self) -> PathBuf {
        let mut path = vec![0; MAX_PATH_LENGTH];
        // SAFETY: the buffer has the stated length.
        let length =
            unsafe { GetModuleFileNameW(self.0 as HMODULE, path.as_mut_ptr(), path.len() as u32) };
        OsString::from_wide(&path[..length as usize]).into()
    }

    pub fn has_name(self, name: &str) -> bool {
        (self.get_path().file_name()).is_some_and(|file_name| file_name.eq_ignore_ascii_case(name))
    }

    pub fn get_address_range(self) -> Range<usize> {
        self.0..self.0 + self.read_headers().OptionalHeader.SizeOfImage as usize
    }

    pub fn find_function(self, name: &CStr) -> Option<*mut c_void> {
        // SAFETY: the name ends in a NUL.
        unsafe { GetProcAddress(self.0 as HMODULE, name.as_ptr().cast()) }
            .map(|function| function as _)
    }

    /// Returns the named exports. Unlike [`Self::find_function`], this calls the loader only for a
    /// forwarded export, so it is safe for a module whose constructor has not run.
    pub fn list_exports(self) -> Vec<(&'static CStr, *mut c_void)> {
        self.filter_exports(|_| true)
    }

    pub fn filter_exports(
        self,
        is_selected: impl Fn(&CStr) -> bool,
    ) -> Vec<(&'static CStr, *mut c_void)> {
        let Some((directory, forwarders)) = self.get_export_directory() else {
            return Vec::new();
        };
        // SAFETY: the loader has mapped the directory's lists, and the names in them.
        let export = |index| unsafe {
            let name =
                CStr::from_ptr(self.get_pointer(self.read_list_item(directory.names, index)));
            let ordinal: u16 = self.read_list_item(directory.ordinals, index);
            match self.read_list_item(directory.functions, ordinal.into()) {
                _ if !is_selected(name) => None,
                offset if forwarders.contains(&offset) => Some((name, self.find_function(name)?)),
                offset => Some((name, self.get_pointer(offset))),
            }
        };
        (0..directory.name_count as usize)
            .filter_map(export)
            .collect()
    }

    /// Calls no other module, not even for `strlen` or `memcmp`, so a DLL notification may use it.
    pub fn has_export(self, name: &CStr) -> bool {
        self.get_export_directory().is_some_and(|(directory, _)| {
            // SAFETY: as in `exports_where`. The comparison ends at the first difference, so at the latest at a NUL.
            (0..directory.name_count as usize).any(|index| unsafe {
                let exported = self.get_pointer::<u8>(self.read_list_item(directory.names, index));
                (name.to_bytes_with_nul().iter().enumerate())
                    .all(|(offset, &byte)| exported.add(offset).read_volatile() == byte)
            })
        })
    }

    /// With the range of offsets that mark an export as forwarded.
    fn get_export_directory(self) -> Option<(&'static ExportDirectory, Range<u32>)> {
        let entry = self.read_headers().OptionalHeader.DataDirectory[0];
        let offsets = entry.VirtualAddress..entry.VirtualAddress + entry.Size;
        // SAFETY: the loader has mapped the directory.
        (entry.Size > 0).then(|| (unsafe { &*self.get_pointer(offsets.start) }, offsets))
    }

    /// # Safety
    /// The list at the offset `list` has such an item.
    unsafe fn read_list_item<T>(self, list: u32, index: usize) -> T {
        // SAFETY: passed on to the caller.
        unsafe { self.get_pointer::<T>(list).add(index).read_unaligned() }
    }

    fn read_headers(self) -> &'static IMAGE_NT_HEADERS64 {
        // SAFETY: a loaded module starts with headers that the loader has checked, and that are aligned to 4 bytes.
        unsafe { &*self.get_pointer(*self.get_pointer(HEADERS_OFFSET_FIELD)) }
    }

    fn get_pointer<T>(self, offset: u32) -> *mut T {
        (self.0 + offset as usize) as *mut T
    }
}

/// UTF-16 that ends in a NUL.
pub fn to_wide_string(text: impl AsRef<OsStr>) -> Vec<u16> {
    text.as_ref().encode_wide().chain([0]).collect()
}
