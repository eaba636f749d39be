//! A reverted call tells its sender only what it returns, so each refusal has an error of its own.

use super::{MAX_BATCH_QUERIES, MAX_BATCH_SAMPLES, MAX_DECIMALS, MAX_PROVIDERS};
use crate::{Balance, ConditionError, ReportError, Timestamp};
use scale::{Decode, Encode};

pub type Result<T> = core::result::Result<T, OracleError>;

/// Why an oracle refused a call. A refused call changes nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, thiserror::Error)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum OracleError {
    #[error("only the oracle's owner may do this")]
    NotOwner,
    #[error("the oracle was not offered to this account")]
    NotProposedOwner,
    #[error("only the oracle's providers may do this")]
    NotProvider,
    #[error("the caller is not on the oracle's list of consumers")]
    NotConsumer,
    #[error("only the account that asked may change a query")]
    NotAsker,
    #[error("an oracle has at most {MAX_PROVIDERS} providers")]
    TooManyProviders,
    #[error("an oracle has at most {MAX_DECIMALS} decimals")]
    TooManyDecimals,
    #[error("the oracle is not of that architecture")]
    WrongArchitecture,
    #[error("the oracle runs on the other clock")]
    WrongClock,
    #[error("{0}")]
    BadCondition(ConditionError),
    #[error("{0}")]
    BadReport(ReportError),
    #[error("a question's span must be in order and end no later than now")]
    BadSpan,
    #[error("the expiry, the reports per fee, the callback deposit and the greatest age must be above zero")]
    BadTerms,
    #[error("this block already has a value, and it is final")]
    AlreadyPublished,
    #[error("the oracle has no value yet, or only one past its greatest age")]
    Empty,
    #[error("the history starts later, at {starts_at} ms")]
    BeforeStart { starts_at: Timestamp },
    #[error("the history before {known_from} ms was pruned")]
    Pruned { known_from: Timestamp },
    #[error("the history is recorded only through {watermark} ms")]
    NotYetRecorded { watermark: Timestamp },
    #[error("the fee is exactly {price}")]
    WrongFee { price: Balance },
    #[error("there is no such open query")]
    UnknownQuery,
    #[error("the query has had a report or still has time")]
    NotExpired,
    #[error("a batch has at most {MAX_BATCH_QUERIES} queries and {MAX_BATCH_SAMPLES} samples")]
    BatchTooLarge,
    #[error("there is nothing to withdraw")]
    NothingToWithdraw,
    #[error("the payout failed; it may be below the least balance of an account")]
    TransferFailed,
    #[error("the transaction has too little gas, deposit or call depth; send it again with more")]
    Underfunded,
    #[error("only the contract itself may call this")]
    NotSelf,
}

impl From<ConditionError> for OracleError {
    fn from(error: ConditionError) -> Self {
        Self::BadCondition(error)
    }
}

impl From<ReportError> for OracleError {
    fn from(error: ReportError) -> Self {
        Self::BadReport(error)
    }
}
