//! Runs a shader's declarations and statements on symbols.
//!
//! Both branches of an `if` run, each under its condition, and a call runs the function's body. Every
//! method gives `None` for text that it does not understand, or when the work exceeds its bounds.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Effects;
use super::graph::{FALSE, Graph, Id, Scalar, Step, TRUE, UNDEFINED};
use super::interval::Operator;
use super::values::{Type, Value};
use crate::lexer::is_name;
use crate::shader::Shader;

const DEEPEST_NESTING: usize = 64;
/// The further turns of a loop are run as one.
const TURNS_RUN: usize = 8;
const LARGEST_VARIABLE: usize = 256;
const PICKED: [&str; 2] = ["gl_ViewportIndex", "gl_Layer"];
const QUALIFIERS: &str = "const in out inout attribute varying uniform buffer shared centroid sample patch flat smooth \
    noperspective invariant precise coherent volatile restrict readonly writeonly highp mediump lowp layout";

pub(super) struct Parameter<'a> {
    pub name: &'a str,
    pub kind: Type,
    pub is_output: bool,
}

pub(super) struct Function<'a> {
    pub result: Type,
    pub parameters: Vec<Parameter<'a>>,
    body: usize,
}

pub(super) struct Machine<'a> {
    pub shader: &'a Shader,
    pub graph: &'a mut Graph,
    pub at: usize,
    /// The condition under which the current statement runs.
    pub active: Id,
    /// Outermost first. A function sees the global ones, and those from `frame` on.
    pub variables: Vec<(&'a str, Value)>,
    globals: usize,
    frame: usize,
    /// While a loop is searched for what it assigns: so many variables are older than the loop.
    pub forgetting: Option<usize>,
    structs: FxHashMap<&'a str, Type>,
    pub functions: FxHashMap<&'a str, Vec<Arc<Function<'a>>>>,
    /// With the condition under which the function has returned it.
    result: Option<(Id, Value)>,
    /// The condition under which the turn of a loop has met `continue`.
    continued: Id,
    depth: usize,
    pub effects: Effects,
}

impl<'a> Machine<'a> {
    /// `outputs` are those of earlier stages, by name. The shader's own are added.
    pub fn run(
        shader: &'a Shader,
        graph: &'a mut Graph,
        outputs: &mut FxHashMap<Arc<str>, Value>,
    ) -> Option<Effects> {
        let mut machine = Self {
            shader,
            graph,
            at: 0,
            active: TRUE,
            variables: PICKED
                .map(|it| (it, Value::scalar(Scalar::Int, UNDEFINED)))
                .into(),
            globals: 0,
            frame: 0,
            forgetting: None,
            structs: FxHashMap::default(),
            functions: FxHashMap::default(),
            result: None,
            continued: FALSE,
            depth: 0,
            effects: Effects::default(),
        };
        let mut own = Vec::new();
        while !machine.peek().is_empty() {
            machine.declaration(Some((outputs, &mut own)))?;
        }
        machine.globals = machine.variables.len();
        let main = machine.functions.get("main")?.first()?.clone();
        machine.call(&main, Vec::new())?;
        if !super::emits(shader) {
            machine.emit();
        }
        for (name, variable) in own {
            let value = &machine.variables[variable].1;
            let both = outputs
                .get(name)
                .map(|other| machine.graph.either(value, other));
            outputs.insert(name.into(), both.unwrap_or_else(|| value.clone()));
        }
        Some(machine.effects)
    }

