//! `MulticastCopyImageSubDataNV` on single-sample images. The oracle is the driver's own
//! `CopyImageSubData`, given the source GPU's texels.

use crate::{images::*, support::*};

/// The offset in the source, the offset in the destination, and the size.
type Region = [[i32; 3]; 3];

const REGION_2D: Region = [[1, 2, 0], [6, 3, 0], [7, 9, 1]];
const REGION_3D: Region = [[1, 2, 1], [6, 3, 2], [7, 9, 3]];
const BLOCK_REGION: Region = [[4, 0, 0], [8, 4, 0], [8, 12, 1]];

fn assert_copy(
    from_gpu: u32,
    mask: u32,
    source: ImageDescriptor,
    destination: ImageDescriptor,
    [from, to, size]: Region,
) {
    let label = format!("{source:x?} to {destination:x?}, from GPU {from_gpu} to {mask:#b}");
    let [copied, unmodified, oracle] = [(); 3].map(|()| destination.create(|gpu| 100 + gpu));
    copy_image_locally(
        source.create(|_| from_gpu).offset(from),
        oracle.offset(to),
        size,
    );
    assert_eq!(get_error(), gl::NO_ERROR, "the driver refuses {label}");
    assert_ne!(
        destination.read(0, oracle),
        destination.read(0, unmodified),
        "{label}"
    );

    let original = source.create(|gpu| gpu);
    run_between_barriers(|| {
        copy_image(
            from_gpu,
            mask,
            original.offset(from),
            copied.offset(to),
            size,
        )
    });
    assert_eq!(get_error(), gl::NO_ERROR, "{label}");
    for gpu in 0..get_gpu_count() {
        let expected = destination.read(
            gpu,
            if mask_contains(mask, gpu) {
                oracle
            } else {
                unmodified
            },
        );
        assert_same_bytes(
            &destination.read(gpu, copied),
            &expected,
            &format!("{label}, GPU {gpu}"),
        );
    }
}

/// Copies away from GPU 0, and towards it.
fn assert_copies(copies: &[(ImageDescriptor, ImageDescriptor, Region)]) {
    create_copy_path_case().run(|client| {
        for &(source, destination, region) in copies {
            assert_copy(0, 0b10, source, destination, region);
            assert_copy(
                client.last_gpu(),
                client.all_gpus_mask() >> 1,
                source,
                destination,
                region,
            );
        }
    });
}

fn assert_formats(formats: &[Format], region: Region) {
    let shapes = formats
        .iter()
        .map(|&format| ImageDescriptor::new_2d(format));
    assert_copies(
        &shapes
            .map(|shape| (shape, shape, region))
            .collect::<Vec<_>>(),
    );
}

#[test]
fn from_each_gpu_to_each_mask_whatever_the_other_masks() {
    create_copy_path_case().run(|client| unsafe {
        gl::RenderGpuMaskNV(0b01);
        for from in 0..client.gpu_count {
            for mask in 1..=client.all_gpus_mask() {
                assert_copy(
                    from,
                    mask,
                    ImageDescriptor::new_2d(RGBA8),
                    ImageDescriptor::new_2d(RGBA8),
                    REGION_2D,
                );
            }
        }
    });
}

const TARGETS: [(GLenum, Region); 8] = [
    (gl::TEXTURE_1D, [[1, 0, 0], [6, 0, 0], [7, 1, 1]]),
    (gl::TEXTURE_1D_ARRAY, [[1, 0, 1], [6, 0, 2], [7, 1, 3]]),
    (gl::TEXTURE_2D, REGION_2D),
    (gl::TEXTURE_2D_ARRAY, REGION_3D),
    (gl::TEXTURE_3D, REGION_3D),
    (gl::TEXTURE_CUBE_MAP, REGION_3D),
    (
        gl::TEXTURE_CUBE_MAP_ARRAY,
        [[1, 2, 4], [6, 3, 5], [7, 9, 4]],
    ),
    (gl::TEXTURE_RECTANGLE, REGION_2D),
];

#[test]
fn every_texture_target() {
    assert_copies(&TARGETS.map(|(target, region)| {
        (
            ImageDescriptor::new(target, RGBA8),
            ImageDescriptor::new(target, RGBA8),
            region,
        )
    }));
}

