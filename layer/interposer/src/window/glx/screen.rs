//! Hidden contexts and pbuffers on GLX.

use std::sync::Arc;

use gl_api::Handle;
use multicast_core::{CreateInfo, RawHandle, Size, WindowSystem};
use types::GpuIndex;

use super::real::*;
use super::server::Server;
use crate::window::registry::{to_handle, to_raw};

/// A screen of one of the program's displays. A config is known by its id, which holds on any
/// connection.
pub struct Screen {
    display: RawHandle,
    number: i32,
    server: Arc<Server>,
}

impl Screen {
    /// # Safety
    /// The display is open, and stays so while GPU 0 uses the screen.
    pub unsafe fn new(display: Display, number: i32, server: Arc<Server>) -> Arc<Self> {
        Arc::new(Self {
            display: to_raw(display),
            number,
            server,
        })
    }

    fn get_display(&self, gpu: GpuIndex) -> Option<Display> {
        if gpu == GpuIndex::FIRST {
            Some(to_handle(self.display))
        } else {
            self.server.get_connection(gpu)
        }
    }

    /// The program's config, or for another GPU one with the same buffers that pbuffers can have.
    fn get_config(&self, gpu: GpuIndex, display: Display, info: &CreateInfo) -> Handle {
        /// Double buffering, stereo, the sizes of colour, depth, stencil and accumulation, samples, sRGB, and the type.
        const BUFFERS: [i32; 15] = [
            5,
            6,
            8,
            9,
            10,
            11,
            12,
            13,
            14,
            15,
            16,
            17,
            100_001,
            0x20B2,
            GLX_RENDER_TYPE,
        ];
        // SAFETY: the display is open, and the configs are its own.
        unsafe {
            let get = |config, attribute| get_config_attribute(display, config, attribute);
            let has_pbuffers = |config| get(config, GLX_DRAWABLE_TYPE) & GLX_PBUFFER_BIT != 0;
            let program_config = find_config(display, self.number, |candidate| {
                get(candidate, GLX_FBCONFIG_ID) == info.config.0 as i32
            });
            if gpu == GpuIndex::FIRST || program_config.is_null() || has_pbuffers(program_config) {
                return program_config;
            }
            find_config(display, self.number, |candidate| {
                has_pbuffers(candidate)
                    && BUFFERS
                        .iter()
                        .all(|&name| get(candidate, name) == get(program_config, name))
            })
        }
    }
}

/// Returns the first config of `screen` that satisfies `predicate`, or null.
///
/// # Safety
/// The display is open.
pub unsafe fn find_config(
    display: Display,
    screen: i32,
    predicate: impl Fn(Handle) -> bool,
) -> Handle {
    let mut count = 0;
    // SAFETY: the list has `count` configs, which outlive it.
    unsafe {
        let list = glXGetFBConfigs(display, screen, &mut count);
        let config = (0..count as usize)
            .map(|index| *list.add(index))
            .find(|&candidate| predicate(candidate));
        if !list.is_null() {
            XFree(list.cast());
        }
        config.unwrap_or_default()
    }
}

/// # Safety
/// The config is null, or one of the display's.
pub unsafe fn get_config_attribute(display: Display, config: Handle, attribute: i32) -> i32 {
    let mut value = 0;
    if !config.is_null() {
        // SAFETY: passed on to the caller.
        unsafe { glXGetFBConfigAttrib(display, config, attribute, &mut value) };
    }
    value
}

// In each method, the handles are those that an earlier one gave for the same GPU.
impl WindowSystem for Screen {
    fn name(&self) -> &'static str {
        "GLX"
    }

    fn create_context(
        &self,
        gpu: GpuIndex,
        info: &CreateInfo,
        share: RawHandle,
    ) -> Option<RawHandle> {
        let display = self.get_display(gpu)?;
        let (config, list) = (
            self.get_config(gpu, display, info),
            [&info.attributes[..], &[0]].concat(),
        );
        // SAFETY: the list ends in zero.
        let context = unsafe {
            glXCreateContextAttribsARB(display, config, to_handle(share), 1, list.as_ptr())
        };
        (!context.is_null()).then(|| to_raw(context))
    }

    fn destroy_context(&self, gpu: GpuIndex, context: RawHandle) {
        if let Some(display) = self.get_display(gpu) {
            // SAFETY: see above.
            unsafe { glXDestroyContext(display, to_handle(context)) }
        }
    }

    fn create_pbuffer(&self, gpu: GpuIndex, info: &CreateInfo, size: Size) -> Option<RawHandle> {
        let display = self.get_display(gpu)?;
        let config =
            Some(self.get_config(gpu, display, info)).filter(|config| !config.is_null())?;
        let list = [
            GLX_PBUFFER_WIDTH,
            size.width.max(1),
            GLX_PBUFFER_HEIGHT,
            size.height.max(1),
            0,
        ];
        // SAFETY: the list ends in zero.
        let pbuffer = unsafe { glXCreatePbuffer(display, config, list.as_ptr()) };
        (pbuffer != 0).then_some(RawHandle(pbuffer as usize))
    }

    fn destroy_pbuffer(&self, gpu: GpuIndex, pbuffer: RawHandle) {
        if let Some(display) = self.get_display(gpu) {
            // SAFETY: see above.
            unsafe {
                glXDestroyPbuffer(display, pbuffer.0 as Xid);
                XSync(display, 1);
            }
        }
    }

    fn make_current(
        &self,
        gpu: GpuIndex,
        context: RawHandle,
        draw: RawHandle,
        read: RawHandle,
    ) -> bool {
        // SAFETY: see above.
        let bind = |display| unsafe {
            glXMakeContextCurrent(display, draw.0 as Xid, read.0 as Xid, to_handle(context))
        };
        self.get_display(gpu)
            .is_some_and(|display| bind(display) != 0)
    }

    fn swap_pbuffer(&self, gpu: GpuIndex, pbuffer: RawHandle) {
        if let Some(display) = self.get_display(gpu) {
            // SAFETY: see above.
            unsafe { glXSwapBuffers(display, pbuffer.0 as Xid) }
        }
    }

    fn get_drawable_size(&self, drawable: RawHandle) -> Option<Size> {
        let [width, height] = [GLX_WIDTH, GLX_HEIGHT].map(|attribute| {
            let mut value = 0;
            // SAFETY: the program has the drawable current on this display.
            unsafe {
                glXQueryDrawable(
                    to_handle(self.display),
                    drawable.0 as Xid,
                    attribute,
                    &mut value,
                )
            };
            value as i32
        });
        (width > 0 && height > 0).then_some(Size { width, height })
    }
}
