//! Per-GPU buffers and textures, and storage that did not request to be per-GPU.

use crate::support::*;

fn create_storage_case() -> Case {
    Case::on_2_and_3_gpus().set_each("undefined_storage", ["per-gpu", "shared"])
}

/// Runs `body` under each value of `undefined_storage`, and tells it whether that is `shared`.
pub fn run_with_undefined_storage(body: impl Fn(&Client, bool)) {
    for (choice, shared) in [("per-gpu", false), ("shared", true)] {
        let case = Case::on_2_and_3_gpus().set("undefined_storage", choice);
        case.tolerate("portability")
            .run(|client| body(client, shared));
    }
}

fn create_plain_texture() -> GLuint {
    let texture = create_texture(gl::TEXTURE_2D);
    unsafe { gl::TextureStorage2D(texture, 1, gl::RGBA8, 1, 1) };
    texture
}

#[test]
fn the_buffer_flag_reads_back() {
    create_storage_case().run(|_| unsafe {
        for flags in [PER_GPU, gl::PER_GPU_STORAGE_BIT_NV, gl::DYNAMIC_STORAGE_BIT] {
            let buffer = create_buffer(&[0; 4], flags);
            gl::BindBuffer(gl::ARRAY_BUFFER, buffer);
            let name = gl::BUFFER_STORAGE_FLAGS;
            let (mut short, mut long) = ([0; 3], [0; 2]);
            gl::GetBufferParameteriv(gl::ARRAY_BUFFER, name, &mut short[0]);
            gl::GetNamedBufferParameteriv(buffer, name, &mut short[1]);
            gl::GetNamedBufferParameterivEXT(buffer, name, &mut short[2]);
            gl::GetBufferParameteri64v(gl::ARRAY_BUFFER, name, &mut long[0]);
            gl::GetNamedBufferParameteri64v(buffer, name, &mut long[1]);
            assert_eq!((short, long), ([flags as i32; 3], [flags.into(); 2]));
        }
    });
}

#[test]
fn every_storage_command_takes_the_flag() {
    create_storage_case().run(|client| unsafe {
        let allocations: [&dyn Fn(GLuint); 3] = [
            &|_| gl::BufferStorage(gl::ARRAY_BUFFER, 4, null(), PER_GPU),
            &|buffer| gl::NamedBufferStorage(buffer, 4, null(), PER_GPU),
            &|buffer| gl::NamedBufferStorageEXT(buffer, 4, null(), PER_GPU),
        ];
        for allocate in allocations {
            let buffer = generate_name(|count, names| gl::GenBuffers(count, names));
            gl::BindBuffer(gl::ARRAY_BUFFER, buffer);
            allocate(buffer);
            (0..client.gpu_count)
                .for_each(|gpu| multicast_upload(1 << gpu, buffer, 0, &get_gpu_color(gpu)));
            assert_bytes(buffer, get_gpu_color);
        }
    });
}

#[test]
fn the_texture_parameter_reads_back_through_every_command() {
    Case::on_2_and_3_gpus().run(|_| unsafe {
        let (target, name, unit) = (gl::TEXTURE_2D, gl::PER_GPU_STORAGE_NV, gl::TEXTURE0);
        let setters: [&dyn Fn(GLuint, i32); 10] = [
            &|_, value| gl::TexParameteri(target, name, value),
            &|_, value| gl::TexParameterf(target, name, value as f32),
            &|_, value| gl::TexParameteriv(target, name, &value),
            &|_, value| gl::TexParameterfv(target, name, &(value as f32)),
            &|texture, value| gl::TextureParameteri(texture, name, value),
            &|texture, value| gl::TextureParameterfv(texture, name, &(value as f32)),
            &|texture, value| gl::TextureParameteriEXT(texture, target, name, value),
            &|texture, value| gl::TextureParameterfEXT(texture, target, name, value as f32),
            &|_, value| gl::MultiTexParameterivEXT(unit, target, name, &value),
            &|_, value| gl::MultiTexParameterfEXT(unit, target, name, value as f32),
        ];
        let assert_value = |texture, expected: i32| {
            let (mut integers, mut floats) = ([9; 4], [9.0; 4]);
            gl::GetTexParameteriv(target, name, &mut integers[0]);
            gl::GetTextureParameteriv(texture, name, &mut integers[1]);
            gl::GetTextureParameterivEXT(texture, target, name, &mut integers[2]);
            gl::GetMultiTexParameterivEXT(unit, target, name, &mut integers[3]);
            gl::GetTexParameterfv(target, name, &mut floats[0]);
            gl::GetTextureParameterfv(texture, name, &mut floats[1]);
            gl::GetTextureParameterfvEXT(texture, target, name, &mut floats[2]);
            gl::GetMultiTexParameterfvEXT(unit, target, name, &mut floats[3]);
            assert_eq!((integers, floats), ([expected; 4], [expected as f32; 4]));
        };
        for set in setters {
            let texture = create_texture(target);
            gl::BindTexture(target, texture);
            assert_value(texture, 0);
            for value in [1, 0, 1] {
                set(texture, value);
                assert_value(texture, value);
            }
            gl::DeleteTextures(1, &texture);
        }
    });
}

