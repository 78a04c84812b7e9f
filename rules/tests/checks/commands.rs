//! The commands whose checks are short.

use glmulticast_rules::checks::glx::{DrawableModes, Mode};
use glmulticast_rules::checks::*;
use glmulticast_rules::rule_groups::*;
use types::objects::{Buffer, Query, SemaphoreKind, Texture, TextureRef};
use types::tokens::*;

use crate::*;

#[test]
fn masks_select_gpus_that_exist() {
    let render = |gpus, mask| {
        run_check(&RENDER_GPU_MASK, |c| {
            gpus::check_render_mask(c, gpus, mask, false)
        })
    };
    render(16, 0xffff).assert_passes();
    render(16, 0x10000)
        .assert_violates("mask-out-of-range")
        .assert_message_contains("there are 16 GPUs, so the highest mask is 0xffff");
    render(1, 2).assert_message_contains("there is 1 GPU");
    render(2, 0).assert_violates("mask-zero");
    run_check(&RENDER_GPU_MASK, |c| gpus::check_render_mask(c, 2, 1, true))
        .assert_violates("inside-conditional-render");
    let lgpu = |mask| {
        run_check(&LGPU_COPY_IMAGE, |c| {
            gpus::check_gpu_mask(c, 2, "mask", mask)
        })
    };
    lgpu(3).assert_passes();
    lgpu(4).assert_violates("mask-extra-bits");
    lgpu(0).assert_violates("mask-zero");
}

#[test]
fn a_wait_tells_indices_from_masks() {
    let wait = |gpus, signal, mask| {
        run_check(&WAIT_SYNC, |c| gpus::check_wait_sync(c, gpus, signal, mask))
    };
    let verdict = wait(3, 2, 3).assert_passes();
    assert_eq!(verdict.0.passed().len(), 4);
    wait(2, 2, 1)
        .assert_violates("gpu-out-of-range")
        .assert_hint_contains("0x2 is the mask of GPU 1");
    wait(2, 4, 1).assert_no_hint();
    wait(3, 3, 1).assert_no_hint();
    wait(2, 0, 1)
        .assert_violates("signal-gpu-in-mask")
        .assert_hint_contains("1 is a GPU index; its mask is 0x2");
    wait(2, 1, 2).assert_hint_contains("all other GPUs is 0x1");
    wait(4, 1, 3).assert_hint_contains("all other GPUs is 0xd");
    wait(2, 0, 4).assert_violates("mask-out-of-range");
}

#[test]
fn the_context_must_allow_the_call() {
    let call = |advertised, inside, compiling, integer| {
        run_check(&BARRIER, |checker| {
            context::check_advertised(checker, advertised)?;
            context::check_outside_begin_end(checker, inside)?;
            context::check_outside_display_list(checker, compiling);
            context::check_upload_mask_getter(checker, integer);
            Ok(())
        })
    };
    call(true, false, false, true).assert_passes();
    call(false, false, false, true)
        .assert_violates("not-advertised")
        .assert_message_contains("GL_NV_gpu_multicast");
    call(true, true, false, true).assert_violates("inside-begin-end");
    call(true, false, true, false).assert_violates("multicast-command upload-mask-not-integer");
}

#[test]
fn a_query_result_needs_a_valid_destination() {
    let read = |change: fn(&mut queries::QueryCall)| {
        let buffer = build_named(
            7,
            Buffer {
                size: 16,
                ..Buffer::default()
            },
        );
        let query = build_named(3, Query { active: false });
        let mut read = queries::QueryCall {
            gpu: 1,
            query,
            pname: QUERY_TARGET,
            buffer,
            params: 8,
            result_bytes: 8,
        };
        change(&mut read);
        run_check(&GET_QUERY_OBJECT, |checker| {
            queries::check_get_query_object(checker, 2, &read)
        })
    };
    read(|_| {}).assert_passes();
    read(|r| r.params = 0).assert_passes();
    read(|r| r.gpu = 2).assert_violates("gpu-out-of-range");
    read(|r| r.query = build_unknown_name(3)).assert_violates("query-unknown");
    read(|r| r.query = build_named(3, Query { active: true })).assert_violates("query-active");
    read(|r| r.pname = 0).assert_violates("pname-invalid");
    read(|r| r.params = -1).assert_violates("offset-negative");
    read(|r| r.params = 9).assert_violates("result-out-of-bounds");
    read(|r| r.params = i64::MAX).assert_violates("result-out-of-bounds");
    read(|r| (r.buffer, r.params) = (build_unknown_name(0), 99)).assert_passes();
    read(|r| (r.buffer, r.params) = (build_unknown_name(0), 0)).assert_violates("pointer-null");
}

