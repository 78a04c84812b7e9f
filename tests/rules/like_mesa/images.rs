use super::*;
use crate::images::{COMMANDS, CopyEndpoint, copy_with_command};

/// Most formats of a row are compatible.
const FORMATS: [&[GLenum]; 4] = [
    &[
        gl::RGBA8,
        gl::RGBA8,
        gl::R32F,
        gl::RG16UI,
        gl::SRGB8_ALPHA8,
        gl::RGB10_A2,
        gl::RGBA,
    ],
    &[
        gl::RG32UI,
        gl::RGBA16F,
        gl::COMPRESSED_RED_RGTC1,
        gl::COMPRESSED_RED_RGTC1,
        gl::COMPRESSED_RGB_S3TC_DXT1_EXT,
    ],
    &[
        gl::RGBA32F,
        gl::RGBA32UI,
        gl::COMPRESSED_RG_RGTC2,
        gl::COMPRESSED_SIGNED_RG_RGTC2,
    ],
    &[
        gl::DEPTH24_STENCIL8,
        gl::DEPTH24_STENCIL8,
        gl::DEPTH_COMPONENT32F,
    ],
];

const TARGETS: [GLenum; 12] = [
    gl::TEXTURE_1D,
    gl::TEXTURE_2D,
    gl::TEXTURE_2D,
    gl::TEXTURE_3D,
    gl::TEXTURE_1D_ARRAY,
    gl::TEXTURE_2D_ARRAY,
    gl::TEXTURE_RECTANGLE,
    gl::TEXTURE_CUBE_MAP,
    gl::TEXTURE_CUBE_MAP_ARRAY,
    gl::TEXTURE_2D_MULTISAMPLE,
    gl::TEXTURE_2D_MULTISAMPLE_ARRAY,
    gl::RENDERBUFFER,
];

fn is_compressed(format: GLenum) -> bool {
    [
        gl::COMPRESSED_RED_RGTC1,
        gl::COMPRESSED_RGB_S3TC_DXT1_EXT,
        gl::COMPRESSED_RG_RGTC2,
        gl::COMPRESSED_SIGNED_RG_RGTC2,
    ]
    .contains(&format)
}

#[derive(Clone, Copy, Debug)]
struct Object {
    name: GLuint,
    target: GLenum,
    format: GLenum,
    side: i32,
}

/// Defines one level of the bound texture. Now and then an image is left out or has the wrong size.
fn define_level(
    random: &Random,
    Object {
        target,
        format,
        side,
        ..
    }: Object,
    level: i32,
) {
    let layout = match format {
        gl::RG16UI | gl::RG32UI | gl::RGBA32UI => (gl::RGBA_INTEGER, gl::UNSIGNED_INT),
        gl::DEPTH24_STENCIL8 => (gl::DEPTH_STENCIL, gl::UNSIGNED_INT_24_8),
        gl::DEPTH_COMPONENT32F => (gl::DEPTH_COMPONENT, gl::FLOAT),
        _ => RGBA_BYTES,
    };
    let faces = (0..6).map(|face| gl::TEXTURE_CUBE_MAP_POSITIVE_X + face);
    let images: Vec<_> = if target == gl::TEXTURE_CUBE_MAP {
        faces.collect()
    } else {
        vec![target]
    };
    for image in images.into_iter().filter(|_| !random.is_one_in(40)) {
        // Mesa does not look at the size of a face that is above a cube map's last complete level.
        let is_wrong = random.is_one_in(40) && (image == target || level == 0);
        let (n, f) = (
            (side >> level).max(1) + i32::from(is_wrong && !is_compressed(format)),
            format as i32,
        );
        unsafe {
            match target {
                gl::TEXTURE_1D => gl::TexImage1D(image, level, f, n, 0, layout.0, layout.1, null()),
                gl::TEXTURE_1D_ARRAY => {
                    gl::TexImage2D(image, level, f, n, 6, 0, layout.0, layout.1, null())
                }
                gl::TEXTURE_3D => {
                    gl::TexImage3D(image, level, f, n, n, n, 0, layout.0, layout.1, null())
                }
                gl::TEXTURE_2D_ARRAY | gl::TEXTURE_CUBE_MAP_ARRAY => {
                    gl::TexImage3D(image, level, f, n, n, 6, 0, layout.0, layout.1, null())
                }
                _ => gl::TexImage2D(image, level, f, n, n, 0, layout.0, layout.1, null()),
            }
        }
    }
}

