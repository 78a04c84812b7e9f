//! Carries out a shader's directives.
//!
//! Some conditions only the driver's compiler can decide, such as `#ifdef GL_SOMETHING`. The shader
//! is then preprocessed once for each outcome, and the compiler sees one of these *variants*.

use crate::condition;
use crate::includes::resolve_path;
use crate::lexer::{self, Token, get_directive, get_text, is_name};
use crate::macros::{Budget, Macros};

const MAX_PASSES: usize = 64;
const MAX_INCLUDE_DEPTH: u32 = 32;

/// What the GL context adds to a shader's text.
pub struct Environment<'a> {
    /// Whether the driver lists an extension, whose macro is then defined.
    pub has_extension: &'a dyn Fn(&str) -> bool,
    /// A named string of ARB_shading_language_include, by absolute path.
    pub named_string: &'a dyn Fn(&str) -> Option<String>,
}

/// Returns the tokens of each variant that may compile, or `None` if they cannot all be determined.
pub(crate) fn preprocess_variants(
    source: &[Token],
    environment: &Environment,
) -> Option<Vec<Vec<Token>>> {
    let budget = Budget::new(source);
    let mut variants: Vec<Vec<Token>> = Vec::new();
    // The first guess is whether the compiler expands the operands of `##` before pasting.
    let mut guesses = vec![false];
    let mut has_pasted_macro = false;
    for _ in 0..MAX_PASSES {
        let mut pass = PreprocessorPass {
            environment,
            budget: &budget,
            macros: Macros::new(&budget, guesses[0]),
            guesses: &mut guesses,
            guesses_used: 1,
            unexpanded: Vec::new(),
            output: Vec::new(),
            has_error: false,
        };
        pass.predefine_macros(source);
        pass.process_tokens(source, 0)?;
        pass.flush()?;
        has_pasted_macro |= pass.macros.has_pasted_macro.get();
        let is_same = |other: &Vec<Token>| lexer::have_same_text(other, &pass.output);
        if !pass.has_error && !variants.iter().any(is_same) {
            variants.push(pass.output);
        }
        // Count through the guesses as through a binary number.
        match guesses.iter().rposition(|guess| !guess) {
            Some(last) if last > 0 || has_pasted_macro => drop(guesses.splice(last.., [true])),
            _ => return (!variants.is_empty()).then_some(variants),
        }
    }
    None
}

struct PreprocessorPass<'a> {
    environment: &'a Environment<'a>,
    budget: &'a Budget,
    macros: Macros<'a>,
    guesses: &'a mut Vec<bool>,
    guesses_used: usize,
    /// Code waits here until the macros change, as a call may span lines and conditionals.
    unexpanded: Vec<Token>,
    output: Vec<Token>,
    /// Whether the pass reached `#error`, so that no linked program can come from this variant.
    has_error: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum BranchState {
    Searching,
    Active,
    Finished,
}

