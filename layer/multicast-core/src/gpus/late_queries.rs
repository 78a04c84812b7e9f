//! Query objects that were ended behind a stall, whose results the program must not wait for.

use commands::{Call, Output, QueryRead, QueryRef};
use gl_api::*;
use rustc_hash::FxHashMap;
use types::GpuIndex;

use super::set::Gpus;
use crate::queue::fence::Awaited;
use crate::queue::timeline::SyncPoint;

/// For each query name and stalled GPU, the sync point after the query's end.
#[derive(Default)]
pub(crate) struct LateQueries(FxHashMap<(u32, GpuIndex), SyncPoint>);

impl LateQueries {
    pub fn end_query(&mut self, gpus: &mut Gpus, call: Call, query: QueryRef) {
        self.0.retain(|_, point| !point.is_submitted());
        let stalled = gpus.get_stalled_gpus();
        let name = match query {
            QueryRef::Name(name) => name,
            _ if stalled.is_empty() => 0,
            _ => gpus.query_state(|gl| query.resolve_name(gl)),
        };
        gpus.broadcast(call);
        for gpu in stalled.iter() {
            (self.0).extend(
                gpus.insert_sync_points(gpu.mask())
                    .pop()
                    .map(|point| ((name, gpu), point)),
            );
        }
    }

    /// Writes the query result of `gpu` to `output`.
    pub fn read_result(
        &self,
        gpus: &mut Gpus,
        gpu: GpuIndex,
        call: Call,
        read: &QueryRead,
        output: Output,
    ) {
        let end = self.0.get(&(read.query, gpu));
        gpus.open_gates_for(Awaited::from_points(end.cloned()));
        let is_late = end.is_some_and(|point| !point.is_submitted());
        match read.pname {
            GL_QUERY_RESULT_AVAILABLE if is_late => return output.set(0),
            GL_QUERY_RESULT_NO_WAIT if is_late => return,
            GL_QUERY_RESULT => gpus.finish_all_except(gpu),
            GL_QUERY_RESULT_AVAILABLE | GL_QUERY_RESULT_NO_WAIT => {}
            _ => {
                gpus.call_query_gpu(call);
                return;
            }
        }
        if is_late || !gpus.get_stalled_gpus().contains(gpu) {
            gpus.try_call_gpu(gpu, call);
        } else if (gpus.get_immediate_executor(gpu))
            .run(|gpu| gpu.run_hiding_errors(|gpu| call.run(gpu.gl())).1.is_some())
        {
            gpus.call_query_gpu(call);
        }
    }
}