#[test]
fn sample_locations_stay_inside_the_table() {
    let set = |table, framebuffer, start, count, v_is_null| {
        let call = sample_locations::SampleLocationsCall {
            gpu: 1,
            framebuffer,
            start,
            count,
            v_is_null,
        };
        run_check(&SAMPLE_LOCATIONS, |checker| {
            sample_locations::check_set_locations(checker, 2, table, &call)
        })
    };
    set(Some(8), build_named(1, ()), 3, 5, false).assert_passes();
    set(Some(8), build_named(1, ()), 8, 0, true).assert_passes();
    set(Some(8), build_named(1, ()), 8, 1, false).assert_violates("range-out-of-bounds");
    set(Some(8), build_named(1, ()), u32::MAX, 1, false).assert_violates("range-out-of-bounds");
    set(Some(8), build_named(1, ()), 0, -1, false).assert_violates("count-negative");
    set(Some(8), build_named(1, ()), 0, 1, true).assert_violates("pointer-null");
    set(Some(8), build_unknown_name(1), 0, 1, false).assert_violates("framebuffer-unknown");
    set(None, build_named(1, ()), 0, 1, false).assert_violates("unsupported");

    let get = |table, pname, index, null| {
        run_check(&GET_MULTISAMPLE, |c| {
            sample_locations::check_get_multisample(c, 3, table, pname, index, null)
        })
    };
    let per_gpu = MULTICAST_PROGRAMMABLE_SAMPLE_LOCATION_NV;
    get(Some(8), per_gpu, 23, false).assert_passes();
    get(Some(8), per_gpu, 24, false).assert_violates("index-out-of-range");
    get(Some(8), per_gpu, 0, true).assert_violates("pointer-null");
    get(None, per_gpu, 0, false).assert_violates("pname-invalid");
    get(Some(8), SAMPLE_LOCATION_ARB, 99, false).assert_passes();
    get(Some(8), 0, 0, false).assert_violates("pname-invalid");
    get(None, 0, 0, false).assert_passes();
}

#[test]
fn rectangles_belong_to_viewports() {
    let array = |first, count, v_is_null| {
        let call = viewports::RectangleArrayCall {
            gpu: 1,
            first,
            count,
            v_is_null,
        };
        run_check(&VIEWPORT_ARRAY, |c| {
            viewports::check_rectangle_array(c, 2, 16, &call)
                .inspect(|&read| assert_eq!(read, count as u32))
        })
    };
    array(10, 6, false).assert_passes();
    array(16, 0, true).assert_passes();
    array(16, 1, false).assert_violates("range-out-of-bounds");
    array(u32::MAX, 1, false).assert_violates("range-out-of-bounds");
    array(0, -1, false).assert_violates("count-negative");
    array(0, 1, true).assert_violates("pointer-null");

    let sizes = |width, height| {
        run_check(&SCISSOR_ARRAY, |c| {
            viewports::check_rectangle_sizes(
                c,
                &[[-1.0, -1.0, 1.0, 1.0], [0.0, 0.0, width, height]],
            )
        })
    };
    sizes(0.0, -0.0).assert_passes();
    sizes(f32::NAN, 1.0).assert_passes();
    sizes(-0.5, 1.0)
        .assert_violates("size-negative")
        .assert_message_contains("rectangle 1");
    sizes(1.0, -0.5).assert_violates("size-negative");

    run_check(&W_SCALE, |c| viewports::check_w_scale(c, 2, 16, 1, 15)).assert_passes();
    run_check(&W_SCALE, |c| viewports::check_w_scale(c, 2, 16, 1, 16))
        .assert_violates("index-out-of-range");
}

