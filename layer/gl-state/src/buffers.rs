//! Buffer objects and their bindings.

use gl_api::*;
use types::{Access, Region, Resource, Span, Usage};

/// For a target with indices: the queries for a binding's buffer, start and size.
pub struct IndexedTarget([GLenum; 3]);

#[rustfmt::skip]
impl IndexedTarget {
    pub const UNIFORM: Self =
        Self([GL_UNIFORM_BUFFER_BINDING, GL_UNIFORM_BUFFER_START, GL_UNIFORM_BUFFER_SIZE]);
    pub const STORAGE: Self =
        Self([GL_SHADER_STORAGE_BUFFER_BINDING, GL_SHADER_STORAGE_BUFFER_START, GL_SHADER_STORAGE_BUFFER_SIZE]);
    pub const COUNTER: Self =
        Self([GL_ATOMIC_COUNTER_BUFFER_BINDING, GL_ATOMIC_COUNTER_BUFFER_START, GL_ATOMIC_COUNTER_BUFFER_SIZE]);
    pub const FEEDBACK: Self =
        Self([GL_TRANSFORM_FEEDBACK_BUFFER_BINDING, GL_TRANSFORM_FEEDBACK_BUFFER_START, GL_TRANSFORM_FEEDBACK_BUFFER_SIZE]);
}

impl IndexedTarget {
    /// 0 if none is bound.
    pub fn get_buffer(&self, gl: Gl, index: u32) -> u32 {
        gl.query(Command::GetIntegeri_v, &[self.0[0], index])
    }

    /// `None` if the buffer is bound whole.
    pub fn get_range(&self, gl: Gl, index: u32) -> Option<Span> {
        let get = |pname| gl.query(Command::GetInteger64i_v, &[pname, index]);
        let size = get(self.0[2]);
        (size != 0).then(|| Span::from_start_and_length(get(self.0[1]), size))
    }
}

pub fn get_parameter(gl: Gl, buffer: u32, pname: GLenum) -> i64 {
    gl.query(Command::GetNamedBufferParameteri64v, &[buffer, pname])
}

pub fn get_whole_range(gl: Gl, buffer: u32) -> Span {
    Span::from_start_and_length(0, get_parameter(gl, buffer, GL_BUFFER_SIZE))
}

/// `None` if the bytes are out of range, or there is no memory for them. Zeros if GL refuses to tell.
pub fn read_contents(gl: Gl, buffer: u32, bytes: Span) -> Option<Vec<u8>> {
    if get_whole_range(gl, buffer).intersection(bytes) != bytes || bytes.is_empty() {
        return None;
    }
    let mut data = try_allocate_zeroed(bytes.length() as usize)?;
    let (offset, size) = (bytes.start as isize, data.len() as isize);
    // SAFETY: `data` has room for `size` bytes.
    unsafe { gl.GetNamedBufferSubData(buffer, offset, size, data.as_mut_ptr().cast()) };
    Some(data)
}

/// `None` if the system has no memory for it.
pub fn try_allocate_zeroed(length: usize) -> Option<Vec<u8>> {
    Vec::<u8>::new().try_reserve_exact(length).ok()?;
    Some(vec![0; length])
}

pub(crate) fn read(buffer: u32, bytes: Span, usage: Usage) -> Access {
    Access::read(
        Resource::Buffer(buffer),
        Region::from_byte_span(bytes),
        usage,
    )
}

pub(crate) fn write(buffer: u32, bytes: Span, usage: Usage) -> Access {
    Access::write(
        Resource::Buffer(buffer),
        Region::from_byte_span(bytes),
        usage,
    )
}
