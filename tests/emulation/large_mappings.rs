//! A command does not access the parts of a large mapping that it does not use, and the mapping
//! shows what each GPU has written to its own part.

use crate::mappings::{map_buffer, unmap_buffer};
use crate::support::*;

const WRITE: GLbitfield = gl::MAP_WRITE_BIT | gl::MAP_PERSISTENT_BIT | gl::MAP_COHERENT_BIT;
const READ_WRITE: GLbitfield = WRITE | gl::MAP_READ_BIT;
const LENGTH: usize = 1 << 20;
const STORAGE: &str = "layout(binding = 2) buffer All { vec4 colors[]; };";

fn create_mapped_buffer(access: GLbitfield) -> (GLuint, &'static mut [u8]) {
    let name = create_buffer(&vec![0; LENGTH], access | gl::DYNAMIC_STORAGE_BIT);
    (name, map_buffer(name, 0, LENGTH, access))
}

fn write_bytes(mapping: &mut [u8], offset: usize, bytes: &[u8]) {
    mapping[offset..][..bytes.len()].copy_from_slice(bytes);
}

/// Runs `work` with a guard page in the second half of `mapping`, so the process crashes if the
/// layer scans it for writes. With `schedule` set there is no guard page, since the layer may then
/// scan anywhere.
fn run_with_guard_page(mapping: &mut [u8], work: impl FnOnce(&mut [u8])) {
    let page = (mapping.as_ptr() as usize + LENGTH / 2).next_multiple_of(4096);
    let protect = |access| assert_eq!(unsafe { libc::mprotect(page as _, 4096, access) }, 0);
    if std::env::var_os("GLMULTICAST_SCHEDULE").is_none() {
        protect(libc::PROT_NONE);
    }
    work(mapping);
    protect(libc::PROT_READ | libc::PROT_WRITE);
}

fn create_buffer_texture(buffer: GLuint) -> GLuint {
    let name = create_texture(gl::TEXTURE_BUFFER);
    unsafe { gl::TextureBuffer(name, gl::RGBA32F, buffer) };
    name
}

fn get_indexed_integer(pname: GLenum, index: u32) -> u32 {
    let mut value = 0;
    unsafe { gl::GetIntegeri_v(pname, index, &mut value) };
    value as u32
}

/// Each draws with the `to_vec4_bytes` at byte 4096 of the buffer, all of which it binds.
const WHOLE_BINDINGS: [fn(GLuint); 4] = [
    |name| unsafe {
        gl::BindBufferBase(gl::SHADER_STORAGE_BUFFER, 2, name);
        create_fill_program(STORAGE, "colors.length() == 65536 ? colors[256] : vec4(0)");
    },
    |name| unsafe {
        gl::BindBufferRange(
            gl::SHADER_STORAGE_BUFFER,
            2,
            name,
            1024,
            LENGTH as isize - 2048,
        );
        create_fill_program(STORAGE, "colors.length() == 65408 ? colors[192] : vec4(0)");
    },
    |name| unsafe {
        gl::BindTextureUnit(3, create_buffer_texture(name));
        create_fill_program(
            "layout(binding = 3) uniform samplerBuffer all;",
            "texelFetch(all, 256)",
        );
    },
    |name| unsafe {
        gl::BindImageTexture(
            1,
            create_buffer_texture(name),
            0,
            0,
            0,
            gl::READ_WRITE,
            gl::RGBA32F,
        );
        create_fill_program(
            "layout(binding = 1, rgba32f) uniform imageBuffer all;",
            "imageLoad(all, 256)",
        );
    },
];

#[test]
fn a_buffer_that_is_bound_whole_is_read_without_a_copy() {
    Case::on_2_and_3_gpus().run(|_| {
        for access in [WRITE, READ_WRITE] {
            for bind in WHOLE_BINDINGS {
                let (name, mapping) = create_mapped_buffer(access);
                bind(name);
                for color in [RED, GREEN] {
                    run_with_guard_page(mapping, |mapping| {
                        write_bytes(mapping, 4096, &to_vec4_bytes(color));
                        draw_triangle();
                        assert_pixel(0, 0, |_| color);
                    });
                }
                unmap_buffer(name);
                clear_to_color(BLACK);
                draw_triangle();
                assert_pixel(0, 0, |_| GREEN);
            }
        }
    });
}

