//! GL 4.6 and the multicast extensions. Opening a [`Display`](crate::client::Display) loads them.

mod recent;

#[allow(
    clippy::all,
    clippy::undocumented_unsafe_blocks,
    unsafe_op_in_unsafe_fn
)]
mod generated {
    include!(concat!(env!("OUT_DIR"), "/gl.rs"));
}

pub use generated::*;
pub use recent::*;

pub(crate) fn load_commands(mut get_proc_address: impl FnMut(&str) -> *const std::ffi::c_void) {
    load_with(&mut get_proc_address);
    recent::load_recent(get_proc_address);
}
