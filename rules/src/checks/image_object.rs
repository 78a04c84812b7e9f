//! Validates one endpoint of an image copy, and resolves its name, target and level to an image.

use types::objects::{ImageObject, LevelImage, Named, Texture};
use types::tokens::{self, *};

use super::prelude::*;

pub(crate) static TARGET_INVALID: RuleDefinition = RuleDefinition {
    name: "target-invalid",
    effect: Raises(InvalidEnum),
    summary: "A target is neither a texture target nor GL_RENDERBUFFER",
    explanation: "The target says what kind of object the name stands for. Proxy targets and framebuffer \
        targets have no images to copy.",
    incorrect_example: "CALL(target=GL_FRAMEBUFFER)",
    correct_example: "CALL(target=GL_RENDERBUFFER)",
};

pub(crate) static TARGET_BUFFER: RuleDefinition = RuleDefinition {
    name: "target-texture-buffer",
    effect: Raises(InvalidEnum),
    summary: "A target is GL_TEXTURE_BUFFER",
    explanation: "The texels of a buffer texture belong to its buffer, so they are copied with a buffer copy.",
    incorrect_example: "CALL(target=GL_TEXTURE_BUFFER; height=1)",
    correct_example: "glMulticastCopyBufferSubDataNV(0, 0x2, buffer, buffer, 0, 0, 256);",
};

pub(crate) static TARGET_CUBE_FACE: RuleDefinition = RuleDefinition {
    name: "target-cube-face",
    effect: Raises(InvalidEnum),
    summary: "A target is a face of a cube map",
    explanation: "A copy treats a cube map as six layers. Pass GL_TEXTURE_CUBE_MAP, and choose the face \
        with z, in the order +X, -X, +Y, -Y, +Z, -Z.",
    incorrect_example: "CALL(target=GL_TEXTURE_CUBE_MAP_POSITIVE_Y)",
    correct_example: "CALL(target=GL_TEXTURE_CUBE_MAP; z=2)",
};

pub(crate) static NAME_UNKNOWN: RuleDefinition = RuleDefinition {
    name: "name-unknown",
    effect: Raises(InvalidValue),
    summary: "A name is not that of a texture or renderbuffer, as its target requires",
    explanation: "Textures and renderbuffers are named apart, and the target chooses between them. 0 is \
        neither: the default framebuffer is copied with glMulticastBlitFramebufferNV.",
    incorrect_example: "glCreateRenderbuffers(1, &src);\n/* ... */\nCALL()",
    correct_example: "glCreateRenderbuffers(1, &src);\n/* ... */\nCALL(target=GL_RENDERBUFFER)",
};

pub(crate) static TARGET_MISMATCH: RuleDefinition = RuleDefinition {
    name: "target-mismatch",
    effect: Raises(InvalidEnum),
    summary: "A target is not the texture's own",
    explanation: "A texture keeps the target that it was created or first bound with, and the call must \
        name the same one.",
    incorrect_example: "glCreateTextures(GL_TEXTURE_2D_ARRAY, 1, &src);\n/* ... */\nCALL()",
    correct_example: "glCreateTextures(GL_TEXTURE_2D_ARRAY, 1, &src);\n/* ... */\nCALL(target=GL_TEXTURE_2D_ARRAY)",
};

pub(crate) static INCOMPLETE: RuleDefinition = RuleDefinition {
    name: "texture-incomplete",
    effect: Raises(InvalidOperation),
    summary: "A texture is not complete",
    explanation: "A copy needs textures that are complete under their own filter, although it samples \
        nothing. The default filter needs mipmaps, so one glTexImage2D is not enough. Storage from \
        glTexStorage* is always complete.",
    incorrect_example: "glTexImage2D(GL_TEXTURE_2D, 0, GL_RGBA8, 64, 64, 0, GL_RGBA, GL_UNSIGNED_BYTE, NULL);\nCALL()",
    correct_example: "glTexStorage2D(GL_TEXTURE_2D, 1, GL_RGBA8, 64, 64);\nCALL()",
};

pub(crate) static LEVEL_INVALID: RuleDefinition = RuleDefinition {
    name: "level-invalid",
    effect: Raises(InvalidValue),
    summary: "A level has no image",
    explanation: "Levels are counted from 0, and the one that is copied must exist. Renderbuffers and \
        multisample textures have level 0 only.",
    incorrect_example: "glTextureStorage2D(src, 1, GL_RGBA8, 64, 64);\nCALL(level=1)",
    correct_example: "glTextureStorage2D(src, 1, GL_RGBA8, 64, 64);\nCALL(level=0)",
};

/// The source or the destination of a copy.
#[derive(Clone, Debug)]
pub struct CopyEndpoint {
    pub object: Named<ImageObject>,
    pub target: u32,
    pub level: i32,
    /// x, y and z.
    pub origin: [i32; 3],
}

impl CopyEndpoint {
    pub(super) fn get_object_kind(&self) -> ObjectKind {
        if self.target == RENDERBUFFER {
            ObjectKind::Renderbuffer
        } else {
            ObjectKind::Texture
        }
    }

