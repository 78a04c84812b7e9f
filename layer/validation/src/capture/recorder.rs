//! Tracks one context's frames, and decides which are written, and when.

use std::sync::Arc;
use std::time::{Duration, Instant};

use commands::{
    ImageLocation, ImageOperation, Multicast, ObjectCommand, Operation, Synchronization,
};
use gl_api::Word;
use log_format::{Action, Reason, SiteId};
use multicast_core::{ColorBuffer, Context, Drawable, WorkTimes};
use reporting::get_settings;
use rustc_hash::FxHashSet;
use types::{CallSite, GpuIndex};

use super::files::FrameWriter;
use super::frame::RecordedFrame;
use super::timeline::{Caller, FindingSummary};
use crate::activity::Activity;
use crate::invocation::Invocation;
use crate::signals::SignalHistory;

const MAX_FRAMES_FOR_FINDINGS: u32 = 16;
const MIN_WRITE_INTERVAL: Duration = Duration::from_secs(1);

pub struct Recorder {
    writer: FrameWriter,
    signals: SignalHistory,
    current: RecordedFrame,
    /// Whether the results of the current frame may have changed since they were read back.
    is_stale: bool,
    /// A frame that has ended without a swap, and that a mirror window may yet show.
    awaiting_mirror: Option<(RecordedFrame, Option<Reason>)>,
    /// The previous frame, if the `last` frame is to be captured.
    previous: Option<RecordedFrame>,
    /// Frames to be written once a stalled GPU has completed its readbacks.
    pending_frames: Vec<(RecordedFrame, Reason)>,
    frames_for_findings: u32,
    reported: FxHashSet<SiteId>,
    started: Instant,
    /// When the latest frame is next written, in case the process is killed.
    next_latest_write: Instant,
    is_finalized: bool,
}

impl Recorder {
    pub fn new(context: u32) -> Self {
        Self {
            writer: FrameWriter::new(context),
            signals: SignalHistory::default(),
            current: RecordedFrame::default(),
            is_stale: false,
            awaiting_mirror: None,
            previous: None,
            pending_frames: Vec::new(),
            frames_for_findings: 0,
            reported: FxHashSet::default(),
            started: Instant::now(),
            next_latest_write: Instant::now(),
            is_finalized: false,
        }
    }

    fn is_recording(&self) -> bool {
        !self.is_finalized && get_settings().capture.may_include(self.current.number)
    }

    pub fn before_call(&mut self, core: &mut Context, operation: &Operation) {
        match operation {
            _ if !self.is_recording() => {}
            Operation::Multicast(multicast) => {
                let is_cross_gpu_copy = |copy: Activity| {
                    let has_other_destination = |from: GpuIndex| copy.to != from.mask();
                    copy.action == Action::Copy && copy.from.is_some_and(has_other_destination)
                };
                if Activity::from_multicast(&core.gpus, multicast).is_some_and(is_cross_gpu_copy) {
                    self.current.before_copy(core, multicast);
                }
            }
            Operation::Object(ObjectCommand::Delete(class, names)) => {
                self.current.before_deletion(core, *class, &names.to_vec())
            }
            Operation::Sync(Synchronization::Flush | Synchronization::Finish)
            | Operation::Image(ImageOperation::ReadFramebuffer(..)) => {
                self.prepare_for_end(core, true)
            }
            _ => {}
        }
    }

    pub fn after_call(&mut self, core: &mut Context, invocation: &Invocation, result: Word) {
        if let Operation::Multicast(multicast) = invocation.operation {
            self.signals.record_signals(
                &Activity::from_multicast(&core.gpus, &multicast)
                    .unwrap_or_default()
                    .signals,
            );
            if let (Multicast::RenderMask(mask) | Multicast::UploadMask(mask), true) =
                (multicast, self.is_recording())
            {
                self.current
                    .timeline
                    .record_mask(invocation.call_site.command, mask);
            }
        }
        if self.is_recording()
            && let Some(mut activity) =
                Activity::from_operation(core, &invocation.operation, result)
        {
            activity.signalled_before.extend(
                activity
                    .waits
                    .iter()
                    .filter(|wait| self.signals.is_satisfied_by_earlier_frame(wait)),
            );
            self.is_stale |= activity.changes_memory();
            self.current.write_count += u64::from(activity.changes_memory() && activity.is_local());
            self.current.gpus = core.gpus.count();
            self.current
                .timeline
                .add_call(invocation.call_site, activity);
        }
    }

