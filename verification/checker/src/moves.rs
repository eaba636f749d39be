//! A fault in the machine may show only in one order of transactions. So these are all the moves
//! that a choice's callers and oracles can make next, and the dice pick each in turn.

use crate::{
    dice::Dice,
    properties::Judge,
    setup::{Faults, Kind, LAST, Setup, oracle_of},
    turn::{Mood, Turn},
    world::{CREATOR, STRANGER, TRIGGER, World},
};
use anyhow::{Result, anyhow, ensure};
use deferred_choice_interfaces::{
    Balance, EventIndex,
    callbacks::{Delivery, Recipient},
    choice::Status,
    oracle::{Architecture, QueryId},
    race::{Race, Reach, Step},
};
use deferred_choice_machine::{Caller, Finished, ReportBatch, Storage, Transfer, Transition, Work};
use std::rc::Rc;

/// For a trace.
#[derive(Clone, Copy, Debug)]
#[expect(dead_code, reason = "the fields are only printed")]
pub enum Move {
    Tick,
    Step(Step, Reach, Balance),
    Answer(Architecture),
    Repeat(QueryId),
    Lose(QueryId),
}

impl World {
    /// Makes the move that the dice pick. `None` if that cannot be made here.
    pub fn make_a_move(
        &mut self,
        setup: &Setup,
        dice: &mut Dice,
        judge: &mut Judge,
    ) -> Result<Option<Move>> {
        let turn = &mut Turn { setup, dice, judge, mood: Mood::Any };
        if self.race.state.course.status == Status::Created {
            let step = Step::Activate { prefer: self.pick_preference(turn) };
            return self.pick_step(turn, CREATOR, step);
        }
        match turn.dice.below(5) {
            0 => {
                self.now += 1;
                Ok((self.now <= LAST).then_some(Move::Tick))
            }
            1 => {
                let (event, kind) = self.pick_event(turn);
                let unsent = self.facts.known[usize::from(event)].occurred_at().is_none();
                match kind == Kind::Message && unsent {
                    true => self.pick_step(turn, STRANGER, Step::Send { event }),
                    false => Ok(None),
                }
            }
            2 => match turn.dice.below(3) {
                0 => {
                    let step = Step::Trigger { prefer: self.pick_preference(turn) };
                    self.pick_step(turn, CREATOR, step)
                }
                // Without fees, a stranger's trigger is one that the creator could send.
                _ if setup.price == 0 => Ok(None),
                1 => self.pick_step(turn, STRANGER, TRIGGER),
                _ => match std::mem::take(&mut self.spare) {
                    0 => Ok(None),
                    value => self.pick_step(turn, Caller { value, ..STRANGER }, TRIGGER),
                },
            },
            3 => self.pick_answer(turn),
            _ if setup.faults == Faults::Delays => Ok(None),
            _ => self.pick_mishap(turn),
        }
    }

    fn pick_event(&self, turn: &mut Turn) -> (EventIndex, Kind) {
        let event = turn.dice.below(turn.setup.kinds.len());
        (event as EventIndex, turn.setup.kinds[event])
    }

    fn pick_preference(&self, turn: &mut Turn) -> Option<EventIndex> {
        let may = self.facts.preferences.len() < turn.setup.preferences;
        (may && turn.dice.flip()).then(|| self.pick_event(turn).0)
    }

    fn pick_step(&mut self, turn: &mut Turn, caller: Caller, step: Step) -> Result<Option<Move>> {
        let scope = match turn.dice.below(if turn.setup.faults == Faults::Detours { 3 } else { 1 })
        {
            0 => Reach::Everyone,
            1 => Reach::Nobody,
            _ => Reach::Oracle(self.pick_event(turn).0),
        };
        Ok(self.step(turn, caller, step, scope)?.then_some(Move::Step(step, scope, caller.value)))
    }

    /// One `answer` for some of an oracle's queries, in some order.
    fn pick_answer(&mut self, turn: &mut Turn) -> Result<Option<Move>> {
        let architecture = turn.dice.one_of(&[Architecture::OffchainHistory, Architecture::PubSub]);
        let mut waiting = self.queries_of(turn.setup, architecture);
        let mut deliveries = Vec::new();
        while !waiting.is_empty() && (deliveries.is_empty() || turn.dice.flip()) {
            let id = waiting.remove(turn.dice.below(waiting.len()));
            let Some(delivery) = self.serve(turn, id) else {
                return Ok(None);
            };
            deliveries.push(delivery);
        }
        if deliveries.is_empty() {
            return Ok(None);
        }
        let scope = match turn.dice.below(if turn.setup.faults == Faults::Detours { 3 } else { 1 })
        {
            0 => Reach::Everyone,
            1 => Reach::Nobody,
            // A consumer earlier in the batch triggers the choice from its own callback.
            _ => {
                self.facts.in_transit = deliveries.iter().map(|it| it.recipients[0].tag).collect();
                self.step(turn, STRANGER, TRIGGER, Reach::Everyone)?;
                self.facts.in_transit.clear();
                Reach::Everyone
            }
        };
        self.deliver(turn, architecture, &deliveries, scope)?;
        Ok(Some(Move::Answer(architecture)))
    }

