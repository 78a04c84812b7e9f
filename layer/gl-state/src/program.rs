//! The resources that a linked program uses.

mod glsl_types;
mod resources;

use std::sync::Arc;

use gl_api::*;
use glsl::spirv::Module;
use glsl::{Evaluation, MemoryQualifiers, ProgramSource, TextureLookup, Written};

use crate::buffers::{self, IndexedTarget};
use crate::objects::LinkedSource;
use crate::reader::StateReader;
use crate::textures::{ImageCache, ImagePart, StoredTexture};
use glsl_types::{columns, target_of_shape, texture_target};
pub use resources::hash_locations;
use resources::{Resources, to_access_flags};
use types::{Access, AccessFlags, RegionPrecision, Span, Usage};

/// What stays the same until the program is linked again or a block gets another binding.
#[derive(Clone, Default)]
pub(crate) struct Interface {
    /// Each link records a new one.
    recorded_source: Option<Arc<LinkedSource>>,
    source: Arc<LinkedSource>,
    /// After a link has failed, the old code stays in use, and the driver tells nothing of it.
    pub is_linked: bool,
    pub units: Vec<UnitUniform>,
    pub blocks: Vec<Block>,
    /// The binding points that transform feedback writes to.
    feedback: Vec<u32>,
    /// One bit for each generic vertex attribute that it reads.
    pub attributes: u32,
    /// The names of the built-in vertex attributes that it reads.
    pub built_in_attributes: Vec<String>,
    pub has_vertex_shader: bool,
    pub has_fragment_shader: bool,
    pub picks_viewport: bool,
    pub picks_layer: bool,
    pub reads_device_index: bool,
}

/// A sampler or an image, or one element of an array of them.
#[derive(Clone)]
pub(crate) struct UnitUniform {
    /// Without any index.
    pub name: String,
    pub element: i64,
    /// SPIR-V need not give it one, and then its unit is `binding` for good.
    location: Option<u32>,
    binding: u32,
    pub target: GLenum,
    /// `None` for a sampler.
    pub written: Option<Written>,
    pub flags: AccessFlags,
}

impl UnitUniform {
    pub fn unit(&self, gl: StateReader, program: u32) -> u32 {
        (self.location).map_or(self.binding, |it| {
            gl.query(Command::GetUniformiv, &[program, it])
        })
    }

    /// For an image: what is on its unit, and the access that the unit allows.
    pub fn image(
        &self,
        gl: StateReader,
        program: u32,
        images: &mut ImageCache,
    ) -> Option<(ImagePart, GLenum)> {
        let unit = self.unit(gl, program);
        Some((
            image_on_unit(gl, images, self.target, unit)?,
            gl.value_at(GL_IMAGE_BINDING_ACCESS, unit),
        ))
    }
}

#[derive(Clone)]
pub(crate) struct Block {
    /// Without any index.
    pub name: String,
    pub usage: Usage,
    /// Its interface, and its index there.
    pub resource_index: (GLenum, u32),
    pub binding: u32,
    /// The bytes of the bound range that are used: from `start`, up to `size` if that is known.
    start: i64,
    size: Option<i64>,
    pub written: Written,
    pub flags: AccessFlags,
    /// Whether it is known to be used. Mesa denies that of some blocks that are.
    is_referenced: bool,
}

impl Block {
    /// The buffer at its binding point, and the bytes of it that it covers.
    pub fn bound(&self, gl: Gl) -> Option<(u32, Span)> {
        let target = match self.usage {
            Usage::UniformBlock => IndexedTarget::UNIFORM,
            Usage::StorageBlock => IndexedTarget::STORAGE,
            _ => IndexedTarget::COUNTER,
        };
        let (buffer, bytes) = bound_at(gl, target, self.binding, self.size)?;
        Some((buffer, Span::from(bytes.start + self.start..bytes.end)))
    }
}

/// What is only read is neither atomic nor coherent, whatever else is unknown.
fn read_only(flags: AccessFlags) -> AccessFlags {
    AccessFlags {
        is_atomic: false,
        is_coherent: false,
        ..flags
    }
}

