//! Mapped Vulkan memory that carries a staged copy from one GPU to others.

use std::ptr::NonNull;

use ash::prelude::VkResult;
use locks::{Mutex, rank};

use crate::device::{Device, format_result};
use crate::memory::Memory;
use crate::objects::DeviceGuard;

const MIN_BLOCK_BYTES: usize = 64 << 10;
/// Idle blocks beyond this many bytes are freed, oldest first.
const MAX_POOL_BYTES: usize = 128 << 20;
const MAX_POOL_BLOCKS: usize = 32;

static POOL: Mutex<rank::Pool, Vec<Block>> = Mutex::new(Vec::new());

struct Block {
    memory: Memory,
    mapping: NonNull<u8>,
    capacity: usize,
}

// SAFETY: the handles are plain numbers, and the timelines order all use of the mapping.
unsafe impl Send for Block {}
// SAFETY: as above.
unsafe impl Sync for Block {}

/// The use of a block for one copy. The block then goes back to the pool.
pub struct LinkMemory(Option<Block>);

impl LinkMemory {
    pub fn new(device: &'static Device, bytes: usize) -> Result<Self, String> {
        // Steps of an eighth waste little, and let copies of like sizes share blocks.
        let step = (bytes.next_power_of_two() / 8).max(MIN_BLOCK_BYTES);
        let capacity = bytes.max(1).next_multiple_of(step);
        let mut pool = POOL.lock();
        if let Some(index) = pool.iter().rposition(|block| block.capacity == capacity) {
            return Ok(Self(Some(pool.remove(index))));
        }
        drop(pool);
        let block = Block::new(device, capacity).or_else(|_| {
            // Freeing the idle blocks may make the allocation succeed.
            POOL.lock().clear();
            Block::new(device, capacity)
        });
        Ok(Self(Some(block.map_err(format_result)?)))
    }

    fn block(&self) -> &Block {
        self.0.as_ref().expect("it is taken only by `drop`")
    }

    pub fn capacity(&self) -> usize {
        self.block().capacity
    }

    /// See [`Device::keep_open`].
    pub fn keep_open(&self) -> Option<DeviceGuard<'static>> {
        self.block().memory.device().keep_open()
    }

    /// Valid while the device is kept open.
    pub fn as_mut_ptr(&self) -> *mut u8 {
        self.block().mapping.as_ptr()
    }
}

impl Drop for LinkMemory {
    fn drop(&mut self) {
        let mut pool = POOL.lock();
        pool.extend(self.0.take());
        while pool.len() > MAX_POOL_BLOCKS
            || pool.iter().map(|block| block.capacity).sum::<usize>() > MAX_POOL_BYTES
        {
            pool.remove(0);
        }
    }
}

impl Block {
    fn new(device: &'static Device, capacity: usize) -> VkResult<Self> {
        let memory = Memory::for_buffer(device, capacity as u64, &device.link_types, false)?;
        let mapping = memory.map()?;
        Ok(Self {
            memory,
            mapping,
            capacity,
        })
    }
}
