//! A copy that runs on its GPUs out of queue order, wherever they are in their work.

use std::collections::VecDeque;
use std::sync::Arc;

use locks::{Mutex, rank};
use types::{GpuIndex, GpuMask};
use vulkan_link::Device;

use super::direct::DirectCopy;
use super::lifetimes::{CopyEnd, Lifetimes, PendingReader, with_retained_names};
use super::payload::{ObjectCopy, read_bytes, write_bytes};
use crate::gpu::context::Gpu;
use crate::gpus::set::Gpus;
use crate::queue::executor::OutOfOrderExecutor;

pub(super) struct OutOfOrderCopy {
    device: Option<&'static Device>,
    source: GpuIndex,
    destinations: GpuMask,
    /// The source and the destination.
    ends: [CopyEnd; 2],
    direct: Option<Arc<DirectCopy>>,
    /// For a staged copy, the chunks not yet sent.
    chunks: Mutex<rank::Chunks, VecDeque<StagedChunk>>,
}

struct StagedChunk {
    copy: Arc<dyn ObjectCopy>,
    /// Present once it has been read.
    bytes: Option<Vec<u8>>,
}

impl OutOfOrderCopy {
    pub fn new(
        gpus: &Gpus,
        lifetimes: &Lifetimes,
        source: GpuIndex,
        destinations: GpuMask,
        copy: Arc<dyn ObjectCopy>,
        direct: Option<Arc<DirectCopy>>,
    ) -> Arc<Self> {
        // The source goes on working during the copy, so it cannot give up the ownership of its storage.
        let direct = direct.filter(|direct| {
            let is_within_storage = direct.has_one_backing() && destinations.contains(source);
            !direct.needs_semaphores() && !is_within_storage
        });
        let [from, to] = copy.levels();
        let ends = [(copy.source(), from), (copy.destination(), to)];
        let chunks =
            (!destinations.is_empty() && direct.is_none()).then(|| copy.split_into_chunks());
        let unread = |copy| StagedChunk { copy, bytes: None };
        let new = Arc::new(Self {
            device: gpus.device(),
            source,
            destinations,
            direct,
            ends: ends.map(|(object, level)| lifetimes.get_copy_end(gpus, object, level)),
            chunks: Mutex::new(chunks.into_iter().flatten().map(unread).collect()),
        });
        new.ends[0]
            .lifetime
            .add_reader(Arc::<Self>::downgrade(&new));
        new
    }

    pub fn run(&self, executor: &OutOfOrderExecutor) -> Option<()> {
        if let Some(direct) = &self.direct {
            return self.run_direct(executor, direct);
        }
        let device = self.device?;
        while !self.chunks.lock().is_empty() {
            let chunk = Arc::new(executor.run_on(self.source, |gpu| {
                let mut chunk = self.chunks.lock().pop_front()?;
                with_retained_names(gpu, &self.ends[..1], |gpu| chunk.read(gpu, device));
                Some(chunk)
            })??);
            for gpu in self.destinations.iter() {
                let chunk = chunk.clone();
                let write = Box::new(move |gpu: &mut Gpu| chunk.write(gpu, device));
                executor.run_on(gpu, |gpu| {
                    self.ends[1].lifetime.run_when_present(gpu, write)
                })?;
            }
        }
        Some(())
    }

    fn run_direct(&self, executor: &OutOfOrderExecutor, direct: &Arc<DirectCopy>) -> Option<()> {
        let run_step = |gpu, end: usize, step: fn(&DirectCopy, &mut Gpu)| {
            let direct = direct.clone();
            executor.run_on(gpu, |gpu| {
                self.ends[end]
                    .lifetime
                    .run_when_present(gpu, Box::new(move |gpu| step(&direct, gpu)))
            })
        };
        run_step(self.source, 0, DirectCopy::release_source)?;
        (self.destinations.iter()).try_for_each(|gpu| run_step(gpu, 1, DirectCopy::copy_to))?;
        run_step(self.source, 0, DirectCopy::acquire_source)
    }
}

impl PendingReader for OutOfOrderCopy {
    fn read_now(&self, gpu: &mut Gpu) {
        if let Some(device) = self.device.filter(|_| gpu.index == self.source) {
            self.direct
                .iter()
                .for_each(|direct| direct.release_source(gpu));
            (self.chunks.lock().iter_mut()).for_each(|chunk| chunk.read(gpu, device));
        }
    }
}

impl StagedChunk {
    fn read(&mut self, gpu: &mut Gpu, device: &'static Device) {
        self.bytes = (self.bytes.take()).or_else(|| read_bytes(gpu, device, &*self.copy));
    }

    fn write(&self, gpu: &mut Gpu, device: &'static Device) {
        if let Some(bytes) = &self.bytes {
            write_bytes(gpu, device, &*self.copy, bytes);
        }
    }
}
