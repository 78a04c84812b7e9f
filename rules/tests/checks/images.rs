use glmulticast_rules::checks::image_copy::{self, ImageCopyCall};
use glmulticast_rules::checks::image_object::CopyEndpoint;
use glmulticast_rules::rule_groups;
use types::ObjectKind;
use types::formats::FORMATS;
use types::objects::{ImageObject, LevelImage, Texture};
use types::tokens::*;

use crate::*;

fn build_image(format: &str, size: [u32; 3]) -> LevelImage {
    let name = format!("GL_{format}");
    let format = FORMATS
        .iter()
        .find(|format| format.name == Some(&name))
        .expect("a listed format")
        .value;
    LevelImage {
        size,
        format,
        samples: 0,
    }
}

/// A mutable texture with the default parameters and these levels.
fn build_texture(target: u32, format: &str, levels: &[[u32; 3]]) -> Texture {
    let faces = if target == TEXTURE_CUBE_MAP { 6 } else { 1 };
    let level =
        |(level, &size)| (0..faces).map(move |face| ((level, face), build_image(format, size)));
    let images = (0..).zip(levels).flat_map(level).collect();
    Texture {
        target,
        immutable: false,
        mipmap_filter: true,
        base_level: 0,
        max_level: 1000,
        images,
    }
}

fn build_endpoint(texture: Texture) -> CopyEndpoint {
    CopyEndpoint {
        target: texture.target,
        object: build_named(7, ImageObject::Texture(texture)),
        level: 0,
        origin: [0; 3],
    }
}

fn build_immutable_endpoint(target: u32, format: &str, size: [u32; 3]) -> CopyEndpoint {
    build_endpoint(Texture {
        immutable: true,
        ..build_texture(target, format, &[size])
    })
}

fn build_2d_endpoint(format: &str, side: u32) -> CopyEndpoint {
    build_immutable_endpoint(TEXTURE_2D, format, [side, side, 1])
}

fn build_renderbuffer_endpoint(image: LevelImage) -> CopyEndpoint {
    CopyEndpoint {
        object: build_named(9, ImageObject::Renderbuffer(image)),
        target: RENDERBUFFER,
        level: 0,
        origin: [0; 3],
    }
}

fn with_origin(origin: [i32; 3], endpoint: CopyEndpoint) -> CopyEndpoint {
    CopyEndpoint { origin, ..endpoint }
}

fn validate_copy(src: CopyEndpoint, dst: CopyEndpoint, size: [i32; 3]) -> CheckOutcome {
    let copy = ImageCopyCall {
        src_gpu: 0,
        dst_gpu_mask: 2,
        src,
        dst,
        size,
    };
    run_check(&rule_groups::COPY_IMAGE, |checker| {
        image_copy::check_image_copy(checker, 2, &copy)
    })
}

/// Validates `endpoint` as the source and as the destination, and asserts that both give
/// `expected`.
#[track_caller]
fn validate_both_directions(
    endpoint: CopyEndpoint,
    size: [i32; 3],
    expected: &str,
) -> CheckOutcome {
    let large_image = build_immutable_endpoint(TEXTURE_3D, "RGBA8", [64; 3]);
    validate_copy(large_image.clone(), endpoint.clone(), size).assert_violates(expected);
    validate_copy(endpoint, large_image, size).assert_violates(expected)
}

#[test]
fn each_command_names_its_own_arguments() {
    let copy = ImageCopyCall {
        src_gpu: 2,
        dst_gpu_mask: 2,
        src: build_2d_endpoint("R8", 1),
        dst: build_2d_endpoint("R8", 1),
        size: [1; 3],
    };
    run_check(&rule_groups::COPY_IMAGE, |checker| {
        image_copy::check_image_copy(checker, 2, &copy)
    })
    .assert_message_contains("srcGpu");
    run_check(&rule_groups::LGPU_COPY_IMAGE, |checker| {
        image_copy::check_image_copy(checker, 2, &copy)
    })
    .assert_message_contains("sourceGpu");
}

#[test]
fn the_target_must_fit_the_object() {
    let with = |target, expected| {
        validate_both_directions(
            CopyEndpoint {
                target,
                ..build_2d_endpoint("RGBA8", 8)
            },
            [1; 3],
            expected,
        )
    };
    with(TEXTURE_BUFFER, "target-texture-buffer");
    with(TEXTURE_CUBE_MAP_POSITIVE_X, "target-cube-face");
    with(TEXTURE_CUBE_MAP_NEGATIVE_Z, "target-cube-face").assert_hint_contains("5 as srcZ");
    with(TEXTURE_CUBE_MAP_NEGATIVE_Z + 1, "target-invalid").assert_message_contains("0x851b");
    with(TEXTURE_3D, "target-mismatch")
        .assert_message_contains("GL_TEXTURE_3D, but texture 7 is a GL_TEXTURE_2D");
    with(RENDERBUFFER, "name-unknown")
        .assert_message_contains("no renderbuffer")
        .assert_hint_contains("pass GL_TEXTURE_2D");
    let buffer = build_renderbuffer_endpoint(build_image("RGBA8", [8, 8, 1]));
    validate_both_directions(
        CopyEndpoint {
            target: TEXTURE_2D,
            ..buffer.clone()
        },
        [1; 3],
        "name-unknown",
    )
    .assert_hint_contains("pass GL_RENDERBUFFER");
    validate_both_directions(
        CopyEndpoint {
            object: build_unknown_name(0),
            ..buffer.clone()
        },
        [1; 3],
        "name-unknown",
    )
    .assert_hint_contains("default framebuffer");
    validate_both_directions(
        CopyEndpoint {
            object: build_unknown_name(5),
            ..buffer
        },
        [1; 3],
        "name-unknown",
    )
    .assert_no_hint();
}

