//! One race under faults, a block each millisecond.

use super::{Tally, audit::Audit, operator::Operator};
use crate::{
    definition,
    random::{self, Dice, END, START},
};
use anyhow::{Result, ensure};
use deferred_choice_client::{Chain, Embedded, Execution, OracleSetup, Request};
use deferred_choice_formats::scenario::{Action, Scenario};
use deferred_choice_interfaces::{
    AccountId, Balance, Rule, Timestamp,
    choice::{self, ChoiceId},
    oracle::{self, Terms},
};
use oracle_provider::engine::{Ending, Submission};
use rand::{Rng, seq::SliceRandom};

const MAX_DELAY_MS: u64 = 5;
const MAX_SKEW_MS: i64 = 3;

/// By then the faults have stopped, and all that they held up has landed.
const CALM_AT: Timestamp = END + 2 * MAX_DELAY_MS + MAX_SKEW_MS as u64;

/// A choice with an occurred event must have ended by then.
const DEADLINE: Timestamp = CALM_AT + 20;

const PRICE: Balance = 3_000_000_000;
const BUDGET: Balance = 1000 * PRICE;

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
    chain: Embedded,
    scenario: Scenario,
    creator: AccountId,
    stranger: AccountId,
    contract: AccountId,
    choice: ChoiceId,
    operators: Vec<Operator>,
    network: Vec<(Timestamp, Packet)>,
    audit: Audit,
    tally: Tally,
}

impl World {
    pub fn new(seed: u64) -> Result<Self> {
        let mut dice = random::dice(seed);
        let scenario = random::race(&mut dice);
        let mut chain = Embedded::default();
        let (creator, stranger) = (chain.account("creator")?, chain.account("stranger")?);
        let accounts = [chain.account("provider")?, chain.account("standby")?];
        let contract = chain.deploy_choice(creator)?;

        let (mut operators, mut oracles) = (Vec::new(), Vec::new());
        for (index, variable) in scenario.race.variables.iter().enumerate() {
            let architecture = variable.variant().architecture;
            let providers = accounts[..if dice.gen_bool(0.3) { 2 } else { 1 }].to_vec();
            let setup = OracleSetup {
                providers,
                clock: variable.clock,
                ..OracleSetup::new(architecture, creator)
            };
            let oracle = chain.deploy_oracle(creator, &setup)?;
            if architecture.is_asynchronous() && dice.gen_bool(0.7) {
                let (expiry_ms, reports_per_fee) = (dice.gen_range(2..=8), dice.gen_range(2..=20));
                let terms = Terms { price: PRICE, expiry_ms, reports_per_fee, ..Terms::default() };
                chain.send(creator, oracle, oracle::set_terms(terms))?.output?;
            }
            let description = chain.read(creator, oracle, oracle::describe())?;
            for account in setup.providers {
                let mut operator = Operator::new(account, oracle, index, description.clone())?;
                operator.skew_ms = dice.gen_range(-MAX_SKEW_MS..=MAX_SKEW_MS);
                operators.push(operator);
            }
            oracles.push((oracle, variable.variant()));
        }
        let race = definition(&scenario.race, Rule::TransactionDriven, &oracles, |_, name| {
            chain.account(name)
        })?;
        let choice = chain.create_choice(creator, contract, &race, BUDGET)?;
        let audit = Audit::new(&scenario, &operators, BUDGET);
        let (network, tally) = Default::default();
        Ok(Self {
            dice,
            chain,
            scenario,
            creator,
            stranger,
            contract,
            choice,
            operators,
            network,
            audit,
            tally,
        })
    }

