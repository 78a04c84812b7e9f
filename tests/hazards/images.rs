//! Which levels, layers and rectangles of an image each command accesses.

use crate::observe::*;

/// Every fourth texel of the bottom row.
fn get_row_locations(name: GLuint, target: GLenum) -> [ImageLocation; 4] {
    [0, 4, 8, 12].map(|x| ImageLocation::new(name, target).offset([x, 0, 0]))
}

/// The first texel of each layer, level by level.
fn get_layer_locations(
    name: GLuint,
    target: GLenum,
    levels: i32,
    layers: i32,
) -> Vec<ImageLocation> {
    let slice = |level, layer| ImageLocation {
        name,
        target,
        level,
        offset: [0, 0, layer],
    };
    (0..levels)
        .flat_map(|level| (0..layers).map(move |layer| slice(level, layer)))
        .collect()
}

/// Three levels of three layers.
fn create_array_texture() -> GLuint {
    let texture = create_per_gpu_texture(gl::TEXTURE_2D_ARRAY);
    unsafe { gl::TextureStorage3D(texture, 3, gl::RGBA8, 4, 4, 3) };
    texture
}

fn draw_rectangle() {
    unsafe { gl::Rectf(-1.0, -1.0, 1.0, 1.0) }
}

#[test]
fn the_viewport_and_the_scissor_box_bound_rendering() {
    create_tolerant_case().run(|_| unsafe {
        let image = create_cleared_target();
        let accessed = |work: &dyn Fn()| {
            probe_image_accesses(get_row_locations(image, gl::RENDERBUFFER), work)
        };
        create_solid_program(RED);
        assert_eq!(accessed(&draw_triangle), "wwww");
        gl::Viewport(4, 0, 8, SIZE);
        assert_eq!(accessed(&draw_triangle), ".ww.");
        assert_eq!(accessed(&|| clear_to_color(RED)), "wwww");
        gl::Scissor(8, 0, 8, SIZE);
        assert_eq!(accessed(&draw_triangle), ".ww.");
        gl::Enable(gl::SCISSOR_TEST);
        assert_eq!(accessed(&draw_triangle), "..w.");
        assert_eq!(accessed(&|| clear_to_color(RED)), "..ww");
        gl::Scissor(0, 1, SIZE, SIZE);
        assert_eq!(accessed(&draw_triangle), "....");
        gl::Disable(gl::SCISSOR_TEST);

        gl::MulticastViewportArrayvNVX(1, 0, 1, [0.0, 0.0, 4.0, 4.0].as_ptr());
        assert_eq!(accessed(&draw_triangle), ".ww.");
        gl::MulticastViewportArrayvNVX(0, 0, 1, [12.0, 0.0, 4.0, 4.0].as_ptr());
        assert_eq!(accessed(&draw_triangle), "...w");
        gl::PushAttrib(gl::VIEWPORT_BIT);
        gl::MulticastViewportArrayvNVX(0, 0, 1, [0.0, 0.0, 4.0, 4.0].as_ptr());
        assert_eq!(accessed(&draw_triangle), "w...");
        gl::PopAttrib();
        assert_eq!(accessed(&draw_triangle), "...w");
        gl::Viewport(0, 0, 8, SIZE);
        assert_eq!(accessed(&draw_triangle), "ww..");

        gl::MulticastScissorArrayvNVX(0, 0, 1, [0, 0, 4, 4].as_ptr());
        gl::Enable(gl::SCISSOR_TEST);
        assert_eq!(accessed(&draw_triangle), "w...");
        gl::Scissor(4, 0, 4, 4);
        assert_eq!(accessed(&draw_triangle), ".w..");
    });
}

