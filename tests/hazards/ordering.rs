//! What orders work between GPUs, and what does not.

use crate::observe::*;

fn insert_fence() -> GLsync {
    unsafe { gl::FenceSync(gl::SYNC_GPU_COMMANDS_COMPLETE, 0) }
}

/// GPU 0 samples a texture after GPU 1 has copied to it, with `between` in between.
fn copy_then_sample(texture: GLuint, between: &dyn Fn()) -> Vec<String> {
    collect_rule_ids(|| {
        copy_texture(1, 0b01, texture);
        between();
        with_render_mask(0b01, draw_triangle);
    })
}

#[test]
fn only_the_calls_that_the_specs_name_give_order() {
    create_tolerant_case().set("gpus", 3).run(|client| unsafe {
        let (texture, fence) = (create_cleared_texture(), Fence::create());
        clear_to_color(BLACK);
        create_texel_program(texture);
        let ordering: [&dyn Fn(); 10] = [
            &issue_barrier,
            &|| wait_sync(1, 0b001),
            &|| {
                wait_sync(1, 0b100);
                wait_sync(2, 0b001);
            },
            &|| {
                fence.signal(1, 1);
                fence.wait(0, 1);
            },
            &|| {
                fence.signal(1, 2);
                fence.client_wait(2);
            },
            &|| gl::Finish(),
            &|| _ = gl::ClientWaitSync(insert_fence(), gl::SYNC_FLUSH_COMMANDS_BIT, u64::MAX),
            &|| {
                let (sync, mut status) = (insert_fence(), 0);
                gl::Flush();
                while status as GLenum != gl::SIGNALED {
                    gl::GetSynciv(sync, gl::SYNC_STATUS, 1, null_mut(), &mut status);
                }
            },
            &|| _ = get_query_value(1, count_samples(|| ()), gl::QUERY_RESULT),
            &|| gl::LGPUInterlockNVX(),
        ];
        let non_ordering: [&dyn Fn(); 12] = [
            &|| (),
            &|| gl::Flush(),
            &|| gl::MemoryBarrier(gl::ALL_BARRIER_BITS),
            &|| gl::TextureBarrier(),
            &|| client.swap_buffers(),
            &|| wait_sync(0, 0b010),
            &|| wait_sync(1, 0b100),
            &|| {
                wait_sync(2, 0b001);
                wait_sync(1, 0b100);
            },
            &|| {
                fence.signal(1, 3);
                fence.wait(0, 2);
            },
            &|| {
                fence.signal(2, 4);
                fence.client_wait(4);
            },
            &|| _ = insert_fence(),
            &|| _ = get_query_value(0, count_samples(|| ()), gl::QUERY_RESULT),
        ];
        for (index, between) in ordering.into_iter().enumerate() {
            assert_eq!(
                copy_then_sample(texture, between),
                NO_FINDINGS,
                "ordering call {index}"
            );
        }
        for (index, between) in non_ordering.into_iter().enumerate() {
            assert_eq!(
                copy_then_sample(texture, between),
                [READ_AFTER_WRITE],
                "idle call {index}"
            );
        }
    });
}

#[test]
fn the_window_systems_waits_give_order() {
    let waits = [
        (Platform::EglPbuffer, "eglWaitClient"),
        (Platform::EglPbuffer, "eglWaitGL"),
        (Platform::GlxWindow, "glXWaitGL"),
    ];
    for (platform, name) in waits {
        create_tolerant_case().platform(platform).run(|client| {
            let wait: extern "C" fn() =
                unsafe { std::mem::transmute(client.display.get_proc_address(name)) };
            let texture = create_cleared_texture();
            create_texel_program(texture);
            assert_eq!(copy_then_sample(texture, &|| wait()), NO_FINDINGS, "{name}");
            assert_eq!(copy_then_sample(texture, &|| ()), [READ_AFTER_WRITE]);
        });
    }
}

#[test]
fn a_client_wait_that_timed_out_gives_no_order() {
    create_tolerant_case().set("gpus", 3).run(|_| {
        let texture = create_cleared_texture();
        create_texel_program(texture);
        let fence = Fence::create();
        let timing_out = || {
            fence.wait(2, 1);
            assert!(!are_all_gpus_idle());
        };
        assert_eq!(copy_then_sample(texture, &timing_out), [READ_AFTER_WRITE]);
        fence.signal(0, 1);
    });
}

