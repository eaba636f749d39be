//! A check that asks the machine what is right shares the machine's mistakes. So every transaction
//! is judged by what really happened, and by the reference model's verdict on that.

use crate::{
    Coverage,
    facts::{CHANCES, Facts, Wait},
    setup::{Kind, LAST, Setup},
    stalls::Provider,
    truth::{self, Firsts},
    world::World,
};
use anyhow::{Result, bail, ensure};
use deferred_choice_formats::scenario::Scenario;
use deferred_choice_interfaces::{
    EventIndex, EventSet, Evidence, Timestamp, Value,
    choice::{Course, Decision, Status},
    race::MEMBER_WAITS,
};
use deferred_choice_simulator::reference::{self, Expected};
use std::collections::HashMap;

pub struct Judge<'a> {
    setup: &'a Setup,
    /// The reference model's answers so far.
    truths: HashMap<(Firsts, Timestamp), (Scenario, Option<Expected>)>,
    earliest: HashMap<Vec<Value>, Timestamp>,
    pub provider: Provider,
    pub coverage: Coverage,
}

impl<'a> Judge<'a> {
    pub fn new(setup: &'a Setup) -> Self {
        let (truths, earliest, provider, coverage) = Default::default();
        Self { setup, truths, earliest, provider, coverage }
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

    /// The winner by `now`, if each event first occurs as `firsts` says.
    fn winner(&mut self, firsts: Firsts, world: &World) -> Option<EventIndex> {
        let setup = self.setup;
        truth::break_tie(setup, self.truth(firsts, world.now).1.as_ref()?, firsts, &world.facts)
    }

    /// When the winner occurs, if no further message is sent and no further condition comes true.
    pub fn winning_time(&mut self, facts: &Facts) -> Option<Timestamp> {
        Some(self.truth(self.known(facts), LAST + 1).1.as_ref()?.occurred_at)
    }

    /// What has occurred so far.
    fn known(&self, facts: &Facts) -> Firsts {
        let mut known = facts.known.map(Evidence::occurred_at);
        for (event, _) in self.setup.events().filter(|it| it.1 == Kind::Message) {
            // A member that came late counts for nothing.
            known[usize::from(event)]
                .take_if(|_| self.setup.is_member(event) && !facts.sent_in_time.has(event));
        }
        known
    }

    /// All that the oracles may yet say of the time up to `horizon`. In the first they say nothing.
    fn futures(&mut self, facts: &Facts, horizon: Timestamp) -> Vec<Firsts> {
        let mut futures = vec![self.known(facts)];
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
    pub fn check(&mut self, before: Course, world: &World) -> Result<()> {
        let state = &world.race.state;
        // The facts take the choice's word for when it found a candidate, so that is checked first.
        if !before.has_candidate && world.facts.in_transit.is_empty() {
            let has_one = self.truth(self.known(&world.facts), world.now).1.is_some();
            ensure!(state.course.has_candidate == has_one, "it missed or invented a candidate");
        }
        let before = before.status;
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
            let implied = || said.occurred_at().map(|at| world.stored.evidence(event, at));
            let is_kept = kept[usize::from(event)].evidence == said || implied() == Some(said);
            ensure!(is_kept, "a report on {event} was dropped");
            if self.setup.timing_of(event).is_some() && said.watermark().is_some() {
                let earliest = Evidence::NotThrough(self.earliest(&world.facts.values) - 1);
                ensure!(
                    world.stored.evidence(event, world.now) == earliest,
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
        let futures = self.futures(&world.facts, world.now);
        let mut winners = futures.into_iter().map(|firsts| self.winner(firsts, world));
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

    /// The conditions whose evidence could take the win from the leader, or make it certain.
    fn blockers(&mut self, world: &World) -> Result<EventSet> {
        let known = self.known(&world.facts);
        let (Some(leader), Some(time)) =
            (self.winner(known, world), self.winning_time(&world.facts))
        else {
            bail!("the choice gave up without a leader");
        };
        let futures = self.futures(&world.facts, time).into_iter();
        let futures: Vec<_> =
            futures.map(|it| (it, self.winner(it, world) == Some(leader))).collect();
        // With a report in transit, the facts are ahead of the choice.
        if world.facts.in_transit.is_empty() {
            ensure!(
                futures.iter().any(|(_, wins)| !wins),
                "{leader} had won, and the choice gave up"
            );
            let decided = world.race.state.course.status.decision().map_or(leader, |it| it.winner);
            ensure!(decided == leader, "{leader} led, and the timeout chose {decided}");
        }
        let mut blockers = EventSet::default();
        for event in self.conditions().filter(|it| known[usize::from(*it)].is_none()) {
            let slot = usize::from(event);
            for &(firsts, wins) in futures.iter().filter(|(firsts, _)| firsts[slot].is_some()) {
                let mut without = firsts;
                without[slot] = None;
                let unseats = !wins && futures.contains(&(without, true));
                let mut with_it = futures.iter().filter(|(other, _)| other[slot] == firsts[slot]);
                let secures = futures.iter().any(|it| !it.1) && with_it.all(|(_, wins)| *wins);
                if unseats || secures {
                    blockers.add(event);
                }
            }
        }
        Ok(blockers)
    }

    /// Every oracle that mattered has had a whole wait, and was then called or could not be.
    fn check_timeout(&mut self, world: &World) -> Result<()> {
        let (Some(timeout), Some(waits)) = (self.setup.timeout, world.facts.waits) else {
            bail!("the choice gave up without a timeout or a candidate");
        };
        let blockers = self.blockers(world)?;
        let led_for = world.facts.led_since.map_or(0, |since| world.now - since);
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
