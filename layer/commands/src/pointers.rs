//! Arguments that point into the program's memory. None is dereferenced until its contents are
//! requested.

use std::ffi::CStr;
use std::marker::PhantomData;
use std::ops::Range;

use gl_api::*;

use crate::call::Call;

/// Below this a pointer is null or an offset, since no system maps the first page.
pub const MIN_VALID_ADDRESS: Word = 4096;

/// A type that the generated code can decode an argument into.
pub trait Field<'a> {
    fn from_call(call: Call<'a>, position: usize) -> Self;
}

impl<'a> Call<'a> {
    #[inline]
    pub(crate) fn field<T: Field<'a>>(self, position: usize) -> T {
        T::from_call(self, position)
    }

    /// The last argument: the pointer itself, or one to the value.
    pub(crate) fn get_last_pointer(self) -> Option<Pointer<'a>> {
        let (position, (param, _)) = self.params().enumerate().last()?;
        Some(match param.kind {
            Kind::Value => Pointer::to_argument(self, position),
            _ => self.field(position),
        })
    }
}

impl<'a, T: Argument> Field<'a> for T {
    #[inline]
    fn from_call(call: Call<'a>, position: usize) -> Self {
        call.get_argument_at(position)
    }
}

/// An input whose length another argument gives. Any bits are a valid `T`.
#[derive(Clone, Copy)]
pub struct Array<'a, T> {
    address: Word,
    count: i64,
    /// The parameters of the count and of the array.
    names: [P; 2],
    elements: PhantomData<&'a [T]>,
}

impl<'a, T> Field<'a> for Array<'a, T> {
    #[inline]
    fn from_call(call: Call<'a>, position: usize) -> Self {
        let params = call.command().description().params;
        let (Kind::Array(count, _) | Kind::Names(_, count) | Kind::NewNames(_, count)) =
            params[position].kind
        else {
            unreachable!("only an argument with a count is an array");
        };
        Self {
            address: call.get_argument_at(position),
            count: call.get_argument_at(count.into()),
            names: [usize::from(count), position].map(|index| params[index].name),
            elements: PhantomData,
        }
    }
}

impl<'a, T: Copy> Array<'a, T> {
    /// As the program stated it, so perhaps negative.
    pub fn count(self) -> i64 {
        self.count
    }

    pub fn is_null(self) -> bool {
        self.address == 0
    }

    /// The registry's names for the count parameter and the array parameter.
    pub fn get_param_names(self) -> [&'static str; 2] {
        self.names.map(P::as_str)
    }

    #[inline]
    pub fn get(self, index: usize) -> Option<T> {
        // SAFETY: a valid call's array has as many elements as its count says.
        (index < self.len()).then(|| unsafe {
            <*const T>::from_word(self.address)
                .add(index)
                .read_unaligned()
        })
    }

    pub fn iter(self) -> impl Iterator<Item = T> + 'a {
        (0..self.len()).filter_map(move |index| self.get(index))
    }

    pub fn to_vec(self) -> Vec<T> {
        self.iter().collect()
    }

    #[inline]
    fn len(self) -> usize {
        match self.address {
            ..MIN_VALID_ADDRESS => 0,
            _ => self.count.max(0) as usize,
        }
    }
}

impl<'a> Array<'a, u8> {
    pub fn as_bytes(self) -> &'a [u8] {
        // SAFETY: as in `get`.
        unsafe { borrow_bytes(self.address, self.len()) }
    }
}

/// Any other pointer. Only the decoder knows what it may be taken for.
#[derive(Clone, Copy)]
pub struct Pointer<'a> {
    pub(crate) address: Word,
    scalar: Scalar,
    name: P,
    target: PhantomData<&'a ()>,
}

impl<'a> Field<'a> for Pointer<'a> {
    #[inline]
    fn from_call(call: Call<'a>, position: usize) -> Self {
        let Param { name, scalar, .. } = call.command().description().params[position];
        Self {
            address: call.get_argument_at(position),
            scalar,
            name,
            target: PhantomData,
        }
    }
}

impl<'a> Pointer<'a> {
    /// Returns a pointer to the argument word itself, for a command that takes one value instead of
    /// an array.
    pub(crate) fn to_argument(call: Call<'a>, position: usize) -> Self {
        // The machine is little-endian, so a narrower value begins where its word does.
        let address = (&raw const call.words()[position]).to_word();
        Self {
            address,
            ..call.field(position)
        }
    }

