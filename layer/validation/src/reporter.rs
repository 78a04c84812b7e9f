//! Takes a context's findings to the log, the terminal, `KHR_debug` and the captured timeline.

use commands::Call;
use gl_state::snapshots;
use multicast_core::Context;
use reporting::{CallPath, CallPathCache, DebugGroups, Finding, LabelledObject, StackAnchor};
use rules::{RuleId, Violation};
use types::{CallSite, ObjectKind};

use crate::capture::hooks::Capture;
use crate::debug_output::DebugOutput;
use crate::invocation::{CallNumbers, build_call_site, get_path_and_groups};
use crate::profile::Profile;

pub struct Reporter {
    pub debug_output: DebugOutput,
    pub capture: Capture,
    pub profile: Profile,
    interner: CallPathCache,
    numbers: CallNumbers,
}

impl Reporter {
    pub fn new(context: u32) -> Self {
        Self {
            debug_output: DebugOutput::default(),
            capture: Capture::for_context(context),
            profile: Profile::for_context(context),
            interner: CallPathCache::default(),
            numbers: CallNumbers::default(),
        }
    }

    /// Returns the call site of the running GL call.
    #[inline]
    pub fn capture_call_site(
        &mut self,
        core: &Context,
        call: Call,
        anchor: StackAnchor,
    ) -> CallSite {
        let path = self.interner.get_path(anchor, call.command() as u16);
        let groups = self.interner.intern_groups(self.debug_output.groups());
        build_call_site(
            call.command().name(),
            self.numbers.next(),
            core.window.frame(),
            path,
            groups,
        )
    }

    /// Returns the call site of a `command` that is not a GL command. This unwinds the stack, so it
    /// is slow.
    pub fn unwind_call_site(&mut self, core: &Context, command: &'static str) -> CallSite {
        let (path, groups) = (
            CallPath::capture(),
            self.interner.intern_groups(self.debug_output.groups()),
        );
        build_call_site(
            command,
            self.numbers.next(),
            core.window.frame(),
            path,
            groups,
        )
    }

    pub fn intern_debug_groups(&mut self) -> DebugGroups {
        self.interner.intern_groups(self.debug_output.groups())
    }

    /// Builds a finding about the running call.
    pub fn build_finding(
        &mut self,
        core: &Context,
        call: Call,
        anchor: StackAnchor,
        violation: Violation,
    ) -> Finding<'static> {
        let call_site = self.capture_call_site(core, call, anchor);
        let (path, debug_groups) = get_path_and_groups(call_site);
        Finding {
            path: Some(path),
            debug_groups,
            ..Finding::new(
                violation,
                call_site.command,
                call.to_string(),
                call_site.frame,
            )
        }
    }

    /// Returns `objects` with their debug labels, or an empty list if the driver cannot be queried.
    pub fn query_labels(core: &mut Context, objects: &[(ObjectKind, u32)]) -> Vec<LabelledObject> {
        if objects.is_empty()
            || !core.gpus.features().has_debug_output
            || core.gpus.may_be_in_primitive()
        {
            return Vec::new();
        }
        core.query_state_outside_list(|gl| {
            let attach_label = |&(kind, name)| LabelledObject {
                kind,
                name,
                label: snapshots::get_label(gl, kind, name),
            };
            objects.iter().map(attach_label).collect()
        })
    }

    /// Adds object labels to `finding` and reports it. A finding without a path is about the
    /// running call.
    pub fn report_finding(&mut self, core: &mut Context, mut finding: Finding<'static>) {
        let retained_objects = std::mem::take(&mut finding.objects);
        finding.objects = Self::query_labels(core, &finding.violation.objects);
        // The object's deletion may be what caused the finding, so fall back to the retained label.
        for (object, retained) in finding.objects.iter_mut().zip(retained_objects) {
            object.label = object.label.take().or(retained.label);
        }
        if finding.path.is_none() {
            let (path, groups) = get_path_and_groups(self.unwind_call_site(core, finding.command));
            (finding.path, finding.debug_groups) = (Some(path), groups);
        }
        let (rule, gpu) = (finding.violation.rule, finding.violation.gpu);
        // The driver has sent its own message for an error of its own.
        let is_driver_error = finding.gl_error.is_some()
            || [RuleId::gl_error(), RuleId::shader_failed()].contains(&rule);
        let Some(text) = self.capture.report_finding(finding) else {
            return;
        };
        self.profile
            .with_record(|recording| recording.mark_finding(rule, gpu, &text));
        if !is_driver_error {
            self.debug_output.send_message(&mut core.gpus, rule, text);
        }
    }
}
