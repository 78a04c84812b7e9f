//! The race detector's state, and its handling of objects and accesses.
//!
//! The caller passes in every allocation, submission and synchronization call of a share group in
//! call order, and drains [`Reports`] afterwards.

use rustc_hash::{FxHashMap, FxHashSet};
use types::{
    Access, CallSite, FenceValue, GpuIndex, GpuMask, Region, RegionPrecision, Resource,
    UncheckedReason, WindowBuffer,
};

use super::advice::Adviser;
use super::advice::journal::Event;
use super::client_writes::MappedReads;
use super::clock::StreamId;
use super::contents::Contents;
use super::external::ExternalObjects;
use super::flow::{DataFlow, DeferrableSubmission};
use super::order::InstanceAccess;
use super::order::{ClockSnapshot, MAX_QUEUED_STEPS, StreamOrder, StreamStep};
use super::storage::ResourceStorage;
use super::values::ValueMap;
use super::*;

#[derive(Clone, Copy, Debug, Default)]
pub struct DetectorConfig {
    pub gpu_count: u32,
    /// `undefined_storage = shared`.
    pub shares_undefined_storage: bool,
    /// Whether buffers without the per-GPU flag can be copied between GPUs.
    pub lenient_copies: bool,
    pub has_nv: bool,
    pub has_nvx: bool,
}

/// The race detector of one share group.
pub struct Detector {
    pub(super) config: DetectorConfig,
    pub(super) all_gpus: GpuMask,
    pub(super) order: StreamOrder,
    pub(super) resources: FxHashMap<Resource, ResourceStorage>,
    /// The textures that may have a `late_request`.
    pub(super) late_requests: FxHashSet<Resource>,
    pub(super) reports: Reports,
    /// Whether the program is written for NVX_linked_gpu_multicast, whose storage guarantees then
    /// apply.
    pub(super) uses_nvx: bool,
    /// The stream of the asynchronous copy that is being submitted, if any.
    pub(super) copy_stream: Option<StreamId>,
    pub(super) flow: DataFlow,
    pub(super) externals: ExternalObjects,
    /// The buffers that the program can write or read at any time.
    pub(super) mapped_buffers: FxHashMap<Resource, MappedReads>,
    /// Counts the submissions.
    pub(super) sequence: u64,
    pub(super) adviser: Option<Box<Adviser>>,
}

impl Detector {
    pub fn new(config: DetectorConfig) -> Self {
        Self {
            config,
            all_gpus: GpuMask::all(config.gpu_count),
            order: StreamOrder::default(),
            resources: FxHashMap::default(),
            late_requests: FxHashSet::default(),
            reports: Reports::default(),
            uses_nvx: !config.has_nv,
            copy_stream: None,
            flow: DataFlow::default(),
            externals: ExternalObjects::default(),
            mapped_buffers: FxHashMap::default(),
            sequence: 0,
            adviser: None,
        }
    }

    /// Returns the findings and the passed rules. The caller drains them.
    #[inline]
    pub fn reports(&mut self) -> &mut Reports {
        &mut self.reports
    }

    /// Returns the number of retained records and queued steps, all of which are bounded.
    pub fn count_records(&self) -> usize {
        let count_storage_records = |storage: &ResourceStorage| {
            1 + storage.history.count_records()
                + storage.contents.count_records()
                + storage.values.count_records()
        };
        let steps = self
            .order
            .streams
            .iter()
            .map(|stream| 1 + stream.steps.len());
        let DataFlow {
            producers,
            missing_copies,
            copies,
        } = &self.flow;
        let (flow, mapped) = (
            [
                producers.count_records(),
                missing_copies.count_records(),
                copies.count_records(),
            ],
            self.mapped_buffers.values().map(MappedReads::count_records),
        );
        self.resources
            .values()
            .map(count_storage_records)
            .chain(steps)
            .chain(flow)
            .chain(mapped)
            .sum()
    }

    pub fn has_stall(&self) -> bool {
        self.order.has_stall()
    }

    pub fn add_context(&mut self) -> ContextId {
        self.record_event(|| Event::AddContext);
        self.order.add_context(self.all_gpus)
    }

    pub fn remove_context(&mut self, context: ContextId) {
        self.record_event(|| Event::RemoveContext(context));
        self.flush_context(context);
        self.order.remove_context(context);
        if self.order.contexts.iter().all(Vec::is_empty) {
            self.finalize();
        }
    }

