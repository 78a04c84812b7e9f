//! The generated files, and the macros that they are written in.
#![allow(non_snake_case, non_camel_case_types, non_upper_case_globals)]
#![allow(
    clippy::too_many_arguments,
    clippy::unused_unit,
    clippy::missing_safety_doc
)]
#![allow(clippy::enum_variant_names, clippy::upper_case_acronyms)]

/// Functions that call a driver function of one signature with arguments taken from words.
macro_rules! callers {
    ($($name:ident($($index:tt: $ty:ty),*) -> $returns:ty;)*) => {$(
        unsafe fn $name(function: Handle, _words: *const Word) -> Word {
            // SAFETY: the table pairs each caller with commands of its signature, and
            // `Description::invoke` passes one word for each parameter.
            unsafe {
                let function: unsafe extern "system" fn($($ty),*) -> $returns =
                    std::mem::transmute(function);
                function($(Argument::from_word(*_words.add($index))),*).to_word()
            }
        }
    )*};
}

macro_rules! methods {
    ($([$($safety:tt)?] $name:ident($($param:ident: $ty:ty),*) -> $returns:ty;)*) => {
        impl crate::Gl<'_> {$(
            #[inline]
            pub $($safety)? fn $name(self, $($param: $ty),*) -> $returns {
                // SAFETY: the words follow the command's parameters. A method is safe only when
                // the driver follows no pointer for it.
                Argument::from_word(unsafe { self.call(C::$name, &[$($param.to_word()),*]) })
            }
        )*}
    };
}

macro_rules! parameter_names {
    ($($name:ident,)*) => {
        /// A parameter's name in the registry.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum P { $($name),* }

        impl P {
            pub fn as_str(self) -> &'static str {
                static NAMES: &[&str] = &[$(stringify!($name)),*];
                NAMES[self as usize].trim_end_matches('_')
            }
        }
    };
}

mod prelude {
    pub use std::ffi::c_void;

    pub use crate::description::Kind::*;
    pub(crate) use crate::description::{command, param};
    pub use crate::traits;
    pub use crate::word::*;
    pub use crate::{Class, Command as C, Description, Extent, P, Scalar as T};
}

#[rustfmt::skip]
pub mod commands;
#[rustfmt::skip]
pub mod constant_names;
#[rustfmt::skip]
pub mod constants;
#[rustfmt::skip]
mod methods;
#[rustfmt::skip]
pub mod vocabulary;
