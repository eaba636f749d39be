//! A contract sleeps between transactions, so its stored state lags behind the timers that have
//! fallen due. A [`Forecast`] takes those steps on a copy, by the contract's own rules, and so
//! shows the state that the next transaction will meet.

use crate::snapshot::{Inboxes, Snapshot};
use deferred_choice_agreement::{
    AgreementError, Entry, Host, Outline, Result, Transaction, Triggered,
    expression::VariableIndex,
    instance::{Instance, Message, Phase, Visit},
    messages::{AdvanceOption, Advanced, Change, SendOption, Sent},
    terms::{State, StateIndex, Variable},
};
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
    /// How far the first transaction gets.
    pub first_advance: Advanced,
}

/// What a message would bring about.
pub struct Rehearsed {
    pub forecast: Forecast,
    pub sent: Sent,
    /// What its sender would be sent at once.
    pub paid_out: Balance,
}

impl Forecast {
    /// The agreement as it is stored.
    pub fn stored(snapshot: &Snapshot) -> Self {
        let (instance, inboxes) = (snapshot.instance.clone(), snapshot.inboxes.clone());
        Self {
            instance,
            inboxes,
            steps_due: 0,
            restarts_series: false,
            first_advance: Advanced::CaughtUp,
        }
    }

    /// The agreement in a block at the time `now`.
    pub fn at(snapshot: &Snapshot, now: Timestamp) -> Result<Self> {
        // Only terms that pass the check are sure to come to rest.
        if Outline::of(&snapshot.terms).is_err() {
            return Ok(Self::stored(snapshot));
        }
        let (mut instance, mut host) = (snapshot.instance.clone(), Rehearsal::new(snapshot));
        let mut first_advance = Advanced::CaughtUp;
        while Transaction::new(&mut instance, &mut host, now)
            .advance(&[AdvanceOption::CallNoOracle])?
            == Advanced::More
        {
            first_advance = Advanced::More;
        }
        Ok(Self { first_advance, ..host.into_forecast(instance) })
    }

    /// What a message would bring about in a block at the time `now`, or why it would be refused.
    pub fn after_sending(
        snapshot: &Snapshot,
        now: Timestamp,
        brought: (AccountId, Balance),
        event: &str,
        options: &[SendOption],
    ) -> Result<Rehearsed> {
        Outline::of(&snapshot.terms)?;
        let (mut instance, mut host) = (snapshot.instance.clone(), Rehearsal::new(snapshot));
        let sent =
            Transaction::new(&mut instance, &mut host, now).send(brought, event.into(), options)?;
        Ok(Rehearsed { sent, paid_out: host.paid_out, forecast: host.into_forecast(instance) })
    }

    /// Whether a dry run at the time of `earlier` would meet another state than this.
    pub fn has_moved_since(&self, earlier: &Self) -> bool {
        (self.steps_due, self.instance.phase) != (earlier.steps_due, earlier.instance.phase)
    }

    /// The only visit in which a message of `sender` should count. `None` if an oracle may yet tell
    /// of a later state, in which it must be able to count too.
    pub fn certain_visit(&self, sender: AccountId) -> Option<Visit> {
        let is_claim = self.instance.party_of(sender).is_none();
        (self.instance.phase == Phase::Entered || is_claim).then(|| self.instance.visit())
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

/// A host that reads a snapshot, and changes nothing on the chain.
struct Rehearsal<'a> {
    snapshot: &'a Snapshot,
    inboxes: Inboxes,
    steps: u32,
    has_restarted: bool,
    paid_out: Balance,
}

impl<'a> Rehearsal<'a> {
    fn new(snapshot: &'a Snapshot) -> Self {
        Self {
            snapshot,
            inboxes: snapshot.inboxes.clone(),
            steps: 0,
            has_restarted: false,
            paid_out: 0,
        }
    }

    fn into_forecast(self, instance: Instance) -> Forecast {
        let Self { inboxes, steps, has_restarted, .. } = self;
        Forecast {
            instance,
            inboxes,
            steps_due: steps,
            restarts_series: has_restarted,
            first_advance: Advanced::CaughtUp,
        }
    }
}

impl Host for Rehearsal<'_> {
    fn state(&mut self, state: StateIndex) -> Result<State> {
        self.snapshot.state(state).cloned().ok_or(AgreementError::UnknownTerms)
    }

    fn variable(&mut self, variable: VariableIndex) -> Result<Variable> {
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
    fn series(&mut self) -> Result<Series> {
        self.snapshot.series.clone().ok_or(AgreementError::NoBudget)
    }

    fn restart(&mut self, _: Option<&Plan>, _: &[StartOption]) -> Result<()> {
        self.has_restarted = true;
        Ok(())
    }

    fn send(&mut self, _: EventIndex) -> Result<()> {
        Ok(())
    }

    fn trigger(&mut self) -> Result<Triggered> {
        Ok(Triggered::Needless)
    }

    fn want_evidence(&mut self, _: Timestamp) -> Result<()> {
        Ok(())
    }

    fn account(&self) -> AccountId {
        self.snapshot.contract
    }

    fn existential_deposit(&self) -> Balance {
        0
    }

    fn transfer(&mut self, _: AccountId, _: Balance) -> Result<()> {
        Ok(())
    }

    fn emit(&mut self, _: Option<AccountId>, change: Change) {
        if matches!(change, Change::Stepped(_)) {
            self.steps = self.steps.saturating_add(1);
        } else if let Change::PaidOut { amount } = change {
            self.paid_out = self.paid_out.saturating_add(amount);
        }
    }
}
