//! Textures, copies of images, blits, viewports and sample locations.

use super::*;
use crate::objects::create_texture;

const DXT1: GLenum = GL_COMPRESSED_RGB_S3TC_DXT1_EXT;

fn test_parameter_calls(cases: ErrorCases, bound: fn(GLenum), named: fn(u32)) {
    let (mutable, buffer) = (
        Image::new_mutable(GL_NEAREST).name,
        create_texture(GL_TEXTURE_BUFFER),
    );
    cases.run_outside_and_inside_begin_end(|| named(mutable));
    cases.run_case(LEGAL, "bound", || bound(GL_TEXTURE_2D));
    cases.run_case(LEGAL, "multisample", || bound(GL_TEXTURE_2D_MULTISAMPLE));
    cases.run_case("target-invalid", "plain", || bound(GL_RENDERBUFFER));
    cases.run_case("target-invalid", "buffer", || bound(GL_TEXTURE_BUFFER));
    cases.run_case("texture-unknown", "plain", || named(999));
    cases.run_case("buffer-texture", "plain", || named(buffer));
}

pub(super) fn test_set_parameter(cases: ErrorCases) {
    fn set_parameter(texture: u32, value: i32) {
        GL.TextureParameteri(texture, GL_PER_GPU_STORAGE_NV, value)
    }
    test_parameter_calls(
        cases,
        |target| GL.TexParameteri(target, GL_PER_GPU_STORAGE_NV, 1),
        |name| set_parameter(name, 1),
    );
    let (empty, immutable) = (create_texture(GL_TEXTURE_2D), Image::new_2d(GL_RGBA8).name);
    cases.run_case(LEGAL, "value 2", || set_parameter(empty, 2));
    cases.run_case("per-gpu-on-immutable", "same", || {
        set_parameter(immutable, 1)
    });
    cases.run_case("per-gpu-on-immutable", "other", || {
        set_parameter(immutable, 0)
    });
}

pub(super) fn test_get_parameter(cases: ErrorCases) {
    test_parameter_calls(
        cases,
        |target| _ = GL.query::<i32>(Command::GetTexParameteriv, &[target, GL_PER_GPU_STORAGE_NV]),
        |name| {
            _ = GL.query::<i32>(
                Command::GetTextureParameteriv,
                &[name, GL_PER_GPU_STORAGE_NV],
            )
        },
    );
}

pub(super) fn test_copies(cases: ErrorCases, form: TransferForm) {
    let (flat, stored) = (Image::new_2d, |samples| {
        Image::new(GL_RENDERBUFFER, GL_RGBA8, samples)
    });
    let (a, b, blocks) = (flat(GL_RGBA8), flat(GL_RGBA8), flat(DXT1));
    let (as_target, named) = (|target| Image { target, ..b }, |name| Image { name, ..b });
    cases.run_mask_cases(|mask| form.copy_image(0, mask, [a, b], [4, 4]));
    cases.run_case("gpu-out-of-range", "plain", || {
        form.copy_image(cases.gpu_count, 1, [a, b], [4, 4])
    });
    cases.run_case(LEGAL, "empty", || form.copy_image(0, 1, [a, b], [0, 4]));
    cases.run_case("size-negative", "plain", || {
        form.copy_image(0, 1, [a, b], [-1, 4])
    });
    #[rustfmt::skip]
    let calls = [
        (LEGAL, "renderbuffer", a, stored(0)),
        (LEGAL, "same size", a, flat(GL_R32F)),
        (LEGAL, "blocks", blocks, flat(GL_RG32UI)),
        ("target-invalid", "plain", a, as_target(GL_PROXY_TEXTURE_2D)),
        ("target-texture-buffer", "plain", a, as_target(GL_TEXTURE_BUFFER)),
        ("target-cube-face", "plain", a, as_target(GL_TEXTURE_CUBE_MAP_POSITIVE_X)),
        ("target-mismatch", "plain", a, as_target(GL_TEXTURE_3D)),
        ("name-unknown", "999", a, named(999)),
        ("name-unknown", "unbound", a, named(GL.create_object(Command::GenTextures, None))),
        ("texture-incomplete", "plain", a, Image::new_mutable(GL_NEAREST_MIPMAP_NEAREST)),
        ("level-invalid", "1", a, Image { level: 1, ..b }),
        ("level-invalid", "-1", a, Image { level: -1, ..b }),
        ("formats-incompatible", "size", a, flat(GL_RGBA16F)),
        ("formats-incompatible", "depth", a, flat(GL_DEPTH24_STENCIL8)),
        ("block-size-mismatch", "plain", blocks, b),
        ("samples-differ", "plain", a, stored(4)),
        ("region-out-of-bounds", "right", a, Image { x: 5, ..b }),
        ("region-out-of-bounds", "left", a, Image { x: -1, ..b }),
        ("region-misaligned", "plain", blocks, Image { x: 1, ..flat(DXT1) }),
    ];
    for (cause, variant, from, to) in calls {
        cases.run_case(cause, variant, || form.copy_image(0, 1, [from, to], [4, 4]));
    }
    if let TransferForm::Async(_) = form {
        cases.run_case("semaphore-unknown", "plain", || {
            TransferForm::Async(999).copy_image(0, 1, [a, b], [4, 4])
        });
    }
}

