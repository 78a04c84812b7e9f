//! What a log has begun and not finished: runs without an `exit` record, and findings that are still pending.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use log_format::{Entry, FindingRecord, Record};

const MAX_RUNS: usize = 1024;
const MAX_PENDING_FINDINGS: usize = 1024;

/// The `run` key and the `pid`.
type ProcessId = (Option<String>, u32);

pub struct PendingFinding {
    pub pid: u32,
    pub finding: Box<FindingRecord>,
    /// Whether its severity is in `fail_on`.
    pub fails: bool,
}

#[derive(Default)]
pub struct UnfinishedTracker {
    open_runs: BTreeSet<String>,
    /// The latest ones. A process that outlives its run still writes records.
    ended_runs: VecDeque<String>,
    /// Those without an id, as the first release wrote them.
    anonymous_run_count: u64,
    /// By the record's `id`.
    pending: BTreeMap<(ProcessId, u64), PendingFinding>,
    /// Pending findings that can no longer be resolved, since another process has taken their `pid`.
    abandoned: Vec<PendingFinding>,
    /// Whether there were too many runs or pending findings to track.
    pub has_overflowed: bool,
}

impl UnfinishedTracker {
    /// For every entry. A `pending` record also needs [`Self::insert_pending`].
    pub fn add(&mut self, entry: &Entry) {
        self.track_run(entry);
        let get_key = |id| ((entry.run.clone(), entry.pid), id);
        match entry.record {
            Record::Resolved { id } => drop(self.pending.remove(&get_key(id))),
            Record::Start { .. } | Record::End if !self.pending.is_empty() => {
                let removed =
                    (self.pending).extract_if(get_key(0)..=get_key(u64::MAX), |_, _| true);
                let is_abandoned = entry.record != Record::End;
                let removed = removed.map(|(_, pending)| pending);
                self.abandoned.extend(removed.filter(|_| is_abandoned));
            }
            _ => {}
        }
    }

    fn track_run(&mut self, entry: &Entry) {
        match (&entry.record, &entry.run) {
            (Record::Run { .. }, None) => self.anonymous_run_count += 1,
            (Record::Exit { .. }, None) => {
                self.anonymous_run_count = self.anonymous_run_count.saturating_sub(1)
            }
            (_, None) => {}
            (Record::Exit { .. }, Some(run)) => {
                self.open_runs.remove(run);
                self.ended_runs.truncate(MAX_RUNS);
                self.ended_runs.push_front(run.clone());
            }
            (record, Some(run)) => {
                let is_start = matches!(record, Record::Run { .. });
                if !self.open_runs.contains(run) && (is_start || !self.ended_runs.contains(run)) {
                    match self.open_runs.len() {
                        MAX_RUNS => self.has_overflowed = true,
                        _ => drop(self.open_runs.insert(run.clone())),
                    }
                }
            }
        }
    }

    pub fn insert_pending(&mut self, run: Option<String>, id: u64, pending: PendingFinding) {
        if self.pending.len() + self.abandoned.len() < MAX_PENDING_FINDINGS {
            self.pending.insert(((run, pending.pid), id), pending);
        } else {
            self.has_overflowed = true;
        }
    }

    pub fn has_open_run(&self) -> bool {
        self.anonymous_run_count > 0 || !self.open_runs.is_empty()
    }

    pub fn into_pending(self) -> impl Iterator<Item = PendingFinding> {
        self.abandoned.into_iter().chain(self.pending.into_values())
    }
}
