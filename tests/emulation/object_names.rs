//! A name, a location or a binary means the same on every GPU.

use crate::support::*;

/// A new program, loaded from the binary of `program`.
pub fn reload_from_binary(program: GLuint) -> GLuint {
    let (mut length, mut format, mut linked) = (0, 0, 0);
    unsafe {
        gl::GetProgramiv(program, gl::PROGRAM_BINARY_LENGTH, &mut length);
        assert!(length > 0, "the driver offers program binaries");
        let mut binary = vec![0u8; length as usize];
        gl::GetProgramBinary(
            program,
            length,
            &mut length,
            &mut format,
            binary.as_mut_ptr().cast(),
        );
        let loaded = gl::CreateProgram();
        gl::ProgramBinary(loaded, format, binary.as_ptr().cast(), length);
        gl::GetProgramiv(loaded, gl::LINK_STATUS, &mut linked);
        assert_ne!(linked, 0, "the binary loads");
        loaded
    }
}

/// Makes the layer use objects of its own.
fn copy_between_gpus() {
    let (data, (framebuffer, image)) = (
        create_buffer(&[0; 4], PER_GPU),
        create_render_target(SIZE, SIZE),
    );
    with_render_mask(0b10, || clear_to_color(RED));
    run_between_barriers(|| copy_buffer(1, 0b01, data, data, 4));
    run_between_barriers(|| copy_renderbuffer(1, 0b01, image));
    run_between_barriers(|| blit_between_gpus(0, 1));
    unsafe {
        gl::DeleteBuffers(1, &data);
        gl::DeleteFramebuffers(1, &framebuffer);
        gl::DeleteRenderbuffers(1, &image);
    }
}

#[test]
fn names_stay_apart_as_objects_come_and_go_between_copies() {
    create_copy_path_case().run(|client| unsafe {
        let mut alive = Vec::new();
        for step in 0..15 {
            let texture = create_texture_2d(gl::RGBA8, 1, 1);
            fill_texture(texture, 1, &get_gpu_color(step));
            alive.push((
                texture,
                create_buffer(&get_gpu_color(step), 0),
                get_gpu_color(step),
            ));
            if step % 3 == 2 {
                let (texture, buffer, _) = alive.remove(step as usize / 3);
                gl::DeleteTextures(1, &texture);
                gl::DeleteBuffers(1, &buffer);
                copy_between_gpus();
            }
        }
        for (texture, buffer, color) in alive {
            assert_eq!(
                read_gpu_texels(client.last_gpu(), texture, 0, RGBA_BYTES, 4),
                color
            );
            assert_bytes(buffer, |_| color);
        }
    });
}

#[test]
fn the_layers_internal_objects_are_hidden() {
    create_copy_path_case().run(|_| unsafe {
        copy_between_gpus();
        let tests = [
            gl::IsBuffer,
            gl::IsTexture,
            gl::IsFramebuffer,
            gl::IsRenderbuffer,
            gl::IsQuery,
            gl::IsProgram,
        ];
        for (kind, exists) in tests.into_iter().enumerate() {
            let visible: Vec<_> = (1..200).filter(|&name| exists(name) == gl::TRUE).collect();
            assert!(visible.is_empty(), "objects of kind {kind}: {visible:?}");
        }
    });
}

#[test]
fn names_that_were_never_generated_may_be_bound() {
    create_copy_path_case().run(|client| unsafe {
        copy_between_gpus();
        for name in 1..12 {
            gl::BindBuffer(gl::ARRAY_BUFFER, name);
            gl::BufferStorage(gl::ARRAY_BUFFER, 4, get_gpu_color(name).as_ptr().cast(), 0);
            gl::BindTexture(gl::TEXTURE_2D, name);
            gl::TexStorage2D(gl::TEXTURE_2D, 1, gl::RGBA8, 1, 1);
            fill_texture(name, 1, &get_gpu_color(name));
        }
        copy_between_gpus();
        for name in 1..12 {
            assert_bytes(name, |_| get_gpu_color(name));
            assert_eq!(
                read_gpu_texels(client.last_gpu(), name, 0, RGBA_BYTES, 4),
                get_gpu_color(name)
            );
        }
    });
}

