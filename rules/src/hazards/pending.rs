//! The findings that [`Detector::finalize`] would report now, and that a later call may still
//! withdraw.
//!
//! Waits are not listed here. The core tracks them, also where no detector runs.

use std::hash::{BuildHasher, Hash};

use rustc_hash::FxBuildHasher;

use super::{Detection, Detector};

/// Identifies a pending finding for as long as it is pending.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct PendingKey {
    /// Equal for the findings that a loop raises again in each iteration.
    pub class: u64,
    pub instance: u64,
}

impl PendingKey {
    pub fn new(class: impl Hash, instance: impl Hash) -> Self {
        Self {
            class: FxBuildHasher.hash_one(class),
            instance: FxBuildHasher.hash_one(instance),
        }
    }
}

impl Detector {
    /// Returns the pending findings. A new entry appears only in a call that has added to
    /// `Reports::pending_objects`.
    pub fn list_pending(&mut self) -> Vec<(PendingKey, Detection)> {
        let mut pending = Vec::new();
        self.late_requests.retain(|&texture| {
            let storage = self.resources.get(&texture);
            let Some(&call_site) = storage.and_then(|storage| storage.late_request.as_deref())
            else {
                return false;
            };
            let key = PendingKey::new(call_site.path_id, texture);
            pending.push((key, Detection::LateRequest { texture, call_site }));
            true
        });
        let flow = &mut self.flow;
        pending.extend(flow.missing_copies.list_pending(&flow.producers));
        pending.extend(flow.copies.list_pending());
        flow.producers.append_pending(&mut pending);
        pending
    }
}
