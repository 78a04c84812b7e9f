//! The targets of buffers and textures.

use crate::display::get_constant_name;
use crate::generated::constants::*;
use crate::word::GLenum;

/// Returns the `pname` that queries the binding of `target`, or `None` if it is not a buffer
/// target.
pub fn get_buffer_binding_pname(target: GLenum) -> Option<GLenum> {
    Some(match target {
        GL_ARRAY_BUFFER => GL_ARRAY_BUFFER_BINDING,
        GL_ATOMIC_COUNTER_BUFFER => GL_ATOMIC_COUNTER_BUFFER_BINDING,
        GL_COPY_READ_BUFFER | GL_COPY_WRITE_BUFFER | GL_TEXTURE_BUFFER => target,
        GL_DISPATCH_INDIRECT_BUFFER => GL_DISPATCH_INDIRECT_BUFFER_BINDING,
        GL_DRAW_INDIRECT_BUFFER => GL_DRAW_INDIRECT_BUFFER_BINDING,
        GL_ELEMENT_ARRAY_BUFFER => GL_ELEMENT_ARRAY_BUFFER_BINDING,
        GL_PARAMETER_BUFFER => GL_PARAMETER_BUFFER_BINDING,
        GL_PIXEL_PACK_BUFFER => GL_PIXEL_PACK_BUFFER_BINDING,
        GL_PIXEL_UNPACK_BUFFER => GL_PIXEL_UNPACK_BUFFER_BINDING,
        GL_QUERY_BUFFER => GL_QUERY_BUFFER_BINDING,
        GL_SHADER_STORAGE_BUFFER => GL_SHADER_STORAGE_BUFFER_BINDING,
        GL_TRANSFORM_FEEDBACK_BUFFER => GL_TRANSFORM_FEEDBACK_BUFFER_BINDING,
        GL_UNIFORM_BUFFER => GL_UNIFORM_BUFFER_BINDING,
        GL_UNIFORM_BUFFER_EXT => GL_UNIFORM_BUFFER_BINDING_EXT,
        _ => return None,
    })
}

/// Returns the `pname` that queries the binding of `target`, or `None` if it is not the target of a
/// whole texture.
pub fn get_texture_binding_pname(target: GLenum) -> Option<GLenum> {
    Some(match target {
        GL_TEXTURE_1D => GL_TEXTURE_BINDING_1D,
        GL_TEXTURE_2D => GL_TEXTURE_BINDING_2D,
        GL_TEXTURE_3D => GL_TEXTURE_BINDING_3D,
        GL_TEXTURE_1D_ARRAY => GL_TEXTURE_BINDING_1D_ARRAY,
        GL_TEXTURE_2D_ARRAY => GL_TEXTURE_BINDING_2D_ARRAY,
        GL_TEXTURE_RECTANGLE => GL_TEXTURE_BINDING_RECTANGLE,
        GL_TEXTURE_BUFFER => GL_TEXTURE_BINDING_BUFFER,
        GL_TEXTURE_CUBE_MAP => GL_TEXTURE_BINDING_CUBE_MAP,
        GL_TEXTURE_CUBE_MAP_ARRAY => GL_TEXTURE_BINDING_CUBE_MAP_ARRAY,
        GL_TEXTURE_2D_MULTISAMPLE => GL_TEXTURE_BINDING_2D_MULTISAMPLE,
        GL_TEXTURE_2D_MULTISAMPLE_ARRAY => GL_TEXTURE_BINDING_2D_MULTISAMPLE_ARRAY,
        _ => return None,
    })
}

/// The layer that a cube face's target stands for.
pub fn get_cube_face(target: GLenum) -> Option<u32> {
    let face = target.wrapping_sub(GL_TEXTURE_CUBE_MAP_POSITIVE_X);
    (face < 6).then_some(face)
}

pub fn is_proxy(target: GLenum) -> bool {
    get_constant_name(target).is_some_and(|name| name.starts_with("GL_PROXY_"))
}
