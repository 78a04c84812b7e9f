//! Memory and semaphores are exported as an NT handle.

use std::os::windows::io::{FromRawHandle, OwnedHandle, RawHandle};

pub(crate) use ash::khr::external_memory_win32 as external_memory;
pub(crate) use ash::khr::external_semaphore_win32 as external_semaphore;
use ash::vk;

pub(crate) const MEMORY_HANDLE: vk::ExternalMemoryHandleTypeFlags =
    vk::ExternalMemoryHandleTypeFlags::OPAQUE_WIN32;
pub(crate) const SEMAPHORE_HANDLE: vk::ExternalSemaphoreHandleTypeFlags =
    vk::ExternalSemaphoreHandleTypeFlags::OPAQUE_WIN32;

/// An import does not take it.
pub type ExportedHandle<'a> = &'a OwnedHandle;

/// Vulkan gives out one NT handle for each object, so it is kept for all GPUs.
#[derive(Default)]
pub(crate) struct Export(std::sync::OnceLock<Option<OwnedHandle>>);

impl Export {
    /// # Safety
    /// The memory was allocated for export with [`MEMORY_HANDLE`], and is the same in every call.
    pub unsafe fn export_memory(
        &self,
        device: &external_memory::Device,
        memory: vk::DeviceMemory,
    ) -> Option<&OwnedHandle> {
        let info = vk::MemoryGetWin32HandleInfoKHR::default()
            .memory(memory)
            .handle_type(MEMORY_HANDLE);
        // SAFETY: the caller vouches for the memory, and the handle is new.
        let export = || unsafe {
            let handle = device.get_memory_win32_handle(&info).ok()?;
            Some(OwnedHandle::from_raw_handle(handle as RawHandle))
        };
        self.0.get_or_init(export).as_ref()
    }

    /// # Safety
    /// The semaphore was made for export with [`SEMAPHORE_HANDLE`], and is the same in every call.
    pub unsafe fn export_semaphore(
        &self,
        device: &external_semaphore::Device,
        semaphore: vk::Semaphore,
    ) -> Option<&OwnedHandle> {
        let info = vk::SemaphoreGetWin32HandleInfoKHR::default()
            .semaphore(semaphore)
            .handle_type(SEMAPHORE_HANDLE);
        // SAFETY: the caller vouches for the semaphore, and the handle is new.
        let export = || unsafe {
            let handle = device.get_semaphore_win32_handle(&info).ok()?;
            Some(OwnedHandle::from_raw_handle(handle as RawHandle))
        };
        self.0.get_or_init(export).as_ref()
    }
}

/// A second mapping of memory, which cannot be had here.
pub(crate) enum AliasMapping {}

impl AliasMapping {
    /// # Safety
    /// As on Unix.
    pub unsafe fn from_address(_: std::ptr::NonNull<u8>, _: usize) -> Option<Self> {
        None
    }

    pub fn address(&self) -> *mut u8 {
        match *self {}
    }
}
