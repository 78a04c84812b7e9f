//! Vertex arrays in the program's memory, which it may change as soon as a draw returns.
//!
//! All GPUs share the address space, so normally the draw just waits until each has read them.
//! It must not wait for a stalled GPU, which gets a copy of the vertices instead.

use std::sync::Arc;

use commands::{Call, Draw, MIN_VALID_ADDRESS};
use gl_api::*;
use gl_state::vertex_arrays::{VertexArray, get_vertex_range};
use types::Span;

use crate::gpus::broadcast::Verify;
use crate::gpus::set::Gpus;

/// A vertex array, the original address of a copied byte range, and the copied bytes.
type ArrayCopy = (VertexArray, i64, Vec<u8>);

pub(super) fn draw_with_client_arrays(gpus: &mut Gpus, call: Call, draw_with_client_arrays: &Draw) {
    let has_fixed_function = gpus.features().is_compatibility;
    let mut arrays = gpus.run_on_query_gpu(|gpu| {
        gl_state::find_arrays_in(gpu.gl(), has_fixed_function, &|buffer| buffer == 0)
    });
    arrays.retain(|array| array.first.start as Word >= MIN_VALID_ADDRESS);
    let (all, stalled, unstalled) = (
        gpus.linked(),
        gpus.get_stalled_gpus(),
        gpus.get_unstalled_gpus(),
    );
    if arrays.is_empty() {
        gpus.broadcast(call);
        return;
    }
    if stalled.is_empty() || unstalled.is_empty() {
        gpus.broadcast(call);
        return gpus.drain_queues(all);
    }
    if gpus.broadcast_to(unstalled, call, Verify::Yes).is_none() {
        return;
    }
    if let Some(vertices) = gpus.query_state(|gl| get_vertex_range(gl, draw_with_client_arrays)) {
        let instances = draw_with_client_arrays
            .get_single_range()
            .map_or(Span::FIRST, |range| range.instances);
        let copy = |array: VertexArray| {
            let bytes = array.get_byte_range(Some(vertices), instances)?;
            // SAFETY: the driver has just read these elements for the same draw.
            let elements = unsafe {
                std::slice::from_raw_parts(bytes.start as *const u8, bytes.length() as usize)
            };
            Some((array, bytes.start, elements.to_vec()))
        };
        let copies: Arc<[ArrayCopy]> = arrays.into_iter().filter_map(copy).collect();
        let retained_copies = copies.clone();
        gpus.post_task(stalled, move |_| {
            set_array_pointers(&copies, |(_, start, copy)| copy.as_ptr() as i64 - start)
        });
        gpus.enqueue_call(stalled, call, 0);
        gpus.post_task(stalled, move |_| {
            set_array_pointers(&retained_copies, |_| 0)
        });
    } else {
        gpus.enqueue_call(stalled, call, 0);
        gpus.drain_queues(stalled);
    }
    gpus.drain_queues(unstalled);
}

/// Sets each array's pointer to its original address plus `offset`.
fn set_array_pointers(copies: &[ArrayCopy], offset: fn(&ArrayCopy) -> i64) {
    let gl = Gl::DIRECT;
    let buffer = gl.get_unsigned(GL_ARRAY_BUFFER_BINDING);
    gl.BindBuffer(GL_ARRAY_BUFFER, 0);
    for copy @ (array, ..) in copies {
        // SAFETY: the copy holds what the one draw reads, and lives until the array is pointed back.
        unsafe { array.set_pointer(gl, (array.first.start + offset(copy)) as Word) };
    }
    gl.BindBuffer(GL_ARRAY_BUFFER, buffer);
}
