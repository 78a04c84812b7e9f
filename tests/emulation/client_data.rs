//! Data in the client's memory reaches every GPU as it was at the call.

use crate::support::*;
use std::hint::black_box;

#[test]
fn client_arrays_with_every_kind_of_draw() {
    Case::on_2_and_3_gpus().run(|_| unsafe {
        create_attribute_program();
        // The triangle starts at vertex 2, so a range measured from 0 would miss its end.
        let mut positions = [[0.0; 2], [0.0; 2], TRIANGLE[0], TRIANGLE[1], TRIANGLE[2]];
        let mut colors = [BLACK; 5];
        gl::VertexAttribPointer(0, 2, gl::FLOAT, gl::FALSE, 0, positions.as_mut_ptr().cast());
        gl::VertexAttribPointer(
            1,
            4,
            gl::UNSIGNED_BYTE,
            gl::TRUE,
            0,
            colors.as_mut_ptr().cast(),
        );
        (0..2).for_each(|attribute| gl::EnableVertexAttribArray(attribute));
        let (mode, short) = (gl::TRIANGLES, gl::UNSIGNED_SHORT);
        let (indices, based) = ([2u16, 3, 4], [0u16, 1, 2]);
        let restarted = [u16::MAX, 2, 3, 4];
        let index_buffer = create_buffer(&[2, 3, 4], 0);
        gl::Enable(gl::PRIMITIVE_RESTART_FIXED_INDEX);
        let draws: [&dyn Fn(); 10] = [
            &|| gl::DrawArrays(mode, 2, 3),
            &|| gl::DrawArraysInstanced(mode, 2, 3, 2),
            &|| gl::MultiDrawArrays(mode, [0, 2].as_ptr(), [1, 3].as_ptr(), 2),
            &|| gl::DrawElements(mode, 3, short, indices.as_ptr().cast()),
            &|| gl::DrawElements(mode, 4, short, restarted.as_ptr().cast()),
            &|| gl::DrawElementsBaseVertex(mode, 3, short, based.as_ptr().cast(), 2),
            &|| gl::DrawRangeElements(mode, 2, 4, 3, short, indices.as_ptr().cast()),
            &|| gl::MultiDrawElements(mode, &3, short, &indices.as_ptr().cast(), 1),
            &|| {
                with_bound_buffer(gl::ELEMENT_ARRAY_BUFFER, index_buffer, || {
                    gl::DrawElements(mode, 3, gl::UNSIGNED_BYTE, null())
                })
            },
            &|| {
                gl::Begin(mode);
                (2..5).for_each(|vertex| gl::ArrayElement(vertex));
                gl::End();
            },
        ];
        for (index, draw) in (0..).zip(draws) {
            black_box(&mut colors).fill(get_gpu_color(index));
            draw();
            black_box(&mut colors).fill(RED);
            assert_pixel(0, 0, |_| get_gpu_color(index));
        }
    });
}

#[test]
fn interleaved_and_instanced_client_arrays() {
    #[repr(C)]
    struct Vertex(Color, [f32; 2]);
    Case::on_2_and_3_gpus().run(|_| unsafe {
        let vertices = TRIANGLE.map(|position| Vertex(GREEN, position));
        gl::InterleavedArrays(gl::C4UB_V2F, 0, vertices.as_ptr().cast());
        draw_triangle();
        assert_pixel(0, 0, |_| GREEN);
        gl::DisableClientState(gl::COLOR_ARRAY);

        create_attribute_program();
        let colors: Vec<Color> = (0..8).map(get_gpu_color).collect();
        gl::VertexAttribPointer(1, 4, gl::UNSIGNED_BYTE, gl::TRUE, 0, colors.as_ptr().cast());
        gl::VertexAttribDivisor(1, 1);
        gl::EnableVertexAttribArray(1);
        gl::DrawArraysInstancedBaseInstance(gl::TRIANGLES, 0, 3, 5, 3);
        assert_pixel(0, 0, |_| get_gpu_color(7));
        let mut pointer = null_mut();
        gl::GetVertexAttribPointerv(1, gl::VERTEX_ATTRIB_ARRAY_POINTER, &raw mut pointer);
        assert_eq!(pointer.cast_const(), colors.as_ptr().cast());
    });
}

