//! Puts a context's frames on the timeline, one after the other.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use reporting::{TimelineItem, TimelineShape, get_settings};
use rules::hazards::advice::schedule::{Lane, Schedule, Slice, TaskKind};
use types::{GpuMask, MAX_GPUS};

use super::frame::{TimedFrame, get_lane_name};
use crate::invocation::get_source_location;

/// The nanoseconds between two frames, and the duration of a frame without steps.
const FRAME_SPACING_NS: u64 = 1000;

pub struct TimelineWriter {
    context: u32,
    /// The start time of the next frame.
    frame_start: u64,
    named_lanes: Vec<Lane>,
}

impl TimelineWriter {
    pub fn new(context: u32) -> Self {
        Self {
            context,
            frame_start: 0,
            named_lanes: Vec::new(),
        }
    }

    fn write_item(
        &self,
        shape: TimelineShape,
        lane: Lane,
        time: u64,
        category: &'static str,
        [name, detail]: [&str; 2],
    ) {
        let lane_offset = match lane {
            Lane::Program => 1,
            Lane::Gpu(gpu) => 2 + gpu.get() as u32,
            Lane::CopyEngine => 2 + MAX_GPUS,
        };
        reporting::emit_timeline_item(TimelineItem {
            shape,
            lane: 100 * self.context + lane_offset,
            category,
            name,
            time: self.frame_start + time,
            detail,
        });
    }

    fn write_slice(
        &self,
        lane: Lane,
        [start, end]: [u64; 2],
        category: &'static str,
        texts: [&str; 2],
    ) {
        // A viewer adds times as floats, so a slice that ends where the next starts might seem to overlap it.
        let inset = match category {
            "frame" => 0,
            _ => 100,
        };
        self.write_item(
            TimelineShape::Slice {
                duration: (end - start).saturating_sub(2 * inset),
            },
            lane,
            start + inset,
            category,
            texts,
        );
    }

    pub fn add_frame(&mut self, frame: &TimedFrame, schedule: &Schedule) {
        if get_settings().timeline.is_none() || frame.steps.is_empty() && frame.marks.is_empty() {
            return;
        }
        let (length, gpus) = (
            schedule.get_duration().max(FRAME_SPACING_NS),
            GpuMask::all(frame.gpus).iter().map(Lane::Gpu),
        );
        for lane in [Lane::Program]
            .into_iter()
            .chain(gpus)
            .chain([Lane::CopyEngine])
        {
            if !self.named_lanes.contains(&lane) {
                self.named_lanes.push(lane);
                let context = if self.context == 0 {
                    String::new()
                } else {
                    format!(" (context {})", self.context)
                };
                self.write_item(
                    TimelineShape::Lane,
                    lane,
                    0,
                    "lane",
                    [&(get_lane_name(lane) + &context), ""],
                );
            }
            let mut slices =
                Vec::from_iter(schedule.slices.iter().filter(|slice| slice.lane == lane));
            slices.sort_by_key(|slice| slice.start);
            self.write_slice(
                lane,
                [0, length],
                "frame",
                [&format!("frame {}", frame.number), ""],
            );
            self.add_groups(frame, lane, &slices, 0);
            self.add_steps(frame, lane, &slices, length);
        }
        schedule
            .slices
            .iter()
            .for_each(|slice| self.add_arrows(frame, schedule, slice));
        for mark in &frame.marks {
            let lane = mark.gpu.map_or(Lane::Program, Lane::Gpu);
            let slice = schedule
                .slices
                .iter()
                .rfind(|candidate| candidate.task <= mark.step && candidate.lane == lane);
            self.write_item(
                TimelineShape::Mark,
                lane,
                slice.map_or(0, |slice| slice.start) + FRAME_SPACING_NS / 2,
                "finding",
                [mark.rule.get_rule().id, &mark.text],
            );
        }
        self.frame_start += length + FRAME_SPACING_NS;
        reporting::save_timeline();
    }

    fn add_groups(&self, frame: &TimedFrame, lane: Lane, slices: &[&Slice], depth: usize) {
        let get_group = |slice: &Slice| frame.steps[slice.task].groups.get(depth);
        for run in slices.chunk_by(|a, b| get_group(a) == get_group(b)) {
            if let Some(name) = get_group(run[0]) {
                let (start, inset) = (run[0].start, (1 + depth as u64).min(99));
                let duration = run[run.len() - 1].end - start - 2 * inset;
                self.write_item(
                    TimelineShape::Slice { duration },
                    lane,
                    start + inset,
                    "group",
                    [name, ""],
                );
                self.add_groups(frame, lane, run, depth + 1);
            }
        }
    }

    fn add_steps(&self, frame: &TimedFrame, lane: Lane, slices: &[&Slice], length: u64) {
        let mut free_since = 0;
        let write_idle = |from: u64, until: u64| {
            if until > from + 10 * FRAME_SPACING_NS && lane != Lane::CopyEngine {
                self.write_slice(
                    lane,
                    [from, until],
                    "idle",
                    [
                        if lane == Lane::Program {
                            "blocked"
                        } else {
                            "idle"
                        },
                        "",
                    ],
                );
            }
        };
        for slice in slices {
            write_idle(std::mem::replace(&mut free_since, slice.end), slice.start);
            let step = &frame.steps[slice.task];
            let location = get_source_location(step.call_site);
            let (category, detail) = match frame.tasks[slice.task].kind {
                TaskKind::Work { .. } => (
                    "work",
                    format!(
                        "{} at {location}",
                        log_format::Counted(step.call_count, "call")
                    ),
                ),
                TaskKind::Copy { bytes, .. } => ("copy", format!("{bytes} bytes at {location}")),
                TaskKind::Wait(_) | TaskKind::Fences | TaskKind::ClientWait => {
                    ("wait", location.to_string())
                }
            };
            self.write_slice(
                lane,
                [slice.start, slice.end],
                category,
                [step.call_site.command, &detail],
            );
        }
        if lane != Lane::Program {
            write_idle(free_since, length);
        }
    }

    fn add_arrows(&self, frame: &TimedFrame, schedule: &Schedule, slice: &Slice) {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        let write_arrow = |kind: &'static str, from: &Slice, to: &Slice| {
            let number = COUNT.fetch_add(1, Relaxed);
            self.write_item(
                TimelineShape::ArrowStart(number),
                from.lane,
                from.end - FRAME_SPACING_NS / 2,
                kind,
                [kind, ""],
            );
            self.write_item(
                TimelineShape::ArrowEnd(number),
                to.lane,
                to.start + FRAME_SPACING_NS / 2,
                kind,
                [kind, ""],
            );
        };
        for awaited in slice
            .awaited
            .iter()
            .map(|&index| &schedule.slices[index])
            .filter(|other| other.end <= slice.start)
        {
            let kind = if frame.tasks[slice.task].waits.is_empty() {
                "wait"
            } else {
                "fence"
            };
            write_arrow(
                if awaited.task == slice.task {
                    "copy"
                } else {
                    kind
                },
                awaited,
                slice,
            );
        }
        if let (Lane::CopyEngine, TaskKind::Copy { to, .. }) =
            (slice.lane, &frame.tasks[slice.task].kind)
        {
            let find_next_slice = |gpu| {
                schedule.slices.iter().find(|candidate| {
                    candidate.lane == Lane::Gpu(gpu) && candidate.start >= slice.end
                })
            };
            to.iter()
                .filter_map(find_next_slice)
                .for_each(|successor| write_arrow("copy", slice, successor));
        }
    }
}
