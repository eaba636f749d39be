//! The machine says when a race needs a trigger, but each trigger costs the keeper money. So this
//! weighs each reason against the back-off, and against what our own sources show.

use super::tracked_choice::{CallMode, FIRST_WAIT, Priority, TrackedChoice};
use crate::{
    daemon::{Feeds, served::ServedOracle},
    engine::{Engine, Series},
};
use deferred_choice_interfaces::{
    Condition, EventIndex, Stopwatch, Timestamp,
    choice::EventState,
    oracle::Architecture,
    race::{Race, Refined},
};
use deferred_choice_machine::Reason;
use std::time::Duration;

impl TrackedChoice {
    /// How much it needs a trigger at `now`.
    pub fn priority(
        &self,
        now: Timestamp,
        interval: Duration,
        oracles: &mut [ServedOracle],
        feeds: &Feeds,
    ) -> Priority {
        let (elapsed, mut sources) = (self.triggered_at.elapsed(), Sources { now, oracles, feeds });
        let has_waited = elapsed >= self.wait;
        // What is sure to end the choice, or to start its end, does not wait out a long back-off.
        let may_hurry = elapsed >= self.wait.min(4 * FIRST_WAIT);
        let mut is_due = |reason| match reason {
            Reason::Leader => may_hurry,
            // An oracle that cannot be called is given up on only after a second wait.
            Reason::Timeout => has_waited || (may_hurry && self.call_mode == CallMode::Combined),
            Reason::UnfinishedWork | Reason::Query { .. } => has_waited,
            Reason::Evidence { event, through } => {
                sources.has_evidence(&self.race, event, through) && has_waited
            }
            Reason::Elapsed { event } => {
                sources.has_occurred(&self.race, event).is_none() && has_waited
            }
            Reason::Check { event } => {
                let guess = || self.may_have_held_long_enough(event, now);
                let has_occurred = sources.has_occurred(&self.race, event).unwrap_or_else(guess);
                (has_occurred || elapsed >= interval) && has_waited
            }
        };
        // Every reason is looked at, because looking also asks our own histories for watermarks.
        let due =
            self.model.upcoming(now).into_iter().filter(|it| it.at <= now && is_due(it.reason));
        match due.count() {
            1.. => Priority::Trigger,
            0 if has_waited => self.requested,
            0 => Priority::None,
        }
    }
}

/// What we know of the oracles that we serve ourselves.
struct Sources<'a> {
    now: Timestamp,
    oracles: &'a mut [ServedOracle],
    feeds: &'a Feeds,
}

impl Sources<'_> {
    /// The engine that serves the oracle of `event`, with its source, if that is ours.
    fn engine(&mut self, event: &EventState) -> Option<(&mut Engine, usize)> {
        let address = event.watch()?.oracle;
        let own = self.oracles.iter_mut().find(|oracle| oracle.config.address == address)?;
        Some((own.engine.as_mut()?, own.config.source))
    }

    /// Has our own history record a watermark. Returns how far it is recorded, if it is one.
    fn record_through(&mut self, event: &EventState, through: Timestamp) -> Option<Timestamp> {
        let (engine, _) = self.engine(event)?;
        engine.want_watermark(through);
        Some(engine.recorded_head()?.through)
    }

    /// Whether a trigger may get evidence. Less than is needed may show another winner.
    fn has_evidence(&mut self, race: &Race, event: EventIndex, needed: Timestamp) -> bool {
        race.state.events.get(usize::from(event)).is_some_and(|event| {
            let recorded = self.record_through(event, needed);
            recorded.is_none_or(|through| Some(through) > event.evidence.watermark())
        })
    }

    /// Whether a trigger would find that a condition has occurred. `None` if we cannot tell.
    fn has_occurred(&mut self, race: &Race, index: EventIndex) -> Option<bool> {
        let event = race.state.events.get(usize::from(index))?;
        let (watch, from) = (event.watch()?, event.evidence.watermark()?.saturating_add(1));
        let (engine, source) = self.engine(event)?;
        match (watch.variant.architecture, engine.recorded_head()) {
            (Architecture::OffchainHistory, _) | (Architecture::OnchainHistory, Some(_)) => {
                let stopwatch = race.refined(index).and_then(Refined::stopwatch);
                let find =
                    |it: &Series| occurrence(it, &watch.condition, stopwatch, from, self.now);
                let occurred_at = self.feeds.read(source, find);
                let is_recorded = |at| self.record_through(event, at).is_none_or(|it| it >= at);
                Some(occurred_at.is_some_and(is_recorded))
            }
            (Architecture::RequestResponse, _) => {
                let latest = self.feeds.read(source, Series::latest);
                Some(latest.is_some_and(|it| watch.condition.holds(it.value)))
            }
            (Architecture::Storage | Architecture::OnchainHistory | Architecture::PubSub, _) => {
                None
            }
        }
    }
}

/// When a condition occurs in `series`, from `from` to `limit`.
fn occurrence(
    series: &Series,
    condition: &Condition,
    stopwatch: Option<Stopwatch>,
    from: Timestamp,
    limit: Timestamp,
) -> Option<Timestamp> {
    let through = series.covered_from(from, limit)?;
    let Some(stopwatch) = stopwatch else { return series.first_match(from, through, condition) };
    let tally = series.count(stopwatch.resume(from), through, condition, &stopwatch.lasting);
    Some(tally.next).filter(|at| tally.is_complete() && *at <= limit)
}
