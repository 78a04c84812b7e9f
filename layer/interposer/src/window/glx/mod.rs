//! The GLX functions that the layer interposes.

mod multigpu;
mod objects;
mod real;
mod screen;
mod server;

use std::ffi::{c_char, c_int, c_ulong};
use std::ptr;

use gl_api::Handle;
use multicast_core::RawHandle;
use validation::ChangedObject;

use self::objects::{add_context, add_drawable, make_current, remove_drawable};
use self::real::{
    Bool, Display, GLX_EXTENSIONS, GLX_RENDER_TYPE, GLX_VISUAL_ID, VisualInfo, Xid, next,
};
use self::screen::{find_config, get_config_attribute};
use super::attributes::ContextAttributes;
use super::exports::window_exports;
use super::extension_list::build_extension_list;
use super::registry::{self, ContextBinding, WindowApi, to_handle, to_raw};
use crate::current::with_session;
use crate::wrappers::resolve_proc_address;

window_exports! {
    needing_context {
        glXSwapIntervalEXT(display: Display, drawable: Xid, interval: c_int) -> ();
        glXSwapIntervalMESA(interval: u32) -> c_int;
        glXSwapIntervalSGI(interval: c_int) -> c_int;
        glXGetSwapIntervalMESA() -> c_int;
        glXWaitX() -> ();
        glXReleaseTexImageEXT(display: Display, drawable: Xid, buffer: c_int) -> ();
        glXCopySubBufferMESA(display: Display, drawable: Xid, x: c_int, y: c_int, width: c_int, height: c_int) -> ();
        glXGetVideoSyncSGI(count: *mut u32) -> c_int;
        glXWaitVideoSyncSGI(divisor: c_int, remainder: c_int, count: *mut u32) -> c_int;
    }

    unmirrored {
        glXBindTexImageEXT(display: Display, drawable: Xid, buffer: c_int, list: *const c_int)
            => Handle::default(), ChangedObject::BoundTexture;
        glXCopyImageSubDataNV(display: Display, from: Handle, from_name: u32, from_target: u32, from_level: i32, from_x: i32, from_y: i32, from_z: i32, to: Handle, name: u32, target: u32, level: i32, x: i32, y: i32, z: i32, width: i32, height: i32, depth: i32)
            => to, ChangedObject::Image(name, target);
        glXCopyBufferSubDataNV(display: Display, from: Handle, to: Handle, from_target: u32, target: u32, from_offset: isize, offset: isize, size: isize)
            => to, ChangedObject::Anything;
        glXNamedCopyBufferSubDataNV(display: Display, from: Handle, to: Handle, from_name: u32, name: u32, from_offset: isize, offset: isize, size: isize)
            => to, ChangedObject::Buffer(name);
        glXBlitContextFramebufferAMD(to: Handle, x0: i32, y0: i32, x1: i32, y1: i32, x2: i32, y2: i32, x3: i32, y3: i32, mask: u32, filter: u32)
            => to, ChangedObject::Anything;
        glXCopyContext(display: Display, from: Handle, to: Handle, mask: c_ulong)
            => to, ChangedObject::Anything;
    }

    fn glXCreateContext(display: Display, visual: *const VisualInfo, share: Handle, direct: Bool) -> Handle {
        let context = next::glXCreateContext(display, visual, share, direct);
        let Some(visual) = visual.as_ref().filter(|_| !context.is_null()) else {
            return context;
        };
        let config = find_config(display, visual.screen, |candidate| get_config_attribute(display, candidate, GLX_VISUAL_ID) == visual.id as i32);
        add_context(display, context, (config, share), &ContextAttributes::default(), None)
    }

    fn glXCreateNewContext(display: Display, config: Handle, kind: c_int, share: Handle, direct: Bool) -> Handle {
        let context = next::glXCreateNewContext(display, config, kind, share, direct);
        add_context(display, context, (config, share), &ContextAttributes::from_pair(GLX_RENDER_TYPE, kind), None)
    }

    fn glXCreateContextWithConfigSGIX(display: Display, config: Handle, kind: c_int, share: Handle, direct: Bool) -> Handle {
        let context = next::glXCreateContextWithConfigSGIX(display, config, kind, share, direct);
        add_context(display, context, (config, share), &ContextAttributes::from_pair(GLX_RENDER_TYPE, kind), None)
    }

    fn glXCreateContextAttribsARB(display: Display, config: Handle, share: Handle, direct: Bool, list: *const c_int) -> Handle {
        let mut attributes = ContextAttributes::new(list, 0);
        let requested = attributes.take_multigpu(multigpu::EXTENSION);
        let Ok(mode) = requested.map(|value| multigpu::check_creation(display, value)).transpose() else {
            return ptr::null_mut();
        };
        let context = next::glXCreateContextAttribsARB(display, config, share, direct, attributes.to_list(0).as_ptr());
        add_context(display, context, (config, share), &attributes, mode)
    }

    fn glXDestroyContext(display: Display, context: Handle) {
        let (display, context) = (to_raw(display), to_raw(context));
        let destroy = move || next::glXDestroyContext(to_handle(display), to_handle(context));
        if !registry::destroy_context(context, destroy) {
            destroy();
        }
    }

    fn glXMakeCurrent(display: Display, drawable: Xid, context: Handle) -> Bool {
        let real = || next::glXMakeCurrent(display, drawable, context);
        make_current(("glXMakeCurrent", 5), display, [drawable; 2], context, real)
    }

    fn glXMakeContextCurrent(display: Display, draw: Xid, read: Xid, context: Handle) -> Bool {
        let real = || next::glXMakeContextCurrent(display, draw, read, context);
        make_current(("glXMakeContextCurrent", 26), display, [draw, read], context, real)
    }

    fn glXMakeCurrentReadSGI(display: Display, draw: Xid, read: Xid, context: Handle) -> Bool {
        let real = || next::glXMakeCurrentReadSGI(display, draw, read, context);
        make_current(("glXMakeCurrentReadSGI", 26), display, [draw, read], context, real)
    }

    fn glXGetCurrentContext() -> Handle {
        registry::get_migrated_binding(WindowApi::Glx).map_or_else(|| next::glXGetCurrentContext(), |binding| to_handle(binding.context))
    }

    fn glXGetCurrentDisplay() -> Display {
        registry::get_migrated_binding(WindowApi::Glx).map_or_else(|| next::glXGetCurrentDisplay(), |binding| to_handle(binding.display))
    }

    fn glXGetCurrentDrawable() -> Xid {
        registry::get_migrated_binding(WindowApi::Glx).map_or_else(|| next::glXGetCurrentDrawable(), |binding| binding.draw.0 as Xid)
    }

    fn glXGetCurrentReadDrawable() -> Xid {
        registry::get_migrated_binding(WindowApi::Glx).map_or_else(|| next::glXGetCurrentReadDrawable(), |binding| binding.read.0 as Xid)
    }

    fn glXCreateWindow(display: Display, config: Handle, window: Xid, list: *const c_int) -> Xid {
        add_drawable(display, next::glXCreateWindow(display, config, window, list), config, true)
    }

    fn glXCreatePixmap(display: Display, config: Handle, pixmap: Xid, list: *const c_int) -> Xid {
        add_drawable(display, next::glXCreatePixmap(display, config, pixmap, list), config, true)
    }

    fn glXCreatePbuffer(display: Display, config: Handle, list: *const c_int) -> Xid {
        add_drawable(display, next::glXCreatePbuffer(display, config, list), config, false)
    }

    fn glXDestroyWindow(display: Display, window: Xid) {
        remove_drawable(display, window);
        next::glXDestroyWindow(display, window);
    }

    fn glXDestroyPixmap(display: Display, pixmap: Xid) {
        remove_drawable(display, pixmap);
        next::glXDestroyPixmap(display, pixmap);
    }

    fn glXDestroyGLXPixmap(display: Display, pixmap: Xid) {
        remove_drawable(display, pixmap);
        next::glXDestroyGLXPixmap(display, pixmap);
    }

    fn glXDestroyPbuffer(display: Display, pbuffer: Xid) {
        remove_drawable(display, pbuffer);
        next::glXDestroyPbuffer(display, pbuffer);
    }

    fn glXSwapBuffers(display: Display, drawable: Xid) {
        let display = to_raw(display);
        let swap = move || next::glXSwapBuffers(to_handle(display), drawable);
        if !registry::end_frame("glXSwapBuffers", (display, RawHandle(drawable as usize)), swap) {
            swap();
        }
    }

    fn glXWaitGL() {
        with_session(|session| session.finish_context("glXWaitGL"));
        next::glXWaitGL();
    }

    fn glXUseXFont(font: Xid, first: c_int, count: c_int, base: c_int) {
        with_session(|session| session.core.run_deferred_work());
        // It fills display lists without going through the layer. This also gets the font to the server.
        next::glXUseXFont(font, first, count, base);
        with_session(|session| session.core.mirror_call(|_| real::glXUseXFont(font, first, count, base)));
    }

    fn XGrabServer(display: Display) -> c_int {
        objects::prepare_server_grab(display);
        next::XGrabServer(display)
    }

    fn glXQueryExtensionsString(display: Display, screen: c_int) -> *const c_char {
        build_extension_list(multigpu::EXTENSION, next::glXQueryExtensionsString(display, screen))
    }

    fn glXGetClientString(display: Display, name: c_int) -> *const c_char {
        let text = next::glXGetClientString(display, name);
        if name == GLX_EXTENSIONS { build_extension_list(multigpu::EXTENSION, text) } else { text }
    }

    fn glXGetProcAddress(name: *const c_char) -> Handle {
        resolve_proc_address(name, next::glXGetProcAddress(name), wrapper)
    }

    fn glXGetProcAddressARB(name: *const c_char) -> Handle {
        resolve_proc_address(name, next::glXGetProcAddressARB(name), wrapper)
    }
}

/// Makes `target`, which is current on no thread, current while `work` runs, and then restores this
/// thread's binding.
pub fn with_context_current(target: ContextBinding, work: impl FnOnce() -> bool) -> bool {
    let (display, drawable) = (to_handle(target.display), target.draw.0 as Xid);
    // SAFETY: the program has vouched for the display, and the rest are only handles.
    unsafe {
        let previous = (
            glXGetCurrentDisplay(),
            glXGetCurrentDrawable(),
            glXGetCurrentReadDrawable(),
            glXGetCurrentContext(),
        );
        let is_done = glXMakeContextCurrent(display, drawable, drawable, to_handle(target.context))
            != 0
            && work();
        glXMakeContextCurrent(
            if previous.3.is_null() {
                display
            } else {
                previous.0
            },
            previous.1,
            previous.2,
            previous.3,
        );
        is_done
    }
}
