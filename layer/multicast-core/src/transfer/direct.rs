//! A copy between two objects that Vulkan backs: one transfer command for each destination.
//!
//! The source releases its instance to Vulkan. Each destination releases its own, submits the copy
//! and reacquires its instance. Then the source reacquires its instance.

use std::sync::Arc;

use commands::{CopyEnds, NameMap};
use gl_api::*;
use types::formats::Format;
use types::{GpuIndex, GpuMask};
use vulkan_link::{Region, Storage};

use super::backing::{Allocation, BackedObject, Backing};
use super::ownership;
use crate::gpu::context::Gpu;
use crate::gpus::set::Gpus;
use crate::stop::stop_after_vulkan_failure;

const GL: Gl = Gl::DIRECT;

pub(crate) struct DirectCopy {
    pub source: GpuIndex,
    pub from: DirectCopyEnd,
    pub to: DirectCopyEnd,
    pub region: Region,
}

pub(crate) struct DirectCopyEnd {
    pub backing: Arc<Backing>,
    pub name: u32,
}

impl DirectCopy {
    /// `None` if the copy has to be staged.
    pub fn new(
        gpus: &mut Gpus,
        (source, destinations): (GpuIndex, GpuMask),
        ends: CopyEnds,
        backed: impl Fn(Class, u32) -> Option<BackedObject>,
    ) -> Option<Arc<Self>> {
        let (class, names) = match ends {
            CopyEnds::Buffers(copy) => (Class::Buffer, [copy.from, copy.to]),
            CopyEnds::Images(copy)
                if [copy.from.class(), copy.to.class()] == [Class::Texture; 2] =>
            {
                (Class::Texture, [copy.from.name, copy.to.name])
            }
            CopyEnds::Images(_) => return None,
        };
        let (from, to) = (backed(class, names[0])?, backed(class, names[1])?);
        let region = get_vulkan_region(ends, [&from, &to])?;
        let shapes = [&from, &to].map(|object| object.backing.get_storage(source).shape());
        // Another context, or a copy that runs out of order, could use the storage while Vulkan owns it.
        let is_access_shared = ownership::uses_semaphores(from.backing.get_storage(source))
            && (gpus.has_shared_contexts() || gpus.has_wait_before_signal());
        let is_direct = region.fits(shapes)
            && !is_access_shared
            && is_imported(gpus, &from.backing, source)
            && (destinations.iter()).all(|gpu| is_imported(gpus, &to.backing, gpu));
        let [from, to] = [(from, names[0]), (to, names[1])].map(|(object, name)| DirectCopyEnd {
            backing: object.backing,
            name,
        });
        is_direct.then(|| {
            Arc::new(Self {
                source,
                from,
                to,
                region,
            })
        })
    }

    /// Whether both ends are in one storage. Vulkan makes no such copy within a GPU.
    pub fn has_one_backing(&self) -> bool {
        Arc::ptr_eq(&self.from.backing, &self.to.backing)
    }

    /// Releases the source to Vulkan. Runs on the source GPU, before any destination copies.
    pub fn release_source(&self, gpu: &mut Gpu) {
        gpu.run_reporting_errors(|gpu| stop_on_error(self.from.release_to_vulkan(gpu)));
    }

    /// Performs the copy to `gpu`'s instance. Runs on that GPU.
    pub fn copy_to(&self, gpu: &mut Gpu) {
        gpu.run_reporting_errors(|gpu| stop_on_error(self.try_copy_to(gpu)));
    }

    /// Reacquires the source from Vulkan. Runs on the source GPU, after every destination has
    /// copied.
    pub fn acquire_source(&self, gpu: &mut Gpu) {
        gpu.run_reporting_errors(|gpu| stop_on_error(self.from.acquire_from_vulkan(gpu)));
    }

    pub fn try_copy_to(&self, gpu: &Gpu) -> Result<(), String> {
        self.to.release_to_vulkan(gpu)?;
        self.try_submit(gpu.index)?;
        self.to.acquire_from_vulkan(gpu)?;
        self.invalidate_index_cache(gpu);
        Ok(())
    }

