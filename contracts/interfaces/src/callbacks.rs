//! The messages that a contract implements to be called back.
//!
//! Anyone can call them, so check the caller first. A callback runs within
//! limits on gas and deposit, and may call the contract that called it.

use crate::{
    choice::{ChoiceId, Status},
    oracle::{QueryId, MAX_BATCH_QUERIES},
    Call, Report,
};
use alloc::vec::Vec;
use scale::{Decode, Encode};

/// One of the queries that a report answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Recipient {
    pub query: QueryId,
    /// The consumer's own correlation id, as given with the question.
    pub tag: u64,
    /// The query is closed with this report.
    pub last: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Encode, Decode)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub struct Delivery {
    pub report: Report,
    pub recipients: Vec<Recipient>,
}

/// Why a contract refused a callback.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Encode, Decode, thiserror::Error)]
#[cfg_attr(feature = "std", derive(scale_info::TypeInfo))]
pub enum CallbackError {
    #[error("the contract expects no such callback from this caller")]
    Unexpected,
    #[error("a callback serves at most {MAX_BATCH_QUERIES} queries")]
    BatchTooLarge,
}

/// A consumer of an asynchronous oracle.
#[cfg(feature = "ink")]
#[ink::trait_definition]
pub trait OracleConsumer {
    /// Takes reports, and returns the queries that it wants to hear no more of.
    #[ink(message)]
    fn on_reports(&mut self, deliveries: Vec<Delivery>) -> Result<Vec<QueryId>, CallbackError>;
}

/// A consumer that calls other contracts from its callback, and can do without.
///
/// Any of those can fail the provider's whole transaction. The provider then calls this instead,
/// and only if that fails too does it close the query with no callback.
#[cfg(feature = "ink")]
#[ink::trait_definition]
pub trait ConfinedConsumer {
    /// As `on_reports`, but calls no other contract.
    #[ink(message)]
    fn on_reports_alone(
        &mut self,
        deliveries: Vec<Delivery>,
    ) -> Result<Vec<QueryId>, CallbackError>;
}

/// A contract that is told how a choice ended.
#[cfg(feature = "ink")]
#[ink::trait_definition]
pub trait ChoiceListener {
    /// Anyone can name any listener, so check `choice` as well as the caller.
    #[ink(message)]
    fn on_finished(&mut self, choice: ChoiceId, status: Status) -> Result<(), CallbackError>;
}

/// The call to `OracleConsumer::on_reports`.
pub fn on_reports(deliveries: &[Delivery]) -> Call<Result<Vec<QueryId>, CallbackError>> {
    Call::new(0xa9407a19, deliveries)
}

/// The call to `ConfinedConsumer::on_reports_alone`.
pub fn on_reports_alone(deliveries: &[Delivery]) -> Call<Result<Vec<QueryId>, CallbackError>> {
    Call::new(0x2c7b2a3c, deliveries)
}

/// The call to `ChoiceListener::on_finished`.
pub fn on_finished(choice: ChoiceId, status: Status) -> Call<Result<(), CallbackError>> {
    Call::new(0x80f65c26, (choice, status))
}
