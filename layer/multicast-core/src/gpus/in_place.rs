//! Lets shaders read a large mapping where the program writes it.
//!
//! Which bytes a shader reads of a storage block or a buffer texture cannot be known, and searching all
//! of them for writes would cost the size of the mapping. So each GPU imports the mapping's memory.

use std::sync::{Arc, Weak};

use commands::{Binding, BufferOperation, Operation, StateQuery};
use gl_api::*;
use gl_state::Slot;
use types::Span;
use vulkan_link::HostMemory;

use super::set::Gpus;
use crate::gpu::context::Gpu;
use crate::gpu::substitution;

/// One context's. Only it can tell when its commands have ended, which some drivers need to know
/// before a memory object goes.
#[derive(Default)]
pub(crate) struct InPlace {
    imports: Vec<Import>,
    /// For the coming command.
    planned: Vec<(Slot, MemoryObjects, Span)>,
    /// Whether the GPUs keep buffers of the layer's from an earlier one.
    has_buffers: bool,
}

/// One for each GPU, with its size; `None` where the driver has refused.
type MemoryObjects = Arc<[Option<(u32, usize)>]>;

struct Import {
    memory: Weak<HostMemory>,
    objects: MemoryObjects,
}

impl InPlace {
    /// Has the coming command read `bytes` of the memory at `slot`. False if it cannot be imported.
    pub fn plan(
        &mut self,
        gpus: &mut Gpus,
        slot: Slot,
        memory: &Arc<HostMemory>,
        bytes: Span,
    ) -> bool {
        let is_it = |it: &&Import| it.memory.as_ptr() == Arc::as_ptr(memory);
        let objects = match self.imports.iter().find(is_it) {
            Some(import) => import.objects.clone(),
            None => self.import(gpus, memory),
        };
        let is_imported = objects.iter().all(Option::is_some);
        if is_imported {
            self.planned.push((slot, objects, bytes));
        }
        is_imported
    }

    fn import(&mut self, gpus: &mut Gpus, memory: &Arc<HostMemory>) -> MemoryObjects {
        let linked = gpus.linked();
        let import = |gpu| {
            (gpus.get_executor(gpu)).run(|gpu| gpu.query_state(|_| substitution::import(memory)))
        };
        let objects: MemoryObjects = linked.iter().map(import).collect();
        self.imports.push(Import {
            memory: Arc::downgrade(memory),
            objects: objects.clone(),
        });
        objects
    }

    /// `run` gives the GPUs a draw or a dispatch.
    #[inline]
    pub fn around(&mut self, gpus: &mut Gpus, run: impl FnOnce(&mut Gpus)) {
        if self.planned.is_empty() {
            return run(gpus);
        }
        let (planned, rendering) = (std::mem::take(&mut self.planned), gpus.get_rendering_gpus());
        gpus.post_task(rendering, move |gpu| {
            gpu.run_hiding_errors(|gpu| {
                for (slot, objects, bytes) in &planned {
                    if let Some(object) = objects[gpu.index.get()] {
                        gpu.substitutions.add(*slot, object, *bytes);
                    }
                }
            });
        });
        run(gpus);
        gpus.post_task(rendering, |gpu| {
            _ = gpu.run_hiding_errors(|gpu| gpu.substitutions.undo())
        });
        self.has_buffers = true;
        if gpus.has_shared_contexts() {
            self.free_names(gpus);
        }
    }

    /// Before any call that leaves the fast path: the program must never meet the layer's buffers.
    #[inline]
    pub fn make_way_for(&mut self, gpus: &mut Gpus, operation: &Operation) {
        if self.has_buffers && may_meet_names(gpus, operation) {
            self.free_names(gpus);
        }
    }

    fn free_names(&mut self, gpus: &mut Gpus) {
        gpus.post_to_all(|gpu| gpu.substitutions.delete_buffers());
        self.has_buffers = false;
    }

    /// Frees the memory of mappings that have ended.
    pub fn collect(&mut self, gpus: &mut Gpus) {
        self.delete(gpus, |import| import.memory.strong_count() == 0);
    }

    /// Before the context is released, since it may never be current again.
    pub fn release(&mut self, gpus: &mut Gpus) {
        self.delete(gpus, |_| true);
    }

    fn delete(&mut self, gpus: &mut Gpus, is_unused: fn(&mut Import) -> bool) {
        for Import { objects, .. } in self.imports.extract_if(.., is_unused) {
            gpus.post_to_all(move |gpu| {
                gpu.substitutions.delete_buffers();
                gpu.finish();
                if let Some((object, _)) = objects[gpu.index.get()] {
                    Gl::DIRECT.delete_object(Command::DeleteMemoryObjectsEXT, object);
                }
            });
            gpus.publish_batch(true);
        }
    }
}

fn may_meet_names(gpus: &mut Gpus, operation: &Operation) -> bool {
    // A name that is the program's buffer on one GPU is so on all.
    let mut is_new = |name: u32| {
        let ask =
            |gpu: &mut Gpu| gpu.substitutions.has_buffer(name) || gpu.gl().IsBuffer(name) == 0;
        name != 0 && (gpus.is_on_worker() || gpus.run_on_query_gpu(ask))
    };
    match *operation {
        Operation::Bind(Binding::Buffers { buffers, .. }) => buffers.iter().any(is_new),
        Operation::Bind(Binding::VertexArray { buffer, .. }) => buffer.is_some_and(is_new),
        Operation::Bind(Binding::Attach(buffer) | Binding::Uniform { buffer, .. }) => {
            is_new(buffer)
        }
        Operation::Object(_)
        | Operation::Buffer(BufferOperation::Allocate { .. })
        | Operation::Query(StateQuery::IsBuffer) => true,
        _ => false,
    }
}
