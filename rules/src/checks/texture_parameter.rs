//! Setting and reading `PER_GPU_STORAGE_NV`, through every form of `TexParameter` and its getters.

use types::objects::{Named, Texture, TextureRef};
use types::tokens::{self, *};

use super::prelude::*;

pub(crate) static IMMUTABLE: RuleDefinition = RuleDefinition {
    name: "per-gpu-on-immutable",
    effect: Raises(InvalidOperation),
    summary: "GL_PER_GPU_STORAGE_NV is set on a texture with immutable storage",
    explanation: "The parameter takes effect when storage is allocated, and glTexStorage* allocates for \
        good. Set it between creating the texture and allocating its storage.",
    incorrect_example: "glTextureStorage2D(texture, 1, GL_RGBA8, 64, 64);\nglTextureParameteri(texture, GL_PER_GPU_STORAGE_NV, GL_TRUE);",
    correct_example: "glTextureParameteri(texture, GL_PER_GPU_STORAGE_NV, GL_TRUE);\nglTextureStorage2D(texture, 1, GL_RGBA8, 64, 64);",
};

pub(crate) static NOT_BOOLEAN: RuleDefinition = RuleDefinition {
    name: "value-not-boolean",
    effect: Portability,
    summary: "GL_PER_GPU_STORAGE_NV is set to neither GL_TRUE nor GL_FALSE",
    explanation: "GL takes any other number for true, and so does the layer. NVIDIA's driver raises \
        GL_INVALID_VALUE.",
    incorrect_example: "glTextureParameteri(texture, GL_PER_GPU_STORAGE_NV, GL_PER_GPU_STORAGE_BIT_NV);",
    correct_example: "glTextureParameteri(texture, GL_PER_GPU_STORAGE_NV, GL_TRUE);",
};

pub(crate) static TARGET_INVALID: RuleDefinition = RuleDefinition {
    name: "target-invalid",
    effect: Raises(InvalidEnum),
    summary: "The target has no texture parameters",
    explanation: "Parameters belong to a whole texture, so cube map faces and proxies have none. Nor do \
        buffer textures, or renderbuffers, which are always per-GPU.",
    incorrect_example: "CALL(form=Tex; suffix=; texture=GL_TEXTURE_CUBE_MAP_POSITIVE_X)",
    correct_example: "CALL(form=Tex; suffix=; texture=GL_TEXTURE_CUBE_MAP)",
};

pub(crate) static UNIT_INVALID: RuleDefinition = RuleDefinition {
    name: "unit-invalid",
    effect: Raises(InvalidEnum),
    summary: "texunit names no texture unit",
    explanation: "The MultiTex commands take GL_TEXTURE0 plus the number of a unit that exists.",
    incorrect_example: "CALL(form=MultiTex; suffix=EXT; texture=1, GL_TEXTURE_2D)",
    correct_example: "CALL(form=MultiTex; suffix=EXT; texture=GL_TEXTURE1, GL_TEXTURE_2D)",
};

pub(crate) static UNKNOWN: RuleDefinition = RuleDefinition {
    name: "texture-unknown",
    effect: Raises(InvalidOperation),
    summary: "The name is not that of a texture",
    explanation: "A name from glGenTextures becomes a texture only when it is first bound.",
    incorrect_example: "glGenTextures(1, &texture);\nCALL()",
    correct_example: "glCreateTextures(GL_TEXTURE_2D, 1, &texture);\nCALL()",
};

pub(crate) static BUFFER_TEXTURE: RuleDefinition = RuleDefinition {
    name: "buffer-texture",
    effect: Raises(InvalidOperation),
    summary: "The texture is a buffer texture",
    explanation: "A buffer texture has no parameters. It is per-GPU if its buffer was made with \
        GL_PER_GPU_STORAGE_BIT_NV.",
    incorrect_example: "glCreateTextures(GL_TEXTURE_BUFFER, 1, &texture);\nCALL()",
    correct_example: "glCreateTextures(GL_TEXTURE_2D, 1, &texture);\nCALL()",
};

pub(crate) static TARGET_MISMATCH: RuleDefinition = RuleDefinition {
    effect: Raises(InvalidOperation),
    incorrect_example: "glCreateTextures(GL_TEXTURE_3D, 1, &texture);\nCALL(suffix=EXT; texture=texture, GL_TEXTURE_2D)",
    correct_example: "glCreateTextures(GL_TEXTURE_3D, 1, &texture);\nCALL(suffix=EXT; texture=texture, GL_TEXTURE_3D)",
    ..super::image_object::TARGET_MISMATCH
};

/// Checks the texture unit and target in `texture_ref`, which must be valid before the texture can
/// be looked up.
pub fn check_selector(
    checker: &mut Checker,
    unit_count: u32,
    texture_ref: TextureRef,
) -> CheckResult {
    let target = match texture_ref {
        TextureRef::Name { .. } => return Ok(()),
        TextureRef::Bound { target } | TextureRef::NameAndTarget { target, .. } => target,
        TextureRef::Unit { texunit, target } => {
            checker.require(
                &UNIT_INVALID,
                texunit.wrapping_sub(TEXTURE0) < unit_count,
                || {
                    let hint = (texunit < unit_count).then(|| format!("pass GL_TEXTURE0 + {texunit}"));
                    detail!(
                        "texunit is {texunit:#06x}, not GL_TEXTURE0 plus a number below {unit_count}"
                    )
                    .with_optional_hint(hint)
                },
            )?;
            target
        }
    };
    checker.require(&TARGET_INVALID, TEXTURE_TARGETS.contains(&target), || {
        detail!(
            "target is {}, which has no texture parameters",
            tokens::name(target)
        )
    })
}

pub fn check_value(checker: &mut Checker, parameter_value: f64) {
    let _ = checker.require(
        &NOT_BOOLEAN,
        parameter_value == 0.0 || parameter_value == 1.0,
        || {
            detail!("the value is {parameter_value}, which NVIDIA's driver refuses")
                .with_hint("pass GL_TRUE")
        },
    );
}

/// Checks the texture that `selector` resolved to. The images of the texture are not needed.
pub fn check_texture(
    checker: &mut Checker,
    selector: TextureRef,
    named_texture: &Named<Texture>,
) -> CheckResult {
    let name = named_texture.name;
    match (selector, &named_texture.object) {
        (TextureRef::Name { .. }, object) => {
            let object = checker.require_some(&UNKNOWN, object.as_ref(), || {
                detail!("texture is {name}, which names no texture")
                    .with_hint("a name from glGenTextures is no texture until it is bound; glCreateTextures makes one at once")
            })?;
            checker.require(&BUFFER_TEXTURE, object.target != TEXTURE_BUFFER, || {
                detail!("texture {name} is a buffer texture, which has no parameters")
                    .with_object(ObjectKind::Texture, name)
            })?;
        }
        (TextureRef::NameAndTarget { target, .. }, Some(object)) => {
            checker.require(&TARGET_MISMATCH, object.target == target, || {
                let (passed, actual) = (tokens::name(target), tokens::name(object.target));
                detail!("target is {passed}, but texture {name} is a {actual}")
                    .with_object(ObjectKind::Texture, name)
            })?;
        }
        _ => {}
    }
    if !checker.has_rule(&IMMUTABLE) {
        return Ok(());
    }
    checker.require(
        &IMMUTABLE,
        !named_texture
            .object
            .as_ref()
            .is_some_and(|object| object.immutable),
        || {
            detail!("texture {name} already has immutable storage")
                .with_hint("set GL_PER_GPU_STORAGE_NV before glTexStorage*")
                .with_object(ObjectKind::Texture, name)
        },
    )
}
