//! What must hold after every transaction, judged by facts that the machine has no part in.

use crate::{
    Coverage,
    setup::{FIRST, Kind, MAX_EVENTS, Setup},
    truth::{self, Firsts},
    world::World,
};
use anyhow::{Result, bail, ensure};
use deferred_choice_formats::scenario::Scenario;
use deferred_choice_interfaces::{
    EventIndex, EventSet, Evidence, Timestamp, Value,
    choice::{ChoiceState, Decision, Status},
    race::{MEMBER_WAITS, Step},
};
use deferred_choice_simulator::reference::{self, Expected};
use scale::Encode;
use std::collections::HashMap;

/// An oracle that has lost this many queries in a row has had its chances.
const CHANCES: u8 = 2;

/// What has really happened.
#[derive(Clone, Debug)]
pub struct Facts {
    /// When each message was sent, and what each condition's oracle has said.
    pub known: [Evidence; MAX_EVENTS],
    /// What the oracle of the condition in time has said, from its start on.
    pub values: Vec<Value>,
    /// Stated up to the transaction that found a candidate, each with its time.
    pub preferences: Vec<(EventIndex, Timestamp)>,
    /// The messages that were sent before any transaction had found a candidate.
    pub sent_in_time: EventSet,
    /// The tags of reports that their oracle has booked and not yet delivered.
    pub in_transit: Vec<u64>,
    /// Only while a timeout runs.
    pub waits: Option<[Wait; MAX_EVENTS]>,
}

#[derive(Clone, Copy, Debug, Encode)]
pub struct Wait {
    /// When the oracle last answered or got a new question.
    pub since: Timestamp,
    /// It was called a whole wait after that, and still had nothing.
    pub tried: bool,
    pub lost: u8,
}

impl Facts {
    pub fn new(setup: &Setup) -> Self {
        let start = |event| setup.timing_of(event as EventIndex).map_or(FIRST, |it| it.start);
        let known = std::array::from_fn(|event| Evidence::at_activation(start(event)));
        let (preferences, sent_in_time, in_transit, waits, values) = Default::default();
        Self { known, values, preferences, sent_in_time, in_transit, waits }
    }

    fn wait(&mut self, event: EventIndex) -> Option<&mut Wait> {
        Some(&mut self.waits.as_mut()?[usize::from(event)])
    }

    pub fn take_step(&mut self, step: Step, now: Timestamp, state: &ChoiceState) {
        let prefer = match step {
            Step::Send { event } => {
                self.known[usize::from(event)] = Evidence::Occurred(now);
                if !state.course.has_candidate {
                    self.sent_in_time.add(event);
                }
                Some(event)
            }
            Step::Activate { prefer } | Step::Trigger { prefer } => prefer,
            _ => None,
        };
        let counts = prefer.filter(|_| !state.course.has_candidate);
        self.preferences.extend(counts.map(|event| (event, now)));
    }

    pub fn note_state(&mut self, state: &ChoiceState, now: Timestamp) {
        if state.course.has_candidate && state.timeout.is_some() {
            self.waits.get_or_insert([Wait { since: now, tried: false, lost: 0 }; MAX_EVENTS]);
        }
    }

    pub fn call(&mut self, event: EventIndex, now: Timestamp, setup: &Setup) {
        if let Some((wait, timeout)) = self.wait(event).zip(setup.timeout) {
            wait.tried |= now >= wait.since + timeout.wait_ms;
        }
    }

    pub fn hear(&mut self, event: EventIndex, now: Timestamp) {
        if let Some(wait) = self.wait(event) {
            *wait = Wait { since: now, tried: false, lost: 0 };
        }
    }

    pub fn ask(&mut self, event: EventIndex, now: Timestamp) {
        if let Some(wait) = self.wait(event).filter(|wait| wait.lost < CHANCES) {
            (wait.since, wait.tried) = (now, false);
        }
    }

    pub fn lose(&mut self, event: EventIndex) {
        if let Some(wait) = self.wait(event) {
            (wait.tried, wait.lost) = (false, CHANCES.min(wait.lost + 1));
        }
    }
}

pub struct Judge<'a> {
    setup: &'a Setup,
    /// The reference model's answers so far.
    truths: HashMap<(Firsts, Timestamp), (Scenario, Option<Expected>)>,
    earliest: HashMap<Vec<Value>, Timestamp>,
    pub coverage: Coverage,
}

impl<'a> Judge<'a> {
    pub fn new(setup: &'a Setup) -> Self {
        let (truths, earliest, coverage) = Default::default();
        Self { setup, truths, earliest, coverage }
    }

    /// When the condition in time occurs, if it has `values` and then holds.
    pub fn earliest(&mut self, values: &[Value]) -> Timestamp {
        if !self.earliest.contains_key(values) {
            let at = self.setup.timing.as_ref().and_then(|it| truth::earliest(it, values));
            self.earliest.insert(values.to_vec(), at.unwrap_or(Timestamp::MAX));
        }
        self.earliest[values]
    }

    fn truth(&mut self, firsts: Firsts, now: Timestamp) -> &(Scenario, Option<Expected>) {
        self.truths.entry((firsts, now)).or_insert_with(|| {
            let scenario = truth::scenario_of(self.setup, firsts);
            let expected = reference::expected(&scenario, now);
            (scenario, expected)
        })
    }

