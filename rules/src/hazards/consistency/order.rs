//! Each context's barriers and fences, and the work that is known to be complete.

use rustc_hash::FxHashMap;
use types::CallSite;

use super::{ConsistencyRule, ConsistencyViolation, FindingSink};
use crate::hazards::ContextId;
use crate::hazards::clock::VectorClock;

const BARRIER_BITS: usize = 16;

/// Identifies a call by its context and its sequence number within the share group.
#[derive(Clone, Copy)]
pub(super) struct CommandTag {
    pub context: ContextId,
    pub sequence: u64,
    pub call_site: CallSite,
}

/// For each context, the sequence number of the last call that is complete once this point is
/// reached.
#[derive(Clone, Default)]
pub struct CompletionPoint(VectorClock);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SyncWait {
    Server,
    Client { flushes: bool, blocks: bool },
}

/// One context's ordering state. Each `u64` is the sequence number of the latest call of that kind.
#[derive(Default)]
pub(super) struct ContextOrder {
    is_live: bool,
    /// Indexed by barrier bit: first for `glMemoryBarrier`, then for `glMemoryBarrierByRegion`.
    barriers: [[u64; BARRIER_BITS]; 2],
    pub texture_barrier: u64,
    flush: u64,
    /// The latest barrier or completion point. Writes on either side of it are not merged.
    pub last_boundary: u64,
    /// Other contexts' work that this one has waited for.
    happens_after: VectorClock,
    /// Set once the context has waited for a progress fence. From then on it is treated as ordered
    /// after every signal.
    waits_for_progress: bool,
    /// The sequence number at the latest wait for a fence of this context, and the call that
    /// created that fence.
    pub awaited: Option<(u64, CommandTag)>,
}

#[derive(Default)]
pub(super) struct ContextOrders {
    sequence: u64,
    contexts: Vec<ContextOrder>,
    live_count: usize,
    completed: VectorClock,
    progress: CompletionPoint,
    fences: FxHashMap<usize, (CommandTag, CompletionPoint)>,
}

impl ContextOrder {
    /// Returns the bits of the memory barriers issued after `sequence`.
    pub fn get_barriers_since(&self, sequence: u64, by_region: bool) -> u32 {
        let latest = self.barriers[usize::from(by_region)].iter().enumerate();
        latest.fold(0, |bits, (bit, &barrier_sequence)| {
            bits | u32::from(barrier_sequence > sequence) << bit
        })
    }
}

impl ContextOrders {
    pub fn add_context(&mut self) -> ContextId {
        let index = self
            .contexts
            .iter()
            .position(|order| !order.is_live)
            .unwrap_or_else(|| {
                self.contexts.push(ContextOrder::default());
                self.contexts.len() - 1
            });
        // The slot keeps the barriers of its previous context, whose stores may still be recorded.
        (
            self.contexts[index].is_live,
            self.contexts[index].happens_after,
        ) = (true, VectorClock::default());
        self.contexts[index].waits_for_progress = false;
        self.live_count += 1;
        ContextId(index)
    }

    pub fn remove_context(&mut self, context: ContextId) {
        let point = self.create_completion_point(context);
        self.record_completion(&point);
        self.contexts[context.0].is_live = false;
        self.live_count -= 1;
    }

    pub fn get_context_count(&self) -> usize {
        self.live_count
    }

    pub fn get_context(&self, context: ContextId) -> &ContextOrder {
        &self.contexts[context.0]
    }

    pub fn create_tag(&mut self, context: ContextId, call_site: CallSite) -> CommandTag {
        self.sequence += 1;
        CommandTag {
            context,
            sequence: self.sequence,
            call_site,
        }
    }

    fn insert_boundary(&mut self, context: ContextId) -> (u64, &mut ContextOrder) {
        self.sequence += 1;
        self.contexts[context.0].last_boundary = self.sequence;
        (self.sequence, &mut self.contexts[context.0])
    }

    /// Records a memory barrier and returns its sequence number.
    pub fn record_memory_barrier(&mut self, context: ContextId, bits: u32, by_region: bool) -> u64 {
        let (sequence, order) = self.insert_boundary(context);
        for bit in (0..BARRIER_BITS).filter(|bit| bits >> bit & 1 != 0) {
            order.barriers[usize::from(by_region)][bit] = sequence;
        }
        sequence
    }

