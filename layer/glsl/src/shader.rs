//! What one preprocessed shader declares and writes. This is a scan of tokens, not a parser.

pub(crate) mod uses;

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::lexer::{self, Token, is_name};

const ASSIGNMENTS: [&str; 13] = [
    "=", "+=", "-=", "*=", "/=", "%=", "&=", "|=", "^=", "<<=", ">>=", "++", "--",
];

/// The name prefixes of the built-in functions that write to an argument. `VENDORS` has the name
/// suffixes of extension functions.
pub(crate) const WRITING_PREFIXES: [&str; 7] = [
    "atomic",
    "modf",
    "frexp",
    "uaddCarry",
    "usubBorrow",
    "umulExtended",
    "imulExtended",
];
const VENDORS: [&str; 6] = ["ARB", "EXT", "KHR", "NV", "AMD", "INTEL"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Written {
    /// It is `readonly`, or no statement could write it.
    No,
    Perhaps,
    /// A statement plainly assigns or stores to it.
    Yes,
}

pub(crate) struct Shader {
    /// Without the lists after `layout`, which look like assignments.
    tokens: Vec<Token>,
    token_info: Vec<TokenInfo>,
    /// Parameters and local variables, which may hide a global one, and the shader's functions.
    local_names: FxHashSet<Arc<str>>,
    /// The shader's functions that have an `out` or `inout` parameter.
    writing_functions: FxHashSet<Arc<str>>,
    has_subroutines: bool,
}

#[derive(Clone, Copy, Default)]
struct TokenInfo {
    /// For a bracket, the index of the matching bracket.
    matching_bracket: usize,
    /// The position of the innermost bracket that is open before it.
    enclosing: Option<usize>,
    /// It follows a type or a qualifier, or a comma between such names.
    is_declared: bool,
    /// Whether each of these qualifiers comes earlier in its declaration.
    is_uniform: bool,
    is_buffer: bool,
    is_readonly: bool,
}

impl Shader {
    pub fn new(mut tokens: Vec<Token>) -> Self {
        let (mut in_layout, mut depth) = (false, 0);
        tokens.retain(|token| {
            let is_dropped = depth > 0 || in_layout && &*token.text == "(";
            if is_dropped {
                depth += i32::from(&*token.text == "(") - i32::from(&*token.text == ")");
            }
            in_layout = &*token.text == "layout";
            !is_dropped
        });
        let mut shader = Self {
            token_info: vec![TokenInfo::default(); tokens.len()],
            tokens,
            local_names: FxHashSet::default(),
            writing_functions: FxHashSet::default(),
            has_subroutines: false,
        };
        shader.find_declarations();
        shader
    }

    fn find_declarations(&mut self) {
        // Each open bracket, and whether a declaration goes on after it.
        let mut open: Vec<(usize, bool)> = Vec::new();
        let (mut role, mut in_declaration) = (TokenInfo::default(), false);
        for at in 0..self.tokens.len() {
            role.is_declared = is_name(self.get_text(at))
                && match self.get_text_before(at, 1) {
                    "," => in_declaration,
                    "]" => true,
                    "}" => self.is_after_type(self.token_info[at - 1].matching_bracket),
                    _ => self.is_after_type(at),
                };
            in_declaration |= role.is_declared;
            role.enclosing = open.last().map(|&(bracket, _)| bracket);
            self.token_info[at] = role;
            let is_local = open.last().is_some_and(|&(bracket, _)| {
                self.get_text(bracket) == "(" || !self.is_after_type(bracket)
            });
            if role.is_declared && (is_local || self.get_text(at + 1) == "(") {
                self.local_names.insert(self.tokens[at].text.clone());
            }
            match self.get_text(at) {
                "uniform" => role.is_uniform = true,
                "subroutine" => self.has_subroutines = true,
                "buffer" => role.is_buffer = true,
                "readonly" => role.is_readonly = true,
                "out" | "inout" => {
                    let parameters = role.enclosing.filter(|&open| self.get_text(open) == "(");
                    let function = parameters.map(|open| self.get_text_before(open, 1).into());
                    self.writing_functions.extend(function);
                }
                ";" => in_declaration = false,
                "(" | "[" | "{" => open.push((at, std::mem::take(&mut in_declaration))),
                ")" | "]" | "}" => {
                    let (bracket, goes_on) = open.pop().unwrap_or((at, false));
                    (
                        self.token_info[bracket].matching_bracket,
                        self.token_info[at].matching_bracket,
                    ) = (at, bracket);
                    in_declaration = goes_on;
                }
                _ => {}
            }
            if [";", "{", "}"].contains(&self.get_text(at)) {
                role = TokenInfo::default();
            }
        }
    }

    pub fn concatenate<'a>(shaders: impl Iterator<Item = &'a Self>) -> Self {
        Self::new(
            shaders
                .flat_map(|shader| shader.tokens.iter().cloned())
                .collect(),
        )
    }

    /// The name and the tokens of each function that has a body.
    fn iter_functions(&self) -> impl Iterator<Item = (&str, Range<usize>)> {
        let is_body = |&at: &usize| {
            self.token_info[at].enclosing.is_none()
                && self.get_text(at) == "{"
                && self.get_text_before(at, 1) == ")"
        };
        let function = |at: usize| {
            (
                self.get_text_before(self.get_matching_bracket(at - 1), 1),
                at + 1..self.get_matching_bracket(at).max(at + 1),
            )
        };
        (0..self.tokens.len()).filter(is_body).map(function)
    }

    /// Empties the functions that no `main` can reach. A program's shaders may call each other's.
    pub fn drop_dead_code(shaders: &mut [&mut Self]) {
        let mut bodies = FxHashMap::<&str, Vec<&[Token]>>::default();
        for shader in shaders.iter() {
            (shader.iter_functions()).for_each(|(name, body)| {
                bodies.entry(name).or_default().push(&shader.tokens[body])
            });
        }
        if !bodies.contains_key("main") || shaders.iter().any(|shader| shader.has_subroutines) {
            return;
        }
        let mut reached = vec!["main"];
        while let Some(name) = reached.pop() {
            let tokens = bodies.remove(name).into_iter().flatten().flatten();
            reached.extend(Vec::from_iter(
                tokens
                    .map(|token| &*token.text)
                    .filter(|callee| bodies.contains_key(callee)),
            ));
        }
        let dead: FxHashSet<String> = bodies.into_keys().map(str::to_owned).collect();
        for shader in shaders.iter_mut().filter(|_| !dead.is_empty()) {
            let mut is_live = vec![true; shader.tokens.len()];
            (shader
                .iter_functions()
                .filter(|function| dead.contains(function.0)))
            .for_each(|(_, body)| is_live[body].fill(false));
            let live = shader.tokens.iter().zip(is_live).filter(|entry| entry.1);
            **shader = Self::new(live.map(|entry| entry.0.clone()).collect());
        }
    }

    /// Returns the index of the bracket that matches the one at `at`.
    pub fn get_matching_bracket(&self, at: usize) -> usize {
        self.token_info
            .get(at)
            .map_or(0, |info| info.matching_bracket)
    }

    pub fn get_text(&self, at: usize) -> &str {
        lexer::get_text(&self.tokens, at)
    }

    fn get_text_before(&self, at: usize, distance: usize) -> &str {
        self.get_text(at.wrapping_sub(distance))
    }

    fn is_after_type(&self, at: usize) -> bool {
        let before = self.get_text_before(at, 1);
        is_name(before) && !["return", "else", "do", "case"].contains(&before)
    }

    /// Yields the indices of the tokens that `is_match` accepts, except for members selected with
    /// `.`.
    fn find_positions(&self, is_match: impl Fn(&str) -> bool) -> impl Iterator<Item = usize> {
        (0..self.tokens.len())
            .filter(move |&at| is_match(self.get_text(at)) && self.get_text_before(at, 1) != ".")
    }

    pub fn has_token(&self, is_match: impl Fn(&str) -> bool) -> bool {
        self.tokens.iter().any(|token| is_match(&token.text))
    }

    /// The positions of the braces of a storage block.
    fn find_block(&self, name: &str) -> Option<(usize, usize)> {
        let is_block = |&at: &usize| self.token_info[at].is_buffer && self.get_text(at + 1) == "{";
        let open = self.find_positions(|text| text == name).find(is_block)? + 1;
        Some((open, self.token_info[open].matching_bracket))
    }

    /// Whether the storage block `name` has no unsized array. `None` if the shader does not declare
    /// it.
    pub fn block_has_fixed_size(&self, name: &str) -> Option<bool> {
        let (open, close) = self.find_block(name)?;
        Some(
            open < close
                && !(open..close)
                    .any(|at| self.get_text(at) == "[" && self.get_text(at + 1) == "]"),
        )
    }

    /// Returns the names by which code accesses the block between the braces `open` and `close`.
    fn get_block_variables(&self, (open, close): (usize, usize)) -> FxHashSet<&str> {
        let has_instance = is_name(self.get_text(close + 1));
        if has_instance {
            close + 1..close + 2
        } else {
            open..close
        }
        .filter(|&at| {
            self.token_info[at].is_declared && [";", "[", ","].contains(&self.get_text(at + 1))
        })
        .map(|at| self.get_text(at))
        .collect()
    }

    pub fn uses_block(&self, name: &str) -> bool {
        let variables = self
            .find_block(name)
            .map(|braces| self.get_block_variables(braces))
            .unwrap_or_default();
        let mut uses = self
            .find_positions(|text| variables.contains(text) && !self.local_names.contains(text));
        uses.any(|at| !self.token_info[at].is_declared)
    }

    pub fn classify_block_writes(&self, name: &str) -> Option<Written> {
        let (open, close) = self.find_block(name)?;
        if self.token_info[open].is_readonly {
            return Some(Written::No);
        }
        let variables = self.get_block_variables((open, close));
        let is_plain = |text: &str| variables.contains(text) && !self.local_names.contains(text);
        let is_assigned = self.find_positions(is_plain).any(|at| {
            ASSIGNMENTS.contains(&self.get_text(self.skip_selectors(at)))
                || ["++", "--"].contains(&self.get_text_before(at, 1))
                || self.get_called_built_in(at).starts_with("atomic")
                    && self.get_called_built_in(at) != "atomicLoad"
        });
        let mut uses = self.find_positions(|text| variables.contains(text));
        Some(if is_assigned {
            Written::Yes
        } else if variables.is_empty() || uses.any(|at| self.may_be_written(at)) {
            Written::Perhaps
        } else {
            Written::No
        })
    }

    /// Whether the variable at `start` stands where a statement could write to it.
    fn may_be_written(&self, mut start: usize) -> bool {
        let mut end = self.skip_selectors(start);
        while self.get_text_before(start, 1) == "("
            && self.get_text(end) == ")"
            && !self.is_call(start - 1)
        {
            (start, end) = (start - 1, self.skip_selectors(end));
        }
        let (before, after) = (self.get_text_before(start, 1), self.get_text(end));
        let is_argument = ["(", ","].contains(&before) && [")", ","].contains(&after);
        let call =
            (self.token_info[start].enclosing).filter(|&open| is_argument && self.is_call(open));
        ASSIGNMENTS.contains(&after)
            || ["++", "--"].contains(&before)
            || call.is_some_and(|open| self.may_write_argument(self.get_text_before(open, 1)))
    }

    /// For an opening bracket. An array of subroutines is called after an index.
    fn is_call(&self, open: usize) -> bool {
        let before = self.get_text_before(open, 1);
        let is_keyword = ["if", "while", "for", "switch"].contains(&before);
        self.get_text(open) == "(" && (self.is_after_type(open) && !is_keyword || before == "]")
    }

    fn may_write_argument(&self, function: &str) -> bool {
        self.writing_functions.contains(function)
            || WRITING_PREFIXES
                .iter()
                .any(|prefix| function.starts_with(prefix))
            || VENDORS.iter().any(|suffix| function.ends_with(suffix))
            || !self.writing_functions.is_empty() && self.has_subroutines
    }

    pub fn classify_uniform_writes(&self, name: &str) -> Option<Written> {
        let (declarations, uses): (Vec<_>, Vec<_>) = (self.find_positions(|text| text == name))
            .partition(|&at| self.token_info[at].is_declared);
        let mut roles = declarations.into_iter().map(|at| self.token_info[at]);
        if roles.find(|role| role.is_uniform)?.is_readonly {
            return Some(Written::No);
        }
        let is_hidden = self.local_names.contains(name);
        let results = uses
            .into_iter()
            .map(|at| match self.get_called_built_in(at) {
                "imageLoad" | "imageAtomicLoad" | "imageSize" | "imageSamples"
                | "atomicCounter" => Written::No,
                // The name may stand for a parameter, or for a structure that holds several images.
                _ if is_hidden || self.get_text(self.skip_indices(at + 1)) == "." => {
                    Written::Perhaps
                }
                "imageStore" => Written::Yes,
                other if other.starts_with("imageAtomic") || other.starts_with("atomicCounter") => {
                    Written::Yes
                }
                _ => Written::Perhaps,
            });
        Some(results.max().unwrap_or(Written::No))
    }

    fn skip_indices(&self, mut at: usize) -> usize {
        while self.get_text(at) == "[" && self.token_info[at].matching_bracket > at {
            at = self.token_info[at].matching_bracket + 1;
        }
        at
    }

    /// The position after a variable with its `[index]` and `.member` parts.
    fn skip_selectors(&self, variable: usize) -> usize {
        let mut at = self.skip_indices(variable + 1);
        while self.get_text(at) == "." && is_name(self.get_text(at + 1)) {
            at = self.skip_indices(at + 2);
        }
        at
    }

    /// Returns the built-in function whose first argument begins at `at`, or `""` if there is none.
    fn get_called_built_in(&self, at: usize) -> &str {
        let function = self.get_text_before(at, 2);
        let is_built_in =
            self.get_text_before(at, 1) == "(" && !self.local_names.contains(function);
        if is_built_in { function } else { "" }
    }
}
