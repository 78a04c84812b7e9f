//! Data-flow analysis: tracks data through each GPU's commands, in the order in which that GPU can
//! run them.
//!
//! Each write stores a value that records its provenance. The analyses of missing copies, stale
//! copies and unused results are updated as these values are read, copied and presented.

use std::borrow::Cow;
use std::sync::Arc;

use types::{Access, CallSite, Effect, GpuIndex, GpuMask, Resource, UncheckedReason, WindowBuffer};

use super::clock::StreamId;
use super::missing_copies::{self, Certainty, MissingCopyTracker, UninitializedRead};
use super::order::{MAX_QUEUED_STEPS, StreamStep};
use super::producers::{Lineage, ProducerTracker};
use super::stale::StaleCopyTracker;
use super::values::{MaskRestriction, RegionValue, Value, ValueCell, ValueKind, ValueMap, Write};
use super::*;

const MAX_UNINITIALIZED_READS: usize = 4;

#[derive(Default)]
pub(super) struct DataFlow {
    pub producers: ProducerTracker,
    pub missing_copies: MissingCopyTracker,
    pub copies: StaleCopyTracker,
}

/// A submission in a form that can be queued behind a stall.
pub(super) struct DeferrableSubmission<'a> {
    pub context: ContextId,
    /// The stream of an asynchronous copy.
    pub stream: Option<StreamId>,
    pub call_site: CallSite,
    pub sequence: u64,
    pub work: Work<'static>,
    pub effect: Effect,
    pub mask: Option<MaskRestriction>,
    pub accesses: Cow<'a, [Access]>,
    /// `differs`: the GPUs compute different results. `varies_by_gpu`: they would do so even from
    /// identical memory.
    pub differs: bool,
    pub varies_by_gpu: bool,
}

/// A part of a read region, with the uninitialized read detected there, if any.
pub(super) type ReadChunk = (RegionValue, Option<UninitializedRead>);

impl DeferrableSubmission<'_> {
    /// Returns whether the command sends what it reads on `gpu` to another GPU.
    pub fn sends_to_other_gpu(&self, gpu: GpuIndex) -> bool {
        match self.work {
            Work::Copy { to, .. } => to != gpu.mask(),
            Work::Blit { to, .. } => to != gpu,
            _ => false,
        }
    }

    /// Returns the accesses that the GPUs in `worker` make, each with the instances that it
    /// accesses.
    pub(super) fn iter_accesses(
        &self,
        worker: GpuMask,
        all_gpus: GpuMask,
    ) -> impl Iterator<Item = (&Access, GpuMask)> + Clone {
        let visible_gpus = self.work.get_sole_worker().map_or(worker, |_| all_gpus);
        let with_instances = move |access| {
            (
                access,
                self.work
                    .get_instances(access, all_gpus)
                    .intersection(visible_gpus),
            )
        };
        self.accesses
            .iter()
            .map(with_instances)
            .filter(|entry| !entry.1.is_empty())
    }

    pub(super) fn build_write(&self, access: &Access, all_gpus: GpuMask) -> Write {
        Write {
            call_site: self.call_site,
            sequence: self.sequence,
            gpus: self.work.get_instances(
                &Access {
                    excluded_gpus: GpuMask::NONE,
                    ..*access
                },
                all_gpus,
            ),
            mask: self.mask,
            is_from_other_gpu: false,
        }
    }
}

pub(super) fn add_uninitialized_read(reads: &mut Vec<UninitializedRead>, read: UninitializedRead) {
    reads.retain(|listed| listed.get_reader() != read.get_reader());
    if reads.len() == MAX_UNINITIALIZED_READS {
        // Evict the entry that is least likely to be reported.
        let weakest = reads
            .iter()
            .position(|listed| listed.certainty == Certainty::SampledWithLocalData);
        reads.remove(weakest.unwrap_or(0));
    }
    reads.push(read);
}

/// Returns the uninitialized reads that a chunk carries. The chunk's own is preferred, as the best
/// location for a copy, unless an inherited one is already certain.
pub(super) fn get_uninitialized_reads(
    ((_, value), direct): &ReadChunk,
) -> impl Iterator<Item = UninitializedRead> {
    let inherited = value
        .iter()
        .flat_map(|value| value.uninitialized_reads.iter().copied());
    let certain = inherited
        .clone()
        .find(|read| read.certainty == Certainty::Unwritten);
    let best = certain.or(*direct);
    best.into_iter()
        .chain(inherited.filter(move |_| best.is_none()))
}

