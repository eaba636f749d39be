//! A scenario lists only its steps, but providers also act between them and after the last. A
//! [`Simulation`] deploys the oracles and choices of one run, performs each step, and lands the
//! providers' transactions as they fall due.

use super::{Party, Refusal, Run, Transaction, provider::Provider};
use crate::plan;
use anyhow::{Result, bail, ensure};
use deferred_choice_client::{Chain, Execution, OracleSetup, Request, wall_time};
use deferred_choice_formats::scenario::{Action, Cause, Scenario, Step, Unobserved};
use deferred_choice_interfaces::{
    AccountId, Call, EventIndex, Rule, Timestamp,
    choice::{self, ChoiceId, ChoiceState, Decision, Progress, Status},
    oracle::{Architecture, Clock, Variant},
    race::{self, Options, Race},
};
use deferred_choice_machine::RaceState;

/// How far the embedded chain's clock is ahead of the scenario's.
const SET_UP_MS: u64 = 1000;

#[derive(Clone, Copy)]
pub enum Start {
    AtOnce,
    /// By the wall clock, after time enough to create the choices.
    Now,
}

/// The chain's time less the scenario's. Even the embedded chain needs one, to set up before time 0.
#[derive(Clone, Copy)]
pub struct Shift(i64);

impl Shift {
    pub fn onto_chain(self, at: Timestamp) -> Timestamp {
        at.saturating_add_signed(self.0)
    }

    fn back(self, at: Timestamp) -> Timestamp {
        at.saturating_add_signed(-self.0)
    }
}

pub struct Simulation<'a, C> {
    chain: &'a mut C,
    scenario: &'a Scenario,
    pub shift: Shift,
    creator: AccountId,
    contract: AccountId,
    choices: Vec<ChoiceId>,
    providers: Vec<Provider>,
    /// The steps whose value changes the providers have yet to observe.
    unobserved: &'a [Step],
    observed_at: Timestamp,
    last_step_at: Timestamp,
    run: Run,
}

/// The part of the set-up that is the same for every oracle.
pub fn deploy_choice(
    chain: &mut impl Chain,
    scenario: &Scenario,
    start: Start,
) -> Result<AccountId> {
    if let Start::AtOnce = start {
        // Just before the first step, so that no value has grown old by then.
        chain.advance_to(scenario.span().0 + SET_UP_MS - 1)?;
    }
    let creator = chain.account("creator")?;
    Ok(chain.deploy_choice(creator)?)
}

