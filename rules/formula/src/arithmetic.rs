//! An operation means in a formula what it means in an agreement, and a failure counts only if the
//! result depends on it. Unobserved time is different: it always counts, since a gap in an input is
//! a gap in the result.

use crate::{
    real::{Evaluated, Real, plain},
    signal::Missing,
};
use deferred_choice_agreement::expression::Operation;

fn truth(holds: bool) -> Evaluated {
    Ok(Real::Plain(holds.into()))
}

/// `operands` are as many as `operation` takes, and at least one.
pub fn apply(operation: Operation, operands: &[Evaluated]) -> Evaluated {
    use Operation::*;
    if operands.iter().any(|it| matches!(it, Err(Missing::Unobserved))) {
        return Err(Missing::Unobserved);
    }
    let operand = |index: usize| operands[index].as_ref().map_err(|missing| *missing);
    let holds = |index| operand(index).map(Real::is_true);
    match operation {
        Negate => Real::ZERO.minus(operand(0)?),
        Not => truth(!holds(0)?),
        Abs if operand(0)?.compare(&Real::ZERO).is_lt() => Real::ZERO.minus(operand(0)?),
        Abs => operand(0).cloned(),
        Floor => operand(0)?.floor(),
        Add => operand(0)?.plus(operand(1)?),
        Subtract => operand(0)?.minus(operand(1)?),
        Multiply => operand(0)?.times(operand(1)?),
        Divide => operand(0)?.over(operand(1)?),
        Compare(comparison) => truth(comparison.accepts(operand(0)?.compare(operand(1)?))),
        And => truth(holds(0)? && holds(1)?),
        Or => truth(holds(0)? || holds(1)?),
        If => operand(if holds(0)? { 1 } else { 2 }).cloned(),
        AddMonths => {
            let numbers = operand(0)?.to_number().zip(operand(1)?.to_number());
            plain(numbers.and_then(|(time, months)| time.add_months(months)))
        }
        Min(_) => Ok(sorted(operands)?[0].clone()),
        Max(_) => Ok(sorted(operands)?[operands.len() - 1].clone()),
        Median(_) => {
            let values = sorted(operands)?;
            values[(values.len() - 1) / 2].mean(values[values.len() / 2])
        }
        Literal { .. } | Name(_) | Variable(_) | Stake(_) | Now | Activation => {
            unreachable!("`Formula::new` refuses an operation without operands")
        }
    }
}

fn sorted(operands: &[Evaluated]) -> Result<Vec<&Real>, Missing> {
    let values = operands.iter().map(|it| it.as_ref().map_err(|missing| *missing));
    let mut values = values.collect::<Result<Vec<_>, _>>()?;
    values.sort_by(|a, b| a.compare(b));
    Ok(values)
}
