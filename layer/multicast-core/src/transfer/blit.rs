//! The blit from one GPU's read framebuffer to another's draw framebuffer.
//!
//! The source's pixels move unchanged into textures on the destination, which then does the blit
//! itself, with its own scissor, scaling and conditional rendering.

use std::mem::ManuallyDrop;
use std::sync::Arc;

use commands::{Blit, ImageLocation, NameMap};
use gl_api::*;
use gl_state::{Attachment, FramebufferRef, textures};
use locks::{Mutex, rank};
use types::GpuIndex;
use vulkan_link::LinkMemory;

use super::copies::send_chunks;
use super::encoding::Encoding;
use super::image;
use super::lifetimes::{CopyEnd, Lifetimes, with_retained_names};
use super::multisample;
use super::payload::{Payload, Transfer};
use super::planes::query_planes;
use super::texels::PackedTexels;
use crate::gpu::context::Gpu;
use crate::gpu::scratch::ScratchObject;
use crate::gpus::set::Gpus;
use crate::platform::Size;
use crate::queue::executor::OutOfOrderExecutor;
use crate::queue::fence::Awaited;

const GL: Gl = Gl::DIRECT;

struct BlitPayload {
    blit: Blit,
    framebuffer: u32,
    read_buffer: GLenum,
    size: Size,
    /// The origin of the source region that the blit can read.
    origin: [i32; 2],
    planes: Vec<Plane>,
    /// Whether the source's driver must decode sRGB. Some drivers report such a window as linear
    /// but decode it anyway.
    decodes_srgb: bool,
    /// The image at each attachment point, for an out-of-order blit, by which time the source's
    /// framebuffer may have changed. `None` for a default framebuffer.
    images: Option<Vec<(GLenum, ImageLocation)>>,
}

/// One of the source's buffers; depth and stencil together where they are packed.
struct Plane {
    attachment: GLenum,
    bits: GLbitfield,
    texels: PackedTexels,
}

/// `default_size` is that of the default framebuffer that is read.
pub(crate) fn run_blit(
    gpus: &mut Gpus,
    lifetimes: &Lifetimes,
    [source, destination]: [GpuIndex; 2],
    blit: Blit,
    default_size: Size,
) {
    if source == destination {
        let bound = || {
            [GL_READ_FRAMEBUFFER_BINDING, GL_DRAW_FRAMEBUFFER_BINDING]
                .map(|pname| GL.get_unsigned(pname))
        };
        let targets = gpus.get_targets(source.mask());
        return gpus.post_task(targets, move |gpu| {
            gpu.run_unsuppressed(|_| blit.run(GL, bound()))
        });
    }
    let (gate, stalled) = (gpus.create_copy_gate(&Vec::new()), gpus.get_stalled_gpus());
    let is_out_of_order =
        gate.is_some() || stalled.contains(source) || stalled.contains(destination);
    let payload =
        Arc::new(gpus.query_state(|gl| BlitPayload::new(gl, blit, default_size, is_out_of_order)));
    if payload.byte_size() == 0 {
        return;
    }
    if !is_out_of_order {
        if gpus.has_wait_before_signal() {
            // What the destination waits for may write to the source, out of the order of its queue.
            gpus.order_gpus(destination.mask(), source.mask());
        }
        return send_chunks(
            gpus,
            source,
            destination.mask(),
            Band::split_payload(&payload),
        );
    }
    // The destination may reach the blit much later, so the data is transferred in one chunk.
    let Some(transfer) = Transfer::new(gpus, payload) else {
        return;
    };
    let to_pack = transfer.clone();
    // The blit is the destination's work: it reads the source's contents at the time the
    // destination reaches it.
    let images = transfer.payload.images.iter().flatten();
    let ends: Vec<CopyEnd> = images
        .map(|(_, image)| lifetimes.get_copy_end(gpus, (image.class(), image.name), image.level))
        .collect();
    if transfer.payload.framebuffer == 0 {
        gpus.record_blit_from_drawable();
    }
    let mut awaited = Awaited::from_points(gpus.insert_sync_points(destination.mask()));
    awaited.extend(Awaited::from_points(
        gpus.insert_sync_points_before_stalls(source.mask()),
    ));
    awaited.extend(gate.clone().map(Awaited::Gate));
    let work = move |executor: &OutOfOrderExecutor| {
        executor.run_on(source, |gpu| {
            match ends.iter().all(|end| end.lifetime.is_present(source)) {
                true => with_retained_names(gpu, &ends, |gpu| to_pack.pack(gpu)),
                false => to_pack.clear(),
            }
            gpu.finish();
        })
    };
    let packed = gpus.run_out_of_order(destination, source.mask(), awaited, Vec::new(), work);
    gpus.record_deferred_copy(gate, &Vec::new(), packed.as_ref());
    if let Some(packed) = packed {
        gpus.enqueue_wait(destination, vec![packed]);
    }
    gpus.post_task(destination.mask(), move |gpu| transfer.unpack(gpu));
}

