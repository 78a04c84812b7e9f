//! `MulticastCopyImageSubDataNV` keeps every sample of a multisample image apart.

use crate::support::*;

const SAMPLES: i32 = 4;
const SIDE: i32 = 8;
const LAYERS: i32 = 3;
const ARRAY: GLenum = gl::TEXTURE_2D_MULTISAMPLE_ARRAY;

/// Fills a new array so that the GPU, the layer, the pixel and the sample all show in each value.
fn create_encoded_array(format: GLenum) -> ImageLocation {
    let texture = create_per_gpu_texture(ARRAY);
    let fragment = "#version 450
        layout(location = 0) uniform int layer;
        layout(binding = 0) uniform Block { int gpu; };
        out vec4 result;
        void main() {
            ivec2 at = ivec2(gl_FragCoord.xy);
            result = vec4(gpu + 4 * layer, at, gl_SampleID) / 255;
            gl_FragDepth = (gpu + 4 * layer + 16 * gl_SampleID + 64 * at.x + 512 * at.y) / 4096.0;
        }";
    create_program(&[
        (gl::VERTEX_SHADER, FULLSCREEN_VERTEX_SHADER),
        (gl::FRAGMENT_SHADER, fragment),
    ]);
    let attachment = if format == gl::RGBA8 {
        gl::COLOR_ATTACHMENT0
    } else {
        gl::DEPTH_ATTACHMENT
    };
    unsafe {
        gl::TextureStorage3DMultisample(texture, SAMPLES, format, SIDE, SIDE, LAYERS, gl::TRUE);
        gl::BindBufferBase(
            gl::UNIFORM_BUFFER,
            0,
            create_per_gpu_buffer(|gpu| gpu.to_ne_bytes().repeat(4)),
        );
        create_framebuffer(attachment, ARRAY, texture);
        gl::Viewport(0, 0, SIDE, SIDE);
        gl::Enable(gl::DEPTH_TEST);
        gl::DepthFunc(gl::ALWAYS);
        for layer in 0..LAYERS {
            gl::FramebufferTextureLayer(gl::FRAMEBUFFER, attachment, texture, 0, layer);
            gl::Uniform1i(0, layer);
            draw_triangle();
        }
    }
    ImageLocation::new(texture, ARRAY)
}

/// Returns the GPU, layer, x, y and sample that [`create_encoded_array`] wrote, for each sample of
/// each GPU.
fn decode_samples(array: ImageLocation, format: GLenum) -> Vec<Vec<[i32; 5]>> {
    let fetch = "uniform sampler2DMSArray image;
        vec4 fetch() {
            ivec2 at = ivec2(gl_FragCoord.xy);
            return texelFetch(image, ivec3(at.x / 4, at.y % 8, at.y / 8), at.x % 4);
        }
        vec4 unpack(int code) { return vec4(code % 16, code / 64 % 8, code / 512, code / 16 % 4) / 255; }";
    create_fill_program(
        fetch,
        if format == gl::RGBA8 {
            "fetch()"
        } else {
            "unpack(int(round(fetch().r * 4096)))"
        },
    );
    create_render_target(SIDE * SAMPLES, SIDE * LAYERS);
    unsafe { gl::BindTextureUnit(0, array.name) };
    draw_triangle();
    let fields =
        |color: Color| [color[0] % 4, color[0] / 4, color[1], color[2], color[3]].map(i32::from);
    let samples_on = |gpu: u32| {
        with_render_mask(1 << gpu, || {
            read_pixels(0, 0, SIDE * SAMPLES, SIDE * LAYERS)
        })
    };
    (0..get_gpu_count())
        .map(|gpu| samples_on(gpu).into_iter().map(fields).collect())
        .collect()
}

