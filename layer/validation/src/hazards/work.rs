//! Which GPUs do a call's work.

use std::hash::BuildHasher;

use commands::{BufferOperation, Multicast, Operation};
use gl_state::Scope;
use multicast_core::{Context, Gpus};
use rules::hazards::Work;
use rustc_hash::FxBuildHasher;
use types::{FenceValue, GpuIndex, GpuMask};

use super::known_bytes::get_uploaded_bytes;

/// The state that determines which GPUs do a call's work. It is read from the core before the
/// call's accesses are queried.
pub(super) struct GpuSelection<'a> {
    pub operation: &'a Operation<'a>,
    pub all_gpus: GpuMask,
    pub rendering: GpuMask,
    uploading: GpuMask,
    /// The GPU that a read is validated against. `read_gpu` changes what the program receives, but
    /// not this.
    reading: GpuIndex,
    /// For a multicast command: the source that it names, and the destinations.
    explicit_gpus: (GpuIndex, GpuMask),
    is_single_gpu: bool,
    /// What an asynchronous copy waits for, and signals.
    fences: Option<[Vec<FenceValue>; 2]>,
}

impl<'a> GpuSelection<'a> {
    #[inline]
    pub fn from_operation(core: &mut Context, operation: &'a Operation) -> Self {
        let gpus = &mut core.gpus;
        let mut workers = Self {
            operation,
            all_gpus: gpus.get_working_gpus(),
            rendering: gpus.exclude_state_only(gpus.get_rendering_gpus()),
            uploading: gpus.exclude_state_only(gpus.get_uploading_gpus()),
            reading: gpus
                .get_rendering_gpus()
                .lowest()
                .unwrap_or(GpuIndex::FIRST),
            explicit_gpus: (GpuIndex::FIRST, GpuMask::NONE),
            is_single_gpu: gpus.count() == 1,
            fences: None,
        };
        match *operation {
            Operation::Multicast(ref multicast) => {
                workers.apply_multicast_arguments(gpus, multicast)
            }
            Operation::Buffer(
                BufferOperation::Read(buffer, _) | BufferOperation::Map { buffer, .. },
            ) if gpus.can_query() => {
                let writers = gpus
                    .get_buffer_name(buffer)
                    .and_then(|name| core.get_last_writers(name));
                let others = writers.filter(|mask| !mask.contains(workers.reading));
                workers.reading = others.and_then(GpuMask::lowest).unwrap_or(workers.reading);
            }
            _ => {}
        }
        workers
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    fn apply_multicast_arguments(&mut self, gpus: &Gpus, multicast: &Multicast) {
        use Multicast::*;
        let targets = |mask| gpus.exclude_state_only(gpus.get_targets(gpus.resolve_mask(mask)));
        self.explicit_gpus = match *multicast {
            Upload { mask, .. } => (GpuIndex::FIRST, targets(mask)),
            Copy(copy) => {
                self.fences = (copy.fences)
                    .map(|fences| [fences.waits, fences.signals].map(|list| list.iter().collect()));
                (gpus.resolve_index(copy.from), targets(copy.to))
            }
            Blit { from, to, .. } => (gpus.resolve_index(from), gpus.resolve_index(to).mask()),
            QueryResult { gpu, .. } => (gpus.resolve_index(gpu), GpuMask::NONE),
            RenderMask(_)
            | UploadMask(_)
            | Barrier
            | WaitSync { .. }
            | Set { .. }
            | CreateFence
            | Signal(..)
            | Wait(..)
            | ClientWait(_) => return,
        };
    }

    pub fn has_fences(&self) -> bool {
        self.fences.is_some()
    }

    pub fn waits_for_fences(&self) -> bool {
        self.fences
            .as_ref()
            .is_some_and(|[waits, _]| !waits.is_empty())
    }

    #[inline]
    pub fn get_work(&self, scope: Scope) -> Work<'_> {
        let upload = |gpus| Work::Upload {
            gpus,
            fingerprint: (gpus != self.all_gpus)
                .then(|| self.compute_fingerprint())
                .flatten(),
        };
        let (from, to) = self.explicit_gpus;
        match (scope, self.operation, &self.fences) {
            (Scope::Render, ..) => Work::Render(self.rendering),
            (Scope::MaskedUpload, ..) => upload(self.uploading),
            (Scope::Upload, ..) => upload(self.all_gpus),
            (Scope::Update, ..) => Work::Update {
                lowest: self.reading,
            },
            (Scope::ReadBack, ..) => Work::ReadBack(self.reading),
            (Scope::Multicast, Operation::Multicast(Multicast::Upload { .. }), _) => upload(to),
            (Scope::Multicast, _, Some([waits, signals])) => Work::AsyncCopy {
                from,
                to,
                waits,
                signals,
            },
            // A single-GPU context has no way to order the other GPUs, so they count as ordered.
            (Scope::Multicast, ..) if self.is_single_gpu => Work::Update { lowest: from },
            (Scope::Multicast, Operation::Multicast(Multicast::Blit { .. }), _) => Work::Blit {
                from,
                to: to.lowest().unwrap_or(from),
            },
            (Scope::Multicast, Operation::Multicast(Multicast::QueryResult { .. }), _) => {
                Work::Render(from.mask())
            }
            (Scope::Multicast, ..) => Work::Copy { from, to },
        }
    }

    /// Returns a hash of the bytes that an upload writes to a buffer, and of their offset.
    fn compute_fingerprint(&self) -> Option<u64> {
        get_uploaded_bytes(self.operation).map(|upload| FxBuildHasher.hash_one(upload))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum AccessOutcome {
    Rejected,
    NoAccess,
    AccessedMemory,
    /// The accesses were not derived, or not at this point of the call.
    Unknown,
}