    pub(crate) fn as_array<T>(self, count: i64) -> Array<'a, T> {
        Array {
            address: self.address,
            count,
            names: [self.name; 2],
            elements: PhantomData,
        }
    }

    pub(crate) fn as_text(self, length: i32) -> Text<'a> {
        Text(self, usize::try_from(length).ok())
    }

    pub(crate) fn as_output(self) -> Output<'a> {
        Output(self)
    }

    /// Applies `change` to each name or index that the driver has written at `positions` of this
    /// output.
    pub(crate) fn update_each(self, positions: Range<usize>, change: impl Fn(u32) -> u32) {
        for position in positions.filter(|_| self.address >= MIN_VALID_ADDRESS) {
            let value = <*mut u32>::from_word(self.address).wrapping_add(position);
            // SAFETY: a valid call's output is large enough for what the driver writes.
            unsafe { value.write_unaligned(change(value.read_unaligned())) };
        }
    }

    pub(crate) fn read_first(self) -> Option<f64> {
        // SAFETY: callers use this only on a pointer to at least one value.
        let value = (self.address != 0)
            .then(|| unsafe { borrow_bytes(self.address, self.scalar.byte_size()) })?;
        let mut padded = [0; 8];
        padded[..value.len()].copy_from_slice(value);
        let word = Word::from_le_bytes(padded);
        Some(match self.scalar {
            Scalar::F32 => f32::from_word(word).into(),
            Scalar::F64 => f64::from_word(word),
            Scalar::I32 => i32::from_word(word).into(),
            _ => word as i64 as f64,
        })
    }
}

/// The destination of a query's result, of whichever scalar type the command has. It may be null.
#[derive(Clone, Copy)]
pub struct Output<'a>(Pointer<'a>);

impl Output<'_> {
    pub fn is_null(self) -> bool {
        self.0.address == 0
    }

    pub fn scalar(self) -> Scalar {
        self.0.scalar
    }

    /// The first value, once the query has succeeded.
    pub fn get(self) -> Option<f64> {
        self.0.read_first()
    }

    pub fn set(self, value: i64) {
        let word = match self.0.scalar {
            Scalar::Boolean => Word::from(value != 0),
            Scalar::F32 => (value as f32).to_word(),
            Scalar::F64 => (value as f64).to_word(),
            _ => value.to_word(),
        };
        self.write(&word.to_le_bytes()[..self.0.scalar.byte_size()]);
    }

    /// The caller must know that the output's capacity covers `bytes`.
    pub(crate) fn write(self, bytes: &[u8]) {
        self.write_at(0, bytes);
    }

    pub(crate) fn write_at(self, offset: usize, bytes: &[u8]) {
        if !self.is_null() {
            // SAFETY: a valid query's output is large enough for its result.
            unsafe {
                <*mut u8>::from_word(self.0.address)
                    .add(offset)
                    .copy_from(bytes.as_ptr(), bytes.len())
            }
        }
    }
}

/// Text of a stated length, or else with a NUL at its end.
#[derive(Clone, Copy)]
pub struct Text<'a>(Pointer<'a>, Option<usize>);

impl<'a> Text<'a> {
    pub fn as_bytes(self) -> &'a [u8] {
        // SAFETY: a valid call's text is as its length says.
        unsafe { borrow_text(self.0.address, self.1) }
    }

    /// Reads no further than the first difference, so a wrong length does no harm.
    pub fn starts_with(self, prefix: &str) -> bool {
        let start = self.0.as_array::<u8>(prefix.len() as i64);
        self.0.address >= MIN_VALID_ADDRESS
            && self.1.is_none_or(|length| length >= prefix.len())
            && start.iter().eq(prefix.bytes())
    }
}

/// The destination of a text result and of its length.
#[derive(Clone, Copy)]
pub struct TextOutput<'a> {
    capacity: i32,
    length: Output<'a>,
    text: Output<'a>,
}

impl<'a> TextOutput<'a> {
    pub(crate) fn new(capacity: i32, length: Pointer<'a>, text: Pointer<'a>) -> Self {
        let (length, text) = (length.as_output(), text.as_output());
        Self {
            capacity,
            length,
            text,
        }
    }

    pub fn set(self, mut text: &[u8]) {
        if !self.text.is_null() {
            text = &text[..text.len().min(self.capacity.max(1) as usize - 1)];
        }
        if self.capacity > 0 {
            self.text.write(&[text, &[0]].concat());
        }
        self.length.set(text.len() as i64);
    }
}

/// An array of strings, such as a shader's source.
#[derive(Clone, Copy)]
pub struct Strings<'a> {
    pub(crate) starts: Array<'a, Word>,
    pub(crate) lengths: Option<Array<'a, i32>>,
}

impl<'a> Strings<'a> {
    pub fn to_vec(self) -> Vec<&'a [u8]> {
        let length = |index| usize::try_from(self.lengths?.get(index)?).ok();
        (self.starts.iter().enumerate())
            // SAFETY: each string has its stated length, or ends in a NUL.
            .map(|(index, start)| unsafe { borrow_text(start, length(index)) })
            .collect()
    }
}

/// # Safety
/// `length` bytes at `address` are readable during `'a`.
pub(crate) unsafe fn borrow_bytes<'a>(address: Word, length: usize) -> &'a [u8] {
    match length {
        0 => &[],
        // SAFETY: passed on to the caller.
        _ => unsafe { std::slice::from_raw_parts(Argument::from_word(address), length) },
    }
}

/// # Safety
/// `start` is null, or points to `length` bytes, or to text that ends in a NUL.
pub(crate) unsafe fn borrow_text<'a>(start: Word, length: Option<usize>) -> &'a [u8] {
    // SAFETY: passed on to the caller.
    unsafe {
        match length {
            _ if start == 0 => &[],
            Some(length) => borrow_bytes(start, length),
            None => CStr::from_ptr(Argument::from_word(start)).to_bytes(),
        }
    }
}
