//! One context's state: what is recorded of it, and what is known from the driver.

use std::sync::Arc;

use commands::{Draw, ListNames, ObjectCommand, Operation, Setting};
use gl_api::*;
use types::{Access, GpuIndex, Resource, Usage};

use crate::accesses::Accesses;
use crate::bound::Path;
use crate::event::{Event, Sink};
use crate::fetch::Fetch;
use crate::footprint::ShaderBuffer;
use crate::lists::{ListStep, OpenList};
use crate::objects::{LinkedSource, Objects, SeenChanges};
use crate::reader::{ContextInfo, StateReader};
use crate::shader_buffers;

#[derive(Default)]
pub struct State {
    /// The groups of bindings that calls have changed, until `accesses` and the siblings are told.
    dirty: CommandFlags,
    objects: Arc<Objects>,
    seen_changes: SeenChanges,
    around: ContextInfo,
    extensions: Vec<String>,
    accesses: Accesses,
    open_list: Option<OpenList>,
    list_base: u32,
    /// The storage that the last deletion has freed.
    freed: Vec<Resource>,
}

impl State {
    pub fn objects(&self) -> &Arc<Objects> {
        &self.objects
    }

    /// For a context that has no objects.
    pub fn join_share_group(&mut self, objects: Arc<Objects>) {
        (self.objects, self.dirty) = (objects, CommandFlags::BINDINGS);
    }

    /// The driver's extensions, which decide what a shader's `#if` keeps.
    pub fn set_extensions(&mut self, extensions: Vec<String>) {
        self.extensions = extensions;
    }

    pub fn set_context_info(&mut self, around: ContextInfo) {
        if std::mem::replace(&mut self.around, around) != around {
            self.accesses.bound.invalidate(CommandFlags::BINDINGS);
        }
    }

    /// Notes a call with these traits.
    #[inline(always)]
    pub fn mark_dirty(&mut self, flags: CommandFlags) {
        self.dirty |= flags & CommandFlags::BINDINGS;
    }

    /// Lets sibling contexts know which kinds of shared object this one has changed, and learns of theirs.
    #[inline]
    pub fn exchange_changes(&mut self) {
        let dirty = std::mem::take(&mut self.dirty);
        let shared = self.objects.exchange_changes(dirty, &mut self.seen_changes);
        self.accesses.bound.invalidate(dirty | shared);
    }

    /// The traits of the settings that must be shown to this now.
    pub fn get_intercepted_flags(&self) -> CommandFlags {
        match self.open_list {
            Some(_) => CommandFlags::BINDINGS,
            None if self.accesses.viewports.are_tracked => CommandFlags::VIEWPORTS,
            None => CommandFlags::empty(),
        }
    }

    fn read<T>(&mut self, gl: Gl, work: impl FnOnce(StateReader, &mut Accesses) -> T) -> T {
        self.exchange_changes();
        let (around, objects, extensions) = (&self.around, &*self.objects, &*self.extensions);
        let reader = StateReader {
            gl,
            around,
            objects,
            extensions,
            overrides: &[],
            in_list: false,
        };
        work(reader, &mut self.accesses)
    }

    /// Tells `sink` what a valid call does to memory; never between Begin and End. It comes before
    /// a call of display lists or the end of a mapping, and otherwise may come after the call.
    #[inline]
    pub fn emit_accesses(&mut self, gl: Gl, operation: &Operation, sink: Sink) {
        self.read(gl, |gl, accesses| accesses.of(gl, operation, sink));
    }

    /// The same for the race detector, which keeps [`crate::KnownBytes`] up to date: narrowed to what shaders choose.
    #[inline]
    pub fn emit_narrowed_accesses(&mut self, gl: Gl, operation: &Operation, sink: Sink) {
        if let Operation::Object(ObjectCommand::Delete(..)) = operation {
            self.freed
                .drain(..)
                .map(Event::Deleted)
                .for_each(&mut *sink);
        }
        self.accesses.evaluates = true;
        self.emit_accesses(gl, operation, sink);
        self.accesses.evaluates = false;
    }

    /// For the accesses of the last draw: reads its indices and parameters, to learn what else it fetches. False if
    /// even that does not tell.
    pub fn complete_fetches(&mut self, gl: Gl, draw: &Draw, found: &mut Vec<Access>) -> bool {
        found.retain(|it| !matches!(it.usage, Usage::Vertices | Usage::Indices | Usage::Indirect));
        self.read(gl, |gl, Accesses { bound, .. }| {
            let (index_buffer, bound) = (bound.index_buffer, &bound.arrays.to_tracked());
            let fetch = Fetch::new(gl, draw, bound, index_buffer);
            fetch.add_accesses(found);
            !fetch.lacks_vertices.get()
        })
    }

    /// For the accesses of the last draw: narrows its samplers to the levels and layers that its shaders name.
    pub fn narrow_lookups(&mut self, gl: Gl, found: &mut Vec<Access>) {
        let written = Vec::from_iter(found.iter().filter(|it| it.writes).map(|it| it.resource));
        let is_wide =
            |it: &mut Access| it.samples_several_images() && written.contains(&it.resource);
        for whole in Vec::from_iter(found.extract_if(.., is_wide)) {
            let parts = self.read(gl, |gl, it| it.bound.lookups(gl, &whole));
            found.extend(parts.is_empty().then_some(whole).into_iter().chain(parts));
        }
    }

    /// The parts of buffers that the shaders of a draw, or else of a dispatch, can reach. `None` if that
    /// is not known.
    pub fn get_shader_buffers(&mut self, gl: Gl, draws: bool) -> Option<Vec<ShaderBuffer>> {
        if self.open_list.is_some() {
            return None;
        }
        let path = if draws {
            Path::Primitives
        } else {
            Path::Compute
        };
        self.read(gl, |gl, accesses| {
            let programs = accesses.bound.programs_in_use(gl, path, Vec::new());
            shader_buffers::of(gl, &programs, draws)
        })
    }

