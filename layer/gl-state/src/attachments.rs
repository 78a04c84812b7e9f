//! The memory behind a framebuffer's attachments, and which of it the fragment operations touch.

use gl_api::*;
use types::{Access, AccessFlags, Region, Resource, Span, Usage, WindowBuffer};

use crate::framebuffer::{Attachment, FramebufferRef};
use crate::reader::{DefaultFramebuffer, StateReader};
use crate::textures::{ImageCache, ImagePart};

/// The images that a framebuffer is drawn to.
#[derive(Default)]
pub(crate) struct Attachments {
    /// Each with the index of its draw buffer.
    pub colors: Vec<(u32, ImagePart)>,
    pub depth: Option<ImagePart>,
    pub stencil: Option<ImagePart>,
    /// What all attachments have in common: nothing outside is drawn.
    pub area: Option<Region>,
}

/// The first layer of each image that `mask` selects for reading, in the bound framebuffer unless one is named.
pub(crate) fn sources(
    gl: StateReader,
    images: &mut ImageCache,
    name: Option<u32>,
    mask: GLbitfield,
) -> Vec<ImagePart> {
    let attachments =
        FramebufferRef::new(*gl, GL_READ_FRAMEBUFFER, name).get_attachments(*gl, mask);
    let first = |attachment| Some(memory_of(gl, images, attachment).first()?.layer(0));
    attachments.into_iter().filter_map(first).collect()
}

fn memory_of(gl: StateReader, images: &mut ImageCache, attachment: Attachment) -> Vec<ImagePart> {
    let Some(subresource) = attachment.get_image(*gl) else {
        let window = match attachment.framebuffer.target {
            GL_READ_FRAMEBUFFER => gl.around.read,
            _ => gl.around.draw,
        };
        let buffers = window_buffers(*gl, attachment).iter();
        return buffers.map(|&buffer| window.image(buffer)).collect();
    };
    if subresource.target == GL_RENDERBUFFER {
        return vec![ImagePart::renderbuffer(*gl, subresource.name)];
    }
    let recorded = images
        .attached_layers
        .get(&(attachment.framebuffer.name, attachment.point));
    let layer = recorded
        .filter(|it| it.0 == subresource.name && subresource.origin[2] == 0)
        .map_or(subresource.origin[2], |it| it.1);
    let attached = |image: ImagePart| {
        let is_whole = image.region.layers.length() == 1
            || attachment.get_property(*gl, GL_FRAMEBUFFER_ATTACHMENT_LAYERED) != 0;
        if is_whole {
            image
        } else {
            image.layer(layer.into())
        }
    };
    Vec::from_iter(
        images
            .level(gl, subresource.name, subresource.level.into())
            .map(attached),
    )
}

fn window_buffers(gl: Gl, attachment: Attachment) -> &'static [WindowBuffer] {
    use WindowBuffer::*;
    match attachment.point {
        GL_DEPTH_ATTACHMENT => &[Depth],
        GL_STENCIL_ATTACHMENT => &[Stencil],
        _ if attachment.framebuffer.get_parameter(gl, GL_DOUBLEBUFFER) == 0 => &[Back],
        GL_BACK | GL_BACK_LEFT => &[Back],
        GL_FRONT | GL_FRONT_LEFT => &[Front],
        GL_LEFT | GL_FRONT_AND_BACK => &[Front, Back],
        GL_BACK_RIGHT => &[BackRight],
        GL_FRONT_RIGHT => &[FrontRight],
        GL_RIGHT => &[FrontRight, BackRight],
        _ => &[],
    }
}

impl DefaultFramebuffer {
    fn image(self, buffer: WindowBuffer) -> ImagePart {
        let [x, y] =
            [self.width, self.height].map(|size| Span::from_start_and_length(0, size.into()));
        let resource = Resource::Window {
            drawable: self.id,
            buffer,
        };
        ImagePart {
            resource,
            region: Region::from_rectangle(x, y),
        }
    }

    /// What a swap reads.
    pub fn get_presented_access(self) -> Access {
        self.image(WindowBuffer::Back).read(Usage::Presented)
    }
}

