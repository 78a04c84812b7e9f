//! The context modes that `GLX_NV_multigpu_context` and `WGL_NV_multigpu_context` share, and the
//! check of a requested mode.

use super::prelude::*;

pub(crate) static GLX_INVALID: RuleDefinition = RuleDefinition {
    name: "mode-invalid",
    effect: Raises(BadValue),
    summary: "The multigpu attribute has an unknown value",
    explanation: "CONTEXT_MULTIGPU_ATTRIB_NV takes one of four tokens: SINGLE, AFR, MULTICAST or \
        MULTI_DISPLAY_MULTICAST. It is no boolean and no GPU count.",
    incorrect_example: "CALL(prefix=; mode=1)",
    correct_example: "CALL()",
};

pub(crate) static WGL_INVALID: RuleDefinition = RuleDefinition {
    effect: Raises(WglInvalidParameter),
    ..GLX_INVALID
};

pub(crate) static GLX_UNSUPPORTED: RuleDefinition = RuleDefinition {
    name: "mode-unsupported",
    effect: Raises(BadValue),
    summary: "The multigpu mode needs more than one GPU",
    explanation: "With one GPU, only the SINGLE mode is supported. A program that must run there has to \
        try again without the attribute when it gets no context. With GLX, it must also catch the X error.",
    incorrect_example: "/* 1 GPU */\nCALL()",
    correct_example: "/* 1 GPU */\nCALL(mode=SINGLE_NV)",
};

pub(crate) static WGL_UNSUPPORTED: RuleDefinition = RuleDefinition {
    effect: Raises(WglNotSupported),
    ..GLX_UNSUPPORTED
};

/// A value of the multigpu attribute.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Single,
    AlternateFrame,
    Multicast,
    MultiDisplayMulticast,
}

impl Mode {
    pub fn from_attribute(value: i32) -> Option<Self> {
        match value {
            0x20AB => Some(Self::Single),
            0x20AC => Some(Self::AlternateFrame),
            0x20AD => Some(Self::Multicast),
            0x20AE => Some(Self::MultiDisplayMulticast),
            _ => None,
        }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Single => "SINGLE",
            Self::AlternateFrame => "AFR",
            Self::Multicast => "MULTICAST",
            Self::MultiDisplayMulticast => "MULTI_DISPLAY_MULTICAST",
        }
    }
}

/// Checks the multigpu attribute's `value` at context creation, with `gpu_count` linked GPUs.
pub fn check_create_context(
    checker: &mut Checker,
    gpu_count: u32,
    value: i32,
) -> CheckResult<Mode> {
    let (api, invalid, unsupported) = match checker.has_rule(&GLX_INVALID) {
        true => ("GLX", &GLX_INVALID, &GLX_UNSUPPORTED),
        false => ("WGL", &WGL_INVALID, &WGL_UNSUPPORTED),
    };
    let mode = checker.require_some(invalid, Mode::from_attribute(value), || {
        detail!(
            "{api}_CONTEXT_MULTIGPU_ATTRIB_NV is {value:#x}, but the modes are 0x20ab to 0x20ae"
        )
    })?;
    checker.require(unsupported, mode == Mode::Single || gpu_count > 1, || {
        let mode = mode.name();
        detail!("the mode {mode} needs at least 2 GPUs, but there is 1")
    })?;
    Ok(mode)
}