#[test]
fn a_multicast_upload_writes_only_its_mask_and_range() {
    create_storage_case().run(|client| {
        for mask in 1..=client.all_gpus_mask() {
            let buffer = create_buffer(&[1; 6], PER_GPU);
            with_render_mask(0b01, || multicast_upload(mask, buffer, 2, &[7, 8, 9]));
            assert_bytes(buffer, |gpu| {
                if mask_contains(mask, gpu) {
                    [1, 1, 7, 8, 9, 1]
                } else {
                    [1; 6]
                }
            });
        }
    });
}

#[test]
fn each_gpu_draws_from_its_own_instance() {
    create_storage_case().run(|_| unsafe {
        create_buffer_color_program(create_per_gpu_buffer(|gpu| {
            to_vec4_bytes(get_gpu_color(gpu))
        }));
        draw_triangle();
        assert_pixel(0, 0, get_gpu_color);

        clear_to_color(BLACK);
        create_attribute_program();
        gl::VertexAttribPointer(0, 2, gl::FLOAT, gl::FALSE, 0, TRIANGLE.as_ptr().cast());
        gl::BindBuffer(
            gl::ARRAY_BUFFER,
            create_per_gpu_buffer(|gpu| [get_gpu_color(gpu); 3].concat()),
        );
        gl::VertexAttribPointer(1, 4, gl::UNSIGNED_BYTE, gl::TRUE, 0, null());
        (0..2).for_each(|attribute| gl::EnableVertexAttribArray(attribute));
        draw_triangle();
        assert_pixel(0, 0, get_gpu_color);
    });
}

#[test]
fn ordinary_buffer_updates_write_every_instance() {
    create_storage_case().run(|_| unsafe {
        let buffer = create_per_gpu_buffer(|gpu| [gpu as u8; 4]);
        gl::BindBuffer(gl::ARRAY_BUFFER, buffer);
        let (format, kind) = (gl::RED_INTEGER, gl::UNSIGNED_BYTE);
        gl::BufferSubData(gl::ARRAY_BUFFER, 0, 1, [7u8].as_ptr().cast());
        gl::NamedBufferSubData(buffer, 1, 1, [8u8].as_ptr().cast());
        gl::ClearBufferSubData(
            gl::ARRAY_BUFFER,
            gl::R8UI,
            2,
            1,
            format,
            kind,
            [9u8].as_ptr().cast(),
        );
        assert_bytes(buffer, |gpu| [7, 8, 9, gpu as u8]);
        gl::ClearNamedBufferData(buffer, gl::R8UI, format, kind, [5u8].as_ptr().cast());
        assert_bytes(buffer, |_| [5; 4]);
    });
}

#[test]
fn a_multicast_upload_to_shared_storage_ignores_its_mask() {
    run_with_undefined_storage(|_, shared| {
        let buffer = create_buffer(&[1; 4], gl::DYNAMIC_STORAGE_BIT);
        multicast_upload(0b10, buffer, 0, &[2; 4]);
        assert_bytes(
            buffer,
            |gpu| if shared || gpu == 1 { [2; 4] } else { [1; 4] },
        );
    });
}

#[test]
fn shader_writes_to_a_shared_buffer_are_seen_by_every_gpu() {
    run_with_undefined_storage(|client, shared| {
        let counts = create_buffer(&[0; 4], 0);
        create_counting_program(counts);
        for gpu in (0..client.gpu_count).rev() {
            run_between_barriers(|| with_render_mask(1 << gpu, dispatch_with_barrier));
        }
        assert_bytes(counts, |_| {
            if shared { client.gpu_count } else { 1 }.to_ne_bytes()
        });
    });
}

#[test]
fn image_stores_to_a_shared_texture_are_seen_by_every_gpu() {
    let source = "#version 450
        layout(local_size_x = 1) in;
        layout(rgba8, binding = 0) uniform image2D image;
        void main() { imageStore(image, ivec2(0), vec4(1, 0, 0, 1)); }";
    run_with_undefined_storage(|client, shared| unsafe {
        let texture = create_plain_texture();
        fill_texture(texture, 1, &BLUE);
        gl::BindImageTexture(0, texture, 0, gl::FALSE, 0, gl::WRITE_ONLY, gl::RGBA8);
        create_program(&[(gl::COMPUTE_SHADER, source)]);
        run_between_barriers(|| with_render_mask(0b10, dispatch_with_barrier));
        for gpu in 0..client.gpu_count {
            let expected = if shared || gpu == 1 { RED } else { BLUE };
            assert_eq!(
                read_gpu_texels(gpu, texture, 0, RGBA_BYTES, 4),
                expected,
                "GPU {gpu}"
            );
        }
    });
}

