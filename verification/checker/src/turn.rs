//! The search and the liveness check make the same moves, under oracles that behave differently.
//! A turn says how they behave, and who judges the result.

use crate::{dice::Dice, properties::Judge, setup::Setup, stalls::Stall};
use deferred_choice_interfaces::Timestamp;

/// All that one move is made with.
pub struct Turn<'a, 'b> {
    pub setup: &'a Setup,
    pub dice: &'a mut Dice,
    pub judge: &'a mut Judge<'b>,
    pub mood: Mood,
}

/// How the oracles behave in one move.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mood {
    /// In every way, as the dice fall.
    Any,
    /// They report up to the present, and no further condition comes true.
    Prompt,
    /// A history repeats what it has said, and claims to have more.
    Stuck,
    /// Their sources have stalled, and they report what the real provider would.
    Stalled(Stall),
}

impl Mood {
    /// The last instant that a provider has observed.
    pub fn horizon(self, now: Timestamp) -> Timestamp {
        match self {
            Self::Stalled(stall) => stall.after.min(now),
            Self::Any | Self::Prompt | Self::Stuck => now,
        }
    }
}
