//! Passes each command's accesses to the race detector, if there is one, and to the consistency
//! rules.

use commands::{
    BufferOperation, ImageOperation, Multicast, ObjectCommand, Operation, Synchronization,
};
use gl_state::{CommandAccesses, Event, KnownBytes, Scope};
use multicast_core::{Context, Drawable, ErrorCount};
use rules::checks::glx::Mode;
use rules::hazards::{Submission, Work};
use types::{CallSite, Effect, GpuIndex, GpuMask, Resource, UncheckedReason};

use super::consistency::ConsistencyTracker;
use super::group::DetectorHandle;
use super::known_bytes;
use super::repeats::{LastRender, RepeatKey};
use super::work::{AccessOutcome, GpuSelection};
use crate::invocation::Invocation;

/// When a command's accesses are derived, relative to its execution.
#[derive(Clone, Copy, Default)]
enum AccessTiming {
    #[default]
    Never,
    Before,
    /// After the call. Contains the driver's error count before the call, if that could be queried.
    After(Option<ErrorCount>),
}

#[derive(Default)]
pub(super) struct AccessTracker {
    timing: AccessTiming,
    last_render: LastRender,
    render_mask_set_by: Option<CallSite>,
    upload_mask_set_by: Option<CallSite>,
    /// Whether the open primitive has taken vertices from arrays.
    has_array_element: bool,
}

#[inline]
#[deny(clippy::wildcard_enum_match_arm)]
fn get_access_timing(operation: &Operation) -> AccessTiming {
    use Operation::*;
    match operation {
        Multicast(self::Multicast::QueryResult { .. }) | Sync(Synchronization::QueryResult(_)) => {
            AccessTiming::After(None)
        }
        // These commands have been validated, so they are known to succeed, and a signal among them
        // must be recorded before another thread can see it.
        Multicast(
            self::Multicast::Upload { .. }
            | self::Multicast::Copy(_)
            | self::Multicast::Blit { .. },
        ) => AccessTiming::Before,
        // These commands change the state from which their accesses are derived.
        CallLists(_) | Buffer(BufferOperation::Unmap(_)) => AccessTiming::Before,
        Draw(_) | Render(_) | End | Buffer(_) | Image(_) | Object(ObjectCommand::Delete(..)) => {
            AccessTiming::After(None)
        }
        Multicast(_) | Sync(_) | Object(_) | Set(_) | Bind(_) | Query(_) | Begin | ArrayElement
        | Condition(_) | List(_) | DebugGroup(_) | Debug(_) | External(_) => AccessTiming::Never,
    }
}

impl AccessTracker {
    #[inline]
    pub fn before_call(
        &mut self,
        core: &mut Context,
        detector: Option<&mut DetectorHandle>,
        consistency: &mut ConsistencyTracker,
        invocation: &Invocation,
    ) {
        self.timing = get_access_timing(&invocation.operation);
        if matches!(self.timing, AccessTiming::Never) {
            match invocation.operation {
                Operation::Multicast(Multicast::RenderMask(_)) => {
                    self.render_mask_set_by = Some(invocation.call_site)
                }
                Operation::Multicast(Multicast::UploadMask(_)) => {
                    self.upload_mask_set_by = Some(invocation.call_site)
                }
                Operation::ArrayElement => self.has_array_element = true,
                _ => {}
            }
            return;
        }
        if consistency.may_skip_repeat
            && detector
                .as_ref()
                .is_some_and(|handle| self.repeats_last_draw(core, handle, invocation))
        {
            self.timing = AccessTiming::Never;
            return;
        }
        self.last_render.is_determined_by_bindings = false;
        if let AccessTiming::Before = self.timing {
            if let Operation::CallLists(_) | Operation::Multicast(Multicast::Blit { .. }) =
                invocation.operation
            {
                // The core would do this when it runs the call, but that has not happened yet.
                core.update_window_size_if_stale();
            }
            self.track_accesses(core, detector, consistency, invocation, None);
        } else if !core.gpus.may_be_in_primitive() && core.gpus.can_query() {
            self.timing = AccessTiming::After(Some(core.gpus.get_error_count()));
        }
    }

