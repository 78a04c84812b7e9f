//! The hazard analysis state that the contexts of a share group have in common.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, Weak};

use gl_state::Objects;
use locks::{Mutex, rank};
use multicast_core::{Drawable, Surfaces, has_stopped};
use reporting::{Finding, LabelledObject, get_settings};
use rules::checks::glx::Mode;
use rules::hazards::consistency::{ConsistencyChecker, ConsistencyViolation};
use rules::hazards::{ContextId, Detection, Detector, DetectorConfig, RootCauses, SyncPoint};
use rustc_hash::FxHashMap;
use settings::UndefinedStorage;
use types::{Extension, ObjectKind, Resource};

use super::pending::PendingFindings;
use super::pending_calls::PendingCalls;
use super::report;
use crate::invocation::{Invocation, count_unchecked};

static GROUPS: Mutex<rank::Leaf, Vec<Weak<HazardGroup>>> = Mutex::new(Vec::new());

pub struct HazardGroup {
    /// A unique ID among all groups.
    number: usize,
    /// The multigpu mode of the group's first context.
    pub mode: Mode,
    /// The sync point of each sync object, by handle.
    pub(super) sync_objects: Mutex<rank::TrackedObjects, FxHashMap<usize, SyncPoint>>,
    /// Created when the first context is bound, which determines the number of GPUs.
    pub(super) detector: OnceLock<Mutex<rank::Detector, Detector>>,
    pub(super) consistency: OnceLock<Mutex<rank::Consistency, ConsistencyChecker>>,
    pub(super) pending: PendingFindings,
    /// How often the detector has been used.
    use_count: AtomicU64,
    /// The detector identifies a drawable by its address, which the weak reference keeps reserved.
    drawables: Mutex<rank::TrackedObjects, Vec<Weak<Drawable>>>,
    causes: Mutex<rank::Leaf, RootCauses>,
    pending_calls: Mutex<rank::Leaf, PendingCalls>,
    /// The labels of the objects that a pending finding would name. The finding may be reported
    /// after they are deleted, or when no context is current.
    pub(super) labels: Mutex<rank::Leaf, FxHashMap<(ObjectKind, u32), String>>,
}

/// One context's handle to its share group's detector.
pub(super) struct DetectorHandle {
    pub group: Arc<HazardGroup>,
    context: ContextId,
    /// Reported once the detector's lock is released, since a debug callback may run for them.
    pub findings: Vec<Detection>,
    /// Whether a later call may produce a finding about the running call.
    has_pending_finding: bool,
    pub pending_objects: Vec<Resource>,
    pub has_unchecked: bool,
    pub objects: Arc<Objects>,
}

impl HazardGroup {
    pub fn new(mode: Mode) -> Arc<Self> {
        static COUNT: AtomicUsize = AtomicUsize::new(0);
        let group = Arc::new(Self {
            number: COUNT.fetch_add(1, Relaxed),
            mode,
            sync_objects: Mutex::default(),
            detector: OnceLock::new(),
            consistency: OnceLock::new(),
            pending: PendingFindings::default(),
            use_count: AtomicU64::new(0),
            drawables: Mutex::default(),
            causes: Mutex::default(),
            pending_calls: Mutex::default(),
            labels: Mutex::default(),
        });
        let mut groups = GROUPS.lock();
        groups.retain(|listed| listed.strong_count() > 0);
        groups.push(Arc::downgrade(&group));
        group
    }

    /// Adds a context whose calls run on `gpu_count` GPUs to the detector. Returns `None` if there
    /// is nothing to detect.
    pub(super) fn join_detector(
        self: &Arc<Self>,
        gpu_count: u32,
        objects: &Arc<Objects>,
    ) -> Option<DetectorHandle> {
        let settings = get_settings();
        if !settings.hazards || gpu_count < 2 {
            return None;
        }
        let config = DetectorConfig {
            gpu_count,
            shares_undefined_storage: settings.undefined_storage == UndefinedStorage::Shared,
            lenient_copies: settings.lenient_copies,
            has_nv: !settings.is_extension_hidden(Extension::GpuMulticast.name()),
            has_nvx: !settings.is_extension_hidden(Extension::LinkedGpuMulticast.name()),
        };
        let detector = (self.detector).get_or_init(|| {
            let mut detector = Detector::new(config);
            if settings.is_advice_enabled()
                && matches!(self.mode, Mode::Multicast | Mode::MultiDisplayMulticast)
            {
                detector.enable_advice();
            }
            Mutex::new(detector)
        });
        Some(DetectorHandle {
            group: self.clone(),
            context: detector.lock().add_context(),
            findings: Vec::new(),
            has_pending_finding: false,
            pending_objects: Vec::new(),
            has_unchecked: false,
            objects: objects.clone(),
        })
    }