#[test]
fn a_copy_is_work_of_its_source_and_a_blit_of_its_destination() {
    create_tolerant_case().run(|_| {
        let image = create_cleared_target();
        let clear_on = |gpu: u32| with_render_mask(1 << gpu, || clear_to_color(RED));
        let (copy, blit) = (
            || copy_renderbuffer(1, 0b01, image),
            || blit_between_gpus(1, 0),
        );
        assert_eq!(
            collect_rule_ids(|| {
                clear_on(1);
                copy();
                clear_on(1);
            }),
            NO_FINDINGS
        );
        assert_eq!(
            collect_rule_ids(|| {
                clear_on(0);
                copy();
            }),
            [WRITE_AFTER_WRITE]
        );
        assert_eq!(
            collect_rule_ids(|| {
                clear_on(0);
                blit();
                clear_on(0);
            }),
            NO_FINDINGS
        );
        assert_eq!(
            collect_rule_ids(|| {
                clear_on(1);
                blit();
            }),
            [READ_AFTER_WRITE]
        );
        assert_eq!(
            collect_rule_ids(|| {
                blit();
                clear_on(1);
            }),
            [WRITE_AFTER_READ]
        );
        assert_eq!(
            collect_rule_ids(|| {
                blit();
                wait_sync(0, 0b10);
                clear_on(1);
            }),
            NO_FINDINGS
        );
    });
}

#[test]
fn a_read_back_is_over_when_it_returns_and_so_is_what_it_saw() {
    create_tolerant_case().run(|_| {
        let image = create_cleared_target();
        let copy = || copy_renderbuffer(1, 0b01, image);
        assert_eq!(
            collect_rule_ids(|| {
                copy();
                read_pixel(0, 0);
            }),
            [READ_AFTER_WRITE]
        );
        assert_eq!(
            collect_rule_ids(|| {
                clear_to_color(RED);
                read_pixels(0, 0, SIZE, SIZE);
                copy();
            }),
            NO_FINDINGS
        );
        assert_eq!(
            collect_rule_ids(|| {
                clear_to_color(RED);
                read_pixel(0, 0);
                copy();
            }),
            [WRITE_AFTER_WRITE]
        );
    });
}

#[test]
fn a_swap_reads_the_gpu_that_is_shown() {
    for platform in Platform::WINDOWS {
        create_tolerant_case().platform(platform).run(|client| {
            let findings = collect_findings(|| {
                clear_to_color(RED);
                client.swap_buffers();
                issue_barrier();
                blit_between_gpus(0, 1);
                clear_to_color(BLUE);
            });
            assert_eq!(
                (findings.len(), &findings[0]["rule"], &findings[0]["frame"]),
                (1, &WRITE_AFTER_READ.into(), &1.into())
            );
            assert!(get_text(&findings[0], "message").contains("default framebuffer"));
        });
    }
}

#[test]
fn an_asynchronous_copy_is_ordered_only_by_its_fences() {
    create_tolerant_case().run(|_| unsafe {
        let data = create_buffer(&[0; 16], PER_GPU);
        create_buffer_color_program(data);
        let scene = |between: &dyn Fn(Fence), then: &dyn Fn()| {
            collect_rule_ids(|| {
                let fence = Fence::create();
                copy_buffer_async(1, 0b01, data, None, Some(fence));
                between(fence);
                then();
            })
        };
        assert_eq!(
            scene(&|fence| fence.wait(0, 1), &draw_triangle),
            NO_FINDINGS
        );
        assert_eq!(
            scene(&|fence| fence.client_wait(1), &draw_triangle),
            NO_FINDINGS
        );
        assert_eq!(scene(&|_| gl::Finish(), &draw_triangle), NO_FINDINGS);
        assert_eq!(
            scene(&|_| issue_barrier(), &draw_triangle),
            [READ_AFTER_WRITE]
        );
        assert_eq!(
            scene(&|fence| fence.wait(0, 1), &|| multicast_upload(
                0b10, data, 0, &[1; 4]
            )),
            [WRITE_AFTER_READ]
        );
        assert_eq!(
            scene(&|_| (), &|| copy_buffer_async(1, 0b01, data, None, None)),
            [WRITE_AFTER_WRITE]
        );
        assert_eq!(
            scene(
                &|fence| copy_buffer_async(1, 0b01, data, Some(fence), None),
                &|| ()
            ),
            NO_FINDINGS
        );
        assert_eq!(
            collect_rule_ids(|| {
                multicast_upload(0b10, data, 0, &[1; 4]);
                copy_buffer_async(1, 0b01, data, None, None);
            }),
            NO_FINDINGS
        );
    });
}

