//! One captured frame in memory, and the points at which its images are read back.

use std::sync::Arc;

use commands::{ImageLocation, Multicast};
use gl_api::Class;
use gl_state::snapshots;
use log_format::ImageRole;
use multicast_core::{ColorBuffer, Context, Drawable, Readback};
use types::ObjectKind;

use super::copies;
use super::timeline::FrameTimeline;

/// The maximum number of images for each [`ImageRole`].
const MAX_IMAGES: usize = 12;

#[derive(Clone, Default)]
pub struct RecordedFrame {
    pub number: u64,
    pub gpus: u32,
    pub timeline: FrameTimeline,
    pub images: Vec<RecordedImage>,
    /// Whether a call site had its first finding in this frame.
    pub has_new_finding: bool,
    /// The calls so far that may have changed an image on the GPU that ran them.
    pub write_count: u64,
    /// Whether a swap that ended no frame has provided the window's image.
    pub has_mirror: bool,
}

#[derive(Clone)]
pub struct RecordedImage {
    pub role: ImageRole,
    /// `None` for the default framebuffer.
    pub location: Option<ImageLocation>,
    pub label: Option<String>,
    pub readback: Option<Readback>,
    /// The value of [`RecordedFrame::write_count`] when the image was last read back.
    write_count_at_readback: u64,
    is_deleted: bool,
}

impl RecordedImage {
    pub fn get_object_kind(location: ImageLocation) -> ObjectKind {
        match location.class() {
            Class::Renderbuffer => ObjectKind::Renderbuffer,
            _ => ObjectKind::Texture,
        }
    }

    fn read_back(&mut self, core: &mut Context) {
        self.readback = match self.location {
            Some(location) => core.read_image(location),
            None => (core.window.surfaces().cloned())
                .and_then(|surfaces| core.read_drawable(surfaces.read, ColorBuffer::Read)),
        };
    }
}

impl RecordedFrame {
    /// Returns whether every GPU has finished the readbacks of all images.
    pub fn is_complete(&self) -> bool {
        let mut readbacks = self.images.iter().flat_map(|image| &image.readback);
        readbacks.all(|slots| slots.iter().all(|slot| slot.get().is_some()))
    }

    /// Reads back the sources of a copy between GPUs, and records its destinations for a later
    /// readback. A source is not read again for an immediately following copy, since the first copy
    /// may have written to it.
    pub fn before_copy(&mut self, core: &mut Context, multicast: &Multicast) {
        if !core.gpus.can_query() {
            return;
        }
        let ([sources, destinations], write_count) = (
            core.gpus
                .query_state(|gl| copies::get_endpoints(gl, multicast)),
            self.write_count,
        );
        for location in sources {
            if let Some(image) = self.get_or_add_image(core, ImageRole::Source, location)
                && (image.readback.is_none() || image.write_count_at_readback != write_count)
            {
                image.write_count_at_readback = write_count;
                image.read_back(core);
            }
        }
        for location in destinations.into_iter().flatten() {
            self.get_or_add_image(core, ImageRole::Destination, Some(location));
        }
    }

    pub fn before_deletion(&mut self, core: &mut Context, class: Class, names: &[u32]) {
        let is_named =
            |location: ImageLocation| location.class() == class && names.contains(&location.name);
        for image in self.images.iter_mut().filter(|image| !image.is_deleted) {
            image.is_deleted = image.location.is_some_and(is_named);
            if image.is_deleted && image.role == ImageRole::Destination {
                image.read_back(core);
            }
        }
    }

    /// Reads back the images that represent the end of the frame.
    pub fn read_back_results(
        &mut self,
        core: &mut Context,
        presented: Option<(&Arc<Drawable>, ColorBuffer)>,
    ) {
        self.gpus = core.gpus.count();
        for image in &mut self.images {
            if image.role == ImageRole::Destination && !image.is_deleted {
                image.read_back(core);
            }
        }
        if let Some((drawable, side)) = presented
            && let Some(image) = self.get_or_add_image(core, ImageRole::Framebuffer, None)
        {
            image.readback = core.read_drawable(drawable.clone(), side);
        }
    }

    pub fn read_back_headset_images(
        &mut self,
        core: &mut Context,
        locations: Option<&[ImageLocation]>,
    ) {
        if locations.is_some() && !self.has_mirror {
            // The framebuffer image was read only in case the run had no frames.
            self.images
                .retain(|image| image.role != ImageRole::Framebuffer);
        }
        for &location in locations.unwrap_or_default() {
            if let Some(image) = self.get_or_add_image(core, ImageRole::Headset, Some(location))
                && image.readback.is_none()
            {
                image.read_back(core);
            }
        }
    }

    pub fn read_back_mirror(&mut self, core: &mut Context, drawable: &Arc<Drawable>) {
        self.has_mirror = true;
        if let Some(image) = self.get_or_add_image(core, ImageRole::Framebuffer, None) {
            image.readback = core.read_drawable(drawable.clone(), ColorBuffer::Back);
        }
    }

    /// Returns the image with `role` and `location`, adding it if it is new. Returns `None` if the
    /// role already has [`MAX_IMAGES`].
    fn get_or_add_image(
        &mut self,
        core: &mut Context,
        role: ImageRole,
        location: Option<ImageLocation>,
    ) -> Option<&mut RecordedImage> {
        let is_match = |image: &RecordedImage| {
            (image.role, image.location, image.is_deleted) == (role, location, false)
        };
        if let Some(index) = self.images.iter().position(is_match) {
            return self.images.get_mut(index);
        }
        if self
            .images
            .iter()
            .filter(|image| image.role == role)
            .count()
            == MAX_IMAGES
        {
            return None;
        }
        let label =
            (location.filter(|_| core.gpus.features().has_debug_output)).and_then(|location| {
                core.gpus.query_state(|gl| {
                    snapshots::get_label(
                        gl,
                        RecordedImage::get_object_kind(location),
                        location.name,
                    )
                })
            });
        self.images.push(RecordedImage {
            role,
            location,
            label,
            readback: None,
            write_count_at_readback: 0,
            is_deleted: false,
        });
        self.images.last_mut()
    }
}
