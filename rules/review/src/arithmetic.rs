//! A bound is safe only if it rounds and overflows just as the contract does. So each operation on
//! ranges applies the core's own arithmetic to the ends of its operands.

use crate::range::{Range, join_all};
use deferred_choice_agreement::{MAX_TIME, Number, expression::Comparison};

/// The units of a `Number` in one millisecond.
pub const MILLISECOND: i128 = Number::ONE.0 / 1000;
const DAY: i128 = 86_400 * Number::ONE.0;
pub const LAST_TIME: i128 = MAX_TIME as i128;

/// What an operation gives.
#[derive(Clone, Copy)]
pub struct Computed {
    /// Its results where it does not fail. `None` if it always does.
    pub range: Option<Range>,
    pub may_overflow: bool,
}

impl From<Range> for Computed {
    fn from(range: Range) -> Self {
        Self { range: Some(range), may_overflow: false }
    }
}

/// An operation that has its extremes at the ends of its operands. `is_positive` tells the sign of
/// a result that is too large.
fn at_corners(
    (left, right): (Range, Range),
    apply: impl Fn(Number, Number) -> Option<Number>,
    is_positive: impl Fn(i128, i128) -> bool,
) -> Computed {
    let ends = |it: Range| [it.min, it.max].into_iter().take(if it.is_point() { 1 } else { 2 });
    let (mut min, mut max, mut fits, mut may_overflow) = (i128::MAX, i128::MIN, false, false);
    for (a, b) in ends(left).flat_map(|a| ends(right).map(move |b| (a, b))) {
        let result = apply(Number(a), Number(b));
        (fits, may_overflow) = (fits || result.is_some(), may_overflow || result.is_none());
        let value = result.map_or(if is_positive(a, b) { i128::MAX } else { i128::MIN }, |it| it.0);
        (min, max) = (min.min(value), max.max(value));
    }
    Computed { range: (fits || min < max).then_some(Range { min, max }), may_overflow }
}

pub fn add(left: Range, right: Range) -> Computed {
    at_corners((left, right), Number::checked_add, |_, b| b > 0)
}

pub fn subtract(left: Range, right: Range) -> Computed {
    at_corners((left, right), Number::checked_sub, |_, b| b < 0)
}

pub fn multiply(left: Range, right: Range) -> Computed {
    at_corners((left, right), Number::checked_mul, |a, b| (a < 0) == (b < 0))
}

/// Leaves out a divisor of zero.
pub fn divide(left: Range, right: Range) -> Computed {
    let by = |side| {
        let divisor = right.intersect(side)?;
        Some(at_corners((left, divisor), Number::checked_div, |a, b| (a < 0) == (b < 0)))
    };
    let sides = [by(Range::at_most(-1)), by(Range::at_least(1))];
    Computed {
        range: join_all(sides.iter().flatten().filter_map(|side| side.range)),
        may_overflow: sides.iter().flatten().any(|side| side.may_overflow),
    }
}

pub fn abs(range: Range) -> Computed {
    let negated = subtract(Range::ZERO, range);
    let sides = [Some(range), negated.range].into_iter().flatten();
    Computed { range: join_all(sides.filter_map(|it| it.intersect(Range::at_least(0)))), ..negated }
}

pub fn floor(range: Range) -> Computed {
    at_corners((range, Range::ZERO), |number, _| number.floor(), |_, _| false)
}

pub fn add_months(time: Range, months: Range) -> Computed {
    let [earliest, latest] = [(time.min, months.min), (time.max, months.max)]
        .map(|(time, months)| Number(time).add_months(Number(months)).map(|it| it.0));
    let may_overflow = earliest.is_none() || latest.is_none();
    if may_overflow && time.is_point() && months.is_point() {
        return Computed { range: None, may_overflow };
    }
    // The last days of a long month all become the last of a short one, and each keeps its hour.
    let slack = if time.min / DAY == time.max / DAY { 0 } else { DAY };
    let last = LAST_TIME * MILLISECOND;
    let min = earliest.map_or(0, |it| (it - slack).max(0));
    Computed {
        range: Range::new(min, latest.map_or(last, |it| last.min(it + slack))),
        may_overflow,
    }
}

/// The median never falls when an operand rises. `operands` must not be empty.
pub fn median(operands: &[Range]) -> Range {
    let middle = |end: fn(&Range) -> i128| {
        let mut ends: Vec<_> = operands.iter().map(end).collect();
        ends.sort_unstable();
        Number(ends[(ends.len() - 1) / 2]).mean(Number(ends[ends.len() / 2])).0
    };
    Range { min: middle(|it| it.min), max: middle(|it| it.max) }
}

/// The values of `left` that compare so with some value of `right`.
pub fn satisfying(left: Range, comparison: Comparison, right: Range) -> Option<Range> {
    match comparison {
        Comparison::Less => left.intersect(Range::at_most(right.max.checked_sub(1)?)),
        Comparison::AtMost => left.intersect(Range::at_most(right.max)),
        Comparison::Equal => left.intersect(right),
        Comparison::Unequal if right.is_point() => left.without(right.min),
        Comparison::Unequal => Some(left),
        Comparison::AtLeast => left.intersect(Range::at_least(right.min)),
        Comparison::Greater => left.intersect(Range::at_least(right.min.checked_add(1)?)),
    }
}

/// The comparison that holds where this one does not.
pub fn opposite(comparison: Comparison) -> Comparison {
    match comparison {
        Comparison::Less => Comparison::AtLeast,
        Comparison::AtMost => Comparison::Greater,
        Comparison::Equal => Comparison::Unequal,
        Comparison::Unequal => Comparison::Equal,
        Comparison::AtLeast => Comparison::Less,
        Comparison::Greater => Comparison::AtMost,
    }
}

/// The same comparison, with its sides swapped.
pub fn mirrored(comparison: Comparison) -> Comparison {
    match comparison {
        Comparison::Less => Comparison::Greater,
        Comparison::AtMost => Comparison::AtLeast,
        Comparison::Equal | Comparison::Unequal => comparison,
        Comparison::AtLeast => Comparison::AtMost,
        Comparison::Greater => Comparison::Less,
    }
}
