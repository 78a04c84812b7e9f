//! The parts of buffers that the programs in use can reach.
//!
//! A race needs an access that is certain; this finds every one that is possible.

use std::sync::Arc;

use gl_api::*;
use glsl::Written;
use types::{Span, Usage};

use crate::buffers::IndexedTarget;
use crate::footprint::{ShaderBuffer, Slot};
use crate::program::{Interface, bound_at, captures_vertices};
use crate::reader::StateReader;
use crate::textures::{RANGE_OF_TEXTURE, get_level_parameter};

/// With NVIDIA's extensions these can use buffers, and they do not tell which.
const ASSEMBLY_PROGRAMS: [GLenum; 2] = [GL_VERTEX_PROGRAM_ARB, GL_FRAGMENT_PROGRAM_ARB];

/// `None` if they are not known. No display list may be open.
pub(crate) fn of(
    gl: StateReader,
    programs: &[(u32, Arc<Interface>)],
    draws: bool,
) -> Option<Vec<ShaderBuffer>> {
    if programs.iter().any(|(_, it)| !it.is_linked)
        || gl.around.is_compatibility && ASSEMBLY_PROGRAMS.iter().any(|&it| gl.is_enabled(it))
    {
        return None;
    }
    let mut found = Vec::new();
    let mut add = |(buffer, bytes), may_write, slot| {
        found.push(ShaderBuffer {
            buffer,
            bytes,
            may_write,
            slot,
        })
    };
    for (program, interface) in programs {
        for block in &interface.blocks {
            let slot = (block.usage == Usage::StorageBlock).then_some(Slot::Storage(block.binding));
            if let Some(part) = block.bound(*gl) {
                add(part, block.written != Written::No, slot);
            }
        }
        for uniform in interface
            .units
            .iter()
            .filter(|it| it.target == GL_TEXTURE_BUFFER)
        {
            let (unit, written) = (uniform.unit(gl, *program), uniform.written);
            let (slot, texture) = match written {
                Some(_) => (Slot::Image(unit), gl.value_at(GL_IMAGE_BINDING_NAME, unit)),
                None => (
                    Slot::Sampler(unit),
                    gl.value_at(GL_TEXTURE_BINDING_BUFFER, unit),
                ),
            };
            let has_name = gl.IsTexture(texture) != 0;
            let [buffer, offset, size] = match written {
                _ if has_name => {
                    RANGE_OF_TEXTURE.map(|it| get_level_parameter(*gl, texture, 0, it))
                }
                None => range_on_unit(gl, unit),
                Some(_) if texture == 0 => continue,
                Some(_) => return None,
            };
            let may_write = written.is_some_and(|it| it != Written::No)
                && gl.value_at(GL_IMAGE_BINDING_ACCESS, unit) != GL_READ_ONLY;
            let bytes = Span::from_start_and_length(offset.into(), size.into());
            add((buffer, bytes), may_write, has_name.then_some(slot));
        }
    }
    if draws && captures_vertices(gl) {
        for index in 0..gl.value(GL_MAX_TRANSFORM_FEEDBACK_BUFFERS) {
            if let Some(part) = bound_at(*gl, IndexedTarget::FEEDBACK, index, None) {
                add(part, true, None);
            }
        }
    }
    Some(found)
}

/// For the default texture, or one that another context has deleted.
fn range_on_unit(gl: StateReader, unit: u32) -> [u32; 3] {
    let before = gl.value(GL_ACTIVE_TEXTURE);
    gl.ActiveTexture(GL_TEXTURE0.wrapping_add(unit));
    let query = |pname| {
        gl.query(
            Command::GetTexLevelParameteriv,
            &[GL_TEXTURE_BUFFER, 0, pname],
        )
    };
    let range = RANGE_OF_TEXTURE.map(query);
    gl.ActiveTexture(before);
    range
}
