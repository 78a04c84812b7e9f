//! Defines and expands macros. `None` means that the text is malformed or asks for too much work.

use std::cell::Cell;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::lexer::{self, Token, get_text};

/// The limit on the nesting of macro calls in each other's arguments.
const MAX_DEPTH: u32 = 64;
/// What a token costs beyond its text.
const TOKEN_COST: usize = 16;

/// The work that is left for a shader, in bytes of text.
pub(crate) struct Budget(Cell<usize>);

impl Budget {
    /// Enough to read the shader a few times, and a million tokens more.
    pub fn new(source: &[Token]) -> Self {
        Self(Cell::new((8 * source.len() + (1 << 20)) * TOKEN_COST))
    }

    pub fn spend(&self, tokens: &[Token]) -> Option<()> {
        self.spend_bytes(
            tokens
                .iter()
                .map(|token| TOKEN_COST + token.text.len())
                .sum(),
        )
    }

    pub fn spend_bytes(&self, cost: usize) -> Option<()> {
        self.0.set(self.0.get().checked_sub(cost)?);
        Some(())
    }
}

struct Macro {
    /// The number of parameters, if it is like a function.
    arity: Option<usize>,
    body: Vec<Token>,
    parameters: FxHashMap<Arc<str>, usize>,
    is_expanding: Cell<bool>,
}

pub(crate) struct Macros<'a> {
    /// `None` for a name that is known to be undefined.
    table: FxHashMap<Arc<str>, Option<Macro>>,
    budget: &'a Budget,
    /// Mesa expands the operands of `##` first. C does not.
    expands_before_pasting: bool,
    /// Whether expanding an operand of `##` has changed it, so that `expands_before_pasting`
    /// affects the result.
    pub has_pasted_macro: Cell<bool>,
}

/// What is still to be read, last first.
struct TokenStack<'a> {
    tokens: Vec<Token>,
    /// The macros being expanded, each with the number of tokens that follow its expansion.
    open: Vec<(&'a Macro, usize)>,
}

impl<'a> Macros<'a> {
    pub fn new(budget: &'a Budget, expands_before_pasting: bool) -> Self {
        Self {
            table: FxHashMap::default(),
            budget,
            expands_before_pasting,
            has_pasted_macro: Cell::new(false),
        }
    }

    /// `None` if nothing has defined or undefined it.
    pub fn is_defined(&self, name: &str) -> Option<bool> {
        self.table.get(name).map(Option::is_some)
    }

    pub fn set_value(&mut self, name: &str, value: Option<&str>) {
        let body = value.map(|value| lexer::tokenize(value.as_bytes(), None));
        let definition = body.map(|body| Macro::new(None, &body));
        self.table.insert(name.into(), definition);
    }

    /// Takes what follows `#define`.
    pub fn define(&mut self, line: &[Token]) -> Option<()> {
        let (name, rest) = line.split_first()?;
        let definition = if get_text(rest, 0) == "(" && !rest[0].has_leading_space {
            let close = rest.iter().position(|token| &*token.text == ")")?;
            Macro::new(Some(&rest[1..close]), &rest[close + 1..])
        } else {
            Macro::new(None, rest)
        };
        self.table.insert(name.text.clone(), Some(definition));
        Some(())
    }