    pub fn peek(&self) -> &'a str {
        self.shader.get_text(self.at)
    }

    pub fn next(&mut self) -> &'a str {
        self.at += 1;
        self.shader.get_text(self.at - 1)
    }

    pub fn takes(&mut self, text: &str) -> bool {
        let is_there = self.peek() == text;
        self.at += usize::from(is_there);
        is_there
    }

    pub fn expect(&mut self, text: &str) -> Option<()> {
        self.takes(text).then_some(())
    }

    /// Bounds the stack and the time.
    pub fn nested<T>(&mut self, work: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        self.depth += 1;
        let result = (self.depth < DEEPEST_NESTING && self.graph.has_room()).then(|| work(self))?;
        self.depth -= 1;
        result
    }

    pub fn variable(&self, name: &str) -> Option<usize> {
        let visible = (0..self.globals.min(self.frame)).chain(self.frame..self.variables.len());
        visible.rev().find(|&it| self.variables[it].0 == name)
    }

    /// A vertex leaves the stage.
    pub fn emit(&mut self) {
        let [viewport, layer] = [0, 1].map(|it| {
            let id = self.graph.first(&self.variables[it].1);
            Some(self.graph.given(self.active, id)).filter(|&it| it != UNDEFINED)
        });
        if self.forgetting.is_none() && viewport.or(layer).is_some() {
            self.effects.picks.push([
                self.active,
                viewport.unwrap_or(FALSE),
                layer.unwrap_or(FALSE),
            ]);
        }
    }

    pub fn type_named(&self, name: &str) -> Option<Type> {
        Type::named(name).or_else(|| self.structs.get(name).cloned())
    }

    fn qualifiers(&mut self) -> Vec<&'a str> {
        let is_next = |it: &Self| QUALIFIERS.split_whitespace().any(|own| own == it.peek());
        std::iter::from_fn(|| is_next(self).then(|| self.next())).collect()
    }

    fn data_type(&mut self) -> Option<Type> {
        let name = Some(self.next()).filter(|it| is_name(it))?;
        if name != "struct" {
            return self.dimensions(self.type_named(name).unwrap_or(Type::Other));
        }
        let name = if self.peek() == "{" { "" } else { self.next() };
        let own = Type::Struct(
            self.nested(Self::fields)?
                .into_iter()
                .map(|(name, it)| (name.into(), it))
                .collect(),
        );
        self.structs.insert(name, own.clone());
        Some(own)
    }

    pub fn dimensions(&mut self, element: Type) -> Option<Type> {
        if !self.takes("[") {
            return Some(element);
        }
        let count = if self.peek() == "]" {
            Value::Unknown
        } else {
            self.expression()?
        };
        let count = self.graph.first(&count);
        self.expect("]")?;
        let element = self.nested(|it| it.dimensions(element))?;
        Some(Type::Array(
            element.into(),
            self.graph.constant(count).map(|it| it as usize),
        ))
    }

    fn fields(&mut self) -> Option<Vec<(&'a str, Type)>> {
        let mut fields = Vec::new();
        self.expect("{")?;
        while !self.takes("}") {
            self.qualifiers();
            let base = self.data_type()?;
            loop {
                fields.push((self.next(), self.dimensions(base.clone())?));
                if !self.takes(",") {
                    break self.expect(";")?;
                }
            }
        }
        Some(fields)
    }

    /// A global one comes with the earlier stages' outputs, and a list for this one's.
    fn declaration(&mut self, mut stage: Option<Stage<'a, '_>>) -> Option<()> {
        let qualifiers = self.qualifiers();
        if ["precision", ";"].contains(&self.peek()) || self.shader.get_text(self.at + 1) == ";" {
            return self.skip_statement();
        }
        (self.peek() != "subroutine").then_some(())?;
        if self.peek() != "struct" && self.shader.get_text(self.at + 1) == "{" {
            let (block, fields) = (self.next(), self.fields()?);
            if self.takes(";") {
                fields.iter().for_each(|(name, it)| {
                    self.declare([name, name], it, &qualifiers, None, &mut stage)
                });
                return Some(());
            }
            let own = Type::Struct(
                fields
                    .into_iter()
                    .map(|(name, it)| (name.into(), it))
                    .collect(),
            );
            let (name, own) = (self.next(), self.dimensions(own)?);
            self.declare([name, block], &own, &qualifiers, None, &mut stage);
            return self.expect(";");
        }
        let base = self.data_type()?;
        if self.shader.get_text(self.at + 1) == "(" {
            return self.function(base);
        }
        while !self.takes(";") {
            let (name, own) = (
                Some(self.next()).filter(|it| is_name(it))?,
                self.dimensions(base.clone())?,
            );
            let value = if self.takes("=") {
                Some(self.initializer(&own)?)
            } else {
                None
            };
            self.declare([name, name], &own, &qualifiers, value, &mut stage);
            self.takes(",");
        }
        Some(())
    }

    fn initializer(&mut self, own: &Type) -> Option<Value> {
        if !self.takes("{") {
            let value = self.assignment()?;
            return Some(self.graph.typed(value, own));
        }
        let mut parts = Vec::new();
        while !self.takes("}") {
            let part = match own {
                Type::Array(element, _) => Type::clone(element),
                Type::Struct(fields) => fields.get(parts.len())?.1.clone(),
                &Type::Vector(scalar, _) => Type::Vector(scalar, 1),
                _ => Type::Other,
            };
            parts.push(self.nested(|it| it.initializer(&part))?);
            self.takes(",");
        }
        Some(self.construct(own, parts))
    }

    /// `outer` is its name for GL and for other stages.
    fn declare(
        &mut self,
        [name, outer]: [&'a str; 2],
        own: &Type,
        qualifiers: &[&str],
        value: Option<Value>,
        stage: &mut Option<Stage<'a, '_>>,
    ) {
        let has = |wanted: &[&str]| qualifiers.iter().any(|it| wanted.contains(it));
        let value = match stage {
            _ if name.starts_with("gl_") => return,
            _ if has(&["uniform"]) && own.is_image() => Value::Image(name.into(), FALSE),
            _ if has(&["uniform", "buffer"]) => self
                .graph
                .load(Value::Memory(vec![Step::Name(outer.into())], own.clone())),
            // Other invocations write to it too.
            _ if has(&["shared"]) => Value::Memory(Vec::new(), Type::Other),
            Some((earlier, _)) if has(&["in", "attribute"]) => {
                match (earlier.get(outer).cloned(), own) {
                    (Some(value), Type::Array(..)) => Value::Each(value.into()),
                    (value, _) => self.graph.typed(value.unwrap_or(Value::Unknown), own),
                }
            }
            _ => value.unwrap_or_else(|| own.undefined(0, &mut { LARGEST_VARIABLE })),
        };
        if let Some((_, outputs)) = stage.as_mut().filter(|_| has(&["out"])) {
            outputs.push((outer, self.variables.len()));
        }
        self.variables.push((name, value));
    }

    fn function(&mut self, result: Type) -> Option<()> {
        let (name, mut parameters) = (self.next(), Vec::new());
        self.expect("(")?;
        while !self.takes(")") {
            if !self.takes("void") {
                let is_output = self.qualifiers().iter().any(|it| it.ends_with("out"));
                let base = self.data_type()?;
                let name = if is_name(self.peek()) {
                    self.next()
                } else {
                    ""
                };
                parameters.push(Parameter {
                    name,
                    kind: self.dimensions(base)?,
                    is_output,
                });
                self.takes(",");
            }
        }
        if self.peek() == "{" {
            let function = Function {
                result,
                parameters,
                body: self.at,
            };
            self.functions
                .entry(name)
                .or_default()
                .push(function.into());
        }
        self.skip_statement()
    }

    /// Gives the result, and what the parameters hold at the end.
    pub fn call(
        &mut self,
        function: &Function<'a>,
        arguments: Vec<Value>,
    ) -> Option<(Value, Vec<Value>)> {
        let saved = (
            self.at,
            self.active,
            self.frame,
            self.continued,
            self.result.take(),
        );
        (self.at, self.frame) = (function.body, self.variables.len());
        for (parameter, argument) in function.parameters.iter().zip(arguments) {
            self.variables
                .push((parameter.name, self.graph.typed(argument, &parameter.kind)));
        }
        self.statement()?;
        let parameters = self.variables.drain(self.frame..).map(|it| it.1).collect();
        let result = self.graph.typed(
            self.result.take().map_or(Value::Unknown, |it| it.1),
            &function.result,
        );
        (
            self.at,
            self.active,
            self.frame,
            self.continued,
            self.result,
        ) = saved;
        Some((result, parameters))
    }

    fn skip_brackets(&mut self) -> Option<()> {
        self.at = Some(self.shader.get_matching_bracket(self.at)).filter(|&it| it > self.at)? + 1;
        Some(())
    }

    fn skip_statement(&mut self) -> Option<()> {
        self.nested(|it| match it.peek() {
            "{" => it.skip_brackets(),
            keyword @ ("if" | "for" | "while" | "switch") => {
                it.at += 1;
                it.skip_brackets()?;
                it.skip_statement()?;
                if keyword == "if" && it.takes("else") {
                    it.skip_statement()
                } else {
                    Some(())
                }
            }
            "do" => {
                it.at += 1;
                it.skip_statement()?;
                it.skip_statement()
            }
            _ => {
                while !it.takes(";") {
                    match it.peek() {
                        "" => return None,
                        "{" => it.skip_brackets()?,
                        _ => it.at += 1,
                    }
                }
                Some(())
            }
        })
    }

    fn condition(&mut self) -> Option<Id> {
        let value = self.expression()?;
        Some(self.graph.first(&value))
    }

    fn in_parentheses(&mut self) -> Option<Id> {
        self.expect("(")?;
        self.condition().filter(|_| self.takes(")"))
    }

    fn statement(&mut self) -> Option<()> {
        if self.active == FALSE && self.forgetting.is_none() {
            return self.skip_statement();
        }
        self.nested(Self::live_statement)
    }

    fn live_statement(&mut self) -> Option<()> {
        let (start, entry, scope) = (self.at, self.active, self.variables.len());
        match self.next() {
            ";" => {}
            "{" => {
                while !self.takes("}") {
                    self.statement()?;
                }
                self.variables.truncate(scope);
            }
            "if" => {
                let holds = self.in_parentheses()?;
                let fails = self.graph.unary(Operator::Not, holds);
                let starts = [holds, fails].map(|it| self.graph.apply(Operator::And, entry, it));
                self.active = starts[0];
                self.statement()?;
                let first = std::mem::replace(&mut self.active, starts[1]);
                if self.takes("else") {
                    self.statement()?;
                }
                self.active = if [first, self.active] == starts {
                    entry
                } else {
                    self.graph.apply(Operator::Or, first, self.active)
                };
            }
            "for" => {
                self.expect("(")?;
                let body = self.shader.get_matching_bracket(start + 1) + 1;
                self.live_statement()?;
                let test = self.at;
                self.skip_statement()?;
                self.repeat(test, Some(self.at), body)?;
                self.variables.truncate(scope);
            }
            "while" => self.repeat(
                start + 2,
                None,
                self.shader.get_matching_bracket(start + 1) + 1,
            )?,
            "do" => {
                self.summarize(None, None, start + 1)?;
                self.skip_statement()?;
            }
            "switch" => self.switch()?,
            keyword @ ("return" | "break" | "continue" | "discard") => {
                if keyword == "return" && self.peek() != ";" {
                    let value = self.expression()?;
                    // Control may have left a loop or a switch by an earlier `return`, so that one comes first.
                    self.result = Some(match self.result.take() {
                        Some((condition, old)) => (
                            self.graph.apply(Operator::Or, condition, entry),
                            self.graph.choose(condition, &old, &value),
                        ),
                        None => (entry, value),
                    });
                }
                if keyword == "continue" {
                    self.continued = self.graph.apply(Operator::Or, self.continued, entry);
                }
                self.active = FALSE;
                self.expect(";")?;
            }
            first => {
                let is_typed = is_name(first) && is_name(self.peek())
                    || self.type_named(first).is_some() && self.peek() == "[";
                self.at = start;
                if is_typed {
                    return self.declaration(None);
                }
                self.expression()?;
                self.expect(";")?;
            }
        }
        Some(())
    }

    fn switch(&mut self) -> Option<()> {
        let (selector, entry, scope) = (self.in_parentheses()?, self.active, self.variables.len());
        let mut unmatched = entry;
        self.expect("{")?;
        self.active = FALSE;
        while !self.takes("}") {
            let enters = if self.takes("case") {
                let label = self.condition()?;
                let is_it = self.graph.apply(Operator::Equal, selector, label);
                let is_other = self.graph.unary(Operator::Not, is_it);
                unmatched = self.graph.apply(Operator::And, unmatched, is_other);
                self.graph.apply(Operator::And, entry, is_it)
            } else if self.takes("default") {
                std::mem::replace(&mut unmatched, FALSE)
            } else {
                self.statement()?;
                continue;
            };
            self.expect(":")?;
            self.active = self.graph.apply(Operator::Or, self.active, enters);
        }
        self.variables.truncate(scope);
        self.active = entry;
        Some(())
    }

    fn test(&mut self, at: usize) -> Option<Id> {
        self.at = at;
        if self.peek() == ";" {
            Some(TRUE)
        } else {
            self.condition()
        }
    }

    fn turn(&mut self, step: Option<usize>, body: usize) -> Option<()> {
        let outer = std::mem::replace(&mut self.continued, FALSE);
        self.at = body;
        self.statement()?;
        let (own, end) = (std::mem::replace(&mut self.continued, outer), self.at);
        self.active = self.graph.apply(Operator::Or, self.active, own);
        if let Some(step) = step.filter(|&it| self.shader.get_text(it) != ")") {
            // A turn that is left early counts too, so that the counter stays a constant.
            let active = std::mem::replace(&mut self.active, TRUE);
            self.at = step;
            self.expression()?;
            self.active = active;
        }
        self.at = end;
        Some(())
    }

    /// The arguments are positions.
    fn repeat(&mut self, test: usize, step: Option<usize>, body: usize) -> Option<()> {
        let entry = self.active;
        let mut holds = self.test(test)?;
        for _ in 0..TURNS_RUN {
            if holds == TRUE && self.active != FALSE && self.forgetting.is_none() {
                self.turn(step, body)?;
                holds = self.test(test)?;
            }
        }
        if holds != FALSE && self.active != FALSE || self.forgetting.is_some() {
            self.summarize(Some(test), step, body)?;
        }
        (self.at, self.active) = (body, entry);
        self.skip_statement()
    }

    /// Runs all further turns as one: what they assign is unknown, but for a counter that rises to a limit.
    fn summarize(&mut self, test: Option<usize>, step: Option<usize>, body: usize) -> Option<()> {
        let (entry, outer, result) = (self.active, self.forgetting, self.result.clone());
        let counter = test.zip(step).and_then(|(test, step)| {
            let (name, [a, b]) = (
                self.shader.get_text(test),
                [step, step + 1].map(|it| self.shader.get_text(it)),
            );
            let rises = [a, b] == ["++", name] || a == name && ["++", "+="].contains(&b);
            let variable = self
                .variable(name)
                .filter(|_| rises && ["<", "<="].contains(&self.shader.get_text(test + 1)))?;
            Some((variable, test, self.variables[variable].1.clone()))
        });
        self.forgetting = Some(self.variables.len());
        self.turn(None, body)?;
        let counter = counter.filter(|it| self.variables[it.0].1 == it.2);
        self.turn(step, body)?;
        test.map_or(Some(TRUE), |it| self.test(it))?;
        (self.forgetting, self.active, self.result) = (outer, entry, result);
        if outer.is_none() {
            let forgotten = self.variables.clone();
            if let Some((variable, test, Value::Vector(scalar, start))) = counter {
                self.at = test + 2;
                let limit = self.operand_of_comparison()?;
                let limit = self.graph.first(&limit);
                let range = self.graph.apply(Operator::Between, start[0], limit);
                self.variables[variable].1 =
                    Value::scalar(scalar, self.graph.rounded(range, scalar));
            }
            let holds = test.map_or(Some(TRUE), |it| self.test(it))?;
            self.active = self.graph.apply(Operator::And, entry, holds);
            self.turn(None, body)?;
            (self.variables, self.active) = (forgotten, entry);
        }
        self.at = body;
        self.skip_statement()
    }
}

/// The outputs of the stages before, and those of this one with their variables.
type Stage<'a, 'b> = (
    &'b FxHashMap<Arc<str>, Value>,
    &'b mut Vec<(&'a str, usize)>,
);
