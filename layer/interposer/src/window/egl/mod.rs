//! The EGL functions that the layer interposes. Contexts of OpenGL ES are not validated.

mod display;
mod real;
mod spares;
mod sync;

use std::ffi::c_char;
use std::ptr::with_exposed_provenance;

use gl_api::Handle;
use multicast_core::CreateInfo;
use types::GpuIndex;
use validation::{ChangedObject, Session};

use self::display::EglDisplay;
use self::real::{
    Boolean, EGL_DRAW, EGL_NONE, EGL_OPENGL_API, EGL_OPENVG_API, EGL_READ, EGL_UNSIGNALED, next,
};
use super::attributes::ContextAttributes;
use super::exports::window_exports;
use super::registry::{self, ContextBinding, WindowApi, to_handle, to_raw};
use super::unvalidated;
use crate::current::with_session;
use crate::wrappers::resolve_proc_address;

window_exports! {
    needing_context {
        eglSwapInterval(display: Handle, interval: i32) -> Boolean;
        eglWaitNative(engine: i32) -> Boolean;
        eglReleaseTexImage(display: Handle, surface: Handle, buffer: i32) -> Boolean;
        eglCopyBuffers(display: Handle, surface: Handle, pixmap: Handle) -> Boolean;
        eglSetDamageRegionKHR(display: Handle, surface: Handle, boxes: *const i32, count: i32) -> Boolean;
    }

    fn eglCreateContext(display: Handle, config: Handle, share: Handle, list: *const i32) -> Handle {
        let api = real::eglQueryAPI();
        if api != EGL_OPENGL_API {
            let context_type = if api == EGL_OPENVG_API { "OpenVG" } else { unvalidated::OPENGL_ES };
            return unvalidated::record_creation(next::eglCreateContext(display, config, share, list), context_type);
        }
        let attributes = ContextAttributes::new(list, EGL_NONE);
        let context = next::eglCreateContext(display, config, share, attributes.to_list(EGL_NONE).as_ptr());
        if !context.is_null() {
            let info = CreateInfo {
                system: EglDisplay::get_or_create(display),
                config: to_raw(config),
                attributes: attributes.pairs.concat(),
                is_no_error: attributes.is_no_error,
            };
            registry::add_context((to_raw(display), to_raw(context)), to_raw(share), info, None);
            return_success();
        }
        context
    }

    fn eglDestroyContext(display: Handle, context: Handle) -> Boolean {
        let (display, context) = (to_raw(display), to_raw(context));
        let destroy = move || next::eglDestroyContext(to_handle(display), to_handle(context));
        let is_ours = registry::find_context(context).is_some_and(|record| record.display == display);
        if is_ours && registry::destroy_context(context, move || _ = destroy()) { return_success() } else { destroy() }
    }

    fn eglDestroySurface(display: Handle, surface: Handle) -> Boolean {
        registry::remove_drawables(|key, _| key == (to_raw(display), to_raw(surface)));
        next::eglDestroySurface(display, surface)
    }

    fn eglMakeCurrent(display: Handle, draw: Handle, read: Handle, context: Handle) -> Boolean {
        let target = ContextBinding {
            api: WindowApi::Egl,
            display: to_raw(display),
            context: to_raw(context),
            draw: to_raw(draw),
            read: to_raw(read),
        };
        let real = || next::eglMakeCurrent(display, draw, read, context) != 0;
        let is_done = registry::make_current(target, real, |surface, _| EglDisplay::get_or_create(display).create_drawable(surface));
        if is_done { return_success() } else { 0 }
    }

    fn eglReleaseThread() -> Boolean {
        with_session(Session::leave_context);
        with_session(|session| session.core.flush());
        if registry::get_current_binding().is_none_or(|binding| binding.api != WindowApi::Egl) {
            return next::eglReleaseThread();
        }
        with_session(|session| session.core.prepare_release());
        let _release = registry::begin_release();
        let result = next::eglReleaseThread();
        registry::clear_current(None);
        result
    }

    fn eglTerminate(display: Handle) -> Boolean {
        registry::close_display(to_raw(display), |info, context| info.system.destroy_context(GpuIndex::FIRST, context));
        sync::remove_fences(display);
        EglDisplay::record_termination(display);
        if spares::is_in_use(display) { return_success() } else { next::eglTerminate(display) }
    }

    fn eglGetCurrentContext() -> Handle {
        let real = next::eglGetCurrentContext();
        registry::get_migrated_binding(WindowApi::Egl).map_or(real, |binding| to_handle(binding.context))
    }

    fn eglGetCurrentDisplay() -> Handle {
        let real = next::eglGetCurrentDisplay();
        registry::get_migrated_binding(WindowApi::Egl).map_or(real, |binding| to_handle(binding.display))
    }

    fn eglGetCurrentSurface(which: i32) -> Handle {
        let real = next::eglGetCurrentSurface(which);
        match (registry::get_migrated_binding(WindowApi::Egl), which) {
            (Some(binding), EGL_DRAW) => to_handle(binding.draw),
            (Some(binding), EGL_READ) => to_handle(binding.read),
            _ => real,
        }
    }

    fn eglSwapBuffers(display: Handle, surface: Handle) -> Boolean {
        swap_buffers(display, surface, || next::eglSwapBuffers(display, surface))
    }

    fn eglSwapBuffersWithDamageKHR(display: Handle, surface: Handle, boxes: *const i32, count: i32) -> Boolean {
        swap_buffers(display, surface, || next::eglSwapBuffersWithDamageKHR(display, surface, boxes, count))
    }

    fn eglSwapBuffersWithDamageEXT(display: Handle, surface: Handle, boxes: *const i32, count: i32) -> Boolean {
        swap_buffers(display, surface, || next::eglSwapBuffersWithDamageEXT(display, surface, boxes, count))
    }

    fn eglBindTexImage(display: Handle, surface: Handle, buffer: i32) -> Boolean {
        with_session(|session| session.core.run_deferred_work());
        let is_bound = next::eglBindTexImage(display, surface, buffer);
        if is_bound != 0 {
            registry::record_unmirrored("eglBindTexImage", Handle::default(), ChangedObject::BoundTexture);
        }
        is_bound
    }

    fn eglCreateImage(display: Handle, context: Handle, target: u32, buffer: Handle, list: *const isize) -> Handle {
        prepare_image("eglCreateImage", target, buffer);
        next::eglCreateImage(display, context, target, buffer, list)
    }

    fn eglCreateImageKHR(display: Handle, context: Handle, target: u32, buffer: Handle, list: *const i32) -> Handle {
        prepare_image("eglCreateImageKHR", target, buffer);
        next::eglCreateImageKHR(display, context, target, buffer, list)
    }

    fn eglWaitClient() -> Boolean {
        with_session(|session| session.finish_context("eglWaitClient"));
        next::eglWaitClient()
    }

    fn eglWaitGL() -> Boolean {
        with_session(|session| session.finish_context("eglWaitGL"));
        next::eglWaitGL()
    }

    fn eglCreateSync(display: Handle, sync_type: u32, list: *const isize) -> Handle {
        let (is_fence, addresses) = (sync::is_fence(sync_type, list), (to_raw(display), list.expose_provenance()));
        sync::create_sync("eglCreateSync", display, is_fence, || {
            next::eglCreateSync(to_handle(addresses.0), sync_type, with_exposed_provenance(addresses.1)).expose_provenance()
        })
    }

    fn eglDestroySync(display: Handle, sync: Handle) -> Boolean {
        sync::destroy_sync(display, sync, || next::eglDestroySync(display, sync))
    }

    fn eglClientWaitSync(display: Handle, sync: Handle, flags: i32, timeout: u64) -> i32 {
        let wait = || next::eglClientWaitSync(display, sync, flags, timeout);
        sync::wait_on_client("eglClientWaitSync", display, sync, flags, timeout, wait)
    }

    fn eglGetSyncAttrib(display: Handle, sync: Handle, attribute: i32, value: *mut isize) -> Boolean {
        let result = next::eglGetSyncAttrib(display, sync, attribute, value);
        if result != 0 && sync::is_signal_early("eglGetSyncAttrib", display, sync, attribute, *value) {
            *value = EGL_UNSIGNALED as isize;
        }
        result
    }

    fn eglWaitSync(display: Handle, sync: Handle, flags: i32) -> Boolean {
        let handles = (to_raw(display), to_raw(sync));
        let wait = || next::eglWaitSync(to_handle(handles.0), to_handle(handles.1), flags) as usize;
        sync::wait_on_server("eglWaitSync", display, sync, wait) as Boolean
    }

    fn eglCreateSyncKHR(display: Handle, sync_type: u32, list: *const i32) -> Handle {
        let (is_fence, addresses) = (sync::is_fence(sync_type, list), (to_raw(display), list.expose_provenance()));
        sync::create_sync("eglCreateSyncKHR", display, is_fence, || {
            next::eglCreateSyncKHR(to_handle(addresses.0), sync_type, with_exposed_provenance(addresses.1)).expose_provenance()
        })
    }

    fn eglDestroySyncKHR(display: Handle, sync: Handle) -> Boolean {
        sync::destroy_sync(display, sync, || next::eglDestroySyncKHR(display, sync))
    }

    fn eglClientWaitSyncKHR(display: Handle, sync: Handle, flags: i32, timeout: u64) -> i32 {
        let wait = || next::eglClientWaitSyncKHR(display, sync, flags, timeout);
        sync::wait_on_client("eglClientWaitSyncKHR", display, sync, flags, timeout, wait)
    }

    fn eglGetSyncAttribKHR(display: Handle, sync: Handle, attribute: i32, value: *mut i32) -> Boolean {
        let result = next::eglGetSyncAttribKHR(display, sync, attribute, value);
        if result != 0 && sync::is_signal_early("eglGetSyncAttribKHR", display, sync, attribute, *value as isize) {
            *value = EGL_UNSIGNALED;
        }
        result
    }

    fn eglWaitSyncKHR(display: Handle, sync: Handle, flags: i32) -> i32 {
        let handles = (to_raw(display), to_raw(sync));
        let wait = || next::eglWaitSyncKHR(to_handle(handles.0), to_handle(handles.1), flags) as usize;
        sync::wait_on_server("eglWaitSyncKHR", display, sync, wait) as i32
    }

    fn eglDupNativeFenceFDANDROID(display: Handle, sync: Handle) -> i32 {
        sync::wait_before_export("eglDupNativeFenceFDANDROID", display, sync);
        next::eglDupNativeFenceFDANDROID(display, sync)
    }

    fn eglGetProcAddress(name: *const c_char) -> Handle {
        resolve_proc_address(name, next::eglGetProcAddress(name), wrapper)
    }
}