    /// Reports the pending findings that only a later call could have resolved. Call it when no
    /// call will follow.
    pub fn finalize(&mut self) {
        while let Some(stream) = self.order.find_root_cause() {
            self.abandon_wait(stream);
        }
        let mut late: Vec<_> = (self.resources.iter_mut())
            .filter_map(|(&texture, storage)| Some((texture, *storage.late_request.take()?)))
            .collect();
        late.sort_by_key(|(_, call_site)| (call_site.frame, call_site.path_id));
        let findings = late
            .into_iter()
            .map(|(texture, call_site)| Detection::LateRequest { texture, call_site });
        self.reports.findings.extend(findings);
        self.finalize_contents(|_| true);
        self.flow.producers.finalize(&mut self.reports);
    }

    /// Finalizes the pending copy findings of the resources for which `has_ended` returns true,
    /// since no further copy can write to them.
    pub(super) fn finalize_contents(&mut self, has_ended: impl Fn(Resource) -> bool) {
        let DataFlow {
            producers,
            missing_copies,
            copies,
        } = &mut self.flow;
        missing_copies.finalize(
            |missing_copy| has_ended(missing_copy.resource),
            producers,
            &mut self.reports,
        );
        copies.finalize(has_ended, &mut self.reports);
    }

    /// The program has called a command of NVX_linked_gpu_multicast.
    pub fn record_nvx_command(&mut self) {
        self.uses_nvx = true;
    }

    /// Whether fixes should use the commands of NVX_linked_gpu_multicast.
    pub fn uses_nvx(&self) -> bool {
        self.uses_nvx
    }

    pub(super) fn get_or_create_storage(&mut self, resource: Resource) -> &mut ResourceStorage {
        self.resources
            .entry(resource)
            .or_insert_with(|| ResourceStorage::new(resource, self.all_gpus, 0))
    }

    /// `region` of a resource has new storage, or contents that are undefined again.
    pub fn allocate_resource(
        &mut self,
        resource: Resource,
        region: &Region,
        has_per_gpu_flag: bool,
    ) {
        self.record_event(|| Event::Allocate(resource, *region, has_per_gpu_flag));
        self.mapped_buffers.remove(&resource);
        self.externals.remove_resource(resource);
        if *region == Region::ALL {
            self.finalize_contents(|other| other == resource);
        }
        if let Resource::Buffer(_) = resource
            && !has_per_gpu_flag
            && !self.any_buffer_may_race()
        {
            self.resources.remove(&resource);
            return;
        }
        let (mut new_storage, all_gpus) = (
            ResourceStorage::new(resource, self.all_gpus, self.sequence + 1),
            self.all_gpus,
        );
        new_storage.values.is_filled &= !has_per_gpu_flag;
        let storage = self.get_or_create_storage(resource);
        if *region == Region::ALL {
            let ResourceStorage {
                is_requested,
                is_attached,
                ..
            } = *storage;
            *storage = ResourceStorage {
                is_requested,
                is_attached,
                ..new_storage
            };
        } else {
            storage.history.reallocate_region(region);
            storage.contents.reset_region(region);
            storage.values.reset_region(region, all_gpus);
        }
        (storage.is_allocated, storage.late_request) = (true, None);
        if let Resource::Buffer(_) | Resource::Texture { .. } = resource {
            storage.is_per_gpu = has_per_gpu_flag || storage.is_requested;
        }
        if storage.is_requested {
            self.reports.record_pass(HazardRule::LateRequest);
        }
    }

    /// A swap leaves the back buffer undefined, and replaces the front buffer.
    pub fn swap_buffers(&mut self, drawable: u64) {
        self.record_event(|| Event::Swap(drawable));
        for (buffer, written) in [
            (WindowBuffer::Back, GpuMask::NONE),
            (WindowBuffer::Front, self.all_gpus),
        ] {
            let contents = Contents::new(self.all_gpus, written);
            let storage = self.get_or_create_storage(Resource::Window { drawable, buffer });
            (storage.contents, storage.taint, storage.values) =
                (contents, None, ValueMap::default());
            storage.values.is_filled = !written.is_empty();
        }
    }

    pub fn delete_drawable(&mut self, drawable: u64) {
        use WindowBuffer::*;
        for buffer in [Back, Front, BackRight, FrontRight, Depth, Stencil] {
            self.delete_resource(Resource::Window { drawable, buffer });
        }
    }

    /// Records a command whose accesses could not be determined, so it may have written anything.
    pub fn record_untracked_command(&mut self, call_site: CallSite) {
        self.flow.missing_copies.last_untracked = Some(self.sequence);
        self.flow.producers.reset_idle_frames();
        self.flow.copies.reset_use_counts();
        self.reports
            .unchecked
            .push((UncheckedReason::Stall, call_site));
    }

