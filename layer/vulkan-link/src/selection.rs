//! What a physical device offers, and which one suits the GL context best.

use std::cmp::Reverse;
use std::ffi::CStr;

use ash::vk;

use crate::export::{MEMORY_HANDLE, SEMAPHORE_HANDLE, external_memory, external_semaphore};

/// Every usage of Vulkan 1.0, from `TRANSFER_SRC` to `INDIRECT_BUFFER`: GL may bind a buffer to any target.
pub(crate) const BUFFER_USAGE: vk::BufferUsageFlags =
    vk::BufferUsageFlags::from_raw(2 * vk::BufferUsageFlags::INDIRECT_BUFFER.as_raw() - 1);

/// The UUIDs of a device and its driver. GL may import memory only if its own are the same.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct DeviceIdentity {
    pub device: [u8; vk::UUID_SIZE],
    pub driver: [u8; vk::UUID_SIZE],
}

/// What the GL context can share with Vulkan.
#[derive(Clone, Copy)]
pub struct ImportCapabilities {
    pub identity: Option<DeviceIdentity>,
    pub imports_memory: bool,
    pub imports_semaphores: bool,
}

/// A physical device that supports Vulkan 1.2.
pub(crate) struct Candidate {
    pub physical: vk::PhysicalDevice,
    pub properties: vk::PhysicalDeviceProperties,
    pub identity: DeviceIdentity,
    pub shares_memory: bool,
    pub shares_semaphores: bool,
}

pub(crate) struct MemoryType {
    pub index: u32,
    /// The size of its heap, which no single allocation may exceed.
    pub heap_size: u64,
}

/// Returns the usable physical devices, the best for `gl` first.
pub(crate) fn list_candidates(
    instance: &ash::Instance,
    gl: ImportCapabilities,
) -> ash::prelude::VkResult<Vec<Candidate>> {
    // SAFETY: the instance is valid.
    let all = unsafe { instance.enumerate_physical_devices() }?;
    let examine = |physical| Candidate::from_physical_device(instance, physical, gl);
    let mut candidates: Vec<Candidate> = all.into_iter().filter_map(examine).collect();
    // Any device serves for staging. A CPU's memory is the quickest to map, and neither it nor
    // GL's own device wakes a laptop's second GPU.
    let is_gl_device = |candidate: &Candidate| Some(candidate.identity) == gl.identity;
    candidates.sort_by_key(|candidate| {
        Reverse((
            candidate.shares_memory,
            candidate.is_cpu(),
            is_gl_device(candidate),
        ))
    });
    Ok(candidates)
}

impl Candidate {
    fn from_physical_device(
        instance: &ash::Instance,
        physical: vk::PhysicalDevice,
        gl: ImportCapabilities,
    ) -> Option<Self> {
        // SAFETY: the device came from this instance.
        let properties = unsafe { instance.get_physical_device_properties(physical) };
        if properties.api_version < vk::API_VERSION_1_2 {
            return None;
        }
        let mut ids = vk::PhysicalDeviceIDProperties::default();
        let mut more = vk::PhysicalDeviceProperties2::default().push_next(&mut ids);
        // SAFETY: the device has Vulkan 1.1, which this query needs.
        unsafe { instance.get_physical_device_properties2(physical, &mut more) };
        let identity = DeviceIdentity {
            device: ids.device_uuid,
            driver: ids.driver_uuid,
        };
        let mut candidate = Self {
            physical,
            properties,
            identity,
            shares_memory: false,
            shares_semaphores: false,
        };
        if gl.imports_memory && gl.identity == Some(identity) && candidate.exports_memory(instance)
        {
            candidate.shares_semaphores =
                gl.imports_semaphores && candidate.exports_semaphores(instance);
            // A GPU's caches and queues own what it wrote until a shared semaphore hands that over.
            candidate.shares_memory = candidate.shares_semaphores || candidate.is_cpu();
        }
        Some(candidate)
    }

    pub fn is_cpu(&self) -> bool {
        self.properties.device_type == vk::PhysicalDeviceType::CPU
    }

    fn has_extension(&self, instance: &ash::Instance, name: &CStr) -> bool {
        // SAFETY: the device came from this instance.
        let extensions = unsafe { instance.enumerate_device_extension_properties(self.physical) };
        (extensions.iter().flatten())
            .any(|extension| extension.extension_name_as_c_str() == Ok(name))
    }

