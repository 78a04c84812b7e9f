//! A GPU that waits for a fence blocks no other GPU. Most failures here are hangs.

use crate::{mappings, support::*};
use std::{sync::mpsc, thread};

/// For each pair of GPUs: stalls one, runs `during_stall`, signals from the other, and runs the
/// check that `during_stall` returned. `during_stall` receives the stalled GPU and the other one.
fn run_during_stall<Check: FnOnce()>(case: Case, during_stall: impl Fn(u32, u32) -> Check) {
    case.run(|client| {
        for (stalled, free) in iter_gpu_pairs(client) {
            println!("GPU {stalled} waits for GPU {free}");
            clear_to_color(BLACK);
            issue_barrier();
            let fence = Fence::stall_gpu(stalled);
            let check = during_stall(stalled, free);
            assert_no_error();
            assert!(!are_all_gpus_idle(), "the stalled GPU went on");
            fence.signal(free, 1);
            check();
            unsafe { gl::Finish() };
        }
    });
}

#[test]
fn the_other_gpus_draw_and_serve_reads() {
    run_during_stall(Case::on_2_and_3_gpus(), |stalled, free| {
        create_solid_program(RED);
        let query = count_samples(draw_triangle);
        assert_eq!(read_gpu_pixel(free, 0, 0), RED);
        assert_eq!(
            get_query_value(free, query, gl::QUERY_RESULT),
            (SIZE * SIZE) as u32
        );
        assert_eq!(
            get_query_value(stalled, query, gl::QUERY_RESULT_AVAILABLE),
            0
        );
        assert_eq!(
            get_query_value(stalled, query, gl::QUERY_RESULT_NO_WAIT),
            0xEEEE
        );
        unsafe { gl::Flush() };
        move || {
            assert_eq!(
                get_query_value(stalled, query, gl::QUERY_RESULT),
                (SIZE * SIZE) as u32
            );
            assert_pixel(0, 0, |_| RED);
        }
    });
}

#[test]
fn a_stalled_gpu_may_be_the_source_of_copies() {
    run_during_stall(create_copy_path_case(), |stalled, free| {
        let (source, destination) = (
            create_per_gpu_buffer(get_gpu_color),
            create_buffer(&BLACK, PER_GPU),
        );
        let (_, image) = create_render_target(SIZE, SIZE);
        clear_each_gpu();
        copy_buffer(stalled, 1 << free, source, destination, 4);
        copy_renderbuffer(stalled, 1 << free, image);
        move || {
            issue_barrier();
            assert_eq!(read_gpu_bytes(free, destination, 4), get_gpu_color(stalled));
            assert_eq!(read_gpu_pixel(free, 0, 0), get_gpu_color(stalled));
        }
    });
}

#[test]
fn a_copy_from_a_stalled_gpu_runs_after_what_its_destination_did_before_the_signal() {
    create_copy_path_case().run(|client| unsafe {
        for (stalled, free) in iter_gpu_pairs(client) {
            let colors = create_per_gpu_buffer(|gpu| to_vec4_bytes(get_gpu_color(gpu)));
            create_buffer_color_program(colors);
            issue_barrier();
            let fence = Fence::stall_gpu(stalled);
            copy_buffer(stalled, 1 << free, colors, colors, 16);
            with_render_mask(1 << free, draw_triangle);
            assert_eq!(read_gpu_pixel(free, 0, 0), get_gpu_color(free));
            fence.signal(free, 1);
            gl::MulticastWaitSyncNV(stalled, 1 << free);
            with_render_mask(1 << free, draw_triangle);
            assert_eq!(read_gpu_pixel(free, 0, 0), get_gpu_color(stalled));
        }
    });
}

#[test]
fn a_stalled_gpu_draws_with_data_that_was_copied_to_it_after_the_draw_was_issued() {
    create_copy_path_case().run(|client| {
        for (stalled, free) in iter_gpu_pairs(client) {
            let colors = create_per_gpu_buffer(|gpu| to_vec4_bytes(get_gpu_color(gpu)));
            create_buffer_color_program(colors);
            issue_barrier();
            let fence = Fence::stall_gpu(stalled);
            draw_triangle();
            copy_buffer(free, 1 << stalled, colors, colors, 16);
            finish_gpu(free);
            fence.signal(free, 1);
            assert_eq!(read_gpu_pixel(stalled, 0, 0), get_gpu_color(free));
        }
    });
}