#[test]
fn the_program_finds_its_bindings_and_names_as_it_left_them() {
    create_copy_path_case().run(|_| unsafe {
        let (name, _) = create_mapped_buffer(WRITE);
        let state = || {
            let at_units = [
                (gl::SHADER_STORAGE_BUFFER_BINDING, 2),
                (gl::SHADER_STORAGE_BUFFER_START, 2),
                (gl::SHADER_STORAGE_BUFFER_SIZE, 2),
                (gl::TEXTURE_BINDING_BUFFER, 3),
                (gl::IMAGE_BINDING_NAME, 1),
                (gl::IMAGE_BINDING_ACCESS, 1),
                (gl::IMAGE_BINDING_FORMAT, 1),
            ];
            let exists = |name| (gl::IsBuffer(name), gl::IsTexture(name));
            (
                at_units.map(|(pname, index)| get_indexed_integer(pname, index)),
                [gl::SHADER_STORAGE_BUFFER_BINDING, gl::ACTIVE_TEXTURE].map(get_integer),
                Vec::from_iter((1..40).map(exists)),
            )
        };
        for bind in WHOLE_BINDINGS {
            bind(name);
            gl::BindBuffer(gl::SHADER_STORAGE_BUFFER, 0);
            let before = state();
            draw_triangle();
            assert_eq!(state(), before);
        }
    });
}

#[test]
fn any_free_name_can_be_chosen_after_a_draw() {
    Case::on_2_and_3_gpus().run(|_| unsafe {
        let (name, mapping) = create_mapped_buffer(WRITE);
        write_bytes(mapping, 4096, &to_vec4_bytes(GREEN));
        WHOLE_BINDINGS[0](name);
        let mut chosen = 0;
        for step in 3..5 {
            let newest = create_buffer(&[0], 0);
            draw_triangle();
            // Mesa 26 hands out the names below a chosen one.
            chosen = (newest + 5 - step).max(chosen + 1);
            gl::BindBuffer(gl::ARRAY_BUFFER, chosen);
            let mut size = -1;
            gl::GetBufferParameteriv(gl::ARRAY_BUFFER, gl::BUFFER_SIZE, &mut size);
            assert_eq!(size, 0);
            gl::BufferData(
                gl::ARRAY_BUFFER,
                1,
                [step as u8].as_ptr().cast(),
                gl::STATIC_DRAW,
            );
            assert_pixel(0, 0, |_| GREEN);
        }
    });
}

#[test]
fn a_shader_sees_each_gpus_own_bytes_and_what_gl_wrote() {
    create_copy_path_case().run(|client| unsafe {
        for bind in WHOLE_BINDINGS {
            let name = create_buffer(&vec![0; LENGTH], WRITE | PER_GPU);
            let mapping = map_buffer(name, 0, LENGTH, WRITE);
            bind(name);
            write_bytes(mapping, 4096, &to_vec4_bytes(WHITE));
            draw_triangle();
            assert_pixel(0, 0, |_| WHITE);
            gl::NamedBufferSubData(name, 4096, 16, to_vec4_bytes(RED).as_ptr().cast());
            draw_triangle();
            assert_pixel(0, 0, |_| RED);
            multicast_upload(1 << client.last_gpu(), name, 4096, &to_vec4_bytes(BLUE));
            for _before_and_after_a_wait in 0..2 {
                draw_triangle();
                assert_pixel(
                    0,
                    0,
                    |gpu| if gpu == client.last_gpu() { BLUE } else { RED },
                );
            }
        }
    });
}

#[test]
fn after_a_read_from_one_gpu_the_program_may_write_again() {
    Case::on_2_and_3_gpus().run(|client| unsafe {
        let (name, mapping) = create_mapped_buffer(WRITE);
        WHOLE_BINDINGS[0](name);
        let quick = get_integer(gl::CURRENT_PROGRAM);
        let slow = create_fill_program(
            "vec4 slow() { vec4 v = gl_FragCoord; for (int i = 0; i < 60000; i++) v = sin(v); return v; }",
            "slow()",
        );
        write_bytes(mapping, 4096, &to_vec4_bytes(GREEN));
        gl::UseProgram(quick as _);
        draw_triangle();
        gl::UseProgram(slow);
        with_render_mask(1 << client.last_gpu(), || (0..10).for_each(|_| draw_triangle()));
        gl::UseProgram(quick as _);
        draw_triangle();
        let (mut pixel, (format, kind)) = ([0u8; 4], RGBA_BYTES);
        gl::ReadPixels(0, 0, 1, 1, format, kind, pixel.as_mut_ptr().cast());
        write_bytes(mapping, 4096, &to_vec4_bytes(RED));
        assert_pixel(0, 0, |_| GREEN);
    });
}

