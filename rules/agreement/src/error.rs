//! A reverted call tells its sender only what it returns, so each refusal has an error of its own.

use crate::{
    expression::{PartyIndex, VariableIndex, MAX_OPERATIONS},
    instance::{AgreementId, MAX_WAITING},
    terms::*,
    Number,
};
use deferred_choice_interfaces::{
    choice::{MAX_EVENTS, MAX_NAME_BYTES},
    Balance, EventIndex,
};
use scale::{Decode, Encode};

pub type Result<T, E = AgreementError> = core::result::Result<T, E>;

/// Why the Agreement contract refused a call. A refused call changes nothing, and keeps no money.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, thiserror::Error)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum AgreementError {
    #[error("{0}")]
    BadTerms(TermsError),
    #[error("these are not the next parts of the terms with that hash")]
    WrongParts,
    #[error("one upload has at most {MAX_VARIABLES_PER_UPLOAD} variables")]
    TooManyVariablesToVet,
    #[error("the contract does not have all of these terms")]
    UnknownTerms,
    #[error("there is no such agreement")]
    UnknownAgreement,
    #[error("the terms have {expected} parties")]
    WrongPartyCount { expected: u8 },
    #[error("the terms have {expected} parameters")]
    WrongParameterCount { expected: u8 },
    #[error("party {party} makes no deposit, so it cannot be left open")]
    CannotBeOpen { party: PartyIndex },
    #[error("one account cannot play two parties")]
    SameAccountTwice,
    #[error("you have launched agreement {agreement} under that key")]
    AlreadyLaunched { agreement: AgreementId },
    #[error("the agreement uses no oracle, so it has no budget")]
    NoBudget,
    #[error("the account is no party to the agreement, and the message takes no open role")]
    NotAParty,
    #[error("the agreement has ended")]
    Ended,
    #[error("the agreement has not ended")]
    NotEnded,
    #[error("{0}")]
    DoesNotCount(Misfit),
    #[error("{MAX_WAITING} of your messages are waiting; advance the agreement to settle them")]
    NoRoom,
    #[error("an open role can be taken only in a state that the chain knows; advance the agreement first")]
    StateUnknown,
    #[error("a claim that must wait for an oracle has to bring at least {least}, so that it can be sent back")]
    ClaimTooSmall { least: Balance },
    #[error("there is nothing to withdraw")]
    NothingToWithdraw,
    #[error("a party has money to withdraw; send it that first")]
    StillOwes,
    #[error("a message of yours is still waiting")]
    StillWaiting,
    #[error("only the launcher can remove an agreement")]
    NotLauncher,
    #[error("the payout failed; it may be below the least balance of an account")]
    TransferFailed,
    #[error("the call to the Choice contract failed; send it again with more gas or deposit")]
    ChoiceFailed,
    #[error(
        "the address is no Choice contract with series, or the token has more than 18 decimals"
    )]
    BadSettings,
}

/// Why a message does not count in a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, thiserror::Error)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Misfit {
    #[error("the present state has no such message")]
    NoSuchMessage,
    #[error("that message is another party's to send")]
    WrongSender,
    #[error("the agreement is not in the state that the message is for")]
    WrongVisit,
    #[error("the message must bring {due} of the chain's smallest unit")]
    TooLittle { due: Balance },
    #[error("the message must bring a number")]
    NoNumber,
    #[error("the number must be at least {min}")]
    NumberTooSmall { min: Number },
    #[error("the number must be at most {max}")]
    NumberTooLarge { max: Number },
    #[error("an earlier message has taken its place")]
    Overtaken,
}

/// What is wrong with terms, and where.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct TermsError {
    pub part: Part,
    pub event: Option<EventIndex>,
    pub fault: Fault,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Part {
    Head,
    Variable(VariableIndex),
    State(StateIndex),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, thiserror::Error)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum Fault {
    #[error("terms are a head, then the variables and then the states that it counts")]
    PartOutOfOrder,
    #[error("encoded, a state or any other part has at most {MAX_PART_BYTES} bytes")]
    PartTooLarge,
    #[error("encoded, terms have at most {MAX_TERMS_BYTES} bytes")]
    TermsTooLarge,
    #[error("an agreement has 1 to {MAX_PARTIES} parties")]
    PartyCount,
    #[error("an agreement has 1 to {MAX_STATES} states")]
    StateCount,
    #[error("an agreement has at most {MAX_NAMES} parameters and written names")]
    TooManyNames,
    #[error("an agreement has at most {MAX_VARIABLES} variables")]
    TooManyVariables,
    #[error("a state has at most {MAX_EVENTS} events")]
    TooManyEvents,
    #[error("an event has at most {MAX_ACTIONS} actions")]
    TooManyActions,
    #[error("the actions of one event read at most {MAX_READ_VARIABLES} variables")]
    ReadsTooMany,
    #[error("each `max_visits` is at least 1, and together they are at most {MAX_VISITS}")]
    VisitCount,
    #[error("a name has 1 to {MAX_NAME_BYTES} bytes")]
    NameLength,
    #[error("two things of one kind have the same name")]
    RepeatedName,
    #[error("an agreement that uses an oracle needs a `timeout` above zero that ends before the year 10000")]
    NoTimeout,
    #[error("the state has no timer outside a group, so it could hold the money for ever")]
    NoTimer,
    #[error("it leads into a loop that no `max_visits` ends")]
    EndlessLoop,
    #[error("it names a state, party, variable or name that the terms do not have")]
    UnknownReference,
    #[error("a parameter cannot be written")]
    WritesParameter,
    #[error("an expression is malformed, or has more than {MAX_OPERATIONS} operations")]
    BadExpression,
    #[error("the expressions of one state have at most {MAX_STATE_OPERATIONS} operations in all")]
    TooManyOperations,
    #[error("a variable can stand only in a condition or an action")]
    MisplacedVariable,
    #[error("a condition compares its one bare variable with numbers")]
    BadCondition,
    #[error("a group needs 1 to all of its members, which are distinct events and no groups")]
    BadGroup,
    #[error("a group's member has no `then`, `goto`, `deposit` or `number`, and every other event has a `goto`")]
    BadMember,
    #[error("only an exact oracle can serve an agreement")]
    InexactOracle,
    #[error("the address is no oracle")]
    NotAnOracle,
    #[error("the oracle's architecture, clock or decimals are not those of the terms")]
    OracleDiffers,
    #[error("a history on the chain clock needs a `max_gap`, or a dead provider would look like a value that stands still")]
    NoMaxGap,
    #[error("the oracle is too old to keep time")]
    OracleTooOld,
}

impl core::fmt::Display for TermsError {
    fn fmt(&self, formatter: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
        match self.part {
            Part::Head => write!(formatter, "the head of the terms")?,
            Part::Variable(variable) => write!(formatter, "variable {variable}")?,
            Part::State(state) => write!(formatter, "state {state}")?,
        }
        self.event.map_or(Ok(()), |event| write!(formatter, ", event {event}"))?;
        write!(formatter, ": {}", self.fault)
    }
}

impl core::error::Error for TermsError {}

impl From<TermsError> for AgreementError {
    fn from(error: TermsError) -> Self {
        Self::BadTerms(error)
    }
}

impl From<Misfit> for AgreementError {
    fn from(misfit: Misfit) -> Self {
        Self::DoesNotCount(misfit)
    }
}
