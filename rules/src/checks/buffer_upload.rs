//! `MulticastBufferSubDataNV` and `LGPUNamedBufferSubDataNVX`.

use types::objects::{Buffer, Named};
use types::tokens::DYNAMIC_STORAGE_BIT;

use super::buffer_range::{self as range, ByteRange};
use super::prelude::*;
use super::{arrays, gpus};

pub(crate) static RANGE_MAPPED: RuleDefinition = RuleDefinition {
    name: "range-mapped",
    effect: Raises(InvalidOperation),
    summary: "Part of the range is mapped",
    explanation: "Bytes that are mapped cannot also be uploaded to, unless the mapping was made with \
        GL_MAP_PERSISTENT_BIT. The rest of the buffer can.",
    incorrect_example: "glMapNamedBuffer(buffer, GL_WRITE_ONLY);\nCALL()",
    correct_example: "glUnmapNamedBuffer(buffer);\nCALL()",
};

pub(crate) static NOT_DYNAMIC: RuleDefinition = RuleDefinition {
    name: "buffer-not-dynamic",
    effect: Raises(InvalidOperation),
    summary: "The buffer's storage lacks GL_DYNAMIC_STORAGE_BIT",
    explanation: "Storage from glBufferStorage takes uploads only if it was made with \
        GL_DYNAMIC_STORAGE_BIT. The per-GPU flag does not imply it.",
    incorrect_example: "glNamedBufferStorage(buffer, 64, NULL, GL_PER_GPU_STORAGE_BIT_NV);\nCALL()",
    correct_example: "glNamedBufferStorage(buffer, 64, NULL, GL_PER_GPU_STORAGE_BIT_NV | GL_DYNAMIC_STORAGE_BIT);\nCALL()",
};

pub struct Upload {
    pub gpu_mask: u32,
    pub buffer: Named<Buffer>,
    pub offset: i64,
    pub size: i64,
    pub data_is_null: bool,
}

pub fn check_buffer_upload(checker: &mut Checker, gpu_count: u32, upload: &Upload) -> CheckResult {
    let name = upload.buffer.name;
    gpus::check_gpu_mask(checker, gpu_count, "gpuMask", upload.gpu_mask)?;
    let buffer = range::require_buffer(checker, "buffer", &upload.buffer)?;
    range::check_offset(checker, "offset", upload.offset)?;
    range::check_size(checker, upload.size)?;
    let span = ByteRange::new(upload.offset, upload.size);
    range::check_bounds(
        checker,
        &range::OUT_OF_BOUNDS,
        "offset",
        span,
        name,
        &buffer,
    )?;

    let mapping = buffer.mapping.filter(|mapping| !mapping.persistent);
    let mapped = mapping.map_or(ByteRange::new(0, 0), |mapping| {
        ByteRange::new(mapping.offset, mapping.length)
    });
    checker.require(&RANGE_MAPPED, !span.overlaps(mapped), || {
        detail!("the upload writes bytes {span} of buffer {name}, and bytes {mapped} are mapped")
            .with_hint("unmap the buffer first, or map it with GL_MAP_PERSISTENT_BIT")
            .with_object(ObjectKind::Buffer, name)
    })?;
    checker.require(&NOT_DYNAMIC, !buffer.immutable || buffer.flags & DYNAMIC_STORAGE_BIT != 0, || {
        detail!("buffer {name} has immutable storage with the flags {:#x}, which lack GL_DYNAMIC_STORAGE_BIT", buffer.flags)
            .with_hint("add GL_DYNAMIC_STORAGE_BIT where the storage is made")
            .with_object(ObjectKind::Buffer, name)
    })?;
    arrays::check_pointer(checker, "data", upload.data_is_null && upload.size > 0)
}