    pub fn record_times(&mut self, times: WorkTimes) {
        self.current.timeline.record_times(times);
    }

    pub fn record_swap(&mut self, call_site: CallSite) {
        if self.is_recording() {
            let presenting_gpu =
                GpuIndex::new(get_settings().view_gpu.get_primary_gpu(), self.current.gpus);
            let swap = Activity::new(
                Action::Swap,
                presenting_gpu.unwrap_or(GpuIndex::FIRST).mask(),
            );
            self.current
                .timeline
                .add_step(Caller::from_call_site(call_site), swap);
        }
    }

    pub fn record_on_first_gpu(&mut self, call_site: CallSite, action: Action) {
        if self.is_recording() {
            let activity = Activity::new(action, GpuIndex::FIRST.mask());
            self.current
                .timeline
                .add_step(Caller::from_call_site(call_site), activity);
        }
    }

    /// Marks `finding` on the timeline. A finding that exceeds `repeat_limit` is marked too; one
    /// whose site was never reported is not.
    pub fn mark_finding(&mut self, finding: FindingSummary, site: SiteId, is_reported: bool) {
        self.current.has_new_finding |= is_reported && self.reported.insert(site);
        if self.is_recording()
            && self.reported.contains(&site)
            && finding.frame == self.current.number
        {
            self.current.timeline.mark_finding(finding, site);
        }
    }

    pub fn end_frame(&mut self, core: &mut Context, drawable: Option<&Arc<Drawable>>) {
        self.stop_awaiting_mirror(core);
        if let Some((mut frame, reason)) = self.advance_frame(core) {
            // Free the previous frame, so its memory can be reused for the new images.
            self.previous = None;
            frame.read_back_results(core, drawable.map(|drawable| (drawable, ColorBuffer::Back)));
            self.retain_frame(frame, reason);
        }
        self.write_pending_frames(core);
    }

    /// Ends a VR frame. Without `headset` the program has only marked the end of the frame, and its
    /// image may be in the drawable.
    pub fn end_vr_frame(&mut self, core: &mut Context, headset: Option<&[ImageLocation]>) {
        self.stop_awaiting_mirror(core);
        let Some((mut frame, reason)) = self.advance_frame(core) else {
            return;
        };
        let drawable = core.window.surfaces().map(|surfaces| surfaces.draw.clone());
        let drawable = drawable.filter(|_| headset.is_none() && !frame.has_mirror);
        frame.read_back_headset_images(core, headset);
        frame.read_back_results(
            core,
            drawable
                .as_ref()
                .map(|drawable| (drawable, ColorBuffer::Drawn)),
        );
        let is_complete = frame.has_mirror;
        self.awaiting_mirror = Some((frame, reason));
        if is_complete {
            self.stop_awaiting_mirror(core);
        }
    }

    /// Captures the mirror window. Its image belongs to the frame that has just ended, unless the
    /// next has begun.
    pub fn capture_mirror(&mut self, core: &mut Context, drawable: &Arc<Drawable>) {
        let is_recording = self.is_recording();
        match &mut self.awaiting_mirror {
            Some((frame, _)) => frame.read_back_mirror(core, drawable),
            None if is_recording => self.current.read_back_mirror(core, drawable),
            None => {}
        }
        self.stop_awaiting_mirror(core);
    }

    pub fn stop_awaiting_mirror(&mut self, core: &mut Context) {
        if let Some((frame, reason)) = self.awaiting_mirror.take() {
            self.retain_frame(frame, reason);
            self.write_pending_frames(core);
        }
    }

    /// Starts the next frame. Returns the finished frame if it is to be captured, with the reason
    /// to write it at once, if any.
    fn advance_frame(&mut self, core: &Context) -> Option<(RecordedFrame, Option<Reason>)> {
        let is_recording = self.is_recording();
        let frame = std::mem::take(&mut self.current);
        self.signals.end_frame();
        (self.current.number, self.current.gpus) = (frame.number + 1, core.gpus.count());
        let reason = self.get_capture_reason(&frame);
        (is_recording && (reason.is_some() || get_settings().capture.last))
            .then_some((frame, reason))
    }

