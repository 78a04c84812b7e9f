//! Copies what a call's pointers point to, so that the program need not wait for the other GPUs.

use std::ops::Range;

use gl_api::pixels::{PixelStore, get_pixel_bits, get_scalar_size};
use gl_api::*;

use crate::call::Call;
use crate::pointers::{MIN_VALID_ADDRESS, Pointer, Strings, borrow_bytes, borrow_text};

const PAGE_BYTES: usize = 4096;

/// Inputs up to this size are read without validation. Larger ones, and those of computed size, are
/// read only once the driver has accepted the call, since a rejected call may have an invalid size.
const MAX_UNCHECKED_BYTES: u64 = 1024;

pub enum SmallInput<'a> {
    None,
    /// What one of the call's words points to.
    One {
        word: usize,
        bytes: &'a [u8],
    },
}

/// Copies an input to stable memory, followed by a NUL, and returns the copy's address.
type Store<'a> = &'a mut dyn FnMut(&[u8]) -> *const u8;

impl<'a> Call<'a> {
    /// Whether the call's inputs may be read only if the driver accepts it.
    pub fn needs_acceptance(self) -> bool {
        self.params().any(|(param, word)| match param.kind {
            Kind::Array(..) | Kind::Names(..) | Kind::Input(_) if word < MIN_VALID_ADDRESS => false,
            Kind::Array(count, bytes) => {
                get_count_at(self, count) as u64 > MAX_UNCHECKED_BYTES / u64::from(bytes)
            }
            Kind::Names(_, count) => get_count_at(self, count) as u64 > MAX_UNCHECKED_BYTES / 4,
            // These may be called between `glBegin` and `glEnd`, where `glGetError` is illegal.
            Kind::Input(Extent::Parameter | Extent::ListNames) => false,
            Kind::Input(extent) => !matches!(extent, Extent::ClearValue | Extent::Unknown),
            _ => false,
        })
    }

