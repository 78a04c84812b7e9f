//! The link between the virtual GPUs, implemented with Vulkan: per-GPU storage and direct copies
//! between it, mapped memory for staged copies, and timeline semaphores for waits.
//!
//! The process has one device, opened on first use and destroyed before exit. This crate draws
//! nothing and does not know about GL contexts: it exports handles, which the core imports.

mod device;
#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod export;
mod host_memory;
mod image;
mod link_memory;
mod memory;
mod objects;
mod queue;
mod selection;
mod semaphore;
mod storage;

pub use ash::vk::Format;
pub use device::Device;
pub use export::ExportedHandle;
pub use host_memory::HostMemory;
pub use image::ImageShape;
pub use link_memory::LinkMemory;
pub use memory::Memory;
pub use objects::DeviceGuard;
pub use selection::{DeviceIdentity, ImportCapabilities};
pub use semaphore::{SharedSemaphore, TimelineSemaphore};
pub use storage::{Region, Storage, StorageShape};
