//! Vulkan's storage behind a buffer or an immutable texture: one instance for each GPU, which that
//! GPU's context imports.

use std::sync::{Arc, OnceLock};

use commands::TextureShape;
use gl_api::*;
use gl_state::textures;
use types::GpuIndex;
use vulkan_link::{Device, ImageShape, Storage, StorageShape};

use super::ownership;
use super::vulkan_formats::to_vulkan_format;
use crate::gpu::context::Gpu;
use crate::gpu::imports;
use crate::gpu::scratch::ScratchObject;
use crate::stop::stop_after_vulkan_failure;

const GL: Gl = Gl::DIRECT;

/// What the program allocates.
#[derive(Clone, Copy)]
pub(crate) enum Allocation {
    Buffer(i64),
    /// The texture's target and shape.
    Texture(GLenum, TextureShape),
}

pub(crate) struct Backing {
    pub allocation: Allocation,
    instances: Vec<Instance>,
}

struct Instance {
    storage: Storage,
    /// Set once this GPU has attempted the import. `None` if it fell back to the driver's storage.
    memory_object: OnceLock<Option<u32>>,
}

/// An object with a backing. A texture view begins at `level` and `layer` of the backing.
#[derive(Clone)]
pub(crate) struct BackedObject {
    pub backing: Arc<Backing>,
    pub level: u32,
    pub layer: u32,
}

impl Allocation {
    pub fn class(self) -> Class {
        match self {
            Self::Buffer(_) => Class::Buffer,
            Self::Texture(..) => Class::Texture,
        }
    }

    fn to_vulkan_shape(self) -> Option<StorageShape> {
        let (target, shape) = match self {
            Self::Buffer(size) => return (size > 0).then_some(StorageShape::Buffer(size as u64)),
            Self::Texture(target, shape) => (target, shape),
        };
        let (dimensions, size) = match (target, shape.size) {
            (GL_TEXTURE_1D, (width, None, None)) => (1, [width, 1, 1]),
            (GL_TEXTURE_1D_ARRAY, (width, Some(layers), None)) => (1, [width, 1, layers]),
            (GL_TEXTURE_CUBE_MAP, (width, Some(height), None)) => (2, [width, height, 6]),
            (GL_TEXTURE_3D, (width, Some(height), Some(depth))) => (3, [width, height, depth]),
            (_, (width, Some(height), layers)) => (2, [width, height, layers.unwrap_or(1)]),
            _ => return None,
        };
        let to_unsigned = |value: i32| value.max(0) as u32;
        Some(StorageShape::Image(ImageShape {
            format: to_vulkan_format(shape.format)?,
            dimensions,
            size: size.map(to_unsigned),
            levels: to_unsigned(shape.levels),
            samples: shape.samples.map_or(1, |(count, _)| to_unsigned(count)),
        }))
    }

    /// Allocates storage for the object with driver name `name`: in the memory object `memory`, or
    /// else the driver's own. Either way a buffer accepts uploads.
    #[rustfmt::skip]
    pub fn allocate_storage(self, name: u32, memory: Option<u32>) {
        let TextureShape { format, levels, size, samples } = match (self, memory) {
            (Self::Buffer(size), Some(memory)) => return GL.NamedBufferStorageMemEXT(name, size as isize, memory, 0),
            // SAFETY: without data, nothing is read.
            (Self::Buffer(size), None) => return unsafe {
                GL.NamedBufferStorage(name, size as isize, std::ptr::null(), GL_DYNAMIC_STORAGE_BIT)
            },
            (Self::Texture(_, shape), _) => shape,
        };
        match (size, samples, memory) {
            ((w, None, _), _, Some(memory)) => GL.TextureStorageMem1DEXT(name, levels, format, w, memory, 0),
            ((w, None, _), _, None) => GL.TextureStorage1D(name, levels, format, w),
            ((w, Some(h), None), None, Some(memory)) => GL.TextureStorageMem2DEXT(name, levels, format, w, h, memory, 0),
            ((w, Some(h), None), None, None) => GL.TextureStorage2D(name, levels, format, w, h),
            ((w, Some(h), Some(d)), None, Some(memory)) => GL.TextureStorageMem3DEXT(name, levels, format, w, h, d, memory, 0),
            ((w, Some(h), Some(d)), None, None) => GL.TextureStorage3D(name, levels, format, w, h, d),
            ((w, Some(h), None), Some((n, fixed)), Some(memory)) => GL.TextureStorageMem2DMultisampleEXT(name, n, format, w, h, fixed, memory, 0),
            ((w, Some(h), None), Some((n, fixed)), None) => GL.TextureStorage2DMultisample(name, n, format, w, h, fixed),
            ((w, Some(h), Some(d)), Some((n, fixed)), Some(memory)) => GL.TextureStorageMem3DMultisampleEXT(name, n, format, w, h, d, fixed, memory, 0),
            ((w, Some(h), Some(d)), Some((n, fixed)), None) => GL.TextureStorage3DMultisample(name, n, format, w, h, d, fixed),
        }
    }
}

