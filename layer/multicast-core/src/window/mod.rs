//! The program's drawables: their pbuffers on the other GPUs, and the images that are displayed or
//! captured.

pub(crate) mod drawable;
pub(crate) mod readback;
mod rows;
pub(crate) mod surfaces;
pub(crate) mod view;
mod window_image;
