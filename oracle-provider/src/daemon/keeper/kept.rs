//! One choice that the keeper looks after, and when it is due a trigger.

use crate::daemon::{Feeds, served::Served, turn::Deadline};
use deferred_choice_client::Margin;
use deferred_choice_interfaces::{
    Balance, EventIndex, Timestamp,
    choice::{ChoiceState, EventState, Status},
    oracle::Architecture,
    race::Reach,
};
use std::time::{Duration, Instant};

/// Each trigger that does not help doubles the wait before the next.
const FIRST_WAIT: Duration = Duration::from_secs(2);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Urge {
    None,
    /// Only if a dry run shows that it gets somewhere.
    IfItHelps,
    Trigger,
}

/// How a choice's full triggers fare.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Passage {
    Clear,
    /// The last one passed its dry run and failed in its block.
    Failed,
    /// A contract that it calls fails them, so each call gets a transaction of its own.
    Narrow,
}

pub struct Kept {
    pub state: ChoiceState,
    pub passage: Passage,
    /// Raised by news that the state does not show.
    pub prompt: Urge,
    pub triggered_at: Instant,
    pub wait: Duration,
    /// Its triggers that are not final yet.
    pub in_flight: usize,
    /// The margin of the last of them, and the least for the next.
    pub last_margin: Margin,
    pub least_margin: Margin,
    /// On a standby, when a trigger that is due becomes ours to send.
    pub our_turn: Option<(Urge, Deadline)>,
    /// Why its last trigger could not be sent.
    pub trouble: Option<String>,
}

impl Kept {
    pub fn new(state: ChoiceState) -> Self {
        Self {
            state,
            passage: Passage::Clear,
            // News of an on-chain oracle may have passed before we knew of the choice.
            prompt: Urge::IfItHelps,
            triggered_at: Instant::now(),
            wait: Duration::ZERO,
            in_flight: 0,
            last_margin: Margin::Close,
            least_margin: Margin::Close,
            our_turn: None,
            trouble: None,
        }
    }

    pub fn update(&mut self, state: ChoiceState) {
        if self.goes_on_with(&state) {
            self.wait = Duration::ZERO;
        }
        self.state = state;
    }

    /// Starts the wait after a trigger.
    pub fn rest(&mut self, longest: Duration) {
        (self.triggered_at, self.our_turn) = (Instant::now(), None);
        self.wait = (2 * self.wait).max(FIRST_WAIT).min(longest);
    }

    /// Whether its end can leave a query to cancel or a listener to tell.
    pub fn may_have_loose_ends(&self) -> bool {
        let mut watches = self.state.events.iter().filter_map(EventState::watch);
        self.state.listener.is_some() || watches.any(|it| it.variant.architecture.is_asynchronous())
    }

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
    pub fn awaits_next_block(&self, chain_time: Timestamp) -> bool {
        let mut watches = self.state.events.iter().filter_map(EventState::watch);
        chain_time <= self.state.course.activated_at
            && watches.any(|watch| watch.variant.architecture == Architecture::OnchainHistory)
    }

    /// What looking for a candidate costs. A stranger to the choice must bring that along.
    pub fn fees(&self, reach: Reach) -> Balance {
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

    pub fn urge(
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
