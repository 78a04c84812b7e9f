//! Memory and fences that are shared with another API, which operates on GPU 0's instance.

use rustc_hash::FxHashMap;
use types::{Effect, FenceValue, GpuIndex, GpuMask, Region, Resource, UncheckedReason, Usage};

use super::advice::journal::Event;
use super::contents::Contents;
use super::values::ValueMap;
use super::*;

/// How current the other GPUs' copies of an external resource are.
#[derive(Clone, Copy, PartialEq, Eq)]
enum MirrorState {
    /// They have the contents from the time of the import.
    Imported,
    /// They have the contents from the last wait.
    Synchronized,
    Missing,
}

#[derive(Default)]
pub(super) struct ExternalObjects {
    resources: FxHashMap<Resource, MirrorState>,
    /// Whether the other GPUs are missing the contents of a resource that cannot be identified.
    has_unidentified_unmirrored: bool,
    /// Each imported fence, with the highest value that the program has signalled.
    fences: FxHashMap<u32, u64>,
}

impl ExternalObjects {
    #[inline]
    pub fn contains(&self, resource: Resource) -> bool {
        !self.resources.is_empty() && self.resources.contains_key(&resource)
    }

    #[inline]
    pub fn needs_checking(&self) -> bool {
        self.has_unidentified_unmirrored || !self.resources.is_empty()
    }

    pub fn remove_resource(&mut self, resource: Resource) {
        self.resources.remove(&resource);
    }

    pub fn set_fence_imported(&mut self, fence: u32, is_imported: bool) {
        self.fences.remove(&fence);
        self.fences.extend(is_imported.then_some((fence, 0)));
    }

    pub fn record_signal(&mut self, signal: FenceValue) {
        (self.fences.entry(signal.fence))
            .and_modify(|highest| *highest = signal.value.max(*highest));
    }

    /// Returns whether the other API, not the program, satisfies `wait`. Such a wait orders nothing
    /// between GPUs.
    pub fn is_signalled_externally(&self, wait: FenceValue) -> bool {
        self.fences
            .get(&wait.fence)
            .is_some_and(|&highest| highest < wait.value)
    }
}

impl Detector {
    /// The fence of this name is now a Direct3D 12 fence.
    pub fn import_fence(&mut self, fence: u32) {
        self.invalidate_advice();
        self.create_fence(fence);
        self.externals.set_fence_imported(fence, true);
    }

    /// The resource's storage is now another API's memory, whose contents every GPU has.
    pub fn import_resource(&mut self, resource: Resource) {
        self.allocate_resource(resource, &Region::ALL, true);
        self.replace_contents(resource, true);
        self.externals
            .resources
            .insert(resource, MirrorState::Imported);
    }

    /// Records that every GPU has received GPU 0's contents. Unless `is_defined`, the program must
    /// not rely on them.
    pub fn replace_contents(&mut self, resource: Resource, is_defined: bool) {
        self.finalize_contents(|other| other == resource);
        self.externals
            .resources
            .insert(resource, MirrorState::Synchronized);
        let (all_gpus, first_sequence) = (self.all_gpus, self.sequence + 1);
        let storage = self.get_or_create_storage(resource);
        storage.contents =
            Contents::new(all_gpus, if is_defined { all_gpus } else { GpuMask::NONE });
        (storage.values, storage.taint) = (ValueMap::default(), None);
        (storage.values.is_filled, storage.is_per_gpu) = (is_defined, true);
        storage.contents_sequence = first_sequence;
    }

    /// Records that a VR runtime has finished with a swapchain image, so all earlier GL work on it
    /// is complete.
    pub fn acquire_swapchain_image(&mut self, resource: Resource) {
        self.record_event(|| Event::Acquire(resource));
        self.get_or_create_storage(resource)
            .history
            .reallocate_region(&Region::ALL);
        self.replace_contents(resource, false);
    }

    /// Records that only GPU 0 has the contents of `resource`. `None` stands for a resource that
    /// cannot be identified.
    pub fn record_unmirrored(&mut self, resource: Option<Resource>) {
        match resource {
            Some(resource) => {
                _ = self
                    .externals
                    .resources
                    .insert(resource, MirrorState::Missing)
            }
            None => self.externals.has_unidentified_unmirrored = true,
        }
    }

    /// Counts `submission` as unchecked if a GPU other than 0 reads external contents that it may
    /// not have.
    pub(super) fn check_externals(&mut self, submission: &Submission) {
        for access in submission.accesses {
            let others = (submission.work.get_instances(access, self.all_gpus))
                .without(GpuIndex::FIRST.mask());
            let is_as_imported = |gpu| {
                let storage = self.resources.get(&access.resource);
                storage.is_some_and(|storage| {
                    storage
                        .values
                        .get_parts(&access.region, gpu)
                        .iter()
                        .any(|part| part.1.is_none())
                })
            };
            let is_read = !access.writes || access.usage == Usage::DepthTest;
            let reason = match self.externals.resources.get(&access.resource) {
                _ if others.is_empty() => continue,
                _ if self.externals.has_unidentified_unmirrored
                    && (is_read || submission.effect == Effect::Compute) =>
                {
                    UncheckedReason::Unmirrored
                }
                Some(MirrorState::Missing) if is_read => UncheckedReason::Unmirrored,
                Some(MirrorState::Imported)
                    if !access.writes && others.iter().any(is_as_imported) =>
                {
                    UncheckedReason::ImportedRead
                }
                _ => continue,
            };
            return self.reports.unchecked.push((reason, submission.call_site));
        }
    }
}
