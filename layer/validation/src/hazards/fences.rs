//! Records fence events from a thread that has no context of the fence's share group.

use multicast_core::{Deadlock, MappedMemory};
use rules::hazards::{DeadlockedWait, Detection};
use types::{CallSite, GpuMask, Resource};

use super::group::HazardGroup;
use super::report;

impl HazardGroup {
    /// Records that `call_site` has shown the program that the fence `handle` is signalled.
    pub(crate) fn record_fence_signal(
        &self,
        call_site: CallSite,
        handle: usize,
        memory: &MappedMemory,
    ) {
        let (mut detections, mut violations) = (Vec::new(), Vec::new());
        if let Some(sync_point) = self.sync_objects.lock().get(&handle) {
            let all_gpus = GpuMask::all(types::MAX_GPUS);
            self.with_detector(&mut detections, |detector| {
                detector.record_client_wait(sync_point, all_gpus)
            });
        }
        if self.consistency.get().is_some() {
            let read = |resource, bytes, reader: &mut dyn FnMut(&[u8])| {
                if let Resource::Buffer(name) = resource {
                    memory.read(name, bytes, reader);
                }
            };
            self.with_consistency(&mut violations, |checker| {
                checker.record_fence_signalled(call_site, handle, &read)
            });
        }
        self.report_without_context(detections);
        for violation in violations {
            reporting::report_finding(report::build_violation_finding(violation, None));
        }
        self.update_pending_if_needed();
    }

    pub(crate) fn delete_fence(&self, handle: usize) {
        self.sync_objects.lock().remove(&handle);
        if let Some(checker) = self.consistency.get() {
            checker.lock().delete_fence(handle);
        }
    }

    /// Reports waits that the core abandoned while the program was blocked at `call_site`.
    pub(crate) fn report_deadlocks(&self, call_site: CallSite, deadlocks: Vec<Deadlock>) {
        let mut detections = Vec::new();
        for deadlock in deadlocks {
            match self.detector.get() {
                Some(_) => self.with_detector(&mut detections, |detector| {
                    detector.report_deadlock(call_site, deadlock.waiter, deadlock.wait)
                }),
                None => detections.push(describe_deadlock(call_site, &deadlock)),
            }
        }
        self.report_without_context(detections);
    }
}

/// The finding for a share group that has no race detector, which would add the cycle of waits.
pub(super) fn describe_deadlock(origin: CallSite, deadlock: &Deadlock) -> Detection {
    Detection::Deadlock(DeadlockedWait {
        call_site: origin,
        waiter: deadlock.waiter,
        wait: deadlock.wait,
        current_value: deadlock.current_value,
        cycle: Vec::new(),
    })
}
