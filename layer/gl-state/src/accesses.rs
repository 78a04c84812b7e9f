//! What each operation reads and writes.

use commands::{
    Blit, BufferOperation, BufferRef, CopyEnds, Draw, ImageOperation, ListNames, Multicast,
    Operation, RasterSource, Render, Setting, Synchronization,
};
use gl_api::*;
use types::{Access, Effect, Region, RegionPrecision, Resource, Span, UncheckedReason, Usage};

use crate::bound::{BoundState, Path};
use crate::buffers;
use crate::event::{CommandAccesses, Event, Scope, Sink};
use crate::fetch::Fetch;
use crate::framebuffer::FramebufferRef;
use crate::lists::ListStep;
use crate::objects::MappedRange;
use crate::reader::{Override, StateReader};
use crate::render::{Collector, raster_rectangle};
use crate::shader_inputs::Invocations;
use crate::textures::StoredTexture;
use crate::transfers::{StoredTexels, unpacked};
use crate::viewports::Viewports;

const MOVE: Effect = Effect::Move { flips: [false; 2] };

#[derive(Default)]
pub(crate) struct Accesses {
    pub bound: BoundState,
    pub viewports: Viewports,
    /// Those of the last command.
    found: Vec<Access>,
    /// How many of `found` follow from the bindings alone, if they are a draw's.
    from_bindings: Option<usize>,
    /// The running display list has changed state in a way that is not followed.
    is_unsure: bool,
    /// Whether to find out where shaders draw and store.
    pub evaluates: bool,
    placed: Vec<Access>,
}

impl Accesses {
    /// What the bindings make a draw touch, if that is known without a question.
    #[inline]
    pub fn known(&self, path: Path) -> Option<&[Access]> {
        let count = self.from_bindings.filter(|_| self.bound.is_current(path))?;
        Some(&self.found[..count])
    }

    #[inline]
    #[deny(clippy::wildcard_enum_match_arm)]
    pub fn of(&mut self, gl: StateReader, operation: &Operation, sink: Sink) {
        match operation {
            Operation::Draw(draw) => self.draw(gl, draw, sink),
            Operation::End => self.render(gl, &Render::Primitives, sink),
            Operation::Render(render) => self.render(gl, render, sink),
            Operation::CallLists(names) => self.call_lists(gl, *names, sink),
            Operation::Buffer(buffer) => {
                if let BufferOperation::Allocate { buffer, flags, .. } = *buffer {
                    sink(Event::Allocated {
                        resource: Resource::Buffer(buffer.resolve_name(*gl).unwrap_or(0)),
                        region: Region::ALL,
                        has_per_gpu_flag: flags.unwrap_or(0) & GL_PER_GPU_STORAGE_BIT_NV != 0,
                    });
                }
                if let BufferOperation::Map { buffer, access, .. } = *buffer {
                    mapping_events(gl, buffer, access).for_each(&mut *sink);
                }
                let effect = effect_on_buffer(buffer);
                self.collect(gl, effect, sink, |it| it.buffer(buffer));
            }
            Operation::Image(image) => {
                image_event(gl, image).into_iter().for_each(&mut *sink);
                self.image(gl, image, sink);
            }
            Operation::Sync(Synchronization::QueryResult(read)) => {
                self.collect(gl, Effect::Fill, sink, |it| it.query_result(read))
            }
            Operation::Multicast(multicast) => {
                let effect = effect_of_multicast(multicast);
                self.collect(gl, effect, sink, |it| of_multicast(it, multicast))
            }
            Operation::Set(_)
            | Operation::Bind(_)
            | Operation::Query(_)
            | Operation::Begin
            | Operation::ArrayElement
            | Operation::Condition(_)
            | Operation::List(_)
            | Operation::Object(_)
            | Operation::Sync(_)
            | Operation::DebugGroup(_)
            | Operation::Debug(_)
            | Operation::External(_) => {}
        }
    }

    fn image(&mut self, gl: StateReader, operation: &ImageOperation, sink: Sink) {
        if let ImageOperation::Attach(texture, name, at) = *operation {
            let framebuffer =
                FramebufferRef::new(*gl, at.target.unwrap_or(GL_DRAW_FRAMEBUFFER), name).name;
            let points = match at.point {
                GL_DEPTH_STENCIL_ATTACHMENT => [GL_DEPTH_ATTACHMENT, GL_STENCIL_ATTACHMENT],
                point => [point; 2],
            };
            let layer = (texture, at.layer.unwrap_or(0));
            (self.bound.images.attached_layers).extend(points.map(|it| ((framebuffer, it), layer)));
        }
        let effect = match operation {
            ImageOperation::Clear(_) => Effect::Clear,
            ImageOperation::Upload(..)
                if gl.in_list || gl.value(GL_PIXEL_UNPACK_BUFFER_BINDING) == 0 =>
            {
                Effect::Fill
            }
            _ => MOVE,
        };
        self.collect(gl, effect, sink, |it| it.image(operation));
    }

