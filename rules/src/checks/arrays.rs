//! Checks of count and pointer arguments. The specifications define no error for these, but a
//! driver would crash.

use super::prelude::*;

pub(crate) static COUNT_NEGATIVE: RuleDefinition = RuleDefinition {
    name: "count-negative",
    effect: Raises(InvalidValue),
    summary: "A count is negative",
    explanation: "GL rejects a negative GLsizei in every command. A count of 0 is legal and does nothing.",
    incorrect_example: "CALL(count=-1)",
    correct_example: "CALL(count=1)",
};

pub(crate) static POINTER_NULL: RuleDefinition = RuleDefinition {
    name: "pointer-null",
    effect: Raises(InvalidValue),
    summary: "A pointer that the command must follow is null",
    explanation: "The command has at least one element to read or write through this pointer. A driver \
        would most likely crash; the layer rejects the call instead.",
    incorrect_example: "CALL(data=NULL)",
    correct_example: "CALL()",
};

pub fn check_count(checker: &mut Checker, name: &str, value: i32) -> CheckResult<u32> {
    checker.require_some(&COUNT_NEGATIVE, u32::try_from(value).ok(), || {
        detail!("{name} is {value}, but the least is 0")
    })
}

/// Checks a pointer that the command will dereference.
pub fn check_pointer(checker: &mut Checker, name: &str, is_null: bool) -> CheckResult {
    checker.require(&POINTER_NULL, !is_null, || {
        detail!("{name} is NULL, but the command must access it")
    })
}
