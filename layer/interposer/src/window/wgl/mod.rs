//! The WGL functions that the layer interposes. gdi32's `SwapBuffers` and pixel-format functions
//! call their WGL equivalents here.

mod contexts;
mod drawables;
mod hidden;
mod last_error;
mod multigpu;
mod real;
mod threads;

use std::ffi::{CStr, c_char};
use std::ptr;
use std::sync::atomic::{AtomicI32, Ordering::Relaxed};

use gl_api::Handle;
use multicast_core::RawHandle;
use types::GpuIndex;
use validation::ChangedObject;

use self::last_error::forward_call;
use self::real::{Bool, Dc, Swap, WGL_SWAP_MAIN_PLANE};
pub use self::threads::record_release as thread_ended;
use super::attributes::ContextAttributes;
use super::extension_list::build_extension_list;
use super::registry::{self, ContextBinding, WindowApi, to_handle, to_raw};
use crate::current::with_session;
use crate::driver;
use crate::wrappers::resolve_proc_address;

/// Defines functions of WGL, and lists them in `wrapper`. Those of `opengl32.dll` are exported.
macro_rules! wgl_functions {
    ($($(#[$export:meta])? fn $name:ident($($param:ident: $ty:ty),* $(,)?) -> $returns:ty $body:block)*) => {
        $(
            $(#[$export])?
            #[allow(non_snake_case, unused_unsafe, clippy::too_many_arguments, clippy::unused_unit)]
            unsafe extern "system-unwind" fn $name($($param: $ty),*) -> $returns {
                // SAFETY: the program vouches for its arguments, which the body passes on.
                unsafe { last_error::run_wrapper(|| real::$name($($param),*), || $body) }
            }
        )*

        pub fn wrapper(name: &[u8]) -> Option<Handle> {
            $(if name == stringify!($name).as_bytes() {
                return Some($name as Handle);
            })*
            None
        }
    };
}

wgl_functions! {
    #[unsafe(no_mangle)]
    fn wglCreateContext(dc: Dc) -> Handle {
        contexts::add_context(dc, forward_call(|| real::wglCreateContext(dc)), ptr::null_mut(), &ContextAttributes::default(), None)
    }

    #[unsafe(no_mangle)]
    fn wglCreateLayerContext(dc: Dc, plane: i32) -> Handle {
        let context = forward_call(|| real::wglCreateLayerContext(dc, plane));
        if plane == 0 { contexts::add_context(dc, context, ptr::null_mut(), &ContextAttributes::default(), None) } else { context }
    }

    fn wglCreateContextAttribsARB(dc: Dc, share: Handle, list: *const i32) -> Handle {
        let mut attributes = ContextAttributes::new(list, 0);
        let requested = attributes.take_multigpu(multigpu::EXTENSION);
        let Ok(mode) = requested.map(multigpu::check_creation).transpose() else {
            return ptr::null_mut();
        };
        let list = attributes.to_list(0);
        contexts::add_context(dc, forward_call(|| real::wglCreateContextAttribsARB(dc, share, list.as_ptr())), share, &attributes, mode)
    }

    #[unsafe(no_mangle)]
    fn wglDeleteContext(context: Handle) -> Bool {
        contexts::delete_context(to_raw(context))
    }

    #[unsafe(no_mangle)]
    fn wglShareLists(owner: Handle, context: Handle) -> Bool {
        contexts::share_lists(to_raw(owner), to_raw(context))
    }

    #[unsafe(no_mangle)]
    fn wglCopyContext(from: Handle, to: Handle, mask: u32) -> Bool {
        forward_unmirrored("wglCopyContext", to, ChangedObject::Anything, || real::wglCopyContext(from, to, mask))
    }

    #[unsafe(no_mangle)]
    fn wglMakeCurrent(dc: Dc, context: Handle) -> Bool {
        contexts::make_current("wglMakeCurrent", [dc; 2], context, || real::wglMakeCurrent(dc, context))
    }

    fn wglMakeContextCurrentARB(draw: Dc, read: Dc, context: Handle) -> Bool {
        let real = || real::wglMakeContextCurrentARB(draw, read, context);
        contexts::make_current("wglMakeContextCurrentARB", [draw, read], context, real)
    }

    fn wglMakeContextCurrentEXT(draw: Dc, read: Dc, context: Handle) -> Bool {
        let real = || real::wglMakeContextCurrentEXT(draw, read, context);
        contexts::make_current("wglMakeContextCurrentEXT", [draw, read], context, real)
    }

    #[unsafe(no_mangle)]
    fn wglGetCurrentContext() -> Handle {
        registry::get_migrated_binding(WindowApi::Wgl).map_or_else(|| real::wglGetCurrentContext(), |binding| to_handle(binding.context))
    }

    #[unsafe(no_mangle)]
    fn wglGetCurrentDC() -> Dc {
        threads::get_current_dcs().map_or_else(|| real::wglGetCurrentDC(), |[draw, _]| to_handle(draw))
    }

    fn wglGetCurrentReadDCARB() -> Dc {
        threads::get_current_dcs().map_or_else(|| real::wglGetCurrentReadDCARB(), |[_, read]| to_handle(read))
    }

    fn wglGetCurrentReadDCEXT() -> Dc {
        threads::get_current_dcs().map_or_else(|| real::wglGetCurrentReadDCEXT(), |[_, read]| to_handle(read))
    }

    #[unsafe(no_mangle)]
    fn wglSwapBuffers(dc: Dc) -> Bool {
        if end_frame(dc) { 1 } else { forward_call(|| real::wglSwapBuffers(dc)) }
    }

    #[unsafe(no_mangle)]
    fn wglSwapLayerBuffers(dc: Dc, planes: u32) -> Bool {
        if planes & WGL_SWAP_MAIN_PLANE != 0 && end_frame(dc) { 1 } else { forward_call(|| real::wglSwapLayerBuffers(dc, planes)) }
    }

    #[unsafe(no_mangle)]
    fn wglSwapMultipleBuffers(count: u32, swaps: *const Swap) -> u32 {
        let all = (0..count as usize).filter_map(|index| swaps.as_ref().map(|_| &*swaps.add(index)));
        let queued = all.filter(|swap| swap.planes & WGL_SWAP_MAIN_PLANE != 0 && end_frame(swap.dc)).count();
        if queued > 0 { 0 } else { forward_call(|| real::wglSwapMultipleBuffers(count, swaps)) }
    }

    #[unsafe(no_mangle)]
    fn wglUseFontBitmapsA(dc: Dc, first: u32, count: u32, base: u32) -> Bool {
        fill_lists(dc, ptr::null_mut(), |dc, _| real::wglUseFontBitmapsA(dc, first, count, base))
    }

    #[unsafe(no_mangle)]
    fn wglUseFontBitmapsW(dc: Dc, first: u32, count: u32, base: u32) -> Bool {
        fill_lists(dc, ptr::null_mut(), |dc, _| real::wglUseFontBitmapsW(dc, first, count, base))
    }

    #[unsafe(no_mangle)]
    fn wglUseFontOutlinesA(dc: Dc, first: u32, count: u32, base: u32, deviation: f32, depth: f32, format: i32, metrics: Handle) -> Bool {
        fill_lists(dc, metrics, |dc, metrics| real::wglUseFontOutlinesA(dc, first, count, base, deviation, depth, format, metrics))
    }

    #[unsafe(no_mangle)]
    fn wglUseFontOutlinesW(dc: Dc, first: u32, count: u32, base: u32, deviation: f32, depth: f32, format: i32, metrics: Handle) -> Bool {
        fill_lists(dc, metrics, |dc, metrics| real::wglUseFontOutlinesW(dc, first, count, base, deviation, depth, format, metrics))
    }

    fn wglCreatePbufferARB(dc: Dc, format: i32, width: i32, height: i32, list: *const i32) -> Handle {
        drawables::add_pbuffer(forward_call(|| real::wglCreatePbufferARB(dc, format, width, height, list)), format)
    }

    fn wglGetPbufferDCARB(pbuffer: Handle) -> Dc {
        drawables::add_pbuffer_dc(pbuffer, forward_call(|| real::wglGetPbufferDCARB(pbuffer)))
    }

    fn wglSwapIntervalEXT(interval: i32) -> Bool {
        with_session(|session| session.core.run_deferred_work());
        forward_call(|| real::wglSwapIntervalEXT(interval))
    }

    fn wglBindTexImageARB(pbuffer: Handle, buffer: i32) -> Bool {
        forward_unmirrored("wglBindTexImageARB", ptr::null_mut(), ChangedObject::BoundTexture, || real::wglBindTexImageARB(pbuffer, buffer))
    }

    fn wglDXRegisterObjectNV(device: Handle, object: Handle, name: u32, target: u32, access: u32) -> Handle {
        let real = || real::wglDXRegisterObjectNV(device, object, name, target, access);
        let changed = if target == gl_api::GL_NONE { ChangedObject::Buffer(name) } else { ChangedObject::Image(name, target) };
        forward_unmirrored("wglDXRegisterObjectNV", ptr::null_mut(), changed, real)
    }

    fn wglCopyImageSubDataNV(from: Handle, from_name: u32, from_target: u32, from_level: i32, from_x: i32, from_y: i32, from_z: i32, to: Handle, name: u32, target: u32, level: i32, x: i32, y: i32, z: i32, width: i32, height: i32, depth: i32) -> Bool {
        let real = || real::wglCopyImageSubDataNV(from, from_name, from_target, from_level, from_x, from_y, from_z, to, name, target, level, x, y, z, width, height, depth);
        forward_unmirrored("wglCopyImageSubDataNV", to, ChangedObject::Image(name, target), real)
    }

    fn wglBlitContextFramebufferAMD(to: Handle, x0: i32, y0: i32, x1: i32, y1: i32, x2: i32, y2: i32, x3: i32, y3: i32, mask: u32, filter: u32) -> () {
        let real = || (real::wglBlitContextFramebufferAMD(to, x0, y0, x1, y1, x2, y2, x3, y3, mask, filter), true).1;
        forward_unmirrored("wglBlitContextFramebufferAMD", to, ChangedObject::Anything, real);
    }

    fn wglDestroyPbufferARB(pbuffer: Handle) -> Bool {
        drawables::forget_pbuffer(pbuffer);
        forward_call(|| real::wglDestroyPbufferARB(pbuffer))
    }

    fn wglGetExtensionsStringARB(dc: Dc) -> *const c_char {
        let dc = to_raw(dc);
        build_extension_list(multigpu::EXTENSION, with_driver_context(|| real::wglGetExtensionsStringARB(to_handle(dc)) as Handle).cast())
    }

    fn wglGetExtensionsStringEXT() -> *const c_char {
        build_extension_list(multigpu::EXTENSION, with_driver_context(|| real::wglGetExtensionsStringEXT() as Handle).cast())
    }

    #[unsafe(no_mangle)]
    fn wglGetProcAddress(name: *const c_char) -> Handle {
        if name.is_null() {
            return forward_call(|| real::wglGetProcAddress(name));
        }
        let text = CStr::from_ptr(name);
        let driver_function = with_driver_context(|| driver::query_driver(text));
        // Without a context of ours, not even the emulated commands exist.
        let is_found = !driver::normalize_proc_address(driver_function).is_null();
        match resolve_proc_address(name, if is_found { driver_function } else { ptr::null_mut() }, wrapper) {
            ours if !ours.is_null() && (is_found || registry::get_current_binding().is_some()) => ours,
            _ => driver_function,
        }
    }

    #[unsafe(no_mangle)]
    fn wglGetDefaultProcAddress(name: *const c_char) -> Handle {
        forward_call(|| real::wglGetDefaultProcAddress(name))
    }

    #[unsafe(no_mangle)]
    fn wglChoosePixelFormat(dc: Dc, requested: Handle) -> i32 {
        forward_call(|| real::wglChoosePixelFormat(dc, requested))
    }

    #[unsafe(no_mangle)]
    fn wglDescribePixelFormat(dc: Dc, format: i32, bytes: u32, description: Handle) -> i32 {
        forward_call(|| real::wglDescribePixelFormat(dc, format, bytes, description))
    }

    #[unsafe(no_mangle)]
    fn wglGetPixelFormat(dc: Dc) -> i32 {
        forward_call(|| real::wglGetPixelFormat(dc))
    }

    #[unsafe(no_mangle)]
    fn wglSetPixelFormat(dc: Dc, format: i32, description: Handle) -> Bool {
        forward_call(|| real::wglSetPixelFormat(dc, format, description))
    }

    #[unsafe(no_mangle)]
    fn wglDescribeLayerPlane(dc: Dc, format: i32, plane: i32, bytes: u32, description: Handle) -> Bool {
        forward_call(|| real::wglDescribeLayerPlane(dc, format, plane, bytes, description))
    }

    #[unsafe(no_mangle)]
    fn wglGetLayerPaletteEntries(dc: Dc, plane: i32, first: i32, count: i32, colours: Handle) -> i32 {
        forward_call(|| real::wglGetLayerPaletteEntries(dc, plane, first, count, colours))
    }

    #[unsafe(no_mangle)]
    fn wglSetLayerPaletteEntries(dc: Dc, plane: i32, first: i32, count: i32, colours: Handle) -> i32 {
        forward_call(|| real::wglSetLayerPaletteEntries(dc, plane, first, count, colours))
    }

    #[unsafe(no_mangle)]
    fn wglRealizeLayerPalette(dc: Dc, plane: i32, realize: Bool) -> Bool {
        forward_call(|| real::wglRealizeLayerPalette(dc, plane, realize))
    }
}

/// Forwards `real`, which changes something on GPU 0 only, and records the change unless it fails.
fn forward_unmirrored<T: Default + PartialEq>(
    command: &'static str,
    context: Handle,
    changed: ChangedObject,
    real: impl FnOnce() -> T,
) -> T {
    with_session(|session| session.core.run_deferred_work());
    let result = forward_call(real);
    if result != T::default() {
        registry::record_unmirrored(command, context, changed);
    }
    result
}

/// Makes `target`, which is current on no thread, current while `work` runs, and then restores this
/// thread's binding.
pub fn with_context_current(target: ContextBinding, work: impl FnOnce() -> bool) -> bool {
    // SAFETY: these take only handles.
    unsafe {
        let previous = (wglGetCurrentDC(), wglGetCurrentContext());
        let is_done =
            wglMakeCurrent(to_handle(target.draw), to_handle(target.context)) != 0 && work();
        wglMakeCurrent(previous.0, previous.1);
        is_done
    }
}

/// True if the swap has been queued for GPU 0; otherwise the caller swaps.
fn end_frame(dc: Dc) -> bool {
    let (drawable, dc) = (drawables::find_drawable(dc), to_raw(dc));
    // SAFETY: it takes only a handle.
    let later = move || _ = unsafe { real::wglSwapBuffers(drawables::get_dc(drawable, Some(dc))) };
    registry::end_frame("SwapBuffers", (RawHandle::NONE, drawable), later)
}

/// Runs a `query` that needs a current context. While the context is on a worker thread, a GPU's
/// thread runs it.
fn with_driver_context(query: impl FnOnce() -> Handle + Send) -> Handle {
    if registry::get_migrated_binding(WindowApi::Wgl).is_none() {
        return forward_call(query);
    }
    to_handle(
        with_session(|session| session.core.gpus.query_state(|_| to_raw(query())))
            .unwrap_or_default(),
    )
}

/// Makes display lists on every GPU with a function that bypasses the layer. GPU 0 fills `output`.
fn fill_lists(dc: Dc, output: Handle, fill: impl Fn(Dc, Handle) -> Bool + Sync) -> Bool {
    let result = AtomicI32::new(0);
    if registry::get_migrated_binding(WindowApi::Wgl).is_none() {
        result.store(forward_call(|| fill(dc, output)), Relaxed);
    }
    let (dc, output) = (to_raw(dc), to_raw(output));
    let on_gpu = |gpu| match gpu {
        GpuIndex::FIRST => result.store(fill(to_handle(dc), to_handle(output)), Relaxed),
        _ => _ = fill(to_handle(dc), ptr::null_mut()),
    };
    with_session(|session| session.core.mirror_call(on_gpu));
    result.into_inner()
}
