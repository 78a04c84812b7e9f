//! Defers copies, or the work around them, until something depends on them.
//!
//! A gate is a wait that only the layer ends, so a GPU behind a gate is stalled. Gates are opened
//! one at a time, with every GPU idle in between. The order of all work thus depends only on the
//! calls.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use types::Waiter;

use super::fence::{Awaited, GateKind, ScheduleGate};
use super::schedule::{SCHEDULE, Schedule, StreamId, StreamStep, get_stream_id};
use super::timeline::Timeline;
use super::{engine, worker};
use crate::context_id::ContextId;
use crate::options::{CopyTiming, get_options};
use crate::stop::has_stopped;

/// Beyond this many closed gates, all are opened, which bounds their memory and the cost of
/// searching them.
const MAX_GATES: usize = 256;

/// Incremented whenever a gate is created or opened.
static EPOCH: AtomicU64 = AtomicU64::new(0);

/// Which gates to open.
#[derive(Clone, Copy)]
enum OpenRequest {
    /// The gates that block this stream's wait, after all early copies.
    Wait(StreamId),
    /// Only the gates that block this stream's wait.
    WaitOnly(StreamId),
    /// All gates created before this epoch.
    Before(u64),
}

/// Returns a counter that changes whenever a gate is created or opened.
pub(crate) fn get_epoch() -> u64 {
    EPOCH.load(SeqCst)
}

pub(crate) fn create_work_gate(
    context: ContextId,
    predecessors: Vec<Awaited>,
) -> Arc<ScheduleGate> {
    ScheduleGate::new(
        EPOCH.fetch_add(1, SeqCst),
        GateKind::Work,
        context,
        predecessors,
    )
}

pub(crate) fn create_copy_gate(
    context: ContextId,
    predecessors: Vec<Awaited>,
) -> Arc<ScheduleGate> {
    let order = EPOCH.fetch_add(1, SeqCst);
    let kind = match get_options().timing {
        CopyTiming::Late => GateKind::LateCopy,
        CopyTiming::Seeded(seed) if hash_order(seed, order) & 1 == 0 => GateKind::LateCopy,
        _ => GateKind::EarlyCopy,
    };
    ScheduleGate::new(order, kind, context, predecessors)
}

/// Whether a call of `context` must first open all gates: there are too many, or one belongs to
/// another context. GL orders contexts in ways that no wait reveals.
pub(crate) fn must_open_all(context: ContextId) -> bool {
    let gates = &SCHEDULE.lock().gates;
    gates.len() > MAX_GATES || gates.values().any(|(gate, _)| gate.context != context)
}

pub(crate) fn open_before(epoch: u64) {
    open_gates(OpenRequest::Before(epoch));
}

pub fn open_all() {
    open_before(u64::MAX);
}

/// Opens the gates that block `awaited`, and any early copies. Does not wait for the program's own
/// stalls.
pub(crate) fn open_for(awaited: Vec<Awaited>) {
    open_for_wait(awaited, OpenRequest::Wait);
}

/// Opens only the gates that block `awaited`; unrelated early copies stay blocked.
pub(crate) fn open_only_for(awaited: Vec<Awaited>) {
    open_for_wait(awaited, OpenRequest::WaitOnly);
}

fn open_for_wait(awaited: Vec<Awaited>, create_request: fn(StreamId) -> OpenRequest) {
    if get_options().timing.defers_copies() && !has_stopped() {
        let (step, dependency) = StreamStep::new_wait(Waiter::Client, awaited);
        let id = get_stream_id(&dependency);
        SCHEDULE.lock().append_steps(id, None, [step]);
        open_gates(create_request(id));
        SCHEDULE.lock().abandon_wait(id);
    }
}

/// Whether [`open_for_stream`] would open any gate.
pub(super) fn is_blocked_by_gate(schedule: &Schedule, id: StreamId) -> bool {
    !schedule.gates.is_empty() && !find_blocking_gates(schedule, id).is_empty()
}

