//! Memory and semaphores imported from other APIs. GPU 0 has the imported objects; every other GPU
//! has a private copy of the memory.

use commands::{Barriers, Call, External};
use gl_api::*;
use gl_state::textures;
use types::GpuIndex;
use types::objects::TextureRef;

use super::writes;
use crate::context::Context;
use crate::gpus::broadcast::Verify;
use crate::gpus::set::Gpus;
use crate::objects::imported::{ObjectName, OwnershipTransfer};
use crate::objects::storage::TextureKey;
use crate::transfer::backing::Allocation;

#[deny(clippy::wildcard_enum_match_arm)]
pub(super) fn execute_operation(cx: &mut Context, call: Call, external: &External) -> Word {
    cx.ownership_transfers.clear();
    let gpus = &mut cx.gpus;
    match *external {
        External::Object | External::Fence(_) => return gpus.call_first_gpu(call),
        External::Change => _ = gpus.broadcast_to(GpuIndex::FIRST.mask(), call, Verify::No),
        External::ImportSemaphore(import) => {
            if gpus.try_call_first_gpu(call) {
                cx.group.fences.record_import(gpus, &import);
            }
        }
        External::ImportBuffer(buffer, size) => {
            let name = gpus.get_buffer_name(buffer);
            import_storage(cx, call, name.map(|name| (name, Allocation::Buffer(size))));
        }
        External::ImportTexture(texture, shape) => {
            let find = |gl: Gl| {
                let name = textures::resolve_name(gl, texture).filter(|&name| name != 0)?;
                let target =
                    textures::query_target(gl, name, texture.get_target().unwrap_or(GL_TEXTURE_2D));
                Some((name, Allocation::Texture(target, shape)))
            };
            let allocation = gpus
                .query_state(find)
                .filter(|_| !texture.get_target().is_some_and(is_proxy));
            import_storage(cx, call, allocation);
        }
        External::Wait(barriers) => wait_semaphore(cx, call, &barriers),
        External::Signal(barriers) => signal_semaphore(cx, call, &barriers),
        External::BindImage(texture) => {
            // In the hidden contexts the image would alias GPU 0's instance, or crash Mesa.
            if submit_to_first_gpu(gpus, call) {
                let object = gpus.query_state(|gl| get_image_target(gl, texture));
                cx.ownership_transfers
                    .push(OwnershipTransfer::Unmirrored(object));
            }
        }
        External::Unmirrored { changes_results } => {
            cx.ownership_transfers
                .extend(changes_results.then_some(OwnershipTransfer::Unmirrored(None)));
            return gpus
                .get_executor(GpuIndex::FIRST)
                .run(|gpu| call.run(gpu.gl()));
        }
    }
    0
}

/// Returns the texture or renderbuffer that `texture` refers to, or `None` for a default texture.
fn get_image_target(gl: Gl, texture: TextureRef) -> Option<ObjectName> {
    let object = match texture.get_target() {
        Some(GL_RENDERBUFFER) => (
            Class::Renderbuffer,
            gl.get_unsigned(GL_RENDERBUFFER_BINDING),
        ),
        _ => (Class::Texture, textures::resolve_name(gl, texture)?),
    };
    (object.1 != 0).then_some(object)
}

/// Runs `call` on GPU 0 in queue order and returns whether the driver accepted it. If GPU 0 is
/// stalled the call is assumed to succeed, since the program must not wait.
fn submit_to_first_gpu(gpus: &mut Gpus, call: Call) -> bool {
    let verify = if gpus.get_stalled_gpus().contains(GpuIndex::FIRST) {
        Verify::No
    } else {
        Verify::Yes
    };
    (gpus.broadcast_to(GpuIndex::FIRST.mask(), call, verify)).is_some()
}