    #[inline]
    pub fn after_call(
        &mut self,
        core: &mut Context,
        detector: Option<&mut DetectorHandle>,
        consistency: &mut ConsistencyTracker,
        invocation: &Invocation,
    ) -> AccessOutcome {
        match self.timing {
            AccessTiming::After(errors) => {
                self.track_accesses(core, detector, consistency, invocation, errors)
            }
            AccessTiming::Never | AccessTiming::Before => AccessOutcome::Unknown,
        }
    }

    #[inline]
    fn repeats_last_draw(
        &self,
        core: &mut Context,
        detector: &DetectorHandle,
        invocation: &Invocation,
    ) -> bool {
        self.last_render.is_determined_by_bindings
            && matches!(invocation.operation, Operation::Draw(_))
            && !core.window.may_resize()
            && core.state.is_unchanged_since_last_draw()
            && self.last_render.is_continued_by(RepeatKey {
                call_site: invocation.call_site,
                gpus: core.gpus.exclude_state_only(core.gpus.get_rendering_gpus()),
                use_count: detector.group.get_use_count(),
            })
    }

    #[inline]
    fn track_accesses(
        &mut self,
        core: &mut Context,
        mut handle: Option<&mut DetectorHandle>,
        consistency: &mut ConsistencyTracker,
        invocation: &Invocation,
        errors_before: Option<ErrorCount>,
    ) -> AccessOutcome {
        let operation = &invocation.operation;
        if !(core.state).is_executed(operation, invocation.call.command().flags())
            || core.gpus.may_be_in_primitive()
        {
            return AccessOutcome::Unknown;
        }
        let (call_site, workers) = (
            invocation.call_site,
            GpuSelection::from_operation(core, operation),
        );
        let mut outcome = AccessOutcome::NoAccess;
        handle
            .iter_mut()
            .for_each(|detector| detector.has_unchecked = false);
        let has_array_element = std::mem::take(&mut self.has_array_element);
        let can_query = core.gpus.can_query();
        let derive_accesses = |gl: gl_api::Gl| {
            let mut sink = |event: Event| {
                if let Event::Accessed(_) = event {
                    outcome = AccessOutcome::AccessedMemory;
                }
                consistency.handle_event(&event, call_site, handle.is_none());
                if let Some(handle) = handle.as_deref_mut() {
                    self.forward_event(handle, event, call_site, &workers);
                }
            };
            if has_array_element {
                sink(Event::Unchecked(UncheckedReason::Vertices));
            }
            core.state.emit_narrowed_accesses(gl, operation, &mut sink);
            consistency.submit_accesses(gl, &mut core.state, call_site, &workers);
        };
        if can_query
            && core
                .gpus
                .query_state_if_accepted(errors_before, derive_accesses)
                .is_none()
        {
            return AccessOutcome::Rejected;
        }
        let Some(handle) = handle else {
            if !can_query {
                consistency.handle_event(
                    &Event::Unchecked(UncheckedReason::Stall),
                    call_site,
                    true,
                );
            }
            return if can_query {
                outcome
            } else {
                AccessOutcome::Unknown
            };
        };
        if !can_query {
            // The program must not be made to wait for a stalled GPU.
            handle.with_detector(|detector, _| detector.record_untracked_command(call_site));
            handle.objects.with_known_bytes(KnownBytes::invalidate_all);
            if requests_per_gpu_storage(operation) {
                self.forward_event(
                    handle,
                    Event::Unchecked(UncheckedReason::UntrackedStorage),
                    call_site,
                    &workers,
                );
            }
            outcome = AccessOutcome::Unknown;
        }
        match operation {
            Operation::Draw(draw) if outcome == AccessOutcome::AccessedMemory => {
                // The draw's arguments select bytes of its buffers, which is irrelevant while the
                // detector tracks none of them.
                let mut buffers = core.state.get_fetched_buffers().map(Resource::Buffer);
                self.last_render.is_determined_by_bindings = draw.get_indirect().is_none()
                    && !handle.has_unchecked
                    && handle.group.query_detector(|detector| {
                        buffers.all(|buffer| detector.ignores_reads_of(buffer))
                    });
            }
            // A copy of nothing still waits for its fences and signals them.
            _ if outcome != AccessOutcome::AccessedMemory && workers.has_fences() => {
                let no_accesses = CommandAccesses {
                    scope: Scope::Multicast,
                    effect: Effect::Fill,
                    accesses: &[],
                    varies_by_gpu: false,
                };
                self.forward_event(handle, Event::Accessed(no_accesses), call_site, &workers);
            }
            _ => {}
        }
        outcome
    }

