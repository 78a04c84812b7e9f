//! One GPU's instance of a buffer or an image, and the transfer commands between two of them.
//!
//! Outside a copy it is owned by GL, which Vulkan knows as the external queue family. A copy acquires
//! only the subresources that it accesses, because a texture view releases only its own. An image changes
//! owners in the general layout.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use ash::prelude::VkResult;
use ash::vk;

use crate::device::{Device, format_result};
use crate::image::ImageShape;
use crate::memory::{Memory, Resource};
use crate::queue::Queue;
use crate::semaphore::SharedSemaphore;

/// On a CPU device, each storage uses up to three of the program's file descriptors.
const MAX_STORAGES_ON_CPU: usize = 128;
const GENERAL: vk::ImageLayout = vk::ImageLayout::GENERAL;

static STORAGE_COUNT: AtomicUsize = AtomicUsize::new(0);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StorageShape {
    Buffer(u64),
    Image(ImageShape),
}

/// The region of a copy. In each pair, the source comes first.
#[derive(Clone, Copy, Debug)]
pub enum Region {
    Bytes {
        offsets: [u64; 2],
        size: u64,
    },
    /// The third axis counts slices or layers.
    Texels {
        levels: [u32; 2],
        origins: [[u32; 3]; 2],
        size: [u32; 3],
    },
}

pub struct Storage {
    memory: Memory,
    shape: StorageShape,
    queue: &'static Queue,
}

impl Region {
    /// Whether Vulkan can copy it between these shapes, if their formats suit each other.
    pub fn fits(&self, shapes: [StorageShape; 2]) -> bool {
        match (*self, shapes) {
            (
                Self::Bytes { offsets, size },
                [StorageShape::Buffer(from), StorageShape::Buffer(to)],
            ) => {
                let fits = |end: usize, whole| {
                    offsets[end]
                        .checked_add(size)
                        .is_some_and(|range_end| range_end <= whole)
                };
                size > 0 && fits(0, from) && fits(1, to)
            }
            (
                Self::Texels {
                    levels,
                    origins,
                    size,
                },
                [StorageShape::Image(from), StorageShape::Image(to)],
            ) => {
                let fits = |end: usize, image: ImageShape| {
                    let within = |axis: usize| {
                        origins[end][axis].saturating_add(size[axis])
                            <= image.get_level_size(levels[end])[axis]
                    };
                    levels[end] < image.levels && (0..3).all(within)
                };
                !size.contains(&0)
                    && (from.dimensions == 1) == (to.dimensions == 1)
                    && (from.samples, from.get_aspects()) == (to.samples, to.get_aspects())
                    && fits(0, from)
                    && fits(1, to)
            }
            _ => false,
        }
    }
}

impl Storage {
    /// Returns `None` if the device does not support `shape` or is out of memory. The caller then
    /// uses the GL driver's storage.
    pub fn new(device: &'static Device, shape: StorageShape) -> Option<Self> {
        // The remaining allocations are reserved for link memory.
        let max_count = if device.is_cpu {
            MAX_STORAGES_ON_CPU
        } else {
            device.max_allocations / 2
        };
        let (general, transfer) = device.queues.first().zip(device.queues.last())?;
        if STORAGE_COUNT.load(Relaxed) >= max_count {
            return None;
        }
        let (memory, queue) = match shape {
            StorageShape::Buffer(size) => (
                Memory::for_buffer(device, size, &device.storage_types, true),
                transfer,
            ),
            StorageShape::Image(image) => {
                let resource = Resource::Image(image.create(device).ok()?);
                // A queue for transfers alone need not take depth, stencil or samples.
                let is_transferable =
                    image.samples == 1 && image.get_aspects() == vk::ImageAspectFlags::COLOR;
                let memory = Memory::new(device, resource, &device.storage_types, true);
                (memory, if is_transferable { transfer } else { general })
            }
        };
        let storage = Self {
            memory: memory.ok()?,
            shape,
            queue,
        };
        STORAGE_COUNT.fetch_add(1, Relaxed);
        storage.release_to_gl().ok().map(|()| storage)
    }