#[test]
fn masks_and_tests_decide_which_attachments_are_accessed() {
    create_tolerant_case().run(|_| unsafe {
        let first = create_cleared_target();
        let [second, depth] = [gl::RGBA8, gl::DEPTH24_STENCIL8]
            .map(|format| create_renderbuffer(format, 0, SIZE, SIZE));
        gl::FramebufferRenderbuffer(
            gl::FRAMEBUFFER,
            gl::COLOR_ATTACHMENT1,
            gl::RENDERBUFFER,
            second,
        );
        gl::FramebufferRenderbuffer(
            gl::FRAMEBUFFER,
            gl::DEPTH_STENCIL_ATTACHMENT,
            gl::RENDERBUFFER,
            depth,
        );
        let accessed = |work: &dyn Fn()| {
            probe_image_accesses(
                [first, second, depth].map(|name| ImageLocation::new(name, gl::RENDERBUFFER)),
                work,
            )
        };
        create_solid_program(RED);

        assert_eq!(accessed(&draw_triangle), "w..");
        assert_eq!(accessed(&|| gl::Clear(gl::DEPTH_BUFFER_BIT)), "..w");
        gl::DrawBuffers(2, [gl::COLOR_ATTACHMENT0, gl::COLOR_ATTACHMENT1].as_ptr());
        assert_eq!(
            accessed(&|| gl::ClearBufferfv(gl::COLOR, 1, [0.0; 4].as_ptr())),
            ".w."
        );
        gl::ColorMaski(0, 0, 0, 0, 0);
        assert_eq!(accessed(&draw_triangle), ".w.");
        gl::Enable(gl::DEPTH_TEST);
        assert_eq!(accessed(&draw_triangle), ".ww");
        gl::DepthMask(gl::FALSE);
        assert_eq!(accessed(&draw_triangle), ".wr");
        assert_eq!(accessed(&|| gl::Clear(gl::DEPTH_BUFFER_BIT)), "...");
        gl::Disable(gl::DEPTH_TEST);
        gl::Enable(gl::STENCIL_TEST);
        assert_eq!(accessed(&draw_triangle), ".wr");
        gl::StencilOp(gl::KEEP, gl::KEEP, gl::INCR);
        assert_eq!(accessed(&draw_triangle), ".ww");
        gl::Enable(gl::RASTERIZER_DISCARD);
        assert_eq!(accessed(&draw_triangle), "...");
    });
}

#[test]
fn attachments_are_resolved_to_their_level_and_layer() {
    create_tolerant_case().run(|_| unsafe {
        let texture = create_array_texture();
        let accessed = |work: &dyn Fn()| {
            probe_image_accesses(
                get_layer_locations(texture, gl::TEXTURE_2D_ARRAY, 2, 3),
                work,
            )
        };
        let target = create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D_ARRAY, texture);
        create_solid_program(RED);
        assert_eq!(accessed(&|| clear_to_color(RED)), "www...");
        assert_eq!(accessed(&draw_triangle), "w.....");
        gl::NamedFramebufferTextureLayer(target, gl::COLOR_ATTACHMENT0, texture, 1, 2);
        assert_eq!(accessed(&draw_triangle), ".....w");
        gl::BindFramebuffer(gl::FRAMEBUFFER, 0);
        assert_eq!(accessed(&draw_triangle), "......");
        assert_eq!(
            accessed(&|| gl::ClearNamedFramebufferfv(target, gl::COLOR, 0, [0.0; 4].as_ptr())),
            ".....w"
        );

        let cube = create_per_gpu_texture(gl::TEXTURE_CUBE_MAP);
        gl::TextureStorage2D(cube, 1, gl::RGBA8, 4, 4);
        gl::BindFramebuffer(gl::FRAMEBUFFER, target);
        gl::FramebufferTexture2D(
            gl::FRAMEBUFFER,
            gl::COLOR_ATTACHMENT0,
            gl::TEXTURE_CUBE_MAP_NEGATIVE_Y,
            cube,
            0,
        );
        assert_eq!(
            probe_image_accesses(
                get_layer_locations(cube, gl::TEXTURE_CUBE_MAP, 1, 6),
                draw_triangle
            ),
            "...w.."
        );
    });
}