    /// All that the oracles may yet say of the time up to `horizon`. In the first they say nothing.
    fn futures(&mut self, facts: &Facts, horizon: Timestamp) -> Vec<Firsts> {
        let mut known = facts.known.map(Evidence::occurred_at);
        for (event, _) in self.setup.events().filter(|it| it.1 == Kind::Message) {
            // A member that came late counts for nothing.
            known[usize::from(event)]
                .take_if(|_| self.setup.is_member(event) && !facts.sent_in_time.has(event));
        }
        let mut futures = vec![known];
        for event in self.conditions() {
            let Some(watermark) = facts.known[usize::from(event)].watermark() else { continue };
            let timed = self.setup.timing_of(event).map(|_| self.earliest(&facts.values));
            for firsts in futures.clone() {
                futures.extend((timed.unwrap_or(watermark + 1)..=horizon).map(|at| {
                    let mut firsts = firsts;
                    firsts[usize::from(event)] = Some(at);
                    firsts
                }));
            }
        }
        futures
    }

    /// Checks the world that a transaction left, in which the choice had been `before`.
    pub fn check(&mut self, before: Status, world: &World) -> Result<()> {
        let state = &world.race.state;
        let (status, held) = (state.course.status, world.books.held());
        ensure!(!before.is_finished() || status == before, "{before:?} became {status:?}");
        ensure!(state.course.budget + held == world.paid_in, "money was made or lost");
        if status.is_finished() && !state.has_more() && world.facts.in_transit.is_empty() {
            ensure!(held == 0, "the oracles kept {held} after the end");
        }
        match status {
            _ if before.is_finished() => Ok(()),
            Status::Created | Status::Open => {
                self.check_no_report_was_dropped(world)?;
                self.check_the_winner_is_open(world)
            }
            Status::Decided(decision) if decision.exact => self.check_winner(decision, world),
            Status::Decided(_) | Status::Aborted { .. } => self.check_timeout(world),
        }
    }

    fn conditions(&self) -> impl Iterator<Item = EventIndex> + 'a {
        self.setup.events().filter_map(|(event, kind)| kind.architecture().map(|_| event))
    }

    fn check_no_report_was_dropped(&mut self, world: &World) -> Result<()> {
        for event in self.conditions().filter(|_| world.facts.in_transit.is_empty()) {
            let (kept, said) = (&world.race.state.events, world.facts.known[usize::from(event)]);
            // A spell that is long enough with the present instant occurs in the next.
            let implied = || said.occurred_at().map(|at| world.race.evidence(event, at));
            let is_kept = kept[usize::from(event)].evidence == said || implied() == Some(said);
            ensure!(is_kept, "a report on {event} was dropped");
            if self.setup.timing_of(event).is_some() && said.watermark().is_some() {
                let earliest = Evidence::NotThrough(self.earliest(&world.facts.values) - 1);
                ensure!(
                    world.race.evidence(event, world.now) == earliest,
                    "the stopwatch is wrong"
                );
            }
        }
        Ok(())
    }

    /// A choice that a transaction has left open must lack evidence that could change its winner.
    fn check_the_winner_is_open(&mut self, world: &World) -> Result<()> {
        if !self.setup.is_refined() || !world.facts.in_transit.is_empty() {
            return Ok(());
        }
        let (setup, facts) = (self.setup, &world.facts);
        let futures = self.futures(facts, world.now);
        let mut winners = futures.into_iter().map(|firsts| {
            truth::break_tie(setup, self.truth(firsts, world.now).1.as_ref()?, firsts, facts)
        });
        let Some(sure) = winners.next().flatten() else { return Ok(()) };
        ensure!(winners.any(|winner| winner != Some(sure)), "{sure} has won, and the choice waits");
        Ok(())
    }

    /// The winner must be right whatever the oracles have yet to say.
    fn check_winner(&mut self, decision: Decision, world: &World) -> Result<()> {
        let (setup, mut tied) = (self.setup, false);
        for firsts in self.futures(&world.facts, decision.occurred_at) {
            let (scenario, Some(truth)) = self.truth(firsts, world.now) else {
                bail!("nothing need have happened, but the choice has {decision:?}");
            };
            let winner = truth::break_tie(setup, truth, firsts, &world.facts);
            let is_timely =
                truth.occurred_at == decision.occurred_at || reference::admits(scenario, decision);
            ensure!(
                winner == Some(decision.winner) && is_timely,
                "with {firsts:?}, expected {winner:?} at {}, but got {decision:?}",
                truth.occurred_at
            );
            tied |= truth.winners.len() > 1;
        }
        self.coverage.exact_decisions += 1;
        self.coverage.ties += u64::from(tied);
        Ok(())
    }

    /// Every oracle that mattered has had a whole wait, and was then called or could not be.
    fn check_timeout(&mut self, world: &World) -> Result<()> {
        let (Some(timeout), Some(waits)) = (self.setup.timeout, world.facts.waits) else {
            bail!("the choice gave up without a timeout or a candidate");
        };
        let blockers = world.race.outlook(world.now).map(|it| it.needed()).unwrap_or_default();
        let led_for = world.race.refinements().map_or(0, |it| world.now - it.led_since);
        let is_late =
            |event| self.setup.is_member(event) && led_for >= MEMBER_WAITS * timeout.wait_ms;
        // A report in transit comes after the trigger that overtook it.
        let heard_later = |event: EventIndex| world.facts.in_transit.contains(&event.into());
        for event in blockers.iter().filter(|it| !heard_later(*it) && !is_late(*it)) {
            let Wait { since, tried, lost } = waits[usize::from(event)];
            let waited = (world.now - since) / timeout.wait_ms;
            let may_sink =
                self.setup.variant(event).is_some_and(|it| it.architecture.is_asynchronous());
            ensure!(
                waited >= 1 && (tried || lost == CHANCES || (may_sink && waited >= 2)),
                "the oracle of {event} timed out while it was answering, or unasked"
            );
        }
        self.coverage.timeouts += 1;
        Ok(())
    }
}
