//! Translates the object names in a call's arguments and results, for a driver whose names differ
//! from the program's.

use gl_api::*;

use crate::call::Call;
use crate::generated::arguments::Arguments;
use crate::pointers::{Array, MIN_VALID_ADDRESS, Pointer};

/// The program's names, and one driver's names for the same objects.
pub trait NameMap {
    /// Whether any name of `class` differs between the program and the driver.
    fn differs(&self, class: Class) -> bool;
    fn to_driver(&self, class: Class, name: u32) -> u32;
    fn to_program(&self, class: Class, name: u32) -> u32;
}

impl<'a> Call<'a> {
    /// Whether each argument means the same to the driver as to the program.
    #[inline]
    pub fn needs_no_translation(self, map: &impl NameMap) -> bool {
        self.params().all(|(param, _)| match param.kind {
            Kind::Name(class) | Kind::Names(class, _) => !map.differs(class),
            Kind::NameOf(_) | Kind::NewNames(..) | Kind::KeptOutput => false,
            _ => true,
        })
    }

    /// Runs the call in the current context, with the driver's names in its arguments.
    pub fn run_translated(self, gl: Gl, map: &impl NameMap) -> Word {
        let (mut translated, mut arrays) = (self.to_owned(), Vec::new());
        for (position, (param, word)) in self.params().enumerate() {
            match param.kind {
                Kind::Name(class) => {
                    translated.set_argument(position, map.to_driver(class, word as u32))
                }
                Kind::NameOf(selector) => {
                    if let Some(class) =
                        Class::from_identifier(self.get_argument_at(selector.into()))
                    {
                        translated.set_argument(position, map.to_driver(class, word as u32));
                    }
                }
                Kind::Names(class, _) if word >= MIN_VALID_ADDRESS && map.differs(class) => {
                    let given = self.field::<Array<u32>>(position).iter();
                    let names: Vec<u32> = given.map(|name| map.to_driver(class, name)).collect();
                    translated.set_argument(position, names.as_ptr());
                    arrays.push(names);
                }
                _ => {}
            }
        }
        translated.as_call().run(gl)
    }

    /// Replays, in the current context, a call that filled an array with new names, without
    /// modifying that array. Returns the driver's names, or `None` for any other call.
    pub fn replay_creation(self, gl: Gl) -> Option<Vec<u32>> {
        let (_, position) = self.find_new_names_param()?;
        let (mut modified, mut created) =
            (self.to_owned(), self.field::<Array<u32>>(position).to_vec());
        created.fill(0);
        modified.set_argument(position, created.as_mut_ptr());
        modified.as_call().run(gl);
        Some(created)
    }

    /// Returns the names that the call has just created. `result` is its return value.
    pub fn get_created_names(self, result: Word) -> Option<(Class, Vec<u32>)> {
        if let Kind::Name(class) = self.command().description().returns {
            return Some((class, vec![result as u32]));
        }
        let (class, position) = self.find_new_names_param()?;
        Some((class, self.field::<Array<u32>>(position).to_vec()))
    }

    /// Passes each object that an argument names to `callback`.
    pub fn for_each_name(self, mut callback: impl FnMut(Class, u32)) {
        for (position, (param, word)) in self.params().enumerate() {
            match param.kind {
                Kind::Name(class) => callback(class, word as u32),
                Kind::NameOf(selector)
                    if let Some(class) =
                        Class::from_identifier(self.get_argument_at(selector.into())) =>
                {
                    callback(class, word as u32)
                }
                Kind::Names(class, _) if word >= MIN_VALID_ADDRESS => self
                    .field::<Array<u32>>(position)
                    .iter()
                    .for_each(|name| callback(class, name)),
                _ => {}
            }
        }
    }

    /// The names that the call frees.
    pub fn get_deleted_names(self) -> Option<(Class, Array<'a, u32>)> {
        let params = self
            .has_any_flag(CommandFlags::DELETES)
            .then(|| self.params())?;
        let (position, (param, _)) = params.enumerate().last()?;
        match param.kind {
            Kind::Name(class) => Some((class, self.get_single_name())),
            Kind::Names(class, _) => Some((class, self.field(position))),
            _ => None,
        }
    }

