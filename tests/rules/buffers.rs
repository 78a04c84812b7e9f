//! Per-GPU storage, uploads and buffer copies.

use crate::{drivers::use_fake_driver, probe::*};
use glmulticast_tests::prelude::*;
use std::cell::Cell;

const MAPPABLE: u32 = PER_GPU | gl::MAP_WRITE_BIT;
const PERSISTENT: u32 = gl::MAP_WRITE_BIT | gl::MAP_PERSISTENT_BIT;
const LEGACY_ONLY: (&str, &str) = ("hide_extensions", "GL_NV_gpu_multicast");

fn create_empty_buffer() -> GLuint {
    generate_name(|count, names| unsafe { gl::CreateBuffers(count, names) })
}

/// Names that are no buffer: 0, one never bound, and one deleted.
fn create_invalid_names() -> [GLuint; 3] {
    let (unbound, deleted) = (
        generate_name(|count, names| unsafe { gl::GenBuffers(count, names) }),
        create_empty_buffer(),
    );
    unsafe { gl::DeleteBuffers(1, &deleted) };
    [0, unbound, deleted]
}

/// Returns a function that runs `call` while bytes 16 to 32 of `buffer` are mapped.
fn with_mapping(buffer: GLuint, access: u32, call: impl FnOnce()) -> impl FnOnce() {
    move || unsafe {
        assert!(!gl::MapNamedBufferRange(buffer, 16, 16, access).is_null());
        call();
        gl::UnmapNamedBuffer(buffer);
    }
}

/// Creates a probe that observes `buffers` of 64 bytes, whose contents differ for each buffer and
/// GPU.
fn create_buffer_probe<'a>(subject: &'a str, buffers: &'a [GLuint]) -> Probe<'a> {
    let reset = move || {
        for (&buffer, gpu) in buffers
            .iter()
            .flat_map(|buffer| (0..get_gpu_count()).map(move |gpu| (buffer, gpu)))
        {
            multicast_upload(
                1 << gpu,
                buffer,
                0,
                &generate_pattern(buffer * 16 + gpu, 64),
            );
        }
    };
    let observe = move || {
        buffers
            .iter()
            .flat_map(|&buffer| read_each_gpu(|gpu| read_gpu_bytes(gpu, buffer, 64)))
            .collect()
    };
    Probe::new(subject).with_observer(reset, observe)
}

/// Calls `test` for each form of `glBufferStorage`, with a function that gives a new buffer per-GPU
/// storage with additional flags.
fn for_each_storage_form(test: impl Fn(&Probe, &dyn Fn(u32))) {
    let forms: [fn(GLuint, u32); 3] = [
        |buffer, flags| unsafe { gl::NamedBufferStorage(buffer, 64, null(), flags) },
        |buffer, flags| unsafe { gl::NamedBufferStorageEXT(buffer, 64, null(), flags) },
        |_, flags| unsafe { gl::BufferStorage(gl::ARRAY_BUFFER, 64, null(), flags) },
    ];
    let buffer = Cell::new(0);
    let reset = || unsafe {
        gl::DeleteBuffers(1, buffer.as_ptr());
        buffer.set(create_empty_buffer());
        gl::BindBuffer(gl::ARRAY_BUFFER, buffer.get());
    };
    let size = || {
        let mut size = 0;
        unsafe { gl::GetNamedBufferParameteriv(buffer.get(), gl::BUFFER_SIZE, &mut size) };
        vec![size as u8]
    };
    let probe = Probe::new("BufferStorage").with_observer(reset, size);
    for form in forms {
        test(&probe, &|flags| {
            form(buffer.get(), gl::PER_GPU_STORAGE_BIT_NV | flags)
        });
    }
}

#[test]
fn per_gpu_storage_is_not_mapped_for_reading() {
    create_probe_case().set_each("gpus", [1, 2]).run(|_| {
        for_each_storage_form(|probe, storage| {
            probe.assert_has_effect(|| storage(PERSISTENT));
            probe.assert_rejects("per-gpu-with-map-read", INVALID_VALUE, || {
                storage(gl::MAP_READ_BIT)
            });
            probe.assert_rejects_inside_begin_end(|| storage(0));
        });
        Probe::new("BufferStorage").assert_accepts(|| _ = create_buffer(&[0], gl::MAP_READ_BIT));
    });
}

