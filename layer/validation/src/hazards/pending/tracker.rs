//! Decides when a pending finding is written to the log.
//!
//! A correct loop can have one pending nearly all the time, such as a wait that is issued before its signal. So once a
//! class of findings has been withdrawn, a later one is logged only when it is overdue.

use std::time::{Duration, Instant};

use reporting::PendingId;
use rules::hazards::PendingKey;
use rustc_hash::FxHashMap;

/// A finding is overdue after twice the longest earlier duration of its class, plus this margin.
const OVERDUE_MARGIN: Duration = Duration::from_millis(500);
const MAX_CLASSES: usize = 1 << 16;

struct PendingEntry {
    start: Instant,
    state: LogState,
    /// Whether the running update has listed it.
    is_listed: bool,
}

#[derive(Clone, Copy)]
enum LogState {
    NotOverdue,
    Logged(PendingId),
    /// By `suppress` or `baseline`, or because there is no log.
    Silenced,
}

#[derive(Default)]
pub(super) struct PendingTracker {
    entries: FxHashMap<PendingKey, PendingEntry>,
    /// By class, the longest time for which a finding was pending before it was withdrawn.
    max_durations: FxHashMap<u64, Duration>,
}

impl PendingTracker {
    /// Lists `key` in the running update. `log` is called at most once for it.
    pub fn list_finding(&mut self, key: PendingKey, log: impl FnOnce() -> Option<PendingId>) {
        let entry = self.entries.entry(key).or_insert_with(|| PendingEntry {
            start: Instant::now(),
            state: LogState::NotOverdue,
            is_listed: true,
        });
        entry.is_listed = true;
        let is_exceeded = |&max: &Duration| entry.start.elapsed() > 2 * max + OVERDUE_MARGIN;
        if let LogState::NotOverdue = entry.state
            && self.max_durations.get(&key.class).is_none_or(is_exceeded)
        {
            // Loading debug information can take seconds, which are not the program's.
            let elapsed = entry.start.elapsed();
            entry.state = log().map_or(LogState::Silenced, LogState::Logged);
            entry.start = Instant::now() - elapsed;
        }
    }

    /// Withdraws the entries that the update has not listed.
    pub fn end_update(&mut self) {
        if self.max_durations.len() > MAX_CLASSES {
            self.max_durations.clear();
        }
        let is_withdrawn = |_: &_, entry: &mut PendingEntry| !std::mem::take(&mut entry.is_listed);
        for (key, entry) in self.entries.extract_if(is_withdrawn) {
            let max_duration = self.max_durations.entry(key.class).or_default();
            *max_duration = entry.start.elapsed().max(*max_duration);
            if let LogState::Logged(id) = entry.state {
                reporting::resolve_pending(id);
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.entries.is_empty()
    }

    pub fn has_logged_entry(&self) -> bool {
        (self.entries.values()).any(|entry| matches!(entry.state, LogState::Logged(_)))
    }
}
