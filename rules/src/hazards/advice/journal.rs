//! A journal of the race detector's inputs, which can be replayed into a new detector.

use rustc_hash::{FxHashMap, FxHashSet};
use types::{
    Access, CallSite, Effect, FenceValue, GpuIndex, GpuMask, Region, RegionPrecision, Resource,
};

use crate::hazards::*;

/// These limits bound the journal's memory and replay time. Recording stops when either is reached.
const MAX_EVENTS: usize = 20_000;
const MAX_ACCESSES: usize = 400_000;

pub(in crate::hazards) enum Event {
    AddContext,
    RemoveContext(ContextId),
    Allocate(Resource, Region, bool),
    RequestStorage(Resource, bool),
    Attach(Resource),
    Delete(Resource),
    Map(Resource, bool),
    Acquire(Resource),
    Swap(u64),
    /// Consecutive render commands of the same context and GPUs are merged into one event.
    Submit(RecordedSubmission),
    SyncPoint(ContextId, GpuMask),
    /// In this variant and the next two, the `usize` is the journal index of the
    /// [`Event::SyncPoint`].
    ServerWait(ContextId, usize),
    ClientReached(usize, GpuMask),
    ClientQueried(usize, GpuIndex),
    Order(ContextId, CallSite, [GpuMask; 2]),
    Finish(ContextId),
    Flush(ContextId),
    CreateFence(u32),
    DeleteFence(u32),
    Signal(ContextId, GpuIndex, FenceValue),
    Wait(ContextId, CallSite, GpuIndex, FenceValue),
    ClientWaited(FenceValue),
}

pub(in crate::hazards) struct RecordedSubmission {
    context: ContextId,
    work: Work<'static>,
    /// The fence values that an asynchronous copy waits for, and those that it signals.
    fences: [Vec<FenceValue>; 2],
    accesses: Vec<Access>,
}

/// For each call site, the replacement for its waits: `None` removes them, and `Some((gpu, mask))`
/// makes the GPUs in `mask` wait for `gpu`.
pub(super) type WaitEdits = FxHashMap<usize, Option<(GpuIndex, GpuMask)>>;

#[derive(Default)]
pub(super) struct Journal {
    pub events: Vec<Event>,
    pub is_incomplete: bool,
    pub frame_count: u64,
    access_count: usize,
    /// The accesses already recorded in the last event, for deduplication.
    recorded_accesses: FxHashSet<(Resource, Region, bool, u32)>,
    /// The resources that can race: sources and destinations of copies, and mapped buffers.
    race_candidates: FxHashSet<Resource>,
}

impl Journal {
    pub fn is_full(&self) -> bool {
        self.events.len() >= MAX_EVENTS || self.access_count >= MAX_ACCESSES
    }

    pub fn add_event(&mut self, event: Event) {
        if let Event::Map(buffer, _) = event {
            self.race_candidates.insert(buffer);
        }
        if !self.is_full() {
            self.events.push(event);
        }
    }

    pub fn record_submission(
        &mut self,
        submission: &Submission,
        is_ignored: impl Fn(Resource) -> bool,
    ) {
        let (context, work) = (submission.context, submission.work.without_fences());
        let mut accesses = submission
            .accesses
            .iter()
            .filter(|access| !is_ignored(access.resource))
            .peekable();
        let (work, fences) = match submission.work {
            _ if self.is_full() => return,
            Work::AsyncCopy {
                from,
                to,
                waits,
                signals,
            } => (
                Work::AsyncCopy {
                    from,
                    to,
                    waits: &[],
                    signals: &[],
                },
                [waits.to_vec(), signals.to_vec()],
            ),
            _ if accesses.peek().is_none() => return,
            _ => (work, Default::default()),
        };
        let extends_last_event = matches!(self.events.last(), Some(Event::Submit(last)) if (last.context, last.work) == (context, work));
        if !extends_last_event || !matches!(work, Work::Render(_)) {
            self.recorded_accesses = FxHashSet::default();
            self.events.push(Event::Submit(RecordedSubmission {
                context,
                work,
                fences,
                accesses: Vec::new(),
            }));
        }
        self.frame_count = submission.call_site.frame + 1;
        let Some(Event::Submit(last)) = self.events.last_mut() else {
            return;
        };
        for access in accesses.filter(|access| {
            self.recorded_accesses.insert((
                access.resource,
                access.region,
                access.writes,
                access.excluded_gpus.bits(),
            ))
        }) {
            // A possible access is treated as a real one.
            last.accesses.push(if access.precision.is_reportable() {
                *access
            } else {
                access.with_precision(RegionPrecision::Bounded)
            });
            self.race_candidates
                .extend(work.get_sole_worker().map(|_| access.resource));
            self.access_count += 1;
        }
    }

