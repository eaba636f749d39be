//! The messages in [`choice`](crate::choice) cannot state groups, conditions in time, or whose code a
//! step may run. These are their general forms.

mod oracle_status;
mod plan;
mod state;

pub use oracle_status::{Asked, Credit, Dealing, Hearing};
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

/// After those, this many full pages of a member's backlog each get a short wait for the next.
pub const MEMBER_PAGES: u16 = 1000;

/// That wait, unless the timeout's own is shorter. It is a few blocks on the slowest chain.
pub const MEMBER_PAGE_WAIT_MS: u64 = 300_000;

/// The most oracles that [`create_with`] vets. Each takes up to two calls, and each call loads the
/// code of two contracts, so more might not fit a parachain's transaction.
pub const MAX_VETTED_ORACLES: usize = 4;

/// A way in which [`create_with`] can depart from its defaults. Later contracts may know more.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
#[non_exhaustive]
pub enum Setting {
    /// The creator cannot prefer an event, and so cannot settle a tie with hindsight.
    NoPreferences,
    /// The caller has vetted the oracles itself, so the contract does not call them.
    OraclesVetted,
}

/// What a caller does to a choice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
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

/// Why [`create_with`] refused a race.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, thiserror::Error)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
#[non_exhaustive]
pub enum CreationError {
    #[error("{0}")]
    Race(RaceError),
    #[error("one transaction vets at most {MAX_VETTED_ORACLES} oracles, and the plan has {count}; vet them yourself, and add the setting OraclesVetted")]
    TooManyOraclesToVet { count: u8 },
}

impl From<RaceError> for CreationError {
    fn from(error: RaceError) -> Self {
        Self::Race(error)
    }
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
    /// As `create_race` with settings, and with a limit on the oracles that it vets.
    create_with = 0x3e3ad379 (plan: &Plan, settings: &[Setting]) -> core::result::Result<ChoiceId, CreationError>;
    /// Whether the choice's creator may prefer an event in a tie.
    allows_preferences = 0x1b1c6d41 (choice: ChoiceId) -> Result<bool>;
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
