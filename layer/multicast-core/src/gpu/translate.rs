//! Runs calls on a GPU whose object names may differ from the program's, translating arguments and
//! results.

use std::sync::Arc;

use commands::{Call, NameMap};
use gl_api::*;
use types::GpuIndex;

use super::errors::ErrorFlags;
use super::names::NameMaps;
use crate::stop::add_global_slow_flags;

const GL: Gl = Gl::DIRECT;

pub(crate) struct Translator {
    gpu: GpuIndex,
    shared: Arc<NameMaps>,
    per_context: NameMaps,
    /// The buffers that this GPU writes instead of the program's feedback and selection buffers.
    retained_outputs: Vec<(Command, Vec<u32>)>,
    /// Override the name map while a copy that names deleted objects runs.
    pub aliases: Vec<RetainedName>,
}

/// The names of an object that the program has deleted, and that the driver still has.
#[derive(Clone, Copy)]
pub(crate) struct RetainedName {
    class: Class,
    program: u32,
    pub driver: u32,
}

impl NameMap for Translator {
    #[inline]
    fn differs(&self, class: Class) -> bool {
        self.get_names(class).differs(class)
    }

    fn to_driver(&self, class: Class, name: u32) -> u32 {
        let is_match = |alias: &&RetainedName| (alias.class, alias.program) == (class, name);
        match self.aliases.iter().find(is_match) {
            Some(alias) => alias.driver,
            None => self.get_names(class).to_driver(class, name),
        }
    }

    fn to_program(&self, class: Class, name: u32) -> u32 {
        self.get_names(class).to_program(class, name)
    }
}

/// Translates the program's names in arguments to the driver's, and names in results back.
impl Driver for Translator {
    unsafe fn call(&self, command: Command, arguments: &[Word]) -> Word {
        // SAFETY: passed on to the caller.
        self.run_call(GL, unsafe { Call::new(command, arguments) })
    }

    unsafe fn forward(&self, command: Command, arguments: &[Word]) -> Word {
        // SAFETY: passed on to the caller.
        self.run_call(self.get_dispatch(), unsafe {
            Call::new(command, arguments)
        })
    }
}

impl Translator {
    pub(super) fn new(gpu: GpuIndex, shared: Arc<NameMaps>) -> Self {
        Self {
            gpu,
            shared,
            per_context: NameMaps::default(),
            retained_outputs: Vec::new(),
            aliases: Vec::new(),
        }
    }