impl Interface {
    /// `old` is what was found for the name before. Unless the program has been linked since, only
    /// its block bindings can have changed, which some programs set in every frame.
    pub fn of(gl: StateReader, program: u32, old: Option<&Self>) -> Self {
        let recorded = gl.objects.records().sources.get(&program).cloned();
        let is_same_link = |old: &&Self| {
            (old.recorded_source.as_ref().zip(recorded.as_ref()))
                .is_some_and(|(a, b)| Arc::ptr_eq(a, b))
        };
        let Some(mut found) = old.filter(is_same_link).cloned() else {
            return Self::linked(gl, program, recorded);
        };
        for block in &mut found.blocks {
            let (interface, index) = block.resource_index;
            block.binding =
                gl.get_resource_property(program, interface, index, GL_BUFFER_BINDING) as u32;
        }
        found
    }

    fn linked(gl: StateReader, program: u32, recorded_source: Option<Arc<LinkedSource>>) -> Self {
        let linked =
            (recorded_source.clone()).unwrap_or_else(|| LinkedSource::new(gl, program, None));
        let source = linked.parse(gl);
        let resources = |interface| Resources {
            gl: *gl,
            program,
            interface,
        };
        let mut found = Self {
            picks_viewport: source.may_select_viewport(),
            picks_layer: source.may_select_layer(),
            reads_device_index: source.reads_device_index(),
            recorded_source,
            source: linked.clone(),
            is_linked: gl.query::<u32>(Command::GetProgramiv, &[program, GL_LINK_STATUS]) != 0,
            ..Self::default()
        };
        found.add_uniforms(resources(GL_UNIFORM), source);
        found.add_blocks(resources(GL_UNIFORM_BLOCK), Usage::UniformBlock, source);
        found.add_blocks(
            resources(GL_SHADER_STORAGE_BLOCK),
            Usage::StorageBlock,
            source,
        );
        if !linked.modules.is_empty() {
            found.add_modules(&linked.modules, resources(GL_SHADER_STORAGE_BLOCK));
        }
        found.add_attributes(resources(GL_PROGRAM_INPUT));
        let outputs = resources(GL_PROGRAM_OUTPUT);
        let is_fragment = |index| outputs.property(index, GL_REFERENCED_BY_FRAGMENT_SHADER) != 0;
        found.has_fragment_shader =
            outputs.indices().is_empty() || outputs.indices().any(is_fragment);
        let feedback = resources(GL_TRANSFORM_FEEDBACK_BUFFER);
        let binding = |index| feedback.property(index, GL_BUFFER_BINDING) as u32;
        found.feedback = feedback.indices().map(binding).collect();
        if found.feedback.is_empty() {
            // NVIDIA's driver lists only buffers that a shader names. For the others, a varying has
            // the binding in the place of its buffer's index.
            let varyings = resources(GL_TRANSFORM_FEEDBACK_VARYING);
            let binding = |index| varyings.property(index, GL_TRANSFORM_FEEDBACK_BUFFER_INDEX);
            let bindings = varyings.indices().map(binding);
            found.feedback = bindings.filter_map(|it| it.try_into().ok()).collect();
            found.feedback.dedup();
        }
        found
    }

    pub fn evaluation(&self) -> Option<&Evaluation> {
        self.source.parsed.get()?.evaluation()
    }

    pub fn lookups(&self, sampler: &str) -> Vec<TextureLookup> {
        self.source
            .parsed
            .get()
            .map(|it| it.find_lookups(sampler))
            .unwrap_or_default()
    }

    /// SPIR-V has no names, and its bindings never change.
    fn add_modules(&mut self, modules: &[Arc<Module>], blocks: Resources) {
        let any = |has: fn(&Module) -> bool| modules.iter().any(|it| has(it));
        (self.picks_viewport, self.picks_layer) = (
            any(|it| it.may_select_viewport),
            any(|it| it.may_select_layer),
        );
        self.reads_device_index = any(|it| it.reads_device_index);
        let flags = to_access_flags(MemoryQualifiers {
            is_atomic: any(|it| it.has_atomics),
            is_coherent: any(|it| it.has_coherent_memory),
            is_interlocked: false,
            is_assumed: false,
            has_arrays: true,
        });
        let sampling = AccessFlags {
            may_read_own_pixel: true,
            ..read_only(flags)
        };
        let units = modules.iter().flat_map(|it| &it.units).filter_map(|it| {
            let (location, binding, written) = (it.location, it.binding, it.written);
            Some(UnitUniform {
                name: String::new(),
                element: 0,
                location,
                binding,
                target: target_of_shape(&it.shape)?,
                written,
                flags: written.map_or(sampling, |_| flags),
            })
        });
        self.units = units.collect();
        for block in self
            .blocks
            .iter_mut()
            .filter(|it| it.usage == Usage::StorageBlock)
        {
            let own = modules
                .iter()
                .flat_map(|it| &it.storage_blocks)
                .filter(|it| it.binding == block.binding);
            let own = own.max_by_key(|it| it.written);
            block.flags = flags;
            (block.is_referenced, block.written) =
                (own.is_some(), own.map_or(Written::No, |it| it.written));
            block.size = own.filter(|it| it.has_fixed_size).map(|_| {
                blocks
                    .property(block.resource_index.1, GL_BUFFER_DATA_SIZE)
                    .into()
            });
        }
    }

