//! Lets the program's thread run a borrowed closure on a GPU's thread, and wait for its result.

use std::sync::{Arc, Condvar};
use std::time::Duration;

use locks::{Mutex, rank};

use super::batch::Task;
use crate::gpu::context::Gpu;
use crate::stop::has_stopped;

type BorrowedTask<'a> = &'a mut (dyn FnMut(&mut Gpu) + Send);

/// A closure on the stack of the thread that waits, until it has run or that thread gives up.
type PendingTask = (Mutex<rank::Reply, Option<BorrowedTask<'static>>>, Condvar);

/// Takes the closure back, even if the waiting thread unwinds.
struct CancelGuard<'a>(&'a PendingTask);

impl Drop for CancelGuard<'_> {
    fn drop(&mut self) {
        *self.0.0.lock() = None;
    }
}

/// Queues `work` with `send`, and waits for its result. Returns `None` if the layer stopped first.
pub(crate) fn send_and_wait<T: Send>(
    send: impl FnOnce(Task),
    work: impl FnOnce(&mut Gpu) -> T + Send,
) -> Option<T> {
    let (mut work, mut result) = (Some(work), None);
    let mut run = |gpu: &mut Gpu| result = work.take().map(|work| work(gpu));
    // SAFETY: only the lifetime changes. The task runs the closure under the lock, and
    // `CancelGuard` removes it under the same lock before this function returns.
    let run = unsafe { std::mem::transmute::<BorrowedTask<'_>, BorrowedTask<'static>>(&mut run) };
    let shared: Arc<PendingTask> = Arc::new((Mutex::new(Some(run)), Condvar::new()));
    let (cancel_guard, for_task) = (CancelGuard(&shared), shared.clone());
    send(Box::new(move |gpu| {
        let mut pending = for_task.0.lock();
        if let Some(run) = pending.take() {
            run(gpu);
        }
        drop(pending);
        for_task.1.notify_one();
    }));
    let mut pending = shared.0.lock();
    while pending.is_some() && !has_stopped() {
        pending = pending.wait(&shared.1, Some(Duration::from_millis(50)));
    }
    drop(pending);
    drop(cancel_guard);
    result
}
