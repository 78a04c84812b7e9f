//! Parts of buffers and images, as boxes.

use std::ops::Range;

/// A half-open range: `start` is included and `end` is excluded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub start: i64,
    pub end: i64,
}

impl Span {
    pub const FIRST: Self = Self { start: 0, end: 1 };
    pub const ALL: Self = Self {
        start: 0,
        end: i64::MAX,
    };

    #[inline]
    pub fn from_start_and_length(start: i64, length: i64) -> Self {
        Self {
            start,
            end: start.saturating_add(length),
        }
    }

    #[inline]
    pub fn length(self) -> i64 {
        self.end.saturating_sub(self.start).max(0)
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.start >= self.end
    }

    #[inline]
    pub fn offset_by(self, offset: i64) -> Self {
        Self {
            start: self.start.saturating_add(offset),
            end: self.end.saturating_add(offset),
        }
    }

    #[inline]
    pub fn intersection(self, other: Self) -> Self {
        Self {
            start: self.start.max(other.start),
            end: self.end.min(other.end),
        }
    }

    /// Returns the smallest span that contains both `self` and `other`.
    #[inline]
    pub fn hull(self, other: Self) -> Self {
        Self {
            start: self.start.min(other.start),
            end: self.end.max(other.end),
        }
    }
}

impl From<Range<i64>> for Span {
    fn from(Range { start, end }: Range<i64>) -> Self {
        Self { start, end }
    }
}

/// A buffer's bytes lie along `x`. Array layers, cube faces and the slices of a 3D texture lie
/// along `layers`, those of a 1D array too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Region {
    pub x: Span,
    pub y: Span,
    pub layers: Span,
    pub levels: Span,
}

impl Region {
    pub const ALL: Self = Self {
        x: Span::ALL,
        y: Span::ALL,
        layers: Span::ALL,
        levels: Span::ALL,
    };

    #[inline]
    pub fn from_byte_span(span: Span) -> Self {
        Self::from_rectangle(span, Span::FIRST)
    }

    /// Returns a rectangle in the first layer of the first level.
    #[inline]
    pub fn from_rectangle(x: Span, y: Span) -> Self {
        Self {
            x,
            y,
            layers: Span::FIRST,
            levels: Span::FIRST,
        }
    }

    #[inline]
    fn to_spans(self) -> [Span; 4] {
        [self.x, self.y, self.layers, self.levels]
    }

    #[inline]
    fn from_spans([x, y, layers, levels]: [Span; 4]) -> Self {
        Self {
            x,
            y,
            layers,
            levels,
        }
    }

    #[inline]
    fn combine(&self, other: &Self, combine: fn(Span, Span) -> Span) -> Self {
        let (ours, theirs) = (self.to_spans(), other.to_spans());
        Self::from_spans(std::array::from_fn(|axis| {
            combine(ours[axis], theirs[axis])
        }))
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.to_spans().iter().any(|span| span.is_empty())
    }

    #[inline]
    pub fn intersection(&self, other: &Self) -> Self {
        self.combine(other, Span::intersection)
    }

    #[inline]
    pub fn overlaps(&self, other: &Self) -> bool {
        !self.intersection(other).is_empty()
    }

    #[inline]
    pub fn contains(&self, other: &Self) -> bool {
        self.intersection(other) == *other
    }

    /// Returns the smallest region that contains both `self` and `other`.
    #[inline]
    pub fn hull(&self, other: &Self) -> Self {
        self.combine(other, Span::hull)
    }

    /// The union of the two, if they lie side by side or overlap so that it is a box.
    #[inline]
    pub fn try_merge(&self, other: &Self) -> Option<Self> {
        let pairs = self.to_spans().into_iter().zip(other.to_spans());
        let mut differing = pairs.filter(|(ours, theirs)| ours != theirs);
        let is_adjacent =
            (differing.next()).is_none_or(|(a, b)| a.start <= b.end && b.start <= a.end);
        (is_adjacent && differing.next().is_none()).then(|| self.hull(other))
    }

    /// Returns where this part of `from` lands when `from` is scaled to `to`, and mirrored in x and
    /// y according to `flips`.
    pub fn map_between(&self, from: &Self, to: &Self, flips: [bool; 2]) -> Self {
        Self::from_spans(std::array::from_fn(|axis| {
            let [part, from, to] = [self, from, to].map(|region| region.to_spans()[axis]);
            let [start, end] = [part.start, part.end].map(|edge| {
                let offset = i128::from(edge) - i128::from(from.start);
                (offset * i128::from(to.length()) / i128::from(from.length().max(1))) as i64
            });
            match flips.get(axis) {
                Some(true) => Span::from(to.end.saturating_sub(end)..to.end.saturating_sub(start)),
                _ => Span::from(start..end).offset_by(to.start),
            }
        }))
    }

    /// What is left without `hole`, as disjoint boxes.
    #[inline]
    pub fn without(&self, hole: &Self) -> Vec<Self> {
        if !self.overlaps(hole) {
            return vec![*self];
        }
        let (mut remainders, mut rest) = (Vec::new(), self.to_spans());
        for (axis, hole) in hole.to_spans().into_iter().enumerate() {
            let whole = rest[axis];
            for side in [whole.start..hole.start, hole.end..whole.end] {
                if !side.is_empty() {
                    rest[axis] = side.into();
                    remainders.push(Self::from_spans(rest));
                }
            }
            rest[axis] = whole.intersection(hole);
        }
        remainders
    }
}
