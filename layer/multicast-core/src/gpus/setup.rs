//! Creates and destroys a context's hidden GPUs, and opens its Vulkan device.

use std::sync::Arc;

use types::{GpuIndex, GpuMask};

use vulkan_link::{Device, ImportCapabilities};

use super::set::Gpus;
use crate::features::Features;
use crate::gpu::context::Gpu;
use crate::options::{Problem, get_options};
use crate::platform::{RawHandle, SurfacePair};
use crate::queue::group::GpuGroup;
use crate::queue::timeline::Timeline;
use crate::queue::work::{GpuQueue, Job};
use crate::queue::{engine, reply, worker};
use crate::stop::{has_stopped, stop_emulation};
use crate::threads;

/// With one GPU, Vulkan is loaded only when a progress fence needs it.
pub(crate) fn open_device(gpus: &mut Gpus) -> Option<&'static Device> {
    if gpus.device().is_none() && !has_stopped() {
        let features = gpus.features();
        let device = get_device(ImportCapabilities {
            identity: features.identity,
            imports_memory: !get_options().staged_copies,
            imports_semaphores: features.imports_semaphores,
        });
        match device.and_then(|device| Ok((device, Timeline::new(device)?))) {
            Ok((device, timeline)) => gpus.set_device(device, timeline),
            Err(cause) => Problem::NoVulkan(cause).report(),
        }
    }
    gpus.device()
}

/// Opens the Vulkan device on a separate thread: a driver may disturb the current GL context, need
/// a large stack, or start threads that would receive the program's signals.
fn get_device(gl: ImportCapabilities) -> Result<&'static Device, String> {
    let get = move || Device::get_or_open(gl).map_err(str::to_owned);
    #[cfg(unix)]
    if !Device::is_initialized() && super::loader_lock::is_called_by_loader() {
        // Another thread might wait for the loader's lock for ever.
        return threads::with_signals_blocked(get);
    }
    let opening =
        (!Device::is_initialized()).then(|| threads::spawn_thread("glmulticast-open", get));
    match opening.and_then(Result::ok) {
        Some(thread) => thread
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
        None => threads::with_signals_blocked(get),
    }
}

/// Sets up `count` GPUs, or stays with one. Returns how many there are.
pub(crate) fn link_gpus(gpus: &mut Gpus, count: u32, surfaces: &Option<SurfacePair>) -> u32 {
    let Some(device) = (count > 1).then(|| open_device(gpus)).flatten() else {
        return 1;
    };
    #[cfg(windows)]
    {
        // A stall needs these threads. It may come inside a `DllMain`, where none can start.
        worker::start_worker(GpuIndex::FIRST);
        engine::start(device);
    }
    let mut others = Vec::new();
    let added = GpuMask::all(count).iter().skip(1).try_for_each(|index| {
        #[cfg(unix)]
        if others.is_empty() && super::loader_lock::is_blocking_worker(index) {
            return Err(Problem::InConstructor);
        }
        let timeline = Timeline::new(device).map_err(|cause| Problem::NoVulkan(cause).report());
        let timeline = timeline.ok().filter(|_| worker::start_worker(index));
        let (shared, info) = (
            gpus.group.shared[index.get()].clone(),
            gpus.lock_first_gpu().info().clone(),
        );
        let mut gpu = Gpu::new(index, shared, info, RawHandle::NONE);
        gpu.features = *gpus.features();
        let queue = GpuQueue::new(gpu);
        others.push((
            queue.clone(),
            timeline.ok_or(Problem::NoHiddenContext(index))?,
        ));
        match run_without_context(&queue, |gpu| gpu.create_hidden(surfaces.clone())) {
            Some(true) => Ok(()),
            _ => Err(Problem::NoHiddenContext(index)),
        }
    });
    if let Err(problem) = added {
        problem.report();
        others
            .iter()
            .for_each(|(queue, _)| retire_queue(queue, || {}));
        return 1;
    }
    gpus.lock_first_gpu().prepare_queries();
    let drops_attributes = gpus.lock_first_gpu().drops_attributes();
    gpus.set_features(Features {
        drops_attributes,
        ..*gpus.features()
    });
    gpus.add_gpus(others);
    count
}

/// Runs `work` on GPU 1 in a context that shares nothing and is then destroyed, so that it takes no
/// name from the program's objects. False if there is no such context.
pub(crate) fn run_in_temporary_context(
    gpus: &Gpus,
    surfaces: &Option<SurfacePair>,
    work: impl FnOnce(&mut Gpu) -> bool + Send,
) -> bool {
    let run_in_temporary = |gpu: &mut Gpu| {
        let mut temporary = Gpu::new(
            gpu.index,
            Arc::default(),
            gpu.info().clone(),
            RawHandle::NONE,
        );
        temporary.features = gpu.features;
        let result = temporary.create_hidden(surfaces.clone()) && {
            temporary.make_current();
            let result = work(&mut temporary);
            temporary.finish();
            temporary.release();
            result
        };
        temporary.shared.destroy_contexts(gpu.index);
        result
    };
    run_without_context(&gpus.queues()[1], run_in_temporary) == Some(true)
}

/// Moves the hidden GPUs into `group`, after the program's context, which had no objects, has
/// joined it.
pub(crate) fn move_to_group(gpus: &mut Gpus, group: Arc<GpuGroup>) {
    gpus.publish_batch(true);
    group.join();
    gpus.lock_first_gpu().move_to_group(group.shared[0].clone());
    for queue in &gpus.queues()[1..] {
        let shared = group.shared[queue.index.get()].clone();
        if run_without_context(queue, |gpu| gpu.move_to_group(shared)) == Some(false) {
            stop_emulation();
            Problem::NoHiddenContext(queue.index).report();
        }
    }
    std::mem::replace(&mut gpus.group, group).leave();
}

/// `destroy` destroys the program's own context, once GPU 0 has no work left for it.
pub(crate) fn retire_gpus(gpus: &mut Gpus, destroy: impl Fn() + Send + Sync + 'static) {
    gpus.group.leave();
    // Another context of the share group may still signal, and the copies then need these contexts.
    let (queued, copies) = (gpus.get_queued_gpus(), gpus.deferred.take_all());
    if !copies.is_empty() {
        gpus.enqueue_waits(queued, || copies.clone());
    }
    engine::wait_idle();
    gpus.publish_batch(true);
    (gpus.queues()[1..].iter()).for_each(|queue| retire_queue(queue, || {}));
    if gpus.is_on_worker() {
        return retire_queue(&gpus.queues()[GpuIndex::FIRST.get()], destroy);
    }
    gpus.lock_first_gpu().retire();
    destroy();
}

fn retire_queue(queue: &Arc<GpuQueue>, on_retired: impl Fn() + Send + Sync + 'static) {
    let task = move |gpu: &mut Gpu| {
        gpu.retire();
        on_retired();
    };
    worker::send_job(queue, Job::WithoutContext(Box::new(task)), true);
}

fn run_without_context(
    queue: &Arc<GpuQueue>,
    work: impl FnOnce(&mut Gpu) -> bool + Send,
) -> Option<bool> {
    reply::send_and_wait(
        |task| worker::send_job(queue, Job::WithoutContext(task), true),
        work,
    )
}