#[test]
fn samplers_read_the_levels_in_use_of_the_unit_that_they_name() {
    create_tolerant_case().run(|_| unsafe {
        let texture = create_array_texture();
        let accessed = || {
            probe_image_accesses(
                get_layer_locations(texture, gl::TEXTURE_2D_ARRAY, 3, 1),
                draw_triangle,
            )
        };
        gl::BindTextureUnit(3, texture);
        create_fill_program(
            "layout(location = 0) uniform sampler2DArray image;",
            "texture(image, vec3(0))",
        );
        assert_eq!(accessed(), "...");
        gl::Uniform1i(0, 3);
        assert_eq!(accessed(), "rrr");
        gl::TextureParameteri(texture, gl::TEXTURE_BASE_LEVEL, 1);
        assert_eq!(accessed(), ".rr");
        let sampler = generate_name(|count, names| gl::CreateSamplers(count, names));
        gl::SamplerParameteri(sampler, gl::TEXTURE_MIN_FILTER, gl::LINEAR as _);
        gl::BindSampler(3, sampler);
        assert_eq!(accessed(), ".r.");
        create_fill_program(
            "layout(binding = 3) uniform sampler2D image;",
            "texture(image, vec2(0))",
        );
        assert_eq!(accessed(), "...");
    });
}

#[test]
fn a_view_is_resolved_to_its_storage_even_after_its_parent_is_deleted() {
    create_tolerant_case().run(|_| unsafe {
        let parent = create_array_texture();
        let view_of = |parent, target, level, layer, layers| {
            let view = generate_name(|count, names| gl::GenTextures(count, names));
            gl::TextureView(view, target, parent, gl::RGBA8, level, 2, layer, layers);
            view
        };
        let middle = view_of(parent, gl::TEXTURE_2D_ARRAY, 1, 1, 2);
        let inner = view_of(middle, gl::TEXTURE_2D, 0, 1, 1);
        let write = || clear_texture(inner, Some(RED));
        assert_eq!(
            probe_image_accesses(
                get_layer_locations(parent, gl::TEXTURE_2D_ARRAY, 3, 3),
                write
            ),
            ".....w..."
        );
        gl::DeleteTextures(1, &parent);
        assert_eq!(
            probe_image_accesses(
                get_layer_locations(middle, gl::TEXTURE_2D_ARRAY, 1, 2),
                write
            ),
            ".w"
        );

        gl::BindTexture(gl::TEXTURE_2D_ARRAY, parent);
        gl::TexParameteri(gl::TEXTURE_2D_ARRAY, gl::PER_GPU_STORAGE_NV, 1);
        gl::TexStorage3D(gl::TEXTURE_2D_ARRAY, 3, gl::RGBA8, 4, 4, 3);
        assert_eq!(
            probe_image_accesses(
                get_layer_locations(parent, gl::TEXTURE_2D_ARRAY, 2, 3),
                write
            ),
            "......"
        );
    });
}

#[test]
fn image_units_are_written_only_if_the_shader_stores() {
    create_tolerant_case().run(|_| unsafe {
        let texture = create_array_texture();
        gl::BindImageTexture(0, texture, 0, gl::FALSE, 1, gl::READ_WRITE, gl::RGBA8);
        gl::BindImageTexture(1, texture, 1, gl::TRUE, 0, gl::READ_WRITE, gl::RGBA8);
        let source = "#version 450
            layout(local_size_x = 1) in;
            layout(binding = 0, rgba8) uniform image2D a;
            layout(binding = 1, rgba8) uniform image2DArray b;
            void main() { imageStore(b, ivec3(0), imageLoad(a, ivec2(0))); }";
        create_program(&[(gl::COMPUTE_SHADER, source)]);
        assert_eq!(
            probe_image_accesses(
                get_layer_locations(texture, gl::TEXTURE_2D_ARRAY, 2, 3),
                dispatch_with_barrier
            ),
            ".r.w.."
        );
    });
}

