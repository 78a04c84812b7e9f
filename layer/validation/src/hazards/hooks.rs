//! The entry points through which a session drives the race detector and the consistency checker.

use std::sync::Arc;

use commands::{ImageOperation, Multicast, Operation, Synchronization};
use gl_api::Word;
use multicast_core::{Context, Deadlock, Drawable, OwnershipTransfer, has_stopped};
use rules::hazards::{Detection, Detector};
use types::{CallSite, Resource, UncheckedReason};

use super::accesses::{self, AccessTracker};
use super::consistency::ConsistencyTracker;
use super::external::SubImage;
use super::fences::describe_deadlock;
use super::group::{DetectorHandle, HazardGroup};
use super::modes::ModeRequest;
use super::ordering::OrderTracker;
use super::work::AccessOutcome;
use super::{external, report};
use crate::invocation::{Invocation, count_unchecked, needs_call_site};
use crate::reporter::Reporter;

/// The hazard analysis state of one context.
pub struct Hazards {
    group: Arc<HazardGroup>,
    request: ModeRequest,
    accesses: AccessTracker,
    /// `None` when hazards are off, and where the driver cannot be queried for a command's
    /// accesses.
    consistency: Option<ConsistencyTracker>,
    /// `None` with one GPU, and when the detector is off.
    race_trackers: Option<RaceTrackers>,
}

struct RaceTrackers {
    detector: DetectorHandle,
    order: OrderTracker,
}

impl Hazards {
    pub fn new(request: ModeRequest, group: Arc<HazardGroup>) -> Self {
        Self {
            group,
            request,
            accesses: AccessTracker::default(),
            consistency: None,
            race_trackers: None,
        }
    }

    /// Moves a context that has no objects to `group`. It joins the detector again once it is
    /// bound.
    pub fn move_to_group(&mut self, group: Arc<HazardGroup>) {
        self.request.check_sharing("wglShareLists", group.mode);
        (self.consistency, self.race_trackers, self.group) = (None, None, group);
    }

    pub fn group(&self) -> &Arc<HazardGroup> {
        &self.group
    }

    #[inline]
    pub fn is_enabled(&self) -> bool {
        self.consistency.is_some()
    }

    pub fn detects_races(&self) -> bool {
        self.race_trackers.is_some()
    }

    /// Returns `None` after the layer has stopped, since the locks may then be those of a parent
    /// process.
    #[inline]
    fn get_race_trackers(&mut self) -> Option<&mut RaceTrackers> {
        self.race_trackers.as_mut().filter(|_| !has_stopped())
    }

    /// Runs before the core executes a call that has passed validation.
    #[inline]
    pub fn before_call(
        &mut self,
        core: &mut Context,
        reporter: &mut Reporter,
        invocation: &Invocation,
    ) {
        if let Operation::Multicast(multicast) = &invocation.operation
            && let Some(finding) = self.request.check_requested(core, invocation, multicast)
        {
            reporter.report_finding(core, self.group.build_finding(&finding, Some(invocation)));
        }
        self.group.update_pending_before(core, invocation);
        let Some(consistency) = self.consistency.as_mut().filter(|_| !has_stopped()) else {
            return;
        };
        let is_outside_primitive = !core.gpus.may_be_in_primitive();
        if let Some(trackers) = self.race_trackers.as_mut().filter(|_| is_outside_primitive) {
            find_writes_before_wait(core, &mut trackers.detector, invocation);
            trackers
                .order
                .before_call(core, &mut trackers.detector, invocation);
        }
        consistency.record_waits(invocation);
        let detector = self
            .race_trackers
            .as_mut()
            .map(|trackers| &mut trackers.detector);
        self.accesses
            .before_call(core, detector, consistency, invocation);
        if is_outside_primitive {
            consistency.before_call(core, invocation);
        }
        if let Some(trackers) = &mut self.race_trackers {
            trackers.detector.retain_call_if_pending(invocation);
        }
        report_violations(core, reporter, consistency, Some(invocation));
    }

