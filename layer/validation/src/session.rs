//! The layer's state for one context, and the path that each of its calls takes: decoding, the
//! checks, the analyses and the core.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use commands::{Call, External, ImageLocation, ImageOperation, Operation, StateQuery, decode};
use gl_api::{CommandFlags, GL_RENDERER, Word};
use multicast_core::{Context, CreateInfo, Drawable, RawHandle, ShareGroup, Surfaces, has_stopped};
use reporting::{CallPath, CallSlot, Finding, StackAnchor, get_settings};
use rules::checks::glx::Mode;
use rustc_hash::{FxHashMap, FxHashSet};
use types::CallSite;

use crate::bindless::Residency;
use crate::capture::hooks::Capture;
use crate::checks::check_context::{CheckContext, CheckState, SharedCheckState};
use crate::checks::unmirrored;
use crate::fences::Fence;
use crate::frames::{FrameCounter, FrameEnd};
use crate::hazards::group::{self as hazard_group, HazardGroup};
use crate::hazards::hooks::Hazards;
use crate::hazards::modes::ModeRequest;
use crate::invocation::{Invocation, get_path_and_groups, needs_call_site};
use crate::profile::{Profile, Recording};
use crate::reporter::Reporter;
use crate::tracer::{SpanGuard, Tracer};

/// Counters are written this often, so that a program that is killed loses few.
const FRAMES_BETWEEN_FLUSHES: u64 = 256;

pub struct Session {
    pub core: Context,
    pub(crate) reporter: Reporter,
    pub(crate) checks: CheckState,
    pub(crate) hazards: Hazards,
    pub(crate) frames: FrameCounter,
    call_slot: CallSlot,
    residency: Residency,
    /// By their names, which no other context shares.
    pub(crate) nv_fences: FxHashMap<u32, Arc<Fence>>,
    tracer: Tracer,
    /// The commands and call paths at which multicast commands have run.
    multicast_paths: FxHashSet<(&'static str, CallPath)>,
    window_system: &'static str,
    is_multicast: bool,
    has_started: bool,
}

/// What a session has in common with those whose contexts share its objects.
#[derive(Clone)]
pub struct SessionGroup {
    core: Arc<ShareGroup>,
    check_state: SharedCheckState,
    hazards: Arc<HazardGroup>,
}

impl Session {
    /// For a context that has just been created. `attribute` is its multigpu attribute.
    pub fn new(
        raw: RawHandle,
        info: CreateInfo,
        attribute: Option<Mode>,
        shared: Option<SessionGroup>,
    ) -> (Self, SessionGroup) {
        let request = ModeRequest::new(attribute);
        let group = match shared {
            Some(group) => {
                request.check_creation(group.hazards.mode);
                group
            }
            None => SessionGroup {
                core: Arc::default(),
                check_state: SharedCheckState::default(),
                hazards: HazardGroup::new(request.mode),
            },
        };
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let number = COUNT.fetch_add(1, Relaxed);
        let session = Self {
            call_slot: CallSlot::default(),
            residency: Residency::default(),
            tracer: Tracer::new(number),
            multicast_paths: FxHashSet::default(),
            window_system: info.system.name(),
            core: Context::new(group.core.clone(), info, raw),
            reporter: Reporter::new(number),
            checks: CheckState::new(group.check_state.clone()),
            is_multicast: matches!(request.mode, Mode::Multicast | Mode::MultiDisplayMulticast),
            hazards: Hazards::new(request, group.hazards.clone()),
            nv_fences: FxHashMap::default(),
            frames: FrameCounter::default(),
            has_started: false,
        };
        (session, group)
    }

    /// Moves a context that has no objects to `group`, for `wglShareLists`.
    pub fn move_to_group(&mut self, group: SessionGroup, is_current: bool) {
        self.core.move_to_group(group.core);
        self.checks = CheckState::new(group.check_state);
        self.hazards.move_to_group(group.hazards);
        if is_current {
            self.hazards.after_bind(&self.core);
        }
    }

