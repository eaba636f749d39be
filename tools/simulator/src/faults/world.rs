//! Transactions are delayed, dropped, repeated and reordered. This runs one race through all of
//! that, with a block each millisecond.

use super::{
    Kind, Tally,
    audit::Audit,
    cast::{Cast, Witnessed},
    dishonesty::{self, Bounds, CAP},
    operator::Operator,
    plan::{AMPLE, Hostility, Listener, MAX_SKEW_MS, PRICE, Plan, Staff, Vice},
    thief::Thief,
};
use crate::random::{self, Dice, END, START};
use anyhow::{Result, bail, ensure};
use deferred_choice_client::{Chain, Error, Execution, Request, steps::Move};
use deferred_choice_formats::scenario::Action;
use deferred_choice_interfaces::{
    AccountId, Balance, Timestamp, Value,
    choice::{ChoiceState, Notice, Status},
    oracle::{self, Answer},
    race::{Race, Step},
};
use oracle_provider::engine::{Ending, Submission};
use rand::{Rng, seq::SliceRandom};

const MAX_DELAY_MS: u64 = 5;

/// This long after the lull, all that the faults held up has landed.
const CALM_AFTER_MS: u64 = 2 * MAX_DELAY_MS + MAX_SKEW_MS as u64;

/// This long after that, a choice with an occurred event must have ended.
const END_AFTER_MS: u64 = 30;

/// Providers start this long before the race, so that every clock has passed their first poll.
const WARM_UP_MS: u64 = 6;

#[derive(Clone)]
enum Packet {
    /// A step of the scenario, or a stranger's trigger with money.
    Step {
        origin: AccountId,
        action: Action,
        value: Balance,
    },
    Expire {
        oracle: AccountId,
        query: u64,
    },
    /// A lost transaction only tells its sender, and a copy tells nobody.
    Provider {
        operator: usize,
        life: u32,
        submission: Submission,
        lost: bool,
        copy: bool,
    },
}

pub struct World {
    dice: Dice,
    chain: Witnessed,
    plan: Plan,
    cast: Cast,
    thief: Option<Thief>,
    /// Each variable's value at its source.
    values: Vec<Value>,
    network: Vec<(Timestamp, Packet)>,
    audit: Audit,
    tally: Tally,
}

impl World {
    pub fn new(kind: Kind, seed: u64) -> Result<Self> {
        let mut dice = random::dice(seed);
        let mut plan = match kind {
            Kind::Plain => Plan::draw(random::race(&mut dice), &mut dice),
            Kind::Refined => Plan::draw(random::refined_race(&mut dice), &mut dice),
            Kind::Dishonest => dishonesty::draw(&mut dice),
        };
        plan.draw_stalls(seed);
        let mut chain = Witnessed::default();
        let cast = Cast::deploy(&mut chain.chain, &plan)?;
        let mut thief = Thief::draw(&mut chain.chain, seed)?;
        if let Some(thief) = &mut thief {
            thief.befriend_choice(&mut chain.chain, cast.contract)?;
            cast.operators.iter().try_for_each(|it| thief.befriend_oracle(&mut chain.chain, it))?;
        }
        let audit = Audit::new(&plan.scenario, &cast.operators, plan.budget);
        let (values, network, tally) =
            (plan.scenario.initial.clone(), Vec::new(), Tally::default());
        Ok(Self { dice, chain, plan, cast, thief, values, network, audit, tally })
    }

    pub fn play(mut self) -> Result<Tally> {
        let calm_at = self.plan.lull_until + CALM_AFTER_MS;
        let Cast { creator, contract, choice: id, .. } = self.cast;
        let mut race = self.chain.race(creator, contract, id)?;
        for now in START - WARM_UP_MS..=calm_at + END_AFTER_MS {
            let (transactions, before) = (self.tally.transactions, race.state.course.status);
            self.block(now, &race.state)?;
            if self.tally.transactions > transactions {
                race = self.chain.race(creator, contract, id)?;
                self.audit.block_ends(now, before, &race)?;
            }
            if let Some(verdict) = self.verdict(now, calm_at, &race)? {
                let operators = &self.cast.operators;
                let (chain, thefts) =
                    (&mut self.chain.chain, self.thief.as_ref().map_or(0, |it| it.thefts));
                self.audit.check_money(chain, contract, &race.state, operators, thefts)?;
                return Ok(self.tally + verdict + Tally { faults: thefts, ..Tally::default() });
            }
        }
        bail!("the choice did not end after the faults stopped: {race:?}")
    }