    /// What the bindings make a draw touch, if none has changed since that was asked.
    #[inline]
    pub fn get_cached_draw_accesses(&mut self) -> Option<&[Access]> {
        self.exchange_changes();
        self.accesses.known(Path::Primitives)
    }

    /// Whether the vertex arrays too are those of the last draw, and no uniform decides where it goes.
    #[inline]
    pub fn is_unchanged_since_last_draw(&mut self) -> bool {
        self.get_cached_draw_accesses().is_some()
            && self.accesses.bound.has_current_arrays()
            && !self.accesses.bound.has_evaluation()
    }

    /// The vertex and index buffers of the last draw.
    pub fn get_fetched_buffers(&self) -> impl Iterator<Item = u32> {
        let bound = &self.accesses.bound;
        (bound.arrays.arrays.iter().map(|array| array.buffer)).chain([bound.index_buffer])
    }

    /// Comes before the call, with `GL_VIEWPORT` or `GL_SCISSOR_BOX`.
    pub fn set_gpu_rectangles(
        &mut self,
        gl: Gl,
        gpu: GpuIndex,
        pname: GLenum,
        first: u32,
        rectangles: &[[i32; 4]],
    ) {
        self.read(gl, |gl, it| {
            it.viewports
                .set_for_one_gpu(gl, gpu, pname, first, rectangles)
        });
        self.mark_dirty(CommandFlags::VIEWPORTS);
    }

    /// For a setting that the driver has accepted.
    pub fn record_setting(&mut self, setting: Setting) {
        self.accesses.viewports.set_for_all_gpus(setting);
    }

    /// After a link. Its shaders are those that are attached, unless their text is given.
    pub fn record_link(&mut self, gl: Gl, program: u32, text: Option<Vec<String>>) {
        let source = self.read(gl, |gl, _| LinkedSource::new(gl, program, text));
        self.objects.records().sources.insert(program, source);
    }

    pub fn remove_source(&self, program: u32) {
        self.objects.records().sources.remove(&program);
    }

    pub fn record_deletion(&mut self, class: Class, names: &[u32]) {
        let freed = |&name: &u32| match class {
            Class::Buffer => {
                self.objects.reset_buffer(name, None);
                Some(Resource::Buffer(name))
            }
            Class::Renderbuffer => Some(Resource::Renderbuffer(name)),
            Class::Texture => self.objects.records().delete_texture(name),
            _ => None,
        };
        self.freed = names.iter().filter_map(freed).collect();
    }

    #[inline]
    pub fn open_list(&self) -> Option<&OpenList> {
        self.open_list.as_ref()
    }

    pub fn begin_list(&mut self, name: u32, executes: bool) {
        let steps = Vec::new();
        self.open_list = Some(OpenList {
            name,
            executes,
            steps,
        });
    }

    /// Gives its name, if one was open.
    pub fn end_list(&mut self) -> Option<u32> {
        let OpenList { name, steps, .. } = self.open_list.take()?;
        self.objects.store_list(name, steps);
        Some(name)
    }

    /// Whether a command that lists can hold goes into one, and has no effect now.
    #[inline]
    pub fn is_compile_only(&self) -> bool {
        self.open_list().is_some_and(|open| !open.executes)
    }

    /// Whether a command with these traits takes effect now, and not only in a display list.
    #[inline]
    pub fn is_executed(&self, operation: &Operation, flags: CommandFlags) -> bool {
        !self.is_compile_only() || ListStep::of(operation, flags).is_none()
    }

    /// Adds the command to the display list that is being compiled, if there is one.
    #[inline]
    pub fn compile_operation(&mut self, operation: &Operation, flags: CommandFlags) {
        if let Some(open) = &mut self.open_list {
            ListStep::of(operation, flags)
                .into_iter()
                .flatten()
                .for_each(|step| open.push(step));
        }
    }

    /// Records that the condition which was compiled last is in the list `name`.
    pub fn set_condition_segment(&mut self, name: u32) {
        let last_step = self
            .open_list
            .as_mut()
            .and_then(|open| open.steps.last_mut());
        if let Some(ListStep::Condition(_, segment)) = last_step {
            *segment = Some(name);
        }
    }

    pub fn set_list_base(&mut self, base: u32) {
        self.list_base = base;
    }

    /// Whether these lists might exceed GL's nesting limit, if up to `list_count` of them each added two levels.
    pub fn may_exceed_list_nesting(&self, names: ListNames, list_count: u32) -> bool {
        let mut base = self.list_base;
        let depths = (names.to_calls().into_iter())
            .map(|call| self.objects.walk_list(call, &mut base, 0, &mut |_| {}));
        let depth = depths.max().unwrap_or(0);
        depth + 2 * list_count.min(depth) > crate::objects::LIST_NESTING
    }

    /// Notes what a call of lists changes, and gives the steps that open or close a primitive or a condition.
    pub fn run_lists(&mut self, names: ListNames) -> Vec<ListStep> {
        let mut found = Vec::new();
        if !self.objects.records().lists_change_state {
            return found;
        }
        let mut callback = |step: &ListStep| {
            self.dirty |= step.bindings();
            match *step {
                ListStep::Set(setting, _) => self.accesses.viewports.set_for_all_gpus(setting),
                ListStep::Begin | ListStep::End | ListStep::Condition(..) => found.push(*step),
                _ => {}
            }
        };
        for call in names.to_calls() {
            self.objects
                .walk_list(call, &mut self.list_base, 0, &mut callback);
        }
        found
    }
}
