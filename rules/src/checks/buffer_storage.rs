//! Checks of the storage flags that may accompany per-GPU buffer storage, and of commands that
//! cannot read such a buffer.

use types::tokens::*;

use super::prelude::*;
use crate::rule_groups;

pub(crate) static WITH_MAP_READ: RuleDefinition = RuleDefinition {
    name: "per-gpu-with-map-read",
    effect: Raises(InvalidValue),
    summary: "Per-GPU storage is combined with GL_MAP_READ_BIT",
    explanation: "One mapping cannot show the different contents of several GPUs, so a per-GPU buffer \
        can be mapped for writing only. To read one GPU's data, copy it to a second buffer.",
    incorrect_example: "CALL(flags=GL_MAP_READ_BIT)",
    correct_example: "CALL(flags=GL_MAP_WRITE_BIT)",
};

pub(crate) static WITH_SPARSE: RuleDefinition = RuleDefinition {
    name: "per-gpu-with-sparse",
    effect: Raises(InvalidValue),
    summary: "Per-GPU storage is combined with GL_SPARSE_STORAGE_BIT_ARB",
    explanation: "A buffer can be sparse or per-GPU, but not both.",
    incorrect_example: "CALL(flags=GL_SPARSE_STORAGE_BIT_ARB)",
    correct_example: "CALL()",
};

pub(crate) static WITH_PERSISTENT: RuleDefinition = RuleDefinition {
    name: "separate-with-map-persistent",
    effect: Raises(InvalidValue),
    summary: "Separate storage is combined with GL_MAP_PERSISTENT_BIT",
    explanation: "NVX_linked_gpu_multicast does not allow a per-GPU buffer to be mapped persistently. \
        NV_gpu_multicast does, so this is an error only where that extension is not advertised.",
    incorrect_example: "CALL(flags=GL_MAP_WRITE_BIT | GL_MAP_PERSISTENT_BIT)",
    correct_example: "CALL(flags=GL_MAP_WRITE_BIT)",
};

pub(crate) static PERSISTENT_NEEDS_NV: RuleDefinition = RuleDefinition {
    name: "persistent-needs-nv",
    effect: Portability,
    summary: "A program that uses the LGPU commands has a persistent per-GPU buffer",
    explanation: "Both extensions use the bit 0x0800, but only NV_gpu_multicast allows it together with \
        GL_MAP_PERSISTENT_BIT. A driver that has just NVX_linked_gpu_multicast would refuse the buffer.",
    incorrect_example: "CALL(flags=GL_MAP_WRITE_BIT | GL_MAP_PERSISTENT_BIT)\nglLGPUInterlockNVX();",
    correct_example: "CALL(flags=GL_MAP_WRITE_BIT | GL_MAP_PERSISTENT_BIT)\nglMulticastBarrierNV();",
};

pub(crate) static BINDABLE_PER_GPU: RuleDefinition = RuleDefinition {
    name: "bindable-buffer-per-gpu",
    effect: Raises(InvalidOperation),
    summary: "A uniform is read from a program that has a per-GPU bindable buffer",
    explanation: "With EXT_bindable_uniform the values of uniforms live in a buffer. If that buffer is \
        per-GPU there is no single value to return. Uniform blocks are not affected.",
    incorrect_example: "glUniformBufferEXT(program, location, per_gpu_buffer);\nCALL()",
    correct_example: "glUniformBufferEXT(program, location, plain_buffer);\nCALL()",
};

/// The extensions that decide which flags are legal.
#[derive(Clone, Copy)]
pub struct StorageSupport {
    /// Whether `NV_gpu_multicast` is advertised. If false, the rules of `NVX_linked_gpu_multicast`
    /// apply.
    pub nv_multicast: bool,
    pub sparse_buffers: bool,
}

/// Checks `flags`, which contain the per-GPU bit. The driver raises all other errors.
pub fn check_flags(
    checker: &mut Checker,
    support: StorageSupport,
    storage_flags: u32,
) -> CheckResult {
    let mut forbid = |rule, bit: u32, name: &str| {
        checker.evaluate_rule(rule, storage_flags & bit == 0, || {
            detail!(
                "flags is {storage_flags:#x}, which combines the per-GPU bit (0x800) with {name} ({bit:#x})"
            )
            .with_hint(format!("remove {name}"))
        })
    };
    if support.nv_multicast {
        forbid(
            rule_groups::BUFFER_STORAGE.get_rule_id(&WITH_MAP_READ),
            MAP_READ_BIT,
            "GL_MAP_READ_BIT",
        )?;
    } else {
        let rule = rule_groups::LGPU_BUFFER_STORAGE.get_rule_id(&WITH_PERSISTENT);
        forbid(rule, MAP_PERSISTENT_BIT, "GL_MAP_PERSISTENT_BIT")?;
    }
    if support.sparse_buffers {
        let rule = rule_groups::BUFFER_STORAGE.get_rule_id(&WITH_SPARSE);
        forbid(rule, SPARSE_STORAGE_BIT_ARB, "GL_SPARSE_STORAGE_BIT_ARB")?;
    }
    Ok(())
}

/// For a program that uses the LGPU commands: checks the flags of one of its per-GPU buffers.
pub fn check_lgpu_portability(checker: &mut Checker, buffer: u32, flags: u32) {
    let rule = rule_groups::LGPU_BUFFER_STORAGE.get_rule_id(&PERSISTENT_NEEDS_NV);
    let _ = checker.evaluate_rule(rule, flags & MAP_PERSISTENT_BIT == 0, || {
        detail!("the program uses the LGPU commands, whose extension forbids the flags {flags:#x} of buffer {buffer}")
            .with_hint("use the commands of NV_gpu_multicast, or remove GL_MAP_PERSISTENT_BIT")
            .with_object(ObjectKind::Buffer, buffer)
    });
}

/// Checks `glGetUniform*`. `per_gpu_buffer` is a per-GPU buffer bound to a bindable uniform of
/// `program`, if there is one.
pub fn check_get_uniform(
    checker: &mut Checker,
    program: u32,
    per_gpu_buffer: Option<u32>,
) -> CheckResult {
    checker.require(&BINDABLE_PER_GPU, per_gpu_buffer.is_none(), || {
        let buffer = per_gpu_buffer.unwrap_or_default();
        detail!("buffer {buffer}, which has per-GPU storage, is bound to a bindable uniform of program {program}")
            .with_object(ObjectKind::Program, program)
            .with_object(ObjectKind::Buffer, buffer)
    })
}