#[test]
fn a_shader_that_adds_does_so_once_on_each_gpu() {
    Case::on_2_and_3_gpus().run(|_| unsafe {
        let (name, mapping) = create_mapped_buffer(READ_WRITE);
        gl::BindBufferBase(gl::SHADER_STORAGE_BUFFER, 0, name);
        use_compute_program("void add(inout uint a) { a += 2; } void main() { add(words[1]); }");
        mapping[4] = 5;
        dispatch_with_barrier();
        gl::Finish();
        assert_eq!(mapping[4], 7);
    });
}

fn use_compute_program(code: &str) {
    let source = format!(
        "#version 450
        layout(local_size_x = 1) in;
        layout(binding = 0) buffer All {{ uint words[]; }};
        {code}"
    );
    create_program(&[(gl::COMPUTE_SHADER, &source)]);
}

/// `storage/undefined` is based on the bound range, in which the GPUs do store different values.
fn create_masked_store_case() -> Case {
    Case::on_2_and_3_gpus().tolerate("storage/undefined")
}

/// Returns a mapping, and a function `(gpu, word_index, value)` that makes one GPU store a value in
/// it.
fn create_store_target() -> (&'static [u8], impl Fn(u32, u32, u32)) {
    let (name, mapping) = create_mapped_buffer(READ_WRITE);
    unsafe { gl::BindBufferBase(gl::SHADER_STORAGE_BUFFER, 0, name) };
    use_compute_program(
        "layout(location = 0) uniform uvec2 store; void main() { words[store.x] = store.y; }",
    );
    (mapping, |gpu, word, value| {
        unsafe { gl::Uniform2ui(0, word, value) };
        with_render_mask(1 << gpu, dispatch_with_barrier);
    })
}

#[test]
fn each_gpus_part_of_one_bound_range_shows() {
    create_masked_store_case().run(|client| unsafe {
        let (mapping, store) = create_store_target();
        // The GPUs swap words, and then store the same values again.
        for (first, value) in [(0, 10), (1, 20), (1, 20)] {
            let word = |gpu: u32| (gpu + first) % client.gpu_count;
            (0..client.gpu_count).for_each(|gpu| store(gpu, word(gpu), value + gpu));
            gl::Finish();
            for gpu in 0..client.gpu_count {
                assert_eq!(u32::from(mapping[4 * word(gpu) as usize]), value + gpu);
            }
        }
    });
}

#[test]
fn a_part_stays_when_another_gpu_writes_after_a_wait() {
    create_masked_store_case().run(|client| unsafe {
        let (mapping, store) = create_store_target();
        for gpu in 0..client.gpu_count {
            store(gpu, gpu * 5000, 1 + gpu);
            gl::Finish();
        }
        (0..client.gpu_count)
            .for_each(|gpu| assert_eq!(u32::from(mapping[gpu as usize * 20_000]), 1 + gpu));
    });
}

#[test]
fn the_gpus_alternately_write_one_word() {
    create_masked_store_case().run(|client| unsafe {
        for first_gpu_value in [0, 3] {
            let (mapping, store) = create_store_target();
            for (gpu, value) in [
                (0, first_gpu_value),
                (client.last_gpu(), 9),
                (0, first_gpu_value),
                (client.last_gpu(), 9),
            ] {
                store(gpu, 0, value);
                gl::Finish();
                assert_eq!(u32::from(mapping[0]), value);
            }
        }
    });
}