    fn release_to_gl(&self) -> VkResult<()> {
        let all = vk::ImageSubresourceRange::default()
            .level_count(vk::REMAINING_MIP_LEVELS)
            .layer_count(vk::REMAINING_ARRAY_LAYERS);
        // SAFETY: the queue's family acquires a new resource by using it first.
        unsafe {
            self.queue.submit_commands(|vulkan, commands| {
                self.record_barrier(
                    vulkan,
                    commands,
                    all,
                    [OwnershipState::New, OwnershipState::InVulkan(GENERAL)],
                );
                self.record_barrier(
                    vulkan,
                    commands,
                    all,
                    [OwnershipState::InVulkan(GENERAL), OwnershipState::InGl],
                );
            })
        }
    }

    pub fn memory(&self) -> &Memory {
        &self.memory
    }

    pub fn shape(&self) -> StorageShape {
        self.shape
    }

    /// Later copies wait for GL's signal.
    ///
    /// # Safety
    /// GL has submitted one signal since the last wait.
    pub unsafe fn wait_for_semaphore(&self, semaphore: &SharedSemaphore) -> Result<(), String> {
        let semaphores = [semaphore.handle()];
        let info = vk::SubmitInfo::default()
            .wait_semaphores(&semaphores)
            .wait_dst_stage_mask(&[vk::PipelineStageFlags::ALL_COMMANDS]);
        // SAFETY: passed on to the caller.
        unsafe { self.queue.synchronize(info) }.map_err(format_result)
    }

    /// Signals after the copies so far.
    ///
    /// # Safety
    /// The last signal has been waited for.
    pub unsafe fn signal_semaphore(&self, semaphore: &SharedSemaphore) -> Result<(), String> {
        let semaphores = [semaphore.handle()];
        // SAFETY: passed on to the caller.
        unsafe {
            self.queue
                .synchronize(vk::SubmitInfo::default().signal_semaphores(&semaphores))
        }
        .map_err(format_result)
    }

    /// Returns when the copy is done.
    ///
    /// # Safety
    /// GL has handed both over. Images have one format, or texels of one size; compressed ones are
    /// copied in whole blocks.
    pub unsafe fn copy(from: &Self, to: &Self, region: Region) -> Result<(), String> {
        assert!(region.fits([from.shape, to.shape]) && !std::ptr::eq(from, to));
        let image_region = match region {
            Region::Bytes { .. } => vk::ImageCopy::default(),
            Region::Texels {
                levels,
                origins,
                size,
            } => build_image_copy(
                [from.get_image_shape(), to.get_image_shape()],
                levels,
                origins,
                size,
            ),
        };
        let (reading, writing) = (
            vk::ImageLayout::TRANSFER_SRC_OPTIMAL,
            vk::ImageLayout::TRANSFER_DST_OPTIMAL,
        );
        let ends = [
            (from, image_region.src_subresource, reading),
            (to, image_region.dst_subresource, writing),
        ];
        // SAFETY: the region fits, and the caller vouches for the rest. Images that fit share a queue.
        unsafe {
            to.queue.submit_commands(|vulkan, commands| {
                let transition = |get_states: fn(vk::ImageLayout) -> [OwnershipState; 3]| {
                    for (storage, layers, layout) in ends {
                        let range = vk::ImageSubresourceRange::default()
                            .base_mip_level(layers.mip_level)
                            .level_count(1)
                            .base_array_layer(layers.base_array_layer)
                            .layer_count(layers.layer_count);
                        for &states in get_states(layout).array_windows() {
                            storage.record_barrier(vulkan, commands, range, states);
                        }
                    }
                };
                transition(|layout| {
                    [
                        OwnershipState::InGl,
                        OwnershipState::InVulkan(GENERAL),
                        OwnershipState::InVulkan(layout),
                    ]
                });
                match (&from.memory.resource, &to.memory.resource, region) {
                    (Resource::Buffer(a), Resource::Buffer(b), Region::Bytes { offsets, size }) => {
                        let [src_offset, dst_offset] = offsets;
                        let region = vk::BufferCopy {
                            src_offset,
                            dst_offset,
                            size,
                        };
                        vulkan.cmd_copy_buffer(commands, a.handle, b.handle, &[region]);
                    }
                    (Resource::Image(a), Resource::Image(b), Region::Texels { .. }) => {
                        let regions = &[image_region];
                        vulkan.cmd_copy_image(
                            commands, a.handle, reading, b.handle, writing, regions,
                        );
                    }
                    _ => unreachable!("the region fits"),
                }
                transition(|layout| {
                    [
                        OwnershipState::InVulkan(layout),
                        OwnershipState::InVulkan(GENERAL),
                        OwnershipState::InGl,
                    ]
                });
            })
        }
        .map_err(format_result)
    }

