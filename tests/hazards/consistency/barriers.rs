use super::*;

type UseFunction = fn(GLuint);

fn copy_texture_region(from: GLuint, to: GLuint) {
    copy_image_locally(
        ImageLocation::new(from, gl::TEXTURE_2D),
        ImageLocation::new(to, gl::TEXTURE_2D),
        [4, 4, 1],
    );
}

fn attach_texture(texture: GLuint) {
    create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, texture);
}

fn read_block(layout: &str, target: GLenum, buffer: GLuint) {
    create_fill_program(layout, "vec4(word)");
    unsafe { gl::BindBufferBase(target, 0, buffer) };
    draw_triangle();
}

fn list_buffer_uses() -> Vec<(GLbitfield, &'static str, UseFunction)> {
    unsafe {
        vec![
            (
                gl::VERTEX_ATTRIB_ARRAY_BARRIER_BIT,
                "VERTEX_ATTRIB_ARRAY",
                |name| {
                    use_as_vertices(name);
                    draw_triangle()
                },
            ),
            (
                gl::VERTEX_ATTRIB_ARRAY_BARRIER_BIT,
                "VERTEX_ATTRIB_ARRAY",
                |name| {
                    use_as_vertices(name);
                    gl::BindBuffer(gl::ELEMENT_ARRAY_BUFFER, create_buffer(&[0, 1, 2], 0));
                    gl::DrawElements(gl::TRIANGLES, 3, gl::UNSIGNED_BYTE, null())
                },
            ),
            (gl::ELEMENT_ARRAY_BARRIER_BIT, "ELEMENT_ARRAY", |name| {
                gl::BindBuffer(gl::ELEMENT_ARRAY_BUFFER, name);
                gl::DrawElements(gl::TRIANGLES, 3, gl::UNSIGNED_INT, null())
            }),
            (gl::UNIFORM_BARRIER_BIT, "UNIFORM", |name| {
                read_block(
                    "layout(binding = 0) uniform U { uint word; };",
                    gl::UNIFORM_BUFFER,
                    name,
                )
            }),
            (gl::SHADER_STORAGE_BARRIER_BIT, "SHADER_STORAGE", |name| {
                read_block(
                    "layout(binding = 0) buffer B { uint word; };",
                    gl::SHADER_STORAGE_BUFFER,
                    name,
                )
            }),
            (gl::SHADER_STORAGE_BARRIER_BIT, "SHADER_STORAGE", |name| {
                _ = store_in_buffer(name)
            }),
            (gl::ATOMIC_COUNTER_BARRIER_BIT, "ATOMIC_COUNTER", |name| {
                read_block(
                    "layout(binding = 0) uniform atomic_uint counter;\n#define word atomicCounterIncrement(counter)",
                    gl::ATOMIC_COUNTER_BUFFER,
                    name,
                )
            }),
            (gl::TEXTURE_FETCH_BARRIER_BIT, "TEXTURE_FETCH", |name| {
                let view = create_texture(gl::TEXTURE_BUFFER);
                gl::TextureBuffer(view, gl::RGBA8, name);
                gl::BindTextureUnit(0, view);
                create_fill_program("uniform samplerBuffer words;", "texelFetch(words, 0)");
                draw_triangle()
            }),
            (gl::COMMAND_BARRIER_BIT, "COMMAND", |name| {
                with_bound_buffer(gl::DRAW_INDIRECT_BUFFER, name, || {
                    gl::DrawArraysIndirect(gl::TRIANGLES, null())
                })
            }),
            (gl::COMMAND_BARRIER_BIT, "COMMAND", |name| {
                use_compute_program("", "");
                with_bound_buffer(gl::DISPATCH_INDIRECT_BUFFER, name, || {
                    gl::DispatchComputeIndirect(0)
                })
            }),
            (gl::PIXEL_BUFFER_BARRIER_BIT, "PIXEL_BUFFER", |name| {
                let target = create_texture_2d(gl::RGBA8, 1, 1);
                with_bound_buffer(gl::PIXEL_UNPACK_BUFFER, name, || {
                    gl::TextureSubImage2D(
                        target,
                        0,
                        0,
                        0,
                        1,
                        1,
                        gl::RGBA,
                        gl::UNSIGNED_BYTE,
                        null(),
                    )
                })
            }),
            (gl::PIXEL_BUFFER_BARRIER_BIT, "PIXEL_BUFFER", |name| {
                with_bound_buffer(gl::PIXEL_PACK_BUFFER, name, || {
                    gl::ReadPixels(0, 0, 1, 1, gl::RGBA, gl::UNSIGNED_BYTE, null_mut())
                })
            }),
            (gl::BUFFER_UPDATE_BARRIER_BIT, "BUFFER_UPDATE", |name| {
                _ = read_buffer_bytes(name, 4)
            }),
            (gl::BUFFER_UPDATE_BARRIER_BIT, "BUFFER_UPDATE", |name| {
                gl::CopyNamedBufferSubData(name, create_plain_buffer(), 0, 0, 4)
            }),
            (gl::BUFFER_UPDATE_BARRIER_BIT, "BUFFER_UPDATE", |name| {
                gl::NamedBufferSubData(name, 0, 4, [0u8; 4].as_ptr().cast())
            }),
            (gl::BUFFER_UPDATE_BARRIER_BIT, "BUFFER_UPDATE", |name| {
                map_words(name, 0, 4, gl::MAP_READ_BIT);
                gl::UnmapNamedBuffer(name);
            }),
            (gl::BUFFER_UPDATE_BARRIER_BIT, "BUFFER_UPDATE", |name| {
                map_words(name, 0, 4, gl::MAP_WRITE_BIT);
                gl::UnmapNamedBuffer(name);
            }),
            (gl::QUERY_BUFFER_BARRIER_BIT, "QUERY_BUFFER", |name| {
                gl::GetQueryBufferObjectuiv(count_samples(draw_triangle), name, gl::QUERY_RESULT, 0)
            }),
            (
                gl::TRANSFORM_FEEDBACK_BARRIER_BIT,
                "TRANSFORM_FEEDBACK",
                |name| {
                    create_program(&[(
                        gl::VERTEX_SHADER,
                        "#version 450\nlayout(xfb_offset = 0) out float kept; void main() { kept = 1; gl_Position = vec4(0); }",
                    )]);
                    gl::BindBufferBase(gl::TRANSFORM_FEEDBACK_BUFFER, 0, name);
                    gl::BeginTransformFeedback(gl::TRIANGLES);
                    draw_triangle();
                    gl::EndTransformFeedback()
                },
            ),
        ]
    }
}

