//! One driver context of one GPU, with its name translator, error flags and draw suppression.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use commands::{Call, Condition, NameMap};
use gl_api::*;
use types::GpuIndex;

use super::clock::Clock;
use super::errors::{ErrorFlags, end_hiding};
use super::shared::SharedOnGpu;
use super::substitution::Substitutions;
use super::suppression::DrawSuppression;
use super::translate::Translator;
use crate::features::Features;
use crate::options::Problem;
use crate::platform::{CreateInfo, RawHandle, SurfacePair};

pub(crate) struct Gpu {
    pub index: GpuIndex,
    pub shared: Arc<SharedOnGpu>,
    pub features: Features,
    pub names: Translator,
    pub errors: ErrorFlags,
    pub clock: Clock,
    pub substitutions: Substitutions,
    suppression: DrawSuppression,
    info: CreateInfo,
    context: RawHandle,
    /// A sharing context in its initial state, for work that the program's state must not affect.
    helper: RawHandle,
    surfaces: Option<SurfacePair>,
    /// 0 unless `Workarounds::skips_flushed_work`.
    finish_query: u32,
}

impl Gpu {
    pub fn new(
        index: GpuIndex,
        shared: Arc<SharedOnGpu>,
        info: CreateInfo,
        context: RawHandle,
    ) -> Self {
        Self {
            index,
            names: Translator::new(index, shared.names.clone()),
            shared,
            features: Features::default(),
            errors: ErrorFlags::new(index),
            clock: Clock::default(),
            substitutions: Substitutions::default(),
            suppression: DrawSuppression::default(),
            info,
            context,
            helper: RawHandle::NONE,
            surfaces: None,
            finish_query: 0,
        }
    }

