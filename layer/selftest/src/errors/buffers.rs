//! Storage, uploads and copies of buffers.

use super::*;
use crate::objects::{PER_GPU, create_buffer};

const PERSISTENT: GLbitfield = GL_MAP_WRITE_BIT | GL_MAP_PERSISTENT_BIT;

/// 16 bytes, of which the second four are mapped.
fn create_mapped_buffer(access: GLbitfield) -> u32 {
    let buffer = create_buffer(&[0; 16], PER_GPU | access);
    GL.MapNamedBufferRange(buffer, 4, 4, access);
    buffer
}

fn generate_unbound_buffer() -> u32 {
    GL.create_object(Command::GenBuffers, None)
}

pub(super) fn test_storage(cases: ErrorCases) {
    let allocate = |flags| {
        let name = GL.create_object(Command::CreateBuffers, None);
        // SAFETY: there is no data.
        move || unsafe {
            GL.NamedBufferStorage(
                name,
                1 << 16,
                std::ptr::null(),
                GL_PER_GPU_STORAGE_BIT_NV | flags,
            )
        }
    };
    cases.run_case(LEGAL, "plain", allocate(0));
    cases.run_case(LEGAL, "write", allocate(GL_MAP_WRITE_BIT));
    cases.run_case(LEGAL, "persistent", allocate(PERSISTENT));
    cases.run_case(
        LEGAL,
        "coherent",
        allocate(PERSISTENT | GL_MAP_COHERENT_BIT),
    );
    cases.run_case(LEGAL, "client", allocate(GL_CLIENT_STORAGE_BIT));
    cases.run_case("per-gpu-with-map-read", "plain", allocate(GL_MAP_READ_BIT));
    if has_extension("GL_ARB_sparse_buffer") {
        cases.run_case(
            "per-gpu-with-sparse",
            "plain",
            allocate(GL_SPARSE_STORAGE_BIT_ARB),
        );
    }
    cases.run_inside_begin_end(allocate(0));
}

pub(super) fn test_uploads(cases: ErrorCases, form: TransferForm) {
    let (per_gpu, fixed) = (create_buffer(&[0; 16], PER_GPU), create_buffer(&[0; 16], 0));
    let shared = create_buffer(&[0; 16], GL_DYNAMIC_STORAGE_BIT);
    let (mapped, persistent) = (
        create_mapped_buffer(GL_MAP_WRITE_BIT),
        create_mapped_buffer(PERSISTENT),
    );
    cases.run_mask_cases(|mask| form.upload(mask, per_gpu, [0, 16], &[0; 16]));
    for (cause, variant, buffer, range) in [
        (LEGAL, "empty", per_gpu, [16, 0]),
        (LEGAL, "not per-GPU", shared, [0, 16]),
        (LEGAL, "beside a mapping", mapped, [8, 4]),
        (LEGAL, "persistent", persistent, [0, 16]),
        ("buffer-unknown", "0", 0, [0, 4]),
        ("buffer-unknown", "999", 999, [0, 4]),
        (
            "buffer-unknown",
            "unbound",
            generate_unbound_buffer(),
            [0, 4],
        ),
        ("offset-negative", "plain", per_gpu, [-1, 4]),
        ("size-negative", "plain", per_gpu, [0, -1]),
        ("range-out-of-bounds", "plain", per_gpu, [13, 4]),
        ("range-mapped", "plain", mapped, [7, 4]),
        ("buffer-not-dynamic", "plain", fixed, [0, 4]),
        ("buffer-not-dynamic", "empty", fixed, [0, 0]),
    ] {
        cases.run_case(cause, variant, || form.upload(1, buffer, range, &[0; 16]));
    }
}

pub(super) fn test_copies(cases: ErrorCases, form: TransferForm) {
    let [a, b] = [0; 2].map(|_| create_buffer(&[0; 16], PER_GPU));
    let (shared, all) = (create_buffer(&[0; 16], 0), [0, 0, 16]);
    let (mapped, persistent) = (
        create_mapped_buffer(GL_MAP_WRITE_BIT),
        create_mapped_buffer(PERSISTENT),
    );
    cases.run_mask_cases(|mask| form.copy_buffer(0, mask, [a, b], all));
    cases.run_case("gpu-out-of-range", "plain", || {
        form.copy_buffer(cases.gpu_count, 1, [a, b], all)
    });
    for (cause, variant, ends, range) in [
        (LEGAL, "empty", [a, b], [16, 16, 0]),
        (LEGAL, "one buffer", [a, a], [0, 8, 8]),
        (LEGAL, "persistent", [a, persistent], all),
        ("buffer-unknown", "source", [999, b], all),
        ("buffer-unknown", "destination", [a, 0], all),
        (
            "buffer-unknown",
            "unbound",
            [a, generate_unbound_buffer()],
            all,
        ),
        ("offset-negative", "source", [a, b], [-1, 0, 4]),
        ("offset-negative", "destination", [a, b], [0, -1, 4]),
        ("size-negative", "plain", [a, b], [0, 0, -1]),
        ("read-range-out-of-bounds", "plain", [a, b], [13, 0, 4]),
        ("write-range-out-of-bounds", "plain", [a, b], [0, 13, 4]),
        ("buffer-mapped", "source", [mapped, b], all),
        ("buffer-mapped", "destination", [a, mapped], all),
        ("buffer-mapped", "elsewhere", [a, mapped], [0, 8, 4]),
        ("ranges-overlap", "plain", [a, a], [0, 4, 8]),
        ("buffer-not-per-gpu", "source", [shared, b], all),
        ("buffer-not-per-gpu", "destination", [a, shared], all),
    ] {
        cases.run_case(cause, variant, || form.copy_buffer(0, 1, ends, range));
    }
    if form != TransferForm::Multicast {
        cases.run_case("semaphore-unknown", "plain", || {
            TransferForm::Async(999).copy_buffer(0, 1, [a, b], all)
        });
    }
}