#[test]
fn a_store_counts_only_if_the_preprocessor_keeps_it() {
    create_tolerant_case().run(|_| unsafe {
        let texture = create_array_texture();
        gl::BindImageTexture(0, texture, 0, gl::FALSE, 0, gl::READ_WRITE, gl::RGBA8);
        let (path, text) = (
            c"/store.glsl",
            c"#define PUT(to) imageStore(to, ivec2(0), v)",
        );
        gl::NamedStringARB(gl::SHADER_INCLUDE_ARB, -1, path.as_ptr(), -1, text.as_ptr());
        for (statement, expected) in [
            ("#if LEVEL > 1\n PUT(a);\n #endif", "w"),
            ("#if LEVEL > 2\n PUT(a);\n #endif", "r"),
            (
                "#ifdef PUT\n #else\n imageStore(a, ivec2(0), v);\n #endif",
                "r",
            ),
        ] {
            let source = format!(
                "#version 450
                #extension GL_ARB_shading_language_include : require
                #include \"/store.glsl\"
                #define LEVEL 2
                layout(local_size_x = 1) in;
                layout(binding = 0, rgba8) uniform image2D a;
                layout(binding = 1, rgba8) uniform image2D b;
                void main() {{
                    vec4 v = imageLoad(a, ivec2(0));
                    imageStore(b, ivec2(0), v);
                    {statement}
                }}"
            );
            create_program(&[(gl::COMPUTE_SHADER, &source)]);
            let first = get_layer_locations(texture, gl::TEXTURE_2D_ARRAY, 1, 1);
            assert_eq!(
                probe_image_accesses(first, dispatch_with_barrier),
                expected,
                "{statement}"
            );
        }
    });
}

#[test]
fn uploads_copies_blits_and_pixel_paths_access_their_rectangles() {
    create_tolerant_case().run(|_| unsafe {
        let (texture, (format, kind)) = (create_cleared_texture(), RGBA_BYTES);
        let accessed = |work: &dyn Fn()| {
            probe_image_accesses(get_row_locations(texture, gl::TEXTURE_2D), work)
        };
        let (data, corner) = (
            [0_u8; 64].as_ptr().cast(),
            ImageLocation::new(texture, gl::TEXTURE_2D),
        );
        create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, texture);
        let pixels = create_buffer(&[0; 64], PER_GPU);

        assert_eq!(
            accessed(&|| gl::TextureSubImage2D(texture, 0, 4, 0, 4, 1, format, kind, data)),
            ".w.."
        );
        assert_eq!(
            accessed(&|| gl::ClearTexSubImage(texture, 0, 5, 0, 0, 4, 1, 1, format, kind, data)),
            "..w."
        );
        assert_eq!(
            accessed(&|| copy_image_locally(corner, corner.offset([12, 0, 0]), [4, 4, 1])),
            "r..w"
        );
        assert_eq!(
            accessed(&|| gl::CopyTextureSubImage2D(texture, 0, 0, 0, 8, 0, 4, 4)),
            "w.r."
        );
        let blit =
            || gl::BlitFramebuffer(0, 0, 4, 4, 16, 0, 8, 8, gl::COLOR_BUFFER_BIT, gl::NEAREST);
        assert_eq!(accessed(&blit), "r.ww");
        let to_buffer =
            |work: &dyn Fn()| accessed(&|| with_bound_buffer(gl::PIXEL_PACK_BUFFER, pixels, work));
        assert_eq!(
            to_buffer(&|| gl::ReadPixels(8, 0, 1, 1, format, kind, null_mut())),
            "..r."
        );
        assert_eq!(
            to_buffer(&|| gl::GetTextureSubImage(
                texture,
                0,
                4,
                0,
                0,
                8,
                1,
                1,
                format,
                kind,
                64,
                null_mut()
            )),
            ".rr."
        );
        gl::WindowPos2i(4, 0);
        assert_eq!(
            accessed(&|| gl::DrawPixels(5, 1, format, kind, data)),
            ".ww."
        );
        assert_eq!(accessed(&|| gl::CopyPixels(12, 0, 4, 4, gl::COLOR)), ".w.r");
        assert_eq!(
            accessed(&|| gl::Bitmap(4, 1, 0.0, 0.0, 8.0, 0.0, data.cast())),
            ".w.."
        );

        let mipmapped = create_array_texture();
        let generate = || gl::GenerateTextureMipmap(mipmapped);
        assert_eq!(
            probe_image_accesses(
                get_layer_locations(mipmapped, gl::TEXTURE_2D_ARRAY, 3, 2),
                generate
            ),
            "rrwwww"
        );
        let rows = create_per_gpu_texture(gl::TEXTURE_1D_ARRAY);
        gl::TextureStorage2D(rows, 1, gl::RGBA8, 4, 3);
        let upload = || gl::TextureSubImage2D(rows, 0, 0, 2, 4, 1, format, kind, data);
        assert_eq!(
            probe_image_accesses(
                get_layer_locations(rows, gl::TEXTURE_1D_ARRAY, 1, 3),
                upload
            ),
            "..w"
        );
    });
}