#[test]
fn the_unpack_state_shapes_uploads_from_memory_and_from_buffers() {
    Case::on_2_and_3_gpus().run(|client| unsafe {
        // Rows of five RGB texels, padded to 16 bytes, and three rows to an image.
        let state = [
            (gl::UNPACK_ROW_LENGTH, 5),
            (gl::UNPACK_ALIGNMENT, 8),
            (gl::UNPACK_IMAGE_HEIGHT, 3),
            (gl::UNPACK_SKIP_PIXELS, 2),
            (gl::UNPACK_SKIP_ROWS, 1),
            (gl::UNPACK_SKIP_IMAGES, 1),
        ];
        state
            .iter()
            .for_each(|&(name, value)| gl::PixelStorei(name, value));
        let data = generate_pattern(1, 3 * 48);
        let texel = |index: usize| {
            let start = 48 * (1 + index / 4) + 16 * (1 + index / 2 % 2) + 3 * (2 + index % 2);
            [data[start], data[start + 1], data[start + 2], 255]
        };
        let expected: Vec<u8> = (0..8).flat_map(texel).collect();
        let in_buffer = create_buffer(&[&[0; 8], &data[..]].concat(), 0);
        for (source, pointer) in [(0, data.as_ptr().cast()), (in_buffer, 8 as *const GLvoid)] {
            let texture = create_texture(gl::TEXTURE_3D);
            gl::TextureStorage3D(texture, 1, gl::RGBA8, 2, 2, 2);
            with_bound_buffer(gl::PIXEL_UNPACK_BUFFER, source, || {
                gl::TextureSubImage3D(
                    texture,
                    0,
                    0,
                    0,
                    0,
                    2,
                    2,
                    2,
                    gl::RGB,
                    gl::UNSIGNED_BYTE,
                    pointer,
                );
            });
            for gpu in 0..client.gpu_count {
                assert_eq!(
                    read_gpu_texels(gpu, texture, 0, RGBA_BYTES, 32),
                    expected,
                    "GPU {gpu}"
                );
            }
        }
    });
}

#[test]
fn the_pack_state_shapes_reads_from_any_gpu() {
    Case::on_2_and_3_gpus().run(|client| unsafe {
        clear_each_gpu();
        gl::PixelStorei(gl::PACK_ROW_LENGTH, 3);
        gl::PixelStorei(gl::PACK_SKIP_PIXELS, 1);
        for gpu in 0..client.gpu_count {
            let (mut actual, (format, kind)) = ([WHITE; 6], RGBA_BYTES);
            with_render_mask(1 << gpu, || {
                gl::ReadPixels(0, 0, 1, 2, format, kind, actual.as_mut_ptr().cast())
            });
            assert_eq!(
                actual,
                [
                    WHITE,
                    get_gpu_color(gpu),
                    WHITE,
                    WHITE,
                    get_gpu_color(gpu),
                    WHITE
                ]
            );
        }
    });
}

#[test]
fn an_upload_reads_no_further_than_its_last_texel() {
    Case::on_2_and_3_gpus().run(|client| unsafe {
        // Two RGB rows, the first padded, that end where readable memory ends.
        let page = libc::sysconf(libc::_SC_PAGESIZE) as usize;
        let (access, kind) = (
            libc::PROT_READ | libc::PROT_WRITE,
            libc::MAP_PRIVATE | libc::MAP_ANONYMOUS,
        );
        let end = libc::mmap(null_mut(), 2 * page, access, kind, -1, 0).byte_add(page);
        assert_eq!(libc::mprotect(end, page, libc::PROT_NONE), 0);
        let rows = end.byte_sub(7);
        rows.cast::<[u8; 7]>().write([1, 2, 3, 0, 4, 5, 6]);
        let texture = create_texture_2d(gl::RGBA8, 1, 2);
        gl::TextureSubImage2D(texture, 0, 0, 0, 1, 2, gl::RGB, gl::UNSIGNED_BYTE, rows);
        assert_eq!(
            read_gpu_texels(client.last_gpu(), texture, 0, RGBA_BYTES, 8),
            [1, 2, 3, 255, 4, 5, 6, 255]
        );
    });
}

#[test]
fn every_gpu_gets_client_arrays_if_the_driver_reports_no_profile() {
    glmulticast_tests::fake_driver::use_fake_driver(Case::new(), "GL_FAKE_no_profile").run(
        |_| unsafe {
            let mut corners = [-1.0_f32, -1.0, 3.0, -1.0, -1.0, 3.0];
            clear_to_color(BLACK);
            gl::EnableClientState(gl::VERTEX_ARRAY);
            gl::VertexPointer(2, gl::FLOAT, 0, corners.as_mut_ptr().cast());
            gl::DrawArrays(gl::TRIANGLES, 0, 3);
            std::ptr::write_volatile(&mut corners, [0.0; 6]);
            assert_pixel(1, 1, |_| WHITE);
        },
    );
}