#[test]
fn mip_levels() {
    let mipmapped = TARGETS
        .iter()
        .filter(|(target, _)| *target != gl::TEXTURE_RECTANGLE);
    let copies = mipmapped.map(|&(target, region)| {
        let level = |level| ImageDescriptor {
            level,
            ..ImageDescriptor::new(target, RGBA8)
        };
        (level(2), level(1), region)
    });
    assert_copies(&copies.collect::<Vec<_>>());
}

#[test]
fn between_different_targets() {
    let shape = |target| ImageDescriptor::new(target, RGBA8);
    assert_copies(&[
        (
            shape(gl::TEXTURE_3D),
            shape(gl::TEXTURE_CUBE_MAP),
            REGION_3D,
        ),
        (
            shape(gl::TEXTURE_CUBE_MAP),
            shape(gl::TEXTURE_2D_ARRAY),
            REGION_3D,
        ),
        (
            shape(gl::TEXTURE_2D_ARRAY),
            shape(gl::TEXTURE_1D_ARRAY),
            [[1, 2, 1], [6, 0, 2], [7, 1, 3]],
        ),
        (
            shape(gl::TEXTURE_CUBE_MAP),
            shape(gl::RENDERBUFFER),
            [[1, 2, 5], [6, 3, 0], [7, 9, 1]],
        ),
        (
            shape(gl::RENDERBUFFER),
            shape(gl::TEXTURE_RECTANGLE),
            REGION_2D,
        ),
    ]);
}

#[test]
fn renderbuffers() {
    let depth = uncompressed_format(
        gl::DEPTH_COMPONENT16,
        gl::DEPTH_COMPONENT,
        gl::UNSIGNED_SHORT,
        2,
    );
    let shapes = [RGBA8, R32F, RG32UI, DEPTH_STENCIL, depth]
        .map(|format| ImageDescriptor::new(gl::RENDERBUFFER, format));
    assert_copies(&shapes.map(|shape| (shape, shape, REGION_2D)));
}

#[test]
fn color_formats_keep_every_bit() {
    let formats = [
        uncompressed_format(gl::R8, gl::RED, gl::UNSIGNED_BYTE, 1),
        uncompressed_format(gl::RG8_SNORM, gl::RG, gl::BYTE, 2),
        uncompressed_format(gl::RGB8, gl::RGB, gl::UNSIGNED_BYTE, 3),
        uncompressed_format(gl::SRGB8_ALPHA8, gl::RGBA, gl::UNSIGNED_BYTE, 4),
        uncompressed_format(gl::RGB565, gl::RGB, gl::UNSIGNED_SHORT_5_6_5, 2),
        uncompressed_format(gl::RGB10_A2, gl::RGBA, gl::UNSIGNED_INT_2_10_10_10_REV, 4),
        uncompressed_format(
            gl::R11F_G11F_B10F,
            gl::RGB,
            gl::UNSIGNED_INT_10F_11F_11F_REV,
            4,
        ),
        uncompressed_format(gl::RGB9_E5, gl::RGB, gl::UNSIGNED_INT_5_9_9_9_REV, 4),
        uncompressed_format(gl::RGB16, gl::RGB, gl::UNSIGNED_SHORT, 6),
        uncompressed_format(gl::RGBA16F, gl::RGBA, gl::HALF_FLOAT, 8),
        uncompressed_format(gl::RGBA16I, gl::RGBA_INTEGER, gl::SHORT, 8),
        uncompressed_format(gl::RGB32F, gl::RGB, gl::FLOAT, 12),
        uncompressed_format(gl::RGBA32F, gl::RGBA, gl::FLOAT, 16),
        uncompressed_format(gl::ALPHA8, gl::ALPHA, gl::UNSIGNED_BYTE, 1),
        uncompressed_format(
            gl::LUMINANCE8_ALPHA8,
            gl::LUMINANCE_ALPHA,
            gl::UNSIGNED_BYTE,
            2,
        ),
        RG32UI,
    ];
    assert_formats(&formats, REGION_2D);
}

