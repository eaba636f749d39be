//! Some terms are valid, but unlikely to be what the author of a race for money means. This warns
//! of them, for example of a timer in the past or a message that anyone can send.

use super::{Cause, Event, Race, Sources, Variable};
use crate::{
    InputError, Result,
    error::quote,
    number::Decimal,
    time::{format_duration, format_time},
    toml::{Item, Table},
};
use deferred_choice_interfaces::{Timestamp, race::Start};

/// The keys of events, variables and the timeout that take a duration.
const DURATIONS: [&str; 6] = ["after", "for", "total", "starts_after", "max_gap", "every"];

/// In the order of the file. `race` must have been read from `root`.
pub fn warnings(
    root: &Table,
    race: &Race,
    sources: &Sources,
    now: Timestamp,
) -> Result<Vec<InputError>> {
    let (list, mut warnings) = (root.require("events")?, Vec::new());
    let events = list.array()?;
    let variables = root.optional("variables", Item::entries)?.unwrap_or_default();
    for (item, event) in events.iter().zip(&race.events) {
        warnings.extend(of_event(race, event, now).map(|cause| item.error(cause)));
    }
    for variable in sources.variables() {
        let item = variables.iter().find(|item| item.key == variable.name).unwrap_or(&root.item);
        warnings.extend(of_variable(variable).map(|cause| item.error(cause)));
        warnings.extend(variable.warnings.iter().cloned());
    }
    for table in events.iter().chain(&variables).chain(&root.get("timeout")) {
        warnings.extend(table.entries()?.iter().filter_map(bare_duration));
    }
    warnings.extend(of_ending(race).map(|cause| list.error(cause)));
    let instances = root.get("instances").filter(|it| it.whole(1..=1).is_err());
    warnings.extend(instances.map(|item| {
        item.error("`instances` is only for `simulate`; on a chain, one choice is created")
    }));
    warnings.sort_by_key(|warning| warning.line);
    Ok(warnings)
}

fn of_event(race: &Race, event: &Event, now: Timestamp) -> impl Iterator<Item = String> {
    let (name, mut causes) = (quote(&event.name), Vec::new());
    match &event.cause {
        Cause::At(at) if *at <= now => causes.push(format!(
            "the timer {name} is in the past, at {}, so it occurs as soon as the race starts",
            format_time(*at)
        )),
        Cause::Message { from: None } => {
            causes.push(format!("the message {name} has no `from`, so anyone can send it"))
        }
        Cause::When { variable, options, .. } => {
            if let Start::At(at) = options.start
                && at <= now
            {
                causes.push(format!(
                    "the `starts_at` of {name} is in the past, at {}, so it counts from the \
                     start of the race",
                    format_time(at)
                ));
            }
            let Variable { oracle, address, .. } = &race.variables[*variable];
            let may_charge =
                oracle.map_or(address.is_some(), |it| it.architecture.is_asynchronous());
            if options.max_fees.is_some() && !may_charge {
                causes
                    .push(format!("`max_fees` of {name} is ignored, as its oracle takes no fees"));
            }
        }
        _ => {}
    }
    causes.into_iter()
}

fn of_variable(variable: &Variable) -> Option<String> {
    let (max_gap_ms, step_ms) = variable.max_gap_ms.zip(variable.digest.as_ref()?.usual_step_ms)?;
    (max_gap_ms < step_ms).then(|| {
        format!(
            "the `max_gap` of {} is {}, but its rows are usually {} apart, so the race would wait \
             at the first gap",
            quote(&variable.name),
            format_duration(max_gap_ms),
            format_duration(step_ms)
        )
    })
}

fn bare_duration(item: &Item) -> Option<InputError> {
    let text = item.text().ok().filter(|_| DURATIONS.contains(&item.key))?;
    let ms = item.duration_ms().ok().filter(|ms| *ms > 0 && Decimal::parse(&text).is_ok())?;
    Some(item.error(format!(
        "`{} = {text}` has no unit, so it means seconds ({}); write \"{text}s\", \"{text}h\" or \
         \"{text}d\"",
        item.key,
        format_duration(ms)
    )))
}

/// Whether the race ends if nobody sends a message and every oracle dies.
fn of_ending(race: &Race) -> impl Iterator<Item = &'static str> {
    let is_timer =
        |event: &usize| matches!(race.events[*event].cause, Cause::At(_) | Cause::After(_));
    let is_sure = |event: usize| match &race.events[event].cause {
        Cause::Group { need, of } => of.iter().filter(|it| is_timer(it)).count() >= *need,
        _ => is_timer(&event) && !race.is_member(event),
    };
    let has_oracle = race.events.iter().any(|it| matches!(it.cause, Cause::When { .. }));
    let no_timer = match race.timeout {
        _ if (0..race.events.len()).any(is_sure) => None,
        None => {
            Some("the race has no timer, so it may never end; add an event with `at` or `after`")
        }
        Some(_) => Some(
            "the race has no timer, so it may never end: a timeout starts only once an event has \
             occurred, and a dead oracle reports none; add a timer",
        ),
    };
    let no_timeout = (has_oracle && race.timeout.is_none()).then_some(
        "the race has no timeout, so a silent oracle keeps it open for ever; add one, as in \
         timeout = { after = \"7d\", then = \"abort\" }",
    );
    no_timer.into_iter().chain(no_timeout)
}
