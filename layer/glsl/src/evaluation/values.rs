//! GLSL's types, and values whose scalars are nodes of the graph.

use std::sync::Arc;

use super::graph::{FALSE, Graph, Id, Node, Scalar, Step, UNDEFINED};
use super::interval::Operator;

const LONGEST_ARRAY: usize = 32;
const DEEPEST_TYPE: usize = 4;

#[derive(Clone)]
pub(super) enum Type {
    Vector(Scalar, usize),
    Struct(Arc<[(Arc<str>, Type)]>),
    Array(Arc<Type>, Option<usize>),
    Image,
    /// Such as a matrix.
    Other,
}

#[derive(Clone, PartialEq)]
pub(super) enum Value {
    Unknown,
    Vector(Scalar, Vec<Id>),
    /// The fields of a structure, or the elements of an array, which have no names.
    Fields(Arc<Vec<(Arc<str>, Value)>>),
    /// An array whose elements are all described by one value.
    Each(Arc<Value>),
    /// A uniform or a block's member that is yet to be read.
    Memory(Vec<Step>, Type),
    /// With the element, if it is an array.
    Image(Arc<str>, Id),
}

/// The path of a value in memory stands for its type.
impl PartialEq for Type {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Type {
    pub fn named(name: &str) -> Option<Self> {
        let (scalar, size) = match name.split_once("vec") {
            Some((prefix, size)) => (prefix, size.parse().ok().filter(|it| (2..=4).contains(it))?),
            None => (name, 1),
        };
        let is = |kind: &str| {
            let shape = ["", "i", "u", "d"]
                .iter()
                .find_map(|it| name.strip_prefix(it)?.strip_prefix(kind));
            shape.is_some_and(|it| {
                it.starts_with(|it: char| it.is_ascii_digit())
                    || ["Cube", "Buffer"].iter().any(|own| it.starts_with(own))
            })
        };
        Some(match (scalar, size) {
            ("bool", 1) | ("b", 2..) => Self::Vector(Scalar::Bool, size),
            ("int", 1) | ("i", 2..) => Self::Vector(Scalar::Int, size),
            ("uint", 1) | ("u", 2..) => Self::Vector(Scalar::Uint, size),
            ("float" | "double", 1) | ("" | "d", 2..) => Self::Vector(Scalar::Float, size),
            // Counters are followed in the same way.
            _ if is("image") || name == "atomic_uint" => Self::Image,
            _ if is("mat") || is("sampler") || name == "void" => Self::Other,
            _ => return None,
        })
    }

    pub fn is_image(&self) -> bool {
        matches!(self, Self::Image)
            || matches!(self, Self::Array(element, _) if matches!(**element, Self::Image))
    }

    /// Its value before any assignment. `room` bounds the number of its parts.
    pub fn undefined(&self, depth: usize, room: &mut usize) -> Value {
        *room = room.saturating_sub(1);
        let is_too_large = depth > DEEPEST_TYPE || *room == 0;
        let mut part = |name: Arc<str>, it: &Self| (name, it.undefined(depth + 1, room));
        match self {
            _ if is_too_large => Value::Unknown,
            &Self::Vector(scalar, size) => Value::Vector(scalar, vec![UNDEFINED; size]),
            Self::Struct(fields) => Value::Fields(Arc::new(
                fields
                    .iter()
                    .map(|(name, it)| part(name.clone(), it))
                    .collect(),
            )),
            Self::Array(element, Some(count @ ..=LONGEST_ARRAY)) => Value::Fields(Arc::new(
                (0..*count).map(|_| part("".into(), element)).collect(),
            )),
            _ => Value::Unknown,
        }
    }
}

impl Value {
    pub fn scalar(scalar: Scalar, id: Id) -> Self {
        Self::Vector(scalar, vec![id])
    }
}

impl Graph {
    /// Reads it, if it is a vector in memory.
    pub fn load(&mut self, value: Value) -> Value {
        match value {
            Value::Memory(path, Type::Vector(scalar, size)) => Value::Vector(
                scalar,
                (0..size)
                    .map(|it| self.add(Node::Uniform(path.clone(), it, scalar)))
                    .collect(),
            ),
            other => other,
        }
    }

