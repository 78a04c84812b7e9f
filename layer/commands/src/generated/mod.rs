//! The generated access to arguments, and the macro that it is written in.

#![allow(dead_code, clippy::large_enum_variant, clippy::upper_case_acronyms)]

macro_rules! multicast_commands {
    ($($name:ident)*) => {
        /// Every command that the multicast extensions add.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum MulticastCommand { $($name),* }

        impl MulticastCommand {
            pub fn of(command: C) -> Option<Self> {
                match command {
                    $(C::$name => Some(Self::$name),)*
                    _ => None,
                }
            }
        }
    };
}

mod prelude {
    pub use gl_api::{Command as C, GLbitfield, GLboolean, GLenum};

    pub use crate::call::Call;
    pub use crate::pointers::{Array, Pointer};
}

#[rustfmt::skip]
pub mod arguments;
