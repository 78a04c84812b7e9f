//! What the bound state makes a draw or a dispatch touch, kept until a binding changes.

use std::sync::Arc;

use gl_api::*;
use rustc_hash::FxHashMap;
use types::{Access, RegionPrecision, Span, Usage};

use crate::attachments::Attachments;
use crate::fetch::BufferArrays;
use crate::program::Interface;
use crate::reader::{StateReader, clear_cache};
use crate::shader_inputs::Members;
use crate::textures::ImageCache;
use crate::viewports::{Bounds, Clip, Viewports};

/// The part of the pipeline that a command goes through.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Path {
    #[default]
    Primitives,
    /// Pixel rectangles and bitmaps, which the viewport does not bound.
    Pixels,
    Compute,
}

/// Beyond this, many of the programs are likely to have been deleted.
const MAX_CACHED_INTERFACES: usize = 4096;

/// In the order of their precedence on a unit.
const FIXED_TARGETS: [GLenum; 5] = [
    GL_TEXTURE_CUBE_MAP,
    GL_TEXTURE_3D,
    GL_TEXTURE_RECTANGLE,
    GL_TEXTURE_2D,
    GL_TEXTURE_1D,
];

const GRAPHICS_STAGES: [GLenum; 5] = [
    GL_VERTEX_SHADER,
    GL_TESS_CONTROL_SHADER,
    GL_TESS_EVALUATION_SHADER,
    GL_GEOMETRY_SHADER,
    GL_FRAGMENT_SHADER,
];

type Programs = Vec<(u32, Arc<Interface>)>;

#[derive(Default)]
pub(crate) struct BoundState {
    /// The groups of traits that were changed since the driver was asked.
    stale: CommandFlags,
    stale_vertices: CommandFlags,
    pub path: Option<Path>,
    pub images: ImageCache,
    /// Each with the `program_changes` at which it was asked for.
    interfaces: FxHashMap<u32, (u64, Arc<Interface>)>,
    program_changes: u64,
    /// By vertex array object and program.
    known_arrays: FxHashMap<(u32, u32), Arc<BufferArrays>>,

    pub members: FxHashMap<u32, Members>,

    pub programs: Programs,
    pub attachments: Attachments,
    pub unclipped: Vec<Access>,
    clips: Vec<Clip>,
    fixed_units: Vec<(GLenum, u32)>,
    /// Such a program ignores the enables, and does not tell what it samples.
    pub has_assembly_program: bool,
    textures: Vec<Access>,
    buffers: Vec<Access>,
    pub arrays: Arc<BufferArrays>,
    pub index_buffer: u32,
}

impl BoundState {
    #[inline]
    pub fn invalidate(&mut self, groups: CommandFlags) {
        self.stale |= groups;
        self.stale_vertices |= groups;
        if groups.contains(CommandFlags::IMAGE_OBJECTS) {
            self.images.clear();
        }
        if groups.contains(CommandFlags::PROGRAM_OBJECTS) {
            self.program_changes += 1;
            clear_cache(&mut self.members);
        }
    }

    /// Whether [`Self::accesses`] would give what it gave last time.
    #[inline]
    pub fn is_current(&self, path: Path) -> bool {
        self.path == Some(path) && traits!(VERTEX_ARRAY VERTEX_FORMATS).contains(self.stale)
    }

    /// Whether `arrays` and `index_buffer` are up to date.
    #[inline]
    pub fn has_current_arrays(&self) -> bool {
        !(self.stale_vertices)
            .intersects(traits!(VERTEX_FORMATS BUFFER_OBJECTS PROGRAM_OBJECTS VERTEX_ARRAY PROGRAM))
    }

    /// Whether the GPUs compute different results from the same inputs.
    pub fn reads_device_index(&self) -> bool {
        self.programs
            .iter()
            .any(|(_, interface)| interface.reads_device_index)
    }

    /// All but what depends on the call's arguments.
    pub fn accesses(
        &mut self,
        gl: StateReader,
        viewports: &Viewports,
        path: Path,
        out: &mut Vec<Access>,
    ) {
        let mut stale = std::mem::take(&mut self.stale);
        if self.path.replace(path) != Some(path) {
            stale |= CommandFlags::BINDINGS - CommandFlags::PROGRAM_OBJECTS;
            self.stale_vertices |= CommandFlags::PROGRAM;
        }
        if stale.contains(CommandFlags::PROGRAM_OBJECTS) {
            stale |= CommandFlags::PROGRAM;
        }
        if stale.contains(CommandFlags::PROGRAM) {
            let storage = std::mem::take(&mut self.programs);
            self.programs = self.programs_in_use(gl, path, storage);
        }
        if stale.intersects(traits!(PROGRAM ENABLES)) {
            self.query_fixed_units(gl, path);
        }
        if stale.intersects(
            traits!(PROGRAM ENABLES TEXTURE_UNITS TEXTURES IMAGE_OBJECTS BUFFER_OBJECTS),
        ) {
            self.query_textures(gl);
        }
        if stale.intersects(traits!(PROGRAM BUFFERS BUFFER_OBJECTS)) {
            self.buffers.clear();
            for (_, interface) in &self.programs {
                interface.buffers(gl, &mut self.buffers);
            }
        }
        out.extend_from_slice(&self.textures);
        out.extend_from_slice(&self.buffers);
        if path == Path::Compute {
            // Mesa denies of some blocks that any stage uses them.
            out.iter_mut()
                .for_each(|it| it.flags.is_non_fragment_stage = true);
        } else {
            self.add_attachments(gl, viewports, path, stale, out);
        }
    }

