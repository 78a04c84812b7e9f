//! Usage that works under the layer, but that the specifications do not guarantee.

use glmulticast_tests::client::{multigpu, open_display};

use crate::observe::*;

const UNDEFINED: &str = "storage/undefined";
const LATE: &str = "storage/requested-too-late";
const AMBIGUOUS: &str = "storage/ambiguous-read";
const NOT_REQUESTED: &str = "context/multicast-not-requested";

fn create_plain_buffer() -> GLuint {
    create_buffer(&[0; 16], gl::DYNAMIC_STORAGE_BIT)
}

/// Binds a framebuffer with a texture that did not request per-GPU storage.
fn bind_plain_target() {
    let image = create_texture(gl::TEXTURE_2D);
    unsafe { gl::TextureStorage2D(image, 1, gl::RGBA8, SIZE, SIZE) };
    create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, image);
}

#[test]
fn different_contents_need_per_gpu_storage() {
    create_tolerant_case().run(|_| {
        let upload_each = |buffer, values: [u8; 2]| {
            collect_rule_ids(|| {
                (0..2).for_each(|gpu| multicast_upload(1 << gpu, buffer, 0, &[values[gpu]; 16]))
            })
        };
        assert_eq!(upload_each(create_plain_buffer(), [1, 2]), [UNDEFINED]);
        assert_eq!(upload_each(create_plain_buffer(), [1, 1]), NO_FINDINGS);
        assert_eq!(
            upload_each(create_buffer(&[0; 16], PER_GPU), [1, 2]),
            NO_FINDINGS
        );

        let data = create_plain_buffer();
        create_buffer_color_program(data);
        assert_eq!(
            collect_rule_ids(|| {
                multicast_upload(0b10, data, 0, &[1; 16]);
                with_render_mask(0b10, draw_triangle);
                read_buffer_bytes(data, 16);
            }),
            NO_FINDINGS
        );
        assert_eq!(
            collect_rule_ids(|| {
                draw_triangle();
                draw_triangle();
            }),
            [UNDEFINED]
        );

        bind_plain_target();
        assert_eq!(collect_rule_ids(clear_each_gpu), [UNDEFINED]);
        bind_plain_target();
        create_buffer_color_program(create_plain_buffer());
        assert_eq!(collect_rule_ids(draw_triangle), NO_FINDINGS);
        create_buffer_color_program(create_per_gpu_buffer(|gpu| {
            to_vec4_bytes(get_gpu_color(gpu))
        }));
        assert_eq!(collect_rule_ids(draw_triangle), [UNDEFINED]);
        create_framebuffer(
            gl::COLOR_ATTACHMENT0,
            gl::TEXTURE_2D,
            create_cleared_texture(),
        );
        assert_eq!(collect_rule_ids(draw_triangle), NO_FINDINGS);
    });
}

#[test]
fn only_nvx_promises_it_to_attached_textures() {
    let scene = || {
        collect_rule_ids(|| {
            bind_plain_target();
            clear_each_gpu();
        })
    };
    create_tolerant_case().run(|_| {
        assert_eq!(scene(), [UNDEFINED]);
        unsafe { gl::LGPUInterlockNVX() };
        assert_eq!(scene(), NO_FINDINGS);
    });
}

#[test]
fn reading_one_gpus_image_through_a_plain_pixel_buffer_is_portable() {
    Case::new().run(|_| {
        let (pixels, (format, kind)) = (create_plain_buffer(), RGBA_BYTES);
        clear_each_gpu();
        with_bound_buffer(gl::PIXEL_PACK_BUFFER, pixels, || unsafe {
            gl::ReadPixels(0, 0, 1, 1, format, kind, null_mut())
        });
        assert_eq!(read_buffer_bytes(pixels, 4), get_gpu_color(0));
    });
}

#[test]
fn a_client_read_of_a_per_gpu_buffer_needs_equal_instances() {
    create_tolerant_case().run(|_| {
        let data = create_buffer(&[0; 16], PER_GPU);
        let read = |size| collect_rule_ids(|| drop(read_buffer_bytes(data, size)));
        multicast_upload(0b10, data, 8, &[1; 4]);
        assert_eq!(read(8), NO_FINDINGS);
        assert_eq!(read(9), [AMBIGUOUS]);
        multicast_upload(0b01, data, 8, &[1; 4]);
        assert_eq!(read(16), NO_FINDINGS);
        multicast_upload(0b01, data, 0, &[2; 4]);
        assert_eq!(read(16), [AMBIGUOUS]);
        run_between_barriers(|| copy_buffer(0, 0b10, data, data, 16));
        assert_eq!(read(16), NO_FINDINGS);
    });
}

