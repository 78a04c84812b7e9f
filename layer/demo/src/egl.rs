//! A GL 4.5 context with no window, through EGL.

use anyhow::{Context as _, Result, anyhow};
use khronos_egl as egl;
use std::ffi::{CStr, c_void};
use std::{marker::PhantomData, ptr, sync::OnceLock};

const PLATFORM_SURFACELESS_MESA: egl::Enum = 0x31DD;

/// Never unloaded: GL drivers do not expect that.
static EGL: OnceLock<egl::DynamicInstance<egl::EGL1_5>> = OnceLock::new();

/// Returns the address of the GL function `name`, or null. Needs a context.
pub fn get_proc_address(name: &CStr) -> *mut c_void {
    let function = EGL
        .get()
        .and_then(|egl| egl.get_proc_address(name.to_str().ok()?));
    function.map_or(ptr::null_mut(), |address| address as _)
}

/// Current on the thread that made it, until it is dropped.
pub struct GlContext {
    egl: &'static egl::DynamicInstance<egl::EGL1_5>,
    display: egl::Display,
    context: egl::Context,
    stays_on_its_thread: PhantomData<*const ()>,
}

impl GlContext {
    pub fn new(is_compatibility: bool) -> Result<Self> {
        // SAFETY: the system's libEGL implements the EGL API.
        let egl = unsafe { egl::DynamicInstance::<egl::EGL1_5>::load_required() }
            .map_err(|error| anyhow!("cannot load EGL 1.5 (package libegl1): {error}"))?;
        let egl = EGL.get_or_init(|| egl);
        // SAFETY: both calls accept the default display.
        let displays = unsafe {
            let attributes = [egl::ATTRIB_NONE];
            let surfaceless = egl.get_platform_display(
                PLATFORM_SURFACELESS_MESA,
                egl::DEFAULT_DISPLAY,
                &attributes,
            );
            let default = std::iter::once_with(|| egl.get_display(egl::DEFAULT_DISPLAY));
            surfaceless.into_iter().chain(default.flatten())
        };
        let display = { displays }
            .find(|&display| egl.initialize(display).is_ok())
            .context("EGL has no driver (packages libegl-mesa0 and libgl1-mesa-dri)")?;

        egl.bind_api(egl::OPENGL_API)?;
        let requested = [
            [egl::SURFACE_TYPE, egl::PBUFFER_BIT],
            [egl::RENDERABLE_TYPE, egl::OPENGL_BIT],
        ];
        let config = egl
            .choose_first_config(display, &build_attribute_list(&requested))?
            .context("EGL has no config for desktop GL")?;
        let version = [
            [egl::CONTEXT_MAJOR_VERSION, 4],
            [egl::CONTEXT_MINOR_VERSION, 5],
            [
                egl::CONTEXT_OPENGL_PROFILE_MASK,
                1 + i32::from(is_compatibility),
            ],
        ];
        let context = egl
            .create_context(display, config, None, &build_attribute_list(&version))
            .context("the driver does not offer GL 4.5")?;
        egl.make_current(display, None, None, Some(context))?;
        Ok(Self {
            egl,
            display,
            context,
            stays_on_its_thread: PhantomData,
        })
    }
}

impl Drop for GlContext {
    fn drop(&mut self) {
        let _ = self.egl.make_current(self.display, None, None, None);
        let _ = self.egl.destroy_context(self.display, self.context);
    }
}

fn build_attribute_list(pairs: &[[egl::Int; 2]]) -> Vec<egl::Int> {
    [pairs.as_flattened(), &[egl::NONE]].concat()
}
