//! Events that reach a session from outside GL: a VR runtime's images and frames, and interop that
//! cannot be mirrored.

use commands::ImageLocation;
use gl_api::*;
use gl_state::textures;
use multicast_core::{ObjectName, OwnershipTransfer};
use types::{Region, Span};

use crate::checks::unmirrored;
use crate::frames::FrameEnd;
use crate::hazards::external::SubImage;
use crate::session::Session;

/// The object that a window-system function has changed on GPU 0 only.
#[derive(Clone, Copy)]
pub enum ChangedObject {
    /// A name with its target, as `glCopyImageSubData` takes them.
    Image(u32, GLenum),
    Buffer(u32),
    /// The texture of the active unit.
    BoundTexture,
    Anything,
}

impl SubImage {
    pub(crate) fn to_region(self) -> Region {
        let span =
            |start: i32, length: i32| Span::from_start_and_length(start.into(), length.into());
        let whole = Region::from_rectangle(Span::ALL, Span::ALL);
        Region {
            layers: Span::from_start_and_length(self.layers[0].into(), self.layers[1].into()),
            ..(self.rectangle).map_or(whole, |[x, y, width, height]| {
                Region::from_rectangle(span(x, width), span(y, height))
            })
        }
    }

    fn query_location(&self, gl: Gl) -> Option<ImageLocation> {
        (gl.IsTexture(self.texture) != 0).then(|| ImageLocation {
            name: self.texture,
            target: textures::query_target(gl, self.texture, GL_TEXTURE_2D),
            level: 0,
            origin: [0, 0, self.layers[0] as i32],
        })
    }
}

impl Session {
    /// The runtime has let the program write to a swapchain's texture.
    pub fn acquire_image(&mut self, texture: u32) {
        if !self.core.gpus.may_be_in_primitive() {
            self.core.acquire_image(texture);
            self.hazards
                .acquire_image(&mut self.core, &mut self.reporter, texture);
        }
    }

    /// Called before `command` returns `texture` to the runtime.
    pub fn release_image(&mut self, command: &'static str, texture: u32) {
        self.end_timed_work();
        let call_site = self.reporter.unwind_call_site(&self.core, command);
        self.reporter.capture.record_release(call_site);
        self.hazards
            .release_image(&mut self.core, &mut self.reporter, call_site, texture);
        self.core.prepare_runtime_release();
    }

    pub fn begin_vr_frame(&mut self) {
        self.frames.begin_openxr_frame();
        self.reporter.capture.begin_vr_frame(&mut self.core);
    }

    /// Before `command` sends these images to the headset.
    pub fn end_vr_frame(&mut self, command: &'static str, images: &[SubImage]) {
        let (core, reporter) = (&mut self.core, &mut self.reporter);
        let call_site = reporter.unwind_call_site(core, command);
        reporter.capture.record_vr_frame_end(call_site);
        self.hazards
            .present_images(core, reporter, call_site, images);
        core.prepare_runtime_release();
        let can_query = reporter.capture.is_enabled()
            && !core.gpus.may_be_in_primitive()
            && core.gpus.can_query();
        let locations = can_query.then(|| {
            core.query_state_outside_list(|gl| {
                Vec::from_iter(images.iter().filter_map(|image| image.query_location(gl)))
            })
        });
        self.end_frame_without_swap(FrameEnd::OpenXr, Some(&locations.unwrap_or_default()));
    }

    /// Records a window-system `command` that the other GPUs cannot repeat, after it has run.
    pub fn record_unmirrored(&mut self, command: &'static str, changed: ChangedObject) {
        let (core, reporter) = (&mut self.core, &mut self.reporter);
        let objects: Vec<ObjectName> = match changed {
            ChangedObject::Image(name, GL_RENDERBUFFER) => vec![(Class::Renderbuffer, name)],
            ChangedObject::Image(name, _) => vec![(Class::Texture, name)],
            ChangedObject::Buffer(name) => vec![(Class::Buffer, name)],
            ChangedObject::BoundTexture if !core.gpus.may_be_in_primitive() => {
                core.gpus.query_state(|gl| {
                    let bound = [GL_TEXTURE_BINDING_2D, GL_TEXTURE_BINDING_RECTANGLE]
                        .map(|binding| gl.get_unsigned(binding));
                    Vec::from_iter(
                        bound
                            .into_iter()
                            .filter(|&name| name != 0)
                            .map(|name| (Class::Texture, name)),
                    )
                })
            }
            ChangedObject::BoundTexture | ChangedObject::Anything => Vec::new(),
        };
        let mut transfers = Vec::from_iter(
            objects
                .into_iter()
                .map(|object| OwnershipTransfer::Unmirrored(Some(object))),
        );
        if transfers.is_empty() {
            transfers.push(OwnershipTransfer::Unmirrored(None));
        }
        core.state.mark_dirty(CommandFlags::IMAGE_OBJECTS);
        if let Some(violation) = unmirrored::check_unmirrored(core, &transfers) {
            let frame = core.window.frame();
            reporter.report_finding(
                core,
                reporting::Finding::new(violation, command, format!("{command}(…)"), frame),
            );
        }
        let call_site = reporter.unwind_call_site(core, command);
        self.hazards
            .record_ownership_transfers(core, reporter, call_site, &transfers);
    }
}
