//! Runs a closure on one GPU and waits for its result.

use std::sync::Arc;

use gl_api::{Command, Driver, Word};
use types::GpuIndex;

use super::work::{Dependency, GpuQueue, Job};
use super::{reply, worker};
use crate::gpu::context::Gpu;

pub(crate) struct Executor(pub(super) Arc<GpuQueue>, pub(super) Route);

pub(super) enum Route {
    /// The GPU's context is current on this thread.
    CurrentThread,
    /// Behind all the work that the GPU has been given.
    InOrder,
    /// Once the dependency is met, ahead of any work that a stall blocks.
    OutOfOrder(Arc<Dependency>),
}

/// The executors of the GPUs involved in work that runs out of queue order.
pub(crate) struct OutOfOrderExecutor(pub(super) Vec<Executor>);

impl Executor {
    pub fn run<T: Send>(&self, work: impl FnOnce(&mut Gpu) -> T + Send) -> T {
        let mut work = Some(work);
        let mut run = |gpu: &mut Gpu| work.take().map(|work| work(gpu));
        // If the layer has stopped meanwhile, run the work in whichever context is current on this
        // thread.
        let result = (self.try_run(&mut run)).unwrap_or_else(|| run(&mut self.0.gpu.lock()));
        result.expect("the work failed on its GPU's thread")
    }

    /// `None` if the layer stopped first.
    fn try_run<T: Send>(&self, work: impl FnOnce(&mut Gpu) -> T + Send) -> Option<T> {
        let send = |work| worker::send_job(&self.0, work, true);
        match &self.1 {
            Route::CurrentThread => Some(work(&mut self.0.gpu.lock())),
            Route::InOrder => reply::send_and_wait(|task| send(Job::Task(task)), work),
            Route::OutOfOrder(dependency) => {
                reply::send_and_wait(|task| send(Job::OutOfOrder(dependency.clone(), task)), work)
            }
        }
    }
}

impl OutOfOrderExecutor {
    /// `None` if the layer stopped first.
    pub fn run_on<T: Send>(
        &self,
        gpu: GpuIndex,
        work: impl FnOnce(&mut Gpu) -> T + Send,
    ) -> Option<T> {
        let executor = self.0.iter().find(|executor| executor.0.index == gpu);
        executor?.try_run(work)
    }
}

impl Driver for Executor {
    unsafe fn call(&self, command: Command, arguments: &[Word]) -> Word {
        // SAFETY: passed on to the caller, who waits meanwhile.
        self.run(|gpu| unsafe { gpu.gl().call(command, arguments) })
    }
}
