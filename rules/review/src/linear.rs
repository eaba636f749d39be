//! Ranges forget that a payment of `bid` is the very `bid` that was deposited. A linear form keeps
//! that, so that such a payment gets no warning.
//!
//! It serves warnings only, and no bound rests on it. So floating point is good enough.

use crate::range::Range;
use deferred_choice_agreement::{Number, expression::Operation};

/// What is left of a sum below this share of its parts is a rounding error.
const ROUNDING: f64 = 1e-14;

/// A constant, plus multiples of names, variables, stakes and the time.
#[derive(Clone, Debug, PartialEq)]
pub struct Linear {
    constant: f64,
    multiples: Vec<(Operation, f64)>,
}

pub fn approximate(units: i128) -> f64 {
    units as f64 / Number::ONE.0 as f64
}

fn sum(a: f64, b: f64) -> f64 {
    if (a + b).abs() <= a.abs() * ROUNDING { 0.0 } else { a + b }
}

impl Linear {
    pub fn constant(units: i128) -> Self {
        Self { constant: approximate(units), multiples: Vec::new() }
    }

    pub fn of(leaf: Operation) -> Self {
        Self { constant: 0.0, multiples: vec![(leaf, 1.0)] }
    }

    pub fn as_constant(&self) -> Option<f64> {
        self.multiples.is_empty().then_some(self.constant)
    }

    pub fn leaves(&self) -> impl Iterator<Item = Operation> + '_ {
        self.multiples.iter().map(|(leaf, _)| *leaf)
    }

    pub fn times(&self, factor: f64) -> Self {
        Self::constant(0).plus(factor, self)
    }

    /// Adds `factor` times `other`.
    pub fn plus(mut self, factor: f64, other: &Self) -> Self {
        self.constant = sum(self.constant, factor * other.constant);
        for &(leaf, multiple) in &other.multiples {
            match self.multiples.iter_mut().find(|(own, _)| *own == leaf) {
                Some((_, own)) => *own = sum(*own, factor * multiple),
                None => self.multiples.push((leaf, factor * multiple)),
            }
        }
        self.multiples.retain(|(_, multiple)| *multiple != 0.0);
        self
    }

    /// Its least value.
    pub fn least(&self, range_of: impl Fn(Operation) -> Range) -> f64 {
        self.multiples.iter().fold(self.constant, |least, &(leaf, multiple)| {
            let Range { min, max } = range_of(leaf);
            sum(least, multiple * approximate(if multiple > 0.0 { min } else { max }))
        })
    }
}
