//! The lifetime of the device's objects. At exit the device is destroyed, although some objects
//! still have owners.

use std::collections::HashSet;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

use ash::prelude::VkResult;
use ash::vk::{self, Handle};
use locks::{Mutex, rank};

const CLOSED: usize = 1 << (usize::BITS - 1);

pub(crate) struct ObjectRegistry {
    vulkan: ash::Device,
    handles: Mutex<rank::VulkanObjects, HashSet<(vk::ObjectType, u64)>>,
    /// The number of [`DeviceGuard`]s, and the bit [`CLOSED`].
    users: AtomicUsize,
}

/// Keeps the device, its objects and their mappings alive.
pub struct DeviceGuard<'a>(&'a ObjectRegistry);

/// An object that is destroyed when this is dropped, unless the device has gone before.
pub(crate) struct OwnedObject<H: Handle + Copy> {
    objects: &'static ObjectRegistry,
    pub handle: H,
}

impl ObjectRegistry {
    pub fn new(vulkan: ash::Device) -> Self {
        Self {
            vulkan,
            handles: Mutex::default(),
            users: AtomicUsize::new(0),
        }
    }

    pub fn acquire_guard(&self) -> VkResult<DeviceGuard<'_>> {
        let (before, in_use) = (self.users.fetch_add(1, SeqCst), DeviceGuard(self));
        match before & CLOSED {
            0 => Ok(in_use),
            _ => Err(vk::Result::ERROR_DEVICE_LOST),
        }
    }

    /// # Safety
    /// `create` makes a new object on the device that it is given.
    pub unsafe fn create_object<H: Handle + Copy>(
        &'static self,
        create: impl FnOnce(&ash::Device) -> VkResult<H>,
    ) -> VkResult<OwnedObject<H>> {
        let in_use = self.acquire_guard()?;
        let handle = create(in_use.vulkan())?;
        self.handles.lock().insert((H::TYPE, handle.as_raw()));
        Ok(OwnedObject {
            objects: self,
            handle,
        })
    }

    /// Destroys every object and the device. False, and nothing is destroyed, if another thread
    /// keeps using it or it has been closed before.
    pub fn close(&self) -> bool {
        let deadline = Instant::now() + Duration::from_secs(1);
        while let Err(users) = self.users.compare_exchange(0, CLOSED, SeqCst, SeqCst) {
            if users & CLOSED != 0 || Instant::now() > deadline {
                return false;
            }
            std::thread::sleep(Duration::from_millis(1));
        }
        // SAFETY: nobody uses the device any more, and each submission was waited for.
        unsafe {
            (self.handles.lock().drain()).for_each(|(kind, raw)| self.destroy(kind, raw));
            self.vulkan.destroy_device(None);
        }
        true
    }

    /// # Safety
    /// It is an object of the device, which nothing uses any more.
    unsafe fn destroy(&self, kind: vk::ObjectType, raw: u64) {
        use vk::ObjectType as Type;
        let vulkan = &self.vulkan;
        // SAFETY: passed on to the caller.
        unsafe {
            match kind {
                Type::BUFFER => vulkan.destroy_buffer(Handle::from_raw(raw), None),
                Type::IMAGE => vulkan.destroy_image(Handle::from_raw(raw), None),
                Type::DEVICE_MEMORY => vulkan.free_memory(Handle::from_raw(raw), None),
                Type::SEMAPHORE => vulkan.destroy_semaphore(Handle::from_raw(raw), None),
                Type::FENCE => vulkan.destroy_fence(Handle::from_raw(raw), None),
                Type::COMMAND_POOL => vulkan.destroy_command_pool(Handle::from_raw(raw), None),
                _ => unreachable!("the link makes no {kind:?}"),
            }
        }
    }
}

impl DeviceGuard<'_> {
    pub(crate) fn vulkan(&self) -> &ash::Device {
        &self.0.vulkan
    }
}

impl Drop for DeviceGuard<'_> {
    fn drop(&mut self) {
        self.0.users.fetch_sub(1, SeqCst);
    }
}

impl<H: Handle + Copy> Drop for OwnedObject<H> {
    fn drop(&mut self) {
        if let Ok(_in_use) = self.objects.acquire_guard() {
            let raw = self.handle.as_raw();
            self.objects.handles.lock().remove(&(H::TYPE, raw));
            // SAFETY: each submission is waited for while its objects are borrowed.
            unsafe { self.objects.destroy(H::TYPE, raw) };
        }
    }
}
