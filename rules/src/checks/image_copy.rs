//! `MulticastCopyImageSubDataNV`, `LGPUCopyImageSubDataNVX` and `AsyncCopyImageSubDataNVX`.

use types::Extension;
use types::formats::Format;
use types::objects::LevelImage;

use super::gpus;
use super::image_object::{CopyEndpoint, resolve_image};
use super::prelude::*;
use crate::violation::Detail;

pub(crate) static FORMATS_INCOMPATIBLE: RuleDefinition = RuleDefinition {
    name: "formats-incompatible",
    effect: Raises(InvalidOperation),
    summary: "The internal formats are not compatible",
    explanation: "A copy moves bits and converts nothing. The formats must be the same, or in the same \
        texture view class. Depth, stencil and unsized formats match only themselves. To convert, use \
        glMulticastBlitFramebufferNV.",
    incorrect_example: "glTextureStorage2D(src, 1, GL_RGBA8, 64, 64);\nglTextureStorage2D(dst, 1, GL_RGBA16F, 64, 64);\nCALL()",
    correct_example: "glTextureStorage2D(src, 1, GL_RGBA8, 64, 64);\nglTextureStorage2D(dst, 1, GL_RGBA8, 64, 64);\nCALL()",
};

pub(crate) static BLOCK_SIZE_MISMATCH: RuleDefinition = RuleDefinition {
    name: "block-size-mismatch",
    effect: Raises(InvalidOperation),
    summary: "A compressed block and an uncompressed texel differ in size",
    explanation: "Between a compressed and an uncompressed image, each block becomes one texel, so both \
        must have the same number of bits: 64 or 128.",
    incorrect_example: "glTextureStorage2D(src, 1, GL_COMPRESSED_RED_RGTC1, 64, 64);\nglTextureStorage2D(dst, 1, GL_RGBA8UI, 16, 16);\nCALL()",
    correct_example: "glTextureStorage2D(src, 1, GL_COMPRESSED_RED_RGTC1, 64, 64);\nglTextureStorage2D(dst, 1, GL_RG32UI, 16, 16);\nCALL()",
};

pub(crate) static SAMPLES_DIFFER: RuleDefinition = RuleDefinition {
    name: "samples-differ",
    effect: Raises(InvalidOperation),
    summary: "The images have different numbers of samples",
    explanation: "A copy does not resolve multisample images. Resolve with a blit on the source GPU \
        first, which also leaves less to copy.",
    incorrect_example: "glTextureStorage2DMultisample(src, 4, GL_RGBA8, 64, 64, GL_TRUE);\nCALL(target=GL_TEXTURE_2D_MULTISAMPLE)",
    correct_example: "glTextureStorage2D(src, 1, GL_RGBA8, 64, 64);\nCALL()",
};

pub(crate) static SIZE_NEGATIVE: RuleDefinition = RuleDefinition {
    name: "size-negative",
    effect: Raises(InvalidValue),
    summary: "The width, height or depth is negative",
    explanation: "A copy cannot mirror an image, as a blit can. A size of 0 is legal and does nothing.",
    incorrect_example: "CALL(height=-64)",
    correct_example: "CALL()",
};

pub(crate) static OUT_OF_BOUNDS: RuleDefinition = RuleDefinition {
    name: "region-out-of-bounds",
    effect: Raises(InvalidValue),
    summary: "A region reaches outside its image",
    explanation: "Unlike a blit, a copy is not clipped: the region must lie inside the chosen level of \
        both images. Layers and cube faces count along z, those of a 1D array too, and any other image \
        has a depth of 1.",
    incorrect_example: "/* images of 64 x 64 */\nCALL(x=32)",
    correct_example: "/* images of 64 x 64 */\nCALL(x=32; width=32)",
};

pub(crate) static MISALIGNED: RuleDefinition = RuleDefinition {
    name: "region-misaligned",
    effect: Raises(InvalidValue),
    summary: "A region cuts through compressed blocks",
    explanation: "In a compressed image the region must start at the corner of a block, and end at one \
        or at the edge of the image.",
    incorrect_example: "/* blocks of 4 x 4 */\nCALL(x=2; width=32)",
    correct_example: "/* blocks of 4 x 4 */\nCALL(x=4; width=32)",
};

#[derive(Clone, Debug)]
pub struct ImageCopyCall {
    pub src_gpu: u32,
    pub dst_gpu_mask: u32,
    pub src: CopyEndpoint,
    pub dst: CopyEndpoint,
    /// Width, height and depth, in texels of the source.
    pub size: [i32; 3],
}

