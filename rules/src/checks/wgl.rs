//! `WGL_NV_multigpu_context`: the modes of the contexts that a device context is used with.

pub use super::multigpu_mode::{Mode, check_create_context};
use super::prelude::*;

pub(crate) static OTHER_THREAD: RuleDefinition = RuleDefinition {
    name: "dc-in-other-thread",
    effect: Raises(WglNotSupported),
    summary: "The device context is current in another thread, with a context that has a multigpu mode",
    explanation: "While a context made with the multigpu attribute has a device context, no other thread \
        may bind that, whatever the mode of its own context. This holds for both device contexts of \
        wglMakeContextCurrentARB too.",
    incorrect_example: "/* thread 1 */ wglMakeCurrent(dc, multicast_context);\n/* thread 2 */ wglMakeCurrent(dc, loader_context);",
    correct_example: "/* thread 1 */ wglMakeCurrent(dc, multicast_context);\n/* thread 2 */ wglMakeCurrent(other_dc, loader_context);",
};

pub(crate) static MODE_DIFFERS: RuleDefinition = RuleDefinition {
    name: "dc-in-other-mode",
    effect: Raises(WglInvalidOperation),
    summary: "The device context is current with a context of another multigpu mode",
    explanation: "A thread cannot take a device context straight from one multigpu mode to another. This \
        holds for both device contexts of wglMakeContextCurrentARB too. Contexts made without the \
        attribute are not affected.",
    incorrect_example: "wglMakeCurrent(dc, single_context);\nwglMakeCurrent(dc, multicast_context);",
    correct_example: "wglMakeCurrent(dc, single_context);\nwglMakeCurrent(other_dc, multicast_context);",
};

/// The modes of the contexts with a multigpu attribute that a device context is current with.
#[derive(Clone, Copy, Debug, Default)]
pub struct DcModes {
    pub in_this_thread: Option<Mode>,
    pub in_other_thread: Option<Mode>,
}

/// Checks one device context that a context, with or without a `mode`, is about to be made current with.
pub fn check_make_current(
    checker: &mut Checker,
    mode: Option<Mode>,
    dc: u64,
    modes: DcModes,
) -> CheckResult {
    let get_mode_name = |mode: Option<Mode>| mode.map_or("", Mode::name);
    checker.require(&OTHER_THREAD, modes.in_other_thread.is_none(), || {
        detail!(
            "device context {dc:#x} is current in another thread, with a context of the mode {}",
            get_mode_name(modes.in_other_thread)
        )
        .with_hint(
            "release it in that thread first, or give each thread a window or pbuffer of its own",
        )
    })?;
    let modes_match = mode
        .zip(modes.in_this_thread)
        .is_none_or(|(new, old)| new == old);
    checker.require(&MODE_DIFFERS, modes_match, || {
        detail!(
            "the context has the mode {}, but device context {dc:#x} is current with one of the mode {}",
            get_mode_name(mode),
            get_mode_name(modes.in_this_thread)
        )
        .with_hint("give each mode a window or pbuffer of its own")
    })
}
