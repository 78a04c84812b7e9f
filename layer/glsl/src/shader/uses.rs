//! How a shader uses a block, an image or a sampler, as far as that decides which barriers it needs.

use std::ops::Range;

use rustc_hash::FxHashSet;

use super::{ASSIGNMENTS, Shader};
use crate::lexer::is_name;

/// Built-in functions that query an object's properties and do not access its memory.
const QUERIES: [&str; 6] = [
    "imageSize",
    "imageSamples",
    "textureSize",
    "textureSamples",
    "textureQueryLod",
    "textureQueryLevels",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MemoryQualifiers {
    /// Every use is an atomic operation, or a store to an index that an atomic operation has
    /// reserved.
    pub is_atomic: bool,
    pub is_coherent: bool,
    /// The shader has a critical section that GL orders across draws.
    pub is_interlocked: bool,
    /// The declaration was not found, so the other fields are assumptions.
    pub is_assumed: bool,
    pub has_arrays: bool,
}

/// A level or a layer, as a call spells it.
#[derive(Clone, Debug, PartialEq)]
pub enum LookupOperand {
    Number(f64),
    Uniform(String),
    Unknown,
}

/// One call that reads through a sampler.
#[derive(Clone, Debug, PartialEq)]
pub struct TextureLookup {
    /// `None` if GL chooses it.
    pub level: Option<LookupOperand>,
    /// The last of the coordinates.
    pub layer: LookupOperand,
}

impl MemoryQualifiers {
    /// The values that require the fewest barriers.
    pub const UNKNOWN: Self = Self {
        is_atomic: true,
        is_coherent: true,
        is_interlocked: true,
        is_assumed: true,
        has_arrays: true,
    };

    pub(crate) fn merge(self, other: Self) -> Self {
        Self {
            is_atomic: self.is_atomic && other.is_atomic,
            is_coherent: self.is_coherent || other.is_coherent,
            is_interlocked: self.is_interlocked || other.is_interlocked,
            is_assumed: self.is_assumed || other.is_assumed,
            has_arrays: self.has_arrays || other.has_arrays,
        }
    }
}

fn is_atomic(function: &str) -> bool {
    function.starts_with("imageAtomic")
        || function.starts_with("atomic") && function != "atomicCounter"
}

impl Shader {
    /// For a uniform block or a storage block.
    pub fn get_block_qualifiers(&self, name: &str) -> Option<MemoryQualifiers> {
        let is_block = |&at: &usize| {
            (self.token_info[at].is_buffer || self.token_info[at].is_uniform)
                && self.get_text(at + 1) == "{"
        };
        let open = self.find_positions(|text| text == name).find(is_block)? + 1;
        let close = self.get_matching_bracket(open).max(open);
        let (variables, reserved) = (
            self.get_block_variables((open, close)),
            self.find_reserved_indices(),
        );
        let is_atomic_use = |at: usize| {
            let end = self.skip_selectors(at);
            is_atomic(self.get_called_built_in(at))
                || self.get_text_before(end, 1) == "length"
                || ASSIGNMENTS.contains(&self.get_text(end)) && self.is_reserved(at..end, &reserved)
        };
        let structures = FxHashSet::from_iter(
            self.find_positions(|text| text == "struct")
                .map(|at| self.get_text(at + 1)),
        );
        Some(MemoryQualifiers {
            is_atomic: self
                .find_uses(|text| variables.contains(text))
                .all(is_atomic_use),
            is_coherent: self.is_coherent(open, close),
            is_interlocked: self.has_interlock(),
            is_assumed: false,
            has_arrays: (open..close)
                .any(|at| self.get_text(at) == "[" || structures.contains(self.get_text(at))),
        })
    }

    /// For an image or an atomic counter.
    pub fn get_uniform_qualifiers(&self, name: &str) -> Option<MemoryQualifiers> {
        let declared = self
            .find_positions(|text| text == name)
            .find(|&at| self.token_info[at].is_declared && self.token_info[at].is_uniform)?;
        let reserved = self.find_reserved_indices();
        let is_atomic_use = |at: usize| match self.get_called_built_in(at) {
            "imageStore" => (self.split_arguments(at - 1).get(1))
                .is_some_and(|coordinate| self.is_reserved(coordinate.clone(), &reserved)),
            function => is_atomic(function) || QUERIES.contains(&function),
        };
        Some(MemoryQualifiers {
            is_atomic: self.find_uses(|text| text == name).all(is_atomic_use),
            is_coherent: self.is_coherent(declared, declared),
            is_interlocked: self.has_interlock(),
            is_assumed: false,
            has_arrays: false,
        })
    }

    pub fn find_lookups(&self, sampler: &str) -> Vec<TextureLookup> {
        let lookup = |at: usize| {
            let function = self.get_called_built_in(at);
            if !function.starts_with("tex") && !function.starts_with("shadow") {
                return TextureLookup {
                    level: Some(LookupOperand::Unknown),
                    layer: LookupOperand::Unknown,
                };
            }
            let arguments = self.split_arguments(at - 1);
            let operand = |argument: Option<&Range<usize>>| {
                argument.map_or(LookupOperand::Unknown, |range| {
                    self.parse_operand(range.clone())
                })
            };
            let level = match function {
                _ if function.starts_with("textureGather") => Some(LookupOperand::Number(0.0)),
                _ if function.starts_with("texelFetch") || function.contains("Lod") => {
                    Some(operand(arguments.get(2)))
                }
                _ => None,
            };
            let constructor = arguments.get(1).filter(|range| {
                self.get_text(range.start).contains("vec") && self.is_one_call(range)
            });
            let coordinates = constructor
                .map(|range| self.split_arguments(range.start + 1))
                .unwrap_or_default();
            TextureLookup {
                level,
                layer: operand(coordinates.last()),
            }
        };
        Vec::from_iter(
            self.find_uses(|text| text == sampler)
                .filter(|&at| !QUERIES.contains(&self.get_called_built_in(at)))
                .map(lookup),
        )
    }

    fn find_uses(&self, is_match: impl Fn(&str) -> bool) -> impl Iterator<Item = usize> {
        self.find_positions(is_match)
            .filter(|&at| !self.token_info[at].is_declared)
    }

    /// Whether the declaration that contains index `inside` has `coherent` or `volatile` before
    /// index `end`.
    fn is_coherent(&self, inside: usize, end: usize) -> bool {
        let before = (0..inside)
            .rev()
            .take_while(|&at| ![";", "}"].contains(&self.get_text(at)));
        before
            .chain(inside..end)
            .any(|at| ["coherent", "volatile"].contains(&self.get_text(at)))
    }

    fn has_interlock(&self) -> bool {
        let functions = [
            "beginInvocationInterlockARB",
            "beginInvocationInterlockNV",
            "beginFragmentShaderOrderingINTEL",
        ];
        self.find_positions(|text| functions.contains(&text))
            .next()
            .is_some()
    }

    /// The variables whose values come from an atomic operation.
    fn find_reserved_indices(&self) -> FxHashSet<&str> {
        let mut names = FxHashSet::default();
        for at in (1..self.tokens.len())
            .filter(|&at| self.get_text(at) == "=" && is_name(self.get_text_before(at, 1)))
        {
            let length = (at..self.tokens.len())
                .take(256)
                .take_while(|&index| self.get_text(index) != ";")
                .count();
            if self.is_reserved(at..at + length, &names) {
                names.insert(self.get_text_before(at, 1));
            }
        }
        names
    }

    fn is_reserved(&self, mut expression: Range<usize>, reserved: &FxHashSet<&str>) -> bool {
        expression.any(|at| {
            reserved.contains(self.get_text(at))
                || is_atomic(self.get_text(at)) && self.get_text(at + 1) == "("
        })
    }

    /// Returns the token range of each argument in the brackets that open at `open`.
    fn split_arguments(&self, open: usize) -> Vec<Range<usize>> {
        let close = self.get_matching_bracket(open);
        let commas = (open..close)
            .filter(|&at| self.get_text(at) == "," && self.token_info[at].enclosing == Some(open));
        let mut start = open + 1;
        Vec::from_iter(
            commas
                .chain([close])
                .map(|end| std::mem::replace(&mut start, end + 1)..end),
        )
    }

    fn is_one_call(&self, expression: &Range<usize>) -> bool {
        self.get_text(expression.start + 1) == "("
            && self.get_matching_bracket(expression.start + 1) + 1 == expression.end
    }

    fn parse_operand(&self, mut expression: Range<usize>) -> LookupOperand {
        while ["float", "int"].contains(&self.get_text(expression.start))
            && self.is_one_call(&expression)
        {
            expression = expression.start + 2..expression.end - 1;
        }
        match self.get_text(expression.start) {
            _ if expression.len() != 1 => LookupOperand::Unknown,
            name if is_name(name) && !self.local_names.contains(name) => {
                LookupOperand::Uniform(name.to_owned())
            }
            number => (number.trim_end_matches(['u', 'U', 'f', 'F']).parse())
                .map_or(LookupOperand::Unknown, LookupOperand::Number),
        }
    }
}
