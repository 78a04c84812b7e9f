//! Splits a context's calls into steps: each copy and wait, and the work between two of them.
//!
//! Work is also split where a mask, a debug group or the framebuffer changes. Splitting it further
//! would slow a GPU down.

use std::collections::VecDeque;

use commands::{
    BufferOperation, ImageOperation, Multicast, Operation, SyncAction, Synchronization,
};
use gl_api::*;
use log_format::Action;
use multicast_core::{Context, WorkTimes};
use reporting::get_settings;
use rules::RuleId;
use rules::hazards::advice::schedule::{Schedule, Task, TaskKind};
use types::{CallSite, FenceValue, GpuIndex, GpuMask};

use super::estimate::Estimator;
use super::frame::{FindingMark, TimedFrame, TimedStep};
use super::timeline_writer::TimelineWriter;
use crate::activity::Activity;
use crate::invocation::Invocation;
use crate::signals::SignalHistory;

/// A longer frame is scheduled in several chunks.
const MAX_STEPS: usize = 1024;
const MAX_PENDING_FRAMES: usize = 16;

pub struct Recording {
    current: TimedFrame,
    /// `Some` while the last step is work that further calls may join. The value says whether that
    /// step has a draw yet.
    open_step: Option<bool>,
    /// The finished frames that wait for the times of a stalled GPU.
    pending_frames: VecDeque<TimedFrame>,
    signals: SignalHistory,
    estimator: Estimator,
    timeline: TimelineWriter,
    is_finalized: bool,
}

fn is_read_back(operation: &Operation) -> bool {
    use ImageOperation::{ReadFramebuffer, ReadTexture};
    match *operation {
        Operation::Buffer(BufferOperation::Map { access, .. }) => {
            access & (GL_MAP_READ_BIT | GL_MAP_PERSISTENT_BIT) == GL_MAP_READ_BIT
        }
        _ => matches!(
            operation,
            Operation::Image(ReadFramebuffer(..) | ReadTexture(..))
                | Operation::Buffer(BufferOperation::Read(..))
        ),
    }
}

impl Recording {
    pub fn new(context: u32) -> Self {
        Self {
            current: TimedFrame::default(),
            open_step: None,
            pending_frames: VecDeque::new(),
            signals: SignalHistory::default(),
            estimator: Estimator::new(context),
            timeline: TimelineWriter::new(context),
            is_finalized: false,
        }
    }

    pub fn set_renderer(&mut self, renderer: &str) {
        self.estimator.is_software = ["llvmpipe", "softpipe", "SWR"]
            .iter()
            .any(|name| renderer.contains(name));
    }

    /// Whether the work so far must be timed before the call.
    pub fn ends_work(invocation: &Invocation) -> bool {
        use Synchronization::{FenceSync, Finish, SyncObject};
        match invocation.operation {
            Operation::Multicast(
                Multicast::Upload { .. } | Multicast::Set { .. } | Multicast::CreateFence,
            ) => false,
            Operation::Multicast(_) | Operation::DebugGroup(_) | Operation::External(_) => true,
            Operation::Sync(
                Finish
                | FenceSync { .. }
                | SyncObject(_, SyncAction::Wait { .. } | SyncAction::ClientWait { .. }),
            ) => true,
            _ => {
                invocation.call.has_any_flag(CommandFlags::FRAMEBUFFER)
                    || is_read_back(&invocation.operation)
            }
        }
    }

    /// Ends the open work step and returns its times, or `None` if there is none. `is_distinct`
    /// returns whether the GPUs have done different work.
    pub fn end_work(
        &mut self,
        core: &mut Context,
        is_distinct: impl FnOnce() -> bool,
    ) -> Option<WorkTimes> {
        self.open_step
            .take_if(|_| !core.gpus.may_be_in_primitive())?;
        let (task, step) = self
            .current
            .tasks
            .last_mut()
            .zip(self.current.steps.last_mut())?;
        task.kind = TaskKind::Work {
            nanoseconds: Vec::new(),
            is_distinct: is_distinct() && core.gpus.count() > 1,
        };
        Some(step.times.insert(core.gpus.time_work()).clone())
    }

