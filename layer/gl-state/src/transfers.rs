//! Uploads, copies and read-backs.

use commands::{
    BufferOperation, BufferRef, ImageCopy, ImageLocation, ImageOperation, PixelLayout, Pixels,
    QueryRead, Render, Texels,
};
use gl_api::pixels::{PixelStore, get_pixel_bits};
use gl_api::*;
use types::objects::TextureRef;
use types::{Access, Span, Usage};

use crate::buffers;
use crate::event::Scope;
use crate::reader::StateReader;
use crate::render::Collector;
use crate::textures::{ImagePart, StoredTexture};

impl Collector<'_> {
    /// A mapping is read when it begins, and written when it is flushed or ends.
    pub fn buffer(&mut self, operation: &BufferOperation) -> Option<Scope> {
        let (gl, buffer) = (self.gl, operation.get_buffer().resolve_name(*self.gl)?);
        let or_whole =
            |range: Option<Span>| range.unwrap_or_else(|| buffers::get_whole_range(*gl, buffer));
        let mapping = || gl.objects.records().mappings.get(&buffer).copied();
        let (bytes, scope) = match *operation {
            BufferOperation::Allocate { data, .. } if data.is_null() => return None,
            BufferOperation::Allocate { data, flags, .. } => (
                Span::from_start_and_length(0, data.count()),
                flags.map_or(Scope::Upload, |_| Scope::MaskedUpload),
            ),
            BufferOperation::Write { range, .. } => (or_whole(range), Scope::MaskedUpload),
            BufferOperation::Copy(copy) => {
                let [(from, read), (_, written)] = copy.get_ends();
                self.out
                    .push(buffers::read(from.resolve_name(*gl)?, read, Usage::Source));
                (written, Scope::Update)
            }
            BufferOperation::Read(_, range) => (range, Scope::ReadBack),
            // When the program reads a persistent mapping is its own affair.
            BufferOperation::Map { access, .. }
                if access & (GL_MAP_READ_BIT | GL_MAP_PERSISTENT_BIT) != GL_MAP_READ_BIT =>
            {
                return None;
            }
            BufferOperation::Map { range, .. } => (or_whole(range), Scope::ReadBack),
            BufferOperation::Flush(_, range) => {
                (range.offset_by(mapping()?.bytes.start), Scope::Upload)
            }
            BufferOperation::Unmap(_) => (
                mapping()
                    .filter(|it| !it.has(GL_MAP_FLUSH_EXPLICIT_BIT))?
                    .bytes,
                Scope::Upload,
            ),
        };
        self.out.push(match scope {
            Scope::ReadBack => buffers::read(buffer, bytes, Usage::Source),
            _ => buffers::write(buffer, bytes, Usage::Destination),
        });
        Some(scope)
    }

    pub fn image(&mut self, operation: &ImageOperation) -> Option<Scope> {
        use ImageOperation::*;
        let gl = self.gl;
        Some(match *operation {
            Allocate(..)
            | View { .. }
            | AllocateRenderbuffer(_)
            | Attach(..)
            | RequestStorage { .. }
            | SetParameter(_)
            | ReadState => return None,
            Upload(texels, pixels) => {
                let [width, height, depth] = texels.spans?.map(Span::length);
                let source = unpacked(
                    gl,
                    pixels,
                    [width, height],
                    texels.has_depth.then_some(depth),
                );
                if source.is_some() || pixels.address != 0 {
                    self.out.extend(source);
                    self.out
                        .extend(StoredTexels::of(gl, texels).map(|it| it.written()));
                }
                // The upload mask restricts no compressed upload.
                if pixels.is_compressed() {
                    Scope::Upload
                } else {
                    Scope::MaskedUpload
                }
            }
            Clear(texels) => {
                self.out.push(StoredTexels::of(gl, texels)?.written());
                Scope::Upload
            }
            GenerateMipmaps(texture) => self.generate_mipmaps(texture)?,
            Copy(copy) => self.copy_image(&copy),
            CopyFromFramebuffer(texels, rectangle) => {
                let texels = StoredTexels::of(gl, texels)?;
                self.read_rectangle(rectangle, texels.buffers(gl));
                self.out.push(texels.written());
                Scope::Update
            }
            ReadFramebuffer(rectangle, pixels) => {
                if let PixelLayout::Uncompressed(format, _) = pixels.layout {
                    self.read_rectangle(rectangle, Render::get_buffer_mask(format));
                }
                let size = [rectangle.x, rectangle.y].map(Span::length);
                self.pack(|| pixel_bytes(PixelStore::from_pack_state(*gl), pixels, size, None))
            }
            ReadTexture(texels, pixels) => {
                let texels = StoredTexels::of(gl, texels)?;
                self.out.push(texels.image().read(Usage::Source));
                self.pack(|| texels.packed_bytes(gl, pixels))
            }
        })
    }

    pub fn copy_image(&mut self, ImageCopy { from, to, size }: &ImageCopy) -> Scope {
        let gl = self.gl;
        let level = |subresource: &ImageLocation| {
            if subresource.target == GL_RENDERBUFFER {
                return (ImagePart::renderbuffer(*gl, subresource.name), [1, 1]);
            }
            let (texture, level) = (
                StoredTexture::new(gl, subresource.name, subresource.target),
                subresource.level.into(),
            );
            (texture.level(gl, level), texture.block_size(gl, level))
        };
        let part = |image: ImagePart, subresource: &ImageLocation, size: [i64; 3]| {
            let [x, y, z] = [0, 1, 2].map(|axis| {
                Span::from_start_and_length(subresource.origin[axis].into(), size[axis])
            });
            image.part(x, y, z)
        };
        let ((source, source_block), (destination, block)) = (level(from), level(to));
        let size = size.map(i64::from);
        let scaled =
            |axis: usize| (size[axis] + source_block[axis] - 1) / source_block[axis] * block[axis];
        let written = part(destination, to, [scaled(0), scaled(1), size[2]]);
        self.out.push(part(source, from, size).read(Usage::Source));
        self.out.push(written.write(Usage::Destination));
        Scope::Update
    }

    pub fn query_result(&mut self, read: &QueryRead) -> Option<Scope> {
        let (buffer, bytes) = (
            read.resolve_buffer(*self.gl)?,
            Span::from_start_and_length(read.address, read.bytes),
        );
        self.out
            .push(buffers::write(buffer, bytes, Usage::QueryResult));
        Some(Scope::Update)
    }

    fn generate_mipmaps(&mut self, texture: TextureRef) -> Option<Scope> {
        let (gl, out) = (self.gl, &mut *self.out);
        let texture = StoredTexture::of(gl, texture)?;
        let mut base = texture.levels_in_use(gl, true);
        let levels = base.region.levels;
        base.region.levels = Span::from_start_and_length(levels.start, 1);
        out.push(base.read(Usage::Source));
        let smaller = (levels.start + 1..levels.end).map(|level| level - texture.placement.level);
        out.extend(smaller.map(|level| texture.level(gl, level).write(Usage::Destination)));
        Some(Scope::Update)
    }

    fn pack(&mut self, bytes: impl FnOnce() -> Option<Span>) -> Scope {
        let Some(buffer) = BufferRef::Bound(GL_PIXEL_PACK_BUFFER).resolve_name(*self.gl) else {
            return Scope::ReadBack;
        };
        self.out
            .extend(bytes().map(|bytes| buffers::write(buffer, bytes, Usage::Destination)));
        Scope::Update
    }
}

