//! What a call does, and on which GPUs, as far as a timeline shows it.

use commands::{
    BufferOperation, BufferRef, Fences, ImageOperation, Multicast, Operation, SyncAction,
    Synchronization,
};
use gl_api::*;
use log_format::{Action, FenceValue};
use multicast_core::{Context, Gpus};
use types::{GpuIndex, GpuMask};

/// Keeps a step within the length of a log line.
const MAX_FENCES: usize = 64;

/// The fields are those of [`log_format::Step`].
#[derive(Clone, Default)]
pub struct Activity {
    pub action: Action,
    pub gpus: GpuMask,
    pub from: Option<GpuIndex>,
    pub to: GpuMask,
    pub waits: Vec<FenceValue>,
    pub signals: Vec<FenceValue>,
    pub signalled_before: Vec<FenceValue>,
}

impl Activity {
    pub fn new(action: Action, gpus: GpuMask) -> Self {
        Self {
            action,
            gpus,
            ..Self::default()
        }
    }

    /// Returns the activity of `operation`, or `None` for a call that only sets or queries state.
    #[deny(clippy::wildcard_enum_match_arm)]
    pub fn from_operation(core: &mut Context, operation: &Operation, result: Word) -> Option<Self> {
        use {BufferOperation as B, ImageOperation as I, Operation::*};
        let gpus = &mut core.gpus;
        let all_gpus = GpuMask::all(gpus.count());
        let (action, working_gpus) = match operation {
            Multicast(multicast) => return Self::from_multicast(gpus, multicast),
            External(commands::External::Wait(_)) => (Action::Upload, GpuIndex::FIRST.mask()),
            External(commands::External::Signal(_)) => (Action::Read, GpuIndex::FIRST.mask()),
            Sync(synchronization) => {
                return Self::from_synchronization(synchronization, result, all_gpus);
            }
            Image(I::ReadFramebuffer(..) | I::ReadTexture(..)) if fills_pixel_buffer(gpus) => {
                (Action::Render, all_gpus)
            }
            Image(I::ReadFramebuffer(..) | I::ReadTexture(..))
            | Buffer(B::Read(..) | B::Map { .. }) => (Action::Read, gpus.get_reading_gpu().mask()),
            Buffer(B::Write { .. }) => (Action::Upload, gpus.upload_mask()),
            Buffer(B::Allocate { flags: None, .. } | B::Flush(..) | B::Unmap(_)) => {
                (Action::Upload, all_gpus)
            }
            Buffer(B::Copy(_)) | Image(I::Copy(_)) => (Action::Render, all_gpus),
            _ if core.state.is_compile_only() => return None,
            Draw(_) | Render(_) | Begin | CallLists(_) => (Action::Render, gpus.render_mask()),
            Image(I::Upload(texels, _)) if texels.allocates => (Action::Upload, all_gpus),
            Image(I::Upload(..)) => (Action::Upload, gpus.upload_mask()),
            Image(I::CopyFromFramebuffer(..) | I::Clear(_) | I::GenerateMipmaps(_)) => {
                (Action::Render, all_gpus)
            }
            Image(
                I::Allocate(..)
                | I::View { .. }
                | I::AllocateRenderbuffer(_)
                | I::Attach(..)
                | I::RequestStorage { .. }
                | I::SetParameter(_)
                | I::ReadState,
            ) => return None,
            Buffer(B::Allocate { .. })
            | Set(_)
            | Bind(_)
            | Query(_)
            | End
            | ArrayElement
            | Condition(_)
            | List(_)
            | Object(_)
            | DebugGroup(_)
            | Debug(_)
            | External(_) => return None,
        };
        Some(Self::new(action, working_gpus))
    }

    /// Returns the GPUs that execute `operation`, which need not have passed validation.
    pub fn get_executing_gpus(core: &mut Context, operation: &Operation) -> GpuMask {
        let gpus = &core.gpus;
        match *operation {
            Operation::Set(_) | Operation::Bind(_) => None,
            Operation::Multicast(
                Multicast::Set { gpu, .. } | Multicast::Signal(gpu, _) | Multicast::Wait(gpu, _),
            ) => Some(gpus.resolve_index(gpu).mask()),
            Operation::Multicast(Multicast::Copy(copy)) => {
                Some(gpus.resolve_index(copy.from).mask())
            }
            Operation::Multicast(Multicast::ClientWait(_)) => Some(GpuMask::NONE),
            _ => Self::from_operation(core, operation, 0).map(|activity| activity.gpus),
        }
        .unwrap_or(GpuMask::all(core.gpus.count()))
    }