fn list_texture_uses() -> Vec<(GLbitfield, &'static str, UseFunction)> {
    unsafe {
        vec![
            (
                gl::TEXTURE_FETCH_BARRIER_BIT,
                "TEXTURE_FETCH",
                sample_texture,
            ),
            (
                gl::SHADER_IMAGE_ACCESS_BARRIER_BIT,
                "SHADER_IMAGE_ACCESS",
                |_| {
                    create_fill_program(
                        "layout(rgba8) uniform image2D image;",
                        "imageLoad(image, ivec2(0))",
                    );
                    draw_triangle()
                },
            ),
            (gl::TEXTURE_UPDATE_BARRIER_BIT, "TEXTURE_UPDATE", |name| {
                gl::GenerateTextureMipmap(name)
            }),
            (gl::TEXTURE_UPDATE_BARRIER_BIT, "TEXTURE_UPDATE", |name| {
                clear_texture(name, None)
            }),
            (gl::TEXTURE_UPDATE_BARRIER_BIT, "TEXTURE_UPDATE", |name| {
                copy_texture_region(name, create_cleared_texture())
            }),
            (gl::TEXTURE_UPDATE_BARRIER_BIT, "TEXTURE_UPDATE", |name| {
                gl::CopyTextureSubImage2D(name, 0, 0, 0, 0, 0, 1, 1)
            }),
            (gl::TEXTURE_UPDATE_BARRIER_BIT, "TEXTURE_UPDATE", |name| {
                gl::GetTextureSubImage(
                    name,
                    0,
                    0,
                    0,
                    0,
                    1,
                    1,
                    1,
                    gl::RGBA,
                    gl::UNSIGNED_BYTE,
                    4,
                    [0u8; 4].as_mut_ptr().cast(),
                )
            }),
            (gl::FRAMEBUFFER_BARRIER_BIT, "FRAMEBUFFER", |name| {
                attach_texture(name);
                draw_triangle()
            }),
            (gl::FRAMEBUFFER_BARRIER_BIT, "FRAMEBUFFER", |name| {
                attach_texture(name);
                read_pixel(0, 0);
            }),
            (gl::FRAMEBUFFER_BARRIER_BIT, "FRAMEBUFFER", |name| {
                attach_texture(name);
                gl::CopyTextureSubImage2D(create_cleared_texture(), 0, 0, 0, 0, 0, 1, 1)
            }),
        ]
    }
}

