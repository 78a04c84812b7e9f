//! Reads every GPU's instance of an image into the layer's memory, for `capture`.
//!
//! Each GPU reads at that point of its own work, so the program waits for none of them.

use std::ffi::c_void;
use std::sync::{Arc, OnceLock};

use commands::ImageLocation;
use gl_api::*;
use gl_state::{buffers, textures};
use types::GpuMask;

use super::drawable::Drawable;
use super::surfaces::Window;
use super::view::{self, is_front};
use crate::gpu::context::Gpu;
use crate::gpu::scratch::ScratchObject;
use crate::gpus::set::Gpus;
use crate::platform::{Size, Surface};
use crate::transfer::encoding::{Encoding, query_internal_format};
use crate::transfer::image::{self, copy_image};
use crate::transfer::pixel_state::{Direction, with_default_pixel_state};

const GL: Gl = Gl::DIRECT;

/// Eight bits for each channel, the bottom row first.
pub struct Snapshot {
    pub size: Size,
    pub channels: Channels,
    pub bytes: Vec<u8>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Channels {
    Rgba,
    Bgra,
    /// Depth or stencil.
    Grey,
}

/// One slot per GPU, filled when that GPU reaches the readback: with `None` if it cannot read the
/// image.
pub type Readback = Arc<[OnceLock<Option<Snapshot>>]>;

/// Which colour buffer of a drawable contains its image.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ColorBuffer {
    Back,
    /// The one that the program draws to.
    Drawn,
    /// The one that the program reads from.
    Read,
}

pub(crate) fn read_image_instances(gpus: &mut Gpus, image: ImageLocation) -> Readback {
    read_on_each_gpu(gpus, move |gpu| {
        read_image(gpu, image::translate_image(gpu, image))
    })
}

pub(crate) fn read_drawable_instances(
    gpus: &mut Gpus,
    window: &Window,
    drawable: Arc<Drawable>,
    side: ColorBuffer,
) -> Readback {
    if !gpus.is_linked() {
        drawable.poll_size();
    }
    view::restore_images(gpus, window);
    let size = drawable.size();
    let is_bound = (window.surfaces()).is_some_and(|surfaces| {
        Arc::ptr_eq(&surfaces.read, &drawable) && Arc::ptr_eq(&surfaces.draw, &drawable)
    });
    read_on_each_gpu(gpus, move |gpu| {
        // The helper context is slow to enter.
        if is_bound {
            return read_default_framebuffer(gpu, size, side);
        }
        let surface = drawable.get_handle(gpu.index)?;
        gpu.run_in_helper(Some((surface, surface)), |gpu| {
            read_default_framebuffer(gpu, size, side)
        })?
    })
}

fn read_on_each_gpu(
    gpus: &mut Gpus,
    read: impl Fn(&mut Gpu) -> Option<Snapshot> + Send + Sync + 'static,
) -> Readback {
    let all = gpus.linked().intersection(GpuMask::all(gpus.count()));
    let readback: Readback = all.iter().map(|_| OnceLock::new()).collect();
    let slots = readback.clone();
    let fill = Arc::new(move |gpu: &mut Gpu| {
        _ = slots[gpu.index.get()].set(gpu.run_hiding_errors(&read).0)
    });
    // The others start first, since this thread may have to do GPU 0's part.
    let (queued, for_queued) = (gpus.get_queued_gpus(), fill.clone());
    gpus.post_task(all.intersection(queued), move |gpu| for_queued(gpu));
    gpus.publish_batch(true);
    gpus.post_task(all.without(queued), move |gpu| fill(gpu));
    readback
}

/// Allocates a snapshot and calls `transfer` with its capacity in bytes and its address.
fn read_pixels(
    gpu: &Gpu,
    size: Size,
    channels: Channels,
    transfer: impl FnOnce(i32, *mut c_void),
) -> Option<Snapshot> {
    let depth = if channels == Channels::Grey { 1 } else { 4 };
    let capacity = size.width.checked_mul(size.height)?.checked_mul(depth)?;
    let mut bytes = buffers::try_allocate_zeroed(capacity.try_into().ok()?)?;
    // Clear the errors of earlier queries that did not apply.
    GL.GetError();
    let mut error = GL_NO_ERROR;
    with_default_pixel_state(gpu, Direction::Pack, || {
        transfer(capacity, bytes.as_mut_ptr().cast());
        error = GL.GetError();
    });
    (capacity > 0 && error == GL_NO_ERROR).then_some(Snapshot {
        size,
        channels,
        bytes,
    })
}

