//! Summarizes a context's frames into a performance estimate, and checks how their work is
//! distributed among the GPUs.

use std::collections::{BTreeMap, VecDeque};

use log_format::{CriticalStep, Estimate, format_milliseconds};
use reporting::get_settings;
use rules::hazards::advice::schedule::{Lane, Schedule, TaskKind};
use rules::hazards::advice::{Advice, PerformanceRule};
use types::{CallSite, GpuMask};

use super::frame::{TimedFrame, get_lane_name};
use crate::hazards::report;
use crate::invocation::get_source_location;

const MAX_RETAINED_FRAMES: usize = 255;
const MAX_LISTED_STEPS: usize = 8;
const MAX_CLIENT_WAITS: usize = 16;

struct FrameSummary {
    estimate: Estimate,
    critical_path: Vec<(Lane, CallSite, u64)>,
    /// The calls that block the program, each with the time that the frame would gain without that.
    client_waits: Vec<(CallSite, u64)>,
    /// The busiest GPU, the call site of its longest step, and the busy times of that GPU and of
    /// the next busiest.
    busiest: (Lane, CallSite, [u64; 2]),
}

pub struct Estimator {
    context: u32,
    pub is_software: bool,
    frames: VecDeque<FrameSummary>,
}

impl Estimator {
    pub fn new(context: u32) -> Self {
        Self {
            context,
            is_software: false,
            frames: VecDeque::new(),
        }
    }

    pub fn add_frame(&mut self, frame: &TimedFrame, schedule: &Schedule) {
        let lanes = Vec::from_iter(
            GpuMask::all(frame.gpus)
                .iter()
                .map(|gpu| (schedule.get_busy_time(Lane::Gpu(gpu)), Lane::Gpu(gpu))),
        );
        let one_gpu_ns = frame
            .tasks
            .iter()
            .map(|task| task.get_single_gpu_time())
            .sum();
        if !get_settings().is_advice_enabled() || lanes.len() < 2 || one_gpu_ns == 0 {
            return;
        }
        let (frame_ns, link_speed) = (schedule.get_duration(), get_settings().link_speed);
        let bytes_copied = frame
            .tasks
            .iter()
            .map(|task| {
                if let TaskKind::Copy { bytes, .. } = task.kind {
                    bytes
                } else {
                    0
                }
            })
            .sum();
        let estimate = Estimate {
            context: self.context,
            frame: frame.number,
            frame_ns,
            one_gpu_ns,
            speedup: one_gpu_ns as f64 / frame_ns as f64,
            idle: Vec::from_iter(
                lanes
                    .iter()
                    .map(|lane| 1.0 - lane.0 as f64 / frame_ns as f64),
            ),
            bytes_copied,
            copy_ns: (bytes_copied as f64 / link_speed) as u64,
            link_speed,
            is_software: self.is_software,
            ..Estimate::default()
        };
        let mut critical_path = Vec::from_iter(schedule.find_critical_path().iter().map(|slice| {
            (
                slice.lane,
                frame.steps[slice.task].call_site,
                slice.end - slice.start,
            )
        }));
        let mut times = Vec::from_iter(critical_path.iter().map(|step| step.2));
        times.sort_by_key(|&time| std::cmp::Reverse(time));
        critical_path.retain(|step| {
            step.2
                > times
                    .get(MAX_LISTED_STEPS)
                    .copied()
                    .unwrap_or(0)
                    .max(frame_ns / 200)
        });
        let blocking = (0..frame.tasks.len())
            .filter(|&index| matches!(frame.tasks[index].kind, TaskKind::ClientWait))
            .take(MAX_CLIENT_WAITS);
        let gain = |task| {
            frame_ns
                .saturating_sub(Schedule::new(&frame.tasks, link_speed, Some(task)).get_duration())
        };
        let mut lanes = lanes;
        lanes.sort_by_key(|lane| std::cmp::Reverse(lane.0));
        // Among the busiest GPU's steps, prefer one that it does not share with other GPUs.
        let busiest_slices = schedule
            .slices
            .iter()
            .filter(|slice| slice.lane == lanes[0].1);
        let dominant_slice = busiest_slices.max_by_key(|slice| {
            (slice.end - slice.start) / frame.tasks[slice.task].gpus.count().max(1).pow(2) as u64
        });
        // The first frame also builds shaders and fills memory.
        self.frames
            .retain(|summary| summary.estimate.frame > 0 || frame.number == 0);
        self.frames
            .drain(..(self.frames.len() + 1).saturating_sub(MAX_RETAINED_FRAMES));
        self.frames.push_back(FrameSummary {
            estimate,
            critical_path,
            client_waits: Vec::from_iter(
                blocking.map(|index| (frame.steps[index].call_site, gain(index))),
            ),
            busiest: (
                lanes[0].1,
                frame.steps[dominant_slice.map_or(0, |slice| slice.task)].call_site,
                [lanes[0].0, lanes[1].0],
            ),
        });
    }