    /// For a call that [`Context::shortcut`] has taken.
    #[inline(always)]
    pub fn record_forwarded_call(&self, command_index: u16) {
        (self.call_slot).record_forwarded(command_index, self.core.call_count());
    }

    /// As [`Context::shortcut_with_input`].
    #[inline]
    pub fn shortcut_with_input(&mut self, call: Call) -> bool {
        (self.call_slot).record_command(call.command(), self.core.call_count());
        let is_taken = self.core.try_fast_path_with_input(call);
        if is_taken && self.core.has_error_messages() {
            let (operation, anchor, call_site) =
                (decode(call), StackAnchor::capture(), CallSite::default());
            (self.build_check_context(&Invocation {
                call,
                operation,
                anchor,
                call_site,
            }))
            .report_gl_errors(&operation, 0, false);
        }
        if is_taken {
            self.call_slot.record_return(self.core.call_count());
        }
        is_taken
    }

    /// Decodes, validates and runs a call that the fast paths did not take.
    #[inline]
    pub fn dispatch_call(&mut self, gl_call: Call) -> Word {
        let (command, operation, anchor) =
            (gl_call.command(), decode(gl_call), StackAnchor::capture());
        let call_site =
            match needs_call_site(&operation) || gl_call.has_any_flag(CommandFlags::MULTICAST) {
                true => self.reporter.capture_call_site(&self.core, gl_call, anchor),
                false => CallSite::default(),
            };
        let invocation = &Invocation {
            call: gl_call,
            operation,
            anchor,
            call_site,
        };
        self.core.record_call(command.flags());
        (self.call_slot).record_call(
            gl_call,
            get_path_and_groups(call_site).0,
            self.core.call_count(),
        );
        let _span = self.tracer.get_innermost_span().map(SpanGuard::new);
        let traced = self
            .tracer
            .before_call(&mut self.core, &mut self.reporter, invocation);
        let result = self.run_invocation(invocation);
        if let Some(start) = traced {
            self.tracer.trace_call(
                &self.core,
                &mut self.reporter,
                invocation,
                start,
                Some(result),
            );
        }
        self.call_slot.record_return(self.core.call_count());
        result
    }

    #[inline]
    fn run_invocation(&mut self, invocation: &Invocation) -> Word {
        let Invocation {
            call, call_site, ..
        } = *invocation;
        if call.has_any_flag(CommandFlags::MULTICAST) {
            reporting::record_multicast_use();
            reporting::count_command(call.command().name());
            self.record_multicast_path(call_site);
        }
        // A thread may end with its context still current.
        if let Operation::Multicast(_)
        | Operation::Sync(_)
        | Operation::Image(ImageOperation::ReadFramebuffer(..))
        | Operation::Query(StateQuery::Error) = invocation.operation
        {
            self.publish_counts();
        }
        if self
            .build_check_context(invocation)
            .before_call(&invocation.operation)
            .is_err()
        {
            return 0;
        }
        self.time_before_call(invocation);
        (self.reporter.capture).before_call(&mut self.core, &invocation.operation);
        (self.hazards).before_call(&mut self.core, &mut self.reporter, invocation);
        let is_late = self.core.gpus.is_on_worker() || self.core.has_error_messages();
        let result = self.core.execute(call, &invocation.operation);
        self.time_after_call(invocation, result);
        self.build_check_context(invocation).report_gl_errors(
            &invocation.operation,
            result,
            is_late,
        );
        (self.reporter.capture).after_call(&mut self.core, invocation, result);
        self.build_check_context(invocation)
            .after_call(&invocation.operation);
        (self.hazards).after_call(&mut self.core, &mut self.reporter, invocation, result);
        self.residency.record_call(invocation);
        match invocation.operation {
            Operation::Draw(_)
            | Operation::Render(_)
            | Operation::End
            | Operation::CallLists(_) => self.frames.record_draw(),
            Operation::DebugGroup(_) => self
                .tracer
                .update_groups(self.reporter.debug_output.groups()),
            Operation::Debug(_) => self.after_debug_command(invocation),
            Operation::External(external) => self.after_external(invocation, external, result),
            _ => {}
        }
        result
    }