    /// Its first scalar.
    pub fn first(&mut self, value: &Value) -> Id {
        match value {
            Value::Vector(_, ids) if !ids.is_empty() => ids[0],
            _ => self.unknown(),
        }
    }

    pub fn convert(&mut self, id: Id, from: Scalar, to: Scalar) -> Id {
        match (from, to) {
            _ if from == to || id == UNDEFINED => id,
            (_, Scalar::Bool) => {
                let is_zero = self.apply(Operator::Equal, id, FALSE);
                self.unary(Operator::Not, is_zero)
            }
            (Scalar::Float, _) => {
                let whole = self.unary(Operator::Truncate, id);
                self.rounded(whole, to)
            }
            (Scalar::Bool, _) | (_, Scalar::Float) => id,
            _ => self.rounded(id, to),
        }
    }

    /// An exact result as a type holds it.
    pub fn rounded(&mut self, id: Id, scalar: Scalar) -> Id {
        match scalar {
            Scalar::Bool => id,
            Scalar::Int => self.unary(Operator::Signed, id),
            Scalar::Uint => self.unary(Operator::Unsigned, id),
            Scalar::Float => self.unary(Operator::Single, id),
        }
    }

    /// As a variable of the type holds it.
    pub fn typed(&mut self, value: Value, target: &Type) -> Value {
        match (value, target) {
            (Value::Vector(from, ids), &Type::Vector(to, size)) if ids.len() == size => {
                Value::Vector(
                    to,
                    ids.into_iter()
                        .map(|it| self.convert(it, from, to))
                        .collect(),
                )
            }
            (_, &Type::Vector(to, size)) => {
                Value::Vector(to, (0..size).map(|_| self.unknown()).collect())
            }
            (Value::Vector(..), _) => Value::Unknown,
            (other, _) => other,
        }
    }

    /// Joins two values of one type, scalar by scalar.
    pub fn join(
        &mut self,
        a: &Value,
        b: &Value,
        join: &mut impl FnMut(&mut Self, Id, Id) -> Id,
    ) -> Value {
        match (a, b) {
            (Value::Vector(scalar, a), Value::Vector(_, b)) if a.len() == b.len() => Value::Vector(
                *scalar,
                a.iter().zip(b).map(|(&a, &b)| join(self, a, b)).collect(),
            ),
            (Value::Fields(a), Value::Fields(b)) if a.len() == b.len() && self.has_room() => {
                let fields = a
                    .iter()
                    .zip(b.iter())
                    .map(|(a, b)| (a.0.clone(), self.join(&a.1, &b.1, join)));
                Value::Fields(Arc::new(fields.collect()))
            }
            (&Value::Vector(scalar, ref ids), _) | (_, &Value::Vector(scalar, ref ids)) => {
                self.typed(Value::Unknown, &Type::Vector(scalar, ids.len()))
            }
            _ if a == b => a.clone(),
            _ => Value::Unknown,
        }
    }

    pub fn choose(&mut self, condition: Id, a: &Value, b: &Value) -> Value {
        match self.constant(condition) {
            Some(it) => if it == 0.0 { b } else { a }.clone(),
            None => self.join(a, b, &mut |graph, a, b| graph.select(condition, a, b)),
        }
    }

    pub fn either(&mut self, a: &Value, b: &Value) -> Value {
        self.join(a, b, &mut |graph, a, b| graph.apply(Operator::Either, a, b))
    }

    /// Of the same shape.
    pub fn forgotten(&mut self, value: &Value) -> Value {
        self.join(value, value, &mut |graph, _, _| graph.unknown())
    }

