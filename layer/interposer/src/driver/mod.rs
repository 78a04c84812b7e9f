//! The functions that the program would have reached without the layer.

#[cfg(windows)]
pub mod detour;
#[cfg_attr(unix, path = "unix/mod.rs")]
#[cfg_attr(windows, path = "windows/mod.rs")]
mod system;

pub use system::*;

/// Tells `gl_api` where the driver's commands are.
pub fn install_resolvers() {
    gl_api::driver::set_resolvers(resolve_driver_function, resolve_next_function);
}
