//! EGL's fence sync objects. The program has the driver's handle, and the layer adds the other GPUs to each wait.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use commands::SyncAction;
use gl_api::{GL_SYNC_FLUSH_COMMANDS_BIT, Handle};
use locks::{Mutex, rank};
use multicast_core::has_stopped;
use validation::Fence;

use super::real::*;
use super::return_success;
use crate::current::with_session;

/// By the addresses of their display and their handle.
static FENCES: Mutex<rank::Leaf, BTreeMap<(usize, usize), Arc<Fence>>> =
    Mutex::new(BTreeMap::new());

/// Returns `None` after the layer has stopped: only GPU 0 runs then, and in a forked child the lock
/// may never be released.
fn find_fence(display: Handle, sync: Handle) -> Option<Arc<Fence>> {
    (!has_stopped()).then(|| FENCES.lock().get(&(display.addr(), sync.addr())).cloned())?
}

fn replace_fence(display: Handle, sync: Handle, fence: Option<Arc<Fence>>) {
    if !has_stopped() {
        let (key, mut fences) = ((display.addr(), sync.addr()), FENCES.lock());
        let previous = fences.remove(&key);
        fences.extend(fence.map(|fence| (key, fence)));
        // Dropping a fence takes the locks of the analyses.
        drop((fences, previous));
    }
}

/// Whether a sync object of this type follows the commands of the current context.
///
/// # Safety
/// `attributes` is null, or ends with `EGL_NONE`.
pub unsafe fn is_fence<T: Copy + TryInto<i32>>(sync_type: u32, attributes: *const T) -> bool {
    let read = |index| {
        // SAFETY: no index beyond the terminator is read.
        let value = unsafe { attributes.add(index).read() };
        value.try_into().unwrap_or(0)
    };
    let imports_descriptor = || {
        let mut indices = (0..)
            .step_by(2)
            .take_while(|&index| !attributes.is_null() && read(index) != EGL_NONE);
        indices.any(|index| read(index) == EGL_SYNC_NATIVE_FENCE_FD_ANDROID && read(index + 1) >= 0)
    };
    sync_type == EGL_SYNC_FENCE
        || sync_type == EGL_SYNC_NATIVE_FENCE_ANDROID && !imports_descriptor()
}

/// Runs `call` where the context is current. It gives 0 on failure, and is then repeated here to set this
/// thread's error.
fn call_with_context(call: impl Fn() -> usize + Sync) -> usize {
    let result = with_session(|session| {
        session.core.run_deferred_work();
        (session.core.gpus.is_on_worker()).then(|| session.core.run_on_first_gpu(&call))
    });
    (result.flatten().filter(|&result| result != 0)).map_or_else(&call, |result| {
        return_success();
        result
    })
}

/// `create` gives the address of the driver's handle.
pub fn create_sync(
    command: &'static str,
    display: Handle,
    is_fence: bool,
    create: impl Fn() -> usize + Sync,
) -> Handle {
    let sync: Handle = std::ptr::with_exposed_provenance_mut(call_with_context(create));
    if !sync.is_null() {
        let fence = is_fence.then(|| with_session(|session| session.insert_fence(command))?);
        replace_fence(display, sync, fence.flatten());
    }
    sync
}

pub fn destroy_sync(display: Handle, sync: Handle, destroy: impl FnOnce() -> Boolean) -> Boolean {
    // First, since another thread may be given the same handle as soon as it is free.
    replace_fence(display, sync, None);
    destroy()
}

/// Before `eglTerminate`.
pub fn remove_fences(display: Handle) {
    if !has_stopped() {
        let keys = (display.addr(), 0)..=(display.addr(), usize::MAX);
        let removed = Vec::from_iter(FENCES.lock().extract_if(keys, |_, _| true));
        drop(removed);
    }
}

fn wait_on_every_gpu(command: &'static str, fence: &Fence, action: SyncAction) -> bool {
    (with_session(|session| session.wait_for_fence(command, fence, action)).flatten())
        .unwrap_or_else(|| fence.wait_outside_group(command, action))
}

/// `wait` is the driver's function. `timeout` is in nanoseconds.
pub fn wait_on_client(
    command: &'static str,
    display: Handle,
    sync: Handle,
    flags: i32,
    timeout: u64,
    wait: impl FnOnce() -> i32,
) -> i32 {
    let (fence, started) = (find_fence(display, sync), Instant::now());
    let result = wait();
    let Some(fence) = fence.filter(|_| result == EGL_CONDITION_SATISFIED) else {
        return result;
    };
    let action = SyncAction::ClientWait {
        flags: flags as u32 & GL_SYNC_FLUSH_COMMANDS_BIT,
        // A wait that may block must not turn into a poll.
        timeout: (timeout.saturating_sub(started.elapsed().as_nanos() as u64)).max(timeout.min(1)),
    };
    match wait_on_every_gpu(command, &fence, action) {
        true => result,
        false => EGL_TIMEOUT_EXPIRED,
    }
}

/// After the driver has said that `attribute` has `value`. Tells whether that is a signal which not every
/// GPU has reached.
pub fn is_signal_early(
    command: &'static str,
    display: Handle,
    sync: Handle,
    attribute: i32,
    value: isize,
) -> bool {
    let poll = SyncAction::ClientWait {
        flags: 0,
        timeout: 0,
    };
    attribute == EGL_SYNC_STATUS
        && value == EGL_SIGNALED as isize
        && find_fence(display, sync).is_some_and(|fence| !wait_on_every_gpu(command, &fence, poll))
}

/// `wait` is the driver's function, which gives 0 on failure.
pub fn wait_on_server(
    command: &'static str,
    display: Handle,
    sync: Handle,
    wait: impl Fn() -> usize + Sync,
) -> usize {
    let (fence, result) = (find_fence(display, sync), call_with_context(wait));
    if let Some(fence) = fence.filter(|_| result != 0) {
        wait_on_every_gpu(command, &fence, SyncAction::Wait { is_valid: true });
    }
    result
}

/// The layer cannot see a wait for a fence's file descriptor, so exporting one counts as that wait.
pub fn wait_before_export(command: &'static str, display: Handle, sync: Handle) {
    if let Some(fence) = find_fence(display, sync).filter(|fence| fence.core.check_export()) {
        let action = SyncAction::ClientWait {
            flags: GL_SYNC_FLUSH_COMMANDS_BIT,
            timeout: u64::MAX,
        };
        wait_on_every_gpu(command, &fence, action);
    }
}