fn create_framebuffer(point: GLenum, format: GLenum, samples: i32) -> u32 {
    Image::new(GL_RENDERBUFFER, format, samples).attach(point)
}

pub(super) fn test_blits(cases: ErrorCases) {
    let between = |[from_gpu, to_gpu]: [u32; 2], [from, to]: [u32; 2], width, mask, filter| {
        GL.BindFramebuffer(GL_READ_FRAMEBUFFER, from);
        GL.BindFramebuffer(GL_DRAW_FRAMEBUFFER, to);
        move || {
            GL.MulticastBlitFramebufferNV(
                from_gpu, to_gpu, 0, 0, 8, 8, 0, 0, width, 8, mask, filter,
            )
        }
    };
    let (color, max_samples) = (
        |format, samples| create_framebuffer(GL_COLOR_ATTACHMENT0, format, samples),
        GL.get_integer(GL_MAX_SAMPLES),
    );
    let [a, b, four, eight] = [0, 0, 4, 8].map(|samples| color(GL_RGBA8, max_samples.min(samples)));
    let integers = [0; 2].map(|_| color(GL_RGBA8UI, 0));
    let [short, other, float] = [
        GL_DEPTH_COMPONENT16,
        GL_DEPTH_COMPONENT16,
        GL_DEPTH_COMPONENT32F,
    ]
    .map(|format| create_framebuffer(GL_DEPTH_ATTACHMENT, format, 0));
    let empty = GL.create_object(Command::CreateFramebuffers, None);
    let (colors, depths, nearest, linear) = (
        GL_COLOR_BUFFER_BIT,
        GL_DEPTH_BUFFER_BIT,
        GL_NEAREST,
        GL_LINEAR,
    );
    cases.run_outside_and_inside_begin_end(between([0, 0], [a, b], 8, colors, nearest));
    for (variant, gpus) in [
        ("source", [cases.gpu_count, 0]),
        ("destination", [0, cases.gpu_count]),
    ] {
        cases.run_case(
            "gpu-out-of-range",
            variant,
            between(gpus, [a, b], 8, colors, nearest),
        );
    }
    let differing = (max_samples >= 8).then_some((
        "samples-differ",
        "plain",
        [four, eight],
        8,
        colors,
        nearest,
    ));
    #[rustfmt::skip]
    let calls = [
        (LEGAL, "resolve", [four, b], 8, colors, nearest),
        (LEGAL, "to multisample", [a, four], 8, colors, nearest),
        (LEGAL, "missing buffer", [a, b], 8, depths, nearest),
        ("buffer-mask-invalid", "plain", [a, b], 8, 1, nearest),
        ("filter-invalid", "plain", [a, b], 8, colors, GL_REPEAT),
        ("depth-stencil-filtered", "plain", [short, other], 8, depths, linear),
        ("framebuffer-incomplete", "source", [empty, b], 8, colors, nearest),
        ("framebuffer-incomplete", "destination", [a, empty], 8, colors, nearest),
        ("multisample-scaled", "plain", [four, b], 4, colors, nearest),
        ("scaled-resolve-misused", "plain", [a, b], 4, colors, GL_SCALED_RESOLVE_FASTEST_EXT),
        ("color-types-differ", "plain", [a, integers[0]], 8, colors, nearest),
        ("integer-filtered", "plain", integers, 8, colors, linear),
        ("depth-stencil-formats-differ", "plain", [short, float], 8, depths, nearest),
    ];
    for (cause, variant, ends, width, mask, filter) in calls.into_iter().chain(differing) {
        cases.run_case(cause, variant, between([0, 0], ends, width, mask, filter));
    }
}

