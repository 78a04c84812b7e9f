//! WGL_NV_multigpu_context: the mode of each context, and its errors.

use multicast_core::RawHandle;
use reporting::{Finding, get_settings};
use rules::checks::glx::Mode;
use rules::checks::wgl;
use rules::{ApiError, CheckResult, Checker, rule_groups};
use types::Extension;
use windows_sys::Win32::Foundation::{
    ERROR_INVALID_OPERATION, ERROR_INVALID_PARAMETER, ERROR_NOT_SUPPORTED,
};

use super::last_error::fail_call;
use super::threads;
use crate::current::with_session;

pub const EXTENSION: Extension = Extension::WglMultigpuContext;

pub fn check_creation(value: i32) -> CheckResult<Mode> {
    let mut checker = Checker::new(&rule_groups::WGL_CREATE_CONTEXT);
    let mode = wgl::check_create_context(&mut checker, get_settings().gpus, value);
    report_violations(checker, "wglCreateContextAttribsARB", || {
        format!("WGL_CONTEXT_MULTIGPU_ATTRIB_NV = {value:#x}")
    });
    mode
}

pub fn check_binding(
    command: &str,
    context: RawHandle,
    mode: Option<Mode>,
    [draw, read]: [RawHandle; 2],
) -> CheckResult {
    let mut checker = Checker::new(&rule_groups::WGL_MAKE_CURRENT);
    let mut dcs = [draw, read]
        .into_iter()
        .take(if draw == read { 1 } else { 2 });
    let outcome = dcs.try_for_each(|dc| {
        let modes = threads::get_dc_modes(dc);
        // A program that never uses the attribute does not exercise these rules.
        match mode.or(modes.in_this_thread).or(modes.in_other_thread) {
            Some(_) => wgl::check_make_current(&mut checker, mode, (dc.0 as u32).into(), modes),
            None => Ok(()),
        }
    });
    report_violations(checker, command, || {
        format!("hdc = {:#x}, hglrc = {:#x}", draw.0 as u32, context.0)
    });
    outcome
}

fn report_violations(checker: Checker, command: &str, arguments: impl Fn() -> String) {
    checker
        .passed()
        .iter()
        .copied()
        .for_each(reporting::count_passed);
    let frame = with_session(|session| session.core.window.frame()).unwrap_or(0);
    for violation in checker.into_violations() {
        let code = match violation.rule.get_rule().gl_error {
            Some(ApiError::WglInvalidParameter) => ERROR_INVALID_PARAMETER,
            Some(ApiError::WglNotSupported) => ERROR_NOT_SUPPORTED,
            _ => ERROR_INVALID_OPERATION,
        };
        reporting::report_finding(Finding::new(
            violation,
            command,
            format!("{command}({})", arguments()),
            frame,
        ));
        fail_call::<()>(code);
    }
}
