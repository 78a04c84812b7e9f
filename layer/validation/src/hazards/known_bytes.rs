//! Keeps the state model's record of buffer contents up to date. Shader evaluation reads that
//! record.

use commands::{BufferOperation, Multicast, Operation};
use gl_state::Objects;
use rules::hazards::Work;
use types::{Access, GpuMask, Resource};

/// Returns the offset and the client bytes that an upload writes to a buffer.
pub(super) fn get_uploaded_bytes<'a>(operation: &Operation<'a>) -> Option<(i64, &'a [u8])> {
    let (offset, data) = match *operation {
        Operation::Multicast(Multicast::Upload { offset, data, .. }) => (offset, data),
        Operation::Buffer(BufferOperation::Write { range, data, .. }) => (range?.start, data?),
        Operation::Buffer(BufferOperation::Allocate { data, .. }) => (0, data),
        _ => return None,
    };
    (!data.is_null()).then(|| (offset, data.as_bytes()))
}

#[inline]
pub(super) fn record_writes(
    objects: &Objects,
    operation: &Operation,
    work: Work,
    accesses: &[Access],
    all_gpus: GpuMask,
) {
    for access in accesses.iter().filter(|access| access.writes) {
        let Resource::Buffer(buffer) = access.resource else {
            continue;
        };
        let (gpus, is_per_gpu) = (
            work.get_instances(access, all_gpus),
            objects.is_per_gpu(buffer),
        );
        objects.with_known_bytes(|known_bytes| {
            let copied = match (work, accesses[0].resource) {
                (Work::Copy { from, .. }, Resource::Buffer(source)) => {
                    known_bytes.get_bytes(source, accesses[0].region.x, from)
                }
                _ => None,
            };
            let is_common = gpus == all_gpus && matches!(work, Work::Upload { .. }) && !is_per_gpu;
            if !is_common || known_bytes.is_tracked(buffer) {
                let data = get_uploaded_bytes(operation)
                    .map(|upload| upload.1)
                    .or(copied.as_deref());
                known_bytes.write((buffer, access.region.x), [gpus, all_gpus], data);
            }
        });
    }
}
