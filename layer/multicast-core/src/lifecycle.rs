//! A context's window-system lifecycle: creation, binding, swaps, release and destruction.

use std::sync::Arc;

use gl_api::*;
use types::{Extension, GpuIndex, GpuMask};

use crate::context::Context;
use crate::extensions::Extensions;
use crate::features;
use crate::gpu::context::Gpu;
use crate::gpu::messages::{Messages, set_muted};
use crate::gpus::set::Gpus;
use crate::gpus::setup;
use crate::group::ShareGroup;
use crate::options::{Problem, get_options};
use crate::platform::{CreateInfo, RawHandle};
use crate::queue::queues::Queues;
use crate::queue::runner;
use crate::stop::has_stopped;
use crate::transfer::round_trip;
use crate::window::drawable::Drawable;
use crate::window::surfaces::Surfaces;
use crate::window::view;

impl Context {
    /// For the program's new context `raw`. Nothing else is made until [`Self::start`].
    pub fn new(group: Arc<ShareGroup>, info: CreateInfo, raw: RawHandle) -> Self {
        group.gpus.join();
        let is_no_error = info.is_no_error;
        let first = Gpu::new(GpuIndex::FIRST, group.gpus.shared[0].clone(), info, raw);
        let mut context = Self::with_gpus(Gpus::new(Queues::new(group.gpus.clone(), first)), group);
        context.is_no_error = is_no_error;
        context
    }

    /// Binds the context. `make_current` makes the program's context current on this thread, and
    /// returns `None` on failure, otherwise the surfaces if there are any. Returns whether it
    /// succeeded.
    pub fn bind(&mut self, make_current: impl FnOnce() -> Option<Option<Surfaces>>) -> bool {
        // GPU 0's thread now has neither this context, nor another on the same surface.
        let worker_exclusion = runner::exclude_first_gpu_worker();
        let mut first = self.gpus.lock_first_gpu();
        let Some(surfaces) = make_current() else {
            return false;
        };
        let pair = surfaces.as_ref().map(Surfaces::to_pair);
        if self.gpus.is_on_worker() {
            first.release();
        } else {
            first.set_surfaces(pair.clone());
        }
        drop((first, worker_exclusion));
        self.gpus.handle_stop();
        self.window.set_surfaces(surfaces);
        self.clear_direct_call();
        self.state.mark_dirty(CommandFlags::BINDINGS);
        let queued = self.gpus.get_queued_gpus();
        self.gpus.post_task(queued, move |gpu| {
            gpu.set_surfaces(pair.clone());
            gpu.rebind();
        });
        self.update_window_size();
        true
    }

    /// Initializes the context, once, after the first [`Self::bind`]. If `is_multicast` is false,
    /// the program sees one GPU.
    pub fn start(&mut self, is_multicast: bool) {
        let (features, listed) = features::query_features(Gl::DIRECT);
        self.messages = features.has_debug_output.then(Messages::install);
        let gpus = &mut self.gpus;
        gpus.set_messages(self.messages.clone());
        gpus.set_features(features);
        let offers = |extension: Extension| listed.iter().any(|name| name == extension.name());
        if get_options().native {
            if offers(Extension::GpuMulticast) || offers(Extension::LinkedGpuMulticast) {
                gpus.set_count(Gl::DIRECT.get_unsigned(GL_MULTICAST_GPUS_NV));
            } else {
                Problem::NoNativeSupport.report();
            }
        } else if !features.can_emulate {
            Problem::DriverTooOld(Gl::DIRECT.get_string(GL_VERSION)).report();
        } else if !has_stopped() {
            let surfaces = self.window.surfaces().map(Surfaces::to_pair);
            let linked = *(self.group.gpus.linked).get_or_init(|| {
                setup::link_gpus(gpus, get_options().get_context_count(), &surfaces)
            });
            if !gpus.is_linked() {
                setup::link_gpus(gpus, linked, &surfaces);
            }
            let working = gpus.get_working_gpus().count();
            gpus.set_count(if is_multicast { working } else { 1 });
            let passes_round_trip = round_trip::passes_test(gpus, &surfaces);
            gpus.set_copies_directly(passes_round_trip);
        }
        gpus.set_tracks_accesses(get_options().tracks_accesses && features.can_emulate);
        self.extensions = Extensions::new(listed.clone(), gpus);
        self.state.set_extensions(listed);
        self.update_window_size();
    }

    /// After a panic has unwound the layer's work on the program's thread, and stopped the layer. The
    /// context goes on with GPU 0, so that its mappings are still flushed.
    pub fn recover_from_panic(&mut self) {
        set_muted(false);
        self.gpus.handle_stop();
        // The helper context may be the current one.
        self.gpus.lock_first_gpu().rebind();
    }

    /// Runs all deferred work, so that the context can become current on the program's thread
    /// again.
    pub fn run_deferred_work(&mut self) {
        self.gpus.handle_stop();
        if get_options().timing.defers_copies() {
            self.gpus.open_all_gates();
            self.gpus.begin_call();
        }
    }

    /// Before the window system's `command`, which needs the context to be current for the driver.
    pub fn require_current(&mut self, command: &'static str) {
        self.run_deferred_work();
        self.gpus.begin_call();
        if self.gpus.is_on_worker() {
            Problem::NoContextDuringStall(command).report();
        }
    }

    /// The texture's storage is now an `EGLImage`'s too, which may outlive the texture.
    pub fn retain_texture(&mut self, texture: u32) {
        self.group.backings.retain_texture(&self.gpus, texture);
    }

