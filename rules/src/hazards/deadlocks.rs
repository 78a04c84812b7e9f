//! Deadlock analysis: finds why a wait cannot complete.

use types::{FenceValue, Waiter};

use super::DeadlockedWait;
use super::clock::StreamId;
use super::order::{StreamOrder, StreamStep};

impl StreamOrder {
    pub fn get_fence_value(&self, fence: u32) -> u64 {
        self.fences
            .get(&fence)
            .map_or(0, |history| history.get_value())
    }

    fn get_waiter(&self, stream: StreamId) -> Waiter {
        let stream = &self.streams[stream];
        if stream.is_copy {
            Waiter::Copy(stream.gpu)
        } else {
            Waiter::Gpu(stream.gpu)
        }
    }

    /// Returns the fence value that `stream` is stalled on.
    pub fn get_awaited_value(&self, stream: StreamId) -> Option<FenceValue> {
        match self.streams[stream].steps.front()? {
            &StreamStep::Wait(wait, _) => Some(wait),
            _ => None,
        }
    }

    /// Returns the stalled stream whose queue contains the signal that satisfies `wait`.
    pub fn find_signaller(&self, wait: FenceValue) -> Option<StreamId> {
        let satisfies = |step: &StreamStep| matches!(step, StreamStep::Signal(signal, ..) if signal.fence == wait.fence && signal.value >= wait.value);
        self.streams
            .iter()
            .position(|stream| stream.steps.iter().any(satisfies))
    }

    /// The stalled stream that a stalled stream waits for.
    fn find_blocker(&self, stream: StreamId) -> Option<StreamId> {
        match self.streams[stream].steps.front()? {
            &StreamStep::Wait(wait, _) => self.find_signaller(wait),
            StreamStep::Acquire(mark) => {
                let releases = |step: &StreamStep| matches!(step, StreamStep::Release(released) if released.ptr_eq(mark));
                self.streams
                    .iter()
                    .position(|stream| stream.steps.iter().any(releases))
            }
            _ => None,
        }
    }

    /// Returns the cycle of waiters and awaited values that starts at `start`. Empty if `start` is
    /// in no cycle.
    fn find_cycle(&self, start: StreamId) -> Vec<(Waiter, Option<FenceValue>)> {
        let (mut cycle, mut stream) = (Vec::new(), start);
        while cycle.len() < self.streams.len() {
            cycle.push((self.get_waiter(stream), self.get_awaited_value(stream)));
            match self.find_blocker(stream) {
                Some(next) if next == start => return cycle,
                Some(next) => stream = next,
                None => break,
            }
        }
        Vec::new()
    }

    /// Finds the stream of `waiter` that has `wait` among its leading wait steps, and moves that
    /// step to the front. Each wait of a call is a separate step.
    pub fn find_wait(&mut self, waiter: Waiter, wait: FenceValue) -> Option<StreamId> {
        (0..self.streams.len()).find(|&id| {
            let is_waiter = self.get_waiter(id) == waiter;
            let steps = &mut self.streams[id].steps;
            let mut head = steps
                .iter()
                .take_while(|step| matches!(step, StreamStep::Wait(..)));
            let position = head
                .position(|step| matches!(step, StreamStep::Wait(queued, _) if *queued == wait));
            position
                .filter(|_| is_waiter)
                .inspect(|&position| steps.swap(0, position))
                .is_some()
        })
    }

    /// Returns a stream whose wait causes a stall: no queued signal satisfies it, or it is part of
    /// a cycle.
    pub fn find_root_cause(&self) -> Option<StreamId> {
        let mut waiting =
            (0..self.streams.len()).filter(|&stream| self.get_awaited_value(stream).is_some());
        waiting.find(|&stream| {
            self.find_blocker(stream).is_none() || !self.find_cycle(stream).is_empty()
        })
    }

    /// Removes the wait at the head of `stream`, and returns its description.
    pub fn abandon_wait(&mut self, stream: StreamId) -> Option<DeadlockedWait> {
        let cycle = self.find_cycle(stream);
        let &StreamStep::Wait(wait, call_site) = self.streams[stream].steps.front()? else {
            return None;
        };
        self.streams[stream].steps.pop_front();
        let current_value = self.get_fence_value(wait.fence);
        Some(DeadlockedWait {
            call_site,
            waiter: self.get_waiter(stream),
            wait,
            current_value,
            cycle,
        })
    }
}
