//! GL's types, constants and commands, generated from the Khronos registry by `codegen/`.
//!
//! A command takes one [`Word`] for each argument, and its [`Description`] says what the words
//! mean, so that one implementation can queue, translate or print any call. [`Gl`] has a typed
//! method for each command, and sends it to a [`Driver`].

mod description;
mod display;
pub mod driver;
mod generated;
mod handle;
pub mod pixels;
mod query_size;
mod targets;
mod traits;
mod word;

pub use description::{Class, Description, Extent, Kind, MAX_ARGUMENTS, Param, Scalar};
pub use display::{get_constant_name, get_enum_name, write_argument};
pub use driver::Driver;
pub use generated::commands::COMMAND_COUNT;
pub use generated::constants::*;
pub use generated::vocabulary::{Command, MIRRORED_EXTENSIONS, P};
pub use handle::Gl;
pub use targets::{get_buffer_binding_pname, get_cube_face, get_texture_binding_pname, is_proxy};
pub use traits::CommandFlags;
pub use word::{Argument, GLbitfield, GLboolean, GLchar, GLenum, Handle, Word};

#[cfg(test)]
#[test]
fn every_command_is_found_by_its_name() {
    for command in Command::all() {
        assert_eq!(Command::from_name(command.name().as_bytes()), Some(command));
    }
    assert_eq!(Command::from_name(b"glNoSuchThing"), None);
}