/// `copy` must bring GPU `from`'s 4 by 5 texels at (1, 2) of `layers` to (3, 0) on GPU `to`.
fn assert_samples(
    format: GLenum,
    layers: std::ops::Range<i32>,
    copy: impl Fn(u32, u32, ImageLocation),
) {
    create_copy_path_case().run(|client| {
        for (from, to) in [(0, client.last_gpu()), (1, 0)] {
            let array = create_encoded_array(format);
            copy(from, to, array);
            for (gpu, samples) in (0..).zip(decode_samples(array, format)) {
                for (index, actual) in (0..).zip(samples) {
                    let (sample, x) = (index % SAMPLES, index / SAMPLES % SIDE);
                    let row = index / SAMPLES / SIDE;
                    let (y, layer) = (row % SIDE, row / SIDE);
                    let expected = match gpu == to
                        && (3..7).contains(&x)
                        && y < 5
                        && layers.contains(&layer)
                    {
                        true => [from as i32, layer, x - 2, y + 2, sample],
                        false => [gpu as i32, layer, x, y, sample],
                    };
                    assert_eq!(
                        actual, expected,
                        "from GPU {from} to GPU {to}, on GPU {gpu}"
                    );
                }
            }
        }
    });
}

fn assert_array_copy(format: GLenum) {
    assert_samples(format, 1..3, |from, to, array| {
        run_between_barriers(|| {
            copy_image(
                from,
                1 << to,
                array.offset([1, 2, 1]),
                array.offset([3, 0, 1]),
                [4, 5, 2],
            )
        });
    });
}

/// Copies layer 0 into a 2D image, copies that between the GPUs, and copies it back.
fn assert_2d_copy(format: GLenum, create: impl Fn() -> ImageLocation) {
    assert_samples(format, 0..1, |from, to, array| {
        let flat = create();
        copy_image_locally(array, flat, [SIDE, SIDE, 1]);
        run_between_barriers(|| {
            copy_image(
                from,
                1 << to,
                flat.offset([1, 2, 0]),
                flat.offset([3, 0, 0]),
                [4, 5, 1],
            )
        });
        copy_image_locally(flat, array, [SIDE, SIDE, 1]);
    });
}

#[test]
fn color_arrays() {
    assert_array_copy(gl::RGBA8);
}

#[test]
fn depth_arrays() {
    assert_array_copy(gl::DEPTH_COMPONENT32F);
}

#[test]
fn color_textures() {
    assert_2d_copy(gl::RGBA8, || {
        let texture = create_per_gpu_texture(gl::TEXTURE_2D_MULTISAMPLE);
        unsafe {
            gl::TextureStorage2DMultisample(texture, SAMPLES, gl::RGBA8, SIDE, SIDE, gl::TRUE)
        };
        ImageLocation::new(texture, gl::TEXTURE_2D_MULTISAMPLE)
    });
}

#[test]
fn color_and_depth_stencil_renderbuffers() {
    for format in [gl::RGBA8, gl::DEPTH24_STENCIL8] {
        assert_2d_copy(format, || {
            ImageLocation::new(
                create_renderbuffer(format, SAMPLES, SIDE, SIDE),
                gl::RENDERBUFFER,
            )
        });
    }
}

#[test]
fn every_sample_count_is_a_minimum_and_gives_storage() {
    create_copy_path_case().run(|client| {
        for requested in 1..=SAMPLES {
            let target = gl::TEXTURE_2D_MULTISAMPLE;
            let (texture, mut actual) = (create_per_gpu_texture(target), 0);
            unsafe {
                gl::TextureStorage2DMultisample(
                    texture,
                    requested,
                    gl::RGBA8,
                    SIDE,
                    SIDE,
                    gl::TRUE,
                );
                gl::GetTextureLevelParameteriv(texture, 0, gl::TEXTURE_SAMPLES, &mut actual);
            }
            assert!(actual >= requested, "{actual} of {requested} samples");
            create_framebuffer(gl::COLOR_ATTACHMENT0, target, texture);
            clear_each_gpu();
            let corner = ImageLocation::new(texture, target);
            run_between_barriers(|| {
                copy_image(client.last_gpu(), 0b01, corner, corner, [SIDE, SIDE, 1])
            });
            create_render_target(SIDE, SIDE);
            unsafe { gl::BindTextureUnit(0, texture) };
            create_fill_program(
                "uniform sampler2DMS image;",
                "texelFetch(image, ivec2(0), 0)",
            );
            draw_triangle();
            assert_pixel(0, 0, |gpu| {
                get_gpu_color(if gpu == 0 { client.last_gpu() } else { gpu })
            });
        }
    });
}