/// Whether anything reaches the framebuffer at all.
pub(crate) fn rasterizes(gl: StateReader) -> bool {
    !gl.is_enabled(GL_RASTERIZER_DISCARD)
        && (!gl.around.is_compatibility || gl.value(GL_RENDER_MODE) == GL_RENDER)
}

impl Attachments {
    /// Those of the bound framebuffer, unless one is named.
    pub fn of(gl: StateReader, images: &mut ImageCache, name: Option<u32>) -> Self {
        let framebuffer = FramebufferRef::new(*gl, GL_DRAW_FRAMEBUFFER, name);
        let colors = match gl.overridden(GL_DRAW_BUFFER, 0).filter(|_| name.is_none()) {
            Some([buffer, ..]) => vec![buffer as GLenum],
            None => framebuffer.get_color_buffers(*gl),
        };
        let mut found = Self::default();
        for attachment in framebuffer.attachments_with(*gl, GLbitfield::MAX, colors) {
            for image in memory_of(gl, images, attachment) {
                match attachment.get_buffer_bit() {
                    GL_DEPTH_BUFFER_BIT => found.depth = Some(image),
                    GL_STENCIL_BUFFER_BIT => found.stencil = Some(image),
                    _ => found.colors.push((attachment.index, image)),
                }
                let area = Region::from_rectangle(image.region.x, image.region.y);
                found.area = Some(found.area.unwrap_or(area).intersection(&area));
            }
        }
        found
    }

    /// The colour images that are not masked out, of one draw buffer or of all.
    pub fn writable_colors(
        &self,
        gl: StateReader,
        only: Option<u32>,
    ) -> impl Iterator<Item = ImagePart> {
        let is_written = move |index| {
            only.is_none_or(|only| only == index)
                && gl.values_at(GL_COLOR_WRITEMASK, index) != [0; 4]
        };
        let written = self
            .colors
            .iter()
            .filter(move |(index, _)| is_written(*index));
        written.map(|&(_, image)| image)
    }

    /// What the tests and writes of fragments touch, anywhere in the attachments.
    pub fn add_fragment_accesses(&self, gl: StateReader, out: &mut Vec<Access>) {
        if !rasterizes(gl) {
            return;
        }
        let colors = self.writable_colors(gl, None);
        out.extend(colors.map(|image| image.write(Usage::Attachment)));
        if let Some(image) = self.depth.filter(|_| gl.is_enabled(GL_DEPTH_TEST)) {
            let writes = gl.value(GL_DEPTH_WRITEMASK) != 0;
            let usage = match gl.value(GL_DEPTH_FUNC) {
                GL_ALWAYS | GL_NEVER => Usage::Attachment,
                _ => Usage::DepthTest,
            };
            out.push(Access {
                writes,
                ..image.read(usage)
            });
        }
        if let Some(image) = self.stencil.filter(|_| gl.is_enabled(GL_STENCIL_TEST)) {
            let writes = stencil_test_writes(gl);
            out.push(Access {
                writes,
                flags: AccessFlags {
                    is_stencil_only: true,
                    ..AccessFlags::default()
                },
                ..image.read(Usage::Attachment)
            });
        }
    }
}

fn stencil_test_writes(gl: StateReader) -> bool {
    let front = [
        GL_STENCIL_FAIL,
        GL_STENCIL_PASS_DEPTH_FAIL,
        GL_STENCIL_PASS_DEPTH_PASS,
    ];
    let back = [
        GL_STENCIL_BACK_FAIL,
        GL_STENCIL_BACK_PASS_DEPTH_FAIL,
        GL_STENCIL_BACK_PASS_DEPTH_PASS,
    ];
    let faces = [
        (GL_STENCIL_WRITEMASK, front),
        (GL_STENCIL_BACK_WRITEMASK, back),
    ];
    faces.into_iter().any(|(mask, operations)| {
        gl.value(mask) != 0 && operations.iter().any(|&pname| gl.value(pname) != GL_KEEP)
    })
}
