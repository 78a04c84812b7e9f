//! The multicast core: n virtual GPUs behind one GL context.
//!
//! GPU 0 is the program's own context. Each other GPU is a hidden context that shares nothing with
//! it, and replays the program's calls on a worker thread. Vulkan provides the copies and timeline
//! semaphores between them.
//!
//! The core does not validate: its caller has already checked each multicast command.
//!
//! Each module uses only those after it: `driver_fence`, `lifecycle`, `emulate`, `context`,
//! `extensions`, `group`, `objects` and `window`, `transfer`, `gpus`, `queue`, `gpu`. Any module
//! may use the remaining ones.

mod context;
mod context_id;
mod driver_fence;
mod emulate;
mod extensions;
mod features;
mod gpu;
mod gpus;
mod group;
mod lifecycle;
mod objects;
mod options;
mod platform;
mod queue;
mod stop;
mod threads;
mod transfer;
#[cfg(unix)]
mod wait_probe;
mod window;
mod workarounds;

pub use context::Context;
pub use driver_fence::DriverFence;
pub use extensions::{EXTENSIONS, intern_string};
pub use gpu::errors::ErrorCount;
pub use gpus::set::Gpus;
pub use gpus::timing::WorkTimes;
pub use group::ShareGroup;
pub use objects::imported::{ObjectName, OwnershipTransfer};
pub use objects::mapped_memory::MappedMemory;
pub use options::{
    CopyTiming, MessageDelivery, Options, Problem, configure, get_hidden_context_count,
};
pub use platform::{CreateInfo, DisplayLock, RawHandle, Size, WindowSystem};
pub use queue::batch::header;
pub use queue::client_wait::Deadlock;
pub use queue::fence_wait::{FenceWait, is_any_stream_blocked};
pub use queue::schedule_gates::open_all as open_all_holds;
pub use queue::work::YieldingWaits;
pub use queue::worker::{stop_for_exit, wait_idle};
pub use stop::{add_global_slow_flags, has_stopped, stop_after_panic, stop_emulation};
pub use threads::{is_layer_thread, spawn_thread, with_signals_blocked};
#[cfg(unix)]
pub use wait_probe::take_unmet_wait;
pub use window::drawable::Drawable;
pub use window::readback::{Channels, ColorBuffer, Readback, Snapshot};
pub use window::surfaces::Surfaces;
