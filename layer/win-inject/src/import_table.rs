//! Makes a DLL the first import of a process that has not started yet.
//!
//! The loader then runs its constructor before those of the program's own DLLs, which may use GL.

use std::ffi::{CStr, c_void};
use std::mem::offset_of;
use std::os::windows::io::{AsRawHandle, BorrowedHandle};
use std::path::Path;
use std::ptr;

use windows_sys::Win32::Foundation::{HANDLE, NTSTATUS};
use windows_sys::Win32::System::Diagnostics::Debug::*;
use windows_sys::Win32::System::Memory::*;

use crate::module::HEADERS_OFFSET_FIELD;

/// An export that tells the library from any other DLL, whatever its file is called.
pub const MARKER_EXPORT: &CStr = c"glmulticast_layer_mark";

/// `IMAGE_IMPORT_DESCRIPTOR`: the list of names, two unused fields, the DLL, and the list of addresses.
type Descriptor = [u32; 5];

#[link(name = "ntdll", kind = "raw-dylib")]
unsafe extern "system" {
    fn NtQueryInformationProcess(
        process: HANDLE,
        class: i32,
        information: *mut c_void,
        bytes: u32,
        written: *mut u32,
    ) -> NTSTATUS;
}

/// Adds `library` as the first import of `process`. Returns `None`, leaving the process unchanged,
/// if the program or the path does not allow it.
pub(crate) fn add_first_import(process: BorrowedHandle, library: &Path) -> Option<()> {
    // An import's name is not Unicode.
    let library = library
        .to_str()
        .filter(|path| path.is_ascii() && path.len() < 260)?;
    let process = RemoteMemory(process.as_raw_handle());
    let base = process.read_image_base()?;
    let headers_at = base + process.read::<u32>(base + HEADERS_OFFSET_FIELD as usize)? as usize;
    let mut header = process
        .read::<IMAGE_NT_HEADERS64>(headers_at)?
        .OptionalHeader;
    let directory = |entry: u16| header.DataDirectory[usize::from(entry)];
    // The loader ignores the imports of a .NET program, and needs to be told which part of any
    // other to make writable.
    if header.Magic != IMAGE_NT_OPTIONAL_HDR64_MAGIC
        || directory(IMAGE_DIRECTORY_ENTRY_COM_DESCRIPTOR).Size != 0
        || directory(IMAGE_DIRECTORY_ENTRY_IAT).Size == 0
    {
        return None;
    }
    let old_table = base + directory(IMAGE_DIRECTORY_ENTRY_IMPORT).VirtualAddress as usize;
    let mut others = Vec::new();
    while others
        .last()
        .is_none_or(|&[.., name, _]: &Descriptor| name != 0)
    {
        others.push(process.read(old_table + size_of_val(&others[..]))?);
    }

    // A list of one name, a list of one address, the table, and the two names.
    let (names, addresses, table) = (0, 16, 32);
    let table_bytes = size_of::<Descriptor>() * (1 + others.len());
    let function = table + table_bytes;
    let texts = [
        &[0; 2],
        MARKER_EXPORT.to_bytes_with_nul(),
        library.as_bytes(),
        &[0],
    ]
    .concat();
    let file = function + 2 + MARKER_EXPORT.count_bytes() + 1;
    let block =
        process.allocate_above(base + header.SizeOfImage as usize, function + texts.len())?;
    let offset = |relative: usize| (block - base + relative) as u32;
    let list = [offset(function), 0, 0, 0];
    let descriptor: Descriptor = [offset(names), 0, 0, offset(file), offset(addresses)];
    process.write(
        block,
        &[&list[..], &list, &descriptor, others.as_flattened()].concat(),
    )?;
    process.write(block + function, &texts)?;

    header.DataDirectory[usize::from(IMAGE_DIRECTORY_ENTRY_BOUND_IMPORT)] =
        IMAGE_DATA_DIRECTORY::default();
    header.DataDirectory[usize::from(IMAGE_DIRECTORY_ENTRY_IMPORT)] = IMAGE_DATA_DIRECTORY {
        VirtualAddress: offset(table),
        Size: table_bytes as u32,
    };
    process.write(
        headers_at + offset_of!(IMAGE_NT_HEADERS64, OptionalHeader),
        &[header],
    )
}

/// The memory of a suspended process.
struct RemoteMemory(HANDLE);

impl RemoteMemory {
    fn read_image_base(&self) -> Option<usize> {
        /// `PEB.ImageBaseAddress`.
        const IMAGE_BASE_FIELD: usize = 0x10;
        // `PROCESS_BASIC_INFORMATION`, whose second field is the PEB's address.
        let mut basics = [0_usize; 6];
        let bytes = size_of_val(&basics) as u32;
        // SAFETY: the output has the stated size.
        unsafe {
            NtQueryInformationProcess(
                self.0,
                0,
                basics.as_mut_ptr().cast(),
                bytes,
                ptr::null_mut(),
            )
        };
        self.read(basics[1] + IMAGE_BASE_FIELD)
    }

    /// For types that are made of numbers alone.
    fn read<T: Default>(&self, address: usize) -> Option<T> {
        let mut value = T::default();
        // SAFETY: the value has the stated size, and any bytes will do for it.
        let is_read = unsafe {
            ReadProcessMemory(
                self.0,
                address as _,
                (&raw mut value).cast(),
                size_of::<T>(),
                ptr::null_mut(),
            )
        };
        (is_read != 0).then_some(value)
    }

    fn write<T>(&self, address: usize, values: &[T]) -> Option<()> {
        let (address, bytes, mut protection) = (address as *const c_void, size_of_val(values), 0);
        // SAFETY: the values have the stated size, and only the other process changes.
        unsafe {
            (VirtualProtectEx(self.0, address, bytes, PAGE_READWRITE, &mut protection) != 0)
                .then_some(())?;
            let is_written = WriteProcessMemory(
                self.0,
                address,
                values.as_ptr().cast(),
                bytes,
                ptr::null_mut(),
            );
            VirtualProtectEx(self.0, address, bytes, protection, &mut protection);
            (is_written != 0).then_some(())
        }
    }

    /// Allocates `bytes` above `start`, near enough for the 32-bit offsets of an image that ends
    /// there.
    fn allocate_above(&self, start: usize, bytes: usize) -> Option<usize> {
        const GRANULE: usize = 64 << 10;
        const MAX_DISTANCE: usize = 256 << 20;
        // SAFETY: only the other process changes, and only where it has nothing.
        let is_granted = |&address: &usize| unsafe {
            !VirtualAllocEx(
                self.0,
                address as _,
                bytes,
                MEM_COMMIT | MEM_RESERVE,
                PAGE_READWRITE,
            )
            .is_null()
        };
        (start.next_multiple_of(GRANULE)..start + MAX_DISTANCE)
            .step_by(GRANULE)
            .find(is_granted)
    }
}