    /// Before the context is released, or whenever the window system flushes it.
    pub fn flush(&mut self) {
        self.run_deferred_work();
        self.state.exchange_changes();
        let queued = self.gpus.get_queued_gpus();
        if !queued.is_empty() {
            self.gpus.post_task(queued, |_| Gl::DIRECT.Flush());
            self.gpus.publish_batch(true);
            self.gpus.order_before_shared_contexts();
        }
    }

    /// Called before the program changes this thread's current context.
    pub fn prepare_release(&mut self) {
        if !self.gpus.is_linked() || self.gpus.may_be_in_primitive() {
            return;
        }
        self.zero_copy.release(&mut self.gpus);
        self.group.backings.retention.finish_uses(&mut self.gpus);
        if self.gpus.features().workarounds.skips_flushed_work {
            // The driver's exit handlers would crash work that outlived its context.
            self.gpus.post_to_all(|gpu| gpu.finish());
            self.gpus.publish_batch(true);
        }
        if !self.gpus.is_on_worker() {
            self.gpus.lock_first_gpu().pause_condition();
        }
    }

    /// Resumes the conditional rendering that [`Self::prepare_release`] paused. Called for the
    /// context that is current after the change.
    pub fn resume_condition(&mut self) {
        if !self.gpus.is_on_worker() {
            self.gpus.lock_first_gpu().resume_condition();
        }
    }

    /// Before the process's exit handlers. The other GPUs' last work may start parts of the driver
    /// that those handlers then end, so GPU 0 must not be left with work that needs them.
    pub fn flush_for_exit(&mut self) {
        self.run_deferred_work();
        if self.gpus.is_linked() && !self.gpus.may_be_in_primitive() && !has_stopped() {
            match self.gpus.features().workarounds.skips_flushed_work {
                true => Gl::DIRECT.Finish(),
                false => Gl::DIRECT.Flush(),
            }
        }
    }

    /// After the context has been released.
    pub fn clear_surfaces(&mut self) {
        self.window.set_surfaces(None);
    }

    /// Counts a frame, and keeps the other GPUs from falling many behind.
    pub fn end_frame(&mut self) {
        self.gpus.handle_stop();
        self.window.end_frame(&mut self.gpus);
    }

    /// Called before an image is released to a VR runtime, which needs the context to be current.
    /// The program may write to its mappings again afterwards.
    pub fn prepare_runtime_release(&mut self) {
        self.run_deferred_work();
        self.gpus.begin_call();
        self.group.mappings.finish_reads(&mut self.gpus);
        self.gpus.end_call(true);
    }

    /// Swaps `drawable` on the hidden GPUs. The caller swaps the program's drawable, unless the
    /// context is on a worker thread: then `swap_later` is queued there and this returns true.
    pub fn swap_buffers(
        &mut self,
        drawable: Option<Arc<Drawable>>,
        swap_later: impl Fn() + Send + Sync + 'static,
    ) -> bool {
        self.gpus.handle_stop();
        self.clear_direct_call();
        let shown = match &drawable {
            Some(drawable) if !drawable.is_window() => GpuMask::NONE,
            _ => (view::get_viewed_gpus(&self.gpus).unwrap_or_default())
                .union(GpuIndex::FIRST.mask()),
        };
        self.gpus.open_gates_for_swap(shown);
        self.gpus.begin_call();
        let drawable = drawable.filter(|_| self.gpus.is_linked());
        if let Some(drawable) = &drawable {
            self.update_window_size();
            view::show_back_buffer(&mut self.gpus, drawable);
        }
        self.group.mappings.finish_reads(&mut self.gpus);
        self.window.swap_hidden_buffers(&mut self.gpus, drawable);
        let is_on_worker = self.gpus.is_on_worker();
        if is_on_worker {
            (self.gpus).post_task(GpuIndex::FIRST.mask(), move |_| swap_later());
            if get_options().timing.defers_copies() {
                self.gpus.drain_unstalled_queues();
            }
        }
        self.gpus.end_call(false);
        is_on_worker
    }

    /// Repeats on the other GPUs a window-system call that works on the current context.
    pub fn mirror_call(&mut self, call: impl Fn(GpuIndex) + Sync) {
        self.gpus.handle_stop();
        for gpu in self.gpus.get_queued_gpus().iter() {
            self.gpus.get_executor(gpu).run(|gpu| call(gpu.index));
        }
    }

    /// Moves this context, which has no objects, into the share group `group`.
    pub fn move_to_group(&mut self, group: Arc<ShareGroup>) {
        self.gpus.handle_stop();
        // A context that has not started has no extensions yet.
        if self.extensions.count() > 0 {
            (group.gpus.linked).get_or_init(|| self.gpus.queues().len() as u32);
        }
        setup::move_to_group(&mut self.gpus, group.gpus.clone());
        self.state.join_share_group(group.storage.objects.clone());
        self.group = group;
    }

    /// Ends the context. `destroy` destroys the program's own, once GPU 0 has no work left for it.
    pub fn retire(mut self, destroy: impl Fn() + Send + Sync + 'static) {
        self.gpus.handle_stop();
        self.gpus.open_all_gates();
        setup::retire_gpus(&mut self.gpus, destroy);
        if has_stopped() {
            return std::mem::forget(self);
        }
        // The group destroys its last hidden contexts when it is dropped, so after those tasks.
        (self.group.storage).remove_default_textures(self.gpus.context_id());
    }
}
