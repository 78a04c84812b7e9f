//! Objects as the checks see them. A question that does not apply fails and reads as 0.
//!
//! Nothing here creates an object or leaves a binding changed. The caller has no display list open.

use gl_api::*;
use types::ObjectKind;
use types::objects::{
    Buffer, ColorType, DepthStencil, Framebuffer, Mapping, Named, Query, Texture, TextureRef,
};

use crate::framebuffer::{Attachment, FramebufferRef};
pub use crate::image_snapshot::snapshot_image;
use crate::image_snapshot::texture_state;
use crate::objects::Objects;
use crate::{buffers, textures};

pub fn snapshot_buffer(gl: Gl, objects: &Objects, name: u32) -> Named<Buffer> {
    let parameter = |pname| buffers::get_parameter(gl, name, pname);

    let object = (name != 0 && gl.IsBuffer(name) != 0).then(|| Buffer {
        size: parameter(GL_BUFFER_SIZE),
        immutable: parameter(GL_BUFFER_IMMUTABLE_STORAGE) != 0,
        flags: (objects.get_per_gpu_flags(name))
            .unwrap_or_else(|| parameter(GL_BUFFER_STORAGE_FLAGS) as u32),
        mapping: (parameter(GL_BUFFER_MAPPED) != 0).then(|| Mapping {
            offset: parameter(GL_BUFFER_MAP_OFFSET),
            length: parameter(GL_BUFFER_MAP_LENGTH),
            persistent: parameter(GL_BUFFER_ACCESS_FLAGS) as u32 & GL_MAP_PERSISTENT_BIT != 0,
        }),
    });
    Named { name, object }
}

/// Without its images. A default texture, which has the name 0 and can never be immutable, has no snapshot.
pub fn snapshot_texture(gl: Gl, snapshot_texture: TextureRef) -> Named<Texture> {
    let name = match snapshot_texture {
        TextureRef::Name { texture } | TextureRef::NameAndTarget { texture, .. } => texture,
        _ => textures::resolve_name(gl, snapshot_texture).unwrap_or(0),
    };
    Named {
        name,
        object: texture_state(gl, name, GL_TEXTURE_2D),
    }
}

/// What is bound to `READ_FRAMEBUFFER` or `DRAW_FRAMEBUFFER`, with the buffers that `mask` selects.
pub fn snapshot_framebuffer(gl: Gl, target: GLenum, mask: GLbitfield) -> Framebuffer {
    let (bound, status) = (
        FramebufferRef::new(gl, target, None),
        gl.CheckFramebufferStatus(target),
    );
    let mut found = Framebuffer {
        name: bound.name,
        status,
        ..Framebuffer::default()
    };
    if status != GL_FRAMEBUFFER_COMPLETE {
        return found;
    }
    found.samples = bound.get_parameter(gl, GL_SAMPLES);
    let component_type =
        |of: Attachment| of.get_property(gl, GL_FRAMEBUFFER_ATTACHMENT_COMPONENT_TYPE);
    let format = |of: Attachment| DepthStencil {
        depth_bits: of.get_property(gl, GL_FRAMEBUFFER_ATTACHMENT_DEPTH_SIZE),
        // The two packed formats differ in their depth bits, so a stencil attachment needs no type.
        float_depth: of.get_buffer_bit() == GL_DEPTH_BUFFER_BIT && component_type(of) == GL_FLOAT,
        stencil_bits: of.get_property(gl, GL_FRAMEBUFFER_ATTACHMENT_STENCIL_SIZE),
    };
    for attachment in bound.get_attachments(gl, mask) {
        match attachment.get_buffer_bit() {
            GL_DEPTH_BUFFER_BIT => found.depth = Some(format(attachment)),
            GL_STENCIL_BUFFER_BIT => found.stencil = Some(format(attachment)),
            _ => found.colors.push(match component_type(attachment) {
                GL_INT => ColorType::Signed,
                GL_UNSIGNED_INT => ColorType::Unsigned,
                _ => ColorType::FixedOrFloat,
            }),
        }
    }
    found
}

