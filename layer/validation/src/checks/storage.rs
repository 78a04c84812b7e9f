//! `BufferStorage` with the per-GPU flag, which the two extensions restrict differently.

use std::mem::{replace, take};

use commands::BufferRef;
use gl_api::*;
use rules::checks::buffer_storage::{self, StorageSupport};
use rules::{CheckResult, Checker, rule_groups};
use types::Extension;

use super::check_context::CheckContext;

/// Bounds the list in a program that creates such buffers indefinitely; this many suffice to show
/// the pattern.
const MAX_PERSISTENT_BUFFERS: usize = 16;

/// Returns whether `NV_gpu_multicast` and whether `NVX_linked_gpu_multicast` gives `flags` a
/// meaning.
fn get_applicable_extensions(cx: &CheckContext, flags: GLbitfield) -> [bool; 2] {
    [Extension::GpuMulticast, Extension::LinkedGpuMulticast]
        .map(|extension| flags & GL_PER_GPU_STORAGE_BIT_NV != 0 && cx.is_advertised(extension))
}

pub(super) fn check_flags(cx: &mut CheckContext, flags: GLbitfield) -> CheckResult {
    let [nv_multicast, lgpu] = get_applicable_extensions(cx, flags);
    if !nv_multicast && !lgpu {
        return Ok(());
    }
    cx.run_checks(&rule_groups::BUFFER_STORAGE, |cx, checker| {
        cx.check_outside_begin_end(checker)?;
        let sparse_buffers = cx.core.extensions.contains("GL_ARB_sparse_buffer");
        buffer_storage::check_flags(
            checker,
            StorageSupport {
                nv_multicast,
                sparse_buffers,
            },
            flags,
        )
    })
}

/// Records a buffer after its allocation. Whether it violates the rule of
/// `NVX_linked_gpu_multicast` may be known only at a later LGPU command.
pub(super) fn record_buffer(cx: &mut CheckContext, buffer: BufferRef, flags: GLbitfield) {
    let has_both_extensions = get_applicable_extensions(cx, flags) == [true; 2];
    let Some(buffer) = has_both_extensions
        .then(|| cx.core.gpus.get_buffer_name(buffer))
        .flatten()
    else {
        return;
    };
    let mut shared = cx.state.shared.lock();
    if shared.has_used_lgpu {
        drop(shared);
        _ = cx.run_checks(&rule_groups::LGPU_BUFFER_STORAGE, |cx, checker| {
            check_for_lgpu(cx, checker, buffer);
            Ok(())
        });
    } else if flags & GL_MAP_PERSISTENT_BIT != 0 {
        shared.persistent_buffers.retain(|&other| other != buffer);
        shared.persistent_buffers.insert(0, buffer);
        shared.persistent_buffers.truncate(MAX_PERSISTENT_BUFFERS);
    }
}

pub(super) fn record_lgpu_command(cx: &mut CheckContext, checker: &mut Checker) {
    if !replace(&mut cx.state.has_used_lgpu, true) {
        cx.state.shared.lock().has_used_lgpu = true;
        let earlier = take(&mut cx.state.shared.lock().persistent_buffers);
        (earlier.into_iter()).for_each(|buffer| check_for_lgpu(cx, checker, buffer));
    }
}

/// Checks the buffer's current state, since the driver may have rejected its storage, or it may
/// have been deleted.
fn check_for_lgpu(cx: &mut CheckContext, checker: &mut Checker, name: u32) {
    let [buffer] = cx.snapshot_buffers([name]);
    if let Some(buffer) = buffer.object.filter(|buffer| buffer.is_per_gpu()) {
        buffer_storage::check_lgpu_portability(checker, name, buffer.flags);
    }
}