    /// Judges the race, if it is over or has nothing to end on.
    fn verdict(&self, now: Timestamp, calm_at: Timestamp, race: &Race) -> Result<Option<Tally>> {
        let (state, services) = (&race.state, &self.plan.services);
        if self.plan.is_honest() {
            let ended = self.has_ended(state) && now > END && self.network.is_empty();
            let is_over = ended || now >= calm_at && self.audit.truth(now).is_none();
            if !is_over && now >= calm_at && self.may_wait_for_a_source(now, state) {
                return Ok(Some(Tally { waiting: 1, ..Tally::default() }));
            }
            return is_over.then(|| self.audit.check_winner(now)).transpose();
        }
        let bounds = || Bounds::of(self.audit.actual(), services, now);
        // A slow clock can still stamp a value with a time before the winner's.
        let is_settled = |status: Status| {
            status.decision().is_none_or(|it| now > it.occurred_at + MAX_SKEW_MS as u64)
        };
        let waits = now >= calm_at && state.timeout.is_none() && !state.course.status.is_finished();
        if !(self.has_ended(state) && is_settled(state.course.status)
            || waits && bounds().leave_it_open())
        {
            return Ok(None);
        }
        for operator in self.cast.operators.iter().filter(|it| services[it.variable].vice.is_some())
        {
            let taken = self.audit.earned_by(operator);
            ensure!(taken <= CAP + self.audit.topped_up(), "a member took {taken}, past its cap");
        }
        bounds().check(services.len(), state.course.status).map(Some)
    }

    /// Whether a source stalled before the winner, so that the race may rightly stay open. One
    /// that has a leader and a timeout must end all the same.
    fn may_wait_for_a_source(&self, now: Timestamp, state: &ChoiceState) -> bool {
        let stalled_after = self.cast.operators.iter().filter_map(Operator::stalled_after).min();
        let is_unknown = stalled_after.zip(self.audit.truth(now));
        is_unknown.is_some_and(|(stalled_after, truth)| stalled_after < truth.occurred_at)
            && state.course.status == Status::Open
            && !(state.timeout.is_some() && state.course.has_candidate)
    }

    /// Lets the owners of dishonest oracles do what they have planned for now.
    fn misbehave(&mut self) -> Result<()> {
        for operator in &self.cast.operators {
            if let Some(vice) = self.plan.services[operator.variable].vice {
                vice.strike(&mut self.chain.chain, self.cast.creator, operator.oracle)?;
            }
        }
        Ok(())
    }

    fn has_ended(&self, state: &ChoiceState) -> bool {
        let untold = state.course.notice == Notice::Owed;
        state.course.status.is_finished()
            && !state.has_open_queries()
            && (!untold || self.plan.listener == Some(Listener::Sinks))
    }

    /// Whether a fault with this chance strikes now.
    fn fault(&mut self, chance: f64) -> bool {
        let strikes = (START..=END).contains(&self.chain.time()) && self.dice.gen_bool(chance);
        self.tally.faults += u64::from(strikes);
        strikes
    }

    fn post(&mut self, packet: Packet) {
        let delay = if self.fault(0.5) { self.dice.gen_range(1..=MAX_DELAY_MS) } else { 0 };
        self.network.push((self.chain.time() + delay, packet));
    }

    fn block(&mut self, now: Timestamp, state: &ChoiceState) -> Result<()> {
        self.chain.advance_to(now)?;
        self.misbehave()?;
        self.post_consumers(now, state);
        for index in 0..self.cast.operators.len() {
            self.run_operator(index, now)?;
        }
        let mut due: Vec<_> =
            self.network.extract_if(.., |(at, _)| *at <= now).map(|it| it.1).collect();
        due.shuffle(&mut self.dice);
        due.into_iter().try_for_each(|packet| self.land(packet))
    }

