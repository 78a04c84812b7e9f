//! Finds reliance on undefined storage and on ordinary copies, by which GPUs hold the same contents.
//!
//! Nobody may look at what the other GPUs of a broadcast draw. So a doubtful read by such a GPU only
//! spoils what the command writes, and is reported if that ever leaves the GPU.

use types::{Access, GpuIndex, GpuMask, RegionPrecision, Resource, UncheckedReason};

use super::contents::{ContentCell, ContentState};
use super::detector::Detector;
use super::finding::{Divergence, DivergenceKind};
use super::{Detection, HazardRule, Submission, Work};

/// The properties of a command's reads that affect its writes.
#[derive(Default)]
struct InputState {
    differ: bool,
    taint: Option<Box<Divergence>>,
}

impl Detector {
    /// Updates the content state for `submission`. Returns whether the GPUs compute different
    /// results.
    pub(super) fn compare_contents(&mut self, submission: &Submission) -> bool {
        let accesses = submission.accesses;
        let mut inputs = InputState {
            differ: submission.varies_by_gpu,
            taint: None,
        };
        for access in accesses
            .iter()
            .filter(|access| !access.writes && access.precision.is_reportable())
        {
            self.track_read(submission, access, &mut inputs);
        }
        for access in accesses.iter().filter(|access| access.writes) {
            self.track_write(submission, access, &inputs);
        }
        inputs.differ
    }

    fn track_read(&mut self, submission: &Submission, access: &Access, inputs: &mut InputState) {
        let Some(storage) = self.resources.get(&access.resource) else {
            return;
        };
        if storage.is_shared(&self.config) {
            return;
        }
        let (work, region) = (submission.work, &access.region);
        let readers = work.get_instances(access, self.all_gpus);
        let is_buffer = matches!(access.resource, Resource::Buffer(_));
        let get_outdated_readers = |cell: &ContentCell| readers.without(cell.state.up_to_date);
        let differs = storage
            .contents
            .iter_overlapping_cells(region)
            .any(|cell| !get_outdated_readers(cell).is_empty());
        inputs.differ |= differs && readers.count() > 1;
        let is_client = work.is_observable();
        let build_divergence = |kind, gpu, cell: ContentCell| {
            let (resource, region) = (access.resource, cell.region.intersection(region));
            let (call_site, usage, writer) = (submission.call_site, access.usage, cell.writer?);
            Some(Box::new(Divergence {
                kind,
                call_site,
                gpu,
                usage,
                resource,
                region,
                writer,
            }))
        };

        let mut divergences = Vec::new();
        if is_buffer && is_client {
            // The core reads a buffer that is not per-GPU from a GPU that received its last write.
            if storage.is_per_gpu {
                let unequal = storage
                    .contents
                    .iter_overlapping_cells(region)
                    .find(|cell| cell.state.up_to_date != self.all_gpus);
                let gpu = readers.lowest().unwrap_or(GpuIndex::FIRST);
                divergences.extend(
                    unequal
                        .and_then(|&cell| build_divergence(DivergenceKind::Ambiguous, gpu, cell)),
                );
                if divergences.is_empty() {
                    self.reports.record_pass(HazardRule::AmbiguousRead);
                }
            }
        } else if differs {
            let is_undefined =
                !storage.is_guaranteed_per_gpu(self.uses_nvx) && !storage.is_reported;
            for gpu in readers.iter() {
                let is_stale = |cell: &&ContentCell| {
                    cell.state.written.contains(gpu) && get_outdated_readers(cell).contains(gpu)
                };
                let stale = || {
                    storage
                        .contents
                        .iter_overlapping_cells(region)
                        .find(is_stale)
                        .filter(|_| is_undefined)
                };
                divergences.extend(
                    stale().and_then(|&cell| build_divergence(DivergenceKind::Stale, gpu, cell)),
                );
            }
        }
        let taint = storage
            .taint
            .clone()
            .filter(|taint| readers.contains(taint.gpu));

        let leaves_gpu = is_client || work.get_sole_worker().is_some();
        for divergence in divergences {
            let is_lowest_renderer =
                matches!(work, Work::Render(gpus) if gpus.lowest() == Some(divergence.gpu));
            if leaves_gpu || is_lowest_renderer {
                if self
                    .find_stalled_stream(submission, divergence.gpu)
                    .is_none()
                {
                    self.report_divergence(*divergence);
                }
            } else {
                self.reports.has_pending_finding = true;
                inputs.taint = Some(divergence);
            }
        }
        match taint {
            Some(divergence) if leaves_gpu => {
                self.resources
                    .entry(access.resource)
                    .and_modify(|storage| storage.taint = None);
                self.report_divergence(*divergence);
            }
            Some(divergence) => inputs.taint = Some(divergence),
            None => {}
        }
        // The contents that a stalled GPU will read are not known yet.
        if inputs.taint.as_ref().is_some_and(|divergence| {
            self.find_stalled_stream(submission, divergence.gpu)
                .is_some()
        }) {
            inputs.taint = None;
        }
    }