    /// For a command whose accesses `add` finds. A scope of `None` is one that touches nothing.
    fn collect(
        &mut self,
        gl: StateReader,
        effect: Effect,
        sink: Sink,
        add: impl FnOnce(&mut Collector) -> Option<Scope>,
    ) {
        self.from_bindings = None;
        self.found.clear();
        let scope = add(&mut self.collector(gl));
        self.emit_unless_empty(gl, scope, effect, sink);
    }

    fn collector<'a>(&'a mut self, gl: StateReader<'a>) -> Collector<'a> {
        let (images, viewports, out) = (&mut self.bound.images, &self.viewports, &mut self.found);
        Collector {
            gl,
            images,
            viewports,
            out,
        }
    }

    fn emit_unless_empty(
        &mut self,
        gl: StateReader,
        scope: Option<Scope>,
        effect: Effect,
        sink: Sink,
    ) {
        self.found.retain(|access| !access.region.is_empty());
        if let Some(scope) = scope.filter(|_| !self.found.is_empty()) {
            self.emit(gl, scope, effect, None, sink);
        }
    }

    /// Fills `found` with what the bindings give.
    #[inline]
    fn start_draw(&mut self, gl: StateReader, path: Path) {
        if let Some(known) = self.known(path) {
            return self.found.truncate(known.len());
        }
        self.found.clear();
        self.bound
            .accesses(gl, &self.viewports, path, &mut self.found);
        self.found.retain(|access| !access.region.is_empty());
        self.from_bindings = Some(self.found.len());
    }

    #[inline]
    fn emit(
        &mut self,
        gl: StateReader,
        scope: Scope,
        effect: Effect,
        invocations: Option<Invocations>,
        sink: Sink,
    ) {
        if self.bound.has_assembly_program && invocations.is_some() {
            sink(Event::Unchecked(UncheckedReason::AssemblyProgram));
        }
        // A list may have changed any uniform.
        let invocations =
            invocations.filter(|_| self.evaluates && !gl.in_list && self.bound.has_evaluation());
        if let Some(invocations) = invocations {
            self.placed.clear();
            self.bound.narrow_accesses(
                gl,
                &self.viewports,
                invocations,
                &self.found,
                &mut self.placed,
            );
        }
        if self.is_unsure {
            self.from_bindings = None;
            (self.found.iter_mut()).for_each(|access| access.precision = RegionPrecision::Possible);
        }
        for access in &self.found {
            if let (true, Resource::Buffer(buffer)) = (access.writes, access.resource) {
                gl.objects.records().index_ranges.remove(&buffer);
            }
        }
        let varies_by_gpu = self.from_bindings.is_some() && self.bound.reads_device_index();
        sink(Event::Accessed(CommandAccesses {
            scope,
            effect,
            accesses: if invocations.is_some() {
                &self.placed
            } else {
                &self.found
            },
            varies_by_gpu,
        }));
    }

    #[inline]
    fn draw(&mut self, gl: StateReader, draw: &Draw, sink: Sink) {
        self.start_draw(gl, Path::Primitives);
        self.bound.query_vertex_arrays(gl);
        let (bound, index_buffer) = (&*self.bound.arrays, self.bound.index_buffer);
        let fetch = Fetch::new(gl, draw, bound, index_buffer);
        if fetch.add_accesses(&mut self.found) {
            if fetch.lacks_vertices.get() {
                sink(Event::Unchecked(UncheckedReason::Vertices));
            }
            self.emit(
                gl,
                Scope::Render,
                Effect::Compute,
                Some(Invocations::Draw(draw)),
                sink,
            );
        }
    }