    /// `PER_GPU_STORAGE_NV` was set.
    pub fn request_storage(&mut self, texture: Resource, per_gpu: bool, call_site: CallSite) {
        self.record_event(|| Event::RequestStorage(texture, per_gpu));
        let storage = self.get_or_create_storage(texture);
        storage.is_requested = per_gpu;
        let is_late = per_gpu && storage.is_allocated && !storage.is_per_gpu;
        storage.late_request = is_late.then(|| Box::new(call_site));
        if is_late {
            self.late_requests.insert(texture);
            self.reports.defer_finding([texture]);
        }
    }

    pub fn record_attachment(&mut self, texture: Resource) {
        self.record_event(|| Event::Attach(texture));
        self.get_or_create_storage(texture).is_attached = true;
    }

    pub fn delete_resource(&mut self, resource: Resource) {
        self.record_event(|| Event::Delete(resource));
        self.mapped_buffers.remove(&resource);
        self.externals.remove_resource(resource);
        self.finalize_contents(|other| other == resource);
        if let Some(call_site) = self
            .resources
            .remove(&resource)
            .and_then(|storage| storage.late_request)
        {
            self.reports.findings.push(Detection::LateRequest {
                texture: resource,
                call_site: *call_site,
            });
        }
    }

    fn any_buffer_may_race(&self) -> bool {
        self.config.lenient_copies || self.config.shares_undefined_storage
    }

    /// Returns whether reads of `buffer` are irrelevant to the detector, whichever bytes they
    /// cover.
    pub fn ignores_reads_of(&self, buffer: Resource) -> bool {
        !self.any_buffer_may_race()
            && !self.resources.contains_key(&buffer)
            && !self.mapped_buffers.contains_key(&buffer)
            && !self.externals.contains(buffer)
    }

    pub fn submit_command(&mut self, submission: &Submission) {
        self.record_submission(submission);
        let Submission {
            context,
            call_site,
            work,
            accesses,
            previous_accesses,
            ..
        } = *submission;
        self.sequence += 1;
        if let Work::AsyncCopy { from, waits, .. } = work {
            self.start_copy(context, call_site, from, waits);
        }
        self.reports.enter_command(self.sequence);
        if self.externals.needs_checking() {
            self.check_externals(submission);
        }
        if !self.repeats_previous_flow(submission) {
            let differs = self.compare_contents(submission);
            self.track_flow(&self.to_deferrable(submission, differs));
        }
        for (precision, reason) in [
            (RegionPrecision::ShaderSelected, UncheckedReason::Placement),
            (RegionPrecision::Possible, UncheckedReason::UnknownAccess),
        ] {
            if accesses.iter().any(|access| {
                access.precision == precision
                    && !work.get_instances(access, self.all_gpus).is_empty()
            }) {
                self.reports.unchecked.push((reason, call_site));
            }
        }
        let only_worker = match work {
            Work::Update { lowest } if self.writes_shared_storage(accesses) => Some(lowest),
            _ => None,
        };
        // In shared storage a command can race with itself, so all of its accesses must be recorded
        // with its sequence number.
        let skips_repeated = !self.config.shares_undefined_storage;
        for (index, access) in accesses.iter().enumerate() {
            let is_repeated = skips_repeated && previous_accesses.get(index) == Some(access);
            if access.precision.is_reportable() && !is_repeated {
                self.record_instance_accesses(submission, access, only_worker);
            }
        }
        match (work, self.copy_stream.take()) {
            (Work::AsyncCopy { signals, .. }, Some(stream)) => {
                for &signal in signals {
                    self.signal_on_stream(stream, signal, call_site);
                }
            }
            // A later access in the same epoch would count as seen by the read-back.
            (Work::ReadBack(gpu), _) => {
                let sync_point = self.snapshot_clocks(context, gpu.mask());
                self.order.complete_reads(&sync_point);
            }
            _ => {}
        }
    }

    /// Returns whether `submission` differs from the previous one only in reads of data that is
    /// identical on every GPU.
    #[inline]
    fn repeats_previous_flow(&self, submission: &Submission) -> bool {
        let is_untracked_read = |access: &Access| {
            !access.writes
                && (self.mapped_buffers.is_empty()
                    || !self.mapped_buffers.contains_key(&access.resource))
                && (self.resources.get(&access.resource))
                    .is_none_or(|storage| !storage.values.needs_tracking)
        };
        let Submission {
            accesses,
            previous_accesses,
            ..
        } = *submission;
        let is_repeated = |(new, old): (&Access, &Access)| new == old || is_untracked_read(new);
        !previous_accesses.is_empty()
            && accesses.len() == previous_accesses.len()
            && accesses.iter().zip(previous_accesses).all(is_repeated)
    }