#[test]
fn a_copy_may_go_to_objects_that_were_made_during_the_stall() {
    run_during_stall(create_copy_path_case(), |stalled, free| unsafe {
        let data = generate_name(|count, names| gl::CreateBuffers(count, names));
        gl::NamedBufferStorage(data, 4, null(), PER_GPU);
        multicast_upload(1 << free, data, 0, &GREEN);
        copy_buffer(free, 1 << stalled, data, data, 4);
        let (_, image) = create_render_target(SIZE, SIZE);
        with_render_mask(1 << free, || clear_to_color(RED));
        copy_renderbuffer(free, 1 << stalled, image);
        move || {
            assert_eq!(read_gpu_bytes(stalled, data, 4), GREEN);
            assert_eq!(read_gpu_pixel(stalled, 0, 0), RED);
        }
    });
}

#[test]
fn a_blit_to_a_stalled_gpu_takes_the_image_from_before_the_signal() {
    run_during_stall(create_copy_path_case(), |stalled, free| {
        blit_between_gpus(free, stalled);
        with_render_mask(1 << free, || clear_to_color(RED));
        move || assert_eq!(read_gpu_pixel(stalled, 0, 0), RED)
    });
}

#[test]
fn a_blit_may_read_a_stalled_gpu() {
    create_copy_path_case().run(|client| {
        for (stalled, free) in iter_gpu_pairs(client) {
            clear_each_gpu();
            issue_barrier();
            let fence = Fence::stall_gpu(stalled);
            blit_between_gpus(stalled, free);
            assert_eq!(read_gpu_pixel(free, 0, 0), get_gpu_color(stalled));
            fence.signal(free, 1);
        }
    });
}

#[test]
fn uploads_do_not_wait_and_keep_their_data() {
    const LARGE: usize = 2_000_000;
    run_during_stall(Case::on_2_and_3_gpus(), |stalled, _| unsafe {
        let mut data = generate_pattern(stalled, LARGE);
        let (stored, updated) = (
            create_buffer(&data, PER_GPU),
            create_buffer(&[0; 8], PER_GPU),
        );
        gl::NamedBufferSubData(updated, 0, 4, data.as_ptr().cast());
        multicast_upload(1 << stalled, updated, 4, &data[4..8]);
        let texture = create_texture_2d(gl::RGBA8, 64, 64);
        fill_texture(texture, 64, &data[..4 * 64 * 64]);
        data.fill(0);
        move || {
            let data = generate_pattern(stalled, LARGE);
            assert_same_bytes(
                &read_gpu_bytes(stalled, stored, LARGE),
                &data,
                "the large buffer",
            );
            assert_eq!(read_gpu_bytes(stalled, updated, 8), data[..8]);
            let texels = read_gpu_texels(stalled, texture, 0, RGBA_BYTES, 4 * 64 * 64);
            assert_same_bytes(&texels, &data[..4 * 64 * 64], "the texture");
        }
    });
}

#[test]
fn objects_are_made_used_and_deleted() {
    run_during_stall(Case::on_2_and_3_gpus(), |_, _| unsafe {
        let mut names = [0; 8];
        gl::GenTextures(8, names.as_mut_ptr());
        gl::DeleteTextures(4, names.as_ptr());
        gl::BindTexture(gl::TEXTURE_2D, names[7]);
        gl::TexStorage2D(gl::TEXTURE_2D, 1, gl::RGBA8, 1, 1);
        fill_texture(names[7], 1, &GREEN);
        gl::BindSampler(
            0,
            generate_name(|count, names| gl::GenSamplers(count, names)),
        );
        gl::BindBuffer(
            gl::ARRAY_BUFFER,
            generate_name(|count, names| gl::GenBuffers(count, names)),
        );
        create_vertex_array();
        create_render_target(SIZE, SIZE);
        let program = create_texel_program(names[7]);
        gl::Uniform1i(gl::GetUniformLocation(program, c"image".as_ptr()), 0);
        let list = gl::GenLists(1);
        gl::NewList(list, gl::COMPILE);
        gl::Viewport(0, 0, 1, 1);
        gl::EndList();
        clear_to_color(BLUE);
        gl::CallList(list);
        draw_triangle();
        gl::DeleteTextures(1, &names[7]);
        || {
            assert_pixel(0, 0, |_| GREEN);
            assert_pixel(1, 1, |_| BLUE);
        }
    });
}