impl<'a, C: Chain> Simulation<'a, C> {
    pub fn set_up(
        chain: &'a mut C,
        contract: AccountId,
        scenario: &'a Scenario,
        oracle: Option<Variant>,
        start: Start,
    ) -> Result<Self> {
        let (creator, operator) = (chain.account("creator")?, chain.account("provider")?);
        let mut providers = Vec::new();
        for (variable, initial) in scenario.race.variables.iter().zip(&scenario.initial) {
            let variant = oracle.unwrap_or(variable.variant());
            let (decimals, clock) = (variable.decimals, variable.clock);
            let setup =
                OracleSetup { decimals, clock, ..OracleSetup::new(variant.architecture, operator) };
            let mut provider = Provider::deploy(chain, &setup, variant, variable.max_gap_ms)?;
            if variable.unobserved.first().is_none_or(|span| span.after >= scenario.span().0) {
                provider.observe(chain.time(), Some(*initial))?;
            }
            providers.push(provider);
        }
        let oracles: Vec<_> = providers.iter().map(|it| (it.oracle, it.variant)).collect();
        let rule = oracle.map_or(Rule::TransactionDriven, |variant| variant.architecture.rule());
        let mut race = plan(&scenario.race, rule, &oracles, |_, name| sender(chain, Some(name)))?;
        for step in &scenario.timeline {
            if let Action::Send { from, .. } = &step.action {
                // On a node, funding an account takes a block, which the timeline has no time for.
                sender(chain, from.as_deref())?;
            }
        }

        let first = oracles.first().map_or(Variant::DEFAULT, |(_, variant)| *variant);
        let common = oracles.iter().all(|(_, variant)| *variant == first).then_some(first);
        let (refusals, transactions) = Default::default();
        let run =
            Run { oracle: oracle.or(common), status: Status::Created, refusals, transactions };
        // No step is due until the shift is known. Unshifted, all are in a node's past.
        let (shift, choices, unobserved) = (Shift(0), Vec::new(), &[][..]);
        let mut simulation = Self {
            chain,
            scenario,
            shift,
            creator,
            contract,
            choices,
            providers,
            unobserved,
            observed_at: 0,
            last_step_at: 0,
            run,
        };
        simulation.serve(|_| true)?;
        simulation.run.transactions.clear();

        let starts_at = match start {
            Start::AtOnce => scenario.span().0 + SET_UP_MS,
            Start::Now => {
                wall_time().max(simulation.chain.time()) + 500 + 500 * scenario.instances as u64
            }
        };
        simulation.shift = Shift(starts_at as i64 - scenario.span().0 as i64);
        simulation.unobserved = &scenario.timeline;
        for (provider, variable) in simulation.providers.iter_mut().zip(&scenario.race.variables) {
            let shifted = |span: &Unobserved| Unobserved {
                after: simulation.shift.onto_chain(span.after),
                before: simulation.shift.onto_chain(span.before),
            };
            provider.lag_ms = variable.lag_ms;
            provider.unobserved = variable.unobserved.iter().map(shifted).collect();
        }
        for event in &mut race.events {
            if let race::Cause::TimerAt(at)
            | race::Cause::Condition {
                options: Options { start: race::Start::At(at), .. },
                ..
            } = &mut event.cause
            {
                *at = simulation.shift.onto_chain(*at);
            }
        }
        for _ in 0..scenario.instances {
            simulation.choices.push(simulation.chain.create_race(creator, contract, &race, 0)?);
        }
        Ok(simulation)
    }

    /// Starts a block, and lets the on-chain oracles' providers publish.
    ///
    /// An on-chain history cannot be asked for a watermark, so before a step its
    /// provider sends one, as the keeper would have it do.
    pub fn open_block(&mut self, at: Timestamp, has_step: bool) -> Result<()> {
        self.chain.advance_to(at)?;
        self.observe()?;
        let now = self.chain.time();
        for engine in
            self.providers.iter_mut().filter_map(|it| it.engine.as_mut()).filter(|_| has_step)
        {
            engine.want_watermark(now);
        }
        self.serve(|architecture| !architecture.is_asynchronous())
    }

    /// Providers observe without a break, connected or not.
    fn observe(&mut self) -> Result<()> {
        let now = self.chain.time();
        while let Some(step) =
            self.unobserved.first().filter(|it| self.shift.onto_chain(it.at) <= now)
        {
            if let Action::Set { variable, value } = step.action {
                self.providers[variable].observe(self.shift.onto_chain(step.at), Some(value))?;
            }
            self.unobserved = &self.unobserved[1..];
        }
        self.observed_at = now;
        self.providers.iter_mut().try_for_each(|provider| provider.observe(now, None))
    }

    /// Lands the transactions of the chosen providers that are due by now.
    pub fn serve(&mut self, chosen: impl Fn(Architecture) -> bool) -> Result<()> {
        let mut busy = true;
        // One oracle's answer can make a choice ask another.
        while std::mem::take(&mut busy) {
            for index in 0..self.providers.len() {
                let provider = &mut self.providers[index];
                let due = chosen(provider.variant.architecture)
                    .then(|| provider.next_landing(self.chain.time()));
                let Some(submission) = due.flatten() else { continue };
                busy = true;
                let execution = provider.land(self.chain, &submission)?;
                if let Some(execution) = &execution {
                    self.note(Party::Provider, execution)?;
                }
                self.providers[index].settle(&submission, execution.as_ref(), self.chain.time())?;
            }
        }
        Ok(())
    }

