//! Callers must tell a contract's refusal from a failed call and from a broken connection, because
//! each needs another response. [`Error`] has variants for each, and [`Failure`] says why the chain
//! did not carry out a call.

use deferred_choice_agreement::AgreementError;
use deferred_choice_interfaces::{
    choice::ChoiceError,
    oracle::OracleError,
    race::{CreationError, RaceError},
    series::SeriesError,
};
use std::time::Duration;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("the Choice contract refused: {0}")]
    Choice(ChoiceError),
    #[error("the Choice contract refused: {0}")]
    Race(RaceError),
    #[error("the Choice contract is too old for groups and conditions in time; deploy a new one")]
    ChoiceTooOld,
    #[error("the Choice contract refused: {0}")]
    Creation(CreationError),
    #[error("the Choice contract is too old for a race without preferences; deploy a new one")]
    ChoiceTakesNoSettings,
    #[error("the oracle refused: {0}")]
    Oracle(OracleError),
    #[error(transparent)]
    Failed(#[from] Failure),
    #[error("the contract's reply is not what was expected; is the address of the right contract?")]
    UnexpectedReply,
    #[error("`{0}` is not an address")]
    BadAddress(String),
    #[error("the key is not a secret URI, such as //Alice, a seed phrase or a 0x seed")]
    BadKey,
    #[error("the key file {0}")]
    BadKeyFile(&'static str),
    #[error("{0}")]
    BadAmount(String),
    #[error("there is no key for {0}")]
    NoKey(String),
    #[error("not a contract bundle: {0}")]
    BadBundle(String),
    #[error("the node did not answer within {0:?}")]
    Timeout(Duration),
    /// The transaction pool turned a transaction down.
    #[error("the node rejected the transaction: {0}")]
    Rejected(String),
    #[error("the node failed: {0}")]
    Node(String),
    #[error("the Agreement contract refused: {0}")]
    Agreement(AgreementError),
    #[error("the Choice contract refused: {0}")]
    Series(SeriesError),
}

/// Why the chain did not carry out a call.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Failure {
    #[error("the call ran out of gas")]
    OutOfGas,
    #[error("there is no contract at that address")]
    NoContract,
    #[error("the account cannot pay the call's storage deposit or transfer")]
    NoFunds,
    /// A transaction's error is lost; only a dry run shows it.
    #[error("the contract refused the transaction")]
    Reverted,
    #[error("the call failed with {0}")]
    Other(String),
}

impl Failure {
    /// The failure for a pallet's error, by the name in its metadata.
    pub fn named(name: &str) -> Self {
        match name {
            "OutOfGas" => Self::OutOfGas,
            "ContractNotFound" => Self::NoContract,
            "StorageDepositNotEnoughFunds" | "StorageDepositLimitExhausted" | "TransferFailed" => {
                Self::NoFunds
            }
            "ContractReverted" => Self::Reverted,
            other => Self::Other(other.to_owned()),
        }
    }
}

impl From<ChoiceError> for Error {
    fn from(error: ChoiceError) -> Self {
        Self::Choice(error)
    }
}

impl From<RaceError> for Error {
    fn from(error: RaceError) -> Self {
        match error {
            RaceError::Choice(error) => Self::Choice(error),
            other => Self::Race(other),
        }
    }
}

impl Error {
    /// Whether the connection failed, so that the call says nothing of the contract.
    pub fn is_of_connection(&self) -> bool {
        matches!(self, Self::Node(_) | Self::Timeout(_))
    }
}

impl From<CreationError> for Error {
    fn from(error: CreationError) -> Self {
        if let CreationError::Race(error) = error { error.into() } else { Self::Creation(error) }
    }
}

impl From<OracleError> for Error {
    fn from(error: OracleError) -> Self {
        Self::Oracle(error)
    }
}

impl From<AgreementError> for Error {
    fn from(error: AgreementError) -> Self {
        Self::Agreement(error)
    }
}
