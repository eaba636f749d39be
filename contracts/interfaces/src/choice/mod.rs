//! The Choice contract, which holds many choices by id.

mod error;
#[cfg(feature = "choice-events")]
pub mod events;
mod state;

pub use error::ChoiceError;
pub use state::*;

use crate::{
    oracle::Variant, AccountId, Balance, Condition, EventIndex, Evidence, Rule, Timestamp,
};
use alloc::{string::String, vec::Vec};
use scale::{Decode, Encode};

pub type Result<T> = core::result::Result<T, ChoiceError>;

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
            _ => None,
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

calls! {
    /// Creates a choice. Money sent along is its budget for queries.
    create = 0xab700a1b (definition: &Definition) -> Result<ChoiceId>;
    /// Starts the race. Creator only.
    activate = 0x5ccbfb51 (choice: ChoiceId, prefer: Option<EventIndex>) -> Result<Progress>;
    /// Makes a message event occur now.
    send = 0xe6faf2c0 (choice: ChoiceId, event: EventIndex) -> Result<Progress>;
    /// Wakes a choice. Anyone may, but only the creator may prefer an event.
    trigger = 0x51428a39 (choice: ChoiceId, prefer: Option<EventIndex>) -> Result<Progress>;
    /// Adds the money sent along to the budget.
    top_up = 0x29b2765c (choice: ChoiceId) -> Result<()>;
    /// Pays the creator the budget of a choice that is not open.
    withdraw = 0x410fcc9d (choice: ChoiceId) -> Result<Balance>;
    /// Frees the deposit of a choice that is not open, and pays the creator its budget.
    remove = 0xe9c084b2 (choice: ChoiceId) -> Result<Balance>;
    status = 0xdba3ea4d (choice: ChoiceId) -> Result<Status>;
    /// What is known of each event now.
    evidence = 0x1e3453a5 (choice: ChoiceId) -> Result<Vec<Evidence>>;
    state = 0x0ced162a (choice: ChoiceId) -> Result<ChoiceState>;
    names = 0x4695f415 (choice: ChoiceId) -> Result<Vec<String>>;
    /// Lists choices that are open or have work left, looking at 32 ids from `from`.
    open_choices = 0xa56a0409 (from: ChoiceId) -> ChoicePage;
}

/// The constructors.
pub mod new {
    use super::{Balance, Result};

    calls! {
        default = 0x9bae9d5e () -> ();
        with_call_deposit = 0xde94201e (call_deposit: Balance) -> Result<()>;
    }
}
