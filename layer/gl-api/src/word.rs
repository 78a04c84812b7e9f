//! Every GL argument fits in one 64-bit word.

use std::ffi::{c_char, c_void};

pub type GLenum = u32;
pub type GLbitfield = u32;
pub type GLboolean = u8;
pub type GLchar = c_char;
/// A pointer that is opaque to the layer: a sync object, an image, a function.
pub type Handle = *mut c_void;

/// Signed integers are sign-extended, so any integer argument can be read as an `i64`.
pub type Word = u64;

pub trait Argument: Copy {
    fn to_word(self) -> Word;
    fn from_word(word: Word) -> Self;
}

macro_rules! arguments {
    ($([$($generics:tt)*] $ty:ty: |$value:pat_param| $to:expr, |$word:pat_param| $from:expr;)*) => {$(
        impl<$($generics)*> Argument for $ty {
            #[inline(always)]
            fn to_word(self) -> Word {
                let $value = self;
                $to
            }

            #[inline(always)]
            fn from_word($word: Word) -> Self {
                $from
            }
        }
    )*};
}

macro_rules! integers {
    ($($ty:ty),*) => { arguments! { $([] $ty: |value| value as Word, |word| word as $ty;)* } };
}

integers!(i8, u8, i16, u16, i32, u32, i64, isize, usize);

arguments! {
    [] (): |()| 0, |_| {};
    [] u64: |value| value, |word| word;
    [] f32: |value| value.to_bits().into(), |word| f32::from_bits(word as u32);
    [] f64: |value| value.to_bits(), |word| f64::from_bits(word);
    [T] *const T: |value| value as usize as Word, |word| word as usize as Self;
    [T] *mut T: |value| value as usize as Word, |word| word as usize as Self;
}
