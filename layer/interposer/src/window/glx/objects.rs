//! Records the program's GLX contexts and drawables.

use locks::{Mutex, rank};
use std::collections::BTreeMap;
use std::sync::Arc;

use gl_api::Handle;
use multicast_core::{CreateInfo, Drawable, RawHandle};

use rules::checks::glx::Mode;

use super::multigpu::{self, GlxRequest};
use super::real::*;
use super::screen::{Screen, find_config, get_config_attribute};
use super::server::Server;
use crate::current::run_guarded;
use crate::window::attributes::{ContextAttributes, find_attribute};
use crate::window::registry::{
    self, ContextBinding, ContextRecord, HandleKey, WindowApi, to_handle, to_raw,
};
use crate::window::unvalidated;

/// The drawables created through GLX: their config's id, and whether they are windows or pixmaps,
/// which others can see.
static CREATED_DRAWABLES: Mutex<rank::Leaf, BTreeMap<HandleKey, (RawHandle, bool)>> =
    Mutex::new(BTreeMap::new());
/// The displays that have the layer's close hook, each with its server.
static TRACKED_DISPLAYS: Mutex<rank::Leaf, BTreeMap<RawHandle, Arc<Server>>> =
    Mutex::new(BTreeMap::new());

/// Records `context`, unless it is null, and gives it back.
///
/// # Safety
/// The display is open, and the config is null or one of its own.
pub unsafe fn add_context(
    display: Display,
    context: Handle,
    (config, share): (Handle, Handle),
    attributes: &ContextAttributes,
    mode: Option<Mode>,
) -> Handle {
    let profile = find_attribute(&attributes.pairs, GLX_CONTEXT_PROFILE_MASK_ARB).unwrap_or(0);
    // SAFETY: passed on to the caller.
    unsafe {
        if context.is_null() {
            return context;
        } else if profile & GLX_CONTEXT_ES_PROFILE_BIT_EXT != 0 {
            return unvalidated::record_creation(context, unvalidated::OPENGL_ES);
        } else if glXIsDirect(display, context) == 0 {
            return unvalidated::record_creation(context, "indirect GLX");
        }
        // Mesa does not report a config's `GLX_SCREEN`.
        let has_config = |&screen: &i32| {
            !find_config(display, screen, |candidate| candidate == config).is_null()
        };
        let screen = (find_attribute(&attributes.pairs, GLX_SCREEN)
            .or_else(|| (0..XScreenCount(display)).find(has_config)))
        .unwrap_or_else(|| get_config_attribute(display, config, GLX_SCREEN));
        let info = CreateInfo {
            system: Screen::new(display, screen, track_display(display)),
            config: RawHandle(get_config_attribute(display, config, GLX_FBCONFIG_ID) as usize),
            attributes: attributes.pairs.concat(),
            is_no_error: attributes.is_no_error,
        };
        registry::add_context(
            (to_raw(display), to_raw(context)),
            to_raw(share),
            info,
            mode,
        );
    }
    context
}

