//! Hidden contexts and pbuffers on EGL.

use locks::{Mutex, rank};
use std::collections::HashMap;
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use gl_api::{Gl, Handle};
use multicast_core::{CreateInfo, DisplayLock, Drawable, RawHandle, Size, WindowSystem};
use once_cell::sync::Lazy;
use types::GpuIndex;

use super::real::*;
use super::spares::{self, SpareDisplay};
use crate::window::registry::{to_handle, to_raw};

static DISPLAYS: Lazy<Mutex<rank::Displays, HashMap<RawHandle, Arc<EglDisplay>>>> =
    Lazy::new(Mutex::default);

/// One of the program's displays, from its initialization to its termination.
///
/// EGL checks every handle that it is given, so all its calls here are safe to make.
pub struct EglDisplay {
    program_display: RawHandle,
    /// The displays of the other GPUs' contexts. If empty, they use the program's display.
    spares: Vec<SpareDisplay>,
    /// Once terminated, the display's handles may have been reused for other objects.
    is_terminated: AtomicBool,
}

impl EglDisplay {
    pub fn get_or_create(display: Handle) -> Arc<Self> {
        crate::start::ensure_initialized();
        let new = || {
            let has_pbuffers = iter_configs(display).any(|config| has_pbuffers(display, config));
            let requested_count = multicast_core::get_hidden_context_count();
            // A driver starts threads for each display.
            let spares = multicast_core::with_signals_blocked(|| {
                spares::open_spare_displays(display, has_pbuffers, requested_count)
            });
            let is_terminated = AtomicBool::new(false);
            Arc::new(Self {
                program_display: to_raw(display),
                spares,
                is_terminated,
            })
        };
        DISPLAYS
            .lock()
            .entry(to_raw(display))
            .or_insert_with(new)
            .clone()
    }

    pub fn record_termination(display: Handle) {
        if let Some(display) = DISPLAYS.lock().remove(&to_raw(display)) {
            display.is_terminated.store(true, SeqCst);
        }
    }

    pub fn create_drawable(self: Arc<Self>, surface: RawHandle) -> Arc<Drawable> {
        let (display, query) = (to_handle(self.program_display), |attribute| {
            self.get_surface_attribute(surface, attribute)
        });
        let config = iter_configs(display).find(|&config| {
            Some(get_config_attribute(display, config, EGL_CONFIG_ID)) == query(EGL_CONFIG_ID)
        });
        let is_srgb = query(EGL_GL_COLORSPACE) == Some(EGL_GL_COLORSPACE_SRGB);
        // Only a pbuffer has a value for this.
        let is_window = query(EGL_LARGEST_PBUFFER).is_none();
        let info = CreateInfo {
            config: to_raw(config.unwrap_or_default()),
            attributes: if is_srgb {
                vec![EGL_GL_COLORSPACE, EGL_GL_COLORSPACE_SRGB]
            } else {
                Vec::new()
            },
            is_no_error: false,
            system: self,
        };
        Drawable::new(surface, info, is_window)
    }

    fn get_surface_attribute(&self, surface: RawHandle, attribute: i32) -> Option<i32> {
        let mut value = -1;
        // SAFETY: the output is one value.
        unsafe {
            eglQuerySurface(
                self.get_display(GpuIndex::FIRST)?,
                to_handle(surface),
                attribute,
                &mut value,
            )
        };
        (value != -1).then_some(value)
    }

    fn get_spare(&self, gpu: GpuIndex) -> Option<SpareDisplay> {
        let index = gpu.get().checked_sub(1)?.checked_rem(self.spares.len())?;
        Some(self.spares[index])
    }

    fn get_display(&self, gpu: GpuIndex) -> Option<Handle> {
        // A context stays current after `eglTerminate`, and the spare displays stay initialized for it.
        let program_display = || (!self.is_terminated.load(SeqCst)).then_some(self.program_display);
        self.get_spare(gpu)
            .map(|spare| spare.display)
            .or_else(program_display)
            .map(to_handle)
    }

    /// The program's config, or one with the same buffers that pbuffers can have.
    fn get_config(&self, gpu: GpuIndex, get_config: RawHandle) -> Option<Handle> {
        const BUFFERS: [i32; 7] = [
            EGL_RED_SIZE,
            EGL_GREEN_SIZE,
            EGL_BLUE_SIZE,
            EGL_ALPHA_SIZE,
            EGL_DEPTH_SIZE,
            EGL_STENCIL_SIZE,
            EGL_SAMPLES,
        ];
        let (program_display, hidden, config) = (
            to_handle(self.program_display),
            self.get_display(gpu)?,
            to_handle(get_config),
        );
        if gpu == GpuIndex::FIRST
            || config.is_null()
            || program_display == hidden && has_pbuffers(program_display, config)
        {
            return Some(config);
        }
        let buffers = |display, config| {
            BUFFERS.map(|attribute| get_config_attribute(display, config, attribute))
        };
        iter_configs(hidden).find(|&other| {
            has_pbuffers(hidden, other)
                && buffers(hidden, other) == buffers(program_display, config)
        })
    }
}

