//! Images that GL can import.

use ash::prelude::VkResult;
use ash::vk;

use crate::device::Device;
use crate::export::MEMORY_HANDLE;
use crate::objects::OwnedObject;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ImageShape {
    pub format: vk::Format,
    /// 1, 2 or 3.
    pub dimensions: u32,
    /// The last is the depth with three dimensions, and otherwise the number of layers.
    pub size: [u32; 3],
    pub levels: u32,
    /// 1 or more.
    pub samples: u32,
}

impl ImageShape {
    pub(crate) fn get_aspects(&self) -> vk::ImageAspectFlags {
        use vk::{Format, ImageAspectFlags as Aspect};
        match self.format {
            Format::D16_UNORM | Format::X8_D24_UNORM_PACK32 | Format::D32_SFLOAT => Aspect::DEPTH,
            Format::D24_UNORM_S8_UINT | Format::D32_SFLOAT_S8_UINT => {
                Aspect::DEPTH | Aspect::STENCIL
            }
            Format::S8_UINT => Aspect::STENCIL,
            _ => Aspect::COLOR,
        }
    }

    pub(crate) fn get_level_size(&self, level: u32) -> [u32; 3] {
        let halved = self.size.map(|extent| (extent >> level).max(1));
        [
            halved[0],
            halved[1],
            if self.dimensions == 3 {
                halved[2]
            } else {
                self.size[2]
            },
        ]
    }

    pub(crate) fn create(&self, device: &'static Device) -> VkResult<OwnedObject<vk::Image>> {
        let _in_use = device.objects.acquire_guard()?;
        let mut external = vk::ExternalMemoryImageCreateInfo::default().handle_types(MEMORY_HANDLE);
        let info = (self.get_create_info(device))
            .filter(|info| is_supported(device, info))
            .ok_or(vk::Result::ERROR_FORMAT_NOT_SUPPORTED)?
            .push_next(&mut external);
        // SAFETY: the shape is sound, and within the device's limits.
        unsafe {
            device
                .objects
                .create_object(|vulkan| vulkan.create_image(&info, None))
        }
    }

    /// GL cannot be told an image's usage, so `EXT_external_objects` (issue 13) requires every supported flag.
    fn get_create_info(&self, device: &Device) -> Option<vk::ImageCreateInfo<'static>> {
        use vk::{
            FormatFeatureFlags as Feature, ImageCreateFlags as Flags, ImageUsageFlags as Usage,
        };
        let ([width, height, last], is_single) = (self.size, self.samples == 1);
        let (kind, depth, layers) = match self.dimensions {
            1 if height == 1 && is_single => (vk::ImageType::TYPE_1D, 1, last),
            2 if is_single || self.levels == 1 => (vk::ImageType::TYPE_2D, 1, last),
            3 if is_single => (vk::ImageType::TYPE_3D, last, 1),
            _ => return None,
        };
        let max_levels = 1 + width.max(height).max(depth).checked_ilog2()?;
        if self.size.contains(&0)
            || !(1..=max_levels).contains(&self.levels)
            || !self.samples.is_power_of_two()
        {
            return None;
        }
        // SAFETY: the physical device is the instance's, which the caller keeps alive.
        let features = unsafe {
            device
                .instance
                .get_physical_device_format_properties(device.physical, self.format)
        }
        .optimal_tiling_features;
        let mut usage = Usage::TRANSFER_SRC | Usage::TRANSFER_DST;
        let supports_storage = is_single || device.has_multisample_storage;
        for (feature, allowed) in [
            (Feature::SAMPLED_IMAGE, Usage::SAMPLED),
            (
                Feature::COLOR_ATTACHMENT,
                Usage::COLOR_ATTACHMENT | Usage::INPUT_ATTACHMENT,
            ),
            (
                Feature::DEPTH_STENCIL_ATTACHMENT,
                Usage::DEPTH_STENCIL_ATTACHMENT | Usage::INPUT_ATTACHMENT,
            ),
        ] {
            if features.contains(feature) {
                usage |= allowed;
            }
        }
        if supports_storage && features.contains(Feature::STORAGE_IMAGE) {
            usage |= Usage::STORAGE;
        }
        let mut flags = Flags::MUTABLE_FORMAT;
        if self.dimensions == 2 && is_single && width == height && layers >= 6 {
            flags |= Flags::CUBE_COMPATIBLE;
        }
        if self.dimensions == 3 && usage.contains(Usage::COLOR_ATTACHMENT) {
            flags |= Flags::TYPE_2D_ARRAY_COMPATIBLE;
        }
        let info = vk::ImageCreateInfo::default()
            .flags(flags)
            .image_type(kind)
            .format(self.format)
            .extent(vk::Extent3D {
                width,
                height,
                depth,
            })
            .mip_levels(self.levels)
            .array_layers(layers)
            .samples(vk::SampleCountFlags::from_raw(self.samples))
            .usage(usage);
        features
            .contains(Feature::TRANSFER_SRC | Feature::TRANSFER_DST)
            .then_some(info)
    }
}

fn is_supported(device: &Device, image: &vk::ImageCreateInfo) -> bool {
    let mut handle =
        vk::PhysicalDeviceExternalImageFormatInfo::default().handle_type(MEMORY_HANDLE);
    let info = vk::PhysicalDeviceImageFormatInfo2::default()
        .format(image.format)
        .ty(image.image_type)
        .usage(image.usage)
        .flags(image.flags)
        .push_next(&mut handle);
    let mut external = vk::ExternalImageFormatProperties::default();
    let mut properties = vk::ImageFormatProperties2::default().push_next(&mut external);
    // SAFETY: the structures are complete, and the caller keeps the instance alive.
    let is_known = unsafe {
        device
            .instance
            .get_physical_device_image_format_properties2(device.physical, &info, &mut properties)
    }
    .is_ok();
    let limits = properties.image_format_properties;
    let features = external.external_memory_properties.external_memory_features;
    is_known
        && features.contains(vk::ExternalMemoryFeatureFlags::EXPORTABLE)
        && image.extent.width <= limits.max_extent.width
        && image.extent.height <= limits.max_extent.height
        && image.extent.depth <= limits.max_extent.depth
        && image.mip_levels <= limits.max_mip_levels
        && image.array_layers <= limits.max_array_layers
        && limits.sample_counts.contains(image.samples)
}
