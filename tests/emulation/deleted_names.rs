//! A pending copy outlives the names of its objects, since other objects can keep their storage in use.

use crate::support::*;

const ONE: u64 = 1;

fn create_case() -> Case {
    create_copy_path_case()
        .env("force_gl_names_reuse", "true")
        .tolerate("sync/missing-copy")
}

/// Copies one texel from GPU 1 to the GPUs of `mask` once `start` is signalled. Returns the copy's fence.
fn copy_texel_after(start: Fence, mask: u32, from: ImageLocation, to: ImageLocation) -> Fence {
    let end = Fence::create();
    unsafe {
        call_image_copy!(
            gl::AsyncCopyImageSubDataNVX,
            [1, &start.0, &ONE, 1, mask],
            from,
            to,
            [1, 1, 1],
            1,
            &end.0,
            &ONE
        )
    };
    end
}

/// Returns an image of one texel, and a framebuffer that has it and is left bound.
fn create_image(target: GLenum, is_mutable: bool, color: Color) -> (ImageLocation, GLuint) {
    let name = match (target, is_mutable) {
        (gl::RENDERBUFFER, _) => create_renderbuffer(gl::RGBA8, 0, 1, 1),
        (_, false) => create_texture_2d(gl::RGBA8, 1, 1),
        (_, true) => unsafe {
            let (name, (format, kind)) = (create_per_gpu_texture(target), RGBA_BYTES);
            gl::BindTexture(target, name);
            gl::TexImage2D(target, 0, gl::RGBA8 as _, 1, 1, 0, format, kind, null());
            name
        },
    };
    let framebuffer = create_framebuffer(gl::COLOR_ATTACHMENT0, target, name);
    clear_to_color(color);
    (ImageLocation::new(name, target), framebuffer)
}

fn delete_image(image: ImageLocation) {
    match image.target {
        gl::RENDERBUFFER => unsafe { gl::DeleteRenderbuffers(1, &image.name) },
        _ => unsafe { gl::DeleteTextures(1, &image.name) },
    }
}

const IMAGE_KINDS: [(GLenum, bool); 3] = [
    (gl::TEXTURE_2D, false),
    (gl::TEXTURE_2D, true),
    (gl::RENDERBUFFER, true),
];

#[test]
fn a_copy_writes_to_an_attachment_and_not_to_the_next_object_of_its_name() {
    create_case().run(|client| unsafe {
        for (target, is_mutable) in IMAGE_KINDS {
            let (destination, attached) = create_image(target, is_mutable, BLUE);
            let (source, _) = create_image(target, is_mutable, GREEN);
            gl::Finish();
            let start = Fence::create();
            let end = copy_texel_after(start, client.all_gpus_mask(), source, destination);
            delete_image(destination);
            create_image(target, is_mutable, RED);
            start.signal(1, 1);
            end.client_wait(1);
            assert_pixel(0, 0, |_| RED);

            // The driver deletes the first object during the next deletion, which must not detach it.
            gl::BindFramebuffer(gl::FRAMEBUFFER, attached);
            gl::Finish();
            delete_image(source);
            assert_pixel(0, 0, |_| GREEN);
        }
    });
}

#[test]
fn a_copy_writes_to_storage_that_a_view_or_its_parent_retains() {
    create_case().run(|client| unsafe {
        for deletes_view in [false, true] {
            let (source, _) = create_image(gl::TEXTURE_2D, false, GREEN);
            let (parent, view) = (
                create_texture_2d(gl::RGBA8, 1, 1),
                generate_name(|count, names| gl::GenTextures(count, names)),
            );
            gl::TextureView(view, gl::TEXTURE_2D, parent, gl::RGBA8, 0, 1, 0, 1);
            clear_texture(parent, Some(BLUE));
            gl::Finish();
            let (deleted, remaining) = if deletes_view {
                (view, parent)
            } else {
                (parent, view)
            };
            let start = Fence::create();
            let end = copy_texel_after(
                start,
                client.all_gpus_mask(),
                source,
                ImageLocation::new(deleted, gl::TEXTURE_2D),
            );
            gl::DeleteTextures(1, &deleted);
            start.signal(1, 1);
            end.client_wait(1);
            for gpu in 0..client.gpu_count {
                assert_eq!(read_gpu_texels(gpu, remaining, 0, RGBA_BYTES, 4), GREEN);
            }
        }
    });
}

#[test]
fn a_copy_reads_what_an_earlier_copy_wrote_to_its_deleted_source() {
    create_case().run(|_| unsafe {
        for (target, is_mutable) in IMAGE_KINDS {
            let [source, relay, destination] =
                [GREEN, RED, BLUE].map(|color| create_image(target, is_mutable, color).0);
            gl::Finish();
            let start = Fence::create();
            let middle = copy_texel_after(start, 0b10, source, relay);
            let end = copy_texel_after(middle, 0b01, relay, destination);
            delete_image(source);
            delete_image(relay);
            start.signal(1, 1);
            end.client_wait(1);
            assert_eq!(read_gpu_pixel(0, 0, 0), GREEN);
        }
    });
}