    /// An open query gets a report again, is expired, or is closed without a word.
    fn pick_mishap(&mut self, turn: &mut Turn) -> Result<Option<Move>> {
        if self.books.open.is_empty() {
            return Ok(None);
        }
        let query = self.books.open[turn.dice.below(self.books.open.len())].clone();
        match turn.dice.below(3) {
            0 => {
                let variant = turn.setup.variant(query.event);
                let Some((report, variant)) = self.repeat(turn.setup, query.event).zip(variant)
                else {
                    return Ok(None);
                };
                let recipients = vec![Recipient { query: query.id, tag: query.tag, last: false }];
                let deliveries = [Delivery { report, recipients }];
                self.deliver(turn, variant.architecture, &deliveries, Reach::Everyone)?;
                return Ok(Some(Move::Repeat(query.id)));
            }
            1 if query.expires_at.is_some_and(|at| at <= self.now) => self.books.expire(query.id),
            1 => return Ok(None),
            _ => self.drop_query(query.id),
        }
        Ok(Some(Move::Lose(query.id)))
    }

    pub fn queries_of(&self, setup: &Setup, architecture: Architecture) -> Vec<QueryId> {
        let its =
            |event: EventIndex| setup.kinds[usize::from(event)] == Kind::Condition(architecture);
        self.books.open.iter().filter(|query| its(query.event)).map(|query| query.id).collect()
    }

    /// Takes a step. False if the machine refuses it.
    pub fn step(
        &mut self,
        turn: &mut Turn,
        caller: Caller,
        step: Step,
        scope: Reach,
    ) -> Result<bool> {
        let Ok(mut transition) =
            Transition::by_step(0, (*self.stored).clone(), self.now, caller, step, scope)
        else {
            return Ok(false);
        };
        self.facts.take_step(step, self.now, &self.race.state);
        self.paid_in += caller.value;
        self.drive(turn, &mut transition, self.race.state.course.budget + caller.value)?;
        self.store(turn, transition.finish())?;
        Ok(true)
    }

    pub fn deliver(
        &mut self,
        turn: &mut Turn,
        architecture: Architecture,
        deliveries: &[Delivery],
        scope: Reach,
    ) -> Result<()> {
        let load = &mut |_| Some((*self.stored).clone());
        let mut batch =
            ReportBatch::open(oracle_of(architecture), deliveries, self.now, scope, load)?;
        ensure!(batch.transitions.len() == 1, "one choice had more than one transition");
        self.drive(turn, &mut batch.transitions[0].0, self.race.state.course.budget)?;
        batch.unwanted().into_iter().for_each(|id| self.drop_query(id));
        self.store(turn, batch.transitions.remove(0).0.finish())
    }

    /// Does what the contract does, with a `balance` of its own to pay from.
    fn drive(
        &mut self,
        turn: &mut Turn,
        transition: &mut Transition,
        mut balance: Balance,
    ) -> Result<()> {
        let links = (0..).zip(&self.race.state.events);
        let remembered = links.flat_map(|(index, event)| {
            [event.link.query.map(|query| query.id), self.race.dealing(index).lost_query]
        });
        let in_use: Vec<_> = remembered.flatten().collect();
        // The gas for further calls may run out after any of them.
        let mut work = Work::Allowed;
        while let Some(call) = transition.next_call(work) {
            let request = (call.event, call.request);
            let (reply, transfer) = self.reply(turn, request, &in_use)?;
            balance = match transfer {
                Transfer::None => balance,
                Transfer::Received(amount) => balance + amount,
                Transfer::Paid(amount) => balance
                    .checked_sub(amount)
                    .ok_or_else(|| anyhow!("the choice paid with money that is not its own"))?,
            };
            transition.take_reply(reply, transfer);
            let may_run_out = turn.mood == Mood::Any && turn.setup.faults == Faults::Detours;
            if work == Work::Allowed && may_run_out && turn.dice.flip() {
                work = Work::Spent;
            }
        }
        Ok(())
    }

    fn store(&mut self, turn: &mut Turn, finished: Finished) -> Result<()> {
        let before = self.race.state.course;
        if finished.storage == Storage::Changed {
            (self.race, self.stored) =
                (Rc::new(Race::from(&finished.race)), Rc::new(finished.race));
        }
        self.facts.note_state(&self.race.state, self.now);
        #[cfg(test)]
        crate::adapters::check(self)?;
        turn.judge.check(before, self)
    }
}
