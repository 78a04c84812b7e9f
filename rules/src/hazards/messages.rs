//! The message and the hint of each finding.

use std::fmt;

use types::{CallSite, FenceValue, Region, Resource};

use super::*;
use crate::Violation;

impl Detection {
    /// Builds the violation that reports this finding. With `uses_nvx`, hints name the commands of
    /// NVX_linked_gpu_multicast. `locate` formats the source location of a call.
    pub fn to_violation(&self, uses_nvx: bool, locate: LocationFormatter) -> Violation {
        let ((message, hint), gpu, to_object) = match self {
            Self::Race(race) => (
                with_insufficient_wait(race.format_text(uses_nvx), race.insufficient_wait, locate),
                Some(race.later.gpu),
                race.resource.object(),
            ),
            Self::EarlyWrite(write) => (
                with_insufficient_wait(write.format_text(), write.insufficient_wait, locate),
                Some(write.reader.1),
                write.buffer.object(),
            ),
            Self::MissingCopy(missing_copy) => (
                missing_copy.format_text(uses_nvx, locate),
                Some(missing_copy.gpu),
                missing_copy.resource.object(),
            ),
            Self::StaleCopy(stale) => (
                stale.format_text(locate),
                Some(stale.to.gpu),
                stale.to.resource.object(),
            ),
            Self::Unused(work) => (
                work.format_unused_text(),
                Some(work.gpu),
                work.target.object(),
            ),
            Self::EqualEyes {
                work,
                other,
                presented,
            } => (
                work.format_equal_eyes_text(*other, presented.0),
                Some(work.gpu),
                work.target.object(),
            ),
            Self::Divergence(divergence) => (
                divergence.format_text(),
                Some(divergence.gpu),
                divergence.resource.object(),
            ),
            Self::Deadlock(deadlock) => (
                deadlock.format_text(),
                deadlock.waiter.gpu(),
                Some(deadlock.wait.object()),
            ),
            Self::FenceValueDecreases {
                gpu,
                signal,
                previous,
                ..
            } => {
                let FenceValue { fence, value } = signal;
                let message = format!(
                    "{gpu} signals fence {fence} with {value}, below its value of {previous}"
                );
                let hint = format!(
                    "signal a value of {previous} or more, or use a fence for each GPU that signals"
                );
                ((message, hint), Some(*gpu), Some(signal.object()))
            }
            Self::LateRequest { texture, .. } => {
                let message = format!(
                    "{texture} asks for per-GPU storage after its last allocation, so it does not get it"
                );
                let hint =
                    "set GL_PER_GPU_STORAGE_NV before glTexImage* or glTexStorage*".to_owned();
                ((message, hint), None, texture.object())
            }
            Self::NotRequested { variable, .. } => {
                let message = "the context was created without asking for multicast, so NVIDIA's driver would not offer it";
                let hint = format!(
                    "set {variable}=1 in the environment before creating the context, or pass the multigpu attribute"
                );
                ((message.to_owned(), hint), None, None)
            }
            Self::MixedModes {
                mode, group_mode, ..
            } => {
                let message = format!(
                    "a context in {mode} mode shares objects with one in {group_mode} mode"
                );
                let hint =
                    "give every context of the share group the same multigpu attribute".to_owned();
                ((message, hint), None, None)
            }
        };
        let related_object = match *self {
            Self::Race(Race {
                insufficient_wait: Some(low),
                ..
            }) => Some(low.wait.object()),
            Self::MissingCopy(MissingCopy {
                upstream: other, ..
            })
            | Self::Unused(PerGpuWork { input: other, .. })
            | Self::EqualEyes {
                work: PerGpuWork { input: other, .. },
                ..
            } => other.and_then(Resource::object),
            Self::StaleCopy(stale) => stale.from.resource.object(),
            _ => None,
        };
        let objects = Vec::from_iter(
            to_object
                .into_iter()
                .chain(related_object.filter(|&related| Some(related) != to_object)),
        );
        let (rule, hint) = (self.get_rule().id(), Some(hint));
        Violation {
            rule,
            message,
            hint,
            objects,
            gpu,
        }
    }
}

/// Formats the source location of a call.
pub type LocationFormatter<'a> = &'a dyn Fn(CallSite) -> String;

