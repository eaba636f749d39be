//! An expression may divide by zero, or name a variable whose oracle has not answered. Neither may
//! count unless the result depends on it, so each is a result that passes up through the operations.

use crate::{
    expression::{Expression, Operation, VariableIndex},
    Number,
};
use alloc::vec::Vec;
use core::cell::Cell;
use deferred_choice_interfaces::{Balance, Timestamp};

/// Why an expression has no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NoValue {
    /// It divides by zero or overflows.
    Failed,
    /// It needs a variable whose value is too large for a number. That is a failure too, except
    /// that a median does without it, or one oracle of three could force an abort.
    TooLarge,
    /// It needs a variable that no oracle has reported yet.
    Unheard,
}

pub type Evaluated = Result<Number, NoValue>;

/// The variables' values when a winner occurred, as far as they are known.
#[derive(Default)]
pub struct Readings {
    pub heard: Vec<(VariableIndex, Evaluated)>,
    /// The timeout has ended the wait for the others, so a median does without them.
    pub is_final: bool,
    /// Whether a median has done so.
    pub has_guessed: Cell<bool>,
}

/// All that an expression can name.
pub struct Scope<'a> {
    pub values: &'a [Number],
    pub stakes: &'a [Balance],
    pub token_decimals: u8,
    pub activated_at: Timestamp,
    pub now: Timestamp,
    pub readings: &'a Readings,
}

impl Scope<'_> {
    pub fn evaluate(&self, expression: &Expression) -> Evaluated {
        let result = expression.fold(&mut |operation, operands| self.apply(operation, operands));
        result.unwrap_or(Err(NoValue::Failed))
    }

    pub fn apply(&self, operation: Operation, operands: &[Evaluated]) -> Evaluated {
        use Operation::*;
        let operand = |index: usize| operands.get(index).copied().unwrap_or(Err(NoValue::Failed));
        let holds = |index| operand(index).map(|number| number != Number::ZERO);
        let result = match operation {
            Literal { .. } => operation.literal(),
            Name(name) => self.values.get(usize::from(name)).copied(),
            Variable(variable) => {
                let heard = self.readings.heard.iter().find(|(it, _)| *it == variable);
                return heard.ok_or(NoValue::Unheard)?.1;
            }
            Stake(party) => (self.stakes.get(usize::from(party)))
                .and_then(|stake| Number::from_balance(*stake, self.token_decimals)),
            Now => Some(Number::from_ms(self.now)),
            Activation => Some(Number::from_ms(self.activated_at)),
            Negate => Number::ZERO.checked_sub(operand(0)?),
            Not => Some((!holds(0)?).into()),
            Abs => operand(0)?.0.checked_abs().map(Number),
            Floor => operand(0)?.floor(),
            Add => operand(0)?.checked_add(operand(1)?),
            Subtract => operand(0)?.checked_sub(operand(1)?),
            Multiply => operand(0)?.checked_mul(operand(1)?),
            Divide => operand(0)?.checked_div(operand(1)?),
            AddMonths => operand(0)?.add_months(operand(1)?),
            Compare(comparison) => Some(comparison.accepts(operand(0)?.cmp(&operand(1)?)).into()),
            And => Some((holds(0)? && holds(1)?).into()),
            Or => Some((holds(0)? || holds(1)?).into()),
            If => return operand(if holds(0)? { 1 } else { 2 }),
            Min(_) | Max(_) => {
                let mut extreme = operand(0)?;
                for other in operands {
                    let is_min = matches!(operation, Min(_));
                    extreme = if is_min { extreme.min((*other)?) } else { extreme.max((*other)?) };
                }
                Some(extreme)
            }
            Median(_) => return self.median(operands),
        };
        result.ok_or(NoValue::Failed)
    }

    fn median(&self, operands: &[Evaluated]) -> Evaluated {
        if operands.contains(&Err(NoValue::Failed)) {
            return Err(NoValue::Failed);
        }
        let mut heard: Vec<Number> = Vec::new();
        for number in operands.iter().flatten() {
            heard.insert(heard.partition_point(|other| other < number), *number);
        }
        let middle = |count: usize, lower_by: usize| {
            let at = |position: usize| heard.get(position.checked_sub(lower_by)?);
            Some(at(count.checked_sub(1)? / 2)?.mean(*at(count / 2)?))
        };
        // The others move it furthest if they are all below, or all above, those that were heard.
        let missing = operands.len().saturating_sub(heard.len());
        let (lowest, highest) = (middle(operands.len(), missing), middle(operands.len(), 0));
        if let Some(settled) = lowest.filter(|_| lowest == highest) {
            return Ok(settled);
        }
        let is_waiting = operands.contains(&Err(NoValue::Unheard));
        match middle(heard.len(), 0).filter(|_| heard.len() > missing) {
            Some(guess) if self.readings.is_final || !is_waiting => {
                self.readings.has_guessed.set(true);
                Ok(guess)
            }
            _ if is_waiting => Err(NoValue::Unheard),
            _ => Err(NoValue::Failed),
        }
    }
}
