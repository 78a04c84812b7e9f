//! Blocks the program's thread, and abandons waits that turn out to be deadlocks.

use std::time::{Duration, Instant};

use types::{FenceValue, Waiter};

use super::fence::Awaited;
use super::schedule::{RESOLVED, SCHEDULE, Schedule, StreamId, StreamStep, get_stream_id};
use super::{schedule_gates, worker};
use crate::options::get_options;
use crate::stop::has_stopped;

/// A wait that was abandoned so that the program can continue.
#[derive(Clone, Debug)]
pub struct Deadlock {
    pub wait: FenceValue,
    pub current_value: u64,
    pub waiter: Waiter,
}

/// Blocks until everything in `awaited` is signalled or a signal makes `should_stop` true. Returns
/// false if `deadline` passes first.
pub(crate) fn block_until_signalled(
    awaited: Vec<Awaited>,
    deadline: Option<Instant>,
    should_stop: impl Fn() -> bool,
    deadlocks: &mut Vec<Deadlock>,
) -> bool {
    const POLL_INTERVAL: Duration = Duration::from_millis(20);
    if has_stopped() {
        return true;
    }
    let (step, dependency) = StreamStep::new_wait(Waiter::Client, awaited);
    let (stream_id, mut schedule) = (get_stream_id(&dependency), SCHEDULE.lock());
    schedule.append_steps(stream_id, None, [step]);
    let (mut idle_since, mut activity) = (Instant::now(), worker::get_activity_count());
    while !dependency.is_resolved() {
        if schedule_gates::is_blocked_by_gate(&schedule, stream_id) && !has_stopped() {
            drop(schedule);
            schedule_gates::open_for_stream(stream_id);
            schedule = SCHEDULE.lock();
            continue;
        }
        let now = Instant::now();
        let is_done = has_stopped() || should_stop();
        if is_done || deadline.is_some_and(|deadline| now >= deadline) {
            schedule.abandon_wait(stream_id);
            return is_done;
        }
        let latest = worker::get_activity_count();
        if latest.is_none() || latest != activity {
            (idle_since, activity) = (now, latest);
        }
        if now - idle_since >= get_options().deadlock_timeout {
            deadlocks.extend(release_root_cause(&mut schedule, stream_id));
            continue;
        }
        let timeout = deadline.map_or(POLL_INTERVAL, |deadline| POLL_INTERVAL.min(deadline - now));
        schedule = schedule.wait(&RESOLVED, Some(timeout));
    }
    drop(schedule);
    dependency.wait(deadline)
}

/// Traverses the streams that `start` waits for, and abandons the fence wait at the end of the
/// chain.
fn release_root_cause(schedule: &mut Schedule, start: StreamId) -> Vec<Deadlock> {
    let is_progress_fence =
        |awaited: &Awaited| matches!(awaited, Awaited::Fence(fence, _) if fence.name.is_some());
    let (mut id, count) = (start, schedule.streams.len());
    // Traverse the stalled GPUs first, since one of them may have the signal that the client waits
    // for.
    for step in 0..2 * count {
        let mut missing = schedule
            .get_blocking_wait(id)
            .into_iter()
            .flat_map(|wait| &wait.missing);
        // By now this is a cycle, in which only a wait for a progress fence is the program's mistake.
        if step >= count && missing.clone().any(is_progress_fence) {
            break;
        }
        match missing.find_map(|awaited| schedule.find_signalling_streams(awaited).first().copied())
        {
            Some(next) => id = next,
            None => break,
        }
    }
    let Some(waiter) = schedule.get_blocking_wait(id).map(|wait| wait.waiter) else {
        return Vec::new();
    };
    let describe = |awaited| match awaited {
        Awaited::Point(_) | Awaited::Gate(_) => None,
        Awaited::Fence(fence, value) => Some(Deadlock {
            wait: FenceValue {
                fence: fence.name?,
                value,
            },
            current_value: fence.get_value(),
            waiter,
        }),
    };
    let missing = schedule.abandon_wait(id);
    missing.into_iter().filter_map(describe).collect()
}
