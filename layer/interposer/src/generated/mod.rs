//! The generated entry points, and the macro that they are written in.
#![allow(non_snake_case, clippy::too_many_arguments, clippy::unused_unit)]

/// Wrappers are thin, since there are thousands: all that they share is in `entry`. An exception from the
/// program's debug callback passes through them.
macro_rules! exports {
    ($($symbol:ident $command:ident [$($trait:ident)*] ($($param:ident: $ty:ty),*) -> $returns:ty $(, $also_exported_on:meta)?;)*) => {
        use std::ffi::c_void;

        use gl_api::{Argument, COMMAND_COUNT, Command, GLbitfield, GLboolean, GLchar, GLenum, Handle, Word};

        $(
            #[cfg_attr(any(unix $(, $also_exported_on)?), unsafe(no_mangle))]
            unsafe extern "system-unwind" fn $symbol($($param: $ty),*) -> $returns {
                const HEADER: Word = multicast_core::header(Command::$command, <[&str]>::len(&[$(stringify!($param)),*]));
                // SAFETY: the program vouches for its arguments, and `function` is the driver's
                // for this command.
                unsafe {
                    // The fast path has its own array, which stays in registers, and so ends in a jump.
                    let function = crate::entry::shortcut([HEADER, $($param.to_word()),*], gl_api::traits!($($trait)*));
                    if function.is_null() {
                        return Argument::from_word(crate::entry::intercept(&[HEADER, $($param.to_word()),*]));
                    }
                    std::mem::transmute::<Handle, unsafe extern "system-unwind" fn($($ty),*) -> $returns>(function)($($param),*)
                }
            }
        )*

        pub struct Wrappers(pub [Handle; COMMAND_COUNT]);

        // SAFETY: these are the addresses of functions.
        unsafe impl Sync for Wrappers {}

        /// In the order of `Command`.
        pub static WRAPPERS: Wrappers = Wrappers([$($symbol as Handle),*]);
    };
}

#[rustfmt::skip]
pub mod exports;