    /// Runs after the core has executed a call.
    #[inline]
    pub fn after_call(
        &mut self,
        core: &mut Context,
        reporter: &mut Reporter,
        invocation: &Invocation,
        result: Word,
    ) {
        self.analyze_result(core, reporter, invocation, result);
        self.group.update_pending_after(core, invocation);
    }

    #[inline]
    fn analyze_result(
        &mut self,
        core: &mut Context,
        reporter: &mut Reporter,
        invocation: &Invocation,
        result: Word,
    ) {
        // The work behind an abandoned wait is recorded before whatever this call has shown to be
        // complete.
        for deadlock in core.gpus.take_deadlocks() {
            self.report_deadlock(core, reporter, invocation, deadlock);
        }
        let Some(consistency) = self.consistency.as_mut().filter(|_| !has_stopped()) else {
            return;
        };
        let mut detector = self
            .race_trackers
            .as_mut()
            .map(|trackers| &mut trackers.detector);
        detector
            .iter_mut()
            .for_each(|handle| take_client_writes(core, handle, invocation));
        let outcome = self
            .accesses
            .after_call(core, detector, consistency, invocation);
        let has_effect = outcome != AccessOutcome::Rejected && !core.gpus.may_be_in_primitive();
        if has_effect {
            consistency.after_call(core, invocation, result, outcome);
        }
        report_violations(core, reporter, consistency, Some(invocation));
        let Some(RaceTrackers { detector, order }) = &mut self.race_trackers else {
            return;
        };
        if has_effect {
            order.after_call(&mut core.gpus, detector, invocation, result, outcome);
        }
        detector.retain_call_if_pending(invocation);
        if !detector.pending_objects.is_empty() {
            retain_labels(core, detector);
        }
        if !detector.findings.is_empty() {
            report_detections(core, reporter, detector, Some(invocation));
        }
    }

    /// Joins the analyses after the context has been made current.
    pub fn after_bind(&mut self, core: &Context) {
        if self.race_trackers.is_none() && !has_stopped() {
            let detector = self
                .group
                .join_detector(core.gpus.get_working_gpus().count(), core.state.objects());
            self.race_trackers = detector.map(|detector| RaceTrackers {
                detector,
                order: OrderTracker::default(),
            });
        }
        if self.consistency.is_none() && core.gpus.tracks_accesses() && !has_stopped() {
            let context = self
                .group
                .join_consistency(core.gpus.get_working_gpus().count());
            self.consistency = Some(ConsistencyTracker::new(self.group.clone(), context, core));
        }
        self.flush_fences();
        if self.get_race_trackers().is_some() {
            self.group.record_drawables(core.window.surfaces());
        }
    }

    /// Records a flush, because the context is about to be released from its thread or to get a
    /// shared context.
    pub fn record_flush(&mut self) {
        if let Some(trackers) = self.get_race_trackers() {
            trackers.detector.with_detector(Detector::flush_context);
        }
    }

    /// The window system has waited for every GPU, as `glFinish` does.
    pub fn finish_gpus(&mut self) {
        if let Some(trackers) = self.get_race_trackers() {
            trackers.detector.with_detector(Detector::finish_context);
        }
    }

    /// Returns whether the GPUs may have done different work since the last call.
    pub fn take_distinct_work(&mut self) -> bool {
        self.get_race_trackers().is_none_or(|trackers| {
            trackers
                .detector
                .with_detector(|detector, _| detector.take_distinct_work())
        })
    }

    /// The window system has flushed the context.
    pub fn flush_fences(&mut self) {
        self.consistency
            .iter_mut()
            .filter(|_| !has_stopped())
            .for_each(ConsistencyTracker::flush_context);
    }

