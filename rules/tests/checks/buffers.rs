use glmulticast_rules::checks::buffer_copy::{self, BufferCopyCall};
use glmulticast_rules::checks::buffer_storage::{self, StorageSupport};
use glmulticast_rules::checks::buffer_upload::{self, Upload};
use glmulticast_rules::rule_groups;
use types::ObjectKind;
use types::objects::{Buffer, Mapping};
use types::tokens::*;

use crate::*;

const BUFFER: Buffer = Buffer {
    size: 64,
    immutable: true,
    flags: 0x900,
    mapping: None,
};

fn build_mapped_buffer(persistent: bool) -> Buffer {
    Buffer {
        mapping: Some(Mapping {
            offset: 16,
            length: 16,
            persistent,
        }),
        ..BUFFER
    }
}

fn validate_upload_with(
    buffer: Named<Buffer>,
    offset: i64,
    size: i64,
    data_is_null: bool,
) -> CheckOutcome {
    let upload = Upload {
        gpu_mask: 3,
        buffer,
        offset,
        size,
        data_is_null,
    };
    run_check(&rule_groups::BUFFER_SUB_DATA, |checker| {
        buffer_upload::check_buffer_upload(checker, 2, &upload)
    })
}

fn validate_upload(buffer: Buffer, offset: i64, size: i64) -> CheckOutcome {
    validate_upload_with(build_named(7, buffer), offset, size, false)
}

#[test]
fn an_upload_stays_inside_its_buffer() {
    validate_upload(BUFFER, 0, 64).assert_passes();
    validate_upload(BUFFER, 64, 0).assert_passes();
    validate_upload(BUFFER, -1, 1).assert_violates("offset-negative");
    validate_upload(BUFFER, 1, -1).assert_violates("size-negative");
    validate_upload(BUFFER, 1, 64)
        .assert_violates("range-out-of-bounds")
        .assert_message_contains("1 + 64 = 65, but buffer 7 has 64")
        .assert_no_hint();
    validate_upload(BUFFER, i64::MAX, i64::MAX).assert_violates("range-out-of-bounds");
    validate_upload(Buffer::default(), 0, 1).assert_hint_contains("no storage");
    assert_eq!(
        validate_upload(BUFFER, 65, 0).get_first_violation().objects,
        [(ObjectKind::Buffer, 7)]
    );
}

#[test]
fn an_upload_needs_a_buffer_that_takes_it() {
    validate_upload_with(build_unknown_name(7), 0, 0, false)
        .assert_violates("buffer-unknown")
        .assert_hint_contains("glCreateBuffers");
    validate_upload_with(build_unknown_name(0), 0, 0, false).assert_no_hint();
    validate_upload(
        Buffer {
            flags: 0x800,
            ..BUFFER
        },
        0,
        1,
    )
    .assert_violates("buffer-not-dynamic");
    validate_upload(
        Buffer {
            flags: 0,
            immutable: false,
            ..BUFFER
        },
        0,
        1,
    )
    .assert_passes();
    validate_upload_with(build_named(7, BUFFER), 0, 1, true).assert_violates("pointer-null");
    validate_upload_with(build_named(7, BUFFER), 0, 0, true).assert_passes();
}

#[test]
fn an_upload_avoids_mapped_bytes() {
    validate_upload(build_mapped_buffer(false), 0, 16).assert_passes();
    validate_upload(build_mapped_buffer(false), 32, 32).assert_passes();
    validate_upload(build_mapped_buffer(false), 20, 0).assert_passes();
    validate_upload(build_mapped_buffer(false), 0, 17)
        .assert_violates("range-mapped")
        .assert_message_contains("[0, 17)");
    validate_upload(build_mapped_buffer(false), 31, 1).assert_violates("range-mapped");
    validate_upload(build_mapped_buffer(true), 0, 64).assert_passes();
}

fn validate_copy_with(lenient: bool, change: impl FnOnce(&mut BufferCopyCall)) -> CheckOutcome {
    let mut copy = BufferCopyCall {
        read_gpu: 1,
        write_gpu_mask: 3,
        read: build_named(7, BUFFER),
        write: build_named(8, BUFFER),
        read_offset: 0,
        write_offset: 0,
        size: 32,
    };
    change(&mut copy);
    run_check(&rule_groups::COPY_BUFFER, |checker| {
        buffer_copy::check_buffer_copy(checker, 2, lenient, &copy)
    })
}

fn validate_copy(change: impl FnOnce(&mut BufferCopyCall)) -> CheckOutcome {
    validate_copy_with(false, change)
}