#[test]
fn without_nv_gpu_multicast_the_older_rule_applies() {
    create_probe_case()
        .set(LEGACY_ONLY.0, LEGACY_ONLY.1)
        .run(|_| {
            for_each_storage_form(|probe, storage| {
                probe.assert_has_effect(|| storage(gl::MAP_READ_BIT | gl::MAP_WRITE_BIT));
                probe.assert_rejects("separate-with-map-persistent", INVALID_VALUE, || {
                    storage(PERSISTENT)
                });
            });
        });
}

#[test]
fn persistent_per_gpu_storage_is_not_portable_to_the_older_extension() {
    create_probe_case().run(|_| unsafe {
        let probe = Probe::new("BufferStorage");
        let storage = |flags| move || _ = create_buffer(&[0], PER_GPU | flags);
        probe.assert_accepts(storage(PERSISTENT));
        probe.assert_warns("persistent-needs-nv", || gl::LGPUInterlockNVX());
        probe.assert_accepts(|| gl::LGPUInterlockNVX());
        probe.assert_accepts(storage(gl::MAP_WRITE_BIT));
        probe.assert_warns("persistent-needs-nv", storage(PERSISTENT));
    });
    create_probe_case().run(|_| unsafe {
        // Persistent alone is the driver's error, so no such buffer comes to be.
        create_buffer(&[0], PER_GPU | gl::MAP_PERSISTENT_BIT);
        assert_eq!(get_error(), INVALID_VALUE);
        Probe::new("BufferStorage").assert_accepts(|| gl::LGPUInterlockNVX());
    });
}

#[test]
fn per_gpu_storage_is_not_sparse() {
    use_fake_driver(create_probe_case(), "GL_ARB_sparse_buffer").run(|_| {
        for_each_storage_form(|probe, storage| {
            probe.assert_has_effect(|| storage(0));
            probe.assert_rejects("per-gpu-with-sparse", INVALID_VALUE, || {
                storage(gl::SPARSE_STORAGE_BIT_ARB)
            });
        });
        Probe::new("BufferStorage")
            .assert_accepts(|| _ = create_buffer(&[0], gl::SPARSE_STORAGE_BIT_ARB));
    });
}

#[test]
fn uniforms_in_a_per_gpu_bindable_buffer_cannot_be_read() {
    use_fake_driver(create_probe_case(), "GL_EXT_bindable_uniform").run(|_| unsafe {
        let (program, other) = (create_solid_program(WHITE), create_solid_program(WHITE));
        let (per_gpu, plain) = (create_buffer(&[0; 16], PER_GPU), create_buffer(&[0; 16], 0));
        let values = Cell::new([7_u8; 32]);
        let probe =
            Probe::new("GetUniform").with_observer(|| values.set([7; 32]), || values.get().into());
        let out = values.as_ptr();
        let getters: [&dyn Fn(GLuint); 5] = [
            &|program| gl::GetUniformfv(program, 0, out.cast()),
            &|program| gl::GetUniformiv(program, 0, out.cast()),
            &|program| gl::GetUniformuiv(program, 0, out.cast()),
            &|program| gl::GetUniformdv(program, 0, out.cast()),
            &|program| gl::GetnUniformfv(program, 0, 32, out.cast()),
        ];
        for get in getters {
            gl::UniformBufferEXT(program, 0, per_gpu);
            probe.assert_rejects("bindable-buffer-per-gpu", INVALID_OPERATION, || {
                get(program)
            });
            probe.assert_has_effect(|| get(other));
            gl::UniformBufferEXT(program, 0, plain);
            probe.assert_has_effect(|| get(program));
        }
        let get = || getters[0](program);
        gl::UniformBufferEXT(program, -1, per_gpu);
        assert_eq!(get_error(), INVALID_VALUE);
        probe.assert_has_effect(get);
        gl::UniformBufferEXT(program, 0, per_gpu);
        gl::LinkProgram(program);
        probe.assert_has_effect(get);
    });
}