#[test]
fn depth_and_stencil_formats() {
    let formats = [
        uncompressed_format(
            gl::DEPTH_COMPONENT16,
            gl::DEPTH_COMPONENT,
            gl::UNSIGNED_SHORT,
            2,
        ),
        uncompressed_format(
            gl::DEPTH_COMPONENT24,
            gl::DEPTH_COMPONENT,
            gl::UNSIGNED_INT,
            4,
        ),
        uncompressed_format(
            gl::DEPTH_COMPONENT32F,
            gl::DEPTH_COMPONENT,
            gl::UNSIGNED_SHORT,
            2,
        ),
        uncompressed_format(gl::STENCIL_INDEX8, gl::STENCIL_INDEX, gl::UNSIGNED_BYTE, 1),
        uncompressed_format(
            gl::DEPTH32F_STENCIL8,
            gl::DEPTH_STENCIL,
            gl::UNSIGNED_INT_24_8,
            4,
        ),
        DEPTH_STENCIL,
    ];
    assert_formats(&formats, REGION_2D);
}

#[test]
fn compressed_formats() {
    let formats = [
        DXT1,
        compressed_format(gl::COMPRESSED_RGBA_S3TC_DXT5_EXT, 16),
        compressed_format(gl::COMPRESSED_RED_RGTC1, 8),
        compressed_format(gl::COMPRESSED_SIGNED_RG_RGTC2, 16),
        compressed_format(gl::COMPRESSED_RGBA_BPTC_UNORM, 16),
    ];
    assert_formats(&formats, BLOCK_REGION);
}

#[test]
fn compressed_layers_and_partial_blocks_at_the_edge() {
    let array = ImageDescriptor::new(gl::TEXTURE_2D_ARRAY, DXT1);
    let unaligned = ImageDescriptor {
        size: [10, 6, 1],
        level: 1,
        ..ImageDescriptor::new_2d(DXT1)
    };
    assert_copies(&[
        (array, array, [[4, 0, 1], [8, 4, 2], [8, 12, 3]]),
        (unaligned, unaligned, [[4, 4, 0], [4, 4, 0], [6, 2, 1]]),
    ]);
}

#[test]
fn between_compatible_formats() {
    assert_copies(&[
        (
            ImageDescriptor::new_2d(RGBA8),
            ImageDescriptor::new_2d(R32F),
            REGION_2D,
        ),
        (
            ImageDescriptor::new_2d(DXT1),
            ImageDescriptor::new_2d(RG32UI),
            [[4, 0, 0], [5, 3, 0], [8, 12, 1]],
        ),
        (
            ImageDescriptor::new_2d(RG32UI),
            ImageDescriptor::new_2d(DXT1),
            [[5, 3, 0], [4, 0, 0], [2, 3, 1]],
        ),
    ]);
}

#[test]
fn a_full_hd_image() {
    let shape = ImageDescriptor {
        size: [1920, 1080, 1],
        ..ImageDescriptor::new_2d(RGBA8)
    };
    let case = Case::new().set_each("copy_path", ["auto", "staged"]);
    case.run(|_| {
        let image = shape.create(|gpu| gpu);
        run_between_barriers(|| copy_image(1, 0b01, image, image, shape.size));
        assert_same_bytes(
            &shape.read(0, image),
            &generate_pattern(1, shape.byte_count()),
            "GPU 0",
        );
    });
}

#[test]
fn mutable_textures_of_unsized_format() {
    create_copy_path_case().run(|_| unsafe {
        let texture = create_per_gpu_texture(gl::TEXTURE_2D);
        gl::BindTexture(gl::TEXTURE_2D, texture);
        gl::TexParameteri(gl::TEXTURE_2D, gl::TEXTURE_MIN_FILTER, gl::NEAREST as _);
        gl::TexImage2D(
            gl::TEXTURE_2D,
            0,
            gl::RGBA as _,
            1,
            1,
            0,
            gl::RGBA,
            gl::UNSIGNED_BYTE,
            null(),
        );
        create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, texture);
        clear_each_gpu();
        let corner = ImageLocation::new(texture, gl::TEXTURE_2D);
        run_between_barriers(|| copy_image(1, 0b01, corner, corner, [1; 3]));
        assert_pixel(0, 0, |gpu| get_gpu_color(gpu.max(1)));
    });
}