    fn post_consumers(&mut self, now: Timestamp, state: &ChoiceState) {
        let Cast { creator, stranger, .. } = self.cast;
        let steps = self.plan.scenario.timeline.iter().filter(|step| step.at == now);
        for action in steps.map(|step| step.action.clone()).collect::<Vec<_>>() {
            if let Action::Set { variable, value } = action {
                self.values[variable] = value;
                continue;
            }
            let dropped = !matches!(action, Action::Activate { .. }) && self.fault(0.1);
            for _ in 0..usize::from(!dropped) + usize::from(self.fault(0.15)) {
                self.post(Packet::Step { origin: creator, action: action.clone(), value: 0 });
            }
        }
        let trigger = |origin, value| Packet::Step {
            origin,
            action: Action::Trigger { prefer: None },
            value,
        };
        if self.fault(0.2) {
            let value = if self.dice.gen_bool(0.3) { PRICE } else { 0 };
            self.post(trigger(stranger, value));
        }
        if let Some((oracle, query)) = self.fault(0.15).then_some(self.audit.newest_query).flatten()
        {
            self.post(Packet::Expire { oracle, query });
        }
        if now > self.plan.lull_until && now.is_multiple_of(2) && !self.has_ended(state) {
            // A timeout ends the wait on an empty budget. Otherwise only money does.
            let waits_it_out = state.timeout.is_some() && state.course.has_candidate;
            // No dishonest member may make a top-up necessary.
            let poor = state.course.budget < AMPLE / 2
                && !state.course.status.is_finished()
                && self.plan.is_honest();
            self.post(trigger(creator, if poor && !waits_it_out { AMPLE } else { 0 }));
        }
    }

    /// Lets an operator crash or start, look at its source, and send what is due.
    fn run_operator(&mut self, index: usize, now: Timestamp) -> Result<()> {
        let operator = &self.cast.operators[index];
        let (service, was_down) = (&self.plan.services[operator.variable], operator.is_down());
        if matches!(service.vice, Some(Vice::FallsSilent(at)) if at <= now) {
            self.cast.operators[index].crash();
            return Ok(());
        }
        let cut_off =
            service.cut_off_at.is_some_and(|at| (at..=self.plan.lull_until).contains(&now));
        let takes_turns = service.staff == Staff::OutOfPhase;
        if !takes_turns && self.fault(if was_down { 0.7 } else { 0.1 }) {
            self.cast.operators[index].crash();
            return Ok(());
        }
        if was_down {
            self.cast.operators[index].start()?;
        }
        if !takes_turns || (now + index as u64).is_multiple_of(2) {
            self.observe(index, now)?;
        }
        let operator = &mut self.cast.operators[index];
        match &operator.engine {
            _ if cut_off => operator.engine = None,
            None => operator.connect(&mut self.chain)?,
            // Another variable's backlog is building up, and heartbeats would only take time.
            Some(_) if (END + CALM_AFTER_MS..=self.plan.lull_until).contains(&now) => return Ok(()),
            Some(_) => {}
        }
        self.post_submissions(index, now);
        Ok(())
    }

    fn observe(&mut self, index: usize, now: Timestamp) -> Result<()> {
        let variable = self.cast.operators[index].variable;
        // Providers that poll in turn would then differ on a spike, and either could be right.
        let apart = self.plan.services[variable].staff == Staff::Standby && self.fault(0.7);
        let operators = &mut self.cast.operators;
        let stands_by = |(other, it): (usize, &Operator)| {
            other != index && it.variable == variable && !it.is_down()
        };
        if let Some(peer) = operators.iter().enumerate().position(stands_by).filter(|_| !apart) {
            let [operator, peer] = operators.get_disjoint_mut([index, peer])?;
            operator.consult(peer, now)?;
        }
        let at = operators[index].poll(self.values[variable], now)?;
        self.audit.observed(at, variable, self.values[variable]);
        Ok(())
    }

