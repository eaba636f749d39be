//! The general forms of the Choice's messages. Those in [`choice`](crate::choice) are special cases.
//!
//! Every type here may grow, so match it with a wildcard and build it with its functions.

mod dealing;
mod plan;
mod state;

pub use dealing::{Asked, Credit, Dealing, Hearing};
pub use plan::{Cause, Options, Plan, PlannedEvent, Start};
pub use state::{Race, Refined, Refinements};

use crate::{
    choice::{ChoiceError, ChoiceId, Progress},
    oracle::Architecture,
    AccountId, Balance, EventIndex, LastingError,
};
use alloc::string::String;
use scale::{Decode, Encode};

pub type Result<T> = core::result::Result<T, RaceError>;

/// The most preferences that a choice keeps for ties that its oracles may yet show.
pub const MAX_PREFERENCES: usize = 64;

/// For this long after a choice's end, its creator cannot give up on telling the listener.
pub const LISTENER_GRACE_MS: u64 = 7 * 24 * 3_600_000;

/// For this many of a timeout's waits, a group's member that moves forward starts the wait afresh.
pub const MEMBER_WAITS: u64 = 4;

/// What a caller does to a choice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
#[non_exhaustive]
pub enum Step {
    Activate {
        prefer: Option<EventIndex>,
    },
    Send {
        event: EventIndex,
    },
    Trigger {
        prefer: Option<EventIndex>,
    },
    /// The creator gives up the open queries of a finished choice, and any fees that they hold.
    /// A week after the end, also a listener that no transaction has reached.
    Abandon,
}

/// Whose code a step may run.
///
/// A contract can fail the whole transaction that calls it, so each step can be taken without it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
#[non_exhaustive]
pub enum Reach {
    Everyone,
    Nobody,
    /// Only the oracle of this event.
    Oracle(EventIndex),
    /// Only the listener.
    Listener,
}

/// Why the Choice contract refused a call. A refused call changes nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, thiserror::Error)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
#[non_exhaustive]
pub enum RaceError {
    #[error("{0}")]
    Choice(ChoiceError),
    #[error("event {event} is not a condition, so it has no oracle")]
    NoOracle { event: EventIndex },
    #[error("event {event}: {error}")]
    BadDuration { event: EventIndex, error: LastingError },
    #[error("group {event} names event {member}, which the choice does not have")]
    UnknownMember { event: EventIndex, member: EventIndex },
    #[error("group {event} names event {member} twice")]
    RepeatedMember { event: EventIndex, member: EventIndex },
    #[error("group {event} names event {member}, which is a group too")]
    GroupInGroup { event: EventIndex, member: EventIndex },
    #[error("group {event} must need at least one member, and no more than it has")]
    BadNeed { event: EventIndex },
    #[error("event {event} is a member and cannot win, so prefer its group")]
    MemberPreferred { event: EventIndex },
    #[error("the address in event {event} is no oracle")]
    NotAnOracle { event: EventIndex },
    #[error("the oracle of event {event} is of the architecture {}", .is.name())]
    WrongArchitecture { event: EventIndex, is: Architecture },
    #[error("the oracle of event {event} is too old to keep time")]
    OracleTooOld { event: EventIndex },
}

impl From<ChoiceError> for RaceError {
    fn from(error: ChoiceError) -> Self {
        Self::Choice(error)
    }
}

impl From<RaceError> for ChoiceError {
    fn from(error: RaceError) -> Self {
        match error {
            RaceError::Choice(error) => error,
            // The plain messages can meet no other but `MemberPreferred`.
            RaceError::NoOracle { event }
            | RaceError::BadDuration { event, .. }
            | RaceError::UnknownMember { event, .. }
            | RaceError::RepeatedMember { event, .. }
            | RaceError::GroupInGroup { event, .. }
            | RaceError::BadNeed { event }
            | RaceError::MemberPreferred { event }
            | RaceError::NotAnOracle { event }
            | RaceError::WrongArchitecture { event, .. }
            | RaceError::OracleTooOld { event } => Self::UnknownEvent { event },
        }
    }
}

calls! {
    /// Creates a choice once its oracles are found to be what it says. Money sent along is its budget.
    create_race = 0xca95e2a8 (plan: &Plan) -> Result<ChoiceId>;
    /// Takes any step, and runs only the code that `reach` allows. Money sent along joins the budget.
    act = 0xcdcebd21 (choice: ChoiceId, step: Step, reach: Reach) -> Result<Progress>;
    /// As `act` with `to_budget` sent along. Any more money makes up the contract's existential
    /// deposit and gives one to each of `accounts`, and what is left of it comes back.
    refill_and_act = 0xe03915a3 (choice: ChoiceId, step: Step, reach: Reach, to_budget: Balance, accounts: &[AccountId]) -> Result<Progress>;
    race = 0xcf969b09 (choice: ChoiceId) -> Result<Race>;
    /// The winner's name, if there is such a choice and it is decided.
    winner = 0x4c96dafb (choice: ChoiceId) -> Option<String>;
    /// The newest choice of `creator` among the contract's last 32.
    newest_choice = 0xf287d6e3 (creator: AccountId) -> Option<ChoiceId>;
}
