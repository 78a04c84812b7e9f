//! `gl/error` for the driver's errors, and `gl/shader-failed` for failed compiles and links.

use commands::{ObjectCommand, Operation, StateQuery};
use gl_api::*;
use gl_state::snapshots;
use reporting::{CallPath, Finding, get_settings};
use rules::{RuleId, Violation};
use types::ObjectKind;

use super::check_context::CheckContext;
use crate::session::Session;

const GL_ERROR_CODES: [GLenum; 8] = [
    GL_INVALID_ENUM,
    GL_INVALID_VALUE,
    GL_INVALID_OPERATION,
    GL_INVALID_FRAMEBUFFER_OPERATION,
    GL_OUT_OF_MEMORY,
    GL_STACK_OVERFLOW,
    GL_STACK_UNDERFLOW,
    GL_CONTEXT_LOST,
];

fn join_lines(text: &str) -> String {
    Vec::from_iter(text.lines().map(str::trim).filter(|line| !line.is_empty())).join("; ")
}

fn parse_error_message(text: &str) -> (Violation, Option<&'static str>) {
    let code = GL_ERROR_CODES
        .into_iter()
        .filter_map(get_constant_name)
        .find(|name| text.contains(name));
    (Violation::new(RuleId::gl_error(), join_lines(text)), code)
}

impl CheckContext<'_> {
    /// Reports the errors and build failures of a finished call. If `is_late`, an error may belong
    /// to an earlier call.
    #[inline]
    pub fn report_gl_errors(&mut self, operation: &Operation, result: Word, is_late: bool) {
        if self.core.has_error_messages() {
            return self.report_messages(is_late, operation, result);
        }
        match *operation {
            Operation::Query(StateQuery::Error) => self.report_silent_error(result as GLenum),
            Operation::Object(ObjectCommand::Compile(shader, _)) => {
                self.report_build_failure(shader, false)
            }
            Operation::Object(ObjectCommand::CreateProgram(_)) => {
                self.report_build_failure(result as u32, true)
            }
            // A driver may refuse a binary for reasons of its own, and programs are ready for that.
            Operation::Object(ObjectCommand::Link {
                program,
                is_binary: false,
            }) => self.report_build_failure(program, true),
            _ => {}
        }
    }

    #[cold]
    fn report_messages(&mut self, is_late: bool, operation: &Operation, result: Word) {
        for text in self.core.take_error_messages() {
            let (mut violation, code) = parse_error_message(&text);
            violation.hint = is_late.then(|| "the line is approximate: GPU 0 was held up, and may have raised the error for an earlier call".to_owned());
            self.state.reported_error_count += 1;
            self.report_gl_error(violation, code);
        }
        if let Operation::Query(StateQuery::Error) = operation {
            self.report_silent_error(result as GLenum);
        }
    }

    /// Reports an `error` from `glGetError` for which the driver sent no debug message.
    fn report_silent_error(&mut self, error: GLenum) {
        let reported_count = &mut self.state.reported_error_count;
        if error == GL_NO_ERROR {
            *reported_count = 0;
            reporting::count_passed(RuleId::gl_error());
        } else if *reported_count > 0 {
            *reported_count -= 1;
        } else if !self.core.gpus.take_internal_error(error) {
            let name = get_constant_name(error).unwrap_or("an unknown error");
            let mut violation = Violation::new(
                RuleId::gl_error(),
                format!("glGetError returns {name}; the line is approximate"),
            );
            violation.hint = Some("the driver sent no message, so the cause is any call since the last glGetError; `driver_errors` names it".to_owned());
            self.report_gl_error(violation, Some(name));
        }
    }

    #[cold]
    fn report_build_failure(&mut self, name: u32, is_program: bool) {
        if self.core.gpus.may_be_in_primitive() || !self.core.gpus.can_query() {
            return;
        }
        let Some(log) = self
            .core
            .gpus
            .query_state(|gl| snapshots::get_failed_build_log(gl, name, is_program))
        else {
            return reporting::count_passed(RuleId::shader_failed());
        };
        let (kind, step) = if is_program {
            ("program", "link")
        } else {
            ("shader", "compile")
        };
        let mut violation = Violation::new(
            RuleId::shader_failed(),
            format!("{kind} {name} failed to {step}: {}", join_lines(&log)),
        );
        violation
            .objects
            .extend(is_program.then_some((ObjectKind::Program, name)));
        let finding = (self.reporter).build_finding(self.core, self.call, self.anchor, violation);
        self.reporter.report_finding(self.core, finding);
    }

    fn report_gl_error(&mut self, violation: Violation, code: Option<&'static str>) {
        if !get_settings().driver_errors {
            let finding = Finding::new(
                violation,
                self.call.command().name(),
                self.call.to_string(),
                self.core.window.frame(),
            );
            self.reporter.report_finding(
                self.core,
                Finding {
                    gl_error: code,
                    ..finding
                },
            );
        }
    }
}

impl Session {
    /// Reports errors from inside the driver's debug callback, during a call that took the fast
    /// path. GL must not be called there.
    pub fn report_errors_within_driver(&mut self) {
        let messages = self.core.take_error_messages();
        // Without a direct call, the error comes from an overlay's or a tracer's own call.
        let Some((command, call)) = self.core.describe_last_direct_call() else {
            return;
        };
        let path = CallPath::from_callback(driver::get_cached_function(command as u16).addr());
        for (violation, code) in messages.iter().map(|message| parse_error_message(message)) {
            self.checks.reported_error_count += 1;
            let finding = Finding {
                gl_error: code,
                path: Some(path),
                debug_groups: self.reporter.intern_debug_groups(),
                ..Finding::new(
                    violation,
                    command.name(),
                    call.clone(),
                    self.core.window.frame(),
                )
            };
            self.reporter.report_finding(&mut self.core, finding);
        }
    }
}

impl CheckContext<'_> {
    /// Reports `error` as `gl/driver-error`, for the `driver_errors` setting.
    pub(super) fn report_driver_error(&mut self, error: Option<GLenum>) {
        if self.core.gpus.may_be_in_primitive() {
            self.state.errors_are_deferred = true;
            return;
        }
        let is_late = std::mem::take(&mut self.state.errors_are_deferred);
        let is_layer_error = std::mem::take(&mut self.state.has_rejected_in_primitive);
        let Some(error) = error.filter(|&error| !(is_layer_error && error == GL_INVALID_OPERATION))
        else {
            return reporting::count_passed(RuleId::driver_error());
        };
        let name = get_constant_name(error).unwrap_or("an unknown error");
        let mut violation =
            Violation::new(RuleId::driver_error(), format!("the driver raised {name}"));
        violation.hint = is_late.then(|| "the cause may be glBegin, or any call since".to_owned());
        let mut finding = self
            .reporter
            .build_finding(self.core, self.call, self.anchor, violation);
        finding.gl_error = Some(name);
        self.reporter.report_finding(self.core, finding);
    }
}