/// The texels that a command names, with their texture found.
pub(crate) struct StoredTexels {
    texture: StoredTexture,
    level: i64,
    spans: [Span; 3],
}

impl StoredTexels {
    pub fn of(gl: StateReader, texels: Texels) -> Option<Self> {
        let (texture, level) = (StoredTexture::of(gl, texels.texture)?, texels.level);
        let whole = || {
            texture
                .size(gl, level)
                .map(|size| Span::from_start_and_length(0, size))
        };
        let mut spans = texels.spans.unwrap_or_else(whole);
        if let Some(face) = texels.texture.get_target().and_then(get_cube_face) {
            spans[2] = Span::from_start_and_length(face.into(), 1);
        }
        Some(Self {
            texture,
            level,
            spans,
        })
    }

    pub fn image(&self) -> ImagePart {
        self.texture.texels(self.level, self.spans)
    }

    fn written(&self) -> Access {
        self.image().write(Usage::Destination)
    }

    /// Those of a framebuffer that have their format.
    fn buffers(&self, gl: StateReader) -> GLbitfield {
        let has = |pname| self.texture.level_parameter(gl, self.level, pname) != 0;
        Render::get_buffer_mask(
            match (has(GL_TEXTURE_DEPTH_SIZE), has(GL_TEXTURE_STENCIL_SIZE)) {
                (true, true) => GL_DEPTH_STENCIL,
                (true, false) => GL_DEPTH,
                (false, true) => GL_STENCIL,
                (false, false) => GL_COLOR,
            },
        )
    }

