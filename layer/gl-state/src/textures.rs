//! Textures and renderbuffers, followed to their storage.

use std::iter::once;

use commands::ImageLocation;
use gl_api::*;
use rustc_hash::FxHashMap;
use types::objects::TextureRef;
use types::tokens::TEXTURE_TARGETS;
use types::{Access, Region, Resource, Span, Usage};

use crate::objects::Placement;
use crate::reader::{StateReader, clear_cache};

/// The buffer, offset and size of a buffer texture.
pub(crate) const RANGE_OF_TEXTURE: [GLenum; 3] = [
    GL_TEXTURE_BUFFER_DATA_STORE_BINDING,
    GL_TEXTURE_BUFFER_OFFSET,
    GL_TEXTURE_BUFFER_SIZE,
];

pub fn get_parameter(gl: Gl, texture: u32, pname: GLenum) -> u32 {
    gl.query(Command::GetTextureParameteriv, &[texture, pname])
}

pub fn get_level_parameter(gl: Gl, texture: u32, level: i32, pname: GLenum) -> u32 {
    gl.query(
        Command::GetTextureLevelParameteriv,
        &[texture, level as u32, pname],
    )
}

pub fn get_renderbuffer_parameter(gl: Gl, renderbuffer: u32, pname: GLenum) -> u32 {
    gl.query(
        Command::GetNamedRenderbufferParameteriv,
        &[renderbuffer, pname],
    )
}

/// A property of an image, by its names for a texture's level and for a renderbuffer.
pub fn get_image_property(
    gl: Gl,
    image: &ImageLocation,
    [of_texture, of_renderbuffer]: [GLenum; 2],
) -> u32 {
    match image.target {
        GL_RENDERBUFFER if of_renderbuffer == 0 => 0,
        GL_RENDERBUFFER => get_renderbuffer_parameter(gl, image.name, of_renderbuffer),
        _ => get_level_parameter(gl, image.name, image.level, of_texture),
    }
}

/// The width, height and layers of an image's level, as a copy counts them.
pub fn get_extent(gl: Gl, image: &ImageLocation) -> [i32; 3] {
    let width = get_image_property(gl, image, [GL_TEXTURE_WIDTH, GL_RENDERBUFFER_WIDTH]) as i32;
    let height = get_image_property(gl, image, [GL_TEXTURE_HEIGHT, GL_RENDERBUFFER_HEIGHT]) as i32;
    match image.target {
        GL_RENDERBUFFER => [width, height, 1],
        GL_TEXTURE_1D_ARRAY => [width, 1, height],
        GL_TEXTURE_CUBE_MAP => [width, height, 6],
        _ => [
            width,
            height,
            get_image_property(gl, image, [GL_TEXTURE_DEPTH, 0]) as i32,
        ],
    }
}

/// The target of an existing texture; `likely` is tried first.
pub fn query_target(gl: Gl, name: u32, likely: GLenum) -> GLenum {
    let target = get_parameter(gl, name, GL_TEXTURE_TARGET);
    if target != 0 {
        return target;
    }
    // Mesa refuses that question in the compatibility profile. There, the older getter answers
    // only when it is given the right target. A buffer texture answers neither.
    let accepts_target = |&target: &GLenum| {
        let inputs = [name, target, GL_TEXTURE_MAG_FILTER];
        TEXTURE_TARGETS.contains(&target)
            && gl.query::<u32>(Command::GetTextureParameterivEXT, &inputs) != 0
    };
    once(likely)
        .chain(TEXTURE_TARGETS)
        .find(accepts_target)
        .unwrap_or(GL_TEXTURE_BUFFER)
}

/// How many units the MultiTex commands can name.
pub fn count_units(gl: Gl) -> u32 {
    (gl.get_unsigned(GL_MAX_COMBINED_TEXTURE_IMAGE_UNITS))
        .max(gl.get_unsigned(GL_MAX_TEXTURE_COORDS))
}

/// The target that a command gives, with a cube map for each of its faces.
pub fn get_stated_target(texture: TextureRef) -> Option<GLenum> {
    (texture.get_target())
        .map(|target| get_cube_face(target).map_or(target, |_| GL_TEXTURE_CUBE_MAP))
}