fn iter_configs(display: Handle) -> impl Iterator<Item = Handle> {
    let mut count = 0;
    // SAFETY: the list has capacity for as many configs as the first call counted.
    unsafe {
        eglGetConfigs(display, ptr::null_mut(), 0, &mut count);
        let mut configs = vec![ptr::null_mut(); count as usize];
        eglGetConfigs(display, configs.as_mut_ptr(), count, &mut count);
        configs.into_iter()
    }
}

fn get_config_attribute(display: Handle, config: Handle, attribute: i32) -> i32 {
    let mut value = 0;
    // SAFETY: the output is one value.
    unsafe { eglGetConfigAttrib(display, config, attribute, &mut value) };
    value
}

fn has_pbuffers(display: Handle, config: Handle) -> bool {
    get_config_attribute(display, config, EGL_SURFACE_TYPE) & EGL_PBUFFER_BIT != 0
        && get_config_attribute(display, config, EGL_RENDERABLE_TYPE) & EGL_OPENGL_BIT != 0
}

impl WindowSystem for EglDisplay {
    fn name(&self) -> &'static str {
        "EGL"
    }

    fn create_context(
        &self,
        gpu: GpuIndex,
        info: &CreateInfo,
        share: RawHandle,
    ) -> Option<RawHandle> {
        let (display, config) = (self.get_display(gpu)?, self.get_config(gpu, info.config)?);
        let list = [&info.attributes[..], &[EGL_NONE]].concat();
        // SAFETY: the list ends in `EGL_NONE`.
        let context = unsafe {
            let api = eglQueryAPI();
            eglBindAPI(EGL_OPENGL_API);
            let context = eglCreateContext(display, config, to_handle(share), list.as_ptr());
            eglBindAPI(api);
            context
        };
        (!context.is_null()).then(|| to_raw(context))
    }

    fn destroy_context(&self, gpu: GpuIndex, context: RawHandle) {
        if let Some(display) = self.get_display(gpu) {
            // SAFETY: it takes only handles.
            unsafe { eglDestroyContext(display, to_handle(context)) };
        }
    }

    fn create_pbuffer(&self, gpu: GpuIndex, info: &CreateInfo, size: Size) -> Option<RawHandle> {
        let (display, config) = (self.get_display(gpu)?, self.get_config(gpu, info.config)?);
        let size = [
            EGL_WIDTH,
            size.width.max(1),
            EGL_HEIGHT,
            size.height.max(1),
            EGL_NONE,
        ];
        let list = [&info.attributes[..], &size].concat();
        // SAFETY: the list ends in `EGL_NONE`.
        let pbuffer = unsafe { eglCreatePbufferSurface(display, config, list.as_ptr()) };
        (!pbuffer.is_null()).then(|| to_raw(pbuffer))
    }

    fn destroy_pbuffer(&self, gpu: GpuIndex, pbuffer: RawHandle) {
        if let Some(display) = self.get_display(gpu) {
            // SAFETY: it takes only handles.
            unsafe { eglDestroySurface(display, to_handle(pbuffer)) };
        }
    }

    fn make_current(
        &self,
        gpu: GpuIndex,
        context: RawHandle,
        draw: RawHandle,
        read: RawHandle,
    ) -> bool {
        // SAFETY: these take only handles.
        unsafe {
            match self.get_display(gpu) {
                Some(display) => {
                    eglMakeCurrent(
                        display,
                        to_handle(draw),
                        to_handle(read),
                        to_handle(context),
                    ) != 0
                }
                // What is left of the work of a terminated display goes to no context.
                None => eglReleaseThread() != 0,
            }
        }
    }

    fn get_display_lock(&self, gpu: GpuIndex) -> Option<&'static DisplayLock> {
        self.get_spare(gpu).map(|spare| spare.lock)
    }

    fn swap_pbuffer(&self, _: GpuIndex, _: RawHandle) {
        Gl::DIRECT.Flush();
    }

    fn get_drawable_size(&self, drawable: RawHandle) -> Option<Size> {
        let [width, height] =
            [EGL_WIDTH, EGL_HEIGHT].map(|side| self.get_surface_attribute(drawable, side));
        Some(Size {
            width: width?,
            height: height?,
        })
    }
}