#[test]
fn a_copy_checks_both_buffers() {
    validate_copy(|c| (c.read_offset, c.write_offset) = (32, 32)).assert_passes();
    validate_copy(|c| c.read_gpu = 2).assert_violates("gpu-out-of-range");
    validate_copy(|c| c.write_gpu_mask = 0).assert_violates("mask-zero");
    validate_copy(|c| c.read = build_unknown_name(7)).assert_violates("buffer-unknown");
    validate_copy(|c| c.write = build_unknown_name(8)).assert_violates("buffer-unknown");
    validate_copy(|c| c.read_offset = -1).assert_violates("offset-negative");
    validate_copy(|c| c.write_offset = -1).assert_violates("offset-negative");
    validate_copy(|c| c.size = -1).assert_violates("size-negative");
    validate_copy(|c| c.read_offset = 33).assert_violates("read-range-out-of-bounds");
    validate_copy(|c| c.write_offset = i64::MAX).assert_violates("write-range-out-of-bounds");
    validate_copy(|c| (c.read.object, c.size) = (Some(build_mapped_buffer(false)), 1))
        .assert_violates("buffer-mapped");
    validate_copy(|c| c.write.object = Some(build_mapped_buffer(false)))
        .assert_violates("buffer-mapped");
    validate_copy(|c| c.write.object = Some(build_mapped_buffer(true))).assert_passes();
}

#[test]
fn ranges_overlap_only_on_one_gpu() {
    let within = |mask, offset| {
        validate_copy(|c| (c.write.name, c.write_gpu_mask, c.write_offset) = (7, mask, offset))
    };
    within(3, 31)
        .assert_violates("ranges-overlap")
        .assert_hint_contains("mask 0x1");
    within(2, 0)
        .assert_violates("ranges-overlap")
        .assert_no_hint();
    within(3, 32).assert_passes();
    within(1, 0).assert_passes();
}

#[test]
fn a_copy_of_plain_buffers_depends_on_the_driver() {
    let non_per_gpu = Some(Buffer {
        flags: 0x100,
        ..BUFFER
    });
    validate_copy(|c| c.read.object = non_per_gpu)
        .assert_violates("buffer-not-per-gpu")
        .assert_message_contains("buffer 7");
    validate_copy(|c| c.write.object = non_per_gpu)
        .assert_message_contains("buffer 8")
        .assert_hint_contains("--suppress MulticastCopyBufferSubDataNV/buffer-not-per-gpu");
    validate_copy_with(true, |c| c.write.object = non_per_gpu)
        .assert_violates("needs-lenient-driver");
    assert!(
        validate_copy_with(true, |_| {})
            .assert_passes()
            .has_passed("needs-lenient-driver")
    );
}

#[test]
fn each_extension_forbids_its_own_flags() {
    let storage = |nv_multicast, sparse_buffers, flags: u32| {
        let support = StorageSupport {
            nv_multicast,
            sparse_buffers,
        };
        run_check(&rule_groups::BUFFER_STORAGE, |checker| {
            buffer_storage::check_flags(checker, support, flags | 0x800)
        })
    };
    storage(true, true, MAP_READ_BIT).assert_violates("per-gpu-with-map-read");
    storage(true, true, MAP_PERSISTENT_BIT).assert_passes();
    storage(false, true, MAP_READ_BIT).assert_passes();
    storage(false, true, MAP_PERSISTENT_BIT).assert_violates("separate-with-map-persistent");
    storage(false, true, SPARSE_STORAGE_BIT_ARB).assert_violates("per-gpu-with-sparse");
    storage(true, false, SPARSE_STORAGE_BIT_ARB).assert_passes();

    let with_lgpu = |flags| {
        run_check(&rule_groups::LGPU_INTERLOCK, |checker| {
            buffer_storage::check_lgpu_portability(checker, 7, flags);
            Ok(())
        })
    };
    with_lgpu(0x842).assert_violates("persistent-needs-nv");
    with_lgpu(0x802).assert_passes();
}

#[test]
fn uniforms_in_a_per_gpu_buffer_cannot_be_read() {
    let get = |buffer| {
        run_check(&rule_groups::GET_UNIFORM, |checker| {
            buffer_storage::check_get_uniform(checker, 3, buffer)
        })
    };
    let verdict = get(Some(7)).assert_violates("bindable-buffer-per-gpu");
    assert_eq!(
        verdict.get_first_violation().objects,
        [(ObjectKind::Program, 3), (ObjectKind::Buffer, 7)]
    );
    assert_eq!(verdict.0.into_violations().len(), 1);
    get(None).assert_passes();
}
