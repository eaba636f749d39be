//! A table does not show how an agreement's states hang together, how long it was in each, or what
//! its variables did meanwhile. This draws a simulated agreement as one self-contained HTML page.

use super::{
    document,
    lanes::{Axis, left},
    states::diagram,
};
use crate::agreement::{Run, RunSummary, Standing, Summary, samples};
use deferred_choice_agreement::terms::Target;
use deferred_choice_formats::agreement::Agreement;
use maud::{Markup, html};
use std::collections::{BTreeMap, BTreeSet};

/// There must be at least one run.
pub fn page(agreement: &Agreement, runs: &[Run]) -> String {
    let summary = Summary::new(agreement, runs);
    let (start, last_step) = agreement.span();
    let noticed = runs.iter().flat_map(|run| &run.noticed_at).copied();
    let axis = Axis::new(start, noticed.fold(last_step, u64::max), None);
    let body = html! {
        p.headline { (summary.headline()) }
        .overview {
            div { (tables(&summary.expected)) }
            (diagram(&agreement.terms, &runs[0].expected))
        }

        h2 { "What happened" }
        (axis.scale())
        @for (variable, values) in agreement.variables.iter().zip(samples(agreement)) {
            (axis.plot(variable, &values, &BTreeSet::new()))
        }
        (states(&axis, agreement, &runs[0]))
        @for series in &summary.series {
            p.legend { (series.line) }
            @for warning in &series.warnings { p.why { "Warning: " (warning) } }
        }

        h2 { "What the contract did" }
        @for (run, summary) in runs.iter().zip(&summary.runs) { (run_lane(&axis, run, summary)) }
        (axis.scale())
        p.legend {
            span { i.key.dot {} "a state is left" }
            span { i.key.tick.consumer {} "a transaction to the agreement" }
            span { i.key.tick.provider {} "a provider's transaction" }
            span { i.key.diamond.right {} "the chain learns of a step" }
            span { i.key.diamond.wrong {} "a step that is not the model's" }
        }
        @for (oracles, standing) in summary.other_paths() {
            h2 { "The path on " (oracles) }
            (tables(standing))
        }

        h2 { "What it cost" }
        (table("", RunSummary::HEADINGS, summary.runs.iter().map(RunSummary::cells)))
        @for note in summary.notes() { p { (note) } }
        p.legend { "ref_time is the chain's measure of work, and sets the fee. A deposit is locked for storage, and comes back when that is freed." }
    };
    let title = &agreement.terms.head.title;
    document(if title.is_empty() { "Who was paid what?" } else { title }, body)
}

fn tables(standing: &Standing) -> Markup {
    html! {
        (table("path", Standing::PATH_HEADINGS, standing.path_rows()))
        (table("parties", Standing::PARTY_HEADINGS, standing.party_rows()))
    }
}

fn table<const N: usize>(
    class: &str,
    headings: [&str; N],
    rows: impl Iterator<Item = [String; N]>,
) -> Markup {
    html! {
        .scroll {
            table class=(class) {
                tr { @for heading in headings { th { (heading) } } }
                @for row in rows { tr { @for cell in row { td { (cell) } } } }
            }
        }
    }
}

/// A lane for each state on the model's path, with a bar for each visit.
fn states(axis: &Axis, agreement: &Agreement, run: &Run) -> Markup {
    // Visits that fall into the same columns are drawn once, so the page's size is bounded.
    let mut lanes = BTreeMap::<_, (usize, BTreeSet<_>)>::new();
    let mut entered = (Target::State(agreement.terms.head.start), run.activated_at);
    for step in run.expected.iter().map(Some).chain([None]) {
        let (Target::State(state), from) = entered else { break };
        let until = step.map_or(axis.end, |step| step.at);
        let position = lanes.len();
        let (_, visits) = lanes.entry(state).or_insert((position, BTreeSet::new()));
        visits.insert((axis.column(from), axis.column(until), step.is_some()));
        entered = (step.map_or(Target::End, |step| step.next), until);
    }
    let mut lanes: Vec<_> = lanes.into_iter().collect();
    lanes.sort_by_key(|(_, (position, _))| *position);
    html! {
        @for (state, (_, visits)) in lanes {
            (axis.lane("", &agreement.terms.states[usize::from(state)].name, html! {}, html! {
                @for (from, until, was_left) in visits {
                    i.bar style={ (left(from)) ";width:" ((until - from) as f64 / 10.0) "%" } {}
                    @if was_left { i.dot style=(left(until)) {} }
                }
            }))
        }
    }
}

fn run_lane(axis: &Axis, run: &Run, summary: &RunSummary) -> Markup {
    let shared =
        run.path.iter().zip(&run.expected).take_while(|(real, model)| real == model).count();
    let noticed = run.noticed_at.iter().enumerate();
    let marks: BTreeSet<_> = noticed.map(|(step, at)| (axis.column(*at), step >= shared)).collect();
    let note = match summary.correct {
        Some(true) => html! { span.right { "✓ as the model" } },
        Some(false) => html! { span.wrong { "✗ not as the model" } },
        None => html! { "as the model so far" },
    };
    let marks = html! {
        (axis.ticks(run.transactions.iter().map(|it| (it.at, it.party))))
        @for (column, is_wrong) in marks {
            i.diamond.right[!is_wrong].wrong[is_wrong] style=(left(column)) {}
        }
    };
    axis.lane("", &summary.oracle, note, marks)
}