#[test]
fn per_gpu_storage_must_be_requested_before_the_last_allocation() {
    create_tolerant_case().run(|_| unsafe {
        let (format, kind) = RGBA_BYTES;
        let allocate = || {
            gl::TexImage2D(
                gl::TEXTURE_2D,
                0,
                gl::RGBA8 as _,
                SIZE,
                SIZE,
                0,
                format,
                kind,
                null(),
            )
        };
        let request_late = || {
            let name = create_texture(gl::TEXTURE_2D);
            gl::BindTexture(gl::TEXTURE_2D, name);
            allocate();
            gl::TexParameteri(gl::TEXTURE_2D, gl::PER_GPU_STORAGE_NV, 1);
            name
        };
        let render_to = |name| {
            create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, name);
            clear_to_color(RED);
            clear_to_color(RED);
        };
        let findings = collect_findings(|| render_to(request_late()));
        assert_eq!(
            (
                findings.len(),
                &findings[0]["rule"],
                &findings[0]["command"]
            ),
            (1, &LATE.into(), &"glTexParameteri".into())
        );
        assert_eq!(
            collect_rule_ids(|| gl::DeleteTextures(1, &request_late())),
            [LATE]
        );
        assert_eq!(
            collect_rule_ids(|| {
                let name = request_late();
                allocate();
                render_to(name);
            }),
            NO_FINDINGS
        );
    });
}

#[test]
fn multicast_must_be_requested_at_context_creation() {
    let unrequested = Case::new().env("GL_NV_GPU_MULTICAST", "0");
    let outcomes = unrequested.clone().expect(NOT_REQUESTED).run(|_| {
        unsafe { std::env::set_var("GL_NV_GPU_MULTICAST", "1") };
        {
            issue_barrier();
            issue_barrier();
        }
    });
    assert_eq!(outcomes[0].get_rule_ids(), [NOT_REQUESTED]);
    unrequested.run(|_| finish_gpu(0));
    unrequested
        .clone()
        .env("GL_NVX_LINKED_GPU_MULTICAST", "1")
        .run(|_| issue_barrier());
    unrequested
        .platform(Platform::GlxPbuffer)
        .run_without_context(|| {
            let display = open_display(Platform::GlxPbuffer);
            let context = display.try_create_context(
                Profile::Core,
                None,
                &[multigpu::ATTRIBUTE, multigpu::MULTICAST],
            );
            display.make_current(context.unwrap(), display.create_drawable(SIZE, SIZE));
            issue_barrier();
        });
}

#[test]
fn a_share_group_has_one_mode() {
    create_tolerant_case()
        .platform(Platform::GlxPbuffer)
        .run(|client| {
            let create = |share, mode| {
                collect_rule_ids(|| {
                    _ = client.display.try_create_context(
                        Profile::Core,
                        share,
                        &[multigpu::ATTRIBUTE, mode],
                    )
                })
            };
            assert_eq!(
                create(Some(client.context), multigpu::MULTICAST),
                NO_FINDINGS
            );
            assert_eq!(create(None, multigpu::SINGLE), NO_FINDINGS);
            assert_eq!(
                create(Some(client.context), multigpu::SINGLE),
                ["context/mixed-modes"]
            );
        });
}

#[test]
fn a_fence_value_must_not_fall() {
    create_tolerant_case().run(|_| {
        let fence = Fence::create();
        assert_eq!(
            collect_rule_ids(|| {
                fence.signal(0, 5);
                fence.signal(0, 5);
            }),
            NO_FINDINGS
        );
        assert_eq!(
            collect_rule_ids(|| fence.signal(0, 4)),
            ["sync/fence-value-decreases"]
        );
        let blocked_signal = || {
            fence.wait(1, 6);
            fence.signal(1, 7);
            fence.signal(0, 6);
        };
        assert_eq!(collect_rule_ids(blocked_signal), NO_FINDINGS);
    });
}