#[test]
fn a_copy_neither_depends_on_nor_changes_the_programs_state() {
    create_copy_path_case().run(|client| unsafe {
        let shape = ImageDescriptor::new_2d(RGBA8);
        let (image, unrelated) = (shape.create(|gpu| gpu), shape.create(|_| 9));
        let scratch = create_buffer(&[0; 16], 0);
        let targets = [
            gl::PIXEL_PACK_BUFFER,
            gl::PIXEL_UNPACK_BUFFER,
            gl::COPY_READ_BUFFER,
            gl::COPY_WRITE_BUFFER,
        ];
        let stores = [
            gl::PACK_ROW_LENGTH,
            gl::PACK_SKIP_PIXELS,
            gl::PACK_SWAP_BYTES,
            gl::UNPACK_SKIP_ROWS,
            gl::UNPACK_ROW_LENGTH,
        ];
        let set_state = |on: bool| {
            targets
                .iter()
                .for_each(|&target| gl::BindBuffer(target, if on { scratch } else { 0 }));
            stores
                .iter()
                .for_each(|&name| gl::PixelStorei(name, on.into()));
            gl::PixelTransferf(gl::RED_SCALE, if on { 0.5 } else { 1.0 });
        };
        create_texel_program(unrelated.name);
        set_state(true);
        run_between_barriers(|| {
            copy_image(1, client.all_gpus_mask() & !0b10, image, image, shape.size)
        });
        assert_eq!(stores.map(get_integer), [1; 5]);
        assert_eq!(get_integer(gl::PIXEL_UNPACK_BUFFER_BINDING), scratch as i32);
        assert_eq!(get_integer(gl::COPY_WRITE_BUFFER_BINDING), scratch as i32);
        set_state(false);
        draw_triangle();
        for gpu in 0..client.gpu_count {
            assert_same_bytes(
                &shape.read(gpu, image),
                &generate_pattern(1, shape.byte_count()),
                "the copy",
            );
            assert_eq!(read_gpu_pixel(gpu, 0, 0), *generate_pattern(9, 4));
        }
    });
}

/// The region is copied in chunks of rows, of which the last is shorter.
#[test]
fn a_large_region_arrives_whole_even_where_it_overlaps_its_source() {
    const SIDE: usize = 1100;
    let ([x, y], [to_x, to_y], [width, height]) = ([3, 5], [20, 41], [1001, 1013]);
    let before: Vec<Vec<u8>> = (0..3)
        .map(|gpu| generate_pattern(gpu, 4 * SIDE * SIDE))
        .collect();
    create_copy_path_case().run(|client| {
        let image = create_texture_2d(gl::RGBA8, SIDE as _, SIDE as _);
        for source in 0..2 {
            for gpu in 0..client.gpu_count {
                with_upload_mask(1 << gpu, || {
                    fill_texture(image, SIDE as _, &before[gpu as usize])
                });
            }
            let corner =
                |x, y| ImageLocation::new(image, gl::TEXTURE_2D).offset([x as i32, y as i32, 0]);
            let others = ((1 << client.gpu_count) - 1) & !(1 << source);
            let size = [width as i32, height as i32, 1];
            run_between_barriers(|| {
                copy_image(source, others, corner(x, y), corner(to_x, to_y), size)
            });
            for gpu in 0..client.gpu_count {
                let mut expected = before[gpu as usize].clone();
                for row in (0..height).filter(|_| gpu != source) {
                    let from = &before[source as usize][4 * ((y + row) * SIDE + x)..][..4 * width];
                    expected[4 * ((to_y + row) * SIDE + to_x)..][..4 * width].copy_from_slice(from);
                }
                let actual = read_gpu_texels(gpu, image, 0, RGBA_BYTES, expected.len());
                assert!(actual == expected, "from GPU {source} to GPU {gpu}");
            }
        }
    });
}

#[test]
fn a_copy_over_its_own_source_gives_every_gpu_the_same() {
    create_copy_path_case().run(|client| {
        let [from, to, size] = [[0, 0, 0], [4, 4, 0], [8, 8, 1]];
        for shape in [
            ImageDescriptor::new_2d(RGBA8),
            ImageDescriptor::new_2d(DXT1),
        ] {
            let [image, source, oracle] = [(); 3].map(|()| shape.create(|_| 1));
            copy_image_locally(source.offset(from), oracle.offset(to), size);
            run_between_barriers(|| {
                copy_image(
                    1,
                    client.all_gpus_mask(),
                    image.offset(from),
                    image.offset(to),
                    size,
                )
            });
            for gpu in 0..client.gpu_count {
                let label = format!("{shape:x?}, GPU {gpu}");
                assert_same_bytes(&shape.read(gpu, image), &shape.read(gpu, oracle), &label);
            }
        }
    });
}
