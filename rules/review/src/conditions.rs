//! A state also fails on entry if the Choice would refuse one of its conditions: for too many
//! intervals, or for a `reset` that some value meets along with the condition itself.

use crate::{
    arithmetic::{mirrored, opposite, satisfying},
    estimate::{Estimate, Estimator},
    range::Range,
    tree::{Node, Tree},
};
use deferred_choice_agreement::{
    Number,
    expression::{Comparison, Operation},
    terms::{Hold, Watch},
};
use deferred_choice_interfaces::{Condition, MAX_INTERVALS};

/// A test of the variable.
struct Test {
    /// The values for which it may be false, and may be true.
    values: [Condition; 2],
    /// In how many places its truth can change, from one value to the next.
    cuts: usize,
}

/// Whether the condition can be set up. It has a range of zero unless it never can.
pub fn estimate(estimator: &mut Estimator, watch: &Watch) -> Estimate {
    let mut result = Estimate { range: Some(Range::ZERO), ..Estimate::default() };
    let when = test(estimator, Tree::new(&watch.when).root(), &mut result);
    let mut intervals = when.cuts / 2 + 1;
    if let Some(Hold::For { reset: Some(reset), .. }) = &watch.hold {
        let reset = test(estimator, Tree::new(reset).root(), &mut result);
        intervals += reset.cuts / 2 + 1;
        // With more decimals than a number has, a value can lie between any two of these.
        let decimals = estimator.setting.terms.variables[usize::from(watch.variable)].decimals;
        let both = when.values[1].and(&reset.values[1]);
        if decimals > Number::DECIMALS || !both.intervals.is_empty() {
            result.fail_by(result.sources.parties);
        }
    }
    result.may_fail |= intervals > MAX_INTERVALS;
    result
}

/// Notes in `result` how its thresholds can fail.
fn test(estimator: &mut Estimator, node: Node, result: &mut Estimate) -> Test {
    let is_variable = |it: Node| matches!(it.operation(), Operation::Variable(_));
    let anything = || Condition::at_least(i128::MIN);
    match (node.operation(), &node.operands()[..]) {
        (Operation::Compare(comparison), &[left, right]) => {
            let (comparison, threshold) =
                if is_variable(left) { (comparison, right) } else { (mirrored(comparison), left) };
            let threshold = estimator.estimate(threshold);
            result.absorb(&threshold);
            result.range = threshold.range.and(result.range);
            let values = [opposite(comparison), comparison].map(|it| match threshold.range {
                // An oracle's values go beyond the numbers, so the last numbers are no ends.
                Some(at) if at.magnitude() >= i128::MAX.unsigned_abs() => anything(),
                Some(at) if it == Comparison::Unequal && at.is_point() => {
                    Condition::between(at.min, at.max).complement()
                }
                at => (at.and_then(|at| satisfying(Range::ALL, it, at)))
                    .map_or_else(Condition::default, |it| Condition::between(it.min, it.max)),
            });
            let is_equality = matches!(comparison, Comparison::Equal | Comparison::Unequal);
            Test { values, cuts: 1 + usize::from(is_equality) }
        }
        (Operation::Not, &[operand]) => {
            let mut negated = test(estimator, operand, result);
            negated.values.reverse();
            negated
        }
        (operation @ (Operation::And | Operation::Or), &[left, right]) => {
            let [left, right] = [left, right].map(|side| test(estimator, side, result));
            let cuts = left.cuts + right.cuts;
            estimator.setting.spend(32 + 4 * cuts);
            let values = [false, true].map(|truth| {
                let [a, b] = [&left, &right].map(|side| &side.values[usize::from(truth)]);
                if truth == (operation == Operation::And) { a.and(b) } else { a.or(b) }
            });
            Test { values, cuts }
        }
        _ => Test { values: [anything(), anything()], cuts: 2 * MAX_INTERVALS },
    }
}
