//! The data moved between GPUs, and its transfer through link memory.

use std::sync::Arc;

use gl_api::Class;
use types::GpuIndex;
use vulkan_link::{Device, LinkMemory};

use crate::gpu::context::Gpu;
use crate::gpus::set::Gpus;
use crate::options::Problem;

/// Something that can be moved from one GPU to others.
pub(crate) trait Payload: Send + Sync + 'static {
    fn byte_size(&self) -> usize;
    fn pack(&self, gpu: &mut Gpu, memory: &LinkMemory);
    fn unpack(&self, gpu: &mut Gpu, memory: &LinkMemory);
}

/// A copy from one object to another, which one GPU can also do by itself.
pub(crate) trait ObjectCopy: Payload {
    fn source(&self) -> (Class, u32);
    fn destination(&self) -> (Class, u32);
    fn copy_locally(&self, gpu: &Gpu);
    /// The levels of the source and the destination.
    fn levels(&self) -> [i32; 2] {
        [0; 2]
    }
    /// Splits the copy into smaller copies that are equivalent if run in order.
    fn split_into_chunks(self: Arc<Self>) -> Vec<Arc<dyn ObjectCopy>>;
}

/// Smaller chunks are dominated by signalling overhead, and larger ones do not fit in the cache.
pub(super) const CHUNK_BYTES: usize = 512 << 10;

/// A payload with its link memory.
pub(crate) struct Transfer<P: ?Sized> {
    pub memory: LinkMemory,

    pub payload: Arc<P>,
}

impl<P: Payload + ?Sized> Transfer<P> {
    /// Allocates link memory for `payload`. On failure, raises `GL_OUT_OF_MEMORY` and returns
    /// `None`.
    pub fn new(gpus: &mut Gpus, payload: Arc<P>) -> Option<Arc<Self>> {
        let bytes = payload.byte_size();
        match LinkMemory::new(gpus.device()?, bytes) {
            Ok(memory) => {
                gpus.writer.add_weight(memory.capacity());

                Some(Arc::new(Self { memory, payload }))
            }
            Err(cause) => {
                Problem::NoLinkMemory { bytes, cause }.report();
                gpus.raise_internal_out_of_memory();
                None
            }
        }
    }

    /// Creates a transfer, and queues its packing on `source`.
    pub fn new_packed(gpus: &mut Gpus, source: GpuIndex, payload: Arc<P>) -> Option<Arc<Self>> {
        let transfer = Self::new(gpus, payload)?;
        let to_pack = transfer.clone();
        gpus.post_task(source.mask(), move |gpu| to_pack.pack(gpu));
        Some(transfer)
    }

    /// Packs the payload into the memory on `gpu`. The next signal makes the data visible.
    pub fn pack(&self, gpu: &mut Gpu) {
        with_device_open(&self.memory, || {
            gpu.run_reporting_errors(|gpu| self.payload.pack(gpu, &self.memory))
        });
    }

    /// Fills the memory with zeros. Replaces [`Self::pack`] when the source does not exist.
    pub fn clear(&self) {
        // SAFETY: the memory's capacity covers the payload, and no GPU is using it.
        with_device_open(&self.memory, || unsafe {
            self.memory
                .as_mut_ptr()
                .write_bytes(0, self.payload.byte_size())
        });
    }

    /// The memory is free again once the last GPU returns from this.
    pub fn unpack(&self, gpu: &mut Gpu) {
        with_device_open(&self.memory, || {
            gpu.run_reporting_errors(|gpu| self.payload.unpack(gpu, &self.memory));
            gpu.finish();
        });
    }
}

/// Runs `work`, unless another thread is ending the process and has destroyed the memory.
pub(crate) fn with_device_open(memory: &LinkMemory, work: impl FnOnce()) {
    if let Some(_in_use) = memory.keep_open() {
        work();
    }
}

/// Reads `gpu`'s instance of the source of `copy` into heap memory, which may be retained for a
/// long time.
pub(crate) fn read_bytes(
    gpu: &mut Gpu,
    device: &'static Device,
    copy: &dyn ObjectCopy,
) -> Option<Vec<u8>> {
    let (_in_use, memory) = (
        device.keep_open()?,
        allocate_link_memory(device, copy.byte_size())?,
    );
    gpu.run_reporting_errors(|gpu| copy.pack(gpu, &memory));
    gpu.finish();
    // SAFETY: the memory holds that many bytes, and no GPU is using it.
    Some(unsafe { std::slice::from_raw_parts(memory.as_mut_ptr(), copy.byte_size()) }.to_vec())
}

/// Writes `bytes`, from [`read_bytes`], to `gpu`'s instance of the destination of `copy`.
pub(crate) fn write_bytes(
    gpu: &mut Gpu,
    device: &'static Device,
    copy: &dyn ObjectCopy,
    bytes: &[u8],
) {
    assert_eq!(bytes.len(), copy.byte_size());
    if let Some(_in_use) = device.keep_open()
        && let Some(memory) = allocate_link_memory(device, bytes.len())
    {
        // SAFETY: the memory's capacity covers `bytes`, and no GPU is using it.
        unsafe { memory.as_mut_ptr().copy_from(bytes.as_ptr(), bytes.len()) };
        gpu.run_reporting_errors(|gpu| copy.unpack(gpu, &memory));
        gpu.finish();
    }
}

/// Allocates link memory for work that runs after its call has returned. That cannot raise a GL
/// error, so failure is reported as a problem.
fn allocate_link_memory(device: &'static Device, bytes: usize) -> Option<LinkMemory> {
    let report = |cause| Problem::CopyDropped { bytes, cause }.report();
    LinkMemory::new(device, bytes).map_err(report).ok()
}