    /// Whether one of the program's waits may be ahead of its signal.
    pub(super) fn may_have_stall(&self) -> bool {
        self.detector
            .get()
            .is_none_or(|detector| detector.lock().has_stall())
    }

    pub(super) fn join_consistency(&self, gpu_count: u32) -> ContextId {
        (self
            .consistency
            .get_or_init(|| Mutex::new(ConsistencyChecker::new(gpu_count)))
            .lock())
        .add_context()
    }

    /// Runs `work` on the consistency checker, and appends its findings to `violations`. A context
    /// must have joined.
    #[inline]
    pub(super) fn with_consistency<T>(
        &self,
        violations: &mut Vec<ConsistencyViolation>,
        work: impl FnOnce(&mut ConsistencyChecker) -> T,
    ) -> T {
        let mut checker = self.consistency.get().expect("a context has joined").lock();
        let result = work(&mut checker);
        if !checker.sink.is_empty() {
            let mut sink = std::mem::take(&mut checker.sink);
            drop(checker);
            if sink.has_new_pending {
                self.pending.request_update();
            }
            sink.iter_passed().for_each(reporting::count_passed);
            violations.append(&mut sink.violations);
            for (reason, call_site) in sink.unchecked {
                count_unchecked(reason, call_site);
            }
        }
        result
    }

    /// Runs `work` on the race detector, and appends its findings to `detections`. A context must
    /// have joined.
    #[inline]
    pub(super) fn with_detector<T>(
        &self,
        detections: &mut Vec<Detection>,
        work: impl FnOnce(&mut Detector) -> T,
    ) -> T {
        let mut detector = self.detector.get().expect("a context has joined").lock();
        self.use_count.store(self.get_use_count() + 1, Relaxed);
        let result = work(&mut detector);
        let reports = detector.reports();
        reports
            .take_passed()
            .for_each(|rule| reporting::count_passed(rule.id()));
        if !reports.findings.is_empty() {
            detections.append(&mut reports.take_findings());
        }
        if !reports.unchecked.is_empty() {
            let unchecked = std::mem::take(&mut reports.unchecked);
            if unchecked.iter().any(|entry| entry.0.hides_accesses()) {
                detector.invalidate_advice();
            }
            drop(detector);
            for (reason, call_site) in unchecked {
                count_unchecked(reason, call_site);
            }
        }
        result
    }

