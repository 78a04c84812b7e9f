//! Arithmetic on ranges of numbers. A truth value is 0 or 1.

use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    BitAnd,
    BitOr,
    BitXor,
    ShiftLeft,
    ShiftRight,
    Less,
    Equal,
    And,
    Or,
    Min,
    Max,
    /// Either operand.
    Either,
    /// From the first operand up to the second.
    Between,
    // These ignore their second operand.
    Not,
    Abs,
    Floor,
    Truncate,
    Round,
    /// To the precision of a `float`.
    Single,
    /// As an `int` or a `uint`, which wrap around.
    Signed,
    Unsigned,
}

/// Both ends belong to it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Interval {
    pub low: f64,
    pub high: f64,
    /// It is only a bound on data that is not known. Otherwise its values do occur.
    pub is_vague: bool,
}

impl Interval {
    pub const UNKNOWN: Self = Self {
        low: f64::NEG_INFINITY,
        high: f64::INFINITY,
        is_vague: true,
    };

    pub fn new(low: f64, high: f64) -> Self {
        match low <= high {
            true => Self {
                low,
                high,
                is_vague: false,
            },
            false => Self::UNKNOWN,
        }
    }

    pub fn point(self) -> Option<f64> {
        (self.low == self.high && self.low.is_finite()).then_some(self.low)
    }

    pub fn hull(self, other: Self) -> Self {
        Self {
            low: self.low.min(other.low),
            high: self.high.max(other.high),
            is_vague: self.is_vague || other.is_vague,
        }
    }

    pub fn integers(self) -> Range<i64> {
        self.low.ceil() as i64..(self.high.floor() as i64).saturating_add(1)
    }

    pub fn certain(self) -> Option<Range<i64>> {
        (!self.is_vague).then(|| self.integers())
    }

    fn of_corners(a: Self, b: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        let corners = [
            (a.low, b.low),
            (a.low, b.high),
            (a.high, b.low),
            (a.high, b.high),
        ]
        .map(|(a, b)| combine(a, b));
        match corners.iter().any(|it| it.is_nan()) {
            true => Self::UNKNOWN,
            false => corners
                .map(|it| Self::new(it, it))
                .into_iter()
                .reduce(Self::hull)
                .unwrap_or(a),
        }
    }

    fn wrapped(self, least: f64) -> Self {
        const VALUES: f64 = (1_u64 << 32) as f64;
        let turns = [self.low, self.high].map(|it| ((it - least) / VALUES).floor());
        match turns[0] == turns[1] {
            true => Self::new(self.low - turns[0] * VALUES, self.high - turns[0] * VALUES),
            // What is not known is still of its type.
            false if self.low.is_infinite() || self.high.is_infinite() => Self {
                is_vague: true,
                ..Self::new(self.low.max(least), self.high.min(least + VALUES - 1.0))
            },
            false => Self {
                low: least,
                high: least + VALUES - 1.0,
                is_vague: true,
            },
        }
    }
}

impl Operator {
    pub fn apply(self, a: Interval, b: Interval) -> Interval {
        use Operator::*;
        let (corners, new) = (
            |it: fn(f64, f64) -> f64| Interval::of_corners(a, b, it),
            Interval::new,
        );
        let truth = |surely: bool, perhaps: bool| new(surely.into(), perhaps.into());
        let bits = a.point().zip(b.point()).map(|(a, b)| (a as i64, b as i64));
        let result = match (self, bits) {
            (Add, _) => corners(|a, b| a + b),
            (Subtract, _) => corners(|a, b| a - b),
            (Multiply, _) => corners(|a, b| if a == 0.0 || b == 0.0 { 0.0 } else { a * b }),
            (Divide, _) if b.low > 0.0 || b.high < 0.0 => corners(|a, b| a / b),
            (Remainder, _) if b.low > 0.0 => match b.point() {
                Some(b) if (a.low / b).floor() == (a.high / b).floor() && a.low >= 0.0 => {
                    new(a.low % b, a.high % b)
                }
                _ => new(0.0, b.high - 1.0),
            },
            (BitAnd, Some((a, b))) => new((a & b) as f64, (a & b) as f64),
            (BitOr, Some((a, b))) => new((a | b) as f64, (a | b) as f64),
            (BitXor, Some((a, b))) => new((a ^ b) as f64, (a ^ b) as f64),
            (BitAnd, _) if a.low >= 0.0 && b.low >= 0.0 => new(0.0, a.high.min(b.high)),
            (BitAnd, _) if a.low >= 0.0 || b.low >= 0.0 => {
                new(0.0, if a.low >= 0.0 { a.high } else { b.high })
            }
            (BitOr | BitXor, _) if a.low >= 0.0 && b.low >= 0.0 => {
                new(0.0, (a.high.max(b.high) + 1.0).log2().ceil().exp2() - 1.0)
            }
            (ShiftLeft, _) => corners(|a, b| a * b.exp2()),
            (ShiftRight, _) => corners(|a, b| (a / b.exp2()).floor()),
            (Less, _) => truth(a.high < b.low, a.low < b.high),
            (Equal, _) => truth(
                a.point().is_some() && a.point() == b.point(),
                a.low <= b.high && b.low <= a.high,
            ),
            (And, _) => truth(a.low > 0.0 && b.low > 0.0, a.high > 0.0 && b.high > 0.0),
            (Or, _) => truth(a.low > 0.0 || b.low > 0.0, a.high > 0.0 || b.high > 0.0),
            (Not, _) => truth(a.high <= 0.0, a.low <= 0.0),
            (Min, _) => corners(f64::min),
            (Max, _) => corners(f64::max),
            (Either, _) => a.hull(b),
            (Between, _) => new(a.low, b.high.max(a.low)),
            (Abs, _) => new(a.low.max(-a.high).max(0.0), a.high.max(-a.low)),
            (Floor, _) => corners(|a, _| a.floor()),
            (Truncate, _) => corners(|a, _| a.trunc()),
            (Round, _) => corners(|a, _| a.round_ties_even()),
            (Single, _) => corners(|a, _| f64::from(a as f32)),
            (Signed, _) => a.wrapped(i32::MIN.into()),
            (Unsigned, _) => a.wrapped(0.0),
            (Divide | Remainder | BitAnd | BitOr | BitXor, _) => Interval::UNKNOWN,
        };
        let is_vague = (result.is_vague || a.is_vague || b.is_vague) && result.point().is_none();
        Interval { is_vague, ..result }
    }
}
