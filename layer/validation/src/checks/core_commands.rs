//! GL's own getters and setters, when they are given a token of the extensions.

use commands::Output;
use gl_api::*;
use gl_state::{snapshots, textures};
use rules::checks::{arrays, context, sample_locations, texture_parameter};
use rules::{CheckResult, Checker, rule_groups};
use types::Extension;
use types::objects::TextureRef;

use super::check_context::CheckContext;

pub(super) fn check_get(cx: &mut CheckContext, pname: GLenum, output: Output) -> CheckResult {
    let has = |extension| cx.is_advertised(extension);
    let is_extension_token = match pname {
        GL_MULTICAST_GPUS_NV => has(Extension::GpuMulticast) || has(Extension::LinkedGpuMulticast),
        GL_RENDER_GPU_MASK_NV => has(Extension::GpuMulticast),
        GL_UPLOAD_GPU_MASK_NVX => has(Extension::GpuMulticast2),
        _ => false,
    };
    if !is_extension_token {
        return Ok(());
    }
    cx.run_checks(&rule_groups::GET, |cx, checker| {
        cx.check_outside_begin_end(checker)?;
        if pname == GL_UPLOAD_GPU_MASK_NVX {
            let is_integer = matches!(output.scalar(), Scalar::I32 | Scalar::I64);
            context::check_upload_mask_getter(checker, is_integer);
        }
        arrays::check_pointer(checker, "data", output.is_null())
    })
}

pub(super) fn check_get_multisample(
    cx: &mut CheckContext,
    pname: GLenum,
    index: u32,
    output: Output,
) -> CheckResult {
    if !cx.is_advertised(Extension::GpuMulticast) {
        return Ok(());
    }
    cx.run_checks(&rule_groups::GET_MULTISAMPLE, |cx, checker| {
        if pname == GL_MULTICAST_PROGRAMMABLE_SAMPLE_LOCATION_NV {
            cx.check_outside_begin_end(checker)?;
        } else if cx.core.gpus.is_in_primitive() {
            return Ok(());
        }
        let (table_size, gpu_count) = (cx.query_sample_table_size(), cx.core.gpus.count());
        sample_locations::check_get_multisample(
            checker,
            gpu_count,
            table_size,
            pname,
            index,
            output.is_null(),
        )
    })
}

pub(super) fn check_storage_request(
    cx: &mut CheckContext,
    texture: TextureRef,
    value: Option<f64>,
    takes_pointer: bool,
) -> CheckResult {
    if !cx.is_advertised(Extension::GpuMulticast) {
        return Ok(());
    }
    cx.run_checks(&rule_groups::TEX_PARAMETER, |cx, checker| {
        cx.check_outside_begin_end(checker)?;
        cx.check_outside_display_list(checker);
        check_texture(cx, checker, texture)?;
        if takes_pointer {
            arrays::check_pointer(checker, "params", value.is_none())?;
        }
        value.inspect(|&value| texture_parameter::check_value(checker, value));
        Ok(())
    })
}

pub(super) fn check_storage_query(
    cx: &mut CheckContext,
    texture: TextureRef,
    output: Output,
) -> CheckResult {
    if !cx.is_advertised(Extension::GpuMulticast) {
        return Ok(());
    }
    cx.run_checks(&rule_groups::GET_TEX_PARAMETER, |cx, checker| {
        cx.check_outside_begin_end(checker)?;
        check_texture(cx, checker, texture)?;
        arrays::check_pointer(checker, "params", output.is_null())
    })
}

fn check_texture(cx: &mut CheckContext, checker: &mut Checker, texture: TextureRef) -> CheckResult {
    let unit_count =
        matches!(texture, TextureRef::Unit { .. }).then(|| cx.query_driver(textures::count_units));
    texture_parameter::check_selector(checker, unit_count.unwrap_or_default(), texture)?;
    let snapshot = cx.query_driver(|gl| snapshots::snapshot_texture(gl, texture));
    texture_parameter::check_texture(checker, texture, &snapshot)
}
