//! Events can occur at the same time, so a race needs a rule, and a way to settle ties.

use crate::Timestamp;
use scale::{Decode, Encode};

/// An event's position in its choice, from 0.
pub type EventIndex = u8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Rule {
    /// The event that occurred first wins.
    TransactionDriven,
    /// The paper's baseline: all events that have occurred count as tied.
    Continual,
}

/// A wish for `event` to win a tie. It does not apply to a tie later than `stated_at`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Preference {
    pub event: EventIndex,
    pub stated_at: Timestamp,
}

/// The event that leads a race, and when it occurred.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Candidate {
    pub event: EventIndex,
    pub occurred_at: Timestamp,
}
