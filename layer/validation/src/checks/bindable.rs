//! `GetUniform*` on a program with a per-GPU buffer behind an `EXT_bindable_uniform`.

use std::collections::HashMap;

use rules::checks::buffer_storage;
use rules::{CheckResult, rule_groups};
use types::Extension;

use super::check_context::CheckContext;

fn has_bindable_uniforms(cx: &mut CheckContext) -> bool {
    let query_extension = || cx.core.extensions.contains("GL_EXT_bindable_uniform");
    *cx.state
        .has_bindable_uniforms
        .get_or_insert_with(query_extension)
        && cx.is_advertised(Extension::GpuMulticast)
}

pub(super) fn check_get_uniform(cx: &mut CheckContext, program: u32) -> CheckResult {
    if !has_bindable_uniforms(cx) || cx.core.gpus.is_in_primitive() {
        return Ok(());
    }
    let bindings = cx.state.shared.lock().bindable_buffers.clone();
    let is_per_gpu = |&buffer: &u32| cx.core.state.objects().is_per_gpu(buffer);
    let buffers = (bindings.into_iter())
        .filter_map(|((owner, _), buffer)| (owner == program).then_some(buffer));
    let per_gpu = buffers.filter(is_per_gpu).min();
    // A deleted program lives on while it is in use, so only the driver knows when it is gone.
    let per_gpu = per_gpu.filter(|_| cx.query_driver(|gl| gl.IsProgram(program) != 0));
    cx.run_checks(&rule_groups::GET_UNIFORM, |_, checker| {
        buffer_storage::check_get_uniform(checker, program, per_gpu)
    })
}

/// Applies `update` to the recorded buffer bindings of bindable uniforms, if they are supported.
pub(super) fn update_bindings(
    cx: &mut CheckContext,
    update: impl FnOnce(&mut HashMap<(u32, i32), u32>),
) {
    if has_bindable_uniforms(cx) {
        update(&mut cx.state.shared.lock().bindable_buffers);
    }
}
