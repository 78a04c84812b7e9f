//! The drawables that a context is current with: tracking their size, and swapping.

use std::sync::Arc;

use commands::Setting;
use gl_api::*;

use super::drawable::Drawable;
use crate::gpus::set::Gpus;
use crate::platform::SurfacePair;
use crate::queue::queues::BACKLOG_LIMIT;

/// So that no GPU falls more than a few frames behind.
const FRAME_WEIGHT: usize = BACKLOG_LIMIT / 4;

#[derive(Clone)]
pub struct Surfaces {
    pub draw: Arc<Drawable>,
    pub read: Arc<Drawable>,
}

#[derive(Default)]
pub struct Window {
    surfaces: Option<Surfaces>,
    size_is_stale: bool,
    has_chosen_buffers: bool,
    frame: u64,
}

impl Surfaces {
    pub(crate) fn to_pair(&self) -> SurfacePair {
        [self.draw.clone(), self.read.clone()]
    }
}

impl Window {
    #[inline]
    pub fn surfaces(&self) -> Option<&Surfaces> {
        self.surfaces.as_ref()
    }

    pub(crate) fn set_surfaces(&mut self, surfaces: Option<Surfaces>) {
        self.surfaces = surfaces;
    }

    /// The number of completed frames.
    #[inline]
    pub fn frame(&self) -> u64 {
        self.frame
    }

    /// Whether the next render command looks at the window's size.
    #[inline]
    pub fn may_resize(&self) -> bool {
        self.size_is_stale
    }

    /// Marks the size as stale if `setting` is a viewport that exceeds the known window size, which
    /// suggests a resize.
    #[inline]
    pub(crate) fn record_setting(&mut self, setting: Setting) {
        self.size_is_stale |= match (setting, &self.surfaces) {
            (Setting::Rectangle(GL_VIEWPORT, [x, y, width, height]), Some(surfaces)) => {
                let size = surfaces.draw.size();
                x.saturating_add(width) > size.width || y.saturating_add(height) > size.height
            }
            (Setting::Rectangles(GL_VIEWPORT, _), Some(_)) => true,
            _ => false,
        };
    }

    /// Selects the initial draw and read buffers of the hidden GPUs. With its first drawable, a
    /// context uses the back buffer if there is one. The other GPUs may serve queries for GPU 0, so
    /// they must report the same, although an EGL pbuffer has only one buffer.
    pub(crate) fn select_initial_buffers(&mut self, gpus: &mut Gpus) {
        if self.surfaces.is_none()
            || !gpus.is_linked()
            || std::mem::replace(&mut self.has_chosen_buffers, true)
        {
            return;
        }
        let is_double = |gl: Gl| {
            gl.query::<i32>(
                Command::GetNamedFramebufferParameteriv,
                &[0, GL_DOUBLEBUFFER],
            ) != 0
        };
        if gpus.query_first_gpu_state(is_double) {
            let hidden = gpus.get_hidden_gpus();
            gpus.post_task(hidden, |gpu| {
                gpu.query_state(|gl| {
                    gl.NamedFramebufferDrawBuffer(0, GL_BACK);
                    gl.NamedFramebufferReadBuffer(0, GL_BACK);
                })
            });
        }
    }

    /// Resizes the other GPUs' default framebuffers if the window has changed.
    pub(crate) fn update_size(&mut self, gpus: &mut Gpus) {
        self.size_is_stale = false;
        let Some(Surfaces { draw, read }) = self.surfaces.clone().filter(|_| gpus.is_linked())
        else {
            return;
        };
        let other = (!Arc::ptr_eq(&draw, &read)).then_some(read);
        for drawable in [draw].into_iter().chain(other) {
            if let Some(size) = drawable.poll_size() {
                let hidden = gpus.get_hidden_gpus();
                gpus.post_task(hidden, move |gpu| drawable.resize_pbuffer(gpu, size));
            }
        }
    }

    pub(crate) fn end_frame(&mut self, gpus: &mut Gpus) {
        self.frame += 1;
        if gpus.is_linked() {
            gpus.writer.add_weight(FRAME_WEIGHT);
        }
    }

    /// Swaps `drawable` on the other GPUs.
    pub(crate) fn swap_hidden_buffers(&mut self, gpus: &mut Gpus, drawable: Option<Arc<Drawable>>) {
        if let Some(drawable) = drawable {
            let hidden = gpus.get_hidden_gpus();
            gpus.post_task(hidden, move |gpu| drawable.swap_pbuffer(gpu.index));
            self.size_is_stale = true;
        }
    }
}
