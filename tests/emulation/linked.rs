//! NVX_linked_gpu_multicast, the older form.

use crate::support::*;

const SEPARATE: GLbitfield = gl::LGPU_SEPARATE_STORAGE_BIT_NVX | gl::DYNAMIC_STORAGE_BIT;

fn upload_linked(mask: u32, buffer: GLuint, data: &[u8]) {
    unsafe { gl::LGPUNamedBufferSubDataNVX(mask, buffer, 0, data.len() as _, data.as_ptr().cast()) }
}

/// The program uses nothing of NV_gpu_multicast, so it reads every GPU's image by a copy to GPU 0.
#[test]
fn a_program_written_for_it_alone_gathers_every_gpus_image() {
    let case = create_copy_path_case().set_each("hide_extensions", ["none", "GL_NV_gpu_multicast"]);
    case.set_each("undefined_storage", ["per-gpu", "shared"])
        .run(|client| unsafe {
            assert_eq!(get_integer(gl::MAX_LGPU_GPUS_NVX) as u32, client.gpu_count);
            let colors = create_buffer(&to_vec4_bytes(BLACK), SEPARATE);
            let mut flags = 0;
            gl::GetNamedBufferParameteriv(colors, gl::BUFFER_STORAGE_FLAGS, &mut flags);
            assert_eq!(flags as GLbitfield, SEPARATE);
            (0..client.gpu_count).for_each(|gpu| {
                upload_linked(1 << gpu, colors, &to_vec4_bytes(get_gpu_color(gpu)))
            });

            // An attached texture is per-GPU without `PER_GPU_STORAGE_NV`.
            let image = create_texture(gl::TEXTURE_2D);
            gl::TextureStorage2D(image, 1, gl::RGBA8, SIZE, SIZE);
            create_framebuffer(gl::COLOR_ATTACHMENT0, gl::TEXTURE_2D, image);
            create_buffer_color_program(colors);
            draw_triangle();
            gl::LGPUInterlockNVX();
            for gpu in 1..client.gpu_count {
                let column = ImageLocation::new(image, gl::TEXTURE_2D).offset([gpu as i32, 0, 0]);
                call_image_copy!(
                    gl::LGPUCopyImageSubDataNVX,
                    [gpu, 0b01],
                    column,
                    column,
                    [1, SIZE, 1]
                );
            }
            gl::LGPUInterlockNVX();
            let expected: Vec<_> = (0..client.gpu_count)
                .chain([0])
                .map(get_gpu_color)
                .collect();
            assert_eq!(read_pixels(0, 5, client.gpu_count as i32 + 1, 1), expected);
        });
}

#[test]
fn mask_bits_beyond_the_last_gpu_are_ignored() {
    let outcomes = Case::on_2_and_3_gpus()
        .tolerate("portability")
        .run(|_| unsafe {
            let buffer = create_buffer(&[1; 4], SEPARATE);
            upload_linked(!0b01, buffer, &[2; 4]);
            upload_linked(0x100, buffer, &[3; 4]);
            assert_bytes(buffer, |gpu| [if gpu == 0 { 1 } else { 2 }; 4]);

            let corner = ImageLocation::new(create_render_target(SIZE, SIZE).1, gl::RENDERBUFFER);
            clear_each_gpu();
            run_between_barriers(|| {
                call_image_copy!(
                    gl::LGPUCopyImageSubDataNVX,
                    [0, !0b01],
                    corner,
                    corner,
                    [1; 3]
                )
            });
            assert_pixel(0, 0, |_| get_gpu_color(0));
        });
    assert!(
        outcomes
            .iter()
            .all(|outcome| !outcome.get_findings().is_empty())
    );
}

#[test]
fn with_the_newer_extension_hidden_a_separate_buffer_may_be_mapped_for_reading() {
    Case::on_2_and_3_gpus()
        .set("hide_extensions", "GL_NV_gpu_multicast")
        .run(|_| unsafe {
            let buffer = create_buffer(&[7; 4], SEPARATE | gl::MAP_READ_BIT);
            assert_no_error();
            assert_eq!(
                *gl::MapNamedBuffer(buffer, gl::READ_ONLY).cast::<[u8; 4]>(),
                [7; 4]
            );
        });
}
