//! Vulkan backs per-GPU storage where it can, and the program cannot tell.

use crate::support::*;

/// Runs `observe` with Vulkan's storage and with the driver's own, and compares what it returns.
fn assert_same_on_both_storages(observe: impl Fn() -> Vec<i64>) {
    let case = Case::new().set_each("copy_path", ["auto", "staged"]);
    let outcomes = case.run(|_| println!("\nseen: {:x?}", observe()));
    let [backed, unbacked] = [0, 1].map(|run| {
        let link = &outcomes[run].read_records_of_kind("context")[0]["link"];
        assert_eq!(link["imports"], run == 0);
        let mut lines = outcomes[run].stdout.lines();
        lines.find(|line| line.starts_with("seen: ")).unwrap()
    });
    assert_eq!(backed, unbacked);
}

fn create_empty_buffer() -> GLuint {
    generate_name(|count, names| unsafe { gl::CreateBuffers(count, names) })
}

#[test]
fn a_buffer_has_the_same_parameters_and_errors() {
    assert_same_on_both_storages(|| unsafe {
        let mut observed = Vec::new();
        let all_flags = [
            0,
            gl::DYNAMIC_STORAGE_BIT,
            gl::CLIENT_STORAGE_BIT,
            gl::MAP_WRITE_BIT,
            1 << 20,
        ];
        for (flags, size) in all_flags
            .into_iter()
            .flat_map(|flags| [16, 0, -1].map(|size| (flags, size)))
        {
            let (name, flags, data) = (
                create_empty_buffer(),
                flags | gl::PER_GPU_STORAGE_BIT_NV,
                [7_u8; 32],
            );
            let (data, mut value) = (data.as_ptr().cast(), 0);
            let calls: [&dyn Fn(); 8] = [
                &|| gl::NamedBufferStorage(name, size, data, flags),
                &|| gl::NamedBufferStorage(name, 8, null(), flags),
                &|| gl::NamedBufferData(name, 8, null(), gl::STATIC_DRAW),
                &|| gl::NamedBufferSubData(name, 0, 4, [1_u8; 4].as_ptr().cast()),
                &|| gl::NamedBufferSubData(name, 14, 4, data),
                &|| {
                    gl::ClearNamedBufferSubData(
                        name,
                        gl::R8,
                        4,
                        2,
                        gl::RED,
                        gl::UNSIGNED_BYTE,
                        null(),
                    )
                },
                &|| _ = gl::MapNamedBufferRange(name, 0, 4, gl::MAP_WRITE_BIT),
                &|| _ = gl::UnmapNamedBuffer(name),
            ];
            for call in calls {
                call();
                observed.push(get_error().into());
            }
            for pname in [
                gl::BUFFER_SIZE,
                gl::BUFFER_USAGE,
                gl::BUFFER_IMMUTABLE_STORAGE,
                gl::BUFFER_STORAGE_FLAGS,
            ] {
                gl::GetNamedBufferParameteri64v(name, pname, &mut value);
                observed.push(value);
            }
            if size > 0 && flags < 1 << 20 {
                observed.extend(read_gpu_bytes(1, name, 16).into_iter().map(i64::from));
            }
        }
        gl::NamedBufferStorage(999, 16, null(), PER_GPU);
        observed.push(get_error().into());
        observed
    });
}

#[test]
fn a_texture_has_the_same_parameters_and_errors() {
    assert_same_on_both_storages(|| unsafe {
        let (rgba, too_wide) = (gl::RGBA8, get_integer(gl::MAX_TEXTURE_SIZE) + 1);
        let calls: [&dyn Fn(GLuint); 12] = [
            &|name| gl::TextureStorage1D(name, 2, rgba, 8),
            &|name| gl::TextureStorage2D(name, 4, rgba, 8, 8),
            &|name| gl::TextureStorage2D(name, 5, rgba, 8, 8),
            &|name| gl::TextureStorage2D(name, 1, gl::DEPTH24_STENCIL8, 8, 4),
            &|name| gl::TextureStorage2D(name, 1, gl::RGBA, 8, 8),
            &|name| gl::TextureStorage2D(name, 1, rgba, too_wide, 1),
            &|name| gl::TextureStorage2D(name, 0, rgba, 0, 8),
            &|name| gl::TextureStorage3D(name, 2, gl::RG16F, 8, 8, 6),
            &|name| gl::TextureStorage3D(name, 1, gl::DEPTH_COMPONENT16, 8, 8, 5),
            &|name| gl::TextureStorage2DMultisample(name, 4, rgba, 8, 8, gl::FALSE),
            &|name| gl::TextureStorage2DMultisample(name, 3, rgba, 8, 8, gl::TRUE),
            &|name| gl::TextureStorage3DMultisample(name, 4, rgba, 8, 8, 2, gl::TRUE),
        ];
        let targets = [
            gl::TEXTURE_1D,
            gl::TEXTURE_1D_ARRAY,
            gl::TEXTURE_2D,
            gl::TEXTURE_RECTANGLE,
            gl::TEXTURE_CUBE_MAP,
            gl::TEXTURE_2D_ARRAY,
            gl::TEXTURE_CUBE_MAP_ARRAY,
            gl::TEXTURE_3D,
            gl::TEXTURE_2D_MULTISAMPLE,
            gl::TEXTURE_2D_MULTISAMPLE_ARRAY,
        ];
        let (mut observed, mut value) = (Vec::new(), 0);
        for (target, call) in targets
            .into_iter()
            .flat_map(|target| calls.map(|call| (target, call)))
        {
            let name = create_per_gpu_texture(target);
            // The second time it is immutable, or fails again.
            for _ in 0..2 {
                call(name);
                observed.push(get_error().into());
            }
            for pname in [
                gl::TEXTURE_IMMUTABLE_FORMAT,
                gl::TEXTURE_IMMUTABLE_LEVELS,
                gl::TEXTURE_VIEW_NUM_LAYERS,
                gl::PER_GPU_STORAGE_NV,
            ] {
                gl::GetTextureParameteriv(name, pname, &mut value);
                observed.push(value.into());
            }
            for pname in [
                gl::TEXTURE_HEIGHT,
                gl::TEXTURE_DEPTH,
                gl::TEXTURE_INTERNAL_FORMAT,
                gl::TEXTURE_RED_SIZE,
                gl::TEXTURE_SAMPLES,
                gl::TEXTURE_FIXED_SAMPLE_LOCATIONS,
            ] {
                gl::GetTextureLevelParameteriv(name, 0, pname, &mut value);
                observed.push(value.into());
            }
            gl::DeleteTextures(1, &name);
        }
        observed
    });
}

