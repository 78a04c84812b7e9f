//! A preloaded library: its exports come first in every search.

mod deep_binding;
mod dlsym;
mod new_objects;
mod program_handle;
mod tail_call;