/// If the program has a wait whose value is too low, extends the message and replaces the hint,
/// since that wait is what needs fixing.
fn with_insufficient_wait(
    (message, hint): (String, String),
    insufficient_wait: Option<InsufficientWait>,
    place: LocationFormatter,
) -> (String, String) {
    let Some(InsufficientWait {
        wait: FenceValue { fence, value },
        required_value,
        call_site,
    }) = insufficient_wait
    else {
        return (message, hint);
    };
    let (command, place) = (call_site.command, place(call_site));
    (
        format!(
            "{message}; {command} at {place} waits for fence {fence}, but its value {value} is too low"
        ),
        format!("wait for the value {required_value}, not {value}, in {command} at {place}"),
    )
}

impl EarlyWrite {
    fn format_text(&self) -> (String, String) {
        let Self {
            reader: (reader, gpu),
            awaited_gpu,
            ..
        } = *self;
        let (region, usage) = (
            ResourceRegion(self.buffer, Region::from_byte_span(self.bytes)),
            self.usage.to_phrase(),
        );
        let message = format!(
            "before this call the program wrote {region} through a mapping, which {} on {gpu} may still be reading \
             {usage}; it has waited for {awaited_gpu} only",
            reader.command
        );
        let hint = format!(
            "signal a fence on {gpu} too, with glSignalSemaphoreui64NVX({}, …) after that {}, and wait for it before the write",
            gpu.get(),
            reader.command
        );
        (message, hint)
    }
}

impl Race {
    fn format_text(&self, uses_nvx: bool) -> (String, String) {
        let Self {
            earlier,
            later,
            resource,
            ..
        } = self;
        let region = ResourceRegion(*resource, self.region);
        let instance = match self.instance {
            Some(gpu) => format!("{gpu}'s instance of {region}"),
            None => format!("the shared instance of {region}"),
        };
        let [(later_verb, _), (_, earlier_verb)] =
            [later, earlier].map(|access| match access.writes {
                true => ("writes", "wrote"),
                false => ("reads", "read"),
            });
        let message = format!(
            "{} {later_verb} {instance} {}, and nothing orders that after {}, which {earlier_verb} it {} in frame {}",
            AccessDisplay(later),
            later.usage.to_phrase(),
            AccessDisplay(earlier),
            earlier.usage.to_phrase(),
            earlier.call_site.frame,
        );
        (message, self.format_hint(uses_nvx))
    }

    fn format_hint(&self, uses_nvx: bool) -> String {
        let Self { earlier, later, .. } = self;
        let (first, second) = (earlier.call_site.command, later.call_site.command);
        let (signaller, waiter) = (earlier.gpu.get(), later.gpu.get());
        let wait = |gpu| format!("glWaitSemaphoreui64NVX({gpu}, 1, &fence, &value)");
        match self.fix {
            RaceFix::WaitSync if uses_nvx => {
                format!("call glLGPUInterlockNVX() just before this {second}")
            }
            RaceFix::WaitSync => {
                format!(
                    "call glMulticastWaitSyncNV({signaller}, {}) just before this {second}",
                    later.gpu.mask()
                )
            }
            RaceFix::WaitFence(FenceValue { fence, value }) if later.is_async => {
                format!("add fence {fence} with the value {value} to the waits of this {second}")
            }
            RaceFix::WaitFence(FenceValue { fence, value }) => {
                format!(
                    "call {} with fence = {fence} and value = {value} just before this {second}",
                    wait(waiter)
                )
            }
            RaceFix::NewFence => format_new_fence_hint((earlier, "the earlier"), (later, "this")),
            RaceFix::ReverseFence => format!(
                "{first} stands behind a wait that does not cover this call; {}",
                format_new_fence_hint((later, "this"), (earlier, "the earlier"))
            ),
            RaceFix::SeparateInstances => format!(
                "{}, or call glRenderGpuMaskNV({}) before this {second}",
                get_storage_hint(self.resource),
                earlier.gpu.mask()
            ),
        }
    }
}

/// Returns a hint to add a fence from `first` to `second`. Each access is paired with the phrase
/// that refers to its call.
fn format_new_fence_hint(
    (first, first_phrase): (&AccessRecord, &str),
    (second, second_phrase): (&AccessRecord, &str),
) -> String {
    let (signaller, waiter) = (first.gpu.get(), second.gpu.get());
    let (command, waiting) = (first.call_site.command, second.call_site.command);
    let signal = match first.is_async {
        true => format!("let {first_phrase} {command} signal it"),
        false => format!(
            "call glSignalSemaphoreui64NVX({signaller}, 1, &fence, &value) just after {first_phrase} {command}"
        ),
    };
    let wait = match second.is_async {
        true => format!("add it to the waits of {second_phrase} {waiting}"),
        false => format!(
            "call glWaitSemaphoreui64NVX({waiter}, 1, &fence, &value) just before {second_phrase} {waiting}"
        ),
    };
    format!("with a new progress fence, {signal}, and {wait}")
}