    #[cold]
    fn after_debug_command(&mut self, invocation: &Invocation) {
        let is_inside = self.core.gpus.may_be_in_primitive();
        let Some(end) = FrameEnd::from_operation(&invocation.operation).filter(|_| !is_inside)
        else {
            return;
        };
        // With one GPU, draws may take the fast path.
        if self.core.gpus.get_working_gpus().bits() == 1 && self.core.call_count() > 1 {
            self.frames.record_draw();
        }
        let origin =
            (self.reporter).capture_call_site(&self.core, invocation.call, invocation.anchor);
        self.reporter.capture.record_vr_frame_end(origin);
        self.end_frame_without_swap(end, None);
    }

    #[cold]
    fn after_external(&mut self, invocation: &Invocation, external: External, result: Word) {
        let (core, reporter, call) = (&mut self.core, &mut self.reporter, invocation.call);
        let transfers = core.take_ownership_transfers();
        let is_unmirrored = match external {
            External::BindImage(_) => !transfers.is_empty(),
            _ => matches!(external, External::Unmirrored { .. } | External::Fence(_)),
        };
        if let Some(violation) = is_unmirrored
            .then(|| unmirrored::check_unmirrored(core, &transfers))
            .flatten()
        {
            let finding = reporter.build_finding(core, call, invocation.anchor, violation);
            reporter.report_finding(core, finding);
        }
        if let External::ImportSemaphore(import) = external {
            self.hazards.record_semaphore_import(core, import.semaphore);
        }
        (self.hazards).record_ownership_transfers(core, reporter, invocation.call_site, &transfers);
        if let External::Fence(command) = external {
            self.run_fence_command(call.command().name(), command, result);
        }
    }

    fn record_multicast_path(&mut self, call_site: CallSite) {
        const MAX_PATHS: usize = 1 << 16;
        if self.multicast_paths.len() > MAX_PATHS {
            self.multicast_paths.clear();
        }
        let (path, _) = get_path_and_groups(call_site);
        if self.multicast_paths.insert((call_site.command, path)) {
            reporting::log_multicast_site(call_site.command, path);
        }
    }

    #[inline]
    fn build_check_context<'a>(&'a mut self, invocation: &Invocation<'a>) -> CheckContext<'a> {
        CheckContext {
            core: &mut self.core,
            reporter: &mut self.reporter,
            state: &mut self.checks,
            call: invocation.call,
            anchor: invocation.anchor,
        }
    }

    /// Reports a finding about a call that did not go through the session.
    pub fn report_finding(&mut self, finding: Finding<'static>) {
        self.reporter.report_finding(&mut self.core, finding);
    }

    /// As [`Context::bind`].
    pub fn bind_context(
        &mut self,
        make_current: impl FnOnce() -> Option<Option<Surfaces>>,
    ) -> bool {
        if !self.core.bind(make_current) {
            return false;
        }
        if !std::mem::replace(&mut self.has_started, true) {
            self.core.start(self.is_multicast);
            let gpus = &mut self.core.gpus;
            let link = gpus.device().map(|device| reporting::Link {
                vulkan_device: device.name.clone(),
                imports: gpus.copies_directly(),
            });
            let requested_count = if self.is_multicast {
                get_settings().gpus
            } else {
                1
            };
            let renderer = gpus.query_state(|gl| gl.get_string(GL_RENDERER));
            self.reporter
                .profile
                .with_record(|recording| recording.set_renderer(&renderer));
            let (counts, hidden) = (
                [requested_count, gpus.count()],
                self.core.extensions.hidden(),
            );
            reporting::log_context_start(counts, &renderer, self.window_system, link, hidden);
        }
        self.hazards.after_bind(&self.core);
        true
    }