    /// Returns the dispatch table for the program's calls.
    #[inline]
    fn get_dispatch(&self) -> Gl<'static> {
        if self.gpu == GpuIndex::FIRST {
            Gl::HOOKED
        } else {
            GL
        }
    }

    #[inline]
    fn run_call(&self, gl: Gl, call: Call) -> Word {
        if self.is_untranslated_query(call.command()) {
            return call.run(gl);
        }
        let result =
            match !call.has_any_flag(CommandFlags::DELETES) && call.needs_no_translation(self) {
                true => call.run(gl),
                false => self.run_translated(gl, call),
            };
        call.translate_outputs(result, self)
    }

    pub(super) fn move_to(&mut self, shared: Arc<NameMaps>) {
        self.shared = shared;
    }

    #[inline]
    fn get_names(&self, class: Class) -> &NameMaps {
        if class.is_shared() {
            &self.shared
        } else {
            &self.per_context
        }
    }

    /// Whether `command` is a per-draw state query whose result needs no translation. Query object
    /// names always differ, but these commands never return one to the layer.
    #[inline]
    fn is_untranslated_query(&self, command: Command) -> bool {
        use Command::*;
        matches!(command, GetIntegerv | GetIntegeri_v | GetInteger64i_v)
            && !self.shared.differs_except(Class::Query)
            && !self.per_context.differs_except(Class::Query)
    }

    /// Creates internal query object `index` and returns its driver name. It is mapped to a
    /// reserved name that the program does not use.
    pub(super) fn create_internal_query(&self, index: u32) -> u32 {
        const FIRST_RESERVED_NAME: u32 = 0x00ff_fff0;
        let query = Gl::DIRECT.create_object(Command::GenQueries, None);
        self.per_context
            .pair_names(Class::Query, FIRST_RESERVED_NAME + index, query);
        query
    }

    /// Repeats `call`, which creates objects, until `is_reserved` is false for every new name.
    /// Returns `None` if the driver rejects it.
    pub fn create_except(
        &self,
        call: Call,
        errors: &mut ErrorFlags,
        is_reserved: impl Fn(Class, u32) -> bool,
    ) -> Option<Word> {
        // While they live, the driver cannot give their names again.
        let mut placeholders = Vec::new();
        errors.save_errors();
        let result = loop {
            let result = call.run(self.get_dispatch());
            if errors.save_errors().is_some() {
                break None;
            }
            let has_reserved = |(class, names): &(Class, Vec<u32>)| {
                (names.iter()).any(|&name| is_reserved(*class, self.to_program(*class, name)))
            };
            match call.get_created_names(result).filter(has_reserved) {
                Some(created) => placeholders.push(created),
                None => break Some(call.translate_outputs(result, self)),
            }
        };
        for (class, names) in placeholders {
            names
                .into_iter()
                .for_each(|name| delete_shared(class, name));
        }
        result
    }

    /// Replays a call for which another GPU returned `result`. An output array for new names
    /// contains the names that the program received.
    #[inline]
    pub fn replay(&mut self, call: Call, result: Word, errors: &mut ErrorFlags) {
        if !call.has_any_flag(traits!(NAMES LINKED))
            || !call.has_any_flag(traits!(CREATES DELETES RESULT KEEPS_STRINGS))
                && call.needs_no_translation(self)
        {
            call.run(self.get_dispatch());
        } else {
            self.replay_translated(call, result, errors);
        }
    }

    #[inline(never)]
    fn replay_translated(&mut self, call: Call, result: Word, errors: &mut ErrorFlags) {
        if let Some(length) = call
            .get_retained_output_length()
            .filter(|_| self.gpu != GpuIndex::FIRST)
        {
            let mut output = vec![0; length];
            errors.save_errors();
            // SAFETY: the output has the stated size, and lives until the driver has another.
            unsafe { call.run_with_retained_output(output.as_mut_ptr()) };
            if errors.save_errors().is_none() {
                self.retained_outputs
                    .retain(|(command, _)| *command != call.command());
                self.retained_outputs.push((call.command(), output));
            }
            return;
        }
        let gl = self.get_dispatch();
        if call.has_any_flag(CommandFlags::KEEPS_STRINGS) {
            call.with_interned_strings(|call| self.run_translated(gl, call));
            return;
        }
        let created = (call.replay_creation(gl))
            .unwrap_or_else(|| vec![self.run_translated(gl, call) as u32]);
        if let Some((class, given)) = call.get_created_names(result) {
            (given.into_iter().zip(created))
                .for_each(|(given, created)| self.pair_names(class, given, created));
        }
    }

    fn pair_names(&self, class: Class, program: u32, driver: u32) {
        self.get_names(class).pair_names(class, program, driver);
        if program != driver {
            self.disable_fast_path();
        }
    }

    /// Disables the fast path if this is GPU 0, since that path translates neither names nor
    /// results.
    fn disable_fast_path(&self) {
        if self.gpu == GpuIndex::FIRST {
            add_global_slow_flags(CommandFlags::ANY);
        }
    }

    /// Frees the name `program` of a buffer, texture or renderbuffer, and keeps its object.
    pub fn retain(&self, class: Class, program: u32) -> RetainedName {
        let (driver, gl) = (self.to_driver(class, program), Gl::new(self));
        self.disable_fast_path();
        self.shared.retain(class, program, |name| match class {
            Class::Buffer => gl.IsBuffer(name) == 0,
            Class::Texture => gl.IsTexture(name) == 0,
            _ => gl.IsRenderbuffer(name) == 0,
        });
        RetainedName {
            class,
            program,
            driver,
        }
    }

    /// Deletes a retained object, which unbinds it from the current context.
    pub fn delete_retained(&self, RetainedName { class, driver, .. }: RetainedName) {
        delete_shared(class, driver);
        self.shared.release(class, driver);
    }

    fn run_translated(&self, gl: Gl, call: Call) -> Word {
        let result = call.run_translated(gl, self);
        if let Some((class, names)) = call
            .get_deleted_names()
            .filter(|&(class, _)| self.differs(class))
        {
            // A program or shader keeps its name for as long as it is in use.
            let gl = Gl::new(self);
            let is_alive = |name| {
                class == Class::Program && (gl.IsProgram(name) != 0 || gl.IsShader(name) != 0)
            };
            for name in names.iter().filter(|&name| !is_alive(name)) {
                self.get_names(class).free_name(class, name);
            }
        }
        result
    }
}

fn delete_shared(class: Class, name: u32) {
    let gl = Gl::DIRECT;
    match class {
        Class::Buffer => gl.delete_object(Command::DeleteBuffers, name),
        Class::Texture => gl.delete_object(Command::DeleteTextures, name),
        Class::Renderbuffer => gl.delete_object(Command::DeleteRenderbuffers, name),
        Class::Sampler => gl.delete_object(Command::DeleteSamplers, name),
        Class::AssemblyProgram => gl.delete_object(Command::DeleteProgramsARB, name),
        Class::Program if gl.IsShader(name) != 0 => gl.DeleteShader(name),
        Class::Program => gl.DeleteProgram(name),
        _ => unreachable!("only shared names are barred or retained"),
    }
}