    /// A field, an element, or components.
    pub fn part(&mut self, value: &Value, step: &Step) -> Value {
        let found = match (value, step) {
            (Value::Vector(scalar, ids), Step::Name(name)) => {
                let ids = components(name)
                    .and_then(|it| it.into_iter().map(|it| ids.get(it).copied()).collect());
                ids.map(|it| Value::Vector(*scalar, it))
            }
            (Value::Vector(scalar, ids), &Step::Index(index)) => {
                self.element(ids.iter().map(|&it| Value::scalar(*scalar, it)), index)
            }
            (Value::Fields(all), Step::Name(name)) => {
                all.iter().find(|it| it.0 == *name).map(|it| it.1.clone())
            }
            (Value::Fields(all), &Step::Index(index)) => {
                self.element(all.iter().map(|it| it.1.clone()), index)
            }
            (Value::Each(each), Step::Index(_)) => Some(Value::clone(each)),
            (Value::Image(name, _), &Step::Index(index)) => Some(Value::Image(name.clone(), index)),
            (Value::Memory(path, Type::Array(element, _)), Step::Index(_)) => Some(Value::Memory(
                [path, std::slice::from_ref(step)].concat(),
                Type::clone(element),
            )),
            (Value::Memory(path, Type::Struct(fields)), Step::Name(name)) => {
                (fields.iter().find(|it| it.0 == *name)).map(|it| {
                    Value::Memory(
                        [path, &[Step::Name(format!(".{name}").into())][..]].concat(),
                        it.1.clone(),
                    )
                })
            }
            _ => None,
        };
        self.load(found.unwrap_or(Value::Unknown))
    }

    fn element(&mut self, elements: impl Iterator<Item = Value>, index: Id) -> Option<Value> {
        let mut elements = elements.enumerate();
        if let Some(index) = self.constant(index) {
            return elements.nth(index as usize).map(|it| it.1);
        }
        let first = elements.next()?.1;
        Some(elements.fold(first, |rest, (nth, element)| {
            let is_it = self.is(index, nth);
            self.choose(is_it, &element, &rest)
        }))
    }

    fn is(&mut self, index: Id, nth: usize) -> Id {
        let nth = self.number(nth as f64);
        self.apply(Operator::Equal, index, nth)
    }

    /// `old` after an assignment to a part of it, which happens if `condition` holds.
    pub fn assigned(&mut self, old: &Value, path: &[Step], new: &Value, condition: Id) -> Value {
        let Some((step, rest)) = path.split_first() else {
            let new = match *old {
                Value::Vector(scalar, ref ids) => {
                    self.typed(new.clone(), &Type::Vector(scalar, ids.len()))
                }
                _ => new.clone(),
            };
            return self.choose(condition, &new, old);
        };
        match (old, step) {
            (Value::Vector(scalar, ids), Step::Name(name)) => {
                let (part, mut ids) = (self.part(old, step), ids.clone());
                let (Value::Vector(_, new), Some(places)) =
                    (self.assigned(&part, rest, new, condition), components(name))
                else {
                    return self.forgotten(old);
                };
                let count = ids.len();
                (places.into_iter().zip(new).filter(|it| it.0 < count))
                    .for_each(|(place, id)| ids[place] = id);
                Value::Vector(*scalar, ids)
            }
            (Value::Fields(all), _) => {
                let fields = all.iter().enumerate().map(|(nth, (name, field))| {
                    let is_it = match *step {
                        Step::Name(ref own) => Id::from(own == name),
                        Step::Index(index) => self.is(index, nth),
                    };
                    let condition = self.apply(Operator::And, condition, is_it);
                    (
                        name.clone(),
                        if condition == FALSE {
                            field.clone()
                        } else {
                            self.assigned(field, rest, new, condition)
                        },
                    )
                });
                Value::Fields(Arc::new(fields.collect()))
            }
            (Value::Vector(..), &Step::Index(index)) => match self.letter(index) {
                Some(letter) => self.assigned(old, &[Step::Name(letter.into())], new, condition),
                None => self.forgotten(old),
            },
            (Value::Memory(..), _) => old.clone(),
            _ => self.forgotten(old),
        }
    }

    fn letter(&self, index: Id) -> Option<&'static str> {
        ["x", "y", "z", "w"]
            .get(self.constant(index)? as usize)
            .copied()
    }
}

fn components(swizzle: &str) -> Option<Vec<usize>> {
    let place = |letter| {
        ["xyzw", "rgba", "stpq"]
            .iter()
            .find_map(|it| it.find(letter))
    };
    swizzle
        .chars()
        .map(place)
        .collect::<Option<Vec<_>>>()
        .filter(|it| it.len() <= 4)
}
