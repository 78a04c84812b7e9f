//! GPU indices and masks, and the commands that take nothing else.

use types::GpuMask;

use super::prelude::*;

pub(crate) static GPU_RANGE: RuleDefinition = RuleDefinition {
    name: "gpu-out-of-range",
    effect: Raises(InvalidValue),
    summary: "A GPU index names no linked GPU",
    explanation: "GPUs are counted from 0, so an index must be below GL_MULTICAST_GPUS_NV. A common \
        slip is to pass a mask here: the second GPU has the index 1 and the mask 0x2.",
    incorrect_example: "/* 2 GPUs */\nCALL(gpu=2; mask=0x1)",
    correct_example: "/* 2 GPUs */\nCALL(gpu=1; mask=0x1)",
};

pub(crate) static MASK_ZERO: RuleDefinition = RuleDefinition {
    name: "mask-zero",
    effect: Raises(InvalidValue),
    summary: "The GPU mask is empty",
    explanation: "A mask holds one bit for each GPU and must select at least one. A 0 here is often \
        meant as the index of the first GPU, whose mask is 0x1.",
    incorrect_example: "CALL(gpu=1; mask=0)",
    correct_example: "CALL(gpu=1; mask=0x1)",
};

pub(crate) static MASK_ZERO_OPERATION: RuleDefinition = RuleDefinition {
    effect: Raises(InvalidOperation),
    ..MASK_ZERO
};

pub(crate) static MASK_RANGE: RuleDefinition = RuleDefinition {
    name: "mask-out-of-range",
    effect: Raises(InvalidValue),
    summary: "The GPU mask selects a GPU that does not exist",
    explanation: "With n linked GPUs only the lowest n bits may be set. Derive masks from \
        GL_MULTICAST_GPUS_NV, which can be 1; all GPUs are (1 << n) - 1, not ~0.",
    incorrect_example: "/* 2 GPUs */\nCALL(mask=0x4)",
    correct_example: "/* 2 GPUs */\nCALL(mask=0x2)",
};

pub(crate) static MASK_RANGE_OPERATION: RuleDefinition = RuleDefinition {
    effect: Raises(InvalidOperation),
    ..MASK_RANGE
};

pub(crate) static MASK_EXTRA_BITS: RuleDefinition = RuleDefinition {
    name: "mask-extra-bits",
    effect: Portability,
    explanation: "NVX_linked_gpu_multicast does not say what bits beyond the last GPU do. They are \
        ignored here, but a driver may reject them, as the NV form of this command does.",
    ..MASK_RANGE
};

pub(crate) static INSIDE_CONDITIONAL_RENDER: RuleDefinition = RuleDefinition {
    name: "inside-conditional-render",
    effect: Raises(InvalidOperation),
    summary: "The render mask is set during conditional rendering",
    explanation: "The GPUs that take part in conditional rendering are fixed when it begins. Set the \
        mask before glBeginConditionalRender or after glEndConditionalRender.",
    incorrect_example: "glBeginConditionalRender(query, GL_QUERY_WAIT);\nCALL()",
    correct_example: "CALL()\nglBeginConditionalRender(query, GL_QUERY_WAIT);",
};

pub(crate) static SIGNAL_GPU_IN_MASK: RuleDefinition = RuleDefinition {
    name: "signal-gpu-in-mask",
    effect: Raises(InvalidValue),
    summary: "A GPU is told to wait for itself",
    explanation: "The first argument is the index of the GPU to wait for, and the second is the mask \
        of the GPUs that wait. A GPU that is in both usually means that an index was passed as the mask.",
    incorrect_example: "/* GPU 1 is to wait for GPU 0 */\nCALL(mask=1)",
    correct_example: "/* GPU 1 is to wait for GPU 0 */\nCALL(mask=0x2)",
};

fn format_gpu_count(gpu_count: u32) -> String {
    match gpu_count {
        1 => "there is 1 GPU".to_owned(),
        _ => format!("there are {gpu_count} GPUs"),
    }
}

/// Checks the argument `name`, which is a GPU index.
pub fn check_gpu_index(checker: &mut Checker, gpu_count: u32, name: &str, gpu: u32) -> CheckResult {
    checker.require(&GPU_RANGE, gpu < gpu_count, || {
        let intended_index = gpu.trailing_zeros();
        let hint = (gpu.is_power_of_two() && intended_index < gpu_count).then(|| {
            format!("{gpu:#x} is the mask of GPU {intended_index}; its index is {intended_index}")
        });
        let last = gpu_count.saturating_sub(1);
        detail!(
            "{name} is {gpu}, but {}, so the highest index is {last}",
            format_gpu_count(gpu_count)
        )
        .with_optional_hint(hint)
    })
}

/// Checks the argument `name`, which is a GPU mask, with the errors that this command has for it.
pub fn check_gpu_mask(
    checker: &mut Checker,
    gpu_count: u32,
    name: &str,
    gpu_mask: u32,
) -> CheckResult {
    let zero_rule = if checker.has_rule(&MASK_ZERO) {
        &MASK_ZERO
    } else {
        &MASK_ZERO_OPERATION
    };
    checker.require(zero_rule, gpu_mask != 0, || {
        detail!("{name} is 0, but it must select at least one GPU")
            .with_hint("0 is a GPU index; its mask is 0x1")
    })?;
    let all_gpus = GpuMask::all(gpu_count).bits();
    let describe_extra_bits = || {
        detail!(
            "{name} is {gpu_mask:#x}, but {}, so the highest mask is {all_gpus:#x}",
            format_gpu_count(gpu_count)
        )
        .with_hint(format!(
            "the mask of all GPUs is (1 << n) - 1, where n is GL_MULTICAST_GPUS_NV: {all_gpus:#x} here"
        ))
    };
    if checker.has_rule(&MASK_EXTRA_BITS) {
        checker.warn_unless(&MASK_EXTRA_BITS, gpu_mask <= all_gpus, describe_extra_bits);
        return Ok(());
    }
    let range_rule = if checker.has_rule(&MASK_RANGE) {
        &MASK_RANGE
    } else {
        &MASK_RANGE_OPERATION
    };
    checker.require(range_rule, gpu_mask <= all_gpus, describe_extra_bits)
}

pub fn check_render_mask(
    checker: &mut Checker,
    gpu_count: u32,
    bits: u32,
    conditional_render: bool,
) -> CheckResult {
    check_gpu_mask(checker, gpu_count, "mask", bits)?;
    checker.require(&INSIDE_CONDITIONAL_RENDER, !conditional_render, || {
        detail!("conditional rendering is active")
            .with_hint("set the mask before glBeginConditionalRender")
    })
}

pub fn check_wait_sync(
    checker: &mut Checker,
    gpu_count: u32,
    signal_gpu: u32,
    wait_mask: u32,
) -> CheckResult {
    check_gpu_index(checker, gpu_count, "signalGpu", signal_gpu)?;
    check_gpu_mask(checker, gpu_count, "waitGpuMask", wait_mask)?;
    let signal_mask = 1 << signal_gpu;
    checker.require(&SIGNAL_GPU_IN_MASK, wait_mask & signal_mask == 0, || {
        let hint = if wait_mask == signal_mask && wait_mask < gpu_count {
            format!(
                "{wait_mask} is a GPU index; its mask is {:#x}",
                1 << wait_mask
            )
        } else {
            format!(
                "the mask of all other GPUs is {:#x}",
                GpuMask::all(gpu_count).bits() & !signal_mask
            )
        };
        detail!("waitGpuMask is {wait_mask:#x}, which includes signalGpu, GPU {signal_gpu}")
            .with_hint(hint)
    })
}
