//! An oracle takes a condition as intervals of its own fixed-point values, but an agreement's
//! thresholds are known only when the state is entered. This works the intervals out then.

use crate::{
    evaluation::{Evaluated, NoValue, Scope},
    expression::{Comparison, Expression, Operation},
    Number,
};
use alloc::vec::Vec;
use core::cmp::Ordering;
use deferred_choice_interfaces::{Condition, Interval, Value};

enum Operand {
    Number(Evaluated),
    Variable,
    /// The values of the variable for which a test holds. `None` if a threshold failed.
    Values(Option<Condition>),
}

/// The values with `decimals` that meet `when`. `None` if a threshold cannot be worked out.
pub fn compile(when: &Expression, decimals: u8, scope: &Scope) -> Option<Condition> {
    use {Operand::*, Operation as Op};
    let compiled = when.fold(&mut |operation, operands| match (operation, operands) {
        (Op::Variable(_), _) => Variable,
        (Op::Compare(it), [Variable, Number(threshold)]) => {
            Values(threshold.ok().map(|at| compare(it, Ordering::Less, at, decimals)))
        }
        (Op::Compare(it), [Number(threshold), Variable]) => {
            Values(threshold.ok().map(|at| compare(it, Ordering::Greater, at, decimals)))
        }
        (Op::Not, [Values(values)]) => Values(values.as_ref().map(Condition::complement)),
        (Op::And | Op::Or, [Values(left), Values(right)]) => {
            Values(left.as_ref().zip(right.as_ref()).map(|(left, right)| match operation {
                Op::And => intersection(left, right),
                _ => intersection(&left.complement(), &right.complement()).complement(),
            }))
        }
        _ => {
            let number =
                |it: &Operand| if let Number(it) = it { *it } else { Err(NoValue::Failed) };
            Number(scope.apply(operation, &operands.iter().map(number).collect::<Vec<_>>()))
        }
    });
    let Some(Values(condition)) = compiled else { return None };
    condition
}

/// The values for which `comparison` holds, if one below the threshold compares as `below`.
fn compare(comparison: Comparison, below: Ordering, threshold: Number, decimals: u8) -> Condition {
    let (all, nothing) = (Condition::at_least(Value::MIN), Condition::default());
    let Some(cut) = threshold.to_fixed(decimals) else {
        let every_value = if threshold > Number::ZERO { below } else { below.reverse() };
        return if comparison.accepts(every_value) { all } else { nothing };
    };
    // The cut value is the only one that may lie on either side of the threshold, or on it.
    let at_cut = match Number::from_fixed(cut, decimals).map(|it| it.cmp(&threshold)) {
        Some(Ordering::Less) => below,
        Some(Ordering::Greater) => below.reverse(),
        Some(Ordering::Equal) | None => Ordering::Equal,
    };
    match [below, at_cut, below.reverse()].map(|side| comparison.accepts(side)) {
        [true, true, true] => all,
        [false, false, false] => nothing,
        [true, true, false] => Condition::at_most(cut),
        [false, false, true] => Condition::at_most(cut).complement(),
        [false, true, true] => Condition::at_least(cut),
        [true, false, false] => Condition::at_least(cut).complement(),
        [false, true, false] => Condition::between(cut, cut),
        [true, false, true] => Condition::between(cut, cut).complement(),
    }
}

/// As [`Condition::and`], without the sorting, which would add 4 KB to the contract.
fn intersection(left: &Condition, right: &Condition) -> Condition {
    let mut intervals = Vec::new();
    for a in &left.intervals {
        for b in &right.intervals {
            let common = Interval { min: a.min.max(b.min), max: a.max.min(b.max) };
            intervals.extend(Some(common).filter(|it| it.min <= it.max));
        }
    }
    Condition { intervals }
}

#[cfg(test)]
mod tests {
    use super::*;
    use Comparison::*;

    #[test]
    fn a_threshold_between_two_values_of_the_oracle_splits_them_exactly() {
        for comparison in [Less, AtMost, Equal, Unequal, AtLeast, Greater] {
            for (hundredths, tenths) in
                (-25..=25).flat_map(|it| (-4..=4).map(move |value| (it, value)))
            {
                let threshold = Number::from_fixed(hundredths, 2).unwrap();
                let holds = |below| compare(comparison, below, threshold, 1).holds(tenths);
                assert_eq!(
                    holds(Ordering::Less),
                    comparison.accepts((tenths * 10).cmp(&hundredths))
                );
                assert_eq!(
                    holds(Ordering::Greater),
                    comparison.accepts(hundredths.cmp(&(tenths * 10)))
                );
            }
        }
    }

    #[test]
    fn a_threshold_beyond_the_oracles_range_is_met_always_or_never() {
        let two = Number::from_fixed(2, 0).unwrap();
        assert!(compare(Less, Ordering::Less, two, 38).holds(Value::MAX));
        assert!(!compare(Greater, Ordering::Less, two, 38).holds(Value::MAX));
    }
}
