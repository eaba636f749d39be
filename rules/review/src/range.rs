//! A review cannot know what a party will send or an oracle report. So it works with the range in
//! which each number, amount and time must lie.

/// From `min` to `max`, both included. Numbers and money are in a `Number`'s units, times in ms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    pub min: i128,
    pub max: i128,
}

impl Range {
    pub const ALL: Self = Self { min: i128::MIN, max: i128::MAX };
    pub const ZERO: Self = Self::point(0);

    /// `None` if it would be empty.
    pub fn new(min: i128, max: i128) -> Option<Self> {
        (min <= max).then_some(Self { min, max })
    }

    pub const fn point(value: i128) -> Self {
        Self { min: value, max: value }
    }

    pub const fn at_least(min: i128) -> Self {
        Self { min, max: i128::MAX }
    }

    pub const fn at_most(max: i128) -> Self {
        Self { min: i128::MIN, max }
    }

    pub fn is_point(self) -> bool {
        self.min == self.max
    }

    pub fn contains(self, value: i128) -> bool {
        self.min <= value && value <= self.max
    }

    /// The least range that contains both.
    pub fn join(self, other: Self) -> Self {
        Self { min: self.min.min(other.min), max: self.max.max(other.max) }
    }

    pub fn intersect(self, other: Self) -> Option<Self> {
        Self::new(self.min.max(other.min), self.max.min(other.max))
    }

    /// Leaves `value` out, if it is at an end.
    pub fn without(self, value: i128) -> Option<Self> {
        let min = if self.min == value { value.checked_add(1)? } else { self.min };
        let max = if self.max == value { value.checked_sub(1)? } else { self.max };
        Self::new(min, max)
    }

    /// The range of the lesser of two values.
    pub fn lesser(self, other: Self) -> Self {
        Self { min: self.min.min(other.min), max: self.max.min(other.max) }
    }

    /// The range of the greater of two values.
    pub fn greater(self, other: Self) -> Self {
        Self { min: self.min.max(other.min), max: self.max.max(other.max) }
    }

    /// The results of a function that never falls.
    pub fn map(self, rising: impl Fn(i128) -> i128) -> Self {
        Self { min: rising(self.min), max: rising(self.max) }
    }

    /// A sum of money or of times. A balance can exceed any `Number`, so an end that has reached
    /// the limit of its type stands for no limit at all, and stays there.
    pub fn plus(self, other: Self) -> Self {
        let add =
            |a: i128, b, limit| if a == limit || b == limit { limit } else { a.saturating_add(b) };
        Self { min: add(self.min, other.min, i128::MIN), max: add(self.max, other.max, i128::MAX) }
    }

    /// As [`plus`](Self::plus), for a difference.
    pub fn minus(self, other: Self) -> Self {
        let min = if other.max == i128::MAX { i128::MIN } else { other.max.saturating_neg() };
        self.plus(Self { min, max: other.min.saturating_neg() })
    }

    /// The greatest distance from zero.
    pub fn magnitude(self) -> u128 {
        self.min.unsigned_abs().max(self.max.unsigned_abs())
    }
}

/// The least range that contains all of them. `None` if there are none.
pub fn join_all(ranges: impl IntoIterator<Item = Range>) -> Option<Range> {
    ranges.into_iter().reduce(Range::join)
}
