//! The search must be able to go back to any state. So all of one is a value that can be cloned:
//! the choice, its oracles' books, and what has really happened.

use crate::{
    books::Books,
    facts::Facts,
    setup::{FIRST, Setup},
};
use anyhow::Result;
use deferred_choice_interfaces::{
    AccountId, Balance, Timestamp,
    race::{Race, Step},
};
use deferred_choice_machine::{Caller, RaceState};
use std::rc::Rc;

pub const CREATOR: Caller = Caller { account: AccountId([1; 32]), value: 0 };
pub const STRANGER: Caller = Caller { account: AccountId([2; 32]), value: 0 };
pub const TRIGGER: Step = Step::Trigger { prefer: None };

#[derive(Clone, Debug)]
pub struct World {
    pub now: Timestamp,
    /// What the contract stores, and what it shows of that. Most moves change neither.
    pub stored: Rc<RaceState>,
    pub race: Rc<Race>,
    pub books: Books,
    pub facts: Facts,
    /// What the choice was given, less what providers have earned.
    pub paid_in: Balance,
    /// What a stranger has left to bring along.
    pub spare: Balance,
}

impl World {
    pub fn new(setup: &Setup) -> Result<Self> {
        let creator = Caller { value: setup.budget, ..CREATOR };
        let (stored, _) = RaceState::create(setup.plan(), &[], creator)?;
        let (race, stored) = (Rc::new(Race::from(&stored)), Rc::new(stored));
        let (books, facts) = (Books::default(), Facts::new(setup));
        Ok(Self {
            now: FIRST,
            stored,
            race,
            books,
            facts,
            paid_in: setup.budget,
            spare: setup.price,
        })
    }
}
