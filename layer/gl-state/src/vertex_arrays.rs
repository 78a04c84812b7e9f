//! The enabled vertex arrays, and the vertices that a draw takes from them.

use commands::{Draw, DrawRange};
use gl_api::pixels::get_scalar_size;
use gl_api::*;
use types::Span;

use crate::buffers;

#[derive(Clone, Copy)]
pub struct VertexArray {
    attribute: Attribute,
    /// 0 if it lies in the program's memory.
    pub buffer: u32,
    /// The bytes of the first element.
    pub first: Span,
    pub(crate) stride: i64,
    pub(crate) divisor: i64,
}

#[derive(Clone, Copy)]
enum Attribute {
    Generic(u32),
    /// With the client texture unit, if it must be chosen.
    Fixed(&'static FixedArray, Option<GLenum>),
}

/// Which arrays to look at.
pub struct Selection<'a> {
    /// A bit for each generic attribute.
    pub generic: u32,
    /// By its name in GLSL.
    pub fixed: &'a dyn Fn(&str) -> bool,
    /// Whether the texture coordinates of each unit count, or only those of the client's active one.
    pub every_unit: bool,
    pub buffers: &'a dyn Fn(u32) -> bool,
}

/// Its name in GLSL, its capability, its components where they cannot be chosen, and the queries for
/// its components, type, stride, buffer and pointer.
struct FixedArray(&'static str, GLenum, u32, [GLenum; 5]);

#[rustfmt::skip]
static FIXED_ARRAYS: [FixedArray; 8] = [
    FixedArray("gl_Vertex", GL_VERTEX_ARRAY, 0, [GL_VERTEX_ARRAY_SIZE, GL_VERTEX_ARRAY_TYPE,
        GL_VERTEX_ARRAY_STRIDE, GL_VERTEX_ARRAY_BUFFER_BINDING, GL_VERTEX_ARRAY_POINTER]),
    FixedArray("gl_Color", GL_COLOR_ARRAY, 0, [GL_COLOR_ARRAY_SIZE, GL_COLOR_ARRAY_TYPE,
        GL_COLOR_ARRAY_STRIDE, GL_COLOR_ARRAY_BUFFER_BINDING, GL_COLOR_ARRAY_POINTER]),
    FixedArray("gl_SecondaryColor", GL_SECONDARY_COLOR_ARRAY, 0, [GL_SECONDARY_COLOR_ARRAY_SIZE,
        GL_SECONDARY_COLOR_ARRAY_TYPE, GL_SECONDARY_COLOR_ARRAY_STRIDE, GL_SECONDARY_COLOR_ARRAY_BUFFER_BINDING,
        GL_SECONDARY_COLOR_ARRAY_POINTER]),
    FixedArray("gl_Normal", GL_NORMAL_ARRAY, 3, [0, GL_NORMAL_ARRAY_TYPE,
        GL_NORMAL_ARRAY_STRIDE, GL_NORMAL_ARRAY_BUFFER_BINDING, GL_NORMAL_ARRAY_POINTER]),
    FixedArray("gl_FogCoord", GL_FOG_COORD_ARRAY, 1, [0, GL_FOG_COORD_ARRAY_TYPE,
        GL_FOG_COORD_ARRAY_STRIDE, GL_FOG_COORD_ARRAY_BUFFER_BINDING, GL_FOG_COORD_ARRAY_POINTER]),
    FixedArray("none", GL_INDEX_ARRAY, 1, [0, GL_INDEX_ARRAY_TYPE,
        GL_INDEX_ARRAY_STRIDE, GL_INDEX_ARRAY_BUFFER_BINDING, GL_INDEX_ARRAY_POINTER]),
    FixedArray("none", GL_EDGE_FLAG_ARRAY, 1, [0, 0,
        GL_EDGE_FLAG_ARRAY_STRIDE, GL_EDGE_FLAG_ARRAY_BUFFER_BINDING, GL_EDGE_FLAG_ARRAY_POINTER]),
    FixedArray("gl_MultiTexCoord", GL_TEXTURE_COORD_ARRAY, 0, [GL_TEXTURE_COORD_ARRAY_SIZE, GL_TEXTURE_COORD_ARRAY_TYPE,
        GL_TEXTURE_COORD_ARRAY_STRIDE, GL_TEXTURE_COORD_ARRAY_BUFFER_BINDING, GL_TEXTURE_COORD_ARRAY_POINTER]),
];

impl Selection<'_> {
    /// Those that are enabled in the bound vertex array object.
    pub fn find_arrays(&self, gl: Gl) -> Vec<VertexArray> {
        let indices = 0..self
            .generic
            .bit_width()
            .min(gl.get_unsigned(GL_MAX_VERTEX_ATTRIBS));
        let generic = indices.filter(|index| self.generic >> index & 1 != 0);
        let mut arrays: Vec<VertexArray> = generic
            .filter_map(|index| self.generic_array(gl, index))
            .collect();
        for fixed in FIXED_ARRAYS.iter().filter(|fixed| (self.fixed)(fixed.0)) {
            if self.every_unit && fixed.1 == GL_TEXTURE_COORD_ARRAY {
                let units = (GL_TEXTURE0..)
                    .take(gl.get_unsigned(GL_MAX_TEXTURE_COORDS) as usize)
                    .map(Some);
                arrays
                    .extend(units.filter_map(|unit| {
                        on_unit(gl, unit, || self.fixed_array(gl, fixed, unit))
                    }));
            } else {
                arrays.extend(self.fixed_array(gl, fixed, None));
            }
        }
        arrays
    }

    fn generic_array(&self, gl: Gl, index: u32) -> Option<VertexArray> {
        let about = |pname| gl.query::<u32>(Command::GetVertexAttribiv, &[index, pname]);
        let buffer = (about(GL_VERTEX_ATTRIB_ARRAY_ENABLED) != 0)
            .then(|| about(GL_VERTEX_ATTRIB_ARRAY_BUFFER_BINDING))
            .filter(|&buffer| (self.buffers)(buffer))?;
        let size = element_bytes(
            about(GL_VERTEX_ATTRIB_ARRAY_SIZE),
            about(GL_VERTEX_ATTRIB_ARRAY_TYPE),
        );
        let (first, stride) = if buffer == 0 {
            let address = gl.query(
                Command::GetVertexAttribPointerv,
                &[index, GL_VERTEX_ATTRIB_ARRAY_POINTER],
            );
            (
                Span::from_start_and_length(address, size),
                packed_unless(about(GL_VERTEX_ATTRIB_ARRAY_STRIDE), size),
            )
        } else {
            let binding = about(GL_VERTEX_ATTRIB_BINDING);
            let of_binding = |pname| gl.query(Command::GetInteger64i_v, &[pname, binding]);
            let first =
                Span::from_start_and_length(about(GL_VERTEX_ATTRIB_RELATIVE_OFFSET).into(), size);
            (
                first.offset_by(of_binding(GL_VERTEX_BINDING_OFFSET)),
                of_binding(GL_VERTEX_BINDING_STRIDE),
            )
        };
        let divisor = about(GL_VERTEX_ATTRIB_ARRAY_DIVISOR).into();
        Some(VertexArray {
            attribute: Attribute::Generic(index),
            buffer,
            first,
            stride,
            divisor,
        })
    }

    fn fixed_array(
        &self,
        gl: Gl,
        fixed: &'static FixedArray,
        unit: Option<GLenum>,
    ) -> Option<VertexArray> {
        let &FixedArray(_, capability, _, [.., buffer, pointer]) = fixed;
        let buffer = (gl.is_enabled(capability).then(|| gl.get_unsigned(buffer)))
            .filter(|&buffer| (self.buffers)(buffer))?;
        let [components, data_type, stride] = fixed.format(gl);
        let size = element_bytes(components, data_type);
        Some(VertexArray {
            attribute: Attribute::Fixed(fixed, unit),
            buffer,
            first: Span::from_start_and_length(gl.query(Command::GetPointerv, &[pointer]), size),
            stride: packed_unless(stride, size),
            divisor: 0,
        })
    }
}