impl Detector {
    /// Tracks the data flow of `command`: now on the GPUs that can run it, and later on those that
    /// are stalled.
    pub(super) fn track_flow(&mut self, command: &DeferrableSubmission) {
        let (mut ready, mut deferred) = (GpuMask::NONE, None);
        for worker in command.work.get_workers(self.all_gpus).iter() {
            let stream = command
                .stream
                .or(self.order.get_stream(command.context, worker));
            match stream.map(|id| &mut self.order.streams[id].steps) {
                Some(steps) if steps.len() >= MAX_QUEUED_STEPS => {
                    self.record_untracked_command(command.call_site)
                }
                Some(steps) if !steps.is_empty() => {
                    let to_owned_command = || {
                        Arc::new(DeferrableSubmission {
                            accesses: command.accesses.to_vec().into(),
                            ..*command
                        })
                    };
                    steps.push_back(StreamStep::TrackFlow(
                        deferred.get_or_insert_with(to_owned_command).clone(),
                        worker,
                    ));
                    self.reports.has_pending_finding = true;
                }
                _ => ready = ready.union(worker.mask()),
            }
        }
        self.track_flow_on_gpus(command, ready);
    }

    pub(super) fn track_flow_on_gpus(&mut self, command: &DeferrableSubmission, workers: GpuMask) {
        let is_client = command.work.is_observable();
        match command.effect {
            _ if is_client => workers
                .iter()
                .for_each(|gpu| self.track_presentation(command, gpu, true)),
            Effect::Clear => self.track_fill(command, workers, ValueKind::Cleared),
            Effect::Fill => self.track_fill(command, workers, ValueKind::Filled),
            Effect::Move { flips } => workers
                .iter()
                .for_each(|gpu| self.track_transfer(command, gpu, flips)),
            Effect::Compute => workers
                .iter()
                .for_each(|gpu| self.track_compute(command, gpu)),
            Effect::PresentPerGpu => workers
                .iter()
                .for_each(|gpu| self.track_presentation(command, gpu, false)),
        }
        if !self.mapped_buffers.is_empty() {
            workers
                .iter()
                .for_each(|gpu| self.record_mapped_reads(command, gpu));
        }
    }

    pub(super) fn get_values(
        &self,
        resource: Resource,
        command: &DeferrableSubmission,
    ) -> Option<&ValueMap> {
        let storage = self.resources.get(&resource);
        storage
            .filter(|storage| {
                storage.contents_sequence <= command.sequence && !storage.is_shared(&self.config)
            })
            .map(|storage| &storage.values)
    }

    /// Tracks a read on `gpu`, and returns the chunks that it covers. Empty if there is nothing to
    /// track.
    pub(super) fn read_chunks(
        &mut self,
        command: &DeferrableSubmission,
        access: &Access,
        gpu: GpuIndex,
    ) -> Vec<ReadChunk> {
        let is_moved = matches!(command.effect, Effect::Move { .. });
        let Some(values) = self
            .get_values(access.resource, command)
            .filter(|values| values.needs_tracking || is_moved)
        else {
            return Vec::new();
        };
        let mut chunks = missing_copies::split_read(values, command, access, gpu);
        let (is_image, is_client) = (!access.resource.is_buffer(), command.work.is_observable());
        let is_unwritten = !values.is_filled && chunks.iter().all(|chunk| chunk.0.1.is_none());
        let DataFlow {
            producers,
            missing_copies,
            copies,
        } = &mut self.flow;
        for ((region, value), uninitialized) in &mut chunks {
            let has_arrived = |candidate: &mut UninitializedRead| {
                candidate
                    .result
                    .is_some_and(|candidate| producers.has_arrived(candidate, gpu))
            };
            uninitialized.take_if(|read| {
                !access.precision.is_reportable() || access.is_sparse() && has_arrived(read)
            });
            match uninitialized {
                Some(read) if is_image && value.is_none() && (is_unwritten || is_client) => {
                    read.certainty = Certainty::Unwritten
                }
                Some(_) => {}
                None if value
                    .as_ref()
                    .is_some_and(|value| value.kind >= ValueKind::Filled) =>
                {
                    missing_copies.record_valid_read(
                        (command.call_site.path_id, gpu, access.resource),
                        region,
                    )
                }
                None => {}
            }
            if let Some(value) = value.as_ref().filter(|value| {
                value.last_write.is_from_other_gpu && access.precision.is_reportable()
            }) {
                copies.record_read(command, access.resource, gpu, value, &mut self.reports);
            }
        }
        // The results that the other GPUs of a broadcast compute from a missing image may never be
        // observed.
        let is_lowest_renderer = command.effect != Effect::PresentPerGpu
            && matches!(command.work, Work::Render(gpus) if gpus.lowest() == Some(gpu));
        let is_certain = |read: &UninitializedRead| {
            let is_same_call =
                read.missing_copy.call_site.call_number == command.call_site.call_number;
            read.certainty == Certainty::Unwritten
                && (is_lowest_renderer && is_same_call || command.work.get_sole_worker().is_some())
        };
        if let Some(read) = chunks
            .iter()
            .flat_map(get_uninitialized_reads)
            .find(is_certain)
        {
            missing_copies.report_read(&read, &mut self.reports);
            let placeholder = Value {
                is_placeholder: true,
                ..Value::new(
                    ValueKind::Filled,
                    command.build_write(access, self.all_gpus),
                )
            };
            return vec![((access.region, Some(placeholder.into())), None)];
        }
        match chunks.iter().any(|chunk| chunk.1.is_some()) {
            true => self.reports.has_pending_finding = true,
            false => self.reports.record_pass(HazardRule::MissingCopy),
        }
        chunks
    }

