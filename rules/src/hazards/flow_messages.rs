//! The message and the hint of each data-flow finding.

use types::{CallSite, GpuIndex, Region, Resource, WindowBuffer};

use super::messages::{LocationFormatter, ResourceRegion};
use super::*;

impl MaskRestriction {
    /// Returns a clause saying that this mask excluded `gpu` from `command`, and a hint for fixing
    /// that.
    fn format_text(
        &self,
        command: CallSite,
        gpu: GpuIndex,
        locate: LocationFormatter,
    ) -> (String, String) {
        let (current, wider, name, location) = (
            self.gpus,
            self.gpus.union(gpu.mask()),
            command.command,
            locate(command),
        );
        let cause = match (self.set_by, self.is_for_uploads) {
            (None, _) => format!("its mask {current} skipped {gpu}"),
            (Some(call), true) => format!(
                "the upload mask {current}, set at {}, skipped {gpu}",
                locate(call)
            ),
            (Some(call), false) => format!(
                "the render mask {current}, set at {}, skipped {gpu}",
                locate(call)
            ),
        };
        let hint = match (self.set_by, self.is_for_uploads) {
            (None, _) => format!(
                "upload {gpu}'s data too, with a {name} for the mask {}",
                gpu.mask()
            ),
            (Some(_), true) => format!(
                "upload {gpu}'s data too, after glUploadGpuMaskNVX({}); if the data is for both, set the mask {wider} before {name} at {location}",
                gpu.mask()
            ),
            (Some(call), false) => format!(
                "call glRenderGpuMaskNV({wider}) after the work that the mask at {} is for, and before {name} at {location}",
                locate(call)
            ),
        };
        (cause, hint)
    }
}

impl MissingCopy {
    pub(super) fn format_text(
        &self,
        uses_nvx: bool,
        locate: LocationFormatter,
    ) -> (String, String) {
        let Self {
            gpu,
            writer: (write, source_gpu),
            ..
        } = *self;
        let (region, usage) = (
            ResourceRegion(self.resource, self.region),
            self.usage.to_phrase(),
        );
        let state = if self.is_cleared {
            "has only cleared it"
        } else {
            "has never been given it"
        };
        let (command, frame) = (write.command, write.frame);
        let start = format!("{gpu} reads {region} {usage}, but {state}");
        let missing_copy_message = format!(
            "{start}: {command} wrote it on {source_gpu} in frame {frame}, and no copy followed"
        );
        let copy = format_copy_hint(self, source_gpu, uses_nvx);
        let Some(mask) = self.mask else {
            let hint = match self.is_copy_source {
                true => format!(
                    "copy from {source_gpu}, which has this region, or copy the region that {gpu} has drawn"
                ),
                false => copy,
            };
            return (missing_copy_message, hint);
        };
        let (cause, hint) = mask.format_text(self.first_skipped, gpu, locate);
        // A copy is not the likely fix if the image would only be copied back, or if the data comes
        // from an upload.
        match self.is_copy_source || self.misses_only_clear || mask.is_for_uploads {
            true => (
                format!(
                    "{start}: {command} ran only on {source_gpu} in frame {frame}, since {cause}"
                ),
                hint,
            ),
            false => (
                format!("{missing_copy_message}; {cause}"),
                format!("{copy}. If {gpu} was meant to do that work itself, {hint}"),
            ),
        }
    }
}

fn format_copy_hint(missing: &MissingCopy, source_gpu: GpuIndex, uses_nvx: bool) -> String {
    let (from, to) = (source_gpu.get(), missing.gpu);
    let Region {
        x,
        y,
        layers,
        levels,
    } = missing.region;
    let (copy, barrier) = match uses_nvx {
        true => ("glLGPUCopyImageSubDataNVX", "glLGPUInterlockNVX"),
        false => ("glMulticastCopyImageSubDataNV", "glMulticastBarrierNV"),
    };
    let image = |name, target| {
        let side = format!(
            "{name}, {target}, {}, {}, {}, {}",
            levels.start, x.start, y.start, layers.start
        );
        format!(
            "{copy}({from}, {}, {side}, {side}, {}, {}, {})",
            to.mask(),
            x.length(),
            y.length(),
            layers.length()
        )
    };
    let call = match missing.resource {
        Resource::Renderbuffer(name) => image(name, "GL_RENDERBUFFER"),
        Resource::Texture { name, .. } => image(name, "target"),
        Resource::Buffer(name) => format!(
            "glMulticastCopyBufferSubDataNV({from}, {}, {name}, {name}, {}, {}, {})",
            to.mask(),
            x.start,
            x.start,
            x.length()
        ),
        Resource::Window { buffer, .. } => {
            let corners = format!("{}, {}, {}, {}", x.start, y.start, x.end, y.end);
            let mask = match buffer {
                WindowBuffer::Depth => "GL_DEPTH_BUFFER_BIT",
                WindowBuffer::Stencil => "GL_STENCIL_BUFFER_BIT",
                _ => "GL_COLOR_BUFFER_BIT",
            };
            format!(
                "glMulticastBlitFramebufferNV({from}, {}, {corners}, {corners}, {mask}, GL_NEAREST)",
                to.get()
            )
        }
    };
    format!(
        "call {call} before this {}, with {barrier}() before and after it",
        missing.call_site.command
    )
}

impl StaleCopy {
    pub(super) fn format_text(&self, locate: LocationFormatter) -> (String, String) {
        let Self {
            copy,
            from,
            to,
            producer,
            use_count,
            ..
        } = *self;
        let start = format!(
            "{} has read the same old copy of {} {use_count} times",
            to.gpu,
            ResourceRegion(to.resource, to.region)
        );
        if let Some(mask) = self.mask {
            let (cause, hint) = mask.format_text(producer, from.gpu, locate);
            return (
                format!(
                    "{start}: {} no longer renews its source, since {cause}",
                    producer.command
                ),
                hint,
            );
        }
        let message = format!(
            "{start}, each after {} at {} had rewritten its source on {}; it was last copied in frame {}",
            producer.command,
            locate(producer),
            from.gpu,
            copy.frame
        );
        let hint = format!(
            "repeat the {} at {} whenever the source changes. For a deliberate snapshot, give the object a label, and suppress \
             'sync/stale-copy@label=LABEL'",
            copy.command,
            locate(copy)
        );
        (message, hint)
    }
}

impl PerGpuWork {
    pub(super) fn format_unused_text(&self) -> (String, String) {
        let Self {
            call_site,
            gpu,
            target,
            ..
        } = *self;
        (
            format!(
                "nothing has used what {} draws into {target} on {gpu}, for three frames or more",
                call_site.command
            ),
            format!(
                "copy it to the GPU that shows it before it is overwritten, or leave {gpu} out of the render mask"
            ),
        )
    }

    pub(super) fn format_equal_eyes_text(
        &self,
        other: GpuIndex,
        presentation: CallSite,
    ) -> (String, String) {
        let input = self
            .input
            .map_or("an input".to_owned(), |resource| resource.to_string());
        let message = format!(
            "{other} and {} draw the same picture, and {} has shown both for three frames, though {input} was uploaded for each",
            self.gpu, presentation.command
        );
        (
            message,
            format!("check the data and the mask of each upload to {input}"),
        )
    }
}
