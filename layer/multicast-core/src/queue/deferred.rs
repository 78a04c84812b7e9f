//! One context's work that waits for the copy engine.

use std::collections::VecDeque;
use std::sync::Arc;

use types::Waiter;

use vulkan_link::Device;

use super::engine::CopyEngine;
use super::fence::{Awaited, Fence, FenceValues};
use super::schedule;
use super::work::{Dependency, YieldingWaits};

/// The completion of each job that may still depend on a later call.
#[derive(Default)]
pub(crate) struct DeferredJobs(VecDeque<Awaited>);

impl DeferredJobs {
    /// Submits `work` as [`schedule::submit_job`] does. Returns its completion.
    pub fn add(
        &mut self,
        device: &'static Device,
        waiter: Waiter,
        awaited: Vec<Awaited>,
        work: impl FnOnce(Arc<Dependency>) + Send + 'static,
        mut signalled: FenceValues,
        yielding_waits: &YieldingWaits,
    ) -> Result<Awaited, String> {
        let (engine, fence) = (CopyEngine::get(device)?, Fence::new(None));
        signalled.push((fence.clone(), 1));
        schedule::submit_job(engine, waiter, awaited, work, signalled, yielding_waits);
        if self.0.len() == self.0.capacity() {
            self.0.retain(|end| !end.is_submitted());
            self.0.reserve(self.0.len());
        }
        let end = Awaited::Fence(fence, 1);
        self.0.push_back(end.clone());
        Ok(end)
    }

    /// Returns the completion of the oldest job that still depends on a later call.
    pub fn find_unsubmitted(&mut self) -> Option<Awaited> {
        while self.0.front()?.is_submitted() {
            self.0.pop_front();
        }
        self.0.front().cloned()
    }

    pub fn take_all(&mut self) -> Vec<Awaited> {
        std::mem::take(&mut self.0).into()
    }
}
