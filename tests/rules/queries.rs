//! Query results per GPU.

use crate::probe::*;
use glmulticast_tests::prelude::*;
use std::cell::Cell;

type Getter = fn(u32, GLuint, GLenum, *mut u64);

/// Each form, with the size of its result.
pub const GETTERS: [(Getter, isize); 4] = [
    (
        |gpu, id, pname, out| unsafe {
            gl::MulticastGetQueryObjectivNV(gpu, id, pname, out.cast())
        },
        4,
    ),
    (
        |gpu, id, pname, out| unsafe {
            gl::MulticastGetQueryObjectuivNV(gpu, id, pname, out.cast())
        },
        4,
    ),
    (
        |gpu, id, pname, out| unsafe {
            gl::MulticastGetQueryObjecti64vNV(gpu, id, pname, out.cast())
        },
        8,
    ),
    (
        |gpu, id, pname, out| unsafe {
            gl::MulticastGetQueryObjectui64vNV(gpu, id, pname, out.cast())
        },
        8,
    ),
];

pub fn create_finished_query() -> GLuint {
    let query = create_query(gl::SAMPLES_PASSED);
    unsafe { gl::BeginQuery(gl::SAMPLES_PASSED, query) };
    unsafe { gl::EndQuery(gl::SAMPLES_PASSED) };
    query
}

#[test]
fn results_for_the_program_are_checked() {
    create_probe_case()
        .set_each("gpus", [2, 3])
        .run(|client| unsafe {
            let result = Cell::new(0_u64);
            let probe = Probe::new("MulticastGetQueryObjectNV")
                .with_observer(|| result.set(7), || result.get().to_ne_bytes().into());
            let (id, out) = (create_finished_query(), result.as_ptr());
            let unused = generate_name(|count, names| gl::GenQueries(count, names));
            for (get, _) in GETTERS {
                for pname in [
                    gl::QUERY_RESULT,
                    gl::QUERY_RESULT_NO_WAIT,
                    gl::QUERY_RESULT_AVAILABLE,
                    gl::QUERY_TARGET,
                ] {
                    probe.assert_has_effect(|| get(client.last_gpu(), id, pname, out));
                }
                probe.assert_rejects("gpu-out-of-range", INVALID_VALUE, || {
                    get(client.gpu_count, id, gl::QUERY_RESULT, out)
                });
                // The last names would be those of the layer's own queries, if it let them show.
                for id in [0, unused, unused + 1, unused + 2] {
                    probe.assert_rejects("query-unknown", INVALID_OPERATION, || {
                        get(1, id, gl::QUERY_RESULT, out)
                    });
                }
                probe.assert_rejects("pname-invalid", INVALID_ENUM, || {
                    get(1, id, gl::CURRENT_QUERY, out)
                });
                probe.assert_rejects("pointer-null", INVALID_VALUE, || {
                    get(1, id, gl::QUERY_RESULT, null_mut())
                });
                probe.assert_rejects_inside_begin_end(|| get(1, id, gl::QUERY_RESULT, out));
            }
            let targets = [
                (gl::ANY_SAMPLES_PASSED, 0),
                (gl::TIME_ELAPSED, 0),
                (gl::PRIMITIVES_GENERATED, 3),
                (gl::VERTICES_SUBMITTED, 0),
            ];
            for (target, stream) in targets {
                let (get, active) = (
                    GETTERS[0].0,
                    generate_name(|count, names| gl::GenQueries(count, names)),
                );
                gl::BeginQueryIndexed(target, stream, active);
                probe.assert_rejects("query-active", INVALID_OPERATION, || {
                    get(1, active, gl::QUERY_RESULT_AVAILABLE, out)
                });
                probe.assert_has_effect(|| get(1, id, gl::QUERY_RESULT, out));
                gl::EndQueryIndexed(target, stream);
                probe.assert_has_effect(|| get(1, active, gl::QUERY_RESULT, out));
            }
        });
}

#[test]
fn results_for_a_buffer_must_fit() {
    create_probe_case().run(|_| unsafe {
        let (id, results) = (create_finished_query(), create_buffer(&[0; 16], PER_GPU));
        let probe = Probe::new("MulticastGetQueryObjectNV").with_observer(
            || multicast_upload(3, results, 0, &[7; 16]),
            || read_each_gpu(|gpu| read_gpu_bytes(gpu, results, 16)),
        );
        gl::BindBuffer(gl::QUERY_BUFFER, results);
        for (get, size) in GETTERS {
            let at = |offset: isize| move || get(1, id, gl::QUERY_RESULT, offset as _);
            probe.assert_has_effect(at(0));
            probe.assert_has_effect(at(16 - size));
            probe.assert_rejects("result-out-of-bounds", INVALID_OPERATION, at(17 - size));
            probe.assert_rejects("result-out-of-bounds", INVALID_OPERATION, at(isize::MAX));
            probe.assert_rejects("offset-negative", INVALID_VALUE, at(-1));
        }
    });
}
