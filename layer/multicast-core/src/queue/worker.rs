//! The worker thread of one GPU, which runs the work of all contexts in the order it was published.
//!
//! That single order keeps sharing contexts consistent. Only a context blocked by a wait for later
//! work is overtaken by the others.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Condvar, mpsc};
use std::time::{Duration, Instant};

use locks::{Mutex, rank};
use types::{GpuIndex, GpuMask, MAX_GPUS};
use vulkan_link::Device;

use super::runner::{HAS_WAITING_WORK, Runner};
use super::work::{GpuQueue, InboxItem, Job};
use crate::stop::{has_stopped, stop_after_panic, stop_emulation};
use crate::threads;

struct Inbox {
    items: VecDeque<InboxItem>,
    is_started: bool,
    is_asleep: bool,
    /// A dependency may have been met.
    needs_recheck: bool,
    is_parked: bool,
}

struct Worker {
    inbox: Mutex<rank::Inbox, Inbox>,
    changed: Condvar,
}

static WORKERS: [Worker; MAX_GPUS as usize] = [const {
    Worker {
        inbox: Mutex::new(Inbox {
            items: VecDeque::new(),
            is_started: false,
            is_asleep: false,
            needs_recheck: false,
            is_parked: false,
        }),
        changed: Condvar::new(),
    }
}; MAX_GPUS as usize];

static BUSY_COUNT: AtomicU32 = AtomicU32::new(0);
static WAKEUP_COUNT: AtomicU64 = AtomicU64::new(0);
/// The process that the threads belong to; a forked child has none of them.
static OWNER_PID: AtomicU32 = AtomicU32::new(0);
/// Starts `gpu`'s worker thread unless it is running. Returns false if the thread cannot be
/// spawned.
pub(crate) fn start_worker(gpu: GpuIndex) -> bool {
    let mut inbox = WORKERS[gpu.get()].inbox.lock();
    if !inbox.is_started {
        OWNER_PID.store(std::process::id(), SeqCst);
        let name = format!("glmulticast-{}", gpu.get());
        inbox.is_started = threads::spawn_thread(&name, move || run_worker(gpu)).is_ok();
    }
    inbox.is_started
}

/// Sends `work` to the worker of `queue`. If `wake` is false, the job keeps its position in the
/// order but starts only when the worker is next woken.
pub(crate) fn send_job(queue: &Arc<GpuQueue>, work: Job, wake: bool) {
    queue.job_count.fetch_add(1, SeqCst);
    push_item(queue.index, InboxItem::Job(queue.clone(), work), wake);
}

pub(crate) fn send_cleanup(gpu: GpuIndex, cleanup: impl FnOnce() + Send + 'static) {
    push_item(gpu, InboxItem::Cleanup(Box::new(cleanup)), true);
}

fn push_item(gpu: GpuIndex, item: InboxItem, wake: bool) {
    if has_stopped() {
        // Dropping the item could use state that belongs to threads that no longer exist.
        return std::mem::forget(item);
    }
    let worker = &WORKERS[gpu.get()];
    let mut inbox = worker.inbox.lock();
    inbox.items.push_back(item);
    if wake && std::mem::take(&mut inbox.is_asleep) {
        drop(inbox);
        worker.changed.notify_all();
    }
}

/// Waits until every worker has run all jobs sent to it, except those blocked by a stall.
pub fn wait_idle() {
    // Twice, since one GPU's clean-up may hand more to another.
    for gpu in GpuMask::all(MAX_GPUS)
        .iter()
        .chain(GpuMask::all(MAX_GPUS).iter())
    {
        if !has_stopped() && WORKERS[gpu.get()].inbox.lock().is_started {
            let (done, wait) = mpsc::channel::<()>();
            send_cleanup(gpu, move || drop(done));
            let is_pending = || {
                wait.recv_timeout(Duration::from_millis(50)) == Err(mpsc::RecvTimeoutError::Timeout)
            };
            while is_pending() && !has_stopped() {}
        }
    }
}

/// Wakes the workers that have blocked jobs, so that they recheck their dependencies.
pub(crate) fn wake_waiting() {
    let waiting_workers = HAS_WAITING_WORK.load(SeqCst);
    for (index, worker) in WORKERS.iter().enumerate() {
        if waiting_workers >> index & 1 != 0 {
            worker.inbox.lock().needs_recheck = true;
            worker.changed.notify_all();
        }
    }
}

/// Returns `None` while any worker is busy; otherwise a counter that changes whenever one has run.
pub(crate) fn get_activity_count() -> Option<u64> {
    (BUSY_COUNT.load(SeqCst) == 0).then(|| WAKEUP_COUNT.load(SeqCst))
}

/// Stops, and waits until no other GPU is inside the driver, whose exit handlers would crash it.
/// Then destroys the Vulkan device.
pub fn stop_for_exit() {
    stop_emulation();
    if OWNER_PID.load(SeqCst) == std::process::id() && !park_all() {
        return;
    }
    Device::close();
}

/// Waits for all workers to park. Returns false on timeout.
fn park_all() -> bool {
    /// A worker stuck in an endless shader must not keep the process from ending.
    const PARK_TIMEOUT: Duration = Duration::from_secs(30);

    let deadline = Instant::now() + PARK_TIMEOUT;
    for worker in &WORKERS {
        let mut inbox = worker.inbox.lock();
        worker.changed.notify_all();
        while inbox.is_started
            && !inbox.is_parked
            && let Some(remaining) = deadline.checked_duration_since(Instant::now())
        {
            inbox = inbox.wait(&worker.changed, Some(remaining));
        }
    }
    Instant::now() < deadline
}

fn run_worker(gpu: GpuIndex) {
    let worker = &WORKERS[gpu.get()];
    let mut runner = Runner::new(gpu);
    BUSY_COUNT.fetch_add(1, SeqCst);
    let outcome = catch_unwind(AssertUnwindSafe(|| {
        while !has_stopped() {
            runner.run_unblocked(|| worker.inbox.lock().items.is_empty());
            if let Some(item) = worker.receive_item() {
                runner.process_item(item);
            }
        }
        runner.finish_for_exit();
    }));
    if let Err(panic) = outcome {
        // Before the stop, at which the program's thread makes its context current again.
        _ = catch_unwind(AssertUnwindSafe(|| runner.release_current()));
        stop_after_panic(&*panic);
    }
    worker.inbox.lock().is_parked = true;
    worker.changed.notify_all();
    // Ending the thread would run the driver's thread destructors while the process exits.
    loop {
        std::thread::sleep(Duration::MAX);
    }
}

impl Worker {
    /// Blocks for the next item. Returns `None` if dependencies need a recheck or the layer has
    /// stopped.
    fn receive_item(&self) -> Option<InboxItem> {
        let mut inbox = self.inbox.lock();
        loop {
            if std::mem::take(&mut inbox.needs_recheck) || has_stopped() {
                return None;
            }
            if let Some(item) = inbox.items.pop_front() {
                return Some(item);
            }
            inbox.is_asleep = true;
            BUSY_COUNT.fetch_sub(1, SeqCst);
            inbox = inbox.wait(&self.changed, None);
            BUSY_COUNT.fetch_add(1, SeqCst);
            WAKEUP_COUNT.fetch_add(1, SeqCst);
            inbox.is_asleep = false;
        }
    }
}
