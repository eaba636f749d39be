//! A race on a chain has no scenario to say what really happened. This draws the same kind of page
//! from what the chain knows: the terms, each event's evidence, and the values of on-chain
//! histories.

use super::{
    document,
    lanes::{Axis, left},
};
use crate::terms::Terms;
use deferred_choice_client::{Briefing, Chain, EventReport, Result};
use deferred_choice_formats::{scenario::Variable, time::format_time};
use deferred_choice_interfaces::{
    AccountId, Finding, Timestamp, Value,
    choice::{ChoiceId, Status, Watch},
    oracle::{self, Architecture},
    race::Race,
};
use deferred_choice_machine::RaceState;
use maud::{Markup, html};
use std::collections::BTreeSet;

/// At 128 samples each, for one oracle.
const MAX_PAGES: usize = 80;

pub fn page(
    chain: &mut impl Chain,
    contract: AccountId,
    id: ChoiceId,
    now: Timestamp,
) -> Result<String> {
    let (race, status_report) =
        (chain.race(contract, contract, id)?, Briefing::read(chain, contract, id, now)?);
    let (explanation, window) = (&status_report.explanation, RaceState::from(&race).window(now));
    let has_begun = race.state.course.status != Status::Created;
    let start = if has_begun { window.activated_at } else { now };
    let axis = Axis::new(start, window.now, explanation.occurred_at);

    let mut plots = Vec::new();
    let watches = || {
        race.state
            .events
            .iter()
            .zip(&explanation.events)
            .filter_map(|(it, report)| Some((it.watch()?, report)))
    };
    let histories = watches()
        .filter(|it| has_begun && it.0.variant.architecture == Architecture::OnchainHistory);
    for oracle in histories.map(|it| it.0.oracle).collect::<BTreeSet<_>>() {
        let (watches, reports): (Vec<_>, Vec<_>) =
            watches().filter(|it| it.0.oracle == oracle).unzip();
        let names: Vec<_> = reports.iter().map(|it| it.name.as_str()).collect();
        plots.extend(plot(chain, contract, &axis, start, &watches, &names.join(", "))?);
    }
    let (members, terms) = (race.members(), Terms::read(chain, contract, id)?);
    let body = html! {
        p.headline {
            "It is " (explanation.status)
            @if let (Some(winner), Some(at)) = (&explanation.winner, explanation.occurred_at) { ": " (winner) ", which occurred at " (format_time(at)) }
            "."
        }
        p { (explanation.reason) }
        h2 { "What was agreed" }
        ul.terms { @for sentence in terms.sentences() { li { (sentence) } } }
        h2 { "What the chain knows" }
        (axis.scale())
        @for plot in plots { (plot) }
        @for (event, report) in (0..).zip(&explanation.events).filter(|it| !members.has(it.0)) {
            @let wins = race.state.course.status.decision().is_some_and(|it| it.winner == event);
            (lane(&axis, &status_report, report, if wins { "winner" } else { "" }))
            @for member in members_of(&race, event) {
                @let report = &explanation.events[member];
                @let is_outvoted = explanation.winner.is_some() && !wins && report.occurred_at.is_some();
                @let class = match () { () if is_outvoted => "member outvoted", () if wins && report.occurred_at.is_some() => "member winner", () => "member" };
                (lane(&axis, &status_report, report, class))
            }
        }
        p.legend {
            span { i.key.first {} "the winner's time" }
            span { i.key.dot {} "an event occurs" }
            span { "A bar is time in which the event is known not to have occurred." }
        }
    };
    Ok(document(&format!("Choice {id}"), body))
}

fn members_of(race: &Race, event: u8) -> impl Iterator<Item = usize> {
    race.groups()
        .iter()
        .filter(move |it| it.event == event)
        .flat_map(|it| it.members.iter().map(usize::from))
}

fn lane(axis: &Axis, status_report: &Briefing, report: &EventReport, class: &str) -> Markup {
    let EventReport { name, kind, occurred_at, not_through, trouble, .. } = report;
    let group = status_report.groups.iter().find(|it| it.event == *name);
    let clock =
        status_report.clocks.iter().find(|it| it.event == *name).and_then(|it| it.progress());
    let note = html! {
        @match group { Some(it) => { (it.voted.len()) " of the " (it.need) " votes that it needs" }, None => (kind) }
        @if let Some(at) = occurred_at { ", at " (format_time(*at)) } @else if let Some(clock) = clock { ", " (clock) }
        @if class.contains("outvoted") { " " strong { "outvoted" } }
        @if status_report.explanation.waiting_for.iter().any(|it| it.event == *name) { " " strong { "awaited" } }
        @if let Some(trouble) = trouble { " " span.wrong { (trouble) } }
    };
    let marks = html! {
        @if let Some(until) = occurred_at.or(*not_through) {
            i.bar style={ (left(axis.column(0))) ";width:" ((axis.column(until) - axis.column(0)) as f64 / 10.0) "%" } {}
        }
        @if let Some(at) = occurred_at { i.dot style=(left(axis.column(*at))) {} }
    };
    axis.lane(class, name, note, marks)
}

/// The values of the history that all of `watches` read, if it shows any.
fn plot(
    chain: &mut impl Chain,
    reader: AccountId,
    axis: &Axis,
    mut from: Timestamp,
    watches: &[&Watch],
    names: &str,
) -> Result<Option<Markup>> {
    let (oracle, mut values, mut is_cut) = (watches[0].oracle, Vec::new(), false);
    for _ in 0..MAX_PAGES {
        let report = match chain.read(reader, oracle, oracle::samples(from)) {
            Err(error) if error.is_of_connection() => return Err(error),
            Ok(Ok(report)) => report,
            _ => break,
        };
        let Finding::Samples(samples) = report.finding else { break };
        values.extend(samples.iter().filter(|it| it.at <= axis.end).map(|it| (it.at, it.value)));
        (from, is_cut) =
            (report.through.saturating_add(1), report.more && report.through < axis.end);
        if !is_cut {
            break;
        }
    }
    if values.is_empty() {
        return Ok(None);
    }
    let name = match is_cut {
        true => format!("the value for {names}, shown until {}", format_time(from)),
        false => format!("the value for {names}"),
    };
    let decimals =
        chain.read(reader, oracle, oracle::describe())?.decimals.min(oracle::MAX_DECIMALS);
    let bounds =
        watches.iter().flat_map(|it| &it.condition.intervals).flat_map(|it| [it.min, it.max]);
    let thresholds = bounds.filter(|it| ![Value::MIN, Value::MAX].contains(it)).collect();
    Ok(Some(axis.plot(&Variable { decimals, ..Variable::new(name) }, &values, &thresholds)))
}
