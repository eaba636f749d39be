//! The rows of the picture must line up in time, however many samples they have. An [`Axis`] maps
//! times to a fixed number of columns, and draws the rows of variables, transactions and runs.

use crate::{
    reference,
    run::{Party, Run},
    summary::RunSummary,
};
use deferred_choice_formats::{
    number::Decimal,
    scenario::{Cause, Scenario, Variable},
    time::format_time,
};
use deferred_choice_interfaces::{Timestamp, Value};
use maud::{Markup, html};
use std::collections::{BTreeMap, BTreeSet};

/// The axis has this many columns. What falls in one is drawn once, so the page's size is bounded.
pub const COLUMNS: u64 = 1000;
const MARGIN: u64 = 15;

/// Ticks are coarser than lines, as each is an element.
const COLUMNS_PER_TICK: u64 = 4;

pub struct Axis {
    start: Timestamp,
    pub end: Timestamp,
    pub first_event: Option<Timestamp>,
}

pub fn left(column: u64) -> String {
    format!("left:{}%", column as f64 / 10.0)
}

impl Axis {
    pub fn new(start: Timestamp, end: Timestamp, first_event: Option<Timestamp>) -> Self {
        Self { start, end: end.max(start + 1), first_event }
    }

    pub fn column(&self, at: Timestamp) -> u64 {
        MARGIN
            + (at.clamp(self.start, self.end) - self.start) * (COLUMNS - 2 * MARGIN)
                / (self.end - self.start)
    }

    pub fn lane(&self, class: &str, name: &str, note: Markup, content: Markup) -> Markup {
        html! {
            div class={ "lane " (class) } {
                .label { b { (name) } " " small { (note) } }
                .track {
                    @if let Some(at) = self.first_event { i.first style=(left(self.column(at))) {} }
                    (content)
                }
            }
        }
    }

    pub fn scale(&self) -> Markup {
        html! { .lane.scale { .label {} .track { span { (format_time(self.start)) } span { (format_time(self.end)) } } } }
    }

    pub fn variable(&self, scenario: &Scenario, index: usize) -> Markup {
        let variable = &scenario.race.variables[index];
        let values = reference::course(scenario, index, scenario.span().0);
        let mut thresholds = BTreeSet::new();
        for event in &scenario.race.events {
            match &event.cause {
                Cause::When { variable: read, expression, reset, .. } if *read == index => {
                    let numbers = reset.iter().chain([expression]).flat_map(|it| it.test.numbers());
                    thresholds.extend(numbers.filter_map(|it| it.to_fixed(variable.decimals).ok()));
                }
                _ => {}
            }
        }
        self.plot(variable, &values, &thresholds)
    }

    /// A step line through `values`, of which there is at least one.
    pub fn plot(
        &self,
        variable: &Variable,
        values: &[(Timestamp, Value)],
        thresholds: &BTreeSet<Value>,
    ) -> Markup {
        let levels = || values.iter().map(|(_, value)| *value).chain(thresholds.iter().copied());
        let (low, high) = (levels().min().unwrap_or(0), levels().max().unwrap_or(0));
        let y = |value: Value| {
            88.0 - 76.0 * value.abs_diff(low) as f64 / high.abs_diff(low).max(1) as f64
        };
        let shown = |value| variable.words.show(&Decimal::from_fixed(value, variable.decimals));

        // Each column keeps its extremes, so that no spike is lost.
        let mut path = format!("M0 {:.1}", y(values[0].1));
        for changes in values.chunk_by(|a, b| self.column(a.0) == self.column(b.0)) {
            let within = || changes.iter().map(|(_, value)| *value);
            let mut stops: Vec<_> = [within().min(), within().max(), within().next_back()]
                .into_iter()
                .flatten()
                .collect();
            stops.dedup();
            path += &format!("H{}", self.column(changes[0].0));
            path.extend(stops.into_iter().map(|value| format!("V{:.1}", y(value))));
        }
        let plot = html! {
            svg viewBox={ "0 0 " (COLUMNS) " 100" } preserveAspectRatio="none" role="img" aria-label=(variable.name) {
                path d={ (path) "H" (COLUMNS) } {}
            }
            @for threshold in thresholds {
                .threshold style=(format!("top:{:.1}%", y(*threshold))) { span { (shown(*threshold)) } }
            }
        };
        let observed = || values.iter().map(|(_, value)| *value);
        let range = [observed().min(), observed().max()].map(|value| shown(value.unwrap_or(0)));
        let mut note = format!("from {} to {}", range[0], range[1]);
        if !variable.words.is_empty() {
            let taken = observed().collect::<BTreeSet<_>>().into_iter().map(shown);
            note = format!("from the bottom: {}", taken.collect::<Vec<_>>().join(", "));
        }
        self.lane("variable", &variable.name, html! { (note) }, plot)
    }

    pub fn ticks(&self, transactions: impl Iterator<Item = (Timestamp, Party)>) -> Markup {
        let columns = transactions
            .filter(|(at, _)| *at <= self.end)
            .map(|(at, party)| (self.column(at), party));
        let ticks: BTreeMap<_, _> =
            columns.map(|(at, party)| ((at / COLUMNS_PER_TICK, party), at)).collect();
        html! {
            @for ((_, party), column) in ticks {
                i.tick.consumer[party == Party::Consumer].provider[party == Party::Provider] style=(left(column)) {}
            }
        }
    }

    pub fn transactions_lane(&self, scenario: &Scenario) -> Markup {
        let steps = scenario.timeline.iter().filter(|step| step.action.wakes());
        let ticks = self.ticks(steps.map(|step| (step.at, Party::Consumer)));
        self.lane("", "transactions", html! { "the contract sleeps between them" }, ticks)
    }

    pub fn run(&self, run: &Run, summary: &RunSummary) -> Markup {
        let (class, sign) =
            if summary.correct == Some(false) { ("wrong", "✗") } else { ("right", "✓") };
        let note = html! {
            @if let (Some(winner), Some(at)) = (&summary.winner, summary.decided_at) {
                span class=(class) { (sign) " " (winner) } ", decided at " (format_time(at))
            } @else { (summary.status) }
        };
        let marks = html! {
            (self.ticks(run.transactions.iter().map(|it| (it.at, it.party))))
            @if let Some(at) = summary.decided_at { i class={ "diamond " (class) } style=(left(self.column(at))) {} }
        };
        self.lane("", &summary.oracle, note, marks)
    }
}
