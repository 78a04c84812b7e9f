//! The formats in which a framebuffer's buffers cross between GPUs.

use gl_api::*;
use gl_state::Attachment;

use super::encoding::Encoding;

/// The attachment, the bits and the encoding of each plane that the source has.
pub(super) fn query_planes(
    gl: Gl,
    attachments: &[Attachment],
    samples: i32,
) -> Vec<(GLenum, GLbitfield, Encoding)> {
    let [color_bit, depth_bit, stencil_bit] = [
        GL_COLOR_BUFFER_BIT,
        GL_DEPTH_BUFFER_BIT,
        GL_STENCIL_BUFFER_BIT,
    ];
    let find = |bit| {
        attachments
            .iter()
            .find(|attachment| attachment.get_buffer_bit() == bit)
    };
    let property =
        |bit, pname| find(bit).map_or(0, |attachment| attachment.get_property(gl, pname));
    let depth = property(depth_bit, GL_FRAMEBUFFER_ATTACHMENT_DEPTH_SIZE);
    let stencil = property(stencil_bit, GL_FRAMEBUFFER_ATTACHMENT_STENCIL_SIZE);
    let depth_type = property(depth_bit, GL_FRAMEBUFFER_ATTACHMENT_COMPONENT_TYPE);
    let encoding = |format, depth, stencil| {
        Encoding::new(
            format,
            [0, 0, 0, 0, depth, stencil, 0, 0],
            depth_type,
            samples,
        )
    };
    let (depth_only, packed) = match depth {
        _ if depth_type == GL_FLOAT => (GL_DEPTH_COMPONENT32F, Some(GL_DEPTH32F_STENCIL8)),
        ..=16 => (GL_DEPTH_COMPONENT16, None),
        17..=24 => (GL_DEPTH_COMPONENT24, Some(GL_DEPTH24_STENCIL8)),
        _ => (GL_DEPTH_COMPONENT32, None),
    };

    let color =
        find(color_bit).and_then(|&attachment| choose_color_encoding(gl, attachment, samples));
    let mut planes = Vec::from_iter(
        color.map(|color_encoding| (GL_COLOR_ATTACHMENT0, color_bit, color_encoding)),
    );
    if let Some(packed) = packed.filter(|_| stencil > 0) {
        let both = encoding(packed, depth, stencil);
        planes.push((GL_DEPTH_STENCIL_ATTACHMENT, depth_bit | stencil_bit, both));
        return planes;
    }
    if depth > 0 {
        planes.push((
            GL_DEPTH_ATTACHMENT,
            depth_bit,
            encoding(depth_only, depth, 0),
        ));
    }
    if stencil > 0 {
        let encoding = encoding(GL_STENCIL_INDEX8, 0, stencil);
        planes.push((GL_STENCIL_ATTACHMENT, stencil_bit, encoding));
    }
    planes
}

/// A renderable format that holds every value of the colour buffer.
fn choose_color_encoding(gl: Gl, attachment: Attachment, samples: i32) -> Option<Encoding> {
    let sizes = [
        GL_FRAMEBUFFER_ATTACHMENT_RED_SIZE,
        GL_FRAMEBUFFER_ATTACHMENT_GREEN_SIZE,
        GL_FRAMEBUFFER_ATTACHMENT_BLUE_SIZE,
        GL_FRAMEBUFFER_ATTACHMENT_ALPHA_SIZE,
    ]
    .map(|pname| attachment.get_property(gl, pname));
    let all_have = |bits| sizes.iter().all(|&size| size == 0 || size == bits);
    let is_srgb = attachment.get_property(gl, GL_FRAMEBUFFER_ATTACHMENT_COLOR_ENCODING) == GL_SRGB;
    let (format, bits, component_type) =
        match attachment.get_property(gl, GL_FRAMEBUFFER_ATTACHMENT_COMPONENT_TYPE) {
            GL_NONE => return None,
            GL_INT => (GL_RGBA32I, 32, GL_INT),
            GL_UNSIGNED_INT => (GL_RGBA32UI, 32, GL_UNSIGNED_INT),
            _ if is_srgb => (GL_SRGB8_ALPHA8, 8, GL_UNSIGNED_NORMALIZED),
            GL_UNSIGNED_NORMALIZED if all_have(8) => (GL_RGBA8, 8, GL_UNSIGNED_NORMALIZED),
            GL_FLOAT if all_have(16) => (GL_RGBA16F, 16, GL_FLOAT),
            _ => (GL_RGBA32F, 32, GL_FLOAT),
        };
    let sizes = [bits, bits, bits, bits, 0, 0, 0, 0];
    Some(Encoding::new(format, sizes, component_type, samples))
}
