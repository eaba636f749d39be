//! Summaries and pictures need to know what a run of an agreement did, and what it should have
//! done. A [`Run`] has both, in the timeline's own times.

use super::reference::Step;
use crate::{run::Transaction, summary::RefusedStep};
use deferred_choice_agreement::{
    instance::PaymentKind,
    terms::{Target, Terms, TransferKind},
};
use deferred_choice_interfaces::{Balance, oracle::Variant};

#[derive(Debug)]
pub struct Run {
    /// `None` if the variables are on different variants.
    pub(crate) oracle: Option<Variant>,
    pub(crate) token_decimals: u8,
    pub(crate) activated_at: u64,
    /// The steps that the contract took, up to the time of the timeline's last step.
    pub(crate) path: Vec<Step>,
    /// For each of those, when the chain learned of it.
    pub(crate) noticed_at: Vec<u64>,
    /// False if a timeout had a say in one of them.
    pub(crate) exact: bool,
    /// The reference model's path, for the messages of this run.
    pub(crate) expected: Vec<Step>,
    pub(crate) refusals: Vec<RefusedStep>,
    /// The sends that were accepted while the state was unknown, and then did not count.
    pub(crate) returned: Vec<(u64, String)>,
    pub(crate) transactions: Vec<Transaction>,
}

impl Run {
    /// Whether its path and payments are the model's. `None` if they are so far, but it is behind.
    pub(crate) fn is_correct(&self) -> Option<bool> {
        let is_behind = self.path.len() < self.expected.len();
        match self.expected.starts_with(&self.path) {
            true if is_behind => None,
            agrees => Some(agrees),
        }
    }
}

/// The money of one party at the end of a path.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Money {
    pub deposited: Balance,
    pub received: Balance,
    pub stake: Balance,
    /// What actions have paid or moved to it from the stakes of other parties.
    pub payout: Balance,
}

/// Where a path leads.
pub fn last_state(terms: &Terms, path: &[Step]) -> Target {
    path.last().map_or(Target::State(terms.head.start), |step| step.next)
}

/// Adds up the payments of a path, for each party.
pub fn money(terms: &Terms, path: &[Step]) -> Vec<Money> {
    let mut parties = vec![Money::default(); terms.head.parties.len()];
    for payment in path.iter().flat_map(|step| &step.payments) {
        let (from, to, amount) =
            (usize::from(payment.from), usize::from(payment.to), payment.amount);
        match payment.kind {
            PaymentKind::Deposit => {
                parties[from].deposited += amount;
                parties[to].stake += amount;
            }
            PaymentKind::Transfer(kind) => {
                parties[from].stake -= amount;
                parties[to].payout += if from == to { 0 } else { amount };
                match kind {
                    TransferKind::Pay => parties[to].received += amount,
                    TransferKind::Move => parties[to].stake += amount,
                }
            }
        }
    }
    if last_state(terms, path) == Target::End {
        parties.iter_mut().for_each(|party| party.received += std::mem::take(&mut party.stake));
    }
    parties
}
