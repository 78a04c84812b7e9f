//! `capture`: saves the images and the timeline of selected frames.
//!
//! A frame is not known to be the last until the context ends. Each frame is therefore recorded in
//! memory and replaces the previous one; only the selected frames are encoded and written.

mod copies;
mod files;
mod frame;
pub mod hooks;
mod recorder;
mod timeline;
