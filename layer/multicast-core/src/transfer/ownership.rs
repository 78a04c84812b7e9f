//! Transfers the ownership of one GPU's storage between GL and Vulkan.
//!
//! On a GPU, a shared semaphore does that, and GL must not use the storage while Vulkan owns it. On a
//! CPU without shared semaphores, it is enough that GL's work is finished.

use gl_api::*;
use vulkan_link::{SharedSemaphore, Storage, StorageShape};

use crate::gpu::context::Gpu;
use crate::gpu::imports;

/// `name` is the driver's name of the buffer or texture in `storage`.
pub(super) fn release_to_vulkan(gpu: &Gpu, storage: &Storage, name: u32) -> Result<(), String> {
    with_semaphore(gpu, storage, |semaphore, semaphore_name| {
        submit_barrier(Command::SignalSemaphoreEXT, semaphore_name, storage, name);
        gpu.finish();
        // SAFETY: GL has just signalled it.
        unsafe { storage.wait_for_semaphore(semaphore) }
    })
}

/// Also precedes GL's first use of new storage, because only this wait tells GL an image's layout.
pub(super) fn acquire_from_vulkan(gpu: &Gpu, storage: &Storage, name: u32) -> Result<(), String> {
    with_semaphore(gpu, storage, |semaphore, semaphore_name| {
        // SAFETY: each signal is waited for under the semaphore's lock.
        unsafe { storage.signal_semaphore(semaphore) }?;
        submit_barrier(Command::WaitSemaphoreEXT, semaphore_name, storage, name);
        gpu.finish();
        Ok(())
    })
}

pub(super) fn uses_semaphores(storage: &Storage) -> bool {
    storage.memory().device().shares_semaphores()
}

fn with_semaphore(
    gpu: &Gpu,
    storage: &Storage,
    transfer: impl FnOnce(&SharedSemaphore, u32) -> Result<(), String>,
) -> Result<(), String> {
    if !uses_semaphores(storage) {
        gpu.finish();
        return Ok(());
    }
    let mut cached = gpu.shared.semaphore.lock();
    if cached.is_none() {
        *cached = imports::create_shared_semaphore(storage.memory().device());
    }
    let (semaphore, name) = cached.as_ref().ok_or("GL could not import a semaphore")?;
    transfer(semaphore, *name)
}

/// `glSignalSemaphoreEXT` and `glWaitSemaphoreEXT` take the same arguments.
fn submit_barrier(command: Command, semaphore: u32, storage: &Storage, name: u32) {
    let layout = GL_LAYOUT_GENERAL_EXT;
    let (names, layouts) = ((&raw const name).to_word(), (&raw const layout).to_word());
    let buffer_count = Word::from(matches!(storage.shape(), StorageShape::Buffer(_)));
    let arguments = [
        semaphore.into(),
        buffer_count,
        names,
        1 - buffer_count,
        names,
        layouts,
    ];
    // SAFETY: each array has one element, and its count is at most 1.
    unsafe { Gl::DIRECT.call(command, &arguments) };
}
