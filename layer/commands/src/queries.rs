//! Commands that query state and change nothing.

use std::ops::Range;

use gl_api::*;
use types::objects::TextureRef;

use crate::buffers::BufferRef;
use crate::call::Call;
use crate::pointers::{Array, Output, Pointer, TextOutput};

#[derive(Clone, Copy)]
pub enum StateQuery<'a> {
    /// A query whose result the layer does not modify.
    Other,
    Error,
    /// `glGetIntegerv` and its like.
    State(GLenum, Output<'a>),
    /// With an index for `glGetStringi`.
    String(GLenum, Option<u32>),
    /// The value of one of this program's uniforms.
    Uniform(u32),
    SampleLocation {
        pname: GLenum,
        index: u32,
        output: Output<'a>,
    },
    BufferParameter(BufferRef, GLenum, Output<'a>),
    BufferPointer(BufferRef, Output<'a>),
    TextureParameter(TextureRef, GLenum, Output<'a>),
    ShaderSource(u32, TextOutput<'a>),
    Interface(InterfaceQuery<'a>),
    IsBuffer,
    IsList(u32),
}

impl StateQuery<'_> {
    /// Writes the result of a [`Self::SampleLocation`] query. Has no effect on any other query.
    pub fn write_sample_location(&self, [x, y]: [f32; 2]) {
        if let Self::SampleLocation { output, .. } = self {
            output.write([x.to_le_bytes(), y.to_le_bytes()].as_flattened());
        }
    }
}

/// A query about a shader or a program, which may involve its list of uniforms.
#[derive(Clone, Copy)]
pub struct InterfaceQuery<'a> {
    pub object: u32,
    pub result: UniformResult<'a>,
    pub(crate) call: Call<'a>,
    pub(crate) takes_uniform_index: bool,
    pub(crate) uniform_indices: Option<Array<'a, u32>>,
    pub(crate) listed: Option<UniformList<'a>>,
}

/// What the result of an [`InterfaceQuery`] says about uniforms.
#[derive(Clone, Copy)]
pub enum UniformResult<'a> {
    Other,
    SourceLength(Output<'a>),
    Count(Output<'a>),
    MaxNameLength(Output<'a>),
    /// The call's result is the index of a resource, which may be a uniform.
    Index {
        is_uniform: bool,
    },
}

/// An output that may hold indices of uniforms.
#[derive(Clone, Copy)]
pub(crate) struct UniformList<'a> {
    pub output: Pointer<'a>,
    pub capacity: i32,
    /// The interface and index of the block whose members the output lists. If `None`, the whole
    /// output contains uniform indices.
    pub block: Option<(GLenum, u32)>,
    /// The requested properties of the block. Each one except the member list is a single value.
    pub properties: Option<Array<'a, GLenum>>,
}

impl<'a> InterfaceQuery<'a> {
    pub(crate) fn new(call: Call<'a>, object: u32) -> Self {
        Self {
            object,
            result: UniformResult::Other,
            call,
            takes_uniform_index: false,
            uniform_indices: None,
            listed: None,
        }
    }

    /// Runs `work` on the call, with `change` applied to each uniform index that it takes.
    pub fn with_indices<T>(&self, change: impl Fn(u32) -> u32, work: impl FnOnce(Call) -> T) -> T {
        let mut modified = self.call.to_owned();
        for name in [P::index, P::uniformIndex]
            .into_iter()
            .filter(|_| self.takes_uniform_index)
        {
            modified = modified.with_argument(name, change(self.call.get_argument(name)));
        }
        let indices = self.uniform_indices.filter(|all| !all.is_null());
        let indices: Option<Vec<u32>> = indices.map(|all| all.iter().map(change).collect());
        if let Some(indices) = &indices {
            modified = modified.with_argument(P::uniformIndices, indices.as_ptr());
        }
        work(modified.as_call())
    }

    /// Applies `change` to each uniform index that the driver has put in the output.
    pub fn update_listed_indices(&self, gl: Gl, change: impl Fn(u32) -> u32) {
        if let Some(list) = self.listed {
            list.output
                .update_each(list.get_index_positions(gl, self.object), change);
        }
    }
}

impl UniformList<'_> {
    fn get_index_positions(&self, gl: Gl, program: u32) -> Range<usize> {
        let capacity = self.capacity.max(0) as usize;
        let Some((interface, index)) = self.block else {
            return 0..capacity;
        };
        let members = gl.get_resource_property(program, interface, index, GL_NUM_ACTIVE_VARIABLES);
        let is_list = |property| property == GL_ACTIVE_VARIABLES;
        let start = self
            .properties
            .map_or(Some(0), |all| all.iter().position(is_list));
        start.map_or(0..0, |start| start..capacity.min(start + members as usize))
    }
}

/// The query object that a command ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum QueryRef {
    Name(u32),
    /// The active one of this target and index.
    Active(GLenum, u32),
}

impl QueryRef {
    pub fn resolve_name(self, gl: Gl) -> u32 {
        match self {
            Self::Name(name) => name,
            Self::Active(target, index) => gl.query(
                Command::GetQueryIndexediv,
                &[target, index, GL_CURRENT_QUERY],
            ),
        }
    }
}

/// A read of a query object's result.
#[derive(Clone, Copy)]
pub struct QueryRead<'a> {
    pub query: u32,
    pub pname: GLenum,
    /// In the program's memory, or an offset if the result goes to a buffer.
    pub address: i64,
    pub bytes: i64,
    pub(crate) buffer: BufferRef,
    pub(crate) output: Option<Output<'a>>,
}

impl<'a> QueryRead<'a> {
    pub(crate) fn new(query: u32, pname: GLenum, result: Pointer<'a>) -> Self {
        Self {
            query,
            pname,
            address: result.address as i64,
            bytes: result.as_output().scalar().byte_size() as i64,
            buffer: BufferRef::Bound(GL_QUERY_BUFFER),
            output: Some(result.as_output()),
        }
    }

    /// The buffer that the result goes to, if it does.
    pub fn resolve_buffer(&self, gl: Gl) -> Option<u32> {
        self.buffer.resolve_name(gl)
    }

    /// Where the result goes, unless that is a buffer.
    pub fn resolve_output(&self, gl: Gl) -> Option<Output<'a>> {
        self.output.filter(|_| self.resolve_buffer(gl).is_none())
    }
}
