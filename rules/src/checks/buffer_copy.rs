//! `MulticastCopyBufferSubDataNV` and `AsyncCopyBufferSubDataNVX`.

use types::objects::{Buffer, Named};

use super::buffer_range::{self as range, ByteRange};
use super::gpus;
use super::prelude::*;

pub(crate) static READ_OUT_OF_BOUNDS: RuleDefinition = RuleDefinition {
    name: "read-range-out-of-bounds",
    summary: "The range to read ends past the end of its buffer",
    ..range::OUT_OF_BOUNDS
};

pub(crate) static WRITE_OUT_OF_BOUNDS: RuleDefinition = RuleDefinition {
    name: "write-range-out-of-bounds",
    summary: "The range to write ends past the end of its buffer",
    incorrect_example: "/* buffers of 64 bytes */\nCALL(writeOffset=64)",
    ..range::OUT_OF_BOUNDS
};

pub(crate) static MAPPED: RuleDefinition = RuleDefinition {
    name: "buffer-mapped",
    effect: Raises(InvalidOperation),
    summary: "A buffer is mapped",
    explanation: "Neither buffer of a copy may be mapped, not even outside the copied range, unless the \
        mapping was made with GL_MAP_PERSISTENT_BIT.",
    incorrect_example: "glMapNamedBuffer(buffer, GL_WRITE_ONLY);\nCALL()",
    correct_example: "glUnmapNamedBuffer(buffer);\nCALL()",
};

pub(crate) static OVERLAP: RuleDefinition = RuleDefinition {
    name: "ranges-overlap",
    effect: Raises(InvalidValue),
    summary: "The copy overwrites its own source",
    explanation: "Within one buffer, the two ranges may overlap only if they are on different GPUs. To \
        spread one GPU's data to the others, leave that GPU out of the write mask.",
    incorrect_example: "CALL(mask=0x3)",
    correct_example: "CALL(mask=0x2)",
};

pub(crate) static NOT_PER_GPU: RuleDefinition = RuleDefinition {
    name: "buffer-not-per-gpu",
    effect: Raises(InvalidOperation),
    summary: "A buffer lacks GL_PER_GPU_STORAGE_BIT_NV",
    explanation: "Some drivers copy only between buffers that were made with the per-GPU flag, and the \
        layer acts like them. A program may probe for this with one copy and glGetError: name this \
        rule in the `suppress` setting to keep the probe quiet. The `lenient_copies` setting acts \
        like the other drivers.",
    incorrect_example: "glNamedBufferStorage(buffer, 64, NULL, 0);\nCALL()",
    correct_example: "glNamedBufferStorage(buffer, 64, NULL, GL_PER_GPU_STORAGE_BIT_NV);\nCALL()",
};

pub(crate) static NEEDS_LENIENT_DRIVER: RuleDefinition = RuleDefinition {
    name: "needs-lenient-driver",
    effect: Portability,
    summary: "The copy works only on drivers that accept buffers without the per-GPU flag",
    explanation: "The `lenient_copies` setting accepts this copy, as some drivers do. Others raise \
        GL_INVALID_OPERATION, so either give both buffers the flag, or probe with one copy first.",
    ..NOT_PER_GPU
};

pub struct BufferCopyCall {
    pub read_gpu: u32,
    pub write_gpu_mask: u32,
    pub read: Named<Buffer>,
    pub write: Named<Buffer>,
    pub read_offset: i64,
    pub write_offset: i64,
    pub size: i64,
}

pub fn check_buffer_copy(
    checker: &mut Checker,
    gpu_count: u32,
    lenient: bool,
    copy: &BufferCopyCall,
) -> CheckResult {
    gpus::check_gpu_index(checker, gpu_count, "readGpu", copy.read_gpu)?;
    gpus::check_gpu_mask(checker, gpu_count, "writeGpuMask", copy.write_gpu_mask)?;
    let read = range::require_buffer(checker, "readBuffer", &copy.read)?;
    let write = range::require_buffer(checker, "writeBuffer", &copy.write)?;
    let buffers = [(copy.read.name, read), (copy.write.name, write)];
    for (name, buffer) in buffers {
        checker.require(
            &MAPPED,
            buffer.mapping.is_none_or(|mapping| mapping.persistent),
            || {
                detail!("buffer {name} is mapped without GL_MAP_PERSISTENT_BIT")
                    .with_hint("unmap the buffer first")
                    .with_object(ObjectKind::Buffer, name)
            },
        )?;
    }

    range::check_offset(checker, "readOffset", copy.read_offset)?;
    range::check_offset(checker, "writeOffset", copy.write_offset)?;
    range::check_size(checker, copy.size)?;
    let read_range = ByteRange::new(copy.read_offset, copy.size);
    let write_range = ByteRange::new(copy.write_offset, copy.size);
    range::check_bounds(
        checker,
        &READ_OUT_OF_BOUNDS,
        "readOffset",
        read_range,
        copy.read.name,
        &read,
    )?;
    range::check_bounds(
        checker,
        &WRITE_OUT_OF_BOUNDS,
        "writeOffset",
        write_range,
        copy.write.name,
        &write,
    )?;

    let other_gpu_mask = copy.write_gpu_mask & !(1 << copy.read_gpu);
    let same_instance = copy.read.name == copy.write.name && other_gpu_mask != copy.write_gpu_mask;
    checker.require(&OVERLAP, !(same_instance && read_range.overlaps(write_range)), || {
        let (name, gpu) = (copy.read.name, copy.read_gpu);
        let hint = (other_gpu_mask != 0)
            .then(|| format!("to copy to the other GPUs only, pass the mask {other_gpu_mask:#x}"));
        detail!(
            "the copy reads bytes {read_range} and writes bytes {write_range} of buffer {name}, both on GPU {gpu}"
        )
        .with_optional_hint(hint)
        .with_object(ObjectKind::Buffer, name)
    })?;

    let non_per_gpu_buffer = buffers.iter().find(|(_, buffer)| !buffer.is_per_gpu());
    let describe = || {
        let (name, buffer) = non_per_gpu_buffer.unwrap_or(&buffers[0]);
        detail!(
            "buffer {name} has the storage flags {:#x}, which lack GL_PER_GPU_STORAGE_BIT_NV",
            buffer.flags
        )
        .with_object(ObjectKind::Buffer, *name)
    };
    if lenient {
        checker.warn_unless(
            &NEEDS_LENIENT_DRIVER,
            non_per_gpu_buffer.is_none(),
            describe,
        );
        return Ok(());
    }
    let command = checker.group().name;
    checker.require(&NOT_PER_GPU, non_per_gpu_buffer.is_none(), || {
        describe().with_hint(format!(
            "add the flag where the storage is made; if this copy is a deliberate probe, pass --suppress {command}/{}",
            NOT_PER_GPU.name
        ))
    })
}
