//! Tracks which objects are referenced by the calls queued behind a share group's stalls.
//!
//! GL keeps an object alive for the commands issued before its deletion. But a stalled GPU has not
//! yet passed those commands to the driver, so another context's deletion overtakes them.

use std::sync::Weak;
use std::sync::atomic::Ordering::SeqCst;

use gl_api::Class;
use locks::{Mutex, rank};
use rustc_hash::FxHashMap;
use types::GpuIndex;

use super::batch::{Batch, Entry};
use super::timeline::Timeline;
use crate::context_id::ContextId;

#[derive(Default)]
pub(crate) struct StalledCalls(Mutex<rank::StalledCalls, StalledCallIndex>);

#[derive(Default)]
struct StalledCallIndex {
    /// Searched for names only when another context deletes an object.
    unindexed: Vec<StalledBatch>,
    by_name: FxHashMap<(Class, u32), Vec<StalledBatch>>,
}

#[derive(Clone)]
pub(super) struct StalledBatch {
    pub context: ContextId,
    pub gpu: GpuIndex,
    pub timeline: Weak<Timeline>,
    pub batch: Weak<Batch>,
}

impl StalledBatch {
    fn is_stalled(&self) -> bool {
        self.batch.strong_count() > 0
            && (self.timeline.upgrade()).is_some_and(|timeline| timeline.is_stalled.load(SeqCst))
    }
}

impl StalledCalls {
    pub(super) fn push(&self, stalled: StalledBatch) {
        let unindexed = &mut self.0.lock().unindexed;
        if unindexed.len() == unindexed.capacity() {
            unindexed.retain(StalledBatch::is_stalled);
            unindexed.reserve(unindexed.len());
        }
        unindexed.push(stalled);
    }

    /// Whether a stalled call of another context than `context` names the object.
    pub fn is_used_by_other_context(&self, context: ContextId, class: Class, name: u32) -> bool {
        let StalledCallIndex { unindexed, by_name } = &mut *self.0.lock();
        if by_name.len() == by_name.capacity() {
            by_name.retain(|_, batches| batches.iter().any(StalledBatch::is_stalled));
            by_name.reserve(by_name.len());
        }
        for stalled in unindexed.drain(..).filter(StalledBatch::is_stalled) {
            let mut add_name = |class, name| {
                let batches = by_name.entry((class, name)).or_default();
                // A GPU runs its batches in order, so the latest one stands for the earlier ones.
                batches
                    .retain(|other| (other.context, other.gpu) != (stalled.context, stalled.gpu));
                batches.push(stalled.clone());
            };
            if let Some(batch) = Weak::upgrade(&stalled.batch) {
                batch.for_each_entry(stalled.gpu, |entry| {
                    if let Entry::Call(call, _) = entry {
                        call.for_each_name(&mut add_name);
                    }
                });
            }
        }
        let mut batches = by_name.get(&(class, name)).into_iter().flatten();
        batches.any(|stalled| stalled.context != context && stalled.is_stalled())
    }
}
