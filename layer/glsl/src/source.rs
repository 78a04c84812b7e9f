//! The facts about a program that its source text reveals and GL's interface queries do not.

use crate::device_index::reads_device_index;
use crate::evaluation::Evaluation;
use crate::lexer;
use crate::preprocessor::{self, Environment};
use crate::shader::uses::{LookupOperand, MemoryQualifiers, TextureLookup};
use crate::shader::{Shader, Written};

/// The analysis of a program's shaders. The default knows nothing, as for a program binary or
/// SPIR-V.
#[derive(Default)]
pub struct ProgramSource {
    /// The variants of each shader that could be preprocessed.
    shaders: Vec<Vec<Shader>>,
    /// Whether every shader could be preprocessed.
    is_complete: bool,
    reads_device_index: bool,
    evaluation: Option<Evaluation>,
}

impl ProgramSource {
    /// Analyzes a program from the text of each shader, which is preprocessed separately. An empty
    /// text is unknown.
    pub fn new(shaders: &[String], environment: &Environment) -> Self {
        let mut source = Self::default();
        for text in shaders.iter().filter(|text| !text.is_empty()) {
            let tokens = lexer::tokenize(text.as_bytes(), None);
            let variants = preprocessor::preprocess_variants(&tokens, environment);
            let code = variants.as_deref().unwrap_or(std::slice::from_ref(&tokens));
            source.reads_device_index |= code.iter().any(|variant| reads_device_index(variant));
            source
                .shaders
                .extend(variants.map(|all| all.into_iter().map(Shader::new).collect()));
        }
        source.is_complete = !shaders.is_empty() && source.shaders.len() == shaders.len();
        Shader::drop_dead_code(&mut Vec::from_iter(source.shaders.iter_mut().flatten()));
        let all = Vec::from_iter(source.shaders.iter().flatten());
        source.evaluation = source.is_complete.then(|| Evaluation::of(&all)).flatten();
        source
    }

    /// Present if the shaders are known, and pick a viewport or a layer, or use images.
    pub fn evaluation(&self) -> Option<&Evaluation> {
        self.evaluation.as_ref()
    }

    /// Whether code that can run certainly names a storage block's members.
    pub fn uses_block(&self, name: &str) -> bool {
        (self.shaders.iter())
            .any(|variants| variants.iter().all(|variant| variant.uses_block(name)))
    }

    fn may_mention(&self, prefix: &str) -> bool {
        let mentions = |variant: &Shader| variant.has_token(|name| name.starts_with(prefix));
        !self.is_complete || self.shaders.iter().flatten().any(mentions)
    }

    /// Whether a shader may select a viewport.
    pub fn may_select_viewport(&self) -> bool {
        self.may_mention("gl_Viewport")
    }

    /// Whether a shader may select a layer.
    pub fn may_select_layer(&self) -> bool {
        self.may_mention("gl_Layer")
    }

    /// False if there is no text.
    pub fn reads_device_index(&self) -> bool {
        self.reads_device_index
    }

    /// Returns whether the storage block `name` is written.
    pub fn classify_block_writes(&self, name: &str) -> Written {
        self.combine_writes(|variant| variant.classify_block_writes(name))
    }

    /// Whether a storage block certainly does not end in an array of unstated length.
    pub fn block_has_fixed_size(&self, name: &str) -> bool {
        let variants = self.shaders.iter().flatten();
        let results = variants.filter_map(|variant| variant.block_has_fixed_size(name));
        self.is_complete && results.min() == Some(true)
    }

    /// Returns whether the image or atomic counter `name` is written.
    pub fn classify_uniform_writes(&self, name: &str) -> Written {
        self.combine_writes(|variant| variant.classify_uniform_writes(name))
    }

    /// Returns the memory qualifiers of `name`: a block if `is_block`, and otherwise an image or an
    /// atomic counter.
    pub fn get_qualifiers(&self, name: &str, is_block: bool) -> MemoryQualifiers {
        let get_shader_qualifiers = |shader: &Shader| {
            if is_block {
                shader.get_block_qualifiers(name)
            } else {
                shader.get_uniform_qualifiers(name)
            }
        };
        let merged = self
            .shaders
            .iter()
            .flatten()
            .filter_map(get_shader_qualifiers)
            .reduce(MemoryQualifiers::merge);
        merged.unwrap_or(MemoryQualifiers::UNKNOWN)
    }

    /// Returns the texture lookups through `sampler`. Never empty: an unknown lookup stands for any
    /// that were not found.
    pub fn find_lookups(&self, sampler: &str) -> Vec<TextureLookup> {
        let mut lookups = Vec::from_iter(
            self.shaders
                .iter()
                .flatten()
                .flat_map(|shader| shader.find_lookups(sampler)),
        );
        if lookups.is_empty() || !self.is_complete {
            lookups.push(TextureLookup {
                level: Some(LookupOperand::Unknown),
                layer: LookupOperand::Unknown,
            });
        }
        lookups
    }

    pub fn may_use_own_pixel(&self) -> bool {
        self.may_mention("gl_FragCoord")
    }

    /// Combines the results of `classify`. One shader that writes is enough, but its variants must
    /// agree.
    fn combine_writes(&self, classify: impl Fn(&Shader) -> Option<Written>) -> Written {
        let results = self.shaders.iter().filter_map(|variants| {
            variants.iter().map(&classify).reduce(|a, b| match (a, b) {
                _ if a == b || a.max(b) == Some(Written::No) => a.max(b),
                _ => Some(Written::Perhaps),
            })?
        });
        match results.max() {
            Some(verdict) if self.is_complete || verdict == Written::Yes => verdict,
            _ => Written::Perhaps,
        }
    }
}

#[cfg(test)]
mod tests;