    pub fn record_texture_barrier(&mut self, context: ContextId) {
        let (sequence, order) = self.insert_boundary(context);
        order.texture_barrier = sequence;
    }

    pub fn record_flush(&mut self, context: ContextId) {
        self.contexts[context.0].flush = self.sequence;
    }

    pub fn create_completion_point(&mut self, context: ContextId) -> CompletionPoint {
        self.join_progress(context);
        let (sequence, order) = self.insert_boundary(context);
        let mut clock = order.happens_after.clone();
        clock.advance_to(context.0, sequence);
        CompletionPoint(clock)
    }

    /// Records that the work up to `point` is complete. Returns whether any of it was not already
    /// known to be complete.
    pub fn record_completion(&mut self, point: &CompletionPoint) -> bool {
        let has_advanced =
            (0..self.contexts.len()).any(|index| point.0.get(index) > self.completed.get(index));
        self.completed.join(&point.0);
        has_advanced
    }

    pub fn has_completed(&self, context: ContextId, sequence: u64) -> bool {
        self.completed.get(context.0) >= sequence
    }

    pub fn is_complete(&self, call: CommandTag) -> bool {
        self.has_completed(call.context, call.sequence)
    }

    /// Whether the next command of `context` runs after the call.
    pub fn precedes(&self, call: CommandTag, context: ContextId) -> bool {
        call.context == context
            || self.is_complete(call)
            || self.get_context(context).happens_after.get(call.context.0) >= call.sequence
    }

    pub fn create_fence(&mut self, context: ContextId, call_site: CallSite, handle: usize) {
        let fence = (
            self.create_tag(context, call_site),
            self.create_completion_point(context),
        );
        self.fences.insert(handle, fence);
    }

    pub fn delete_fence(&mut self, handle: usize) {
        self.fences.remove(&handle);
    }

    /// Records a wait for the fence `handle`, and returns the fence's completion point.
    pub fn record_awaited(&mut self, handle: usize) -> Option<CompletionPoint> {
        let (creation, point) = self.fences.get(&handle)?;
        self.contexts[creation.context.0].awaited = Some((self.sequence, *creation));
        Some(point.clone())
    }

    pub fn validate_wait(
        &mut self,
        context: ContextId,
        call_site: CallSite,
        handle: usize,
        wait: SyncWait,
        sink: &mut FindingSink,
    ) {
        let Some(&(creation, _)) = self.fences.get(&handle) else {
            return;
        };
        let is_same_context = creation.context == context;
        let may_hang = match wait {
            SyncWait::Server => {
                let point = self.record_awaited(handle).unwrap_or_default();
                self.contexts[context.0].happens_after.join(&point.0);
                !is_same_context
            }
            SyncWait::Client { flushes, blocks } => {
                if flushes {
                    self.record_flush(context);
                }
                blocks
            }
        };
        if !may_hang {
            return;
        }
        if self.is_complete(creation)
            || self.get_context(creation.context).flush >= creation.sequence
        {
            return sink.record_pass(ConsistencyRule::FenceNotFlushed);
        }
        let (whose, hint) = match is_same_context {
            true => (
                "this",
                "pass GL_SYNC_FLUSH_COMMANDS_BIT to glClientWaitSync",
            ),
            false => (
                "another",
                "call glFlush() right after glFenceSync, in the context that makes the fence",
            ),
        };
        let message = format!(
            "{} waits for a fence that {whose} context has made and not flushed, so it may wait for ever",
            call_site.command
        );
        let text = (message, hint.to_owned());
        sink.violations.push(ConsistencyViolation::new(
            ConsistencyRule::FenceNotFlushed.id(),
            text,
            None,
            call_site,
            Some(creation.call_site),
        ));
    }

    pub fn signal_progress(&mut self, context: ContextId) {
        let point = self.create_completion_point(context);
        self.progress.0.join(&point.0);
    }

    pub fn progress(&self) -> CompletionPoint {
        self.progress.clone()
    }

    pub fn wait_for_progress(&mut self, context: ContextId) {
        self.contexts[context.0].waits_for_progress = true;
        self.join_progress(context);
    }

    #[inline]
    pub fn join_progress(&mut self, context: ContextId) {
        let order = &mut self.contexts[context.0];
        if order.waits_for_progress {
            order.happens_after.join(&self.progress.0);
        }
    }
}
