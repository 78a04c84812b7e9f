//! The commands that write the program's data while the upload mask excludes a GPU.

use commands::{BufferOperation, BufferRef, ImageOperation, Operation};
use gl_api::*;
use rules::checks::upload_mask::{self, MaskEffect};
use rules::rule_groups;
use types::GpuMask;

use super::check_context::CheckContext;

#[inline]
pub(super) fn check(cx: &mut CheckContext, operation: &Operation) {
    let (mask, gpu_count) = (cx.core.gpus.upload_mask(), cx.core.gpus.count());
    if mask != GpuMask::all(gpu_count)
        && !cx.core.gpus.may_be_in_primitive()
        && cx
            .core
            .state
            .is_executed(operation, cx.call.command().flags())
        && let Some(effect) = get_mask_effect(cx, operation)
    {
        _ = cx.run_checks(&rule_groups::UPLOAD_GPU_MASK, |cx, checker| {
            upload_mask::check(checker, cx.call.command().name(), mask.bits(), effect);
            Ok(())
        });
    }
}

/// `None` if the operation writes no data of the program's.
fn get_mask_effect(cx: &mut CheckContext, operation: &Operation) -> Option<MaskEffect> {
    Some(match *operation {
        Operation::Buffer(BufferOperation::Allocate { data, .. }) if data.is_null() => return None,
        Operation::Buffer(BufferOperation::Allocate { flags: None, .. })
        | Operation::Image(ImageOperation::Clear(_)) => MaskEffect::Unrestricted,
        Operation::Buffer(BufferOperation::Allocate { .. } | BufferOperation::Write { .. }) => {
            MaskEffect::Listed
        }
        Operation::Image(ImageOperation::Upload(texels, pixels)) => {
            let (gpus, name) = (&mut cx.core.gpus, cx.call.command().name());
            let has_data = pixels.address != 0
                || !texels.allocates
                || gpus.can_query()
                    && gpus
                        .get_buffer_name(BufferRef::Bound(GL_PIXEL_UNPACK_BUFFER))
                        .is_some();
            if !has_data {
                return None;
            } else if pixels.is_compressed() {
                MaskEffect::Unrestricted
            } else if name.starts_with("glTexImage") || name.starts_with("glTexSubImage") {
                MaskEffect::Listed
            } else {
                MaskEffect::Restricted
            }
        }
        _ => return None,
    })
}
