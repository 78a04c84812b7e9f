//! The entry points through which a session drives `capture`.

use std::sync::Arc;

use commands::{ImageLocation, Operation};
use gl_api::{CommandFlags, Word};
use locks::{Mutex, rank};
use log_format::Action;
use multicast_core::{Context, Drawable, WorkTimes, add_global_slow_flags, has_stopped};
use reporting::{Finding, get_settings};
use types::CallSite;

use super::recorder::Recorder;
use super::timeline::FindingSummary;
use crate::invocation::Invocation;
use crate::per_context::{Finalize, PerContext, Registry};

pub type Capture = PerContext<Recorder>;

impl Capture {
    pub fn for_context(context: u32) -> Self {
        let is_enabled = !get_settings().capture.is_empty() && !has_stopped();
        Self::new(is_enabled.then(|| {
            add_global_slow_flags(CommandFlags::LINKED);
            Recorder::new(context)
        }))
    }

    /// Called before the core runs a call that has passed validation.
    #[inline]
    pub fn before_call(&self, core: &mut Context, operation: &Operation) {
        self.with_record(|recorder| recorder.before_call(core, operation));
    }

    /// Called after the core has run a call, before the race detector reports on it.
    #[inline]
    pub fn after_call(&self, core: &mut Context, invocation: &Invocation, result: Word) {
        self.with_record(|recorder| recorder.after_call(core, invocation, result));
    }

    /// Records the GPU times of the work since the previous timing.
    pub fn record_times(&self, times: WorkTimes) {
        self.with_record(|recorder| recorder.record_times(times));
    }

    pub fn record_swap(&self, call_site: CallSite) {
        self.with_record(|recorder| recorder.record_swap(call_site));
    }

    /// The frame is complete, and its drawable not yet swapped.
    pub fn end_frame(&self, core: &mut Context, drawable: Option<&Arc<Drawable>>) {
        self.with_record(|recorder| recorder.end_frame(core, drawable));
    }

    /// Records that an image is released to a VR runtime.
    pub fn record_release(&self, call_site: CallSite) {
        self.with_record(|recorder| recorder.record_on_first_gpu(call_site, Action::Read));
    }

    pub fn record_vr_frame_end(&self, call_site: CallSite) {
        self.with_record(|recorder| recorder.record_on_first_gpu(call_site, Action::Swap));
    }

    pub fn begin_vr_frame(&self, core: &mut Context) {
        self.with_record(|recorder| recorder.stop_awaiting_mirror(core));
    }

    pub fn end_vr_frame(&self, core: &mut Context, headset: Option<&[ImageLocation]>) {
        self.with_record(|recorder| recorder.end_vr_frame(core, headset));
    }

    /// Called before a swap of `drawable` that does not end a frame, such as that of a VR mirror
    /// window.
    pub fn capture_mirror(&self, core: &mut Context, drawable: &Arc<Drawable>) {
        self.with_record(|recorder| recorder.capture_mirror(core, drawable));
    }

    pub fn leave_context(&self, core: &mut Context) {
        self.with_record(|recorder| recorder.leave_context(core));
    }

    /// Reports a finding, as [`reporting::report_finding`] does, and marks it on the timeline.
    pub fn report_finding(&self, finding: Finding<'static>) -> Option<String> {
        let summary = self
            .is_enabled()
            .then(|| FindingSummary::from_finding(&finding));
        let reporting::ReportOutcome { site, text } = reporting::report_finding(finding);
        if let Some((summary, site)) = summary.zip(site) {
            self.with_record(|recorder| recorder.mark_finding(summary, site, text.is_some()));
        }
        text
    }
}

impl Finalize for Recorder {
    type Rank = rank::Recorder;

    fn get_registry() -> &'static Registry<Self> {
        static ALL: Registry<Recorder> = Mutex::new(Vec::new());
        &ALL
    }

    fn finalize(&mut self) {
        Recorder::finalize(self);
    }
}