/// The name of the texture that a command means; 0 for a default texture. `None` if there is none.
pub fn resolve_name(gl: Gl, texture: TextureRef) -> Option<u32> {
    let binding = || get_texture_binding_pname(get_stated_target(texture)?);
    match texture {
        TextureRef::Name { texture } => (gl.IsTexture(texture) != 0).then_some(texture),
        TextureRef::NameAndTarget { texture, .. } => binding().and(Some(texture)),
        TextureRef::Bound { .. } => Some(gl.get_unsigned(binding()?)),
        TextureRef::Unit { texunit, .. } => {
            let unit = texunit
                .checked_sub(GL_TEXTURE0)
                .filter(|&unit| unit < count_units(gl))?;
            Some(gl.query(Command::GetIntegerIndexedvEXT, &[binding()?, unit]))
        }
    }
}

/// The name that is bound to a unit. Default textures cannot be copied between GPUs, and are left out.
fn bound_texture(gl: StateReader, target: GLenum, unit: u32) -> Option<u32> {
    Some(gl.value_at(get_texture_binding_pname(target)?, unit)).filter(|&name| name != 0)
}

/// A whole level of a texture, some of its layers, a renderbuffer, or a buffer of a window.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct ImagePart {
    pub resource: Resource,
    pub region: Region,
}

impl ImagePart {
    pub fn renderbuffer(gl: Gl, name: u32) -> Self {
        let [x, y] = [GL_RENDERBUFFER_WIDTH, GL_RENDERBUFFER_HEIGHT].map(|pname| {
            Span::from_start_and_length(0, get_renderbuffer_parameter(gl, name, pname).into())
        });
        Self {
            resource: Resource::Renderbuffer(name),
            region: Region::from_rectangle(x, y),
        }
    }

    /// Layers count from the image's first.
    pub fn part(mut self, x: Span, y: Span, layers: Span) -> Self {
        let layers = layers.offset_by(self.region.layers.start);
        self.region = self.region.intersection(&Region {
            x,
            y,
            layers,
            ..self.region
        });
        self
    }

    pub fn layer(self, layer: i64) -> Self {
        self.part(Span::ALL, Span::ALL, Span::from_start_and_length(layer, 1))
    }

    pub fn read(self, usage: Usage) -> Access {
        Access::read(self.resource, self.region, usage)
    }

