//! A variable does not have a value at every time. A [`Signal`] says what it has at each, up to its
//! watermark, and a [`Track`] is one that owns its changes.

use deferred_choice_interfaces::{Timestamp, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    /// In fixed point, with the decimals of its signal or formula.
    Value(Value),
    Missing(Missing),
}

/// Why there is no value. To a race, each of these is time that nobody observed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Missing {
    /// A gap, or a time before the first reading. No part of a formula can do without it.
    #[error("an input was not observed at a time that it needs")]
    Unobserved,
    /// Somebody was listening, and no reading came in time. Only an input that
    /// [heeds silence](crate::Input::heeds_silence) has this.
    #[error("it needs the value of an input that is silent")]
    Silent,
    #[error("it divides by zero")]
    DivisionByZero,
    #[error("a number in it is too large")]
    Overflow,
    #[error("it takes `ln` of a number that is not above zero")]
    Logarithm,
}

/// A state, and the first time at which it may be another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Piece {
    pub state: State,
    pub until: Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Change {
    pub at: Timestamp,
    pub state: State,
}

/// What one call of [`advance`](crate::Engine::advance) adds to a formula's series.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Progress {
    /// In order, each differing from the one before. An engine's first is at the time that it starts from.
    pub changes: Vec<Change>,
    /// The series is known through this time. `None` until that includes the engine's start.
    pub through: Option<Timestamp>,
    /// The steps ran out before the inputs did.
    pub more: bool,
}

/// One input of a formula, as a step function of time.
pub trait Signal {
    fn decimals(&self) -> u8;

    /// It is unobserved before this time.
    fn starts_at(&self) -> Option<Timestamp>;

    /// It is known through this time.
    fn watermark(&self) -> Option<Timestamp>;

    /// Asked only for times from its start through its watermark. The piece may end too early, but
    /// never too late.
    fn piece_at(&self, at: Timestamp) -> Piece;
}

impl<S: Signal + ?Sized> Signal for &S {
    fn decimals(&self) -> u8 {
        S::decimals(self)
    }

    fn starts_at(&self) -> Option<Timestamp> {
        S::starts_at(self)
    }

    fn watermark(&self) -> Option<Timestamp> {
        S::watermark(self)
    }

    fn piece_at(&self, at: Timestamp) -> Piece {
        S::piece_at(self, at)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Track {
    decimals: u8,
    changes: Vec<Change>,
    watermark: Option<Timestamp>,
}

impl Track {
    pub fn new(decimals: u8) -> Self {
        Self { decimals, changes: Vec::new(), watermark: None }
    }

    /// Adds a change, unless it changes nothing. It replaces any that are not before it.
    pub fn push(&mut self, change: Change) {
        while self.changes.pop_if(|last| last.at >= change.at).is_some() {}
        let last = self.changes.last().map_or(State::Missing(Missing::Unobserved), |it| it.state);
        if last != change.state {
            self.changes.push(change);
        }
    }

    pub fn set_watermark(&mut self, at: Timestamp) {
        self.watermark = Some(at);
    }

    pub fn extend(&mut self, progress: Progress) {
        progress.changes.into_iter().for_each(|change| self.push(change));
        self.watermark = progress.through.or(self.watermark);
    }

    /// It is unobserved before the first.
    pub fn changes(&self) -> &[Change] {
        &self.changes
    }
}

impl Signal for Track {
    fn decimals(&self) -> u8 {
        self.decimals
    }

    fn starts_at(&self) -> Option<Timestamp> {
        self.changes.first().map(|change| change.at)
    }

    fn watermark(&self) -> Option<Timestamp> {
        self.watermark
    }

    fn piece_at(&self, at: Timestamp) -> Piece {
        let (earlier, later) =
            self.changes.split_at(self.changes.partition_point(|change| change.at <= at));
        Piece {
            state: earlier.last().map_or(State::Missing(Missing::Unobserved), |it| it.state),
            until: later.first().map_or(Timestamp::MAX, |it| it.at),
        }
    }
}
