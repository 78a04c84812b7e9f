//! A ring of uniforms that the program writes through a mapping.

use crate::observe::*;

const SLOT: usize = 256;
const PERSISTENT: GLbitfield = gl::MAP_WRITE_BIT | gl::MAP_PERSISTENT_BIT | gl::MAP_COHERENT_BIT;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Wait {
    Fences(u32),
    Queries(u32),
    SyncObject,
    Nothing,
}

/// Six frames on a ring of two slots. Each waits for the last frame that had its slot.
fn render_with_ring(access: GLbitfield, wait: Wait) {
    let (ring, fences) = (
        create_buffer(&[0; 2 * SLOT], PERSISTENT),
        [(); 2].map(|()| Fence::create()),
    );
    let map = || {
        unsafe { gl::MapNamedBufferRange(ring, 0, 2 * SLOT as isize, access) }.cast::<[f32; 4]>()
    };
    let (persistent, mut ends) = (
        (access == PERSISTENT).then(map),
        Vec::<(GLuint, GLsync)>::new(),
    );
    create_buffer_color_program(ring);
    for frame in 0..6usize {
        for gpu in (0..2).filter(|_| frame >= 2) {
            let (query, sync) = ends[frame - 2];
            match wait {
                Wait::Fences(mask) if mask_contains(mask, gpu) => {
                    fences[gpu as usize].client_wait(frame as u64 - 1)
                }
                Wait::Queries(mask) if mask_contains(mask, gpu) => {
                    _ = get_query_value(gpu, query, gl::QUERY_RESULT)
                }
                Wait::SyncObject => {
                    _ = unsafe { gl::ClientWaitSync(sync, gl::SYNC_FLUSH_COMMANDS_BIT, u64::MAX) }
                }
                _ => {}
            }
        }
        let offset = frame % 2 * SLOT;
        unsafe {
            *persistent.unwrap_or_else(map).byte_add(offset) = [frame as f32 + 1.0; 4];
            persistent.is_none().then(|| gl::UnmapNamedBuffer(ring));
            gl::BindBufferRange(gl::UNIFORM_BUFFER, 0, ring, offset as _, 16);
            ends.push((
                count_samples(draw_triangle),
                gl::FenceSync(gl::SYNC_GPU_COMMANDS_COMPLETE, 0),
            ));
        }
        (0..2).for_each(|gpu| fences[gpu as usize].signal(gpu, frame as u64 + 1));
    }
}

#[test]
fn a_write_after_waiting_for_one_gpu_only_races_with_the_other() {
    for access in [PERSISTENT, gl::MAP_WRITE_BIT | gl::MAP_UNSYNCHRONIZED_BIT] {
        for (wait, reader) in [
            (Wait::Fences(0b01), 1),
            (Wait::Fences(0b10), 0),
            (Wait::Queries(0b01), 1),
        ] {
            let findings = run_and_get_findings(|_| render_with_ring(access, wait));
            assert_only_rule(WRITE_AFTER_READ, &findings);
            let earlier = &findings[0]["earlier"];
            assert_eq!(
                (&earlier["command"], &earlier["gpu"]),
                (&"glDrawArrays".into(), &reader.into())
            );
        }
        for wait in [
            Wait::Fences(0b11),
            Wait::Queries(0b11),
            Wait::SyncObject,
            Wait::Nothing,
        ] {
            Case::new()
                .tolerate("warning")
                .run(|_| render_with_ring(access, wait));
        }
    }
}

#[test]
fn a_mapping_that_waits_is_never_early() {
    Case::new().run(|_| render_with_ring(gl::MAP_WRITE_BIT, Wait::Fences(0b01)));
}

#[test]
fn a_large_open_array_is_counted_and_not_reported() {
    for (size, is_checked) in [(64 << 10, true), (128 << 10, false)] {
        let outcome = &create_tolerant_case().run(|_| unsafe {
            let ring = create_buffer(&vec![0; size], PERSISTENT);
            let memory = gl::MapNamedBufferRange(ring, 0, size as _, PERSISTENT).cast::<f32>();
            gl::BindBufferBase(gl::SHADER_STORAGE_BUFFER, 0, ring);
            create_fill_program(
                "layout(binding = 0) readonly buffer Ring { vec4 all[]; }; uniform int slot;",
                "all[slot]",
            );
            for value in [1.0, 2.0] {
                *memory = value;
                draw_triangle();
                finish_gpu(0);
            }
        })[0];
        assert_eq!(
            outcome
                .get_rule_ids()
                .iter()
                .any(|rule| rule == WRITE_AFTER_READ),
            is_checked,
            "{outcome}"
        );
        assert_eq!(
            outcome
                .read_records_of_kind("unchecked")
                .iter()
                .any(|record| record["reason"] == "open-range"),
            !is_checked
        );
    }
}