fn read_default_framebuffer(gpu: &Gpu, size: Size, side: ColorBuffer) -> Option<Snapshot> {
    let [draw, read] = [GL_DRAW_FRAMEBUFFER_BINDING, GL_READ_FRAMEBUFFER_BINDING]
        .map(|pname| GL.get_unsigned(pname));
    let converts = GL.is_enabled(GL_FRAMEBUFFER_SRGB);
    GL.BindFramebuffer(GL_FRAMEBUFFER, 0);
    GL.set_enabled(GL_FRAMEBUFFER_SRGB, false);
    let saved_buffer = GL.get_unsigned(GL_READ_BUFFER);
    let requested_buffer = match side {
        ColorBuffer::Read => saved_buffer,
        _ if GL.get_integer(GL_DOUBLEBUFFER) == 0 && saved_buffer != GL_NONE => saved_buffer,
        ColorBuffer::Drawn if is_front(GL.get_unsigned(GL_DRAW_BUFFER)) => GL_FRONT,
        _ => GL_BACK,
    };
    let set_read_buffer = |buffer| {
        if saved_buffer != requested_buffer {
            GL.ReadBuffer(buffer);
        }
    };
    set_read_buffer(requested_buffer);
    // The driver's own order is a plain copy.
    let (channels, format) = match GL.get_unsigned(GL_IMPLEMENTATION_COLOR_READ_FORMAT) {
        GL_BGRA => (Channels::Bgra, GL_BGRA),
        _ => (Channels::Rgba, GL_RGBA),
    };
    // SAFETY: the capacity covers these pixels, tightly packed.
    let pixels = read_pixels(gpu, size, channels, |_, into| unsafe {
        GL.ReadPixels(
            0,
            0,
            size.width,
            size.height,
            format,
            GL_UNSIGNED_BYTE,
            into,
        )
    });
    set_read_buffer(saved_buffer);
    GL.set_enabled(GL_FRAMEBUFFER_SRGB, converts);
    GL.BindFramebuffer(GL_DRAW_FRAMEBUFFER, draw);
    GL.BindFramebuffer(GL_READ_FRAMEBUFFER, read);
    pixels
}

/// Reads the layer of `image` that its origin selects. For a 1D array, reads all layers as rows.
fn read_image(gpu: &mut Gpu, mut image: ImageLocation) -> Option<Snapshot> {
    let width =
        textures::get_image_property(GL, &image, [GL_TEXTURE_WIDTH, GL_RENDERBUFFER_WIDTH]) as i32;
    let height =
        textures::get_image_property(GL, &image, [GL_TEXTURE_HEIGHT, GL_RENDERBUFFER_HEIGHT])
            as i32;
    let (internal, encoding) = (
        query_internal_format(GL, &image),
        Encoding::from_image(GL, &image),
    );
    let is_integer = encoding.transfer_format == internal
        && matches!(encoding.component_type, GL_INT | GL_UNSIGNED_INT);
    let (channels, format) = match encoding.layout.0 {
        GL_DEPTH_COMPONENT | GL_DEPTH_STENCIL => (Channels::Grey, GL_DEPTH_COMPONENT),
        GL_STENCIL_INDEX => (Channels::Grey, GL_STENCIL_INDEX),
        _ if is_integer => (Channels::Rgba, GL_RGBA_INTEGER),
        _ => (Channels::Rgba, GL_RGBA),
    };
    let size = [width, height, 1];
    let staging = (image.target == GL_RENDERBUFFER || encoding.samples > 0)
        .then(|| ScratchObject::new_texture(GL_TEXTURE_2D, internal, encoding.layout, size, 0));
    if let Some(texture) = &staging {
        let to = ImageLocation {
            name: texture.name,
            target: GL_TEXTURE_2D,
            level: 0,
            origin: [0; 3],
        };
        match encoding.samples {
            0 => copy_image(image, to, size),
            _ => gpu.run_in_helper(None, |_| resolve_samples(image, to, size, format))??,
        }
        image = to;
    }
    let (name, level, layer) = (image.name, image.level, image.origin[2]);
    // SAFETY: GL is given the capacity.
    read_pixels(
        gpu,
        Size { width, height },
        channels,
        |capacity, into| unsafe {
            #[rustfmt::skip]
            GL.GetTextureSubImage(name, level, 0, 0, layer, width, height, 1, format, GL_UNSIGNED_BYTE, capacity, into);
        },
    )
}

fn resolve_samples(
    from: ImageLocation,
    to: ImageLocation,
    [width, height, _]: [i32; 3],
    format: GLenum,
) -> Option<()> {
    let (attachment, bit) = match format {
        GL_DEPTH_COMPONENT => (GL_DEPTH_ATTACHMENT, GL_DEPTH_BUFFER_BIT),
        GL_STENCIL_INDEX => (GL_STENCIL_ATTACHMENT, GL_STENCIL_BUFFER_BIT),
        _ => (GL_COLOR_ATTACHMENT0, GL_COLOR_BUFFER_BIT),
    };
    let [source, destination] = [from, to].map(|image| {
        let framebuffer = ScratchObject::new_framebuffer();
        framebuffer.attach_image(attachment, image);
        framebuffer
    });
    #[rustfmt::skip]
    GL.BlitNamedFramebuffer(source.name, destination.name, 0, 0, width, height, 0, 0, width, height, bit, GL_NEAREST);
    (GL.GetError() == GL_NO_ERROR).then_some(())
}
