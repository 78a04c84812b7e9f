//! The asynchronous copies of NVX_gpu_multicast2.

use crate::support::*;

/// Four bytes in a per-GPU buffer, or one texel of a per-GPU texture.
#[derive(Clone, Copy)]
enum Cell {
    Buffer(GLuint),
    Texture(GLuint),
}

type Fences<'a> = &'a [(Fence, u64)];

impl Cell {
    /// Creates a buffer and a texture in which each GPU's instance contains its [`get_gpu_color`].
    fn create_both_kinds() -> [Self; 2] {
        let cells = [
            Self::Buffer(create_buffer(&BLACK, PER_GPU)),
            Self::Texture(create_texture_2d(gl::RGBA8, 1, 1)),
        ];
        for cell in cells {
            (0..get_gpu_count()).for_each(|gpu| cell.write(gpu, get_gpu_color(gpu)));
        }
        issue_barrier();
        cells
    }

    fn write(self, gpu: u32, color: Color) {
        match self {
            Self::Buffer(name) => multicast_upload(1 << gpu, name, 0, &color),
            Self::Texture(name) => with_upload_mask(1 << gpu, || fill_texture(name, 1, &color)),
        }
    }

    fn read(self, gpu: u32) -> Vec<u8> {
        match self {
            Self::Buffer(name) => read_gpu_bytes(gpu, name, 4),
            Self::Texture(name) => read_gpu_texels(gpu, name, 0, RGBA_BYTES, 4),
        }
    }

    /// Issues an asynchronous copy. The fence arrays are freed on return, as a program's may be.
    fn copy(self, waits: Fences, from: u32, mask: u32, signals: Fences) {
        let split = |fences: Fences| -> (Vec<_>, Vec<_>) {
            fences
                .iter()
                .map(|(fence, value)| (fence.0, *value))
                .unzip()
        };
        let (waits, signals) = (split(waits), split(signals));
        let parts = |(names, values): &(Vec<u32>, Vec<u64>)| {
            (names.len() as i32, names.as_ptr(), values.as_ptr())
        };
        let ((a, b, c), (x, y, z)) = (parts(&waits), parts(&signals));
        unsafe {
            match self {
                Self::Buffer(name) => {
                    gl::AsyncCopyBufferSubDataNVX(a, b, c, from, mask, name, name, 0, 0, 4, x, y, z)
                }
                Self::Texture(name) => {
                    let corner = ImageLocation::new(name, gl::TEXTURE_2D);
                    call_image_copy!(
                        gl::AsyncCopyImageSubDataNVX,
                        [a, b, c, from, mask],
                        corner,
                        corner,
                        [1; 3],
                        x,
                        y,
                        z
                    )
                }
            };
        }
    }
}

#[test]
fn a_client_wait_sees_the_copy_on_every_gpu_of_its_mask() {
    create_copy_path_case().run(|client| {
        for from in 0..client.gpu_count {
            for mask in (1..client.all_gpus_mask()).filter(|&mask| !mask_contains(mask, from)) {
                for cell in Cell::create_both_kinds() {
                    let done = Fence::create();
                    cell.copy(&[], from, mask, &[(done, 4)]);
                    done.client_wait(4);
                    for gpu in 0..client.gpu_count {
                        assert_eq!(
                            cell.read(gpu),
                            get_gpu_color(if mask_contains(mask, gpu) { from } else { gpu })
                        );
                    }
                }
            }
        }
    });
}

#[test]
fn offsets_and_sizes_apply() {
    create_copy_path_case().run(|_| unsafe {
        let (source, destination) = (
            create_per_gpu_buffer(|gpu| generate_pattern(gpu, 8)),
            create_buffer(&[0; 8], PER_GPU),
        );
        let done = Fence::create();
        issue_barrier();
        gl::AsyncCopyBufferSubDataNVX(
            0,
            null(),
            null(),
            1,
            0b11,
            source,
            destination,
            1,
            4,
            3,
            1,
            &done.0,
            &1,
        );
        done.client_wait(1);
        let copied = [&[0; 4], &generate_pattern(1, 8)[1..4], &[0]].concat();
        assert_bytes(
            destination,
            |gpu| if gpu < 2 { &copied[..] } else { &[0; 8] },
        );
    });
}