impl Plane {
    fn create_framebuffer(&self, image: ImageLocation) -> ScratchObject {
        let framebuffer = ScratchObject::new_framebuffer();
        framebuffer.attach_image(self.attachment, image);
        if self.bits != GL_COLOR_BUFFER_BIT {
            GL.NamedFramebufferDrawBuffer(framebuffer.name, GL_NONE);
            GL.NamedFramebufferReadBuffer(framebuffer.name, GL_NONE);
        }
        framebuffer
    }

    /// Returns the blit mask for the whole plane. Drivers copy packed depth and stencil exactly
    /// only if both are requested.
    fn get_full_mask(&self) -> GLbitfield {
        match self.attachment {
            GL_DEPTH_STENCIL_ATTACHMENT => GL_DEPTH_BUFFER_BIT | GL_STENCIL_BUFFER_BIT,
            _ => self.bits,
        }
    }
}

impl BlitPayload {
    fn new(gl: Gl, blit: Blit, default_size: Size, is_out_of_order: bool) -> Self {
        let source = FramebufferRef::new(gl, GL_READ_FRAMEBUFFER, None);
        let attachments = source.get_attachments(gl, GLbitfield::MAX);
        let extents = (attachments.iter())
            .filter_map(|attachment| Some(textures::get_extent(gl, &attachment.get_image(gl)?)));
        let size = extents
            .reduce(|a, b| [0, 1, 2].map(|axis| a[axis].min(b[axis])))
            .map_or(default_size, |[width, height, _]| Size { width, height });
        // One pixel more on each side, which a linear filter reads.
        let span = |axis: usize, limit: i32| {
            let (a, b) = (i64::from(blit.from[axis]), i64::from(blit.from[axis + 2]));
            [a.min(b) - 1, a.max(b) + 1].map(|edge| edge.clamp(0, limit.into()) as i32)
        };
        let ([left, right], [bottom, top]) = (span(0, size.width), span(1, size.height));
        let (mut planes, mut offset) = (Vec::new(), 0);
        let mut decodes_srgb = false;
        for (attachment, bits, mut encoding) in query_planes(
            gl,
            &attachments,
            source.get_parameter(gl, GL_SAMPLES) as i32,
        ) {
            if source.name == 0
                && encoding.transfer_format == GL_RGBA8
                && gl.is_enabled(GL_FRAMEBUFFER_SRGB)
            {
                encoding = Encoding::new(
                    GL_RGBA32F,
                    [32, 32, 32, 32, 0, 0, 0, 0],
                    GL_FLOAT,
                    encoding.samples,
                );
                decodes_srgb = true;
            }
            let (bits, size) = (bits & blit.mask, [right - left, top - bottom, 1]);
            if bits != 0 {
                let texels = PackedTexels {
                    encoding,
                    size,
                    offset,
                };
                offset += texels.byte_size().next_multiple_of(16);
                planes.push(Plane {
                    attachment,
                    bits,
                    texels,
                });
            }
        }
        // An image that stays attached after its deletion has no name by which to find it.
        let get_named_image = |attachment: &Attachment| {
            let point = match attachment.get_buffer_bit() {
                GL_COLOR_BUFFER_BIT => GL_COLOR_ATTACHMENT0,
                _ => attachment.point,
            };
            let image = attachment
                .get_image(gl)
                .filter(|image| textures::get_extent(gl, image)[0] > 0)?;
            Some((point, image))
        };
        let has_images = is_out_of_order && source.name != 0;
        Self {
            images: has_images
                .then(|| attachments.iter().map(get_named_image).collect())
                .flatten(),
            blit,
            framebuffer: source.name,
            read_buffer: gl.get_unsigned(GL_READ_BUFFER),
            size,
            origin: [left, bottom],
            planes,
            decodes_srgb,
        }
    }

