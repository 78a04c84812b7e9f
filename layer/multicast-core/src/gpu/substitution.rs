//! Binds imported memory in the place of one of the program's buffers, for one command.

use gl_api::*;
use gl_state::buffers::IndexedTarget;
use gl_state::{Slot, textures};
use rustc_hash::FxHashMap;
use types::Span;
use vulkan_link::HostMemory;

use super::imports;
use super::scratch::ScratchObject;

const GL: Gl = Gl::DIRECT;

/// One context's, in the driver's names. The caller hides errors.
#[derive(Default)]
pub(crate) struct Substitutions {
    /// For each memory object, a buffer in all of it. A new one for each draw would make llvmpipe
    /// render each draw by itself, so they stay until the program could meet their names.
    buffers: FxHashMap<u32, u32>,
    /// Those of the command that is running.
    active: Vec<Substitution>,
}

struct Substitution {
    slot: Slot,
    /// A buffer and its range, or a texture.
    original: (u32, Option<Span>),
    _texture: Option<ScratchObject>,
}

/// Gives a memory object and its size, if a buffer can be made in it.
pub(crate) fn import(memory: &HostMemory) -> Option<(u32, usize)> {
    let (object, trial) = (
        imports::import_memory(memory.memory())?,
        ScratchObject::new_buffer(),
    );
    GL.NamedBufferStorageMemEXT(trial.name, memory.bytes() as isize, object, 0);
    drop(trial);
    if GL.GetError() != GL_NO_ERROR {
        GL.delete_object(Command::DeleteMemoryObjectsEXT, object);
        return None;
    }
    Some((object, memory.bytes()))
}

impl Substitutions {
    /// Binds `bytes` of a memory object that has `size` of them.
    pub fn add(&mut self, slot: Slot, (memory, size): (u32, usize), bytes: Span) {
        let buffer = *self.buffers.entry(memory).or_insert_with(|| {
            let buffer = GL.create_object(Command::CreateBuffers, None);
            GL.NamedBufferStorageMemEXT(buffer, size as isize, memory, 0);
            buffer
        });
        let bound = |pname, unit| (GL.query(Command::GetIntegeri_v, &[pname, unit]), None);
        let original = match slot {
            Slot::Storage(index) => (
                IndexedTarget::STORAGE.get_buffer(GL, index),
                IndexedTarget::STORAGE.get_range(GL, index),
            ),
            Slot::Sampler(unit) => bound(GL_TEXTURE_BINDING_BUFFER, unit),
            Slot::Image(unit) => bound(GL_IMAGE_BINDING_NAME, unit),
        };
        let texture = (!matches!(slot, Slot::Storage(_))).then(|| {
            let texture = ScratchObject::new_empty_texture(GL_TEXTURE_BUFFER);
            let format =
                textures::get_level_parameter(GL, original.0, 0, GL_TEXTURE_INTERNAL_FORMAT);
            let (offset, size) = (bytes.start as isize, bytes.length() as isize);
            GL.TextureBufferRange(texture.name, format, buffer, offset, size);
            texture
        });
        bind(
            slot,
            (texture.as_ref().map_or(buffer, |it| it.name), Some(bytes)),
        );
        self.active.push(Substitution {
            slot,
            original,
            _texture: texture,
        });
    }

    pub fn undo(&mut self) {
        // Two blocks may share a slot.
        (self.active.drain(..).rev()).for_each(|it| bind(it.slot, it.original));
    }

    pub fn has_buffer(&self, name: u32) -> bool {
        self.buffers.values().any(|&it| it == name)
    }

    pub fn delete_buffers(&mut self) {
        (self.buffers.drain())
            .for_each(|(_, buffer)| GL.delete_object(Command::DeleteBuffers, buffer));
    }
}

/// Changes nothing else, such as the active unit or the target's own binding.
fn bind(slot: Slot, (name, bytes): (u32, Option<Span>)) {
    let target = GL_SHADER_STORAGE_BUFFER;
    match (slot, bytes) {
        // SAFETY: there is one name.
        (Slot::Storage(index), None) => unsafe { GL.BindBuffersBase(target, index, 1, &name) },
        (Slot::Storage(index), Some(bytes)) => {
            let (offset, size) = (bytes.start as isize, bytes.length() as isize);
            // SAFETY: there is one of each.
            unsafe { GL.BindBuffersRange(target, index, 1, &name, &offset, &size) }
        }
        (Slot::Sampler(unit), _) => GL.BindTextureUnit(unit, name),
        (Slot::Image(unit), _) => {
            let get = |pname| GL.query::<u32>(Command::GetIntegeri_v, &[pname, unit]);
            let (access, format) = (get(GL_IMAGE_BINDING_ACCESS), get(GL_IMAGE_BINDING_FORMAT));
            GL.BindImageTexture(unit, name, 0, 0, 0, access, format)
        }
    }
}
