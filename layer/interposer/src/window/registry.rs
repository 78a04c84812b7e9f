//! The program's contexts and drawables, and which are current. The same for every window system.

use locks::{Mutex, rank};
use std::cell::Cell;
use std::collections::HashMap;
use std::ptr;
use std::sync::Arc;

use gl_api::Handle;
use multicast_core::{CreateInfo, Drawable, RawHandle, Surfaces};
use once_cell::sync::Lazy;
use rules::checks::glx::Mode;
use validation::{ChangedObject, Session};

use super::context_record::ReleaseGuard;
#[cfg(unix)]
use super::context_record::filter_map_records;
pub use super::context_record::{ContextRecord, find_context};
use crate::current::{HAS_SESSION, with_session, without_session};

/// A display, and a context or a drawable of it.
pub type HandleKey = (RawHandle, RawHandle);

/// A context and its drawables, as the program made them current.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct ContextBinding {
    pub api: WindowApi,
    pub display: RawHandle,
    pub context: RawHandle,
    pub draw: RawHandle,
    pub read: RawHandle,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum WindowApi {
    #[cfg(unix)]
    #[default]
    Glx,
    #[cfg(unix)]
    Egl,
    #[cfg(windows)]
    #[default]
    Wgl,
}

static DRAWABLES: Lazy<Mutex<rank::Drawables, HashMap<HandleKey, Arc<Drawable>>>> =
    Lazy::new(Mutex::default);

thread_local! {
    /// From `Arc::into_raw`. A raw pointer has no destructor, so it stays usable in the program's
    /// thread-local destructors.
    static BOUND: Cell<*const ContextRecord> = const { Cell::new(ptr::null()) };
    static IS_BINDING: Cell<bool> = const { Cell::new(false) };
}

/// Whether a session is in use further up this thread's stack, because the driver has called the
/// program's error handler. Context operations in that handler go to the driver alone.
fn is_in_callback() -> bool {
    IS_BINDING.get() || !BOUND.get().is_null() && crate::current::get_session().is_null()
}

pub fn to_raw(handle: Handle) -> RawHandle {
    RawHandle(handle as usize)
}

pub fn to_handle(raw: RawHandle) -> Handle {
    raw.0 as Handle
}

pub fn add_context(key: HandleKey, share: RawHandle, info: CreateInfo, mode: Option<Mode>) {
    crate::start::ensure_initialized();
    // The new context may use at once what this thread's has made.
    with_session(Session::flush_context);
    ContextRecord::register(key, share, info, mode);
}

/// Moves `context`, which has no objects and is current in no other thread, to the share group of
/// `owner`.
#[cfg(windows)]
pub fn join_share_group(owner: RawHandle, context: RawHandle) {
    let Some((owner, record)) = find_context(owner)
        .zip(find_context(context))
        .filter(|_| !is_in_callback())
    else {
        return;
    };
    let group = owner.group.lock().clone();
    if std::mem::replace(&mut *record.group.lock(), group.clone()).ptr_eq(&group) {
        return;
    }
    with_session(Session::flush_context);
    let is_current = ptr::eq(BOUND.get(), &*record);
    let move_session = || {
        // SAFETY: no other thread has the context or binds it, and this one holds no reference to its session.
        if let Some(session) = unsafe { &mut *record.session.get() } {
            session.move_to_group(group, is_current);
        }
    };
    record.with_exclusive_access(|| without_session(move_session));
}

/// The bindings of all threads, each with its context's mode.
#[cfg(unix)]
pub fn get_all_bindings() -> Vec<(ContextBinding, Option<Mode>)> {
    filter_map_records(|record| Some((record.get_binding()?, record.mode)))
}

/// This thread's binding, if its context is one of ours.
pub fn get_current_binding() -> Option<ContextBinding> {
    // SAFETY: the thread holds a reference to its record.
    unsafe { BOUND.get().as_ref() }?.get_binding()
}