#[test]
fn each_gpus_read_back_shows_at_its_own_offset() {
    Case::on_2_and_3_gpus().run(|client| unsafe {
        let (name, mapping) = create_mapped_buffer(READ_WRITE);
        let (color, (format, kind)) = (|gpu: u32| [RED, GREEN, BLUE][gpu as usize], RGBA_BYTES);
        for gpu in 0..client.gpu_count {
            with_render_mask(1 << gpu, || {
                clear_to_color(color(gpu));
                let read = || gl::ReadPixels(0, 0, 1, 1, format, kind, (4 * gpu as usize) as _);
                with_bound_buffer(gl::PIXEL_PACK_BUFFER, name, read);
            });
        }
        run_with_guard_page(mapping, |_| gl::Finish());
        (0..client.gpu_count)
            .for_each(|gpu| assert_eq!(mapping[4 * gpu as usize..][..4], color(gpu)));
    });
}

/// Writes a triangle for each GPU at a different vertex index. Returns a function from a GPU to
/// that index.
fn write_triangles(name: GLuint, mapping: &mut [u8]) -> impl Fn(u32) -> u32 + use<> {
    let first = |gpu| 1000 * (gpu + 1);
    for gpu in 0..get_gpu_count() {
        write_bytes(
            mapping,
            8 * first(gpu) as usize,
            &floats_to_bytes(TRIANGLE.as_flattened()),
        );
    }
    unsafe {
        gl::BindBuffer(gl::ARRAY_BUFFER, name);
        gl::VertexPointer(2, gl::FLOAT, 0, null());
        gl::EnableClientState(gl::VERTEX_ARRAY);
        gl::Color4ubv(GREEN.as_ptr());
    }
    first
}

#[test]
fn each_gpus_own_indices_and_parameters_name_what_is_searched() {
    Case::on_2_and_3_gpus().run(|_| unsafe {
        let (name, mapping) = create_mapped_buffer(WRITE);
        let first = write_triangles(name, mapping);
        let words =
            |words: &[u32]| Vec::from_iter(words.iter().flat_map(|word| word.to_ne_bytes()));
        let indices =
            create_per_gpu_buffer(|gpu| words(&[0, 1, 2].map(|index| first(gpu) / 2 + index)));
        let parameters = create_per_gpu_buffer(|gpu| words(&[3, 1, 0, first(gpu) / 2, 0]));
        gl::BindBuffer(gl::ELEMENT_ARRAY_BUFFER, indices);
        gl::BindBuffer(gl::DRAW_INDIRECT_BUFFER, parameters);
        run_with_guard_page(mapping, |_| {
            gl::DrawElementsIndirect(gl::TRIANGLES, gl::UNSIGNED_INT, null());
            assert_pixel(0, 0, |_| GREEN);
        });
    });
}

#[test]
fn a_stall_does_not_widen_the_search() {
    Case::on_2_and_3_gpus().run(|client| {
        for stalled in [0, client.last_gpu()] {
            let (name, mapping) = create_mapped_buffer(WRITE);
            create_buffer_color_program(name);
            run_with_guard_page(mapping, |mapping| {
                let fence = Fence::stall_gpu(stalled);
                write_bytes(mapping, 0, &to_vec4_bytes(RED));
                draw_triangle();
                // The stalled GPU reads only after the signal.
                write_bytes(mapping, 0, &to_vec4_bytes(GREEN));
                fence.signal(client.last_gpu() - stalled, 1);
                with_render_mask(1 << stalled, || assert_eq!(read_pixel(0, 0), GREEN));
            });
        }
    });
}

#[test]
fn transform_feedback_shows_and_a_deleted_buffer_keeps_its_writes() {
    Case::on_2_and_3_gpus().run(|_| unsafe {
        let (name, mapping) = create_mapped_buffer(READ_WRITE);
        let source = "#version 450
            layout(xfb_buffer = 0, xfb_offset = 0) out uint value;
            void main() { value = 7u + gl_VertexID; }";
        create_program(&[(gl::VERTEX_SHADER, source)]);
        gl::BindBufferRange(gl::TRANSFORM_FEEDBACK_BUFFER, 0, name, 256, 12);
        run_with_guard_page(mapping, |_| {
            gl::BeginTransformFeedback(gl::TRIANGLES);
            draw_triangle();
            gl::EndTransformFeedback();
            gl::Finish();
        });
        assert_eq!([mapping[256], mapping[264]], [7, 9]);

        WHOLE_BINDINGS[2](name);
        write_bytes(mapping, 4096, &to_vec4_bytes(BLUE));
        gl::DeleteBuffers(1, &name);
        draw_triangle();
        assert_pixel(0, 0, |_| BLUE);
    });
}
