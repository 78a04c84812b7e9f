//! Display lists that begin or end conditional rendering.
//!
//! A GPU outside the render mask runs under a failed condition, which such a list would end. So each
//! of these commands is compiled into a segment of its own, which is empty while that GPU calls it.

use commands::{Call, Condition, ListCall, ListNames, NameMap};
use gl_api::*;
use gl_state::ListStep;

use crate::context::Context;
use crate::gpu::context::Gpu;
use crate::gpus::set::Gpus;
use crate::options::Problem;

const GL: Gl = Gl::DIRECT;

/// The commands of conditional rendering in one call of display lists.
pub(super) struct Conditions {
    /// Each segment with its command; `None` ends conditional rendering.
    segments: Vec<(u32, Option<Condition>)>,
    /// Each command, and whether conditional rendering is active before it.
    commands: Vec<(Option<Condition>, bool)>,
    starts_in_primitive: bool,
}

/// Adds `call`, which begins or ends conditional rendering, to the open list while that is paused.
pub(in crate::emulate) fn compile_condition(cx: &mut Context, call: Call) {
    if let Some(segment) = append_segment(cx, call) {
        cx.state.set_condition_segment(segment);
    }
}

fn append_segment(cx: &mut Context, call: Call) -> Option<u32> {
    let list = cx.state.open_list()?;
    Some(
        cx.list_segments
            .append(&mut cx.gpus, &cx.group.list_segments, list, call),
    )
}

impl Conditions {
    pub fn new(gpus: &Gpus, steps: &[ListStep]) -> Self {
        let (mut segments, mut commands) = (Vec::new(), Vec::new());
        let mut is_active = gpus.is_in_conditional_rendering();
        for step in steps {
            if let ListStep::Condition(condition, segment) = *step {
                segments.extend(segment.map(|name| (name, condition)));
                commands.push((condition, is_active));
                is_active = condition.is_some();
            }
        }
        Self {
            segments,
            commands,
            starts_in_primitive: gpus.may_be_in_primitive(),
        }
    }

    /// Runs `call`, which calls the lists `names`, on every GPU.
    #[inline]
    pub fn call_lists(&self, cx: &mut Context, call: Call, names: ListNames) {
        if self.segments.is_empty() {
            cx.gpus.broadcast(call);
            return;
        }
        let (masked, emptied) = (
            cx.gpus.get_suppressed_gpus(),
            cx.group.list_segments.emptied.clone(),
        );
        let (segments, calls) = (self.segments.clone(), names.to_calls());
        let starts_in_primitive = self.starts_in_primitive;
        cx.run_outside_list(|cx| {
            append_segment(cx, call);
            // One task under one lock, since other contexts share the segments and have other masks.
            cx.gpus.post_to_all(move |gpu| {
                let (mut emptied, is_masked) =
                    (emptied.lock(gpu.index), masked.contains(gpu.index));
                for &(segment, condition) in &segments {
                    if emptied.contains(&segment) == is_masked {
                        continue;
                    } else if starts_in_primitive {
                        Problem::ConditionInPrimitive.report();
                        break;
                    }
                    GL.NewList(segment, GL_COMPILE);
                    if is_masked {
                        emptied.insert(segment);
                    } else {
                        emptied.remove(&segment);
                        issue_command(gpu.gl(), condition);
                    }
                    GL.EndList();
                }
                issue_list_calls(gpu.gl(), &calls);
            });
        });
    }

    /// After the lists have run: records the resulting condition, and raises the errors that the
    /// emptied segments would have raised.
    #[inline]
    pub fn record_result(self, gpus: &mut Gpus) {
        let is_effective =
            |(condition, is_active): &&(Option<_>, bool)| condition.is_some() != *is_active;
        if let Some(&(condition, _)) = self.commands.iter().rfind(is_effective) {
            gpus.record_condition(condition);
        }
        if !self.segments.is_empty() && !gpus.may_be_in_primitive() {
            let masked = gpus.get_suppressed_gpus();
            gpus.post_task(masked, move |gpu| {
                for &(condition, is_active) in &self.commands {
                    raise_error(gpu, condition, is_active);
                }
            });
        }
    }
}

fn issue_command(gl: Gl, condition: Option<Condition>) {
    match condition {
        Some(Condition { query, mode }) => gl.BeginConditionalRender(query, mode),
        None => gl.EndConditionalRender(),
    }
}

fn issue_list_calls(gl: Gl, calls: &[ListCall]) {
    let names = Vec::from_iter(
        calls
            .iter()
            .map(|&(ListCall::Name(name) | ListCall::Offset(name))| name),
    );
    let (command, arguments) = match *calls {
        [ListCall::Name(name)] => (Command::CallList, vec![name.into()]),
        _ => (
            Command::CallLists,
            vec![
                names.len() as Word,
                GL_UNSIGNED_INT.into(),
                names.as_ptr().to_word(),
            ],
        ),
    };
    // SAFETY: these are the command's arguments, and `names` has the stated length.
    unsafe { Call::new(command, &arguments) }.run(gl);
}

/// On a GPU outside the render mask: issues the command only if the driver will reject it.
fn raise_error(gpu: &mut Gpu, condition: Option<Condition>, is_active: bool) {
    let condition = condition.map(|Condition { query, mode }| Condition {
        query: gpu.names.to_driver(Class::Query, query),
        mode,
    });
    let issue = || issue_command(GL, condition);
    match (condition, is_active) {
        // The layer's suppressing condition substitutes for the program's active one.
        (Some(_), true) => issue(),
        (Some(Condition { query, .. }), false) if GL.IsQuery(query) == 0 => {
            gpu.run_unconditionally(issue)
        }
        (None, false) => gpu.run_unconditionally(issue),
        _ => {}
    }
}
