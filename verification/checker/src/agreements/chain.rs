//! The core reaches storage, its series and the accounts through a `Host`. This is one without
//! Wasm: it does what the two contracts do, on values that the search can clone.

use super::{oracle::Oracle, scope::Setup};
use crate::dice::Dice;
use deferred_choice_agreement::{
    AgreementError::{ChoiceFailed, TransferFailed},
    Host, Result, Triggered,
    expression::VariableIndex,
    instance::{Message, Step},
    messages::Change,
    terms::{State, StateIndex, Variable},
};
use deferred_choice_interfaces::{
    AccountId, Balance, EventIndex, Timestamp,
    choice::ChoiceError,
    oracle::QueryId,
    race::{self, Plan, RaceError, Reach},
    series::{Series, StartOption},
};
use deferred_choice_machine::{
    Caller, RaceState, ReportBatch, Storage, Transfer, Transition, Work,
};
use std::{collections::BTreeMap, rc::Rc};

const CONTRACT: Caller = Caller { account: AccountId([7; 32]), value: 0 };

/// All that is on the chain beside the instance.
#[derive(Clone, Debug)]
pub struct Chain {
    pub now: Timestamp,
    /// Most moves leave it as it is.
    pub series: Rc<RaceState>,
    pub races: u64,
    pub oracle: Oracle,
    pub inboxes: BTreeMap<AccountId, Vec<Message>>,
    /// For each account, what it has sent to the contract less what it has had from it.
    pub paid_in: BTreeMap<AccountId, i128>,
    pub steps: Rc<Vec<Step>>,
}

impl Chain {
    pub fn new(now: Timestamp) -> Self {
        let (oracle, inboxes, paid_in, steps) = Default::default();
        let series = Rc::new(RaceState::create_series(CONTRACT));
        Self { now, series, races: 0, oracle, inboxes, paid_in, steps }
    }

    fn drive(&mut self, transition: &mut Transition, dice: &mut Dice) {
        while let Some(call) = transition.next_call(Work::Allowed) {
            let reply = self.oracle.reply(call.request, (self.now, self.races), dice);
            transition.take_reply(reply, Transfer::None);
        }
    }

    fn store(&mut self, transition: Transition) {
        let finished = transition.finish();
        if finished.storage == Storage::Changed {
            self.series = Rc::new(finished.race);
        }
    }

    fn act(&mut self, step: race::Step, reach: Reach, dice: &mut Dice) -> race::Result<()> {
        let race = (*self.series).clone();
        let mut transition = Transition::by_step(0, race, self.now, CONTRACT, step, reach)?;
        self.drive(&mut transition, dice);
        self.store(transition);
        Ok(())
    }

    /// Triggers the series. Without fees, a stranger's trigger is the same as the contract's.
    pub fn trigger(&mut self, dice: &mut Dice) -> race::Result<()> {
        self.act(race::Step::Trigger { prefer: None }, Reach::Everyone, dice)
    }

    /// Has the oracle at `address` report on a query. `None` if it has nothing to say.
    pub fn answer(&mut self, address: AccountId, query: QueryId, dice: &mut Dice) -> Option<()> {
        let deliveries = [self.oracle.serve(query, self.now, dice)?];
        let load = &mut |_| Some((*self.series).clone());
        let Ok(mut batch) =
            ReportBatch::open(address, &deliveries, self.now, Reach::Everyone, load)
        else {
            // The race that asked has been replaced, and an oracle closes what a consumer refuses.
            self.oracle.close(query);
            return Some(());
        };
        batch.transitions.iter_mut().for_each(|(transition, _)| self.drive(transition, dice));
        batch.unwanted().into_iter().for_each(|id| self.oracle.close(id));
        batch.transitions.into_iter().for_each(|(transition, _)| self.store(transition));
        Some(())
    }
}

/// The chain during one transaction, with the dice that pick what its oracle says.
pub struct NativeHost<'a> {
    pub setup: &'a Setup,
    pub chain: &'a mut Chain,
    pub dice: &'a mut Dice,
}

impl Host for NativeHost<'_> {
    fn state(&mut self, state: StateIndex) -> Result<State> {
        Ok(self.setup.terms.states[usize::from(state)].clone())
    }

    fn variable(&mut self, variable: VariableIndex) -> Result<Variable> {
        Ok(self.setup.terms.variables[usize::from(variable)].clone())
    }

    fn load_inbox(&mut self, sender: AccountId) -> Vec<Message> {
        self.chain.inboxes.get(&sender).cloned().unwrap_or_default()
    }

    fn store_inbox(&mut self, sender: AccountId, messages: &[Message]) {
        self.chain.inboxes.insert(sender, messages.to_vec());
        self.chain.inboxes.retain(|_, inbox| !inbox.is_empty());
    }

    fn series(&mut self) -> Result<Series> {
        self.chain.series.series(self.chain.now).map_err(|_| ChoiceFailed)
    }

    fn restart(&mut self, plan: Option<&Plan>, options: &[StartOption]) -> Result<()> {
        let Chain { now, series, races, .. } = self.chain;
        *races += 1;
        let restarted =
            Rc::make_mut(series).restart(CONTRACT.account, plan.cloned(), options, *now);
        restarted.map(drop).map_err(|_| ChoiceFailed)
    }

    fn send(&mut self, event: EventIndex) -> Result<()> {
        let sent = self.chain.act(race::Step::Send { event }, Reach::Nobody, self.dice);
        sent.map_err(|_| ChoiceFailed)
    }

    fn trigger(&mut self) -> Result<Triggered> {
        match self.chain.trigger(self.dice) {
            Ok(()) => Ok(Triggered::Done),
            Err(RaceError::Choice(ChoiceError::Finished)) => Ok(Triggered::Needless),
            Err(_) => Err(ChoiceFailed),
        }
    }

    fn want_evidence(&mut self, through: Timestamp) -> Result<()> {
        let Chain { now, series, .. } = self.chain;
        Rc::make_mut(series)
            .want_evidence(CONTRACT.account, through, *now)
            .map_err(|_| ChoiceFailed)
    }

    fn account(&self) -> AccountId {
        CONTRACT.account
    }

    fn existential_deposit(&self) -> Balance {
        1
    }

    fn transfer(&mut self, to: AccountId, amount: Balance) -> Result<()> {
        *self.chain.paid_in.entry(to).or_default() -= amount as i128;
        (self.chain.paid_in.values().sum::<i128>() >= 0).then_some(()).ok_or(TransferFailed)
    }

    fn emit(&mut self, _: Option<AccountId>, change: Change) {
        if let Change::Stepped(step) = change {
            Rc::make_mut(&mut self.chain.steps).push(step);
        }
    }
}
