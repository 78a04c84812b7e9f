//! Which bytes of a buffer each command accesses.

use crate::observe::*;
use glmulticast_tests::fake_driver::use_fake_driver;

fn create_zeroed_buffer(size: usize) -> GLuint {
    create_buffer(&vec![0; size], PER_GPU | gl::MAP_WRITE_BIT)
}

fn create_word_buffer(values: &[u32]) -> GLuint {
    create_buffer(
        &Vec::from_iter(values.iter().flat_map(|value| value.to_ne_bytes())),
        PER_GPU,
    )
}

fn use_compute_program(declarations: &str, body: &str) {
    let source = format!(
        "#version 450\nlayout(local_size_x = 1) in; {declarations}\nvoid main() {{ {body} }}"
    );
    create_program(&[(gl::COMPUTE_SHADER, &source)]);
}

#[test]
fn a_uniform_block_reads_its_own_size_from_the_bound_offset() {
    create_tolerant_case().run(|_| unsafe {
        let (used, unused) = (create_zeroed_buffer(512), create_zeroed_buffer(64));
        gl::BindBufferBase(gl::UNIFORM_BUFFER, 1, unused);
        let blocks = "layout(std140, binding = 0) uniform A { vec4 a[4]; }; layout(std140, binding = 1) uniform B { vec4 b; };";
        let program = create_fill_program(blocks, "a[0] + a[3]");
        gl::BindBufferRange(gl::UNIFORM_BUFFER, 0, used, 256, 256);
        assert_eq!(probe_buffer_accesses(used, 64, 8, draw_triangle), "....r...");
        assert_eq!(probe_buffer_accesses(unused, 64, 1, draw_triangle), ".");
        gl::BindBufferBase(gl::UNIFORM_BUFFER, 0, used);
        assert_eq!(probe_buffer_accesses(used, 64, 8, draw_triangle), "r.......");
        assert_eq!(probe_buffer_accesses(used, 64, 1, || with_render_mask(0b10, draw_triangle)), ".");
        gl::UniformBlockBinding(program, gl::GetUniformBlockIndex(program, c"A".as_ptr()), 1);
        assert_eq!(probe_buffer_accesses(unused, 64, 1, draw_triangle), "r");
    });
}

#[test]
fn storage_blocks_and_counters_are_written_only_if_the_shader_writes() {
    create_tolerant_case().run(|_| unsafe {
        let (input, output) = (create_zeroed_buffer(512), create_zeroed_buffer(512));
        gl::BindBufferRange(gl::SHADER_STORAGE_BUFFER, 0, input, 256, 128);
        gl::BindBufferBase(gl::SHADER_STORAGE_BUFFER, 1, output);
        for qualifier in ["readonly", ""] {
            let blocks = format!("layout(binding = 0) {qualifier} buffer I {{ uint i[]; }}; layout(std430, binding = 1) buffer O {{ uint o[32]; }};");
            use_compute_program(&blocks, "o[0] = i[0];");
            assert_eq!(probe_buffer_accesses(input, 128, 4, dispatch_with_barrier), "..r.");
            assert_eq!(probe_buffer_accesses(output, 128, 4, dispatch_with_barrier), "w...");
        }
        assert_eq!(probe_buffer_accesses(output, 128, 1, || gl::DispatchCompute(0, 1, 1)), ".");

        gl::BindBufferBase(gl::ATOMIC_COUNTER_BUFFER, 0, input);
        let counters = "layout(binding = 0, offset = 4) uniform atomic_uint a; layout(binding = 0, offset = 12) uniform atomic_uint b;
            layout(binding = 1) buffer O { uint o; };";
        use_compute_program(counters, "atomicCounterIncrement(a); o = atomicCounter(b);");
        assert_eq!(probe_buffer_accesses(input, 4, 5, dispatch_with_barrier), ".w.r.");

        let groups = create_word_buffer(&[0, 1, 1, 1, 0]);
        gl::BindBuffer(gl::DISPATCH_INDIRECT_BUFFER, groups);
        assert_eq!(probe_buffer_accesses(groups, 4, 5, || gl::DispatchComputeIndirect(4)), ".rrr.");
    });
}

