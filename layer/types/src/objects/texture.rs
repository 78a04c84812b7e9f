//! A texture's images, and whether they are complete.

use std::fmt;
use std::ops::RangeInclusive;

use crate::formats::Format;
use crate::tokens::*;

/// One level of one face, or a renderbuffer, with the sizes that GL's getters report.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LevelImage {
    /// Width, height and depth.
    pub size: [u32; 3],
    pub format: u32,
    pub samples: u32,
}

impl fmt::Display for LevelImage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [width, height, depth] = self.size;
        write!(
            f,
            "{width}x{height}x{depth} {}",
            Format::from_internal_format(self.format)
        )
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Texture {
    pub target: u32,
    /// Immutable storage is always complete, so the next three fields do not matter for it.
    pub immutable: bool,
    /// The texture's own minification filter needs mipmaps.
    pub mipmap_filter: bool,
    pub base_level: i32,
    pub max_level: i32,
    /// The images by level and face. Contains at least the existing images of the level in use and
    /// of [`Texture::get_required_levels`].
    pub images: Vec<((i32, u32), LevelImage)>,
}

impl Texture {
    pub fn get_face_count(&self) -> u32 {
        if self.target == TEXTURE_CUBE_MAP {
            6
        } else {
            1
        }
    }

    pub fn get_image(&self, level: i32, face: u32) -> Option<LevelImage> {
        self.images
            .iter()
            .find(|(subresource, _)| *subresource == (level, face))
            .map(|&(_, image)| image)
    }

    /// How many of width, height and depth halve from one level to the next.
    fn count_mipmapped_axes(&self) -> usize {
        match self.target {
            TEXTURE_RECTANGLE | TEXTURE_2D_MULTISAMPLE | TEXTURE_2D_MULTISAMPLE_ARRAY => 0,
            TEXTURE_1D | TEXTURE_1D_ARRAY => 1,
            TEXTURE_3D => 3,
            _ => 2,
        }
    }

    fn needs_mipmaps(&self) -> bool {
        self.mipmap_filter && self.count_mipmapped_axes() > 0
    }

    /// The levels that a mutable texture needs in order to be complete, given its base image.
    pub fn get_required_levels(&self) -> RangeInclusive<i32> {
        let base = self
            .get_image(self.base_level, 0)
            .filter(|_| self.needs_mipmaps());
        let max_dimension = base.and_then(|base| {
            base.size
                .into_iter()
                .take(self.count_mipmapped_axes())
                .max()
        });
        let halvings = max_dimension.and_then(u32::checked_ilog2).unwrap_or(0);
        let last = self
            .base_level
            .saturating_add_unsigned(halvings)
            .min(self.max_level);
        self.base_level..=last.max(self.base_level)
    }

    /// Returns why the texture is incomplete, or `None` if it is complete. The rules that tie
    /// filters to formats do not apply to a copy.
    pub fn get_incompleteness_reason(&self) -> Option<String> {
        if self.immutable {
            return None;
        }
        let (base_level, max_level) = (self.base_level, self.max_level);
        let Some(mut expected) = self.get_image(base_level, 0) else {
            return Some(format!("its base level, {base_level}, has no image"));
        };
        if self.needs_mipmaps() && base_level > max_level {
            return Some(format!(
                "its base level, {base_level}, is above its maximum level, {max_level}"
            ));
        }
        for level in self.get_required_levels() {
            for face in 0..self.get_face_count() {
                let format_subresource = || match self.target {
                    TEXTURE_CUBE_MAP => format!("face {face} of level {level}"),
                    _ => format!("level {level}"),
                };
                match self.get_image(level, face) {
                    Some(image) if image == expected => {}
                    Some(image) => {
                        return Some(format!(
                            "{} is {image}, not {expected}",
                            format_subresource()
                        ));
                    }
                    None => return Some(format!("{} has no image", format_subresource())),
                }
            }
            for length in expected.size.iter_mut().take(self.count_mipmapped_axes()) {
                *length = (*length / 2).max(1);
            }
        }
        None
    }
}

/// How a command names its texture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TextureRef {
    /// `TexParameter`: by the active unit's binding.
    Bound { target: u32 },
    /// `MultiTexParameterEXT`.
    Unit { texunit: u32, target: u32 },
    /// `TextureParameter`.
    Name { texture: u32 },
    /// `TextureParameterEXT`, which creates the texture if there is none.
    NameAndTarget { texture: u32, target: u32 },
}

impl TextureRef {
    /// Builds the reference from whichever of `texture`, `texunit` and `target` the command takes.
    pub fn new(texture: Option<u32>, texunit: Option<u32>, target: Option<u32>) -> Self {
        match (texture, texunit, target) {
            (Some(texture), _, Some(target)) => Self::NameAndTarget { texture, target },
            (Some(texture), _, None) => Self::Name { texture },
            (None, Some(texunit), Some(target)) => Self::Unit { texunit, target },
            (None, _, target) => Self::Bound {
                target: target.unwrap_or(0),
            },
        }
    }

    pub fn get_target(self) -> Option<u32> {
        match self {
            Self::Name { .. } => None,
            Self::Bound { target }
            | Self::Unit { target, .. }
            | Self::NameAndTarget { target, .. } => Some(target),
        }
    }
}
