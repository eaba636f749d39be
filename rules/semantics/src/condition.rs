//! A contract cannot afford to parse an expression, and a search must know which data it can skip.
//! So a condition on one variable is the set of values that satisfy it, as intervals.

use crate::Value;
use alloc::vec::Vec;
use scale::{Decode, Encode};

/// The most intervals in a condition that a contract accepts.
pub const MAX_INTERVALS: usize = 8;

/// The values from `min` to `max`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Interval {
    pub min: Value,
    pub max: Value,
}

/// The least and the greatest of some values.
pub type Extent = Interval;

impl Interval {
    pub fn point(value: Value) -> Self {
        Self { min: value, max: value }
    }

    /// The smallest interval that holds both.
    pub fn hull(self, other: Self) -> Self {
        Self { min: self.min.min(other.min), max: self.max.max(other.max) }
    }
}

/// Holds for a value in any of its intervals, which ascend and do not overlap.
#[derive(Clone, Debug, Default, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Condition {
    pub intervals: Vec<Interval>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, thiserror::Error)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum ConditionError {
    #[error("a condition has at most {MAX_INTERVALS} intervals")]
    TooManyIntervals,
    #[error("a condition's intervals must ascend and not overlap")]
    Unordered,
}

impl Condition {
    /// Holds from `min` to `max`, or never if `min` is the greater.
    pub fn between(min: Value, max: Value) -> Self {
        Self { intervals: (min <= max).then_some(Interval { min, max }).into_iter().collect() }
    }

    pub fn at_least(min: Value) -> Self {
        Self::between(min, Value::MAX)
    }

    pub fn at_most(max: Value) -> Self {
        Self::between(Value::MIN, max)
    }

    /// Checks a condition that came from outside.
    pub fn validate(&self) -> Result<(), ConditionError> {
        if self.intervals.len() > MAX_INTERVALS {
            return Err(ConditionError::TooManyIntervals);
        }
        let ordered = self.intervals.iter().all(|interval| interval.min <= interval.max)
            && self.intervals.is_sorted_by(|left, right| left.max < right.min);
        ordered.then_some(()).ok_or(ConditionError::Unordered)
    }

    pub fn holds(&self, value: Value) -> bool {
        self.may_hold(Extent::point(value))
    }

    /// False if no value in `extent` satisfies the condition, so a search can skip them all.
    pub fn may_hold(&self, extent: Extent) -> bool {
        self.intervals.iter().any(|each| each.min <= extent.max && extent.min <= each.max)
    }

    pub fn complement(&self) -> Self {
        let mut intervals = Vec::new();
        let mut uncovered = Some(Value::MIN);
        for interval in &self.intervals {
            if let Some(min) = uncovered.filter(|min| *min < interval.min) {
                intervals.push(Interval { min, max: interval.min.saturating_sub(1) });
            }
            uncovered = interval.max.checked_add(1);
        }
        intervals.extend(uncovered.map(|min| Interval { min, max: Value::MAX }));
        Self { intervals }
    }

    pub fn or(&self, other: &Self) -> Self {
        let mut intervals = [self.intervals.as_slice(), &other.intervals].concat();
        intervals.sort_by_key(|interval| interval.min);
        intervals.dedup_by(|next, kept| {
            let touches = next.min <= kept.max.saturating_add(1);
            if touches {
                *kept = kept.hull(*next);
            }
            touches
        });
        Self { intervals }
    }

    pub fn and(&self, other: &Self) -> Self {
        self.complement().or(&other.complement()).complement()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn set_operations_agree_with_boolean_logic() {
        let edges = [Value::MIN, Value::MIN + 1, -1, 0, 1, 2, Value::MAX - 1, Value::MAX];
        let conditions: Vec<_> =
            edges.iter().flat_map(|&min| edges.map(|max| Condition::between(min, max))).collect();
        for (a, b) in conditions.iter().flat_map(|a| conditions.iter().map(move |b| (a, b))) {
            for value in edges {
                assert_eq!(a.or(b).holds(value), a.holds(value) || b.holds(value));
                assert_eq!(a.and(b).holds(value), a.holds(value) && b.holds(value));
                assert_eq!(a.or(b).complement().holds(value), !a.or(b).holds(value));
            }
            assert_eq!(a.or(b).validate(), Ok(()));
        }
    }

    #[test]
    fn neighbouring_intervals_merge() {
        assert_eq!(
            Condition::between(1, 2).or(&Condition::between(3, 4)),
            Condition::between(1, 4)
        );
    }

    #[test]
    fn validation_names_the_fault() {
        let of = |pairs: &[(Value, Value)]| Condition {
            intervals: pairs.iter().map(|&(min, max)| Interval { min, max }).collect(),
        };
        assert_eq!(of(&[(2, 1)]).validate(), Err(ConditionError::Unordered));
        assert_eq!(of(&[(1, 3), (3, 4)]).validate(), Err(ConditionError::Unordered));
        assert_eq!(of(&[(0, 0); 9]).validate(), Err(ConditionError::TooManyIntervals));
    }
}