#[test]
fn mipmaps_halve_along_the_right_axes() {
    let chain = |target, levels: &[[u32; 3]]| {
        validate_both_directions(
            build_endpoint(build_texture(target, "RGBA8", levels)),
            [1; 3],
            "",
        );
        let short = build_texture(target, "RGBA8", &levels[..levels.len() - 1]);
        validate_both_directions(build_endpoint(short), [1; 3], "texture-incomplete");
    };
    chain(TEXTURE_1D, &[[4, 1, 1], [2, 1, 1], [1, 1, 1]]);
    chain(TEXTURE_1D_ARRAY, &[[2, 9, 1], [1, 9, 1]]);
    chain(TEXTURE_2D, &[[3, 7, 1], [1, 3, 1], [1, 1, 1]]);
    chain(TEXTURE_2D_ARRAY, &[[2, 2, 9], [1, 1, 9]]);
    chain(TEXTURE_3D, &[[2, 2, 4], [1, 1, 2], [1, 1, 1]]);
    chain(TEXTURE_CUBE_MAP, &[[2, 2, 1], [1, 1, 1]]);
    chain(TEXTURE_RECTANGLE, &[[8, 8, 1]]);
    chain(TEXTURE_2D_MULTISAMPLE, &[[8, 8, 1]]);
}

#[test]
fn completeness_follows_the_parameters() {
    let with = |change: fn(&mut Texture), expected| {
        let mut texture = build_texture(TEXTURE_2D, "RGBA8", &[[8, 8, 1], [4, 4, 1]]);
        change(&mut texture);
        validate_both_directions(build_endpoint(texture), [1; 3], expected)
    };
    let incomplete = "texture-incomplete";
    with(|_| {}, incomplete)
        .assert_message_contains(": level 2 has no image")
        .assert_hint_contains("GL_LINEAR");
    with(|t| t.mipmap_filter = false, "");
    with(|t| t.immutable = true, "");
    with(|t| t.max_level = 1, "");
    with(|t| (t.base_level, t.max_level) = (1, 1), "");
    with(|t| (t.base_level, t.max_level) = (1, 0), incomplete);
    with(
        |t| (t.base_level, t.max_level, t.mipmap_filter) = (1, 0, false),
        "",
    );
    with(
        |t| (t.base_level, t.max_level, t.target) = (1, 0, TEXTURE_RECTANGLE),
        "",
    );
    with(|t| t.base_level = i32::MAX, incomplete).assert_no_hint();
    with(
        |t| (t.max_level, t.images[1].1.size[0]) = (1, 5),
        incomplete,
    )
    .assert_message_contains("5x4x1 GL_RGBA8, not 4x4x1");
    with(|t| (t.max_level, t.images[1].1.format) = (1, 1), incomplete)
        .assert_message_contains("format 0x0001");
}

#[test]
fn a_cube_map_needs_its_faces() {
    let cube = |missing, level, z, depth, expected| {
        let mut cube = build_texture(TEXTURE_CUBE_MAP, "RGBA8", &[[2, 2, 1], [1, 1, 1]]);
        cube.mipmap_filter = false;
        cube.images
            .retain(|(subresource, _)| *subresource != missing);
        validate_both_directions(
            CopyEndpoint {
                level,
                ..with_origin([0, 0, z], build_endpoint(cube))
            },
            [1, 1, depth],
            expected,
        )
    };
    cube((0, 5), 0, 0, 1, "texture-incomplete").assert_message_contains("face 5 of level 0");
    cube((1, 3), 1, 0, 3, "");
    cube((1, 3), 1, 4, 2, "");
    cube((1, 3), 1, 0, 4, "level-invalid");
    cube((1, 5), 1, 4, 2, "level-invalid");
    cube((1, 3), 1, 5, 2, "region-out-of-bounds");
    cube((1, 3), 0, i32::MAX, i32::MAX, "region-out-of-bounds");
}

#[test]
fn the_level_must_exist() {
    for level in [-1, 1, i32::MAX] {
        validate_both_directions(
            CopyEndpoint {
                level,
                ..build_2d_endpoint("RGBA8", 8)
            },
            [1; 3],
            "level-invalid",
        );
        validate_both_directions(
            CopyEndpoint {
                level,
                ..build_renderbuffer_endpoint(build_image("RGBA8", [8, 8, 1]))
            },
            [1; 3],
            "level-invalid",
        );
    }
}

