//! A context's spans, and the calls that `trace` selects.

use commands::{ArgumentsAsJson, ResultAsJson};
use gl_api::{Command, CommandFlags, Word};
use multicast_core::Context;
use once_cell::sync::Lazy;
use reporting::{TracedCall, get_settings};
use tracing::{Span, debug_span, info_span};
use types::GpuMask;

use crate::activity::Activity;
use crate::invocation::{Invocation, get_path_and_groups};
use crate::reporter::Reporter;

/// Whether each command is traced, indexed by command; empty if none is.
static TRACED: Lazy<Vec<bool>> = Lazy::new(|| {
    let commands = Command::all().filter(|_| !get_settings().trace.is_empty());
    commands
        .map(|command| reporting::is_traced(command.name()))
        .collect()
});

pub struct Tracer {
    number: u32,
    /// Innermost last. Those that `log_filter` does not select are disabled.
    groups: Vec<Span>,
    frame: Span,
    context: Span,
}

/// The start time of a traced call, and the GPUs that execute it.
#[derive(Clone, Copy)]
pub struct TraceStart(u64, GpuMask);

impl Tracer {
    pub fn new(number: u32) -> Self {
        let context =
            info_span!(target: "glmulticast::context", parent: None, "context", context = number);
        let mut tracer = Self {
            number,
            groups: Vec::new(),
            frame: Span::none(),
            context,
        };
        tracer.begin_frame(0);
        tracer
    }

    pub fn begin_frame(&mut self, frame: u64) {
        self.frame = Span::none();
        self.frame =
            info_span!(target: "glmulticast::frame", parent: self.context.id(), "frame", frame);
    }

    pub fn update_groups(&mut self, open: &[String]) {
        self.groups.truncate(open.len());
        for name in &open[self.groups.len()..] {
            self.groups.push(debug_span!(target: "glmulticast::group", parent: self.get_innermost_span(), "debug_group", name));
        }
    }

    #[inline]
    pub fn get_innermost_span(&self) -> Option<tracing::Id> {
        self.groups
            .last()
            .and_then(Span::id)
            .or_else(|| self.frame.id())
            .or_else(|| self.context.id())
    }

    /// A call without a result is traced at once, in case it never returns.
    #[inline]
    pub fn before_call(
        &self,
        core: &mut Context,
        reporter: &mut Reporter,
        invocation: &Invocation,
    ) -> Option<TraceStart> {
        if TRACED.get(invocation.call.command() as usize) != Some(&true) {
            return None;
        }
        let gpus = Activity::get_executing_gpus(core, &invocation.operation);
        let start = TraceStart(reporting::get_time_ns(), gpus);
        if invocation.call.has_any_flag(CommandFlags::RESULT) {
            return Some(start);
        }
        self.trace_call(core, reporter, invocation, start, None);
        None
    }

    pub fn trace_call(
        &self,
        core: &Context,
        reporter: &mut Reporter,
        invocation: &Invocation,
        start: TraceStart,
        result: Option<Word>,
    ) {
        let (call, result) = (
            invocation.call,
            result.map(|word| ResultAsJson(invocation.call.command(), word)),
        );
        let path = get_settings().trace_sites.then(|| {
            get_path_and_groups(reporter.capture_call_site(core, call, invocation.anchor)).0
        });
        reporting::trace_call(&TracedCall {
            command: call.command().name(),
            text: &call,
            arguments: &ArgumentsAsJson(call),
            result: result.as_ref().map(|json| json as _),
            time_ns: start.0,
            frame: core.window.frame(),
            context: self.number,
            gpus: start.1,
            debug_groups: reporter.debug_output.groups(),
            path,
        });
    }
}

/// While this guard lives, the core's tracing events belong to a span of the context.
pub struct SpanGuard(tracing::Id);

impl SpanGuard {
    pub fn new(span: tracing::Id) -> Self {
        tracing::dispatcher::get_default(|dispatcher| dispatcher.enter(&span));
        Self(span)
    }
}

impl Drop for SpanGuard {
    fn drop(&mut self) {
        tracing::dispatcher::get_default(|dispatcher| dispatcher.exit(&self.0));
    }
}
