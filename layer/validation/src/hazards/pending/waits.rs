//! The program's waits for progress fences whose signals have not been submitted.

use commands::{Multicast, Operation};
use multicast_core::{Context, FenceWait, is_any_stream_blocked};
use rules::hazards::{DeadlockedWait, PendingKey};
use types::{CallSite, Waiter};

use crate::invocation::Invocation;

pub(super) struct OpenWait {
    wait: FenceWait,
    waiter: Waiter,
    call_site: CallSite,
    /// The call with its arguments.
    pub call: String,
}

/// Oldest first. Only the oldest and the newest wait of a call site for one fence are retained.
#[derive(Default)]
pub(super) struct OpenWaits(Vec<OpenWait>);

impl OpenWait {
    /// The unsignalled waits that `invocation` issues.
    pub fn from_invocation(core: &Context, invocation: &Invocation) -> Vec<Self> {
        let Operation::Multicast(multicast) = &invocation.operation else {
            return Vec::new();
        };
        let gpus = &core.gpus;
        let waits = match *multicast {
            Multicast::ClientWait(fences) => Some((Waiter::Client, fences)),
            Multicast::Wait(gpu, fences) => {
                (gpus.get_targets_of(gpu).lowest()).map(|gpu| (Waiter::Gpu(gpu), fences))
            }
            Multicast::Copy(copy) => (copy.fences)
                .map(|fences| (Waiter::Copy(gpus.resolve_index(copy.from)), fences.waits)),
            _ => None,
        };
        let Some((waiter, fences)) = waits else {
            return Vec::new();
        };
        Vec::from_iter(core.find_unsignalled_waits(fences).map(|wait| Self {
            wait,
            waiter,
            call_site: invocation.call_site,
            call: invocation.call.to_string(),
        }))
    }

    pub fn get_key(&self) -> PendingKey {
        PendingKey::new(
            self.call_site.path_id,
            (self.call_site.call_number, self.wait.target.fence),
        )
    }

    pub fn to_deadlocked_wait(&self) -> DeadlockedWait {
        DeadlockedWait {
            call_site: self.call_site,
            waiter: self.waiter,
            wait: self.wait.target,
            current_value: self.wait.get_current_value(),
            cycle: Vec::new(),
        }
    }
}

impl OpenWaits {
    pub fn insert(&mut self, new: OpenWait) {
        let get_source = |open: &OpenWait| (open.call_site.path_id, open.wait.target.fence);
        let is_repeated = |open: &&mut OpenWait| get_source(open) == get_source(&new);
        match self.0.iter_mut().filter(is_repeated).nth(1) {
            Some(newest) => *newest = new,
            None => self.0.push(new),
        }
    }

    /// Removes the waits of the blocking call at `call_site`, which has returned.
    pub fn remove_call(&mut self, call_site: CallSite) {
        self.0
            .retain(|open| open.call_site.call_number != call_site.call_number);
    }

    pub fn remove_ended(&mut self) {
        // A wait also ends by `deadlock_timeout`, or by a signal that a lower value has since replaced.
        let is_blocked = !self.0.is_empty() && is_any_stream_blocked();
        self.0.retain(|open| {
            (is_blocked || open.waiter == Waiter::Client) && !open.wait.is_signal_submitted()
        });
    }

    pub fn iter(&self) -> impl Iterator<Item = &OpenWait> {
        self.0.iter()
    }
}
