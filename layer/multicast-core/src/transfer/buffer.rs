//! Copies of a buffer's range between GPUs.

use std::sync::Arc;

use commands::{BufferCopy, NameMap};
use gl_api::*;
use vulkan_link::LinkMemory;

use super::payload::{CHUNK_BYTES, ObjectCopy, Payload};
use crate::gpu::context::Gpu;
use crate::gpu::scratch::ScratchObject;

const GL: Gl = Gl::DIRECT;

impl Payload for BufferCopy {
    fn byte_size(&self) -> usize {
        self.size as usize
    }

    fn pack(&self, gpu: &mut Gpu, memory: &LinkMemory) {
        assert!(self.byte_size() <= memory.capacity());
        if gpu.features.workarounds.skips_flushed_work {
            gpu.finish();
        }
        let from = gpu.names.to_driver(Class::Buffer, self.from);
        let (offset, size) = (self.from_offset as isize, self.size as isize);
        // SAFETY: the memory's capacity is at least `size` bytes.
        unsafe { GL.GetNamedBufferSubData(from, offset, size, memory.as_mut_ptr().cast()) };
    }

    fn unpack(&self, gpu: &mut Gpu, memory: &LinkMemory) {
        assert!(self.byte_size() <= memory.capacity());
        // The destination may forbid uploads, but never copies.
        let (staging, size) = (ScratchObject::new_buffer(), self.size as isize);
        // SAFETY: the memory holds `size` bytes.
        unsafe {
            GL.NamedBufferData(
                staging.name,
                size,
                memory.as_mut_ptr().cast(),
                GL_STREAM_COPY,
            )
        };
        let to = gpu.names.to_driver(Class::Buffer, self.to);
        GL.CopyNamedBufferSubData(staging.name, to, 0, self.to_offset as isize, size);
    }
}

impl ObjectCopy for BufferCopy {
    fn source(&self) -> (Class, u32) {
        (Class::Buffer, self.from)
    }

    fn destination(&self) -> (Class, u32) {
        (Class::Buffer, self.to)
    }

    fn split_into_chunks(self: Arc<Self>) -> Vec<Arc<dyn ObjectCopy>> {
        let chunk = |start: i64| {
            Arc::new(Self {
                from_offset: self.from_offset + start,
                to_offset: self.to_offset + start,
                size: (self.size - start).min(CHUNK_BYTES as i64),
                ..*self
            }) as _
        };
        let mut chunks: Vec<_> = (0..self.size).step_by(CHUNK_BYTES).map(chunk).collect();
        if self.from == self.to && self.from_offset < self.to_offset {
            // Where the ranges overlap, no chunk may overwrite the source of a later one.
            chunks.reverse();
        }
        chunks
    }

    fn copy_locally(&self, gpu: &Gpu) {
        if (self.from, self.from_offset) == (self.to, self.to_offset) {
            return;
        }
        let [from, to] = [self.from, self.to].map(|name| gpu.names.to_driver(Class::Buffer, name));
        let [read, write, size] =
            [self.from_offset, self.to_offset, self.size].map(|value| value as isize);
        if from != to || read.abs_diff(write) >= self.byte_size() {
            return GL.CopyNamedBufferSubData(from, to, read, write, size);
        }
        // With shared storage the source GPU is written even if the mask excluded it, so the ranges
        // may overlap.
        let staging = ScratchObject::new_buffer();
        // SAFETY: without data, nothing is read.
        unsafe { GL.NamedBufferData(staging.name, size, std::ptr::null(), GL_STREAM_COPY) };
        GL.CopyNamedBufferSubData(from, staging.name, read, 0, size);
        GL.CopyNamedBufferSubData(staging.name, to, 0, write, size);
    }
}
