//! Each way for a command to use a large coherent mapping finds what was written just before it.

use crate::{mappings::map_buffer, support::*};

const ACCESS: GLbitfield = gl::MAP_WRITE_BIT | gl::MAP_PERSISTENT_BIT | gl::MAP_COHERENT_BIT;
/// The mapping begins inside the buffer, so that offsets in the two differ.
const START: usize = 1024;
const LENGTH: usize = 1 << 20;
/// Offsets far enough apart that scanning one for writes does not cover another.
const OFFSETS: [usize; 4] = [8 << 10, 100 << 10, 300 << 10, 700 << 10];

struct Ring {
    name: GLuint,
    bytes: *mut u8,
}

impl Ring {
    fn write(&self, offset: usize, data: &[u8]) {
        unsafe {
            self.bytes
                .add(offset - START)
                .copy_from(data.as_ptr(), data.len())
        }
    }

    fn write_words(&self, offset: usize, words: &[u32]) {
        self.write(
            offset,
            &Vec::from_iter(words.iter().flat_map(|word| word.to_ne_bytes())),
        );
    }

    /// Writes vertices of 1 KiB each, so that each is in its own block. The colour comes after the
    /// position.
    fn write_triangle(&self, first: usize, color: Color) {
        for (index, corner) in TRIANGLE.iter().enumerate() {
            let offset = START + (first + index) * 1024;
            self.write(offset, &floats_to_bytes(corner));
            self.write(offset + 512, &to_vec4_bytes(color));
        }
    }

    fn bind_vertices(&self) {
        create_attribute_program();
        create_vertex_array();
        unsafe {
            gl::BindVertexBuffer(3, self.name, START as _, 1024);
            for (attribute, components, offset) in [(0, 2, 0), (1, 4, 512)] {
                gl::VertexAttribFormat(attribute, components, gl::FLOAT, gl::FALSE, offset);
                gl::VertexAttribBinding(attribute, 3);
                gl::EnableVertexAttribArray(attribute);
            }
        }
    }
}

/// `render` writes a colour to the mapping, and draws it from there.
fn assert_draws_from_mapping(render: impl Fn(&Ring, Color)) {
    Case::on_2_and_3_gpus().run(|_| {
        for color in [RED, GREEN] {
            let name = create_buffer(&vec![0; START + LENGTH], ACCESS | gl::DYNAMIC_STORAGE_BIT);
            let bytes = map_buffer(name, START, LENGTH, ACCESS).as_mut_ptr();
            clear_to_color(BLACK);
            render(&Ring { name, bytes }, color);
            assert_pixel(0, 0, |_| color);
        }
    });
}

#[test]
fn blocks_at_any_index() {
    let blocks = [
        (gl::UNIFORM_BUFFER, "uniform"),
        (gl::SHADER_STORAGE_BUFFER, "buffer"),
    ];
    assert_draws_from_mapping(|ring, color| unsafe {
        for ((target, kind), offset) in blocks.into_iter().zip(OFFSETS) {
            let block =
                format!("layout(std140, binding = 7) {kind} Block {{ vec4 colors[100]; }};");
            create_fill_program(&block, "colors[99]");
            gl::BindBuffersRange(
                target,
                6,
                2,
                [0, ring.name].as_ptr(),
                [0, offset as _].as_ptr(),
                [1600; 2].as_ptr(),
            );
            ring.write(offset + 99 * 16, &to_vec4_bytes(color));
            draw_triangle();
            assert_pixel(0, 0, |_| color);
            gl::BindBufferBase(target, 7, ring.name);
            create_fill_program(&block, "colors[99]");
            ring.write(99 * 16, &to_vec4_bytes(color));
            draw_triangle();
        }
    });
}

#[test]
fn a_buffer_texture() {
    assert_draws_from_mapping(|ring, color| unsafe {
        let texels = create_texture(gl::TEXTURE_BUFFER);
        gl::TextureBuffer(texels, gl::RGBA8, ring.name);
        gl::BindTextureUnit(0, texels);
        create_fill_program("uniform samplerBuffer texels;", "texelFetch(texels, 2048)");
        ring.write(OFFSETS[0], &color);
        draw_triangle();
    });
}

#[test]
fn vertices_in_order() {
    assert_draws_from_mapping(|ring, color| unsafe {
        ring.bind_vertices();
        ring.write_triangle(500, color);
        gl::DrawArrays(gl::TRIANGLES, 500, 3);
        assert_pixel(0, 0, |_| color);
        clear_to_color(BLACK);
        ring.write_triangle(600, color);
        gl::MultiDrawArrays(gl::TRIANGLES, [0, 600].as_ptr(), [3, 3].as_ptr(), 2);
    });
}

#[test]
fn indices_and_the_vertices_that_they_name() {
    assert_draws_from_mapping(|ring, color| unsafe {
        ring.bind_vertices();
        gl::BindBuffer(gl::ELEMENT_ARRAY_BUFFER, ring.name);
        ring.write_triangle(500, color);
        // The last index lies in the next block.
        ring.write_words(OFFSETS[0] - 8, &[400, 401, 402]);
        gl::DrawElementsBaseVertex(
            gl::TRIANGLES,
            3,
            gl::UNSIGNED_INT,
            (OFFSETS[0] - 8) as _,
            100,
        );
    });
}

#[test]
fn an_instanced_attribute() {
    assert_draws_from_mapping(|ring, color| unsafe {
        ring.bind_vertices();
        ring.write_triangle(0, WHITE);
        gl::BindVertexBuffer(4, ring.name, OFFSETS[1] as _, 1024);
        gl::VertexAttribBinding(1, 4);
        gl::VertexBindingDivisor(4, 2);
        ring.write(OFFSETS[1] + (50 + 2) * 1024 + 512, &to_vec4_bytes(color));
        gl::DrawArraysInstancedBaseInstance(gl::TRIANGLES, 0, 3, 5, 50);
    });
}

