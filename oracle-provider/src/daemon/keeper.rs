//! Triggers choices that would otherwise sleep through their end.

use super::{Feeds, health::Health, served::Served};
use crate::config;
use anyhow::Result;
use deferred_choice_client::{
    Error, Event, Node, Request, Weight, address,
    node::Hash,
    steps::{Move, narrow_reaches},
};
use deferred_choice_interfaces::{
    AccountId, Balance, EventIndex, Timestamp,
    choice::{self, ChoiceId, ChoiceState, EventState, Status, events::*},
    oracle::{Architecture, events::Published},
    race::Reach,
};
use std::{
    collections::{BTreeMap, BTreeSet},
    time::{Duration, Instant},
};

/// Enough for a trigger whose oracles and listener burn all that they are granted.
const TRIGGER_GAS: Weight = Weight::from_parts(50_000_000_000, 4 * 1024 * 1024);

/// Room for each call that a trigger can make to take its deposit, at the node's prices.
const TRIGGER_CALL_DEPOSITS: Balance = 8;

/// A trigger is final by then on a development node. Each one that does not help doubles the wait.
const FIRST_WAIT: Duration = Duration::from_secs(2);

/// Choices are looked over at most this often.
const SURVEY_INTERVAL: Duration = Duration::from_millis(250);

pub type Key = (AccountId, ChoiceId);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Urge {
    None,
    /// Only if a dry run shows that it gets somewhere.
    IfItHelps,
    Trigger,
}

/// How a choice's full triggers fare.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Passage {
    Clear,
    /// The last one passed its dry run and failed in its block.
    Failed,
    /// A contract that it calls fails them, so each call gets a transaction of its own.
    Narrow,
}

/// Our clock, and that of the newest block.
#[derive(Clone, Copy)]
pub struct Clocks {
    pub now: Timestamp,
    pub chain: Timestamp,
}

struct Kept {
    state: ChoiceState,
    passage: Passage,
    /// Raised by news that the state does not show.
    prompt: Urge,
    triggered_at: Instant,
    wait: Duration,
}

pub struct Keeper<'a> {
    config: &'a config::Keeper,
    /// Each contract that is not fully listed yet, with the id to go on from.
    unlisted: Vec<Key>,
    /// Listings that failed, each with its block. A new contract is not final at once.
    unreadable: Vec<(Hash, (AccountId, ChoiceId))>,
    /// Choices whose state must be read.
    stale: BTreeSet<Key>,
    kept: BTreeMap<Key, Kept>,
    due: Vec<(Key, Urge, Reach)>,
    surveyed_at: Instant,
}

impl<'a> Keeper<'a> {
    pub fn new(config: &'a config::Keeper) -> Self {
        let unlisted = config.contracts.iter().map(|contract| (*contract, 0)).collect();
        let (unreadable, stale, kept, due) = Default::default();
        Self { config, unlisted, unreadable, stale, kept, due, surveyed_at: Instant::now() }
    }

    pub fn apply(&mut self, event: &Event) {
        if let Some(Published { head }) = event.decode() {
            for kept in self.kept.values_mut() {
                let watches = kept.state.events.iter().filter_map(EventState::watch);
                for watch in watches.filter(|watch| watch.oracle == event.contract) {
                    // Any contract can emit this event, so it does not cut the wait short.
                    let matters =
                        kept.state.course.has_candidate || watch.condition.holds(head.latest.value);
                    kept.prompt = kept.prompt.max(if matters { Urge::Trigger } else { Urge::None });
                }
            }
        } else if self.config.contracts.contains(&event.contract) {
            let one = (event.decode().map(|it: Activated| it.choice))
                .or(event.decode().map(|it: MessageReceived| it.choice))
                .or(event.decode().map(|it: Triggered| it.choice))
                .or(event.decode().map(|it: ToppedUp| it.choice));
            let many = event.decode().map(|it: ReportsReceived| it.choices).unwrap_or_default();
            self.stale.extend(many.into_iter().chain(one).map(|id| (event.contract, id)));
        }
    }

