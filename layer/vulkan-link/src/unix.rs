//! Memory and semaphores are exported as a file descriptor.

use std::os::fd::{FromRawFd, OwnedFd};
use std::ptr::NonNull;

pub(crate) use ash::khr::external_memory_fd as external_memory;
pub(crate) use ash::khr::external_semaphore_fd as external_semaphore;
use ash::vk;

pub(crate) const MEMORY_HANDLE: vk::ExternalMemoryHandleTypeFlags =
    vk::ExternalMemoryHandleTypeFlags::OPAQUE_FD;
pub(crate) const SEMAPHORE_HANDLE: vk::ExternalSemaphoreHandleTypeFlags =
    vk::ExternalSemaphoreHandleTypeFlags::OPAQUE_FD;

pub type ExportedHandle<'a> = OwnedFd;

/// Each import takes a new descriptor, so nothing is kept.
#[derive(Default)]
pub(crate) struct Export(());

impl Export {
    /// # Safety
    /// The memory was allocated for export with [`MEMORY_HANDLE`].
    pub unsafe fn export_memory(
        &self,
        device: &external_memory::Device,
        memory: vk::DeviceMemory,
    ) -> Option<OwnedFd> {
        let info = vk::MemoryGetFdInfoKHR::default()
            .memory(memory)
            .handle_type(MEMORY_HANDLE);
        // SAFETY: the caller vouches for the memory, and the descriptor is new.
        unsafe { Some(OwnedFd::from_raw_fd(device.get_memory_fd(&info).ok()?)) }
    }

    /// # Safety
    /// The semaphore was made for export with [`SEMAPHORE_HANDLE`].
    pub unsafe fn export_semaphore(
        &self,
        device: &external_semaphore::Device,
        semaphore: vk::Semaphore,
    ) -> Option<OwnedFd> {
        let info = vk::SemaphoreGetFdInfoKHR::default()
            .semaphore(semaphore)
            .handle_type(SEMAPHORE_HANDLE);
        // SAFETY: the caller vouches for the semaphore, and the descriptor is new.
        unsafe { Some(OwnedFd::from_raw_fd(device.get_semaphore_fd(&info).ok()?)) }
    }
}

/// A second mapping of shared memory, which outlives the first.
pub(crate) struct AliasMapping {
    pages: usize,
    length: usize,
    offset: usize,
}

impl AliasMapping {
    /// # Safety
    /// So many bytes are mapped at `address`.
    pub unsafe fn from_address(address: NonNull<u8>, bytes: usize) -> Option<Self> {
        // SAFETY: it has no preconditions.
        let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
        let offset = address.as_ptr() as usize % page;
        let (first, length) = (address.as_ptr().wrapping_sub(offset), offset + bytes);
        // SAFETY: with an old size of 0, the mapping stays. The call fails unless it is shared.
        let pages = unsafe { libc::mremap(first.cast(), 0, length, libc::MREMAP_MAYMOVE) };
        (pages != libc::MAP_FAILED).then(|| Self {
            pages: pages as usize,
            length,
            offset,
        })
    }

    pub fn address(&self) -> *mut u8 {
        (self.pages + self.offset) as _
    }
}

impl Drop for AliasMapping {
    fn drop(&mut self) {
        // SAFETY: the mapping is this one's own.
        unsafe { libc::munmap(self.pages as _, self.length) };
    }
}
