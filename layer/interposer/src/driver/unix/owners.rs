//! Distinguishes the GL libraries to which the layer forwards from others that export the same
//! names.

use std::ffi::CStr;

use super::elf::{LoadedObject, get_dependency_scope, with_objects};

/// Where a function may be, if the program opened its library privately.
pub const LIBRARIES: [&CStr; 7] = [
    c"libGL.so.1",
    c"libGLX.so.0",
    c"libOpenGL.so.0",
    c"libEGL.so.1",
    c"libGLESv2.so.2",
    c"libGLESv1_CM.so.1",
    c"libX11.so.6",
];
const VENDOR_PREFIXES: [&str; 5] = [
    "libGLX_",
    "libEGL_",
    "libGLdispatch",
    "libglapi",
    "libnvidia-",
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ModuleKind {
    Layer,
    /// The first of its name among [`LIBRARIES`].
    Gl,
    /// A driver behind those.
    Vendor,
    /// Another preloaded library, such as an overlay or a tracer.
    Hook,
    /// The program, or a library of its own: perhaps another GL.
    Program,
}

impl ModuleKind {
    pub fn from_address(address: usize) -> Self {
        with_objects(|all| Self::from_address_in(all, address))
    }

    pub fn from_address_in(all: &[LoadedObject], address: usize) -> Self {
        (all.iter().position(|object| object.contains(address)))
            .map_or(Self::Program, |index| Self::from_index(all, index))
    }

    pub fn from_index(all: &[LoadedObject], index: usize) -> Self {
        let name = all[index].get_name();
        let is_first = || all[..index].iter().all(|object| object.get_name() != name);
        // Preloaded libraries lie between the program and what that needs.
        let is_preloaded = || {
            let needed = get_dependency_scope(all, 0);
            !needed.contains(&index) && needed.iter().any(|&dependency| dependency > index)
        };
        if all[index].contains(Self::from_address as *const () as usize) {
            Self::Layer
        } else if LIBRARIES.iter().any(|library| library.to_bytes() == name) && is_first() {
            Self::Gl
        } else if VENDOR_PREFIXES
            .iter()
            .any(|prefix| name.starts_with(prefix.as_bytes()))
        {
            Self::Vendor
        } else if is_preloaded() {
            Self::Hook
        } else {
            Self::Program
        }
    }
}