    /// The window system's `command` lets the program learn that the context's work is complete.
    pub fn record_finish(
        &mut self,
        core: &mut Context,
        reporter: &mut Reporter,
        command: &'static str,
    ) {
        if let Some(consistency) = self.consistency.as_mut().filter(|_| !has_stopped()) {
            consistency.finish_context(reporter.unwind_call_site(core, command));
            report_violations(core, reporter, consistency, None);
            self.group.update_pending_if_needed();
        }
    }

    /// Records a swap of `drawable`, before `call_site` performs it.
    pub fn record_swap(
        &mut self,
        core: &mut Context,
        reporter: &mut Reporter,
        call_site: CallSite,
        drawable: Option<&Drawable>,
    ) {
        self.record_flush();
        let mode = self.request.mode;
        if let Some(drawable) = drawable {
            let all_gpus = core.gpus.get_working_gpus();
            self.record_external_event(core, reporter, |handle| {
                accesses::record_presentation(all_gpus, handle, mode, call_site, drawable)
            });
        }
    }

    /// Records the ownership `transfers` of memory to or from another API that `call_site` has
    /// made.
    pub fn record_ownership_transfers(
        &mut self,
        core: &mut Context,
        reporter: &mut Reporter,
        call_site: CallSite,
        transfers: &[OwnershipTransfer],
    ) {
        // A program that sees only one GPU never observes the other GPUs' results.
        let is_relevant = |transfer: &&OwnershipTransfer| {
            core.gpus.count() > 1 || !matches!(transfer, OwnershipTransfer::Unmirrored(_))
        };
        let transfers = Vec::from_iter(transfers.iter().filter(is_relevant));
        let is_linked = core.gpus.get_working_gpus().bits() != 1;
        if is_linked
            && !self.is_enabled()
            && transfers
                .iter()
                .any(|transfer| matches!(transfer, OwnershipTransfer::Unmirrored(_)))
        {
            // With hazards off, nothing tracks which resources the GPUs use.
            count_unchecked(UncheckedReason::Unmirrored, call_site);
        }
        self.record_external_event(core, reporter, |handle| {
            transfers.iter().for_each(|&&transfer| {
                external::record_ownership_transfer(handle, call_site, transfer)
            })
        });
    }

    /// After the driver has accepted or refused an import into this semaphore.
    pub fn record_semaphore_import(&mut self, core: &Context, name: u32) {
        if let Some(trackers) = self
            .get_race_trackers()
            .filter(|_| core.is_imported_fence(name))
        {
            trackers
                .detector
                .with_detector(|detector, _| detector.import_fence(name));
        }
    }

    pub fn acquire_image(&mut self, core: &mut Context, reporter: &mut Reporter, texture: u32) {
        self.record_external_event(core, reporter, |handle| {
            external::acquire_image(handle, texture)
        });
    }

    pub fn release_image(
        &mut self,
        core: &mut Context,
        reporter: &mut Reporter,
        call_site: CallSite,
        texture: u32,
    ) {
        self.record_external_event(core, reporter, |handle| {
            external::release_image(handle, call_site, texture)
        });
    }

    pub fn present_images(
        &mut self,
        core: &mut Context,
        reporter: &mut Reporter,
        call_site: CallSite,
        images: &[SubImage],
    ) {
        self.record_external_event(core, reporter, |handle| {
            external::present_images(handle, call_site, images)
        });
    }

    /// Runs `record` to tell the detector about an event that is not a GL command, and reports the
    /// resulting findings.
    fn record_external_event(
        &mut self,
        core: &mut Context,
        reporter: &mut Reporter,
        record: impl FnOnce(&mut DetectorHandle),
    ) {
        if let Some(RaceTrackers { detector, .. }) = self.get_race_trackers() {
            record(detector);
            retain_labels(core, detector);
            report_detections(core, reporter, detector, None);
            self.group.update_pending_if_needed();
        }
    }