impl Divergence {
    fn format_text(&self) -> (String, String) {
        let Self {
            gpu,
            resource,
            writer: (write, source_gpu),
            ..
        } = *self;
        let region = ResourceRegion(resource, self.region);
        let (written_by, frame) = (write.command, write.frame);
        let not_requested = "but it never asked for per-GPU storage";
        match self.kind {
            DivergenceKind::Stale => (
                format!(
                    "{gpu} reads {region} and counts on not seeing what {written_by} wrote on {source_gpu}, {not_requested}"
                ),
                get_storage_hint(resource).to_owned(),
            ),
            DivergenceKind::Diverges => (
                format!(
                    "{region} gets other contents on {gpu} than {written_by} gives it on {source_gpu}, {not_requested}"
                ),
                get_storage_hint(resource).to_owned(),
            ),
            DivergenceKind::AmbiguousCopy { lowest } => (
                format!(
                    "{} copies {region} to per-GPU storage, and {written_by} in frame {frame} left the GPUs \
                     with different contents; a driver may give {gpu} those of {lowest}",
                    self.call_site.command
                ),
                "copy on each GPU with a multicast copy whose source and destination are that GPU, or with a draw".to_owned(),
            ),
            DivergenceKind::Ambiguous => (
                format!(
                    "the program reads {region}, which may come from any GPU, and {written_by} in frame \
                     {frame} left the GPUs with different contents"
                ),
                format!(
                    "first copy the bytes to every GPU with glMulticastCopyBufferSubDataNV({}, …), between barriers",
                    source_gpu.get()
                ),
            ),
        }
    }
}

fn get_storage_hint(resource: Resource) -> &'static str {
    match resource {
        Resource::Buffer(_) => "allocate it with glBufferStorage and GL_PER_GPU_STORAGE_BIT_NV",
        _ => "call glTexParameteri(target, GL_PER_GPU_STORAGE_NV, GL_TRUE) before allocating it",
    }
}

impl DeadlockedWait {
    fn format_text(&self) -> (String, String) {
        let Self {
            waiter,
            wait,
            current_value,
            ..
        } = self;
        if self.cycle.is_empty() {
            let message = format!(
                "{waiter} waits for {wait}, but it is at {current_value} and no signal is left to raise it"
            );
            let hint = format!(
                "signal fence {} with {} or more before the program blocks, deletes it or ends",
                wait.fence, wait.value
            );
            return (message, hint);
        }
        let next = self.cycle.iter().cycle().skip(1);
        let links = self
            .cycle
            .iter()
            .zip(next)
            .map(|((waiter, wait), (signaller, _))| match wait {
                Some(wait) => format!(
                    "{waiter} waits for {wait}, which {signaller} signals only after a wait of its own"
                ),
                None => format!("{waiter} waits for the work of {signaller}"),
            });
        let message = format!("a cycle of waits: {}", links.collect::<Vec<_>>().join("; "));
        (
            message,
            "issue one of the signals before the wait that it stands behind".to_owned(),
        )
    }
}

struct AccessDisplay<'a>(&'a AccessRecord);

impl fmt::Display for AccessDisplay<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} on {}", self.0.call_site.command, self.0.gpu)
    }
}

pub(super) struct ResourceRegion(pub Resource, pub Region);

impl fmt::Display for ResourceRegion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(
            resource,
            Region {
                x,
                y,
                layers,
                levels,
            },
        ) = *self;
        write!(f, "{resource} (")?;
        if let Resource::Buffer(_) = resource {
            return write!(f, "bytes {} to {})", x.start, x.end - 1);
        }
        if let Resource::Texture { .. } = resource {
            for (name, span) in [("level", levels), ("layer", layers)] {
                match span.length() {
                    1 => write!(f, "{name} {}, ", span.start)?,
                    _ => write!(f, "{name}s {} to {}, ", span.start, span.end - 1)?,
                }
            }
        }
        write!(
            f,
            "{}x{} at {},{})",
            x.length(),
            y.length(),
            x.start,
            y.start
        )
    }
}