    /// Lands, each in a block of its own, what is in flight and due before `limit`.
    pub fn deliver_before(&mut self, limit: Timestamp) -> Result<()> {
        while let Some(at) =
            self.providers.iter().filter_map(Provider::next_time).min().filter(|at| *at < limit)
        {
            self.open_block(at, false)?;
            self.serve(|_| true)?;
        }
        Ok(())
    }

    /// Does the same, and meanwhile lets providers do what falls due with time alone.
    pub fn pass_time_before(&mut self, limit: Timestamp) -> Result<()> {
        // One at a time, since each landing may set an alarm.
        loop {
            let now = self.chain.time();
            let times = self.providers.iter().flat_map(|it| [it.next_time(), it.alarm_after(now)]);
            let Some(at) = times.flatten().min().filter(|at| *at < limit) else { return Ok(()) };
            self.open_block(at, false)?;
            self.serve(|_| true)?;
        }
    }

    fn note(&mut self, party: Party, execution: &Execution) -> Result<()> {
        let at = self.shift.back(self.chain.time());
        self.run.transactions.push(Transaction { at, party, cost: execution.cost });
        for event in &execution.events {
            let provider = self.providers.iter_mut().find(|it| it.oracle == event.contract);
            if let Some(engine) = provider.and_then(|it| it.engine.as_mut()) {
                engine.apply(event);
            }
        }
        // On a node, time has passed.
        if self.chain.time() > self.observed_at { self.observe() } else { Ok(()) }
    }

    pub fn perform(&mut self, step: &Step) -> Result<()> {
        let creator = self.creator;
        match step.action {
            Action::Set { .. } => Ok(()),
            Action::Activate { prefer } => {
                self.send_step_to_all(step, "activate", creator, |id| choice::activate(id, prefer))
            }
            Action::Trigger { prefer } => {
                self.send_step_to_all(step, "trigger", creator, |id| choice::trigger(id, prefer))
            }
            Action::Send { event, ref from } => {
                let message = &self.scenario.race.events[usize::from(event)];
                let Cause::Message { from: allowed } = &message.cause else {
                    bail!("{} is not a message", message.name);
                };
                let origin = sender(self.chain, from.as_deref().or(allowed.as_deref()))?;
                self.send_step_to_all(step, &format!("send {}", message.name), origin, |id| {
                    choice::send(id, event)
                })
            }
            Action::Disconnect { variable } => {
                self.providers[variable].engine = None;
                Ok(())
            }
            Action::Reconnect { variable } => {
                self.providers[variable].connect(self.chain)?;
                self.open_block(self.chain.time(), true)
            }
        }
    }

    fn send_step_to_all(
        &mut self,
        step: &Step,
        label: &str,
        origin: AccountId,
        call: impl Fn(ChoiceId) -> Call<choice::Result<Progress>>,
    ) -> Result<()> {
        for (instance, id) in self.choices.clone().into_iter().enumerate() {
            match self.send_step(id, origin, call(id))? {
                Ok(()) => self.last_step_at = self.chain.time(),
                Err(error) if instance == 0 => {
                    self.run.refusals.push(Refusal { at: step.at, step: label.to_owned(), error });
                }
                Err(_) => {}
            }
        }
        Ok(())
    }

    /// Sends one step to a choice. A choice with many oracles takes several transactions to reach them all.
    fn send_step(
        &mut self,
        id: ChoiceId,
        origin: AccountId,
        call: Call<choice::Result<Progress>>,
    ) -> Result<choice::Result<()>> {
        let mut request = Request::new(origin, self.contract, call);
        loop {
            let execution = self.chain.execute(&request)?;
            self.note(Party::Consumer, &execution)?;
            match execution.decode::<choice::Result<Progress>>()?.output {
                Ok(Progress { status, more: true })
                    if status.is_finished() || self.state(id)?.course.sweep.is_some() => {}
                outcome => return Ok(outcome.map(drop)),
            }
            request = Request::new(self.creator, self.contract, choice::trigger(id, None));
        }
    }

    fn state(&mut self, id: ChoiceId) -> Result<ChoiceState> {
        Ok(self.chain.read(self.creator, self.contract, choice::state(id))??)
    }

    fn race(&mut self, id: ChoiceId) -> Result<Race> {
        Ok(self.chain.race(self.creator, self.contract, id)?)
    }

