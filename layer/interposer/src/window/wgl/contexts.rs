//! Records the program's WGL contexts, and makes them current.

use locks::{Mutex, rank};
use std::ptr;
use std::sync::Arc;

use gl_api::Handle;
use multicast_core::{CreateInfo, RawHandle};
use reporting::{ProblemImpact, get_settings};
use rules::checks::glx::Mode;
use win_inject::has_loader_lock;
use windows_sys::Win32::Foundation::ERROR_BUSY;

use super::hidden::Wgl;
use super::last_error::{fail_call, forward_call};
use super::real::*;
use super::threads::{self, CurrentContext};
use super::{drawables, multigpu};
use crate::start::is_native;
use crate::window::attributes::{ContextAttributes, find_attribute};
use crate::window::registry::{self, ContextBinding, ContextRecord, WindowApi, to_handle, to_raw};
use crate::window::unvalidated;

/// The contexts that have neither been current nor been shared.
static UNUSED_CONTEXTS: Mutex<rank::Leaf, Vec<RawHandle>> = Mutex::new(Vec::new());

/// Records `context`, unless it is null, and gives it back.
pub fn add_context(
    dc: Dc,
    context: Handle,
    share: Handle,
    attributes: &ContextAttributes,
    mode: Option<Mode>,
) -> Handle {
    let profile = find_attribute(&attributes.pairs, WGL_CONTEXT_PROFILE_MASK_ARB).unwrap_or(0);
    if profile & WGL_CONTEXT_ES_PROFILE_BIT_EXT != 0 {
        return unvalidated::record_creation(context, unvalidated::OPENGL_ES);
    }
    if !context.is_null() {
        let info = CreateInfo {
            system: Arc::new(Wgl),
            config: drawables::get_pixel_format(dc),
            attributes: attributes.pairs.concat(),
            is_no_error: attributes.is_no_error,
        };
        registry::add_context(
            (RawHandle::NONE, to_raw(context)),
            to_raw(share),
            info,
            mode,
        );
        if share.is_null() {
            UNUSED_CONTEXTS.lock().push(to_raw(context));
        }
        mark_used(to_raw(share));
    }
    context
}

/// Marks `context` as used, and returns whether it was unused until now.
fn mark_used(context: RawHandle) -> bool {
    UNUSED_CONTEXTS
        .lock()
        .extract_if(.., |other| *other == context)
        .count()
        > 0
}

pub fn delete_context(context: RawHandle) -> Bool {
    // SAFETY: it takes only a handle.
    let delete = move || unsafe { wglDeleteContext(to_handle(context)) };
    if registry::find_context(context).is_none() {
        return forward_call(delete);
    }
    if threads::is_current_on_other_thread(context) {
        return fail_call(ERROR_BUSY);
    }
    if threads::get_context_dcs(context).is_some() {
        let none = ptr::null_mut();
        // SAFETY: null handles release the context.
        make_current("wglDeleteContext", [none; 2], none, || unsafe {
            wglMakeCurrent(none, none)
        });
    }
    mark_used(context);
    registry::destroy_context(context, move || _ = delete()).into()
}

pub fn share_lists(owner: RawHandle, context: RawHandle) -> Bool {
    if threads::is_current_on_other_thread(context) {
        return fail_call(ERROR_BUSY);
    }
    // SAFETY: it takes only handles.
    let is_shared = forward_call(|| unsafe { wglShareLists(to_handle(owner), to_handle(context)) });
    if is_shared != 0 {
        // A context that was never current is the cheaper one to move, and cannot have objects.
        match (mark_used(owner), mark_used(context)) {
            (true, false) => registry::join_share_group(context, owner),
            _ => registry::join_share_group(owner, context),
        }
    }
    is_shared
}

pub fn make_current(
    command: &'static str,
    dcs: [Dc; 2],
    context: Handle,
    real: impl FnOnce() -> Bool,
) -> Bool {
    let context = to_raw(context);
    let record = registry::find_context(context);
    let current = CurrentContext {
        context,
        mode: record.as_ref().and_then(|record| record.mode),
        dcs: dcs.map(to_raw),
    };
    if context != RawHandle::NONE
        && multigpu::check_binding(command, context, current.mode, current.dcs).is_err()
    {
        return 0;
    }

    if threads::is_current_on_other_thread(context) {
        return fail_call(ERROR_BUSY);
    }
    if record.is_some()
        && registry::get_current_binding().is_none_or(|binding| binding.context != context)
    {
        stop_inside_dll_main();
    }

    let is_on_worker = registry::get_migrated_binding(WindowApi::Wgl).is_some();
    let bind = || {
        // The driver has nothing to release.
        let is_bound = is_on_worker && context == RawHandle::NONE || forward_call(real) != 0;
        if is_bound && record.is_some() {
            find_extension_functions();
            threads::record_current(current);
        }
        is_bound
    };
    let [draw, read] = dcs.map(drawables::find_drawable);
    let target = ContextBinding {
        api: WindowApi::Wgl,
        display: RawHandle::NONE,
        context,
        draw,
        read,
    };
    let describe = |drawable, record: &ContextRecord| {
        drawables::create_drawable(drawable, dcs[usize::from(drawable != draw)], record)
    };
    let is_bound = registry::make_current(target, bind, describe);
    if is_bound {
        mark_used(context);
    // SAFETY: it takes no arguments.
    } else if !is_on_worker && unsafe { wglGetCurrentContext() }.is_null() {
        // Windows releases the old context even when it cannot bind the new one.
        registry::clear_current(None);
    }
    if registry::get_current_binding().is_none() {
        threads::record_release();
    }
    is_bound.into()
}

/// The layer would wait for its GPUs' threads, which cannot start or load a driver meanwhile.
fn stop_inside_dll_main() {
    if get_settings().gpus > 1 && !is_native() && has_loader_lock() {
        multicast_core::stop_emulation();
        let message = "a context was made current while a DLL was loading, when no thread can start; \
            only GPU 0 runs from here on";
        reporting::report_problem(message, ProblemImpact::Inconclusive);
    }
}
