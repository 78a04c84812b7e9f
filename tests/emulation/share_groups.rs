//! Several contexts, with and without shared objects, on one thread and on many.

use crate::support::*;
use glmulticast_tests::fake_driver::use_fake_driver;
use std::thread;

const PBUFFER_PLATFORMS: [Platform; 2] = [Platform::EglPbuffer, Platform::GlxPbuffer];

#[test]
fn a_shared_context_sees_each_gpus_instance_and_has_masks_of_its_own() {
    for platform in PBUFFER_PLATFORMS {
        Case::on_2_and_3_gpus()
            .platform(platform)
            .run(|client| unsafe {
                let colors = create_per_gpu_buffer(|gpu| to_vec4_bytes(get_gpu_color(gpu)));
                let program = create_buffer_color_program(colors);
                gl::RenderGpuMaskNV(0b10);
                gl::UploadGpuMaskNVX(0b10);
                gl::Finish();
                run_on_shared_context_thread(client, || {
                    let masks = [gl::RENDER_GPU_MASK_NV, gl::UPLOAD_GPU_MASK_NVX].map(get_integer);
                    assert_eq!(masks, [client.all_gpus_mask() as i32; 2]);
                    gl::UseProgram(program);
                    gl::BindBufferBase(gl::UNIFORM_BUFFER, 0, colors);
                    draw_triangle();
                    assert_pixel(0, 0, get_gpu_color);
                });
            });
    }
}

#[test]
fn a_sync_object_orders_a_loader_threads_work() {
    for platform in PBUFFER_PLATFORMS {
        Case::on_2_and_3_gpus()
            .platform(platform)
            .run(|client| unsafe {
                let (sender, loaded) = std::sync::mpsc::channel();
                thread::scope(|scope| {
                    scope.spawn(move || {
                        run_in_shared_context(client, || {
                            for step in 0..12 {
                                let texture = create_texture_2d(gl::RGBA8, 256, 256);
                                fill_texture(texture, 256, &get_gpu_color(step).repeat(256 * 256));
                                let sync = gl::FenceSync(gl::SYNC_GPU_COMMANDS_COMPLETE, 0);
                                gl::Flush();
                                sender
                                    .send((texture, sync as usize, get_gpu_color(step)))
                                    .unwrap();
                            }
                        });
                    });
                    create_texel_program(0);
                    for (texture, sync, color) in loaded {
                        gl::WaitSync(sync as GLsync, 0, gl::TIMEOUT_IGNORED);
                        gl::BindTextureUnit(0, texture);
                        draw_triangle();
                        assert_pixel(0, 0, |_| color);
                    }
                });
            });
    }
}

#[test]
fn threads_that_make_objects_at_once_each_get_their_own() {
    Case::on_2_and_3_gpus().run(|client| {
        let make = |thread: u8| {
            run_in_shared_context(client, || {
                let contents = |index| [thread, index, 0, 0];
                let made: Vec<_> = (0..100)
                    .map(|index| (create_buffer(&contents(index), 0), contents(index)))
                    .collect();
                unsafe { gl::Finish() };
                made
            })
        };
        let made = thread::scope(|scope| {
            [0, 1, 2]
                .map(|thread| scope.spawn(move || make(thread)))
                .map(|thread| thread.join().unwrap())
        });
        for (buffer, contents) in made.concat() {
            assert_eq!(read_gpu_bytes(client.last_gpu(), buffer, 4), contents);
        }
    });
}

#[test]
fn objects_outlive_the_context_that_made_them() {
    for platform in PBUFFER_PLATFORMS {
        Case::on_2_and_3_gpus()
            .platform(platform)
            .run_without_context(|| {
                let first = Client::open(platform, Profile::Compatibility);
                let colors = create_per_gpu_buffer(get_gpu_color);
                let second = first
                    .display
                    .create_context(Profile::Compatibility, Some(first.context));
                first.display.make_current(second, first.drawable);
                first.display.destroy_context(first.context);
                run_between_barriers(|| copy_buffer(1, 0b01, colors, colors, 4));
                assert_bytes(colors, |gpu| get_gpu_color(gpu.max(1)));
            });
    }
}

#[test]
fn contexts_that_share_nothing_keep_equal_names_apart() {
    for platform in PBUFFER_PLATFORMS {
        Case::on_2_and_3_gpus()
            .platform(platform)
            .run(|client| unsafe {
                let other = client.display.create_context(Profile::Compatibility, None);
                let contexts = [(client.context, RED), (other, GREEN)];
                for (context, color) in contexts {
                    client.display.make_current(context, client.drawable);
                    gl::BindBuffer(gl::ARRAY_BUFFER, 5);
                    gl::BufferStorage(gl::ARRAY_BUFFER, 4, color.as_ptr().cast(), PER_GPU);
                }
                for (context, color) in contexts {
                    client.display.make_current(context, client.drawable);
                    assert_bytes(5, |_| color);
                }
            });
    }
}

fn clear_on_another_thread(client: &Client) {
    clear_each_gpu();
    unsafe { gl::RenderGpuMaskNV(0b10) };
    client.display.release_current();
    thread::scope(|scope| {
        scope.spawn(|| {
            client.display.make_current(client.context, client.drawable);
            clear_to_color(RED);
            client.display.release_current();
        });
    });
    client.display.make_current(client.context, client.drawable);
    assert_pixel(0, 0, |gpu| if gpu == 1 { RED } else { get_gpu_color(gpu) });
}

