//! Lists of progress fences, in signals, waits and asynchronous copies.

use types::objects::SemaphoreKind;

use super::prelude::*;
use super::{arrays, gpus};

pub(crate) static GPU_NOT_ZERO: RuleDefinition = RuleDefinition {
    name: "gpu-not-zero",
    effect: Raises(InvalidValue),
    summary: "A GPU other than 0 is named without NV_gpu_multicast",
    explanation: "Progress fences also work where NV_gpu_multicast is not advertised, but then the \
        only GPU index is 0.",
    incorrect_example: "/* no NV_gpu_multicast */\nCALL(gpu=1)",
    correct_example: "/* no NV_gpu_multicast */\nCALL(gpu=0)",
};

pub(crate) static UNKNOWN: RuleDefinition = RuleDefinition {
    name: "semaphore-unknown",
    effect: Raises(InvalidValue),
    summary: "A name is not that of a semaphore",
    explanation: "Every name in the array must come from glCreateProgressFenceNVX, or be an imported \
        Direct3D 12 fence, and must not have been deleted. One bad name rejects the whole call.",
    incorrect_example: "GLuint fence = 0;\nCALL()",
    correct_example: "GLuint fence = glCreateProgressFenceNVX();\nCALL()",
};

pub(crate) static NOT_A_FENCE: RuleDefinition = RuleDefinition {
    name: "semaphore-not-a-fence",
    effect: Raises(InvalidValue),
    summary: "A semaphore holds no 64-bit value",
    explanation: "Of the semaphores from glGenSemaphoresEXT, only those imported from a Direct3D 12 \
        fence count as progress fences. One imported from Vulkan does not.",
    incorrect_example: "glGenSemaphoresEXT(1, &fence);\nglImportSemaphoreFdEXT(fence, GL_HANDLE_TYPE_OPAQUE_FD_EXT, fd);\nCALL()",
    correct_example: "fence = glCreateProgressFenceNVX();\nCALL()",
};

/// Checks the index of the GPU that signals or waits. `gpu_count` is `None` without
/// `NV_gpu_multicast`.
pub fn check_gpu(
    checker: &mut Checker,
    gpu_count: Option<u32>,
    name: &str,
    gpu_index: u32,
) -> CheckResult {
    match gpu_count {
        Some(gpu_count) => gpus::check_gpu_index(checker, gpu_count, name, gpu_index),
        None => checker.require(&GPU_NOT_ZERO, gpu_index == 0, || {
            detail!("{name} is {gpu_index}, but without GL_NV_gpu_multicast it must be 0")
        }),
    }
}

pub struct FenceList {
    /// The command's parameter names for the count, the array of fence names and the array of
    /// values.
    pub arguments: [&'static str; 3],
    pub count: i32,
    pub names_are_null: bool,
    pub values_are_null: bool,
}

/// Checks the count and both pointers, and returns how many fence names may be read.
pub fn check_fence_list(checker: &mut Checker, fence_list: &FenceList) -> CheckResult<u32> {
    let [count, names, values] = fence_list.arguments;
    let count = arrays::check_count(checker, count, fence_list.count)?;
    arrays::check_pointer(checker, names, fence_list.names_are_null && count > 0)?;
    arrays::check_pointer(checker, values, fence_list.values_are_null && count > 0)?;
    Ok(count)
}

/// Checks the fence `names` passed in the parameter called `array`. `look_up` returns the semaphore
/// kind of a name.
pub fn check_fence_names(
    checker: &mut Checker,
    array: &str,
    names: &[u32],
    mut look_up: impl FnMut(u32) -> Option<SemaphoreKind>,
) -> CheckResult {
    for (index, &name) in names.iter().enumerate() {
        let semaphore = checker.require_some(&UNKNOWN, look_up(name), || {
            detail!("{array}[{index}] is {name}, which names no semaphore")
                .with_hint("glCreateProgressFenceNVX makes a progress fence")
        })?;
        checker.require(&NOT_A_FENCE, semaphore != SemaphoreKind::Other, || {
            detail!("{array}[{index}] is semaphore {name}, which is neither a progress fence nor a Direct3D 12 fence")
                .with_hint("glCreateProgressFenceNVX makes a progress fence")
                .with_object(ObjectKind::Semaphore, name)
        })?;
    }
    Ok(())
}
