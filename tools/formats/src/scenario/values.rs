//! Once the whole file is read, each variable's values over time can be settled, from the timeline,
//! a file or a formula. This does so, and adds the changes of those with an oracle to the timeline.

use super::{
    Action, Step, derived,
    readings::{History, Readings, Rows, Times},
    sums,
    variables::{Draft, Drafts, Role},
};
use crate::{
    InputError, Result,
    error::quote,
    time::{format_duration, format_time},
};
use deferred_choice_interfaces::{Sample, Timestamp, Value, choice::Timeout};

/// Fixes each variable's decimals, adds its changes to `timeline`, and returns the initial values.
pub fn resolve(
    drafts: &mut Drafts,
    timeline: &mut Vec<Step>,
    timeout: Option<Timeout>,
    to_simulate: bool,
) -> Result<Vec<Value>> {
    let times = times(drafts, timeline);
    let mut readings = Vec::new();
    for variable in 0..drafts.all.len() {
        let wanted = if drafts.is_input(variable) { Rows::All } else { Rows::OfTimeline };
        let (draft, disconnect) = (&mut drafts.all[variable], Action::Disconnect { variable });
        draft.settle_clock(timeline.iter().any(|step| step.action == disconnect))?;
        readings.push(match (drafts.formulas.get(variable), draft.file.take()) {
            (Some(formula), _) => {
                draft.variable.decimals = formula.decimals();
                None
            }
            (None, Some(file)) if to_simulate || file.file().exists() => {
                Some(Readings::of_file(draft, &file, times, wanted)?)
            }
            (None, _) => Some(Readings::of_steps(draft)?),
        });
        if let Some(readings) = readings[variable].as_ref().filter(|_| to_simulate) {
            require_value(draft, &readings.history(times), times)?;
        }
        let closure = timeout.and_then(|it| closure_outlasts(draft, it.wait_ms, times.first));
        draft.variable.warnings.extend(closure);
    }
    let span = to_simulate.then_some(times);
    for variable in 0..drafts.all.len() {
        let warning = sums::miscounted_row(drafts, &readings, variable, span);
        drafts.all[variable].variable.warnings.extend(warning);
    }
    derived::inherit_lags(drafts);
    let tracks = if to_simulate { derived::tracks(drafts, &readings, times)? } else { Vec::new() };

    let mut initial = Vec::new();
    let published = drafts.all.iter_mut().filter(|draft| draft.role == Role::Published);
    for (variable, draft) in published.enumerate() {
        let history = match (&readings[variable], tracks.get(variable)) {
            (Some(readings), _) => readings.history(times),
            (None, Some(Some(track))) => derived::history(draft, track, times)?,
            (None, _) => continue,
        };
        initial.extend(history.initial(times));
        let step = |Sample { at, value }| Step { at, action: Action::Set { variable, value } };
        timeline.extend(history.changes.into_iter().map(step));
    }
    Ok(initial)
}

fn times(drafts: &Drafts, timeline: &[Step]) -> Times {
    let sets = drafts.all.iter().flat_map(|draft| draft.changes.keys().copied());
    let all: Vec<_> = timeline.iter().map(|step| step.at).chain(sets).collect();
    let (first, last) =
        (all.iter().min().map_or(0, |at| *at), all.iter().max().map_or(0, |at| *at));
    let activations = timeline.iter().filter(|step| matches!(step.action, Action::Activate { .. }));
    Times { first, activated_at: activations.map(|step| step.at).min().unwrap_or(first), last }
}

/// A provider vouches for closed time only with the next reading, and the timeout may not wait for it.
fn closure_outlasts(draft: &Draft, wait_ms: u64, from: Timestamp) -> Option<InputError> {
    let closed_ms = draft.max_gap.hours()?.longest_closure_ms(from);
    let item = draft.table.get("open").filter(|_| closed_ms >= wait_ms)?;
    Some(item.error(format!(
        "{} is closed for up to {}, and the `timeout` waits only {} for its next reading; make that longer",
        quote(&draft.variable.name),
        format_duration(closed_ms),
        format_duration(wait_ms)
    )))
}

fn require_value(draft: &Draft, history: &History, times: Times) -> Result<()> {
    let fix = match (draft.origin(), history.changes.first()) {
        _ if history.initial(times).is_some() => return Ok(()),
        (None, _) => "give it `initial` or `csv`".to_owned(),
        (_, Some(first)) => {
            format!("its first row is at {}, so activate no earlier", format_time(first.at))
        }
        _ => "its file has no row by the last step".to_owned(),
    };
    let (name, at) = (quote(&draft.variable.name), format_time(times.activated_at));
    Err(draft.table.item.error(format!("variable {name} has no value at activation ({at}); {fix}")))
}
