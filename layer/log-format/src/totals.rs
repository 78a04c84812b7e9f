//! The sums over a stream of records, and the summary line that shows them.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use rules::Severity;

use crate::{Counted, Estimate, Record, RuleCounts, UncheckedSite};

const MAX_REASONS: usize = 64;
const MAX_EXTENSIONS: usize = 256;
const MAX_NOTES: usize = 20;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Totals {
    pub contexts: u64,
    /// The most GPUs that one context ran on.
    pub gpus: u32,
    pub calls: u64,
    pub multicast_ran: bool,
    /// Summed over all rules.
    pub outcomes: RuleCounts,
    /// The estimate of the context with the longest frames.
    pub estimate: Option<Estimate>,
    vr_frames: u64,
    hidden_extensions: BTreeSet<String>,
    findings: [u64; Severity::ALL.len()],
    notes: BTreeSet<String>,
    /// For each reason: the number of unchecked cases, and the first one.
    unchecked: BTreeMap<String, (u64, UncheckedSite)>,
}

impl Totals {
    pub fn add(&mut self, record: &Record) {
        match record {
            Record::Context {
                gpus_running,
                hidden_extensions,
                ..
            } => {
                let remaining_capacity = MAX_EXTENSIONS - self.hidden_extensions.len();
                (self.hidden_extensions)
                    .extend(hidden_extensions.iter().take(remaining_capacity).cloned());
                self.contexts += 1;
                self.gpus = self.gpus.max(*gpus_running);
            }
            Record::Estimate(new)
                if self
                    .estimate
                    .as_ref()
                    .is_none_or(|current| current.frame_ns < new.frame_ns) =>
            {
                self.estimate = Some((**new).clone())
            }
            Record::Interrupted(call) => self.add_summary_line(call.to_string()),
            Record::Unvalidated { context_type, .. } => {
                self.add_summary_line(format!("not validated: {context_type} context"))
            }
            Record::Multicast => self.multicast_ran = true,
            Record::Finding(finding) => self.findings[finding.severity as usize] += 1,
            Record::Unchecked(first) if self.unchecked.len() < MAX_REASONS => {
                self.unchecked
                    .entry(first.reason.clone())
                    .or_insert_with(|| (0, (**first).clone()))
                    .0 += 1
            }
            Record::Counts(counts) => {
                for (reason, &count) in &counts.unchecked {
                    (self.unchecked.entry(reason.clone()))
                        .and_modify(|entry| entry.0 = entry.0.saturating_add(count));
                }
                self.vr_frames = self.vr_frames.saturating_add(counts.vr_frames);
                self.calls = self.calls.saturating_add(counts.calls);
                counts
                    .rules
                    .values()
                    .for_each(|&rule| self.outcomes.add(rule));
            }
            _ => {}
        }
    }

    /// Adds a line to [`Self::format_notes`].
    pub fn add_summary_line(&mut self, line: String) {
        if self.notes.len() < MAX_NOTES {
            self.notes.insert(line);
        }
    }

    /// How many findings of `severity` were reported.
    pub fn count_findings(&self, severity: Severity) -> u64 {
        self.findings[severity as usize]
    }

    /// Returns the lines that precede the totals. Hidden extensions are listed only if the program
    /// `has_failed` or used no multicast command, since they may be the cause.
    pub fn format_notes(&self, has_failed: bool) -> Vec<String> {
        let mut lines = Vec::new();
        if !self.hidden_extensions.is_empty() && (has_failed || !self.multicast_ran) {
            let names = Vec::from_iter(self.hidden_extensions.iter().map(String::as_str));
            lines.push(format!(
                "hidden from the program, since they cannot be mirrored (gpus = 1 offers them): {}",
                names.join(" ")
            ));
        }
        if self.vr_frames > 0 {
            lines.push(format!("{} ended", Counted(self.vr_frames, "VR frame")));
        }
        lines.extend(self.format_unchecked());
        lines.extend(self.notes.iter().cloned());
        lines
    }

    /// Returns one line for each reason that commands went unchecked.
    pub fn format_unchecked(&self) -> Vec<String> {
        let line = |(count, first): &(u64, UncheckedSite)| {
            let UncheckedSite {
                message,
                command,
                location,
                ..
            } = first;
            format!(
                "unchecked {}: {message}; first {command} at {location}",
                Counted(*count, "time")
            )
        };
        self.unchecked.values().map(line).collect()
    }

    pub fn has_findings(&self) -> bool {
        self.findings.iter().any(|&count| count > 0)
    }
}

impl fmt::Display for Totals {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} ran, {} checked: ",
            Counted(self.gpus.into(), "GPU"),
            Counted(self.calls, "call")
        )?;
        let reported = self.findings.into_iter().zip([
            "error",
            "hazard",
            "portability finding",
            "warning",
            "performance finding",
        ]);
        let mut parts: Vec<String> = reported
            .filter(|&(count, _)| count > 0)
            .map(|(count, noun)| Counted(count, noun).to_string())
            .collect();
        if parts.is_empty() {
            parts.push("no findings".to_owned());
        }
        let RuleCounts {
            repeated,
            suppressed,
            baselined,
            ..
        } = self.outcomes;
        let silent = [
            (repeated, "more over the repeat limit"),
            (suppressed, "suppressed"),
            (baselined, "in the baseline"),
        ];
        parts.extend(
            silent
                .iter()
                .filter(|(count, _)| *count > 0)
                .map(|(count, why)| format!("{count} {why}")),
        );
        f.write_str(&parts.join(", "))
    }
}
