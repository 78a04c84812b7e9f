//! Checks of the context state in which a command may be called.

use super::prelude::*;
use crate::rule_groups;

pub(crate) static INSIDE_BEGIN_END: RuleDefinition = RuleDefinition {
    name: "inside-begin-end",
    effect: Raises(InvalidOperation),
    summary: "The call is between glBegin and glEnd",
    explanation: "Only commands that specify vertices are allowed while a primitive is open. Make the \
        call before glBegin or after glEnd.",
    incorrect_example: "glBegin(GL_TRIANGLES);\nCALL()",
    correct_example: "CALL()\nglBegin(GL_TRIANGLES);",
};

pub(crate) static NOT_ADVERTISED: RuleDefinition = RuleDefinition {
    name: "not-advertised",
    effect: Raises(InvalidOperation),
    summary: "The command's extension is not advertised",
    explanation: "GetProcAddress can return a function that the context does not support, so only the \
        extension list tells whether it may be called. GL_NVX_linked_gpu_multicast is absent with one \
        GPU, and the `hide_extensions` setting removes any extension.",
    incorrect_example: "if (glLGPUInterlockNVX != NULL)\n    glLGPUInterlockNVX();",
    correct_example: "if (has_extension(\"GL_NVX_linked_gpu_multicast\"))\n    glLGPUInterlockNVX();",
};

pub(crate) static IN_DISPLAY_LIST: RuleDefinition = RuleDefinition {
    name: "multicast-command",
    effect: Portability,
    summary: "A multicast command is called while a display list is compiled",
    explanation: "The specifications do not say whether their commands go into display lists. Here they \
        run at once and are not stored, and a list draws under the mask in force when it is called. \
        A driver may store them instead.",
    incorrect_example: "glNewList(list, GL_COMPILE);\nglRenderGpuMaskNV(0x2);\ndraw();\nglEndList();\nglCallList(list);",
    correct_example: "glNewList(list, GL_COMPILE);\ndraw();\nglEndList();\nglRenderGpuMaskNV(0x2);\nglCallList(list);",
};

pub(crate) static UPLOAD_MASK_GETTER: RuleDefinition = RuleDefinition {
    name: "upload-mask-not-integer",
    effect: Portability,
    summary: "The upload mask is read as a boolean or a floating-point number",
    explanation: "NVX_gpu_multicast2 adds GL_UPLOAD_GPU_MASK_NVX to glGetIntegerv and glGetInteger64v \
        only. The other getters convert it here, as they do all state, but a driver may raise \
        GL_INVALID_ENUM.",
    incorrect_example: "glGetFloatv(GL_UPLOAD_GPU_MASK_NVX, &as_float);",
    correct_example: "glGetIntegerv(GL_UPLOAD_GPU_MASK_NVX, &as_int);",
};

/// Checks that the extension that adds the command is advertised.
pub fn check_advertised(checker: &mut Checker, is_advertised: bool) -> CheckResult {
    let extension = checker.group().extension;
    checker.evaluate_rule(
        rule_groups::EXTENSION.get_rule_id(&NOT_ADVERTISED),
        is_advertised,
        || {
            detail!("this context does not advertise {extension}").with_hint(
                "look for the extension in the extension list before calling its commands",
            )
        },
    )
}

pub fn check_outside_begin_end(checker: &mut Checker, is_inside: bool) -> CheckResult {
    checker.require(&INSIDE_BEGIN_END, !is_inside, || {
        detail!("a primitive is open: glBegin has had no glEnd yet")
            .with_hint("move the call before glBegin")
    })
}

pub fn check_outside_display_list(checker: &mut Checker, is_compiling: bool) {
    let _ = checker.evaluate_rule(
        rule_groups::NEW_LIST.get_rule_id(&IN_DISPLAY_LIST),
        !is_compiling,
        || {
            detail!(
                "a display list is being compiled; the call runs at once and is not stored in it"
            )
            .with_hint("make the call before glCallList instead")
        },
    );
}

pub fn check_upload_mask_getter(checker: &mut Checker, is_integer: bool) {
    let _ = checker.evaluate_rule(
        rule_groups::GET_UPLOAD_MASK.get_rule_id(&UPLOAD_MASK_GETTER),
        is_integer,
        || {
            detail!("GL_UPLOAD_GPU_MASK_NVX is defined for the integer getters only")
                .with_hint("use glGetIntegerv")
        },
    );
}
