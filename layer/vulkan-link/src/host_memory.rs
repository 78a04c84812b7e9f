//! Memory that the program writes through a pointer, and that every GPU can import.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::device::Device;
use crate::export::AliasMapping;
use crate::memory::Memory;

/// Each takes one of the program's file descriptors.
const MOST: usize = 32;

static COUNT: AtomicUsize = AtomicUsize::new(0);

pub struct HostMemory {
    memory: Memory,
    bytes: usize,
    /// The program may still write after the device has been closed, which ends Vulkan's own mapping.
    alias: AliasMapping,
}

impl HostMemory {
    /// Only on a device that is the CPU: another's mapped memory may be slow to read, or scarce.
    pub fn new(device: &'static Device, bytes: usize) -> Option<Self> {
        if !device.is_cpu || COUNT.load(Relaxed) >= MOST {
            return None;
        }
        let _in_use = device.keep_open()?;
        let memory = Memory::for_buffer(device, bytes as u64, &device.link_types, true).ok()?;
        // SAFETY: that many bytes are mapped, while the device is kept open.
        let alias = unsafe { AliasMapping::from_address(memory.map().ok()?, bytes) }?;
        COUNT.fetch_add(1, Relaxed);
        Some(Self {
            memory,
            bytes,
            alias,
        })
    }

    pub fn memory(&self) -> &Memory {
        &self.memory
    }

    /// Those that were asked for. The allocation may have more.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Valid for as long as this lives.
    pub fn address(&self) -> *mut u8 {
        self.alias.address()
    }
}

impl Drop for HostMemory {
    fn drop(&mut self) {
        COUNT.fetch_sub(1, Relaxed);
    }
}