    #[inline]
    fn forward_event(
        &mut self,
        handle: &mut DetectorHandle,
        event: Event,
        call_site: CallSite,
        workers: &GpuSelection,
    ) {
        if let Event::Accessed(command) = &event
            && command
                .accesses
                .iter()
                .any(|access| access.writes && access.resource.is_buffer())
        {
            known_bytes::record_writes(
                &handle.objects,
                workers.operation,
                workers.get_work(command.scope),
                command.accesses,
                workers.all_gpus,
            );
        }
        handle.with_use_count(|detector, context, use_count| match event {
            Event::Accessed(CommandAccesses {
                scope,
                effect,
                accesses,
                varies_by_gpu,
            }) => {
                let work = workers.get_work(scope);
                let mask_set_by = match scope {
                    Scope::Render => self.render_mask_set_by,
                    Scope::MaskedUpload => self.upload_mask_set_by,
                    _ => None,
                };
                let mut submit = |previous_accesses: &[_]| {
                    let submission = Submission {
                        context,
                        call_site,
                        work,
                        effect,
                        mask_set_by,
                        accesses,
                        previous_accesses,
                        varies_by_gpu,
                    };
                    detector.submit_command(&submission);
                    if is_ordinary_copy(workers.operation, scope) {
                        detector.check_ordinary_copy(&submission, workers.rendering);
                    }
                };
                match work {
                    Work::Render(gpus) => (self.last_render).replace_command(
                        RepeatKey {
                            call_site,
                            gpus,
                            use_count,
                        },
                        accesses,
                        submit,
                    ),
                    _ => submit(&[]),
                }
            }
            Event::Allocated {
                resource,
                region,
                has_per_gpu_flag,
            } => detector.allocate_resource(resource, &region, has_per_gpu_flag),
            Event::StorageRequested { texture, per_gpu } => {
                detector.request_storage(texture, per_gpu, call_site)
            }
            Event::Attached(texture) => detector.record_attachment(texture),
            Event::Deleted(resource) => detector.delete_resource(resource),
            Event::Mapped { buffer, orphans } => detector.map_buffer(buffer, orphans),
            Event::Unchecked(reason) => detector.reports().unchecked.push((reason, call_site)),
        });
    }
}

/// Whether Table 20.1 of NV_gpu_multicast applies, if the command both reads and writes an object.
#[inline]
fn is_ordinary_copy(operation: &Operation, scope: Scope) -> bool {
    matches!(scope, Scope::Update | Scope::Upload | Scope::MaskedUpload)
        && !matches!(
            operation,
            Operation::Image(ImageOperation::GenerateMipmaps(_))
        )
}

fn requests_per_gpu_storage(operation: &Operation) -> bool {
    match *operation {
        Operation::Buffer(BufferOperation::Allocate { flags, .. }) => {
            flags.unwrap_or(0) & gl_api::GL_PER_GPU_STORAGE_BIT_NV != 0
        }
        _ => matches!(
            operation,
            Operation::Image(ImageOperation::RequestStorage { .. })
        ),
    }
}

/// A swap reads the back buffer on each GPU that has a display, whatever `view_gpu` puts in the window.
pub(super) fn record_presentation(
    all_gpus: GpuMask,
    handle: &mut DetectorHandle,
    mode: Mode,
    call_site: CallSite,
    drawable: &Drawable,
) {
    let framebuffer = drawable.to_framebuffer();
    let (work, effect) = match mode {
        Mode::MultiDisplayMulticast => (Work::Render(all_gpus), Effect::PresentPerGpu),
        _ => (Work::Present(GpuIndex::FIRST), Effect::Fill),
    };
    handle.with_detector(|detector, context| {
        detector.submit_command(&Submission {
            context,
            call_site,
            work,
            effect,
            mask_set_by: None,
            accesses: &[framebuffer.get_presented_access()],
            previous_accesses: &[],
            varies_by_gpu: false,
        });
        if drawable.is_window() {
            detector.swap_buffers(framebuffer.id);
        }
    });
}
