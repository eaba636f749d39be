//! An agreement is spread over its instance, its terms, its inboxes and its series, and a block can
//! change any of them between two requests. A [`Snapshot`] has them all as one block left them.

use super::{
    soundness::{faults_of_contract, settings},
    target::Target,
};
use anyhow::{Context, Result};
use deferred_choice_agreement::{
    AgreementError, Outline,
    expression::PartyIndex,
    instance::{AgreementId, Instance, Message, Phase},
    messages::{self, Settings},
    terms::{self, Event, State, StateIndex, Terms},
};
use deferred_choice_client::{Live, agreements::Agreements, node::Block};
use deferred_choice_interfaces::{
    AccountId, Call, EventIndex,
    series::{self, Series},
};
use scale::Decode;
use std::collections::BTreeMap;

/// The waiting messages of each account that has any.
pub type Inboxes = BTreeMap<AccountId, Vec<Message>>;

pub struct Snapshot {
    pub id: AgreementId,
    pub contract: AccountId,
    pub settings: Settings,
    pub terms: Terms,
    pub block: Block,
    pub instance: Instance,
    pub inboxes: Inboxes,
    pub series: Option<Series>,
}

/// Whether an agreement in this phase has a race or a reading open in its series.
pub fn uses_series(phase: Phase) -> bool {
    matches!(phase, Phase::Racing | Phase::Reading(_))
}

fn read_at<T: Decode>(chain: &Live, block: Block, contract: AccountId, call: Call<T>) -> Result<T> {
    Ok(chain.with_node(async |node| node.read(contract, contract, call, Some(block.hash)).await)?)
}

fn best_block(chain: &Live) -> Result<Block> {
    Ok(chain.with_node(async |node| node.best_block().await)?)
}

/// `None` if the contract has no such agreement in that block.
fn instance(
    chain: &Live,
    block: Block,
    contract: AccountId,
    id: AgreementId,
) -> Result<Option<Instance>> {
    match read_at(chain, block, contract, messages::agreement(id))? {
        Err(AgreementError::UnknownAgreement) => Ok(None),
        instance => Ok(Some(instance?)),
    }
}

fn unknown(id: AgreementId) -> String {
    format!("the contract has no agreement {id}; it was never launched, or has been removed")
}

impl Snapshot {
    /// Reads the best block.
    pub fn read(chain: &mut Live, target: &Target) -> Result<Self> {
        Self::find(chain, target)?.with_context(|| unknown(target.id))
    }

    /// The same, or `None` if there is no such agreement.
    pub fn find(chain: &mut Live, target: &Target) -> Result<Option<Self>> {
        let (id, contract) = (target.id, target.contract.address);
        let (settings, block) = (settings(chain, contract)?, best_block(chain)?);
        let Some(instance) = instance(chain, block, contract, id)? else { return Ok(None) };
        let terms = Agreements { contract }.terms(chain, instance.terms)?;
        let (inboxes, series) = Default::default();
        let mut snapshot = Self { id, contract, settings, terms, block, instance, inboxes, series };
        snapshot.read_rest(chain)?;
        Ok(Some(snapshot))
    }

    /// Moves on to the best block.
    pub fn refresh(&mut self, chain: &Live) -> Result<()> {
        let id = self.id;
        self.move_to(chain, best_block(chain)?)?.map(drop).with_context(|| unknown(id))
    }

    /// Moves to another block, unless that lacks the agreement.
    pub fn move_to(&mut self, chain: &Live, block: Block) -> Result<Option<&Self>> {
        let Some(instance) = instance(chain, block, self.contract, self.id)? else {
            return Ok(None);
        };
        (self.block, self.instance) = (block, instance);
        self.read_rest(chain)?;
        Ok(Some(self))
    }

    fn read_rest(&mut self, chain: &Live) -> Result<()> {
        self.inboxes.clear();
        let senders = self.instance.parties.iter().filter(|party| party.waiting > 0);
        for sender in senders.filter_map(|party| party.holder.account()) {
            let call = messages::waiting(self.id, sender);
            self.inboxes.insert(sender, read_at(chain, self.block, self.contract, call)?);
        }
        self.series = None;
        if let Some(id) = self.instance.series {
            let series = read_at(chain, self.block, self.settings.choice, series::series(id))?;
            self.series = Some(series?);
        }
        Ok(())
    }

    pub fn agreements(&self) -> Agreements {
        Agreements { contract: self.contract }
    }

    /// What is wrong with its contracts and its terms.
    pub fn faults(&self, chain: &mut Live) -> Result<Vec<String>> {
        let mut faults = faults_of_contract(chain, self.contract, self.settings)?;
        if let Err(error) = Outline::of(&self.terms) {
            faults.push(format!("its terms are not valid, at {error}"));
        }
        Ok(faults)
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