    fn post_submissions(&mut self, index: usize, now: Timestamp) {
        loop {
            let Operator { engine, series, life, .. } = &mut self.cast.operators[index];
            let Some(submission) = engine.as_mut().and_then(|engine| engine.next(series, now))
            else {
                return;
            };
            let life = *life;
            let packet = |lost, copy| Packet::Provider {
                operator: index,
                life,
                submission: submission.clone(),
                lost,
                copy,
            };
            let lost = self.fault(0.15);
            self.post(packet(lost, false));
            if self.fault(0.15) {
                self.post(packet(false, true));
            }
        }
    }

    fn land(&mut self, packet: Packet) -> Result<()> {
        self.thief.iter_mut().try_for_each(|thief| thief.prowl(&mut self.chain.chain))?;
        match packet {
            Packet::Step { origin, action, value } => self.take_step(origin, &action, value)?,
            Packet::Expire { oracle, query } => {
                self.chain.execute(&Request::new(
                    self.cast.stranger,
                    oracle,
                    oracle::expire(query),
                ))?;
            }
            Packet::Provider { operator, life, submission, lost, copy } => {
                let ending = if lost { Ending::Over } else { self.submit(operator, &submission)? };
                let sender = &mut self.cast.operators[operator];
                if let Some(engine) =
                    sender.engine.as_mut().filter(|_| sender.life == life && !copy)
                {
                    engine.settled(&submission, ending);
                }
            }
        }
        let executions = std::mem::take(&mut self.chain.unseen);
        executions.into_iter().try_for_each(|execution| self.witness(execution, &[]))
    }

    /// Takes a step as the command line does. Only now and then does it follow up.
    fn take_step(&mut self, origin: AccountId, action: &Action, value: Balance) -> Result<()> {
        let step = match *action {
            Action::Activate { prefer } => Step::Activate { prefer },
            Action::Send { event, .. } => Step::Send { event },
            Action::Trigger { .. } => Step::Trigger { prefer: None },
            Action::Set { .. } | Action::Disconnect { .. } | Action::Reconnect { .. } => {
                bail!("{action:?} is no step of a choice")
            }
        };
        let step = Move::new(origin, self.cast.contract, self.cast.choice, step).with_value(value);
        self.audit.step_lands(self.chain.time(), action);
        match step.take(&mut self.chain) {
            Ok(receipt) if receipt.output.more && !self.fault(0.7) => {
                step.follow_up(&mut self.chain)?;
            }
            Ok(_) | Err(Error::Choice(_)) => {}
            Err(error) => bail!("{action:?} could not be taken at all: {error}"),
        }
        Ok(())
    }

    fn submit(&mut self, operator: usize, submission: &Submission) -> Result<Ending> {
        let robbed = self.thief.as_ref().map(|_| self.cast.contract);
        let request = self.cast.operators[operator].request(&mut self.chain, submission, robbed)?;
        let light = |trial: &Execution| !submission.is_too_heavy(trial);
        let Some(execution) = self.chain.chain.execute_if(&request, &light)? else {
            return Ok(Ending::TooHeavy);
        };
        let ending = Ending::of(execution.output.as_ref().err());
        self.witness(execution, submission.answers()).map(|()| ending)
    }

    fn witness(&mut self, execution: Execution, answers: &[Answer]) -> Result<()> {
        self.tally.transactions += 1;
        // A refusal is fine, but only a contract that sets out to may fail a transaction.
        let sinks = |(_, vice)| vice == Vice::Hostile(Hostility::Sinks);
        match execution.output {
            Err(_)
                if self.plan.listener == Some(Listener::Sinks)
                    || self.plan.vices().any(sinks)
                    || self.thief.is_some() =>
            {
                self.tally.sunk += 1;
                return Ok(());
            }
            output => output?,
        };
        for event in &execution.events {
            self.audit.event(self.chain.time(), event, answers)?;
            let serving = self.cast.operators.iter_mut().filter(|it| it.oracle == event.contract);
            serving.filter_map(|it| it.engine.as_mut()).for_each(|engine| engine.apply(event));
        }
        Ok(())
    }
}
