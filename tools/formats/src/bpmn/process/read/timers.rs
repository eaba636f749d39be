//! An agreement must say when each timer is due, and a model often does not. This reads a timer's
//! schedule, and makes a parameter of what the model leaves open.

use super::draft::{Draft, Element};
use crate::{
    Result,
    bpmn::{
        process::{
            graph::NodeId,
            schedule::{DAY_MS, First, Length, NEVER, Repeat, Schedule},
        },
        timer::{self, Cycle},
        xml,
    },
    error::quote,
    time,
};
use jiff::Span;

const DEFAULT_DURATION: &str = "7d";

/// How often a cycle without a count occurs.
const DEFAULT_TICKS: u32 = 100;

const MAX_TICKS: u32 = 10_000;
const MAX_YEARS: u64 = 100;

fn length(text: &str) -> Option<Length> {
    let span: Span = text.parse().ok().filter(|_| timer::has_unit(text))?;
    let months = u32::try_from(i32::from(span.get_years()) * 12 + span.get_months()).ok()?;
    let ms = time::parse_duration(&span.years(0).months(0).to_string()).ok()?;
    Some(Length { months, ms })
}

fn date(text: &str) -> Option<u64> {
    time::parse_time(text).ok().filter(|_| timer::is_date(text))
}

pub fn read(draft: &mut Draft, node: NodeId, definition: Element) -> Result<Schedule> {
    let part = |name| xml::child(definition, name).and_then(xml::content);
    let mut repeat = None;
    let first = if let Some(text) = part("timeDuration") {
        match length(timer::constant(&text)) {
            Some(length) => First::After(length),
            None => {
                First::AfterParameter(parameter(draft, node, &text, "duration", DEFAULT_DURATION))
            }
        }
    } else if let Some(text) = part("timeDate") {
        match date(timer::constant(&text)) {
            Some(time) => First::At(time),
            None => First::AtParameter(parameter(draft, node, &text, "date", NEVER)),
        }
    } else if let Some(text) = part("timeCycle") {
        let first;
        (first, repeat) = cycle(draft, node, &text)?;
        first
    } else {
        from_label(draft, node)
    };
    let span_ms = match (&first, repeat) {
        (_, Some(Repeat { every, .. })) => every.shortest_ms(),
        (First::After(length), None) => length.shortest_ms(),
        (First::At(_) | First::AfterParameter(_) | First::AtParameter(_), None) => 0,
    };
    if span_ms > MAX_YEARS * 366 * DAY_MS {
        return Err(draft
            .graph
            .error(node, format!("is longer than the limit of {MAX_YEARS} years")));
    }
    Ok(Schedule { first, repeat })
}

fn from_label(draft: &mut Draft, node: NodeId) -> First {
    let stated = draft.graph.nodes[node].label.as_deref().and_then(timer::as_duration);
    match stated.and_then(|text| Some((length(&text).filter(|it| it.longest_ms() > 0)?, text))) {
        Some((length, text)) => {
            draft.warn(
                node,
                format!("has an empty timer, so its duration, {text}, comes from its label"),
            );
            First::After(length)
        }
        None => First::AfterParameter(parameter(draft, node, "", "duration", DEFAULT_DURATION)),
    }
}

/// A parameter in place of `text`. For `${delay}` that is `delay`, which other timers may share.
fn parameter(
    draft: &mut Draft,
    node: NodeId,
    text: &str,
    kind: &str,
    default: &'static str,
) -> String {
    let inner = timer::unwrapped(text);
    let is_name = inner != text
        && inner.starts_with(char::is_alphabetic)
        && inner.chars().all(|it| it.is_alphanumeric() || "_.".contains(it));
    let inputs = &mut draft.inputs;
    let name = match is_name {
        true => inner.to_owned(),
        false => inputs.names.fresh_word(&draft.graph.nodes[node].name, kind),
    };
    if inputs.parameters.iter().all(|(known, _)| *known != name) {
        inputs.parameters.push((name.clone(), default));
    }
    let lack = match text {
        "" => format!("has no {kind}"),
        _ => format!("has {}, which is no fixed {kind}", quote(text)),
    };
    draft.warn(node, format!("{lack}; set the parameter `{name}`, which is {default} for now"));
    name
}

fn cycle(draft: &mut Draft, node: NodeId, text: &str) -> Result<(First, Option<Repeat>)> {
    let refusal = |draft: &Draft, cause: &str| {
        draft.graph.error(node, format!("has the cycle {}, {cause}", quote(text)))
    };
    let unread = "which is not in ISO 8601 with fixed values; write it like `R3/PT5M`";
    let Cycle { ticks, first, rest } =
        timer::cycle(timer::constant(text)).ok_or_else(|| refusal(draft, unread))?;
    let (first, every) = match (length(&first), date(&first)) {
        (Some(length), _) => (First::After(length), Some(length).filter(|_| rest.is_empty())),
        (None, Some(time)) => (First::At(time), length(&rest)),
        (None, None) => return Err(refusal(draft, unread)),
    };
    if ticks == Some(1) || !draft.graph.nodes[node].starts_side_branch() {
        if ticks != Some(1) && draft.kind(node) == "startEvent" {
            draft.warn(
                node,
                "has a cycle, but an agreement runs once, so only its first tick counts",
            );
        }
        return Ok((first, None));
    }
    let every = every.filter(|it| it.longest_ms() > 0).ok_or_else(|| {
        refusal(draft, "which ends at a date or has no period; give it a count, as in `R3/P1D`")
    })?;
    let ticks = match ticks.map(u32::try_from) {
        Some(Ok(ticks @ ..=MAX_TICKS)) => ticks,
        Some(_) => return Err(refusal(draft, &format!("and the limit is {MAX_TICKS} ticks"))),
        None => {
            draft.warn(
                node,
                format!("repeats without end, so it stops after {DEFAULT_TICKS} ticks"),
            );
            DEFAULT_TICKS
        }
    };
    if let First::At(_) = first {
        draft.warn(
            node,
            "counts from a date, so ticks from before its activity began occur at once",
        );
    }
    Ok((first, Some(Repeat { every, ticks })))
}
