//! A [`Simulation`] deploys the oracles and choices of one run of a race, and performs each step
//! of its timeline on a [`Stage`].

use super::{
    provider::Provider,
    record::{Party, Refusal, Run},
    stage::{self, Change, Shift, Stage},
};
use crate::plan;
use anyhow::{Result, bail, ensure};
use deferred_choice_client::{Chain, Request, wall_time};
use deferred_choice_formats::scenario::{Action, Cause, Scenario, Step};
use deferred_choice_interfaces::{
    AccountId, Call, EventIndex, Rule, Timestamp,
    choice::{self, ChoiceId, ChoiceState, Decision, Progress, Status},
    oracle::{Architecture, Clock, Variant},
    race::{self, Options, Race},
};
use deferred_choice_machine::RaceState;

/// How far the embedded chain's clock is ahead of the scenario's, to set up before time 0.
const SET_UP_MS: u64 = 1000;

#[derive(Clone, Copy)]
pub enum Start {
    AtOnce,
    /// By the wall clock, after time enough to create the choices.
    Now,
}

pub struct Simulation<'a, C> {
    pub stage: Stage<'a, C>,
    scenario: &'a Scenario,
    creator: AccountId,
    contract: AccountId,
    choices: Vec<ChoiceId>,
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
        let (creator, variables) = (chain.account("creator")?, &scenario.race.variables);
        let deployed = stage::deploy_oracles(chain, variables, oracle)?;
        let oracles: Vec<_> = deployed.iter().map(|it| (it.oracle, it.variant)).collect();
        let rule = oracle.map_or(Rule::TransactionDriven, |variant| variant.architecture.rule());
        let mut race = plan(&scenario.race, rule, &oracles, |_, name| sender(chain, Some(name)))?;
        for step in &scenario.timeline {
            if let Action::Send { from, .. } = &step.action {
                // On a node, funding an account takes a block, which the timeline has no time for.
                sender(chain, from.as_deref())?;
            }
        }

        let first = scenario.span().0;
        let mut stage = Stage::new(chain, &deployed, (variables, &scenario.initial), first)?;
        let starts_at = match start {
            Start::AtOnce => first + SET_UP_MS,
            Start::Now => {
                wall_time().max(stage.chain.time()) + 500 + 500 * scenario.instances as u64
            }
        };
        let changes = scenario.timeline.iter().filter_map(|step| {
            let Action::Set { variable, value } = step.action else { return None };
            Some(Change { at: step.at, variable, value })
        });
        stage.begin(Shift::between(first, starts_at), variables, changes);
        for event in &mut race.events {
            if let race::Cause::TimerAt(at)
            | race::Cause::Condition {
                options: Options { start: race::Start::At(at), .. },
                ..
            } = &mut event.cause
            {
                *at = stage.shift.onto_chain(*at);
            }
        }
        let mut choices = Vec::new();
        for _ in 0..scenario.instances {
            choices.push(stage.chain.create_race(creator, contract, &race, 0)?);
        }
        let (oracle, status) = (oracle.or(stage.common_variant()), Status::Created);
        let run = Run { oracle, status, refusals: Vec::new(), transactions: Vec::new() };
        Ok(Self { stage, scenario, creator, contract, choices, last_step_at: 0, run })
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
                let origin = sender(self.stage.chain, from.as_deref().or(allowed.as_deref()))?;
                self.send_step_to_all(step, &format!("send {}", message.name), origin, |id| {
                    choice::send(id, event)
                })
            }
            Action::Disconnect { variable } => {
                self.stage.disconnect(variable);
                Ok(())
            }
            Action::Reconnect { variable } => self.stage.reconnect(variable),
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
                Ok(()) => self.last_step_at = self.stage.chain.time(),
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
            let execution = self.stage.chain.execute(&request)?;
            self.stage.note(Party::Consumer, execution.cost, &execution.events)?;
            match execution.decode::<choice::Result<Progress>>()?.output {
                Ok(Progress { status, more: true })
                    if status.is_finished() || self.state(id)?.course.sweep.is_some() => {}
                outcome => return Ok(outcome.map(drop)),
            }
            request = Request::new(self.creator, self.contract, choice::trigger(id, None));
        }
    }

    fn state(&mut self, id: ChoiceId) -> Result<ChoiceState> {
        Ok(self.stage.chain.read(self.creator, self.contract, choice::state(id))??)
    }

    fn race(&mut self, id: ChoiceId) -> Result<Race> {
        Ok(self.stage.chain.race(self.creator, self.contract, id)?)
    }

    /// Delivers what is in flight, and triggers until every oracle has answered for the last step.
    pub fn catch_up(&mut self) -> Result<()> {
        self.stage.providers.iter_mut().for_each(Provider::stop_renewing);
        let mut before = Vec::new();
        loop {
            self.stage.deliver_before(Timestamp::MAX)?;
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
            self.stage.open_block(self.stage.chain.time() + 1, true)?;
            self.stage.deliver_before(Timestamp::MAX)?;
            for (id, ..) in &behind {
                // A delivery may just have decided it.
                if self.race(*id).is_ok_and(|race| self.is_behind(&race)) {
                    self.send_step(*id, self.creator, choice::trigger(*id, None))??;
                }
            }
            self.stage.serve(|_| true)?;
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
        let (state, model, now) = (&race.state, RaceState::from(race), self.stage.chain.time());
        let behind = |(index, event): (EventIndex, &choice::EventState)| {
            let oracle = event.watch()?.oracle;
            let description =
                &self.stage.providers.iter().find(|it| it.oracle == oracle)?.description;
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
        let back = |at| self.stage.shift.back(at);
        let status = match statuses[0] {
            Status::Decided(it) => Status::Decided(Decision {
                occurred_at: back(it.occurred_at),
                decided_at: back(it.decided_at),
                ..it
            }),
            Status::Aborted { at } => Status::Aborted { at: back(at) },
            unfinished => unfinished,
        };
        Ok(Run { status, transactions: self.stage.transactions, ..self.run })
    }
}

fn sender(chain: &mut impl Chain, name: Option<&str>) -> deferred_choice_client::Result<AccountId> {
    chain.account(&name.map_or("anyone".to_owned(), |name| format!("sender {name}")))
}