fn import_storage(cx: &mut Context, call: Call, allocation: Option<(u32, Allocation)>) {
    let Some((name, allocation)) = allocation else {
        submit_to_first_gpu(&mut cx.gpus, call);
        return;
    };
    let (object, storage) = ((allocation.class(), name), &cx.group.storage);
    let allocate = |gpus: &mut Gpus| {
        // Mesa may fail to give a texture its storage, and raise no error.
        let has_storage = |gl: Gl| {
            object.0 == Class::Buffer
                || textures::get_parameter(gl, name, GL_TEXTURE_IMMUTABLE_FORMAT) != 0
        };
        let is_allocated = submit_to_first_gpu(gpus, call)
            && (gpus.is_on_worker() || gpus.query_state(has_storage));
        if is_allocated {
            let hidden = gpus.get_hidden_gpus();
            gpus.post_task(hidden, move |gpu| {
                let name = commands::NameMap::to_driver(&gpu.names, object.0, name);
                gpu.run_reporting_errors(|_| allocation.allocate_storage(name, None))
            });
        }
        is_allocated
    };
    if !(cx.group.lifetimes).replace_storage(&mut cx.gpus, object, None, allocate) {
        return;
    }
    match object.0 {
        Class::Buffer => {
            cx.group.mappings.remove(name);
            storage.record_allocation(name, None);
        }
        _ => make_per_gpu(cx, name),
    }
    cx.group.imported.add(object);
    cx.ownership_transfers
        .push(OwnershipTransfer::Imported(object));
    if !mirror_object(cx, object) {
        cx.ownership_transfers
            .push(OwnershipTransfer::Unmirrored(Some(object)));
    }
}

fn make_per_gpu(cx: &Context, texture: u32) {
    (cx.group.storage).update_texture(TextureKey::Name(texture), |storage| {
        storage.is_per_gpu = true
    });
}

/// Copies GPU 0's instance of `object` to all other GPUs. Returns false without copying if GPU 0 is
/// stalled, since another GPU may have to end its wait.
fn mirror_object(cx: &mut Context, object: ObjectName) -> bool {
    if cx.gpus.get_stalled_gpus().contains(GpuIndex::FIRST) {
        return false;
    }
    if let (Class::Buffer, buffer) = object {
        // Invalidates the cached contents of the buffer.
        cx.group.storage.record_allocation(buffer, None);
    }
    cx.run_outside_list(|cx| writes::broadcast_object(cx, object));
    true
}

fn wait_semaphore(cx: &mut Context, call: Call, barriers: &Barriers) {
    if !submit_to_first_gpu(&mut cx.gpus, call) {
        return;
    }
    let listed_objects = barriers.list_objects();
    let mut received = Vec::new();
    for &(object, is_defined) in &listed_objects {
        if cx.group.imported.set_owned(object, true) {
            received.push((object, OwnershipTransfer::Acquired { object, is_defined }));
        }
    }
    // The extension requires the objects to be listed, but drivers do not enforce this.
    if listed_objects.is_empty() {
        received.extend(
            (cx.group.imported.list_unowned().into_iter())
                .map(|object| (object, OwnershipTransfer::Refreshed(object))),
        );
    }
    for (object, transfer) in received {
        cx.ownership_transfers.push(transfer);
        if !mirror_object(cx, object) {
            cx.ownership_transfers
                .push(OwnershipTransfer::Unmirrored(Some(object)));
        }
    }
}

fn signal_semaphore(cx: &mut Context, call: Call, barriers: &Barriers) {
    if !submit_to_first_gpu(&mut cx.gpus, call) {
        return;
    }
    cx.gpus.publish_batch(true);
    let listed_objects = barriers.list_objects();
    let imported = listed_objects
        .iter()
        .filter(|entry| cx.group.imported.set_owned(entry.0, false));
    cx.ownership_transfers
        .extend(imported.map(|entry| OwnershipTransfer::Released(Some(entry.0))));
    if listed_objects.is_empty() && !cx.group.imported.is_empty() {
        cx.ownership_transfers
            .push(OwnershipTransfer::Released(None));
    }
}

impl Context {
    /// Returns the ownership transfers of the last [`External`] operation.
    pub fn take_ownership_transfers(&mut self) -> Vec<OwnershipTransfer> {
        std::mem::take(&mut self.ownership_transfers)
    }

    /// Records that the program has acquired the swapchain image `texture` from a VR runtime.
    pub fn acquire_image(&mut self, texture: u32) {
        let object = (Class::Texture, texture);
        self.run_deferred_work();
        self.gpus.begin_call();
        make_per_gpu(self, texture);
        if self.gpus.is_linked() && self.group.imported.set_owned(object, true) {
            mirror_object(self, object);
        }
        self.gpus.end_call(self.gpus.has_shared_contexts());
    }
}