    /// Creates a staging texture of the source's size for `plane`. Returns it with the location of
    /// the plane's texels.
    fn create_staging_texture(&self, plane: &Plane) -> (ScratchObject, ImageLocation) {
        let whole = PackedTexels {
            size: [self.size.width, self.size.height, 1],
            ..plane.texels
        };
        let (texture, image) = whole.create_staging_texture();
        let origin = [self.origin[0], self.origin[1], 0];
        (texture, ImageLocation { origin, ..image })
    }

    /// On the source GPU: copies the texels of `plane` into a new staging texture.
    fn copy_to_staging(&self, gpu: &mut Gpu, plane: &Plane) -> (ScratchObject, ImageLocation) {
        let rebuilt = (self.images.as_ref()).map(|images| create_framebuffer(gpu, images));
        let (source, read_buffer) = match &rebuilt {
            Some((framebuffer, read_buffer)) => (framebuffer.name, *read_buffer),
            None => (
                gpu.names.to_driver(Class::Framebuffer, self.framebuffer),
                self.read_buffer,
            ),
        };
        let (texture, image) = self.create_staging_texture(plane);
        let framebuffer = plane.create_framebuffer(image);
        let ([x, y], [width, height, _]) = (self.origin, plane.texels.size);
        let (from, mask) = ([x, y, x + width, y + height], plane.get_full_mask());
        let copy = Blit {
            from,
            to: from,
            mask,
            filter: GL_NEAREST,
            ..self.blit
        };
        let run = || copy.run(GL, [source, framebuffer.name]);
        gpu.run_unconditionally(|| {
            with_default_blit_state(source, read_buffer, self.decodes_srgb, run)
        });
        (texture, image)
    }

    /// On the destination GPU: runs the program's blit from the filled staging texture `image`.
    fn blit_from_staging(&self, gpu: &mut Gpu, plane: &Plane, image: ImageLocation) {
        let destination = GL.get_unsigned(GL_DRAW_FRAMEBUFFER_BINDING);
        // The helper context's writes are guaranteed to be visible only if the texture is attached
        // afterwards.
        let framebuffer = plane.create_framebuffer(image);
        let blit = Blit {
            mask: plane.bits,
            ..self.blit
        };
        gpu.run_unsuppressed(|_| blit.run(GL, [framebuffer.name, destination]));
    }
}

impl Payload for BlitPayload {
    fn byte_size(&self) -> usize {
        (self.planes.last()).map_or(0, |plane| plane.texels.offset + plane.texels.byte_size())
    }

    fn pack(&self, gpu: &mut Gpu, memory: &LinkMemory) {
        for plane in &self.planes {
            let (_texture, image) = self.copy_to_staging(gpu, plane);
            multisample::read_texels(gpu, &plane.texels, image, memory);
        }
    }

    fn unpack(&self, gpu: &mut Gpu, memory: &LinkMemory) {
        for plane in &self.planes {
            let (_texture, image) = self.create_staging_texture(plane);
            multisample::write_texels(gpu, &plane.texels, image, memory);
            self.blit_from_staging(gpu, plane, image);
        }
    }
}

/// Some rows of one plane.
struct Band {
    payload: Arc<BlitPayload>,
    plane: usize,
    first_row: i32,
    texels: PackedTexels,
    /// The plane's staging textures on the source and the destination, retained from its first band
    /// to its last.
    staging_textures: Arc<[RetainedScratch; 2]>,
}

/// Only the owning GPU may delete the texture, so it is leaked if the last band never runs.
type RetainedScratch = Mutex<rank::Leaf, Option<(ManuallyDrop<ScratchObject>, ImageLocation)>>;

impl Band {
    fn split_payload(payload: &Arc<BlitPayload>) -> Vec<Arc<Self>> {
        let mut bands = Vec::new();
        for (index, plane) in payload.planes.iter().enumerate() {
            let ([width, height, _], rows) =
                (plane.texels.size, plane.texels.count_bands_per_chunk(1));
            let staging_textures = Arc::<[RetainedScratch; 2]>::default();
            bands.extend((0..height).step_by(rows).map(|first_row| {
                let size = [width, (height - first_row).min(rows as i32), 1];
                Arc::new(Self {
                    payload: payload.clone(),
                    plane: index,
                    first_row,
                    texels: PackedTexels {
                        size,
                        offset: 0,
                        ..plane.texels
                    },
                    staging_textures: staging_textures.clone(),
                })
            }));
        }
        bands
    }