    /// The result takes the place of what is in `programs`, to spare an allocation.
    pub fn programs_in_use(
        &mut self,
        gl: StateReader,
        path: Path,
        mut programs: Programs,
    ) -> Programs {
        programs.clear();
        if self.interfaces.len() > MAX_CACHED_INTERFACES {
            clear_cache(&mut self.interfaces);
        }
        let mut add = |name: u32| {
            if name != 0 && programs.iter().all(|(listed, _)| *listed != name) {
                let interface = match self.interfaces.get(&name) {
                    Some((queried_at, known)) if *queried_at == self.program_changes => {
                        known.clone()
                    }
                    old => {
                        let new = Arc::new(Interface::of(gl, name, old.map(|(_, old)| &**old)));
                        self.interfaces
                            .insert(name, (self.program_changes, new.clone()));
                        new
                    }
                };
                programs.push((name, interface));
            }
        };
        if let program @ 1.. = gl.value(GL_CURRENT_PROGRAM) {
            add(program);
        } else if let pipeline @ 1.. = gl.value(GL_PROGRAM_PIPELINE_BINDING) {
            let stages = if path == Path::Compute {
                &[GL_COMPUTE_SHADER][..]
            } else {
                &GRAPHICS_STAGES
            };
            for &stage in stages {
                add(gl.query(Command::GetProgramPipelineiv, &[pipeline, stage]));
            }
        }
        programs
    }

    fn query_fixed_units(&mut self, gl: StateReader, path: Path) {
        self.fixed_units.clear();
        self.has_assembly_program = false;
        if !gl.around.is_compatibility
            || path == Path::Compute
            || self
                .programs
                .iter()
                .any(|(_, interface)| interface.has_fragment_shader)
        {
            return;
        }
        self.has_assembly_program = gl.is_enabled(GL_FRAGMENT_PROGRAM_ARB);
        if self.has_assembly_program {
            return;
        }
        for unit in 0..gl.value(GL_MAX_TEXTURE_UNITS) {
            let target = FIXED_TARGETS
                .into_iter()
                .find(|&target| gl.is_enabled_at(target, unit));
            self.fixed_units.extend(target.map(|target| (target, unit)));
        }
    }

    fn query_textures(&mut self, gl: StateReader) {
        self.textures.clear();
        for (name, interface) in &self.programs {
            interface.textures(gl, *name, &mut self.images, &mut self.textures);
        }
        for &(target, unit) in &self.fixed_units {
            let image = self.images.sampled(gl, target, unit);
            self.textures.extend(image.map(|image| {
                image
                    .read(Usage::Sampled)
                    .with_precision(RegionPrecision::Bounded)
            }));
        }
    }

    fn add_attachments(
        &mut self,
        gl: StateReader,
        viewports: &Viewports,
        path: Path,
        stale: CommandFlags,
        out: &mut Vec<Access>,
    ) {
        let any_program = |has: fn(&Interface) -> bool| self.programs.iter().any(|(_, i)| has(i));
        let picks_layer = any_program(|interface| interface.picks_layer);
        if stale.intersects(traits!(FRAMEBUFFER IMAGE_OBJECTS)) {
            self.attachments = Attachments::of(gl, &mut self.images, None);
        }
        if stale.intersects(traits!(FRAMEBUFFER IMAGE_OBJECTS WRITE_MASKS ENABLES)) {
            self.unclipped.clear();
            self.attachments
                .add_fragment_accesses(gl, &mut self.unclipped);
        }
        if stale.intersects(traits!(VIEWPORTS ENABLES PROGRAM)) {
            let bounds = match path {
                Path::Pixels => Bounds::Scissor,
                _ if any_program(|interface| interface.picks_viewport) => Bounds::AnyViewport,
                _ => Bounds::Viewport(0),
            };
            self.clips.clear();
            viewports.clips(gl, bounds, &mut self.clips);
        }
        let Some(area) = &self.attachments.area else {
            return;
        };
        for access in &self.unclipped {
            let mut access = access.with_precision(RegionPrecision::Bounded);
            if !picks_layer {
                access.region.layers = Span::from_start_and_length(access.region.layers.start, 1);
            } else if access.region.layers.length() > 1 {
                access.precision = RegionPrecision::ShaderSelected;
            }
            out.extend(self.clips.iter().map(|clip| clip.apply(access, area)));
        }
    }

    /// Brings `arrays` and `index_buffer` up to date, after [`Self::accesses`].
    #[inline]
    pub fn query_vertex_arrays(&mut self, gl: StateReader) {
        if self.has_current_arrays() {
            return;
        }
        let stale = std::mem::take(&mut self.stale_vertices);
        if stale.intersects(traits!(VERTEX_FORMATS BUFFER_OBJECTS PROGRAM_OBJECTS)) {
            clear_cache(&mut self.known_arrays);
        }
        let shader = self
            .programs
            .first()
            .filter(|(_, interface)| interface.has_vertex_shader);
        let key = (
            gl.value(GL_VERTEX_ARRAY_BINDING),
            shader.map_or(0, |(name, _)| *name),
        );
        let query = || BufferArrays::of(gl, shader.map(|(_, interface)| &**interface)).into();
        self.arrays = self.known_arrays.entry(key).or_insert_with(query).clone();
        self.index_buffer = gl.value(GL_ELEMENT_ARRAY_BUFFER_BINDING);
    }
}