impl FixedArray {
    /// The components, the type and the stride.
    fn format(&self, gl: Gl) -> [u32; 3] {
        let get = |at: usize, fixed| {
            if self.3[at] == 0 {
                fixed
            } else {
                gl.get_unsigned(self.3[at])
            }
        };
        [get(0, self.2), get(1, GL_UNSIGNED_BYTE), get(2, 0)]
    }
}

impl VertexArray {
    /// What a draw of these vertices and instances reads. `None` if that is not known.
    #[inline]
    pub fn get_byte_range(&self, vertices: Option<Span>, instances: Span) -> Option<Span> {
        let elements = match self.divisor {
            0 => vertices?,
            divisor => Span::from_start_and_length(
                instances.start,
                (instances.length() + divisor - 1) / divisor,
            ),
        };
        let element = |index: i64| self.first.offset_by(index.saturating_mul(self.stride));
        Some(match elements.is_empty() {
            true => Span::from_start_and_length(self.first.start, 0),
            false => element(elements.start).hull(element(elements.end - 1)),
        })
    }

    /// Points an array in the program's memory at another address, in the format that it has.
    ///
    /// # Safety
    /// No array buffer is bound, and what draws read from there is valid.
    pub unsafe fn set_pointer(&self, gl: Gl, address: Word) {
        let at = Argument::from_word(address);
        // SAFETY: passed on to the caller.
        unsafe {
            match self.attribute {
                Attribute::Generic(index) => {
                    let about =
                        |pname| gl.query::<i32>(Command::GetVertexAttribiv, &[index, pname]);
                    let (size, stride) = (
                        about(GL_VERTEX_ATTRIB_ARRAY_SIZE),
                        about(GL_VERTEX_ATTRIB_ARRAY_STRIDE),
                    );
                    let data_type = about(GL_VERTEX_ATTRIB_ARRAY_TYPE) as GLenum;
                    if about(GL_VERTEX_ATTRIB_ARRAY_INTEGER) != 0 {
                        gl.VertexAttribIPointer(index, size, data_type, stride, at);
                    } else if data_type == GL_DOUBLE && about(GL_VERTEX_ATTRIB_ARRAY_LONG) != 0 {
                        gl.VertexAttribLPointer(index, size, data_type, stride, at);
                    } else {
                        let normalized = about(GL_VERTEX_ATTRIB_ARRAY_NORMALIZED) as GLboolean;
                        gl.VertexAttribPointer(index, size, data_type, normalized, stride, at);
                    }
                }
                Attribute::Fixed(fixed, unit) => on_unit(gl, unit, || {
                    let [size, data_type, stride] = fixed.format(gl);
                    let (size, stride) = (size as i32, stride as i32);
                    match fixed.1 {
                        GL_VERTEX_ARRAY => gl.VertexPointer(size, data_type, stride, at),
                        GL_COLOR_ARRAY => gl.ColorPointer(size, data_type, stride, at),
                        GL_SECONDARY_COLOR_ARRAY => {
                            gl.SecondaryColorPointer(size, data_type, stride, at)
                        }
                        GL_NORMAL_ARRAY => gl.NormalPointer(data_type, stride, at),
                        GL_FOG_COORD_ARRAY => gl.FogCoordPointer(data_type, stride, at),
                        GL_INDEX_ARRAY => gl.IndexPointer(data_type, stride, at),
                        GL_EDGE_FLAG_ARRAY => gl.EdgeFlagPointer(stride, at),
                        _ => gl.TexCoordPointer(size, data_type, stride, at),
                    }
                }),
            }
        }
    }
}