    pub fn write(self, usage: Usage) -> Access {
        Access::write(self.resource, self.region, usage)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct StoredTexture {
    pub name: u32,
    pub target: GLenum,
    pub placement: Placement,
}

impl StoredTexture {
    pub fn new(gl: StateReader, name: u32, target: GLenum) -> Self {
        let placement = gl.objects.records().placement(name);
        Self {
            name,
            target,
            placement,
        }
    }

    /// A default texture cannot be copied between GPUs, and is left out.
    pub fn of(gl: StateReader, texture: TextureRef) -> Option<Self> {
        let stated = get_stated_target(texture);
        let name = match texture {
            // A display list may have bound it.
            TextureRef::Bound { .. } => bound_texture(gl, stated?, gl.active_unit())?,
            TextureRef::Unit { texunit, .. } => {
                bound_texture(gl, stated?, texunit.wrapping_sub(GL_TEXTURE0))?
            }
            _ => resolve_name(*gl, texture).filter(|&name| name != 0)?,
        };
        Some(Self::new(
            gl,
            name,
            stated.unwrap_or_else(|| query_target(*gl, name, GL_TEXTURE_2D)),
        ))
    }

    fn parameter(&self, gl: StateReader, pname: GLenum) -> i64 {
        get_parameter(*gl, self.name, pname).into()
    }

    pub fn level_parameter(&self, gl: StateReader, level: i64, pname: GLenum) -> i64 {
        get_level_parameter(*gl, self.name, level as i32, pname).into()
    }

    /// Width, height and depth, as uploads and read-backs count them.
    pub fn size(&self, gl: StateReader, level: i64) -> [i64; 3] {
        let [width, height, depth] = [GL_TEXTURE_WIDTH, GL_TEXTURE_HEIGHT, GL_TEXTURE_DEPTH]
            .map(|pname| self.level_parameter(gl, level, pname));
        [
            width,
            height,
            if self.target == GL_TEXTURE_CUBE_MAP {
                6
            } else {
                depth
            },
        ]
    }

    /// The texels that an upload or a read-back names.
    pub fn texels(&self, level: i64, [x, y, z]: [Span; 3]) -> ImagePart {
        let (y, layers) = match self.target {
            GL_TEXTURE_1D_ARRAY => (Span::FIRST, y),
            _ => (y, z),
        };
        let Placement {
            storage,
            level: first_level,
            layer,
        } = self.placement;
        let (layers, levels) = (
            layers.offset_by(layer),
            Span::from_start_and_length(first_level + level, 1),
        );
        ImagePart {
            resource: storage,
            region: Region {
                x,
                y,
                layers,
                levels,
            },
        }
    }

    pub fn level(&self, gl: StateReader, level: i64) -> ImagePart {
        self.texels(
            level,
            self.size(gl, level)
                .map(|size| Span::from_start_and_length(0, size)),
        )
    }

    /// The base level, and with `mipmaps` the levels below it that the parameters allow.
    pub fn levels_in_use(&self, gl: StateReader, mipmaps: bool) -> ImagePart {
        let (mut base, mut last) = (self.parameter(gl, GL_TEXTURE_BASE_LEVEL), i64::MAX);
        if let levels @ 1.. = self.parameter(gl, GL_TEXTURE_IMMUTABLE_LEVELS) {
            (base, last) = (base.min(levels - 1), levels - 1);
        }
        let mut image = self.level(gl, base);
        if mipmaps {
            let Region { x, y, layers, .. } = image.region;
            let depth = if self.target == GL_TEXTURE_3D {
                layers.length()
            } else {
                1
            };
            let smallest = base + i64::from(x.end.max(y.end).max(depth).max(1).ilog2());
            let last = last
                .min(smallest)
                .min(self.parameter(gl, GL_TEXTURE_MAX_LEVEL));
            image.region.levels.end += (last - base).max(0);
        }
        image
    }

    /// What a sampler can fetch. `sampler` is the sampler object on the unit, or 0.
    pub fn sampled(&self, gl: StateReader, sampler: u32) -> Option<ImagePart> {
        if self.target == GL_TEXTURE_BUFFER {
            return self.buffer_range(gl);
        }
        let filter = match sampler {
            0 => self.parameter(gl, GL_TEXTURE_MIN_FILTER) as GLenum,
            _ => gl.query(
                Command::GetSamplerParameteriv,
                &[sampler, GL_TEXTURE_MIN_FILTER],
            ),
        };
        Some(self.levels_in_use(gl, !matches!(filter, GL_NEAREST | GL_LINEAR)))
    }

    /// What a buffer texture stands for.
    pub fn buffer_range(&self, gl: StateReader) -> Option<ImagePart> {
        let [buffer, offset, size] =
            RANGE_OF_TEXTURE.map(|pname| self.level_parameter(gl, 0, pname));
        (buffer != 0).then(|| ImagePart {
            resource: Resource::Buffer(buffer as u32),
            region: Region::from_byte_span(Span::from_start_and_length(offset, size)),
        })
    }

    /// The width and height of a compressed level's blocks; 1 by 1 if it is not compressed.
    pub fn block_size(&self, gl: StateReader, level: i64) -> [i64; 2] {
        if self.level_parameter(gl, level, GL_TEXTURE_COMPRESSED) == 0 {
            return [1, 1];
        }
        let format = self.level_parameter(gl, level, GL_TEXTURE_INTERNAL_FORMAT) as GLenum;
        [
            GL_TEXTURE_COMPRESSED_BLOCK_WIDTH,
            GL_TEXTURE_COMPRESSED_BLOCK_HEIGHT,
        ]
        .map(|pname| {
            let inputs = [GL_TEXTURE_2D, format, pname, 1];
            gl.query::<i32>(Command::GetInternalformativ, &inputs)
                .max(1)
                .into()
        })
    }
}

/// What the driver said about textures and renderbuffers, until any of them changes.
#[derive(Default)]
pub(crate) struct ImageCache {
    /// The texture and layer at each framebuffer's attachments. Mesa 22 says 0 for multisample, cube and 1D arrays.
    pub attached_layers: FxHashMap<(u32, GLenum), (u32, i32)>,
    sampled: FxHashMap<(u32, u32), Option<ImagePart>>,
    levels: FxHashMap<(u32, i64), Option<ImagePart>>,
}

impl ImageCache {
    pub fn clear(&mut self) {
        clear_cache(&mut self.sampled);
        clear_cache(&mut self.levels);
    }

    /// What a sampler of this target fetches from a unit.
    pub fn sampled(&mut self, gl: StateReader, target: GLenum, unit: u32) -> Option<ImagePart> {
        let name = bound_texture(gl, target, unit)?;
        let sampler = gl.value_at(GL_SAMPLER_BINDING, unit);
        let query = || StoredTexture::new(gl, name, target).sampled(gl, sampler);
        *self.sampled.entry((name, sampler)).or_insert_with(query)
    }

    pub fn level(&mut self, gl: StateReader, name: u32, level: i64) -> Option<ImagePart> {
        let query =
            || Some(StoredTexture::of(gl, TextureRef::Name { texture: name })?.level(gl, level));
        *self.levels.entry((name, level)).or_insert_with(query)
    }
}
