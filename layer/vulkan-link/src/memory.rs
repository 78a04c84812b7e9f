//! The memory of one buffer or image.

use std::ptr::NonNull;
use std::sync::atomic::Ordering::Relaxed;

use ash::prelude::VkResult;
use ash::vk;

use crate::device::Device;
use crate::export::{Export, ExportedHandle, MEMORY_HANDLE};
use crate::objects::OwnedObject;
use crate::selection::{BUFFER_USAGE, MemoryType};

/// llvmpipe refuses to import a buffer that has no padding after it.
const PADDING_BYTES: u64 = 256;

pub(crate) enum Resource {
    Buffer(OwnedObject<vk::Buffer>),
    Image(OwnedObject<vk::Image>),
}

/// Always dedicated: some drivers export nothing else, and Mesa 22.3 ignores the offset of an import.
pub struct Memory {
    pub(crate) device: &'static Device,
    pub(crate) resource: Resource,
    pub(crate) handle: OwnedObject<vk::DeviceMemory>,
    /// Present if it was allocated for export.
    export: Option<Export>,
    size: u64,
}

impl Memory {
    pub(crate) fn for_buffer(
        device: &'static Device,
        size: u64,
        types: &[MemoryType],
        export: bool,
    ) -> VkResult<Self> {
        let size = size.saturating_add(if export { PADDING_BYTES } else { 0 });
        let mut external =
            vk::ExternalMemoryBufferCreateInfo::default().handle_types(MEMORY_HANDLE);
        let mut info = vk::BufferCreateInfo::default()
            .size(size.max(1))
            .usage(BUFFER_USAGE);
        if export {
            info = info.push_next(&mut external);
        }
        if types.iter().all(|memory_type| memory_type.heap_size < size) {
            return Err(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY);
        }
        // SAFETY: the structures are complete, and the size is not zero.
        let buffer = unsafe {
            device
                .objects
                .create_object(|vulkan| vulkan.create_buffer(&info, None))
        }?;
        Self::new(device, Resource::Buffer(buffer), types, export)
    }

    /// Tries `types` in turn.
    pub(crate) fn new(
        device: &'static Device,
        resource: Resource,
        types: &[MemoryType],
        export: bool,
    ) -> VkResult<Self> {
        let in_use = device.objects.acquire_guard()?;
        let (vulkan, dedicated) = (in_use.vulkan(), vk::MemoryDedicatedAllocateInfo::default());
        // SAFETY: the resource is the device's.
        let (requirements, dedicated) = unsafe {
            match &resource {
                Resource::Buffer(buffer) => (
                    vulkan.get_buffer_memory_requirements(buffer.handle),
                    dedicated.buffer(buffer.handle),
                ),
                Resource::Image(image) => (
                    vulkan.get_image_memory_requirements(image.handle),
                    dedicated.image(image.handle),
                ),
            }
        };
        let allocate = |memory_type| {
            let mut dedicated = dedicated;
            let mut exported = vk::ExportMemoryAllocateInfo::default().handle_types(MEMORY_HANDLE);
            let mut info = vk::MemoryAllocateInfo::default()
                .allocation_size(requirements.size)
                .memory_type_index(memory_type)
                .push_next(&mut dedicated);
            if export {
                info = info.push_next(&mut exported);
            }
            // SAFETY: the structures are complete, and the size is the one that the resource asked for.
            unsafe {
                device
                    .objects
                    .create_object(|vulkan| vulkan.allocate_memory(&info, None))
            }
        };
        let mut handle = Err(vk::Result::ERROR_TOO_MANY_OBJECTS);
        if device.allocation_count.fetch_add(1, Relaxed) < device.max_allocations {
            handle = Err(vk::Result::ERROR_OUT_OF_DEVICE_MEMORY);
            for memory_type in types {
                if requirements.memory_type_bits >> memory_type.index & 1 != 0
                    && requirements.size <= memory_type.heap_size
                {
                    handle = handle.or_else(|_| allocate(memory_type.index));
                }
            }
        }
        let memory = Self {
            handle: handle.inspect_err(|_| _ = device.allocation_count.fetch_sub(1, Relaxed))?,
            device,
            resource,
            export: export.then(Export::default),
            size: requirements.size,
        };
        // SAFETY: the memory has the size and a type that the resource asked for.
        unsafe {
            match &memory.resource {
                Resource::Buffer(buffer) => {
                    vulkan.bind_buffer_memory(buffer.handle, memory.handle.handle, 0)
                }
                Resource::Image(image) => {
                    vulkan.bind_image_memory(image.handle, memory.handle.handle, 0)
                }
            }
        }?;
        Ok(memory)
    }

    /// Once, for one of the device's `link_types`. The mapping is valid while the device is kept open.
    pub(crate) fn map(&self) -> VkResult<NonNull<u8>> {
        let (in_use, flags) = (
            self.device.objects.acquire_guard()?,
            vk::MemoryMapFlags::empty(),
        );
        // SAFETY: the memory is of a type that can be mapped, and is not mapped yet.
        let mapping =
            unsafe { (in_use.vulkan()).map_memory(self.handle.handle, 0, vk::WHOLE_SIZE, flags) }?;
        NonNull::new(mapping.cast()).ok_or(vk::Result::ERROR_MEMORY_MAP_FAILED)
    }

    pub fn device(&self) -> &'static Device {
        self.device
    }

    /// The bytes of the allocation.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// For another API to import. `None` if it was not allocated for export, or that fails.
    pub fn export(&self) -> Option<ExportedHandle<'_>> {
        let (export, device) = self
            .export
            .as_ref()
            .zip(self.device.memory_export.as_ref())?;
        let _in_use = self.device.keep_open()?;
        // SAFETY: the memory was allocated for export.
        unsafe { export.export_memory(device, self.handle.handle) }
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        self.device.allocation_count.fetch_sub(1, Relaxed);
    }
}