    fn to_deferrable<'a>(
        &self,
        submission: &Submission<'a>,
        differs: bool,
    ) -> DeferrableSubmission<'a> {
        let Submission {
            context,
            call_site,
            work,
            effect,
            mask_set_by: set_by,
            accesses,
            varies_by_gpu,
            ..
        } = *submission;
        let mask = match work {
            Work::Render(gpus) => Some(MaskRestriction {
                gpus,
                is_for_uploads: false,
                set_by,
            }),
            Work::Upload { gpus, .. } => Some(MaskRestriction {
                gpus,
                is_for_uploads: true,
                set_by,
            }),
            _ => None,
        };
        DeferrableSubmission {
            context,
            stream: self.copy_stream,
            call_site,
            sequence: self.sequence,
            work: work.without_fences(),
            effect,
            mask: mask.filter(|restriction| restriction.gpus != self.all_gpus),
            accesses: accesses.into(),
            differs,
            varies_by_gpu,
        }
    }

    pub(super) fn writes_shared_storage(&self, accesses: &[Access]) -> bool {
        let is_shared = |resource| {
            self.resources
                .get(resource)
                .is_some_and(|storage| storage.is_shared(&self.config))
        };
        accesses
            .iter()
            .any(|access| access.writes && is_shared(&access.resource))
    }

    fn start_copy(
        &mut self,
        context: ContextId,
        call_site: CallSite,
        from: GpuIndex,
        waits: &[FenceValue],
    ) {
        let Some(source) = self.order.get_stream(context, from) else {
            return;
        };
        let (stream, start) = (
            self.order.select_copy_stream(source, waits),
            ClockSnapshot::default(),
        );
        self.submit_step(source, StreamStep::Release(start.clone()));
        self.submit_step(stream, StreamStep::Acquire(start));
        for &wait in waits {
            self.wait_on_stream(stream, wait, call_site);
        }
        self.copy_stream = Some(stream);
    }

    #[inline]
    fn record_instance_accesses(
        &mut self,
        submission: &Submission,
        access: &Access,
        only_worker: Option<GpuIndex>,
    ) {
        let Submission {
            context,
            call_site,
            work,
            ..
        } = *submission;
        let is_buffer = matches!(access.resource, Resource::Buffer(_));
        let may_race = !is_buffer || self.any_buffer_may_race();
        let storage = match may_race {
            true => self
                .resources
                .entry(access.resource)
                .or_insert_with(|| ResourceStorage::new(access.resource, self.all_gpus, 0)),
            false => match self.resources.get_mut(&access.resource) {
                Some(storage) if storage.is_per_gpu => storage,
                _ => return,
            },
        };
        let (is_shared, is_upload) = (
            storage.is_shared(&self.config),
            matches!(work, Work::Upload { .. }),
        );
        if is_upload && is_shared && access.writes {
            return;
        }
        if !is_upload && let Some(call_site) = storage.late_request.take() {
            self.reports.findings.push(Detection::LateRequest {
                texture: access.resource,
                call_site: *call_site,
            });
        }
        let instances = work
            .get_instances(access, self.all_gpus)
            .intersection(only_worker.map_or(self.all_gpus, GpuIndex::mask));
        for gpu in instances.iter() {
            let worker = work.get_sole_worker().unwrap_or(gpu);
            let Some(stream) = self.copy_stream.or(self.order.get_stream(context, worker)) else {
                continue;
            };
            let steps = &self.order.streams[stream].steps;
            let instance_access = InstanceAccess {
                resource: access.resource,
                instance: (!is_shared).then_some(gpu),
                region: access.region,
                is_read_back: matches!(work, Work::ReadBack(_)),
                record: AccessRecord {
                    call_site,
                    sequence: self.sequence,
                    context,
                    gpu: worker,
                    writes: access.writes,
                    usage: access.usage,
                    is_async: self.copy_stream.is_some(),
                    is_during_stall: self.order.has_stall(),
                    signal: match work {
                        Work::AsyncCopy { signals, .. } => {
                            signals.iter().find(|signal| signal.value > 0).copied()
                        }
                        _ => None,
                    },
                },
            };
            if steps.is_empty() {
                storage.history.record_access(
                    &self.order,
                    stream,
                    &instance_access,
                    &mut self.reports,
                );
            } else if steps.len() < MAX_QUEUED_STEPS {
                self.reports.has_pending_finding = true;
                self.order.streams[stream]
                    .steps
                    .push_back(StreamStep::Access(Box::new(instance_access)));
            }
        }
    }
}