#[test]
fn a_deleted_image_loses_its_name_and_its_bindings_at_once() {
    create_case().run(|client| unsafe {
        let (source, _) = create_image(gl::TEXTURE_2D, false, GREEN);
        let (destination, attached) = create_image(gl::TEXTURE_2D, false, BLUE);
        gl::BindTextureUnit(5, destination.name);
        gl::BindImageTexture(
            2,
            destination.name,
            0,
            gl::FALSE,
            0,
            gl::READ_ONLY,
            gl::RGBA8,
        );
        gl::Finish();
        let start = Fence::create();
        let end = copy_texel_after(start, client.all_gpus_mask(), source, destination);
        delete_image(destination);
        for is_pending in [true, false] {
            assert_eq!(gl::IsTexture(destination.name), gl::FALSE);
            assert_eq!(get_integer(gl::ACTIVE_TEXTURE) as GLenum, gl::TEXTURE0);
            let mut values = [-1; 3];
            gl::GetIntegeri_v(gl::TEXTURE_BINDING_2D, 5, &mut values[0]);
            gl::GetIntegeri_v(gl::IMAGE_BINDING_NAME, 2, &mut values[1]);
            gl::GetNamedFramebufferAttachmentParameteriv(
                attached,
                gl::COLOR_ATTACHMENT0,
                gl::FRAMEBUFFER_ATTACHMENT_OBJECT_TYPE,
                &mut values[2],
            );
            assert_eq!(values, [0; 3]);
            if is_pending {
                start.signal(1, 1);
                end.client_wait(1);
            }
        }
    });
}

#[test]
fn a_copy_writes_to_a_buffer_that_a_vertex_array_retains() {
    create_case().run(|client| unsafe {
        let [source, destination] =
            [GREEN, BLUE].map(|color| create_buffer(&to_vec4_bytes(color), PER_GPU));
        let positions = create_buffer(&floats_to_bytes(TRIANGLE.as_flattened()), 0);
        create_attribute_program();
        let [remaining, _bound] = [(); 2].map(|()| {
            let array = create_vertex_array();
            for (index, name, size, stride) in [(0, positions, 2, 8), (1, destination, 4, 0)] {
                gl::BindVertexBuffer(index, name, 0, stride);
                gl::VertexAttribFormat(index, size, gl::FLOAT, gl::FALSE, 0);
                gl::EnableVertexAttribArray(index);
            }
            array
        });
        gl::BindBuffer(gl::COPY_READ_BUFFER, destination);
        gl::BindBufferBase(gl::UNIFORM_BUFFER, 3, destination);
        gl::BindBuffer(gl::UNIFORM_BUFFER, source);
        gl::Finish();
        let [start, end] = [(); 2].map(|()| Fence::create());
        gl::AsyncCopyBufferSubDataNVX(
            1,
            &start.0,
            &ONE,
            1,
            client.all_gpus_mask(),
            source,
            destination,
            0,
            0,
            16,
            1,
            &end.0,
            &ONE,
        );
        gl::DeleteBuffers(1, &destination);

        let mut bindings = [get_integer(gl::COPY_READ_BUFFER), -1, -1];
        gl::GetIntegeri_v(gl::UNIFORM_BUFFER_BINDING, 3, &mut bindings[1]);
        gl::GetIntegeri_v(gl::VERTEX_BINDING_BUFFER, 1, &mut bindings[2]);
        assert_eq!(bindings, [0; 3]);
        assert_eq!(get_integer(gl::UNIFORM_BUFFER_BINDING) as GLuint, source);
        assert_eq!(gl::IsBuffer(destination), gl::FALSE);

        start.signal(1, 1);
        end.client_wait(1);
        gl::BindVertexArray(remaining);
        draw_triangle();
        assert_pixel(0, 0, |_| GREEN);
    });
}

#[test]
fn a_write_to_shared_storage_without_a_name_makes_the_run_inconclusive() {
    let case = Case::new()
        .set("undefined_storage", "shared")
        .set("hide_extensions", "NVX_linked_gpu_multicast");
    let case = case.tolerate_problems().tolerate("portability");
    let writes: [(fn(), usize); 3] = [
        (|| clear_to_color(RED), 0),
        (|| with_render_mask(0b10, || clear_to_color(RED)), 1),
        (|| blit_between_gpus(0, 1), 1),
    ];
    for (write, problem_count) in writes {
        let outcomes = case.run(|_| unsafe {
            clear_to_color(RED);
            issue_barrier();
            let shared = create_texture(gl::TEXTURE_2D);
            gl::TextureStorage2D(shared, 1, gl::RGBA8, SIZE, SIZE);
            let attached = create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, shared);
            gl::BindFramebuffer(gl::FRAMEBUFFER, 0);
            gl::DeleteTextures(1, &shared);
            gl::BindFramebuffer(gl::DRAW_FRAMEBUFFER, attached);
            write();
        });
        let problems = outcomes[0].read_records_of_kind("problem");
        assert_eq!(problems.len(), problem_count, "{problems:?}");
        assert!(
            problems
                .iter()
                .all(|problem| problem["proves_nothing"] == true)
        );
    }
}
