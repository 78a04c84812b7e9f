//! The calls that order work: barriers, waits, fences, sync objects and queries.

use commands::{Multicast, ObjectCommand, Operation, QueryRead, SyncAction, Synchronization};
use gl_api::*;
use multicast_core::{Context, Gpus};
use rules::hazards::{Detector, SyncPoint};
use rustc_hash::FxHashMap;
use types::GpuIndex;

use super::group::DetectorHandle;
use super::modes::is_nvx_command;
use super::work::AccessOutcome;
use crate::invocation::Invocation;

#[derive(Default)]
pub(super) struct OrderTracker {
    /// For each query name, the sync point at which the query ended.
    queries: FxHashMap<u32, SyncPoint>,
}

impl OrderTracker {
    /// Records a call's signals before it runs, so that no other thread can see a signal first.
    #[inline]
    pub fn before_call(
        &mut self,
        core: &mut Context,
        handle: &mut DetectorHandle,
        invocation: &Invocation,
    ) {
        match invocation.operation {
            Operation::Multicast(ref multicast) => order_gpus(core, handle, invocation, multicast),
            Operation::Condition(Some(_)) => {
                handle.with_detector(|detector, _| detector.record_per_gpu_state())
            }
            Operation::Sync(Synchronization::EndQuery(query)) if core.gpus.can_query() => {
                let (name, all_gpus) = (
                    core.gpus.query_state(|gl| query.resolve_name(gl)),
                    core.gpus.get_working_gpus(),
                );
                let end = handle.with_detector(|detector, context| {
                    detector.create_sync_point(context, all_gpus)
                });
                self.queries.insert(name, end);
            }
            _ => {}
        }
    }

