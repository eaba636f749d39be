//! The Choice contract holds many choices by id. These are its types, its limits and its messages.

mod error;
#[cfg(feature = "choice-events")]
pub mod events;
mod messages;
mod state;

pub use error::{ChoiceError, Result};
pub use messages::*;
pub use state::*;

use crate::{oracle::Variant, AccountId, Balance, Condition, EventIndex, Rule, Timestamp};
use alloc::{string::String, vec::Vec};
use scale::{Decode, Encode};

/// Counts from 0 within one Choice contract, and is never used again.
pub type ChoiceId = u64;

/// The most events in a choice.
pub const MAX_EVENTS: usize = 32;

/// The longest name of an event.
pub const MAX_NAME_BYTES: usize = 64;

/// The gas that a choice grants one call to an oracle or to its listener.
pub const CALL_REF_TIME: u64 = 10_000_000_000;
pub const CALL_PROOF_SIZE: u64 = 512 * 1024;

/// The deposit that such a call may take by default: one item and 4 KB at the node's prices.
pub const DEFAULT_CALL_DEPOSIT: Balance = 120_000_000_000;

/// A condition, and the oracle that watches its variable.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Watch {
    pub oracle: AccountId,
    pub variant: Variant,
    pub condition: Condition,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum EventKind {
    /// Occurs when `sender` sends it, or anyone if there is none.
    Message { sender: Option<AccountId> },
    /// Occurs at this time.
    TimerAt(Timestamp),
    /// Occurs this many milliseconds after activation.
    TimerAfter(u64),
    /// Occurs when the condition first holds.
    Condition(Watch),
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct EventDefinition {
    pub name: String,
    pub kind: EventKind,
}

/// What becomes of a choice that has waited long enough.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Fallback {
    Abort,
    /// The candidate wins, marked as not exact.
    DecideWithout,
}

/// How long a choice with a candidate waits for a silent oracle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Timeout {
    pub wait_ms: u64,
    pub then: Fallback,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Definition {
    pub events: Vec<EventDefinition>,
    pub rule: Rule,
    /// A contract to tell how the choice ended.
    pub listener: Option<AccountId>,
    /// Without one, the choice waits for ever.
    pub timeout: Option<Timeout>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Decision {
    pub winner: EventIndex,
    pub occurred_at: Timestamp,
    pub decided_at: Timestamp,
    /// False after a timeout, under the continual rule, or with an oracle that knows only the present.
    pub exact: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Status {
    Created,
    Open,
    Decided(Decision),
    Aborted { at: Timestamp },
}

impl Status {
    pub fn is_finished(self) -> bool {
        matches!(self, Self::Decided(_) | Self::Aborted { .. })
    }

    pub fn decision(self) -> Option<Decision> {
        match self {
            Self::Decided(decision) => Some(decision),
            Self::Created | Self::Open | Self::Aborted { .. } => None,
        }
    }
}

/// Where a transaction left a choice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Progress {
    pub status: Status,
    /// The transaction reached its work limit. Trigger again to go on.
    pub more: bool,
}

/// The open choices among a run of ids.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct ChoicePage {
    pub choices: Vec<ChoiceId>,
    pub next: Option<ChoiceId>,
}