    fn exports_memory(&self, instance: &ash::Instance) -> bool {
        let info = vk::PhysicalDeviceExternalBufferInfo::default()
            .usage(BUFFER_USAGE)
            .handle_type(MEMORY_HANDLE);
        let mut properties = vk::ExternalBufferProperties::default();
        // SAFETY: the device has Vulkan 1.1, which this query needs.
        unsafe {
            instance.get_physical_device_external_buffer_properties(
                self.physical,
                &info,
                &mut properties,
            )
        };
        let features = properties
            .external_memory_properties
            .external_memory_features;
        self.has_extension(instance, external_memory::NAME)
            && features.contains(vk::ExternalMemoryFeatureFlags::EXPORTABLE)
    }

    fn exports_semaphores(&self, instance: &ash::Instance) -> bool {
        let info = vk::PhysicalDeviceExternalSemaphoreInfo::default().handle_type(SEMAPHORE_HANDLE);
        let mut properties = vk::ExternalSemaphoreProperties::default();
        // SAFETY: the device has Vulkan 1.1, which this query needs.
        unsafe {
            instance.get_physical_device_external_semaphore_properties(
                self.physical,
                &info,
                &mut properties,
            )
        };
        self.has_extension(instance, external_semaphore::NAME)
            && (properties.external_semaphore_features)
                .contains(vk::ExternalSemaphoreFeatureFlags::EXPORTABLE)
    }

    /// Returns a queue family that supports every copy, then a transfer-only family if there is
    /// one.
    pub fn select_queue_families(&self, instance: &ash::Instance) -> Vec<u32> {
        use vk::QueueFlags as Flags;
        // SAFETY: the device came from this instance.
        let all = unsafe { instance.get_physical_device_queue_family_properties(self.physical) };
        let general = (all.iter()).position(|family| family.queue_flags.contains(Flags::GRAPHICS));
        let transfer = all.iter().position(|family| {
            let vk::Extent3D {
                width,
                height,
                depth,
            } = family.min_image_transfer_granularity;
            let work = family.queue_flags & (Flags::GRAPHICS | Flags::COMPUTE | Flags::TRANSFER);
            work == Flags::TRANSFER && [width, height, depth] == [1; 3]
        });
        let mut families = vec![general.unwrap_or(0) as u32];
        families.extend(
            transfer
                .filter(|_| general.is_some())
                .map(|index| index as u32),
        );
        families
    }

    /// Returns the memory types for link memory, and those for storage, each with the best first.
    pub fn select_memory_types(&self, instance: &ash::Instance) -> [Vec<MemoryType>; 2] {
        use vk::MemoryPropertyFlags as Flags;
        // SAFETY: the device came from this instance.
        let memory = unsafe { instance.get_physical_device_memory_properties(self.physical) };
        // Vulkan promises each plain buffer one type that is visible and coherent.
        let mappable = Flags::HOST_VISIBLE | Flags::HOST_COHERENT;
        // A type with a flag of some extension, such as AMD's device-coherent one, needs that extension.
        let core_flags = mappable | Flags::HOST_CACHED | Flags::DEVICE_LOCAL;
        let list = |needed: Flags, drawbacks: fn(Flags) -> [bool; 2]| {
            let mut types: Vec<(u32, &vk::MemoryType)> = (0..)
                .zip(memory.memory_types_as_slice())
                .filter(|(_, memory_type)| {
                    memory_type.property_flags.contains(needed)
                        && core_flags.contains(memory_type.property_flags)
                })
                .collect();
            types.sort_by_key(|(_, memory_type)| drawbacks(memory_type.property_flags));
            let describe = |(index, memory_type): (u32, &vk::MemoryType)| MemoryType {
                index,
                heap_size: memory.memory_heaps[memory_type.heap_index as usize].size,
            };
            types.into_iter().map(describe).collect()
        };
        // The host reads uncached memory slowly, and a GPU's mappable memory is scarce.
        [
            list(mappable, |flags| {
                [
                    !flags.contains(Flags::HOST_CACHED),
                    flags.contains(Flags::DEVICE_LOCAL),
                ]
            }),
            list(Flags::DEVICE_LOCAL, |flags| {
                [flags.contains(Flags::HOST_VISIBLE), false]
            }),
        ]
    }
}
