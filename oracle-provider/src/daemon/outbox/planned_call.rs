//! The result of a call must get back to whoever wanted it, even from a batch. A [`PlannedCall`]
//! carries its purpose with it, and a [`Batch`] works out how many calls fit one transaction.

use crate::{daemon::link::Link, engine::Submission};
use deferred_choice_agreement::instance::AgreementId;
use deferred_choice_client::{
    Failure, Margin, Request, Weight,
    node::{Batching, Transaction},
};
use deferred_choice_interfaces::{AccountId, choice::ChoiceId};
use std::time::Instant;

const MAX_CALLS: usize = 250;

/// A Choice contract, and the id of a choice in it.
pub type ChoiceKey = (AccountId, ChoiceId);

/// An Agreement contract, and the id of an agreement in it.
pub type AgreementKey = (AccountId, AgreementId);

#[derive(Clone)]
pub enum Purpose {
    Oracle { index: usize, submission: Submission, margin: Margin },
    Trigger(ChoiceKey),
    Advance(AgreementKey),
    Withdrawal { index: usize },
    Suspension { index: usize },
}

/// Who sends a transaction. Each party has a quarter of the slots that the other cannot take.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Party {
    Oracles,
    Keeper,
}

/// A call with its gas limit, and why we make it.
#[derive(Clone)]
pub struct PlannedCall {
    pub purpose: Purpose,
    pub request: Request,
}

pub enum CallResult {
    /// The call was in a final block, and failed there if this has a failure.
    Ran(Option<Failure>),
    /// A newer value took its place, or the other way round.
    Replaced,
    /// No block will have it.
    Lost(String),
}

pub type FinishedCall = (Purpose, CallResult);

/// Whether a party may have more calls for the transaction that it is filling.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Activity {
    Busy,
    Idle,
}

#[derive(Default)]
pub(super) struct Batch {
    pub calls: Vec<PlannedCall>,
    pub begun_at: Option<Instant>,
}

impl PlannedCall {
    pub(super) fn is_for(&self, oracle: usize) -> bool {
        matches!(
            self.purpose,
            Purpose::Oracle { index, .. } | Purpose::Suspension { index } if index == oracle
        )
    }

    /// Whether it publishes a value. Such a call is never batched, so that a newer value can take
    /// its place in the pool.
    pub(super) fn is_value(&self) -> bool {
        matches!(self.purpose, Purpose::Oracle { submission: Submission::Publish { .. }, .. })
    }
}

impl Batch {
    /// How many of the first calls fit one transaction.
    pub(super) fn fitting(&self, link: &Link) -> usize {
        let travels_alone = link.batching != Batching::Available
            || self.calls.first().is_some_and(PlannedCall::is_value);
        let mut room = Some(link.max_batch_gas()).filter(|_| !travels_alone);
        let fits = |planned: &&PlannedCall| {
            let gas = planned.request.gas_limit.unwrap_or(Weight::MAX);
            room = room.and_then(|room| room.checked_sub(&gas));
            room.is_some() && !planned.is_value()
        };
        self.calls.iter().take(MAX_CALLS).take_while(fits).count().max(1)
    }
}

pub(super) fn transaction(calls: &[PlannedCall]) -> Transaction {
    match calls {
        [] => Transaction::Nudge,
        _ => Transaction::Calls(calls.iter().map(|planned| planned.request.clone()).collect()),
    }
}

pub(super) fn mark_lost(
    calls: Vec<PlannedCall>,
    cause: &str,
) -> impl Iterator<Item = FinishedCall> {
    calls.into_iter().map(move |planned| (planned.purpose, CallResult::Lost(cause.to_owned())))
}
