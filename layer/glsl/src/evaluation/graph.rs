//! Scalar expressions that share their parts, and their values for one command.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::interval::{Interval, Operator};

/// A node's operands have lower ones.
pub(super) type Id = usize;

pub(super) const FALSE: Id = 0;
pub(super) const TRUE: Id = 1;
/// What a variable holds before it is assigned. A valid shader does not count on it.
pub(super) const UNDEFINED: Id = 2;

/// So many elements of an array are read for one index that varies.
const MOST_ELEMENTS: i64 = 64;
const MOST_STEPS: usize = 200_000;
const MOST_CONJUNCTS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Scalar {
    Bool,
    Int,
    Uint,
    Float,
}

/// Those that are vectors come with an axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BuiltIn {
    DeviceIndex,
    InstanceId,
    BaseInstance,
    DrawId,
    InvocationId,
    /// The integer part of `gl_FragCoord`.
    Pixel(usize),
    GlobalInvocationId(usize),
    LocalInvocationId(usize),
    WorkGroupId(usize),
    WorkGroupSize(usize),
    NumWorkGroups(usize),
}

/// What one GPU's shaders are given for one command. `None` stands for what is not known.
pub trait Inputs {
    fn built_in(&mut self, input: BuiltIn) -> Option<Range<i64>>;
    /// `name` is as GL's interface queries write it, such as `Block.views[1].index`.
    fn uniform(&mut self, name: &str, component: usize, scalar: Scalar) -> Option<f64>;
    fn image_size(&mut self, name: &str, axis: usize) -> Option<i64>;
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Step {
    Name(Arc<str>),
    Index(Id),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) enum Node {
    /// The bits of an `f64`.
    Number(u64),
    /// Two of these need not be equal.
    Unknown(usize),
    BuiltIn(BuiltIn),
    Uniform(Vec<Step>, usize, Scalar),
    ImageSize(Arc<str>, usize),
    Apply(Operator, Id, Id),
    Select(Id, Id, Id),
}

pub(super) struct Graph {
    nodes: Vec<Node>,
    ids: FxHashMap<Node, Id>,
    steps: usize,
}

/// Some nodes, of which the first is a condition, with all that they need.
pub(super) struct Formula<const N: usize> {
    roots: [Id; N],
    /// Ascending.
    needed: Vec<Id>,
    /// What the condition says of single nodes: `(a, b, is_less)` is `a < b`, or else `a >= b`.
    bounds: Vec<(Id, Id, bool)>,
}

impl Node {
    fn operands(&self) -> Vec<Id> {
        match *self {
            Self::Uniform(ref path, ..) => Vec::from_iter(path.iter().filter_map(|it| match it {
                Step::Index(index) => Some(*index),
                Step::Name(_) => None,
            })),
            Self::Apply(_, a, b) => vec![a, b],
            Self::Select(condition, a, b) => vec![condition, a, b],
            _ => Vec::new(),
        }
    }
}

impl Graph {
    pub fn new() -> Self {
        let mut graph = Self {
            nodes: Vec::new(),
            ids: FxHashMap::default(),
            steps: 0,
        };
        let first = [graph.number(0.0), graph.number(1.0), graph.unknown()];
        debug_assert_eq!(first, [FALSE, TRUE, UNDEFINED]);
        graph
    }

    pub fn add(&mut self, node: Node) -> Id {
        *self.ids.entry(node).or_insert_with_key(|node| {
            self.nodes.push(node.clone());
            self.nodes.len() - 1
        })
    }

    /// Counts a step of work. After too many, the shaders are given up.
    pub fn has_room(&mut self) -> bool {
        self.steps += 1;
        self.steps + self.nodes.len() < MOST_STEPS
    }

    pub fn number(&mut self, value: f64) -> Id {
        self.add(Node::Number((value + 0.0).to_bits()))
    }

    pub fn unknown(&mut self) -> Id {
        self.add(Node::Unknown(self.nodes.len()))
    }

