//! The entry points through which a session drives its profile.

use gl_api::Word;

use crate::invocation::Invocation;
use crate::profile::Recording;
use crate::session::Session;

impl Session {
    /// Ends the timed work, if necessary, before a call that has passed validation.
    #[inline]
    pub(crate) fn time_before_call(&mut self, invocation: &Invocation) {
        if self.reporter.profile.is_enabled() && Recording::ends_work(invocation) {
            self.end_timed_work();
        }
    }

    #[inline]
    pub(crate) fn time_after_call(&mut self, invocation: &Invocation, result: Word) {
        let groups = self.reporter.debug_output.groups();
        self.reporter.profile.with_record(|recording| {
            recording.after_call(&mut self.core, invocation, result, groups)
        });
    }

    pub(crate) fn end_timed_work(&mut self) {
        let times = self.reporter.profile.with_record(|recording| {
            recording.end_work(&mut self.core, || self.hazards.take_distinct_work())
        });
        times
            .flatten()
            .into_iter()
            .for_each(|work_times| self.reporter.capture.record_times(work_times));
    }

    /// Discards the GPU times measured during a swap or a similar call.
    pub(crate) fn discard_times(&mut self) {
        self.reporter
            .profile
            .with_record(|_| Recording::discard_times(&mut self.core));
    }
}
