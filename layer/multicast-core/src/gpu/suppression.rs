//! Prevents a GPU outside the render mask from drawing.
//!
//! Render commands still run there, for their errors and state changes, under conditional rendering
//! on a query that passed no samples. Conditional rendering does not nest, so the program's
//! condition is suspended meanwhile.

use commands::Condition;
use gl_api::*;

use super::errors::{ErrorFlags, end_hiding};
use crate::features::Features;

const GL: Gl = Gl::DIRECT;

#[derive(Default)]
pub(crate) struct DrawSuppression {
    empty_query: u32,
    is_enabled: bool,
    is_paused: bool,
    /// The program's condition, with the driver's name for the query.
    condition: Option<Condition>,
}

impl DrawSuppression {
    /// Initializes `query` as the empty query. Must precede the program's calls, since an occlusion
    /// query cannot begin while another is active.
    pub fn prepare(&mut self, query: u32) {
        GL.BeginQuery(GL_SAMPLES_PASSED, query);
        GL.EndQuery(GL_SAMPLES_PASSED);
        self.empty_query = query;
    }

    pub fn is_enabled(&self) -> bool {
        self.is_enabled
    }

    /// Records the condition that the program has just begun, or `None` if it has ended one.
    pub fn record_condition(&mut self, condition: Option<Condition>) {
        self.condition = condition;
    }

    /// Replaces the program's condition with one on the empty query that has the same outcome.
    pub fn resolve_condition(&mut self, features: &Features, errors: &mut ErrorFlags) {
        let Some(Condition { query, mode }) = self
            .condition
            .filter(|_| self.empty_query != 0 && !self.is_enabled && !features.has_open_list())
        else {
            return;
        };
        let has_muted = errors.begin_hiding();
        let buffer = GL.get_unsigned(GL_QUERY_BUFFER_BINDING);
        GL.EndConditionalRender();
        GL.BindBuffer(GL_QUERY_BUFFER, 0);
        let has_passed =
            GL.query::<u32>(Command::GetQueryObjectuiv, &[query, GL_QUERY_RESULT]) != 0;
        GL.BindBuffer(GL_QUERY_BUFFER, buffer);
        let draws = has_passed
            != (GL_QUERY_WAIT_INVERTED..=GL_QUERY_BY_REGION_NO_WAIT_INVERTED).contains(&mode);
        let (query, mode) = (
            self.empty_query,
            if draws {
                GL_QUERY_WAIT_INVERTED
            } else {
                GL_QUERY_WAIT
            },
        );
        GL.BeginConditionalRender(query, mode);
        self.condition = Some(Condition { query, mode });
        end_hiding(has_muted);
    }

    /// Ends all conditional rendering. With `condition_leaks` this finishes first: a flush would
    /// suffice, but the program's next read would then not wait for the flushed work.
    pub fn end(&mut self, features: &Features, errors: &mut ErrorFlags) {
        if self.is_enabled {
            if features.workarounds.condition_leaks {
                GL.Finish();
            }
            GL.EndConditionalRender();
        } else {
            self.try_condition(errors, |_| GL.EndConditionalRender());
        }
    }

    /// After [`Self::end`]: begins the suppression, or else the program's condition.
    pub fn begin(&mut self, is_enabled: bool, features: &Features, errors: &mut ErrorFlags) {
        self.is_enabled = is_enabled;
        if features.workarounds.condition_leaks {
            GL.Finish();
        }
        if features.is_compatibility {
            // Mesa would draw its buffered primitives under the new condition. This query makes it
            // draw them now.
            GL.IsList(0);
        }
        match is_enabled {
            true => GL.BeginConditionalRender(self.empty_query, GL_QUERY_WAIT),
            false => self.try_condition(errors, |condition| {
                GL.BeginConditionalRender(condition.query, condition.mode)
            }),
        }
    }

    /// Before the context leaves its thread. NVIDIA's driver keeps a condition with the thread: the
    /// next context there would draw nothing, and this one would draw on its next thread.
    pub fn pause(&mut self, features: &Features, errors: &mut ErrorFlags) {
        let is_active = !self.is_paused && (self.is_enabled || self.condition.is_some());
        if is_active && !features.has_open_list() {
            self.end(features, errors);
            self.is_paused = true;
        }
    }

    /// Once the context is current again.
    pub fn resume(&mut self, features: &Features, errors: &mut ErrorFlags) {
        if std::mem::take(&mut self.is_paused) {
            self.begin(self.is_enabled, features, errors);
        }
    }

    /// Applies `call` to the program's condition, and discards the condition if that raises an
    /// error: the driver may have rejected it in a display list, or its query may have been
    /// deleted.
    fn try_condition(&mut self, errors: &mut ErrorFlags, call: fn(Condition)) {
        self.condition = self.condition.filter(|&condition| {
            let has_muted = errors.begin_hiding();
            call(condition);
            end_hiding(has_muted).is_none()
        });
    }
}
