//! Copies between GPUs. Vulkan makes those between objects that it backs. The others are staged: the
//! source packs the data into link memory, and each destination unpacks it.

pub(crate) mod backing;
pub(crate) mod blit;
mod buffer;
pub(crate) mod copies;
pub(crate) mod direct;
pub(crate) mod encoding;
pub(crate) mod image;
pub(crate) mod lifetimes;
mod multisample;
mod out_of_order;
mod ownership;
pub(crate) mod payload;
pub(crate) mod pixel_state;
mod planes;
pub(crate) mod round_trip;
pub(crate) mod texels;
mod vulkan_formats;