    /// The size of the space that x, y and z address. Layers and faces are always along z.
    pub(super) fn get_extent(&self, image: LevelImage) -> [u32; 3] {
        let [width, height, _] = image.size;
        match self.target {
            TEXTURE_1D_ARRAY => [width, 1, height],
            TEXTURE_CUBE_MAP => [width, height, 6],
            _ => image.size,
        }
    }
}

/// Validates `endpoint` and returns its image. `side` is `src` or `dst`, and `depth` is the number
/// of layers copied.
pub(super) fn resolve_image(
    checker: &mut Checker,
    side: &str,
    endpoint: &CopyEndpoint,
    depth: i32,
) -> CheckResult<LevelImage> {
    check_target(checker, side, endpoint.target)?;
    let (name, level, kind) = (
        endpoint.object.name,
        endpoint.level,
        endpoint.get_object_kind(),
    );
    let matching_object = endpoint.object.object.as_ref().filter(|object| {
        matches!(object, ImageObject::Renderbuffer(_)) == (kind == ObjectKind::Renderbuffer)
    });
    let object = checker.require_some(&NAME_UNKNOWN, matching_object, || {
        let hint = match &endpoint.object.object {
            Some(ImageObject::Renderbuffer(_)) => {
                Some(format!("{name} is a renderbuffer: pass GL_RENDERBUFFER"))
            }
            Some(ImageObject::Texture(texture)) => Some(format!(
                "{name} is a texture: pass {}",
                tokens::name(texture.target)
            )),
            None => (name == 0)
                .then(|| "glMulticastBlitFramebufferNV copies the default framebuffer".to_owned()),
        };
        detail!("{side}Name is {name}, which names no {}", kind.name()).with_optional_hint(hint)
    })?;
    let image = match object {
        ImageObject::Renderbuffer(image) => (level == 0).then_some(*image),
        ImageObject::Texture(texture) => {
            check_texture(checker, side, endpoint, texture)?;
            get_level_image(texture, level, endpoint.origin[2], depth)
        }
    };
    checker.require_some(&LEVEL_INVALID, image, || {
        detail!(
            "{side}Level is {level}, but {} {name} has no image at that level",
            kind.name()
        )
        .with_object(kind, name)
    })
}

fn check_target(checker: &mut Checker, side: &str, copy_target: u32) -> CheckResult {
    let describe = || {
        detail!(
            "{side}Target is {}, which cannot be copied",
            tokens::name(copy_target)
        )
    };
    checker.require(&TARGET_BUFFER, copy_target != TEXTURE_BUFFER, || {
        describe().with_hint("copy the texture's buffer instead")
    })?;
    let face = copy_target.wrapping_sub(TEXTURE_CUBE_MAP_POSITIVE_X);
    checker.require(&TARGET_CUBE_FACE, face >= 6, || {
        describe().with_hint(format!("pass GL_TEXTURE_CUBE_MAP, and {face} as {side}Z"))
    })?;
    checker.require(
        &TARGET_INVALID,
        copy_target == RENDERBUFFER || TEXTURE_TARGETS.contains(&copy_target),
        describe,
    )
}

fn check_texture(
    checker: &mut Checker,
    side: &str,
    endpoint: &CopyEndpoint,
    texture: &Texture,
) -> CheckResult {
    let name = endpoint.object.name;
    checker.require(&TARGET_MISMATCH, texture.target == endpoint.target, || {
        let (passed, actual) = (tokens::name(endpoint.target), tokens::name(texture.target));
        detail!("{side}Target is {passed}, but texture {name} is a {actual}")
            .with_object(ObjectKind::Texture, name)
    })?;
    let reason = texture.get_incompleteness_reason();
    checker.require(&INCOMPLETE, reason.is_none(), || {
        let without_mipmaps = Texture { mipmap_filter: false, ..texture.clone() };
        let hint = without_mipmaps.get_incompleteness_reason().is_none().then(|| {
            "its GL_TEXTURE_MIN_FILTER needs mipmaps: set it to GL_LINEAR, or allocate with glTexStorage*".to_owned()
        });
        detail!("{side}Name, texture {name}, is incomplete: {}", reason.as_deref().unwrap_or_default())
            .with_optional_hint(hint)
            .with_object(ObjectKind::Texture, name)
    })
}

/// Returns the image at `level`, or `None` if the copied cube faces are missing or differ. A level
/// that the completeness check does not cover may have only some faces.
fn get_level_image(texture: &Texture, level: i32, z: i32, depth: i32) -> Option<LevelImage> {
    let last_face = texture.get_face_count() as i32 - 1;
    let first = z.clamp(0, last_face);
    let last = z
        .saturating_add(depth)
        .saturating_sub(1)
        .clamp(first, last_face);
    let image = texture.get_image(level, first as u32)?;
    (first..=last)
        .all(|face| texture.get_image(level, face as u32) == Some(image))
        .then_some(image)
}
