//! A reverted call tells its sender only what it returns, so each refusal has an error of its own.

use super::{MAX_EVENTS, MAX_NAME_BYTES};
use crate::{ConditionError, EventIndex};
use scale::{Decode, Encode};

pub type Result<T> = core::result::Result<T, ChoiceError>;

/// Why the Choice contract refused a call. A refused call changes nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, thiserror::Error)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum ChoiceError {
    #[error("a choice needs at least one event")]
    NoEvents,
    #[error("a choice has at most {MAX_EVENTS} events")]
    TooManyEvents,
    #[error("the name of event {event} is longer than {MAX_NAME_BYTES} bytes")]
    NameTooLong { event: EventIndex },
    #[error("event {event}: {error}")]
    BadCondition { event: EventIndex, error: ConditionError },
    #[error("a timeout or a deposit limit must be above zero")]
    ZeroLimit,
    #[error("there is no such choice")]
    UnknownChoice,
    #[error("the choice has no event {event}")]
    UnknownEvent { event: EventIndex },
    #[error("event {event} is not a message")]
    NotAMessage { event: EventIndex },
    #[error("only the choice's creator may do this")]
    NotCreator,
    #[error("this message has another allowed sender")]
    NotSender,
    #[error("the choice is not active yet")]
    NotActive,
    #[error("the choice was already activated")]
    AlreadyActivated,
    #[error("the choice has already ended")]
    Finished,
    #[error("the race is still running, and nobody can cancel it")]
    StillOpen,
    #[error("the choice still has queries to cancel or a listener to tell; trigger it first")]
    QueriesOpen,
    #[error("there is nothing to withdraw")]
    NothingToWithdraw,
    #[error("the payout failed; it may be below the least balance of an account")]
    TransferFailed,
    #[error("the transaction has too little gas, deposit or call depth; send it again with more")]
    Underfunded,
    #[error("only the contract itself may call this")]
    NotSelf,
}
