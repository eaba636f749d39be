//! A table does not show why an event won. This draws a simulated race as one self-contained HTML
//! page.
//!
//! Lines are SVG stretched to the page, and all text and markers are HTML, so it stays legible when
//! narrow.

pub mod agreement;
mod events;
mod lanes;
pub mod live;
mod states;

use crate::{
    reference,
    run::Run,
    summary::{RunSummary, Summary},
};
use deferred_choice_formats::{
    scenario::{Cause, Scenario},
    time::format_time,
};
use events::Events;
use lanes::Axis;
use maud::{DOCTYPE, Markup, PreEscaped, html};

pub fn page(scenario: &Scenario, runs: &[Run]) -> String {
    let summary = Summary::new(scenario, runs);
    let (start, last_step) = scenario.span();
    let end = summary.runs.iter().filter_map(|run| run.decided_at).fold(last_step, u64::max);
    let axis = Axis::new(start, end, summary.expected.occurred_at);
    let events =
        Events { axis: &axis, scenario, firsts: reference::first_detections(scenario, end) };
    let has_clock = scenario.race.events.iter().any(
        |event| matches!(&event.cause, Cause::When { options, .. } if options.lasting.is_some()),
    );
    let title = scenario.name.as_deref().unwrap_or("Which event happened first?");
    let body = html! {
        p.headline { (summary.headline()) }
        (events.verdicts())
        (explanations(scenario, runs, &summary))

        h2 { "What happened" }
        (axis.scale())
        @for variable in 0..scenario.race.variables.len() { (axis.variable(scenario, variable)) }
        (events.lanes())
        (axis.transactions_lane(scenario))
        @for series in &summary.series {
            p.legend { (series.line) }
            @for warning in &series.warnings { p.why { "Warning: " (warning) } }
        }

        h2 { "What the contract decided" }
        @for (run, summary) in runs.iter().zip(&summary.runs) { (axis.run(run, summary)) }
        (axis.scale())
        p.legend {
            span { i.key.first {} "the first event" }
            span { i.key.dot {} "an event occurs" }
            @if has_clock { span { i.key.ramp {} "the time held, which is long enough at the dotted line" } }
            span { i.key.tick.consumer {} "a transaction to the choice" }
            span { i.key.tick.provider {} "a provider's transaction" }
            span { i.key.diamond.right {} "the right winner" }
            span { i.key.diamond.wrong {} "a wrong winner" }
        }

        h2 { "What it cost" }
        (costs(&summary))
    };
    document(title, body)
}

fn document(title: &str, body: Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) }
                style { (PreEscaped(include_str!("page.css"))) }
            }
            body { h1 { (title) } (body) }
        }
    };
    page.into_string()
}

/// Why each wrong winner won, once for all the variants that share the reason.
fn explanations(scenario: &Scenario, runs: &[Run], summary: &Summary) -> Markup {
    let mut reasons: Vec<(String, Vec<&str>)> = Vec::new();
    for (run, outcome) in runs.iter().zip(&summary.runs).filter(|(_, it)| it.correct == Some(false))
    {
        let (Some(decision), Some(winner)) = (run.status.decision(), &outcome.winner) else {
            continue;
        };
        let at = format_time(decision.decided_at);
        let knows_the_past = run.oracle.is_none_or(|variant| variant.architecture.is_exact());
        let why = match (decision.exact, knows_the_past && scenario.race.timeout.is_some()) {
            (true, _) => "On the chain clock a value counts from the block that stores it, and the provider was late.".to_owned(),
            (false, true) => "The choice gave up waiting for an oracle, or had one that knows only the present.".to_owned(),
            (false, false) => format!(
                "A contract sleeps between transactions. Awake at {at}, it could see only what was true then, not what had come first."
            ),
        };
        let reason = format!("picked {winner}. {why}");
        match reasons.iter_mut().find(|(known, _)| *known == reason) {
            Some((_, oracles)) => oracles.push(&outcome.oracle),
            None => reasons.push((reason, vec![&outcome.oracle])),
        }
    }
    html! { @for (reason, oracles) in reasons { p.why { b { (oracles.join(", ")) } " " (reason) } } }
}

fn costs(summary: &Summary) -> Markup {
    html! {
        .scroll {
            table {
                tr { @for heading in RunSummary::HEADINGS { th { (heading) } } }
                @for run in &summary.runs {
                    tr.wrong[run.correct == Some(false)] { @for cell in run.cells() { td { (cell) } } }
                }
            }
        }
        @if let Some(cheapest) = summary.cheapest_exact() {
            p { "The cheapest exact oracle here is " b { (cheapest.oracle) } "." }
        }
        p.legend { "ref_time is the chain's measure of work, and sets the fee. A deposit is locked for storage, and comes back when that is freed." }
    }
}
