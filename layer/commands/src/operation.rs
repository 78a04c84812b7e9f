//! What a call does.

use gl_api::pixels::get_scalar_size;
use gl_api::*;
use types::Span;

use crate::buffers::BufferOperation;
use crate::debug_state::DebugState;
use crate::draw::Draw;
use crate::external::External;
use crate::images::ImageOperation;
use crate::multicast::Multicast;
use crate::pointers::{Array, Output, Pointer, Strings, Text, TextOutput};
use crate::queries::{QueryRead, QueryRef, StateQuery};
use crate::render::Render;

#[derive(Clone, Copy)]
pub enum Operation<'a> {
    Set(Setting),
    Bind(Binding<'a>),
    Query(StateQuery<'a>),
    Draw(Draw<'a>),
    Render(Render),
    Begin,
    End,
    ArrayElement,
    /// Begins conditional rendering, or ends it.
    Condition(Option<Condition>),
    List(ListCommand),
    CallLists(ListNames<'a>),
    Buffer(BufferOperation<'a>),
    Image(ImageOperation),
    Object(ObjectCommand<'a>),
    Sync(Synchronization<'a>),
    Multicast(Multicast<'a>),
    /// Opens a debug group, or closes one.
    DebugGroup(Option<Text<'a>>),
    Debug(DebugCommand<'a>),
    External(External<'a>),
}

#[derive(Clone, Copy)]
pub enum DebugCommand<'a> {
    /// Works on debug output, which only the program's own context produces.
    Output,
    /// Sets or queries the debug output state that the layer emulates.
    State(DebugState<'a>),
    /// `glDebugMessageInsert`, with its text.
    Message(Text<'a>),
    /// Inserts a marker for a debugger.
    Marker(Text<'a>),
    FrameTerminator,
}

/// A change of state that is the same on every GPU. The command's flags identify the kind of state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Setting {
    Other,
    /// The new value of a `pname`: for one index, or for all if `None`.
    Value(GLenum, Option<u32>, [i32; 4]),
    Enable(GLenum, bool),
    /// A target of the active unit, and a name.
    Texture(GLenum, u32),
    StencilMask(u32),

    DrawBuffers,
    /// `GL_VIEWPORT` or `GL_SCISSOR_BOX`, for every index.
    Rectangle(GLenum, [i32; 4]),
    /// `GL_VIEWPORT` or `GL_SCISSOR_BOX`, for a range of indices.
    Rectangles(GLenum, Span),
    PushAttrib(GLbitfield),
    PopAttrib,
}

#[derive(Clone, Copy)]
pub enum Binding<'a> {
    /// Binds buffers to a target, and perhaps to some of its indices.
    Buffers {
        target: GLenum,
        buffers: Array<'a, u32>,
    },
    /// Gives a buffer to a texture or a transform feedback object.
    Attach(u32),
    /// Gives a buffer to a bindable uniform.
    Uniform {
        program: u32,
        location: i32,
        buffer: u32,
    },
    /// Points a vertex array at an address or offset: in the named buffer, or else the bound one.
    VertexArray { address: Word, buffer: Option<u32> },
}

/// Conditional rendering as the program began it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Condition {
    pub query: u32,
    pub mode: GLenum,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ListCommand {
    /// With the mode of `glNewList`.
    New(u32, GLenum),
    End,
    Reserve(i32),
    Delete(Span),
    Base(u32),
}

/// The display lists that a command calls.
#[derive(Clone, Copy)]
pub struct ListNames<'a> {
    pub(crate) names: Pointer<'a>,
    pub(crate) count: i32,
    /// `None` for one list that is called by its name.
    pub(crate) data_type: Option<GLenum>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ListCall {
    Name(u32),
    /// The list this far from the list base.
    Offset(u32),
}

#[derive(Clone, Copy)]
pub enum ObjectCommand<'a> {
    Create,
    Delete(Class, Array<'a, u32>),
    ShaderSource(u32, Strings<'a>),
    /// With the search paths for its includes.
    Compile(u32, Option<Strings<'a>>),
    /// Loads a binary into the listed shaders.
    Binary(Array<'a, u32>, Array<'a, u8>),
    /// Compiles and links a program of one shader, and gives its name.
    CreateProgram(Strings<'a>),
    Link {
        program: u32,
        is_binary: bool,
    },
}

#[derive(Clone, Copy)]
pub enum Synchronization<'a> {
    Flush,
    Finish,
    MemoryBarrier {
        bits: GLbitfield,
        by_region: bool,
    },
    TextureBarrier,
    /// Lets this buffer's later commands go ahead of its earlier ones.
    Invalidate(u32),
    FenceSync {
        is_valid: bool,
    },
    /// With the sync object's handle.
    SyncObject(usize, SyncAction<'a>),
    /// Ends a query object, whose result becomes available later.
    EndQuery(QueryRef),
    QueryResult(QueryRead<'a>),
    IsSemaphore(u32),
    DeleteSemaphores(Array<'a, u32>),
}

#[derive(Clone, Copy)]
pub enum SyncAction<'a> {
    ClientWait {
        flags: GLbitfield,
        timeout: u64,
    },
    Wait {
        is_valid: bool,
    },
    /// `output` is present if `capacity` is at least 1.
    Get {
        pname: GLenum,
        capacity: i32,
        length: Output<'a>,
        output: Option<Output<'a>>,
    },
    Exists,
    Delete,
    SetLabel(Text<'a>),
    GetLabel(TextOutput<'a>),
}

impl SyncAction<'_> {
    /// Whether a call with this `result` has told the program that the object is signalled.
    pub fn reports_signalled(&self, result: Word) -> bool {
        match self {
            Self::ClientWait { .. } => {
                [GL_ALREADY_SIGNALED, GL_CONDITION_SATISFIED].contains(&(result as GLenum))
            }
            Self::Get {
                pname: GL_SYNC_STATUS,
                output,
                ..
            } => output.and_then(Output::get) == Some(GL_SIGNALED.into()),
            _ => false,
        }
    }
}

impl ListNames<'_> {
    pub fn to_calls(self) -> Vec<ListCall> {
        let Some(data_type) = self.data_type else {
            return self.names.as_array(1).iter().map(ListCall::Name).collect();
        };
        let Some(size) = get_scalar_size(data_type).filter(|&size| size <= 4) else {
            return Vec::new();
        };
        let shift_in = |value: u32, &byte: &u8| value << 8 | u32::from(byte);
        let offset = |name: &[u8]| {
            let little_endian = name.iter().rev().fold(0, shift_in);
            ListCall::Offset(match data_type {
                GL_2_BYTES | GL_3_BYTES | GL_4_BYTES => name.iter().fold(0, shift_in),
                GL_BYTE => little_endian as i8 as u32,
                GL_SHORT => little_endian as i16 as u32,
                GL_FLOAT => f32::from_bits(little_endian) as i32 as u32,
                _ => little_endian,
            })
        };
        let bytes = self
            .names
            .as_array(i64::from(self.count) * size as i64)
            .as_bytes();
        bytes.chunks(size).map(offset).collect()
    }
}