    pub fn finalize(&mut self) {
        let frames = self.frames.make_contiguous();
        frames.sort_by_key(|summary| summary.estimate.frame_ns);
        let Some(median) = frames.get(frames.len().saturating_sub(1) / 2) else {
            return;
        };
        report::report_advice(check_work_distribution(frames, median));
        let step = |&(lane, call_site, duration_ns): &(Lane, CallSite, u64)| CriticalStep {
            lane: get_lane_name(lane),
            command: call_site.command.to_owned(),
            duration_ns,
            location: get_source_location(call_site),
        };
        let critical_path = median.critical_path.iter().map(step).collect();
        reporting::log_estimate(Estimate {
            frames: frames.len() as u64,
            critical_path,
            ..median.estimate.clone()
        });
    }
}

/// Returns the smallest loss in nanoseconds that is reported. Less may be noise, or shader
/// compilation in the first frame.
fn get_min_reported_loss(frame: &FrameSummary) -> u64 {
    if frame.estimate.frame == 0 {
        100_000_000
    } else {
        2_000_000
    }
}

fn check_work_distribution(frames: &[FrameSummary], median: &FrameSummary) -> Advice {
    let (mut advice, mut waits) = (
        Advice::default(),
        BTreeMap::<usize, (CallSite, Vec<u64>)>::new(),
    );
    let is_majority = |count: usize| 2 * count > frames.len();
    for frame in frames {
        for &(call_site, gain) in &frame.client_waits {
            let is_large = gain >= get_min_reported_loss(frame)
                && gain as f64 >= 0.15 * frame.estimate.frame_ns as f64;
            waits
                .entry(call_site.path_id)
                .or_insert((call_site, Vec::new()))
                .1
                .extend(is_large.then_some(gain));
        }
    }
    for (call_site, gains) in waits.into_values() {
        let build_text = || {
            let gain = format_milliseconds(gains[gains.len() / 2]);
            let message = format!(
                "{} blocks the program while a GPU is idle whose work is yet to be issued, which costs {gain} a frame",
                call_site.command
            );
            (message, "issue the other GPUs' work before this call; or wait on the GPU, with glMulticastWaitSyncNV, and read results a frame later".to_owned())
        };
        advice.record_result(
            PerformanceRule::SerializedGpus,
            call_site,
            None,
            is_majority(gains.len()).then(build_text),
        );
    }
    let (lane, call_site, times) = median.busiest;
    let is_unbalanced = |&&FrameSummary {
                             busiest: (busiest_lane, _, [busiest_time, next_time]),
                             ..
                         }: &&FrameSummary| {
        busiest_lane == lane
            && busiest_time > 2 * next_time
            && busiest_time - next_time >= get_min_reported_loss(median)
    };
    let build_text = || {
        let ([busiest_time, next_time], gpu) =
            (times.map(format_milliseconds), get_lane_name(lane));
        let message = format!(
            "{gpu} works for {busiest_time} of a frame, and no other GPU for more than {next_time}; its longest step is at this {}",
            call_site.command
        );
        (
            message,
            format!("move a part of this work from {gpu} to another GPU with glRenderGpuMaskNV"),
        )
    };
    advice.record_result(
        PerformanceRule::UnbalancedGpus,
        call_site,
        None,
        is_majority(frames.iter().filter(is_unbalanced).count()).then(build_text),
    );
    advice
}