    fn packed_bytes(&self, gl: StateReader, pixels: Pixels) -> Option<Span> {
        if pixels.is_compressed() {
            return Some(Span::from_start_and_length(
                pixels.address,
                self.compressed_bytes(gl),
            ));
        }
        let [width, height, depth] = self.spans.map(Span::length);
        let is_layered =
            depth > 1 || matches!(self.texture.target, GL_TEXTURE_3D | GL_TEXTURE_2D_ARRAY);
        pixel_bytes(
            PixelStore::from_pack_state(*gl),
            pixels,
            [width, height],
            is_layered.then_some(depth),
        )
    }

    /// The bytes that a compressed read-back gives, without any pack state.
    fn compressed_bytes(&self, gl: StateReader) -> i64 {
        let [width, height] = self.texture.block_size(gl, self.level);
        let blocks =
            |[x, y, z]: [i64; 3]| (x + width - 1) / width * ((y + height - 1) / height) * z;
        let mut size = self.texture.size(gl, self.level);
        if self.texture.target == GL_TEXTURE_CUBE_MAP {
            size[2] = 1;
        }
        let bytes = self
            .texture
            .level_parameter(gl, self.level, GL_TEXTURE_COMPRESSED_IMAGE_SIZE);
        bytes / blocks(size).max(1) * blocks(self.spans.map(Span::length))
    }
}

fn pixel_bytes(
    store: PixelStore,
    pixels: Pixels,
    [width, height]: [i64; 2],
    depth: Option<i64>,
) -> Option<Span> {
    let bits = match pixels.layout {
        PixelLayout::Uncompressed(format, data_type) => get_pixel_bits(format, data_type)?,
        PixelLayout::Compressed(bytes) => {
            return Some(Span::from_start_and_length(pixels.address, bytes?));
        }
    };
    let size = |length: i64| length.max(0) as usize;
    let bytes = store.get_byte_range(bits, size(width), size(height), depth.map(size))?;
    Some(Span::from(bytes.start as i64..bytes.end as i64).offset_by(pixels.address))
}

/// The read of the unpack buffer, if one is bound.
pub(crate) fn unpacked(
    gl: StateReader,
    pixels: Pixels,
    size: [i64; 2],
    depth: Option<i64>,
) -> Option<Access> {
    let buffer =
        (BufferRef::Bound(GL_PIXEL_UNPACK_BUFFER).resolve_name(*gl)).filter(|_| !gl.in_list)?;
    let bytes = pixel_bytes(PixelStore::from_unpack_state(*gl), pixels, size, depth)?;
    Some(buffers::read(buffer, bytes, Usage::Source))
}
