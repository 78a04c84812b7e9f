//! `gl_DeviceIndex`, as a uniform that the program cannot see.
//!
//! A constant would let each GPU's compiler drop other uniforms, and give the rest other locations.

use std::ffi::CString;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use commands::{Call, InterfaceQuery, Strings, TextOutput, UniformResult};
use gl_api::*;
use glsl::DEVICE_INDEX_UNIFORM as UNIFORM;

use super::shader_sources::ShaderSources;
use crate::gpus::broadcast::Verify;
use crate::gpus::set::Gpus;

#[derive(Default)]
pub(crate) struct Shaders {
    pub sources: ShaderSources,
    uses_device_index: AtomicBool,
}

impl Shaders {
    pub fn uses_device_index(&self) -> bool {
        self.uses_device_index.load(Relaxed)
    }

    fn record_device_index_use(&self, gpus: &Gpus) {
        self.uses_device_index.store(true, Relaxed);
        gpus.group.mark_diverged();
    }

    /// The text that the driver is to get instead of `source`, if that uses the extension.
    fn rewrite_source(&self, gpus: &Gpus, source: &[u8]) -> Option<CString> {
        let rewritten = CString::new(glsl::rewrite_device_index(source)?).ok()?;
        self.record_device_index_use(gpus);
        Some(rewritten)
    }

    /// As [`Self::rewrite_source`], with the named strings inlined. GL resolves those at compile
    /// time.
    pub fn rewrite_for_compile(
        &self,
        gpus: &mut Gpus,
        source: &[u8],
        search_paths: &[String],
    ) -> Option<CString> {
        let inline = |gl: Gl| {
            glsl::inline_includes(source, search_paths, &|path| {
                gl_state::get_named_string(gl, path)
            })
        };
        let inlined = has_include(source)
            .then(|| gpus.query_state(inline))
            .flatten();
        self.rewrite_source(gpus, inlined.as_deref().unwrap_or(source))
    }

    /// After a `glShaderSource` that the driver has accepted.
    pub fn replace_source(&self, gpus: &mut Gpus, call: Call, shader: u32, strings: Strings) {
        let original = strings.to_vec().concat();
        let rewritten = self.rewrite_source(gpus, &original);
        if let Some(rewritten) = &rewritten {
            call.with_source(rewritten, |call| gpus.broadcast(call));
        }
        match rewritten.is_some() || has_include(&original) {
            true => self.sources.insert(shader, original),
            false => self.sources.remove(shader),
        }
    }

    pub fn compile(&self, gpus: &mut Gpus, call: Call, shader: u32, paths: Option<Strings>) {
        match self
            .sources
            .get(gpus, shader)
            .filter(|source| has_include(source))
        {
            Some(original) => self.compile_with_includes(gpus, call, (shader, &original), paths),
            None => _ = gpus.broadcast(call),
        }
    }

    /// If the shader and its named strings use the extension, the driver gets them as one text.
    fn compile_with_includes(
        &self,
        gpus: &mut Gpus,
        call: Call,
        (shader, original): (u32, &[u8]),
        paths: Option<Strings>,
    ) {
        // The paths are known to be readable only if the driver accepts the call. An empty shader
        // produces no compiler messages.
        let set_source = |gpus: &mut Gpus, text: Vec<u8>| {
            gpus.post_to_all(move |gpu| {
                // SAFETY: there is one string of that length.
                unsafe {
                    gpu.gl()
                        .ShaderSource(shader, 1, &text.as_ptr().cast(), &(text.len() as i32))
                }
            })
        };
        if paths.is_some() {
            set_source(gpus, b"void main() {}".to_vec());
        }
        let is_valid = paths.is_none() || gpus.try_broadcast(call);
        let paths = paths
            .filter(|_| is_valid)
            .map(Strings::to_vec)
            .unwrap_or_default();
        let paths = Vec::from_iter(
            paths
                .into_iter()
                .map(|path| String::from_utf8_lossy(path).into_owned()),
        );
        let rewritten = self.rewrite_for_compile(gpus, original, &paths);
        set_source(
            gpus,
            rewritten.map_or_else(|| original.to_vec(), CString::into_bytes),
        );
        if is_valid {
            gpus.broadcast(call);
        }
    }

