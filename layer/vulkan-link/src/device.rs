//! The one Vulkan device of the process.

use std::sync::atomic::AtomicUsize;

use ash::prelude::VkResult;
use ash::vk;
use once_cell::sync::OnceCell;

use crate::export::{external_memory, external_semaphore};
use crate::objects::{DeviceGuard, ObjectRegistry};
use crate::queue::Queue;
use crate::selection::{
    Candidate, DeviceIdentity, ImportCapabilities, MemoryType, list_candidates,
};

pub struct Device {
    pub(crate) instance: ash::Instance,
    pub(crate) physical: vk::PhysicalDevice,
    pub(crate) objects: &'static ObjectRegistry,
    /// A queue that supports every copy, then a transfer-only queue if there is one. Empty unless
    /// GL shares memory.
    pub(crate) queues: Vec<Queue>,
    pub(crate) link_types: Vec<MemoryType>,
    pub(crate) storage_types: Vec<MemoryType>,
    pub(crate) allocation_count: AtomicUsize,
    pub(crate) max_allocations: usize,
    /// Present if GL is to import memory.
    pub(crate) memory_export: Option<external_memory::Device>,
    /// Present if GL is to import semaphores.
    pub(crate) semaphore_export: Option<external_semaphore::Device>,
    pub(crate) is_cpu: bool,
    pub(crate) has_multisample_storage: bool,
    identity: DeviceIdentity,
    pub name: String,
    /// Whether the environment asks for Khronos' validation layers.
    pub(crate) is_validated: bool,
    /// A forked child must leave its parent's device alone.
    owner_pid: u32,
}

static DEVICE: OnceCell<Result<Device, String>> = OnceCell::new();

impl Device {
    /// Returns the process's device. On first use, opens the one that best suits the GL context
    /// `gl`.
    pub fn get_or_open(gl: ImportCapabilities) -> Result<&'static Self, &'static str> {
        let opened = DEVICE.get_or_init(|| Self::open_best(gl));
        opened.as_ref().map_err(String::as_str)
    }

    /// Whether [`Self::get_or_open`] would return immediately.
    pub fn is_initialized() -> bool {
        DEVICE.get().is_some()
    }

    /// Before the process exits, which some drivers do not survive with a device. Every later use fails.
    pub fn close() {
        if let Some(Ok(device)) = DEVICE.get()
            && device.owner_pid == std::process::id()
            && device.objects.close()
        {
            // SAFETY: its only device is gone, and it is used only while that is in use.
            unsafe { device.instance.destroy_instance(None) };
        }
    }

    /// Returns a guard that keeps the device open, or `None` once it has been closed.
    pub fn keep_open(&self) -> Option<DeviceGuard<'static>> {
        self.objects.acquire_guard().ok()
    }

    /// Whether a GL context with this identity can import [`crate::Storage`].
    pub fn shares_storage_with(&self, gl: Option<DeviceIdentity>) -> bool {
        self.memory_export.is_some() && gl == Some(self.identity)
    }

    /// Whether ownership of storage is transferred with a [`crate::SharedSemaphore`].
    pub fn shares_semaphores(&self) -> bool {
        self.semaphore_export.is_some()
    }

    fn open_best(gl: ImportCapabilities) -> Result<Self, String> {
        // SAFETY: this loads the system's Vulkan loader, which is never unloaded.
        let entry = unsafe { ash::Entry::load() }.map_err(|_| "no Vulkan loader".to_owned())?;
        let entry = std::mem::ManuallyDrop::new(entry);
        let application = vk::ApplicationInfo::default()
            .engine_name(c"glmulticast")
            .api_version(vk::API_VERSION_1_2);
        let info = vk::InstanceCreateInfo::default().application_info(&application);
        // SAFETY: the structures are complete, and outlive the call.
        let instance = unsafe { entry.create_instance(&info, None) }.map_err(format_result)?;
        let mut cause = "no device has Vulkan 1.2".to_owned();
        for candidate in list_candidates(&instance, gl).map_err(format_result)? {
            match Self::open(&instance, &candidate) {
                Ok(device) => return Ok(device),
                Err(error) => cause = format_result(error),
            }
        }
        Err(cause)
    }

    fn open(instance: &ash::Instance, candidate: &Candidate) -> VkResult<Self> {
        let &Candidate {
            physical,
            shares_memory,
            shares_semaphores,
            ref properties,
            ..
        } = candidate;
        let extensions = [
            external_memory::NAME.as_ptr(),
            external_semaphore::NAME.as_ptr(),
        ];
        let families = candidate.select_queue_families(instance);
        let one_queue = |&family| {
            vk::DeviceQueueCreateInfo::default()
                .queue_family_index(family)
                .queue_priorities(&[0.5])
        };
        let queues: Vec<_> = families.iter().map(one_queue).collect();
        // SAFETY: the device came from this instance.
        let offered = unsafe { instance.get_physical_device_features(physical) };
        let features = vk::PhysicalDeviceFeatures::default()
            .texture_compression_bc(offered.texture_compression_bc != 0)
            .shader_storage_image_multisample(offered.shader_storage_image_multisample != 0);
        let mut timelines = vk::PhysicalDeviceVulkan12Features::default().timeline_semaphore(true);
        let info = vk::DeviceCreateInfo::default()
            .queue_create_infos(&queues)
            .enabled_extension_names(
                &extensions[..usize::from(shares_memory) + usize::from(shares_semaphores)],
            )
            .enabled_features(&features)
            .push_next(&mut timelines);
        // SAFETY: Vulkan 1.2 requires timeline semaphores, and the rest was looked for.
        let vulkan = unsafe { instance.create_device(physical, &info, None) }?;
        let objects = &*Box::leak(Box::new(ObjectRegistry::new(vulkan.clone())));
        // SAFETY: the device was made with a queue of each of these families.
        let open_queue = |&family| unsafe { Queue::new(objects, family) };
        let queues = families.iter().filter(|_| shares_memory).map(open_queue);
        let [link_types, storage_types] = candidate.select_memory_types(instance);
        let device_name = properties.device_name_as_c_str().unwrap_or_default();
        Ok(Self {
            queues: (queues.collect::<VkResult<_>>()).inspect_err(|_| _ = objects.close())?,
            name: device_name.to_string_lossy().into_owned(),
            link_types,
            storage_types,
            allocation_count: AtomicUsize::new(0),
            max_allocations: properties.limits.max_memory_allocation_count as usize,
            memory_export: shares_memory.then(|| external_memory::Device::new(instance, &vulkan)),
            semaphore_export: shares_semaphores
                .then(|| external_semaphore::Device::new(instance, &vulkan)),
            is_validated: ["VK_INSTANCE_LAYERS", "VK_LOADER_LAYERS_ENABLE"]
                .into_iter()
                .any(|name| std::env::var(name).is_ok_and(|layers| layers.contains("validation"))),
            instance: instance.clone(),
            physical,
            objects,
            is_cpu: candidate.is_cpu(),
            has_multisample_storage: offered.shader_storage_image_multisample != 0,
            identity: candidate.identity,
            owner_pid: std::process::id(),
        })
    }
}

pub(crate) fn format_result(result: vk::Result) -> String {
    format!("VK_{result:?}")
}
