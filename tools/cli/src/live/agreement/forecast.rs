//! A contract sleeps between transactions, so its stored state lags behind the timers that have
//! fallen due. A [`Forecast`] takes those steps on a copy, by the contract's own rules, and so
//! shows the state that the next transaction will meet.

use super::snapshot::{Inboxes, Snapshot};
use anyhow::Result;
use deferred_choice_agreement::{
    AgreementError, Entry, Host, Outline, Transaction, Triggered,
    expression::VariableIndex,
    instance::{Instance, Message, Phase},
    messages::{AdvanceOption, Advanced, Change},
    terms::{State, StateIndex, Variable},
};
use deferred_choice_client::{Chain, Live, wall_time};
use deferred_choice_interfaces::{
    AccountId, Balance, EventIndex, Timestamp,
    race::Plan,
    series::{Series, StartOption},
};

/// An agreement after an `advance` that calls no oracle.
pub struct Forecast {
    pub instance: Instance,
    pub inboxes: Inboxes,
    /// How many steps that takes.
    pub steps_due: u32,
    /// Whether it starts a race or a reading, so that the snapshot's series no longer applies.
    pub restarts_series: bool,
}

impl Forecast {
    /// The agreement as it is stored.
    pub fn stored(snapshot: &Snapshot) -> Self {
        let (instance, inboxes) = (snapshot.instance.clone(), snapshot.inboxes.clone());
        Self { instance, inboxes, steps_due: 0, restarts_series: false }
    }

    /// By the computer's clock, which on an idle node is later than any block.
    pub fn now(snapshot: &Snapshot) -> Result<Self> {
        Self::at(snapshot, wall_time().max(snapshot.block.time))
    }

    /// As a dry run sees it.
    pub fn in_block(snapshot: &Snapshot) -> Result<Self> {
        Self::at(snapshot, snapshot.block.time)
    }

    fn at(snapshot: &Snapshot, now: Timestamp) -> Result<Self> {
        let Self { mut instance, inboxes, .. } = Self::stored(snapshot);
        // Only terms that pass the check are sure to come to rest.
        if Outline::of(&snapshot.terms).is_err() {
            return Ok(Self::stored(snapshot));
        }
        let mut host = Rehearsal { snapshot, inboxes, steps: 0, has_restarted: false };
        while Transaction::new(&mut instance, &mut host, now)
            .advance(&[AdvanceOption::CallNoOracle])?
            == Advanced::More
        {}
        let Rehearsal { inboxes, steps, has_restarted, .. } = host;
        Ok(Self { instance, inboxes, steps_due: steps, restarts_series: has_restarted })
    }

    /// Whether an `advance` has a step to take or money to give back, whatever the oracles say.
    pub fn is_ahead_of(&self, snapshot: &Snapshot) -> bool {
        self.steps_due > 0
            || self.restarts_series
            || self.instance.parties != snapshot.instance.parties
    }

    /// The visit that the agreement is in, or was in when an oracle last spoke.
    pub fn entry(&self, snapshot: &Snapshot) -> Option<Entry> {
        match self.instance.phase {
            Phase::Entered | Phase::Racing => {
                Entry::new(&self.instance, snapshot.state(self.instance.state)?.clone()).ok()
            }
            Phase::Reading(_) | Phase::Ended => None,
        }
    }

    /// The messages of a party that wait.
    pub fn inbox(&self, account: Option<AccountId>) -> &[Message] {
        account.and_then(|account| self.inboxes.get(&account)).map_or(&[], Vec::as_slice)
    }
}

/// What a dry run will meet, once the chain has a block after each timer that is due.
///
/// A dry run sees the last block's time, and would refuse a message for the state that such a timer
/// leads to. An empty transaction makes that block, also on an idle node.
pub fn reach_present(chain: &mut Live, snapshot: &mut Snapshot) -> Result<Forecast> {
    let in_block = Forecast::in_block(snapshot)?;
    let place = |it: &Forecast| (it.steps_due, it.instance.phase);
    if place(&Forecast::now(snapshot)?) == place(&in_block) {
        return Ok(in_block);
    }
    make_block(chain, snapshot)?;
    Forecast::in_block(snapshot)
}

/// Sends an empty transaction, and moves the snapshot on to its block.
pub fn make_block(chain: &mut Live, snapshot: &mut Snapshot) -> Result<()> {
    chain.advance_to(chain.time().saturating_add(1))?;
    snapshot.refresh(chain)
}

/// A host that reads a snapshot, and changes nothing on the chain.
struct Rehearsal<'a> {
    snapshot: &'a Snapshot,
    inboxes: Inboxes,
    steps: u32,
    has_restarted: bool,
}

type Hosted<T> = Result<T, AgreementError>;

impl Host for Rehearsal<'_> {
    fn state(&mut self, state: StateIndex) -> Hosted<State> {
        self.snapshot.state(state).cloned().ok_or(AgreementError::UnknownTerms)
    }

    fn variable(&mut self, variable: VariableIndex) -> Hosted<Variable> {
        let variable = self.snapshot.terms.variables.get(usize::from(variable));
        variable.cloned().ok_or(AgreementError::UnknownTerms)
    }

    fn load_inbox(&mut self, sender: AccountId) -> Vec<Message> {
        self.inboxes.get(&sender).cloned().unwrap_or_default()
    }

    fn store_inbox(&mut self, sender: AccountId, messages: &[Message]) {
        self.inboxes.insert(sender, messages.to_vec());
    }

    /// An `advance` that calls no oracle stops at a new race, so it never reads that one.
    fn series(&mut self) -> Hosted<Series> {
        self.snapshot.series.clone().ok_or(AgreementError::NoBudget)
    }

    fn restart(&mut self, _: Option<&Plan>, _: &[StartOption]) -> Hosted<()> {
        self.has_restarted = true;
        Ok(())
    }

    fn send(&mut self, _: EventIndex) -> Hosted<()> {
        Ok(())
    }

    fn trigger(&mut self) -> Hosted<Triggered> {
        Ok(Triggered::Needless)
    }

    fn want_evidence(&mut self, _: Timestamp) -> Hosted<()> {
        Ok(())
    }

    fn account(&self) -> AccountId {
        self.snapshot.contract
    }

    fn existential_deposit(&self) -> Balance {
        0
    }

    fn transfer(&mut self, _: AccountId, _: Balance) -> Hosted<()> {
        Ok(())
    }

    fn emit(&mut self, _: Option<AccountId>, change: Change) {
        if matches!(change, Change::Stepped(_)) {
            self.steps = self.steps.saturating_add(1);
        }
    }
}
