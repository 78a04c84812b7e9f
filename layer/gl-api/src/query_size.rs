//! Which `glGet*` calls write a bounded number of values.

use crate::description::Kind;
use crate::generated::constants::*;
use crate::generated::vocabulary::{Command, P};
use crate::word::GLenum;

/// The values of a 4×4 matrix, the largest result of a fixed size.
pub(crate) const MAX_VALUE_COUNT: usize = 16;

/// Whether `command`, with these arguments before its output, writes at most [`MAX_VALUE_COUNT`]
/// values and reads no pointer.
#[inline]
pub(crate) fn is_bounded(command: Command, inputs: &[u32]) -> bool {
    use Command::*;
    let params = &command.description().params[..inputs.len()];
    let takes_only_values = (params.iter())
        .all(|param| matches!(param.kind, Kind::Value | Kind::Name(_) | Kind::NameOf(_)));
    let selector_index = match command {
        GetUniformfv | GetUniformiv | GetUniformuiv => return true,
        GetInternalformativ => return inputs[3] as usize <= MAX_VALUE_COUNT,
        GetIntegeri_v
        | GetInteger64i_v
        | GetFloati_v
        | GetBooleani_v
        | GetIntegerIndexedvEXT
        | GetUnsignedBytei_vEXT => Some(0),
        _ => params.iter().position(|param| param.name == P::pname),
    };
    takes_only_values && selector_index.is_some_and(|index| !is_list(inputs[index]))
}

/// Whether the length of the state's value depends on the driver or on an object.
#[inline]
fn is_list(pname: GLenum) -> bool {
    matches!(
        pname,
        GL_COMPRESSED_TEXTURE_FORMATS
            | GL_PROGRAM_BINARY_FORMATS
            | GL_SHADER_BINARY_FORMATS
            | GL_MULTISAMPLE_COVERAGE_MODES_NV
            | GL_SUPPORTED_MULTISAMPLE_MODES_AMD
            | GL_UNIFORM_BLOCK_ACTIVE_UNIFORM_INDICES
            | GL_ATOMIC_COUNTER_BUFFER_ACTIVE_ATOMIC_COUNTER_INDICES
            | GL_COMPATIBLE_SUBROUTINES
            | GL_PERFMON_RESULT_AMD
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Gl;

    #[test]
    fn only_results_of_a_fixed_size_are_bounded() {
        assert!(is_bounded(Command::GetFloatv, &[GL_MODELVIEW_MATRIX]));
        let texture = GL_COMPRESSED_TEXTURE_FORMATS;
        assert!(is_bounded(
            Command::GetTextureParameteriv,
            &[texture, GL_TEXTURE_BASE_LEVEL]
        ));
        let samples = |count| [GL_RENDERBUFFER, GL_RGBA8, GL_SAMPLES, count];
        assert!(is_bounded(Command::GetInternalformativ, &samples(16)));
        assert!(!is_bounded(Command::GetInternalformativ, &samples(17)));
        assert!(!is_bounded(Command::GetPixelMapfv, &[GL_PIXEL_MAP_I_TO_I]));
        assert!(!is_bounded(
            Command::GetActiveUniformsiv,
            &[1, 1, 0, GL_UNIFORM_TYPE]
        ));
    }

    #[test]
    #[should_panic = "glGetIntegerv"]
    fn a_list_query_is_not_passed_to_the_driver() {
        Gl::DIRECT.get_integer(GL_COMPRESSED_TEXTURE_FORMATS);
    }
}
