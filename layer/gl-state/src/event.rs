//! What a call does to memory.

use types::{Access, Effect, Region, Resource, UncheckedReason};

/// Which GPUs a command runs on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// Those in the render mask.
    Render,
    /// Those in the upload mask; the data comes from the program or from a pixel buffer.
    MaskedUpload,
    /// All; the data comes from the program or from a pixel buffer.
    Upload,
    /// All, each within its own instances.
    Update,
    /// The one that gives the program the data.
    ReadBack,
    /// Those that its arguments name.
    Multicast,
}

pub struct CommandAccesses<'a> {
    pub scope: Scope,
    pub effect: Effect,
    pub accesses: &'a [Access],
    /// Whether the GPUs write different values even if they read the same.
    pub varies_by_gpu: bool,
}

pub enum Event<'a> {
    Accessed(CommandAccesses<'a>),
    /// A part of a resource, or all of it, has new storage that nothing has written.
    Allocated {
        resource: Resource,
        region: Region,
        has_per_gpu_flag: bool,
    },
    /// A texture was told whether its next storage is to be per-GPU.
    StorageRequested {
        texture: Resource,
        per_gpu: bool,
    },
    Attached(Resource),
    Deleted(Resource),
    /// The program can use a buffer's bytes without waiting. If it `orphans` them, no earlier command sees that.
    Mapped {
        buffer: Resource,
        orphans: bool,
    },
    Unchecked(UncheckedReason),
}

pub(crate) type Sink<'a> = &'a mut (dyn FnMut(Event) + Send);