#[test]
fn state_queries_and_errors_are_up_to_date() {
    run_during_stall(Case::on_2_and_3_gpus(), |stalled, free| unsafe {
        let marker = (1 + stalled + 4 * free) as i32;
        gl::StencilMask(marker as u32);
        assert_eq!(get_integer(gl::STENCIL_WRITEMASK), marker);
        let buffer = create_buffer(&[0; 24], PER_GPU);
        gl::BindBuffer(gl::ARRAY_BUFFER, buffer);
        assert_eq!(get_integer(gl::ARRAY_BUFFER_BINDING) as GLuint, buffer);
        assert_eq!(gl::IsBuffer(buffer), gl::TRUE);
        let mut size = 0;
        gl::GetBufferParameteriv(gl::ARRAY_BUFFER, gl::BUFFER_SIZE, &mut size);
        assert_eq!(size, 24);
        assert!(has_extension("GL_NV_gpu_multicast"));
        assert!(!gl::GetString(gl::VERSION).is_null());
        gl::Enable(0);
        assert_eq!([get_error(), get_error()], [gl::INVALID_ENUM, gl::NO_ERROR]);
        move || {
            gl::Finish();
            assert_no_error();
            assert_eq!(get_integer(gl::STENCIL_WRITEMASK), marker);
        }
    });
}

#[test]
fn an_error_persists_across_the_start_and_the_end_of_a_stall() {
    Case::on_2_and_3_gpus().run(|client| unsafe {
        for (stalled, free) in iter_gpu_pairs(client) {
            gl::Enable(0);
            let fence = Fence::stall_gpu(stalled);
            assert_eq!([get_error(), get_error()], [gl::INVALID_ENUM, gl::NO_ERROR]);
            gl::LineWidth(-1.0);
            fence.signal(free, 1);
            gl::Finish();
            assert_eq!(
                [get_error(), get_error()],
                [gl::INVALID_VALUE, gl::NO_ERROR]
            );
        }
    });
}

#[test]
fn buffers_are_mapped_and_written() {
    let coherent = gl::MAP_WRITE_BIT | gl::MAP_PERSISTENT_BIT | gl::MAP_COHERENT_BIT;
    run_during_stall(Case::on_2_and_3_gpus(), |_, _| unsafe {
        gl::Enable(gl::SCISSOR_TEST);
        let access_modes = [
            gl::MAP_WRITE_BIT,
            gl::MAP_WRITE_BIT | gl::MAP_INVALIDATE_BUFFER_BIT,
            coherent,
        ];
        for (x, (access, storage)) in (0..).zip(
            access_modes
                .into_iter()
                .flat_map(|mode| [(mode, 0), (mode, PER_GPU)]),
        ) {
            let colors = generate_name(|count, names| gl::CreateBuffers(count, names));
            gl::NamedBufferStorage(colors, 16, null(), storage | (access & coherent));
            mappings::map_buffer(colors, 0, 16, access)
                .copy_from_slice(&to_vec4_bytes(get_gpu_color(x)));
            if access != coherent {
                mappings::unmap_buffer(colors);
            }
            create_buffer_color_program(colors);
            gl::Scissor(x as i32, 0, 1, 1);
            draw_triangle();
        }
        gl::Disable(gl::SCISSOR_TEST);
        || (0..6).for_each(|x| assert_pixel(x as i32, 0, |_| get_gpu_color(x)))
    });
}