    /// Runs after a call that the driver has not rejected.
    #[inline]
    pub fn after_call(
        &mut self,
        gpus: &mut Gpus,
        handle: &mut DetectorHandle,
        invocation: &Invocation,
        result: Word,
        outcome: AccessOutcome,
    ) {
        match invocation.operation {
            Operation::Sync(ref synchronization) => {
                self.record_synchronization(gpus, handle, synchronization, result, outcome)
            }
            Operation::Multicast(Multicast::CreateFence) => {
                handle.with_detector(|detector, _| detector.create_fence(result as u32))
            }
            Operation::Multicast(Multicast::ClientWait(fences)) => {
                handle.with_detector(|detector, _| {
                    fences.iter().for_each(|wait| {
                        detector.record_client_fence_wait(invocation.call_site, wait)
                    })
                })
            }
            Operation::Multicast(Multicast::QueryResult { gpu, read, .. }) => self
                .record_query_result(gpus, handle, Some(gpus.resolve_index(gpu)), &read, outcome),
            Operation::Object(ObjectCommand::Delete(Class::Query, names)) => names
                .iter()
                .for_each(|name| drop(self.queries.remove(&name))),
            _ => {}
        }
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    fn record_synchronization(
        &mut self,
        gpus: &mut Gpus,
        handle: &mut DetectorHandle,
        synchronization: &Synchronization,
        result: Word,
        outcome: AccessOutcome,
    ) {
        let (all_gpus, group) = (gpus.get_working_gpus(), handle.group.clone());
        match *synchronization {
            Synchronization::Finish => handle.with_detector(Detector::finish_context),
            Synchronization::Flush => handle.with_detector(Detector::flush_context),
            Synchronization::FenceSync { .. } if result != 0 => {
                handle.with_detector(Detector::flush_context);
                let sync_point = handle.with_detector(|detector, context| {
                    detector.create_sync_point(context, all_gpus)
                });
                group
                    .sync_objects
                    .lock()
                    .insert(result as usize, sync_point);
            }
            Synchronization::SyncObject(sync, SyncAction::Delete) => {
                drop(group.sync_objects.lock().remove(&sync))
            }
            Synchronization::SyncObject(sync, action) => match group.sync_objects.lock().get(&sync)
            {
                Some(sync_point) if action.reports_signalled(result) => handle
                    .with_detector(|detector, _| detector.record_client_wait(sync_point, all_gpus)),
                Some(sync_point) if matches!(action, SyncAction::Wait { is_valid: true }) => handle
                    .with_detector(|detector, context| {
                        detector.record_server_wait(context, sync_point)
                    }),
                Some(_) | None => {}
            },
            Synchronization::QueryResult(read) => {
                self.record_query_result(gpus, handle, None, &read, outcome)
            }
            Synchronization::DeleteSemaphores(names) => handle.with_detector(|detector, _| {
                names.iter().for_each(|name| detector.delete_fence(name))
            }),
            Synchronization::FenceSync { .. }
            | Synchronization::EndQuery(_)
            | Synchronization::IsSemaphore(_)
            | Synchronization::MemoryBarrier { .. }
            | Synchronization::TextureBarrier
            | Synchronization::Invalidate(_) => {}
        }
    }

    /// Records a query result that the program has read, which shows that its GPU has completed the
    /// query's commands.
    fn record_query_result(
        &self,
        gpus: &mut Gpus,
        handle: &mut DetectorHandle,
        gpu: Option<GpuIndex>,
        read: &QueryRead,
        outcome: AccessOutcome,
    ) {
        let is_done = confirms_query_completion(gpus, read, outcome);
        if let Some(end) = self.queries.get(&read.query).filter(|_| is_done) {
            handle.with_detector(|detector, _| match gpu {
                Some(gpu) => detector.record_client_query(end, gpu),
                None => detector.record_client_wait(end, GpuIndex::FIRST.mask()),
            });
        }
    }
}

/// Returns whether the executed `read` has shown the program that the query is complete.
pub(super) fn confirms_query_completion(
    gpus: &mut Gpus,
    read: &QueryRead,
    outcome: AccessOutcome,
) -> bool {
    outcome == AccessOutcome::NoAccess
        && match read.pname {
            GL_QUERY_RESULT => true,
            GL_QUERY_RESULT_AVAILABLE => gpus
                .query_state(|gl| read.resolve_output(gl)?.get())
                .is_some_and(|available| available != 0.0),
            _ => false,
        }
}

#[deny(clippy::wildcard_enum_match_arm)]
fn order_gpus(
    core: &Context,
    handle: &mut DetectorHandle,
    invocation: &Invocation,
    multicast: &Multicast,
) {
    use Multicast::*;
    let (call_site, gpus, all_gpus) = (
        invocation.call_site,
        &core.gpus,
        core.gpus.get_working_gpus(),
    );
    handle.with_detector(|detector, context| {
        if is_nvx_command(invocation) {
            detector.record_nvx_command();
        }
        match *multicast {
            Barrier => detector.order_gpus(context, call_site, all_gpus, all_gpus),
            WaitSync {
                signalling,
                waiting,
            } => {
                let waiting = gpus.exclude_state_only(gpus.get_targets(gpus.resolve_mask(waiting)));
                detector.order_gpus(
                    context,
                    call_site,
                    gpus.resolve_index(signalling).mask(),
                    waiting,
                );
            }
            Signal(gpu, fences) => {
                let gpu = gpus.resolve_index(gpu);
                if gpus.count() == 1 {
                    detector.order_gpus(context, call_site, all_gpus, gpu.mask());
                }
                (fences.iter())
                    .for_each(|signal| detector.signal_fence(context, call_site, gpu, signal));
            }
            Wait(gpu, fences) => {
                for gpu in gpus.exclude_state_only(gpus.get_targets_of(gpu)).iter() {
                    (fences.iter())
                        .for_each(|wait| detector.wait_for_fence(context, call_site, gpu, wait));
                }
            }
            // A copy's fences are submitted with its accesses, and the program learns nothing until
            // a call returns.
            Copy(_) | ClientWait(_) | QueryResult { .. } | CreateFence => {}
            Set { .. } => detector.record_per_gpu_state(),
            RenderMask(_) | UploadMask(_) | Upload { .. } | Blit { .. } => {}
        }
    });
}