#[test]
fn a_client_read_of_undefined_storage_sees_its_last_write() {
    run_with_undefined_storage(|client, _| {
        for gpu in 0..client.gpu_count {
            let counts = create_buffer(&[0; 4], gl::DYNAMIC_STORAGE_BIT | gl::MAP_READ_BIT);
            create_counting_program(counts);
            run_between_barriers(|| with_render_mask(1 << gpu, dispatch_with_barrier));
            assert_eq!(
                read_buffer_bytes(counts, 4),
                1u32.to_ne_bytes(),
                "written by GPU {gpu}"
            );
            unsafe {
                assert_eq!(*gl::MapNamedBuffer(counts, gl::READ_ONLY).cast::<u32>(), 1);
                gl::UnmapNamedBuffer(counts);
            }
            multicast_upload(1 << ((gpu + 1) % client.gpu_count), counts, 0, &[7; 4]);
            assert_eq!(read_buffer_bytes(counts, 4), [7; 4]);
        }
    });
}

#[test]
fn an_attached_texture_is_per_gpu_unless_shared_and_the_older_extension_is_hidden() {
    let older = "GL_NVX_linked_gpu_multicast";
    for (choice, hidden, shared) in [
        ("shared", "none", false),
        ("shared", older, true),
        ("per-gpu", older, false),
    ] {
        let case = Case::on_2_and_3_gpus().set("undefined_storage", choice);
        case.set("hide_extensions", hidden)
            .tolerate("portability")
            .run(|client| {
                create_framebuffer(
                    gl::COLOR_ATTACHMENT0,
                    gl::TEXTURE_2D,
                    create_plain_texture(),
                );
                for gpu in 0..client.gpu_count {
                    run_between_barriers(|| {
                        with_render_mask(1 << gpu, || clear_to_color(get_gpu_color(gpu)))
                    });
                }
                assert_pixel(0, 0, |gpu| {
                    get_gpu_color(if shared { client.last_gpu() } else { gpu })
                });
            });
    }
}

#[test]
fn the_texture_parameter_applies_at_the_next_allocation() {
    let case = Case::on_2_and_3_gpus().set("undefined_storage", "shared");
    case.tolerate("portability").run(|_| unsafe {
        let texture = create_texture(gl::TEXTURE_2D);
        gl::BindTexture(gl::TEXTURE_2D, texture);
        let (format, kind) = RGBA_BYTES;
        let allocate = || {
            gl::TexImage2D(
                gl::TEXTURE_2D,
                0,
                gl::RGBA8 as _,
                1,
                1,
                0,
                format,
                kind,
                BLUE.as_ptr().cast(),
            )
        };
        let gpu_0_after_an_upload_to_gpu_1 = || {
            with_upload_mask(0b10, || fill_texture(texture, 1, &RED));
            read_gpu_texels(0, texture, 0, RGBA_BYTES, 4)
        };
        allocate();
        gl::TexParameteri(gl::TEXTURE_2D, gl::PER_GPU_STORAGE_NV, 1);
        assert_eq!(gpu_0_after_an_upload_to_gpu_1(), RED);
        allocate();
        assert_eq!(gpu_0_after_an_upload_to_gpu_1(), BLUE);
    });
}

#[test]
fn a_client_read_sees_a_masked_draws_write_after_draws_that_wrote_no_buffer() {
    Case::on_2_and_3_gpus()
        .tolerate("portability")
        .run(|_| unsafe {
            let counter = create_buffer(&[0; 4], 0);
            gl::BindBufferBase(gl::SHADER_STORAGE_BUFFER, 0, counter);
            let writing = create_fill_program(
                "layout(binding = 0) buffer B { uint mark; };",
                "vec4(mark = 7u)",
            );
            create_solid_program(RED);
            with_render_mask(0b10, || {
                (0..3).for_each(|_| draw_triangle());
                gl::UseProgram(writing);
                draw_triangle();
            });
            gl::MemoryBarrier(gl::ALL_BARRIER_BITS);
            assert_eq!(read_buffer_bytes(counter, 4), [7, 0, 0, 0]);
        });
}

#[test]
fn a_write_to_a_shared_texture_under_one_gpus_scissor_box_is_seen_by_every_gpu() {
    let case = Case::on_2_and_3_gpus().set("undefined_storage", "shared");
    let case = case.set("hide_extensions", "NVX_linked_gpu_multicast");
    case.tolerate("portability").run(|client| unsafe {
        let texture = create_texture(gl::TEXTURE_2D);
        gl::TextureStorage2D(texture, 1, gl::RGBA8, 2, 1);
        clear_texture(texture, Some(BLUE));
        create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, texture);
        gl::Enable(gl::SCISSOR_TEST);
        gl::Scissor(0, 0, 1, 1);
        gl::MulticastScissorArrayvNVX(1, 0, 1, [1, 0, 1, 1].as_ptr());
        run_between_barriers(|| with_render_mask(0b10, || clear_to_color(RED)));
        for gpu in 0..client.gpu_count {
            let texels = read_gpu_texels(gpu, texture, 0, RGBA_BYTES, 8);
            assert_eq!(texels, [BLUE, RED].concat(), "GPU {gpu}");
        }
    });
}
