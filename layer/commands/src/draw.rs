//! Draws from vertex arrays.

use gl_api::pixels::get_scalar_size;
use gl_api::*;
use types::Span;

use crate::pointers::{Array, MIN_VALID_ADDRESS, borrow_bytes};

#[derive(Clone, Copy)]
pub struct Draw<'a> {
    pub(crate) index_type: Option<GLenum>,
    pub(crate) ranges: Ranges<'a>,
}

#[derive(Clone, Copy)]
pub(crate) enum Ranges<'a> {
    One(DrawRange),
    Many {
        starts: Starts<'a>,
        counts: Array<'a, i32>,
        base_vertices: Option<Array<'a, i32>>,
    },
    Indirect(Indirect),
    /// The range is known only to the GPU, as for a draw of captured transform feedback.
    Unknown,
}

#[derive(Clone, Copy)]
pub(crate) enum Starts<'a> {
    Vertices(Array<'a, i32>),
    Indices(Array<'a, i64>),
}

/// One draw, or one of a multi-draw's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DrawRange {
    /// The first vertex; for an indexed draw, the offset or address of the first index.
    pub start: i64,
    pub count: i64,
    pub base_vertex: i64,
    pub instances: Span,
    /// The values of the indices, where the command states them.
    pub stated_indices: Option<Span>,
}

/// Where the parameters of an indirect draw are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Indirect {
    pub offset: i64,
    /// The number of draws, or the maximum if there is a `count_offset`.
    pub draw_count: i64,
    /// The bytes of one draw's parameters, and from one draw's to the next.
    pub size: i64,
    pub stride: i64,
    /// Where the parameter buffer holds the number of draws.
    pub count_offset: Option<i64>,
}

impl<'a> Draw<'a> {
    /// The bytes of one index; `None` if the draw has no indices.
    #[inline]
    pub fn get_index_size(&self) -> Option<usize> {
        self.index_type
            .map(|data_type| get_scalar_size(data_type).unwrap_or(1))
    }

    /// Returns the range of a single direct draw; `None` for any other draw.
    #[inline]
    pub fn get_single_range(&self) -> Option<DrawRange> {
        match self.ranges {
            Ranges::One(range) => Some(range),
            _ => None,
        }
    }

    #[inline]
    pub fn get_indirect(&self) -> Option<Indirect> {
        match self.ranges {
            Ranges::Indirect(indirect) => Some(indirect),
            _ => None,
        }
    }

    /// Returns the ranges of a direct draw or multi-draw; `None` if the arguments do not determine
    /// them.
    #[inline]
    pub fn iter_ranges(&self) -> Option<impl Iterator<Item = DrawRange>> {
        let are_known = matches!(self.ranges, Ranges::One(_) | Ranges::Many { .. });
        are_known.then(|| (0..).map_while(|nth| self.get_range(nth)))
    }

    #[inline]
    fn get_range(&self, nth: usize) -> Option<DrawRange> {
        let Ranges::Many {
            starts,
            counts,
            base_vertices,
        } = self.ranges
        else {
            return self.get_single_range().filter(|_| nth == 0);
        };
        let count = counts.get(nth)?;
        let start = match starts {
            Starts::Vertices(firsts) => firsts.get(nth).map(i64::from),
            Starts::Indices(offsets) => offsets.get(nth),
        };
        let base_vertex = base_vertices.and_then(|all| all.get(nth));
        Some(DrawRange::new(
            start.unwrap_or(0),
            count,
            base_vertex,
            None,
            None,
        ))
    }

    /// The indices of one of the ranges, if they are in the program's memory.
    pub fn get_client_indices(&self, gl: Gl, nth: usize) -> Option<&'a [u8]> {
        let indices = self
            .get_range(nth)?
            .get_element_span(Some(self.get_index_size()?));
        let is_address = indices.start as Word >= MIN_VALID_ADDRESS
            && gl.get_integer(GL_ELEMENT_ARRAY_BUFFER_BINDING) == 0;
        // SAFETY: without an index buffer, a valid call has that many indices at that address.
        is_address
            .then(|| unsafe { borrow_bytes(indices.start as Word, indices.length() as usize) })
    }
}

impl DrawRange {
    #[inline]
    pub(crate) fn new(
        start: i64,
        count: i32,
        base_vertex: Option<i32>,
        instances: Option<i32>,
        base_instance: Option<u32>,
    ) -> Self {
        Self {
            start,
            count: count.into(),
            base_vertex: base_vertex.unwrap_or(0).into(),
            instances: Span::from_start_and_length(
                base_instance.unwrap_or(0).into(),
                instances.unwrap_or(1).into(),
            ),
            stated_indices: None,
        }
    }

    /// From one draw's parameters in an indirect buffer.
    fn from_indirect(parameters: &[u8], index_bytes: Option<usize>) -> Self {
        let field = |index: usize| {
            parameters
                .as_chunks()
                .0
                .get(index)
                .map_or(0, |&bytes| u32::from_le_bytes(bytes))
        };
        let base_vertex = index_bytes.map(|_| field(3) as i32);
        Self {
            start: i64::from(field(2)) * index_bytes.unwrap_or(1) as i64,
            count: field(0).into(),
            base_vertex: base_vertex.unwrap_or(0).into(),
            instances: Span::from_start_and_length(
                field(3 + usize::from(base_vertex.is_some())).into(),
                field(1).into(),
            ),
            stated_indices: None,
        }
    }

    /// The vertices; for an indexed draw, the bytes of its indices.
    #[inline]
    pub fn get_element_span(&self, index_bytes: Option<usize>) -> Span {
        Span::from_start_and_length(self.start, self.count * index_bytes.unwrap_or(1) as i64)
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.count <= 0 || self.instances.is_empty()
    }
}

impl Indirect {
    pub(crate) fn new(
        offset: Word,
        is_indexed: bool,
        draws: Option<i32>,
        stride: Option<i32>,
    ) -> Self {
        let size = if is_indexed { 20 } else { 16 };
        Self {
            offset: offset as i64,
            draw_count: draws.unwrap_or(1).into(),
            size,
            stride: stride.filter(|&stride| stride > 0).map_or(size, i64::from),
            count_offset: None,
        }
    }

    /// Returns the byte range of the parameters of the first `draws` draws.
    pub fn get_byte_range(&self, draws: i64) -> Span {
        let length = if draws > 0 {
            (draws - 1) * self.stride + self.size
        } else {
            0
        };
        Span::from_start_and_length(self.offset, length)
    }

    /// Decodes the first `draws` draws from `contents`, the bytes of [`Self::get_byte_range`].
    pub fn decode_ranges(
        self,
        contents: &[u8],
        draws: i64,
        index_bytes: Option<usize>,
    ) -> impl Iterator<Item = DrawRange> {
        (0..draws).map_while(move |nth| {
            let parameters = contents.get((nth * self.stride) as usize..)?;
            Some(DrawRange::from_indirect(parameters, index_bytes))
        })
    }
}