/// Returns this thread's binding while its context is current on a worker thread, so that the
/// driver does not report it.
pub fn get_migrated_binding(api: WindowApi) -> Option<ContextBinding> {
    with_session(|session| session.core.gpus.is_on_worker())?
        .then(get_current_binding)?
        .filter(|binding| binding.api == api)
}

/// False if the context is not ours. Otherwise `destroy` runs as soon as it is no longer in use.
pub fn destroy_context(context: RawHandle, destroy: impl Fn() + Send + Sync + 'static) -> bool {
    find_context(context)
        .map(|record| record.request_destruction(destroy))
        .is_some()
}

/// Ends all contexts and drawables of a display that is about to be closed, and waits for that. A context that another
/// thread has current ends when it is released. `destroy` is for a driver whose contexts other threads may be binding.
#[cfg(unix)]
pub fn close_display(display: RawHandle, destroy: fn(&CreateInfo, RawHandle)) {
    if get_current_binding().is_some_and(|binding| binding.display == display) {
        with_session(Session::leave_context);
        with_session(|session| session.core.prepare_release());
        clear_current(None);
    }
    for record in filter_map_records(|record| (record.display == display).then(|| record.clone())) {
        let (info, context) = (record.info.clone(), record.context);
        let request = || record.request_destruction(move || destroy(&info, context));
        if is_in_callback() {
            request();
        } else {
            // A bind that is under way needs the display until it has created the hidden contexts.
            record.with_exclusive_access(request);
        }
    }
    remove_drawables(|(owner, _), _| owner == display);
    multicast_core::wait_idle();
}

/// Binds `target` with `real`, which says whether that worked. `describe` makes the record of a
/// drawable that has none yet.
pub fn make_current(
    target: ContextBinding,
    real: impl FnOnce() -> bool,
    describe: impl Fn(RawHandle, &ContextRecord) -> Arc<Drawable>,
) -> bool {
    if is_in_callback() {
        return real();
    }
    with_session(Session::flush_context);
    with_session(|session| session.core.prepare_release());
    let release = begin_release();
    let is_done = bind_context(target, real, describe);
    drop(release);
    with_session(|session| session.core.resume_condition());
    is_done
}

/// Call it before a driver function that may release this thread's context, and drop the result
/// after [`clear_current`].
pub fn begin_release() -> Option<ReleaseGuard> {
    let bound = BOUND.get();
    // SAFETY: the pointer came from `Arc::into_raw`, and this thread keeps that reference.
    let record = (!bound.is_null()).then(|| unsafe {
        Arc::increment_strong_count(bound);
        Arc::from_raw(bound)
    });
    record.map(ContextRecord::begin_release)
}

fn bind_context(
    target: ContextBinding,
    real: impl FnOnce() -> bool,
    describe: impl Fn(RawHandle, &ContextRecord) -> Arc<Drawable>,
) -> bool {
    let mut real = Some(real);
    let mut bind_in_driver = || real.take().is_none_or(|real| real());
    // A second pass follows if another thread has destroyed the context meanwhile.
    while let Some(record) = find_context(target.context) {
        let bind = || bind_session(&record, target, &mut bind_in_driver, &describe);
        let Some(result) = record.with_exclusive_access(bind) else {
            continue;
        };
        let Some(session) = result else {
            return false;
        };
        clear_current(Some(&record));
        BOUND.set(Arc::into_raw(record));
        HAS_SESSION.set(true);
        // SAFETY: `BOUND` keeps the session alive until `clear_current` removes it.
        unsafe { crate::current::set_session(session) };
        #[cfg(unix)]
        crate::driver::clear_error();
        return true;
    }
    let is_done = bind_in_driver();
    if is_done {
        super::unvalidated::record_binding(to_handle(target.context));
    }
    if is_done
        && (target.context != RawHandle::NONE
            || get_current_binding().is_some_and(|binding| binding.api == target.api))
    {
        clear_current(None);
    }
    is_done
}

