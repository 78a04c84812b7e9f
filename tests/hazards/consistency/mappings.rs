use super::*;

const OVERWRITTEN: &str = "gl/mapping-overwritten";
const COHERENT: GLbitfield = MAPPED | gl::MAP_COHERENT_BIT;

#[test]
fn a_persistent_mapping_is_written_again_only_after_a_wait() {
    create_consistency_case().run(|_| unsafe {
        let waits: [fn(); 4] = [
            || client_wait(insert_fence()),
            || gl::Finish(),
            || _ = read_pixel(0, 0),
            || finish_gpu(get_gpu_count() - 1),
        ];
        let uses: [fn(GLuint); 2] = [use_as_vertices, |name| {
            _ = create_buffer_color_program(name)
        }];
        for (wait, use_buffer) in waits
            .into_iter()
            .flat_map(|wait| uses.map(|function| (wait, function)))
        {
            assert_warns_unless_correct(
                &[
                    OVERWRITTEN,
                    "bytes 4 to 7",
                    "glDrawArrays may still be reading",
                    "glClientWaitSync",
                ],
                |is_correct| {
                    let (name, words) = create_mapped_buffer(COHERENT);
                    create_vertex_array();
                    use_buffer(name);
                    words[1] = 1;
                    draw_triangle();
                    if is_correct {
                        wait()
                    } else {
                        gl::Flush()
                    }
                    words[1] = 2;
                    // A wait after the write does not prevent the race.
                    gl::Finish();
                },
            );
        }
    });
}

#[test]
fn a_ring_that_is_bound_whole_must_wait_for_its_own_slot() {
    create_consistency_case().run(|_| unsafe {
        assert_warns_unless_correct(&[OVERWRITTEN, "only a bound"], |is_correct| {
            let ((name, words), mut fences) = (create_mapped_buffer(COHERENT), Vec::new());
            create_fill_program("layout(binding = 0) buffer B { uint slots[]; }; layout(location = 0) uniform int slot;", "vec4(slots[slot])");
            gl::BindBufferBase(gl::SHADER_STORAGE_BUFFER, 0, name);
            words[..3].fill(100);
            for frame in 0..9_usize {
                if let Some(old) = frame.checked_sub(3).filter(|_| is_correct || frame < 8) {
                    client_wait(fences[old]);
                }
                words[frame % 3] = 1 + frame as u32;
                gl::Uniform1i(0, frame as i32 % 3);
                draw_triangle();
                fences.push(insert_fence());
            }
        });
    });
}

#[test]
fn an_unsynchronized_mapping_needs_other_bytes_a_wait_or_a_new_store() {
    create_consistency_case().run(|_| unsafe {
        let stream = |offset, access, between: &dyn Fn(GLuint)| {
            let name = generate_name(|count, names| gl::CreateBuffers(count, names));
            gl::NamedBufferData(name, 256, [1u8; 256].as_ptr().cast(), gl::STREAM_DRAW);
            use_as_vertices(name);
            draw_triangle();
            between(name);
            map_words(name, offset, 24, gl::MAP_WRITE_BIT | access).fill(7);
            gl::UnmapNamedBuffer(name);
            draw_triangle();
        };
        let unsynchronized = gl::MAP_UNSYNCHRONIZED_BIT;
        assert_warns(&[OVERWRITTEN, "glUnmapNamedBuffer"], || {
            stream(0, unsynchronized, &|_| ())
        });
        assert_warns(&[OVERWRITTEN], || {
            stream(0, unsynchronized | gl::MAP_INVALIDATE_RANGE_BIT, &|_| ())
        });
        assert_no_warnings(|| stream(24, unsynchronized, &|_| ()));
        assert_no_warnings(|| stream(0, 0, &|_| ()));
        assert_no_warnings(|| stream(0, unsynchronized | gl::MAP_INVALIDATE_BUFFER_BIT, &|_| ()));
        assert_no_warnings(|| stream(0, unsynchronized, &|_| client_wait(insert_fence())));
        assert_no_warnings(|| stream(0, unsynchronized, &|name| gl::InvalidateBufferData(name)));
        assert_no_warnings(|| {
            stream(0, unsynchronized, &|name| {
                gl::NamedBufferData(name, 256, null(), gl::STREAM_DRAW)
            })
        });
    });
}

#[test]
fn what_is_written_must_be_flushed() {
    create_consistency_case().run(|_| unsafe {
        assert_warns_unless_correct(
            &[
                "gl/mapping-not-flushed",
                "bytes 80 to 95",
                "offset 16 and length 16",
            ],
            |is_correct| {
                let name = create_plain_buffer();
                map_words(name, 64, 64, gl::MAP_WRITE_BIT | gl::MAP_FLUSH_EXPLICIT_BIT)[..8]
                    .fill(7);
                gl::FlushMappedNamedBufferRange(name, 0, if is_correct { 32 } else { 16 });
                gl::UnmapNamedBuffer(name);
            },
        );
        assert_warns_unless_correct(
            &["gl/mapping-not-flushed", "as vertex data"],
            |is_correct| {
                let (name, words) = create_mapped_buffer(MAPPED | gl::MAP_FLUSH_EXPLICIT_BIT);
                words[..12].fill(7);
                gl::FlushMappedNamedBufferRange(name, if is_correct { 0 } else { 24 }, 24);
                use_as_vertices(name);
                draw_triangle();
            },
        );
    });
}