    /// Called before the context is released from its thread, possibly for the last time.
    pub fn leave_context(&mut self) {
        self.end_timed_work();
        self.core.run_deferred_work();
        self.reporter.capture.leave_context(&mut self.core);
    }

    /// Lets other contexts see what this one has done.
    pub fn flush_context(&mut self) {
        self.leave_context();
        self.hazards.record_flush();
        self.core.flush();
    }

    /// Waits for the GPUs, in a function of the window system that does so.
    pub fn finish_context(&mut self, command: &'static str) {
        self.core.execute(Call::FINISH, &decode(Call::FINISH));
        self.hazards.finish_gpus();
        self.hazards
            .record_finish(&mut self.core, &mut self.reporter, command);
    }

    /// Called after the context has stopped being current.
    pub fn after_unbind(&mut self) {
        self.hazards.flush_fences();
        self.core.clear_surfaces();
        self.publish_counts();
        self.call_slot.record_return(0);
    }

    /// As [`Context::swap`], for the window system's `command`.
    pub fn swap_buffers(
        &mut self,
        command: &'static str,
        drawable: Option<Arc<Drawable>>,
        swap_later: impl Fn() + Send + Sync + 'static,
    ) -> bool {
        self.end_timed_work();
        let (core, reporter) = (&mut self.core, &mut self.reporter);
        self.hazards.flush_fences();
        if self.hazards.detects_races() || reporter.capture.is_enabled() {
            let call_site = reporter.unwind_call_site(core, command);
            // The timeline has the swap before the race detector reports on it.
            reporter.capture.record_swap(call_site);
            (self.hazards).record_swap(core, reporter, call_site, drawable.as_deref());
        }
        let source = drawable
            .as_ref()
            .map_or(0, |drawable| Arc::as_ptr(drawable) as usize);
        if self.frames.record_frame_end(FrameEnd::Swap(source)) {
            reporter.capture.end_frame(core, drawable.as_ref());
            self.count_frame();
        } else if let Some(drawable) = &drawable {
            reporter.capture.capture_mirror(core, drawable);
        }
        let is_on_worker = self.core.swap_buffers(drawable, swap_later);
        self.discard_times();
        is_on_worker
    }

    /// Ends a frame by a call other than a swap. `headset` has the images sent to the headset, if
    /// they are known.
    pub(crate) fn end_frame_without_swap(
        &mut self,
        end: FrameEnd,
        headset: Option<&[ImageLocation]>,
    ) {
        if self.frames.record_frame_end(end) {
            self.end_timed_work();
            self.reporter.capture.end_vr_frame(&mut self.core, headset);
            self.discard_times();
            reporting::count_vr_frame();
            self.count_frame();
        }
    }

    fn count_frame(&mut self) {
        self.publish_counts();
        if (self.core.window.frame()).is_multiple_of(FRAMES_BETWEEN_FLUSHES) {
            reporting::flush_counts();
        }
        self.core.end_frame();
        self.reporter.profile.with_record(Recording::end_frame);
        self.tracer.begin_frame(self.core.window.frame());
    }

    pub fn publish_counts(&mut self) {
        self.add_counts();
        reporting::flush_if_doubled();
    }

    /// The part of [`Self::publish_counts`] that is safe in a signal handler.
    pub fn add_counts(&mut self) {
        reporting::add_checked_calls(self.core.take_call_count());
        self.call_slot.reset_call_count();
    }
}

impl SessionGroup {
    pub fn ptr_eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.core, &other.core)
    }
}

/// Called when the process ends: reports the pending findings, and writes what is captured. `leave`
/// must call [`Session::leave_context`] on the calling thread's session.
pub fn finalize_all(leave: impl FnOnce()) {
    if !has_stopped() {
        hazard_group::finalize_all();
        leave();
        multicast_core::open_all_holds();
        Capture::finalize_all();
        Profile::finalize_all();
    }
}