    /// Reports a wait that the core abandoned while the program was blocked in the running call.
    #[cold]
    fn report_deadlock(
        &mut self,
        core: &mut Context,
        reporter: &mut Reporter,
        running: &Invocation,
        deadlock: Deadlock,
    ) {
        let origin = match needs_call_site(&running.operation) {
            true => running.call_site,
            false => reporter.capture_call_site(core, running.call, running.anchor),
        };
        let running = Some(&Invocation {
            call_site: origin,
            ..*running
        });
        let (waiter, wait) = (deadlock.waiter, deadlock.wait);
        if let Some(RaceTrackers { detector, .. }) = self.get_race_trackers() {
            detector.with_detector(|detector, _| detector.report_deadlock(origin, waiter, wait));
            return report_detections(core, reporter, detector, running);
        }
        let detection = describe_deadlock(origin, &deadlock);
        reporter.report_finding(core, self.group.build_finding(&detection, running));
    }
}

/// Detects early client writes before the program's next wait makes them look correctly ordered.
#[inline]
fn find_writes_before_wait(
    core: &mut Context,
    detector: &mut DetectorHandle,
    invocation: &Invocation,
) {
    use {
        Multicast::*,
        Synchronization::{Finish, SyncObject},
    };
    let is_partial = matches!(
        invocation.operation,
        Operation::Multicast(ClientWait(_) | QueryResult { .. })
    );
    let is_full = matches!(
        invocation.operation,
        Operation::Sync(Finish | SyncObject(..) | Synchronization::QueryResult(_))
            | Operation::Image(ImageOperation::ReadFramebuffer(..))
    );
    if is_partial || is_full {
        let parts = detector
            .group
            .query_detector(Detector::get_unprotected_ranges);
        if is_partial || !parts.is_empty() {
            core.find_client_writes(
                parts
                    .into_iter()
                    .filter_map(|(buffer, bytes)| Some((buffer.object()?.1, bytes))),
            );
            take_client_writes(core, detector, invocation);
        }
    }
}

#[inline]
fn take_client_writes(core: &Context, detector: &mut DetectorHandle, invocation: &Invocation) {
    for (buffer, bytes) in core.take_client_writes() {
        detector.with_detector(|detector, _| {
            detector.validate_client_write(invocation.call_site, Resource::Buffer(buffer), &bytes)
        });
    }
}

#[cold]
fn retain_labels(core: &mut Context, detector: &mut DetectorHandle) {
    const MAX_LABELS: usize = 4096;
    if !detector.pending_objects.is_empty() {
        detector.group.pending.request_update();
    }
    let objects = Vec::from_iter(
        detector
            .pending_objects
            .drain(..)
            .filter_map(Resource::object),
    );
    if objects.is_empty() || !core.gpus.can_query() {
        return;
    }
    let (labelled_objects, mut labels) = (
        Reporter::query_labels(core, &objects),
        detector.group.labels.lock(),
    );
    if labels.len() > MAX_LABELS {
        labels.clear();
    }
    for object in labelled_objects {
        labels.insert((object.kind, object.name), object.label.unwrap_or_default());
    }
}

#[inline]
fn report_violations(
    core: &mut Context,
    reporter: &mut Reporter,
    consistency: &mut ConsistencyTracker,
    running: Option<&Invocation>,
) {
    if !consistency.violations.is_empty() {
        (consistency.violations.drain(..)).for_each(|violation| {
            reporter.report_finding(core, report::build_violation_finding(violation, running))
        });
    }
}

#[cold]
fn report_detections(
    core: &mut Context,
    reporter: &mut Reporter,
    detector: &mut DetectorHandle,
    running: Option<&Invocation>,
) {
    for finding in std::mem::take(&mut detector.findings) {
        reporter.report_finding(core, detector.group.build_finding(&finding, running));
        if let Detection::Race(race) = finding {
            let is_current_call =
                running.is_none_or(|invocation| invocation.call_site == race.later.call_site);
            core.gpus
                .expose_race(is_current_call.then_some(race.later.gpu));
        }
    }
}