#[test]
fn results_are_read_after_a_barrier_and_a_wait() {
    create_consistency_case().run(|_| unsafe {
        let read = |coherent: GLbitfield, calls: &[fn()]| {
            let (name, _) =
                create_mapped_buffer(gl::MAP_READ_BIT | gl::MAP_PERSISTENT_BIT | coherent);
            store_in_buffer(name);
            calls.iter().for_each(|call| call());
            gl::DeleteBuffers(1, &name);
        };
        let (barrier, wait): (fn(), fn()) = (
            || issue_memory_barrier(gl::CLIENT_MAPPED_BUFFER_BARRIER_BIT),
            || client_wait(insert_fence()),
        );
        let (rule, bit) = (
            "gl/mapping-read-early",
            "GL_CLIENT_MAPPED_BUFFER_BARRIER_BIT",
        );
        assert_warns(&[rule, bit, "no memory barrier came before"], || {
            read(0, &[wait])
        });
        assert_warns(&[rule, "no wait followed the memory barrier"], || {
            read(0, &[wait, barrier])
        });
        assert_warns(&[rule, "never waited"], || read(0, &[barrier]));
        assert_no_warnings(|| read(0, &[barrier, wait]));
        assert_warns_unless_correct(&[rule], |is_correct| {
            read(
                gl::MAP_COHERENT_BIT,
                &[if is_correct { wait } else { barrier }],
            )
        });
    });
}

#[test]
fn a_mapping_that_is_never_unmapped_is_validated_at_exit() {
    create_consistency_case()
        .expect("gl/mapping-read-early")
        .run(|_| {
            _ = store_in_buffer(create_mapped_buffer(gl::MAP_READ_BIT | gl::MAP_PERSISTENT_BIT).0)
        });
}

#[test]
fn a_persistent_mapping_needs_coherence_a_flush_or_a_barrier() {
    const WARNING: [&str; 3] = [
        "gl/mapping-not-flushed",
        "bytes 4 to 7",
        "GL_MAP_COHERENT_BIT",
    ];
    create_consistency_case().run(|_| unsafe {
        let client_barrier = || issue_memory_barrier(gl::CLIENT_MAPPED_BUFFER_BARRIER_BIT);
        let uses: [fn(GLuint); 2] = [use_as_vertices, |name| {
            _ = create_buffer_color_program(name)
        }];
        for bind in uses {
            // The storage is coherent, which does nothing for a mapping without the bit.
            let write_and_draw = |access, before: &dyn Fn(), after: &dyn Fn(GLuint)| {
                let name = create_buffer(&[0; 1024], COHERENT);
                let words = map_words(name, 0, 1024, access);
                create_vertex_array();
                bind(name);
                before();
                words[1] = 1;
                after(name);
                draw_triangle();
            };
            assert_warns(&WARNING, || write_and_draw(MAPPED, &|| (), &|_| ()));
            assert_warns(&WARNING, || {
                write_and_draw(MAPPED, &client_barrier, &|_| ())
            });
            assert_warns(&WARNING, || {
                write_and_draw(MAPPED, &|| (), &|_| gl::Finish())
            });
            assert_warns(&WARNING, || {
                write_and_draw(MAPPED, &|| (), &|_| {
                    issue_memory_barrier(gl::BUFFER_UPDATE_BARRIER_BIT)
                })
            });
            assert_no_warnings(|| write_and_draw(COHERENT, &|| (), &|_| ()));
            assert_no_warnings(|| write_and_draw(MAPPED, &|| (), &|_| client_barrier()));
            assert_no_warnings(|| {
                write_and_draw(MAPPED, &|| (), &|name| _ = gl::UnmapNamedBuffer(name))
            });
        }
    });
}

#[test]
fn a_large_mapping_with_barriers_gets_no_warning() {
    const BYTES: usize = 1 << 20;
    create_consistency_case().run(|_| {
        assert_warns_unless_correct(&["gl/mapping-not-flushed"], |has_barrier| {
            let name = create_buffer(&vec![0; BYTES], MAPPED);
            create_buffer_color_program(name);
            map_words(name, 0, BYTES as isize, MAPPED)[1] = 1;
            if has_barrier {
                issue_memory_barrier(gl::ALL_BARRIER_BITS);
            }
            draw_triangle();
        });
    });
}