    #[deny(clippy::wildcard_enum_match_arm)]
    fn render(&mut self, gl: StateReader, render: &Render, sink: Sink) {
        let mut rendered = |effect, add: &dyn Fn(&mut Collector)| {
            self.collect(gl, effect, sink, |it| {
                add(it);
                Some(Scope::Render)
            })
        };
        let invocations = match *render {
            Render::Dispatch { groups } if groups.contains(&0) => return,
            Render::Clear {
                framebuffer,
                mask,
                draw_buffer,
            } => {
                return rendered(Effect::Clear, &|it| {
                    it.clear(framebuffer, mask, draw_buffer)
                });
            }
            Render::Blit(blit) => return rendered(effect_of(&blit), &|it| it.blit(&blit)),
            Render::Accumulate(operation) => {
                return rendered(Effect::Compute, &|it| it.accumulate(operation));
            }
            Render::Raster(size, source) => return self.raster(gl, size, source, sink),
            Render::Primitives => {
                self.start_draw(gl, Path::Primitives);
                Invocations::Primitives
            }
            Render::Dispatch { groups } => {
                self.start_draw(gl, Path::Compute);
                Invocations::Dispatch(groups)
            }
            Render::DispatchIndirect(offset) => {
                self.start_draw(gl, Path::Compute);
                let buffer = BufferRef::Bound(GL_DISPATCH_INDIRECT_BUFFER).resolve_name(*gl);
                let read = |buffer| {
                    buffers::read(
                        buffer,
                        Span::from_start_and_length(offset, 12),
                        Usage::Indirect,
                    )
                };
                self.found.extend(buffer.map(read));
                Invocations::DispatchIndirect(offset)
            }
        };
        self.emit(gl, Scope::Render, Effect::Compute, Some(invocations), sink);
    }

    fn raster(&mut self, gl: StateReader, size: [i32; 2], source: RasterSource, sink: Sink) {
        // A list may have moved the raster position.
        let Some(area) =
            (gl.in_list.then_some(Region::ALL)).or_else(|| raster_rectangle(gl, size, source))
        else {
            return;
        };
        self.start_draw(gl, Path::Pixels);
        self.from_bindings = None;
        for access in (self.found.iter_mut()).filter(|access| access.usage.is_attachment()) {
            access.region = access.region.intersection(&area);
            if gl.in_list || source.get_written_buffers() & GL_STENCIL_BUFFER_BIT != 0 {
                access.precision = RegionPrecision::Possible;
            }
        }
        match source {
            RasterSource::Framebuffer(rectangle, _) => self
                .collector(gl)
                .read_rectangle(rectangle, source.get_written_buffers()),
            RasterSource::Pixels(pixels) | RasterSource::Bitmap { pixels, .. } => self
                .found
                .extend(unpacked(gl, pixels, size.map(i64::from), None)),
        }
        self.emit_unless_empty(gl, Some(Scope::Render), Effect::Compute, sink);
    }

    /// The lists have not run yet, so what they set overrides the driver's answers.
    fn call_lists(&mut self, outer: StateReader, names: ListNames, sink: Sink) {
        let (mut overrides, mut changed) = (Vec::<Override>::new(), CommandFlags::empty());
        let (viewports, mut base) = (self.viewports.clone(), outer.value(GL_LIST_BASE));
        let mut callback = |step: &ListStep| {
            let gl = StateReader {
                overrides: &overrides,
                in_list: true,
                ..outer
            };
            match *step {
                ListStep::End => self.render(gl, &Render::Primitives, sink),
                ListStep::Render(render) => self.render(gl, &render, sink),
                ListStep::Image(image, _) => self.image(gl, &image, sink),
                ListStep::Set(setting, _) => {
                    self.viewports.set_for_all_gpus(setting);
                    let results = get_overrides_after(gl, setting);
                    self.is_unsure |= results.is_none();
                    for set in results.into_iter().flatten() {
                        overrides.retain(|old| (old.pname, old.index) != (set.pname, set.index));
                        overrides.push(set);
                    }
                }
                ListStep::Begin
                | ListStep::Condition(..)
                | ListStep::Base(_)
                | ListStep::Call(_) => {}
            }
            changed |= step.bindings();
            self.bound.invalidate(step.bindings());
        };
        for call in names.to_calls() {
            outer.objects.walk_list(call, &mut base, 0, &mut callback);
        }
        (self.is_unsure, self.viewports) = (false, viewports);
        self.bound.invalidate(changed);
    }
}

#[deny(clippy::wildcard_enum_match_arm)]
fn of_multicast(collector: &mut Collector, multicast: &Multicast) -> Option<Scope> {
    let write = |buffer, bytes| buffers::write(buffer, bytes, Usage::Destination);
    match *multicast {
        Multicast::Upload {
            buffer,
            offset,
            data,
            ..
        } => collector.out.push(write(
            buffer,
            Span::from_start_and_length(offset, data.count()),
        )),
        Multicast::Copy(copy) => match copy.ends {
            CopyEnds::Images(copy) => _ = collector.copy_image(&copy),
            CopyEnds::Buffers(copy) => {
                let [(from, read), (to, written)] = copy.get_ends();
                (collector.out)
                    .extend([buffers::read(from, read, Usage::Source), write(to, written)]);
            }
        },
        Multicast::Blit { blit, .. } => collector.blit(&blit),
        Multicast::QueryResult { read, .. } => _ = collector.query_result(&read),
        Multicast::RenderMask(_)
        | Multicast::UploadMask(_)
        | Multicast::Barrier
        | Multicast::WaitSync { .. }
        | Multicast::Set { .. }
        | Multicast::CreateFence
        | Multicast::Signal(..)
        | Multicast::Wait(..)
        | Multicast::ClientWait(_) => return None,
    }
    Some(Scope::Multicast)
}