    fn add_uniforms(&mut self, uniforms: Resources, source: &ProgramSource) {
        for index in uniforms.indices() {
            let data_type = uniforms.property(index, GL_TYPE) as GLenum;
            let written = || source.classify_uniform_writes(&uniforms.variable(index));
            let flags = || {
                uniforms.get_access_flags(
                    index,
                    source.get_qualifiers(&uniforms.variable(index), false),
                )
            };
            let elements = || uniforms.property(index, GL_ARRAY_SIZE).max(1);
            if data_type == GL_UNSIGNED_INT_ATOMIC_COUNTER {
                let buffers = Resources {
                    interface: GL_ATOMIC_COUNTER_BUFFER,
                    ..uniforms
                };
                let buffer = uniforms.property(index, GL_ATOMIC_COUNTER_BUFFER_INDEX) as u32;
                self.blocks.push(Block {
                    name: uniforms.variable(index),
                    usage: Usage::AtomicCounter,
                    resource_index: (buffers.interface, buffer),
                    binding: buffers.property(buffer, GL_BUFFER_BINDING) as u32,
                    start: uniforms.property(index, GL_OFFSET).into(),
                    size: Some(i64::from(
                        uniforms.property(index, GL_OFFSET) + 4 * elements(),
                    )),
                    written: written(),
                    flags: flags(),
                    is_referenced: true,
                });
            } else if let Some((target, is_image)) = texture_target(data_type)
                && let Ok(first) = u32::try_from(uniforms.property(index, GL_LOCATION))
            {
                let written = is_image.then(written);
                let name = uniforms.variable(index);
                let flags = match is_image {
                    true => flags(),
                    false => AccessFlags {
                        may_read_own_pixel: source.may_use_own_pixel(),
                        ..read_only(uniforms.get_access_flags(index, MemoryQualifiers::UNKNOWN))
                    },
                };
                self.units
                    .extend((0..elements() as u32).map(|element| UnitUniform {
                        name: name.clone(),
                        element: element.into(),
                        location: Some(first + element),
                        binding: 0,
                        target,
                        written,
                        flags,
                    }));
            }
        }
    }

    fn add_blocks(&mut self, blocks: Resources, usage: Usage, source: &ProgramSource) {
        for index in blocks.indices() {
            let (name, is_storage) = (blocks.variable(index), usage == Usage::StorageBlock);
            let written = if is_storage {
                source.classify_block_writes(&name)
            } else {
                Written::No
            };
            let has_size = !is_storage || source.block_has_fixed_size(&name);
            let flags = blocks.get_access_flags(index, source.get_qualifiers(&name, true));
            self.blocks.push(Block {
                usage,
                flags: if is_storage { flags } else { read_only(flags) },
                resource_index: (blocks.interface, index),
                binding: blocks.property(index, GL_BUFFER_BINDING) as u32,
                start: 0,
                size: has_size.then(|| blocks.property(index, GL_BUFFER_DATA_SIZE).into()),
                written,
                is_referenced: written == Written::Yes
                    || blocks.is_referenced(index)
                    || source.uses_block(&name),
                name,
            });
        }
    }

    fn add_attributes(&mut self, inputs: Resources) {
        // A vertex shader need not have inputs, but a later stage without them is of no use.
        self.has_vertex_shader = inputs.indices().is_empty();
        for index in inputs.indices() {
            if inputs.property(index, GL_REFERENCED_BY_VERTEX_SHADER) == 0 {
                continue;
            }
            self.has_vertex_shader = true;
            let name = inputs.name(index);
            if name.starts_with("gl_") {
                self.built_in_attributes.push(name);
            } else if let Ok(first) = u32::try_from(inputs.property(index, GL_LOCATION)) {
                let elements = inputs.property(index, GL_ARRAY_SIZE).max(1) as u32;
                let count = elements * columns(inputs.property(index, GL_TYPE) as GLenum);
                let locations = first..(first + count).min(u32::BITS);
                self.attributes |= locations.fold(0, |bits, location| bits | 1 << location);
            }
        }
    }

