//! Display lists: the same names on every GPU, and what calling one does to the layer's state.

mod conditions;

use commands::{Call, ListCommand, ListNames};
use gl_api::*;
use gl_state::ListStep;
use types::Span;

use self::conditions::Conditions;
pub(super) use self::conditions::compile_condition;
use super::{render, writes};
use crate::context::Context;
use crate::options::Problem;
use crate::queue::engine;

const GL: Gl = Gl::DIRECT;

pub(super) fn execute_command(cx: &mut Context, call: Call, command: ListCommand) -> Word {
    let (gpus, segments) = (&mut cx.gpus, &cx.group.list_segments);
    match command {
        ListCommand::Reserve(count) => return segments.reserve_names(gpus, count).into(),
        ListCommand::New(name, mode) => {
            // The list would record the calls of a copy that is still in progress.
            engine::wait_idle();
            if gpus.try_broadcast(call) {
                cx.state.begin_list(name, mode != GL_COMPILE);
                if segments.contains(name) {
                    Problem::ListNameTaken(name).report();
                }
            }
        }
        ListCommand::End => {
            gpus.broadcast(call);
            if let Some(name) = cx.state.end_list() {
                cx.list_segments.end(gpus, segments, name);
            }
        }
        ListCommand::Delete(names) => delete_lists(cx, call, names),
        ListCommand::Base(base) => {
            gpus.broadcast(call);
            if !cx.state.is_compile_only() {
                cx.state.set_list_base(base);
            }
        }
    }
    cx.gpus
        .set_intercepted_flags(cx.state.get_intercepted_flags());
    0
}

/// Deletes the lists `names`, except the layer's internal lists and the already stored part of the
/// open list.
fn delete_lists(cx: &mut Context, call: Call, names: Span) {
    let mut excluded = cx.group.list_segments.get_names_within(names);
    let open = cx
        .state
        .open_list()
        .filter(|_| cx.list_segments.has_split());
    let is_named = |&name: &u32| (names.start..names.end).contains(&name.into());
    excluded.extend(open.map(|open| open.name).filter(is_named));
    excluded.sort();
    if excluded.is_empty() {
        cx.gpus.broadcast(call);
    } else {
        cx.gpus.post_to_all(move |_| {
            let mut start = names.start;
            for end in excluded.iter().map(|&name| name.into()).chain([names.end]) {
                GL.DeleteLists(start as u32, (end - start) as i32);
                start = end + 1;
            }
        });
    }
    cx.state.objects().delete_lists(names);
    cx.group.list_segments.release(&mut cx.gpus, names);
}

pub(super) fn call_lists(cx: &mut Context, call_lists: Call, names: ListNames) {
    let mut steps = Vec::new();
    if !cx.state.is_compile_only() {
        cx.group.mappings.use_all(&mut cx.gpus);
        render::prepare_framebuffer(cx);
        let split_count = cx.group.list_segments.count_split_lists();
        if split_count > 0 && cx.state.may_exceed_list_nesting(names, split_count) {
            Problem::ListsTooDeep.report();
        }
        steps = cx.state.run_lists(names);
    }
    let conditions = Conditions::new(&cx.gpus, &steps);
    if steps.first() == Some(&ListStep::Begin) {
        cx.gpus.begin_primitive();
    }
    conditions.call_lists(cx, call_lists, names);
    for step in steps
        .iter()
        .filter(|step| matches!(step, ListStep::Begin | ListStep::End))
    {
        cx.gpus.set_in_primitive(*step == ListStep::Begin);
    }
    conditions.record_result(&mut cx.gpus);
    writes::propagate_primitives(cx);
}