#[test]
fn a_deleted_texture_lives_on_in_a_framebuffer_and_in_a_view() {
    create_copy_path_case().run(|client| unsafe {
        let [attached, viewed] = [(); 2].map(|()| create_texture_2d(gl::RGBA8, SIZE, SIZE));
        let attaching_framebuffer =
            create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, attached);
        clear_each_gpu();
        let view = generate_name(|count, names| gl::GenTextures(count, names));
        gl::TextureView(view, gl::TEXTURE_2D, viewed, gl::RGBA8, 0, 1, 0, 1);
        with_upload_mask(1 << client.last_gpu(), || fill_texture(view, 1, &RED));
        gl::BindFramebuffer(gl::FRAMEBUFFER, 0);
        gl::DeleteTextures(2, [attached, viewed].as_ptr());
        // Another deletion looks for what can be freed.
        gl::DeleteTextures(1, &create_texture_2d(gl::RGBA8, SIZE, SIZE));
        gl::Finish();
        gl::BindFramebuffer(gl::FRAMEBUFFER, attaching_framebuffer);
        assert_pixel(1, 1, get_gpu_color);
        let corner = ImageLocation::new(view, gl::TEXTURE_2D);
        run_between_barriers(|| copy_image(client.last_gpu(), 0b01, corner, corner, [1; 3]));
        assert_eq!(
            read_gpu_texels(0, view, 0, RGBA_BYTES, 4 * 16 * 16)[..4],
            RED
        );
    });
}

#[test]
fn a_deleted_buffer_lives_on_in_a_vertex_array() {
    create_copy_path_case().run(|_| unsafe {
        let uniforms = create_per_gpu_buffer(|gpu| to_vec4_bytes(get_gpu_color(gpu)));
        create_buffer_color_program(uniforms);
        draw_triangle();
        let (array, colors) = (
            create_vertex_array(),
            create_per_gpu_buffer(|gpu| to_vec4_bytes(get_gpu_color(gpu + 5)).repeat(3)),
        );
        let positions = create_buffer(&floats_to_bytes(TRIANGLE.as_flattened()), PER_GPU);
        for (index, name, size) in [(0, positions, 2), (1, colors, 4)] {
            with_bound_buffer(gl::ARRAY_BUFFER, name, || {
                gl::VertexAttribPointer(index, size, gl::FLOAT, 0, 0, null())
            });
            gl::EnableVertexAttribArray(index);
        }
        gl::BindVertexArray(0);
        gl::DeleteBuffers(3, [uniforms, colors, positions].as_ptr());
        gl::Finish();
        gl::BindVertexArray(array);
        create_attribute_program();
        draw_triangle();
        assert_pixel(1, 1, |gpu| get_gpu_color(gpu + 5));
    });
}

#[test]
fn copies_still_work_at_vulkans_allocation_limit() {
    Case::new().run(|_| {
        let textures: Vec<GLuint> = (0..200)
            .map(|_| create_texture_2d(gl::RGBA8, 1, 1))
            .collect();
        let corners: Vec<ImageLocation> = textures
            .iter()
            .map(|&name| ImageLocation::new(name, gl::TEXTURE_2D))
            .collect();
        with_upload_mask(0b01, || fill_texture(textures[0], 1, &GREEN));
        for (step, pair) in (0..).zip(corners.windows(2)) {
            run_between_barriers(|| {
                copy_image(step % 2, 0b10 >> (step % 2), pair[0], pair[1], [1; 3])
            });
        }
        assert_eq!(read_gpu_texels(1, textures[199], 0, RGBA_BYTES, 4), GREEN);
    });
}

#[test]
fn a_draw_uses_indices_that_a_copy_has_changed() {
    create_copy_path_case().run(|_| unsafe {
        let mut positions = vec![[0.0_f32; 2]; 5000];
        positions[4997..].copy_from_slice(&TRIANGLE);
        let indices = create_per_gpu_buffer(|gpu| {
            let first = if gpu == 1 { 4997_u16 } else { 0 };
            [first, first + 1, first + 2].map(u16::to_ne_bytes).concat()
        });
        gl::BindBuffer(gl::ELEMENT_ARRAY_BUFFER, indices);
        gl::EnableClientState(gl::VERTEX_ARRAY);
        gl::VertexPointer(2, gl::FLOAT, 0, positions.as_ptr().cast());
        let draw = || gl::DrawElements(gl::TRIANGLES, 3, gl::UNSIGNED_SHORT, null());
        clear_to_color(BLUE);
        draw();
        run_between_barriers(|| copy_buffer(1, 0b01, indices, indices, 6));
        draw();
        assert_eq!(read_gpu_pixel(0, 1, 1), WHITE);
    });
}
