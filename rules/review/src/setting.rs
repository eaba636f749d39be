//! Every part of a review needs the terms, what was fixed at their launch, and a count of the work
//! done so far, so that large terms cannot keep it busy for long.

use crate::range::Range;
use deferred_choice_agreement::{Number, terms::Terms};
use std::cell::Cell;

/// A race or a reading ends within this many of the timeout's waits after its leader's time, if
/// somebody advances the agreement once in each wait.
pub const WAITS_PER_RACE: u64 = 24;

/// The timer that a file's `ends_after` adds to every state.
pub const ENDS_AFTER: &str = "ends-after";

/// A unit of work is about what it takes to copy or join one range.
pub const WORK_BUDGET: u64 = 24_000_000;

/// How many worlds a state keeps apart, while little of the budget is spent.
const SEPARATE_WORLDS: usize = 8;

/// How soon somebody advances the agreement.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Keeper {
    /// Once in each wait, or at once if the terms have no timeout.
    Prompt,
    /// At any time within a century of the launch.
    Late,
}

pub struct Setting<'a> {
    pub terms: &'a Terms,
    pub parameters: &'a [Number],
    pub activated_at: i128,
    pub token_decimals: u8,
    pub keeper: Keeper,
    pub budget: u64,
    pub work: Cell<u64>,
}

impl Setting<'_> {
    /// The timeout's wait, or zero.
    pub fn wait_ms(&self) -> i128 {
        self.terms.head.timeout.map_or(0, |timeout| timeout.wait_ms.into())
    }

    pub fn race_ms(&self) -> i128 {
        self.wait_ms() * i128::from(WAITS_PER_RACE)
    }

    /// Amounts as the contract takes them: cut to the smallest unit, and never below zero.
    pub fn money(&self, amounts: Range) -> Range {
        let unit = 10i128.pow(Number::DECIMALS.saturating_sub(self.token_decimals).into());
        let cut = amounts.map(|amount| amount.max(0) / unit * unit);
        Range { max: if amounts.max == i128::MAX { i128::MAX } else { cut.max }, ..cut }
    }

    pub fn spend(&self, work: usize) {
        self.work.set(self.work.get() + work as u64);
    }

    pub fn is_exhausted(&self) -> bool {
        self.work.get() > self.budget
    }

    /// How many worlds may stay apart in one place.
    pub fn room(&self) -> usize {
        if self.work.get() < self.budget / 16 { SEPARATE_WORLDS } else { 1 }
    }
}
