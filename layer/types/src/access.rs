//! What a command reads and writes.

use std::fmt;

use crate::{GpuMask, ObjectKind, Region};

/// Memory of which each GPU may have an instance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Resource {
    Buffer(u32),
    /// Views keep a texture's storage alive after its name is freed. `generation` distinguishes
    /// that storage from the storage of a later texture with the same name.
    Texture {
        name: u32,
        generation: u32,
    },
    Renderbuffer(u32),
    /// A part of the default framebuffer of a drawable.
    Window {
        drawable: u64,
        buffer: WindowBuffer,
    },
}

impl Resource {
    pub fn object(self) -> Option<(ObjectKind, u32)> {
        match self {
            Self::Buffer(name) => Some((ObjectKind::Buffer, name)),
            Self::Texture { name, .. } => Some((ObjectKind::Texture, name)),
            Self::Renderbuffer(name) => Some((ObjectKind::Renderbuffer, name)),
            Self::Window { .. } => None,
        }
    }

    #[inline]
    pub fn is_buffer(self) -> bool {
        matches!(self, Self::Buffer(_))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum WindowBuffer {
    /// The back buffer, or the only colour buffer.
    Back,
    Front,
    BackRight,
    FrontRight,
    Depth,
    Stencil,
}

/// How precisely an access's region describes the memory that is really accessed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RegionPrecision {
    /// The whole region is accessed.
    Exact,
    /// The region is an upper bound that the program chose, such as a viewport or a bound buffer
    /// range.
    Bounded,
    /// The region is the bound range of an unsized array, which is often far larger than the part
    /// that is accessed.
    UnsizedArray,
    /// The shader selects which part of the region is accessed, such as one of several viewports.
    ShaderSelected,
    /// The access may not happen at all.
    Possible,
}

impl RegionPrecision {
    /// Returns whether the region is precise enough that an overlap with it is reported as a race.
    #[inline]
    pub fn is_reportable(self) -> bool {
        matches!(self, Self::Exact | Self::Bounded | Self::UnsizedArray)
    }
}

/// How a command uses a resource.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Usage {
    Attachment,
    /// A depth attachment whose contents decide what is drawn.
    DepthTest,
    Sampled,
    Image,
    UniformBlock,
    StorageBlock,
    AtomicCounter,
    Vertices,
    Indices,
    Indirect,
    TransformFeedback,
    QueryResult,
    Source,
    Destination,
    Presented,
    /// Ownership is transferred to or from another API or a VR runtime.
    OwnershipTransfer,
}

impl Usage {
    #[inline]
    pub fn is_attachment(self) -> bool {
        matches!(self, Self::Attachment | Self::DepthTest)
    }

    /// Returns the phrase that completes "reads it …" or "writes it …" in a message.
    pub fn to_phrase(self) -> &'static str {
        match self {
            Self::Attachment | Self::DepthTest => "as an attachment",
            Self::Sampled => "through a sampler",
            Self::Image => "through an image unit",
            Self::UniformBlock => "as a uniform block",
            Self::StorageBlock => "as a storage block",
            Self::AtomicCounter => "as atomic counters",
            Self::Vertices => "as vertex data",
            Self::Indices => "as indices",
            Self::Indirect => "as indirect parameters",
            Self::TransformFeedback => "by transform feedback",
            Self::QueryResult => "with a query result",
            Self::Source => "as its source",
            Self::Destination => "as its destination",
            Self::Presented => "to show it",
            Self::OwnershipTransfer => "outside GL",
        }
    }
}

/// The properties of an access that, with its [`Usage`], determine which barriers it needs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct AccessFlags {
    pub is_atomic: bool,
    pub is_coherent: bool,
    /// Its shader has a fragment interlock, which orders coherent accesses across draws.
    pub is_interlocked: bool,
    /// The shader's source is unknown, so the three fields above are assumptions.
    pub is_assumed: bool,
    /// The access is known to come from a shader stage other than the fragment stage.
    pub is_non_fragment_stage: bool,
    pub may_read_own_pixel: bool,
    /// The block contains arrays, of which a shader may access only one element.
    pub is_indexed: bool,
    /// The access covers only the stencil aspect of its image, not the depth.
    pub is_stencil_only: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Access {
    pub resource: Resource,
    pub region: Region,
    pub writes: bool,
    pub precision: RegionPrecision,
    pub usage: Usage,
    pub flags: AccessFlags,
    /// The GPUs on which the command does not make this access, because their viewports differ.
    pub excluded_gpus: GpuMask,
}

impl Access {
    #[inline]
    pub fn samples_several_images(&self) -> bool {
        self.usage == Usage::Sampled
            && self.region.levels.length().max(self.region.layers.length()) > 1
    }

    #[inline]
    pub fn read(resource: Resource, region: Region, usage: Usage) -> Self {
        Self {
            resource,
            region,
            writes: false,
            precision: RegionPrecision::Exact,
            usage,
            flags: AccessFlags::default(),
            excluded_gpus: GpuMask::NONE,
        }
    }

    #[inline]
    pub fn write(resource: Resource, region: Region, usage: Usage) -> Self {
        Self {
            writes: true,
            ..Self::read(resource, region, usage)
        }
    }

    /// Returns whether a shader is likely to access only a small part of the region.
    #[inline]
    pub fn is_sparse(&self) -> bool {
        self.precision == RegionPrecision::UnsizedArray
            || matches!(self.usage, Usage::Sampled | Usage::Image)
    }

    #[inline]
    pub fn with_precision(self, precision: RegionPrecision) -> Self {
        Self { precision, ..self }
    }

    #[inline]
    pub fn with_flags(self, flags: AccessFlags) -> Self {
        Self { flags, ..self }
    }
}

/// What a command's writes hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    /// The result of a draw or a dispatch.
    Compute,
    Clear,
    /// Data from the program.
    Fill,
    /// What it reads, perhaps mirrored in x or y.
    Move {
        flips: [bool; 2],
    },
    /// Nothing: each GPU shows a part on a display of its own.
    PresentPerGpu,
}

impl fmt::Display for Resource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let buffer = match self {
            Self::Buffer(name) => return write!(f, "buffer {name}"),
            Self::Texture { name, .. } => return write!(f, "texture {name}"),
            Self::Renderbuffer(name) => return write!(f, "renderbuffer {name}"),
            Self::Window { buffer, .. } => match buffer {
                WindowBuffer::Back => "colour",
                WindowBuffer::Front => "front",
                WindowBuffer::BackRight => "back right",
                WindowBuffer::FrontRight => "front right",
                WindowBuffer::Depth => "depth",
                WindowBuffer::Stencil => "stencil",
            },
        };
        write!(f, "the default framebuffer's {buffer} buffer")
    }
}
