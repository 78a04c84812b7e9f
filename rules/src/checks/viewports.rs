//! Viewports, scissors and w-scaling per GPU, with the errors of their single-GPU forms.

use std::fmt::Display;

use super::prelude::*;
use super::{arrays, gpus};

pub(crate) static RANGE: RuleDefinition = RuleDefinition {
    name: "range-out-of-bounds",
    effect: Raises(InvalidValue),
    summary: "The rectangles end past the last viewport",
    explanation: "first plus count may be at most GL_MAX_VIEWPORTS. Each GPU has viewports of its own, \
        counted from 0.",
    incorrect_example: "CALL(first=max_viewports)",
    correct_example: "CALL(first=max_viewports - 1)",
};

pub(crate) static SIZE_NEGATIVE: RuleDefinition = RuleDefinition {
    name: "size-negative",
    effect: Raises(InvalidValue),
    summary: "A rectangle has a negative width or height",
    explanation: "Each rectangle is x, y, width and height. Unlike Vulkan, GL does not flip an image \
        with a negative height. One bad rectangle rejects them all.",
    incorrect_example: "/* the rectangle is {0, 480, 640, -480} */\nCALL()",
    correct_example: "/* the rectangle is {0, 0, 640, 480} */\nCALL()",
};

pub(crate) static INDEX_RANGE: RuleDefinition = RuleDefinition {
    name: "index-out-of-range",
    effect: Raises(InvalidValue),
    summary: "The index names no viewport",
    explanation: "The index must be below GL_MAX_VIEWPORTS, as in glViewportPositionWScaleNV.",
    incorrect_example: "CALL(index=max_viewports)",
    correct_example: "CALL(index=max_viewports - 1)",
};

pub struct RectangleArrayCall {
    pub gpu: u32,
    pub first: u32,
    pub count: i32,
    pub v_is_null: bool,
}

/// Checks all but the array's contents, and returns how many rectangles may be read from it.
pub fn check_rectangle_array(
    checker: &mut Checker,
    gpu_count: u32,
    max_viewports: u32,
    call: &RectangleArrayCall,
) -> CheckResult<u32> {
    gpus::check_gpu_index(checker, gpu_count, "gpu", call.gpu)?;
    let count = arrays::check_count(checker, "count", call.count)?;
    let end = u64::from(call.first) + u64::from(count);
    checker.require(&RANGE, end <= max_viewports.into(), || {
        detail!(
            "first + count is {} + {count} = {end}, but GL_MAX_VIEWPORTS is {max_viewports}",
            call.first
        )
    })?;
    arrays::check_pointer(checker, "v", call.v_is_null && count > 0)?;
    Ok(count)
}

pub fn check_rectangle_sizes<T>(checker: &mut Checker, rectangles: &[[T; 4]]) -> CheckResult
where
    T: Copy + Default + Display + PartialOrd,
{
    for (index, &[_, _, width, height]) in rectangles.iter().enumerate() {
        let negative = width < T::default() || height < T::default();
        checker.require(&SIZE_NEGATIVE, !negative, || {
            detail!("rectangle {index} of v is {width} by {height}, but neither may be below 0")
        })?;
    }
    Ok(())
}

pub fn check_w_scale(
    checker: &mut Checker,
    gpu_count: u32,
    max_viewports: u32,
    gpu: u32,
    index: u32,
) -> CheckResult {
    gpus::check_gpu_index(checker, gpu_count, "gpu", gpu)?;
    checker.require(&INDEX_RANGE, index < max_viewports, || {
        detail!("index is {index}, but it must be below GL_MAX_VIEWPORTS, {max_viewports}")
    })
}