#[test]
fn a_pipeline_uses_the_resources_of_its_stages() {
    create_tolerant_case().run(|_| unsafe {
        let separate = |stage, source: &str| {
            let source = std::ffi::CString::new(source).unwrap();
            gl::CreateShaderProgramv(stage, 1, &source.as_ptr())
        };
        let vertex = "#version 450\nout gl_PerVertex { vec4 gl_Position; }; void main() { gl_Position = vec4(0); }";
        let fragment = "#version 450\nlayout(binding = 0) buffer B { uint n; }; void main() { n = 1; }";
        let pipeline = generate_name(|count, names| gl::CreateProgramPipelines(count, names));
        gl::UseProgramStages(pipeline, gl::VERTEX_SHADER_BIT, separate(gl::VERTEX_SHADER, vertex));
        gl::BindProgramPipeline(pipeline);
        let data = create_zeroed_buffer(16);
        gl::BindBufferBase(gl::SHADER_STORAGE_BUFFER, 0, data);
        assert_eq!(probe_buffer_accesses(data, 4, 1, draw_triangle), ".");
        gl::UseProgramStages(pipeline, gl::FRAGMENT_SHADER_BIT, separate(gl::FRAGMENT_SHADER, fragment));
        assert_eq!(probe_buffer_accesses(data, 4, 1, draw_triangle), "w");
    });
}

#[test]
fn draws_read_the_vertices_and_indices_that_they_name() {
    for profile in [Profile::Core, Profile::Compatibility] {
        create_tolerant_case().profile(profile).run(|_| unsafe {
            let (positions, colors, spare) = (
                create_zeroed_buffer(128),
                create_zeroed_buffer(128),
                create_zeroed_buffer(128),
            );
            let indices = create_word_buffer(&[0, 5, 3, 4, u32::MAX, 1]);
            create_attribute_program();
            create_vertex_array();
            for (index, buffer) in [positions, colors, spare].into_iter().enumerate() {
                gl::BindBuffer(gl::ARRAY_BUFFER, buffer);
                gl::VertexAttribPointer(index as _, 4, gl::FLOAT, gl::FALSE, 0, null());
                gl::EnableVertexAttribArray(index as _);
            }
            gl::VertexAttribDivisor(1, 2);
            gl::BindBuffer(gl::ELEMENT_ARRAY_BUFFER, indices);
            gl::Enable(gl::PRIMITIVE_RESTART_FIXED_INDEX);
            let (mode, kind) = (gl::POINTS, gl::UNSIGNED_INT);
            let vertices = |buffer, work: &dyn Fn()| probe_buffer_accesses(buffer, 16, 8, work);

            assert_eq!(
                vertices(positions, &|| gl::DrawArrays(mode, 2, 3)),
                "..rrr..."
            );
            assert_eq!(
                vertices(positions, &|| gl::DrawArrays(mode, 2, 0)),
                "........"
            );
            assert_eq!(
                vertices(positions, &|| gl::MultiDrawArrays(
                    mode,
                    [0, 6].as_ptr(),
                    [1, 2].as_ptr(),
                    2
                )),
                "r.....rr"
            );
            assert_eq!(vertices(spare, &draw_triangle), "........");
            assert_eq!(
                vertices(colors, &|| gl::DrawArraysInstancedBaseInstance(
                    mode, 0, 1, 3, 4
                )),
                "....rr.."
            );

            let indexed = || gl::DrawElementsBaseVertex(mode, 4, kind, 4 as _, 1);
            assert_eq!(vertices(positions, &indexed), "....rrr.");
            assert_eq!(probe_buffer_accesses(indices, 4, 6, indexed), ".rrrr.");
            gl::NamedBufferSubData(indices, 4, 4, [2_u32].as_ptr().cast());
            assert_eq!(vertices(positions, &indexed), "...rrr..");

            let commands = create_word_buffer(&[0, 2, 1, 5, 0, 0]);
            gl::BindBuffer(gl::DRAW_INDIRECT_BUFFER, commands);
            let indirect = || gl::DrawArraysIndirect(mode, 4 as _);
            assert_eq!(probe_buffer_accesses(commands, 4, 6, indirect), ".rrrr.");
            assert_eq!(vertices(positions, &indirect), ".....rr.");

            gl::BindVertexBuffer(0, spare, 64, 16);
            assert_eq!(vertices(spare, &draw_triangle), "....rrr.");
        });
    }
}

