//! An agreement is spread over its instance, its terms, its inboxes and its series. A [`Snapshot`]
//! has them all, as one block left them if its reader keeps to one.

use deferred_choice_agreement::{
    AgreementError,
    expression::{Expression, Operation, PartyIndex},
    instance::{AgreementId, Instance, Message, Phase},
    messages::{self, Settings},
    terms::{self, Event, State, StateIndex, Terms},
};
use deferred_choice_client::{Error, Reader, Result, agreements::Agreements};
use deferred_choice_interfaces::{
    AccountId, EventIndex,
    series::{self, Series},
};
use std::collections::BTreeMap;

/// The waiting messages of each account that has any.
pub type Inboxes = BTreeMap<AccountId, Vec<Message>>;

pub struct Snapshot {
    pub id: AgreementId,
    pub contract: AccountId,
    pub settings: Settings,
    pub terms: Terms,
    pub instance: Instance,
    pub inboxes: Inboxes,
    pub series: Option<Series>,
}

/// Whether an agreement in this phase has a race or a reading open in its series.
pub fn uses_series(phase: Phase) -> bool {
    matches!(phase, Phase::Racing | Phase::Reading(_))
}

/// `None` if the contract has no such agreement.
pub fn instance(
    chain: &mut impl Reader,
    contract: AccountId,
    id: AgreementId,
) -> Result<Option<Instance>> {
    match chain.get(contract, messages::agreement(id))? {
        Err(AgreementError::UnknownAgreement) => Ok(None),
        instance => Ok(Some(instance?)),
    }
}

impl Snapshot {
    /// Reads the rest of the agreement that has this instance.
    pub fn read(
        chain: &mut impl Reader,
        (contract, settings): (AccountId, Settings),
        id: AgreementId,
        instance: Instance,
    ) -> Result<Self> {
        let terms = Agreements { contract }.terms(chain, instance.terms)?;
        let (inboxes, series) = Default::default();
        let mut snapshot = Self { id, contract, settings, terms, instance, inboxes, series };
        snapshot.read_rest(chain)?;
        Ok(snapshot)
    }

    /// Moves to the block that `chain` reads, unless that lacks the agreement.
    pub fn move_to(&mut self, chain: &mut impl Reader) -> Result<Option<&Self>> {
        let Some(instance) = instance(chain, self.contract, self.id)? else { return Ok(None) };
        self.instance = instance;
        self.read_rest(chain)?;
        Ok(Some(self))
    }

    fn read_rest(&mut self, chain: &mut impl Reader) -> Result<()> {
        self.inboxes.clear();
        let senders = self.instance.parties.iter().filter(|party| party.waiting > 0);
        for sender in senders.filter_map(|party| party.holder.account()) {
            let call = messages::waiting(self.id, sender);
            self.inboxes.insert(sender, chain.get(self.contract, call)?);
        }
        self.series = None;
        if let Some(id) = self.instance.series {
            let series = chain.get(self.settings.choice, series::series(id))?;
            self.series = Some(series.map_err(Error::Series)?);
        }
        Ok(())
    }

    pub fn agreements(&self) -> Agreements {
        Agreements { contract: self.contract }
    }

    /// Whether an expression without variables has the same value whenever it is worked out.
    pub fn is_fixed(&self, expression: &Expression) -> bool {
        expression.0.iter().all(|operation| match *operation {
            Operation::Name(name) => usize::from(name) < self.terms.head.parameters.len(),
            other => !matches!(other, Operation::Stake(_) | Operation::Now),
        })
    }

    pub fn state(&self, state: StateIndex) -> Option<&State> {
        self.terms.states.get(usize::from(state))
    }

    pub fn event(&self, state: StateIndex, event: EventIndex) -> Option<&Event> {
        self.state(state)?.events.get(usize::from(event))
    }

    // A contract with other code can name what its terms lack, and then these give its number.

    pub fn party_name(&self, party: PartyIndex) -> String {
        let name = self.terms.head.parties.get(usize::from(party));
        name.cloned().unwrap_or_else(|| party.to_string())
    }

    pub fn state_name(&self, state: StateIndex) -> String {
        self.state(state).map_or_else(|| state.to_string(), |it| it.name.clone())
    }

    pub fn event_name(&self, state: StateIndex, event: EventIndex) -> String {
        self.event(state, event).map_or_else(|| event.to_string(), |it| it.name.clone())
    }

    pub fn target_name(&self, target: terms::Target) -> String {
        match target {
            terms::Target::State(state) => self.state_name(state),
            terms::Target::End => "end".to_owned(),
        }
    }
}
