//! `RenderGpuMaskNV` skips render commands, and nothing else.

use crate::support::*;

/// Under every mask, `render` turns exactly the GPUs in it from blue to red.
#[track_caller]
fn assert_masked(client: &Client, label: &str, render: impl Fn()) {
    for mask in 1..=client.all_gpus_mask() {
        clear_to_color(BLUE);
        with_render_mask(mask, &render);
        assert_no_error();
        for gpu in 0..client.gpu_count {
            let expected = if mask_contains(mask, gpu) { RED } else { BLUE };
            assert_eq!(
                read_gpu_pixel(gpu, 0, 0),
                expected,
                "{label}, mask {mask:#b}, GPU {gpu}"
            );
        }
    }
}

fn draw_immediate_triangle() {
    unsafe {
        gl::Begin(gl::TRIANGLES);
        gl::Color4ubv(RED.as_ptr());
        TRIANGLE
            .iter()
            .for_each(|vertex| gl::Vertex2fv(vertex.as_ptr()));
        gl::End();
    }
}

fn compile_list(commands: impl FnOnce()) -> GLuint {
    unsafe {
        let list = gl::GenLists(1);
        gl::NewList(list, gl::COMPILE);
        commands();
        gl::EndList();
        list
    }
}

#[test]
fn the_mask_starts_full_and_reads_back_in_every_type() {
    Case::on_2_and_3_gpus().run(|client| unsafe {
        assert_eq!(
            get_integer(gl::RENDER_GPU_MASK_NV) as u32,
            client.all_gpus_mask()
        );
        gl::RenderGpuMaskNV(0b10);
        for (name, expected) in [
            (gl::RENDER_GPU_MASK_NV, 2),
            (gl::MULTICAST_GPUS_NV, client.gpu_count),
        ] {
            let (mut boolean, mut long, mut float, mut double) = (0, 0, 0.0, 0.0);
            gl::GetBooleanv(name, &mut boolean);
            gl::GetInteger64v(name, &mut long);
            gl::GetFloatv(name, &mut float);
            gl::GetDoublev(name, &mut double);
            assert_eq!(
                (boolean, get_integer(name), long),
                (gl::TRUE, expected as i32, expected.into())
            );
            assert_eq!((float, double), (expected as f32, expected.into()));
        }
    });
}

#[test]
fn every_draw_command_is_masked() {
    for profile in [Profile::Core, Profile::Compatibility] {
        create_missing_copy_case()
            .profile(profile)
            .run(|client| unsafe {
                create_vertex_array();
                create_solid_program(RED);
                gl::BindBuffer(gl::ELEMENT_ARRAY_BUFFER, create_buffer(&[0, 1, 2], 0));
                let indirect = [3u32, 1, 0, 0, 0].map(u32::to_ne_bytes);
                gl::BindBuffer(
                    gl::DRAW_INDIRECT_BUFFER,
                    create_buffer(indirect.as_flattened(), 0),
                );
                let (mode, byte) = (gl::TRIANGLES, gl::UNSIGNED_BYTE);
                let draws: [&dyn Fn(); 16] = [
                    &|| gl::DrawArrays(mode, 0, 3),
                    &|| gl::DrawArraysInstanced(mode, 0, 3, 2),
                    &|| gl::DrawArraysInstancedBaseInstance(mode, 0, 3, 1, 1),
                    &|| gl::DrawArraysIndirect(mode, null()),
                    &|| gl::MultiDrawArrays(mode, &0, &3, 1),
                    &|| gl::MultiDrawArraysIndirect(mode, null(), 1, 0),
                    &|| gl::DrawElements(mode, 3, byte, null()),
                    &|| gl::DrawElementsBaseVertex(mode, 3, byte, null(), 0),
                    &|| gl::DrawElementsInstanced(mode, 3, byte, null(), 2),
                    &|| {
                        gl::DrawElementsInstancedBaseVertexBaseInstance(
                            mode,
                            3,
                            byte,
                            null(),
                            1,
                            0,
                            0,
                        )
                    },
                    &|| gl::DrawElementsIndirect(mode, byte, null()),
                    &|| gl::DrawRangeElements(mode, 0, 2, 3, byte, null()),
                    &|| gl::DrawRangeElementsBaseVertex(mode, 0, 2, 3, byte, null(), 0),
                    &|| gl::MultiDrawElements(mode, &3, byte, &null(), 1),
                    &|| gl::MultiDrawElementsBaseVertex(mode, &3, byte, &null(), 1, &0),
                    &|| gl::MultiDrawElementsIndirect(mode, byte, null(), 1, 0),
                ];
                for (index, draw) in draws.iter().enumerate() {
                    assert_masked(client, &format!("draw {index}"), draw);
                }
            });
    }
}