    /// Records a call that the core has run.
    pub fn after_call(
        &mut self,
        core: &mut Context,
        invocation: &Invocation,
        result: Word,
        groups: &[String],
    ) {
        let operation = &invocation.operation;
        let Some(mut activity) =
            Activity::from_operation(core, operation, result).filter(|_| !self.is_finalized)
        else {
            return;
        };
        if activity.action == Action::Read
            && !is_read_back(operation)
            && !matches!(operation, Operation::Multicast(_))
        {
            activity.action = Action::Upload;
        }
        let to = activity
            .to
            .without(activity.from.map_or(GpuMask::NONE, GpuIndex::mask));
        let (kind, gpus) = match activity.action {
            Action::Render | Action::Upload | Action::Swap | Action::Other => {
                return self.add_work(core, invocation, activity.gpus, groups);
            }
            Action::Copy => {
                let is_asynchronous = matches!(operation, Operation::Multicast(Multicast::Copy(copy)) if copy.fences.is_some());
                (
                    TaskKind::Copy {
                        to,
                        bytes: core.take_copied_bytes(),
                        is_asynchronous,
                    },
                    activity.gpus,
                )
            }
            Action::Wait => (
                TaskKind::Wait(activity.from.map_or(GpuMask::NONE, GpuIndex::mask)),
                activity.gpus,
            ),
            Action::Barrier => (TaskKind::Wait(activity.gpus), activity.gpus),
            Action::Signal | Action::FenceWait => (TaskKind::Fences, activity.gpus),
            Action::ClientWait | Action::Read => (TaskKind::ClientWait, activity.gpus),
        };
        let convert_value = |logged: &log_format::FenceValue| FenceValue {
            fence: logged.fence,
            value: logged.value,
        };
        let waits = Vec::from_iter(
            activity
                .waits
                .iter()
                .filter(|wait| !self.signals.is_satisfied_by_earlier_frame(wait))
                .map(convert_value),
        );
        self.signals.record_signals(&activity.signals);
        self.add_step(
            core,
            Task {
                kind,
                gpus,
                waits,
                signals: activity.signals.iter().map(convert_value).collect(),
            },
            invocation.call_site,
            groups,
        );
        Self::discard_times(core);
    }

    /// Discards the measured GPU times, since the emulation cost of a copy, a wait or a swap says
    /// nothing about linked GPUs.
    pub fn discard_times(core: &mut Context) {
        if !core.gpus.may_be_in_primitive() {
            core.gpus.time_work();
        }
    }

    fn add_work(
        &mut self,
        core: &Context,
        invocation: &Invocation,
        gpus: GpuMask,
        groups: &[String],
    ) {
        let draws = matches!(
            invocation.operation,
            Operation::Draw(_) | Operation::Render(commands::Render::Dispatch { .. })
        );
        match (
            self.open_step,
            self.current
                .tasks
                .last_mut()
                .zip(self.current.steps.last_mut()),
        ) {
            (Some(has_drawn), Some((task, step))) => {
                (task.gpus, step.call_count) = (task.gpus.union(gpus), step.call_count + 1);
                if draws && !has_drawn {
                    step.call_site = invocation.call_site;
                }
            }
            _ => self.add_step(
                core,
                Task {
                    gpus,
                    ..Task::default()
                },
                invocation.call_site,
                groups,
            ),
        }
        self.open_step = Some(draws || self.open_step == Some(true));
    }

    fn add_step(&mut self, core: &Context, task: Task, call_site: CallSite, groups: &[String]) {
        if self.current.tasks.len() >= MAX_STEPS {
            self.schedule_frames();
        }
        (self.open_step, self.current.gpus) = (None, core.gpus.count());
        self.current.tasks.push(task);
        self.current.steps.push(TimedStep {
            call_site,
            call_count: 1,
            groups: groups.to_vec(),
            times: None,
        });
    }

    pub fn mark_finding(&mut self, rule: RuleId, gpu: Option<GpuIndex>, text: &str) {
        if self.current.marks.len() < MAX_STEPS {
            let step = self.current.steps.len().saturating_sub(1);
            self.current.marks.push(FindingMark {
                step,
                rule,
                gpu,
                text: text.to_owned(),
            });
        }
    }

    pub fn end_frame(&mut self) {
        self.schedule_frames();
        self.current.number += 1;
    }

    fn schedule_frames(&mut self) {
        let next = TimedFrame {
            number: self.current.number,
            gpus: self.current.gpus,
            ..TimedFrame::default()
        };
        self.pending_frames
            .push_back(std::mem::replace(&mut self.current, next));
        self.signals.end_frame();
        self.open_step = None;
        while self.is_finalized && !self.pending_frames.is_empty()
            || self.pending_frames.len() > MAX_PENDING_FRAMES
            || self
                .pending_frames
                .front()
                .is_some_and(TimedFrame::has_all_times)
        {
            let mut frame = self.pending_frames.pop_front().unwrap_or_default();
            frame.fill_in_times();
            let schedule = Schedule::new(&frame.tasks, get_settings().link_speed, None);
            self.timeline.add_frame(&frame, &schedule);
            // The calls after the last swap are not a frame.
            let is_trailing =
                self.is_finalized && frame.number > 0 && frame.number == self.current.number;
            if !is_trailing {
                self.estimator.add_frame(&frame, &schedule);
            }
        }
    }

    /// Schedules the remaining frames and reports the estimate. Needs no GL context.
    pub fn finalize(&mut self) {
        if !std::mem::replace(&mut self.is_finalized, true) {
            self.schedule_frames();
            self.estimator.finalize();
        }
    }
}
