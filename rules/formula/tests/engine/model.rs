//! What a formula means, with no thought for cost: a tree that is worked out afresh for each time,
//! in big integers. It shares no arithmetic with the engine.

use deferred_choice_agreement::{
    Number,
    expression::{Comparison, Operation, Unit},
};
use deferred_choice_formula::{Aggregate, Grid, Missing, State, Term};
use num_bigint::BigInt;

const ONE: i128 = Number::ONE.0;

/// The inputs have one decimal.
pub const INPUT_DECIMALS: u8 = 1;

#[derive(Clone, Debug)]
pub struct Tree(pub Term, pub Vec<Tree>);

/// Each input's state in each millisecond from 0 on.
pub type Inputs = [Vec<State>];

type Outcome = Result<BigInt, Missing>;

fn in_range(number: BigInt) -> Outcome {
    i128::try_from(&number).map(|_| number).map_err(|_| Missing::Overflow)
}

fn truth(holds: bool) -> Outcome {
    Ok(BigInt::from(if holds { ONE } else { 0 }))
}

fn is_unobserved(outcomes: &[Outcome]) -> bool {
    outcomes.contains(&Err(Missing::Unobserved))
}

impl Tree {
    pub fn number(units: i128) -> Self {
        Self(Term::Number(Number(units), Unit::Plain), Vec::new())
    }

    pub fn terms(&self) -> Vec<Term> {
        self.1.iter().flat_map(Self::terms).chain([self.0]).collect()
    }

    pub fn state(&self, inputs: &Inputs, grid: Option<Grid>, decimals: u8, at: u64) -> State {
        let at = match grid {
            Some(Grid { since, .. }) if at < since => return State::Missing(Missing::Unobserved),
            Some(Grid { since, every_ms }) => at - (at - since) % every_ms,
            None => at,
        };
        let rounded = |number: BigInt| {
            let (number, unit) =
                (i128::try_from(number).unwrap(), 10i128.pow(18 - decimals as u32));
            let (below, rest) = (number.div_euclid(unit), number.rem_euclid(unit));
            below + i128::from(2 * rest > unit || (2 * rest == unit && below % 2 != 0))
        };
        self.at(inputs, grid, at as i64).map(rounded).map_or_else(State::Missing, State::Value)
    }

    fn at(&self, inputs: &Inputs, grid: Option<Grid>, at: i64) -> Outcome {
        let input = |position: usize| match usize::try_from(at).map(|at| inputs[position][at]) {
            Ok(State::Value(value)) => in_range(BigInt::from(value) * (ONE / 10)),
            Ok(State::Missing(missing)) => Err(missing),
            Err(_) => Err(Missing::Unobserved),
        };
        match self.0 {
            Term::Number(number, _) => Ok(number.0.into()),
            Term::Now => Ok(BigInt::from(at) * (ONE / 1000)),
            Term::Input(position) => input(position),
            Term::Silent(position) => match input(position) {
                Err(Missing::Unobserved) => Err(Missing::Unobserved),
                other => truth(other == Err(Missing::Silent)),
            },
            Term::Ago { ms } => self.1[0].at(inputs, grid, at - ms as i64),
            Term::Window { aggregate, length_ms } => {
                let Grid { every_ms, since } = grid.unwrap();
                let first = length_ms.map_or(since as i64, |ms| at - ms as i64 + 1);
                let times = (first..=at).rev().step_by(every_ms as usize);
                let newest_first: Vec<_> = times.map(|at| self.1[0].at(inputs, grid, at)).collect();
                if newest_first.is_empty() || is_unobserved(&newest_first) {
                    return Err(Missing::Unobserved);
                }
                let values = newest_first.into_iter().collect::<Result<Vec<_>, _>>()?;
                in_range(match aggregate {
                    Aggregate::Sum => values.iter().sum(),
                    Aggregate::Mean => values.iter().sum::<BigInt>() / values.len(),
                    Aggregate::Lowest => values.into_iter().min().unwrap(),
                    Aggregate::Highest => values.into_iter().max().unwrap(),
                })
            }
            Term::Apply(operation) => {
                apply(operation, self.1.iter().map(|it| it.at(inputs, grid, at)).collect())
            }
            Term::Exp | Term::Ln => unreachable!("they are checked against known values"),
        }
    }
}

fn apply(operation: Operation, operands: Vec<Outcome>) -> Outcome {
    let holds = |index: usize| operands[index].clone().map(|it| it != BigInt::ZERO);
    match operation {
        _ if is_unobserved(&operands) => return Err(Missing::Unobserved),
        Operation::If => return operands[if holds(0)? { 1 } else { 2 }].clone(),
        Operation::And => return truth(holds(0)? && holds(1)?),
        Operation::Or => return truth(holds(0)? || holds(1)?),
        _ => {}
    }
    let values = operands.into_iter().collect::<Result<Vec<_>, _>>()?;
    let mut sorted = values.clone();
    sorted.sort();
    let (a, b, count) = (&values[0], &values[values.len() - 1], values.len());
    in_range(match operation {
        Operation::Negate => -a,
        Operation::Not => truth(*a == BigInt::ZERO)?,
        Operation::Abs => a.clone().max(-a),
        Operation::Floor => a - (a % ONE + ONE) % ONE,
        Operation::Add => a + b,
        Operation::Subtract => a - b,
        Operation::Multiply => a * b / ONE,
        Operation::Divide if *b == BigInt::ZERO => return Err(Missing::DivisionByZero),
        Operation::Divide => a * ONE / b,
        Operation::Compare(Comparison::Less) => truth(a < b)?,
        Operation::Compare(Comparison::Equal) => truth(a == b)?,
        Operation::Min(_) => sorted[0].clone(),
        Operation::Max(_) => sorted[count - 1].clone(),
        Operation::Median(_) => (&sorted[(count - 1) / 2] + &sorted[count / 2]) / 2,
        other => unreachable!("no random formula has {other:?}"),
    })
}
