//! Render commands, immediate mode and conditional rendering.

use commands::{Call, Condition, Draw, Operation};
use gl_api::Gl;

use super::{client_arrays, lists, mapped_inputs, writes};
use crate::context::Context;

/// The weight that a draw adds to a batch, so that the batch is published and the other GPUs start
/// soon.
const DRAW_WEIGHT: usize = 1 << 10;
/// A draw of few vertices takes less time than waking a thread does.
const SMALL_DRAW_WEIGHT: usize = 128;
const SMALL_DRAW_MAX_VERTICES: i64 = 64;
/// A driver rasterizes when it is flushed. The other GPUs then do so while the program still issues calls.
const DRAWS_PER_FLUSH: u32 = 256;

#[inline]
pub(super) fn execute_draw(
    cx: &mut Context,
    call: Call,
    operation: &Operation,
    execute_draw: &Draw,
) {
    let is_small = (execute_draw.get_single_range())
        .is_some_and(|range| range.count <= SMALL_DRAW_MAX_VERTICES);
    prepare_with_weight(
        cx,
        if is_small {
            SMALL_DRAW_WEIGHT
        } else {
            DRAW_WEIGHT
        },
    );
    writes::run_render_command(cx, operation, |cx| {
        cx.zero_copy
            .around(&mut cx.gpus, |gpus| match cx.has_client_arrays {
                true => client_arrays::draw_with_client_arrays(gpus, call, execute_draw),
                false => _ = gpus.broadcast(call),
            })
    });
    cx.draw_count = cx.draw_count.wrapping_add(1);
    if cx.draw_count.is_multiple_of(DRAWS_PER_FLUSH)
        && !(cx.gpus.may_be_in_primitive() || cx.gpus.features().workarounds.skips_flushed_work)
    {
        let hidden = cx.gpus.get_hidden_gpus();
        cx.gpus.post_task(hidden, |_| Gl::DIRECT.Flush());
    }
}

pub(super) fn execute_render_command(cx: &mut Context, call: Call, operation: &Operation) {
    prepare_framebuffer(cx);
    writes::run_render_command(cx, operation, |cx| {
        (cx.zero_copy).around(&mut cx.gpus, |gpus| _ = gpus.broadcast(call))
    });
}

/// Updates the window size and adds a draw's weight to the batch. Called before a command that uses
/// a framebuffer.
pub(super) fn prepare_framebuffer(cx: &mut Context) {
    prepare_with_weight(cx, DRAW_WEIGHT);
}

#[inline]
fn prepare_with_weight(cx: &mut Context, weight: usize) {
    cx.update_window_size_if_stale();
    if !cx.gpus.get_queued_gpus().is_empty() {
        cx.gpus.writer.add_weight(weight);
    }
}

pub(super) fn begin_primitive(cx: &mut Context, call: Call) {
    if !cx.state.is_compile_only() {
        mapped_inputs::push_for_primitive(cx);
        prepare_framebuffer(cx);
        cx.gpus.begin_primitive();
    }
    cx.gpus.broadcast(call);
}

pub(super) fn end_primitive(cx: &mut Context, call: Call) {
    if !cx.state.is_compile_only() {
        cx.gpus.set_in_primitive(false);
    }
    cx.gpus.broadcast(call);
    writes::propagate_primitives(cx);
}

pub(super) fn execute_array_element(cx: &mut Context, call: Call) {
    cx.gpus.broadcast(call);
    if cx.has_client_arrays {
        // State cannot be queried inside a primitive, so the bytes that the call reads are unknown.
        let queued = cx.gpus.get_queued_gpus();
        cx.gpus.drain_queues(queued);
    }
}

pub(super) fn set_condition(cx: &mut Context, call: Call, condition: Option<Condition>) {
    if cx.state.open_list().is_some() && cx.gpus.is_linked() {
        cx.run_outside_list(|cx| {
            lists::compile_condition(cx, call);
            if !cx.state.is_compile_only() {
                run_condition(cx, call, condition);
            }
        });
    } else if cx.state.is_compile_only() {
        cx.gpus.broadcast(call);
    } else {
        run_condition(cx, call, condition);
    }
}

fn run_condition(cx: &mut Context, call: Call, condition: Option<Condition>) {
    run_unsuppressed(cx, |cx| {
        if condition.is_none() {
            // The query GPU may reject the end if it lost its condition while outside the render
            // mask. The other GPUs still have theirs.
            cx.gpus.broadcast(call);
        } else if !cx.gpus.try_broadcast(call) {
            return;
        }
        cx.gpus.record_condition(condition);
    });
}

/// Calls `run` with draw suppression disabled on the GPUs outside the render mask, so that the
/// program can begin or end conditional rendering there too.
pub(super) fn run_unsuppressed<T>(cx: &mut Context, run: impl FnOnce(&mut Context) -> T) -> T {
    let masked = cx.gpus.get_suppressed_gpus();
    let suppress = |cx: &mut Context, is_suppressed| {
        if !masked.is_empty() {
            cx.run_outside_list(|cx| {
                cx.gpus
                    .post_task(masked, move |gpu| gpu.set_suppressed(is_suppressed))
            });
        }
    };
    suppress(cx, false);
    let result = run(cx);
    suppress(cx, true);
    result
}