    /// Replays the journal into a new detector with `edits` applied. Returns how many mapped reads
    /// the program could overwrite too early, or `None` after a race or a deadlock.
    pub fn replay_events(&self, config: DetectorConfig, edits: &WaitEdits) -> Option<usize> {
        let (mut detector, mut sync_points, mut unprotected_count) =
            (Detector::new(config), FxHashMap::default(), 0);
        let (call_site, mut has_waited) = (CallSite::default(), false);
        for (position, event) in self.events.iter().enumerate() {
            has_waited |= matches!(event, Event::ClientWaited(_) | Event::ClientQueried(..));
            match *event {
                Event::AddContext => _ = detector.add_context(),
                Event::RemoveContext(context) => detector.remove_context(context),
                Event::Allocate(resource, region, has_flag) => {
                    detector.allocate_resource(resource, &region, has_flag)
                }
                Event::RequestStorage(texture, per_gpu) => {
                    detector.request_storage(texture, per_gpu, call_site)
                }
                Event::Attach(texture) => detector.record_attachment(texture),
                Event::Delete(resource) => detector.delete_resource(resource),
                Event::Map(buffer, orphans) => detector.map_buffer(buffer, orphans),
                Event::Acquire(resource) => detector.acquire_swapchain_image(resource),
                Event::Swap(drawable) => detector.swap_buffers(drawable),
                Event::Submit(ref submitted) => {
                    if std::mem::take(&mut has_waited) {
                        unprotected_count += detector.get_unprotected_ranges().len();
                    }
                    self.replay_submission(submitted, position, &mut detector);
                }
                Event::SyncPoint(context, gpus) => {
                    _ = sync_points.insert(position, detector.create_sync_point(context, gpus))
                }
                Event::ServerWait(context, index) => {
                    detector.record_server_wait(context, sync_points.get(&index)?)
                }
                Event::ClientReached(index, gpus) => {
                    detector.record_client_wait(sync_points.get(&index)?, gpus)
                }
                Event::ClientQueried(index, gpu) => {
                    detector.record_client_query(sync_points.get(&index)?, gpu)
                }
                Event::Order(context, call, [signalling, waiting]) => {
                    match edits.get(&call.path_id) {
                        None => detector.order_gpus(context, call_site, signalling, waiting),
                        Some(&Some((signalling, waiting))) => {
                            detector.order_gpus(context, call_site, signalling.mask(), waiting)
                        }
                        Some(None) => {}
                    }
                }
                Event::Finish(context) => detector.finish_context(context),
                Event::Flush(context) => detector.flush_context(context),
                Event::CreateFence(fence) => detector.create_fence(fence),
                Event::DeleteFence(fence) => detector.delete_fence(fence),
                Event::Signal(context, gpu, signal) => {
                    detector.signal_fence(context, call_site, gpu, signal)
                }
                Event::Wait(_, call, ..) if edits.contains_key(&call.path_id) => {}
                Event::Wait(context, _, gpu, wait) => {
                    detector.wait_for_fence(context, call_site, gpu, wait)
                }
                Event::ClientWaited(wait) => detector.record_client_fence_wait(call_site, wait),
            }
            let reports = detector.reports();
            reports.unchecked.clear();
            if reports
                .take_findings()
                .iter()
                .any(|finding| matches!(finding, Detection::Race(_) | Detection::Deadlock(_)))
            {
                return None;
            }
        }
        // Work that is still queued behind a wait has not been validated.
        (self.is_full() || !detector.order.has_stall())
            .then(|| unprotected_count + detector.get_unprotected_ranges().len())
    }

    fn replay_submission(
        &self,
        submitted: &RecordedSubmission,
        position: usize,
        detector: &mut Detector,
    ) {
        let may_race = |access: &&Access| {
            detector.config.shares_undefined_storage
                || self.race_candidates.contains(&access.resource)
        };
        let (accesses, [waits, signals]) = (
            &Vec::from_iter(submitted.accesses.iter().filter(may_race).copied()),
            &submitted.fences,
        );
        let work = match submitted.work {
            Work::AsyncCopy { from, to, .. } => Work::AsyncCopy {
                from,
                to,
                waits,
                signals,
            },
            work => work,
        };
        detector.submit_command(&Submission {
            context: submitted.context,
            call_site: CallSite {
                call_number: position as u32,
                ..CallSite::default()
            },
            work,
            effect: Effect::Fill,
            mask_set_by: None,
            accesses,
            previous_accesses: &[],
            varies_by_gpu: false,
        });
    }
}