    /// Builds the finding for `detection`. The call's text comes from `running` if the detection is
    /// about that call.
    pub(super) fn build_finding(
        &self,
        detection: &Detection,
        running: Option<&Invocation>,
    ) -> Finding<'static> {
        let number = detection.get_call_site().call_number;
        let call = match running.filter(|invocation| invocation.call_site.call_number == number) {
            Some(running) => Some(running.format_call()),
            None => self
                .pending_calls
                .lock()
                .get_text(detection.get_call_site()),
        };
        let uses_nvx = self.detector.get().is_some() && self.query_detector(Detector::uses_nvx);
        let cause = self.causes.lock().get_cause_id(detection);
        let (finding, labels) = (
            report::build_finding(detection, call.unwrap_or_default(), uses_nvx),
            self.labels.lock(),
        );
        let attach_label = |&(kind, name)| LabelledObject {
            kind,
            name,
            label: labels.get(&(kind, name)).cloned(),
        };
        Finding {
            cause: cause.map(|number| (self.number, number)),
            objects: finding.violation.objects.iter().map(attach_label).collect(),
            ..finding
        }
    }

    pub(super) fn report_without_context(&self, detections: Vec<Detection>) {
        (detections.iter()).for_each(|detection| {
            _ = reporting::report_finding(self.build_finding(detection, None))
        });
    }

    /// Runs the read-only `query` on the detector, which does not increment `use_count`.
    #[inline]
    pub(super) fn query_detector<T>(&self, query: impl FnOnce(&Detector) -> T) -> T {
        query(&self.detector.get().expect("a context has joined").lock())
    }

    #[inline]
    pub(super) fn get_use_count(&self) -> u64 {
        self.use_count.load(Relaxed)
    }

    /// Registers a context's drawables, and removes those that have been destroyed.
    pub(super) fn record_drawables(&self, surfaces: Option<&Surfaces>) {
        let (mut drawables, mut detections) = (self.drawables.lock(), Vec::new());
        for destroyed in drawables.extract_if(.., |listed| listed.strong_count() == 0) {
            self.with_detector(&mut detections, |detector| {
                detector.delete_drawable(destroyed.as_ptr() as u64)
            });
        }
        for drawable in surfaces
            .into_iter()
            .flat_map(|bound| [&bound.draw, &bound.read])
        {
            if !drawables
                .iter()
                .any(|listed| listed.as_ptr() == Arc::as_ptr(drawable))
            {
                drawables.push(Arc::downgrade(drawable));
            }
        }
        drop(drawables);
        self.report_without_context(detections);
    }
}

impl Drop for HazardGroup {
    fn drop(&mut self) {
        if has_stopped() {
            return;
        }
        self.pending.finalize();
        if let Some(detector) = self.detector.get_mut() {
            let advice = detector.lock().take_advice();
            report::report_advice(advice);
        }
    }
}

impl DetectorHandle {
    #[inline]
    pub fn with_detector<T>(&mut self, work: impl FnOnce(&mut Detector, ContextId) -> T) -> T {
        self.with_use_count(|detector, context, _| work(detector, context))
    }

    /// Like [`Self::with_detector`], but also passes `work` the number of earlier uses of the
    /// detector.
    #[inline]
    pub fn with_use_count<T>(
        &mut self,
        work: impl FnOnce(&mut Detector, ContextId, u64) -> T,
    ) -> T {
        let (group, context) = (&self.group, self.context);
        group.with_detector(&mut self.findings, |detector| {
            let result = work(detector, context, group.get_use_count() - 1);
            let reports = detector.reports();
            self.has_unchecked |= !reports.unchecked.is_empty();
            if std::mem::take(&mut reports.has_pending_finding) {
                self.has_pending_finding = true;
                self.pending_objects.append(&mut reports.pending_objects);
            }
            result
        })
    }

    /// Retains the call's text, if a later call may produce a finding about it.
    #[inline]
    pub fn retain_call_if_pending(&mut self, invocation: &Invocation) {
        if std::mem::take(&mut self.has_pending_finding) {
            let text = invocation.format_call();
            self.group
                .pending_calls
                .lock()
                .add_call(invocation.call_site, text);
        }
    }
}

impl Drop for DetectorHandle {
    fn drop(&mut self) {
        if !has_stopped() {
            self.with_detector(Detector::remove_context);
            self.group
                .report_without_context(std::mem::take(&mut self.findings));
        }
    }
}

pub(super) fn list_groups() -> Vec<Arc<HazardGroup>> {
    GROUPS.lock().iter().filter_map(Weak::upgrade).collect()
}

pub fn finalize_all() {
    let groups = list_groups();
    for group in groups.iter().filter(|group| group.detector.get().is_some()) {
        let mut detections = Vec::new();
        group.with_detector(&mut detections, Detector::finalize);
        group.report_without_context(detections);
        report::report_advice(group.with_detector(&mut Vec::new(), Detector::take_advice));
    }
    for group in groups
        .iter()
        .filter(|group| group.consistency.get().is_some())
    {
        let mut violations = Vec::new();
        group.with_consistency(&mut violations, ConsistencyChecker::finalize);
        violations.into_iter().for_each(|violation| {
            _ = reporting::report_finding(report::build_violation_finding(violation, None))
        });
    }
    groups.iter().for_each(|group| group.pending.finalize());
}