#[test]
fn client_arrays_are_read_when_the_draw_is_issued() {
    run_during_stall(Case::on_2_and_3_gpus(), |_, _| unsafe {
        let (mut positions, mut colors, mut indices) = (TRIANGLE, [GREEN; 3], [0u8, 1, 2]);
        gl::EnableClientState(gl::VERTEX_ARRAY);
        gl::EnableClientState(gl::COLOR_ARRAY);
        gl::VertexPointer(2, gl::FLOAT, 0, positions.as_ptr().cast());
        gl::ColorPointer(4, gl::UNSIGNED_BYTE, 0, colors.as_ptr().cast());
        gl::DrawElements(gl::TRIANGLES, 3, gl::UNSIGNED_BYTE, indices.as_ptr().cast());
        (positions, colors, indices) = ([[0.0; 2]; 3], [RED; 3], [0; 3]);
        std::hint::black_box((&positions, &colors, &indices));
        || assert_pixel(0, 0, |_| GREEN)
    });
}

#[test]
fn the_queue_of_a_stalled_gpu_grows_as_far_as_needed() {
    run_during_stall(Case::new(), |_, _| unsafe {
        create_solid_program(BLACK);
        for step in 0..=300_000 {
            gl::Uniform4f(0, step as f32 / 300_000.0, 0.0, 0.0, 1.0);
        }
        draw_triangle();
        || assert_pixel(0, 0, |_| RED)
    });
}

#[test]
fn a_one_way_wait_spreads_a_stall_in_its_direction_only() {
    Case::new().set("gpus", 3).run(|client| unsafe {
        for (stalled, dependent) in iter_gpu_pairs(client) {
            let free = 3 - stalled - dependent;
            let fence = Fence::stall_gpu(stalled);
            gl::MulticastWaitSyncNV(free, 1 << stalled);
            gl::MulticastWaitSyncNV(stalled, 1 << dependent);
            let query = count_samples(|| clear_to_color(get_gpu_color(stalled)));
            assert_eq!(read_gpu_pixel(free, 0, 0), get_gpu_color(stalled));
            assert_eq!(
                get_query_value(dependent, query, gl::QUERY_RESULT_AVAILABLE),
                0
            );
            fence.signal(free, 1);
            assert_pixel(0, 0, |_| get_gpu_color(stalled));
        }
    });
}

#[test]
fn a_window_is_swapped_during_a_stall_of_a_gpu_that_it_does_not_show() {
    for platform in Platform::WINDOWS {
        Case::on_2_and_3_gpus().platform(platform).run(|client| {
            let fence = Fence::stall_gpu(client.last_gpu());
            clear_to_color(RED);
            client.swap_buffers();
            clear_to_color(GREEN);
            fence.signal(0, 1);
            assert_pixel(0, 0, |_| GREEN);
            assert_eq!(client.window().read_pixel(0, 0), RED);
        });
    }
}

#[test]
fn another_thread_signals_while_this_one_is_blocked() {
    let blocking_calls: [fn(u32, Fence); 3] = [
        |_, _| unsafe { gl::Finish() },
        |_, fence| fence.client_wait(1),
        |stalled, _| assert_eq!(read_gpu_pixel(stalled, 0, 0), get_gpu_color(stalled)),
    ];
    Case::on_2_and_3_gpus().run(|client| {
        for stalled in 0..client.gpu_count {
            for block in blocking_calls {
                let fence = Fence::stall_gpu(stalled);
                clear_to_color(get_gpu_color(stalled));
                thread::scope(|scope| {
                    scope.spawn(|| {
                        run_in_shared_context(client, || {
                            fence.signal((stalled + 1) % client.gpu_count, 1);
                            unsafe { gl::Flush() };
                        });
                    });
                    block(stalled, fence);
                });
                assert_pixel(0, 0, |_| get_gpu_color(stalled));
            }
        }
    });
}