    /// After [`Self::submit`] of an ordinary copy or pixel transfer, under the render mask `rendering`.
    /// A GPU outside that mask gets the finding only once its result is used.
    pub fn check_ordinary_copy(&mut self, submission: &Submission, rendering: GpuMask) {
        let find_per_gpu = |writes: bool| {
            let mut accesses = submission
                .accesses
                .iter()
                .filter(|access| access.writes == writes);
            accesses.find_map(|access| {
                let storage = self.resources.get(&access.resource)?;
                storage
                    .is_guaranteed_per_gpu(self.uses_nvx)
                    .then_some((access, storage))
            })
        };
        let (Some((read, source)), Some((write, _)), Some(lowest)) =
            (find_per_gpu(false), find_per_gpu(true), rendering.lowest())
        else {
            return;
        };
        let destinations = submission.work.get_instances(write, self.all_gpus);
        let differing = source
            .contents
            .iter_overlapping_cells(&read.region)
            .filter_map(|cell| {
                let ContentState {
                    written,
                    up_to_date: newest,
                    ..
                } = cell.state;
                let equal = if newest.contains(lowest) {
                    newest
                } else {
                    lowest.mask()
                };
                let gpus = written.without(equal).intersection(destinations);
                // If only older contents differ from each other, the GPU with the newest is the surest.
                let preferences = [rendering.intersection(newest), rendering, newest, gpus];
                Some(Divergence {
                    kind: DivergenceKind::AmbiguousCopy { lowest },
                    call_site: submission.call_site,
                    gpu: preferences
                        .into_iter()
                        .find_map(|preferred| gpus.intersection(preferred).lowest())?,
                    usage: read.usage,
                    resource: read.resource,
                    region: cell.region.intersection(&read.region),
                    writer: cell.writer?,
                })
            });
        match differing.min_by_key(|divergence| !rendering.contains(divergence.gpu)) {
            None => self.reports.record_pass(HazardRule::AmbiguousCopy),
            Some(divergence)
                if self
                    .find_stalled_stream(submission, divergence.gpu)
                    .is_some() =>
            {
                self.reports
                    .unchecked
                    .push((UncheckedReason::Stall, submission.call_site))
            }
            Some(divergence) if rendering.contains(divergence.gpu) => {
                self.report_divergence(divergence)
            }
            Some(divergence) => {
                self.reports.has_pending_finding = true;
                self.get_or_create_storage(write.resource)
                    .taint
                    .get_or_insert(divergence.into());
            }
        }
    }

    fn find_stalled_stream(&self, submission: &Submission, gpu: GpuIndex) -> Option<usize> {
        let worker = submission.work.get_sole_worker().unwrap_or(gpu);
        let stream = self
            .copy_stream
            .or(self.order.get_stream(submission.context, worker))?;
        (!self.order.streams[stream].steps.is_empty()).then_some(stream)
    }

    fn report_divergence(&mut self, divergence: Divergence) {
        // An untracked command may have made the instances identical.
        let first_sequence = self
            .resources
            .get(&divergence.resource)
            .map_or(0, |storage| storage.first_sequence);
        if self
            .flow
            .missing_copies
            .last_untracked
            .is_some_and(|untracked| untracked >= first_sequence)
        {
            return self
                .reports
                .unchecked
                .push((UncheckedReason::Stall, divergence.call_site));
        }
        if matches!(
            divergence.kind,
            DivergenceKind::Stale | DivergenceKind::Diverges
        ) && let Some(storage) = self.resources.get_mut(&divergence.resource)
            && std::mem::replace(&mut storage.is_reported, true)
        {
            return;
        }
        self.reports
            .findings
            .push(Detection::Divergence(divergence));
    }

