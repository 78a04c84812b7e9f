//! Operations on the contents and storage of buffers.

use gl_api::*;
use types::Span;

use crate::pointers::Array;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BufferRef {
    Name(u32),
    /// The one that is bound to this target.
    Bound(GLenum),
}

#[derive(Clone, Copy)]
pub enum BufferOperation<'a> {
    /// `flags` are present if the storage is immutable.
    Allocate {
        buffer: BufferRef,
        flags: Option<GLbitfield>,
        data: Array<'a, u8>,
    },
    /// No `range` is the whole buffer, and a clear has no `data`.
    Write {
        buffer: BufferRef,
        range: Option<Span>,
        data: Option<Array<'a, u8>>,
    },
    Copy(BufferCopy<BufferRef>),
    Read(BufferRef, Span),
    /// `access` has the bits of `glMapBufferRange`.
    Map {
        buffer: BufferRef,
        range: Option<Span>,
        access: GLbitfield,
    },
    /// The range counts from the start of the mapping.
    Flush(BufferRef, Span),
    Unmap(BufferRef),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BufferCopy<B = u32> {
    pub from: B,
    pub to: B,
    pub from_offset: i64,
    pub to_offset: i64,
    pub size: i64,
}

impl BufferRef {
    pub(crate) fn new(name: Option<u32>, target: Option<GLenum>) -> Self {
        name.map_or(Self::Bound(target.unwrap_or(0)), Self::Name)
    }

    /// Resolves the reference to a buffer name. Returns `None` for name 0 or an invalid target.
    pub fn resolve_name(self, gl: Gl) -> Option<u32> {
        let name = match self {
            Self::Name(name) => name,
            Self::Bound(target) => gl.get_unsigned(get_buffer_binding_pname(target)?),
        };
        (name != 0).then_some(name)
    }
}

impl BufferOperation<'_> {
    /// The buffer that it works on; for a copy, the destination.
    pub fn get_buffer(&self) -> BufferRef {
        match *self {
            Self::Allocate { buffer, .. }
            | Self::Write { buffer, .. }
            | Self::Map { buffer, .. } => buffer,
            Self::Read(buffer, _) | Self::Flush(buffer, _) | Self::Unmap(buffer) => buffer,
            Self::Copy(copy) => copy.to,
        }
    }
}

impl<B: Copy> BufferCopy<B> {
    /// The source and the destination, each with its bytes.
    pub fn get_ends(&self) -> [(B, Span); 2] {
        [(self.from, self.from_offset), (self.to, self.to_offset)]
            .map(|(buffer, offset)| (buffer, Span::from_start_and_length(offset, self.size)))
    }
}