impl PreprocessorPass<'_> {
    fn next_guess(&mut self) -> bool {
        if self.guesses_used == self.guesses.len() {
            self.guesses.push(false);
        }
        self.guesses_used += 1;
        self.guesses[self.guesses_used - 1]
    }

    /// Compilers differ on the macros of profiles other than the shader's, so those are guessed.
    fn predefine_macros(&mut self, source: &[Token]) {
        let line = lexer::split_lines(source).find(|line| get_directive(line) == Some("version"));
        let (version, profile) =
            line.map_or(("110", ""), |line| (get_text(line, 2), get_text(line, 3)));
        let is_es = profile == "es" || version == "100";
        self.macros.set_value("__VERSION__", Some(version));
        self.macros.set_value("GL_ES", is_es.then_some("1"));
        if profile == "compatibility" {
            self.macros.set_value("GL_compatibility_profile", Some("1"));
        } else if !is_es && version >= "150" {
            self.macros.set_value("GL_core_profile", Some("1"));
        }
        // A name that stands for itself has no known value.
        self.macros.set_value("__LINE__", Some("__LINE__"));
        self.macros.set_value("__FILE__", Some("__FILE__"));
        // Headers that are shared with the host's code ask for this.
        self.macros.set_value("__cplusplus", None);
    }

    fn flush(&mut self) -> Option<()> {
        let code = std::mem::take(&mut self.unexpanded);
        self.output.extend(self.macros.expand(&code, false, 0)?);
        Some(())
    }

    fn process_tokens(&mut self, tokens: &[Token], depth: u32) -> Option<()> {
        (self.budget.spend(tokens)).filter(|_| depth < MAX_INCLUDE_DEPTH)?;
        let mut branches = Vec::new();
        let mut lines = lexer::split_lines(tokens).peekable();
        while let Some(line) = lines.next() {
            let is_active = branches
                .last()
                .is_none_or(|&last| last == BranchState::Active);
            let operands = line.get(2..).unwrap_or_default();
            match get_directive(line) {
                Some("if" | "ifdef" | "ifndef") if !is_active => {
                    branches.push(BranchState::Finished)
                }
                Some("if" | "ifdef" | "ifndef") => {
                    branches.push(self.enter_branch(line, lines.peek())?)
                }
                Some("elif" | "else") => match branches.pop()? {
                    BranchState::Searching => branches.push(self.enter_branch(line, None)?),
                    _ => branches.push(BranchState::Finished),
                },
                Some("endif") => drop(branches.pop()?),
                _ if !is_active => {}
                None => self.unexpanded.extend_from_slice(line),
                Some("define") => self.flush().and_then(|()| self.macros.define(operands))?,
                Some("undef") => self
                    .flush()
                    .map(|()| self.macros.set_value(get_text(line, 2), None))?,
                Some("include") => self.process_tokens(&self.read_include(line)?, depth + 1)?,
                Some("error") => self.has_error = true,
                Some("" | "version" | "extension" | "line" | "pragma") => {}
                Some(_) => return None,
            }
        }
        branches.is_empty().then_some(())
    }

    fn enter_branch(
        &mut self,
        line: &[Token],
        next_line: Option<&&[Token]>,
    ) -> Option<BranchState> {
        // An include guard such as `__LIGHT_H__` is the shader's own name.
        if let Some(next) = next_line.filter(|next| get_directive(next) == Some("define"))
            && let guard = get_text(next, 2)
            && line.iter().any(|token| &*token.text == guard)
            && !guard.starts_with("GL_")
            && self.macros.is_defined(guard).is_none()
        {
            self.macros.set_value(guard, None);
        }
        let is_true = match get_text(line, 1) {
            "else" => true,
            "ifdef" => self.is_defined(get_text(line, 2)),
            "ifndef" => !self.is_defined(get_text(line, 2)),
            _ => self.evaluate_expression(&line[2..])?,
        };
        Some(if is_true {
            BranchState::Active
        } else {
            BranchState::Searching
        })
    }

    /// Whether `name` is defined. A name reserved for the compiler is decided on first use, from
    /// the extension list or by a guess.
    fn is_defined(&mut self, name: &str) -> bool {
        let is_extension = name.starts_with("GL_");
        if self.macros.is_defined(name).is_none() && (is_extension || name.starts_with("__")) {
            // The context lists desktop extensions, which an ES shader may lack.
            let is_listed = is_extension
                && self.macros.is_defined("GL_ES") == Some(false)
                && (self.environment.has_extension)(name);
            let value =
                (is_listed || self.next_guess()).then_some(if is_extension { "1" } else { name });
            self.macros.set_value(name, value);
        }
        self.macros.is_defined(name) == Some(true)
    }

    fn evaluate_expression(&mut self, expression: &[Token]) -> Option<bool> {
        let tokens = self.macros.expand(expression, true, 0)?;
        let mut words = Vec::new();
        for (at, token) in tokens.iter().enumerate() {
            words.push(match &*token.text {
                "defined" => continue,
                other if !is_name(other) => other,
                name if !self.is_defined(name) => "0",
                name if name.starts_with("GL_") || lexer::ends_in_defined(&tokens[..at]) => "1",
                unknown_value => unknown_value,
            });
        }
        Some(condition::evaluate_condition(&words).unwrap_or_else(|| self.next_guess()))
    }

    /// The search paths of `glCompileShaderIncludeARB` are not known, so a relative path is only
    /// found beside the named string that quotes it.
    fn read_include(&self, line: &[Token]) -> Option<Vec<Token>> {
        let operand = match get_text(line, 2) {
            "\"" | "<" => line[2..].to_vec(),
            _ => self.macros.expand(&line[2..], false, 0)?,
        };
        let spell =
            |token: &Token| [if token.has_leading_space { " " } else { "" }, &token.text].concat();
        let spelling: String = operand.iter().map(spell).collect();
        let path = spelling
            .trim()
            .strip_prefix(['"', '<'])?
            .strip_suffix(['"', '>'])?;
        let directory = match &line[0].path {
            _ if path.starts_with('/') => "",
            Some(includer) if spelling.ends_with('"') => includer.rsplit_once('/')?.0,
            _ => return None,
        };
        let path = resolve_path(directory, path)?;
        let source = (self.environment.named_string)(&path)?;
        // Comments cost time too, and make no tokens.
        self.budget.spend_bytes(source.len())?;
        Some(lexer::tokenize(source.as_bytes(), Some(path.into())))
    }
}

#[cfg(test)]
mod tests;