#[test]
fn a_wait_may_come_before_its_signal() {
    create_tolerant_case().run(|_| {
        let texture = create_texture_2d(gl::RGBA8, SIZE, SIZE);
        with_upload_mask(0b10, || {
            fill_texture(texture, SIZE, &generate_pattern(0, 1024))
        });
        create_texel_program(texture);
        let scene = |signals_first: bool| {
            let fence = Fence::stall_gpu(0);
            with_render_mask(0b01, draw_triangle);
            if signals_first {
                fence.signal(1, 1);
            }
            copy_texture(1, 0b01, texture);
            fence.signal(1, 2);
        };
        assert_eq!(collect_rule_ids(|| scene(false)), NO_FINDINGS);
        assert_eq!(collect_rule_ids(|| scene(true)), [WRITE_AFTER_READ]);
    });
}

#[test]
fn ordering_applies_to_other_contexts_of_the_share_group() {
    create_tolerant_case().run(|client| unsafe {
        let texture = create_cleared_texture();
        create_texel_program(texture);
        let scene = |then: &(dyn Fn() + Sync)| {
            collect_rule_ids(|| {
                run_on_shared_context_thread(client, || {
                    copy_texture(1, 0b01, texture);
                    then();
                });
                with_render_mask(0b01, draw_triangle);
            })
        };
        assert_eq!(scene(&|| gl::Finish()), NO_FINDINGS);
        assert_eq!(scene(&issue_barrier), NO_FINDINGS);
        assert_eq!(scene(&|| gl::Flush()), [READ_AFTER_WRITE]);
    });
}

#[test]
fn shared_storage_is_one_instance_for_all_gpus() {
    let scenes = || unsafe {
        let counter = create_buffer(&[0; 4], gl::DYNAMIC_STORAGE_BIT);
        create_counting_program(counter);
        let on = |mask| with_render_mask(mask, dispatch_with_barrier);
        let hazards = |work: &dyn Fn()| {
            collect_rule_ids(work)
                .iter()
                .filter(|rule| *rule == WRITE_AFTER_WRITE)
                .count()
        };
        let upload = || gl::NamedBufferSubData(counter, 0, 4, [0_u8; 4].as_ptr().cast());
        [
            hazards(&dispatch_with_barrier),
            hazards(&|| {
                on(0b01);
                on(0b10);
            }),
            hazards(&|| {
                on(0b01);
                issue_barrier();
                on(0b10);
            }),
            hazards(&|| {
                upload();
                on(0b10);
                upload();
            }),
        ]
    };
    create_tolerant_case().run(|_| assert_eq!(scenes(), [0; 4]));
    create_tolerant_case()
        .set("undefined_storage", "shared")
        .run(|_| assert_eq!(scenes(), [1, 1, 0, 0]));
}

#[test]
fn shared_storage_excludes_attached_textures_while_nvx_is_advertised() {
    let clear_attached = || {
        let image = create_texture(gl::TEXTURE_2D);
        unsafe { gl::TextureStorage2D(image, 1, gl::RGBA8, SIZE, SIZE) };
        create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, image);
        collect_rule_ids(|| clear_to_color(RED))
    };
    let shared = create_tolerant_case().set("undefined_storage", "shared");
    shared.run(|_| assert_eq!(clear_attached(), NO_FINDINGS));
    shared
        .set("hide_extensions", "GL_NVX_linked_gpu_multicast")
        .run(|_| assert_eq!(clear_attached(), [WRITE_AFTER_WRITE]));
}

#[test]
fn new_storage_has_no_access_history() {
    create_tolerant_case().run(|_| unsafe {
        let image = create_cleared_target();
        let scene = || {
            clear_to_color(RED);
            gl::NamedRenderbufferStorage(image, gl::RGBA8, SIZE, SIZE);
            with_render_mask(0b10, || clear_to_color(RED));
            copy_renderbuffer(1, 0b01, image);
        };
        assert_eq!(collect_rule_ids(scene), NO_FINDINGS);
    });
}

#[test]
fn the_detector_can_be_turned_off() {
    Case::new()
        .set("hazards", "off")
        .run(|_| copy_renderbuffer(1, 0b01, create_cleared_target()));
}

#[test]
fn a_race_is_written_to_the_debug_log_and_raises_no_error() {
    Case::new().expect(WRITE_AFTER_WRITE).run(|_| unsafe {
        gl::Enable(gl::DEBUG_OUTPUT);
        copy_renderbuffer(1, 0b01, create_cleared_target());
        let (mut kind, mut severity) = (0, 0);
        assert_eq!(
            gl::GetDebugMessageLog(
                1,
                0,
                null_mut(),
                &mut kind,
                null_mut(),
                &mut severity,
                null_mut(),
                null_mut()
            ),
            1
        );
        assert_eq!(
            (kind, severity),
            (gl::DEBUG_TYPE_UNDEFINED_BEHAVIOR, gl::DEBUG_SEVERITY_MEDIUM)
        );
    });
}