#[test]
fn uploads_are_checked() {
    create_probe_case().set_each("gpus", [2, 3]).run(|client| {
        type Upload = unsafe fn(u32, GLuint, isize, isize, *const std::ffi::c_void);
        let commands: [(_, Upload); 2] = [
            ("MulticastBufferSubDataNV", gl::MulticastBufferSubDataNV),
            ("LGPUNamedBufferSubDataNVX", gl::LGPUNamedBufferSubDataNVX),
        ];
        let observed @ [plain, persistent] =
            [MAPPABLE, MAPPABLE | PERSISTENT].map(|flags| create_buffer(&[0; 64], flags));
        let fixed = create_buffer(&[0; 64], gl::PER_GPU_STORAGE_BIT_NV);
        let mutable = create_empty_buffer();
        unsafe { gl::NamedBufferData(mutable, 64, null(), gl::STATIC_DRAW) };
        for (subject, command) in commands {
            let probe = create_buffer_probe(subject, &observed);
            let send = |mask, buffer, offset, size| {
                move || unsafe {
                    command(mask, buffer, offset, size, [0xAB_u8; 65].as_ptr().cast())
                }
            };
            let range = |offset, size| send(1, plain, offset, size);
            probe.assert_has_effect(send(client.all_gpus_mask(), plain, 0, 64));
            probe.assert_rejects("mask-zero", INVALID_VALUE, send(0, plain, 0, 64));
            let too_wide = send(client.all_gpus_mask() + 2, plain, 0, 64);
            if subject.starts_with("LGPU") {
                probe.assert_warns("mask-extra-bits", too_wide);
                assert_eq!(read_gpu_bytes(0, plain, 64), [0xAB; 64]);
                probe.assert_warns(
                    "mask-extra-bits",
                    send(client.all_gpus_mask() + 1, plain, 0, 64),
                );
                assert_ne!(read_gpu_bytes(0, plain, 64), [0xAB; 64]);
            } else {
                probe.assert_rejects("mask-out-of-range", INVALID_VALUE, too_wide);
            }
            for name in create_invalid_names() {
                probe.assert_rejects("buffer-unknown", INVALID_OPERATION, send(1, name, 0, 0));
            }
            probe.assert_accepts(range(64, 0));
            probe.assert_rejects("offset-negative", INVALID_VALUE, range(-1, 2));
            probe.assert_rejects("size-negative", INVALID_VALUE, range(1, -1));
            for (offset, size) in [(0, 65), (65, 0), (isize::MAX, 1), (1, isize::MAX)] {
                probe.assert_rejects("range-out-of-bounds", INVALID_VALUE, range(offset, size));
            }
            probe.assert_has_effect(with_mapping(plain, gl::MAP_WRITE_BIT, range(0, 16)));
            probe.assert_has_effect(with_mapping(plain, gl::MAP_WRITE_BIT, range(32, 32)));
            probe.assert_has_effect(with_mapping(
                persistent,
                PERSISTENT,
                send(1, persistent, 0, 64),
            ));
            // With explicit flushing and no flush, the mapping itself changes nothing.
            let unflushed = gl::MAP_WRITE_BIT | gl::MAP_FLUSH_EXPLICIT_BIT;
            probe.assert_rejects(
                "range-mapped",
                INVALID_OPERATION,
                with_mapping(plain, unflushed, range(0, 17)),
            );
            probe.assert_rejects(
                "range-mapped",
                INVALID_OPERATION,
                with_mapping(plain, unflushed, range(31, 2)),
            );
            probe.assert_accepts(send(client.all_gpus_mask(), mutable, 0, 64));
            probe.assert_rejects(
                "buffer-not-dynamic",
                INVALID_OPERATION,
                send(1, fixed, 0, 64),
            );
            assert_bytes(fixed, |_| [0; 64]);
            probe.assert_accepts(|| unsafe { command(1, plain, 0, 0, null()) });
            probe.assert_rejects("pointer-null", INVALID_VALUE, || unsafe {
                command(1, plain, 0, 1, null())
            });
            probe.assert_rejects_inside_begin_end(range(0, 64));
        }
    });
}

type Copy = unsafe fn(u32, u32, GLuint, GLuint, isize, isize, isize);

const COPIES: [(&str, Copy); 2] = [
    (
        "MulticastCopyBufferSubDataNV",
        gl::MulticastCopyBufferSubDataNV,
    ),
    (
        "AsyncCopyBufferSubDataNVX",
        |gpu, mask, from, to, from_offset, to_offset, size| unsafe {
            gl::AsyncCopyBufferSubDataNVX(
                0,
                null(),
                null(),
                gpu,
                mask,
                from,
                to,
                from_offset,
                to_offset,
                size,
                0,
                null(),
                null(),
            );
        },
    ),
];