#[test]
fn a_gpu_wait_sees_the_copy() {
    create_copy_path_case().run(|client| {
        for (from, to) in iter_gpu_pairs(client) {
            for cell in Cell::create_both_kinds() {
                let (done, also_done) = (Fence::stall_gpu(to), Fence::create());
                cell.copy(&[], from, 1 << to, &[(also_done, 9), (done, 1)]);
                assert_eq!(cell.read(to), get_gpu_color(from));
                also_done.client_wait(9);
            }
        }
    });
}

#[test]
fn a_copy_waits_for_later_signals_and_blocks_no_gpu() {
    create_copy_path_case().run(|client| {
        for (from, to) in iter_gpu_pairs(client) {
            for cell in Cell::create_both_kinds() {
                let [written, read, done] = [(); 3].map(|()| Fence::create());
                cell.copy(&[(written, 1), (read, 1)], from, 1 << to, &[(done, 1)]);
                cell.write(from, RED);
                written.signal(from, 1);
                finish_gpu(from);
                assert_eq!(cell.read(to), get_gpu_color(to), "the copy did not wait");
                read.signal(to, 1);
                done.wait(to, 1);
                assert_eq!(cell.read(to), RED);
            }
        }
    });
}

#[test]
fn copies_run_in_the_order_of_their_fences_not_of_their_calls() {
    let case = Case::new()
        .set("gpus", 3)
        .set_each("copy_path", ["auto", "staged"]);
    case.run(|client| {
        for (first, second) in iter_gpu_pairs(client) {
            let third = 3 - first - second;
            for cell in Cell::create_both_kinds() {
                let fence = Fence::create();
                cell.copy(&[(fence, 2)], second, 1 << third, &[(fence, 3)]);
                cell.copy(&[(fence, 1)], first, 1 << second, &[(fence, 2)]);
                fence.signal(third, 1);
                fence.client_wait(3);
                (0..3).for_each(|gpu| assert_eq!(cell.read(gpu), get_gpu_color(first)));
            }
        }
    });
}

#[test]
fn a_copy_runs_after_the_earlier_work_of_a_stalled_source() {
    create_copy_path_case().run(|client| {
        for (from, to) in iter_gpu_pairs(client) {
            for cell in Cell::create_both_kinds() {
                let (start, done) = (Fence::stall_gpu(from), Fence::create());
                cell.write(from, RED);
                cell.copy(&[], from, 1 << to, &[(done, 1)]);
                start.signal(to, 1);
                done.client_wait(1);
                assert_eq!(cell.read(to), RED);
            }
        }
    });
}

#[test]
fn a_source_may_be_deleted_while_its_copy_waits() {
    create_copy_path_case().run(|_| unsafe {
        let (source, destination) = (
            create_per_gpu_buffer(get_gpu_color),
            create_buffer(&BLACK, PER_GPU),
        );
        let fence = Fence::create();
        issue_barrier();
        gl::AsyncCopyBufferSubDataNVX(
            1,
            &fence.0,
            &1,
            1,
            0b01,
            source,
            destination,
            0,
            0,
            4,
            1,
            &fence.0,
            &2,
        );
        gl::DeleteBuffers(1, &source);
        // This one may take the name that has just become free.
        create_buffer(&WHITE, PER_GPU);
        fence.signal(1, 1);
        fence.client_wait(2);
        assert_eq!(read_gpu_bytes(0, destination, 4), get_gpu_color(1));
    });
}

#[test]
fn a_copy_without_fences_is_done_after_a_finish() {
    create_copy_path_case().run(|_| {
        for cell in Cell::create_both_kinds() {
            cell.copy(&[], 1, 0b01, &[]);
            unsafe { gl::Finish() };
            assert_eq!(cell.read(0), get_gpu_color(1));
        }
    });
}

