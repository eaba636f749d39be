//! The reference model must not trust the contract's arithmetic. This one uses whole numbers of
//! any size and a library of dates, and reads each expression as a tree.

use bigdecimal::{ToPrimitive, Zero, num_bigint::BigInt};
use deferred_choice_agreement::{
    Number,
    expression::{Comparison, Expression, Operation},
    terms::Variable,
};
use deferred_choice_interfaces::{Balance, Value};
use jiff::{SignedDuration, Span, civil};
use std::cmp::Ordering;

const PLACES: u8 = 18;

/// The last millisecond of the year 9999.
pub const LAST_TIME: u64 = 253_402_300_799_999;

/// A number of 10⁻¹⁸ths.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Exact(BigInt);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NoResult {
    /// It divides by zero or overflows.
    Failed,
    /// It reads a variable whose value is too large for a number.
    TooLarge,
    /// It reads a variable before its first sample.
    NoSample,
}

fn power_of_ten(exponent: u8) -> BigInt {
    BigInt::from(10).pow(exponent.into())
}

impl From<Number> for Exact {
    fn from(number: Number) -> Self {
        Self(number.0.into())
    }
}

impl Exact {
    pub fn whole(number: u8) -> Self {
        Self(number * power_of_ten(PLACES))
    }

    /// A number that needs more than 128 bits is an overflow.
    fn checked(digits: BigInt) -> Result<Self, NoResult> {
        digits.to_i128().map(|_| Self(digits)).ok_or(NoResult::Failed)
    }

    fn fixed(digits: impl Into<BigInt>, decimals: u8) -> Result<Self, NoResult> {
        Self::checked(digits.into() * power_of_ten(PLACES) / power_of_ten(decimals))
    }

    pub fn is_true(&self) -> bool {
        !self.0.is_zero()
    }

    /// The greatest fixed-point value with `decimals` that is not above it, and whether that is it.
    pub fn floor_at(&self, decimals: u8) -> (BigInt, bool) {
        let (scaled, one) = (&self.0 * power_of_ten(decimals), power_of_ten(PLACES));
        let (cut, rest) = (&scaled / &one, &scaled % &one);
        (if rest < BigInt::ZERO { cut - 1 } else { cut }, rest.is_zero())
    }

    /// Cut to a unit with `decimals`. Less than zero counts as zero.
    pub fn in_units(&self, decimals: u8) -> Balance {
        self.floor_at(decimals).0.max(BigInt::ZERO).to_u128().unwrap_or(Balance::MAX)
    }

    /// Seconds as milliseconds.
    pub fn in_ms(&self) -> Result<u64, NoResult> {
        u64::try_from(self.in_units(3)).ok().filter(|ms| *ms <= LAST_TIME).ok_or(NoResult::Failed)
    }

    fn add_months(&self, months: &Self) -> Option<Self> {
        let epoch = civil::date(1970, 1, 1).at(0, 0, 0, 0);
        let ms = self.in_ms().ok().filter(|_| self.0 >= BigInt::ZERO)?;
        let time = epoch.checked_add(SignedDuration::from_millis(ms.try_into().ok()?)).ok()?;
        let months = Span::new().try_months((&months.0 / power_of_ten(PLACES)).to_i64()?).ok()?;
        let later = time.checked_add(months).ok()?.duration_since(epoch).as_millis();
        Self::fixed(u64::try_from(later).ok()?, 3).ok()
    }
}

/// An operation with its operands.
pub struct Tree {
    pub operation: Operation,
    pub operands: Vec<Tree>,
}

impl Tree {
    pub fn of(expression: &Expression) -> Result<Self, NoResult> {
        Self::from_the_end(&mut expression.0.iter().rev().copied()).ok_or(NoResult::Failed)
    }

    fn from_the_end(operations: &mut dyn Iterator<Item = Operation>) -> Option<Self> {
        use Operation::*;
        let operation = operations.next()?;
        let count = match operation {
            Literal { .. } | Name(_) | Variable(_) | Stake(_) | Now | Activation => 0,
            Negate | Not | Abs | Floor => 1,
            Add | Subtract | Multiply | Divide | Compare(_) | And | Or | AddMonths => 2,
            If => 3,
            Min(count) | Max(count) | Median(count) => count,
        };
        let operands = (0..count).map(|_| Self::from_the_end(operations));
        let mut operands = operands.collect::<Option<Vec<_>>>()?;
        operands.reverse();
        Some(Self { operation, operands })
    }
}

