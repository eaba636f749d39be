//! A trigger that changes nothing wastes its fee. This decides whether a choice needs one now, from
//! its timers, its open queries and what our own sources have observed.

use super::tracked_choice::{CallMode, FIRST_WAIT, Priority, TrackedChoice};
use crate::{
    daemon::{Feeds, served::ServedOracle},
    engine::Series,
};
use deferred_choice_interfaces::{
    Condition, EventIndex, Timestamp,
    choice::Status,
    oracle::Architecture,
    race::{Race, Refined},
};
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
        let state = &self.race.state;
        let has_waited = self.triggered_at.elapsed() >= self.wait;
        // What is sure to end the choice, or to start its end, does not wait out a long back-off.
        let urgent = self.triggered_at.elapsed() >= self.wait.min(4 * FIRST_WAIT) && {
            let won = self.race.outlook(now).map(|it| it.is_won() || !state.course.has_candidate);
            // An oracle that cannot be called is given up on only after a second wait.
            let gives_up = state.gives_up_at().filter(|_| self.call_mode == CallMode::Combined);
            // A finished choice is won too, but its cleanup is not urgent.
            state.course.status == Status::Open
                && (won == Some(true) || gives_up.is_some_and(|at| at <= now))
        };
        let routine = self.triggered_at.elapsed() >= interval;
        let mut check = ConditionCheck { now, routine, oracles, feeds };
        // Every event is looked at, because looking also asks our own histories for watermarks.
        let events = (0..).take(state.events.len());
        let needing = events.filter(|index| check.needs_trigger(self, *index)).count();
        match () {
            () if urgent || (has_waited && (state.has_more() || needing > 0)) => Priority::Trigger,
            () if has_waited => self.requested,
            () => Priority::None,
        }
    }
}

/// What is needed to tell whether a trigger would move a condition's evidence.
struct ConditionCheck<'a> {
    now: Timestamp,
    /// Whether the choice has gone a whole interval without a trigger.
    routine: bool,
    oracles: &'a mut [ServedOracle],
    feeds: &'a Feeds,
}

/// When `event` occurs in `series`, from `from` to `limit`.
fn occurrence(
    series: &Series,
    (race, event): (&Race, EventIndex),
    condition: &Condition,
    (from, limit): (Timestamp, Timestamp),
) -> Option<Timestamp> {
    let through = series.covered_from(from, limit)?;
    let Some(stopwatch) = race.refined(event).and_then(Refined::stopwatch) else {
        return series.first_match(from, through, condition);
    };
    let tally = series.count(stopwatch.resume(from), through, condition, &stopwatch.lasting);
    Some(tally.next).filter(|at| tally.is_complete() && *at <= limit)
}

impl ConditionCheck<'_> {
    fn needs_trigger(&mut self, tracked: &TrackedChoice, index: EventIndex) -> bool {
        let (race, now) = (&tracked.race, self.now);
        let Some(event) = race.state.events.get(usize::from(index)) else { return false };
        let (Some(watch), Some(watermark)) = (event.watch(), event.evidence.watermark()) else {
            return false;
        };
        let architecture = watch.variant.architecture;
        let need = match race.outlook(now).map(|leader| leader.needs(index)) {
            Some(None) => return false,
            need => need.flatten(),
        };
        if let Some(query) = event.link.query {
            return query.check_at <= now || need.is_some_and(|need| need > query.through);
        }
        if architecture != Architecture::PubSub && now < race.starts_at(index) {
            return false;
        }
        let own = self.oracles.iter_mut().find(|oracle| oracle.config.address == watch.oracle);
        let (source, mut engine) =
            own.and_then(|it| Some((it.config.source, it.engine.as_mut()?))).unzip();
        let recorded = engine.as_ref().and_then(|engine| engine.recorded_head());
        let mut is_recorded = |through| {
            engine.iter_mut().for_each(|engine| engine.want_watermark(through));
            recorded.is_none_or(|head| head.through >= through)
        };
        if let Some(need) = need {
            return is_recorded(need);
        }
        let has_occurred = match (source, architecture, recorded) {
            (Some(source), Architecture::OffchainHistory, _) | (Some(source), _, Some(_)) => {
                let span = (watermark.saturating_add(1), now);
                let find = |it: &Series| occurrence(it, (race, index), &watch.condition, span);
                self.feeds.read(source, find).is_some_and(is_recorded)
            }
            (Some(source), Architecture::RequestResponse, _) => {
                let latest = self.feeds.read(source, Series::latest);
                latest.is_some_and(|it| watch.condition.holds(it.value))
            }
            (
                Some(_),
                Architecture::Storage | Architecture::OnchainHistory | Architecture::PubSub,
                None,
            )
            | (None, ..) => tracked.alarm(index).is_some_and(|at| at < now),
        };
        self.routine || architecture == Architecture::PubSub || has_occurred
    }
}