    /// Returns the call's input, if it has at most one and that can be read without validation or a
    /// driver query.
    #[inline]
    pub fn get_small_input(self) -> Option<SmallInput<'a>> {
        let mut input = SmallInput::None;
        for (position, (param, word)) in self.params().enumerate() {
            let length = match param.kind {
                Kind::Value | Kind::Name(_) | Kind::NameOf(_) | Kind::Address => continue,
                _ if word < MIN_VALID_ADDRESS => continue,
                Kind::Fixed(bytes) => bytes.into(),
                Kind::Array(count, bytes) => get_count_at(self, count).checked_mul(bytes.into())?,
                _ => return None,
            };
            let may_be_unreadable = || {
                word as usize % PAGE_BYTES + length > PAGE_BYTES && may_overstate_count(self, param)
            };
            if length as u64 > MAX_UNCHECKED_BYTES
                || may_be_unreadable()
                || matches!(input, SmallInput::One { .. })
            {
                return None;
            }
            // SAFETY: the driver reads that much, or it lies in a page that the driver reads.
            let bytes = unsafe { borrow_bytes(word, length) };
            input = SmallInput::One {
                word: position,
                bytes,
            };
        }
        Some(input)
    }

    /// Returns the start of the array or text that argument `position` points to, if it is safe to
    /// read.
    pub(crate) fn get_input_prefix(self, position: usize) -> Option<&'a [u8]> {
        let (param, word) = self.params().nth(position)?;
        let length = match param.kind {
            _ if word < MIN_VALID_ADDRESS
                || matches!(param.scalar, Scalar::Void | Scalar::Pointer) =>
            {
                return None;
            }
            Kind::Fixed(bytes) => bytes.into(),
            Kind::Array(count, bytes) => get_count_at(self, count).saturating_mul(bytes.into()),
            Kind::Names(_, count) => get_count_at(self, count).saturating_mul(4),
            // The length of these needs no driver query.
            Kind::Input(
                extent @ (Extent::Parameter | Extent::ClearValue | Extent::Text | Extent::Marker),
            ) => get_input_range(self, position, extent, Gl::DIRECT)?.end,
            _ => return None,
        };
        let needs_probe = length as u64 > MAX_UNCHECKED_BYTES || may_overstate_count(self, param);
        let length = length.min(MAX_UNCHECKED_BYTES as usize);
        // SAFETY: the driver reads that much, or it has been found readable.
        (!needs_probe || is_readable(word, length)).then(|| unsafe { borrow_bytes(word, length) })
    }

    /// Whether [`Self::copy_inputs`] queries GL state.
    pub fn inputs_depend_on_state(self) -> bool {
        self.params().any(|(param, word)| {
            word >= MIN_VALID_ADDRESS
                && matches!(param.kind, Kind::Input(extent) if get_buffer_binding(extent).is_some())
        })
    }

    /// Copies the call's inputs with `store`, and points `words`, a copy of the call's arguments,
    /// at the copies. Returns `None` if an input's length is unknown or exceeds `max_bytes`. `gl`
    /// serves state queries.
    pub fn copy_inputs(
        self,
        words: &mut [Word],
        gl: Gl,
        store: Store,
        max_bytes: usize,
    ) -> Option<()> {
        for (position, (param, word)) in self.params().enumerate() {
            let span = match param.kind {
                _ if word < MIN_VALID_ADDRESS => continue,
                Kind::Fixed(bytes) => 0..bytes.into(),
                Kind::Array(count, bytes) => {
                    0..get_count_at(self, count).checked_mul(bytes.into())?
                }
                Kind::Names(_, count) | Kind::NewNames(_, count) => {
                    0..get_count_at(self, count) * 4
                }
                Kind::Input(extent @ (Extent::Strings | Extent::IndexLists)) => {
                    let starts = copy_lists(self, position, extent, gl, store)?;
                    let starts: Vec<u8> = starts.into_iter().flat_map(Word::to_le_bytes).collect();
                    words[position] = store(&starts).to_word();
                    continue;
                }
                Kind::Input(extent) if is_offset(self, extent, gl) => continue,
                Kind::Input(extent) => get_input_range(self, position, extent, gl)?,
                _ => continue,
            };
            if span.len() > max_bytes
                || may_overstate_count(self, param) && !is_readable(word, span.len())
            {
                return None;
            }
            // SAFETY: the span is what the driver reads for this call.
            let copy = store(unsafe { borrow_bytes(word + span.start as Word, span.len()) });
            words[position] = copy.wrapping_sub(span.start).to_word();
        }
        Some(())
    }
}

/// Whether the count may exceed the input's real length: a uniform's count may exceed its array
/// size, and the driver then reads only that many.
fn may_overstate_count(call: Call, param: &Param) -> bool {
    matches!(param.kind, Kind::Array(count, _) if get_count_at(call, count) > 1)
        && call.find_argument::<Word>(P::location).is_some()
}

/// Whether `length` bytes can be read at `address`, whose first byte is readable. False if unknown.
fn is_readable(address: Word, length: usize) -> bool {
    let mut pages = ((address as usize + 1).next_multiple_of(PAGE_BYTES)
        ..address as usize + length)
        .step_by(PAGE_BYTES);
    #[cfg(unix)]
    return pages.all(|page| {
        let mut byte = 0_u8;
        let [into, from] = [(&raw mut byte) as usize, page].map(|page_address| libc::iovec {
            iov_base: page_address as _,
            iov_len: 1,
        });
        // SAFETY: the kernel checks the source, and the destination is one valid byte.
        unsafe { libc::process_vm_readv(libc::getpid(), &into, 1, &from, 1, 0) == 1 }
    });
    #[cfg(not(unix))]
    return pages.next().is_none();
}

fn get_count_at(call: Call, position: u8) -> usize {
    call.get_argument_at::<i64>(position.into()).max(0) as usize
}

fn find_count(call: Call, param: P) -> Option<usize> {
    call.find_argument::<i64>(param)
        .map(|count| count.max(0) as usize)
}

