//! `UploadGpuMaskNVX`.

use crate::{mappings, storage::run_with_undefined_storage, support::*};

#[test]
fn the_mask_starts_full_and_reads_back() {
    Case::on_2_and_3_gpus().run(|client| unsafe {
        assert_eq!(
            get_integer(gl::UPLOAD_GPU_MASK_NVX) as u32,
            client.all_gpus_mask()
        );
        gl::UploadGpuMaskNVX(0b10);
        let mut long = 0;
        gl::GetInteger64v(gl::UPLOAD_GPU_MASK_NVX, &mut long);
        assert_eq!((get_integer(gl::UPLOAD_GPU_MASK_NVX), long), (2, 2));
        assert_eq!(
            get_integer(gl::RENDER_GPU_MASK_NV) as u32,
            client.all_gpus_mask()
        );
    });
}

#[test]
fn buffer_uploads_and_clears_are_masked() {
    Case::on_2_and_3_gpus().run(|client| unsafe {
        let (target, (format, kind), red) = (gl::ARRAY_BUFFER, RGBA_BYTES, RED.as_ptr().cast());
        let updates: [&dyn Fn(GLuint); 7] = [
            &|_| gl::BufferSubData(target, 0, 4, red),
            &|buffer| gl::NamedBufferSubData(buffer, 0, 4, red),
            &|buffer| gl::NamedBufferSubDataEXT(buffer, 0, 4, red),
            &|_| gl::ClearBufferData(target, gl::RGBA8, format, kind, red),
            &|_| gl::ClearBufferSubData(target, gl::RGBA8, 0, 4, format, kind, red),
            &|buffer| gl::ClearNamedBufferData(buffer, gl::RGBA8, format, kind, red),
            &|buffer| gl::ClearNamedBufferSubData(buffer, gl::RGBA8, 0, 4, format, kind, red),
        ];
        for update in updates {
            for mask in 1..=client.all_gpus_mask() {
                let buffer = create_buffer(&BLUE, PER_GPU);
                gl::BindBuffer(target, buffer);
                with_upload_mask(mask, || update(buffer));
                assert_bytes(
                    buffer,
                    |gpu| if mask_contains(mask, gpu) { RED } else { BLUE },
                );
            }
        }
    });
}

#[test]
fn texture_uploads_are_masked() {
    Case::on_2_and_3_gpus().run(|client| unsafe {
        let ((format, kind), internal) = (RGBA_BYTES, gl::RGBA8 as i32);
        let allocate = |target, data| match target {
            gl::TEXTURE_1D => gl::TexImage1D(target, 0, internal, 1, 0, format, kind, data),
            gl::TEXTURE_2D => gl::TexImage2D(target, 0, internal, 1, 1, 0, format, kind, data),
            _ => gl::TexImage3D(target, 0, internal, 1, 1, 1, 0, format, kind, data),
        };
        let update = |target, data| match target {
            gl::TEXTURE_1D => gl::TexSubImage1D(target, 0, 0, 1, format, kind, data),
            gl::TEXTURE_2D => gl::TexSubImage2D(target, 0, 0, 0, 1, 1, format, kind, data),
            _ => gl::TexSubImage3D(target, 0, 0, 0, 0, 1, 1, 1, format, kind, data),
        };
        for target in [gl::TEXTURE_1D, gl::TEXTURE_2D, gl::TEXTURE_3D] {
            for mask in 1..client.all_gpus_mask() {
                let texture = create_per_gpu_texture(target);
                gl::BindTexture(target, texture);
                // The allocation reaches every GPU, so the others can be filled afterwards.
                with_upload_mask(mask, || allocate(target, RED.as_ptr().cast()));
                with_upload_mask(client.all_gpus_mask() & !mask, || {
                    update(target, BLUE.as_ptr().cast())
                });
                for gpu in 0..client.gpu_count {
                    let expected = if mask_contains(mask, gpu) { RED } else { BLUE };
                    assert_eq!(
                        read_gpu_texels(gpu, texture, 0, RGBA_BYTES, 4),
                        expected,
                        "GPU {gpu}"
                    );
                }
            }
        }
    });
}

#[test]
fn storage_is_allocated_everywhere_but_filled_only_in_the_mask() {
    create_missing_copy_case().run(|client| {
        for chosen in 0..client.gpu_count {
            let (mut name, data) = (0, generate_pattern(chosen, 64));
            with_upload_mask(1 << chosen, || name = create_buffer(&data, PER_GPU));
            for gpu in 0..client.gpu_count {
                assert_eq!(
                    read_gpu_bytes(gpu, name, 64) == data,
                    gpu == chosen,
                    "GPU {gpu}"
                );
            }
            multicast_upload(client.all_gpus_mask(), name, 0, &[5; 64]);
            assert_bytes(name, |_| [5; 64]);
        }
    });
}

#[test]
fn other_writes_are_not_masked() {
    Case::on_2_and_3_gpus().run(|_| unsafe {
        let (buffer, source) = (
            create_buffer(&[0; 3], PER_GPU | gl::MAP_WRITE_BIT),
            create_buffer(&[2], 0),
        );
        with_upload_mask(0b01, || {
            mappings::map_buffer(buffer, 0, 1, gl::MAP_WRITE_BIT).fill(1);
            mappings::unmap_buffer(buffer);
            gl::CopyNamedBufferSubData(source, buffer, 0, 1, 1);
            multicast_upload(0b10, buffer, 2, &[3]);
            clear_to_color(RED);
        });
        assert_bytes(buffer, |gpu| [1, 2, if gpu == 1 { 3 } else { 0 }]);
        assert_pixel(0, 0, |_| RED);
    });
}

#[test]
fn an_upload_that_skips_gpu_0_still_raises_its_error() {
    Case::on_2_and_3_gpus().run(|_| unsafe {
        let buffer = create_buffer(&[0; 4], PER_GPU);
        with_upload_mask(0b10, || {
            gl::NamedBufferSubData(buffer, 2, 4, RED.as_ptr().cast())
        });
        assert_eq!(
            [get_error(), get_error()],
            [gl::INVALID_VALUE, gl::NO_ERROR]
        );
        assert_bytes(buffer, |_| [0; 4]);
    });
}

#[test]
fn shared_storage_ignores_the_mask() {
    run_with_undefined_storage(|client, shared| unsafe {
        let (buffer, texture) = (
            create_buffer(&BLUE, gl::DYNAMIC_STORAGE_BIT),
            create_texture(gl::TEXTURE_2D),
        );
        gl::TextureStorage2D(texture, 1, gl::RGBA8, 1, 1);
        fill_texture(texture, 1, &BLUE);
        with_upload_mask(0b10, || {
            gl::NamedBufferSubData(buffer, 0, 4, RED.as_ptr().cast());
            fill_texture(texture, 1, &RED);
        });
        for gpu in 0..client.gpu_count {
            let actual = [
                read_gpu_bytes(gpu, buffer, 4),
                read_gpu_texels(gpu, texture, 0, RGBA_BYTES, 4),
            ];
            assert_eq!(
                actual,
                [if shared || gpu == 1 { RED } else { BLUE }; 2],
                "GPU {gpu}"
            );
        }
    });
}