/// Makes `target`, which is current on no thread, current while `work` runs, and then restores this
/// thread's binding.
pub fn with_context_current(target: ContextBinding, work: impl FnOnce() -> bool) -> bool {
    let (display, none) = (to_handle(target.display), Handle::default());
    // SAFETY: these take only handles.
    unsafe {
        let api = real::eglQueryAPI();
        let previous = (
            eglGetCurrentDisplay(),
            [EGL_DRAW, EGL_READ].map(|which| eglGetCurrentSurface(which)),
            eglGetCurrentContext(),
        );
        real::eglBindAPI(EGL_OPENGL_API);
        let is_done = eglMakeCurrent(display, none, none, to_handle(target.context)) != 0 && work();
        eglMakeCurrent(
            if previous.2.is_null() {
                display
            } else {
                previous.0
            },
            previous.1[0],
            previous.1[1],
            previous.2,
        );
        real::eglBindAPI(api);
        is_done
    }
}

/// Before `command` makes an `EGLImage` of `buffer`.
fn prepare_image(command: &'static str, target: u32, buffer: Handle) {
    if real::GL_IMAGE_TARGETS.contains(&target) {
        with_session(|session| {
            session.core.require_current(command);
            if target != real::EGL_GL_RENDERBUFFER {
                session.core.retain_texture(buffer.addr() as u32);
            }
        });
    }
}

/// Clears any EGL error from the layer's own calls, and returns `EGL_TRUE`.
fn return_success() -> Boolean {
    // SAFETY: it takes no arguments.
    unsafe { real::eglGetError() };
    1
}

fn swap_buffers(display: Handle, surface: Handle, real: impl FnOnce() -> Boolean) -> Boolean {
    let key = (to_raw(display), to_raw(surface));
    // SAFETY: it takes only handles.
    let later = move || _ = unsafe { next::eglSwapBuffers(to_handle(key.0), to_handle(key.1)) };
    if registry::end_frame("eglSwapBuffers", key, later) {
        return_success()
    } else {
        real()
    }
}