#[test]
fn fixed_function_samples_the_enabled_units() {
    create_tolerant_case().run(|_| unsafe {
        let textures = [create_cleared_texture(), create_cleared_texture()];
        let accessed = |work: &dyn Fn()| {
            probe_image_accesses(
                textures.map(|name| ImageLocation::new(name, gl::TEXTURE_2D)),
                work,
            )
        };
        gl::BindTextures(0, 2, textures.as_ptr());
        assert_eq!(accessed(&draw_rectangle), "..");
        gl::ActiveTexture(gl::TEXTURE1);
        gl::Enable(gl::TEXTURE_2D);
        gl::ActiveTexture(gl::TEXTURE0);
        let point = || {
            gl::Begin(gl::POINTS);
            gl::Vertex2f(0.0, 0.0);
            gl::End();
        };
        assert_eq!(accessed(&point), ".r");
        assert_eq!(get_integer(gl::ACTIVE_TEXTURE) as GLenum, gl::TEXTURE0);
        create_solid_program(RED);
        assert_eq!(accessed(&draw_rectangle), "..");
    });
}

#[test]
fn a_display_list_draws_when_it_is_called_with_the_bindings_that_it_makes() {
    create_tolerant_case().run(|_| unsafe {
        let (textures, image) = (
            [
                create_cleared_texture(),
                create_cleared_texture(),
                create_cleared_texture(),
            ],
            create_cleared_target(),
        );
        let locations = || {
            textures
                .map(|name| ImageLocation::new(name, gl::TEXTURE_2D))
                .into_iter()
                .chain(get_row_locations(image, gl::RENDERBUFFER))
        };
        let accessed = |work: &dyn Fn()| probe_image_accesses(locations(), work);
        gl::BindTexture(gl::TEXTURE_2D, textures[0]);
        let compile = || {
            gl::NewList(1, gl::COMPILE);
            gl::Enable(gl::TEXTURE_2D);
            gl::BindTexture(gl::TEXTURE_2D, textures[1]);
            gl::Viewport(4, 0, 4, 4);
            draw_rectangle();
            gl::BindTexture(gl::TEXTURE_2D, textures[2]);
            gl::Viewport(12, 0, 4, 4);
            gl::EndList();
            gl::NewList(2, gl::COMPILE);
            gl::CallList(1);
            gl::EndList();
        };
        assert_eq!(accessed(&compile), ".......");
        assert_eq!(accessed(&draw_rectangle), "...wwww");
        gl::ListBase(1);
        assert_eq!(
            accessed(&|| gl::CallLists(1, gl::UNSIGNED_BYTE, [1_u8].as_ptr().cast())),
            ".r..w.."
        );
        assert_eq!(accessed(&draw_rectangle), "..r...w");
    });
}

#[test]
fn a_change_by_a_shared_context_is_seen() {
    create_tolerant_case().run(|client| unsafe {
        let texture = create_array_texture();
        let accessed = || {
            probe_image_accesses(
                get_layer_locations(texture, gl::TEXTURE_2D_ARRAY, 3, 1),
                draw_triangle,
            )
        };
        gl::BindTextureUnit(0, texture);
        create_fill_program("uniform sampler2DArray image;", "texture(image, vec3(0))");
        assert_eq!(accessed(), "rrr");
        run_on_shared_context_thread(client, || {
            gl::TextureParameteri(texture, gl::TEXTURE_MAX_LEVEL, 1)
        });
        gl::BindTextureUnit(0, texture);
        assert_eq!(accessed(), "rr.");
    });
}