/// `None` if the driver rejects the binding. Only the first call of `bind_in_driver` reaches the driver.
fn bind_session(
    record: &ContextRecord,
    target: ContextBinding,
    mut bind_in_driver: impl FnMut() -> bool,
    describe: impl Fn(RawHandle, &ContextRecord) -> Arc<Drawable>,
) -> Option<*mut Session> {
    // The driver refuses a context that another thread has, unless that thread has ended or is releasing it.
    if !ptr::eq(BOUND.get(), record) && record.is_bound() {
        if !bind_in_driver() {
            return None;
        }
        record.wait_for_release();
    }
    let drawable = |raw| {
        let cached = DRAWABLES.lock().get(&(target.display, raw)).cloned();
        cached.unwrap_or_else(|| {
            let new = describe(raw, record);
            DRAWABLES
                .lock()
                .entry((target.display, raw))
                .or_insert(new)
                .clone()
        })
    };
    let surfaces = || Surfaces {
        draw: drawable(target.draw),
        read: drawable(target.read),
    };
    IS_BINDING.set(true);
    let session = without_session(|| {
        // SAFETY: the context is current on no other thread, and this one cannot reach its session
        // in any other way until the closure returns.
        let session = unsafe { (*record.session.get()).as_mut() }?;
        let bind = || bind_in_driver().then(|| (target.draw != RawHandle::NONE).then(surfaces));
        session.bind_context(bind).then_some(ptr::from_mut(session))
    });
    IS_BINDING.set(false);
    session.inspect(|_| record.set_binding(target))
}

/// Records that the thread's context is no longer current, unless it is `next`.
pub fn clear_current(next: Option<&Arc<ContextRecord>>) {
    if is_in_callback() || BOUND.get().is_null() {
        return;
    }
    let bound = BOUND.replace(ptr::null());
    // SAFETY: the pointer came from `Arc::into_raw`.
    let record = unsafe { Arc::from_raw(bound) };
    if next.is_some_and(|next| Arc::ptr_eq(next, &record)) {
        return;
    }
    with_session(Session::after_unbind);
    HAS_SESSION.set(false);
    // SAFETY: null is always safe.
    unsafe { crate::current::set_session(ptr::null_mut()) };
    record.clear_binding();
}

/// Removes the drawables that `should_remove` selects. Its second argument is whether the drawable
/// is in use.
pub fn remove_drawables(should_remove: impl Fn(HandleKey, bool) -> bool) {
    let should_remove = |key: &HandleKey, drawable: &mut Arc<Drawable>| {
        should_remove(*key, Arc::strong_count(drawable) > 1)
    };
    let removed: Vec<(HandleKey, Arc<Drawable>)> =
        DRAWABLES.lock().extract_if(should_remove).collect();
    for (_, drawable) in removed {
        drawable.mark_destroyed();
    }
}

/// Records that `command` has changed something on GPU 0 only. `context` is the context that it
/// names, or null.
pub fn record_unmirrored(command: &'static str, context: Handle, changed: ChangedObject) {
    let owner = find_context(to_raw(context)).map(|record| record.group.lock().clone());
    let current_group = get_current_binding()
        .and_then(|binding| find_context(binding.context))
        .map(|record| record.group.lock().clone());
    if current_group.is_some_and(|current_group| {
        owner
            .as_ref()
            .is_none_or(|group| group.ptr_eq(&current_group))
    }) {
        with_session(|session| session.record_unmirrored(command, changed));
    } else if owner.is_some() && reporting::get_settings().gpus > 1 && !crate::start::is_native() {
        // Its session may be in use on another thread.
        let message = format!("{command} reached only GPU 0 of a context that is not current");
        reporting::report_problem(&message, reporting::ProblemImpact::Inconclusive);
    }
}

/// Ends a frame. Returns true if the context is on a worker thread and `swap_later` was queued;
/// otherwise the caller swaps.
pub fn end_frame(
    command: &'static str,
    key: HandleKey,
    swap_later: impl Fn() + Send + Sync + 'static,
) -> bool {
    let drawable = DRAWABLES.lock().get(&key).cloned();
    with_session(|session| session.swap_buffers(command, drawable, swap_later)) == Some(true)
}