fn on_unit<T>(gl: Gl, unit: Option<GLenum>, work: impl FnOnce() -> T) -> T {
    let Some(unit) = unit else {
        return work();
    };
    let before = gl.get_unsigned(GL_CLIENT_ACTIVE_TEXTURE);
    gl.ClientActiveTexture(unit);
    let result = work();
    gl.ClientActiveTexture(before);
    result
}

fn packed_unless(stride: u32, element_bytes: i64) -> i64 {
    if stride == 0 {
        element_bytes
    } else {
        stride.into()
    }
}

fn element_bytes(components: u32, data_type: GLenum) -> i64 {
    let components = if components == GL_BGRA { 4 } else { components };
    // The other types pack all components into 32 bits.
    get_scalar_size(data_type).map_or(4, |bytes| bytes as i64 * i64::from(components))
}

/// From the first vertex that an accepted draw reads to the last; `None` where a GPU decides that.
pub fn get_vertex_range(gl: Gl, draw: &Draw) -> Option<Span> {
    let mut all: Option<Span> = None;
    for (nth, range) in draw
        .iter_ranges()?
        .enumerate()
        .filter(|(_, range)| range.count > 0)
    {
        let vertices = match draw.get_index_size() {
            Some(_) => index_range(gl, draw, nth, &range)?.offset_by(range.base_vertex),
            None => range.get_element_span(None),
        };
        if !vertices.is_empty() {
            all = Some(all.unwrap_or(vertices).hull(vertices));
        }
    }
    Some(all.map_or(Span::from_start_and_length(0, 0), |all| {
        all.intersection(Span::ALL)
    }))
}

/// From the least index of one of a draw's ranges to the greatest. `None` if they cannot be read.
pub(crate) fn index_range(gl: Gl, draw: &Draw, nth: usize, range: &DrawRange) -> Option<Span> {
    let size = draw.get_index_size()?;
    let indices: std::borrow::Cow<[u8]> = match gl.get_unsigned(GL_ELEMENT_ARRAY_BUFFER_BINDING) {
        0 => draw.get_client_indices(gl, nth)?.into(),
        buffer => buffers::read_contents(gl, buffer, range.get_element_span(Some(size)))?.into(),
    };
    let restart = if gl.is_enabled(GL_PRIMITIVE_RESTART_FIXED_INDEX) {
        Some((1 << (8 * size.min(4))) - 1)
    } else {
        let index =
            || gl.query::<i64>(Command::GetInteger64v, &[GL_PRIMITIVE_RESTART_INDEX]) & 0xFFFF_FFFF;
        gl.is_enabled(GL_PRIMITIVE_RESTART).then(index)
    };
    let used = indices
        .chunks_exact(size)
        .map(little_endian)
        .filter(|&index| Some(index) != restart);
    Some(
        used.map(|index| Span::from_start_and_length(index, 1))
            .reduce(Span::hull)
            .unwrap_or(Span::from_start_and_length(0, 0)),
    )
}

pub(crate) fn little_endian(bytes: &[u8]) -> i64 {
    (bytes.iter().rev()).fold(0, |value, &byte| value << 8 | i64::from(byte))
}