    /// After a `glShaderBinary` that the driver has accepted. SPIR-V states its locations, so a constant will do.
    pub fn replace_binary(gpus: &mut Gpus, call: Call, binary: &[u8]) {
        for gpu in gpus.linked().iter() {
            let Some(specialized) =
                glsl::spirv::replace_device_index(binary, gpu.get() as u32 % gpus.count())
            else {
                return;
            };
            gpus.group.mark_diverged();
            call.with_binary(&specialized, |call| {
                gpus.broadcast_to(gpu.mask(), call, Verify::No)
            });
        }
    }

    pub fn get_source(&self, gpus: &mut Gpus, call: Call, shader: u32, output: TextOutput) {
        if gpus.try_call_query_gpu(call).is_some()
            && let Some(source) = self.sources.get(gpus, shader)
        {
            output.set(&source);
        }
    }

    /// Records whether the binary of `program` uses the device index. It may come from an earlier
    /// run.
    pub fn record_binary(&self, gpus: &mut Gpus, program: u32) {
        if gpus
            .query_state(|gl| query_hidden_uniform_index(gl, program))
            .is_some()
        {
            self.record_device_index_use(gpus);
        }
    }

    /// After a link, which resets the uniform. No display list is open.
    pub fn set_device_index(gpus: &mut Gpus, program: u32) {
        let count = gpus.count() as usize;
        gpus.post_to_all(move |gpu| {
            let index = (gpu.index.get() % count) as i32;
            gpu.query_state(|gl| {
                // SAFETY: the name ends in a NUL.
                let location = unsafe { gl.GetUniformLocation(program, UNIFORM.as_ptr()) };
                gl.ProgramUniform1i(program, location, index);
            });
        });
    }

    /// Runs an interface query as if the device index uniform did not exist: the indices after it
    /// decrease by one.
    pub fn get_interface(&self, gpus: &mut Gpus, call: Call, query: &InterfaceQuery) -> Word {
        let object = query.object;
        if let UniformResult::SourceLength(output) = query.result
            && let Some(source) = self.sources.get(gpus, object)
        {
            output.set(source.len() as i64 + 1);
            return 0;
        }
        let hidden = (self.uses_device_index())
            .then(|| gpus.query_state(|gl| query_hidden_uniform_index(gl, object)));
        let Some(hidden) = hidden.flatten() else {
            return gpus.call_query_gpu(call);
        };
        let to_driver = |index: u32| index.saturating_add(u32::from(index >= hidden));
        let to_program = |index: u32| match index {
            _ if index == hidden || index == GL_INVALID_INDEX => GL_INVALID_INDEX,
            _ => index - u32::from(index > hidden),
        };

        let result = query.with_indices(to_driver, |call| gpus.try_call_query_gpu(call));
        match (query.result, result) {
            (UniformResult::Index { .. }, None) => return GL_INVALID_INDEX.into(),
            (_, None) => {}
            (UniformResult::Index { is_uniform: true }, Some(index)) => {
                return to_program(index as u32).into();
            }
            (UniformResult::Count(output), _) => output.set(output.get().unwrap_or(1.0) as i64 - 1),
            (UniformResult::MaxNameLength(output), _) => output.set(
                gpus.query_state(|gl| query_max_name_length(gl, object, hidden))
                    .into(),
            ),
            _ => gpus.query_state(|gl| query.update_listed_indices(gl, to_program)),
        }
        result.unwrap_or(0)
    }
}

fn has_include(source: &[u8]) -> bool {
    const EXTENSION: &[u8] = b"GL_ARB_shading_language_include";
    source
        .windows(EXTENSION.len())
        .any(|window| window == EXTENSION)
}

fn query_hidden_uniform_index(gl: Gl, program: u32) -> Option<u32> {
    // SAFETY: the name ends in a NUL.
    let index = || unsafe { gl.GetProgramResourceIndex(program, GL_UNIFORM, UNIFORM.as_ptr()) };
    (gl.IsProgram(program) != 0)
        .then(index)
        .filter(|&index| index != GL_INVALID_INDEX)
}

fn query_max_name_length(gl: Gl, program: u32, hidden: u32) -> i32 {
    (0..gl.query(Command::GetProgramiv, &[program, GL_ACTIVE_UNIFORMS]))
        .filter(|&index| index != hidden)
        .map(|index| gl.get_resource_property(program, GL_UNIFORM, index, GL_NAME_LENGTH))
        .max()
        .unwrap_or(0)
}