    pub fn constant(&self, id: Id) -> Option<f64> {
        match self.nodes[id] {
            Node::Number(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub fn apply(&mut self, operator: Operator, a: Id, b: Id) -> Id {
        let [x, y] = [a, b].map(|it| self.constant(it).map(|it| Interval::new(it, it)));
        match (
            operator,
            a,
            b,
            x.zip(y).and_then(|(x, y)| operator.apply(x, y).point()),
        ) {
            (.., Some(value)) => self.number(value),
            (Operator::And, FALSE, ..) | (Operator::And, _, FALSE, _) => FALSE,
            (Operator::Or, TRUE, ..) | (Operator::Or, _, TRUE, _) => TRUE,
            (Operator::And, TRUE, other, _) | (Operator::And, other, TRUE, _) => other,
            (Operator::Or, FALSE, other, _) | (Operator::Or, other, FALSE, _) => other,
            (Operator::Either, UNDEFINED, other, _) | (Operator::Either, other, UNDEFINED, _) => {
                other
            }
            (Operator::Either, ..) if a == b => a,
            _ => self.add(Node::Apply(operator, a, b)),
        }
    }

    pub fn unary(&mut self, operator: Operator, a: Id) -> Id {
        self.apply(operator, a, FALSE)
    }

    pub fn select(&mut self, condition: Id, a: Id, b: Id) -> Id {
        match (condition, a, b) {
            (TRUE, ..) | (.., UNDEFINED) => a,
            (FALSE, ..) | (_, UNDEFINED, _) => b,
            _ if a == b => a,
            _ => self.add(Node::Select(condition, a, b)),
        }
    }

    /// The nodes whose truth follows from a condition's, each with that truth.
    fn conjuncts(&self, condition: Id) -> Vec<(Id, bool)> {
        let (mut found, mut next) = (vec![(condition, true)], 0);
        while let Some(&(id, holds)) = found.get(next).filter(|_| next < MOST_CONJUNCTS) {
            match (&self.nodes[id], holds) {
                (&Node::Apply(Operator::And, a, b), true)
                | (&Node::Apply(Operator::Or, a, b), false) => {
                    found.extend([(a, holds), (b, holds)])
                }
                (&Node::Apply(Operator::Not, a, _), _) => found.push((a, !holds)),
                _ => {}
            }
            next += 1;
        }
        found
    }

    /// What a variable holds where `condition` is true.
    pub fn given(&self, condition: Id, mut id: Id) -> Id {
        while let Node::Select(own, a, _) = self.nodes[id]
            && self.conjuncts(condition).contains(&(own, true))
        {
            id = a;
        }
        id
    }

    pub fn formula<const N: usize>(&self, roots: [Id; N]) -> Formula<N> {
        let mut is_needed = vec![false; self.nodes.len()];
        roots.iter().for_each(|&it| is_needed[it] = true);
        for id in (0..self.nodes.len()).rev() {
            if is_needed[id] {
                self.nodes[id]
                    .operands()
                    .into_iter()
                    .for_each(|it| is_needed[it] = true);
            }
        }
        let needed = Vec::from_iter((0..self.nodes.len()).filter(|&it| is_needed[it]));
        let bounds = self
            .conjuncts(roots[0])
            .into_iter()
            .flat_map(|(id, holds)| match self.nodes[id] {
                Node::Apply(Operator::Less, a, b) => vec![(a, b, holds)],
                Node::Apply(Operator::Equal, a, b) if holds => vec![(a, b, false), (b, a, false)],
                _ => Vec::new(),
            });
        Formula {
            roots,
            needed,
            bounds: bounds.collect(),
        }
    }

    /// The values of the roots where the condition holds; `None` if it never does.
    pub fn compute<const N: usize>(
        &self,
        formula: &Formula<N>,
        inputs: &mut dyn Inputs,
    ) -> Option<[Interval; N]> {
        let mut run = Run {
            graph: self,
            needed: &formula.needed,
            inputs,
            values: Vec::new(),
            limits: Vec::new(),
        };
        let condition = formula.roots[0];
        run.pass();
        if run.value(condition).point().is_none() {
            for &id in formula
                .needed
                .iter()
                .filter(|&&it| matches!(self.nodes[it], Node::BuiltIn(_)))
            {
                run.trim(id, condition);
            }
            run.pass();
        }
        if run.value(condition).high <= 0.0 {
            return None;
        }
        for &(a, b, is_less) in &formula.bounds {
            let (x, y) = (run.value(a), run.value(b));
            let step = if self.is_integer(a) && self.is_integer(b) {
                1.0
            } else {
                0.0
            };
            run.limits.extend(match is_less {
                true => [
                    (a, f64::NEG_INFINITY, y.high - step),
                    (b, x.low + step, f64::INFINITY),
                ],
                false => [(a, y.low, f64::INFINITY), (b, f64::NEG_INFINITY, x.high)],
            });
        }
        if !formula.bounds.is_empty() {
            run.pass();
        }
        Some(formula.roots.map(|it| run.value(it)))
    }

    fn is_integer(&self, id: Id) -> bool {
        match self.nodes[id] {
            Node::Number(bits) => f64::from_bits(bits).fract() == 0.0,
            Node::Uniform(.., scalar) => scalar != Scalar::Float,
            Node::Apply(operator, ..) => matches!(operator, Operator::Signed | Operator::Unsigned),
            Node::BuiltIn(_) | Node::ImageSize(..) => true,
            Node::Unknown(_) | Node::Select(..) => false,
        }
    }
}

struct Run<'a> {
    graph: &'a Graph,
    needed: &'a [Id],
    inputs: &'a mut dyn Inputs,
    /// In the order of `needed`, each with what the inputs have said of it.
    values: Vec<(Interval, Option<Interval>)>,
    /// What is assumed of some nodes.
    limits: Vec<(Id, f64, f64)>,
}

impl Run<'_> {
    fn value(&self, id: Id) -> Interval {
        self.values[self.needed.partition_point(|&it| it < id)].0
    }

    fn pass(&mut self) {
        self.values
            .resize(self.needed.len(), (Interval::UNKNOWN, None));
        for (at, &id) in self.needed.iter().enumerate() {
            let node = &self.graph.nodes[id];
            let mut value = match *node {
                Node::Number(bits) => Interval::new(f64::from_bits(bits), f64::from_bits(bits)),
                Node::Apply(operator, a, b) => operator.apply(self.value(a), self.value(b)),
                Node::Select(condition, a, b) => match self.value(condition) {
                    it if it.low > 0.0 => self.value(a),
                    it if it.high <= 0.0 => self.value(b),
                    it => {
                        let both = self.value(a).hull(self.value(b));
                        Interval {
                            is_vague: both.is_vague || it.is_vague && both.point().is_none(),
                            ..both
                        }
                    }
                },
                _ => {
                    let given = self.values[at]
                        .1
                        .unwrap_or_else(|| self.ask(node).unwrap_or(Interval::UNKNOWN));
                    *self.values[at].1.insert(given)
                }
            };
            for &(_, low, high) in self.limits.iter().filter(|it| it.0 == id) {
                if low.max(value.low) <= high.min(value.high) {
                    (value.low, value.high) = (low.max(value.low), high.min(value.high));
                }
            }
            self.values[at].0 = value;
        }
    }

    fn ask(&mut self, node: &Node) -> Option<Interval> {
        let point = |it: f64| Interval::new(it, it);
        match *node {
            Node::BuiltIn(input) => (self.inputs.built_in(input))
                .map(|it| Interval::new(it.start as f64, (it.end - 1) as f64)),
            Node::ImageSize(ref name, axis) => self
                .inputs
                .image_size(name, axis)
                .map(|it| point(it as f64)),
            Node::Uniform(ref path, component, scalar) => {
                let (mut names, mut is_vague) = (vec![String::new()], false);
                for step in path {
                    let endings = match step {
                        Step::Name(name) => vec![name.to_string()],
                        Step::Index(index) => {
                            let (index, room) = (
                                self.value(*index),
                                MOST_ELEMENTS as f64 / names.len() as f64,
                            );
                            is_vague |= index.is_vague;
                            (index.high - index.low < room)
                                .then(|| index.integers().map(|it| format!("[{it}]")).collect())?
                        }
                    };
                    names = names
                        .iter()
                        .flat_map(|name| endings.iter().map(move |it| format!("{name}{it}")))
                        .collect();
                }
                let values = names
                    .iter()
                    .map(|it| self.inputs.uniform(it, component, scalar).map(point));
                let all = values.reduce(|a, b| Some(a?.hull(b?)))??;
                Some(Interval {
                    is_vague: is_vague && all.point().is_none(),
                    ..all
                })
            }
            _ => None,
        }
    }

    /// Cuts from both ends of a built-in input the values for which the condition is false.
    fn trim(&mut self, input: Id, condition: Id) {
        self.pass();
        let Interval {
            low,
            high,
            is_vague: false,
        } = self.value(input)
        else {
            return;
        };
        let mut is_false = |low, high| {
            self.limits.push((input, low, high));
            self.pass();
            self.limits.pop();
            self.value(condition).high <= 0.0
        };
        let [below, above] = [true, false].map(|from_below| {
            let (mut sure, mut refused) = (0.0, high - low + 1.0);
            while refused - sure > 1.0 {
                // Mostly nothing can be cut.
                let count: f64 = if sure == 0.0 {
                    1.0
                } else {
                    ((sure + refused) / 2.0_f64).floor()
                };
                let is_cut = if from_below {
                    is_false(low, low + count - 1.0)
                } else {
                    is_false(high - count + 1.0, high)
                };
                *(if is_cut { &mut sure } else { &mut refused }) = count;
            }
            sure
        });
        self.limits
            .push((input, low + below, (high - above).max(low + below)));
    }
}