/// Returns the server of `display`, and installs a close hook on first use. Closing a display
/// destroys its contexts and drawables, and frees their handles for reuse.
unsafe fn track_display(display: Display) -> Arc<Server> {
    unsafe extern "C" fn handle_close(display: Display, _: Handle) -> i32 {
        run_guarded(|| {
            let display = to_raw(display);
            let server = TRACKED_DISPLAYS.lock().remove(&display);
            CREATED_DRAWABLES
                .lock()
                .retain(|(owner, _), _| *owner != display);
            multigpu::remove_drawables(|(owner, _)| owner == display);
            registry::close_display(display, |_, _| {});
            let is_shared = |server: &Arc<Server>| {
                TRACKED_DISPLAYS
                    .lock()
                    .values()
                    .any(|other| Arc::ptr_eq(other, server))
            };
            if let Some(server) = server.filter(|candidate| !is_shared(candidate)) {
                server.close();
            }
        });
        0
    }
    let tracked = TRACKED_DISPLAYS.lock().clone();
    if let Some(server) = tracked.get(&to_raw(display)) {
        return server.clone();
    }
    // SAFETY: the display is open. Hooks run newest first, so this one runs before GLX's, once that has begun.
    unsafe {
        glXQueryVersion(display, &mut 0, &mut 0);
        // Contexts of two displays may share their objects, so their hidden ones must be able to.
        let shared = tracked
            .into_values()
            .find(|candidate| candidate.is_server_of(display));
        let server = shared.unwrap_or_else(|| Arc::new(Server::open(display)));
        if let Some(&extension) = XAddExtension(display).as_ref() {
            XESetCloseDisplay(display, extension, handle_close);
        }
        TRACKED_DISPLAYS
            .lock()
            .entry(to_raw(display))
            .or_insert(server)
            .clone()
    }
}

/// No connection can be made during a grab, so a program that has GLX gets its hidden ones now.
///
/// # Safety
/// The display is open.
pub unsafe fn prepare_server_grab(display: Display) {
    if !crate::driver::resolve_driver_function(c"glXQueryVersion").is_null() {
        // SAFETY: passed on to the caller.
        unsafe { track_display(display) }.prepare_grab();
    }
}

/// # Safety
/// As for [`add_context`].
pub unsafe fn add_drawable(
    display: Display,
    drawable: Xid,
    config: Handle,
    is_window: bool,
) -> Xid {
    if drawable != 0 {
        // SAFETY: passed on to the caller.
        let id = unsafe { get_config_attribute(display, config, GLX_FBCONFIG_ID) };
        CREATED_DRAWABLES.lock().insert(
            (to_raw(display), RawHandle(drawable as usize)),
            (RawHandle(id as usize), is_window),
        );
    }
    drawable
}

pub fn remove_drawable(display: Display, drawable: Xid) {
    let key = (to_raw(display), RawHandle(drawable as usize));
    CREATED_DRAWABLES.lock().remove(&key);
    multigpu::remove_drawables(|other| other == key);
    registry::remove_drawables(|other, _| other == key);
}

/// # Safety
/// The display is open, or `context` is null.
pub unsafe fn make_current(
    request: GlxRequest,
    display: Display,
    [draw, read]: [Xid; 2],
    context: Handle,
    real: impl FnOnce() -> Bool,
) -> Bool {
    let target = ContextBinding {
        api: WindowApi::Glx,
        display: to_raw(display),
        context: to_raw(context),
        draw: RawHandle(draw as usize),
        read: RawHandle(read as usize),
    };
    // SAFETY: passed on to the caller.
    let describe = |drawable, record: &ContextRecord| unsafe {
        create_drawable((target.display, drawable), record)
    };
    // SAFETY: passed on to the caller.
    let is_done = unsafe { multigpu::check_binding(target, request) }.is_ok()
        && registry::make_current(target, || real() != 0, describe);
    if is_done {
        multigpu::record_binding(target);
    }
    is_done.into()
}

/// A plain X window has the config of the context that first draws to it.
unsafe fn create_drawable(key: HandleKey, record: &ContextRecord) -> Arc<Drawable> {
    // Nothing tells of a plain window's end, so each new drawable looks for those that are gone.
    // SAFETY: the display is open.
    let server = unsafe { track_display(to_handle(key.0)) };
    let created = CREATED_DRAWABLES.lock().clone();
    registry::remove_drawables(|other, is_in_use| {
        other.0 == key.0
            && !is_in_use
            && !created.contains_key(&other)
            && !server.has_window(other.1)
    });

    let (config, is_window) = created
        .get(&key)
        .copied()
        .unwrap_or((record.info.config, true));
    Drawable::new(
        key.1,
        CreateInfo {
            config,
            ..record.info.clone()
        },
        is_window,
    )
}
