//! Small test programs, in a representation that is independent of the detector's.

use std::ops::Range;

/// A box in one of the objects: x, y, layers and levels.
#[derive(Clone, Debug)]
pub struct ObjectRegion {
    pub object: usize,
    pub ranges: [Range<i64>; 4],
}

/// The number of objects. Buffers come before textures, and those with an odd index did not request
/// per-GPU storage.
pub const OBJECT_COUNT: usize = 4;

/// The buffer that the client can write at any time.
pub const MAPPED_BUFFER: usize = 0;

pub fn is_buffer(object: usize) -> bool {
    object < 2
}

pub fn requests_per_gpu_storage(object: usize) -> bool {
    object.is_multiple_of(2)
}

/// A fence and a value.
pub type Fence = (u32, u64);

/// GPUs are numbers, and sets of them are bits.
#[derive(Clone, Debug)]
pub enum Call {
    Draw {
        gpus: u32,
        reads: Vec<ObjectRegion>,
        writes: Vec<ObjectRegion>,
    },
    Upload {
        gpus: u32,
        part: ObjectRegion,
    },
    Clear {
        gpus: u32,
        part: ObjectRegion,
    },
    LocalCopy {
        lowest: u32,
        read: ObjectRegion,
        write: ObjectRegion,
    },
    Copy {
        from: u32,
        to: u32,
        read: ObjectRegion,
        write: ObjectRegion,
    },
    Blit {
        from: u32,
        to: u32,
        read: ObjectRegion,
        write: ObjectRegion,
    },
    AsyncCopy {
        from: u32,
        to: u32,
        read: ObjectRegion,
        write: ObjectRegion,
        waits: Vec<Fence>,
        signal: Option<Fence>,
    },
    ReadBack {
        gpu: u32,
        part: ObjectRegion,
    },
    Barrier,
    WaitSync {
        signal: u32,
        wait: u32,
    },
    Signal {
        gpu: u32,
        fence: Fence,
    },
    Wait {
        gpu: u32,
        fence: Fence,
    },
    ClientWait(Fence),
    FenceSync,
    /// With the position of a `FenceSync`.
    ServerWaitSync(usize),
    ClientWaitSync(usize),
    Finish,
    Flush,
}

#[derive(Clone, Debug)]
pub struct Program {
    pub gpus: u32,
    pub shares_undefined_storage: bool,
    /// Each with its context, 0 or 1.
    pub calls: Vec<(usize, Call)>,
}

pub const FENCE_COUNT: u32 = 40;
