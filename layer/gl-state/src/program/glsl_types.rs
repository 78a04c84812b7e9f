//! What the types of uniforms and attributes mean.

use gl_api::*;

/// The texture target of a sampler or image type, and whether it is an image.
pub(super) fn texture_target(data_type: GLenum) -> Option<(GLenum, bool)> {
    // The registry's names are regular: GL_[UNSIGNED_][INT_]{SAMPLER,IMAGE}_shape[_SHADOW].
    let name = get_constant_name(data_type)?;
    let (_, shape) = name.split_once("SAMPLER_").or(name.split_once("IMAGE_"))?;
    Some((
        target_of_shape(shape.trim_end_matches("_SHADOW"))?,
        name.contains("IMAGE_"),
    ))
}

pub(super) fn target_of_shape(shape: &str) -> Option<GLenum> {
    Some(match shape {
        "1D" => GL_TEXTURE_1D,
        "2D" => GL_TEXTURE_2D,
        "3D" => GL_TEXTURE_3D,
        "CUBE" => GL_TEXTURE_CUBE_MAP,
        "2D_RECT" => GL_TEXTURE_RECTANGLE,
        "BUFFER" => GL_TEXTURE_BUFFER,
        "1D_ARRAY" => GL_TEXTURE_1D_ARRAY,
        "2D_ARRAY" => GL_TEXTURE_2D_ARRAY,
        "CUBE_MAP_ARRAY" => GL_TEXTURE_CUBE_MAP_ARRAY,
        "2D_MULTISAMPLE" => GL_TEXTURE_2D_MULTISAMPLE,
        "2D_MULTISAMPLE_ARRAY" => GL_TEXTURE_2D_MULTISAMPLE_ARRAY,
        _ => return None,
    })
}

/// The attribute locations that one value takes.
pub(super) fn columns(data_type: GLenum) -> u32 {
    let after = get_constant_name(data_type).and_then(|name| name.split_once("_MAT"));
    after
        .and_then(|(_, size)| size.chars().next()?.to_digit(10))
        .unwrap_or(1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_sampler_and_image_type_has_a_target() {
        let samplers = (GL_SAMPLER_1D..=GL_SAMPLER_2D_RECT_SHADOW)
            .chain(GL_SAMPLER_1D_ARRAY..=GL_SAMPLER_CUBE_SHADOW)
            .chain(GL_INT_SAMPLER_1D..=GL_UNSIGNED_INT_SAMPLER_BUFFER)
            .chain(GL_SAMPLER_CUBE_MAP_ARRAY..=GL_UNSIGNED_INT_SAMPLER_CUBE_MAP_ARRAY)
            .chain(GL_SAMPLER_2D_MULTISAMPLE..=GL_UNSIGNED_INT_SAMPLER_2D_MULTISAMPLE_ARRAY);
        for data_type in samplers {
            assert!(
                matches!(texture_target(data_type), Some((_, false))),
                "{data_type:#x}"
            );
        }
        for data_type in GL_IMAGE_1D..=GL_UNSIGNED_INT_IMAGE_2D_MULTISAMPLE_ARRAY {
            assert!(
                matches!(texture_target(data_type), Some((_, true))),
                "{data_type:#x}"
            );
        }
        assert_eq!(texture_target(GL_FLOAT_VEC4), None);
        assert_eq!(
            [GL_FLOAT_MAT3x4, GL_DOUBLE_MAT2, GL_INT].map(columns),
            [3, 2, 1]
        );
    }
}
