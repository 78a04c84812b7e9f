//! `GLX_NV_multigpu_context`: the modes of the contexts that a drawable is used with.

pub use super::multigpu_mode::{Mode, check_create_context};
use super::prelude::*;

pub(crate) static MODE_DIFFERS: RuleDefinition = RuleDefinition {
    name: "drawable-in-other-mode",
    effect: Raises(GlxBadContextState),
    summary: "The drawable is current with a context of another multigpu mode",
    explanation: "A drawable can be in one multigpu mode at a time. This holds for glXMakeContextCurrent \
        too, and for a context that is current in the calling thread. Contexts made without the \
        attribute are not affected.",
    incorrect_example: "glXMakeCurrent(display, window, single_context);\nglXMakeCurrent(display, window, multicast_context);",
    correct_example: "glXMakeCurrent(display, window, single_context);\nglXMakeCurrent(display, other_window, multicast_context);",
};

pub(crate) static MODE_CHANGED: RuleDefinition = RuleDefinition {
    name: "drawable-changes-mode",
    effect: Portability,
    summary: "The drawable was last current with a context of another multigpu mode",
    explanation: "In one place the specification forbids a second mode while the first context is \
        current, and in another after it has been. The layer allows the change once the first context \
        is released; a driver may not. Give each mode a drawable of its own.",
    incorrect_example: "glXMakeCurrent(display, window, single_context);\nglXMakeCurrent(display, None, NULL);\nglXMakeCurrent(display, window, multicast_context);",
    ..MODE_DIFFERS
};

/// The multigpu modes of the contexts that a drawable is or was current with. Contexts without the
/// attribute are ignored.
#[derive(Clone, Copy, Debug, Default)]
pub struct DrawableModes {
    /// The mode of the contexts that the drawable is current with, in any thread.
    pub current: Option<Mode>,
    /// The mode of the last context that the drawable was current with.
    pub previous: Option<Mode>,
}

/// Checks one drawable that a context of `mode` is about to be made current with.
pub fn check_make_current(
    checker: &mut Checker,
    mode: Mode,
    drawable: u64,
    modes: DrawableModes,
) -> CheckResult {
    let describe = |tense: &str, other: Option<Mode>| {
        let other = other.unwrap_or(mode).name();
        detail!("the context has the mode {}, but drawable {drawable:#x} {tense} current with one of the mode {other}", mode.name())
            .with_hint("give each mode a drawable of its own")
    };
    checker.require(
        &MODE_DIFFERS,
        modes.current.is_none_or(|other| other == mode),
        || describe("is", modes.current),
    )?;
    checker.warn_unless(
        &MODE_CHANGED,
        modes.previous.is_none_or(|other| other == mode),
        || describe("was last", modes.previous),
    );
    Ok(())
}