    pub(super) fn store_value(
        &mut self,
        command: &DeferrableSubmission,
        access: &Access,
        cell: ValueCell,
    ) {
        let (all_gpus, value) = (self.all_gpus, cell.value.clone());
        let DataFlow {
            producers,
            missing_copies,
            copies,
        } = &mut self.flow;
        copies.record_write(&value.last_write, access, cell.gpus);
        if value.kind == ValueKind::Cleared {
            let is_overwritten = |missing_copy: &MissingCopy| {
                missing_copy.resource == access.resource
                    && cell.gpus.contains(missing_copy.gpu)
                    && missing_copy.region.overlaps(&cell.region)
                    && !missing_copy.is_copy_source
            };
            missing_copies.finalize(is_overwritten, producers, &mut self.reports);
        }
        // These resources are read in ways that no GL call reveals.
        use WindowBuffer::{BackRight, Front, FrontRight};
        let is_on_screen = matches!(
            access.resource,
            Resource::Window {
                buffer: Front | FrontRight | BackRight,
                ..
            }
        );
        let is_mapped = self.mapped_buffers.contains_key(&access.resource);
        let is_exported =
            cell.gpus.contains(GpuIndex::FIRST) && self.externals.contains(access.resource);
        if is_on_screen || is_mapped || is_exported {
            producers.stop_tracking(&value.lineage);
        }
        // Most buffers are identical on every GPU, and are not tracked while that is true.
        let is_uniform = value.last_write.gpus == all_gpus
            && !command.differs
            && value.uninitialized_reads.is_empty()
            && value.lineage.len() <= usize::from(command.effect == Effect::Compute);
        if is_uniform
            && access.resource.is_buffer()
            && !self.resources.contains_key(&access.resource)
        {
            return self.flow.producers.stop_tracking(&value.lineage);
        }
        let config = self.config;
        let storage = self.get_or_create_storage(access.resource);
        let evicted =
            match storage.contents_sequence <= command.sequence && !storage.is_shared(&config) {
                true if is_mapped && value.kind < ValueKind::Filled => {
                    return storage.values.reset_region(&cell.region, cell.gpus);
                }
                true => storage.values.insert_cell(cell, all_gpus),
                false => return self.flow.producers.stop_tracking(&value.lineage),
            };
        evicted
            .iter()
            .for_each(|evicted_value| self.flow.producers.stop_tracking(&evicted_value.lineage));
        if !evicted.is_empty() {
            self.reports
                .unchecked
                .push((UncheckedReason::History, command.call_site));
        }
    }

