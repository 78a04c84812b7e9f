//! `MulticastBlitFramebufferNV`, with the errors of `BlitNamedFramebuffer`.

use types::objects::{ColorType, DepthStencil, Framebuffer};
use types::tokens::{self, *};

use super::gpus;
use super::prelude::*;
use crate::violation::Detail;

pub(crate) static MASK_INVALID: RuleDefinition = RuleDefinition {
    name: "buffer-mask-invalid",
    effect: Raises(InvalidValue),
    summary: "The mask has bits other than colour, depth and stencil",
    explanation: "This mask chooses buffers, as in glBlitFramebuffer, and not GPUs. Both GPUs of a blit \
        are given by index.",
    incorrect_example: "CALL(buffers=0x2)",
    correct_example: "CALL()",
};

pub(crate) static FILTER_INVALID: RuleDefinition = RuleDefinition {
    name: "filter-invalid",
    effect: Raises(InvalidEnum),
    summary: "The filter is not one that a blit takes",
    explanation: "A blit filters with GL_NEAREST or GL_LINEAR, or with the two filters of \
        EXT_framebuffer_multisample_blit_scaled where the driver has it.",
    incorrect_example: "CALL(filter=GL_LINEAR_MIPMAP_LINEAR)",
    correct_example: "CALL(filter=GL_LINEAR)",
};

pub(crate) static DEPTH_STENCIL_FILTERED: RuleDefinition = RuleDefinition {
    name: "depth-stencil-filtered",
    effect: Raises(InvalidOperation),
    summary: "Depth or stencil is blitted with a filter other than GL_NEAREST",
    explanation: "Depth and stencil values cannot be interpolated. To filter the colour, blit it in a \
        call of its own.",
    incorrect_example: "CALL(buffers=GL_DEPTH_BUFFER_BIT; filter=GL_LINEAR)",
    correct_example: "CALL(buffers=GL_DEPTH_BUFFER_BIT)",
};

pub(crate) static CONDITIONAL: RuleDefinition = RuleDefinition {
    name: "conditional-rendering",
    effect: Portability,
    summary: "Conditional rendering applies to a blit between GPUs, or to one outside the render mask",
    explanation: "Each GPU has its own query result, and the specification does not say which one decides a \
        multicast blit. Here the destination's does, whatever the render mask. A driver may take the \
        source's, or ignore the condition on a GPU outside the mask.",
    incorrect_example: "glBeginConditionalRender(query, GL_QUERY_WAIT);\nCALL()\nglEndConditionalRender();",
    correct_example: "glMulticastGetQueryObjectuivNV(1, query, GL_QUERY_RESULT, &result);\nif (!result) return;\nCALL()",
};

pub(crate) static INCOMPLETE: RuleDefinition = RuleDefinition {
    name: "framebuffer-incomplete",
    effect: Raises(InvalidFramebufferOperation),
    summary: "The read or the draw framebuffer is not complete",
    explanation: "The blit goes from the bound read framebuffer to the bound draw framebuffer, and \
        glCheckFramebufferStatus must call both complete.",
    incorrect_example: "glCreateFramebuffers(1, &fbo);\nglBindFramebuffer(GL_FRAMEBUFFER, fbo);\nCALL()",
    correct_example: "glCreateFramebuffers(1, &fbo);\nglNamedFramebufferTexture(fbo, GL_COLOR_ATTACHMENT0, texture, 0);\nglBindFramebuffer(GL_FRAMEBUFFER, fbo);\nCALL()",
};

pub(crate) static SAMPLES_DIFFER: RuleDefinition = RuleDefinition {
    name: "samples-differ",
    effect: Raises(InvalidOperation),
    summary: "Both framebuffers are multisampled, with different numbers of samples",
    explanation: "A blit can resolve samples, or spread a pixel over them, but it cannot turn one number \
        of samples into another.",
    incorrect_example: "/* reads 8 samples, draws 4 */\nCALL()",
    correct_example: "/* reads 4 samples, draws 4 */\nCALL()",
};

pub(crate) static MULTISAMPLE_SCALED: RuleDefinition = RuleDefinition {
    name: "multisample-scaled",
    effect: Raises(InvalidOperation),
    summary: "A multisample blit has rectangles of different sizes",
    explanation: "If either framebuffer is multisampled, the blit cannot scale. Resolve at full size, \
        and scale in a second blit.",
    incorrect_example: "/* reads 4 samples */\nCALL(size=32, 32)",
    correct_example: "/* reads 4 samples */\nCALL()",
};

pub(crate) static NOT_A_RESOLVE: RuleDefinition = RuleDefinition {
    name: "scaled-resolve-misused",
    effect: Raises(InvalidOperation),
    summary: "A scaled-resolve filter is used in a blit that is no resolve",
    explanation: "The filters of EXT_framebuffer_multisample_blit_scaled need a multisampled read \
        framebuffer and a single-sampled draw framebuffer.",
    incorrect_example: "/* no multisampling */\nCALL(filter=GL_SCALED_RESOLVE_NICEST_EXT)",
    correct_example: "/* no multisampling */\nCALL(filter=GL_LINEAR)",
};

