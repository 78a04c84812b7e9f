//! The link between the GPUs: valid Vulkan where there is a driver, one GPU where there is none.

use crate::support::*;
use glmulticast_tests::product;

/// Uses every kind of copy and of wait, often enough for memory and semaphores to be reused.
fn exercise_link(client: &Client) {
    let coherent = gl::MAP_WRITE_BIT | gl::MAP_PERSISTENT_BIT | gl::MAP_COHERENT_BIT;
    for (round, (from, to)) in (1..).zip(iter_gpu_pairs(client).chain(iter_gpu_pairs(client))) {
        let size = 1000 * round * round;
        let data = create_per_gpu_buffer(|gpu| generate_pattern(gpu, size));
        let (_, image) = create_render_target(SIZE, SIZE);
        clear_each_gpu();
        run_between_barriers(|| copy_renderbuffer(from, 1 << to, image));
        run_between_barriers(|| blit_between_gpus(to, from));
        let [color, depth] =
            [gl::RGBA8, gl::DEPTH_COMPONENT32F].map(|format| create_texture_2d(format, 9, 5));
        for corner in [color, depth].map(|name| ImageLocation::new(name, gl::TEXTURE_2D)) {
            run_between_barriers(|| {
                copy_image(from, 1 << to, corner, corner.offset([2, 1, 0]), [7, 4, 1])
            });
        }
        let fence = Fence::stall_gpu(from);
        copy_buffer(from, 1 << to, data, data, size);
        fence.signal(to, 1);
        unsafe {
            gl::MulticastWaitSyncNV(from, 1 << to);
            gl::AsyncCopyBufferSubDataNVX(
                1,
                &fence.0,
                &2,
                to,
                1 << from,
                data,
                data,
                0,
                0,
                4,
                1,
                &fence.0,
                &3,
            );
            fence.signal(to, 2);
            fence.client_wait(3);
            assert_same_bytes(
                &read_gpu_bytes(to, data, size),
                &generate_pattern(from, size),
                "the copy",
            );
            assert_eq!(read_gpu_pixel(to, 0, 0), get_gpu_color(from));

            let mapped = create_buffer(&[0; 4], coherent);
            crate::mappings::map_buffer(mapped, 0, 4, coherent).fill(7);
            assert_bytes(mapped, |_| [7; 4]);
            gl::DeleteBuffers(2, [data, mapped].as_ptr());
            gl::DeleteSemaphoresEXT(1, &fence.0);
        }
    }
}

#[test]
fn the_validation_layers_find_nothing_with_synchronization_checks_on() {
    let settings = product::get_repository_root().join("tests/emulation/vk_layer_settings.txt");
    let case = create_copy_path_case()
        .env("VK_INSTANCE_LAYERS", "VK_LAYER_KHRONOS_validation")
        .env("VK_LAYER_SETTINGS_PATH", settings);
    for outcome in case.run(exercise_link) {
        let banner = "Current Enables: VK_VALIDATION_FEATURE_ENABLE_SYNCHRONIZATION_VALIDATION";
        assert!(
            outcome.stdout.contains(banner),
            "validation was off: {outcome}"
        );
        for kind in [
            "Validation Error",
            "Validation Warning",
            "Validation Performance",
        ] {
            assert!(!outcome.stdout.contains(kind), "{outcome}");
        }
    }
}

#[test]
fn without_a_driver_one_message_names_the_package_and_one_gpu_runs() {
    let missing = "no-such-driver.json";
    let case = Case::new()
        .env("VK_ICD_FILENAMES", missing)
        .env("VK_DRIVER_FILES", missing);
    let outcomes = case.tolerate_problems().run(|client| {
        let check = || {
            assert_eq!(get_gpu_count(), 1);
            clear_each_gpu();
            issue_barrier();
            finish_gpu(0);
            assert_pixel(0, 0, get_gpu_color);
        };
        check();
        run_on_shared_context_thread(client, check);
    });
    let mentions = outcomes[0].stderr.matches("mesa-vulkan-drivers");
    assert_eq!(mentions.count(), 1, "{}", outcomes[0]);
}
