//! GLX_NV_multigpu_context: the mode of each context, and its X errors.

use locks::{Mutex, rank};
use std::collections::HashMap;

use multicast_core::RawHandle;
use once_cell::sync::Lazy;
use reporting::{Finding, get_settings};
use rules::checks::glx::{self, DrawableModes, Mode};
use rules::{ApiError, CheckResult, Checker, rule_groups};
use types::Extension;

use super::real::*;
use crate::current::with_session;
use crate::window::registry::{self, ContextBinding, HandleKey, to_handle};

/// A GLX request: its function, and its number in the protocol.
pub type GlxRequest = (&'static str, u8);

/// The mode of the last context with the attribute that each drawable was current with.
static LAST_MODES: Lazy<Mutex<rank::Leaf, HashMap<HandleKey, Mode>>> = Lazy::new(Mutex::default);

pub const EXTENSION: Extension = Extension::GlxMultigpuContext;

/// # Safety
/// The display is open.
pub unsafe fn check_creation(display: Display, value: i32) -> CheckResult<Mode> {
    let mut checker = Checker::new(&rule_groups::GLX_CREATE_CONTEXT);
    let mode = glx::check_create_context(&mut checker, get_settings().gpus, value);
    let call = format!("GLX_CONTEXT_MULTIGPU_ATTRIB_NV = {value:#x}");
    // SAFETY: passed on to the caller.
    unsafe {
        report_violations(
            checker,
            display,
            ("glXCreateContextAttribsARB", 34),
            &call,
            0,
        )
    };
    mode
}

/// # Safety
/// The display is open.
pub unsafe fn check_binding(target: ContextBinding, request: GlxRequest) -> CheckResult {
    let Some(mode) = registry::find_context(target.context).and_then(|record| record.mode) else {
        return Ok(());
    };
    let bindings = registry::get_all_bindings();
    let mut checker = Checker::new(&rule_groups::GLX_MAKE_CURRENT);
    let count = if target.draw == target.read { 1 } else { 2 };
    let mut drawables = [target.draw, target.read]
        .into_iter()
        .take(count)
        .filter(|&raw| raw != RawHandle::NONE);
    let outcome = drawables.try_for_each(|drawable| {
        let modes = (bindings.iter())
            .filter(|(bound, _)| {
                bound.api == target.api && [bound.draw, bound.read].contains(&drawable)
            })
            .filter_map(|(_, mode)| *mode);
        let modes = DrawableModes {
            current: modes.max_by_key(|&other| other != mode),
            previous: LAST_MODES.lock().get(&(target.display, drawable)).copied(),
        };
        glx::check_make_current(&mut checker, mode, drawable.0 as u64, modes)
    });
    let call = format!(
        "drawable = {:#x}, ctx = {:#x}",
        target.draw.0, target.context.0
    );
    let (display, context) = (to_handle(target.display), target.context.0 as Xid);
    // SAFETY: passed on to the caller.
    unsafe { report_violations(checker, display, request, &call, context) };
    outcome
}

pub fn record_binding(target: ContextBinding) {
    if let Some(mode) = registry::find_context(target.context).and_then(|record| record.mode) {
        LAST_MODES
            .lock()
            .extend([target.draw, target.read].map(|raw| ((target.display, raw), mode)));
    }
}

pub fn remove_drawables(should_remove: impl Fn(HandleKey) -> bool) {
    LAST_MODES.lock().retain(|key, _| !should_remove(*key));
}

/// Reports the findings first, since Xlib's own error handler ends the program.
///
/// # Safety
/// The display is open.
unsafe fn report_violations(
    checker: Checker,
    display: Display,
    (function, minor_code): GlxRequest,
    arguments: &str,
    resource: Xid,
) {
    checker
        .passed()
        .iter()
        .copied()
        .for_each(reporting::count_passed);
    let frame = with_session(|session| session.core.window.frame()).unwrap_or(0);
    for violation in checker.into_violations() {
        let error = violation.rule.get_rule().gl_error;
        reporting::report_finding(Finding::new(
            violation,
            function,
            format!("{function}({arguments})"),
            frame,
        ));
        if let Some(error) = error {
            // SAFETY: passed on to the caller.
            unsafe { raise_x_error(display, error, minor_code, resource) };
        }
    }
}

/// Gives the program's error handler an error as if from the server.
///
/// # Safety
/// The display is open.
unsafe fn raise_x_error(display: Display, error: ApiError, minor_code: u8, resource: Xid) {
    const BAD_VALUE: i32 = 2;
    /// Counted from GLX's first error.
    const BAD_CONTEXT_STATE: i32 = 1;
    let (mut opcode, mut first_event, mut first_error) = (0, 0, 0);
    // SAFETY: the display is open. Setting a handler is the only way to learn the current one.
    unsafe {
        XQueryExtension(
            display,
            c"GLX".as_ptr(),
            &mut opcode,
            &mut first_event,
            &mut first_error,
        );
        let code = if error == ApiError::BadValue {
            BAD_VALUE
        } else {
            first_error + BAD_CONTEXT_STATE
        };
        let mut event = ErrorEvent {
            kind: 0,
            display,
            resource,
            serial: XNextRequest(display) - 1,
            error_code: code as u8,
            request_code: opcode as u8,
            minor_code,
        };
        let handler = XSetErrorHandler(None);
        XSetErrorHandler(handler);
        if let Some(handler) = handler {
            handler(display, &mut event);
        }
    }
}