#[test]
fn a_context_moves_to_another_thread_with_all_its_gpus() {
    for platform in PBUFFER_PLATFORMS {
        Case::on_2_and_3_gpus()
            .platform(platform)
            .run(clear_on_another_thread);
    }
}

#[test]
fn masks_outlast_a_change_of_thread_that_ends_conditions_on_a_fake_driver() {
    use_fake_driver(Case::on_2_and_3_gpus(), "GL_FAKE_thread_condition")
        .run(clear_on_another_thread);
}

/// Makes Mesa reuse a freed name immediately, as other drivers do.
fn create_name_reuse_case() -> Case {
    Case::new().env("force_gl_names_reuse", "true")
}

#[test]
fn a_shared_context_does_not_get_a_name_that_a_stalled_gpu_has_yet_to_allocate_or_free() {
    create_name_reuse_case().run(|client| {
        for (stalled, free) in iter_gpu_pairs(client) {
            let (old, retained) = (
                create_buffer(b"old!", PER_GPU),
                create_buffer(b"....", PER_GPU),
            );
            let old_shader = unsafe { gl::CreateShader(gl::VERTEX_SHADER) };
            issue_barrier();
            let fence = Fence::stall_gpu(stalled);
            let own = create_buffer(b"own!", PER_GPU);
            let own_program = unsafe { gl::CreateProgram() };
            unsafe {
                gl::CopyNamedBufferSubData(old, retained, 0, 0, 4);
                gl::DeleteBuffers(1, &old);
                gl::DeleteShader(old_shader);
                gl::Flush();
            }
            let load = || {
                let made = [b"one!", b"two!"].map(|data| (create_buffer(data, PER_GPU), data));
                let shaders = [(); 2].map(|()| unsafe { gl::CreateShader(gl::FRAGMENT_SHADER) });
                unsafe { gl::Finish() };
                (made, shaders)
            };
            let (made, shaders) = run_on_shared_context_thread(client, load);
            fence.signal(free, 1);
            for (name, data) in [(own, b"own!"), (retained, b"old!")]
                .into_iter()
                .chain(made)
            {
                assert_bytes(name, |_| data.to_vec());
            }
            assert!(!shaders.contains(&own_program));
            assert_eq!(shaders.map(|name| unsafe { gl::IsShader(name) }), [1, 1]);
            assert_eq!(unsafe { gl::IsBuffer(old) + gl::IsShader(old_shader) }, 0);
        }
    });
}

#[test]
fn flushed_work_precedes_a_shared_contexts_while_another_context_is_stalled() {
    Case::new().set("gpus", 3).run(|client| {
        let display = &client.display;
        let [first, second] =
            [(); 2].map(|()| display.create_context(Profile::Compatibility, Some(client.context)));
        let fence = Fence::stall_gpu(1);
        let large = create_buffer(&vec![0; 32 << 20], PER_GPU);
        for round in 0..10 {
            display.make_current(first, client.drawable);
            let [from, to] = [round, 0xff].map(|byte| create_buffer(&[byte; 4], PER_GPU));
            let half = 16 << 20;
            unsafe {
                // GPU 1 waits for GPU 2, which is busy for a while.
                (0..8).for_each(|_| {
                    gl::MulticastCopyBufferSubDataNV(2, 0b100, large, large, 0, half, half)
                });
                gl::MulticastWaitSyncNV(2, 0b010);
                gl::CopyNamedBufferSubData(from, to, 0, 0, 4);
            }
            display.make_current(second, client.drawable);
            unsafe { gl::DeleteBuffers(1, &from) };
            display.make_current(first, client.drawable);
            assert_eq!(read_gpu_bytes(1, to, 4), [round; 4]);
        }
        fence.signal(0, 1);
        display.make_current(client.context, client.drawable);
    });
}

#[test]
fn a_shared_context_gets_other_list_names_than_a_stalled_context() {
    Case::on_2_and_3_gpus().run(|client| {
        let stall = Fence::stall_gpu(0);
        let first = unsafe { gl::GenLists(4) };
        let second = run_on_shared_context_thread(client, || unsafe { gl::GenLists(4) });
        stall.signal(1, 1);
        assert!(first.abs_diff(second) >= 4, "{first} and {second}");
    });
}

#[test]
fn deleting_an_object_that_a_stalled_shared_context_uses_makes_the_run_inconclusive() {
    for deletes_used_texture in [false, true] {
        let outcomes = Case::new()
            .tolerate_problems()
            .tolerate("gl/error")
            .run(|client| {
                let [unused, used] = [(); 2].map(|()| create_texture_2d(gl::RGBA8, 1, 1));
                let stall = Fence::stall_gpu(1);
                clear_texture(used, Some(GREEN));
                unsafe { gl::Flush() };
                let deleted = if deletes_used_texture { used } else { unused };
                run_on_shared_context_thread(client, || unsafe { gl::DeleteTextures(1, &deleted) });
                stall.signal(0, 1);
            });
        let problems = outcomes[0].read_records_of_kind("problem");
        let is_reported = problems.iter().any(|problem| {
            problem["proves_nothing"] == true
                && problem["message"]
                    .as_str()
                    .unwrap()
                    .contains("glDeleteTextures")
        });
        assert_eq!(
            (is_reported, problems.len()),
            (deletes_used_texture, deletes_used_texture.into())
        );
    }
}