    /// Delivers what is in flight, and triggers until every oracle has answered for the last step.
    pub fn catch_up(&mut self) -> Result<()> {
        self.providers.iter_mut().for_each(Provider::stop_renewing);
        let mut before = Vec::new();
        loop {
            self.deliver_before(Timestamp::MAX)?;
            let mut behind = Vec::new();
            for id in self.choices.clone() {
                let race = self.race(id)?;
                if self.is_behind(&race) {
                    behind.push((
                        id,
                        self.watermarks_that_matter(&race),
                        race.state.course.sweep,
                        race.state.has_open_queries(),
                    ));
                }
            }
            // If a round changed nothing, a provider is cut off for good.
            if behind.is_empty() || behind == before {
                return Ok(());
            }
            self.open_block(self.chain.time() + 1, true)?;
            self.deliver_before(Timestamp::MAX)?;
            for (id, ..) in &behind {
                // A delivery may just have decided it.
                if self.race(*id).is_ok_and(|race| self.is_behind(&race)) {
                    self.send_step(*id, self.creator, choice::trigger(*id, None))??;
                }
            }
            self.serve(|_| true)?;
            before = behind;
        }
    }

    fn is_behind(&self, race: &Race) -> bool {
        let state = &race.state;
        let waits = state.course.has_candidate || !self.watermarks_that_matter(race).is_empty();
        state.has_more() || (state.course.status == Status::Open && waits)
    }

    /// The conditions that have not answered for the last step, with their watermarks.
    fn watermarks_that_matter(&self, race: &Race) -> Vec<(EventIndex, Timestamp)> {
        let (state, model, now) = (&race.state, RaceState::from(race), self.chain.time());
        let behind = |(index, event): (EventIndex, &choice::EventState)| {
            let oracle = event.watch()?.oracle;
            let description = &self.providers.iter().find(|it| it.oracle == oracle)?.description;
            let needed = match (description.architecture, description.clock) {
                _ if state.course.has_candidate => model.leader(now)?.needs(index)?,
                // A quiet subscription has answered, and a storage oracle always has.
                (Architecture::PubSub | Architecture::Storage, _) => return None,
                // A block's value is final only in the next, and a start has no earlier block.
                (_, Clock::Chain) => self
                    .last_step_at
                    .saturating_sub(1)
                    .max(race.starts_at(index).min(self.last_step_at)),
                (_, Clock::Source) => self.last_step_at,
            };
            let is_open =
                |event| model.evidence(event, now).watermark().is_some_and(|at| at < needed);
            let mut groups = race.groups().iter().filter(|group| group.members.has(index));
            let counts = state.course.has_candidate
                || !race.members().has(index)
                || groups.any(|group| is_open(group.event));
            Some((index, event.evidence.watermark().filter(|_| counts && is_open(index))?))
        };
        (0..).zip(&state.events).filter_map(behind).collect()
    }

    pub fn finish(mut self) -> Result<Run> {
        let mut statuses = Vec::new();
        for id in self.choices.clone() {
            statuses.push(self.state(id)?.course.status);
        }
        let verdict =
            |status: &Status| (status.is_finished(), status.decision().map(|it| it.winner));
        let odd = statuses.iter().find(|status| verdict(status) != verdict(&statuses[0]));
        ensure!(
            odd.is_none(),
            "the instances disagree: one is {:?} and another {odd:?}",
            statuses[0]
        );
        let back = |at| self.shift.back(at);
        let status = match statuses[0] {
            Status::Decided(it) => Status::Decided(Decision {
                occurred_at: back(it.occurred_at),
                decided_at: back(it.decided_at),
                ..it
            }),
            Status::Aborted { at } => Status::Aborted { at: back(at) },
            unfinished => unfinished,
        };
        Ok(Run { status, ..self.run })
    }
}

fn sender(chain: &mut impl Chain, name: Option<&str>) -> deferred_choice_client::Result<AccountId> {
    chain.account(&name.map_or("anyone".to_owned(), |name| format!("sender {name}")))
}