fn effect_on_buffer(operation: &BufferOperation) -> Effect {
    match operation {
        BufferOperation::Write { data: None, .. } => Effect::Clear,
        BufferOperation::Copy(_) => MOVE,
        _ => Effect::Fill,
    }
}

fn effect_of_multicast(multicast: &Multicast) -> Effect {
    match multicast {
        Multicast::Copy(_) => MOVE,
        Multicast::Blit { blit, .. } => effect_of(blit),
        _ => Effect::Fill,
    }
}

fn effect_of(blit: &Blit) -> Effect {
    let flips = [0, 1]
        .map(|axis| (blit.from[axis] > blit.from[axis + 2]) != (blit.to[axis] > blit.to[axis + 2]));
    Effect::Move { flips }
}

fn mapping_events(
    gl: StateReader,
    buffer: BufferRef,
    access: GLbitfield,
) -> impl Iterator<Item = Event<'static>> {
    let (range, buffer) = (
        MappedRange {
            bytes: Span::ALL,
            access,
        },
        buffer.resolve_name(*gl).map(Resource::Buffer),
    );
    let orphans = range.has(GL_MAP_INVALIDATE_BUFFER_BIT);
    let mapped = buffer
        .filter(|_| range.never_waits())
        .map(|buffer| Event::Mapped { buffer, orphans });
    let is_read = range.never_waits() && range.has(GL_MAP_READ_BIT);
    mapped
        .into_iter()
        .chain(is_read.then_some(Event::Unchecked(UncheckedReason::MappedRead)))
}

/// What an operation does to an image's storage.
fn image_event(gl: StateReader, operation: &ImageOperation) -> Option<Event<'static>> {
    use ImageOperation::*;
    let storage = |texture| Some(StoredTexture::of(gl, texture)?.placement.storage);
    let (resource, region) = match *operation {
        RequestStorage { texture, value, .. } => {
            let (texture, per_gpu) = (storage(texture)?, value != Some(0.0));
            return Some(Event::StorageRequested { texture, per_gpu });
        }
        Attach(texture @ 1.., ..) => {
            return Some(Event::Attached(
                gl.objects.records().placement(texture).storage,
            ));
        }
        Allocate(texture, _) => (storage(texture)?, Region::ALL),
        AllocateRenderbuffer(name) => {
            let name = name.unwrap_or_else(|| gl.value(GL_RENDERBUFFER_BINDING));
            (Resource::Renderbuffer(name), Region::ALL)
        }
        Upload(texels, _) | CopyFromFramebuffer(texels, _) if texels.allocates => {
            let image = StoredTexels::of(gl, texels)?.image();
            let face = texels.texture.get_target().and_then(get_cube_face);
            let (levels, layers) = (
                image.region.levels,
                face.map_or(Span::ALL, |_| image.region.layers),
            );
            (
                image.resource,
                Region {
                    levels,
                    layers,
                    ..Region::ALL
                },
            )
        }
        _ => return None,
    };
    Some(Event::Allocated {
        resource,
        region,
        has_per_gpu_flag: false,
    })
}

/// The answers that a compiled setting gives to later queries; `None` if they are not known.
fn get_overrides_after(gl: StateReader, setting: Setting) -> Option<Vec<Override>> {
    let values = |pname, index, values| Override {
        pname,
        index,
        values,
    };
    let value = |pname, index, value: u32| values(pname, index, [value as i32; 4]);
    Some(match setting {
        Setting::Value(pname, index, new) => vec![values(pname, index, new)],
        Setting::Rectangle(pname, rectangle) => vec![values(pname, None, rectangle)],
        Setting::Enable(capability, is_on) => {
            let unit = get_texture_binding_pname(capability).map(|_| gl.active_unit());
            vec![value(capability, unit, is_on.into())]
        }
        Setting::Texture(target, name) => vec![value(
            get_texture_binding_pname(target)?,
            Some(gl.active_unit()),
            name,
        )],
        Setting::StencilMask(mask) => [GL_STENCIL_WRITEMASK, GL_STENCIL_BACK_WRITEMASK]
            .map(|pname| value(pname, None, mask))
            .into(),
        Setting::PushAttrib(_) => Vec::new(),
        Setting::Other | Setting::DrawBuffers | Setting::Rectangles(..) | Setting::PopAttrib => {
            return None;
        }
    })
}
