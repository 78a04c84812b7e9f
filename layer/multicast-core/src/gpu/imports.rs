//! Vulkan's memory and semaphores as GL objects. The driver's error flags are clear before and after.

use gl_api::*;
use vulkan_link::{Device, ExportedHandle, Memory, SharedSemaphore};

const GL: Gl = Gl::DIRECT;

/// Imports `memory`, and returns the name of the GL memory object.
pub(crate) fn import_memory(import_memory: &Memory) -> Option<u32> {
    let handle = import_memory.export()?;
    let object = GL.create_object(Command::CreateMemoryObjectsEXT, None);
    // SAFETY: the parameter is one value.
    unsafe { GL.MemoryObjectParameterivEXT(object, GL_DEDICATED_MEMORY_OBJECT_EXT, &1) };
    if import_handle(handle, object, Some(import_memory.size())) {
        return Some(object);
    }
    GL.delete_object(Command::DeleteMemoryObjectsEXT, object);
    None
}

/// Creates a Vulkan semaphore and imports it. Returns it with its GL name.
pub(crate) fn create_shared_semaphore(device: &'static Device) -> Option<(SharedSemaphore, u32)> {
    let semaphore = SharedSemaphore::new(device)?;
    let (handle, name) = (
        semaphore.export()?,
        GL.create_object(Command::GenSemaphoresEXT, None),
    );
    if import_handle(handle, name, None) {
        return Some((semaphore, name));
    }
    GL.delete_object(Command::DeleteSemaphoresEXT, name);
    None
}

/// Imports `handle` into `object`: as memory if `size` is given, otherwise as a semaphore.
#[cfg(unix)]
fn import_handle(handle: ExportedHandle, object: u32, size: Option<u64>) -> bool {
    use std::os::fd::{AsRawFd, IntoRawFd};
    let (kind, descriptor) = (GL_HANDLE_TYPE_OPAQUE_FD_EXT, handle.as_raw_fd());
    match size {
        Some(size) => GL.ImportMemoryFdEXT(object, size, kind, descriptor),
        None => GL.ImportSemaphoreFdEXT(object, kind, descriptor),
    }
    // GL owns the descriptor only after an import that worked.
    (GL.GetError() == GL_NO_ERROR)
        .then(|| handle.into_raw_fd())
        .is_some()
}

#[cfg(windows)]
fn import_handle(handle: ExportedHandle, object: u32, size: Option<u64>) -> bool {
    let handle = std::os::windows::io::AsRawHandle::as_raw_handle(handle);
    let kind = GL_HANDLE_TYPE_OPAQUE_WIN32_EXT;
    // SAFETY: the handle is open, and stands for a semaphore or for memory of that size.
    unsafe {
        match size {
            Some(size) => GL.ImportMemoryWin32HandleEXT(object, size, kind, handle),
            None => GL.ImportSemaphoreWin32HandleEXT(object, kind, handle),
        }
    }
    GL.GetError() == GL_NO_ERROR
}