pub(crate) static COLOR_TYPES_DIFFER: RuleDefinition = RuleDefinition {
    name: "color-types-differ",
    effect: Raises(InvalidOperation),
    summary: "The read buffer and a draw buffer hold different kinds of number",
    explanation: "A blit converts among fixed-point and floating-point formats, among signed integer \
        formats and among unsigned integer formats, but not from one of these groups to another.",
    incorrect_example: "/* reads GL_RGBA8, draws GL_RGBA8UI */\nCALL()",
    correct_example: "/* reads GL_RGBA8, draws GL_RGBA16F */\nCALL()",
};

pub(crate) static INTEGER_FILTERED: RuleDefinition = RuleDefinition {
    name: "integer-filtered",
    effect: Raises(InvalidOperation),
    summary: "Integer colour is blitted with a filter other than GL_NEAREST",
    explanation: "Values of an integer format cannot be interpolated, even if the blit does not scale.",
    incorrect_example: "/* reads GL_RGBA8UI */\nCALL(filter=GL_LINEAR)",
    correct_example: "/* reads GL_RGBA8UI */\nCALL()",
};

pub(crate) static DEPTH_STENCIL_DIFFER: RuleDefinition = RuleDefinition {
    name: "depth-stencil-formats-differ",
    effect: Raises(InvalidOperation),
    summary: "The depth or stencil formats differ",
    explanation: "A blit does not convert depth or stencil values. Where both sides pack depth and \
        stencil into one image, both parts must match, even if only one is blitted.",
    incorrect_example: "/* reads GL_DEPTH_COMPONENT16, draws GL_DEPTH_COMPONENT32F */\nCALL(buffers=GL_DEPTH_BUFFER_BIT)",
    correct_example: "/* reads and draws GL_DEPTH_COMPONENT32F */\nCALL(buffers=GL_DEPTH_BUFFER_BIT)",
};

#[derive(Clone, Debug)]
pub struct BlitCall {
    pub src_gpu: u32,
    pub dst_gpu: u32,
    /// x0, y0, x1 and y1.
    pub src: [i32; 4],
    pub dst: [i32; 4],
    pub mask: u32,
    pub filter: u32,
    pub read: Framebuffer,
    pub draw: Framebuffer,
    /// The driver has `EXT_framebuffer_multisample_blit_scaled`.
    pub supports_scaled_resolve: bool,
}

impl BlitCall {
    fn attach_framebuffers(&self, detail: Detail) -> Detail {
        detail
            .with_object(ObjectKind::Framebuffer, self.read.name)
            .with_object(ObjectKind::Framebuffer, self.draw.name)
    }

    fn is_scaled_resolve(&self) -> bool {
        self.supports_scaled_resolve
            && matches!(
                self.filter,
                SCALED_RESOLVE_FASTEST_EXT | SCALED_RESOLVE_NICEST_EXT
            )
    }

    fn has_buffer_bit(&self, bit: u32) -> bool {
        self.mask & bit != 0
    }
}

/// For a blit that passed [`check_blit`] during conditional rendering.
pub fn check_condition(checker: &mut Checker, blit: &BlitCall, render_mask: u32) {
    let (source, destination) = (blit.src_gpu, blit.dst_gpu);
    let is_defined = source == destination && render_mask >> destination & 1 != 0;
    checker.warn_unless(&CONDITIONAL, is_defined, || {
        detail!(
            "conditional rendering is active for a blit from GPU {source} to GPU {destination} under the render \
             mask {render_mask:#x}; here the query result of GPU {destination} decides, and a driver may differ"
        )
        .with_hint("read the result with glMulticastGetQueryObjectuivNV, and blit outside conditional rendering")
    });
}