#[test]
fn fixed_function_arrays_are_read_but_not_by_a_list_that_contains_them() {
    create_tolerant_case().run(|_| unsafe {
        let positions = create_zeroed_buffer(64);
        gl::BindBuffer(gl::ARRAY_BUFFER, positions);
        gl::VertexPointer(2, gl::FLOAT, 0, 8 as _);
        assert_eq!(
            probe_buffer_accesses(positions, 8, 6, draw_triangle),
            "......"
        );
        gl::EnableClientState(gl::VERTEX_ARRAY);
        assert_eq!(
            probe_buffer_accesses(positions, 8, 6, draw_triangle),
            ".rrr.."
        );
        gl::NewList(1, gl::COMPILE);
        draw_triangle();
        gl::EndList();
        assert_eq!(
            probe_buffer_accesses(positions, 8, 6, || gl::CallList(1)),
            "......"
        );
    });
}

#[test]
fn transform_feedback_writes_its_range_while_it_is_active() {
    check_transform_feedback(create_tolerant_case());
}

#[test]
fn transform_feedback_needs_no_buffer_resources_on_a_fake_driver() {
    check_transform_feedback(use_fake_driver(
        create_tolerant_case(),
        "GL_FAKE_no_feedback_buffers",
    ));
}

fn check_transform_feedback(case: Case) {
    case.run(|_| unsafe {
        let program = create_program(&[(gl::VERTEX_SHADER, FULLSCREEN_VERTEX_SHADER)]);
        gl::TransformFeedbackVaryings(
            program,
            1,
            &c"gl_Position".as_ptr(),
            gl::INTERLEAVED_ATTRIBS,
        );
        gl::LinkProgram(program);
        let captured = create_zeroed_buffer(256);
        gl::BindBufferRange(gl::TRANSFORM_FEEDBACK_BUFFER, 0, captured, 64, 64);
        let capture = |pauses: bool| {
            gl::BeginTransformFeedback(gl::TRIANGLES);
            if pauses {
                gl::PauseTransformFeedback();
            }
            draw_triangle();
            gl::EndTransformFeedback();
        };
        assert_eq!(
            probe_buffer_accesses(captured, 64, 4, || capture(false)),
            ".w.."
        );
        assert_eq!(
            probe_buffer_accesses(captured, 64, 4, || capture(true)),
            "...."
        );
        assert_eq!(
            probe_buffer_accesses(captured, 64, 4, draw_triangle),
            "...."
        );
    });
}