#[test]
fn regions_stay_inside_their_images() {
    let endpoints = [
        (
            build_immutable_endpoint(TEXTURE_3D, "RGBA8", [4, 5, 6]),
            [4, 5, 6],
        ),
        (
            build_immutable_endpoint(TEXTURE_1D_ARRAY, "RGBA8", [4, 5, 1]),
            [4, 1, 5],
        ),
        (
            build_immutable_endpoint(TEXTURE_CUBE_MAP, "RGBA8", [4, 4, 1]),
            [4, 4, 6],
        ),
        (
            build_renderbuffer_endpoint(build_image("RGBA8", [4, 5, 1])),
            [4, 5, 1],
        ),
    ];
    for (endpoint, extent) in endpoints {
        assert!(
            !validate_both_directions(endpoint.clone(), extent, "").has_passed("region-misaligned")
        );
        validate_both_directions(with_origin(extent, endpoint.clone()), [0; 3], "");
        for axis in 0..3 {
            let along = |value| std::array::from_fn(|index| if index == axis { value } else { 0 });
            for start in [1, -1, i32::MAX] {
                validate_both_directions(
                    with_origin(along(start), endpoint.clone()),
                    extent,
                    "region-out-of-bounds",
                )
                .assert_no_hint();
            }
            validate_both_directions(endpoint.clone(), along(-1), "size-negative");
        }
    }
    validate_both_directions(
        build_renderbuffer_endpoint(build_image("RGBA8", [0, 0, 1])),
        [1; 3],
        "region-out-of-bounds",
    )
    .assert_hint_contains("no storage");
}

#[test]
fn formats_must_be_compatible() {
    let pair = |one, other, expected| {
        validate_copy(
            build_2d_endpoint(one, 16),
            build_2d_endpoint(other, 16),
            [4, 4, 1],
        )
        .assert_violates(expected);
        validate_copy(
            build_2d_endpoint(other, 16),
            build_2d_endpoint(one, 16),
            [4, 4, 1],
        )
        .assert_violates(expected);
    };
    pair("RGBA8", "R32F", "");
    pair("RGBA8", "RGBA16F", "formats-incompatible");
    pair("DEPTH24_STENCIL8", "DEPTH24_STENCIL8", "");
    pair("DEPTH_COMPONENT32F", "R32F", "formats-incompatible");
    pair("RGBA", "RGB", "formats-incompatible");
    pair("COMPRESSED_RED_RGTC1", "COMPRESSED_SIGNED_RED_RGTC1", "");
    pair(
        "COMPRESSED_RED_RGTC1",
        "COMPRESSED_RGB_S3TC_DXT1_EXT",
        "formats-incompatible",
    );
    pair("COMPRESSED_RED_RGTC1", "RG32F", "");
    pair("COMPRESSED_RED_RGTC1", "RGBA32F", "block-size-mismatch");
    pair("COMPRESSED_RGB8_ETC2", "RG32F", "formats-incompatible");

    let sampled = |samples| {
        build_renderbuffer_endpoint(LevelImage {
            samples,
            ..build_image("RGBA8", [8, 8, 1])
        })
    };
    validate_copy(sampled(4), sampled(4), [1; 3]).assert_passes();
    let verdict = validate_copy(sampled(4), build_2d_endpoint("RGBA8", 8), [1; 3])
        .assert_violates("samples-differ");
    assert_eq!(
        verdict.get_first_violation().objects,
        [(ObjectKind::Renderbuffer, 9), (ObjectKind::Texture, 7)]
    );
    assert_eq!(
        validate_copy(sampled(4), sampled(2), [1; 3])
            .get_first_violation()
            .objects
            .len(),
        1
    );
}

#[test]
fn a_block_stands_for_one_texel() {
    let blocks = |side| build_2d_endpoint("COMPRESSED_RED_RGTC1", side);
    let texels = |side| build_2d_endpoint("RG32F", side);
    validate_copy(blocks(10), texels(3), [10, 10, 1]).assert_passes();
    validate_copy(blocks(10), texels(2), [10, 8, 1]).assert_violates("region-out-of-bounds");
    validate_copy(texels(3), blocks(12), [3, 3, 1]).assert_passes();
    validate_copy(texels(3), blocks(10), [2, 3, 1]).assert_violates("region-out-of-bounds");
    validate_copy(blocks(10), blocks(10), [10, 10, 1]).assert_passes();
    validate_copy(blocks(10), blocks(12), [10, 8, 1])
        .assert_violates("region-misaligned")
        .assert_message_contains("destination");
    validate_copy(blocks(10), blocks(10), [8, 6, 1])
        .assert_violates("region-misaligned")
        .assert_message_contains("source");
    validate_copy(with_origin([4, 4, 0], blocks(12)), blocks(12), [4, 4, 1]).assert_passes();
    validate_copy(with_origin([2, 0, 0], blocks(12)), texels(9), [2, 4, 1])
        .assert_violates("region-misaligned");
    validate_copy(texels(3), with_origin([0, 1, 0], blocks(12)), [1, 1, 1])
        .assert_violates("region-misaligned");
}
