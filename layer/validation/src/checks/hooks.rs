//! Selects the checks for each operation.

use commands::{Binding, BufferOperation, ImageOperation, ObjectCommand, Operation, StateQuery};
use gl_api::*;
use rules::CheckResult;

use super::check_context::CheckContext;
use super::{bindable, core_commands, multicast, storage, upload_mask};

impl CheckContext<'_> {
    /// Validates `operation` before it runs. On failure the error has been reported and raised, and
    /// the call must not run.
    #[inline]
    #[deny(clippy::wildcard_enum_match_arm)]
    pub fn before_call(&mut self, operation: &Operation) -> CheckResult {
        use Operation::*;
        if let Buffer(_) | Image(_) = operation {
            upload_mask::check(self, operation);
        }
        match *operation {
            Multicast(ref multicast) => multicast::check_command(self, multicast),
            Query(StateQuery::State(pname, output)) => {
                core_commands::check_get(self, pname, output)
            }
            Query(StateQuery::SampleLocation {
                pname,
                index,
                output,
            }) => core_commands::check_get_multisample(self, pname, index, output),
            Query(StateQuery::TextureParameter(texture, GL_PER_GPU_STORAGE_NV, output)) => {
                core_commands::check_storage_query(self, texture, output)
            }
            Image(ImageOperation::RequestStorage {
                texture,
                value,
                takes_pointer,
            }) => core_commands::check_storage_request(self, texture, value, takes_pointer),
            Buffer(BufferOperation::Allocate {
                flags: Some(flags), ..
            }) => storage::check_flags(self, flags),
            Query(StateQuery::Uniform(program)) => bindable::check_get_uniform(self, program),
            Bind(Binding::Uniform { .. }) => {
                // Discards earlier errors, so that `after_call` can tell whether this call was
                // accepted.
                self.core.gpus.poll_driver_error();
                Ok(())
            }
            Set(_) | Bind(_) | Query(_) | Draw(_) | Render(_) | Begin | End | ArrayElement
            | Condition(_) | List(_) | CallLists(_) | Buffer(_) | Image(_) | Object(_)
            | Sync(_) | DebugGroup(_) | Debug(_) | External(_) => Ok(()),
        }
    }

    /// Updates the checks' state after the core has run `operation`.
    #[inline]
    pub fn after_call(&mut self, operation: &Operation) {
        let reports_errors = reporting::get_settings().driver_errors;
        let needs_error =
            reports_errors || matches!(operation, Operation::Bind(Binding::Uniform { .. }));
        let error = needs_error
            .then(|| self.core.gpus.poll_driver_error())
            .flatten();
        if reports_errors {
            self.report_driver_error(error);
        }
        match *operation {
            _ if self.core.gpus.may_be_in_primitive() => return,
            Operation::DebugGroup(text) => {
                (self.reporter.debug_output).update_groups(self.core, text)
            }
            Operation::Buffer(BufferOperation::Allocate {
                buffer,
                flags: Some(flags),
                ..
            }) => storage::record_buffer(self, buffer, flags),
            Operation::Bind(Binding::Uniform {
                program,
                location,
                buffer,
            }) if error.is_none() => bindable::update_bindings(self, |bindings| {
                _ = bindings.insert((program, location), buffer)
            }),
            Operation::Object(ObjectCommand::Link { program, .. }) => {
                bindable::update_bindings(self, |bindings| {
                    bindings.retain(|(owner, _), _| *owner != program)
                })
            }
            Operation::Object(ObjectCommand::Delete(Class::Buffer, names)) => {
                bindable::update_bindings(self, |bindings| {
                    bindings.retain(|_, buffer| names.iter().all(|name| name != *buffer))
                })
            }
            _ => {}
        }
        self.reporter
            .debug_output
            .flush_messages(&mut self.core.gpus);
    }
}
