//! `MulticastCopyBufferSubDataNV`, and the two commands that order copies.

use crate::support::*;

#[test]
fn a_range_goes_from_each_gpu_to_each_mask() {
    create_copy_path_case().run(|client| unsafe {
        let source = create_per_gpu_buffer(|gpu| generate_pattern(gpu, 64));
        for from in 0..client.gpu_count {
            for mask in 1..=client.all_gpus_mask() {
                let destination = create_per_gpu_buffer(|gpu| generate_pattern(100 + gpu, 50));
                with_render_mask(0b01, || {
                    run_between_barriers(|| {
                        gl::MulticastCopyBufferSubDataNV(from, mask, source, destination, 3, 7, 41)
                    });
                });
                assert_bytes(destination, |gpu| {
                    let mut expected = generate_pattern(100 + gpu, 50);
                    if mask_contains(mask, gpu) {
                        expected[7..48].copy_from_slice(&generate_pattern(from, 64)[3..44]);
                    }
                    expected
                });
            }
        }
        assert_bytes(source, |gpu| generate_pattern(gpu, 64));
    });
}

#[test]
fn ranges_of_one_buffer_may_overlap_on_different_gpus() {
    create_copy_path_case().run(|_| unsafe {
        let buffer = create_per_gpu_buffer(|gpu| [1, 2, 3, 4].map(|byte| byte + 10 * gpu as u8));
        run_between_barriers(|| gl::MulticastCopyBufferSubDataNV(1, 0b01, buffer, buffer, 0, 1, 3));
        assert_eq!(read_gpu_bytes(0, buffer, 4), [1, 11, 12, 13]);
        assert_eq!(read_gpu_bytes(1, buffer, 4), [11, 12, 13, 14]);
    });
}

#[test]
fn sizes_from_nothing_to_megabytes_arrive_whole() {
    create_copy_path_case().run(|client| unsafe {
        for size in [1, 4097, 5_000_003, 12] {
            let buffer = create_per_gpu_buffer(|gpu| generate_pattern(gpu, size));
            run_between_barriers(|| copy_buffer(0, 0b10, buffer, buffer, 0));
            run_between_barriers(|| {
                copy_buffer(1, client.all_gpus_mask() & !0b10, buffer, buffer, size)
            });
            assert_bytes(buffer, |_| generate_pattern(1, size));
            gl::DeleteBuffers(1, &buffer);
        }
    });
}

#[test]
fn buffers_that_the_client_cannot_update_are_copied_too() {
    create_copy_path_case().run(|_| {
        let source = create_buffer(&[7; 4], gl::PER_GPU_STORAGE_BIT_NV);
        let destination = create_buffer(&[1; 4], gl::PER_GPU_STORAGE_BIT_NV);
        run_between_barriers(|| copy_buffer(0, 0b10, source, destination, 4));
        assert_bytes(destination, |gpu| [if gpu == 1 { 7 } else { 1 }; 4]);
    });
}

#[test]
fn a_copy_runs_between_earlier_and_later_work_of_its_source() {
    create_copy_path_case().run(|client| unsafe {
        for (from, to) in iter_gpu_pairs(client) {
            let (counts, history) = (
                create_buffer(&[0; 4], PER_GPU),
                create_buffer(&[0; 4 * 50], PER_GPU),
            );
            create_counting_program(counts);
            run_between_barriers(|| {
                for step in 0..50 {
                    with_render_mask(1 << from, dispatch_with_barrier);
                    gl::MulticastCopyBufferSubDataNV(
                        from,
                        1 << to,
                        counts,
                        history,
                        0,
                        4 * step,
                        4,
                    );
                }
            });
            let expected: Vec<u8> = (1..=50u32).flat_map(u32::to_ne_bytes).collect();
            assert_same_bytes(&read_gpu_bytes(to, history, 200), &expected, "history");
        }
    });
}

#[test]
fn one_way_waits_pass_a_value_round_the_gpus() {
    create_copy_path_case().run(|client| unsafe {
        let counts = create_buffer(&[0; 4], PER_GPU);
        create_counting_program(counts);
        issue_barrier();
        let cycle_count = 20;
        for step in 0..cycle_count * client.gpu_count {
            let (here, next) = (step % client.gpu_count, (step + 1) % client.gpu_count);
            with_render_mask(1 << here, dispatch_with_barrier);
            copy_buffer(here, 1 << next, counts, counts, 4);
            gl::MulticastWaitSyncNV(here, 1 << next);
        }
        assert_eq!(
            read_gpu_bytes(0, counts, 4),
            (cycle_count * client.gpu_count).to_ne_bytes()
        );
    });
}

#[test]
fn a_copy_that_waits_for_the_destination_does_not_disturb_its_earlier_draws() {
    create_copy_path_case().run(|client| unsafe {
        gl::Enable(gl::SCISSOR_TEST);
        for (from, to) in iter_gpu_pairs(client) {
            let colors = create_per_gpu_buffer(|gpu| to_vec4_bytes(get_gpu_color(gpu)));
            create_buffer_color_program(colors);
            gl::Scissor(0, 0, 1, 1);
            (0..200).for_each(|_| with_render_mask(1 << to, draw_triangle));
            gl::MulticastWaitSyncNV(to, 1 << from);
            copy_buffer(from, 1 << to, colors, colors, 16);
            gl::MulticastWaitSyncNV(from, 1 << to);
            gl::Scissor(1, 0, 1, 1);
            draw_triangle();
            assert_eq!(
                [read_gpu_pixel(to, 0, 0), read_gpu_pixel(to, 1, 0)],
                [get_gpu_color(to), get_gpu_color(from)]
            );
        }
    });
}

#[test]
fn buffers_without_the_flag_are_refused_by_default() {
    Case::on_2_and_3_gpus()
        .expect("MulticastCopyBufferSubDataNV/*")
        .run(|_| {
            let (source, destination) = (create_buffer(&[7; 4], 0), create_buffer(&[1; 4], 0));
            run_between_barriers(|| copy_buffer(0, 0b10, source, destination, 4));
            assert_eq!(get_error(), gl::INVALID_OPERATION);
            assert_bytes(destination, |_| [1; 4]);
        });
}

#[test]
fn lenient_copies_accepts_them_and_shared_storage_ignores_the_mask() {
    for (choice, shared) in [("per-gpu", false), ("shared", true)] {
        let case = create_copy_path_case()
            .set("lenient_copies", "on")
            .set("undefined_storage", choice);
        let outcomes = case.tolerate("portability").run(|_| {
            let (source, destination) = (
                create_per_gpu_buffer(get_gpu_color),
                create_buffer(&BLACK, 0),
            );
            run_between_barriers(|| copy_buffer(1, 0b01, source, destination, 4));
            assert_bytes(destination, |gpu| {
                if shared || gpu == 0 {
                    get_gpu_color(1)
                } else {
                    BLACK
                }
            });
        });
        for outcome in outcomes {
            let findings = outcome.get_findings();
            assert_eq!(findings[0]["command"], "glMulticastCopyBufferSubDataNV");
        }
    }
}