#[test]
fn every_clear_command_is_masked() {
    // On an EGL pbuffer, Mesa itself ignores `glClearBufferfv`.
    Case::on_2_and_3_gpus()
        .platform(Platform::GlxPbuffer)
        .run(|client| unsafe {
            let red = color_to_floats(RED);
            assert_masked(client, "Clear", || clear_to_color(RED));
            assert_masked(client, "ClearBufferfv", || {
                gl::ClearBufferfv(gl::COLOR, 0, red.as_ptr())
            });
            let (framebuffer, _) = create_render_target(SIZE, SIZE);
            assert_masked(client, "ClearNamedFramebufferfv", || {
                gl::ClearNamedFramebufferfv(framebuffer, gl::COLOR, 0, red.as_ptr());
            });
        });
}

#[test]
fn depth_and_stencil_clears_are_masked() {
    Case::on_2_and_3_gpus().run(|client| unsafe {
        gl::ClearBufferfi(gl::DEPTH_STENCIL, 0, 1.0, 1);
        with_render_mask(0b10, || gl::ClearBufferfi(gl::DEPTH_STENCIL, 0, 0.0, 7));
        for gpu in 0..client.gpu_count {
            let mut packed = 0u32;
            let pointer = (&raw mut packed).cast();
            with_render_mask(1 << gpu, || {
                gl::ReadPixels(
                    0,
                    0,
                    1,
                    1,
                    gl::DEPTH_STENCIL,
                    gl::UNSIGNED_INT_24_8,
                    pointer,
                )
            });
            assert_eq!(packed, if gpu == 1 { 7 } else { 0xFFFF_FF01 }, "GPU {gpu}");
        }
    });
}

#[test]
fn compute_is_masked() {
    Case::on_2_and_3_gpus().run(|_| unsafe {
        let counts = create_buffer(&[0; 4], PER_GPU);
        create_counting_program(counts);
        with_render_mask(0b01, dispatch_with_barrier);
        let groups = [1u32; 3].map(u32::to_ne_bytes);
        gl::BindBuffer(
            gl::DISPATCH_INDIRECT_BUFFER,
            create_buffer(groups.as_flattened(), 0),
        );
        for _ in 0..2 {
            with_render_mask(0b10, || gl::DispatchComputeIndirect(0));
            gl::MemoryBarrier(gl::ALL_BARRIER_BITS);
        }
        assert_bytes(counts, |gpu| [1u32, 2, 0][gpu as usize].to_ne_bytes());
    });
}

#[test]
fn blits_are_masked() {
    Case::on_2_and_3_gpus().run(|client| unsafe {
        let (source, _) = create_render_target(SIZE, SIZE);
        clear_to_color(RED);
        gl::BindFramebuffer(gl::FRAMEBUFFER, 0);
        let (mask, filter) = (gl::COLOR_BUFFER_BIT, gl::NEAREST);
        assert_masked(client, "BlitNamedFramebuffer", || {
            gl::BlitNamedFramebuffer(source, 0, 0, 0, 4, 4, 0, 0, 8, 8, mask, filter);
        });
        assert_masked(client, "BlitFramebuffer", || {
            gl::BindFramebuffer(gl::READ_FRAMEBUFFER, source);
            gl::BlitFramebuffer(0, 0, 4, 4, 0, 0, 4, 4, mask, filter);
            gl::BindFramebuffer(gl::READ_FRAMEBUFFER, 0);
        });
    });
}