    fn retain_frame(&mut self, frame: RecordedFrame, reason: Option<Reason>) {
        self.pending_frames
            .extend(reason.map(|reason| (frame.clone(), reason)));
        self.previous = get_settings().capture.last.then_some(frame);
    }

    /// Called when the context is released. A window may already be destroyed, and querying it
    /// would raise an X error.
    pub fn leave_context(&mut self, core: &mut Context) {
        let is_drawable_readable = (core.window.surfaces())
            .is_none_or(|surfaces| !surfaces.draw.is_window() && !surfaces.draw.is_destroyed());
        if self.is_recording() {
            self.prepare_for_end(core, is_drawable_readable);
        }
    }

    /// With no swaps, the whole run is one frame. The context may be unusable at exit, so the
    /// results are read back at every point where the program may have finished.
    fn prepare_for_end(&mut self, core: &mut Context, with_drawable: bool) {
        let is_ready = !core.gpus.may_be_in_primitive() && core.state.open_list().is_none();
        if self.current.number == 0 && is_ready && self.is_stale && !self.current.has_mirror {
            self.is_stale = !with_drawable;
            let drawable = core.window.surfaces().map(|surfaces| surfaces.draw.clone());
            let presented = drawable.as_ref().filter(|_| with_drawable);
            (self.current).read_back_results(
                core,
                presented.map(|drawable| (drawable, ColorBuffer::Drawn)),
            );
            self.write_pending_frames(core);
        }
    }

    fn get_capture_reason(&mut self, frame: &RecordedFrame) -> Option<Reason> {
        let requested = &get_settings().capture;
        if requested.has_number(frame.number) {
            return Some(Reason::Number);
        }
        let has_capacity = self.frames_for_findings < MAX_FRAMES_FOR_FINDINGS;
        (requested.findings && frame.has_new_finding && has_capacity).then(|| {
            self.frames_for_findings += 1;
            Reason::Findings
        })
    }

    fn write_pending_frames(&mut self, core: &mut Context) {
        let wants_latest = get_settings().capture.last && Instant::now() >= self.next_latest_write;
        if self.pending_frames.is_empty() && !wants_latest {
            return;
        }
        core.gpus.drain_unstalled_queues();
        for (frame, reason) in self
            .pending_frames
            .extract_if(.., |(frame, _)| frame.is_complete())
        {
            self.writer.write_frame(&frame, reason);
        }
        if wants_latest {
            let began = Instant::now();
            let latest = self.previous.as_ref().unwrap_or(&self.current);
            self.writer.write_frame(latest, Reason::Latest);
            if !latest.is_complete()
                && self
                    .pending_frames
                    .iter()
                    .all(|entry| entry.1 != Reason::Latest)
            {
                self.pending_frames.push((latest.clone(), Reason::Latest));
            }
            // The interval grows, so that neither the overhead nor the log grows much.
            let interval = (self.started.elapsed() / 4).max(began.elapsed() * 50);
            self.next_latest_write = Instant::now() + interval.max(MIN_WRITE_INTERVAL);
        }
    }

    /// Writes the remaining frames with the images that they have. Needs no GL context.
    pub fn finalize(&mut self) {
        if std::mem::replace(&mut self.is_finalized, true) {
            return;
        }
        let mut pending_frames = std::mem::take(&mut self.pending_frames);
        let mut last = self.previous.take();
        if let Some((frame, reason)) = self.awaiting_mirror.take() {
            pending_frames.extend(reason.map(|reason| (frame.clone(), reason)));
            last = get_settings().capture.last.then_some(frame);
        }
        let rest = std::mem::take(&mut self.current);
        // The calls after the last swap are not a frame, but their findings still get a timeline.
        if !rest.timeline.is_empty() && (rest.number == 0 || rest.has_new_finding) {
            pending_frames.extend(
                self.get_capture_reason(&rest)
                    .map(|reason| (rest.clone(), reason)),
            );
            last = last.or(get_settings().capture.last.then_some(rest));
        }
        pending_frames.extend(last.map(|frame| (frame, Reason::Last)));
        if !pending_frames.iter().all(|(frame, _)| frame.is_complete()) {
            multicast_core::wait_idle();
        }
        for (frame, reason) in pending_frames {
            self.writer.write_frame(&frame, reason);
        }
    }
}