#[test]
fn binding_queries_return_the_programs_names() {
    create_copy_path_case().run(|_| unsafe {
        // The GPUs' next free names drift apart, and then the program gets those of GPU 1.
        copy_between_gpus();
        let fence = Fence::stall_gpu(0);
        let (data, texture) = (
            create_buffer(&[0; 4], 0),
            create_texture_2d(gl::RGBA8, 1, 1),
        );
        fence.signal(1, 1);
        gl::Finish();
        gl::BindTexture(gl::TEXTURE_2D, texture);
        gl::BindBufferBase(gl::UNIFORM_BUFFER, 1, data);
        let mut indexed = 0;
        gl::GetIntegeri_v(gl::UNIFORM_BUFFER_BINDING, 1, &mut indexed);
        let bindings = [get_integer(gl::TEXTURE_BINDING_2D), indexed];
        assert_eq!(bindings, [texture as i32, data as i32]);
    });
}

#[test]
fn locations_and_block_indices_are_valid_on_every_gpu() {
    Case::on_2_and_3_gpus().run(|_| unsafe {
        let declarations =
            "uniform float unused, red; uniform float greens[3]; uniform Block { float blue; };";
        let program = create_fill_program(declarations, "vec4(red, greens[2], blue, 1)");
        gl::Uniform1f(gl::GetUniformLocation(program, c"red".as_ptr()), 0.2);
        gl::ProgramUniform1f(
            program,
            gl::GetUniformLocation(program, c"greens[2]".as_ptr()),
            0.4,
        );
        gl::UniformBlockBinding(
            program,
            gl::GetUniformBlockIndex(program, c"Block".as_ptr()),
            3,
        );
        gl::BindBufferBase(
            gl::UNIFORM_BUFFER,
            3,
            create_buffer(&floats_to_bytes(&[0.6; 4]), 0),
        );
        draw_triangle();
        assert_pixel(0, 0, |_| [51, 102, 153, 255]);
    });
}

#[test]
fn a_program_binary_loads_on_every_gpu() {
    Case::on_2_and_3_gpus().run(|_| unsafe {
        let original = create_buffer_color_program(create_per_gpu_buffer(|gpu| {
            to_vec4_bytes(get_gpu_color(gpu))
        }));
        gl::UseProgram(reload_from_binary(original));
        gl::DeleteProgram(original);
        draw_triangle();
        assert_pixel(0, 0, get_gpu_color);
    });
}

#[test]
fn a_texture_view_shows_each_gpus_own_storage_and_takes_copies() {
    create_copy_path_case()
        .set_each("undefined_storage", ["per-gpu", "shared"])
        .run(|client| unsafe {
            let array = create_per_gpu_texture(gl::TEXTURE_2D_ARRAY);
            gl::TextureStorage3D(array, 2, gl::RGBA8, 2, 2, 2);
            // NVIDIA's driver would lose a clear that comes before both the view and any use.
            let ((format, kind), black) = (RGBA_BYTES, [BLACK; 2]);
            gl::TextureSubImage3D(
                array,
                1,
                0,
                0,
                0,
                1,
                1,
                2,
                format,
                kind,
                black.as_ptr().cast(),
            );
            let view = generate_name(|count, names| gl::GenTextures(count, names));
            gl::TextureView(view, gl::TEXTURE_2D, array, gl::RGBA8, 1, 1, 1, 1);
            for gpu in 0..client.gpu_count {
                with_upload_mask(1 << gpu, || fill_texture(view, 1, &get_gpu_color(gpu)));
            }
            let corner = ImageLocation::new(view, gl::TEXTURE_2D);
            run_between_barriers(|| copy_image(client.last_gpu(), 0b01, corner, corner, [1; 3]));
            for gpu in 0..client.gpu_count {
                let expected = get_gpu_color(if gpu == 0 { client.last_gpu() } else { gpu });
                assert_eq!(
                    read_gpu_texels(gpu, array, 1, RGBA_BYTES, 8),
                    [BLACK, expected].concat()
                );
            }
        });
}