    fn track_write(&mut self, submission: &Submission, access: &Access, inputs: &InputState) {
        let (work, all_gpus) = (submission.work, self.all_gpus);
        let gpus = work.get_instances(access, all_gpus);
        let Some(first) = gpus.lowest() else { return };
        let is_certain = access.precision != RegionPrecision::Possible;
        let (up_to_date_gpus, fingerprint) = match work {
            Work::Update { lowest } if inputs.differ => (lowest.mask(), None),
            _ if inputs.differ => (first.mask(), None),
            Work::Upload { fingerprint, .. } => (gpus, fingerprint.filter(|_| gpus != all_gpus)),
            _ => (gpus, None),
        };
        let is_uniform = up_to_date_gpus == all_gpus && inputs.taint.is_none();
        if is_uniform
            && matches!(access.resource, Resource::Buffer(_))
            && !self.resources.contains_key(&access.resource)
        {
            return;
        }
        let (uses_nvx, source) = (self.uses_nvx, get_same_region_source(submission, access));
        let storage = self.get_or_create_storage(access.resource);
        let has_same_contents = |old: ContentState| match source {
            Some(source) => old.up_to_date.contains(source),
            None => fingerprint.is_some() && old.fingerprint == fingerprint,
        };

        // Two GPUs get different contents if one command computes different results, or two
        // commands write the same region.
        let is_undefined = !storage.is_guaranteed_per_gpu(uses_nvx);
        let mut conflicting_writer = None;
        if is_undefined && is_certain && up_to_date_gpus != all_gpus && source.is_none() {
            let is_conflicting = |cell: &&ContentCell| {
                cell.state.up_to_date.intersection(gpus).is_empty()
                    && !has_same_contents(cell.state)
            };
            conflicting_writer = storage
                .contents
                .iter_overlapping_cells(&access.region)
                .find(is_conflicting)
                .and_then(|cell| cell.writer);
            if matches!(work, Work::Render(_)) && up_to_date_gpus != gpus {
                conflicting_writer = gpus
                    .without(up_to_date_gpus)
                    .lowest()
                    .map(|gpu| (submission.call_site, gpu));
            }
        }

        let worker = work
            .get_sole_worker()
            .filter(|&worker| gpus.contains(worker))
            .unwrap_or(first);
        let writer = is_certain.then_some((submission.call_site, worker));
        storage
            .contents
            .update_region(&access.region, writer, |old| {
                let written = old.written.union(gpus);
                let up_to_date = match source {
                    _ if !is_certain => {
                        return ContentState {
                            written,
                            up_to_date: old.up_to_date.union(gpus),
                            ..old
                        };
                    }
                    _ if has_same_contents(old) => old.up_to_date.union(gpus),
                    Some(source) => gpus.union(source.mask()),
                    None => up_to_date_gpus,
                };
                ContentState {
                    written,
                    up_to_date,
                    fingerprint: fingerprint.filter(|_| up_to_date != all_gpus),
                }
            });
        match &inputs.taint {
            Some(divergence) if is_certain && gpus.contains(divergence.gpu) => {
                storage.taint = Some(divergence.clone())
            }
            _ if access.precision == RegionPrecision::Exact => {
                _ = storage.taint.take_if(|taint| gpus.contains(taint.gpu))
            }
            _ => {}
        }

        match conflicting_writer {
            Some(writer) => self.report_divergence(Divergence {
                kind: DivergenceKind::Diverges,
                call_site: submission.call_site,
                gpu: first,
                usage: access.usage,
                resource: access.resource,
                region: access.region,
                writer,
            }),
            None if up_to_date_gpus != all_gpus && !is_undefined => {
                self.reports.record_pass(HazardRule::UndefinedStorage)
            }
            None => {}
        }
    }
}

/// Returns the source GPU of a copy that writes the same resource and region that it reads.
fn get_same_region_source(submission: &Submission, write: &Access) -> Option<GpuIndex> {
    let (Work::Copy { from, .. } | Work::AsyncCopy { from, .. } | Work::Blit { from, .. }) =
        submission.work
    else {
        return None;
    };
    let is_source = |read: &Access| {
        !read.writes && (read.resource, read.region) == (write.resource, write.region)
    };
    submission.accesses.iter().any(is_source).then_some(from)
}
