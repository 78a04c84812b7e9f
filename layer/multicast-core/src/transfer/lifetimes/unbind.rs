//! What the deletion of an object does to the bindings of the current context (GL 4.6, section 5.1.2).

use gl_api::*;
use gl_state::{Attachment, FramebufferRef, textures};

const GL: Gl = Gl::DIRECT;

/// `name` is the driver's name of a buffer, texture or renderbuffer. Queries that the driver does
/// not support raise errors, which the caller must hide.
pub(super) fn unbind_object(class: Class, name: u32) {
    match class {
        Class::Buffer => unbind_buffer(name),
        Class::Texture => {
            unbind_texture(name);
            detach_image(GL_TEXTURE, name);
        }
        _ => {
            if GL.get_unsigned(GL_RENDERBUFFER_BINDING) == name {
                GL.BindRenderbuffer(GL_RENDERBUFFER, 0);
            }
            detach_image(GL_RENDERBUFFER, name);
        }
    }
}

/// Returns the indices below the value of `limit` at which the indexed state `binding` is `name`.
fn find_indices(binding: GLenum, limit: GLenum, name: u32) -> impl Iterator<Item = u32> {
    (0..GL.get_unsigned(limit))
        .filter(move |&index| GL.query::<u32>(Command::GetIntegeri_v, &[binding, index]) == name)
}

fn unbind_buffer(name: u32) {
    if gl_state::buffers::get_parameter(GL, name, GL_BUFFER_MAPPED) != 0 {
        GL.UnmapNamedBuffer(name);
    }
    #[rustfmt::skip]
    let indexed_targets = [
        (GL_UNIFORM_BUFFER, GL_MAX_UNIFORM_BUFFER_BINDINGS),
        (GL_SHADER_STORAGE_BUFFER, GL_MAX_SHADER_STORAGE_BUFFER_BINDINGS),
        (GL_ATOMIC_COUNTER_BUFFER, GL_MAX_ATOMIC_COUNTER_BUFFER_BINDINGS),
        (GL_TRANSFORM_FEEDBACK_BUFFER, GL_MAX_TRANSFORM_FEEDBACK_BUFFERS),
    ];
    #[rustfmt::skip]
    let other_targets = [
        GL_ARRAY_BUFFER, GL_COPY_READ_BUFFER, GL_COPY_WRITE_BUFFER, GL_DISPATCH_INDIRECT_BUFFER,
        GL_DRAW_INDIRECT_BUFFER, GL_ELEMENT_ARRAY_BUFFER, GL_PARAMETER_BUFFER, GL_PIXEL_PACK_BUFFER,
        GL_PIXEL_UNPACK_BUFFER, GL_QUERY_BUFFER, GL_TEXTURE_BUFFER,
    ];
    for (target, limit) in indexed_targets
        .into_iter()
        .map(|(target, limit)| (target, Some(limit)))
        .chain(other_targets.map(|target| (target, None)))
    {
        let binding = get_buffer_binding_pname(target).expect("each target is one of a buffer");
        let generic = GL.get_unsigned(binding);
        for index in limit
            .into_iter()
            .flat_map(|limit| find_indices(binding, limit, name))
        {
            // This sets the generic binding too.
            GL.BindBufferBase(target, index, 0);
        }
        if GL.get_unsigned(binding) != generic || generic == name {
            GL.BindBuffer(target, if generic == name { 0 } else { generic });
        }
    }
    for index in find_indices(
        GL_VERTEX_BINDING_BUFFER,
        GL_MAX_VERTEX_ATTRIB_BINDINGS,
        name,
    ) {
        let [offset, stride]: [i64; 2] = [GL_VERTEX_BINDING_OFFSET, GL_VERTEX_BINDING_STRIDE]
            .map(|pname| GL.query(Command::GetInteger64i_v, &[pname, index]));
        // SAFETY: the deletion of the buffer would leave the same offset with no buffer.
        unsafe { GL.BindVertexBuffer(index, 0, offset as isize, stride as i32) };
    }
}

fn unbind_texture(name: u32) {
    let target = textures::query_target(GL, name, GL_TEXTURE_2D);
    if let Some(binding) = get_texture_binding_pname(target) {
        let active_unit = GL.get_unsigned(GL_ACTIVE_TEXTURE);
        for unit in 0..GL.get_unsigned(GL_MAX_COMBINED_TEXTURE_IMAGE_UNITS) {
            GL.ActiveTexture(GL_TEXTURE0 + unit);
            if GL.get_unsigned(binding) == name {
                GL.BindTexture(target, 0);
            }
        }
        GL.ActiveTexture(active_unit);
    }
    for unit in find_indices(GL_IMAGE_BINDING_NAME, GL_MAX_IMAGE_UNITS, name) {
        GL.BindImageTexture(unit, 0, 0, 0, 0, GL_READ_ONLY, GL_R8);
    }
}

/// Detaches the image from the bound framebuffers. `object_type` is `GL_TEXTURE` or `GL_RENDERBUFFER`.
fn detach_image(object_type: GLenum, name: u32) {
    let colors =
        GL_COLOR_ATTACHMENT0..GL_COLOR_ATTACHMENT0 + GL.get_unsigned(GL_MAX_COLOR_ATTACHMENTS);
    for target in [GL_DRAW_FRAMEBUFFER, GL_READ_FRAMEBUFFER] {
        let framebuffer = FramebufferRef::new(GL, target, None);
        for point in colors
            .clone()
            .chain([GL_DEPTH_ATTACHMENT, GL_STENCIL_ATTACHMENT])
        {
            let get_property = |pname| Attachment::new(framebuffer, point).get_property(GL, pname);
            if get_property(GL_FRAMEBUFFER_ATTACHMENT_OBJECT_TYPE) == object_type
                && get_property(GL_FRAMEBUFFER_ATTACHMENT_OBJECT_NAME) == name
            {
                GL.FramebufferRenderbuffer(target, point, GL_RENDERBUFFER, 0);
            }
        }
    }
}
