//! The description of a command that the detector receives.

use types::{Access, GpuIndex, GpuMask};
use types::{CallSite, Effect, FenceValue};

/// A context of the share group.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ContextId(pub(super) usize);

/// Which GPUs do a command's work, and on whose instances.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Work<'a> {
    /// Each of these GPUs works on its own instance.
    Render(GpuMask),
    /// Like `Render`, but a write to a shared instance is ordered with every GPU. Uploads with the
    /// same `fingerprint` write the same bytes to the same region.
    Upload {
        gpus: GpuMask,
        fingerprint: Option<u64>,
    },
    /// Every GPU works on its own instance; only `lowest` works if the destination is shared.
    Update {
        lowest: GpuIndex,
    },
    /// A read that is complete when the call returns.
    ReadBack(GpuIndex),
    Present(GpuIndex),
    /// Work of the source GPU.
    Copy {
        from: GpuIndex,
        to: GpuMask,
    },
    /// Work of the destination GPU.
    Blit {
        from: GpuIndex,
        to: GpuIndex,
    },
    /// Ordered after the source GPU's work so far, and before only the work that waits for its
    /// `signals`.
    AsyncCopy {
        from: GpuIndex,
        to: GpuMask,
        waits: &'a [FenceValue],
        signals: &'a [FenceValue],
    },
}

#[derive(Clone, Copy, Debug)]
pub struct Submission<'a> {
    pub context: ContextId,
    pub call_site: CallSite,
    pub work: Work<'a>,
    pub effect: Effect,
    /// The call that set the render mask or upload mask, if one of these chose its GPUs.
    pub mask_set_by: Option<CallSite>,
    pub accesses: &'a [Access],
    /// The accesses of the previous submission, if that was the same work from the same call site.
    pub previous_accesses: &'a [Access],
    /// Whether the GPUs write different values even if they read the same.
    pub varies_by_gpu: bool,
}

impl Work<'_> {
    /// Whether the program or its user sees what is read.
    pub(super) fn is_observable(&self) -> bool {
        matches!(self, Self::ReadBack(_) | Self::Present(_))
    }

    /// Returns the GPUs whose instances `access` uses. `all_gpus` is the mask of all linked GPUs.
    #[inline]
    pub fn get_instances(&self, access: &Access, all_gpus: GpuMask) -> GpuMask {
        let gpus = match *self {
            Self::Render(gpus) | Self::Upload { gpus, .. } => gpus,
            Self::Update { .. } => all_gpus,
            Self::ReadBack(gpu) | Self::Present(gpu) => gpu.mask(),
            Self::Copy { to, .. } | Self::AsyncCopy { to, .. } if access.writes => to,
            Self::Copy { from, .. } | Self::AsyncCopy { from, .. } => from.mask(),
            // The destination's scissor box bounds the read as well.
            Self::Blit { to, .. } if access.excluded_gpus.contains(to) => GpuMask::NONE,
            Self::Blit { to, .. } if access.writes => to.mask(),
            Self::Blit { from, .. } => return from.mask(),
        };
        gpus.without(access.excluded_gpus)
    }

    #[inline]
    pub(super) fn get_workers(&self, all_gpus: GpuMask) -> GpuMask {
        match *self {
            Self::Render(gpus) | Self::Upload { gpus, .. } => gpus,
            Self::Update { .. } => all_gpus,
            Self::ReadBack(gpu) | Self::Present(gpu) | Self::Blit { to: gpu, .. } => gpu.mask(),
            Self::Copy { from, .. } | Self::AsyncCopy { from, .. } => from.mask(),
        }
    }

    pub(super) fn without_fences(self) -> Work<'static> {
        match self {
            Self::Render(gpus) => Work::Render(gpus),
            Self::Upload { gpus, fingerprint } => Work::Upload { gpus, fingerprint },
            Self::Update { lowest } => Work::Update { lowest },
            Self::ReadBack(gpu) => Work::ReadBack(gpu),
            Self::Present(gpu) => Work::Present(gpu),
            Self::Copy { from, to } | Self::AsyncCopy { from, to, .. } => Work::Copy { from, to },
            Self::Blit { from, to } => Work::Blit { from, to },
        }
    }

    /// Returns the single GPU that executes a copy or blit on other GPUs' instances, or `None` for
    /// other work.
    #[inline]
    pub(super) fn get_sole_worker(&self) -> Option<GpuIndex> {
        match *self {
            Self::Copy { from, .. } | Self::AsyncCopy { from, .. } => Some(from),
            Self::Blit { to, .. } => Some(to),
            _ => None,
        }
    }
}