    fn get_image_shape(&self) -> ImageShape {
        match self.shape {
            StorageShape::Image(image) => image,
            StorageShape::Buffer(_) => unreachable!("the resource is an image"),
        }
    }

    /// Records the transition between `states`. Of an image, it covers the levels and layers of `range`.
    ///
    /// # Safety
    /// `commands` is being recorded for this storage's queue, and the storage is in the first state.
    unsafe fn record_barrier(
        &self,
        vulkan: &ash::Device,
        commands: vk::CommandBuffer,
        range: vk::ImageSubresourceRange,
        states: [OwnershipState; 2],
    ) {
        let [before, after] = states.map(|state| state.to_scope(self.queue.family));
        let (mut buffer_barrier, mut image_barrier) = (None, None);
        match &self.memory.resource {
            Resource::Buffer(buffer) => {
                buffer_barrier = Some(vk::BufferMemoryBarrier {
                    src_queue_family_index: before.family,
                    dst_queue_family_index: after.family,
                    src_access_mask: before.access,
                    dst_access_mask: after.access,
                    buffer: buffer.handle,
                    size: vk::WHOLE_SIZE,
                    ..Default::default()
                })
            }
            Resource::Image(image) => {
                image_barrier = Some(vk::ImageMemoryBarrier {
                    src_queue_family_index: before.family,
                    dst_queue_family_index: after.family,
                    src_access_mask: before.access,
                    dst_access_mask: after.access,
                    old_layout: before.layout,
                    new_layout: after.layout,
                    image: image.handle,
                    subresource_range: range.aspect_mask(self.get_image_shape().get_aspects()),
                    ..Default::default()
                })
            }
        }
        // SAFETY: passed on to the caller.
        unsafe {
            vulkan.cmd_pipeline_barrier(
                commands,
                before.stage,
                after.stage,
                Default::default(),
                &[],
                buffer_barrier.as_slice(),
                image_barrier.as_slice(),
            )
        };
    }
}

#[derive(Clone, Copy)]
enum OwnershipState {
    New,
    InGl,
    InVulkan(vk::ImageLayout),
}

/// One side of a barrier.
struct BarrierScope {
    family: u32,
    stage: vk::PipelineStageFlags,
    access: vk::AccessFlags,
    layout: vk::ImageLayout,
}

impl OwnershipState {
    fn to_scope(self, queue_family: u32) -> BarrierScope {
        use vk::{AccessFlags as Access, PipelineStageFlags as Stage};
        let (family, stage, access, layout) = match self {
            Self::New => (
                queue_family,
                Stage::TOP_OF_PIPE,
                Access::NONE,
                vk::ImageLayout::UNDEFINED,
            ),
            Self::InGl => (
                vk::QUEUE_FAMILY_EXTERNAL,
                Stage::ALL_COMMANDS,
                Access::NONE,
                GENERAL,
            ),
            Self::InVulkan(layout) => (
                queue_family,
                Stage::TRANSFER,
                Access::TRANSFER_READ | Access::TRANSFER_WRITE,
                layout,
            ),
        };
        BarrierScope {
            family,
            stage,
            access,
            layout,
        }
    }
}

impl Drop for Storage {
    fn drop(&mut self) {
        STORAGE_COUNT.fetch_sub(1, Relaxed);
    }
}

fn build_image_copy(
    images: [ImageShape; 2],
    levels: [u32; 2],
    origins: [[u32; 3]; 2],
    [width, height, count]: [u32; 3],
) -> vk::ImageCopy {
    let [(src_subresource, src_offset), (dst_subresource, dst_offset)] = [0, 1].map(|end| {
        let [x, y, third] = origins[end];
        let (z, base_array_layer, layer_count) = match images[end].dimensions {
            3 => (third, 0, 1),
            _ => (0, third, count),
        };
        let layers = vk::ImageSubresourceLayers {
            aspect_mask: images[end].get_aspects(),
            mip_level: levels[end],
            base_array_layer,
            layer_count,
        };
        let [x, y, z] = [x, y, z].map(|coordinate| coordinate as i32);
        (layers, vk::Offset3D { x, y, z })
    });
    let depth = if images.iter().any(|image| image.dimensions == 3) {
        count
    } else {
        1
    };
    vk::ImageCopy {
        src_subresource,
        src_offset,
        dst_subresource,
        dst_offset,
        extent: vk::Extent3D {
            width,
            height,
            depth,
        },
    }
}
