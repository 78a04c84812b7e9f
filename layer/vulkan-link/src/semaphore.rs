//! Timeline semaphores for the host, and binary ones that GL shares.

use std::time::Duration;

use ash::vk;

use crate::device::{Device, format_result};
use crate::export::{Export, ExportedHandle, SEMAPHORE_HANDLE};
use crate::objects::OwnedObject;

/// A timeline that the host signals and waits for.
pub struct TimelineSemaphore {
    device: &'static Device,
    owned: OwnedObject<vk::Semaphore>,
}

/// A binary semaphore that GL and a Vulkan queue signal alternately, to transfer ownership of
/// storage.
pub struct SharedSemaphore {
    device: &'static Device,
    owned: OwnedObject<vk::Semaphore>,
    export: Export,
}

impl TimelineSemaphore {
    pub fn new(device: &'static Device) -> Result<Self, String> {
        let mut kind =
            vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
        let info = vk::SemaphoreCreateInfo::default().push_next(&mut kind);
        // SAFETY: the device was made with timeline semaphores enabled.
        let owned = unsafe {
            device
                .objects
                .create_object(|vulkan| vulkan.create_semaphore(&info, None))
        }
        .map_err(format_result)?;
        Ok(Self { device, owned })
    }

    /// # Safety
    /// The value is above all that were signalled before.
    pub unsafe fn signal(&self, value: u64) -> Result<(), String> {
        let info = vk::SemaphoreSignalInfo::default()
            .semaphore(self.owned.handle)
            .value(value);
        let in_use = self.device.objects.acquire_guard().map_err(format_result)?;
        // SAFETY: passed on to the caller.
        unsafe { in_use.vulkan().signal_semaphore(&info) }.map_err(format_result)
    }

    /// Waits until the semaphore reaches `value`. Returns false if `timeout` passes first.
    pub fn wait(&self, value: u64, timeout: Duration) -> Result<bool, String> {
        // Waiting for any of two equal entries is equivalent to a plain wait, but Mesa spins for
        // it. It works around the validation layers (1.3.239), which with synchronization checks
        // enabled deadlock when a plain wait returns before the other thread's `vkSignalSemaphore`
        // has.
        let count = 1 + usize::from(self.device.is_validated);
        let (semaphores, values) = ([self.owned.handle; 2], [value; 2]);
        let info = vk::SemaphoreWaitInfo::default()
            .flags(vk::SemaphoreWaitFlags::ANY)
            .semaphores(&semaphores[..count])
            .values(&values[..count]);
        let in_use = self.device.objects.acquire_guard().map_err(format_result)?;
        // SAFETY: the semaphore is a timeline of this device.
        match unsafe {
            in_use
                .vulkan()
                .wait_semaphores(&info, timeout.as_nanos() as u64)
        } {
            Err(vk::Result::TIMEOUT) => Ok(false),
            result => result.map(|()| true).map_err(format_result),
        }
    }
}

impl SharedSemaphore {
    /// `None` if the device [shares none](Device::shares_semaphores), or cannot make one.
    pub fn new(device: &'static Device) -> Option<Self> {
        device.semaphore_export.as_ref()?;
        let mut exported = vk::ExportSemaphoreCreateInfo::default().handle_types(SEMAPHORE_HANDLE);
        let info = vk::SemaphoreCreateInfo::default().push_next(&mut exported);
        // SAFETY: the device can export such semaphores.
        let owned = unsafe {
            device
                .objects
                .create_object(|vulkan| vulkan.create_semaphore(&info, None))
        }
        .ok()?;
        let export = Export::default();
        Some(Self {
            device,
            owned,
            export,
        })
    }

    pub(crate) fn handle(&self) -> vk::Semaphore {
        self.owned.handle
    }

    pub fn export(&self) -> Option<ExportedHandle<'_>> {
        let _in_use = self.device.keep_open()?;
        // SAFETY: the semaphore was made for export.
        unsafe {
            (self.export).export_semaphore(self.device.semaphore_export.as_ref()?, self.handle())
        }
    }
}