#[test]
fn a_finish_covers_a_copy_that_waited_for_a_later_signal() {
    create_copy_path_case().run(|client| {
        for (from, to) in iter_gpu_pairs(client).flat_map(|pair| [pair; 5]) {
            for cell in Cell::create_both_kinds() {
                let go = Fence::create();
                cell.copy(&[(go, 1)], from, 1 << to, &[]);
                go.signal(to, 1);
                unsafe { gl::Finish() };
                assert_eq!(cell.read(to), get_gpu_color(from));
            }
        }
    });
}

#[test]
fn a_copy_runs_after_a_later_one_that_comes_before_its_signal() {
    let case = Case::new().set("gpus", 4);
    case.set_each("copy_path", ["auto", "staged"])
        .run(|_| unsafe {
            let large = create_buffer(&vec![0; 32 << 20], PER_GPU);
            for cell in Cell::create_both_kinds() {
                let go = Fence::create();
                cell.copy(&[(go, 1)], 1, 0b1000, &[]);
                // The destination is slow to get to the second copy, as it waits for a busy GPU.
                let half = 16 << 20;
                (0..16).for_each(|_| {
                    gl::MulticastCopyBufferSubDataNV(2, 0b100, large, large, 0, half, half)
                });
                gl::MulticastWaitSyncNV(2, 0b1000);
                cell.copy(&[], 0, 0b1000, &[(go, 1)]);
                gl::Finish();
                assert_eq!(cell.read(3), get_gpu_color(1));
            }
        });
}

#[test]
fn a_copy_is_dropped_if_its_destination_is_deleted_while_it_waits() {
    let reusing_names = create_copy_path_case().env("force_gl_names_reuse", "true");
    reusing_names.run(|client| unsafe {
        for (from, to) in iter_gpu_pairs(client) {
            let (name, go) = (create_per_gpu_buffer(get_gpu_color), Fence::create());
            issue_barrier();
            Cell::Buffer(name).copy(&[(go, 1)], from, 1 << to, &[]);
            gl::DeleteBuffers(1, &name);
            let next = create_buffer(&WHITE, PER_GPU);
            go.signal(to, 1);
            gl::Finish();
            assert_bytes(next, |_| WHITE);
        }
    });
}

#[test]
fn a_copy_survives_a_rejected_allocation_of_its_destination() {
    create_copy_path_case().run(|_| unsafe {
        for cell in Cell::create_both_kinds() {
            let go = Fence::create();
            cell.copy(&[(go, 1)], 1, 0b01, &[]);
            match cell {
                Cell::Buffer(name) => gl::NamedBufferData(name, 4, null(), gl::STATIC_DRAW),
                Cell::Texture(name) => gl::TextureStorage2D(name, 1, gl::RGBA8, 1, 1),
            }
            assert_eq!(get_error(), gl::INVALID_OPERATION);
            go.signal(0, 1);
            gl::Finish();
            assert_eq!(cell.read(0), get_gpu_color(1));
        }
    });
}

#[test]
fn a_copy_outlives_its_context() {
    create_copy_path_case().run(|client| {
        for cell in Cell::create_both_kinds() {
            let [go, done] = [(); 2].map(|()| Fence::create());
            unsafe { gl::Finish() };
            run_on_shared_context_thread(client, || cell.copy(&[(go, 1)], 1, 0b01, &[(done, 1)]));
            go.signal(0, 1);
            done.client_wait(1);
            assert_eq!(cell.read(0), get_gpu_color(1));
        }
    });
}

#[test]
fn hundreds_of_copies_may_wait_at_once() {
    const COUNT: usize = 400;
    create_copy_path_case().run(|_| unsafe {
        let (data, [go, done]) = (
            create_per_gpu_buffer(|gpu| generate_pattern(gpu, COUNT)),
            [(); 2].map(|()| Fence::create()),
        );
        issue_barrier();
        for (offset, value) in (0..COUNT as isize).zip(1..) {
            gl::AsyncCopyBufferSubDataNVX(
                1, &go.0, &value, 1, 0b01, data, data, offset, offset, 1, 1, &done.0, &value,
            );
        }
        go.signal(0, 1);
        done.client_wait(1);
        go.signal(0, COUNT as u64);
        gl::Finish();
        assert_eq!(read_gpu_bytes(0, data, COUNT), generate_pattern(1, COUNT));
    });
}
