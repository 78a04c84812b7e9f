//! The decoder: the only crate that reads a call's arguments.
//!
//! [`decode`] turns a [`Call`] into an [`Operation`], which describes what the call does regardless
//! of which form of the command the program used. It dereferences no pointer, since a rejected call
//! may have an invalid one. Processing that is the same for every command, such as copying inputs
//! or translating names, is driven by the command's description instead.

mod allocation;
mod buffers;
mod call;
mod debug_state;
mod decode;
mod draw;
mod external;
mod generated;
mod images;
mod inputs;
mod interned_strings;
mod json;
mod multicast;
mod names;
mod operation;
mod pointers;
mod queries;
mod render;

pub use allocation::ImageAllocation;
pub use buffers::{BufferCopy, BufferOperation, BufferRef};
pub use call::{Call, OwnedCall, format_call};
pub use debug_state::{
    DebugCallback, DebugState, LogOutput, MessageControl, uses_debug_capability,
};
pub use decode::decode;
pub use draw::{Draw, DrawRange, Indirect};
pub use external::{Barriers, External, FenceCommand, SemaphoreImport};
pub use generated::arguments::MulticastCommand;
pub use images::{
    AttachPoint, ImageCopy, ImageLocation, ImageOperation, PixelLayout, Pixels, Rectangle, Texels,
    TextureShape,
};
pub use inputs::SmallInput;
pub use json::{ArgumentsAsJson, ResultAsJson};
pub use multicast::{CopyEnds, CopyFences, Fences, GpuCopy, GpuSetting, Multicast};
pub use names::NameMap;
pub use operation::{
    Binding, Condition, DebugCommand, ListCall, ListCommand, ListNames, ObjectCommand, Operation,
    Setting, SyncAction, Synchronization,
};
pub use pointers::{Array, MIN_VALID_ADDRESS, Output, Strings, Text, TextOutput};
pub use queries::{InterfaceQuery, QueryRead, QueryRef, StateQuery, UniformResult};
pub use render::{Blit, RasterSource, Render};