#[test]
fn uploads_copies_and_pixel_transfers_access_their_ranges() {
    create_tolerant_case().run(|_| unsafe {
        let (data, other, image) = (
            create_zeroed_buffer(32),
            create_zeroed_buffer(32),
            create_cleared_texture(),
        );
        let (format, kind) = RGBA_BYTES;
        let accessed = |work: &dyn Fn()| probe_buffer_accesses(data, 4, 8, work);
        let source = [0_u8; 32].as_ptr().cast();
        create_cleared_target();

        assert_eq!(
            accessed(&|| gl::NamedBufferSubData(data, 4, 8, source)),
            ".ww....."
        );
        assert_eq!(
            accessed(&|| multicast_upload(0b01, data, 8, &[0; 4])),
            "..w....."
        );
        assert_eq!(
            accessed(&|| multicast_upload(0b10, data, 8, &[0; 4])),
            "........"
        );
        assert_eq!(
            accessed(&|| with_upload_mask(0b10, || gl::NamedBufferSubData(data, 4, 8, source))),
            "........"
        );
        assert_eq!(
            accessed(&|| gl::ClearNamedBufferData(data, gl::RGBA8, format, kind, null())),
            "wwwwwwww"
        );
        assert_eq!(
            accessed(&|| gl::CopyNamedBufferSubData(data, data, 0, 16, 8)),
            "rr..ww.."
        );
        assert_eq!(
            accessed(&|| gl::CopyNamedBufferSubData(other, other, 0, 16, 8)),
            "........"
        );
        let mapped = |flags| {
            gl::MapNamedBufferRange(data, 8, 16, gl::MAP_WRITE_BIT | flags);
            if flags != 0 {
                gl::FlushMappedNamedBufferRange(data, 4, 4);
            }
            gl::UnmapNamedBuffer(data);
        };
        assert_eq!(accessed(&|| mapped(0)), "..wwww..");
        assert_eq!(accessed(&|| mapped(gl::MAP_FLUSH_EXPLICIT_BIT)), "...w....");
        let through = |target, work: &dyn Fn()| accessed(&|| with_bound_buffer(target, data, work));
        assert_eq!(
            through(gl::PIXEL_PACK_BUFFER, &|| gl::ReadPixels(
                0, 0, 1, 3, format, kind, 8 as _
            )),
            "..www..."
        );
        let unpack = || gl::TextureSubImage2D(image, 0, 0, 0, 2, 1, format, kind, 12 as _);
        assert_eq!(through(gl::PIXEL_UNPACK_BUFFER, &unpack), "...rr...");
        let query = count_samples(|| ());
        assert_eq!(
            accessed(&|| gl::GetQueryBufferObjectui64v(query, data, gl::QUERY_RESULT, 8)),
            "..ww...."
        );

        let rejected = || {
            gl::NamedBufferSubData(data, 16, 32, source);
            assert_eq!(get_error(), gl::INVALID_VALUE);
        };
        assert_eq!(accessed(&rejected), "........");
    });
}

#[test]
fn a_buffer_texture_is_resolved_to_its_range() {
    create_tolerant_case().run(|_| unsafe {
        let (data, view) = (
            create_zeroed_buffer(1024),
            create_texture(gl::TEXTURE_BUFFER),
        );
        gl::TextureBufferRange(view, gl::RGBA8, data, 256, 512);
        gl::BindTextureUnit(0, view);
        create_fill_program("uniform samplerBuffer texels;", "texelFetch(texels, 0)");
        assert_eq!(probe_buffer_accesses(data, 256, 4, draw_triangle), ".rr.");
    });
}

#[test]
fn a_draw_that_repeats_the_one_before_still_counts_its_own_vertices_and_bindings() {
    create_tolerant_case().run(|_| unsafe {
        let (vertices, colors) = (create_zeroed_buffer(96), create_zeroed_buffer(512));
        let draw_from = |first| gl::DrawArrays(gl::TRIANGLES, first, 3);
        create_buffer_color_program(colors);
        let rebinding = || {
            for offset in [0, 256] {
                gl::BindBufferRange(gl::UNIFORM_BUFFER, 0, colors, offset, 16);
                (0..3).for_each(|_| draw_from(0));
            }
        };
        assert_eq!(probe_buffer_accesses(colors, 128, 4, rebinding), "r.r.");

        create_attribute_program();
        gl::BindBuffer(gl::ARRAY_BUFFER, vertices);
        gl::VertexAttribPointer(0, 2, gl::FLOAT, gl::FALSE, 0, null());
        gl::EnableVertexAttribArray(0);
        let repeating = || [0, 0, 0, 3].into_iter().for_each(draw_from);
        assert_eq!(probe_buffer_accesses(vertices, 24, 4, repeating), "rr..");
    });
}
