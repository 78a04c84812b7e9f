//! Turns results into an exit status and a summary. `run` and `report` share it.

use log_format::Counted;
use rules::Severity;
use settings::Require;

use crate::results::Results;

pub const PASSED: u8 = 0;
pub const WRONG_USAGE: u8 = 2;
pub const FINDINGS: u8 = 20;
pub const INCONCLUSIVE: u8 = 21;
pub const INSUFFICIENT_COVERAGE: u8 = 22;

pub const EXIT_HELP: &str = "\
Exit status:
  2    A wrong option or setting; the program is not started
  n    The program's own, if it is not 0 (128 + n for a signal)
  20   A finding met --fail-on
  21   The run proves nothing: --require was not met, fewer GPUs ran than asked, a context was not validated,
       a process died with a verdict pending, --fail-on has `unchecked` and a command was, or checking or logging stopped
  0    Otherwise";

/// Marks the run inconclusive if less was checked than `require` demands.
pub fn check_requirement(results: &mut Results) {
    let (has_context, multicast_ran) = (results.totals.contexts > 0, results.totals.multicast_ran);
    let unmet = match results.get_requirement() {
        Require::None => return,
        Require::Multicast if multicast_ran => return,
        Require::Gl if has_context => return,
        Require::Multicast if has_context => {
            "no multicast command ran (for a program that does not use them, pass --require gl)"
        }
        _ => {
            "no OpenGL context was made under the layer (if that is intended, pass --require none)"
        }
    };
    results.inconclusive_reasons.insert(unmet.to_owned());
}

pub fn get_exit_status(results: &Results) -> u8 {
    match results.program_status {
        // A status from another system's log must not wrap around to 0.
        Some(status) => u8::try_from(status).unwrap_or(u8::MAX),
        None if results.failing_count > 0 => FINDINGS,
        None if !results.inconclusive_reasons.is_empty() => INCONCLUSIVE,
        None => PASSED,
    }
}

/// The closing lines, with the verdict last.
pub fn format_summary(results: &Results) -> Vec<String> {
    let mut lines = [
        results.applied_filter.format_unused(),
        results.filter.format_unused(),
    ]
    .concat();
    lines.extend(results.wrapper_advice.format_suggestion());
    lines.extend(
        results
            .totals
            .format_notes(results.program_status.is_some()),
    );
    lines.push(results.totals.to_string());
    if results.omitted_count > 0 {
        lines.push(format!(
            "too many call sites to list; {} only counted",
            Counted(results.omitted_count, "finding")
        ));
    }
    lines.extend(results.inconclusive_reasons.iter().cloned());
    let status = get_exit_status(results);
    lines.push(match (results.program_status, status) {
        (Some(program_status), _) => {
            format!("failed: the program ended with status {program_status}")
        }
        (None, FINDINGS) => format!(
            "failed: {} met fail_on (exit {status})",
            Counted(results.failing_count, "finding")
        ),
        (None, INCONCLUSIVE) => format!("failed: the run proves nothing (exit {status})"),
        (None, _) => match results.totals.count_findings(Severity::Warning) {
            0 => "passed".to_owned(),
            warning_count => format!("passed with {}", Counted(warning_count, "warning")),
        },
    });
    lines
}
