//! What the client writes through a mapping reaches every GPU.

use crate::support::*;
use std::slice;

const WRITE: GLbitfield = gl::MAP_WRITE_BIT;
const PERSISTENT: GLbitfield = WRITE | gl::MAP_PERSISTENT_BIT;
const COHERENT: GLbitfield = PERSISTENT | gl::MAP_COHERENT_BIT;

pub fn map_buffer(
    buffer: GLuint,
    offset: usize,
    length: usize,
    access: GLbitfield,
) -> &'static mut [u8] {
    unsafe {
        let start = gl::MapNamedBufferRange(buffer, offset as _, length as _, access);
        assert!(!start.is_null(), "GL error {:#06x}", get_error());
        slice::from_raw_parts_mut(start.cast(), length)
    }
}

pub fn unmap_buffer(buffer: GLuint) {
    assert_eq!(unsafe { gl::UnmapNamedBuffer(buffer) }, gl::TRUE);
}

/// Runs `body` with and without the per-GPU flag, under both choices for undefined storage.
fn run_with_each_storage(body: impl Fn(&Client, GLbitfield)) {
    let case = Case::on_2_and_3_gpus().set_each("undefined_storage", ["per-gpu", "shared"]);
    case.run(|client| {
        body(client, gl::DYNAMIC_STORAGE_BIT);
        body(client, PER_GPU);
    });
}

#[test]
fn every_way_to_map_writes_to_every_gpu_whatever_the_render_mask() {
    run_with_each_storage(|_, storage| unsafe {
        gl::RenderGpuMaskNV(0b10);
        let target = gl::ARRAY_BUFFER;
        let map_functions: [&dyn Fn(GLuint) -> *mut GLvoid; 7] = [
            &|_| gl::MapBuffer(target, gl::WRITE_ONLY),
            &|buffer| gl::MapNamedBuffer(buffer, gl::WRITE_ONLY),
            &|buffer| gl::MapNamedBufferEXT(buffer, gl::WRITE_ONLY),
            &|_| gl::MapBufferRange(target, 0, 8, WRITE),
            &|_| gl::MapBufferRange(target, 0, 8, WRITE | gl::MAP_INVALIDATE_BUFFER_BIT),
            &|_| gl::MapBufferRange(target, 0, 8, WRITE | gl::MAP_UNSYNCHRONIZED_BIT),
            &|buffer| {
                gl::MapNamedBufferRangeEXT(buffer, 0, 8, WRITE | gl::MAP_INVALIDATE_RANGE_BIT)
            },
        ];
        for map_function in map_functions {
            let buffer = create_buffer(&[0; 8], storage | WRITE);
            gl::Finish();
            gl::BindBuffer(target, buffer);
            let (start, mut reported) = (map_function(buffer), null_mut());
            gl::GetBufferPointerv(target, gl::BUFFER_MAP_POINTER, &raw mut reported);
            assert_eq!(reported, start);
            start.cast::<[u8; 8]>().write([7; 8]);
            assert_eq!(gl::UnmapBuffer(target), gl::TRUE);
            assert_bytes(buffer, |_| [7; 8]);
        }
    });
}

#[test]
fn a_mapped_range_leaves_the_rest_of_each_instance_alone() {
    Case::on_2_and_3_gpus().run(|client| unsafe {
        let buffer = create_buffer(&[0; 8], PER_GPU | WRITE);
        (0..client.gpu_count)
            .for_each(|gpu| multicast_upload(1 << gpu, buffer, 0, &[gpu as u8; 8]));
        // GPU 0's instance already contains zero, so only a real copy brings it to the other GPUs.
        map_buffer(buffer, 1, 2, WRITE).copy_from_slice(&[0, 9]);
        unmap_buffer(buffer);
        map_buffer(buffer, 4, 4, WRITE | gl::MAP_FLUSH_EXPLICIT_BIT)[1..3].fill(8);
        gl::FlushMappedNamedBufferRange(buffer, 1, 2);
        unmap_buffer(buffer);
        for gpu in 0..client.gpu_count {
            let original = gpu as u8;
            assert_eq!(
                read_gpu_bytes(gpu, buffer, 8),
                [original, 0, 9, original, original, 8, 8, original]
            );
        }
    });
}

