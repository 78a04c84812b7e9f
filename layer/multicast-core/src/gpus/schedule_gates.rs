//! For the `schedule` setting: when one context's copies and GPUs are blocked by gates, and when
//! those gates open.

use std::sync::Arc;

use types::{GpuIndex, GpuMask};

use super::set::Gpus;
use crate::options::get_options;
use crate::queue::fence::{Awaited, FenceValues, GateKind, ScheduleGate};
use crate::queue::schedule_gates;

#[derive(Default)]
pub(crate) struct GateState {
    /// Whether the current call may be deferred.
    is_allowed: bool,
    is_permanently_disabled: bool,
    /// Each GPU's latest gate, with the number of signals issued before it.
    latest_gates: Vec<(GpuIndex, Arc<ScheduleGate>, u64)>,
    /// The completion of the current call's copy, if that is an early copy.
    early_copy: Option<Awaited>,
    /// The gate epoch at the program's last blocking read, after which it may assume that all
    /// earlier work is complete.
    last_read: u64,
    last_swap: u64,
    has_raced: bool,
    /// Whether a blit of this frame reads what a swap replaces.
    has_read_drawable: bool,
}

impl Gpus {
    /// Sets whether the program's next call may be deferred.
    pub(crate) fn allow_deferral(&mut self, is_allowed: bool) {
        let is_allowed = is_allowed && self.count() > 1 && self.is_linked();
        self.gate_state.is_allowed = is_allowed && !self.gate_state.is_permanently_disabled;
        self.gate_state.early_copy = None;
    }

    /// Runs all deferred work, and prevents the current call from being deferred.
    pub(crate) fn open_all_gates(&mut self) {
        self.gate_state.is_allowed = false;
        self.open_gates_before(u64::MAX);
    }

    pub(crate) fn disable_gates(&mut self) {
        self.gate_state.is_permanently_disabled = true;
        self.open_all_gates();
    }

    pub(crate) fn open_gates_before(&mut self, epoch: u64) {
        self.run_gate_opening(|_| schedule_gates::open_before(epoch));
    }

    /// Runs the deferred work of `gpus`, and the work that it depends on.
    pub(crate) fn open_gates_of(&mut self, gpus: GpuMask) {
        self.run_gate_opening(|this| {
            let blocked = gpus.intersection(this.get_stalled_gpus());
            schedule_gates::open_for(Awaited::from_points(this.insert_sync_points(blocked)));
        });
    }

    /// Opens the gates that block `awaited`, for a result that the program polls.
    pub(crate) fn open_gates_for(&mut self, awaited: Vec<Awaited>) {
        self.run_gate_opening(|_| schedule_gates::open_for(awaited));
    }

    fn run_gate_opening(&mut self, open: impl FnOnce(&mut Self)) {
        // A GPU changes contexts between batches, so none may end inside a primitive.
        if get_options().timing.defers_copies() && self.is_linked() && !self.may_be_in_primitive() {
            self.publish_batch(true);
            open(self);
            self.select_query_gpu();
        }
    }

    /// Inserts a gate that blocks subsequent work on `gpus`. A gate is reused only until the next
    /// signal, so that a wait for that signal releases no later work.
    pub(crate) fn defer_work(&mut self, gpus: GpuMask) {
        if !self.gate_state.is_allowed || !get_options().timing.defers_work() {
            return;
        }
        for gpu in self.exclude_state_only(gpus).iter() {
            let Some(timeline) = self.get_timeline(gpu).cloned() else {
                continue;
            };
            let latest = &mut self.gate_state.latest_gates;
            latest.retain(|(gated_gpu, gate, signals)| {
                *gated_gpu != gpu || !gate.is_open() && *signals == timeline.issued()
            });
            if latest.iter().all(|(gated_gpu, ..)| *gated_gpu != gpu) {
                let gate = schedule_gates::create_work_gate(self.context_id(), Vec::new());
                self.enqueue_wait(gpu, vec![Awaited::Gate(gate.clone())]);
                self.gate_state
                    .latest_gates
                    .push((gpu, gate, timeline.issued()));
            }
        }
    }