/// Returns the `pname` of the buffer binding that turns an input of `extent` into an offset.
fn get_buffer_binding(extent: Extent) -> Option<GLenum> {
    use Extent::*;
    match extent {
        Pixels | CompressedPixels | Bitmap | PixelMap => Some(GL_PIXEL_UNPACK_BUFFER_BINDING),
        Indices | IndexLists => Some(GL_ELEMENT_ARRAY_BUFFER_BINDING),
        ArraysIndirect | ElementsIndirect => Some(GL_DRAW_INDIRECT_BUFFER_BINDING),
        _ => None,
    }
}

/// Whether the pointer is an offset into a bound buffer, or is not read at all.
fn is_offset(call: Call, extent: Extent, gl: Gl) -> bool {
    matches!(extent, Extent::Pixels | Extent::CompressedPixels)
        && is_proxy(call.get_argument(P::target))
        || get_buffer_binding(extent).is_some_and(|binding| gl.get_integer(binding) != 0)
}

fn get_input_range(call: Call, position: usize, extent: Extent, gl: Gl) -> Option<Range<usize>> {
    let param = call.command().description().params[position];
    let pixel = || get_pixel_bits(call.get_argument(P::format), call.get_argument(P::type_));
    let length = match extent {
        Extent::Pixels => {
            let width = find_count(call, P::width).or(find_count(call, P::count))?;
            let height = find_count(call, P::height).unwrap_or(1);
            return PixelStore::from_unpack_state(gl).get_byte_range(
                pixel()?,
                width,
                height,
                find_count(call, P::depth),
            );
        }
        Extent::Bitmap => {
            const STIPPLE_SIDE: usize = 32;
            let [width, height] =
                [P::width, P::height].map(|side| find_count(call, side).unwrap_or(STIPPLE_SIDE));
            return PixelStore::from_unpack_state(gl).get_byte_range(1, width, height, None);
        }
        // With a block size set, the image lies among others as the unpack state says.
        Extent::CompressedPixels if gl.get_integer(GL_UNPACK_COMPRESSED_BLOCK_SIZE) != 0 => {
            return None;
        }
        Extent::CompressedPixels => find_count(call, P::imageSize)?,
        Extent::PixelMap => find_count(call, P::mapsize)? * param.scalar.byte_size(),
        Extent::Texel => pixel()? / 8,
        Extent::ClearValue if call.get_argument::<GLenum>(P::buffer) == GL_COLOR => 16,
        Extent::ClearValue => 4,
        Extent::Indices => {
            find_count(call, P::count)? * get_scalar_size(call.get_argument(P::type_))?
        }
        Extent::ListNames => {
            find_count(call, P::n)? * get_scalar_size(call.get_argument(P::type_)).unwrap_or(0)
        }
        Extent::ArraysIndirect => get_indirect_size(call, false),
        Extent::ElementsIndirect => get_indirect_size(call, true),
        Extent::ControlPoints => count_control_values(call)? * param.scalar.byte_size(),
        Extent::Parameter => {
            count_parameter_values(call.get_argument(P::pname))? * param.scalar.byte_size()
        }
        Extent::Text | Extent::Marker => {
            let min_length = i64::from(extent == Extent::Marker);
            let stated = position.checked_sub(1).filter(|&before| {
                call.command().description().params[before].scalar == Scalar::I32
            });
            let stated = stated.map(|before| call.get_argument_at::<i64>(before));
            let stated = stated
                .filter(|&length| length >= min_length)
                .map(|length| length as usize);
            // SAFETY: text without a stated length ends in a NUL.
            unsafe { borrow_text(call.get_argument_at(position), stated) }.len()
        }
        Extent::Strings | Extent::IndexLists | Extent::Unknown => return None,
    };
    Some(0..length)
}