#[test]
fn copies_are_checked() {
    create_probe_case().set_each("gpus", [2, 3]).run(|client| {
        let observed @ [from, to] = [0; 2].map(|_| create_buffer(&[0; 64], MAPPABLE | PERSISTENT));
        let plain = create_buffer(&[0; 64], 0);
        for (subject, command) in COPIES {
            let probe = create_buffer_probe(subject, &observed);
            let copy =
                |gpu, mask, [from, to]: [GLuint; 2], [from_offset, to_offset, size]: [isize; 3]| {
                    move || unsafe { command(gpu, mask, from, to, from_offset, to_offset, size) }
                };
            let gpus = |gpu, mask| copy(gpu, mask, observed, [0, 0, 64]);
            let range = |range| copy(0, 2, observed, range);
            probe.assert_has_effect(gpus(client.last_gpu(), client.all_gpus_mask()));
            probe.assert_rejects("gpu-out-of-range", INVALID_VALUE, gpus(client.gpu_count, 1));
            probe.assert_rejects("mask-zero", INVALID_OPERATION, gpus(0, 0));
            probe.assert_rejects(
                "mask-out-of-range",
                INVALID_VALUE,
                gpus(0, client.all_gpus_mask() + 1),
            );
            for buffers in create_invalid_names()
                .into_iter()
                .flat_map(|name| [[name, to], [from, name]])
            {
                probe.assert_rejects(
                    "buffer-unknown",
                    INVALID_OPERATION,
                    copy(0, 2, buffers, [0; 3]),
                );
            }
            probe.assert_accepts(range([64, 64, 0]));
            probe.assert_rejects("offset-negative", INVALID_VALUE, range([-1, 0, 2]));
            probe.assert_rejects("offset-negative", INVALID_VALUE, range([0, -1, 2]));
            probe.assert_rejects("size-negative", INVALID_VALUE, range([1, 1, -1]));
            for offset in [1, isize::MAX] {
                probe.assert_rejects(
                    "read-range-out-of-bounds",
                    INVALID_VALUE,
                    range([offset, 0, 64]),
                );
                probe.assert_rejects(
                    "write-range-out-of-bounds",
                    INVALID_VALUE,
                    range([0, offset, 64]),
                );
            }
            for buffer in observed {
                probe.assert_has_effect(with_mapping(buffer, PERSISTENT, range([0, 0, 64])));
                let unflushed = gl::MAP_WRITE_BIT | gl::MAP_FLUSH_EXPLICIT_BIT;
                probe.assert_rejects(
                    "buffer-mapped",
                    INVALID_OPERATION,
                    with_mapping(buffer, unflushed, range([0, 0, 8])),
                );
            }
            probe.assert_has_effect(copy(0, 2, [from; 2], [0, 0, 64]));
            probe.assert_has_effect(copy(0, 3, [from; 2], [0, 32, 32]));
            probe.assert_rejects(
                "ranges-overlap",
                INVALID_VALUE,
                copy(0, 3, [from; 2], [0, 31, 32]),
            );
            for buffers in [[plain, to], [from, plain]] {
                let finding = probe.assert_rejects(
                    "buffer-not-per-gpu",
                    INVALID_OPERATION,
                    copy(0, 2, buffers, [0, 0, 64]),
                );
                assert!(finding["hint"].as_str().unwrap().contains("--suppress"));
            }
            probe.assert_rejects_inside_begin_end(gpus(0, 2));
        }
    });
}

#[test]
fn lenient_copies_turn_the_optional_error_into_a_warning() {
    create_probe_case()
        .set("lenient_copies", "on")
        .run(|_| unsafe {
            for (subject, command) in COPIES {
                let (per_gpu, plain) = (create_buffer(&[1; 4], PER_GPU), create_buffer(&[2; 4], 0));
                Probe::new(subject).assert_accepts(|| command(0, 2, per_gpu, per_gpu, 0, 0, 4));
                Probe::new(subject).assert_warns("needs-lenient-driver", || {
                    command(0, 2, plain, per_gpu, 0, 0, 4)
                });
                gl::MulticastBarrierNV();
                assert_bytes(per_gpu, |gpu| [1 + gpu as u8; 4]);
            }
        });
}
