//! Runs a shader's expressions on symbols.

use std::sync::Arc;

use super::graph::{BuiltIn, FALSE, Id, Node, Scalar, Step, TRUE};
use super::interval::Operator;
use super::statements::{Function, Machine};
use super::values::{Type, Value};
use crate::lexer::is_name;

/// From the loosest to the tightest.
const PRECEDENCE: [&[&str]; 11] = [
    &["||"],
    &["^^"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<", ">", "<=", ">="],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];
const SHIFTS: usize = 8;
const MOST_SCALARS: usize = 256;

pub(super) struct Operand {
    pub value: Value,
    /// The variable, and the way to the part of it, if it can be assigned.
    place: Option<(usize, Vec<Step>)>,
}

impl From<Value> for Operand {
    fn from(value: Value) -> Self {
        Self { value, place: None }
    }
}

impl<'a> Machine<'a> {
    pub fn expression(&mut self) -> Option<Value> {
        let mut value = self.assignment()?;
        while self.takes(",") {
            value = self.assignment()?;
        }
        Some(value)
    }

    pub fn assignment(&mut self) -> Option<Value> {
        Some(self.argument()?.value)
    }

    pub fn operand_of_comparison(&mut self) -> Option<Value> {
        Some(self.binary(SHIFTS)?.value)
    }

    fn argument(&mut self) -> Option<Operand> {
        self.nested(|it| {
            let left = it.binary(0)?;
            if it.takes("?") {
                let (condition, entry) = (it.graph.first(&left.value), it.active);
                let fails = it.graph.unary(Operator::Not, condition);
                it.active = it.graph.apply(Operator::And, entry, condition);
                let a = it.expression()?;
                it.expect(":")?;
                it.active = it.graph.apply(Operator::And, entry, fails);
                let b = it.assignment()?;
                it.active = entry;
                return Some(it.graph.choose(condition, &a, &b).into());
            }
            let Some(operator) = it.peek().strip_suffix('=') else {
                return Some(left);
            };
            it.at += 1;
            let right = it.assignment()?;
            let value = if operator.is_empty() {
                right
            } else {
                it.operate(operator, &left.value, &right)
            };
            it.store(&left, &value);
            Some(value.into())
        })
    }

    pub fn store(&mut self, target: &Operand, value: &Value) {
        if let Some((variable, path)) = &target.place {
            let old = &self.variables[*variable].1;
            self.variables[*variable].1 = match (old, self.forgetting) {
                (Value::Memory(path, _), _) if path.is_empty() => return,
                (Value::Memory(..), Some(_)) => Value::Unknown,
                (_, Some(older)) if *variable < older => self.graph.forgotten(old),
                (Value::Memory(..), _) if !path.is_empty() => Value::Unknown,
                _ => self.graph.assigned(old, path, value, self.active),
            };
        }
    }

    fn binary(&mut self, loosest: usize) -> Option<Operand> {
        let mut left = self.unary()?;
        while let Some(level) =
            (loosest..PRECEDENCE.len()).find(|&it| PRECEDENCE[it].contains(&self.peek()))
        {
            let (operator, right) = (self.next(), self.nested(|it| it.binary(level + 1))?);
            left = self.operate(operator, &left.value, &right.value).into();
        }
        Some(left)
    }

    /// Component by component. A scalar goes with every component.
    pub fn zip(
        &mut self,
        a: &Value,
        b: &Value,
        each: impl Fn(&mut Self, Scalar, Id, Id) -> Id,
    ) -> Value {
        let (Value::Vector(left, a), Value::Vector(right, b)) = (a, b) else {
            return Value::Unknown;
        };
        let scalar = [Scalar::Float, Scalar::Uint]
            .into_iter()
            .find(|it| it == left || it == right)
            .unwrap_or(*left);
        let pairs = a
            .iter()
            .cycle()
            .zip(b.iter().cycle())
            .take(a.len().max(b.len()));
        Value::Vector(
            scalar,
            pairs.map(|(&a, &b)| each(self, scalar, a, b)).collect(),
        )
    }

    pub fn compare(&mut self, operator: &str, a: &Value, b: &Value) -> Value {
        let compared = self.zip(a, b, |it, _, a, b| {
            let plain = match operator {
                "<" | ">=" => it.graph.apply(Operator::Less, a, b),
                ">" | "<=" => it.graph.apply(Operator::Less, b, a),
                _ => it.graph.apply(Operator::Equal, a, b),
            };
            if ["<", ">", "=="].contains(&operator) {
                plain
            } else {
                it.graph.unary(Operator::Not, plain)
            }
        });
        match compared {
            Value::Vector(_, ids) => Value::Vector(Scalar::Bool, ids),
            other => other,
        }
    }

    /// `And` for whether all components hold, `Or` for whether any does.
    pub fn reduce(&mut self, operator: Operator, truths: &Value) -> Value {
        let all = match truths {
            Value::Vector(_, ids) => ids
                .iter()
                .copied()
                .reduce(|a, b| self.graph.apply(operator, a, b)),
            _ => None,
        };
        Value::scalar(Scalar::Bool, all.unwrap_or_else(|| self.graph.unknown()))
    }

    fn operate(&mut self, text: &str, a: &Value, b: &Value) -> Value {
        let operator = match text {
            "+" => Operator::Add,
            "-" => Operator::Subtract,
            "*" => Operator::Multiply,
            "/" => Operator::Divide,
            "%" => Operator::Remainder,
            "&" => Operator::BitAnd,
            "|" => Operator::BitOr,
            "^" => Operator::BitXor,
            "<<" => Operator::ShiftLeft,
            ">>" => Operator::ShiftRight,
            "&&" | "||" => {
                let [a, b] = [a, b].map(|it| self.graph.first(it));
                return Value::scalar(
                    Scalar::Bool,
                    self.graph.apply(
                        if text == "&&" {
                            Operator::And
                        } else {
                            Operator::Or
                        },
                        a,
                        b,
                    ),
                );
            }
            _ => {
                let truths = self.compare(text, a, b);
                return self.reduce(
                    if text == "==" {
                        Operator::And
                    } else {
                        Operator::Or
                    },
                    &truths,
                );
            }
        };
        self.zip(a, b, |it, scalar, a, b| {
            let mut exact = it.graph.apply(operator, a, b);
            if operator == Operator::Divide && scalar != Scalar::Float {
                exact = it.graph.unary(Operator::Truncate, exact);
            }
            it.graph.rounded(exact, scalar)
        })
    }

    fn unary(&mut self) -> Option<Operand> {
        if !["+", "-", "!", "~", "++", "--"].contains(&self.peek()) {
            return self.postfix();
        }
        let (operator, operand) = (self.next(), self.nested(Self::unary)?);
        let [zero, one] = [FALSE, TRUE].map(|it| Value::scalar(Scalar::Int, it));
        let value = match operator {
            "+" => operand.value,
            "-" => self.operate("-", &zero, &operand.value),
            "!" => self.zip(&operand.value, &operand.value, |it, _, a, _| {
                it.graph.unary(Operator::Not, a)
            }),
            "~" => self.graph.forgotten(&operand.value),
            _ => {
                let value = self.operate(&operator[1..], &operand.value, &one);
                self.store(&operand, &value);
                value
            }
        };
        Some(value.into())
    }

    fn postfix(&mut self) -> Option<Operand> {
        let mut operand = self.primary()?;
        loop {
            let step = match self.peek() {
                "[" => {
                    self.at += 1;
                    let index = self.expression().filter(|_| self.takes("]"))?;
                    Step::Index(self.graph.first(&index))
                }
                "." => {
                    self.at += 1;
                    let name = self.next();
                    // The length of an array.
                    if self.takes("(") && self.takes(")") {
                        operand = Value::scalar(Scalar::Int, self.graph.unknown()).into();
                        continue;
                    }
                    Step::Name(name.into())
                }
                "++" | "--" => {
                    let operator = &self.next()[1..];
                    let value =
                        self.operate(operator, &operand.value, &Value::scalar(Scalar::Int, TRUE));
                    self.store(&operand, &value);
                    operand.place = None;
                    continue;
                }
                _ => return Some(operand),
            };
            self.graph.has_room().then_some(())?;
            let part = self.graph.part(&operand.value, &step);
            operand.value = self.as_now(part);
            operand
                .place
                .iter_mut()
                .for_each(|it| it.1.push(step.clone()));
        }
    }

    /// Without what it would be if the current statement did not run.
    fn as_now(&self, value: Value) -> Value {
        match value {
            Value::Vector(scalar, ids) => Value::Vector(
                scalar,
                ids.into_iter()
                    .map(|it| self.graph.given(self.active, it))
                    .collect(),
            ),
            other => other,
        }
    }

    fn primary(&mut self) -> Option<Operand> {
        let value = match self.next() {
            "(" => return self.argument().filter(|_| self.takes(")")),
            "true" => Value::scalar(Scalar::Bool, TRUE),
            "false" => Value::scalar(Scalar::Bool, FALSE),
            name if is_name(name) => match (self.variable(name), self.type_named(name)) {
                (Some(variable), _) if self.peek() != "(" => {
                    let value = self.as_now(self.variables[variable].1.clone());
                    return Some(Operand {
                        value,
                        place: Some((variable, Vec::new())),
                    });
                }
                (_, Some(base)) => {
                    let (own, arguments) = (self.dimensions(base)?, self.arguments()?);
                    self.construct(&own, arguments.into_iter().map(|it| it.value).collect())
                }
                _ if self.peek() == "(" => {
                    let arguments = self.arguments()?;
                    self.invoke(name, &arguments)?
                }
                _ => self.built_in(name),
            },
            text => self.literal(text)?,
        };
        Some(value.into())
    }

    fn literal(&mut self, start: &str) -> Option<Value> {
        let mut text = start.to_ascii_lowercase();
        // The lexer ends a number at a sign, and does not begin one at a point.
        if text == "." {
            text += &self.next().to_ascii_lowercase();
        }
        if text.ends_with('e') && !text.starts_with("0x") {
            text += &[self.next(), self.next()].concat().to_ascii_lowercase();
        }
        let (digits, scalar) = text
            .strip_suffix('u')
            .map_or((&*text, Scalar::Int), |it| (it, Scalar::Uint));
        let integer = match digits.strip_prefix("0x") {
            Some(digits) => u32::from_str_radix(digits, 16),
            None => u32::from_str_radix(digits, if digits.starts_with('0') { 8 } else { 10 }),
        };
        let (number, scalar) = match integer {
            Ok(number) => (number.into(), scalar),
            Err(_) => (
                text.trim_end_matches(['f', 'l']).parse().ok()?,
                Scalar::Float,
            ),
        };
        let exact = self.graph.number(number);
        Some(Value::scalar(scalar, self.graph.rounded(exact, scalar)))
    }

    fn built_in(&mut self, name: &str) -> Value {
        use BuiltIn::*;
        let (scalar, inputs): (_, Vec<BuiltIn>) = match name.strip_suffix("ARB").unwrap_or(name) {
            _ if crate::device_index::is_device_index_name(name) => {
                (Scalar::Int, vec![DeviceIndex])
            }
            "gl_InstanceID" => (Scalar::Int, vec![InstanceId]),
            "gl_BaseInstance" => (Scalar::Int, vec![BaseInstance]),
            "gl_DrawID" => (Scalar::Int, vec![DrawId]),
            "gl_InvocationID" => (Scalar::Int, vec![InvocationId]),
            "gl_GlobalInvocationID" => (Scalar::Uint, (0..3).map(GlobalInvocationId).collect()),
            "gl_LocalInvocationID" => (Scalar::Uint, (0..3).map(LocalInvocationId).collect()),
            "gl_WorkGroupID" => (Scalar::Uint, (0..3).map(WorkGroupId).collect()),
            "gl_WorkGroupSize" => (Scalar::Uint, (0..3).map(WorkGroupSize).collect()),
            "gl_NumWorkGroups" => (Scalar::Uint, (0..3).map(NumWorkGroups).collect()),
            "gl_FragCoord" => {
                let half = self.graph.number(0.5);
                let [x, y] = [0, 1].map(|axis| {
                    let pixel = self.graph.add(Node::BuiltIn(Pixel(axis)));
                    self.graph.apply(Operator::Add, pixel, half)
                });
                return Value::Vector(
                    Scalar::Float,
                    vec![x, y, self.graph.unknown(), self.graph.unknown()],
                );
            }
            "gl_VertexID" | "gl_PrimitiveID" | "gl_PrimitiveIDIn" => {
                return Value::scalar(Scalar::Int, self.graph.unknown());
            }
            _ => return Value::Unknown,
        };
        Value::Vector(
            scalar,
            inputs
                .into_iter()
                .map(|it| self.graph.add(Node::BuiltIn(it)))
                .collect(),
        )
    }

    fn arguments(&mut self) -> Option<Vec<Operand>> {
        let mut arguments = Vec::new();
        self.expect("(")?;
        self.takes("void");
        while !self.takes(")") {
            arguments.push(self.argument()?);
            self.takes(",");
        }
        Some(arguments)
    }

    pub fn construct(&mut self, own: &Type, arguments: Vec<Value>) -> Value {
        let fields: Vec<(Arc<str>, Value)> = match *own {
            Type::Vector(to, size) => {
                let mut ids = Vec::new();
                for argument in &arguments {
                    let Value::Vector(from, parts) = argument else {
                        break;
                    };
                    ids.extend(parts.iter().map(|&it| self.graph.convert(it, *from, to)));
                }
                let is_spread = arguments.len() == 1 && ids.len() == 1;
                let id = |nth: usize| {
                    ids.get(if is_spread { 0 } else { nth })
                        .copied()
                        .unwrap_or_else(|| self.graph.unknown())
                };
                return Value::Vector(to, (0..size).map(id).collect());
            }
            Type::Struct(ref fields) => fields
                .iter()
                .zip(arguments)
                .map(|((name, own), it)| (name.clone(), self.graph.typed(it, own)))
                .collect(),
            Type::Array(ref own, _) => arguments
                .into_iter()
                .map(|it| ("".into(), self.graph.typed(it, own)))
                .collect(),
            _ => return Value::Unknown,
        };
        let value = Value::Fields(fields.into());
        if is_small(&value, &mut { MOST_SCALARS }) {
            value
        } else {
            Value::Unknown
        }
    }

    fn invoke(&mut self, name: &str, arguments: &[Operand]) -> Option<Value> {
        // How badly the arguments fit; `None` if they cannot.
        let misfit = |function: &Function| {
            let pairs = function.parameters.iter().zip(arguments);
            let each =
                pairs.map(
                    |(parameter, argument)| match (&parameter.kind, &argument.value) {
                        (Type::Vector(own, size), Value::Vector(scalar, ids)) => {
                            (*size == ids.len()).then_some(usize::from(own != scalar))
                        }
                        (_, Value::Unknown) => Some(0),
                        (Type::Vector(..), _) | (_, Value::Vector(..)) => None,
                        _ => Some(0),
                    },
                );
            each.sum::<Option<usize>>()
                .filter(|_| function.parameters.len() == arguments.len())
        };
        let mut overloads = self.functions.get(name).cloned().unwrap_or_default();
        let Some(least) = overloads.iter().filter_map(|it| misfit(it)).min() else {
            return self.built_in_function(name, arguments);
        };
        overloads.retain(|it| misfit(it) == Some(least));
        let (entry, mut result) = (self.active, Value::Unknown);
        for function in &overloads {
            if overloads.len() > 1 {
                let is_it = self.graph.unknown();
                self.active = self.graph.apply(Operator::And, entry, is_it);
            }
            let (value, parameters) = self.call(
                function,
                arguments.iter().map(|it| it.value.clone()).collect(),
            )?;
            for ((parameter, argument), value) in
                function.parameters.iter().zip(arguments).zip(parameters)
            {
                if parameter.is_output {
                    self.store(argument, &value);
                }
            }
            result = if overloads.len() > 1 {
                Value::Unknown
            } else {
                value
            };
        }
        self.active = entry;
        Some(result)
    }
}

fn is_small(value: &Value, room: &mut usize) -> bool {
    *room = room.saturating_sub(1);
    *room > 0 && !matches!(value, Value::Fields(all) if !all.iter().all(|it| is_small(&it.1, room)))
}