    /// Runs `transfer` on this band's rows of the staging texture of `side`. Returns that texture
    /// after the last band.
    fn transfer_rows(
        &self,
        gpu: &mut Gpu,
        side: usize,
        create_texture: impl FnOnce(&mut Gpu) -> (ScratchObject, ImageLocation),
        transfer: impl FnOnce(&mut Gpu, ImageLocation),
    ) -> Option<(ScratchObject, ImageLocation)> {
        let retained = self.staging_textures[side].lock().take();
        let (texture, image) = retained.map_or_else(
            || create_texture(gpu),
            |(texture, image)| (ManuallyDrop::into_inner(texture), image),
        );
        let mut subresource = image;
        subresource.origin[1] += self.first_row;
        transfer(gpu, subresource);
        if self.first_row + self.texels.size[1] == self.payload.planes[self.plane].texels.size[1] {
            return Some((texture, image));
        }
        *self.staging_textures[side].lock() = Some((ManuallyDrop::new(texture), image));
        None
    }
}

impl Payload for Band {
    fn byte_size(&self) -> usize {
        self.texels.byte_size()
    }

    fn pack(&self, gpu: &mut Gpu, memory: &LinkMemory) {
        let take = |gpu: &mut Gpu| {
            self.payload
                .copy_to_staging(gpu, &self.payload.planes[self.plane])
        };
        self.transfer_rows(gpu, 0, take, |gpu, subresource| {
            multisample::read_texels(gpu, &self.texels, subresource, memory)
        });
    }

    fn unpack(&self, gpu: &mut Gpu, memory: &LinkMemory) {
        let plane = &self.payload.planes[self.plane];
        let write = |gpu: &mut Gpu, subresource| {
            multisample::write_texels(gpu, &self.texels, subresource, memory)
        };
        if let Some((_texture, image)) = self.transfer_rows(
            gpu,
            1,
            |_| self.payload.create_staging_texture(plane),
            write,
        ) {
            self.payload.blit_from_staging(gpu, plane, image);
        }
    }
}

/// Creates a framebuffer with `images` attached. Returns it with its read buffer.
fn create_framebuffer(gpu: &Gpu, images: &[(GLenum, ImageLocation)]) -> (ScratchObject, GLenum) {
    let framebuffer = ScratchObject::new_framebuffer();
    for &(point, image) in images {
        framebuffer.attach_image(point, image::translate_image(gpu, image));
    }
    let color = images
        .iter()
        .find(|attachment| attachment.0 == GL_COLOR_ATTACHMENT0);
    (
        framebuffer,
        color.map_or(GL_NONE, |attachment| attachment.0),
    )
}

/// Runs `blit` with none of the program's state that would clip or convert it.
fn with_default_blit_state(
    source: u32,
    read_buffer: GLenum,
    decodes_srgb: bool,
    blit: impl FnOnce(),
) {
    let scissors = GL.IsEnabledi(GL_SCISSOR_TEST, 0) != 0;
    let converts = GL.is_enabled(GL_FRAMEBUFFER_SRGB);
    // After a stall, the program may have gone on to other buffers.
    let bound = GL.get_unsigned(GL_READ_FRAMEBUFFER_BINDING);
    GL.BindFramebuffer(GL_READ_FRAMEBUFFER, source);
    let saved_buffer = GL.get_unsigned(GL_READ_BUFFER);
    let set_read_buffer = |buffer| {
        if saved_buffer != read_buffer {
            GL.ReadBuffer(buffer);
        }
    };
    set_read_buffer(read_buffer);
    GL.Disablei(GL_SCISSOR_TEST, 0);
    GL.set_enabled(GL_FRAMEBUFFER_SRGB, decodes_srgb);
    blit();
    GL.set_enabled(GL_FRAMEBUFFER_SRGB, converts);
    if scissors {
        GL.Enablei(GL_SCISSOR_TEST, 0);
    }
    set_read_buffer(saved_buffer);
    GL.BindFramebuffer(GL_READ_FRAMEBUFFER, bound);
}
