//! The bytes of vertex, index and indirect buffers that a draw reads.

use std::cell::Cell;

use commands::{BufferRef, Draw, DrawRange, Indirect};
use gl_api::*;
use types::{Access, RegionPrecision, Span, Usage};

use crate::buffers;
use crate::program::Interface;
use crate::reader::StateReader;
use crate::vertex_arrays::{Selection, VertexArray, index_range, little_endian};

/// How many index ranges are remembered for one buffer.
const INDEX_RANGES: usize = 16_384;

/// The arrays in buffers that a vertex shader, or else fixed function, reads.
#[derive(Default)]
pub(crate) struct BufferArrays {
    pub arrays: Vec<VertexArray>,
    may_race: bool,
    /// The same for those that have an element for each vertex.
    vertices_may_race: bool,
}

impl BufferArrays {
    /// For a draw whose indices and parameters are worth reading.
    pub fn to_tracked(&self) -> Self {
        Self {
            arrays: self.arrays.clone(),
            may_race: true,
            vertices_may_race: self.arrays.iter().any(|it| it.divisor == 0),
        }
    }

    pub fn of(gl: StateReader, shader: Option<&Interface>) -> Self {
        let reads = |shader: &Interface, name: &str| {
            shader
                .built_in_attributes
                .iter()
                .any(|read| read.starts_with(name))
        };
        let selection = Selection {
            generic: shader.map_or(1, |shader| shader.attributes),
            fixed: &|name| gl.around.is_compatibility && shader.is_none_or(|it| reads(it, name)),
            every_unit: shader.is_none(),
            buffers: &|buffer| buffer != 0,
        };
        let mut arrays = selection.find_arrays(*gl);
        // Interleaved attributes are one access.
        arrays.sort_by_key(|array| (array.buffer, array.first));
        arrays.dedup_by(|next, retained| {
            let both = retained.first.hull(next.first);
            let key = |array: &VertexArray| (array.buffer, array.stride, array.divisor);
            let interleaved = key(retained) == key(next) && both.length() <= retained.stride;
            if interleaved {
                retained.first = both;
            }
            interleaved
        });
        let racing = || arrays.iter().filter(|array| gl.may_race(array.buffer));
        Self {
            may_race: racing().next().is_some(),
            vertices_may_race: racing().any(|array| array.divisor == 0),
            arrays,
        }
    }
}

/// A draw with the buffers that are bound for it.
pub(crate) struct Fetch<'a> {
    gl: StateReader<'a>,
    draw: &'a Draw<'a>,
    bound: &'a BufferArrays,
    index_buffer: u32,
    /// Set if it reads vertices that could race, and which ones is not known.
    pub lacks_vertices: Cell<bool>,
}

impl<'a> Fetch<'a> {
    #[inline]
    pub fn new(
        gl: StateReader<'a>,
        draw: &'a Draw<'a>,
        bound: &'a BufferArrays,
        index_buffer: u32,
    ) -> Self {
        Self {
            gl,
            draw,
            bound,
            index_buffer,
            lacks_vertices: Cell::new(false),
        }
    }

    /// False if it draws nothing.
    #[inline]
    pub fn add_accesses(&self, out: &mut Vec<Access>) -> bool {
        if let Some(indirect) = self.draw.get_indirect() {
            return self.add_indirect(indirect, out);
        }
        self.lacks_vertices
            .set(self.bound.may_race && self.draw.iter_ranges().is_none());
        self.draw.iter_ranges().is_none_or(|ranges| {
            (ranges.enumerate()).fold(false, |draws, (nth, range)| {
                self.add_range(nth, &range, out) || draws
            })
        })
    }

    fn add_indirect(&self, indirect: Indirect, out: &mut Vec<Access>) -> bool {
        let (gl, bound) = (self.gl, |target| {
            BufferRef::Bound(target).resolve_name(*self.gl)
        });
        let Some(buffer) = bound(GL_DRAW_INDIRECT_BUFFER) else {
            return true;
        };
        let may_race =
            self.bound.may_race || self.index_buffer != 0 && gl.may_race(self.index_buffer);
        let mut draws = indirect.draw_count;
        if let Some(offset) = indirect.count_offset {
            let Some(counts) = bound(GL_PARAMETER_BUFFER) else {
                return false;
            };
            let at = Span::from_start_and_length(offset, 4);
            out.push(buffers::read(counts, at, Usage::Indirect));
            let Some(count) = self.contents(may_race || gl.may_race(buffer), counts, at) else {
                return true;
            };
            draws = little_endian(&count).min(draws);
        }
        if draws <= 0 {
            return false;
        }
        out.push(buffers::read(
            buffer,
            indirect.get_byte_range(draws),
            Usage::Indirect,
        ));
        if let Some(contents) = self.contents(may_race, buffer, indirect.get_byte_range(draws)) {
            for range in indirect.decode_ranges(&contents, draws, self.draw.get_index_size()) {
                self.add_range(0, &range, out);
            }
        }
        true
    }

    fn contents(&self, matters: bool, buffer: u32, bytes: Span) -> Option<Vec<u8>> {
        matters.then(|| buffers::read_contents(*self.gl, buffer, bytes))?
    }

    /// Its bytes may then change behind GL's back.
    fn is_mapped(&self, buffer: u32) -> bool {
        self.gl.objects.records().mappings.contains_key(&buffer)
    }

    #[inline]
    fn add_range(&self, nth: usize, range: &DrawRange, out: &mut Vec<Access>) -> bool {
        if range.is_empty() {
            return false;
        }
        let elements = range.get_element_span(self.draw.get_index_size());
        let mut vertices = Some(elements);
        if self.draw.get_index_size().is_some() {
            if self.index_buffer != 0 {
                out.push(buffers::read(self.index_buffer, elements, Usage::Indices));
            }
            let indices = self
                .bound
                .vertices_may_race
                .then(|| self.known_indices(nth, range))
                .flatten();
            vertices = (indices.or(range.stated_indices)).map(|it| it.offset_by(range.base_vertex));
            self.lacks_vertices.set(
                self.lacks_vertices.get() || self.bound.vertices_may_race && vertices.is_none(),
            );
        }
        for array in &self.bound.arrays {
            if let Some(bytes) = array
                .get_byte_range(vertices, range.instances)
                .filter(|it| !it.is_empty())
            {
                out.push(
                    buffers::read(array.buffer, bytes, Usage::Vertices)
                        .with_precision(RegionPrecision::Bounded),
                );
            }
        }
        true
    }

    fn known_indices(&self, nth: usize, range: &DrawRange) -> Option<Span> {
        let (objects, buffer, size) = (
            self.gl.objects,
            self.index_buffer,
            self.draw.get_index_size()?,
        );
        let key = (range.get_element_span(Some(size)), size);
        if let Some(&known) =
            (objects.records().index_ranges.get(&buffer)).and_then(|all| all.get(&key))
        {
            return Some(known);
        }
        let found = index_range(*self.gl, self.draw, nth, range)?;
        if buffer != 0 && !self.is_mapped(buffer) {
            let mut records = objects.records();
            let ranges = records.index_ranges.entry(buffer).or_default();
            if ranges.len() >= INDEX_RANGES {
                ranges.clear();
            }
            ranges.insert(key, found);
        }
        Some(found)
    }
}