    /// Makes one read, so that answers never wait long for the keeper. False if none was due.
    pub async fn read_some(
        &mut self,
        node: &Node,
        reader: AccountId,
        at: Hash,
        health: &Health,
    ) -> Result<bool> {
        self.unlisted.extend(self.unreadable.extract_if(.., |it| it.0 != at).map(|it| it.1));
        if let Some(key) = self.stale.pop_first() {
            let state = node.read(reader, key.0, choice::state(key.1), Some(at)).await?.ok();
            self.update(key, state);
        } else if let Some((contract, from)) = self.unlisted.pop() {
            let subject = format!("keeper of {}", address(contract));
            match node.read(reader, contract, choice::open_choices(from), Some(at)).await {
                Ok(page) => {
                    self.stale.extend(page.choices.into_iter().map(|id| (contract, id)));
                    self.unlisted.extend(page.next.map(|next| (contract, next)));
                    health.set(&subject, None);
                }
                Err(error @ (Error::Node(_) | Error::Timeout(_))) => return Err(error.into()),
                Err(error) => {
                    self.unreadable.push((at, (contract, from)));
                    health.set(&subject, Some(error.to_string()));
                }
            }
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    fn update(&mut self, key: Key, state: Option<ChoiceState>) {
        let ours = |state: &ChoiceState| {
            self.config.creators.as_ref().is_none_or(|it| it.contains(&state.creator))
        };
        let state = state.filter(|state| {
            ours(state) && (state.course.status == Status::Open || state.has_more())
        });
        let (Some(state), old) = (state, self.kept.remove(&key)) else { return };
        let kept = match old {
            // News of an on-chain oracle may have passed before we knew of the choice.
            None => Kept {
                state,
                passage: Passage::Clear,
                prompt: Urge::IfItHelps,
                triggered_at: Instant::now(),
                wait: Duration::ZERO,
            },
            Some(old) if old.goes_on_with(&state) => Kept { state, wait: Duration::ZERO, ..old },
            Some(old) => Kept { state, ..old },
        };
        self.kept.insert(key, kept);
    }

    /// Notes that a trigger failed in its block.
    pub fn failed(&mut self, key: Key) {
        if let Some(kept) = self.kept.get_mut(&key) {
            (kept.passage, kept.prompt) = (Passage::Failed, Urge::Trigger);
        }
    }

    /// The next trigger to send, if any.
    pub async fn next_trigger(
        &mut self,
        node: &Node,
        keeper: AccountId,
        clocks: Clocks,
        oracles: &mut [Served],
        feeds: &Feeds,
    ) -> Result<Option<(Key, Request)>> {
        if self.due.is_empty() && self.surveyed_at.elapsed() >= SURVEY_INTERVAL {
            self.surveyed_at = Instant::now();
            for (key, kept) in self.kept.iter().filter(|(key, _)| !self.stale.contains(key)) {
                let urge = kept.urge(clocks.now, self.config.interval, oracles, feeds);
                self.due.extend((urge > Urge::None).then_some((*key, urge, Reach::Everyone)));
            }
        }
        let Some((key @ (contract, id), urge, reach)) = self.due.pop() else { return Ok(None) };
        let Some(kept) = self.kept.get_mut(&key) else { return Ok(None) };
        let fees = kept.fees(reach).min(self.config.max_fee);
        let trigger = Move::trigger(keeper, contract, id).within(reach).with_value(fees);
        let request = Request {
            gas_limit: Some(TRIGGER_GAS),
            deposit_limit: Some(node.rules().call_deposit().saturating_mul(TRIGGER_CALL_DEPOSITS)),
            ..trigger.request()
        };
        let trial = trigger.receipt(node.dry_run(&request, None).await?).map(|it| it.output);
        if reach == Reach::Everyone {
            kept.prompt = Urge::None;
            let idle = trial.as_ref().is_ok_and(|it| !it.status.is_finished() && !it.more);
            if urge == Urge::IfItHelps && idle && !kept.awaits_next_block(clocks.chain) {
                return Ok(None);
            }
            kept.triggered_at = Instant::now();
            kept.wait = (2 * kept.wait).max(FIRST_WAIT).min(self.config.interval);
            if kept.passage == Passage::Failed || trial.as_ref().is_err_and(Error::may_be_foreign) {
                tracing::warn!(
                    contract = address(contract),
                    choice = id,
                    "a full trigger fails, so each oracle and the listener are called apart"
                );
                kept.passage = Passage::Narrow;
                let reaches = narrow_reaches(&kept.state).into_iter().rev();
                self.due.extend(reaches.map(|reach| (key, Urge::Trigger, reach)));
                return Ok(None);
            }
            kept.passage = Passage::Clear;
        }
        Ok(trial.ok().map(|_| {
            tracing::info!(contract = address(contract), choice = id, "triggering");
            (key, request)
        }))
    }
}

impl Kept {
    /// Whether the new `state` has work that should not wait out the back-off.
    fn goes_on_with(&self, state: &ChoiceState) -> bool {
        let stage = |state: &ChoiceState| (state.course.has_candidate, state.course.status);
        let has_work = match self.passage {
            Passage::Clear => state.has_more(),
            // The call that cannot be made is work for ever.
            Passage::Failed | Passage::Narrow => state.events.iter().any(|event| event.link.more),
        };
        has_work || stage(state) != stage(&self.state)
    }

    /// Whether a dry run is still in the block of activation, whose values on the chain clock
    /// are not final.
    fn awaits_next_block(&self, chain_time: Timestamp) -> bool {
        let mut watches = self.state.events.iter().filter_map(EventState::watch);
        chain_time <= self.state.course.activated_at
            && watches.any(|watch| watch.variant.architecture == Architecture::OnchainHistory)
    }

    /// What looking for a candidate costs. A stranger to the choice must bring that along.
    fn fees(&self, reach: Reach) -> Balance {
        let course = self.state.course;
        let pays = |(index, event): &(EventIndex, &EventState)| {
            let one_off =
                event.watch().is_some_and(|it| it.variant.architecture != Architecture::PubSub);
            let reached = [Reach::Everyone, Reach::Oracle(*index)].contains(&reach);
            one_off && reached && event.link.query.is_none() && !course.has_candidate
        };
        let events = (0..).zip(&self.state.events).filter(pays);
        events.fold(0, |sum, (_, event)| sum.saturating_add(event.link.price))
    }

    fn urge(
        &self,
        now: Timestamp,
        interval: Duration,
        oracles: &mut [Served],
        feeds: &Feeds,
    ) -> Urge {
        let state = &self.state;
        let rested = self.triggered_at.elapsed() >= self.wait;
        // What is sure to end the choice, or to start its end, does not wait out a long back-off.
        let urgent = self.triggered_at.elapsed() >= self.wait.min(4 * FIRST_WAIT) && {
            let won =
                state.standing(now, |standing| standing.is_won() || !state.course.has_candidate);
            // An oracle that cannot be called is given up on only after a second wait.
            let gives_up = state.gives_up_at().filter(|_| self.passage == Passage::Clear);
            // A finished choice is won too, but has only loose ends.
            state.course.status == Status::Open
                && (won == Some(true) || gives_up.is_some_and(|at| at <= now))
        };
        let routine = self.triggered_at.elapsed() >= interval;
        let events = (0..).zip(&state.events);
        // Every event is looked at, because looking also asks our own histories for watermarks.
        let wanting = events
            .filter(|(index, event)| self.wants(*index, event, now, routine, oracles, feeds))
            .count();
        match () {
            () if urgent || (rested && (state.has_more() || wanting > 0)) => Urge::Trigger,
            () if rested => self.prompt,
            () => Urge::None,
        }
    }

    /// Whether a trigger would move this condition's evidence where it matters.
    fn wants(
        &self,
        index: EventIndex,
        event: &EventState,
        now: Timestamp,
        routine: bool,
        oracles: &mut [Served],
        feeds: &Feeds,
    ) -> bool {
        let (Some(watch), Some(watermark)) = (event.watch(), event.evidence.watermark()) else {
            return false;
        };
        let architecture = watch.variant.architecture;
        let need = match self.state.standing(now, |standing| standing.needs(index)) {
            Some(None) => return false,
            need => need.flatten(),
        };
        if let Some(query) = event.link.query {
            return query.check_at <= now || need.is_some_and(|need| need > query.through);
        }
        let own = oracles.iter_mut().find(|oracle| oracle.config.address == watch.oracle);
        let (source, engine) =
            own.and_then(|it| Some((it.config.source, it.engine.as_mut()?))).unzip();
        let recorded = engine.and_then(|engine| {
            need.into_iter().for_each(|need| engine.want_watermark(need));
            engine.recorded_head()
        });
        if let Some(need) = need {
            return recorded.is_none_or(|head| head.through >= need);
        }
        let matches = |series: &crate::engine::Series| match (architecture, recorded) {
            (Architecture::RequestResponse, _) => {
                series.latest().is_some_and(|it| watch.condition.holds(it.value))
            }
            (Architecture::OffchainHistory, _) | (_, Some(_)) => {
                let through =
                    series.covered_from(watermark + 1, recorded.map_or(now, |head| head.through));
                through
                    .and_then(|through| {
                        series.first_match(watermark + 1, through, &watch.condition)
                    })
                    .is_some()
            }
            _ => false,
        };
        routine
            || architecture == Architecture::PubSub
            || source.is_some_and(|source| feeds.read(source, matches))
    }
}
