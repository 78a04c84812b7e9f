//! A stereo renderer: one eye on each of two GPUs with NV_gpu_multicast, or both eyes in two passes
//! without it. It knows nothing of the layer, and needs no display.

#[cfg_attr(unix, path = "egl.rs")]
#[cfg_attr(windows, path = "wgl.rs")]
mod context;
mod image;
mod scene;
mod stereo;

#[allow(
    clippy::all,
    clippy::undocumented_unsafe_blocks,
    unsafe_op_in_unsafe_fn
)]
mod gl {
    include!(concat!(env!("OUT_DIR"), "/gl.rs"));
}

pub use context::{GlContext, get_proc_address};
pub use image::{RgbImage, is_demo_image};
pub use stereo::{BACKGROUND, Method, Stereo};
