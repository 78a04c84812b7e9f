//! Each GPU has its own query results, and renders conditionally on its own.

use crate::support::*;

/// A query in which GPU n counted n rows of samples, so GPU 0 none.
fn create_row_count_query(client: &Client) -> GLuint {
    create_solid_program(WHITE);
    let query = count_samples(|| unsafe {
        gl::Enable(gl::SCISSOR_TEST);
        for gpu in 1..client.gpu_count {
            gl::Scissor(0, 0, SIZE, gpu as i32);
            with_render_mask(1 << gpu, draw_triangle);
        }
        gl::Disable(gl::SCISSOR_TEST);
    });
    clear_to_color(BLUE);
    query
}

#[test]
fn every_getter_returns_the_chosen_gpus_result() {
    Case::on_2_and_3_gpus().run(|client| unsafe {
        let query = create_row_count_query(client);
        gl::RenderGpuMaskNV(0b01);
        for gpu in 0..client.gpu_count {
            let (mut signed, mut long, mut unsigned_long) = (-1, -1, u64::MAX);
            gl::MulticastGetQueryObjectivNV(gpu, query, gl::QUERY_RESULT, &mut signed);
            gl::MulticastGetQueryObjecti64vNV(gpu, query, gl::QUERY_RESULT, &mut long);
            gl::MulticastGetQueryObjectui64vNV(gpu, query, gl::QUERY_RESULT, &mut unsigned_long);
            let unsigned = get_query_value(gpu, query, gl::QUERY_RESULT);
            let results = [signed.into(), long, unsigned_long as i64, unsigned.into()];
            assert_eq!(results, [i64::from(gpu * SIZE as u32); 4], "GPU {gpu}");
            assert_eq!(get_query_value(gpu, query, gl::QUERY_RESULT_AVAILABLE), 1);
            assert_eq!(
                get_query_value(gpu, query, gl::QUERY_RESULT_NO_WAIT),
                unsigned
            );
            assert_eq!(
                get_query_value(gpu, query, gl::QUERY_TARGET),
                gl::SAMPLES_PASSED
            );
        }
    });
}

#[test]
fn the_core_getter_returns_gpu_0s_result() {
    Case::on_2_and_3_gpus()
        .set_each("read_gpu", [0, 1])
        .run(|client| unsafe {
            let query = create_row_count_query(client);
            for mask in [client.all_gpus_mask(), 0b10] {
                let mut result = 9;
                with_render_mask(mask, || {
                    gl::GetQueryObjectuiv(query, gl::QUERY_RESULT, &mut result)
                });
                assert_eq!(result, 0);
            }
        });
}

#[test]
fn primitives_are_counted_per_gpu() {
    Case::on_2_and_3_gpus().run(|client| unsafe {
        create_solid_program(WHITE);
        let query = create_query(gl::PRIMITIVES_GENERATED);
        gl::BeginQuery(gl::PRIMITIVES_GENERATED, query);
        draw_triangle();
        with_render_mask(0b10, draw_triangle);
        gl::EndQuery(gl::PRIMITIVES_GENERATED);
        for gpu in 0..client.gpu_count {
            assert_eq!(
                get_query_value(gpu, query, gl::QUERY_RESULT),
                if gpu == 1 { 2 } else { 1 }
            );
        }
    });
}

#[test]
fn a_per_gpu_query_buffer_takes_each_gpus_result() {
    Case::on_2_and_3_gpus().run(|client| unsafe {
        let query = create_row_count_query(client);
        let results = create_buffer(&[0xFF; 8], PER_GPU);
        gl::GetQueryBufferObjectuiv(query, results, gl::QUERY_RESULT, 4);
        assert_bytes(results, |gpu| {
            [u32::MAX, gpu * SIZE as u32].map(u32::to_ne_bytes).concat()
        });
    });
}

#[test]
fn a_multicast_getter_writes_to_the_bound_query_buffer() {
    Case::on_2_and_3_gpus().run(|client| unsafe {
        let query = create_row_count_query(client);
        let results = create_buffer(&[0xFF; 8], PER_GPU);
        run_between_barriers(|| {
            with_bound_buffer(gl::QUERY_BUFFER, results, || {
                gl::MulticastGetQueryObjectuivNV(1, query, gl::QUERY_RESULT, 4 as _)
            });
        });
        assert_eq!(
            read_gpu_bytes(1, results, 8),
            [u32::MAX, SIZE as u32].map(u32::to_ne_bytes).concat()
        );
    });
}

#[test]
fn conditional_rendering_uses_each_gpus_result_and_the_mask() {
    create_missing_copy_case().run(|client| unsafe {
        let query = create_row_count_query(client);
        create_solid_program(RED);
        let renders: [&dyn Fn(); 2] = [&draw_triangle, &|| clear_to_color(RED)];
        for (mode, inverted) in [(gl::QUERY_WAIT, false), (gl::QUERY_WAIT_INVERTED, true)] {
            for mask in 1..=client.all_gpus_mask() {
                for render in renders {
                    clear_to_color(BLUE);
                    with_render_mask(mask, || {
                        gl::BeginConditionalRender(query, mode);
                        render();
                        gl::EndConditionalRender();
                    });
                    let drew = |gpu| mask_contains(mask, gpu) && (gpu == 0) == inverted;
                    assert_pixel(0, 0, |gpu| if drew(gpu) { RED } else { BLUE });
                }
            }
        }
    });
}

#[test]
fn a_copy_between_gpus_adds_nothing_to_an_open_query() {
    create_copy_path_case().run(|client| {
        let (_, image) = create_render_target(SIZE, SIZE);
        clear_each_gpu();
        let query = count_samples(|| {
            run_between_barriers(|| copy_renderbuffer(1, 0b01, image));
            run_between_barriers(|| blit_between_gpus(0, client.last_gpu()));
        });
        for gpu in 0..client.gpu_count {
            assert_eq!(get_query_value(gpu, query, gl::QUERY_RESULT), 0);
        }
    });
}

#[test]
fn a_condition_ends_on_every_gpu_though_a_masked_one_lost_it() {
    Case::on_2_and_3_gpus().run(|_| unsafe {
        let query = generate_name(|count, names| gl::GenQueries(count, names));
        gl::BeginQuery(gl::SAMPLES_PASSED, query);
        gl::EndQuery(gl::SAMPLES_PASSED);
        gl::NewList(1, gl::COMPILE);
        gl::BeginConditionalRender(query + 1, gl::QUERY_WAIT);
        gl::EndList();
        clear_to_color(RED);

        gl::RenderGpuMaskNV(0b10);
        gl::BeginConditionalRender(query, gl::QUERY_WAIT);
        // The driver rejects the list's condition.
        gl::CallList(1);
        gl::EndConditionalRender();
        while get_error() != gl::NO_ERROR {}
        clear_to_color(GREEN);
        assert_eq!(read_pixel(0, 0), GREEN);
    });
}