#[test]
fn pixel_paths_are_masked() {
    create_missing_copy_case().run(|client| unsafe {
        let red_pixel_at = |x| {
            gl::WindowPos2i(x, 0);
            gl::DrawPixels(1, 1, gl::RGBA, gl::UNSIGNED_BYTE, RED.as_ptr().cast());
        };
        assert_masked(client, "DrawPixels", || red_pixel_at(0));
        assert_masked(client, "CopyPixels", || {
            with_render_mask(client.all_gpus_mask(), || red_pixel_at(5));
            gl::WindowPos2i(0, 0);
            gl::CopyPixels(5, 0, 1, 1, gl::COLOR);
        });
        assert_masked(client, "Bitmap", || {
            gl::Color4ubv(RED.as_ptr());
            gl::WindowPos2i(0, 0);
            gl::Bitmap(8, 1, 0.0, 0.0, 0.0, 0.0, [0xFF; 4].as_ptr());
        });
    });
}

#[test]
fn immediate_mode_is_masked() {
    create_missing_copy_case().run(|client| unsafe {
        assert_masked(client, "Begin and End", draw_immediate_triangle);
        assert_masked(client, "Rect", || gl::Rectf(-1.0, -1.0, 1.0, 1.0));
        let corners: [f32; 12] = [-1., -1., 0., 1., -1., 0., -1., 1., 0., 1., 1., 0.];
        gl::Map2f(
            gl::MAP2_VERTEX_3,
            0.0,
            1.0,
            3,
            2,
            0.0,
            1.0,
            6,
            2,
            corners.as_ptr(),
        );
        gl::Enable(gl::MAP2_VERTEX_3);
        gl::MapGrid2f(1, 0.0, 1.0, 1, 0.0, 1.0);
        assert_masked(client, "EvalMesh2", || gl::EvalMesh2(gl::FILL, 0, 1, 0, 1));
    });
}

#[test]
fn a_display_list_draws_under_the_mask_of_its_call() {
    create_missing_copy_case().run(|client| unsafe {
        let triangle = with_render_mask(0b01, || compile_list(draw_immediate_triangle));
        let clearing = with_render_mask(0b10, || compile_list(|| clear_to_color(RED)));
        let nested = compile_list(|| gl::CallList(triangle));
        assert_masked(client, "a draw in a list", || gl::CallList(triangle));
        assert_masked(client, "a clear in a list", || gl::CallList(clearing));
        assert_masked(client, "CallLists", || {
            gl::CallLists(1, gl::UNSIGNED_INT, (&raw const nested).cast())
        });
    });
}

#[test]
fn a_list_that_runs_as_it_compiles_is_whole_on_masked_out_gpus() {
    create_missing_copy_case().run(|client| unsafe {
        let list = gl::GenLists(1);
        assert_masked(client, "COMPILE_AND_EXECUTE", || {
            gl::NewList(list, gl::COMPILE_AND_EXECUTE);
            draw_immediate_triangle();
            gl::EndList();
        });
        with_render_mask(0b01, || {
            gl::NewList(list, gl::COMPILE_AND_EXECUTE);
            clear_to_color(GREEN);
            gl::EndList();
        });
        clear_to_color(BLUE);
        gl::CallList(list);
        assert_pixel(0, 0, |_| GREEN);
    });
}

#[test]
fn masked_out_commands_still_change_state() {
    Case::on_2_and_3_gpus().run(|client| unsafe {
        let green_list = compile_list(|| {
            draw_immediate_triangle();
            gl::Color4ubv(GREEN.as_ptr());
        });
        let cover = || gl::Rectf(-1.0, -1.0, 1.0, 1.0);
        for gpu in 0..client.gpu_count {
            gl::Color4ubv(WHITE.as_ptr());
            with_render_mask(1 << gpu, draw_immediate_triangle);
            cover();
            assert_pixel(0, 0, |_| RED);

            with_render_mask(1 << gpu, || gl::CallList(green_list));
            cover();
            assert_pixel(0, 0, |_| GREEN);

            gl::WindowPos2i(0, 0);
            with_render_mask(1 << gpu, || {
                gl::Bitmap(8, 1, 0.0, 0.0, 9.0, 2.0, [0; 4].as_ptr())
            });
            gl::DrawPixels(1, 1, gl::RGBA, gl::UNSIGNED_BYTE, BLUE.as_ptr().cast());
            assert_pixel(9, 2, |_| BLUE);
        }
    });
}

