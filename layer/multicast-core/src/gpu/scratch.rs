//! The layer's temporary GL objects. They exist only within one call of the program, so it never
//! observes their names.

use commands::ImageLocation;
use gl_api::*;
use types::formats::Format;

const GL: Gl = Gl::DIRECT;

pub(crate) struct ScratchObject {
    /// The driver's name.
    pub name: u32,
    delete_command: Command,
}

impl ScratchObject {
    fn new(create: Command, target: Option<GLenum>, delete_command: Command) -> Self {
        let name = GL.create_object(create, target);
        Self {
            name,
            delete_command,
        }
    }

    pub fn new_buffer() -> Self {
        Self::new(Command::CreateBuffers, None, Command::DeleteBuffers)
    }

    pub fn new_framebuffer() -> Self {
        Self::new(
            Command::CreateFramebuffers,
            None,
            Command::DeleteFramebuffers,
        )
    }

    /// Attaches to this framebuffer, at `point`, the layer that the image's origin selects.
    pub fn attach_image(
        &self,
        point: GLenum,
        ImageLocation {
            name,
            target,
            level,
            origin,
        }: ImageLocation,
    ) {
        match target {
            GL_RENDERBUFFER => GL.NamedFramebufferRenderbuffer(self.name, point, target, name),
            GL_TEXTURE_1D | GL_TEXTURE_2D | GL_TEXTURE_RECTANGLE | GL_TEXTURE_2D_MULTISAMPLE => {
                GL.NamedFramebufferTexture(self.name, point, name, level)
            }
            _ => GL.NamedFramebufferTextureLayer(self.name, point, name, level, origin[2]),
        }
    }

    pub fn new_vertex_array() -> Self {
        Self::new(
            Command::CreateVertexArrays,
            None,
            Command::DeleteVertexArrays,
        )
    }

    pub fn new_empty_texture(target: GLenum) -> Self {
        Self::new(
            Command::CreateTextures,
            Some(target),
            Command::DeleteTextures,
        )
    }

    /// A complete texture of one level. `layout` is a format and type that suit `format`.
    pub fn new_texture(
        target: GLenum,
        format: GLenum,
        layout: (GLenum, GLenum),
        size: [i32; 3],
        samples: i32,
    ) -> Self {
        let texture = Self::new_empty_texture(target);
        let (name, [width, height, depth]) = (texture.name, size);
        match target {
            GL_TEXTURE_2D_MULTISAMPLE_ARRAY if is_sized(format) => {
                GL.TextureStorage3DMultisample(name, samples, format, width, height, depth, 1);
            }
            GL_TEXTURE_2D if is_sized(format) => {
                GL.TextureStorage2D(name, 1, format, width, height)
            }
            _ if is_sized(format) => GL.TextureStorage3D(name, 1, format, width, height, depth),
            _ => texture.allocate_mutable(target, format, layout, size, samples),
        }
        if samples == 0 {
            GL.TextureParameteri(name, GL_TEXTURE_MIN_FILTER, GL_NEAREST as i32);
            GL.TextureParameteri(name, GL_TEXTURE_MAG_FILTER, GL_NEAREST as i32);
        }
        texture
    }

    /// Allocates storage through the binding point, since unsized formats have no direct state
    /// access entry point.
    fn allocate_mutable(
        &self,
        target: GLenum,
        format: GLenum,
        layout: (GLenum, GLenum),
        size: [i32; 3],
        samples: i32,
    ) {
        let [width, height, depth] = size;
        let texture =
            get_texture_binding_pname(target).map_or(0, |binding| GL.get_unsigned(binding));
        let buffer = GL.get_unsigned(GL_PIXEL_UNPACK_BUFFER_BINDING);
        GL.BindTexture(target, self.name);
        GL.BindBuffer(GL_PIXEL_UNPACK_BUFFER, 0);
        let (internal, (layout, data_type), none) = (format as i32, layout, std::ptr::null());
        // SAFETY: with no data and no pixel buffer, nothing is read.
        unsafe {
            match target {
                GL_TEXTURE_2D => GL.TexImage2D(
                    target, 0, internal, width, height, 0, layout, data_type, none,
                ),
                GL_TEXTURE_2D_ARRAY => {
                    GL.TexImage3D(
                        target, 0, internal, width, height, depth, 0, layout, data_type, none,
                    );
                }
                _ => GL.TexImage3DMultisample(target, samples, format, width, height, depth, 1),
            }
        }
        GL.BindBuffer(GL_PIXEL_UNPACK_BUFFER, buffer);
        GL.BindTexture(target, texture);
    }
}

impl Drop for ScratchObject {
    fn drop(&mut self) {
        GL.delete_object(self.delete_command, self.name);
    }
}

fn is_sized(format: GLenum) -> bool {
    let has_digit = |name: &str| name.bytes().any(|byte| byte.is_ascii_digit());
    Format::from_internal_format(format).is_compressed()
        || get_constant_name(format).is_some_and(has_digit)
}
