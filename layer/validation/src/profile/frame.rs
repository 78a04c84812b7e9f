//! The timed steps of one frame.

use multicast_core::WorkTimes;
use rules::RuleId;
use rules::hazards::advice::schedule::{Lane, Task, TaskKind};
use types::{CallSite, GpuIndex};

/// The calls that one task of the schedule represents.
pub struct TimedStep {
    /// The call site of the step's first draw or dispatch, or else of its first call.
    pub call_site: CallSite,
    pub call_count: u64,
    pub groups: Vec<String>,
    pub times: Option<WorkTimes>,
}

pub struct FindingMark {
    pub step: usize,
    pub rule: RuleId,
    pub gpu: Option<GpuIndex>,
    pub text: String,
}

#[derive(Default)]
pub struct TimedFrame {
    pub number: u64,
    pub gpus: u32,
    /// One for each step.
    pub tasks: Vec<Task>,
    pub steps: Vec<TimedStep>,
    pub marks: Vec<FindingMark>,
}

pub fn get_lane_name(lane: Lane) -> String {
    match lane {
        Lane::Program => "Program".to_owned(),
        Lane::Gpu(gpu) => gpu.to_string(),
        Lane::CopyEngine => "Copy engine".to_owned(),
    }
}

impl TimedFrame {
    pub fn has_all_times(&self) -> bool {
        self.steps
            .iter()
            .flat_map(|step| &step.times)
            .all(WorkTimes::is_complete)
    }

    pub fn fill_in_times(&mut self) {
        for (task, step) in self.tasks.iter_mut().zip(&self.steps) {
            if let TaskKind::Work { nanoseconds, .. } = &mut task.kind {
                *nanoseconds = step
                    .times
                    .as_ref()
                    .map(WorkTimes::to_nanoseconds)
                    .unwrap_or_default();
                nanoseconds.resize(types::MAX_GPUS as usize, 0);
            }
        }
    }
}