pub fn check_image_copy(
    checker: &mut Checker,
    gpu_count: u32,
    copy: &ImageCopyCall,
) -> CheckResult {
    let (gpu_argument, mask_argument) = match checker.group().extension {
        Extension::LinkedGpuMulticast => ("sourceGpu", "destinationGpuMask"),
        _ => ("srcGpu", "dstGpuMask"),
    };
    gpus::check_gpu_index(checker, gpu_count, gpu_argument, copy.src_gpu)?;
    gpus::check_gpu_mask(checker, gpu_count, mask_argument, copy.dst_gpu_mask)?;
    let [width, height, depth] = copy.size;
    let src = resolve_image(checker, "src", &copy.src, depth)?;
    let dst = resolve_image(checker, "dst", &copy.dst, depth)?;

    let attach_objects = |detail: Detail| {
        detail
            .with_object(copy.src.get_object_kind(), copy.src.object.name)
            .with_object(copy.dst.get_object_kind(), copy.dst.object.name)
    };
    let (from, to) = (
        Format::from_internal_format(src.format),
        Format::from_internal_format(dst.format),
    );
    check_formats(checker, from, to, attach_objects)?;
    checker.require(&SAMPLES_DIFFER, src.samples == dst.samples, || {
        attach_objects(detail!(
            "the source has {} samples, but the destination has {}",
            src.samples,
            dst.samples
        ))
    })?;

    checker.require(
        &SIZE_NEGATIVE,
        copy.size.iter().all(|&length| length >= 0),
        || detail!("the size is {width}x{height}x{depth}, but no part of it may be below 0"),
    )?;
    let src_size = copy.size.map(|length| u64::from(length.unsigned_abs()));
    let mut dst_size = src_size;
    if from.block != to.block {
        for (length, (from, to)) in dst_size
            .iter_mut()
            .zip(from.block.into_iter().zip(to.block))
        {
            *length = length.div_ceil(from.into()) * u64::from(to);
        }
    }
    check_region(checker, "source", &copy.src, src, src_size)?;
    check_region(checker, "destination", &copy.dst, dst, dst_size)
}

fn check_formats(
    checker: &mut Checker,
    from: Format,
    to: Format,
    attach_objects: impl Fn(Detail) -> Detail,
) -> CheckResult {
    let both_have_a_class = from.class.is_some() && to.class.is_some();
    if both_have_a_class && from.is_compressed() != to.is_compressed() {
        return checker.require(&BLOCK_SIZE_MISMATCH, from.bits == to.bits, || {
            let (from_bits, to_bits) = (from.bits.unwrap_or_default(), to.bits.unwrap_or_default());
            attach_objects(detail!("the source, {from}, has units of {from_bits} bits, but the destination, {to}, of {to_bits}"))
        });
    }
    let compatible = from.value == to.value || (both_have_a_class && from.class == to.class);
    checker.require(&FORMATS_INCOMPATIBLE, compatible, || {
        attach_objects(detail!(
            "the source is {from} and the destination is {to}, which share no view class"
        ))
        .with_hint("give both images the same sized internal format")
    })
}

fn check_region(
    checker: &mut Checker,
    side: &str,
    endpoint: &CopyEndpoint,
    image: LevelImage,
    size: [u64; 3],
) -> CheckResult {
    let (kind, name, level) = (
        endpoint.get_object_kind(),
        endpoint.object.name,
        endpoint.level,
    );
    let format = Format::from_internal_format(image.format);
    let extent = endpoint.get_extent(image);
    let get_axis_range = |axis: usize| {
        let start = i64::from(endpoint.origin[axis]);
        (
            start,
            start.saturating_add_unsigned(size[axis]),
            i64::from(extent[axis]),
        )
    };
    for (axis, letter) in ["x", "y", "z"].into_iter().enumerate() {
        let (start, stop, limit) = get_axis_range(axis);
        checker.require(&OUT_OF_BOUNDS, start >= 0 && stop <= limit, || {
            let hint = extent.contains(&0).then(|| format!("the {} has no storage yet", kind.name()));
            detail!("the {side} region covers {letter} from {start} to {stop}, but level {level} of {} {name} covers 0 to {limit}", kind.name())
                .with_optional_hint(hint)
                .with_object(kind, name)
        })?;
    }
    if !format.is_compressed() {
        return Ok(());
    }
    for (axis, letter) in ["x", "y"].into_iter().enumerate() {
        let (start, stop, limit) = get_axis_range(axis);
        let block = i64::from(format.block[axis]);
        checker.require(&MISALIGNED, start % block == 0 && (stop % block == 0 || stop == limit), || {
            detail!("the {side} region covers {letter} from {start} to {stop}, but {format} has a block every {block} texels")
                .with_object(kind, name)
        })?;
    }
    Ok(())
}
