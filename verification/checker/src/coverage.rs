//! A check that reaches no decision passes for nothing, so the checker counts what it came to.

use serde::Serialize;

/// How much was checked, and how often it came to each kind of end.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Coverage {
    pub races: u64,
    pub states: u64,
    pub transitions: u64,
    pub exact_decisions: u64,
    pub ties: u64,
    pub timeouts: u64,
}

impl std::ops::Add for Coverage {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            races: self.races + other.races,
            states: self.states + other.states,
            transitions: self.transitions + other.transitions,
            exact_decisions: self.exact_decisions + other.exact_decisions,
            ties: self.ties + other.ties,
            timeouts: self.timeouts + other.timeouts,
        }
    }
}