    /// The one name that the command takes, as an array.
    pub(crate) fn get_single_name(self) -> Array<'a, u32> {
        let position = self
            .params()
            .position(|(param, _)| matches!(param.kind, Kind::Name(_)));
        Pointer::to_argument(self, position.expect("the command takes a name")).as_array(1)
    }

    fn find_new_names_param(self) -> Option<(Class, usize)> {
        let params = self.command().description().params;
        match params.last()?.kind {
            Kind::NewNames(class, _) => Some((class, params.len() - 1)),
            _ => None,
        }
    }

    /// For `glFeedbackBuffer` and `glSelectBuffer`: how many values GL may write from now on.
    pub fn get_retained_output_length(self) -> Option<usize> {
        let is_retained =
            |(param, word): (&Param, Word)| param.kind == Kind::KeptOutput && word != 0;
        (self.params().any(is_retained)).then(|| self.get_argument::<i64>(P::size).max(1) as usize)
    }

    /// Runs a `glFeedbackBuffer` or `glSelectBuffer` call in the current context, with `output` as
    /// its buffer.
    ///
    /// # Safety
    /// `output` has the length that [`Self::get_retained_output_length`] returns, and lives until
    /// GL is given another.
    pub unsafe fn run_with_retained_output(self, output: *mut u32) {
        self.to_owned()
            .with_argument(P::buffer, output)
            .as_call()
            .run(Gl::DIRECT);
    }

    /// After the call has run in the current context: translates the names in its outputs to the
    /// program's, and returns the translated `result`.
    pub fn translate_outputs(self, result: Word, map: &impl NameMap) -> Word {
        if let Some((class, position)) = self.find_new_names_param() {
            let count = self.field::<Array<u32>>(position).count().max(0) as usize;
            (self.field::<Pointer>(position))
                .update_each(0..count, |name| map.to_program(class, name));
        } else if !self.has_any_flag(CommandFlags::BROADCAST) {
            self.translate_query_result(map);
        }
        match self.command().description().returns {
            Kind::Name(class) => map.to_program(class, result as u32).into(),
            _ => result,
        }
    }

    /// Translates a query result that is an object name. The registry does not mark such queries.
    fn translate_query_result(self, map: &impl NameMap) -> Option<()> {
        let (param, _) = self.params().last()?;
        if param.kind != Kind::Output || param.scalar == Scalar::Boolean {
            return None;
        }
        let output = self.get_last_pointer()?;
        if matches!(
            self.command(),
            Command::GetAttachedShaders | Command::GetAttachedObjectsARB
        ) {
            let (gl, program) = (
                Gl::DIRECT,
                map.to_driver(Class::Program, self.get_argument_at(0)),
            );
            if map.differs(Class::Program) && gl.IsProgram(program) != 0 {
                let attached: i32 =
                    gl.query(Command::GetProgramiv, &[program, GL_ATTACHED_SHADERS]);
                let written = attached.min(self.get_argument_at(1)).max(0) as usize;
                output.update_each(0..written, |name| map.to_program(Class::Program, name));
            }
            return None;
        }
        let pname = self
            .find_argument(P::pname)
            .or(self.find_argument(P::target))?;
        let class = self
            .get_result_class(pname, map)
            .filter(|&class| map.differs(class))?;
        let name = map.to_program(class, output.read_first()? as u32);
        output.as_output().set(name.into());
        Some(())
    }

    fn get_result_class(self, pname: GLenum, map: &impl NameMap) -> Option<Class> {
        Some(match pname {
            GL_FRAMEBUFFER_ATTACHMENT_OBJECT_NAME => {
                let mut kind: GLenum = 0;
                let type_query = self
                    .to_owned()
                    .with_argument(P::pname, GL_FRAMEBUFFER_ATTACHMENT_OBJECT_TYPE);
                type_query
                    .with_argument(P::params, std::ptr::from_mut(&mut kind))
                    .as_call()
                    .run_translated(Gl::DIRECT, map);
                Class::from_identifier(kind)?
            }
            GL_CURRENT_QUERY => Class::Query,
            GL_DRAW_FRAMEBUFFER_BINDING | GL_READ_FRAMEBUFFER_BINDING => Class::Framebuffer,
            GL_RENDERBUFFER_BINDING => Class::Renderbuffer,
            GL_SAMPLER_BINDING => Class::Sampler,
            GL_VERTEX_ARRAY_BINDING => Class::VertexArray,
            GL_TRANSFORM_FEEDBACK_BINDING => Class::TransformFeedback,
            GL_PROGRAM_PIPELINE_BINDING => Class::Pipeline,
            GL_PROGRAM_BINDING_ARB => Class::AssemblyProgram,
            GL_CURRENT_PROGRAM | GL_ACTIVE_PROGRAM => Class::Program,
            _ if self.command() == Command::GetProgramPipelineiv && pname != GL_INFO_LOG_LENGTH => {
                (pname != GL_VALIDATE_STATUS).then_some(Class::Program)?
            }
            GL_IMAGE_BINDING_NAME => Class::Texture,
            GL_VERTEX_BINDING_BUFFER | GL_TEXTURE_BUFFER_DATA_STORE_BINDING => Class::Buffer,
            // The binding of the target has the same value as the target.
            GL_TEXTURE_BUFFER | GL_COPY_READ_BUFFER | GL_COPY_WRITE_BUFFER => Class::Buffer,
            // The rest can only be these two, and comparing text costs more than the query.
            _ if !map.differs(Class::Texture) && !map.differs(Class::Buffer) => return None,
            // A program's bindings are indices.
            _ if matches!(Arguments::of(self), Arguments::GetInterface(_)) => return None,
            _ => match get_constant_name(pname)? {
                name if name.starts_with("GL_TEXTURE_BINDING_") => Class::Texture,
                name if name.ends_with("_BUFFER_BINDING") && pname != GL_BUFFER_BINDING => {
                    Class::Buffer
                }
                _ => return None,
            },
        })
    }
}