    pub fn play(mut self) -> Result<Tally> {
        self.block(START - 10)?;
        for now in START..=DEADLINE {
            self.block(now)?;
            let state =
                self.chain.read(self.creator, self.contract, choice::state(self.choice))??;
            self.audit.status_is(state.course.status)?;
            let ended = state.course.status.is_finished() && !state.has_more();
            let truth = || self.audit.truth(now);
            if now > END && self.network.is_empty() && ended || now >= CALM_AT && truth().is_none()
            {
                let ties = self.audit.check_winner(now)?;
                self.audit.check_money(&mut self.chain, self.contract, &state, &self.operators)?;
                return Ok(Tally { decided: ended.into(), ties: ties.into(), ..self.tally });
            }
            ensure!(now < DEADLINE, "the choice did not end after the faults stopped: {state:?}");
        }
        unreachable!("the last round returns")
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

    fn block(&mut self, now: Timestamp) -> Result<()> {
        self.chain.advance_to(now)?;
        self.post_consumers(now);
        for index in 0..self.operators.len() {
            self.run_operator(index, now)?;
        }
        let mut due: Vec<_> =
            self.network.extract_if(.., |(at, _)| *at <= now).map(|it| it.1).collect();
        due.shuffle(&mut self.dice);
        // The reference model has no order within a millisecond, and there values change first.
        due.sort_by_key(|it| {
            !matches!(it, Packet::Provider { submission: Submission::Publish { .. }, .. })
        });
        due.into_iter().try_for_each(|packet| self.land(packet))
    }

    fn post_consumers(&mut self, now: Timestamp) {
        let (creator, stranger) = (self.creator, self.stranger);
        let steps = self.scenario.timeline.iter().filter(|step| step.at == now);
        let actions: Vec<_> = steps.map(|step| step.action.clone()).collect();
        for action in actions.into_iter().filter(|action| !matches!(action, Action::Set { .. })) {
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
        if now > END && now.is_multiple_of(2) {
            self.post(trigger(creator, 0));
        }
    }

    fn run_operator(&mut self, index: usize, now: Timestamp) -> Result<()> {
        let is_down = self.operators[index].engine.is_none();
        if self.fault(if is_down { 0.6 } else { 0.05 }) {
            self.operators[index].engine = None;
            return Ok(());
        }
        if is_down {
            self.operators[index].start(&mut self.chain)?;
        }
        self.operators[index].observe(&self.scenario, now)?;
        loop {
            let Operator { engine, series, life, .. } = &mut self.operators[index];
            let Some(submission) = engine.as_mut().and_then(|engine| engine.next(series, now))
            else {
                return Ok(());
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
        match packet {
            Packet::Step { origin, action, value } => {
                let call = match action {
                    Action::Activate { prefer } => choice::activate(self.choice, prefer),
                    Action::Send { event, .. } => choice::send(self.choice, event),
                    _ => choice::trigger(self.choice, None),
                };
                self.audit.step_lands(self.chain.time(), &action);
                self.execute(&Request { value, ..Request::new(origin, self.contract, call) })
            }
            Packet::Expire { oracle, query } => {
                self.execute(&Request::new(self.stranger, oracle, oracle::expire(query)))
            }
            Packet::Provider { operator, life, submission, lost, copy } => {
                let mut ending = Ending::Over;
                if !lost {
                    let Operator { account, oracle, .. } = self.operators[operator];
                    let request = submission.request(account, oracle);
                    match self
                        .chain
                        .execute_if(&request, &|trial| !submission.is_too_heavy(trial))?
                    {
                        Some(execution) => self.witness(execution)?,
                        None => ending = Ending::TooHeavy,
                    }
                }
                let sender = &mut self.operators[operator];
                if let Some(engine) =
                    sender.engine.as_mut().filter(|_| sender.life == life && !copy)
                {
                    engine.settled(&submission, ending);
                }
                Ok(())
            }
        }
    }

    fn execute(&mut self, request: &Request) -> Result<()> {
        let execution = self.chain.execute(request)?;
        self.witness(execution)
    }

    fn witness(&mut self, execution: Execution) -> Result<()> {
        // A refusal is fine, but nothing may trap.
        execution.output?;
        self.tally.transactions += 1;
        for event in &execution.events {
            self.audit.event(self.chain.time(), event)?;
            let serving = self.operators.iter_mut().filter(|it| it.oracle == event.contract);
            serving.filter_map(|it| it.engine.as_mut()).for_each(|engine| engine.apply(event));
        }
        Ok(())
    }
}
