//! The bytes of some buffers that a draw or a dispatch can use, known before it runs.
//!
//! The answer may be too large, never too small.

use commands::{BufferRef, Draw, DrawRange, Indirect};
use gl_api::*;
use types::Span;

use crate::buffers;
use crate::vertex_arrays::{Selection, VertexArray, index_range, little_endian};

/// For more, reading the indices costs about as much as it saves.
const MAX_INDICES_READ: i64 = 1 << 20;

/// A buffer, and a range of its bytes.
pub type BufferPart = (u32, Span);

/// A part of a buffer that the shaders in use can reach.
#[derive(Clone, Copy)]
pub struct ShaderBuffer {
    pub buffer: u32,
    pub bytes: Span,
    pub may_write: bool,
    /// Present if another buffer could be bound in its place, and this one bound again.
    pub slot: Option<Slot>,
}

/// Where a buffer of any size is bound for shaders.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Slot {
    Storage(u32),
    /// These two are units that have a buffer texture.
    Sampler(u32),
    Image(u32),
}

/// The enabled arrays that lie in the wanted buffers.
pub fn find_arrays_in(
    gl: Gl,
    is_compatibility: bool,
    buffers: &dyn Fn(u32) -> bool,
) -> Vec<VertexArray> {
    Selection {
        generic: u32::MAX,
        fixed: &|_| is_compatibility,
        every_unit: true,
        buffers,
    }
    .find_arrays(gl)
}

/// What a draw fetches, in three stages: each can be asked once the buffers hold the one before.
pub struct DrawFootprint<'a> {
    draw: &'a Draw<'a>,
    /// Whether a buffer's contents cannot be had from the GPU that is asked.
    is_unknown: &'a (dyn Fn(u32) -> bool + Sync),
    /// `None` if they are not known.
    ranges: Option<Vec<DrawRange>>,
}

fn bound(gl: Gl, target: GLenum) -> Option<u32> {
    BufferRef::Bound(target).resolve_name(gl)
}

impl<'a> DrawFootprint<'a> {
    pub fn new(draw: &'a Draw<'a>, is_unknown: &'a (dyn Fn(u32) -> bool + Sync)) -> Self {
        let ranges = draw.iter_ranges().map(Vec::from_iter);
        Self {
            draw,
            is_unknown,
            ranges,
        }
    }

    /// The parameters of an indirect draw, and their number.
    pub fn get_parameter_ranges(&self, gl: Gl) -> Vec<BufferPart> {
        let Some(indirect) = self.draw.get_indirect() else {
            return Vec::new();
        };
        let count = indirect
            .count_offset
            .map(|offset| Span::from_start_and_length(offset, 4));
        let parts = [
            bound(gl, GL_DRAW_INDIRECT_BUFFER)
                .zip(Some(indirect.get_byte_range(indirect.draw_count))),
            count.and_then(|bytes| Some((bound(gl, GL_PARAMETER_BUFFER)?, bytes))),
        ];
        parts.into_iter().flatten().collect()
    }

    fn read(&self, gl: Gl, target: GLenum, bytes: Span) -> Option<Vec<u8>> {
        let buffer = bound(gl, target).filter(|&it| !(self.is_unknown)(it))?;
        buffers::read_contents(gl, buffer, bytes)
    }

    fn indirect_ranges(&self, gl: Gl, indirect: Indirect) -> Option<Vec<DrawRange>> {
        let draws = match indirect.count_offset {
            Some(at) => little_endian(&self.read(
                gl,
                GL_PARAMETER_BUFFER,
                Span::from_start_and_length(at, 4),
            )?)
            .min(indirect.draw_count),
            None => indirect.draw_count,
        };
        if draws <= 0 {
            return Some(Vec::new());
        }
        let all = self.read(gl, GL_DRAW_INDIRECT_BUFFER, indirect.get_byte_range(draws))?;
        Some(
            indirect
                .decode_ranges(&all, draws, self.draw.get_index_size())
                .collect(),
        )
    }

    pub fn get_index_ranges(&mut self, gl: Gl) -> Vec<BufferPart> {
        if let Some(indirect) = self.draw.get_indirect() {
            self.ranges = self.indirect_ranges(gl, indirect);
        }
        let size = self.draw.get_index_size();
        match (
            size.and_then(|_| bound(gl, GL_ELEMENT_ARRAY_BUFFER)),
            &self.ranges,
        ) {
            (None, _) => Vec::new(),
            (Some(buffer), None) => vec![(buffer, Span::ALL)],
            (Some(buffer), Some(ranges)) => ranges
                .iter()
                .map(|it| (buffer, it.get_element_span(size)))
                .collect(),
        }
    }

    /// The driver has not accepted the draw yet, so no indices are read from the program's memory.
    pub fn get_vertex_ranges(&self, gl: Gl, arrays: &[VertexArray]) -> Vec<BufferPart> {
        let Some(ranges) = &self.ranges else {
            return arrays.iter().map(|it| (it.buffer, Span::ALL)).collect();
        };
        let is_indexed = self.draw.get_index_size().is_some();
        let reads_indices = is_indexed
            && ranges.iter().map(|it| it.count.max(0)).sum::<i64>() <= MAX_INDICES_READ
            && bound(gl, GL_ELEMENT_ARRAY_BUFFER).is_some_and(|it| !(self.is_unknown)(it));
        let mut parts = Vec::new();
        for (nth, range) in ranges.iter().enumerate().filter(|(_, it)| !it.is_empty()) {
            let indices =
                || Some(index_range(gl, self.draw, nth, range)?.offset_by(range.base_vertex));
            let vertices = match is_indexed {
                true => reads_indices.then(indices).flatten(),
                false => Some(range.get_element_span(None)),
            };
            let bytes = |array: &VertexArray| array.get_byte_range(vertices, range.instances);
            parts.extend(
                arrays
                    .iter()
                    .map(|it| (it.buffer, bytes(it).unwrap_or(Span::ALL))),
            );
        }
        parts
    }
}
