//! The context that every check runs in, and the conversion of a check's outcome into findings,
//! counters and a GL error.

use std::collections::HashMap;
use std::sync::Arc;

use commands::Call;
use gl_api::*;
use gl_state::snapshots;
use locks::{Mutex, rank};
use multicast_core::Context;
use rules::checks::context;
use rules::{ApiError, CheckResult, Checker, RuleGroup};
use types::Extension;
use types::objects::{Buffer, Named};

use crate::reporter::Reporter;

/// The context for checking one call.
pub struct CheckContext<'a> {
    pub core: &'a mut Context,
    pub reporter: &'a mut Reporter,
    pub state: &'a mut CheckState,
    pub call: Call<'a>,
    pub anchor: reporting::StackAnchor,
}

/// The state that the checks track for one context, because the driver cannot be queried for it.
#[derive(Default)]
pub struct CheckState {
    pub(super) shared: SharedCheckState,
    pub(super) has_bindable_uniforms: Option<bool>,
    pub(super) has_used_lgpu: bool,
    /// Set between Begin and End, where errors cannot be queried and so appear only afterwards.
    pub(super) errors_are_deferred: bool,
    /// The layer has rejected a call in this primitive, by letting the driver raise the error.
    pub(super) has_rejected_in_primitive: bool,
    /// The number of errors that have been reported, and that `glGetError` may still return.
    pub(super) reported_error_count: u64,
}

pub type SharedCheckState = Arc<Mutex<rank::Leaf, GroupCheckState>>;

/// The state that the checks track for one share group.
#[derive(Default)]
pub struct GroupCheckState {
    /// By program and location, the buffer of each bindable uniform. GL has no getter for it.
    pub(super) bindable_buffers: HashMap<(u32, i32), u32>,
    pub(super) has_used_lgpu: bool,
    /// Persistent per-GPU buffers that were made before the first LGPU command.
    pub(super) persistent_buffers: Vec<u32>,
}

impl CheckState {
    pub fn new(shared: SharedCheckState) -> Self {
        Self {
            shared,
            ..Self::default()
        }
    }
}

impl CheckContext<'_> {
    /// Runs `checks` on a call of the rule group `group`, reports each violation and raises its GL
    /// error.
    pub(super) fn run_checks(
        &mut self,
        group: &'static RuleGroup,
        checks: impl FnOnce(&mut Self, &mut Checker) -> CheckResult,
    ) -> CheckResult {
        let mut checker = Checker::new(group);
        let outcome = checks(self, &mut checker);
        checker
            .passed()
            .iter()
            .copied()
            .for_each(reporting::count_passed);
        for violation in checker.into_violations() {
            if let Some(code) = violation
                .rule
                .get_rule()
                .gl_error
                .and_then(ApiError::gl_code)
            {
                self.core.gpus.raise_error(code);
                // Between Begin and End it is the driver that raises it, with a message of its own.
                self.core.take_error_messages();
                self.state.reported_error_count += 1;
            }
            let finding = self
                .reporter
                .build_finding(self.core, self.call, self.anchor, violation);
            self.reporter.report_finding(self.core, finding);
        }
        outcome
    }

    /// Checks that no primitive is open. Must run first, since the driver rejects queries between
    /// Begin and End.
    pub(super) fn check_outside_begin_end(&mut self, checker: &mut Checker) -> CheckResult {
        let is_inside = self.core.gpus.is_in_primitive();
        self.state.has_rejected_in_primitive |= is_inside;
        context::check_outside_begin_end(checker, is_inside)
    }

    pub(super) fn check_outside_display_list(&self, checker: &mut Checker) {
        context::check_outside_display_list(checker, self.core.state.open_list().is_some());
    }

    pub(super) fn is_advertised(&self, extension: Extension) -> bool {
        self.core.extensions.advertises(extension)
    }

    pub(super) fn query_driver<T: Send>(&mut self, query: impl FnOnce(Gl) -> T + Send) -> T {
        self.core.query_state_outside_list(query)
    }

    pub(super) fn snapshot_buffers<const N: usize>(
        &mut self,
        names: [u32; N],
    ) -> [Named<Buffer>; N] {
        let objects = self.core.state.objects().clone();
        self.query_driver(|gl| names.map(|name| snapshots::snapshot_buffer(gl, &objects, name)))
    }

    /// Returns the size of the sample location table, or `None` without `ARB_sample_locations`.
    pub(super) fn query_sample_table_size(&mut self) -> Option<u32> {
        let has_locations = self.core.gpus.features().has_sample_locations;
        has_locations.then(|| {
            self.query_driver(|gl| gl.get_unsigned(GL_PROGRAMMABLE_SAMPLE_LOCATION_TABLE_SIZE_ARB))
        })
    }
}
