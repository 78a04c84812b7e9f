//! The built-in functions that indices and coordinates are made with, and those that use them.

use super::expressions::Operand;
use super::graph::{FALSE, Node, Scalar};
use super::interval::Operator;
use super::statements::Machine;
use super::values::Value;
use crate::shader::WRITING_PREFIXES;

impl Machine<'_> {
    pub fn built_in_function(&mut self, name: &str, arguments: &[Operand]) -> Option<Value> {
        let [a, b, c] =
            [0, 1, 2].map(|nth| arguments.get(nth).map_or(&Value::Unknown, |it| &it.value));
        let each = |it: &mut Self, operator, a: &Value, b: &Value| {
            it.zip(a, b, |it, scalar, a, b| {
                let exact = it.graph.apply(operator, a, b);
                it.graph.rounded(exact, scalar)
            })
        };
        let zero = &Value::scalar(Scalar::Int, FALSE);
        Some(match name {
            "min" => each(self, Operator::Min, a, b),
            "max" => each(self, Operator::Max, a, b),
            "clamp" => {
                let raised = each(self, Operator::Max, a, b);
                each(self, Operator::Min, &raised, c)
            }
            "abs" => each(self, Operator::Abs, a, zero),
            "floor" => each(self, Operator::Floor, a, zero),
            "trunc" => each(self, Operator::Truncate, a, zero),
            "round" | "roundEven" => each(self, Operator::Round, a, zero),
            "not" => self.zip(a, a, |it, _, a, _| it.graph.unary(Operator::Not, a)),
            "lessThan" => self.compare("<", a, b),
            "lessThanEqual" => self.compare("<=", a, b),
            "greaterThan" => self.compare(">", a, b),
            "greaterThanEqual" => self.compare(">=", a, b),
            "equal" => self.compare("==", a, b),
            "notEqual" => self.compare("!=", a, b),
            "all" => self.reduce(Operator::And, a),
            "any" => self.reduce(Operator::Or, a),
            "EmitVertex" | "EmitStreamVertex" => {
                self.emit();
                Value::Unknown
            }
            "imageSize" => match a {
                Value::Image(name, FALSE) => Value::Vector(
                    Scalar::Int,
                    (0..2)
                        .map(|it| self.graph.add(Node::ImageSize(name.clone(), it)))
                        .collect(),
                ),
                _ => Value::Unknown,
            },
            _ if super::is_image_access(name) => {
                // An image that is not known could be any.
                let Value::Image(image, element) = a else {
                    return None;
                };
                let [x, y, z] = [0, 1, 2].map(|axis| match b {
                    Value::Vector(_, ids) if axis < ids.len() => ids[axis],
                    _ => self.graph.unknown(),
                });
                if self.forgetting.is_none() {
                    self.effects.images.push((
                        image.clone(),
                        [self.active, *element, x, y, z],
                        name != "imageLoad" && name != "atomicCounter",
                    ));
                }
                Value::Unknown
            }
            _ => {
                if WRITING_PREFIXES.iter().any(|it| name.starts_with(it)) {
                    let written = if name.starts_with("atomic") {
                        0..1
                    } else {
                        1..arguments.len()
                    };
                    arguments
                        .get(written)?
                        .iter()
                        .for_each(|it| self.store(it, &Value::Unknown));
                }
                Value::Unknown
            }
        })
    }
}
