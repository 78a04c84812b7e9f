//! Results of the state queries that the extensions add, or that the layer must correct.

use commands::{Call, Output, StateQuery};
use gl_api::*;
use types::Extension;

use super::images;
use crate::context::Context;
use crate::options::get_options;

#[deny(clippy::wildcard_enum_match_arm)]
pub(super) fn execute_query(cx: &mut Context, call: Call, query: &StateQuery) -> Word {
    let (gpus, group) = (&mut cx.gpus, &*cx.group);
    match *query {
        StateQuery::Error => return gpus.take_error().into(),
        StateQuery::State(pname, output) => get_state(cx, call, pname, output),
        StateQuery::String(GL_EXTENSIONS, index) => {
            return cx.extensions.get_string(gpus, call, index);
        }
        StateQuery::SampleLocation {
            pname: GL_MULTICAST_PROGRAMMABLE_SAMPLE_LOCATION_NV,
            index,
            ..
        } if cx.extensions.emulates(Extension::GpuMulticast)
            && gpus.features().has_sample_locations =>
        {
            let size = gpus
                .query_state(|gl| gl.get_unsigned(GL_PROGRAMMABLE_SAMPLE_LOCATION_TABLE_SIZE_ARB))
                .max(1);
            let gpu = gpus.resolve_index(index / size);
            let gpu = gpus.get_immediate_executor(gpu);
            query.write_sample_location(
                gpu.run(|gpu| gpu.query_state(|gl| query_sample_location(gl, index % size))),
            );
        }
        StateQuery::BufferParameter(buffer, GL_BUFFER_STORAGE_FLAGS, output) => {
            if gpus.try_call_query_gpu(call).is_some()
                && let Some(name) = gpus.get_buffer_name(buffer)
                && let Some(flags) = cx.state.objects().get_per_gpu_flags(name)
            {
                output.set(flags.into());
            }
        }
        StateQuery::BufferPointer(buffer, output) => {
            if gpus.try_call_query_gpu(call).is_some()
                && let Some(buffer) = group.mappings.get_name_if_any_mapped(gpus, buffer)
                && let Some(address) = group.mappings.get_address(buffer)
            {
                output.set(address as i64);
            }
        }
        StateQuery::TextureParameter(texture, GL_PER_GPU_STORAGE_NV, output) => {
            match images::resolve_storage_request_texture(cx, texture)
                .filter(|_| !get_options().native)
            {
                Some(texture) => {
                    output.set(cx.group.storage.get_texture(texture).is_requested.into())
                }
                None => return cx.gpus.call_query_gpu(call),
            }
        }
        StateQuery::ShaderSource(shader, output) => {
            group.shaders.get_source(gpus, call, shader, output)
        }
        StateQuery::Interface(interface_query) => {
            return group.shaders.get_interface(gpus, call, &interface_query);
        }
        StateQuery::IsList(name) => {
            return Word::from(
                gpus.call_query_gpu(call) != 0 && !group.list_segments.contains(name),
            );
        }
        StateQuery::Other
        | StateQuery::IsBuffer
        | StateQuery::String(..)
        | StateQuery::Uniform(_)
        | StateQuery::SampleLocation { .. }
        | StateQuery::BufferParameter(..)
        | StateQuery::TextureParameter(..) => return gpus.call_query_gpu(call),
    }
    0
}

fn get_state(cx: &mut Context, call: Call, pname: GLenum, output: Output) {
    let (gpus, emulates) = (&mut cx.gpus, |extension| cx.extensions.emulates(extension));
    let value = match (pname, cx.state.open_list()) {
        (GL_MULTICAST_GPUS_NV, _)
            if emulates(Extension::GpuMulticast) || emulates(Extension::LinkedGpuMulticast) =>
        {
            gpus.count()
        }
        (GL_RENDER_GPU_MASK_NV, _) if emulates(Extension::GpuMulticast) => {
            gpus.render_mask().bits()
        }
        (GL_UPLOAD_GPU_MASK_NVX, _) if emulates(Extension::GpuMulticast2) => {
            gpus.upload_mask().bits()
        }
        (GL_NUM_EXTENSIONS, _) if gpus.try_call_query_gpu(call).is_none() => return,
        (GL_NUM_EXTENSIONS, _) => cx.extensions.count(),
        (GL_CONTEXT_FLAGS, _) if cx.is_no_error => {
            gpus.query_state(|gl| gl.get_unsigned(pname)) | GL_CONTEXT_FLAG_NO_ERROR_BIT
        }
        (GL_LIST_INDEX, Some(list)) => list.name,
        _ => {
            gpus.call_query_gpu(call);
            return;
        }
    };
    output.set(value.into());
}

/// Returns sample location `index`. Mesa returns one coordinate per index, although the extension
/// specifies both.
fn query_sample_location(gl: Gl, index: u32) -> [f32; 2] {
    let get = |index| {
        let (mut values, pname) = ([f32::NAN; 2], GL_PROGRAMMABLE_SAMPLE_LOCATION_ARB);
        // SAFETY: a sample location is two values at most.
        unsafe { gl.GetMultisamplefv(pname, index, values.as_mut_ptr()) };
        values
    };
    match get(index) {
        [_, y] if y.is_nan() => [get(2 * index)[0], get(2 * index + 1)[0]],
        location => location,
    }
}
