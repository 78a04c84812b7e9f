use glmulticast_rules::checks::blit::{self, BlitCall};
use glmulticast_rules::rule_groups;
use types::objects::ColorType::*;
use types::objects::{DepthStencil, Framebuffer};
use types::tokens::*;

use crate::*;

fn validate_blit(change: impl FnOnce(&mut BlitCall)) -> CheckOutcome {
    let read = Framebuffer {
        status: FRAMEBUFFER_COMPLETE,
        colors: vec![FixedOrFloat],
        ..Framebuffer::default()
    };
    let mut blit = BlitCall {
        src_gpu: 1,
        dst_gpu: 1,
        src: [0, 0, 8, 8],
        dst: [0, 0, 4, 4],
        mask: COLOR_BUFFER_BIT,
        filter: NEAREST,
        draw: read.clone(),
        read,
        supports_scaled_resolve: true,
    };
    change(&mut blit);
    run_check(&rule_groups::BLIT, |checker| {
        blit::check_blit(checker, 2, &blit)
    })
}

#[test]
fn arguments_are_checked() {
    validate_blit(|b| b.mask = 0x4500).assert_passes();
    validate_blit(|b| (b.mask, b.filter) = (0, LINEAR)).assert_passes();
    validate_blit(|b| b.mask = 0x4200).assert_violates("buffer-mask-invalid");
    validate_blit(|b| b.src_gpu = 2).assert_violates("gpu-out-of-range");
    validate_blit(|b| b.dst_gpu = 2).assert_violates("gpu-out-of-range");
    validate_blit(|b| b.filter = 0).assert_violates("filter-invalid");
    validate_blit(|b| (b.filter, b.supports_scaled_resolve) = (SCALED_RESOLVE_NICEST_EXT, false))
        .assert_violates("filter-invalid");
    validate_blit(|b| (b.mask, b.filter) = (DEPTH_BUFFER_BIT, LINEAR))
        .assert_violates("depth-stencil-filtered");
    validate_blit(|b| (b.mask, b.filter) = (STENCIL_BUFFER_BIT, LINEAR))
        .assert_violates("depth-stencil-filtered");
    validate_blit(|b| b.read.status = FRAMEBUFFER_UNDEFINED)
        .assert_violates("framebuffer-incomplete")
        .assert_message_contains("GL_FRAMEBUFFER_UNDEFINED");
    validate_blit(|b| b.draw.status = FRAMEBUFFER_UNSUPPORTED)
        .assert_violates("framebuffer-incomplete");
}

#[test]
fn samples_limit_scaling() {
    let sampled = |read, draw, dst, filter| {
        validate_blit(|b| {
            (b.read.samples, b.draw.samples, b.dst, b.filter) = (read, draw, dst, filter)
        })
    };
    let (mirrored, wide, extreme) = ([9, 8, 1, 0], [0, 0, 9, 8], [0, i32::MIN, 8, i32::MAX]);
    for (read, draw) in [(4, 0), (0, 4), (4, 4)] {
        sampled(read, draw, mirrored, LINEAR).assert_passes();
        sampled(read, draw, wide, LINEAR).assert_violates("multisample-scaled");
        sampled(read, draw, extreme, NEAREST).assert_violates("multisample-scaled");
    }
    sampled(4, 2, mirrored, NEAREST).assert_violates("samples-differ");
    sampled(4, 0, wide, SCALED_RESOLVE_FASTEST_EXT).assert_passes();
    sampled(0, 0, wide, SCALED_RESOLVE_FASTEST_EXT).assert_violates("scaled-resolve-misused");
    sampled(4, 4, mirrored, SCALED_RESOLVE_NICEST_EXT).assert_violates("scaled-resolve-misused");
}

#[test]
fn colours_keep_their_kind() {
    let colors = |read: &[_], draw: &[_], filter| {
        validate_blit(|b| {
            (b.read.colors, b.draw.colors, b.filter) = (read.to_vec(), draw.to_vec(), filter)
        })
    };
    colors(&[FixedOrFloat], &[FixedOrFloat, FixedOrFloat], LINEAR).assert_passes();
    colors(&[Signed], &[Signed], NEAREST).assert_passes();
    colors(&[Signed], &[Signed, Unsigned], NEAREST).assert_violates("color-types-differ");
    colors(&[Unsigned], &[Unsigned], LINEAR).assert_violates("integer-filtered");
    colors(&[Unsigned], &[], NEAREST).assert_passes();
    colors(&[Unsigned], &[], LINEAR).assert_violates("integer-filtered");
    colors(&[], &[Signed], LINEAR).assert_passes();
    validate_blit(|b| (b.mask, b.draw.colors) = (DEPTH_BUFFER_BIT, vec![Signed])).assert_passes();
}

#[test]
fn depth_and_stencil_keep_their_format() {
    let format = |depth_bits, float_depth, stencil_bits| {
        Some(DepthStencil {
            depth_bits,
            float_depth,
            stencil_bits,
        })
    };
    let depth = |mask, read, draw| {
        validate_blit(|b| (b.mask, b.read.depth, b.draw.depth) = (mask, read, draw))
    };
    let stencil = |mask, read, draw| {
        validate_blit(|b| (b.mask, b.read.stencil, b.draw.stencil) = (mask, read, draw))
    };
    let differ = "depth-stencil-formats-differ";
    depth(DEPTH_BUFFER_BIT, format(24, false, 8), format(24, false, 0)).assert_passes();
    depth(DEPTH_BUFFER_BIT, format(24, false, 8), format(24, false, 8)).assert_passes();
    depth(DEPTH_BUFFER_BIT, format(24, false, 8), None).assert_passes();
    depth(DEPTH_BUFFER_BIT, format(24, false, 0), format(16, false, 0)).assert_violates(differ);
    depth(DEPTH_BUFFER_BIT, format(32, false, 0), format(32, true, 0)).assert_violates(differ);
    depth(
        STENCIL_BUFFER_BIT,
        format(24, false, 0),
        format(16, false, 0),
    )
    .assert_passes();
    stencil(
        STENCIL_BUFFER_BIT,
        format(0, false, 8),
        format(24, false, 8),
    )
    .assert_passes();
    stencil(
        STENCIL_BUFFER_BIT,
        format(0, false, 8),
        format(0, false, 16),
    )
    .assert_violates(differ);
    stencil(
        STENCIL_BUFFER_BIT,
        format(32, false, 8),
        format(24, false, 8),
    )
    .assert_violates(differ);
    stencil(DEPTH_BUFFER_BIT, format(32, false, 8), format(24, false, 8)).assert_passes();
}
