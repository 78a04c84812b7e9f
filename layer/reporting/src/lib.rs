//! Delivers findings from inside the host process to the terminal and the log.
//!
//! Every function may be called on any thread and at any time: from a constructor, an exit handler,
//! a thread-local destructor or a forked child. So no thread-local state of the crate has a
//! destructor, it destroys no global state, and it buffers only traces. Nothing is read or written
//! until the first call.

mod call_path;
mod calls;
mod capture;
mod code_address;
mod configuration;
mod counters;
mod dwarf;
mod finding;
mod function_names;
#[cfg_attr(unix, path = "unix/hooks.rs")]
#[cfg_attr(windows, path = "windows/hooks.rs")]
mod hooks;
mod interrupted;
mod layers;
mod log_file;
mod pending;
mod process;
mod python;
mod run_files;
mod scopes;
mod sites;
mod spool;
mod stacks;
mod start_directory;
mod symbols;
#[cfg_attr(unix, path = "unix/mod.rs")]
#[cfg_attr(windows, path = "windows/mod.rs")]
mod system;

pub use log_format::Link;
use log_format::{Record, SiteId, UncheckedSite};

pub use call_path::{CallPath, CallPathCache, DebugGroups, StackAnchor};
pub use calls::{TracedCall, is_traced, trace_call};
pub use capture::{
    get_capture_directory, get_group_names, get_run_directory, locate_call, log_captured_frame,
};
pub use counters::{add_checked_calls, count_command, count_passed, count_vr_frame};
pub use finding::{ConflictingAccess, Finding, LabelledObject};
pub use hooks::{on_exit, on_load};
pub use interrupted::{CallSlot, read_interrupted_calls, retain_call_files};
pub use layers::get_time_ns;
pub use layers::timeline::{TimelineItem, TimelineShape, emit_timeline_item};
pub use pending::{PendingId, log_pending, resolve_pending};
pub use process::{
    ProblemImpact, finalize_process, flush_counts, flush_if_doubled, get_settings,
    record_multicast_use, report_unfinalized_exit, reset_after_fork,
};
#[cfg(unix)]
pub use system::report_problem_before_exec;

use counters::Outcome;
use finding::{MAX_LONG_TEXT_BYTES, truncate_text};
use types::UncheckedReason;

/// The result of reporting a finding.
#[derive(Default)]
pub struct ReportOutcome {
    pub site: Option<SiteId>,
    /// For `KHR_debug`, unless `suppress`, `baseline` or `repeat_limit` silenced it.
    pub text: Option<String>,
}

/// Reports a finding, which is in the log when this returns.
pub fn report_finding(finding: Finding<'_>) -> ReportOutcome {
    let report = |process: &process::Process| {
        let (rule, (caller, earlier)) = (finding.violation.rule, process.get_callers(&finding));
        let decision = process
            .lock_sites()
            .classify_finding(finding, &caller, earlier.as_ref());
        (decision.preceding_records.into_iter()).for_each(|record| process.emit_record(record));
        let should_break = matches!(decision.report, Ok(_) | Err(Outcome::Repeated))
            && (get_settings().break_on.iter()).any(|pattern| pattern.matches(rule.get_rule().id));
        let text = match decision.report {
            Ok(report) => {
                let text = report.record.format_one_line();
                process.emit_finding(report);
                Some(text)
            }
            Err(outcome) => {
                counters::count_outcome(rule, outcome);
                None
            }
        };
        if should_break {
            // Held so that two threads do not swap the signal's handler at once.
            let _one_at_a_time = process.lock_sites();
            system::trap_if_debugged();
        }
        let site = Some(decision.site);
        ReportOutcome { site, text }
    };
    process::with_process(report).unwrap_or_default()
}

/// Records for `coverage` that the multicast `command` has run on `path`. One call for each path is
/// enough.
pub fn log_multicast_site(command: &'static str, path: CallPath) {
    process::with_process(|process| {
        if process::is_log_persistent() {
            let caller = process.get_caller(Some(path), DebugGroups::default());
            let site = process
                .lock_sites()
                .register_multicast_site(&caller, command);
            site.into_iter()
                .for_each(|site| process.emit_record(Record::Site(site.into())));
        }
    });
}

/// Counts a command that the race detector could not validate, and logs the first one for each
/// `reason`.
pub fn report_unchecked(reason: UncheckedReason, command: &str, path: CallPath) {
    if counters::count_unchecked(reason) {
        return;
    }
    let ((id, message), location) = (reason.describe(), locate_call(path, command));
    if reason.is_inconclusive() {
        report_problem(
            &format!("{message}: {command} at {location}"),
            ProblemImpact::Inconclusive,
        );
    }
    let (reason, message, command) = (id.to_owned(), message.to_owned(), command.to_owned());
    process::with_process(|process| {
        process.emit_record(Record::Unchecked(
            UncheckedSite {
                reason,
                message,
                command,
                location,
            }
            .into(),
        ))
    });
}

/// Logs a new context. `gpus_asked` is the GPU count that its mode requires, so 1 for a single-GPU
/// context. If `gpus_running` is lower, the run is inconclusive.
pub fn log_context_start(
    [gpus_asked, gpus_running]: [u32; 2],
    renderer: &str,
    window_system: &str,
    link: Option<Link>,
    hidden_extensions: &[String],
) {
    let renderer = truncate_text(renderer, MAX_LONG_TEXT_BYTES);
    process::with_process(|process| {
        process.emit_record(Record::Context {
            gpus_asked,
            gpus_running,
            renderer,
            window_system: Some(window_system.to_owned()),
            link,
            hidden_extensions: hidden_extensions.to_vec(),
        })
    });
}

/// Records a context whose calls the layer does not validate, once for each `context_type` and `is_current`.
pub fn log_unvalidated_context(context_type: &'static str, is_current: bool) {
    process::with_process(|process| {
        let is_new = (process.unvalidated_contexts.lock()).insert((context_type, is_current));
        if is_new {
            let context_type = context_type.to_owned();
            process.emit_record(Record::Unvalidated {
                context_type,
                is_current,
            });
        }
    });
}

/// Reports a problem that is not the program's fault, once for each `message`.
pub fn report_problem(message: &str, consequence: ProblemImpact) {
    process::with_process(|process| process.report_problem(message, consequence));
}

pub fn log_estimate(estimate: log_format::Estimate) {
    process::with_process(|process| process.emit_record(Record::Estimate(estimate.into())));
}

/// Saves the buffered timeline events. Call it after emitting a frame's items.
pub fn save_timeline() {
    process::with_process(|process| layers::timeline::save_events(process, false));
}
