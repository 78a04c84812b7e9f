//! Performance advice: finds where several GPUs lose time.
//!
//! - `journal` records the race detector's inputs, and `waits` replays them without each wait.
//! - `copies` tracks the data that each copy delivers, and where the GPUs' instances differ.
//! - `schedule` simulates how linked GPUs would run a frame's timed work.

mod copies;
pub(super) mod journal;
pub mod schedule;
mod waits;

use super::consistency::ConsistencyViolation;
use super::{Detector, Submission};
use crate::RuleId;
pub use crate::catalogue::performance::PerformanceRule;
use copies::CopyAnalysis;
use journal::{Event, Journal};
use types::{CallSite, Resource};

#[derive(Default)]
pub(super) struct Adviser {
    journal: Journal,
    copies: CopyAnalysis,
}

#[derive(Default)]
pub struct Advice {
    pub findings: Vec<ConsistencyViolation>,
    pub passed: Vec<RuleId>,
}

impl Advice {
    /// Records the result of `rule` at `call_site`. `text` is the message and the hint if the call
    /// violates the rule, and `None` if it passes.
    pub fn record_result(
        &mut self,
        rule: PerformanceRule,
        call_site: CallSite,
        resource: Option<Resource>,
        text: Option<(String, String)>,
    ) {
        match text {
            Some(text) => self.findings.push(ConsistencyViolation::new(
                rule.id(),
                text,
                resource,
                call_site,
                None,
            )),
            None => self.passed.push(rule.id()),
        }
    }
}

impl Detector {
    /// Enables performance advice. Must be called before the detector receives any event.
    pub fn enable_advice(&mut self) {
        self.adviser = Some(Box::default());
    }

    #[inline]
    pub(super) fn record_event(&mut self, event: impl FnOnce() -> Event) {
        if let Some(adviser) = &mut self.adviser {
            let event = event();
            adviser.copies.record_event(&event);
            adviser.journal.add_event(event);
        }
    }

    #[inline]
    pub(super) fn record_submission(&mut self, submission: &Submission) {
        if let Some(mut adviser) = self.adviser.take() {
            adviser
                .copies
                .record_submission(submission, self.all_gpus, |resource| {
                    self.externals.contains(resource)
                });
            adviser.journal.record_submission(submission, |resource| {
                resource.is_buffer() && self.ignores_reads_of(resource)
            });
            self.adviser = Some(adviser);
        }
    }

    /// Returns the number of events in the journal, which is the index of the next sync point's
    /// event.
    pub(super) fn get_journal_length(&self) -> usize {
        self.adviser
            .as_ref()
            .map_or(0, |adviser| adviser.journal.events.len())
    }

    /// Records that an untracked operation may have accessed any memory, so no copy or wait can be
    /// reported as unnecessary.
    pub fn invalidate_advice(&mut self) {
        if let Some(adviser) = &mut self.adviser {
            (
                adviser.journal.is_incomplete,
                adviser.copies.has_untracked_reads,
            ) = (true, true);
        }
    }

    /// Records that the GPUs have per-GPU state, such as viewports, so one draw may give a
    /// different result on each.
    pub fn record_per_gpu_state(&mut self) {
        self.adviser
            .iter_mut()
            .for_each(|adviser| adviser.copies.has_per_gpu_state = true);
    }

    /// Returns whether any command since the last call did different work on each GPU, and resets
    /// that flag.
    pub fn take_distinct_work(&mut self) -> bool {
        self.adviser
            .as_mut()
            .is_none_or(|adviser| std::mem::take(&mut adviser.copies.has_distinct_work))
    }

    /// Returns the performance advice. Call it once, at the end of the run.
    pub fn take_advice(&mut self) -> Advice {
        let mut advice = Advice::default();
        if let Some(adviser) = self.adviser.take() {
            waits::collect_advice(&adviser.journal, self.config, self.uses_nvx, &mut advice);
            adviser.copies.collect_advice(self.uses_nvx, &mut advice);
        }
        advice
    }
}