    /// Whether ownership transfers need semaphores. If not, Vulkan may access an instance whenever
    /// its GPU's work is complete.
    pub fn needs_semaphores(&self) -> bool {
        ownership::uses_semaphores(self.from.backing.get_storage(self.source))
    }

    /// Copies to `destination` and waits for completion. May run on any thread, once Vulkan owns
    /// both ends.
    pub fn submit(&self, destination: GpuIndex) {
        stop_on_error(self.try_submit(destination));
    }

    fn try_submit(&self, destination: GpuIndex) -> Result<(), String> {
        let from = self.from.backing.get_storage(self.source);
        // SAFETY: both have been handed over, and `region` has compared the formats.
        unsafe { Storage::copy(from, self.to.backing.get_storage(destination), self.region) }
    }

    pub fn is_buffer_copy(&self) -> bool {
        self.to.backing.allocation.class() == Class::Buffer
    }

    /// Makes an empty copy into the destination buffer: Mesa caches a buffer's index range until it
    /// sees a write, even an empty one.
    pub fn invalidate_index_cache(&self, gpu: &Gpu) {
        if self.is_buffer_copy() {
            let name = gpu.names.to_driver(Class::Buffer, self.to.name);
            GL.CopyNamedBufferSubData(name, name, 0, 0, 0);
        }
    }
}

impl DirectCopyEnd {
    pub fn release_to_vulkan(&self, gpu: &Gpu) -> Result<(), String> {
        let storage = self.backing.get_storage(gpu.index);
        ownership::release_to_vulkan(gpu, storage, self.get_driver_name(gpu))
    }

    pub fn acquire_from_vulkan(&self, gpu: &Gpu) -> Result<(), String> {
        let storage = self.backing.get_storage(gpu.index);
        ownership::acquire_from_vulkan(gpu, storage, self.get_driver_name(gpu))
    }

    fn get_driver_name(&self, gpu: &Gpu) -> u32 {
        gpu.names
            .to_driver(self.backing.allocation.class(), self.name)
    }
}

fn stop_on_error(result: Result<(), String>) {
    result.unwrap_or_else(stop_after_vulkan_failure);
}

/// Whether `gpu` imported `backing`, waiting for its attempt if necessary. The result depends only
/// on the calls, unless the GPU is stalled.
fn is_imported(gpus: &mut Gpus, backing: &Backing, gpu: GpuIndex) -> bool {
    if backing.is_imported(gpu).is_none() {
        gpus.get_immediate_executor(gpu).run(|_| {});
    }
    backing.is_imported(gpu) == Some(true)
}

/// `None` where Vulkan's rules for formats are narrower than GL's.
fn get_vulkan_region(ends: CopyEnds, backed: [&BackedObject; 2]) -> Option<Region> {
    let copy = match ends {
        CopyEnds::Images(copy) => copy,
        CopyEnds::Buffers(copy) => {
            let offsets = [copy.from_offset, copy.to_offset].map(|offset| offset as u64);
            return Some(Region::Bytes {
                offsets,
                size: copy.size as u64,
            });
        }
    };
    let [Allocation::Texture(_, from), Allocation::Texture(_, to)] =
        backed.map(|object| object.backing.allocation)
    else {
        return None;
    };
    let (a, b) = (
        Format::from_internal_format(from.format),
        Format::from_internal_format(to.format),
    );
    let has_whole_blocks = (0..2).all(|axis| copy.size[axis] % a.block[axis] as i32 == 0);
    let are_compatible =
        from.format == to.format || a.block == b.block && a.bits.is_some() && a.bits == b.bits;
    let subresources = [(copy.from, backed[0]), (copy.to, backed[1])];
    (are_compatible && has_whole_blocks).then(|| Region::Texels {
        levels: subresources.map(|(subresource, view)| subresource.level as u32 + view.level),
        origins: subresources.map(|(subresource, view)| {
            let [x, y, z] = subresource.origin.map(|coordinate| coordinate as u32);
            [x, y, z + view.layer]
        }),
        size: copy.size.map(|extent| extent as u32),
    })
}
