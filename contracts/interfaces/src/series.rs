//! A contract that runs one race after another learns of each winner late, and must start the next
//! race as of that past time. It also needs an end that no oracle can put off for ever.
//!
//! A series is a choice whose creator may do that. It keeps its id, its budget and its storage
//! deposit from race to race. Its races differ from others in these ways:
//!
//! - Nobody has a preference, and a race is decided only in a block after its winner's time. So a
//!   message wins every tie.
//! - A message is only recorded. The next trigger acts on it.
//! - A top-up raises each cap of the running race by an equal share of it.
//! - The creator's triggers spend the budget only as a stranger's would.
//! - The oracles can restart the timeout in only [`EXTENDED_WAITS`] of its waits.
//! - A condition on a regular variant keeps the value with which it occurred. One that always
//!   holds therefore reads its variable at the time of the start.
//!
//! Its creator can replace a running race, so nobody else should rely on a series.

use crate::{
    choice::{ChoiceError, ChoiceId, Progress},
    oracle::{Architecture, Clock},
    race::{Plan, RaceError},
    AccountId, Balance, EventIndex, Evidence, Timestamp, Value,
};
use alloc::vec::Vec;
use scale::{Decode, Encode};

pub type Result<T> = core::result::Result<T, SeriesError>;

/// In this many waits, a report or a new question starts the timeout of a series afresh.
/// A wait in which neither comes does not count, so a late keeper uses none of them up.
pub const EXTENDED_WAITS: u8 = 4;

/// The most storage that a series can reserve.
pub const MAX_RESERVED_BYTES: u16 = 16_000;

/// How a race of a series departs from starting now, with no message sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
#[non_exhaustive]
pub enum StartOption {
    /// It is activated at this past time. This comes before any `Sent`.
    AsOf(Timestamp),
    /// The creator sent this message then. List them in the order sent.
    Sent { event: EventIndex, at: Timestamp },
}

/// What the creator of a series needs to know of its present race.
#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Series {
    pub progress: Progress,
    pub budget: Balance,
    pub events: Vec<SeriesEvent>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct SeriesEvent {
    /// When it occurred, or through when it cannot have. That time may lie ahead.
    pub evidence: Evidence,
    /// The value with which a condition occurred, if its oracle's variant shows values.
    pub value: Option<Value>,
    /// What its oracle has taken from the budget in this race.
    pub charged: Balance,
}

/// What an oracle says that it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Inspection {
    pub architecture: Architecture,
    pub clock: Clock,
    pub decimals: u8,
    /// Whether it has the messages for conditions in time.
    pub keeps_time: bool,
    /// The greatest age of its value, if it is an on-chain history that has one.
    pub max_age_ms: Option<u64>,
}

/// Why the Choice contract refused a call on a series. A refused call changes nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, thiserror::Error)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
#[non_exhaustive]
pub enum SeriesError {
    #[error("{0}")]
    Race(RaceError),
    #[error("the choice is not a series")]
    NotASeries,
    #[error("a race of a series cannot have a listener")]
    HasListener,
    #[error("the start and the messages since must be in order, and not in the future")]
    TimesOutOfOrder,
    #[error("a series reserves at most {MAX_RESERVED_BYTES} bytes")]
    ReservesTooMuch,
}

impl From<RaceError> for SeriesError {
    fn from(error: RaceError) -> Self {
        Self::Race(error)
    }
}

impl From<ChoiceError> for SeriesError {
    fn from(error: ChoiceError) -> Self {
        Self::Race(error.into())
    }
}

calls! {
    /// Creates a series with no race yet. Money sent along is its budget. The caller pays the
    /// deposit of `reserved_bytes` now, so that no later step locks or frees any.
    create_series = 0xb771cdfa (reserved_bytes: u16) -> Result<ChoiceId>;
    /// Creator only: drops the present race with its open queries, and starts one from `plan`, if
    /// there is one. It vets and calls no oracle.
    restart = 0x80d7c3b9 (choice: ChoiceId, plan: Option<&Plan>, options: &[StartOption]) -> Result<()>;
    /// Creator only: has later triggers ask each open query for a report through this time, if
    /// they bring its price. A subscription otherwise says nothing while nothing happens.
    want_evidence = 0x1e40a226 (choice: ChoiceId, through: Timestamp) -> Result<()>;
    series = 0xf91a5382 (choice: ChoiceId) -> Result<Series>;
    /// Asks an oracle what it is, for a contract that must not call foreign code itself.
    inspect = 0xee999488 (oracle: AccountId) -> Option<Inspection>;
    /// The storage deposit that one call to an oracle or a listener may take.
    call_deposit = 0xa88a056a () -> Balance;
}
