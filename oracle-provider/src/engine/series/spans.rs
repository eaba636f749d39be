//! A provider does not see its source all the time, and must not vouch for what it missed. These
//! types name the kinds of unobserved span, and the lengths at which a span becomes one.

use deferred_choice_interfaces::{Timestamp, oracle::Description};

/// Nothing was observed strictly between these times. No report crosses a gap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Gap {
    pub after: Timestamp,
    pub before: Timestamp,
}

/// What follows from a span not being observed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hole {
    /// No report crosses it.
    Gap,
    /// Only a sole provider reports across it, as another one may know better.
    Blind,
    /// Nobody knows better, so the value before it is taken to have held.
    Bridged,
}

/// Whether an oracle has other providers than us.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Company {
    Alone,
    Shared,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// A longer span between two observations is a gap.
    pub max_gap_ms: u64,
    /// A longer one is blind. It must be at least the time between two polls.
    pub blind_after_ms: u64,
    /// How far two clocks may differ before one of them counts as wrong.
    pub clock_tolerance_ms: u64,
}

impl Gap {
    pub(in crate::engine) fn exceeds(&self, limit_ms: u64) -> bool {
        self.before.saturating_sub(self.after) > limit_ms.max(1)
    }
}

impl Hole {
    pub const ALL: [Self; 3] = [Self::Gap, Self::Blind, Self::Bridged];
}

impl Company {
    pub fn of(oracle: &Description) -> Self {
        if oracle.roles.providers.len() > 1 { Self::Shared } else { Self::Alone }
    }
}

impl Limits {
    pub(super) fn never_blind(max_gap_ms: u64) -> Self {
        Self { max_gap_ms, blind_after_ms: u64::MAX, clock_tolerance_ms: 0 }
    }

    pub(super) fn judge(&self, span: Gap) -> Option<Hole> {
        if span.exceeds(self.max_gap_ms) {
            Some(Hole::Gap)
        } else {
            span.exceeds(self.blind_after_ms).then_some(Hole::Blind)
        }
    }
}
