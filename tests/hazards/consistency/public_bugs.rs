//! The patterns of bugs that other projects have had, each with the fix that the warning names.

use super::*;

#[test]
fn bgfx_3878_gives_only_the_bit_of_the_store() {
    create_consistency_case().run(|_| unsafe {
        let hint = "(GL_VERTEX_ATTRIB_ARRAY_BARRIER_BIT | GL_ELEMENT_ARRAY_BARRIER_BIT | GL_COMMAND_BARRIER_BIT)";
        let fix = gl::VERTEX_ATTRIB_ARRAY_BARRIER_BIT | gl::ELEMENT_ARRAY_BARRIER_BIT | gl::COMMAND_BARRIER_BIT;
        assert_warns_unless_correct(&[MISSING_BARRIER, hint], |is_correct| {
            let [vertices, indices, parameters] = [(); 3].map(|()| store_in_buffer(create_plain_buffer()));
            issue_memory_barrier(gl::SHADER_STORAGE_BARRIER_BIT | if is_correct { fix } else { 0 });
            use_as_vertices(vertices);
            gl::BindBuffer(gl::ELEMENT_ARRAY_BUFFER, indices);
            gl::BindBuffer(gl::DRAW_INDIRECT_BUFFER, parameters);
            gl::DrawElementsIndirect(gl::TRIANGLES, gl::UNSIGNED_INT, null());
        });
    });
}

#[test]
fn dolphin_9766_reads_back_what_fragments_have_counted() {
    create_consistency_case().run(|_| unsafe {
        assert_warns_unless_correct(
            &[MISSING_BARRIER, "(GL_BUFFER_UPDATE_BARRIER_BIT)"],
            |is_correct| {
                let bounds = create_plain_buffer();
                gl::BindBufferBase(gl::SHADER_STORAGE_BUFFER, 0, bounds);
                create_fill_program(
                    "layout(binding = 0) buffer B { int right; };",
                    "vec4(atomicMax(right, int(gl_FragCoord.x)))",
                );
                draw_triangle();
                if is_correct {
                    issue_memory_barrier(gl::BUFFER_UPDATE_BARRIER_BIT);
                }
                read_buffer_bytes(bounds, 4);
            },
        );
    });
}

/// That project added `PIXEL_BUFFER_BARRIER_BIT`. Section 7.13.2 gives that bit to the buffer's end of such a copy.
#[test]
fn wgpu_8527_copies_a_stored_image_through_a_framebuffer() {
    create_consistency_case().run(|_| unsafe {
        assert_warns_unless_correct(
            &[MISSING_BARRIER, "(GL_FRAMEBUFFER_BARRIER_BIT)"],
            |is_correct| {
                let texture = create_stored_texture();
                if is_correct {
                    issue_memory_barrier(gl::FRAMEBUFFER_BARRIER_BIT);
                }
                create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, texture);
                with_bound_buffer(gl::PIXEL_PACK_BUFFER, create_plain_buffer(), || {
                    gl::ReadPixels(0, 0, 2, 2, gl::RGBA, gl::UNSIGNED_BYTE, null_mut())
                });
            },
        );
    });
}

fn sample_attached_depth(fix: impl FnOnce()) {
    let depth = create_texture_2d(gl::DEPTH_COMPONENT24, SIZE, SIZE);
    create_render_target(SIZE, SIZE);
    unsafe {
        gl::FramebufferTexture(gl::FRAMEBUFFER, gl::DEPTH_ATTACHMENT, depth, 0);
        gl::Enable(gl::DEPTH_TEST);
    }
    create_solid_program(RED);
    draw_triangle();
    fix();
    sample_texture(depth);
}

#[test]
fn stk_4863_samples_depth_that_is_still_attached() {
    create_consistency_case().run(|_| unsafe {
        let detach = || gl::FramebufferTexture(gl::FRAMEBUFFER, gl::DEPTH_ATTACHMENT, 0, 0);
        assert_warns_unless_correct(&["gl/feedback-loop", "detach the image"], |is_correct| {
            sample_attached_depth(|| _ = is_correct.then(detach))
        });
    });
}

#[test]
fn daemon_1676_fades_smoke_by_fresh_depth() {
    create_consistency_case().run(|_| unsafe {
        assert_warns_unless_correct(
            &["gl/feedback-loop", "call glTextureBarrier()"],
            |is_correct| sample_attached_depth(|| _ = is_correct.then(|| gl::TextureBarrier())),
        );
    });
}

#[test]
fn ufps_69_cycles_three_regions_without_fences() {
    create_consistency_case().run(|client| unsafe {
        assert_warns_unless_correct(
            &["gl/mapping-overwritten", "glFenceSync", "glClientWaitSync"],
            |is_correct| {
                let ((name, words), mut fences) = (
                    create_mapped_buffer(MAPPED | gl::MAP_COHERENT_BIT),
                    Vec::new(),
                );
                create_fill_program(
                    "layout(binding = 0) buffer B { uint objects[]; };",
                    "vec4(objects[0])",
                );
                for frame in 0..4 {
                    if is_correct && frame >= 3 {
                        client_wait(fences[frame - 3]);
                    }
                    words[frame % 3 * 64] = 1 + frame as u32;
                    gl::BindBufferRange(
                        gl::SHADER_STORAGE_BUFFER,
                        0,
                        name,
                        frame as isize % 3 * 256,
                        256,
                    );
                    draw_triangle();
                    fences.push(insert_fence());
                    client.swap_buffers();
                }
            },
        );
    });
}

#[test]
fn flutter_192094_only_flushes_its_frame() {
    create_consistency_case().run(|client| unsafe {
        let engine = client
            .display
            .create_context(Profile::Compatibility, Some(client.context));
        assert_warns_unless_correct(&["gl/context-not-fenced", "glFinish()"], |is_correct| {
            client.display.make_current(engine, client.drawable);
            let frame = create_cleared_texture();
            create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, frame);
            clear_to_color(RED);
            if is_correct {
                gl::Finish()
            } else {
                gl::Flush()
            }
            client.display.make_current(client.context, client.drawable);
            sample_texture(frame);
        });
    });
}

#[test]
fn cinder_1384_makes_its_fence_before_the_upload() {
    create_consistency_case().run(|client| {
        assert_warns_unless_correct(
            &[
                "gl/context-not-fenced",
                "call glFenceSync after glClearTexImage",
            ],
            |is_correct| {
                sample_texture(run_on_other_thread(client, || {
                    let (early, texture) = (insert_fence(), create_cleared_texture());
                    client_wait(if is_correct { insert_fence() } else { early });
                    texture
                }));
            },
        );
    });
}

#[test]
fn robust_toolbox_6966_hands_over_a_fence_that_is_not_flushed() {
    create_consistency_case().run(|client| unsafe {
        assert_warns_unless_correct(
            &["gl/fence-not-flushed", "glFlush() right after glFenceSync"],
            |is_correct| {
                let made = insert_fence() as usize;
                if is_correct {
                    gl::Flush();
                }
                run_on_other_thread(client, || server_wait(made as GLsync));
            },
        );
    });
}