fn check_uses(store: impl Fn() -> GLuint, uses: Vec<(GLbitfield, &str, UseFunction)>) {
    for (bit, name, use_object) in uses {
        let run = |bits| {
            unsafe { gl::BindFramebuffer(gl::FRAMEBUFFER, 0) };
            create_vertex_array();
            let object = store();
            if bits != 0 {
                issue_memory_barrier(bits);
            }
            create_solid_program(RED);
            use_object(object);
        };
        let hint = format!("call glMemoryBarrier(GL_{name}_BARRIER_BIT) between");
        assert_warns(
            &[
                MISSING_BARRIER,
                &hint,
                "glDispatchCompute wrote",
                "with no memory barrier",
            ],
            || run(0),
        );
        assert_warns_unless_correct(&[MISSING_BARRIER, &hint, "lacks the bit"], |is_correct| {
            run(if is_correct { bit } else { 0xffef & !bit })
        });
    }
}

#[test]
fn each_use_of_a_buffer_needs_its_own_bit() {
    create_consistency_case().run(|_| {
        check_uses(
            || store_in_buffer(create_plain_buffer()),
            list_buffer_uses(),
        )
    });
}

#[test]
fn each_use_of_an_image_needs_its_own_bit() {
    create_consistency_case().run(|_| check_uses(create_stored_texture, list_texture_uses()));
}

#[test]
fn multicast_copies_need_the_bits_of_plain_ones() {
    create_tolerant_case().run(|_| {
        let image: UseFunction = |name| run_between_barriers(|| copy_texture(1, 0b01, name));
        check_uses(
            create_stored_texture,
            vec![(gl::TEXTURE_UPDATE_BARRIER_BIT, "TEXTURE_UPDATE", image)],
        );
        let words: UseFunction =
            |name| run_between_barriers(|| copy_buffer(1, 0b01, name, name, 8));
        check_uses(
            || store_in_buffer(create_per_gpu_buffer(|_| [0; 16])),
            vec![(gl::BUFFER_UPDATE_BARRIER_BIT, "BUFFER_UPDATE", words)],
        );
    });
}

#[test]
fn a_store_on_one_gpu_needs_no_barrier_on_another() {
    create_tolerant_case().run(|_| {
        assert_warns_unless_correct(&[MISSING_BARRIER], |is_correct| {
            let texture = with_render_mask(0b10, create_stored_texture);
            with_render_mask(if is_correct { 0b01 } else { 0b10 }, || {
                sample_texture(texture)
            });
        });
    });
}

#[test]
fn a_barrier_by_region_serves_only_between_fragment_shaders() {
    create_consistency_case().run(|_| {
        assert_warns_unless_correct(&[MISSING_BARRIER, "by region", "GL_TEXTURE_FETCH_BARRIER_BIT"], |is_correct| {
            let texture = if is_correct { create_cleared_texture() } else { create_stored_texture() };
            if is_correct {
                create_fill_program("layout(rgba8) uniform image2D image; vec4 store() { imageStore(image, ivec2(gl_FragCoord.xy), vec4(1)); return vec4(0); }", "store()");
                bind_image(0, texture);
                draw_triangle();
            }
            unsafe { gl::MemoryBarrierByRegion(gl::TEXTURE_FETCH_BARRIER_BIT) };
            sample_texture(texture);
        });
    });
}

