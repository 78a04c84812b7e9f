//! Checks of a buffer name and a byte range, shared by uploads and copies.

use types::objects::{Buffer, Named};

use super::prelude::*;

pub(crate) static UNKNOWN: RuleDefinition = RuleDefinition {
    name: "buffer-unknown",
    effect: Raises(InvalidOperation),
    summary: "A name is not that of a buffer",
    explanation: "The command works on buffer objects that exist. 0 is none, nor is a deleted name, \
        and a name from glGenBuffers becomes one only when it is first bound.",
    incorrect_example: "glGenBuffers(1, &buffer);\nCALL(size=0)",
    correct_example: "glCreateBuffers(1, &buffer);\nglNamedBufferStorage(buffer, 64, NULL, GL_PER_GPU_STORAGE_BIT_NV | GL_DYNAMIC_STORAGE_BIT);\nCALL()",
};

pub(crate) static OFFSET_NEGATIVE: RuleDefinition = RuleDefinition {
    name: "offset-negative",
    effect: Raises(InvalidValue),
    summary: "An offset is negative",
    explanation: "Offsets count bytes from the start of the buffer.",
    incorrect_example: "CALL(offset=-4)",
    correct_example: "CALL(offset=0)",
};

pub(crate) static SIZE_NEGATIVE: RuleDefinition = RuleDefinition {
    name: "size-negative",
    effect: Raises(InvalidValue),
    summary: "The size is negative",
    explanation: "The size counts bytes. No value stands for the whole buffer; 0 is legal and does nothing.",
    incorrect_example: "CALL(size=-1)",
    correct_example: "CALL(size=64)",
};

pub(crate) static OUT_OF_BOUNDS: RuleDefinition = RuleDefinition {
    name: "range-out-of-bounds",
    effect: Raises(InvalidValue),
    summary: "The range ends past the end of the buffer",
    explanation: "Offset plus size may be at most GL_BUFFER_SIZE. Each GPU has a whole copy of a per-GPU \
        buffer, so its data starts at the same offset on every GPU.",
    incorrect_example: "/* buffers of 64 bytes */\nCALL(offset=64)",
    correct_example: "/* buffers of 64 bytes */\nCALL(offset=0)",
};

/// Bytes of a buffer. Wide enough that no sum of arguments overflows.
#[derive(Clone, Copy)]
pub(super) struct ByteRange {
    start: i128,
    end: i128,
}

impl ByteRange {
    pub(super) fn new(offset: i64, size: i64) -> Self {
        Self {
            start: offset.into(),
            end: i128::from(offset) + i128::from(size),
        }
    }

    pub(super) fn overlaps(self, other: Self) -> bool {
        self.start.max(other.start) < self.end.min(other.end)
    }

    pub(super) fn fits_in(self, buffer: &Buffer) -> bool {
        self.end <= buffer.size.into()
    }
}

impl std::fmt::Display for ByteRange {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "[{}, {})", self.start, self.end)
    }
}

pub(super) fn require_buffer(
    checker: &mut Checker,
    argument: &str,
    buffer: &Named<Buffer>,
) -> CheckResult<Buffer> {
    checker.require_some(&UNKNOWN, buffer.object, || {
        let hint = (buffer.name != 0).then(|| {
            "a name from glGenBuffers is no buffer until it is bound; glCreateBuffers makes one at once".to_owned()
        });
        detail!("{argument} is {}, which names no buffer", buffer.name).with_optional_hint(hint)
    })
}

pub(super) fn check_offset(checker: &mut Checker, argument: &str, value: i64) -> CheckResult {
    checker.require(&OFFSET_NEGATIVE, value >= 0, || {
        detail!("{argument} is {value}, but the least is 0")
    })
}

pub(super) fn check_size(checker: &mut Checker, value: i64) -> CheckResult {
    checker.require(&SIZE_NEGATIVE, value >= 0, || {
        detail!("size is {value}, but the least is 0")
    })
}

pub(super) fn check_bounds(
    checker: &mut Checker,
    definition: &'static RuleDefinition,
    argument: &str,
    span: ByteRange,
    name: u32,
    buffer: &Buffer,
) -> CheckResult {
    checker.require(definition, span.fits_in(buffer), || {
        let hint = (buffer.size == 0).then(|| "the buffer has no storage yet".to_owned());
        detail!(
            "{argument} + size is {} + {} = {}, but buffer {name} has {} bytes",
            span.start,
            span.end - span.start,
            span.end,
            buffer.size
        )
        .with_optional_hint(hint)
        .with_object(ObjectKind::Buffer, name)
    })
}
