//! The generated description of a command: its flags, and the meaning of each parameter.

use std::ffi::CStr;

use crate::generated::commands::DESCRIPTIONS;
use crate::generated::constants::*;
use crate::generated::vocabulary::{Command, P};
use crate::traits::CommandFlags;
use crate::word::{GLenum, Handle, Word};

/// The maximum number of parameters of a command.
pub const MAX_ARGUMENTS: usize = 24;

pub struct Description {
    pub command: Command,
    /// Ends in a NUL.
    symbol: &'static str,
    pub flags: CommandFlags,
    caller: unsafe fn(Handle, *const Word) -> Word,
    pub returns: Kind,
    pub result: Scalar,
    pub params: &'static [Param],
}

#[derive(Clone, Copy, Debug)]
pub struct Param {
    pub name: P,
    /// For a pointer, the type that it points to.
    pub scalar: Scalar,
    pub kind: Kind,
    pub(crate) group: u8,
}

/// What an argument means when the call is repeated on another GPU.
/// A `u8` is the position of another parameter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Value,
    Name(Class),
    /// A name whose class another argument gives.
    NameOf(u8),
    /// An array of names, and its length.
    Names(Class, u8),
    /// An array that receives the names of new objects, and its length.
    NewNames(Class, u8),
    /// An input of this many bytes.
    Fixed(u16),
    /// An input: its count, and the bytes for each.
    Array(u8, u16),
    /// An input whose length must be computed.
    Input(Extent),
    /// A pointer or offset that GL keeps, and does not read during the call.
    Address,
    /// Memory that GL keeps, to write to during later calls.
    KeptOutput,
    Output,
}

/// How the length of an input follows from the other arguments and from GL's state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extent {
    /// An image under the unpack state.
    Pixels,
    CompressedPixels,
    /// One bit for each pixel, under the unpack state.
    Bitmap,
    PixelMap,
    /// One texel of `format` and `type`.
    Texel,
    /// Four components for a colour buffer, one for depth or stencil.
    ClearValue,
    Indices,
    /// An array of pointers to indices.
    IndexLists,
    ArraysIndirect,
    ElementsIndirect,
    ListNames,
    /// An evaluator's control points.
    ControlPoints,
    /// An array of pointers to text.
    Strings,
    /// Text that ends in a NUL, unless a length of 0 or more comes before it.
    Text,
    /// Text that ends in a NUL, unless a length above 0 comes before it.
    Marker,
    /// As many values as `pname` takes.
    Parameter,
    /// Not known, so the program waits until every GPU has read it.
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scalar {
    Void,
    Char,
    Boolean,
    Enum,
    Bitfield,
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    I64,
    U64,
    Isize,
    F32,
    F64,
    Pointer,
}

impl Scalar {
    pub fn byte_size(self) -> usize {
        match self {
            Self::Void | Self::Char | Self::Boolean | Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::Enum | Self::Bitfield | Self::I32 | Self::U32 | Self::F32 => 4,
            Self::I64 | Self::U64 | Self::F64 => 8,
            Self::Isize | Self::Pointer => size_of::<usize>(),
        }
    }
}

/// A space of object names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Class {
    Buffer,
    Texture,
    Renderbuffer,
    Sampler,
    /// GLSL programs and shaders.
    Program,
    AssemblyProgram,
    Framebuffer,
    VertexArray,
    Query,
    TransformFeedback,
    Pipeline,
}

impl Class {
    pub const COUNT: usize = Self::Pipeline as usize + 1;

    /// Whether the contexts of a share group have these objects in common.
    pub fn is_shared(self) -> bool {
        (self as usize) < Self::Framebuffer as usize
    }

    /// The class that a label's identifier or a copy's target stands for.
    pub fn from_identifier(identifier: GLenum) -> Option<Self> {
        Some(match identifier {
            GL_BUFFER | GL_BUFFER_OBJECT_EXT => Self::Buffer,
            GL_RENDERBUFFER => Self::Renderbuffer,
            GL_SAMPLER => Self::Sampler,
            GL_PROGRAM | GL_SHADER | GL_PROGRAM_OBJECT_EXT | GL_SHADER_OBJECT_EXT => Self::Program,
            GL_FRAMEBUFFER => Self::Framebuffer,
            GL_VERTEX_ARRAY | GL_VERTEX_ARRAY_OBJECT_EXT => Self::VertexArray,
            GL_QUERY | GL_QUERY_OBJECT_EXT => Self::Query,
            GL_TRANSFORM_FEEDBACK => Self::TransformFeedback,
            GL_PROGRAM_PIPELINE | GL_PROGRAM_PIPELINE_OBJECT_EXT => Self::Pipeline,
            GL_DISPLAY_LIST => return None,
            _ => Self::Texture,
        })
    }
}

impl Command {
    #[inline]
    pub fn description(self) -> &'static Description {
        &DESCRIPTIONS[self as usize]
    }

    /// Returns the command's name, including the `gl` prefix.
    #[inline]
    pub fn name(self) -> &'static str {
        let symbol = self.description().symbol;
        &symbol[..symbol.len() - 1]
    }

    pub fn symbol(self) -> &'static CStr {
        CStr::from_bytes_until_nul(self.description().symbol.as_bytes()).unwrap_or_default()
    }

    #[inline]
    pub fn flags(self) -> CommandFlags {
        self.description().flags
    }

    #[inline]
    pub fn from_index(index: usize) -> Option<Self> {
        DESCRIPTIONS
            .get(index)
            .map(|description| description.command)
    }

    pub fn from_name(name: &[u8]) -> Option<Self> {
        let index = DESCRIPTIONS
            .binary_search_by(|description| description.command.name().as_bytes().cmp(name));
        Self::from_index(index.ok()?)
    }

    pub fn all() -> impl Iterator<Item = Self> {
        DESCRIPTIONS.iter().map(|description| description.command)
    }
}

impl Description {
    /// # Safety
    /// `function` implements this command, and `arguments` are valid for it.
    #[inline]
    pub(crate) unsafe fn invoke(&self, function: Handle, arguments: &[Word]) -> Word {
        debug_assert_eq!(arguments.len(), self.params.len());
        // SAFETY: passed on to the caller.
        unsafe { (self.caller)(function, arguments.as_ptr()) }
    }
}

pub(crate) const fn command(
    command: Command,
    symbol: &'static str,
    flags: CommandFlags,
    caller: unsafe fn(Handle, *const Word) -> Word,
    returns: Kind,
    result: Scalar,
    params: &'static [Param],
) -> Description {
    assert!(params.len() <= MAX_ARGUMENTS);
    Description {
        command,
        symbol,
        flags,
        caller,
        returns,
        result,
        params,
    }
}

pub(crate) const fn param(called: P, scalar: Scalar, kind: Kind, group: u8) -> Param {
    Param {
        name: called,
        scalar,
        kind,
        group,
    }
}
