use super::*;
use crate::queries::{GETTERS, create_finished_query};
use std::ops::Range;

#[derive(Clone, Debug)]
struct Buffer {
    name: GLuint,
    size: isize,
    /// The range that is mapped, unless the mapping is persistent.
    mapped: Range<isize>,
}

fn generate_buffer(random: &Random) -> Buffer {
    let mut buffer = Buffer {
        name: 0,
        size: random.choose(&[8, 16, 32]),
        mapped: 0..0,
    };
    unsafe {
        if random.is_one_in(20) {
            gl::GenBuffers(1, &mut buffer.name);
            return buffer;
        }
        gl::CreateBuffers(1, &mut buffer.name);
        let persistent = random.choose(&[0, gl::MAP_PERSISTENT_BIT]);
        let flags = random.choose(&[0, PER_GPU, PER_GPU, gl::DYNAMIC_STORAGE_BIT])
            | gl::MAP_WRITE_BIT
            | persistent;
        let access = match random.next_below(12) {
            0 => return Buffer { size: 0, ..buffer },
            1..4 => {
                gl::NamedBufferData(buffer.name, buffer.size, null(), gl::STATIC_DRAW);
                gl::MAP_WRITE_BIT
            }
            _ => {
                gl::NamedBufferStorage(buffer.name, buffer.size, null(), flags);
                gl::MAP_WRITE_BIT | random.choose(&[0, persistent])
            }
        };
        if random.is_one_in(4) {
            let start = random.choose(&[0, 4]);
            gl::MapNamedBufferRange(buffer.name, start, 4, access);
            if access == gl::MAP_WRITE_BIT {
                buffer.mapped = start..start + 4;
            }
        }
    }
    buffer
}

fn generate_buffers(random: &Random) -> Vec<Buffer> {
    (0..200).map(|_| generate_buffer(random)).collect()
}

fn generate_offset_or_size(random: &Random, buffer: &Buffer) -> isize {
    random.choose_biased(
        random.next_below(9) as isize,
        &[-1, buffer.size - 1, buffer.size, buffer.size + 1],
    )
}

#[test]
fn uploads() {
    check_property(|random, counts| unsafe {
        let (buffers, bytes) = (generate_buffers(random), [0_u8; 64]);
        let data = bytes.as_ptr().cast();
        for _ in 0..CASE_COUNT {
            let buffer @ Buffer { name, mapped, .. } = &buffers[random.next_below(buffers.len())];
            let (offset, size) = (
                generate_offset_or_size(random, buffer),
                generate_offset_or_size(random, buffer),
            );
            let command =
                random.choose(&[gl::MulticastBufferSubDataNV, gl::LGPUNamedBufferSubDataNVX]);
            let multicast = || command(random.choose(&[1, 2, 3]), *name, offset, size, data);
            // Mesa treats an empty range inside a mapping as mapped, so it is given one outside.
            let counterpart_offset = if size == 0 && mapped.contains(&offset) {
                0
            } else {
                offset
            };
            counts.compare_with_mesa((buffer, offset, size), multicast, || {
                gl::NamedBufferSubData(*name, counterpart_offset, size, data)
            });
        }
    });
}

#[test]
fn copies() {
    check_property(|random, counts| unsafe {
        let buffers = generate_buffers(random);
        for _ in 0..CASE_COUNT {
            let from = &buffers[random.next_below(buffers.len())];
            let to = if random.is_one_in(3) {
                from
            } else {
                &buffers[random.next_below(buffers.len())]
            };
            let (read, write, size) = (
                generate_offset_or_size(random, from),
                generate_offset_or_size(random, to),
                generate_offset_or_size(random, to),
            );
            // The counterpart's overlap rule applies when the reading GPU is also written.
            let mask = if from.name == to.name {
                random.choose(&[2, 3])
            } else {
                random.choose(&[1, 2, 3])
            };
            let multicast = || match random.is_one_in(2) {
                true => {
                    gl::MulticastCopyBufferSubDataNV(1, mask, from.name, to.name, read, write, size)
                }
                false => {
                    _ = gl::AsyncCopyBufferSubDataNVX(
                        0,
                        null(),
                        null(),
                        1,
                        mask,
                        from.name,
                        to.name,
                        read,
                        write,
                        size,
                        0,
                        null(),
                        null(),
                    )
                }
            };
            counts.compare_with_mesa((from, to, read, write, size), multicast, || {
                gl::CopyNamedBufferSubData(from.name, to.name, read, write, size)
            });
        }
    });
}

#[test]
fn queries() {
    check_property(|random, counts| unsafe {
        let active = create_query(gl::PRIMITIVES_GENERATED);
        gl::BeginQuery(gl::PRIMITIVES_GENERATED, active);
        let unused = generate_name(|count, names| gl::GenQueries(count, names));
        let timestamp = create_query(gl::TIMESTAMP);
        gl::QueryCounter(timestamp, gl::TIMESTAMP);
        let ids = [
            create_finished_query(),
            create_finished_query(),
            timestamp,
            timestamp,
            active,
            unused,
            0,
            99,
        ];
        let results = [
            0,
            create_buffer(&[0; 12], PER_GPU),
            create_buffer(&[0; 16], 0),
        ];
        let counterparts: [fn(GLuint, GLenum, *mut u64); 4] = [
            |id, pname, out| gl::GetQueryObjectiv(id, pname, out.cast()),
            |id, pname, out| gl::GetQueryObjectuiv(id, pname, out.cast()),
            |id, pname, out| gl::GetQueryObjecti64v(id, pname, out.cast()),
            |id, pname, out| gl::GetQueryObjectui64v(id, pname, out.cast()),
        ];
        let mut result = 0;
        for _ in 0..CASE_COUNT {
            let (form, id, bound) = (
                random.next_below(4),
                random.choose(&ids),
                random.choose(&results),
            );
            let pnames = [
                gl::QUERY_RESULT,
                gl::QUERY_RESULT_NO_WAIT,
                gl::QUERY_RESULT_AVAILABLE,
                gl::QUERY_TARGET,
            ];
            let pname = random.choose_biased(random.choose(&pnames), &[0, gl::CURRENT_QUERY]);
            let out = if bound == 0 {
                &raw mut result
            } else {
                random.choose(&[-4_isize, 0, 4, 8, 12, 16]) as _
            };
            gl::BindBuffer(gl::QUERY_BUFFER, bound);
            let multicast = || GETTERS[form].0(random.choose(&[0, 1]), id, pname, out);
            counts.compare_with_mesa((form, id, pname, bound, out), multicast, || {
                counterparts[form](id, pname, out)
            });
        }
    });
}
