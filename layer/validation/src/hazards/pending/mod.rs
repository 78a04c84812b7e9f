//! Keeps the log informed of a share group's pending findings, so that a killed process does not pass with one.

mod tracker;
mod waits;

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use commands::{Multicast, Operation};
use locks::{Mutex, rank};
use multicast_core::{Context, has_stopped};
use reporting::{Finding, log_pending};
use rules::hazards::Detection;

use self::tracker::PendingTracker;
use self::waits::{OpenWait, OpenWaits};
use super::group::{HazardGroup, list_groups};
use super::report;
use crate::invocation::Invocation;

/// Whether any share group may have entries. While none has, polling takes no lock, which a forked child could inherit.
static NEEDS_POLLING: AtomicBool = AtomicBool::new(false);

#[derive(Default)]
pub(super) struct PendingFindings {
    state: Mutex<rank::TrackedObjects, PendingState>,
    /// Whether any finding is pending, logged or not.
    has_entries: AtomicBool,
    /// Whether the next call must update: there is a new entry, or a logged one that the call may withdraw.
    needs_update: AtomicBool,
}

#[derive(Default)]
struct PendingState {
    waits: OpenWaits,
    tracker: PendingTracker,
}

impl PendingFindings {
    pub fn request_update(&self) {
        self.needs_update.store(true, Relaxed);
    }

    /// No later call can come, and the final findings have been reported.
    pub fn finalize(&self) {
        if let Some(mut state) = self.state.try_lock() {
            state.waits = OpenWaits::default();
            state.tracker.end_update();
        }
    }
}

impl HazardGroup {
    /// The process may be killed while the call blocks.
    #[inline]
    pub(super) fn update_pending_before(&self, core: &Context, invocation: &Invocation) {
        if let Operation::Multicast(Multicast::ClientWait(_)) = invocation.operation {
            self.insert_waits(core, invocation);
            self.update_pending_if_needed();
        }
    }

    #[inline]
    pub(super) fn update_pending_after(&self, core: &Context, invocation: &Invocation) {
        if let Operation::Multicast(multicast) = &invocation.operation
            && !has_stopped()
        {
            if self.pending.has_entries.load(Relaxed) {
                self.pending.request_update();
            }
            match multicast {
                Multicast::ClientWait(_) => {
                    (self.pending.state.lock().waits).remove_call(invocation.call_site)
                }
                _ => self.insert_waits(core, invocation),
            }
        }
        self.update_pending_if_needed();
    }

    fn insert_waits(&self, core: &Context, invocation: &Invocation) {
        if has_stopped() {
            return;
        }
        for wait in OpenWait::from_invocation(core, invocation) {
            self.pending.state.lock().waits.insert(wait);
            self.pending.request_update();
        }
    }

    #[inline]
    pub(super) fn update_pending_if_needed(&self) {
        if self.pending.needs_update.load(Relaxed) && !has_stopped() {
            self.update_pending(&mut self.pending.state.lock());
        }
    }

    #[cold]
    fn update_pending(&self, PendingState { waits, tracker }: &mut PendingState) {
        self.pending.needs_update.store(false, Relaxed);
        waits.remove_ended();
        for wait in waits.iter() {
            tracker.list_finding(wait.get_key(), || {
                let finding =
                    self.build_finding(&Detection::Deadlock(wait.to_deadlocked_wait()), None);
                let call = wait.call.clone();
                log_pending(Finding { call, ..finding })
            });
        }
        let detections = (self.detector.get()).map(|detector| detector.lock().list_pending());
        for (key, detection) in detections.into_iter().flatten() {
            tracker.list_finding(key, || log_pending(self.build_finding(&detection, None)));
        }
        if let Some(consistency) = self.consistency.get() {
            let buffers = Vec::from_iter(consistency.lock().list_pending());
            for (key, buffer) in buffers {
                tracker.list_finding(key, || {
                    let violation = consistency.lock().describe_pending(buffer)?;
                    log_pending(report::build_violation_finding(violation, None))
                });
            }
        }
        tracker.end_update();
        self.pending.has_entries.store(!tracker.is_empty(), Relaxed);
        if !tracker.is_empty() {
            NEEDS_POLLING.store(true, Release);
        }
        if tracker.has_logged_entry() {
            self.pending.request_update();
        }
    }
}

/// Logs the findings that have become overdue. A thread of the layer calls it, since the program may be blocked.
pub fn poll_pending_findings() {
    if has_stopped() || !NEEDS_POLLING.swap(false, Acquire) {
        return;
    }
    let groups = list_groups().into_iter();
    for group in groups.filter(|group| group.pending.has_entries.load(Relaxed)) {
        match group.pending.state.try_lock() {
            Some(mut state) => group.update_pending(&mut state),
            None => NEEDS_POLLING.store(true, Relaxed),
        }
    }
}