    /// Returns the gate that the current call's copy must wait for, or `None` if the copy may not
    /// be deferred.
    pub(crate) fn create_copy_gate(
        &mut self,
        signalled: &FenceValues,
    ) -> Option<Arc<ScheduleGate>> {
        (self.gate_state.is_allowed).then(|| {
            schedule_gates::create_copy_gate(self.context_id(), get_pending_signals(signalled))
        })
    }

    /// Queues one of the program's signals on `gpu`, ordered after earlier pending signals to the
    /// same fences.
    pub(crate) fn signal_in_order(&mut self, gpu: GpuIndex, signalled: FenceValues) {
        if !self.gate_state.is_allowed {
            return drop(self.signal_fences(gpu.mask(), signalled));
        }
        let earlier = get_pending_signals(&signalled);
        if !earlier.is_empty() {
            let gate = schedule_gates::create_work_gate(self.context_id(), earlier);
            self.enqueue_wait(gpu, vec![Awaited::Gate(gate)]);
        }
        for point in self.signal_fences(gpu.mask(), signalled.clone()) {
            (signalled.iter())
                .for_each(|(fence, _)| fence.record_issued_signal(Awaited::Point(point.clone())));
        }
    }

    pub(crate) fn record_deferred_copy(
        &mut self,
        gate: Option<Arc<ScheduleGate>>,
        signalled: &FenceValues,
        end: Option<&Awaited>,
    ) {
        for (fence, _) in signalled.iter().filter(|_| gate.is_some()) {
            end.inspect(|&end| fence.record_issued_signal(end.clone()));
        }
        let is_early = gate.is_some_and(|gate| gate.kind == GateKind::EarlyCopy);
        self.gate_state.early_copy = end.filter(|_| is_early).cloned();
    }

    pub(crate) fn record_blit_from_drawable(&mut self) {
        self.gate_state.has_read_drawable = true;
    }

    /// Queues a `glFinish` on every GPU except `reading`. After a blocking read the program may
    /// assume that all earlier work is complete and write to a buffer without waiting; such writes
    /// are queued behind the finish.
    pub(crate) fn finish_all_except(&mut self, reading: GpuIndex) {
        self.gate_state.last_read = schedule_gates::get_epoch();
        self.gate_state.latest_gates.clear();
        let others = self.linked().without(reading.mask());
        self.post_task(others, |gpu| gpu.finish());
    }

    /// Runs the work deferred before the last blocking read. Called before a write to a persistent
    /// mapping, which would overtake that work.
    pub(crate) fn open_gates_before_last_read(&mut self) {
        self.open_gates_before(self.gate_state.last_read);
    }

    /// The race detector has found a race. If that is with the running call's work on `later`, this
    /// runs that work ahead of the rest, as far as the schedule allows.
    pub fn expose_race(&mut self, later: Option<GpuIndex>) {
        self.gate_state.has_raced = true;
        self.run_gate_opening(|this| match (this.gate_state.early_copy.take(), later) {
            (Some(copy), Some(_)) => schedule_gates::open_only_for(vec![copy]),
            (None, Some(gpu)) if get_options().timing.has_late_copies() => {
                schedule_gates::open_for(Awaited::from_points(this.insert_sync_points(gpu.mask())))
            }
            _ => {}
        });
    }

    /// Opens gates before a swap that presents the work of `shown`. Work stays deferred for one
    /// more frame, so that it can race with the next frame's, unless that could change a correct
    /// program's output.
    pub(crate) fn open_gates_for_swap(&mut self, shown: GpuMask) {
        let gate_state = &mut self.gate_state;
        gate_state.latest_gates.clear();
        let previous = std::mem::replace(&mut gate_state.last_swap, schedule_gates::get_epoch());
        let is_visible = std::mem::take(&mut gate_state.has_read_drawable) || !shown.is_empty();
        if is_visible && !gate_state.has_raced {
            return self.open_all_gates();
        }
        if !get_options().timing.defers_work() || shown.iter().any(|gpu| gpu != GpuIndex::FIRST) {
            self.open_gates_of(shown);
        }
        self.open_gates_before(previous);
    }
}

fn get_pending_signals(signalled: &FenceValues) -> Vec<Awaited> {
    (signalled
        .iter()
        .filter_map(|(fence, _)| fence.get_pending_signal()))
    .collect()
}