pub(super) fn test_rectangles(cases: ErrorCases, are_scissors: bool) {
    // SAFETY: there are two rectangles, and no call asks for more.
    let set = |gpu, first, count: i32, width: i32| unsafe {
        let all = [0, 0, width, 1, 0, 0, 1, 1];
        match are_scissors {
            true => GL.MulticastScissorArrayvNVX(gpu, first, count.min(2), all.as_ptr()),
            false => GL.MulticastViewportArrayvNVX(
                gpu,
                first,
                count.min(2),
                all.map(|value| value as f32).as_ptr(),
            ),
        }
    };
    let last = GL.get_unsigned(GL_MAX_VIEWPORTS) - 1;
    cases.run_outside_and_inside_begin_end(|| set(0, last, 1, 1));
    cases.run_case("gpu-out-of-range", "plain", || {
        set(cases.gpu_count, 0, 1, 1)
    });
    cases.run_case("count-negative", "plain", || set(0, 0, -1, 1));
    cases.run_case("range-out-of-bounds", "plain", || set(0, last, 2, 1));
    cases.run_case("size-negative", "plain", || set(0, 0, 1, -1));
}

pub(super) fn test_w_scales(cases: ErrorCases) {
    let (set, beyond) = (
        |gpu, index| GL.MulticastViewportPositionWScaleNVX(gpu, index, 0.0, 0.0),
        GL.get_unsigned(GL_MAX_VIEWPORTS),
    );
    cases.run_outside_and_inside_begin_end(|| set(0, 0));
    cases.run_case("gpu-out-of-range", "plain", || set(cases.gpu_count, 0));
    cases.run_case("index-out-of-range", "plain", || set(0, beyond));
}

fn get_location_table_size() -> Option<u32> {
    create_framebuffer(GL_COLOR_ATTACHMENT0, GL_RGBA8, 4);
    has_extension("GL_ARB_sample_locations")
        .then(|| GL.get_unsigned(GL_PROGRAMMABLE_SAMPLE_LOCATION_TABLE_SIZE_ARB))
}

pub(super) fn test_set_sample_locations(cases: ErrorCases) {
    let set = |gpu, name, start, count: i32| {
        // SAFETY: there are two locations, and no call asks for more.
        move || unsafe {
            GL.MulticastFramebufferSampleLocationsfvNV(
                gpu,
                name,
                start,
                count.min(2),
                [0.5; 4].as_ptr(),
            )
        }
    };
    let (size, name) = (
        get_location_table_size(),
        GL.get_unsigned(GL_DRAW_FRAMEBUFFER_BINDING),
    );
    let Some(size) = size else {
        return cases.run_case("unsupported", "plain", set(0, name, 0, 1));
    };
    cases.run_outside_and_inside_begin_end(set(0, name, size - 1, 1));
    cases.run_case(
        "gpu-out-of-range",
        "plain",
        set(cases.gpu_count, name, 0, 1),
    );
    cases.run_case("framebuffer-unknown", "999", set(0, 999, 0, 1));
    cases.run_case("framebuffer-unknown", "0", set(0, 0, 0, 1));
    cases.run_case("range-out-of-bounds", "plain", set(0, name, size - 1, 2));
    cases.run_case("count-negative", "plain", set(0, name, 1, -1));
}

pub(super) fn test_get_sample_locations(cases: ErrorCases) {
    let get =
        |pname, index| move || _ = GL.query::<f32>(Command::GetMultisamplefv, &[pname, index]);
    let pname = GL_MULTICAST_PROGRAMMABLE_SAMPLE_LOCATION_NV;
    let Some(size) = get_location_table_size() else {
        return cases.run_case("pname-invalid", "no locations", get(pname, 0));
    };
    cases.run_outside_and_inside_begin_end(get(pname, size - 1));
    cases.run_case("pname-invalid", "plain", get(pname + 1, 0));
    cases.run_case(
        "index-out-of-range",
        "plain",
        get(pname, size * cases.gpu_count),
    );
}