/// Whether `comparison` holds for a left side that is ordered so against the right.
pub fn holds(comparison: Comparison, ordering: Ordering) -> bool {
    match comparison {
        Comparison::Less => ordering == Ordering::Less,
        Comparison::AtMost => ordering != Ordering::Greater,
        Comparison::Equal => ordering == Ordering::Equal,
        Comparison::Unequal => ordering != Ordering::Equal,
        Comparison::AtLeast => ordering != Ordering::Less,
        Comparison::Greater => ordering == Ordering::Greater,
    }
}

/// All that an expression can name.
pub struct Scope<'a> {
    pub names: &'a [Exact],
    pub stakes: Vec<Balance>,
    pub token_decimals: u8,
    pub activated_at: u64,
    pub now: u64,
    pub variables: &'a [Variable],
    pub samples: &'a [Vec<(u64, Value)>],
}

impl Scope<'_> {
    pub fn value(&self, expression: &Expression) -> Result<Exact, NoResult> {
        self.value_of(&Tree::of(expression)?)
    }

    pub fn value_of(&self, tree: &Tree) -> Result<Exact, NoResult> {
        let operand = |position: usize| self.value_of(&tree.operands[position]);
        let digits = |position| operand(position).map(|it| it.0);
        let is_true = |position| operand(position).map(|it| it.is_true());
        let all = || tree.operands.iter().map(|it| self.value_of(it));
        let truth = |holds: bool| Ok(Exact::whole(holds.into()));
        match tree.operation {
            Operation::Literal { digits, decimals, .. } => Exact::fixed(digits, decimals),
            Operation::Name(name) => Ok(self.names[usize::from(name)].clone()),
            Operation::Variable(variable) => {
                let samples = &self.samples[usize::from(variable)];
                let so_far = &samples[..samples.partition_point(|it| it.0 <= self.now)];
                let (_, value) = so_far.last().ok_or(NoResult::NoSample)?;
                let decimals = self.variables[usize::from(variable)].decimals;
                Exact::fixed(*value, decimals).or(Err(NoResult::TooLarge))
            }
            Operation::Stake(party) => {
                Exact::fixed(self.stakes[usize::from(party)], self.token_decimals)
            }
            Operation::Now => Exact::fixed(self.now, 3),
            Operation::Activation => Exact::fixed(self.activated_at, 3),
            Operation::Negate => Exact::checked(-digits(0)?),
            Operation::Not => truth(!is_true(0)?),
            Operation::Abs => Exact::checked(digits(0)?.into_parts().1.into()),
            Operation::Floor => Exact::fixed(operand(0)?.floor_at(0).0, 0),
            Operation::Add => Exact::checked(digits(0)? + digits(1)?),
            Operation::Subtract => Exact::checked(digits(0)? - digits(1)?),
            Operation::Multiply => Exact::checked(digits(0)? * digits(1)? / power_of_ten(PLACES)),
            Operation::Divide => {
                let scaled = digits(0)? * power_of_ten(PLACES);
                Exact::checked(scaled.checked_div(&digits(1)?).ok_or(NoResult::Failed)?)
            }
            Operation::Compare(it) => truth(holds(it, operand(0)?.cmp(&operand(1)?))),
            Operation::And => truth(is_true(0)? && is_true(1)?),
            Operation::Or => truth(is_true(0)? || is_true(1)?),
            Operation::AddMonths => operand(0)?.add_months(&operand(1)?).ok_or(NoResult::Failed),
            Operation::If => operand(if is_true(0)? { 1 } else { 2 }),
            Operation::Min(_) | Operation::Max(_) => {
                let numbers = all().collect::<Result<Vec<_>, _>>()?.into_iter();
                let is_min = matches!(tree.operation, Operation::Min(_));
                if is_min { numbers.min() } else { numbers.max() }.ok_or(NoResult::Failed)
            }
            Operation::Median(_) => median(all().collect()),
        }
    }
}

/// A minority of variables without a usable value is left out, so that one oracle cannot fail it.
fn median(operands: Vec<Result<Exact, NoResult>>) -> Result<Exact, NoResult> {
    let mut numbers: Vec<_> = operands.iter().flatten().collect();
    numbers.sort();
    let count = numbers.len();
    if operands.contains(&Err(NoResult::Failed)) {
        Err(NoResult::Failed)
    } else if count * 2 > operands.len() {
        Ok(Exact((&numbers[(count - 1) / 2].0 + &numbers[count / 2].0) / 2))
    } else if operands.contains(&Err(NoResult::NoSample)) {
        Err(NoResult::NoSample)
    } else {
        Err(NoResult::Failed)
    }
}