    pub(super) fn track_fill(
        &mut self,
        command: &DeferrableSubmission,
        workers: GpuMask,
        kind: ValueKind,
    ) {
        for (access, gpus) in command
            .iter_accesses(workers, self.all_gpus)
            .filter(|entry| entry.0.writes)
        {
            let (write, values) = (
                command.build_write(access, self.all_gpus),
                self.get_values(access.resource, command),
            );
            if values.is_none() && write.gpus == self.all_gpus && access.resource.is_buffer() {
                continue;
            }
            let is_masked_clear = kind == ValueKind::Cleared
                && command.mask.is_some_and(|mask| !mask.is_for_uploads)
                && values.is_some();
            // The second of two uploads may have a mask that is too wide.
            let is_masked_upload = |cell: &ValueCell| {
                cell.value
                    .last_write
                    .mask
                    .is_some_and(|mask| mask.is_for_uploads)
                    && cell.value.last_write.call_site.frame == command.call_site.frame
                    && cell.region == access.region
            };
            let is_separate_upload = command.mask.is_some()
                || values.is_some_and(|values| values.cells().any(is_masked_upload));
            let value = Value {
                is_uploaded_separately: is_separate_upload
                    && kind == ValueKind::Filled
                    && matches!(command.work, Work::Upload { .. }),
                ..Value::new(
                    if access.precision.is_reportable() {
                        kind
                    } else {
                        ValueKind::Filled
                    },
                    write,
                )
            };
            self.store_value(
                command,
                access,
                ValueCell {
                    region: access.region,
                    gpus,
                    value: value.into(),
                },
            );
            if is_masked_clear {
                let values = &mut self.get_or_create_storage(access.resource).values;
                values.masked_clear = Some(Box::new((write, access.region)));
            }
        }
    }

    /// Tracks a presentation or read-back on `gpu`. Unless `is_whole`, the GPU presents only an
    /// unknown part.
    fn track_presentation(
        &mut self,
        command: &DeferrableSubmission,
        gpu: GpuIndex,
        is_whole: bool,
    ) {
        // Images that are presented together count as one, such as a headset's two eyes.
        let (mut presented_chunks, mut is_certain) = (Vec::new(), true);
        for (access, _) in command.iter_accesses(gpu.mask(), self.all_gpus) {
            let is_buffer = access.resource.is_buffer();
            // The driver may serve a buffer from any GPU.
            for other in self
                .all_gpus
                .iter()
                .filter(|&candidate| is_buffer && candidate != gpu)
            {
                let chunks = self.read_chunks(command, access, other);
                self.record_observation(command, other, &chunks, false);
            }
            let is_per_gpu = self
                .resources
                .get(&access.resource)
                .is_some_and(|storage| storage.is_per_gpu);
            let mut chunks = self.read_chunks(command, access, gpu);
            for ((_, value), uninitialized) in &mut chunks {
                uninitialized.take_if(|read| is_buffer && read.result.is_none());
                if !is_whole {
                    // What a GPU draws for itself is for its own display.
                    *uninitialized = None;
                    if let Some(value) = value.as_mut().filter(|value| {
                        value.kind != ValueKind::Result || value.original_write.mask.is_none()
                    }) {
                        Arc::make_mut(value).uninitialized_reads.clear();
                    }
                }
            }
            presented_chunks.append(&mut chunks);
            is_certain &= !is_buffer || is_per_gpu;
        }
        self.record_observation(command, gpu, &presented_chunks, is_certain);
    }

    /// Records that `chunks` become visible to the program or on the screen. `is_certain` is false
    /// if they only may.
    pub(super) fn record_observation(
        &mut self,
        command: &DeferrableSubmission,
        gpu: GpuIndex,
        chunks: &[ReadChunk],
        is_certain: bool,
    ) {
        let (
            DataFlow {
                producers,
                missing_copies,
                ..
            },
            mut presented,
        ) = (&mut self.flow, Lineage::default());
        chunks
            .iter()
            .filter_map(|chunk| chunk.0.1.as_ref())
            .for_each(|value| presented.merge_direct(&value.lineage));
        producers.record_use(&presented, &mut self.reports);
        if is_certain {
            producers.compare_eyes(&presented, command.call_site, gpu, &mut self.reports);
            let uninitialized_reads = chunks
                .iter()
                .flat_map(get_uninitialized_reads)
                .filter(|read| missing_copies.is_reportable(read, gpu, producers));
            if let Some(read) =
                uninitialized_reads.min_by_key(|candidate| candidate.certainty as u8)
            {
                missing_copies.record_observation(read, gpu, &mut self.reports);
            }
        }
    }
}