    /// The textures and images on the units that the program's uniforms name now.
    pub fn textures(
        &self,
        gl: StateReader,
        program: u32,
        images: &mut ImageCache,
        out: &mut Vec<Access>,
    ) {
        for uniform in &self.units {
            let Some(written) = uniform.written else {
                let image = images.sampled(gl, uniform.target, uniform.unit(gl, program));
                out.extend(image.map(|image| {
                    image
                        .read(Usage::Sampled)
                        .with_precision(RegionPrecision::Bounded)
                        .with_flags(uniform.flags)
                }));
                continue;
            };
            if let Some((image, access)) = uniform.image(gl, program, images) {
                let written = match access {
                    GL_READ_ONLY => Written::No,
                    GL_WRITE_ONLY if written == Written::Perhaps => Written::Yes,
                    _ => written,
                };
                shader_access(
                    image
                        .read(Usage::Image)
                        .with_precision(RegionPrecision::Bounded)
                        .with_flags(uniform.flags),
                    written,
                    out,
                );
            }
        }
    }

    pub fn buffers(&self, gl: StateReader, out: &mut Vec<Access>) {
        for block in self.blocks.iter().filter(|block| block.is_referenced) {
            if let Some((buffer, bytes)) = block.bound(*gl) {
                let precision = if block.size.is_some() {
                    RegionPrecision::Bounded
                } else {
                    RegionPrecision::UnsizedArray
                };
                shader_access(
                    buffers::read(buffer, bytes, block.usage)
                        .with_precision(precision)
                        .with_flags(block.flags),
                    block.written,
                    out,
                );
            }
        }
        if !self.feedback.is_empty() && captures_vertices(gl) {
            let usage = Usage::TransformFeedback;
            let bound = self
                .feedback
                .iter()
                .filter_map(|&at| bound_at(*gl, IndexedTarget::FEEDBACK, at, None));
            out.extend(bound.map(|(name, bytes)| {
                buffers::write(name, bytes, usage).with_precision(RegionPrecision::Bounded)
            }));
        }
    }
}

pub(crate) fn captures_vertices(gl: StateReader) -> bool {
    gl.value(GL_TRANSFORM_FEEDBACK_ACTIVE) != 0 && gl.value(GL_TRANSFORM_FEEDBACK_PAUSED) == 0
}

/// The buffer and the range at a binding point, cut to the `used` bytes if those are known.
pub(crate) fn bound_at(
    gl: Gl,
    target: IndexedTarget,
    index: u32,
    used: Option<i64>,
) -> Option<(u32, Span)> {
    let buffer = Some(target.get_buffer(gl, index)).filter(|&buffer| buffer != 0)?;
    let bytes = match (target.get_range(gl, index), used) {
        (None, None) => buffers::get_whole_range(gl, buffer),
        (None, Some(used)) => Span::from_start_and_length(0, used),
        (Some(range), None) => range,
        (Some(range), Some(used)) => {
            Span::from_start_and_length(range.start, range.length().min(used))
        }
    };
    Some((buffer, bytes))
}

/// What may be written is at least read, since the program uses it.
fn shader_access(read: Access, written: Written, out: &mut Vec<Access>) {
    let writes = written == Written::Yes;
    out.push(Access { writes, ..read });
    if written == Written::Perhaps {
        out.push(Access {
            writes: true,
            precision: RegionPrecision::Possible,
            ..read
        });
    }
}

fn image_on_unit(
    gl: StateReader,
    images: &mut ImageCache,
    target: GLenum,
    unit: u32,
) -> Option<ImagePart> {
    let about = |pname| gl.value_at(pname, unit);
    let name = Some(about(GL_IMAGE_BINDING_NAME)).filter(|&name| name != 0)?;
    if target == GL_TEXTURE_BUFFER {
        return StoredTexture::new(gl, name, target).buffer_range(gl);
    }
    let image = images.level(gl, name, about(GL_IMAGE_BINDING_LEVEL).into())?;
    let is_whole = image.region.layers.length() == 1 || about(GL_IMAGE_BINDING_LAYERED) != 0;
    Some(if is_whole {
        image
    } else {
        image.layer(about(GL_IMAGE_BINDING_LAYER).into())
    })
}
