//! What must hold after every transaction, judged by facts that the machine has no part in.

use crate::{
    Coverage,
    setup::{FIRST, Kind, MAX_EVENTS, Setup},
    world::World,
};
use anyhow::{Result, bail, ensure};
use deferred_choice_formats::scenario::{Action, Cause, Variable};
use deferred_choice_interfaces::{
    EventIndex, Evidence, Timestamp,
    choice::{ChoiceState, Decision, Status},
    race::Step,
};
use deferred_choice_simulator::{
    random,
    reference::{self, Expected},
};
use scale::Encode;
use std::collections::HashMap;

/// An oracle that has lost this many queries in a row has had its chances.
const CHANCES: u8 = 2;

/// What has really happened.
#[derive(Clone, Debug)]
pub struct Facts {
    /// When each message was sent, and what each condition's oracle has said.
    pub known: [Evidence; MAX_EVENTS],
    /// Stated up to the transaction that found a candidate, each with its time.
    pub preferences: Vec<(EventIndex, Timestamp)>,
    /// The message that was sent before any transaction had found a candidate.
    pub sent_in_time: Option<EventIndex>,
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

impl Default for Facts {
    fn default() -> Self {
        let known = [Evidence::at_activation(FIRST); MAX_EVENTS];
        let (preferences, sent_in_time, in_transit, waits) = Default::default();
        Self { known, preferences, sent_in_time, in_transit, waits }
    }
}

impl Facts {
    fn wait(&mut self, event: EventIndex) -> Option<&mut Wait> {
        Some(&mut self.waits.as_mut()?[usize::from(event)])
    }

    pub fn take_step(&mut self, step: Step, now: Timestamp, state: &ChoiceState) {
        let prefer = match step {
            Step::Send { event } => {
                self.known[usize::from(event)] = Evidence::Occurred(now);
                if !state.course.has_candidate {
                    self.sent_in_time = Some(event);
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

/// When each message and condition first occurs.
type Firsts = [Option<Timestamp>; MAX_EVENTS];

pub struct Judge<'a> {
    setup: &'a Setup,
    /// The reference model's answers so far.
    truths: HashMap<(Firsts, Timestamp), Option<Expected>>,
    pub coverage: Coverage,
}

impl<'a> Judge<'a> {
    pub fn new(setup: &'a Setup) -> Self {
        Self { setup, truths: HashMap::new(), coverage: Coverage::default() }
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
            Status::Created | Status::Open => self.check_no_report_was_dropped(world),
            Status::Decided(decision) if decision.exact => self.check_winner(decision, world),
            Status::Decided(_) | Status::Aborted { .. } => self.check_timeout(world),
        }
    }

    fn conditions(&self) -> impl Iterator<Item = EventIndex> + 'a {
        self.setup.events().filter_map(|(event, kind)| kind.architecture().map(|_| event))
    }

    fn check_no_report_was_dropped(&self, world: &World) -> Result<()> {
        for event in self.conditions().filter(|_| world.facts.in_transit.is_empty()) {
            let (kept, said) = (&world.race.state.events, world.facts.known[usize::from(event)]);
            ensure!(kept[usize::from(event)].evidence == said, "a report on {event} was dropped");
        }
        Ok(())
    }

    /// The winner must be right whatever the oracles have yet to say.
    fn check_winner(&mut self, decision: Decision, world: &World) -> Result<()> {
        let mut futures = vec![world.facts.known.map(Evidence::occurred_at)];
        for event in self.conditions().map(usize::from) {
            let Some(watermark) = world.facts.known[event].watermark() else { continue };
            for firsts in futures.clone() {
                futures.extend((watermark + 1..=decision.occurred_at).map(|at| {
                    let mut firsts = firsts;
                    firsts[event] = Some(at);
                    firsts
                }));
            }
        }
        let mut tied = false;
        for firsts in futures {
            let setup = self.setup;
            let truth = self.truths.entry((firsts, world.now));
            let Some(truth) = truth.or_insert_with(|| truth_of(setup, firsts, world.now)) else {
                bail!("nothing need have happened, but the choice has {decision:?}");
            };
            let right = (break_tie(setup, truth, &world.facts), truth.occurred_at);
            ensure!(
                right == (Some(decision.winner), decision.occurred_at),
                "with {firsts:?}, expected {right:?}, but got {decision:?}"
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
        let blockers = world.race.state.standing(world.now, |it| it.blockers().collect::<Vec<_>>());
        // A report in transit comes after the trigger that overtook it.
        let heard_later = |event: EventIndex| world.facts.in_transit.contains(&event.into());
        for (event, _) in blockers.into_iter().flatten().filter(|it| !heard_later(it.0)) {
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

/// What the reference model says of a world in which each condition holds for one instant.
fn truth_of(setup: &Setup, firsts: Firsts, now: Timestamp) -> Option<Expected> {
    let (mut causes, mut variables) = (Vec::new(), Vec::new());
    let mut steps = vec![(FIRST, Action::Activate { prefer: None })];
    for ((event, kind), first) in setup.events().zip(firsts) {
        let variable = variables.len();
        causes.push(match kind {
            Kind::Timer(at) => Cause::At(at),
            Kind::Message => {
                steps.extend(first.map(|at| (at, Action::Send { event, from: None })));
                Cause::Message { from: None }
            }
            Kind::Condition(_) => {
                variables.push(Variable::new("x"));
                let spike = first.into_iter().flat_map(|at| [(at, 1), (at + 1, 0)]);
                steps.extend(spike.map(|(at, value)| (at, Action::Set { variable, value })));
                random::when(variable, "x >= 1")
            }
        });
    }
    reference::expected(&random::assemble(causes, variables, steps), now)
}

/// The tie rule as the manual states it.
fn break_tie(setup: &Setup, truth: &Expected, facts: &Facts) -> Option<EventIndex> {
    let tied = |event: &EventIndex| truth.winners.contains(&usize::from(*event));
    // A message that came in time prefers itself, and no preference helps one that came late.
    let in_time = |event: &EventIndex| {
        setup.kinds[usize::from(*event)] != Kind::Message || facts.sent_in_time == Some(*event)
    };
    let preferred = facts.preferences.iter().filter(|(_, at)| *at >= truth.occurred_at);
    let by_index = setup.events().map(|(event, _)| event);
    preferred.map(|(event, _)| *event).chain(by_index).filter(in_time).find(tied)
}
