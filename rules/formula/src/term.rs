//! A formula has an agreement's operations, and some that only a provider can afford. Like an
//! agreement's expression it is a flat list in postfix order, and a [`Term`] is one entry of that.

use deferred_choice_agreement::{
    Number,
    expression::{Operation, Unit},
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Term {
    Number(Number, Unit),
    /// The time on the grid.
    Now,
    /// The value of the variable at this position.
    Input(usize),
    /// 1 while that variable is [silent](crate::Missing::Silent), and 0 while it has a value.
    Silent(usize),
    /// An operation that takes operands.
    Apply(Operation),
    Exp,
    Ln,
    /// Over the grid's times in the last `length_ms`, or else over all from the grid's `since`.
    Window {
        aggregate: Aggregate,
        length_ms: Option<u64>,
    },
    /// Its operand that long ago.
    Ago {
        ms: u64,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aggregate {
    Sum,
    Mean,
    Lowest,
    Highest,
}

impl Aggregate {
    pub const ALL: [Self; 4] = [Self::Sum, Self::Mean, Self::Lowest, Self::Highest];

    pub fn name(self) -> &'static str {
        match self {
            Self::Sum => "sum",
            Self::Mean => "mean",
            Self::Lowest => "lowest",
            Self::Highest => "highest",
        }
    }
}

impl Term {
    /// How many operands it takes.
    pub fn arity(self) -> usize {
        match self {
            Self::Number(..) | Self::Now | Self::Input(_) | Self::Silent(_) => 0,
            Self::Exp | Self::Ln | Self::Window { .. } | Self::Ago { .. } => 1,
            Self::Apply(operation) => operation.arity(),
        }
    }
}

/// Gives each term the results of its operands, and returns the last result. `None` unless the
/// terms make exactly one expression.
pub fn fold<T>(terms: &[Term], mut apply: impl FnMut(Term, &[T]) -> T) -> Option<T> {
    let mut results = Vec::new();
    for term in terms {
        let first = results.len().checked_sub(term.arity())?;
        let result = apply(*term, &results[first..]);
        results.truncate(first);
        results.push(result);
    }
    results.pop().filter(|_| results.is_empty())
}
