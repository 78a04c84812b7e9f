//! What the specs promise, observed by pixels and bytes on each GPU.
#![allow(
    clippy::undocumented_unsafe_blocks,
    reason = "each test is a GL client in a process of its own, whose pointers are to its locals"
)]

mod async_copies;
mod backed_storage;
mod blits;
mod buffer_copies;
mod captured_images;
mod client_data;
mod conditional_lists;
mod context_modes;
mod deleted_names;
mod device_index;
mod device_index_forms;
mod display_lists;
mod drawables;
mod egl_fences;
mod extensions;
mod fences;
mod harness;
mod image_copies;
mod images;
mod large_mappings;
mod linked;
mod mapped_inputs;
mod mappings;
mod multisample_copies;
mod object_names;
mod ordinary_copies;
mod queries;
mod rejected_calls;
mod render_mask;
mod schedules;
mod share_groups;
mod stalls;
mod storage;
mod support;
mod timelines;
mod upload_mask;
mod view;
mod viewports;
mod vulkan;