    /// Returns the activity of a multicast command that has passed validation.
    #[deny(clippy::wildcard_enum_match_arm)]
    pub fn from_multicast(gpus: &Gpus, multicast: &Multicast) -> Option<Self> {
        let get_mask = |gpu| gpus.resolve_index(gpu).mask();
        let build_transfer = |action, working_gpus, from, to| Self {
            from: Some(gpus.resolve_index(from)),
            to,
            ..Self::new(action, working_gpus)
        };
        Some(match *multicast {
            Multicast::Barrier => Self::new(Action::Barrier, GpuMask::all(gpus.count())),
            Multicast::WaitSync {
                signalling,
                waiting,
            } => build_transfer(
                Action::Wait,
                gpus.resolve_mask(waiting),
                signalling,
                gpus.resolve_mask(waiting),
            ),
            Multicast::Upload { mask, .. } => Self::new(Action::Upload, gpus.resolve_mask(mask)),
            Multicast::Copy(copy) => build_transfer(
                Action::Copy,
                get_mask(copy.from),
                copy.from,
                gpus.resolve_mask(copy.to),
            )
            .with_waits(
                copy.fences
                    .map(|fences| collect_fence_values(fences.waits))
                    .unwrap_or_default(),
            )
            .with_signals(
                copy.fences
                    .map(|fences| collect_fence_values(fences.signals))
                    .unwrap_or_default(),
            ),
            Multicast::Blit { from, to, .. } => {
                build_transfer(Action::Copy, get_mask(to), from, get_mask(to))
            }
            Multicast::Signal(gpu, fences) => {
                Self::new(Action::Signal, get_mask(gpu)).with_signals(collect_fence_values(fences))
            }
            Multicast::Wait(gpu, fences) => {
                Self::new(Action::FenceWait, get_mask(gpu)).with_waits(collect_fence_values(fences))
            }
            Multicast::ClientWait(fences) => Self::new(Action::ClientWait, GpuMask::NONE)
                .with_waits(collect_fence_values(fences)),
            Multicast::QueryResult { gpu, .. } => Self::new(Action::Read, get_mask(gpu)),
            Multicast::RenderMask(_)
            | Multicast::UploadMask(_)
            | Multicast::Set { .. }
            | Multicast::CreateFence => return None,
        })
    }

    fn from_synchronization(
        synchronization: &Synchronization,
        result: Word,
        all_gpus: GpuMask,
    ) -> Option<Self> {
        use Synchronization::*;
        let object = |value| vec![FenceValue { fence: 0, value }];
        Some(match *synchronization {
            Finish => Self::new(Action::ClientWait, all_gpus),
            FenceSync { .. } => Self::new(Action::Signal, all_gpus).with_signals(object(result)),
            SyncObject(handle, SyncAction::Wait { is_valid: true }) => {
                Self::new(Action::FenceWait, all_gpus).with_waits(object(handle as u64))
            }
            SyncObject(handle, wait @ SyncAction::ClientWait { .. })
                if wait.reports_signalled(result) =>
            {
                Self::new(Action::ClientWait, GpuMask::NONE).with_waits(object(handle as u64))
            }
            Flush
            | MemoryBarrier { .. }
            | TextureBarrier
            | Invalidate(_)
            | SyncObject(..)
            | EndQuery(_)
            | QueryResult(_)
            | IsSemaphore(_)
            | DeleteSemaphores(_) => return None,
        })
    }

    fn with_waits(self, waits: Vec<FenceValue>) -> Self {
        Self { waits, ..self }
    }

    fn with_signals(self, signals: Vec<FenceValue>) -> Self {
        Self { signals, ..self }
    }

    pub fn changes_memory(&self) -> bool {
        matches!(self.action, Action::Render | Action::Upload | Action::Copy)
    }

    /// Returns whether the activity neither orders GPUs nor transfers data between them.
    pub fn is_local(&self) -> bool {
        matches!(
            self.action,
            Action::Render | Action::Upload | Action::Read | Action::Other
        )
    }
}

fn collect_fence_values(fences: Fences) -> Vec<FenceValue> {
    let pairs = fences
        .iter()
        .take(MAX_FENCES)
        .map(|entry| (entry.fence, entry.value));
    (pairs.map(|(fence, value)| FenceValue { fence, value })).collect()
}

fn fills_pixel_buffer(gpus: &mut Gpus) -> bool {
    let buffer = BufferRef::Bound(GL_PIXEL_PACK_BUFFER);
    !gpus.may_be_in_primitive() && gpus.can_query() && gpus.get_buffer_name(buffer).is_some()
}