#[test]
fn transform_feedback_records_and_replays_per_gpu() {
    let vertex = "#version 450
        layout(binding = 0) uniform Block { vec4 color; };
        layout(xfb_offset = 0) out vec4 recorded;
        void main() { recorded = color; gl_Position = vec4(0); }";
    Case::on_2_and_3_gpus().run(|client| unsafe {
        let recording = create_buffer(&[0; 48], PER_GPU);
        let feedback = generate_name(|count, names| gl::CreateTransformFeedbacks(count, names));
        gl::BindTransformFeedback(gl::TRANSFORM_FEEDBACK, feedback);
        gl::BindBufferBase(gl::TRANSFORM_FEEDBACK_BUFFER, 0, recording);
        gl::BindBufferBase(
            gl::UNIFORM_BUFFER,
            0,
            create_per_gpu_buffer(|gpu| to_vec4_bytes(get_gpu_color(gpu))),
        );
        create_program(&[(gl::VERTEX_SHADER, vertex)]);
        gl::BeginTransformFeedback(gl::TRIANGLES);
        with_render_mask(client.all_gpus_mask() & !0b01, draw_triangle);
        gl::EndTransformFeedback();
        assert_bytes(recording, |gpu| {
            if gpu == 0 {
                vec![0; 48]
            } else {
                to_vec4_bytes(get_gpu_color(gpu)).repeat(3)
            }
        });

        create_attribute_program();
        gl::BindBuffer(
            gl::ARRAY_BUFFER,
            create_buffer(&floats_to_bytes(TRIANGLE.as_flattened()), 0),
        );
        gl::VertexAttribPointer(0, 2, gl::FLOAT, gl::FALSE, 0, null());
        gl::BindBuffer(gl::ARRAY_BUFFER, recording);
        gl::VertexAttribPointer(1, 4, gl::FLOAT, gl::FALSE, 0, null());
        (0..2).for_each(|attribute| gl::EnableVertexAttribArray(attribute));
        clear_to_color(BLUE);
        gl::DrawTransformFeedback(gl::TRIANGLES, feedback);
        assert_pixel(0, 0, |gpu| if gpu == 0 { BLUE } else { get_gpu_color(gpu) });
    });
}

#[test]
fn a_sync_object_is_signalled_when_every_gpu_is_done() {
    Case::on_2_and_3_gpus().run(|client| unsafe {
        for (slow, fast) in iter_gpu_pairs(client) {
            let fence = Fence::stall_gpu(slow);
            let sync = gl::FenceSync(gl::SYNC_GPU_COMMANDS_COMPLETE, 0);
            let status = || {
                let mut status = 0;
                gl::GetSynciv(sync, gl::SYNC_STATUS, 1, null_mut(), &mut status);
                status as GLenum
            };
            finish_gpu(fast);
            assert_eq!((gl::IsSync(sync), status()), (gl::TRUE, gl::UNSIGNALED));
            assert_eq!(
                gl::ClientWaitSync(sync, gl::SYNC_FLUSH_COMMANDS_BIT, 0),
                gl::TIMEOUT_EXPIRED
            );
            fence.signal(fast, 1);
            assert_ne!(
                gl::ClientWaitSync(sync, gl::SYNC_FLUSH_COMMANDS_BIT, u64::MAX),
                gl::TIMEOUT_EXPIRED
            );
            assert_eq!(status(), gl::SIGNALED);
            assert_eq!(gl::ClientWaitSync(sync, 0, 0), gl::ALREADY_SIGNALED);
            gl::DeleteSync(sync);
            assert_eq!(gl::IsSync(sync), gl::FALSE);
        }
    });
}
