//! A host for the core whose oracles report what they like, and as late as the Choice lets them.

use super::random::Dice;
use crate::WAITS_PER_RACE;
use deferred_choice_agreement::{
    Host, Result, Triggered,
    instance::{Message, Step},
    messages::Change,
    terms::{State, Terms, Variable},
};
use deferred_choice_interfaces::{
    AccountId, Balance, EventIndex, Evidence, Timestamp, Value,
    choice::{Decision, Fallback, Progress, Status},
    race::{Cause, Plan},
    series::{Series, SeriesEvent, StartOption},
};
use std::collections::BTreeMap;

pub struct Adversary<'a> {
    terms: &'a Terms,
    pub dice: Dice,
    pub now: Timestamp,
    pub steps: Vec<Step>,
    /// The longest time by which a race or a reading ended after its start.
    pub greatest_lag_ms: u64,
    inboxes: BTreeMap<AccountId, Vec<Message>>,
    race: Option<Race>,
}

/// An event's time, whether it loses a tie with a message, and its place in the order for ties.
type Candidate = (Timestamp, bool, usize, EventIndex);

struct Race {
    start: Timestamp,
    opened_at: Timestamp,
    /// The timers and messages, which the Choice knows of at once.
    known: Vec<Candidate>,
    condition: Option<Candidate>,
    /// Whether the oracle says nothing until one of the others leads.
    is_silent: bool,
    delay_ms: u64,
    aborts: bool,
    values: Vec<Option<Value>>,
}

impl Race {
    fn winner(&self) -> Candidate {
        self.known.iter().copied().chain(self.condition).min().unwrap()
    }

    fn ends_at(&self) -> Timestamp {
        let leader = if self.is_silent { *self.known.iter().min().unwrap() } else { self.winner() };
        self.opened_at.max(leader.0 + 1) + self.delay_ms
    }

    fn send(&mut self, event: EventIndex, at: Timestamp) {
        self.known.push((at, false, self.known.len(), event));
    }
}

impl<'a> Adversary<'a> {
    pub fn new(terms: &'a Terms, dice: Dice, now: Timestamp) -> Self {
        let (steps, inboxes) = (Vec::new(), BTreeMap::new());
        Self { terms, dice, now, steps, greatest_lag_ms: 0, inboxes, race: None }
    }

    /// When the present race or reading ends.
    pub fn race_ends_at(&self) -> Timestamp {
        self.race.as_ref().unwrap().ends_at()
    }

    fn open(&mut self, plan: &Plan, start: Timestamp) -> Race {
        let (dice, timeout) = (&mut self.dice, plan.timeout.unwrap());
        let (mut known, mut conditions, mut is_reading) = (Vec::new(), Vec::new(), false);
        for (event, planned) in (0..).zip(&plan.events) {
            match planned.cause {
                Cause::TimerAt(at) => known.push((at, true, event.into(), event)),
                Cause::TimerAfter(_) => {
                    is_reading = true;
                    known.push((start, true, event.into(), event));
                }
                Cause::Condition { .. } => conditions.push(event),
                _ => {}
            }
        }
        let (event, at) =
            (dice.pick(&conditions), dice.between(start, known.iter().min().unwrap().0));
        let aborts = timeout.then == Fallback::Abort && dice.one_in(5);
        let values = [-5, 0, 1, 2, 7, 11, 10i128.pow(19), Value::MAX];
        let value = |_| (!aborts || dice.one_in(2)).then(|| dice.pick(&values));
        Race {
            values: plan.events.iter().map(value).collect(),
            start,
            opened_at: self.now,
            known,
            condition: (!is_reading && dice.one_in(2)).then_some((at, true, event.into(), event)),
            is_silent: dice.one_in(2),
            // The keeper may take the last wait to come.
            delay_ms: dice.between(0, (WAITS_PER_RACE - 1) * timeout.wait_ms),
            aborts,
        }
    }
}

impl Host for Adversary<'_> {
    fn state(&mut self, state: u8) -> Result<State> {
        Ok(self.terms.states[usize::from(state)].clone())
    }

    fn variable(&mut self, variable: u8) -> Result<Variable> {
        Ok(self.terms.variables[usize::from(variable)].clone())
    }

    fn load_inbox(&mut self, sender: AccountId) -> Vec<Message> {
        self.inboxes.get(&sender).cloned().unwrap_or_default()
    }

    fn store_inbox(&mut self, sender: AccountId, messages: &[Message]) {
        self.inboxes.insert(sender, messages.to_vec());
    }

    fn series(&mut self) -> Result<Series> {
        let race = self.race.as_ref().unwrap();
        let ((occurred_at, _, _, winner), is_over) = (race.winner(), race.ends_at() <= self.now);
        let decision = Decision { winner, occurred_at, decided_at: self.now, exact: true };
        let status = match (is_over, race.aborts) {
            (false, _) => Status::Open,
            (true, true) => Status::Aborted { at: self.now },
            (true, false) => Status::Decided(decision),
        };
        self.greatest_lag_ms = self.greatest_lag_ms.max(self.now - race.start);
        let event = |(index, value): (EventIndex, &Option<Value>)| SeriesEvent {
            evidence: match is_over && index == winner {
                true => Evidence::Occurred(occurred_at),
                false => Evidence::NotThrough(race.start - 1),
            },
            value: value.filter(|_| is_over),
            charged: 0,
        };
        let events = (0..).zip(&race.values).map(event).collect();
        Ok(Series { progress: Progress { status, more: false }, budget: 0, events })
    }

    fn restart(&mut self, plan: Option<&Plan>, options: &[StartOption]) -> Result<()> {
        let (Some(plan), [StartOption::AsOf(start), messages @ ..]) = (plan, options) else {
            return Ok(());
        };
        let mut race = self.open(plan, *start);
        for message in messages {
            let StartOption::Sent { event, at } = *message else { panic!("a second start") };
            race.send(event, at);
        }
        self.race = Some(race);
        Ok(())
    }

    fn send(&mut self, event: EventIndex) -> Result<()> {
        self.race.as_mut().unwrap().send(event, self.now);
        Ok(())
    }

    fn trigger(&mut self) -> Result<Triggered> {
        Ok(Triggered::Done)
    }

    fn want_evidence(&mut self, _: Timestamp) -> Result<()> {
        Ok(())
    }

    fn account(&self) -> AccountId {
        [8; 32].into()
    }

    fn existential_deposit(&self) -> Balance {
        0
    }

    fn transfer(&mut self, _: AccountId, _: Balance) -> Result<()> {
        Ok(())
    }

    fn emit(&mut self, _: Option<AccountId>, change: Change) {
        if let Change::Stepped(step) = change {
            self.steps.push(step);
        }
    }
}
