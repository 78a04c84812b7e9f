//! A queue that runs one submission at a time.
//!
//! Nothing is submitted until all that it needs has come: lavapipe has a single queue, which a wait
//! would block for everyone.

use ash::prelude::VkResult;
use ash::vk;
use locks::{Mutex, rank};

use crate::objects::{ObjectRegistry, OwnedObject};

pub(crate) struct Queue {
    objects: &'static ObjectRegistry,
    pub family: u32,
    state: Mutex<rank::VulkanQueue, QueueState>,
}

struct QueueState {
    queue: vk::Queue,
    pool: OwnedObject<vk::CommandPool>,
    commands: vk::CommandBuffer,
    done: OwnedObject<vk::Fence>,
}

impl Queue {
    /// # Safety
    /// The device has a queue of this family, which nobody else uses.
    pub unsafe fn new(objects: &'static ObjectRegistry, family: u32) -> VkResult<Self> {
        let in_use = objects.acquire_guard()?;
        let info = vk::CommandPoolCreateInfo::default().queue_family_index(family);
        // SAFETY: the structures are complete, and the caller vouches for the family.
        let state = unsafe {
            let pool = objects.create_object(|vulkan| vulkan.create_command_pool(&info, None))?;
            let info = vk::CommandBufferAllocateInfo::default()
                .command_pool(pool.handle)
                .command_buffer_count(1);
            QueueState {
                queue: in_use.vulkan().get_device_queue(family, 0),
                commands: in_use.vulkan().allocate_command_buffers(&info)?[0],
                done: objects
                    .create_object(|vulkan| vulkan.create_fence(&Default::default(), None))?,
                pool,
            }
        };
        let state = Mutex::new(state);
        Ok(Self {
            objects,
            family,
            state,
        })
    }

    /// Submits the commands that `record` records, and waits for their completion.
    ///
    /// # Safety
    /// The commands are valid on this queue.
    pub unsafe fn submit_commands(
        &self,
        record: impl FnOnce(&ash::Device, vk::CommandBuffer),
    ) -> VkResult<()> {
        let (in_use, parts) = (self.objects.acquire_guard()?, self.state.lock());
        let (vulkan, commands) = (in_use.vulkan(), [parts.commands]);
        let info = vk::CommandBufferBeginInfo::default()
            .flags(vk::CommandBufferUsageFlags::ONE_TIME_SUBMIT);
        // SAFETY: the last submission is done, and the lock keeps others out.
        unsafe {
            vulkan.reset_command_pool(parts.pool.handle, Default::default())?;
            vulkan.begin_command_buffer(parts.commands, &info)?;
            record(vulkan, parts.commands);
            vulkan.end_command_buffer(parts.commands)?;
            parts.submit(vulkan, vk::SubmitInfo::default().command_buffers(&commands))
        }
    }

    /// Makes a submission without commands. Its waits apply to later submissions, and its signals
    /// come after earlier ones.
    ///
    /// # Safety
    /// `info` is valid, and the signals that it waits for have been submitted.
    pub unsafe fn synchronize(&self, info: vk::SubmitInfo) -> VkResult<()> {
        // SAFETY: passed on to the caller.
        unsafe {
            self.state
                .lock()
                .submit(self.objects.acquire_guard()?.vulkan(), info)
        }
    }
}

impl QueueState {
    /// # Safety
    /// The submission is valid.
    unsafe fn submit(&self, vulkan: &ash::Device, info: vk::SubmitInfo) -> VkResult<()> {
        // SAFETY: the fence is unsignalled between submissions.
        unsafe {
            vulkan.queue_submit(self.queue, &[info], self.done.handle)?;
            vulkan.wait_for_fences(&[self.done.handle], true, u64::MAX)?;
            vulkan.reset_fences(&[self.done.handle])
        }
    }
}
