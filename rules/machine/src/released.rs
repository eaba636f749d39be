//! Programs were written against these names, so they stay. Each converts its `Race` to the model
//! and back. No contract links them, and new code has no use for them.

use crate::{
    batch, Caller, Event, Finished, OracleCall, RaceState, Reply, ReportBatch, Storage, Transfer,
    Transition, Work,
};
use alloc::{collections::BTreeMap, string::String, vec::Vec};
use deferred_choice_interfaces::{
    callbacks::{CallbackError, Delivery},
    choice::{self, ChoiceId, ChoiceState, Definition},
    oracle::QueryId,
    race::{self, Plan, Race, Reach, Step},
    AccountId, Balance, Timestamp,
};

/// As [`RaceState::create`].
pub fn create(definition: Definition, creator: Caller) -> choice::Result<(Race, Vec<String>)> {
    Ok(create_race(definition.into(), creator)?)
}

/// As [`RaceState::create`].
pub fn create_race(plan: Plan, creator: Caller) -> race::Result<(Race, Vec<String>)> {
    RaceState::create(plan, &[], creator).map(|(race, names)| (Race::from(&race), names))
}

/// Adds to the budget.
pub fn fund(state: &mut ChoiceState, amount: Balance) -> Option<Event> {
    state.course.budget = state.course.budget.saturating_add(amount);
    (amount > 0).then_some(Event::ToppedUp { amount })
}

/// As [`Finished`].
pub struct Outcome {
    pub choice: ChoiceId,
    pub race: Race,
    pub storage: Storage,
    pub tell: Option<AccountId>,
}

/// As [`Transition`].
pub struct Wake {
    transition: Transition,
    reports: u8,
    /// `has_reserve` and `filler`, which belong to the driver and pass through unchanged.
    drivers_fields: (bool, Vec<u8>),
}

impl Wake {
    pub fn by_step(
        choice: ChoiceId,
        race: Race,
        now: Timestamp,
        caller: Caller,
        step: Step,
        reach: Reach,
    ) -> race::Result<Self> {
        let transition = Transition::by_step(choice, (&race).into(), now, caller, step, reach)?;
        Ok(Self { transition, reports: 0, drivers_fields: (race.has_reserve, race.filler) })
    }

    pub fn choice(&self) -> ChoiceId {
        self.transition.choice()
    }

    pub fn reports(&self) -> u8 {
        self.reports
    }

    pub fn next_call(&mut self, work: Work) -> Option<OracleCall> {
        self.transition.next_call(work)
    }

    pub fn take_reply(&mut self, reply: Reply, transfer: Transfer) {
        self.transition.take_reply(reply, transfer)
    }

    pub fn take_events(&mut self) -> Vec<Event> {
        self.transition.take_events()
    }

    pub fn spare_listener(&mut self) {
        self.transition.skip_listener()
    }

    pub fn finish(self) -> Outcome {
        let Finished { choice, race, storage, listener: tell } = self.transition.finish();
        let mut race = Race::from(&race);
        (race.has_reserve, race.filler) = self.drivers_fields;
        Outcome { choice, race, storage, tell }
    }
}

/// As [`ReportBatch`].
pub struct Parcel<'a> {
    deliveries: &'a [Delivery],
    pub wakes: Vec<Wake>,
}

impl<'a> Parcel<'a> {
    pub fn open(
        oracle: AccountId,
        deliveries: &'a [Delivery],
        now: Timestamp,
        reach: Reach,
        load: &dyn Fn(ChoiceId) -> Option<Race>,
    ) -> Result<Self, CallbackError> {
        let mut loaded = BTreeMap::new();
        let batch = ReportBatch::open(oracle, deliveries, now, reach, &mut |choice| {
            let race = load(choice)?;
            loaded.insert(choice, (race.has_reserve, race.filler.clone()));
            Some((&race).into())
        })?;
        let wakes = batch.transitions.into_iter().map(|(transition, reports)| {
            let drivers_fields = loaded.remove(&transition.choice()).unwrap_or_default();
            Wake { transition, reports, drivers_fields }
        });
        Ok(Self { deliveries, wakes: wakes.collect() })
    }

    pub fn unwanted(&self) -> Vec<QueryId> {
        batch::unwanted(self.deliveries, self.wakes.iter().map(|wake| &wake.transition))
    }
}