/// The driver refuses some combinations, which leaves objects without storage.
fn generate_object(random: &Random, formats: &[GLenum]) -> Object {
    let (format, side) = (random.choose(formats), random.choose(&[4, 8, 10, 16]));
    let target = match is_compressed(format) {
        true => random.choose(&[gl::TEXTURE_2D, gl::TEXTURE_2D_ARRAY, gl::TEXTURE_CUBE_MAP]),
        false => random.choose(&TARGETS),
    };
    if target == gl::RENDERBUFFER {
        let name = create_renderbuffer(format, random.choose(&[0, 0, 4]), side, side);
        get_error();
        return Object {
            name,
            target,
            format,
            side,
        };
    }
    let object = Object {
        name: create_per_gpu_texture(target),
        target,
        format,
        side,
    };
    let levels = if target == gl::TEXTURE_RECTANGLE {
        1
    } else {
        random.choose(&[1, 2, 3])
    };
    unsafe {
        gl::BindTexture(target, object.name);
        match target {
            gl::TEXTURE_2D_MULTISAMPLE => {
                gl::TexStorage2DMultisample(target, 4, format, side, side, 1)
            }
            gl::TEXTURE_2D_MULTISAMPLE_ARRAY => {
                gl::TexImage3DMultisample(target, 4, format, side, side, 6, 1)
            }
            _ if random.is_one_in(2) => (0..random.choose(&[levels, 5]))
                .for_each(|level| define_level(random, object, level)),
            gl::TEXTURE_1D => gl::TexStorage1D(target, levels, format, side),
            gl::TEXTURE_3D | gl::TEXTURE_2D_ARRAY | gl::TEXTURE_CUBE_MAP_ARRAY => {
                gl::TexStorage3D(target, levels, format, side, side, 6)
            }
            _ => gl::TexStorage2D(target, levels, format, side, side),
        }
        let filter = random.choose(&[gl::LINEAR, gl::NEAREST_MIPMAP_LINEAR]);
        let (base, max) = (
            random.choose_biased(0, &[1, 2, 7]),
            random.choose(&[1000, 1000, 0, 1]),
        );
        // Without mipmaps, Mesa calls any texture complete whose maximum level is below its base.
        let max = if filter == gl::LINEAR {
            max.max(base)
        } else {
            max
        };
        gl::TexParameteri(target, gl::TEXTURE_MIN_FILTER, filter as _);
        gl::TexParameteri(target, gl::TEXTURE_BASE_LEVEL, base);
        gl::TexParameteri(target, gl::TEXTURE_MAX_LEVEL, max);
    }
    get_error();
    object
}

fn generate_endpoint(random: &Random, object: Object) -> CopyEndpoint {
    let coordinate = || random.choose_biased(0, &[-1, 1, 2, 4, 4, 8]);
    CopyEndpoint {
        name: random.choose_biased(object.name, &[object.name, object.name, 0, 9999]),
        target: random.choose_biased(
            object.target,
            &[
                object.target,
                gl::TEXTURE_2D,
                gl::TEXTURE_BUFFER,
                gl::TEXTURE_CUBE_MAP_POSITIVE_X,
            ],
        ),
        level: random.choose_biased(0, &[-1, 1, 1, 1, 2, 20]),
        // Mesa reads outside its table of faces when z is not that of a face.
        origin: [coordinate(), coordinate(), random.choose_biased(0, &[1, 4])],
    }
}

/// Whether the destination fails a test on partial blocks that Mesa leaves out.
fn partial_block_does_not_fit(from: Object, to: Object, dst: CopyEndpoint, size: [i32; 3]) -> bool {
    let side = (to.side >> dst.level.clamp(0, 8)).max(1);
    let does_not_fit = |axis: usize| {
        let limit = if axis == 1 && matches!(to.target, gl::TEXTURE_1D | gl::TEXTURE_1D_ARRAY) {
            1
        } else {
            side
        };
        match is_compressed(to.format) {
            true => dst.origin[axis] + size[axis] != limit,
            false => dst.origin[axis] + size[axis] / 4 >= limit,
        }
    };
    is_compressed(from.format) && (0..2).any(|axis| size[axis] % 4 != 0 && does_not_fit(axis))
}

#[test]
fn image_copies() {
    check_property(|random, counts| {
        let pools = FORMATS.map(|formats| {
            (0..100)
                .map(|_| generate_object(random, formats))
                .collect::<Vec<_>>()
        });
        for _ in 0..CASE_COUNT {
            let row = random.next_below(pools.len());
            let [from, to] = [row, random.choose_biased(row, &[0, 1, 2, 3])]
                .map(|row| random.choose(&pools[row]));
            let (src, dst) = (
                generate_endpoint(random, from),
                generate_endpoint(random, to),
            );
            let usual = if is_compressed(from.format) { 4 } else { 1 };
            let length = || random.choose_biased(usual, &[-1, 0, 2, 4, from.side, from.side + 1]);
            let size = [length(), length(), random.choose_biased(1, &[-1, 0, 2])];
            let case = (from, to, src, dst, size);
            let multicast = || {
                copy_with_command(
                    random.choose(&COMMANDS),
                    random.choose(&[0, 1]),
                    random.choose(&[1, 2, 3]),
                    src,
                    dst,
                    size,
                )
            };
            if partial_block_does_not_fit(from, to, dst, size) {
                counts.check_deviation(case, false, multicast);
            } else {
                counts.compare_with_mesa(case, multicast, || {
                    copy_with_command("CopyImageSubData", 0, 0, src, dst, size)
                });
            }
        }
    });
}
