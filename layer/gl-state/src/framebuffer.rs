//! Framebuffers, and what is attached to them.

use commands::ImageLocation;
use gl_api::*;

use crate::textures;

/// A framebuffer that is read, or drawn to.
#[derive(Clone, Copy)]
pub struct FramebufferRef {
    pub name: u32,
    /// `READ_FRAMEBUFFER` or `DRAW_FRAMEBUFFER`.
    pub(crate) target: GLenum,
    is_bound: bool,
}

/// A buffer that a framebuffer has.
#[derive(Clone, Copy)]
pub struct Attachment {
    pub framebuffer: FramebufferRef,
    /// The depth or stencil attachment, or a colour buffer as `glDrawBuffer` takes it.
    pub point: GLenum,
    /// For a colour buffer, its place among the draw buffers.
    pub(crate) index: u32,
}

impl FramebufferRef {
    /// The one that is bound to `target`, unless a name is given.
    pub fn new(gl: Gl, target: GLenum, name: Option<u32>) -> Self {
        let bound = gl.get_unsigned(match target {
            GL_READ_FRAMEBUFFER => GL_READ_FRAMEBUFFER_BINDING,
            _ => GL_DRAW_FRAMEBUFFER_BINDING,
        });
        let name = name.unwrap_or(bound);
        Self {
            name,
            target,
            is_bound: name == bound,
        }
    }

    pub fn get_parameter(self, gl: Gl, pname: GLenum) -> u32 {
        match self.is_bound {
            true => gl.query(Command::GetFramebufferParameteriv, &[self.target, pname]),
            false => gl.query(Command::GetNamedFramebufferParameteriv, &[self.name, pname]),
        }
    }

    /// The read buffer, or the draw buffers.
    pub fn get_color_buffers(self, gl: Gl) -> Vec<GLenum> {
        let (first, count) = match self.target {
            GL_READ_FRAMEBUFFER => (GL_READ_BUFFER, 1),
            _ => (GL_DRAW_BUFFER0, gl.get_unsigned(GL_MAX_DRAW_BUFFERS)),
        };
        // GL 4.5 tells these of the bound framebuffer only, and EXT_direct_state_access of any.
        let selected = |pname| match self.is_bound {
            true => gl.get_unsigned(pname),
            false => gl.query(Command::GetFramebufferParameterivEXT, &[self.name, pname]),
        };
        (first..first + count).map(selected).collect()
    }

    /// Those that `mask` selects: the colour buffers in use, then depth, then stencil.
    pub fn get_attachments(self, gl: Gl, mask: GLbitfield) -> Vec<Attachment> {
        let colors = (mask & GL_COLOR_BUFFER_BIT != 0).then(|| self.get_color_buffers(gl));
        self.attachments_with(gl, mask, colors.unwrap_or_default())
    }

    pub(crate) fn attachments_with(
        self,
        gl: Gl,
        mask: GLbitfield,
        colors: Vec<GLenum>,
    ) -> Vec<Attachment> {
        let points = colors
            .into_iter()
            .chain([GL_DEPTH_ATTACHMENT, GL_STENCIL_ATTACHMENT]);
        let all = (0..).zip(points).map(|(index, point)| Attachment {
            framebuffer: self,
            point,
            index,
        });
        all.filter(|it| it.point != GL_NONE && it.get_buffer_bit() & mask != 0)
            .filter(|it| it.get_property(gl, GL_FRAMEBUFFER_ATTACHMENT_OBJECT_TYPE) != GL_NONE)
            .collect()
    }
}

impl Attachment {
    pub fn new(framebuffer: FramebufferRef, point: GLenum) -> Self {
        Self {
            framebuffer,
            point,
            index: 0,
        }
    }

    /// Its bit in the mask of a clear or a blit.
    pub fn get_buffer_bit(self) -> GLbitfield {
        match self.point {
            GL_DEPTH_ATTACHMENT => GL_DEPTH_BUFFER_BIT,
            GL_STENCIL_ATTACHMENT => GL_STENCIL_BUFFER_BIT,
            _ => GL_COLOR_BUFFER_BIT,
        }
    }

    /// A question that does not apply fails, and so gives 0.
    pub fn get_property(self, gl: Gl, pname: GLenum) -> u32 {
        let FramebufferRef {
            name,
            target,
            is_bound,
        } = self.framebuffer;
        let point = match (name, self.point) {
            (1.., point) => point,
            (0, GL_DEPTH_ATTACHMENT) => GL_DEPTH,
            (0, GL_STENCIL_ATTACHMENT) => GL_STENCIL,
            // The colour buffers of a window all have one format, and the front left always exists.
            (0, _) => GL_FRONT_LEFT,
        };
        let (command, framebuffer) = match is_bound {
            true => (Command::GetFramebufferAttachmentParameteriv, target),
            false => (Command::GetNamedFramebufferAttachmentParameteriv, name),
        };
        gl.query(command, &[framebuffer, point, pname])
    }

    /// The image, at its first layer that is attached. `None` in a default framebuffer.
    pub fn get_image(self, gl: Gl) -> Option<ImageLocation> {
        let about = |pname| self.get_property(gl, pname);
        let kind =
            (self.framebuffer.name != 0).then(|| about(GL_FRAMEBUFFER_ATTACHMENT_OBJECT_TYPE))?;
        let name = about(GL_FRAMEBUFFER_ATTACHMENT_OBJECT_NAME);
        let mut image = ImageLocation {
            name,
            target: kind,
            level: 0,
            origin: [0; 3],
        };
        if kind == GL_TEXTURE {
            let face = get_cube_face(about(GL_FRAMEBUFFER_ATTACHMENT_TEXTURE_CUBE_MAP_FACE));
            image.target = textures::query_target(gl, name, GL_TEXTURE_2D);
            image.level = about(GL_FRAMEBUFFER_ATTACHMENT_TEXTURE_LEVEL) as i32;
            image.origin[2] =
                face.unwrap_or_else(|| about(GL_FRAMEBUFFER_ATTACHMENT_TEXTURE_LAYER)) as i32;
        }
        Some(image)
    }
}