#[test]
fn indirect_parameters() {
    assert_draws_from_mapping(|ring, color| unsafe {
        ring.bind_vertices();
        gl::BindBuffer(gl::DRAW_INDIRECT_BUFFER, ring.name);
        ring.write_triangle(500, color);
        ring.write_words(OFFSETS[0] + 2048, &[3, 1, 500, 0]);
        gl::MultiDrawArraysIndirect(gl::TRIANGLES, OFFSETS[0] as _, 3, 1024);
    });
}

#[test]
fn fixed_function_arrays() {
    assert_draws_from_mapping(|ring, color| unsafe {
        gl::BindBuffer(gl::ARRAY_BUFFER, ring.name);
        gl::VertexPointer(2, gl::FLOAT, 1024, START as _);
        gl::ColorPointer(4, gl::FLOAT, 1024, (START + 512) as _);
        gl::EnableClientState(gl::VERTEX_ARRAY);
        gl::EnableClientState(gl::COLOR_ARRAY);
        ring.write_triangle(500, color);
        gl::DrawArrays(gl::TRIANGLES, 500, 3);
    });
}

#[test]
fn pixels_and_copies() {
    assert_draws_from_mapping(|ring, color| unsafe {
        let image = create_texture_2d(gl::RGBA8, 1, 1);
        ring.write(OFFSETS[2], &color);
        with_bound_buffer(gl::PIXEL_UNPACK_BUFFER, ring.name, || {
            gl::TextureSubImage2D(
                image,
                0,
                0,
                0,
                1,
                1,
                gl::RGBA,
                gl::UNSIGNED_BYTE,
                OFFSETS[2] as _,
            )
        });
        create_texel_program(image);
        draw_triangle();

        let copy = create_buffer(&[0; 4], PER_GPU);
        ring.write(OFFSETS[3], &color);
        gl::CopyNamedBufferSubData(ring.name, copy, OFFSETS[3] as _, 0, 4);
        assert_bytes(copy, |_| color);
    });
}

#[test]
fn a_later_upload_or_copy_wins_over_a_write_that_nothing_has_used() {
    assert_draws_from_mapping(|ring, color| unsafe {
        let (source, data) = (
            create_buffer(&to_vec4_bytes(color), 0),
            to_vec4_bytes(color),
        );
        ring.write(OFFSETS[0], &to_vec4_bytes(WHITE));
        gl::CopyNamedBufferSubData(source, ring.name, 0, OFFSETS[0] as _, 16);
        ring.write(OFFSETS[1], &to_vec4_bytes(WHITE));
        gl::NamedBufferSubData(ring.name, OFFSETS[1] as _, 16, data.as_ptr().cast());
        create_buffer_color_program(source);
        for offset in [OFFSETS[0], OFFSETS[1]] {
            gl::BindBufferRange(gl::UNIFORM_BUFFER, 0, ring.name, offset as _, 16);
            draw_triangle();
            assert_pixel(0, 0, |_| color);
        }
    });
}

#[test]
fn each_gpus_own_indices() {
    assert_draws_from_mapping(|ring, color| unsafe {
        ring.bind_vertices();
        let first = |gpu| 300 * gpu as u16;
        let indices = create_per_gpu_buffer(|gpu| {
            [0, 1, 2]
                .map(|index| (first(gpu) + index).to_ne_bytes())
                .concat()
        });
        gl::BindBuffer(gl::ELEMENT_ARRAY_BUFFER, indices);
        (0..get_gpu_count()).for_each(|gpu| ring.write_triangle(first(gpu).into(), color));
        gl::DrawElements(gl::TRIANGLES, 3, gl::UNSIGNED_SHORT, null());
    });
}

#[test]
fn each_gpus_own_indirect_parameters() {
    assert_draws_from_mapping(|ring, color| unsafe {
        ring.bind_vertices();
        let parameters =
            create_per_gpu_buffer(|gpu| [3, 1, 300 * gpu, 0].map(u32::to_ne_bytes).concat());
        gl::BindBuffer(gl::DRAW_INDIRECT_BUFFER, parameters);
        (0..get_gpu_count()).for_each(|gpu| ring.write_triangle(300 * gpu as usize, color));
        gl::DrawArraysIndirect(gl::TRIANGLES, null());
    });
}

#[test]
fn the_last_draw_of_an_indexed_multi_draw() {
    for is_indirect in [false, true] {
        assert_draws_from_mapping(|ring, color| unsafe {
            ring.bind_vertices();
            ring.write_triangle(500, color);
            let (indices, parameters, kind) = (OFFSETS[1], OFFSETS[2], gl::UNSIGNED_INT);
            ring.write_words(indices, &[100, 101, 102]);
            gl::BindBuffer(gl::ELEMENT_ARRAY_BUFFER, ring.name);
            gl::BindBuffer(gl::DRAW_INDIRECT_BUFFER, ring.name);
            if is_indirect {
                ring.write_words(parameters + 4096, &[3, 1, indices as u32 / 4, 400, 0]);
                gl::MultiDrawElementsIndirect(gl::TRIANGLES, kind, parameters as _, 2, 4096);
            } else {
                let starts = [OFFSETS[0] as _, indices as _];
                gl::MultiDrawElementsBaseVertex(
                    gl::TRIANGLES,
                    [3, 3].as_ptr(),
                    kind,
                    starts.as_ptr(),
                    2,
                    [0, 400].as_ptr(),
                );
            }
        });
    }
}
