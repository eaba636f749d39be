//! A contract cannot afford to parse text, nor to decode a tree of any depth. So an expression is a
//! flat list of operations in postfix order: each takes its operands from the results before it.
//!
//! [`Expression::fold`] is the one walk over that list. Values, bounds and words all come from it.

use crate::Number;
use alloc::{vec, vec::Vec};
use core::cmp::Ordering;
use scale::{Decode, Encode};

/// The most operations in one expression.
pub const MAX_OPERATIONS: usize = 256;

/// A party's position in the terms, from 0.
pub type PartyIndex = u8;
/// A variable's position in the terms, from 0.
pub type VariableIndex = u8;
/// A position among the parameters, followed by the names that the terms write.
pub type NameIndex = u8;

/// A test gives 1 or 0, and any number but 0 counts as true.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Expression(pub Vec<Operation>);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Operation {
    /// `digits`, of which the last `decimals` stand after the point.
    Literal {
        #[codec(compact)]
        digits: u128,
        decimals: u8,
        unit: Unit,
    },
    Name(NameIndex),
    /// In an action, its value when the winner occurred.
    Variable(VariableIndex),
    Stake(PartyIndex),
    /// In an action, when the winner occurred. Elsewhere, when the state was entered.
    Now,
    /// When the agreement was launched.
    Activation,
    Negate,
    Not,
    Abs,
    Floor,
    Add,
    Subtract,
    Multiply,
    Divide,
    Compare(Comparison),
    /// A failure on the right does not count if the left decides. The same goes for `Or`.
    And,
    Or,
    AddMonths,
    /// A test and two branches. A failure in the branch that is not taken does not count.
    If,
    /// Of this many operands, as are `Max` and `Median`.
    Min(u8),
    Max(u8),
    Median(u8),
}

/// How a number was written. It changes no result, and serves to show the terms in words.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Unit {
    Plain,
    Time,
    Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Comparison {
    Less,
    AtMost,
    Equal,
    Unequal,
    AtLeast,
    Greater,
}

impl Comparison {
    /// Whether it holds for a left side that compares so with the right.
    pub fn accepts(self, ordering: Ordering) -> bool {
        match self {
            Self::Less => ordering.is_lt(),
            Self::AtMost => ordering.is_le(),
            Self::Equal => ordering.is_eq(),
            Self::Unequal => ordering.is_ne(),
            Self::AtLeast => ordering.is_ge(),
            Self::Greater => ordering.is_gt(),
        }
    }
}

impl Operation {
    /// How many operands it takes.
    pub fn arity(self) -> usize {
        use Operation::*;
        match self {
            Literal { .. } | Name(_) | Variable(_) | Stake(_) | Now | Activation => 0,
            Negate | Not | Abs | Floor => 1,
            Add | Subtract | Multiply | Divide | Compare(_) | And | Or | AddMonths => 2,
            If => 3,
            Min(count) | Max(count) | Median(count) => count.into(),
        }
    }

    /// The number of a literal. `None` for any other operation, or if the number is too large.
    pub fn literal(self) -> Option<Number> {
        let Self::Literal { digits, decimals, .. } = self else { return None };
        Number::from_fixed(digits.try_into().ok()?, decimals)
    }
}

impl Expression {
    /// One number, in its shortest encoding.
    pub fn number(number: Number, unit: Unit) -> Self {
        let (mut digits, mut decimals) = (number.0.unsigned_abs(), Number::DECIMALS);
        while decimals > 0 && digits % 10 == 0 {
            (digits, decimals) = (digits / 10, decimals.saturating_sub(1));
        }
        let mut operations = vec![Operation::Literal { digits, decimals, unit }];
        operations.extend((number < Number::ZERO).then_some(Operation::Negate));
        Self(operations)
    }

    /// Gives each operation the results of its operands, and returns the last result.
    /// `None` unless the operations make exactly one expression.
    pub fn fold<T>(&self, apply: &mut dyn FnMut(Operation, &[T]) -> T) -> Option<T> {
        let mut results = Vec::new();
        for operation in &self.0 {
            let first = results.len().checked_sub(operation.arity())?;
            let result = apply(*operation, results.get(first..)?);
            results.truncate(first);
            results.push(result);
        }
        results.pop().filter(|_| results.is_empty())
    }

    /// Each variable that it names, as often as it does.
    pub fn variables(&self) -> impl Iterator<Item = VariableIndex> + '_ {
        self.0.iter().filter_map(|operation| {
            let Operation::Variable(variable) = operation else { return None };
            Some(*variable)
        })
    }
}
