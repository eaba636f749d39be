//! The contract pays less than was promised when a stake runs short. To warn of that without crying
//! wolf, a review must see that `stake(a) / 2`, or what was just deposited, is always there.

use crate::{estimate::Estimator, linear::Linear, range::Range, tree::Node, world::Account};
use deferred_choice_agreement::{
    Number,
    expression::{Operation, PartyIndex},
};

/// A shortfall below this is a rounding error.
const TOLERANCE: f64 = 1e-12;

/// How deep into an amount the search for a reason goes. Each level estimates all below it again.
const DEPTH: u8 = 4;

/// An expression as a linear form, if it has one.
pub fn linear(estimator: &Estimator, node: Node) -> Option<Linear> {
    estimator.setting.spend(8);
    let operands = node.operands().into_iter().map(|operand| linear(estimator, operand));
    match (node.operation(), &operands.collect::<Option<Vec<_>>>()?[..]) {
        (leaf, []) => {
            let range = estimator.range_of(leaf);
            Some(if range.is_point() { Linear::constant(range.min) } else { Linear::of(leaf) })
        }
        (Operation::Negate, [it]) => Some(it.times(-1.0)),
        (Operation::Add, [a, b]) => Some(a.clone().plus(1.0, b)),
        (Operation::Subtract, [a, b]) => Some(a.clone().plus(-1.0, b)),
        (Operation::Multiply, [a, b]) => match a.as_constant() {
            Some(factor) => Some(b.times(factor)),
            None => Some(a.times(b.as_constant()?)),
        },
        (Operation::Divide, [a, b]) => {
            Some(a.times(1.0 / b.as_constant().filter(|it| *it != 0.0)?))
        }
        _ => None,
    }
}

/// The floor of a stake after `sign` times `amount` is added to it. `None` if its range says as much.
pub fn floor_after(account: &Account, sign: f64, amount: Option<&Linear>) -> Option<Linear> {
    // A stake changes with the very payment that names it.
    let amount =
        amount.filter(|it| !it.leaves().any(|leaf| matches!(leaf, Operation::Stake(_))))?;
    let before = account.floor.clone().unwrap_or(Linear::constant(account.stake.min));
    Some(before.plus(sign, amount)).filter(|floor| floor.as_constant().is_none())
}

/// Whether the stake of `payer` always holds `amount`.
pub fn is_covered(estimator: &mut Estimator, payer: PartyIndex, amount: Node) -> bool {
    covers(estimator, payer, amount, DEPTH)
}

fn covers(estimator: &mut Estimator, payer: PartyIndex, amount: Node, depth: u8) -> bool {
    let stake = Operation::Stake(payer);
    let Some(range) = estimator.estimate(amount).range else { return true };
    let least = estimator.range_of(stake).min;
    if estimator.setting.money(range).max <= least {
        return true;
    }
    if let Some(amount) = linear(estimator, amount).filter(|it| it.as_constant().is_none()) {
        let floor = estimator.world.accounts[usize::from(payer)].floor.clone();
        let mut left =
            floor.into_iter().chain([Linear::of(stake)]).map(|it| it.plus(-1.0, &amount));
        if left.any(|left| left.least(|leaf| estimator.range_of(leaf)) >= -TOLERANCE) {
            return true;
        }
    }
    let Some(depth) = depth.checked_sub(1) else { return false };
    let it = estimator;
    let covered = |it: &mut Estimator, part: Node| covers(it, payer, part, depth);
    let lies_in = |it: &mut Estimator, part: Node, min, max| {
        it.estimate(part).range.is_none_or(|range| min <= range.min && range.max <= max)
    };
    // A part that is covered, times a factor from 0 to `whole`.
    let is_share = |it: &mut Estimator, product: Node, whole| match product.operands()[..] {
        [a, b] if product.operation() == Operation::Multiply => [(a, b), (b, a)]
            .into_iter()
            .any(|(part, factor)| lies_in(it, factor, 0, whole) && covered(it, part)),
        _ => false,
    };
    match (amount.operation(), &amount.operands()[..]) {
        (Operation::Min(_), parts) => parts.iter().any(|part| covered(it, *part)),
        (Operation::Max(_) | Operation::Median(_) | Operation::Floor, parts) => {
            parts.iter().all(|part| covered(it, *part))
        }
        (Operation::If, &[test, yes, no]) => {
            let test = it.test(test);
            let mut branches = [(true, yes), (false, no)].into_iter();
            branches
                .all(|(truth, part)| it.given(&test, truth, |it| covered(it, part)).unwrap_or(true))
        }
        (Operation::Subtract, &[part, less]) => {
            lies_in(it, less, 0, i128::MAX) && covered(it, part)
        }
        (Operation::Multiply, _) => is_share(it, amount, Number::ONE.0),
        (Operation::Divide, &[part, divisor]) => {
            let Range { min: whole, .. } = it.estimate(divisor).range.unwrap_or(Range::ZERO);
            (whole >= Number::ONE.0 && covered(it, part))
                || (whole > 0 && is_share(it, part, whole))
        }
        _ => false,
    }
}