impl Backing {
    /// Returns `None` if Vulkan does not support such storage or is out of memory.
    pub fn new(
        device: &'static Device,
        allocation: Allocation,
        gpu_count: usize,
    ) -> Option<Arc<Self>> {
        let shape = allocation.to_vulkan_shape()?;
        let instance = |_| {
            Some(Instance {
                storage: Storage::new(device, shape)?,
                memory_object: OnceLock::new(),
            })
        };
        let instances = (0..gpu_count).map(instance).collect::<Option<_>>()?;
        Some(Arc::new(Self {
            allocation,
            instances,
        }))
    }

    pub fn get_storage(&self, gpu: GpuIndex) -> &Storage {
        &self.instances[gpu.get()].storage
    }

    /// Makes `gpu`'s instance the storage of the object with this driver's name. If the driver
    /// refuses, the object is as before. The caller hides errors.
    pub fn import(&self, gpu: &Gpu, name: u32) -> bool {
        let instance = &self.instances[gpu.index.get()];
        let object = imports::import_memory(instance.storage.memory()).filter(|&object| {
            let is_allocated = self.accepts_memory(object) && {
                self.allocation.allocate_storage(name, Some(object));
                GL.GetError() == GL_NO_ERROR
            };
            if !is_allocated || !gpu.features.workarounds.unmaps_with_memory_object {
                GL.delete_object(Command::DeleteMemoryObjectsEXT, object);
            }
            is_allocated
        });
        if object.is_some() && ownership::uses_semaphores(&instance.storage) {
            ownership::acquire_from_vulkan(gpu, &instance.storage, name)
                .unwrap_or_else(stop_after_vulkan_failure);
        }
        instance.memory_object.get_or_init(|| object).is_some()
    }

    /// Whether a texture in the memory object gets the Vulkan image's size and sample count. GL may round
    /// the count up. Mesa may also fail without an error and leave the texture immutable, so a scratch
    /// texture is tested in place of the program's.
    fn accepts_memory(&self, memory_object: u32) -> bool {
        let Allocation::Texture(target, shape) = self.allocation else {
            return true;
        };
        let scratch = ScratchObject::new_empty_texture(target);
        self.allocation
            .allocate_storage(scratch.name, Some(memory_object));
        let get_parameter =
            |pname| textures::get_level_parameter(GL, scratch.name, 0, pname) as i32;
        let has_storage = get_parameter(GL_TEXTURE_WIDTH) == shape.size.0
            && (shape.samples).is_none_or(|(count, _)| get_parameter(GL_TEXTURE_SAMPLES) == count);
        GL.GetError() == GL_NO_ERROR && has_storage
    }

    /// Whether `gpu` imported its instance. `None` until it has attempted the import.
    pub fn is_imported(&self, gpu: GpuIndex) -> Option<bool> {
        (self.instances[gpu.get()].memory_object.get()).map(Option::is_some)
    }

    /// Deletes `gpu`'s memory object once the storage is unreachable, on a driver that needed it
    /// until then.
    pub fn delete_memory_object(&self, gpu: &Gpu) {
        if let Some(&Some(object)) = self.instances[gpu.index.get()].memory_object.get()
            && gpu.features.workarounds.unmaps_with_memory_object
        {
            gpu.finish();
            GL.delete_object(Command::DeleteMemoryObjectsEXT, object);
        }
    }
}