#[test]
fn stores_that_need_no_barrier_are_not_reported() {
    create_consistency_case().run(|_| unsafe {
        let dispatch_pair = |qualifier: &str, first: &str, second: &str| {
            gl::BindBufferBase(gl::SHADER_STORAGE_BUFFER, 0, create_plain_buffer());
            gl::BindBufferBase(gl::SHADER_STORAGE_BUFFER, 1, create_plain_buffer());
            bind_image(0, create_cleared_texture());
            let declarations = format!(
                "layout(binding = 0) {qualifier} buffer B {{ uint count; uint words[]; }}; layout(binding = 1) buffer R {{ uint result; }};
                 layout(rgba8) {qualifier} uniform image2D image;"
            );
            for body in [first, second] {
                use_compute_program(&declarations, body);
                dispatch_without_barrier();
            }
        };
        let (add, append) = ("atomicAdd(count, 1u);", "uint at = atomicAdd(count, 1u); words[at] = 7u;");
        assert_no_warnings(|| dispatch_pair("", "result = count;", "count = 1u;"));
        assert_no_warnings(|| dispatch_pair("", append, append));
        assert_warns_unless_correct(&[MISSING_BARRIER], |is_correct| dispatch_pair("", add, if is_correct { add } else { "result = count;" }));
        assert_warns(&[MISSING_BARRIER, "only a bound"], || dispatch_pair("", "count = 1u;", "result = count;"));
        assert_no_warnings(|| dispatch_pair("coherent", add, add));
        let store = |x| format!("imageStore(image, ivec2({x}, 0), vec4(1));");
        assert_warns_unless_correct(&[MISSING_BARRIER], |is_correct| dispatch_pair("", &store(0), &store(i32::from(is_correct))));
        assert_warns_unless_correct(&[MISSING_BARRIER], |is_correct| {
            let words = create_plain_buffer();
            use_compute_program("layout(binding = 0) buffer B { uint words[]; };", "words[0] = 1u;");
            for offset in [0, if is_correct { 128 } else { 0 }] {
                gl::BindBufferRange(gl::SHADER_STORAGE_BUFFER, 0, words, offset, 128);
                dispatch_without_barrier();
            }
        });
    });
}

#[test]
fn neither_a_finish_nor_a_repeated_draw_hides_a_store() {
    create_consistency_case().run(|_| unsafe {
        assert_warns(&[MISSING_BARRIER], || {
            let words = store_in_buffer(create_plain_buffer());
            gl::Finish();
            read_buffer_bytes(words, 4);
        });
        let words = create_plain_buffer();
        gl::BindBufferBase(gl::SHADER_STORAGE_BUFFER, 0, words);
        create_fill_program(
            "layout(binding = 0) buffer B { uint count; };",
            "vec4(atomicAdd(count, 1u))",
        );
        assert_warns(&[MISSING_BARRIER], || {
            for _ in 0..2 {
                issue_memory_barrier(gl::ALL_BARRIER_BITS);
                draw_triangle();
            }
            read_buffer_bytes(words, 4);
        });
    });
}

#[test]
fn open_arrays_that_start_further_on_may_be_apart() {
    create_consistency_case().run(|_| unsafe {
        assert_warns_unless_correct(&[MISSING_BARRIER, "SHADER_STORAGE"], |is_correct| {
            let name = create_buffer(&[0; 1024], 0);
            use_compute_program(
                "layout(std430, binding = 0) buffer B { uint words[]; };",
                "words[words[0] % 2u] = 3u;",
            );
            for offset in [0, 512 * isize::from(is_correct)] {
                gl::BindBufferRange(gl::SHADER_STORAGE_BUFFER, 0, name, offset, 1024 - offset);
                dispatch_without_barrier();
            }
        });
    });
}

#[test]
fn coherent_does_not_replace_a_barrier_between_commands() {
    create_consistency_case().run(|_| unsafe {
        let block = "layout(binding = 0) coherent buffer B { uint word; };";
        let image = "layout(rgba8) coherent uniform image2D image;";
        let (storage_bit, image_bit) = (
            (
                gl::SHADER_STORAGE_BARRIER_BIT,
                "GL_SHADER_STORAGE_BARRIER_BIT",
            ),
            (
                gl::SHADER_IMAGE_ACCESS_BARRIER_BIT,
                "GL_SHADER_IMAGE_ACCESS_BARRIER_BIT",
            ),
        );
        for (declaration, store, load, (bit, bit_name)) in [
            (block, "word = 1u;", "word", storage_bit),
            (block, "atomicAdd(word, 1u);", "word", storage_bit),
            (
                image,
                "imageStore(image, ivec2(0), vec4(1));",
                "imageLoad(image, ivec2(0)).r",
                image_bit,
            ),
        ] {
            assert_warns_unless_correct(
                &["gl/coherent-without-barrier", bit_name],
                |has_barrier| {
                    gl::BindBufferBase(gl::SHADER_STORAGE_BUFFER, 0, create_plain_buffer());
                    bind_image(0, create_texture_2d(gl::RGBA8, SIZE, SIZE));
                    use_compute_program(declaration, store);
                    dispatch_without_barrier();
                    if has_barrier {
                        issue_memory_barrier(bit);
                    }
                    create_fill_program(declaration, &format!("vec4({load})"));
                    draw_triangle();
                },
            );
        }
    });
}