#[test]
fn masked_out_commands_still_raise_their_errors_once() {
    Case::on_2_and_3_gpus().run(|client| unsafe {
        for mask in 1..=client.all_gpus_mask() {
            gl::RenderGpuMaskNV(mask);
            gl::DrawArrays(gl::TRIANGLES, 0, -1);
            assert_eq!(
                [get_error(), get_error()],
                [gl::INVALID_VALUE, gl::NO_ERROR],
                "mask {mask:#b}"
            );
        }
    });
}

#[test]
fn buffer_and_texture_updates_are_not_masked() {
    Case::on_2_and_3_gpus().run(|client| unsafe {
        for masked_in in 0..client.gpu_count {
            gl::RenderGpuMaskNV(1 << masked_in);
            let (first, second) = (
                create_buffer(&[1; 8], PER_GPU),
                create_buffer(&[2; 8], PER_GPU),
            );
            gl::NamedBufferSubData(first, 0, 2, [3u8; 2].as_ptr().cast());
            let four = [4u8].as_ptr().cast();
            gl::ClearNamedBufferSubData(
                first,
                gl::R8UI,
                2,
                2,
                gl::RED_INTEGER,
                gl::UNSIGNED_BYTE,
                four,
            );
            gl::CopyNamedBufferSubData(second, first, 0, 4, 2);
            assert_bytes(first, |_| [3, 3, 4, 4, 2, 2, 1, 1]);

            let [uploaded, cleared, copied] = [(); 3].map(|()| create_texture_2d(gl::RGBA8, 1, 1));
            fill_texture(uploaded, 1, &RED);
            clear_texture(cleared, Some(GREEN));
            let corner = |texture| ImageLocation::new(texture, gl::TEXTURE_2D);
            copy_image_locally(corner(uploaded), corner(copied), [1; 3]);
            let mipmapped = create_per_gpu_texture(gl::TEXTURE_2D);
            gl::TextureStorage2D(mipmapped, 2, gl::RGBA8, 2, 2);
            fill_texture(mipmapped, 2, [BLUE; 4].as_flattened());
            gl::GenerateTextureMipmap(mipmapped);
            for gpu in 0..client.gpu_count {
                let texel = |(texture, level)| read_gpu_texels(gpu, texture, level, RGBA_BYTES, 4);
                let actual = [(uploaded, 0), (cleared, 0), (copied, 0), (mipmapped, 1)].map(texel);
                assert_eq!(actual, [RED, GREEN, RED, BLUE], "GPU {gpu}");
            }
        }
    });
}

#[test]
fn client_reads_come_from_the_lowest_gpu_in_the_mask() {
    Case::on_2_and_3_gpus().run(|client| {
        let texture = create_texture_2d(gl::RGBA8, 1, 1);
        create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, texture);
        clear_each_gpu();
        for mask in 1..=client.all_gpus_mask() {
            let (mut texel, (format, kind)) = ([0; 4], RGBA_BYTES);
            let pixel = with_render_mask(mask, || {
                unsafe {
                    gl::GetTextureImage(texture, 0, format, kind, 4, texel.as_mut_ptr().cast())
                };
                read_pixel(0, 0)
            });
            assert_eq!(
                [pixel, texel],
                [get_gpu_color(mask.trailing_zeros()); 2],
                "mask {mask:#b}"
            );
        }
    });
}

#[test]
fn read_gpu_serves_client_reads_only_while_the_mask_is_full() {
    for read_gpu in 0..3 {
        let case = Case::new().set("gpus", 3).set("read_gpu", read_gpu);
        case.tolerate("portability").run(|_| {
            let texture = create_texture_2d(gl::RGBA8, 1, 1);
            create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, texture);
            clear_each_gpu();
            let (mut texel, (format, kind)) = ([0; 4], RGBA_BYTES);
            unsafe { gl::GetTextureImage(texture, 0, format, kind, 4, texel.as_mut_ptr().cast()) };
            assert_eq!([read_pixel(0, 0), texel], [get_gpu_color(read_gpu); 2]);
            assert_eq!(
                read_buffer_bytes(create_per_gpu_buffer(get_gpu_color), 4),
                get_gpu_color(read_gpu)
            );
            assert_eq!(
                with_render_mask(0b011, || read_pixel(0, 0)),
                get_gpu_color(0)
            );
            assert_eq!(
                with_render_mask(0b110, || read_pixel(0, 0)),
                get_gpu_color(1)
            );
        });
    }
}
