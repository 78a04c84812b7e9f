//! The textures and renderbuffers of an image copy.

use gl_api::*;
use types::objects::{ImageObject, LevelImage, Named, Texture};

use crate::textures::{self, get_level_parameter, get_parameter, get_renderbuffer_parameter};

/// More levels than any texture can have.
const LEVELS: i32 = 32;

/// What `name` stands for, with all that a copy of `level` depends on. If it is not of the kind
/// that `target` asks for, an object of the other kind is given, for the sake of a hint.
pub fn snapshot_image(gl: Gl, name: u32, target: GLenum, level: i32) -> Named<ImageObject> {
    let texture = || {
        let texture = texture_state(gl, name, target)?;
        Some(ImageObject::Texture(with_images(gl, name, texture, level)))
    };
    let renderbuffer = || renderbuffer(gl, name).map(ImageObject::Renderbuffer);
    let object = match target {
        GL_RENDERBUFFER => renderbuffer().or_else(texture),
        _ => texture().or_else(renderbuffer),
    };
    Named { name, object }
}

fn renderbuffer(gl: Gl, name: u32) -> Option<LevelImage> {
    let parameter = |pname| get_renderbuffer_parameter(gl, name, pname);
    (gl.IsRenderbuffer(name) != 0).then(|| LevelImage {
        size: [
            parameter(GL_RENDERBUFFER_WIDTH),
            parameter(GL_RENDERBUFFER_HEIGHT),
            1,
        ],
        format: parameter(GL_RENDERBUFFER_INTERNAL_FORMAT),
        samples: parameter(GL_RENDERBUFFER_SAMPLES),
    })
}

/// A texture's target and whether it is immutable.
pub(crate) fn texture_state(gl: Gl, name: u32, likely_target: GLenum) -> Option<Texture> {
    (gl.IsTexture(name) != 0).then(|| Texture {
        target: textures::query_target(gl, name, likely_target),
        immutable: get_parameter(gl, name, GL_TEXTURE_IMMUTABLE_FORMAT) != 0,
        ..Texture::default()
    })
}

fn with_images(gl: Gl, name: u32, mut texture: Texture, level: i32) -> Texture {
    if texture.target == GL_TEXTURE_BUFFER {
        return texture;
    }
    let add = |texture: &mut Texture, level| {
        if (0..LEVELS).contains(&level)
            && texture.images.iter().all(|((known, _), _)| *known != level)
        {
            let images = level_images(gl, name, texture, level);
            let placed = images
                .into_iter()
                .zip(0..)
                .filter_map(|(image, face)| Some(((level, face), image?)));
            texture.images.extend(placed);
        }
    };
    add(&mut texture, level);
    if texture.immutable {
        return texture;
    }
    let filter = get_parameter(gl, name, GL_TEXTURE_MIN_FILTER);
    texture.mipmap_filter = !matches!(filter, GL_NEAREST | GL_LINEAR);
    texture.max_level = get_parameter(gl, name, GL_TEXTURE_MAX_LEVEL) as i32;
    let base_level = get_parameter(gl, name, GL_TEXTURE_BASE_LEVEL) as i32;
    texture.base_level = base_level;
    add(&mut texture, base_level);
    for level in texture.get_required_levels() {
        add(&mut texture, level);
    }
    texture
}

/// The image of each face.
fn level_images(gl: Gl, name: u32, texture: &Texture, level: i32) -> Vec<Option<LevelImage>> {
    if texture.immutable || texture.get_face_count() == 1 {
        let first = image(|pname| get_level_parameter(gl, name, level, pname));
        return vec![first; texture.get_face_count() as usize];
    }
    // These faces can differ, and direct state access shows only the first.
    let bound = gl.get_unsigned(GL_TEXTURE_BINDING_CUBE_MAP);
    gl.BindTexture(GL_TEXTURE_CUBE_MAP, name);
    let images = (GL_TEXTURE_CUBE_MAP_POSITIVE_X..=GL_TEXTURE_CUBE_MAP_NEGATIVE_Z)
        .map(|face| {
            image(|pname| {
                gl.query(
                    Command::GetTexLevelParameteriv,
                    &[face, level as u32, pname],
                )
            })
        })
        .collect();
    gl.BindTexture(GL_TEXTURE_CUBE_MAP, bound);
    images
}

fn image(parameter: impl Fn(GLenum) -> u32) -> Option<LevelImage> {
    let size = [GL_TEXTURE_WIDTH, GL_TEXTURE_HEIGHT, GL_TEXTURE_DEPTH].map(&parameter);
    (!size.contains(&0)).then(|| LevelImage {
        size,
        format: parameter(GL_TEXTURE_INTERNAL_FORMAT),
        samples: parameter(GL_TEXTURE_SAMPLES),
    })
}