    pub fn expand(&self, tokens: &[Token], is_condition: bool, depth: u32) -> Option<Vec<Token>> {
        self.budget.spend(tokens).filter(|_| depth < MAX_DEPTH)?;
        let mut input = TokenStack {
            tokens: tokens.iter().rev().cloned().collect(),
            open: Vec::new(),
        };
        let mut output = Vec::new();
        while let Some((token, definition)) = self.read_token(&mut input) {
            let is_call = input.tokens.last().is_some_and(|next| &*next.text == "(");
            let Some(definition) = definition
                .filter(|definition| definition.arity.is_none() || is_call)
                .filter(|_| !(is_condition && lexer::ends_in_defined(&output)))
            else {
                output.push(token);
                continue;
            };
            let arguments = match definition.arity {
                Some(arity) => self.read_arguments(&mut input, arity)?,
                None => Vec::new(),
            };
            let expand = |argument: &Vec<Token>| self.expand(argument, is_condition, depth + 1);
            let expanded: Vec<_> = arguments.iter().map(expand).collect::<Option<_>>()?;
            let replacement = self.substitute(definition, &arguments, &expanded)?;
            definition.is_expanding.set(true);
            input.open.push((definition, input.tokens.len()));
            input.tokens.extend(replacement.into_iter().rev());
        }
        Some(output)
    }

    /// The next token, and its macro if it may expand.
    fn read_token<'m>(&'m self, input: &mut TokenStack<'m>) -> Option<(Token, Option<&'m Macro>)> {
        while let Some((ended, _)) = input.open.pop_if(|(_, rest)| *rest >= input.tokens.len()) {
            ended.is_expanding.set(false);
        }
        let mut token = input.tokens.pop()?;
        let definition = self.table.get(&token.text).and_then(Option::as_ref);
        token.is_final |= definition.is_some_and(|definition| definition.is_expanding.get());
        let definition = definition.filter(|_| !token.is_final);
        Some((token, definition))
    }

    fn read_arguments<'m>(
        &'m self,
        input: &mut TokenStack<'m>,
        arity: usize,
    ) -> Option<Vec<Vec<Token>>> {
        self.read_token(input)?;
        let (mut arguments, mut depth) = (vec![Vec::new()], 0);
        loop {
            let (token, _) = self.read_token(input)?;
            match &*token.text {
                ")" if depth == 0 => return (arguments.len() == arity.max(1)).then_some(arguments),
                "," if depth == 0 => arguments.push(Vec::new()),
                text => {
                    depth += i32::from(text == "(") - i32::from(text == ")");
                    arguments.last_mut()?.push(token);
                }
            }
        }
    }

    fn substitute(
        &self,
        definition: &Macro,
        arguments: &[Vec<Token>],
        expanded: &[Vec<Token>],
    ) -> Option<Vec<Token>> {
        let body = &definition.body;
        self.budget.spend(body)?;
        // `start` is where the operands that are being pasted together begin.
        let (mut output, mut start) = (Vec::<Token>::new(), 0);
        for at in (0..body.len()).filter(|&at| get_text(body, at) != "##") {
            let is_joined = get_text(body, at.wrapping_sub(1)) == "##";
            let mut chunk = &body[at..=at];
            if let Some(&index) = definition.parameters.get(&body[at].text) {
                chunk = &expanded[index];
                if is_joined || get_text(body, at + 1) == "##" {
                    self.budget.spend(&arguments[index])?;
                    let differs = !lexer::have_same_text(chunk, &arguments[index]);
                    self.has_pasted_macro.update(|earlier| earlier || differs);
                    if !self.expands_before_pasting {
                        chunk = &arguments[index];
                    }
                }
                self.budget.spend(chunk)?;
            }
            if !is_joined {
                start = output.len();
            } else if let Some(left) = output[start..].last_mut()
                && let Some(right) = chunk.split_off_first()
            {
                left.text = format!("{}{}", left.text, right.text).into();
                left.is_final = false;
                self.budget.spend(std::slice::from_ref(left))?;
            }
            output.extend_from_slice(chunk);
        }
        Some(output)
    }
}

impl Macro {
    fn new(parameter_list: Option<&[Token]>, body: &[Token]) -> Self {
        let names = parameter_list.unwrap_or_default().iter().step_by(2);
        Self {
            arity: parameter_list.map(|_| names.len()),
            parameters: names.map(|name| name.text.clone()).zip(0..).collect(),
            body: body.to_vec(),
            is_expanding: Cell::new(false),
        }
    }
}
