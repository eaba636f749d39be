//! Summaries and pictures need to know what a run did and what it cost. A [`Run`] records its
//! outcome, refused steps and transactions, in the scenario's own times.

use deferred_choice_client::Cost;
use deferred_choice_interfaces::{
    Timestamp,
    choice::{ChoiceError, Status},
    oracle::Variant,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Party {
    Consumer,
    Provider,
}

#[derive(Clone, Copy, Debug)]
pub struct Transaction {
    pub at: Timestamp,
    pub party: Party,
    pub cost: Cost,
}

/// A step that the contract refused.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refusal {
    pub at: Timestamp,
    pub step: String,
    pub error: ChoiceError,
}

#[derive(Clone, Debug)]
pub struct Run {
    /// `None` if the variables are on different variants.
    pub oracle: Option<Variant>,
    /// Of the first instance.
    pub status: Status,
    pub refusals: Vec<Refusal>,
    /// Every party's, from the first step on.
    pub transactions: Vec<Transaction>,
}

impl Run {
    pub fn cost(&self) -> Cost {
        self.transactions.iter().map(|transaction| transaction.cost).sum()
    }

    pub fn provider_transactions(&self) -> usize {
        self.transactions.iter().filter(|it| it.party == Party::Provider).count()
    }
}
