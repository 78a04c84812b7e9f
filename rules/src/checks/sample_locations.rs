//! Setting and reading sample locations per GPU.

use types::objects::Named;
use types::tokens::*;

use super::prelude::*;
use super::{arrays, gpus};

pub(crate) static UNSUPPORTED: RuleDefinition = RuleDefinition {
    name: "unsupported",
    effect: Raises(InvalidOperation),
    summary: "The driver lacks ARB_sample_locations",
    explanation: "This command is part of NV_gpu_multicast only where ARB_sample_locations is advertised too.",
    incorrect_example: "CALL()",
    correct_example: "if (!has_extension(\"GL_ARB_sample_locations\"))\n    return;\nCALL()",
};

pub(crate) static FRAMEBUFFER_UNKNOWN: RuleDefinition = RuleDefinition {
    name: "framebuffer-unknown",
    effect: Raises(InvalidOperation),
    summary: "The name is not that of a framebuffer object",
    explanation: "The command takes a framebuffer object that exists. 0 is none, and a name from \
        glGenFramebuffers becomes one only when it is first bound.",
    incorrect_example: "glGenFramebuffers(1, &fbo);\nCALL()",
    correct_example: "glCreateFramebuffers(1, &fbo);\nCALL()",
};

pub(crate) static OUT_OF_TABLE: RuleDefinition = RuleDefinition {
    name: "range-out-of-bounds",
    effect: Raises(InvalidValue),
    summary: "The locations end past the end of the table",
    explanation: "start plus count may be at most GL_PROGRAMMABLE_SAMPLE_LOCATION_TABLE_SIZE_ARB. Both \
        count locations, not floats, and each GPU's table starts at 0.",
    incorrect_example: "CALL(start=table_size)",
    correct_example: "CALL(start=0)",
};

pub(crate) static PNAME_INVALID: RuleDefinition = RuleDefinition {
    name: "pname-invalid",
    effect: Raises(InvalidEnum),
    summary: "pname is no kind of sample location",
    explanation: "The command reads GL_SAMPLE_POSITION. Only with ARB_sample_locations does it also read \
        GL_PROGRAMMABLE_SAMPLE_LOCATION_ARB and GL_MULTICAST_PROGRAMMABLE_SAMPLE_LOCATION_NV.",
    incorrect_example: "CALL(pname=GL_SAMPLES)",
    correct_example: "CALL()",
};

pub(crate) static INDEX_RANGE: RuleDefinition = RuleDefinition {
    name: "index-out-of-range",
    effect: Raises(InvalidValue),
    summary: "The index is past the last GPU's table",
    explanation: "The tables of the GPUs follow each other, with one location for each index: sample i \
        of GPU g is at g * table size + i.",
    incorrect_example: "/* 2 GPUs */\nCALL(index=2 * table_size)",
    correct_example: "/* 2 GPUs */\nCALL(index=1 * table_size)",
};

pub struct SampleLocationsCall {
    pub gpu: u32,
    pub framebuffer: Named<()>,
    pub start: u32,
    pub count: i32,
    pub v_is_null: bool,
}

/// `table_size` is `None` if the driver lacks `ARB_sample_locations`.
pub fn check_set_locations(
    checker: &mut Checker,
    gpu_count: u32,
    table_size: Option<u32>,
    call: &SampleLocationsCall,
) -> CheckResult {
    let table_size = checker.require_some(&UNSUPPORTED, table_size, || {
        detail!("this context does not advertise GL_ARB_sample_locations")
    })?;
    gpus::check_gpu_index(checker, gpu_count, "gpu", call.gpu)?;
    checker.require_some(&FRAMEBUFFER_UNKNOWN, call.framebuffer.object, || {
        detail!(
            "framebuffer is {}, which names no framebuffer object",
            call.framebuffer.name
        )
    })?;
    let count = arrays::check_count(checker, "count", call.count)?;
    let end = u64::from(call.start) + u64::from(count);
    checker.require(&OUT_OF_TABLE, end <= table_size.into(), || {
        detail!(
            "start + count is {} + {count} = {end}, but the table has {table_size} locations",
            call.start
        )
        .with_object(ObjectKind::Framebuffer, call.framebuffer.name)
    })?;
    arrays::check_pointer(checker, "v", call.v_is_null && count > 0)
}

/// Checks `GetMultisamplefv`. What the extension does not change is left to the driver.
pub fn check_get_multisample(
    checker: &mut Checker,
    gpu_count: u32,
    table_size: Option<u32>,
    pname: u32,
    index: u32,
    val_is_null: bool,
) -> CheckResult {
    if pname != MULTICAST_PROGRAMMABLE_SAMPLE_LOCATION_NV {
        if table_size.is_none() {
            return Ok(());
        }
        return checker.require(
            &PNAME_INVALID,
            matches!(
                pname,
                SAMPLE_LOCATION_ARB | PROGRAMMABLE_SAMPLE_LOCATION_ARB
            ),
            || detail!("pname is {pname:#06x}, which is no kind of sample location"),
        );
    }
    let table_size = checker.require_some(&PNAME_INVALID, table_size, || {
        detail!("GL_MULTICAST_PROGRAMMABLE_SAMPLE_LOCATION_NV needs GL_ARB_sample_locations, which this context lacks")
    })?;
    let limit = u64::from(table_size) * u64::from(gpu_count);
    checker.require(&INDEX_RANGE, u64::from(index) < limit, || {
        detail!(
            "index is {index}, but it must be below {limit}: {table_size} locations for each GPU"
        )
    })?;
    arrays::check_pointer(checker, "val", val_is_null)
}