const AMBIGUOUS_COPY: &str = "storage/ambiguous-copy";

/// As [`collect_rule_ids`], with the rules that other tests need not declare.
fn list_all_rules(work: impl FnOnce()) -> Vec<String> {
    unsafe { gl::Finish() };
    Vec::from_iter(
        collect_all_findings(work)
            .iter()
            .map(|finding| get_text(finding, "rule")),
    )
}

#[test]
fn an_ordinary_copy_of_differing_instances_is_not_portable() {
    create_tolerant_case()
        .set_each("gpus", [2, 3])
        .run(|_| unsafe {
            let (format, kind) = RGBA_BYTES;
            for are_equal in [false, true] {
                let get_color = |gpu| get_gpu_color(if are_equal { 0 } else { gpu });
                let source_buffer = create_per_gpu_buffer(get_color);
                let source_texture = create_texture_2d(gl::RGBA8, SIZE, SIZE);
                let destination_buffer = create_buffer(&[0; 4], PER_GPU);
                let destination_texture = create_texture_2d(gl::RGBA8, SIZE, SIZE);
                create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, source_texture);
                if are_equal {
                    clear_to_color(RED)
                } else {
                    clear_each_gpu()
                }
                let [from, to] = [source_texture, destination_texture]
                    .map(|name| ImageLocation::new(name, gl::TEXTURE_2D));
                let copies: [&dyn Fn(); 5] = [
                    &|| gl::CopyNamedBufferSubData(source_buffer, destination_buffer, 0, 0, 4),
                    &|| copy_image_locally(from, to, [1, 1, 1]),
                    &|| gl::CopyTextureSubImage2D(destination_texture, 0, 0, 0, 0, 0, 1, 1),
                    &|| {
                        with_bound_buffer(gl::PIXEL_PACK_BUFFER, destination_buffer, || {
                            gl::ReadPixels(0, 0, 1, 1, format, kind, null_mut())
                        })
                    },
                    &|| {
                        with_bound_buffer(gl::PIXEL_UNPACK_BUFFER, source_buffer, || {
                            gl::TextureSubImage2D(
                                destination_texture,
                                0,
                                0,
                                0,
                                1,
                                1,
                                format,
                                kind,
                                null(),
                            )
                        })
                    },
                ];
                for (index, copy) in copies.into_iter().enumerate() {
                    let expected = Vec::from_iter((!are_equal).then_some(AMBIGUOUS_COPY));
                    assert_eq!(list_all_rules(copy), expected, "copy {index}");
                }
            }
        });
}

#[test]
fn an_ordinary_copy_is_portable_for_the_lowest_gpu_of_the_render_mask() {
    create_tolerant_case().run(|_| unsafe {
        let [source, destination] = [(); 2].map(|()| {
            let name = create_per_gpu_texture(gl::TEXTURE_2D);
            gl::TextureStorage2D(name, 2, gl::RGBA8, 2, 2);
            name
        });
        create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, source);
        clear_each_gpu();
        assert_eq!(
            list_all_rules(|| gl::GenerateTextureMipmap(source)),
            NO_FINDINGS
        );
        let [from, to] = [source, destination].map(|name| ImageLocation::new(name, gl::TEXTURE_2D));
        assert_eq!(
            list_all_rules(|| with_render_mask(0b10, || copy_image_locally(from, to, [2, 2, 1]))),
            NO_FINDINGS
        );
        let read_on = |gpu| {
            list_all_rules(|| {
                assert_eq!(
                    read_gpu_texels(gpu, destination, 0, RGBA_BYTES, 16)[..4],
                    get_gpu_color(gpu)
                )
            })
        };
        assert_eq!(read_on(1), NO_FINDINGS);
        assert_eq!(read_on(0), [AMBIGUOUS_COPY]);
    });
}

