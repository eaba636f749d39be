//! The reference model needs each variable's true course, and the contracts get only what late or
//! dishonest providers send. This runs those providers, and keeps what they have observed.
//!
//! A liar's variable is what the liar says. So a run is compared with the model even then.

use super::{
    ledger::Ledger,
    plan::{BUSY_UNTIL, Plan, Weather},
};
use crate::{
    faults::{liveness::asked, operator::Operator, plan::Vice},
    random::{Dice, START},
};
use anyhow::Result;
use deferred_choice_agreement::instance::Phase;
use deferred_choice_client::{Chain, Embedded, Event, Execution};
use deferred_choice_interfaces::{
    AccountId, Timestamp, Value,
    oracle::{Architecture, Clock, QueryId, events::Published},
};
use oracle_provider::engine::Ending;
use rand::Rng;

/// An oracle that refuses a report would otherwise be sent it for ever.
const SUBMISSIONS_PER_BLOCK: usize = 6;

pub struct Providers {
    pub operators: Vec<Operator>,
    /// For each variable, each change of its value.
    pub samples: Vec<Vec<(Timestamp, Value)>>,
    pub newest_query: Option<(AccountId, QueryId)>,
}

impl Providers {
    /// Starts the operators, so that each variable has a value before the launch.
    pub fn start(chain: &mut Embedded, plan: &Plan, operators: Vec<Operator>) -> Result<Self> {
        // An impostor reports nothing, so any value of its variable must do for the model.
        let samples = plan.feeds.iter().map(|feed| vec![(0, feed.value_at(0))]).collect();
        let (mut providers, now) = (Self { operators, samples, newest_query: None }, chain.time());
        for index in 0..providers.operators.len() {
            let operator = &mut providers.operators[index];
            operator.start()?;
            operator.poll(plan.feeds[operator.variable].value_at(now), now)?;
            if operator.description.clock == Clock::Chain {
                operator.connect(chain)?;
                let Operator { engine, series, account, oracle, .. } = operator;
                if let Some(first) = engine.take().and_then(|mut it| it.next(series, now)) {
                    chain.execute(&first.request(*account, *oracle))?.output?;
                }
            }
        }
        Ok(providers)
    }

    fn note(&mut self, variable: usize, at: Timestamp, value: Value) {
        let samples = &mut self.samples[variable];
        if samples.last().is_none_or(|last| last.1 != value) {
            samples.push((at, value));
        }
    }

    /// Lets each operator crash or start, and look at its source.
    pub fn observe(&mut self, plan: &Plan, now: Timestamp, dice: &mut Dice) -> Result<()> {
        for index in 0..self.operators.len() {
            let operator = &mut self.operators[index];
            let (variable, feed) = (operator.variable, &plan.feeds[operator.variable]);
            let is_dead = matches!(feed.service.vice, Some(Vice::FallsSilent(at)) if at <= now);
            if is_dead || strikes(plan, now, dice, 0.04) {
                operator.crash();
                continue;
            } else if operator.is_down() {
                operator.start()?;
            }
            let at = operator.poll(feed.value_at(now), now)?;
            if operator.description.clock == Clock::Source {
                self.note(variable, at, feed.value_at(now));
            }
        }
        Ok(())
    }

    /// Shows the providers what has happened on the chain.
    pub fn hear(&mut self, events: Vec<Event>, now: Timestamp) {
        for event in events {
            let serving = self.operators.iter_mut().find(|it| it.oracle == event.contract);
            let Some(operator) = serving else { continue };
            operator.engine.iter_mut().for_each(|engine| engine.apply(&event));
            let (variable, clock) = (operator.variable, operator.description.clock);
            if let Some(query) = asked(&event) {
                self.newest_query = Some((event.contract, query.id));
            } else if let (Some(Published { head }), Clock::Chain) = (event.decode(), clock) {
                self.note(variable, now, head.latest.value);
            }
        }
    }

    /// Lets one operator send what is due, if this is a block in which it looks at the chain.
    pub fn serve(
        &mut self,
        index: usize,
        plan: &Plan,
        ledger: &mut Ledger,
        dice: &mut Dice,
    ) -> Result<()> {
        let (operator, now) = (&mut self.operators[index], ledger.time());
        let feed = &plan.feeds[operator.variable];
        if operator.is_down() || feed.away.contains(&now) {
            operator.engine = None;
            return Ok(());
        }
        let description = &operator.description;
        let records = (description.architecture, description.clock)
            == (Architecture::OnchainHistory, Clock::Source);
        // Heartbeats that nobody reads would take most of a run's time.
        let is_read = matches!(ledger.instance.phase, Phase::Racing | Phase::Reading(_));
        let looks = match now <= BUSY_UNTIL {
            true => now.is_multiple_of(feed.pace_ms) && (!records || is_read),
            false => !records || (is_read && plan.keeper_comes_at(now)),
        };
        if !looks {
            return Ok(());
        }
        if operator.engine.is_none() {
            operator.connect(ledger)?;
        }
        for _ in 0..SUBMISSIONS_PER_BLOCK {
            let Operator { engine, series, .. } = &mut self.operators[index];
            let Some(submission) = engine.as_mut().and_then(|it| it.next(series, now)) else {
                break;
            };
            let mut ending = Ending::Over;
            if !strikes(plan, now, dice, 0.15) {
                let robbed = ledger.thief.as_ref().map(|_| ledger.stage.choice);
                let request = self.operators[index].request(ledger, &submission, robbed)?;
                let is_light = |trial: &Execution| !submission.is_too_heavy(trial);
                let execution = ledger.execute_if(&request, &is_light)?;
                ending =
                    execution.map_or(Ending::TooHeavy, |it| Ending::of(it.output.as_ref().err()));
            }
            let has_landed = !ledger.unseen.is_empty();
            self.hear(std::mem::take(&mut ledger.unseen), now);
            self.operators[index].engine.iter_mut().for_each(|it| it.settled(&submission, ending));
            if ending == Ending::Over && !has_landed {
                break;
            }
        }
        Ok(())
    }
}

/// Whether a provider's fault with this chance strikes now.
fn strikes(plan: &Plan, now: Timestamp, dice: &mut Dice, chance: f64) -> bool {
    plan.weather == Weather::Rough && (START..=BUSY_UNTIL).contains(&now) && dice.gen_bool(chance)
}
