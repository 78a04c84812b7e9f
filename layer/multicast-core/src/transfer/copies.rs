//! Schedules a copy between objects.
//!
//! A copy is work of its source GPU, and completes before that GPU continues; an asynchronous copy
//! is independent work. Usually every GPU does its part at the copy's position in its queue. Where
//! a stall would then block a GPU that need not wait, the copy runs out of order.

use std::collections::VecDeque;
use std::sync::Arc;

use types::{GpuIndex, GpuMask};

use super::direct::DirectCopy;
use super::lifetimes::Lifetimes;
use super::out_of_order::OutOfOrderCopy;
use super::payload::{ObjectCopy, Payload, Transfer};
use crate::gpus::set::Gpus;
use crate::queue::fence::{Awaited, FenceValues};
use crate::queue::timeline::SyncPoint;

/// A copy from one GPU to others.
pub(crate) struct CopyRequest {
    pub source: GpuIndex,
    pub destinations: GpuMask,
    pub copy: Arc<dyn ObjectCopy>,
    /// Present if Vulkan can perform the copy directly.
    pub direct: Option<Arc<DirectCopy>>,
    /// The fence values that an asynchronous copy waits for and signals, even if it copies nothing.
    pub fences: Option<[FenceValues; 2]>,
}

impl CopyRequest {
    pub fn run(mut self, gpus: &mut Gpus, lifetimes: &Lifetimes) {
        self.destinations = gpus.exclude_state_only(self.destinations);
        let is_asynchronous = self.fences.is_some();
        let [awaited, signalled] = self.fences.take().unwrap_or_default();
        let mut awaited = Awaited::from_fences(awaited);
        let (source, remote) = (self.source, self.destinations.without(self.source.mask()));
        let involved = remote.union(source.mask());
        let involves_stall = !gpus.get_stalled_gpus().intersection(involved).is_empty();
        let can_be_overtaken = is_asynchronous || !remote.is_empty();
        let gate = can_be_overtaken
            .then(|| gpus.create_copy_gate(&signalled))
            .flatten();
        awaited.extend(gate.clone().map(Awaited::Gate));
        if Awaited::are_submitted(&awaited) && !(involves_stall && can_be_overtaken) {
            if !awaited.is_empty() {
                gpus.enqueue_wait(source, awaited);
            }
            self.run_in_order(gpus, remote);
            if !signalled.is_empty() {
                gpus.signal_fences(source.mask(), signalled);
            }
            return;
        }
        awaited.extend(Awaited::from_points(gpus.insert_sync_points(source.mask())));
        awaited.extend(Awaited::from_points(
            gpus.insert_sync_points_before_stalls(remote),
        ));
        let copy = OutOfOrderCopy::new(
            gpus,
            lifetimes,
            source,
            self.destinations,
            self.copy,
            self.direct,
        );
        let end = gpus.run_out_of_order(
            source,
            involved,
            awaited,
            signalled.clone(),
            move |executor| copy.run(executor),
        );
        gpus.record_deferred_copy(gate, &signalled, end.as_ref());
        if let Some(end) = end.filter(|_| !is_asynchronous) {
            gpus.enqueue_wait(source, vec![end]);
        }
    }

    fn run_in_order(self, gpus: &mut Gpus, remote: GpuMask) {
        let Self { source, copy, .. } = self;
        if let Some(direct) = self.direct.filter(|_| !remote.is_empty()) {
            send_directly(gpus, remote, direct);
        } else if !remote.is_empty() {
            send_chunks(gpus, source, remote, copy.clone().split_into_chunks());
            // Later work in a destination's queue is ordered after the copy. Work that runs out of
            // order, or in another context, can rely only on the source's signals.
            if gpus.has_wait_before_signal() || gpus.has_shared_contexts() {
                gpus.order_gpus(remote, source.mask());
            }
        }
        if self.destinations.contains(source) {
            gpus.post_task(source.mask(), move |gpu| {
                gpu.run_reporting_errors(|gpu| copy.copy_locally(gpu))
            });
        }
    }
}

fn send_directly(gpus: &mut Gpus, destinations: GpuMask, direct: Arc<DirectCopy>) {
    let source = direct.source.mask();
    let involved = destinations.union(source);
    if !involved.without(gpus.get_queued_gpus()).is_empty() && !direct.needs_semaphores() {
        // This thread is GPU 0's and waits for the copy anyway, so no other need be woken for it.
        gpus.order_gpus(involved, GpuIndex::FIRST.mask());
        destinations.iter().for_each(|gpu| direct.submit(gpu));
        if direct.is_buffer_copy() {
            gpus.post_task(destinations, move |gpu| {
                gpu.run_reporting_errors(|gpu| direct.invalidate_index_cache(gpu))
            });
        }
        return;
    }
    let [for_source, for_destinations] = [(); 2].map(|()| direct.clone());
    gpus.post_task(source, move |gpu| for_source.release_source(gpu));
    gpus.order_gpus(source, destinations);
    gpus.post_task(destinations, move |gpu| for_destinations.copy_to(gpu));
    gpus.order_gpus(destinations, source);
    gpus.post_task(source, move |gpu| direct.acquire_source(gpu));
}

/// Sends `chunks` through link memory. Only a few are in flight at once, so that their memory is
/// reused while it is still cached.
pub(super) fn send_chunks<P: Payload + ?Sized>(
    gpus: &mut Gpus,
    source: GpuIndex,
    destinations: GpuMask,
    chunks: Vec<Arc<P>>,
) {
    const MAX_IN_FLIGHT: usize = 4;
    let queued = destinations.intersection(gpus.get_queued_gpus());
    let is_throttled = chunks.len() > MAX_IN_FLIGHT;
    let deliver = |gpus: &mut Gpus, to, transfer: Arc<Transfer<_>>, packed: &SyncPoint| {
        gpus.wait_for_points(to, std::slice::from_ref(packed));
        gpus.post_task(to, move |gpu| transfer.unpack(gpu));
    };
    let mut in_flight = VecDeque::new();
    // This thread runs GPU 0, so it unpacks a chunk only after giving the source more work.
    let complete_chunk =
        |gpus: &mut Gpus, (transfer, packed, unpacked): (_, SyncPoint, Vec<SyncPoint>)| {
            deliver(gpus, destinations.without(queued), transfer, &packed);
            unpacked
        };
    for chunk in chunks {
        if in_flight.len() == MAX_IN_FLIGHT
            && let Some(oldest) = in_flight.pop_front()
        {
            (complete_chunk(gpus, oldest).iter()).for_each(|point| _ = point.wait(None));
        }
        let Some(transfer) = Transfer::new_packed(gpus, source, chunk) else {
            break;
        };
        let Some(packed) = gpus.insert_sync_points(source.mask()).pop() else {
            break;
        };
        deliver(gpus, queued, transfer.clone(), &packed);
        let unpacked = is_throttled.then(|| gpus.insert_sync_points(queued));
        in_flight.push_back((transfer, packed, unpacked.unwrap_or_default()));
    }
    in_flight
        .into_iter()
        .for_each(|rest| drop(complete_chunk(gpus, rest)));
}