pub fn check_blit(checker: &mut Checker, gpu_count: u32, blit: &BlitCall) -> CheckResult {
    gpus::check_gpu_index(checker, gpu_count, "srcGpu", blit.src_gpu)?;
    gpus::check_gpu_index(checker, gpu_count, "dstGpu", blit.dst_gpu)?;
    let (mask, filter) = (blit.mask, blit.filter);
    let unknown_bits = mask & !COLOR_BUFFER_BIT & !DEPTH_BUFFER_BIT & !STENCIL_BUFFER_BIT;
    checker.require(&MASK_INVALID, unknown_bits == 0, || {
        detail!(
            "mask is {mask:#x}, of which {unknown_bits:#x} is not the colour, depth or stencil bit"
        )
    })?;
    checker.require(
        &FILTER_INVALID,
        matches!(filter, NEAREST | LINEAR) || blit.is_scaled_resolve(),
        || {
            detail!(
                "filter is {}, not GL_NEAREST or GL_LINEAR",
                tokens::name(filter)
            )
        },
    )?;
    if blit.has_buffer_bit(DEPTH_BUFFER_BIT) || blit.has_buffer_bit(STENCIL_BUFFER_BIT) {
        checker.require(&DEPTH_STENCIL_FILTERED, filter == NEAREST, || {
            detail!(
                "filter is {}, but depth and stencil need GL_NEAREST",
                tokens::name(filter)
            )
        })?;
    }
    for (side, framebuffer) in [("read", &blit.read), ("draw", &blit.draw)] {
        checker.require(
            &INCOMPLETE,
            framebuffer.status == FRAMEBUFFER_COMPLETE,
            || {
                let (name, status) = (framebuffer.name, tokens::name(framebuffer.status));
                detail!("the {side} framebuffer, {name}, has the status {status}")
                    .with_object(ObjectKind::Framebuffer, name)
            },
        )?;
    }
    check_samples(checker, blit)?;
    if blit.has_buffer_bit(COLOR_BUFFER_BIT) {
        check_color_buffers(checker, blit)?;
    }
    if blit.has_buffer_bit(DEPTH_BUFFER_BIT) {
        check_depth_stencil(checker, blit, blit.read.depth.zip(blit.draw.depth))?;
    }
    if blit.has_buffer_bit(STENCIL_BUFFER_BIT) {
        check_depth_stencil(checker, blit, blit.read.stencil.zip(blit.draw.stencil))?;
    }
    Ok(())
}

fn check_samples(checker: &mut Checker, blit: &BlitCall) -> CheckResult {
    let (read, draw) = (blit.read.samples, blit.draw.samples);
    let describe = || {
        blit.attach_framebuffers(detail!(
            "the read framebuffer has {read} samples and the draw framebuffer has {draw}"
        ))
    };
    if blit.is_scaled_resolve() {
        return checker.require(&NOT_A_RESOLVE, read != 0 && draw == 0, describe);
    }
    if read != 0 && draw != 0 {
        checker.require(&SAMPLES_DIFFER, read == draw, describe)?;
    }
    if read == 0 && draw == 0 {
        return Ok(());
    }
    let size = |[x0, y0, x1, y1]: [i32; 4]| (x0.abs_diff(x1), y0.abs_diff(y1));
    let (from, to) = (size(blit.src), size(blit.dst));
    checker.require(&MULTISAMPLE_SCALED, from == to, || {
        blit.attach_framebuffers(detail!(
            "a multisample blit cannot scale {}x{} to {}x{}",
            from.0,
            from.1,
            to.0,
            to.1
        ))
    })
}

/// Checks the color buffers. A buffer that is missing on either side is skipped by the blit,
/// without an error.
fn check_color_buffers(checker: &mut Checker, blit: &BlitCall) -> CheckResult {
    let Some(&read) = blit.read.colors.first() else {
        return Ok(());
    };
    let describe_type = |color| match color {
        ColorType::FixedOrFloat => "fixed-point or floating-point",
        ColorType::Signed => "signed integer",
        ColorType::Unsigned => "unsigned integer",
    };
    for &draw in &blit.draw.colors {
        checker.require(&COLOR_TYPES_DIFFER, read == draw, || {
            blit.attach_framebuffers(detail!(
                "the read buffer is {}, but a draw buffer is {}",
                describe_type(read),
                describe_type(draw)
            ))
        })?;
    }
    checker.require(
        &INTEGER_FILTERED,
        read == ColorType::FixedOrFloat || blit.filter == NEAREST,
        || {
            detail!(
                "filter is {}, but the {} read buffer needs GL_NEAREST",
                tokens::name(blit.filter),
                describe_type(read)
            )
            .with_object(ObjectKind::Framebuffer, blit.read.name)
        },
    )
}

fn check_depth_stencil(
    checker: &mut Checker,
    blit: &BlitCall,
    formats: Option<(DepthStencil, DepthStencil)>,
) -> CheckResult {
    let Some((read, draw)) = formats else {
        return Ok(());
    };
    let depth_formats_match = read.depth_bits.min(draw.depth_bits) == 0
        || (read.depth_bits, read.float_depth) == (draw.depth_bits, draw.float_depth);
    let stencil_formats_match =
        read.stencil_bits.min(draw.stencil_bits) == 0 || read.stencil_bits == draw.stencil_bits;
    checker.require(
        &DEPTH_STENCIL_DIFFER,
        depth_formats_match && stencil_formats_match,
        || {
            let describe_format = |format: DepthStencil| {
                let float = if format.float_depth {
                    " floating-point"
                } else {
                    ""
                };
                format!(
                    "{}{float} depth bits and {} stencil bits",
                    format.depth_bits, format.stencil_bits
                )
            };
            blit.attach_framebuffers(detail!(
                "the read framebuffer has {}, but the draw framebuffer has {}",
                describe_format(read),
                describe_format(draw)
            ))
        },
    )
}