    pub fn gl(&self) -> Gl<'_> {
        Gl::new(&self.names)
    }

    pub fn info(&self) -> &CreateInfo {
        &self.info
    }

    /// Creates the hidden context and tests that it can be made current on `surfaces`. Returns
    /// whether it is usable.
    pub fn create_hidden(&mut self, surfaces: Option<SurfacePair>) -> bool {
        let Some(raw) = self.shared.create_context(self.index, &self.info) else {
            return false;
        };
        (self.context, self.surfaces) = (raw, surfaces);
        let is_usable = self.bind(raw);
        if is_usable {
            self.prepare_queries();
            self.release();
        }
        is_usable
    }

    /// Makes the layer's own query objects, before the program has any.
    pub fn prepare_queries(&mut self) {
        self.suppression
            .prepare(self.names.create_internal_query(0));
        if self.features.workarounds.skips_flushed_work {
            self.finish_query = self.names.create_internal_query(1);
        }
    }

    /// Whether a GPU outside the render mask would lose the current vertex's attributes.
    pub fn drops_attributes(&mut self) -> bool {
        let gl = Gl::DIRECT;
        self.set_suppressed(true);
        gl.VertexAttrib4f(1, 1.0, 0.0, 0.0, 1.0);
        self.set_suppressed(false);
        let stored_value: f32 =
            gl.query(Command::GetVertexAttribfv, &[1, GL_CURRENT_VERTEX_ATTRIB]);
        gl.VertexAttrib4f(1, 0.0, 0.0, 0.0, 1.0);
        stored_value != 1.0
    }

    pub fn retire(&mut self) {
        self.destroy_helper();
        self.surfaces = None;
        self.shared.retire(self.index, self.context);
    }

    /// Moves from a share group without objects to `shared`, after the program's context has done
    /// so. Returns false if the objects cannot be shared.
    pub fn move_to_group(&mut self, shared: Arc<SharedOnGpu>) -> bool {
        self.destroy_helper();
        self.names.move_to(shared.names.clone());
        let former = std::mem::replace(&mut self.shared, shared);
        self.shared.adopt_context(&former, self.context)
    }

    fn destroy_helper(&mut self) {
        let helper = std::mem::take(&mut self.helper);
        if helper != RawHandle::NONE {
            self.info.system.destroy_context(self.index, helper);
        }
    }

    pub fn set_surfaces(&mut self, surfaces: Option<SurfacePair>) {
        self.surfaces = surfaces;
    }

    /// For a context that is not current on this thread.
    pub fn make_current(&mut self) {
        let system = &self.info.system;
        // EGL refuses a surface that another thread has bound; all other work can still be done.
        if !self.bind(self.context)
            && !system.make_current(self.index, self.context, RawHandle::NONE, RawHandle::NONE)
        {
            crate::stop::stop_emulation();
            Problem::NoHiddenContext(self.index).report();
        }
        self.resume_condition();
    }

    /// Makes the context current again, on the surfaces last set.
    pub fn rebind(&mut self) {
        self.pause_condition();
        self.make_current();
    }

    /// See [`DrawSuppression::pause`].
    pub fn pause_condition(&mut self) {
        self.suppression.pause(&self.features, &mut self.errors);
    }

    pub fn resume_condition(&mut self) {
        self.suppression.resume(&self.features, &mut self.errors);
    }

    pub fn release(&mut self) {
        self.pause_condition();
        (self.info.system).make_current(
            self.index,
            RawHandle::NONE,
            RawHandle::NONE,
            RawHandle::NONE,
        );
    }

    fn bind(&self, context: RawHandle) -> bool {
        let (draw, read) = match &self.surfaces {
            Some([draw, read]) => (draw.get_handle(self.index), read.get_handle(self.index)),
            None => (Some(RawHandle::NONE), Some(RawHandle::NONE)),
        };
        draw.zip(read).is_some_and(|(draw, read)| {
            (self.info.system).make_current(self.index, context, draw, read)
        })
    }

    /// Runs `work` in the helper context, which shares this context's objects, on `surfaces` or
    /// else on this context's. Each context finishes its work before the other starts.
    pub fn run_in_helper<T>(
        &mut self,
        surfaces: Option<(RawHandle, RawHandle)>,
        work: impl FnOnce(&Self) -> T,
    ) -> Option<T> {
        let system = self.info.system.clone();
        if self.helper == RawHandle::NONE {
            self.helper = system.create_context(self.index, &self.info, self.context)?;
        }
        self.pause_condition();
        self.finish();
        let is_bound = match surfaces {
            Some((draw, read)) => system.make_current(self.index, self.helper, draw, read),
            None => self.bind(self.helper),
        };
        let result = is_bound.then(|| {
            let result = work(self);
            Gl::DIRECT.Finish();
            self.report_failure(end_hiding(false));
            result
        });
        self.make_current();
        result
    }

    pub fn finish(&self) {
        let gl = Gl::DIRECT;
        // A timestamp query is work without side effects, but an open display list would record it.
        if self.finish_query != 0 && !self.features.has_open_list() {
            gl.QueryCounter(self.finish_query, GL_TIMESTAMP);
        }
        gl.Finish();
    }

    /// Calls [`Self::finish`] and adds the elapsed time to the clock.
    pub fn finish_timed(&mut self) {
        let was_running = self.clock.resume();
        self.finish();
        _ = if was_running {
            self.clock.resume()
        } else {
            self.clock.pause()
        };
    }

    /// Finishes all work before process exit, so that the driver's threads are idle.
    pub fn finish_for_exit(&self) {
        Gl::DIRECT.End();
        self.finish();
    }

    /// Runs one of the program's calls. Returns its result and the error that the driver raised, if
    /// any.
    pub fn run_checked(&mut self, call: Call) -> (Word, Option<GLenum>) {
        self.errors.save_errors();
        (call.run(self.gl()), self.errors.save_errors())
    }

    /// Reports a problem if this is a hidden GPU that has raised `GL_OUT_OF_MEMORY`. Must not be
    /// called between `glBegin` and `glEnd`.
    pub fn check_out_of_memory(&mut self) {
        if self.index != GpuIndex::FIRST && self.errors.take_out_of_memory() {
            self.shared.is_out_of_memory.store(true, Relaxed);
            Problem::OutOfMemory(self.index).report();
        }
    }

    /// Runs `work` with its errors and debug messages hidden from the program. Returns its result
    /// and the first error that it raised.
    pub fn run_hiding_errors<T>(
        &mut self,
        work: impl FnOnce(&mut Self) -> T,
    ) -> (T, Option<GLenum>) {
        let has_muted = self.errors.begin_hiding();
        (work(self), end_hiding(has_muted))
    }

    pub fn query_state<T>(&mut self, queries: impl FnOnce(Gl) -> T) -> T {
        self.run_hiding_errors(|gpu| queries(gpu.gl())).0
    }

    /// Runs internal `work` unaffected by draw suppression, and reports any error that it raises as
    /// a problem.
    pub fn run_reporting_errors(&mut self, work: impl FnOnce(&mut Self)) {
        let ((), error) =
            self.run_hiding_errors(|gpu| match gpu.features.workarounds.condition_leaks {
                true => gpu.run_unsuppressed(work),
                false => work(gpu),
            });
        self.report_failure(error);
    }

    fn report_failure(&self, error: Option<GLenum>) {
        if let Some(error) = error {
            Problem::CopyFailed(self.index, error).report();
        }
    }

    pub fn set_suppressed(&mut self, is_suppressed: bool) {
        if self.suppression.is_enabled() != is_suppressed {
            self.suppression.end(&self.features, &mut self.errors);
            (self.suppression).begin(is_suppressed, &self.features, &mut self.errors);
        }
    }

    pub fn record_condition(&mut self, mut condition: Option<Condition>) {
        if let Some(Condition { query, .. }) = &mut condition {
            *query = self.names.to_driver(Class::Query, *query);
        }
        self.suppression.record_condition(condition);
        if self.features.workarounds.condition_misses_samples {
            self.suppression
                .resolve_condition(&self.features, &mut self.errors);
        }
    }

    /// Runs `work` as if this GPU were in the render mask.
    pub fn run_unsuppressed(&mut self, work: impl FnOnce(&mut Self)) {
        let was_suppressed = self.suppression.is_enabled();
        self.set_suppressed(false);
        work(self);
        self.set_suppressed(was_suppressed);
    }

    /// Runs `work` with no conditional rendering at all.
    pub fn run_unconditionally(&mut self, work: impl FnOnce()) {
        let was_suppressed = self.suppression.is_enabled();
        self.suppression.end(&self.features, &mut self.errors);
        work();
        (self.suppression).begin(was_suppressed, &self.features, &mut self.errors);
    }
}
