//! Converts the detector's results into findings for the log, the terminal and `KHR_debug`.

use reporting::{ConflictingAccess, Finding};
use rules::Violation;
use rules::hazards::Detection;
use rules::hazards::advice::Advice;
use rules::hazards::consistency::ConsistencyViolation;
use types::{CallSite, GpuIndex};

use crate::invocation::{Invocation, get_path_and_groups, get_source_location};

pub(super) fn build_finding(
    detection: &Detection,
    call: String,
    uses_nvx: bool,
) -> Finding<'static> {
    let format_location = |call: CallSite| get_source_location(call).format_brief();
    let earlier = detection
        .get_earlier_call()
        .map(|(call_site, gpu)| (call_site, Some(gpu)));
    build_finding_at(
        detection.get_call_site(),
        detection.to_violation(uses_nvx, &format_location),
        call,
        earlier,
    )
}

/// Builds the finding for a consistency violation. The call's text comes from `running` if the
/// violation is about that call.
pub(super) fn build_violation_finding(
    violation: ConsistencyViolation,
    running: Option<&Invocation>,
) -> Finding<'static> {
    let call = running
        .filter(|invocation| invocation.call_site.call_number == violation.call_site.call_number);
    let call = call.map(Invocation::format_call).unwrap_or_default();
    build_finding_at(
        violation.call_site,
        violation.violation,
        call,
        violation.earlier.map(|call_site| (call_site, None)),
    )
}

/// Reports performance advice. This happens at the end of the run, when no context is current.
pub fn report_advice(results: Advice) {
    results.passed.into_iter().for_each(reporting::count_passed);
    results.findings.into_iter().for_each(|violation| {
        _ = reporting::report_finding(build_violation_finding(violation, None))
    });
}

/// Builds a finding with the call path and debug groups of `call_site`, which need not be the
/// running call.
fn build_finding_at(
    call_site: CallSite,
    violation: Violation,
    call: String,
    earlier: Option<(CallSite, Option<GpuIndex>)>,
) -> Finding<'static> {
    let (path, debug_groups) = get_path_and_groups(call_site);
    let earlier = earlier.map(|(call_site, gpu)| {
        let (path, debug_groups) = get_path_and_groups(call_site);
        ConflictingAccess {
            command: call_site.command,
            gpu,
            frame: call_site.frame,
            path,
            debug_groups,
        }
    });
    Finding {
        path: Some(path),
        debug_groups,
        earlier,
        ..Finding::new(violation, call_site.command, call, call_site.frame)
    }
}
