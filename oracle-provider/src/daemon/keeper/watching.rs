//! Whether a trigger would move one condition's evidence where it matters.

use super::kept::Kept;
use crate::{
    daemon::{Feeds, served::Served},
    engine::Series,
};
use deferred_choice_interfaces::{
    Condition, EventIndex, Timestamp,
    oracle::Architecture,
    race::{Race, Refined},
};

/// All that the keeper goes by.
pub struct Watching<'a> {
    pub now: Timestamp,
    /// Whether the choice has gone a whole interval without a trigger.
    pub routine: bool,
    pub oracles: &'a mut [Served],
    pub feeds: &'a Feeds,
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

impl Watching<'_> {
    pub fn wants(&mut self, kept: &Kept, index: EventIndex) -> bool {
        let (race, now) = (&kept.race, self.now);
        let Some(event) = race.state.events.get(usize::from(index)) else { return false };
        let (Some(watch), Some(watermark)) = (event.watch(), event.evidence.watermark()) else {
            return false;
        };
        let architecture = watch.variant.architecture;
        let need = match race.outlook(now).map(|outlook| outlook.needs(index)) {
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
            _ => kept.alarm(index).is_some_and(|at| at < now),
        };
        self.routine || architecture == Architecture::PubSub || has_occurred
    }
}