#[test]
fn coherent_writes_need_no_gl_call() {
    run_with_each_storage(|_, storage| {
        let colors = create_buffer(&to_vec4_bytes(BLACK), storage | COHERENT);
        let mapping = map_buffer(colors, 0, 16, COHERENT);
        create_buffer_color_program(colors);
        for color in [RED, GREEN, BLUE, RED] {
            mapping.copy_from_slice(&to_vec4_bytes(color));
            draw_triangle();
            assert_pixel(0, 0, |_| color);
        }
    });
}

#[test]
fn persistent_writes_arrive_with_a_flush_or_a_barrier() {
    run_with_each_storage(|_, storage| unsafe {
        let flushed = create_buffer(&[0; 8], storage | PERSISTENT);
        map_buffer(flushed, 2, 6, PERSISTENT | gl::MAP_FLUSH_EXPLICIT_BIT)[1..3].fill(7);
        gl::FlushMappedNamedBufferRange(flushed, 1, 2);
        assert_bytes(flushed, |_| [0, 0, 0, 7, 7, 0, 0, 0]);

        let fenced = create_buffer(&[0; 4], storage | PERSISTENT);
        map_buffer(fenced, 0, 4, PERSISTENT).fill(9);
        gl::MemoryBarrier(gl::CLIENT_MAPPED_BUFFER_BARRIER_BIT);
        assert_bytes(fenced, |_| [9; 4]);
    });
}

#[test]
fn a_ring_of_coherent_slots_guarded_by_fences_gives_each_draw_its_own_data() {
    const SLOT: usize = 256;
    run_with_each_storage(|client, storage| unsafe {
        let ring = create_buffer(&[0; 3 * SLOT], storage | COHERENT);
        let mapping = map_buffer(ring, 0, 3 * SLOT, COHERENT);
        create_buffer_color_program(ring);
        gl::Enable(gl::SCISSOR_TEST);
        let mut fences: [GLsync; 3] = [null(); 3];
        for frame in 0..SIZE as usize {
            let slot = frame % 3;
            if frame >= 3 {
                let status =
                    gl::ClientWaitSync(fences[slot], gl::SYNC_FLUSH_COMMANDS_BIT, u64::MAX);
                assert!([gl::ALREADY_SIGNALED, gl::CONDITION_SATISFIED].contains(&status));
            }
            mapping[slot * SLOT..][..16]
                .copy_from_slice(&to_vec4_bytes(get_gpu_color(frame as u32)));
            gl::BindBufferRange(gl::UNIFORM_BUFFER, 0, ring, (slot * SLOT) as _, 16);
            gl::Scissor(frame as i32, 0, 1, 1);
            draw_triangle();
            fences[slot] = gl::FenceSync(gl::SYNC_GPU_COMMANDS_COMPLETE, 0);
        }
        for gpu in 0..client.gpu_count {
            let row = with_render_mask(1 << gpu, || read_pixels(0, 0, SIZE, 1));
            assert!(
                row.into_iter().eq((0..SIZE as u32).map(get_gpu_color)),
                "GPU {gpu}"
            );
        }
    });
}

#[test]
fn a_coherent_mapping_keeps_multicast_uploads_apart() {
    Case::on_2_and_3_gpus().run(|client| unsafe {
        let buffer = create_buffer(&[0; 4], PER_GPU | COHERENT);
        let mapping = map_buffer(buffer, 0, 4, COHERENT);
        (0..client.gpu_count)
            .for_each(|gpu| multicast_upload(1 << gpu, buffer, 0, &[10 + gpu as u8; 2]));
        gl::Finish();
        mapping[2..].fill(7);
        assert_bytes(buffer, |gpu| [10 + gpu as u8, 10 + gpu as u8, 7, 7]);
    });
}

