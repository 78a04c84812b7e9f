//! Counts without locks, for coverage and the summary.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use log_format::{Counts, MULTICAST_COMMANDS, RuleCounts};
use once_cell::race::OnceBox;
use rules::{RuleId, get_catalogue};
use types::UncheckedReason;

/// How a check ended without a report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Passed,
    Repeated,
    Suppressed,
    Baselined,
}

static CALLS: AtomicU64 = AtomicU64::new(0);
static FLUSHED_CALLS: AtomicU64 = AtomicU64::new(0);
static VR_FRAMES: AtomicU64 = AtomicU64::new(0);
static COMMANDS: [AtomicU64; MULTICAST_COMMANDS.len()] =
    [const { AtomicU64::new(0) }; MULTICAST_COMMANDS.len()];
static UNCHECKED: [AtomicU64; UncheckedReason::ALL.len()] =
    [const { AtomicU64::new(0) }; UncheckedReason::ALL.len()];
/// One bit for each reason that has had its record.
static UNCHECKED_SEEN: AtomicU64 = AtomicU64::new(0);
/// By rule, then by [`Outcome`].
static RULES: OnceBox<Vec<[AtomicU64; 4]>> = OnceBox::new();

/// Counts a call that was checked against `rule` and passed.
#[inline]
pub fn count_passed(rule: RuleId) {
    count_outcome(rule, Outcome::Passed);
}

#[inline]
pub(crate) fn count_outcome(rule: RuleId, outcome: Outcome) {
    let rules = RULES
        .get_or_init(|| Box::new(get_catalogue().iter().map(|_| Default::default()).collect()));
    rules[rule.index()][outcome as usize].fetch_add(1, Relaxed);
}

/// Counts a call of a multicast command, such as `glRenderGpuMaskNV`. Other names are ignored.
pub fn count_command(command: &str) {
    if let Ok(index) = MULTICAST_COMMANDS.binary_search(&command) {
        COMMANDS[index].fetch_add(1, Relaxed);
    }
}

/// Counts an unchecked case and returns true, unless it is the first for `reason`, which gets its
/// own record.
pub(crate) fn count_unchecked(reason: UncheckedReason) -> bool {
    let bit = 1 << reason as usize;
    let is_counted = UNCHECKED_SEEN.fetch_or(bit, Relaxed) & bit != 0;
    UNCHECKED[reason as usize].fetch_add(is_counted.into(), Relaxed);
    is_counted
}

/// Adds to the number of calls in the summary.
#[inline]
pub fn add_checked_calls(calls: u64) {
    CALLS.fetch_add(calls, Relaxed);
}

#[inline]
pub(crate) fn has_call_count_doubled() -> bool {
    CALLS.load(Relaxed) > FLUSHED_CALLS.load(Relaxed)
}

pub fn count_vr_frame() {
    VR_FRAMES.fetch_add(1, Relaxed);
}

/// Empties the counters; `None` if they were empty.
pub(crate) fn take_counts() -> Option<Counts> {
    let mut counts = Counts {
        calls: CALLS.swap(0, Relaxed),
        vr_frames: VR_FRAMES.swap(0, Relaxed),
        ..Counts::default()
    };
    FLUSHED_CALLS.fetch_add(counts.calls, Relaxed);
    for (command, counter) in MULTICAST_COMMANDS.into_iter().zip(&COMMANDS) {
        if let calls @ 1.. = counter.swap(0, Relaxed) {
            counts.commands.insert(command.to_owned(), calls);
        }
    }
    for (reason, counter) in UncheckedReason::ALL.into_iter().zip(&UNCHECKED) {
        if let cases @ 1.. = counter.swap(0, Relaxed) {
            counts
                .unchecked
                .insert(reason.describe().0.to_owned(), cases);
        }
    }
    for (index, counters) in RULES.get().into_iter().flatten().enumerate() {
        let [passed, repeated, suppressed, baselined] =
            counters.each_ref().map(|counter| counter.swap(0, Relaxed));
        let outcomes = RuleCounts {
            passed,
            repeated,
            suppressed,
            baselined,
        };
        if outcomes != RuleCounts::default() {
            counts
                .rules
                .insert(get_catalogue()[index].id.to_owned(), outcomes);
        }
    }
    (counts != Counts::default()).then_some(counts)
}

/// Zeroes the counters without allocating, unlike [`take_counts`].
pub(crate) fn reset_counts() {
    let rules = RULES.get().into_iter().flatten().flatten();
    rules
        .chain(&COMMANDS)
        .chain(&UNCHECKED)
        .chain([&CALLS, &FLUSHED_CALLS, &VR_FRAMES, &UNCHECKED_SEEN])
        .for_each(|counter| counter.store(0, Relaxed));
}
