//! The operations of the multicast extensions. GPUs and masks are as the program gave them.

use types::FenceValue;

use crate::buffers::BufferCopy;
use crate::call::Call;
use crate::images::ImageCopy;
use crate::pointers::Array;
use crate::queries::QueryRead;
use crate::render::Blit;

/// A multicast operation. If it is an ordinary command on a subset of the GPUs, `base_command` is
/// that command.
#[derive(Clone, Copy)]
pub enum Multicast<'a> {
    RenderMask(u32),
    UploadMask(u32),
    Barrier,
    WaitSync {
        signalling: u32,
        waiting: u32,
    },
    Upload {
        mask: u32,
        buffer: u32,
        offset: i64,
        data: Array<'a, u8>,
        base_command: Call<'a>,
    },
    Copy(GpuCopy<'a>),
    Blit {
        from: u32,
        to: u32,
        blit: Blit,
    },
    Set {
        gpu: u32,
        setting: GpuSetting<'a>,
        base_command: Call<'a>,
    },
    QueryResult {
        gpu: u32,
        read: QueryRead<'a>,
        base_command: Call<'a>,
    },
    CreateFence,
    Signal(u32, Fences<'a>),
    Wait(u32, Fences<'a>),
    ClientWait(Fences<'a>),
}

/// A copy from one GPU to a mask of GPUs.
#[derive(Clone, Copy)]
pub struct GpuCopy<'a> {
    pub from: u32,
    pub to: u32,
    pub ends: CopyEnds,
    /// Present if it is asynchronous.
    pub fences: Option<CopyFences<'a>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CopyEnds {
    Buffers(BufferCopy),
    Images(ImageCopy),
}

#[derive(Clone, Copy)]
pub struct CopyFences<'a> {
    pub waits: Fences<'a>,
    pub signals: Fences<'a>,
}

/// State that each GPU can have for itself.
#[derive(Clone, Copy)]
pub enum GpuSetting<'a> {
    /// The index of the first viewport, and the rectangles. `Scissors` has the same fields.
    Viewports(u32, Array<'a, [f32; 4]>),
    Scissors(u32, Array<'a, [i32; 4]>),
    /// With the viewport's index.
    WScale(u32),
    SampleLocations {
        framebuffer: u32,
        start: u32,
        locations: Array<'a, [f32; 2]>,
    },
}

/// Progress fences, each with a value.
#[derive(Clone, Copy)]
pub struct Fences<'a> {
    pub names: Array<'a, u32>,
    pub values: Array<'a, u64>,
}

impl<'a> Fences<'a> {
    pub(crate) fn new(names: Array<'a, u32>, values: Array<'a, u64>) -> Self {
        Self { names, values }
    }

    pub fn iter(self) -> impl Iterator<Item = FenceValue> + 'a {
        let pairs = self.names.iter().zip(self.values.iter());
        pairs.map(|(fence, value)| FenceValue { fence, value })
    }
}
