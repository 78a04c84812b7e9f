//! Snapshots of GL objects: what the checks need to know of them at one moment.

mod texture;

pub use texture::{LevelImage, Texture, TextureRef};

use crate::tokens::PER_GPU_STORAGE_BIT_NV;

/// A name as the program passed it, with the object that it names, if any.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Named<T> {
    pub name: u32,
    pub object: Option<T>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Buffer {
    pub size: i64,
    pub immutable: bool,
    /// `BUFFER_STORAGE_FLAGS` as the program sees them, with the per-GPU bit.
    pub flags: u32,
    pub mapping: Option<Mapping>,
}

impl Buffer {
    pub fn is_per_gpu(&self) -> bool {
        self.flags & PER_GPU_STORAGE_BIT_NV != 0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mapping {
    pub offset: i64,
    pub length: i64,
    pub persistent: bool,
}

/// The object that a name refers to in an image copy. Textures and renderbuffers have separate
/// namespaces, so the copy's target decides which is looked up first.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ImageObject {
    Texture(Texture),
    Renderbuffer(LevelImage),
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Framebuffer {
    /// 0 for the default framebuffer.
    pub name: u32,
    pub status: u32,
    pub samples: u32,
    /// The read buffer, or the draw buffers, that have an image.
    pub colors: Vec<ColorType>,
    pub depth: Option<DepthStencil>,
    pub stencil: Option<DepthStencil>,
}

/// The kinds of colour that a blit cannot convert between.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ColorType {
    /// Fixed-point or floating-point.
    FixedOrFloat,
    Signed,
    Unsigned,
}

/// The format of a depth or stencil attachment. A part that it lacks has 0 bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DepthStencil {
    pub depth_bits: u32,
    pub float_depth: bool,
    pub stencil_bits: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Query {
    pub active: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SemaphoreKind {
    ProgressFence,
    D3d12Fence,
    /// From `glGenSemaphoresEXT`: empty, or imported from any other kind of handle.
    Other,
}
