//! Contexts and objects that are created and destroyed repeatedly.

use crate::{print_measurements, select_size, support::*, usage::*};

#[test]
fn contexts_are_made_and_destroyed() {
    for platform in [Platform::EglPbuffer, Platform::GlxWindow] {
        print_measurements(&create_measured_case().platform(platform).run(|client| {
            let display = &client.display;
            assert_no_leak(select_size(40, 1000), "contexts", 2048, |count| {
                for index in 0..count {
                    // Every other one has a share group of its own.
                    let share = (index % 2 == 0).then_some(client.context);
                    let context = display.create_context(Profile::Compatibility, share);
                    let drawable = display.create_drawable(SIZE, SIZE);
                    display.make_current(context, drawable);
                    clear_each_gpu();
                    run_between_barriers(|| blit_between_gpus(1, 0));
                    assert_eq!(read_pixel(0, 0), get_gpu_color(1));
                    display.make_current(client.context, client.drawable);
                    display.destroy_context(context);
                    display.destroy_drawable(drawable);
                }
                unsafe { gl::Finish() };
            });
        }));
    }
}

/// How many objects [`use_one_of_each`] makes.
const OBJECT_KIND_COUNT: u32 = 10;

fn use_one_of_each() {
    let data = create_buffer(&[1; 16], PER_GPU | gl::MAP_WRITE_BIT);
    multicast_upload(0b10, data, 0, &[2; 4]);
    let texture = create_texture_2d(gl::RGBA8, 1, 1);
    fill_texture(texture, 1, &RED);
    let (target, image) = create_render_target(1, 1);
    let samples = count_samples(|| clear_to_color(BLUE));
    let (array, fence) = (create_vertex_array(), Fence::create());
    unsafe {
        gl::MapNamedBufferRange(data, 0, 4, gl::MAP_WRITE_BIT);
        gl::ObjectLabel(gl::TEXTURE, texture, -1, c"a label".as_ptr());
        let list = gl::GenLists(1);
        gl::NewList(list, gl::COMPILE);
        gl::BindTexture(gl::TEXTURE_2D, texture);
        gl::EndList();
        gl::DeleteLists(list, 1);
        gl::DeleteSync(gl::FenceSync(gl::SYNC_GPU_COMMANDS_COMPLETE, 0));
        gl::DeleteProgram(gl::CreateProgram());
        gl::DeleteSemaphoresEXT(1, &fence.0);
        gl::DeleteVertexArrays(1, &array);
        gl::DeleteQueries(1, &samples);
        gl::DeleteFramebuffers(1, &target);
        gl::DeleteRenderbuffers(1, &image);
        gl::DeleteTextures(1, &texture);
        gl::DeleteBuffers(1, &data);
    }
}

#[test]
fn objects_are_made_and_deleted() {
    print_measurements(&create_measured_case().run(|_| {
        assert_no_leak(select_size(30_000, 1_000_000), "objects", 1, |count| {
            (0..count / OBJECT_KIND_COUNT).for_each(|_| use_one_of_each());
            unsafe { gl::Finish() };
        });
    }));
}
