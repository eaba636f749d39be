//! A simulation plays a formula's variable like any other, so it needs the formula's values in
//! advance. This runs the provider's engine over the inputs' readings, for the time of the timeline.

use super::{
    Unobserved,
    readings::{History, Readings, Times},
    variables::{Draft, Drafts, Role},
};
use crate::{InputError, Result, error::quote, time::format_time};
use deferred_choice_formula::{Change, Engine, Formula, Missing, Signal, State, Track};
use deferred_choice_interfaces::{Sample, Timestamp};

/// How often a file's formulas may be worked out, all together. Each time may add a step to the timeline.
const MAX_STEPS: u64 = 5_000_000;

/// For each variable with a formula, its series. `readings` has those of every other.
pub fn tracks(
    drafts: &Drafts,
    readings: &[Option<Readings>],
    times: Times,
) -> Result<Vec<Option<Track>>> {
    let mut needed_from = vec![times.first; drafts.all.len()];
    for (position, formula) in drafts.formulas.in_order().rev() {
        let from = formula.needs_from(needed_from[position]);
        for input in formula.inputs() {
            needed_from[input.position] = needed_from[input.position].min(from);
        }
    }
    let (mut tracks, mut steps_left) = (vec![None::<Track>; drafts.all.len()], MAX_STEPS);
    for (position, formula) in drafts.formulas.in_order() {
        let signals = formula.inputs().iter().filter_map(|input| {
            let (draft, heeds_silence) = (&drafts.all[input.position], input.heeds_silence);
            match &readings[input.position] {
                Some(readings) => Some(readings.track(draft, heeds_silence, times)),
                None => tracks[input.position].as_ref().map(as_stored),
            }
        });
        let signals: Vec<_> = signals.collect();
        let signals: Vec<&Track> = signals.iter().collect();
        let steps = steps(formula, &signals, needed_from[position], times.last);
        steps_left = steps_left.checked_sub(steps).ok_or_else(|| {
            at_formula(&drafts.all[position], format!(
                "would be worked out {steps} times, and the limit for all formulas of a simulation is \
                 {MAX_STEPS}; raise `every`, or shorten the timeline"
            ))
        })?;
        let mut track = Track::new(formula.decimals());
        track.extend(Engine::new(formula, needed_from[position]).advance(&signals, usize::MAX));
        tracks[position] = Some(track);
    }
    Ok(tracks)
}

/// A provider stores a time without a value as a gap, whatever its cause. So a formula that uses
/// this one cannot avoid that time in a branch, as it can its own division by zero.
fn as_stored(track: &Track) -> Track {
    let mut stored = Track::new(track.decimals());
    for &Change { at, state } in track.changes() {
        let state = match state {
            State::Value(_) => state,
            State::Missing(_) => State::Missing(Missing::Unobserved),
        };
        stored.push(Change { at, state });
    }
    track.watermark().into_iter().for_each(|at| stored.set_watermark(at));
    stored
}

/// How often an engine works `formula` out, at most.
fn steps(formula: &Formula, inputs: &[&Track], from: Timestamp, last: Timestamp) -> u64 {
    let Some(grid) = formula.grid() else {
        return inputs.iter().map(|it| during(it, from, last).len() as u64 + 1).sum();
    };
    let start = inputs.iter().filter_map(|it| it.starts_at()).fold(last, Timestamp::min);
    last.saturating_sub(formula.needs_from(from).max(start)) / grid.every_ms + 1
}

/// The changes after `from`, through `last`.
fn during(track: &Track, from: Timestamp, last: Timestamp) -> &[Change] {
    let count_through = |at| track.changes().partition_point(|change| change.at <= at);
    &track.changes()[count_through(from)..count_through(last)]
}

pub fn at_formula(draft: &Draft, cause: String) -> InputError {
    let item = draft.origin().unwrap_or(draft.table.item);
    item.error(format!("the formula of {} {cause}", quote(&draft.variable.name)))
}

/// The history of a formula's variable. Notes its unobserved spans, and warns of the first.
pub fn history(draft: &mut Draft, track: &Track, times: Times) -> Result<History> {
    let start = Change { at: times.first, state: track.piece_at(times.first).state };
    let (mut changes, mut spans) = (Vec::<Sample>::new(), Vec::<Unobserved>::new());
    let mut first_cause = None;
    for Change { at, state } in
        [start].iter().chain(during(track, times.first, times.last)).copied()
    {
        let open_span = spans.last_mut().filter(|span| span.before == Timestamp::MAX);
        match (state, open_span, changes.last().copied()) {
            (State::Value(value), open_span, _) => {
                open_span.into_iter().for_each(|span| span.before = at);
                changes.push(Sample { at, value });
            }
            (State::Missing(cause), None, Some(last)) => {
                // Its provider vouches for the last value up to the very end.
                changes.extend((last.at < at - 1).then_some(Sample { at: at - 1, ..last }));
                spans.push(Unobserved { after: at - 1, before: Timestamp::MAX });
                first_cause.get_or_insert((at, cause));
            }
            (State::Missing(_), ..) => {}
        }
    }
    let first_at = changes.first().map(|it| it.at);
    if let State::Missing(cause) = track.piece_at(times.activated_at).state
        && first_at.is_none_or(|at| at > times.activated_at)
    {
        let fix = match first_at {
            Some(at) => {
                format!("its first value is at {}, so activate no earlier", format_time(at))
            }
            None => "it has none by the last step either".to_owned(),
        };
        let at = format_time(times.activated_at);
        return Err(at_formula(
            draft,
            format!("has no value at activation ({at}), because {cause}; {fix}"),
        ));
    }
    if let Some((at, cause)) = first_cause {
        let cause = format!("has no value at {}, because {cause}", format_time(at));
        draft.variable.warnings.push(at_formula(draft, cause));
    }
    draft.variable.unobserved = spans;
    Ok(History { before: None, changes })
}

/// A formula can go no further than its slowest input.
pub fn inherit_lags(drafts: &mut Drafts) {
    for (position, formula) in drafts.formulas.in_order() {
        let inputs = formula.inputs().iter().map(|input| &drafts.all[input.position]);
        // The lag of one with an oracle lies between its provider and the chain.
        let lags = inputs.filter(|it| it.role == Role::InputOnly).map(|it| it.variable.lag_ms);
        let lag_ms = lags.fold(drafts.all[position].variable.lag_ms, u64::max);
        drafts.all[position].variable.lag_ms = lag_ms;
    }
}