#[test]
fn fence_lists_contain_only_fences() {
    let gpu = |gpus, gpu| {
        run_check(&SIGNAL_FENCES, |c| {
            fences::check_gpu(c, gpus, "signalGpu", gpu)
        })
    };
    gpu(Some(2), 1).assert_passes();
    gpu(Some(2), 2).assert_violates("gpu-out-of-range");
    gpu(None, 0).assert_passes();
    gpu(None, 1).assert_violates("gpu-not-zero");

    let list = |count, names_are_null, values_are_null| {
        let list = fences::FenceList {
            arguments: ["n", "names", "values"],
            count,
            names_are_null,
            values_are_null,
        };
        run_check(&WAIT_FENCES, |c| {
            fences::check_fence_list(c, &list).inspect(|&read| assert_eq!(read, count as u32))
        })
    };
    list(2, false, false).assert_passes();
    list(0, true, true).assert_passes();
    list(-1, false, false).assert_violates("count-negative");
    list(1, true, false)
        .assert_violates("pointer-null")
        .assert_message_contains("names");
    list(1, false, true)
        .assert_violates("pointer-null")
        .assert_message_contains("values");

    let kinds = [
        SemaphoreKind::ProgressFence,
        SemaphoreKind::D3d12Fence,
        SemaphoreKind::Other,
    ];
    let names = |names: &[u32]| {
        run_check(&WAIT_FENCES, |c| {
            fences::check_fence_names(c, "names", names, |name| kinds.get(name as usize).copied())
        })
    };
    names(&[0, 1]).assert_passes();
    names(&[0, 2]).assert_violates("semaphore-not-a-fence");
    names(&[0, 3])
        .assert_violates("semaphore-unknown")
        .assert_message_contains("names[1] is 3");
}

#[test]
fn the_per_gpu_parameter_needs_a_mutable_texture() {
    let call = |group, selector, texture: Option<(u32, bool)>| {
        let object = texture.map(|(target, immutable)| Texture {
            target,
            immutable,
            ..Texture::default()
        });
        run_check(group, |checker| {
            texture_parameter::check_selector(checker, 8, selector)?;
            texture_parameter::check_texture(checker, selector, &Named { name: 7, object })
        })
    };
    let set = |selector, texture| call(&TEX_PARAMETER, selector, texture);
    let (target, name) = (TEXTURE_2D, TextureRef::Name { texture: 7 });
    let unit = |texunit| TextureRef::Unit { texunit, target };
    let ext = TextureRef::NameAndTarget { texture: 7, target };
    for selector in [TextureRef::Bound { target }, unit(TEXTURE0 + 7), name, ext] {
        set(selector, Some((target, false))).assert_passes();
        set(selector, Some((target, true))).assert_violates("per-gpu-on-immutable");
        call(&GET_TEX_PARAMETER, selector, Some((target, true))).assert_passes();
    }
    set(
        TextureRef::Bound {
            target: TEXTURE_BUFFER,
        },
        None,
    )
    .assert_violates("target-invalid");
    set(unit(TEXTURE0 + 8), None)
        .assert_violates("unit-invalid")
        .assert_no_hint();
    set(unit(8), None).assert_no_hint();
    set(unit(7), None).assert_hint_contains("GL_TEXTURE0 + 7");
    set(name, None).assert_violates("texture-unknown");
    set(name, Some((TEXTURE_BUFFER, false))).assert_violates("buffer-texture");
    set(ext, None).assert_passes();
    set(ext, Some((TEXTURE_3D, false))).assert_violates("target-mismatch");
}

#[test]
fn a_drawable_has_one_mode() {
    let create = |gpus, value| {
        run_check(&GLX_CREATE_CONTEXT, |c| {
            glx::check_create_context(c, gpus, value)
        })
    };
    create(1, 0x20AB).assert_passes();
    create(2, 0x20AA).assert_violates("mode-invalid");
    create(2, 0x20AF).assert_violates("mode-invalid");
    for value in 0x20AC..=0x20AE {
        create(2, value).assert_passes();
        create(1, value).assert_violates("mode-unsupported");
    }
    let bind = |current, previous| {
        run_check(&GLX_MAKE_CURRENT, |c| {
            glx::check_make_current(c, Mode::Multicast, 1, DrawableModes { current, previous })
        })
    };
    bind(None, None).assert_passes();
    bind(Some(Mode::Multicast), Some(Mode::Multicast)).assert_passes();
    bind(Some(Mode::Single), Some(Mode::Single))
        .assert_violates("drawable-in-other-mode")
        .assert_message_contains("SINGLE");
    bind(None, Some(Mode::AlternateFrame)).assert_violates("drawable-changes-mode");
}