#[test]
fn a_released_gpu_does_its_work_while_the_programs_thread_sleeps() {
    Case::on_2_and_3_gpus().run(|client| {
        for (stalled, free) in iter_gpu_pairs(client) {
            let (start, done) = (Fence::stall_gpu(stalled), Fence::create());
            let data = create_buffer(&get_gpu_color(stalled), PER_GPU);
            done.signal(stalled, 1);
            unsafe { gl::Flush() };
            // This thread makes no GL call until the other has seen the stalled GPU's signal.
            let seen = run_on_shared_context_thread(client, || {
                start.signal(free, 1);
                done.client_wait(1);
                read_gpu_bytes(stalled, data, 4)
            });
            assert_eq!(seen, get_gpu_color(stalled));
        }
    });
}

#[test]
fn with_every_gpu_stalled_calls_that_return_nothing_go_on() {
    Case::on_2_and_3_gpus().run(|client| {
        let fence = Fence::create();
        let (issued, wait_until_issued) = mpsc::channel();
        thread::scope(|scope| {
            scope.spawn(move || {
                run_in_shared_context(client, || {
                    wait_until_issued.recv().unwrap();
                    fence.signal(0, 1);
                    unsafe { gl::Flush() };
                });
            });
            (0..client.gpu_count).for_each(|gpu| fence.wait(gpu, 1));
            clear_to_color(RED);
            issued.send(()).unwrap();
            assert_pixel(0, 0, |_| RED);
        });
    });
}

#[test]
fn copies_to_a_stalled_gpu_run_in_the_order_of_their_fences() {
    let case = Case::new().set("gpus", 3);
    case.set_each("copy_path", ["auto", "staged"])
        .run(|client| {
            for (late, early) in iter_gpu_pairs(client) {
                let to = 3 - late - early;
                let (source, destination) = (
                    create_per_gpu_buffer(get_gpu_color),
                    create_buffer(&BLACK, PER_GPU),
                );
                issue_barrier();
                let [second, first] = [to, late].map(Fence::stall_gpu);
                copy_buffer(late, 1 << to, source, destination, 4);
                second.signal(late, 1);
                copy_buffer(early, 1 << to, source, destination, 4);
                first.signal(early, 1);
                assert_eq!(read_gpu_bytes(to, destination, 4), get_gpu_color(late));
            }
        });
}

#[test]
fn a_stalled_gpu_draws_with_a_later_copy_into_a_buffer_that_it_has_yet_to_make() {
    run_during_stall(create_copy_path_case(), |stalled, free| {
        let colors = create_buffer(&to_vec4_bytes(RED), PER_GPU);
        create_buffer_color_program(colors);
        with_render_mask(1 << stalled, draw_triangle);
        multicast_upload(1 << free, colors, 0, &to_vec4_bytes(GREEN));
        copy_buffer(free, 1 << stalled, colors, colors, 16);
        move || assert_eq!(read_gpu_pixel(stalled, 0, 0), GREEN)
    });
}

#[test]
fn a_large_copy_from_a_stalled_gpu_arrives_whole() {
    const LARGE: usize = 3_000_001;
    run_during_stall(create_copy_path_case(), |stalled, free| {
        let data = create_per_gpu_buffer(|gpu| generate_pattern(gpu, LARGE));
        copy_buffer(stalled, 1 << free, data, data, LARGE);
        move || {
            issue_barrier();
            let expected = generate_pattern(stalled, LARGE);
            assert_same_bytes(&read_gpu_bytes(free, data, LARGE), &expected, "the copy");
        }
    });
}

#[test]
fn a_window_system_call_that_needs_a_stalled_context_makes_the_run_inconclusive() {
    let outcomes = Case::new().tolerate_problems().run(|client| {
        type SwapInterval = extern "C" fn(usize, i32) -> u32;
        let set_interval: SwapInterval =
            unsafe { std::mem::transmute(client.display.get_proc_address("eglSwapInterval")) };
        let display = EglFence::insert().display;
        let stall = Fence::stall_gpu(0);
        set_interval(display, 0);
        stall.signal(1, 1);
        assert_eq!(set_interval(display, 0), 1);
    });
    let problems = outcomes[0].read_records_of_kind("problem");
    assert!(
        problems[0]["message"]
            .as_str()
            .unwrap()
            .contains("eglSwapInterval")
    );
    assert_eq!(problems[0]["proves_nothing"], true);
}