#[test]
fn the_client_sees_a_gpu_write_once_in_a_coherent_mapping() {
    Case::on_2_and_3_gpus()
        .set_each("read_gpu", [0, 1])
        .run(|_| unsafe {
            let access = COHERENT | gl::MAP_READ_BIT;
            let counts = create_buffer(&[0; 4], access);
            let count = map_buffer(counts, 0, 4, access).as_mut_ptr().cast::<u32>();
            create_counting_program(counts);
            for start in [0, 40, 40] {
                count.write_volatile(start);
                dispatch_with_barrier();
                gl::Finish();
                assert_eq!(count.read_volatile(), start + 1);
                assert_bytes(counts, |_| (start + 1).to_ne_bytes());
            }
        });
}

#[test]
fn a_system_call_may_write_into_a_mapping() {
    use std::io::{Read, Write};
    run_with_each_storage(|_, storage| {
        let buffer = create_buffer(&[0; 8192], storage | COHERENT);
        let (mut reader, mut writer) = std::io::pipe().unwrap();
        writer.write_all(&generate_pattern(1, 8192)).unwrap();
        reader
            .read_exact(map_buffer(buffer, 0, 8192, COHERENT))
            .unwrap();
        assert_bytes(buffer, |_| generate_pattern(1, 8192));
    });
}

#[test]
fn each_write_of_gl_shows_in_a_readable_mapping() {
    let access = COHERENT | gl::MAP_READ_BIT;
    Case::on_2_and_3_gpus().run(|client| unsafe {
        let ring = create_buffer(&[0; 1 << 16], access | gl::DYNAMIC_STORAGE_BIT);
        let (shown, (format, kind)) = (map_buffer(ring, 1001, 60_000, access), RGBA_BYTES);
        let (source, texture) = (create_buffer(&GREEN, 0), create_texture_2d(gl::RGBA8, 1, 1));
        fill_texture(texture, 1, &BLUE);
        clear_to_color(RED);
        let samples = count_samples(|| gl::Rectf(-1.0, -1.0, 1.0, 0.0));
        let packing = |work: &dyn Fn()| with_bound_buffer(gl::PIXEL_PACK_BUFFER, ring, work);
        let writes: [(&dyn Fn(isize), Color); 6] = [
            (
                &|offset| gl::NamedBufferSubData(ring, offset, 4, WHITE.as_ptr().cast()),
                WHITE,
            ),
            (
                &|offset| gl::CopyNamedBufferSubData(source, ring, 0, offset, 4),
                GREEN,
            ),
            (
                &|offset| packing(&|| gl::ReadPixels(0, SIZE - 1, 1, 1, format, kind, offset as _)),
                RED,
            ),
            (
                &|offset| {
                    packing(&|| gl::GetTextureImage(texture, 0, format, kind, 4, offset as _))
                },
                BLUE,
            ),
            (
                &|offset| gl::GetQueryBufferObjectuiv(samples, ring, gl::QUERY_RESULT, offset),
                [128, 0, 0, 0],
            ),
            (
                &|offset| {
                    create_counting_program(ring);
                    gl::BindBufferRange(gl::SHADER_STORAGE_BUFFER, 0, ring, offset, 4);
                    with_render_mask(1 << client.last_gpu(), dispatch_with_barrier);
                },
                [1, 0, 0, 0],
            ),
        ];
        for (offset, (write, expected)) in (8192..).step_by(8192).zip(writes) {
            write(offset);
            gl::Finish();
            assert_eq!(shown[offset as usize - 1001..][..4], expected);
        }
    });
}

#[test]
fn a_write_is_visible_in_a_shared_context_though_a_stalled_context_detected_it() {
    Case::on_2_and_3_gpus().run(|client| unsafe {
        let colors = create_buffer(&to_vec4_bytes(RED), COHERENT);
        let mapping = map_buffer(colors, 0, 16, COHERENT);
        gl::Finish();
        let fence = Fence::stall_gpu(client.last_gpu());
        mapping.copy_from_slice(&to_vec4_bytes(GREEN));
        clear_to_color(BLUE);
        run_on_shared_context_thread(client, || {
            create_buffer_color_program(colors);
            draw_triangle();
            assert_pixel(0, 0, |_| GREEN);
        });
        fence.signal(0, 1);
    });
}