/// Copies each list that the pointer array at `position` points to, and returns the pointers to the
/// copies.
fn copy_lists(
    call: Call,
    position: usize,
    extent: Extent,
    gl: Gl,
    store: Store,
) -> Option<Vec<Word>> {
    let array = |name| Some(call.field(call.params().position(|(param, _)| param.name == name)?));
    let lists: Pointer = call.field(position);
    if extent == Extent::Strings {
        let strings = Strings {
            starts: lists.as_array(call.get_argument(P::count)),
            lengths: array(P::length),
        };
        return Some(
            strings
                .to_vec()
                .iter()
                .map(|string| store(string).to_word())
                .collect(),
        );
    }
    let counts = array(P::count)?;
    let starts = lists.as_array(counts.count());
    if is_offset(call, extent, gl) {
        return Some(starts.to_vec());
    }
    let index_bytes = get_scalar_size(call.get_argument(P::type_))?;
    let copy = |(start, count): (Word, i32)| match start {
        ..MIN_VALID_ADDRESS => start,
        // SAFETY: each list has as many indices as its count says.
        _ => store(unsafe { borrow_bytes(start, count.max(0) as usize * index_bytes) }).to_word(),
    };
    Some(starts.iter().zip(counts.iter()).map(copy).collect())
}

fn get_indirect_size(call: Call, is_indexed: bool) -> usize {
    let draws = call
        .find_argument(P::drawcount)
        .or(call.find_argument(P::primcount));
    let indirect = crate::Indirect::new(0, is_indexed, draws, call.find_argument(P::stride));
    indirect.get_byte_range(indirect.draw_count).length() as usize
}

fn count_control_values(call: Call) -> Option<usize> {
    // The targets of both dimensions are numbered alike, from the colour map on.
    const COMPONENTS: [usize; 9] = [4, 1, 3, 1, 2, 3, 4, 3, 4];
    let target: GLenum = call.get_argument(P::target);
    let first = if target >= GL_MAP2_COLOR_4 {
        GL_MAP2_COLOR_4
    } else {
        GL_MAP1_COLOR_4
    };
    let components = COMPONENTS.get(target.checked_sub(first)? as usize)?;
    let axes = [
        (P::order, P::stride),
        (P::uorder, P::ustride),
        (P::vorder, P::vstride),
    ];
    let get_last_offset = |(order, stride)| {
        Some(find_count(call, order)?.saturating_sub(1) * find_count(call, stride)?)
    };
    Some(axes.into_iter().filter_map(get_last_offset).sum::<usize>() + components)
}

/// How many values a `…Parameter…v`, light, material, fog or texture environment command reads.
fn count_parameter_values(pname: GLenum) -> Option<usize> {
    Some(match pname {
        GL_TEXTURE_BORDER_COLOR | GL_TEXTURE_SWIZZLE_RGBA | GL_TEXTURE_CROP_RECT_OES => 4,
        GL_TEXTURE_ENV_COLOR | GL_FOG_COLOR | GL_LIGHT_MODEL_AMBIENT | GL_POSITION => 4,
        GL_AMBIENT | GL_DIFFUSE | GL_SPECULAR | GL_EMISSION | GL_AMBIENT_AND_DIFFUSE => 4,
        GL_OBJECT_PLANE | GL_EYE_PLANE | GL_PATCH_DEFAULT_OUTER_LEVEL => 4,
        GL_COLOR_TABLE_SCALE | GL_COLOR_TABLE_BIAS | GL_CONVOLUTION_BORDER_COLOR => 4,
        GL_CONVOLUTION_FILTER_SCALE | GL_CONVOLUTION_FILTER_BIAS => 4,
        GL_CULL_MODES_NV | GL_OFFSET_TEXTURE_MATRIX_NV | GL_TEXTURE_ENV_BIAS_SGIX => 4,
        GL_POST_TEXTURE_FILTER_BIAS_SGIX | GL_POST_TEXTURE_FILTER_SCALE_SGIX => 4,
        GL_FOG_OFFSET_VALUE_SGIX => 4,
        GL_SPOT_DIRECTION | GL_COLOR_INDEXES | GL_POINT_DISTANCE_ATTENUATION | GL_CONST_EYE_NV => 3,
        GL_PATCH_DEFAULT_INNER_LEVEL => 2,
        // A name that is newer than the registry may take any number.
        _ => get_constant_name(pname).map(|_| 1)?,
    })
}