pub(super) fn open_for_stream(id: StreamId) {
    open_gates(OpenRequest::Wait(id));
}

fn open_gates(request: OpenRequest) {
    if has_stopped() || select_next_gate(&SCHEDULE.lock(), request).is_none() {
        return;
    }
    wait_idle(&[]);
    while !has_stopped() {
        let mut schedule = SCHEDULE.lock();
        let Some(order) = select_next_gate(&schedule, request) else {
            return;
        };
        let stalled = schedule.get_stalled_timelines();
        EPOCH.fetch_add(1, SeqCst);
        schedule.open_gate(order);
        drop(schedule);
        wait_idle(&stalled);
    }
}

/// Waits until all runnable work has run. `released` are the timelines that have just been
/// unblocked.
fn wait_idle(released: &[Arc<Timeline>]) {
    (released.iter()).for_each(|timeline| _ = timeline.get_submitted_point().wait(None));
    engine::wait_idle();
    worker::wake_waiting();
    worker::wait_idle();
}

/// Returns the order of the next gate to open.
fn select_next_gate(schedule: &Schedule, request: OpenRequest) -> Option<u64> {
    let all = || schedule.gates.values();
    let needed = match request {
        OpenRequest::Wait(id) | OpenRequest::WaitOnly(id) => find_blocking_gates(schedule, id),
        OpenRequest::Before(epoch) => {
            Vec::from_iter((all().map(|(gate, _)| &**gate)).take_while(|gate| gate.order < epoch))
        }
    };
    let first_needed = select_first_gate(needed)?;
    let early = all().find(|(gate, _)| gate.kind == GateKind::EarlyCopy);
    match early.filter(|_| !matches!(request, OpenRequest::WaitOnly(_))) {
        Some((copy, id)) => {
            let mut before = find_blocking_gates(schedule, *id);
            before.retain(|gate| gate.order != copy.order);
            select_first_gate(before).or(Some(copy.order))
        }
        None => Some(first_needed),
    }
}

/// Returns the order of the gate among `gates` that opens first. Late copies come last, in reverse
/// order.
fn select_first_gate(mut gates: Vec<&ScheduleGate>) -> Option<u64> {
    let oldest = gates.iter().map(|gate| gate.order).min()?;
    gates.retain(|gate| gate.order == oldest || Awaited::are_submitted(&gate.predecessors));
    let sort_key = |gate: &&ScheduleGate| match (gate.kind, get_options().timing) {
        (kind, CopyTiming::Seeded(seed)) => (kind, hash_order(seed, gate.order)),
        (GateKind::LateCopy, _) => (gate.kind, u64::MAX - gate.order),
        (kind, _) => (kind, gate.order),
    };
    gates
        .into_iter()
        .min_by_key(sort_key)
        .map(|gate| gate.order)
}

/// Returns the gates that block the stream `start`, directly or through the streams that it waits
/// for.
fn find_blocking_gates(schedule: &Schedule, start: StreamId) -> Vec<&ScheduleGate> {
    let (mut gates, mut explored, mut next) = (Vec::new(), BTreeSet::from([start]), vec![start]);
    while let Some(id) = next.pop() {
        for awaited in schedule
            .get_blocking_wait(id)
            .into_iter()
            .flat_map(|wait| &wait.missing)
        {
            let signals = match awaited {
                Awaited::Gate(gate) => {
                    gates.push(&**gate);
                    &gate.predecessors[..]
                }
                _ => std::slice::from_ref(awaited),
            };
            let pending = signals.iter().filter(|signal| !signal.is_submitted());
            next.extend(
                (pending.flat_map(|signal| schedule.find_signalling_streams(signal)))
                    .filter(|&id| explored.insert(id)),
            );
        }
    }
    gates
}

/// Hashes `seed` and `order`. Any change of either changes about half the bits.
fn hash_order(seed: u32, order: u64) -> u64 {
    let round = |value: u64| (value ^ value >> 32).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    round(round(round(u64::from(seed) + 1) ^ order)) >> 16
}