#[test]
fn the_upload_mask_is_portable_only_with_the_commands_that_its_extension_lists() {
    const UNLISTED: &str = "UploadGpuMaskNVX/unlisted-command";
    create_tolerant_case().run(|_| unsafe {
        let (image, (format, kind)) = (create_texture_2d(gl::RGBA8, 1, 1), RGBA_BYTES);
        let compressed = create_texture_2d(gl::COMPRESSED_RED_RGTC1, 4, 4);
        let upload_named = |color: Color| fill_texture(image, 1, &color);
        let read_each_gpu = || [0, 1].map(|gpu| read_gpu_texels(gpu, image, 0, RGBA_BYTES, 4));
        let rules_on_gpu_1 = |work: &dyn Fn()| list_all_rules(|| with_upload_mask(0b10, work));
        gl::BindTexture(gl::TEXTURE_2D, image);

        assert_eq!(list_all_rules(|| upload_named(BLUE)), NO_FINDINGS);
        assert_eq!(
            rules_on_gpu_1(&|| gl::TexSubImage2D(
                gl::TEXTURE_2D,
                0,
                0,
                0,
                1,
                1,
                format,
                kind,
                RED.as_ptr().cast()
            )),
            NO_FINDINGS
        );
        assert_eq!(read_each_gpu(), [BLUE, RED]);
        assert_eq!(rules_on_gpu_1(&|| upload_named(GREEN)), [UNLISTED]);
        assert_eq!(read_each_gpu(), [BLUE, GREEN]);
        assert_eq!(
            rules_on_gpu_1(&|| clear_texture(image, Some(RED))),
            [UNLISTED]
        );
        assert_eq!(read_each_gpu(), [RED, RED]);

        let block = [77_u8, 77, 0, 0, 0, 0, 0, 0];
        let upload_block = || {
            gl::CompressedTextureSubImage2D(
                compressed,
                0,
                0,
                0,
                4,
                4,
                gl::COMPRESSED_RED_RGTC1,
                8,
                block.as_ptr().cast(),
            )
        };
        assert_eq!(rules_on_gpu_1(&upload_block), [UNLISTED]);
        assert_eq!(read_gpu_texels(0, compressed, 0, RGBA_BYTES, 64)[0], 77);

        // An allocation without data reaches every GPU under any reading.
        let name = generate_name(|count, names| gl::CreateBuffers(count, names));
        assert_eq!(
            rules_on_gpu_1(&|| gl::NamedBufferData(name, 8, null(), gl::STATIC_DRAW)),
            NO_FINDINGS
        );
        assert_eq!(
            rules_on_gpu_1(&|| gl::NamedBufferData(
                name,
                8,
                block.as_ptr().cast(),
                gl::STATIC_DRAW
            )),
            [UNLISTED]
        );
    });
}

#[test]
fn the_destinations_query_result_decides_a_multicast_blit() {
    const CONDITIONAL: &str = "MulticastBlitFramebufferNV/conditional-rendering";
    create_tolerant_case().run(|_| unsafe {
        create_solid_program(WHITE);
        for (passing_mask, render_mask, expected) in [
            (0b01, 0b11, RED),
            (0b10, 0b11, BLUE),
            (0b01, 0b10, RED),
            (0b10, 0b10, BLUE),
        ] {
            let query = count_samples(|| with_render_mask(passing_mask, draw_triangle));
            clear_to_color(BLUE);
            with_render_mask(0b10, || clear_to_color(RED));
            let blit_conditionally = || {
                gl::BeginConditionalRender(query, gl::QUERY_WAIT);
                blit_between_gpus(1, 0);
                gl::EndConditionalRender();
            };
            assert_eq!(
                collect_rule_ids(|| with_render_mask(render_mask, blit_conditionally)),
                [CONDITIONAL]
            );
            gl::Finish();
            assert_eq!(
                read_gpu_pixel(0, 0, 0),
                expected,
                "{passing_mask:#b}, {render_mask:#b}"
            );
        }
        let [source, destination] = [(); 2].map(|()| {
            create_framebuffer(
                gl::COLOR_ATTACHMENT0,
                gl::TEXTURE_2D,
                create_cleared_texture(),
            )
        });
        gl::BindFramebuffer(gl::READ_FRAMEBUFFER, source);
        gl::BindFramebuffer(gl::DRAW_FRAMEBUFFER, destination);
        gl::BeginConditionalRender(count_samples(draw_triangle), gl::QUERY_WAIT);
        assert_eq!(collect_rule_ids(|| blit_between_gpus(1, 1)), NO_FINDINGS);
        gl::EndConditionalRender();
    });
}