pub fn snapshot_query(gl: Gl, name: u32) -> Named<Query> {
    let object = (gl.IsQuery(name) != 0).then(|| Query {
        active: is_active(gl, name),
    });
    Named { name, object }
}

/// Asks each target in turn: asking the query itself would write to a bound query buffer.
fn is_active(gl: Gl, query: u32) -> bool {
    const PER_STREAM: [GLenum; 3] = [
        GL_PRIMITIVES_GENERATED,
        GL_TRANSFORM_FEEDBACK_PRIMITIVES_WRITTEN,
        GL_TRANSFORM_FEEDBACK_STREAM_OVERFLOW,
    ];
    const SINGLE: [GLenum; 16] = [
        GL_SAMPLES_PASSED,
        GL_ANY_SAMPLES_PASSED,
        GL_ANY_SAMPLES_PASSED_CONSERVATIVE,
        GL_TIME_ELAPSED,
        GL_TRANSFORM_FEEDBACK_OVERFLOW,
        GL_VERTICES_SUBMITTED,
        GL_PRIMITIVES_SUBMITTED,
        GL_VERTEX_SHADER_INVOCATIONS,
        GL_TESS_CONTROL_SHADER_PATCHES,
        GL_TESS_EVALUATION_SHADER_INVOCATIONS,
        GL_GEOMETRY_SHADER_INVOCATIONS,
        GL_GEOMETRY_SHADER_PRIMITIVES_EMITTED,
        GL_FRAGMENT_SHADER_INVOCATIONS,
        GL_COMPUTE_SHADER_INVOCATIONS,
        GL_CLIPPING_INPUT_PRIMITIVES,
        GL_CLIPPING_OUTPUT_PRIMITIVES,
    ];
    let runs =
        |target, stream| commands::QueryRef::Active(target, stream).resolve_name(gl) == query;
    let streams = gl.get_unsigned(GL_MAX_VERTEX_STREAMS).max(1);
    SINGLE.into_iter().any(|target| runs(target, 0))
        || PER_STREAM
            .into_iter()
            .any(|target| (0..streams).any(|stream| runs(target, stream)))
}

/// What `glObjectLabel` called the object, if anything.
pub fn get_label(gl: Gl, kind: ObjectKind, name: u32) -> Option<String> {
    let identifier = match kind {
        ObjectKind::Buffer => GL_BUFFER,
        ObjectKind::Texture => GL_TEXTURE,
        ObjectKind::Renderbuffer => GL_RENDERBUFFER,
        ObjectKind::Framebuffer => GL_FRAMEBUFFER,
        ObjectKind::Query => GL_QUERY,
        ObjectKind::Program => GL_PROGRAM,
        ObjectKind::Semaphore => return None,
    };
    let capacity = gl.get_integer(GL_MAX_LABEL_LENGTH).max(1);
    // SAFETY: GL is told how much room there is.
    let label = Gl::read_text(capacity, |length, label| unsafe {
        gl.GetObjectLabel(identifier, name, capacity, length, label)
    });
    (!label.is_empty()).then_some(label)
}

/// The log of a shader that has failed to compile, or of a program that has failed to link.
pub fn get_failed_build_log(gl: Gl, name: u32, is_program: bool) -> Option<String> {
    let (exists, get, status) = match is_program {
        true => (gl.IsProgram(name), Command::GetProgramiv, GL_LINK_STATUS),
        false => (gl.IsShader(name), Command::GetShaderiv, GL_COMPILE_STATUS),
    };
    (exists != 0 && gl.query::<u32>(get, &[name, status]) == 0).then(|| {
        let capacity = gl.query(get, &[name, GL_INFO_LOG_LENGTH]);
        // SAFETY: there is room for `room` characters.
        Gl::read_text(capacity, |length, text| unsafe {
            match is_program {
                true => gl.GetProgramInfoLog(name, capacity, length, text),
                false => gl.GetShaderInfoLog(name, capacity, length, text),
            }
        })
    })
}
