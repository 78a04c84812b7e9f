//! The text of a program's shaders, which says what its interface does not.

use std::sync::Arc;

use gl_api::*;
use glsl::ProgramSource;

use crate::objects::LinkedSource;
use crate::reader::StateReader;

impl LinkedSource {
    /// Text is parsed at its first draw, or with `#include` now, while its named strings exist.
    /// Its shaders are those that are attached, unless their text is given.
    pub fn new(gl: StateReader, program: u32, text: Option<Vec<String>>) -> Arc<Self> {
        let attached = if text.is_none() {
            attached(*gl, program)
        } else {
            Vec::new()
        };
        let binaries = attached.iter().filter(|it| it.1.is_empty());
        let modules = binaries
            .map(|it| gl.objects.records().binaries.get(&it.0).cloned())
            .collect::<Option<_>>();
        let texts = attached
            .into_iter()
            .map(|it| it.1)
            .filter(|it| !it.is_empty());
        let source = Self {
            shaders: text.unwrap_or_else(|| texts.collect()),
            modules: modules.unwrap_or_default(),
            ..Self::default()
        };
        if source.shaders.iter().any(|text| text.contains("include")) {
            source.parse(gl);
        }
        Arc::new(source)
    }

    pub fn parse(&self, gl: StateReader) -> &ProgramSource {
        // Only an extension of the language has a macro, and the driver's list does not tell which are.
        let is_enabled = |name: &str| {
            let mut lines = self.shaders.iter().flat_map(|text| text.lines());
            lines.any(|line| {
                line.split_once("extension")
                    .is_some_and(|(_, rest)| rest.trim_start().starts_with(name))
            })
        };
        let has_extension =
            |name: &str| gl.extensions.iter().any(|it| it == name && is_enabled(it));
        let environment = glsl::Environment {
            has_extension: &has_extension,
            named_string: &|path| get_named_string(*gl, path),
        };
        self.parsed
            .get_or_init(|| with_stack(|| ProgramSource::new(&self.shaders, &environment)))
    }
}

/// For work that follows a shader's nesting, on a thread of the program that may have little stack.
fn with_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(512 << 10, 2 << 20, work)
}

/// Each attached shader with its text. SPIR-V has none.
fn attached(gl: Gl, program: u32) -> Vec<(u32, String)> {
    let count: i32 = gl.query(Command::GetProgramiv, &[program, GL_ATTACHED_SHADERS]);
    let mut shaders = vec![0; count.max(0) as usize];
    // SAFETY: there is room for `count` names.
    unsafe { gl.GetAttachedShaders(program, count, std::ptr::null_mut(), shaders.as_mut_ptr()) };
    let text = |shader| {
        let capacity = gl.query(Command::GetShaderiv, &[shader, GL_SHADER_SOURCE_LENGTH]);
        // SAFETY: there is room for `room` characters.
        Gl::read_text(capacity, |length, text| unsafe {
            gl.GetShaderSource(shader, capacity, length, text)
        })
    };
    shaders.into_iter().map(|it| (it, text(it))).collect()
}

pub fn get_named_string(gl: Gl, path: &str) -> Option<String> {
    let (size, path, mut capacity) = (path.len() as i32, path.as_ptr().cast(), 0);
    // SAFETY: the path has that size, and GL is told how much room there is.
    unsafe {
        gl.GetNamedStringivARB(size, path, GL_NAMED_STRING_LENGTH_ARB, &mut capacity);
        let read = |length, text| gl.GetNamedStringARB(size, path, capacity, length, text);
        (capacity > 0).then(|| Gl::read_text(capacity, read))
    }
}
