//! Operations on textures and renderbuffers. They contain no pointer, so a display list can store
//! them.

use gl_api::*;
use types::Span;
use types::objects::TextureRef;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ImageOperation {
    /// Allocates storage without data. The shape is present if the storage is immutable.
    Allocate(TextureRef, Option<TextureShape>),
    /// `level` and `layer` are where the view begins in its parent.
    View {
        view: u32,
        parent: u32,
        level: i64,
        layer: i64,
    },
    /// Allocates the named renderbuffer, or the bound one if `None`.
    AllocateRenderbuffer(Option<u32>),
    /// Attaches a texture to the named framebuffer, or to a bound one if `None`.
    Attach(u32, Option<u32>, AttachPoint),
    /// Sets `PER_GPU_STORAGE_NV`. `value` is `None` if the program passed a null pointer.
    RequestStorage {
        texture: TextureRef,
        value: Option<f64>,
        takes_pointer: bool,
    },
    SetParameter(TextureRef),
    Upload(Texels, Pixels),
    Clear(Texels),
    GenerateMipmaps(TextureRef),
    Copy(ImageCopy),
    CopyFromFramebuffer(Texels, Rectangle),
    /// Reads into client memory or a pixel buffer, as do `ReadTexture` and `ReadState`.
    ReadFramebuffer(Rectangle, Pixels),
    ReadTexture(Texels, Pixels),
    /// Reads state as pixels, such as the polygon stipple.
    ReadState,
}

/// A part of one level of a texture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Texels {
    pub texture: TextureRef,
    pub level: i64,
    /// `None` for all of the level.
    pub spans: Option<[Span; 3]>,
    /// Whether the command takes a depth, so that its pixels come in layers.
    pub has_depth: bool,
    /// Whether the command gives the level new storage.
    pub allocates: bool,
}

/// Where a command's pixels are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pixels {
    /// In the program's memory, or an offset if a pixel buffer is bound.
    pub address: i64,
    pub layout: PixelLayout,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PixelLayout {
    /// The format and the type.
    Uncompressed(GLenum, GLenum),
    /// The size in bytes, if the command has that parameter.
    Compressed(Option<i64>),
}

/// A part of the read framebuffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rectangle {
    pub x: Span,
    pub y: Span,
}

/// A location in a texture or renderbuffer, as `glCopyImageSubData` takes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ImageLocation {
    pub name: u32,
    pub target: GLenum,
    pub level: i32,
    pub origin: [i32; 3],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ImageCopy {
    pub from: ImageLocation,
    pub to: ImageLocation,
    pub size: [i32; 3],
}

impl ImageLocation {
    pub fn class(&self) -> Class {
        match self.target {
            GL_RENDERBUFFER => Class::Renderbuffer,
            _ => Class::Texture,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TextureShape {
    pub format: GLenum,
    pub levels: i32,
    /// The width, and the height and depth if the command has them.
    pub size: (i32, Option<i32>, Option<i32>),
    /// The sample count, and whether the sample locations are fixed.
    pub samples: Option<(i32, GLboolean)>,
}

impl Pixels {
    pub(crate) fn new(
        address: Word,
        format: Option<GLenum>,
        data_type: Option<GLenum>,
        bytes: Option<i32>,
    ) -> Self {
        let layout = match format.zip(data_type) {
            Some((format, data_type)) => PixelLayout::Uncompressed(format, data_type),
            None => PixelLayout::Compressed(bytes.map(i64::from)),
        };
        Self {
            address: address as i64,
            layout,
        }
    }

    pub fn is_compressed(&self) -> bool {
        matches!(self.layout, PixelLayout::Compressed(_))
    }
}

impl Rectangle {
    pub(crate) fn new(x: i32, y: i32, width: i32, height: i32) -> Self {
        Self {
            x: Span::from_start_and_length(x.into(), width.into()),
            y: Span::from_start_and_length(y.into(), height.into()),
        }
    }
}

impl Texels {
    /// An offset that the command does not have is 0; a missing height or depth is 1.
    pub(crate) fn new(
        texture: TextureRef,
        level: i32,
        offsets: [Option<i32>; 3],
        size: [Option<i32>; 3],
    ) -> Self {
        let span = |axis: usize| {
            Span::from_start_and_length(
                offsets[axis].unwrap_or(0).into(),
                size[axis].unwrap_or(1).into(),
            )
        };
        Self {
            texture,
            level: level.into(),
            spans: size[0].map(|_| [0, 1, 2].map(span)),
            has_depth: size[2].is_some(),
            allocates: false,
        }
    }

    pub(crate) fn with_allocation(self, allocates: bool) -> Self {
        Self { allocates, ..self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AttachPoint {
    /// Where the framebuffer is bound.
    pub target: Option<GLenum>,
    pub point: GLenum,
    pub layer: Option<i32>,
}
