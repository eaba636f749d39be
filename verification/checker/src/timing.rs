//! A condition that must last, or that starts later, has more ways to go wrong than a plain one.
//! These are the ones that fit the five instants of a checked race.

use deferred_choice_interfaces::{
    Condition, Lasting, Timestamp, Value,
    race::{Options, Start},
};

/// The race is activated at the first instant.
pub const FIRST: Timestamp = 1;
pub const LAST: Timestamp = 5;

/// A condition `x >= 1` in time. Its reset is `x <= -1`.
#[derive(Clone, Debug)]
pub struct Timing {
    pub start: Timestamp,
    pub lasting: Option<Lasting>,
}

impl Timing {
    pub fn all() -> [Self; 5] {
        let on_end = |duration_ms, reset| Some(Lasting::For { duration_ms, reset });
        [
            (FIRST + 2, None),
            (FIRST, on_end(2, None)),
            (FIRST + 1, on_end(1, None)),
            (FIRST, on_end(3, Some(Condition::at_most(-1)))),
            (FIRST, Some(Lasting::Total { duration_ms: 2 })),
        ]
        .map(|(start, lasting)| Self { start, lasting })
    }

    pub fn options(&self) -> Options {
        let start = if self.start == FIRST { Start::Activation } else { Start::At(self.start) };
        Options::new(start, self.lasting.clone(), None)
    }

    pub fn has_reset(&self) -> bool {
        self.lasting.as_ref().is_some_and(|lasting| lasting.reset().is_some())
    }

    /// The values that differ for it.
    pub fn values(&self) -> &'static [Value] {
        if self.has_reset() { &[0, 1, -1] } else { &[0, 1] }
    }
}
