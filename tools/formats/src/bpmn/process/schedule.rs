//! A timer may count months, repeat, or leave its length to a parameter. A [`Schedule`] says when it
//! is due, and writes that as an agreement's expression.

use crate::time::{format_duration, format_time};

pub const DAY_MS: u64 = 86_400_000;

/// A time that no agreement reaches.
pub const NEVER: &str = "9999-01-01";

#[derive(Clone)]
pub struct Schedule {
    pub first: First,
    /// Only a boundary event that does not interrupt can occur more than once.
    pub repeat: Option<Repeat>,
}

#[derive(Clone)]
pub enum First {
    After(Length),
    At(u64),
    /// The names of parameters.
    AfterParameter(String),
    AtParameter(String),
}

#[derive(Clone, Copy)]
pub struct Repeat {
    pub every: Length,
    /// With the first.
    pub ticks: u32,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Length {
    pub months: u32,
    pub ms: u64,
}

impl Length {
    pub fn shortest_ms(self) -> u64 {
        u64::from(self.months) * 28 * DAY_MS + self.ms
    }

    pub fn longest_ms(self) -> u64 {
        u64::from(self.months) * 31 * DAY_MS + self.ms
    }

    /// The time that is this long after `start`, or `times` this long.
    fn after(self, start: &str, times: Option<&str>) -> String {
        let times = times.map(|times| format!("{times} * ")).unwrap_or_default();
        let start = match self.months {
            0 => start.to_owned(),
            months => format!("add_months({start}, {times}{months})"),
        };
        match self.ms {
            0 => start,
            ms => format!("{start} + {times}{}", format_duration(ms).replace(' ', "")),
        }
    }
}

impl Schedule {
    /// Whether it counts from when its token arrives.
    pub fn is_relative(&self) -> bool {
        matches!(self.first, First::After(_) | First::AfterParameter(_))
    }

    /// Its value as an `after`, if it can be one.
    pub fn duration(&self) -> Option<String> {
        match &self.first {
            First::After(Length { months: 0, ms }) => Some(format_duration(*ms)),
            First::AfterParameter(name) => Some(name.clone()),
            First::After(_) | First::At(_) | First::AtParameter(_) => None,
        }
    }

    /// When it is first due, if it began at `since`.
    pub fn first_due(&self, since: &str) -> String {
        match &self.first {
            First::After(length) => length.after(since, None),
            First::AfterParameter(name) => format!("{since} + {name}"),
            First::At(time) => format_time(*time).replace(" s", ""),
            First::AtParameter(name) => name.clone(),
        }
    }

    /// When it is next due, if the name `ticks` holds how often it has occurred.
    ///
    /// Each tick counts from the start, so that one on the 31st is not moved for good by February.
    pub fn next_due(&self, since: &str, ticks: &str) -> String {
        let Some(Repeat { every, ticks: all }) = self.repeat else { return self.first_due(since) };
        let due = match self.is_relative() {
            true => every.after(since, Some(&format!("({ticks} + 1)"))),
            false => every.after(&self.first_due(since), Some(ticks)),
        };
        format!("if({ticks} < {all}, {due}, {NEVER})")
    }
}
