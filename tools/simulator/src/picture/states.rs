//! A list of steps does not show what else could have happened. This draws all of an agreement's
//! states as the review lays them out, and marks the path that was taken through them.

use crate::agreement::reference::Step;
use deferred_choice_agreement::{
    instance::Outcome,
    terms::{StateIndex, Target, Terms},
};
use deferred_choice_interfaces::EventIndex;
use deferred_choice_review::diagram::{
    Arrow, Diagram, HEADER_HEIGHT, ROW_HEIGHT, Row, RowKind, StateBox,
};
use maud::{Markup, html};
use std::collections::{BTreeMap, BTreeSet};

/// Between the edge of a box and its text.
const PADDING: u32 = 10;

/// The baseline of a line of text lies this far below its middle.
const BASELINE: u32 = 5;

/// What a path has used.
struct Marks {
    /// How often each state was entered.
    visits: BTreeMap<Target, usize>,
    arrows: BTreeSet<(StateIndex, Option<EventIndex>, Target)>,
    /// The events that won.
    winners: BTreeSet<(StateIndex, EventIndex)>,
    last: Target,
}

impl Marks {
    fn of(terms: &Terms, path: &[Step]) -> Self {
        let last = Target::State(terms.head.start);
        let (arrows, winners) = (BTreeSet::new(), BTreeSet::new());
        let mut marks = Self { visits: [(last, 1)].into(), arrows, winners, last };
        for step in path {
            let state = &terms.states[usize::from(step.state)];
            let (event, targets) = match step.outcome {
                Outcome::Won(winner) => {
                    marks.winners.insert((step.state, winner));
                    (Some(winner), state.events[usize::from(winner)].targets().collect())
                }
                Outcome::Failed(_) | Outcome::TimedOut(_) => (None, vec![state.on_abort]),
            };
            let ways = targets.into_iter().filter_map(|it| marks.way(terms, it, step.next));
            let way = ways.min_by_key(Vec::len).unwrap_or_default();
            marks.arrows.extend(way.first().map(|target| (step.state, event, *target)));
            for pair in way.windows(2) {
                if let Target::State(exhausted) = pair[0] {
                    marks.arrows.insert((exhausted, None, pair[1]));
                }
            }
            *marks.visits.entry(step.next).or_default() += 1;
            marks.last = step.next;
        }
        marks
    }

    /// The way from `target` to `next` through states that have had all their visits, if there is one.
    fn way(&self, terms: &Terms, target: Target, next: Target) -> Option<Vec<Target>> {
        let onward = |target: &Target| {
            let Target::State(state) = *target else { return None };
            let (limit, visits) =
                (terms.states[usize::from(state)].limit?, self.visits.get(target)?);
            (*visits >= limit.max_visits as usize).then_some(limit.exhausted)
        };
        let way: Vec<_> = std::iter::successors(Some(target), onward).collect();
        (way.last() == Some(&next)).then_some(way)
    }

    fn has(&self, arrow: &Arrow) -> bool {
        self.arrows.contains(&(arrow.from, arrow.event, arrow.to))
    }

    fn has_row(&self, terms: &Terms, state: StateIndex, row: &Row) -> bool {
        let definition = &terms.states[usize::from(state)];
        let target = match (row.event, definition.limit) {
            (Some(event), _) => return self.winners.contains(&(state, event)),
            (None, Some(limit)) if row.kind == RowKind::Exhausted => limit.exhausted,
            (None, _) => definition.on_abort,
        };
        self.arrows.contains(&(state, None, target))
    }
}

pub fn diagram(terms: &Terms, path: &[Step]) -> Markup {
    let (Diagram { width, height, boxes, arrows, .. }, marks) =
        (Diagram::of(terms), Marks::of(terms, path));
    // Arrows share lanes, so those of the path are drawn last.
    let (taken, others): (Vec<_>, Vec<_>) = arrows.iter().partition(|it| marks.has(it));
    html! {
        figure.states {
            svg viewBox={ "0 0 " (width) " " (height) } style={ "width:" (width) "px" } role="img"
                aria-label="The agreement's states, with the path that was taken" {
                @for state in &boxes { (state_box(terms, state, &marks)) }
                @for line in others { g.arrow { (arrow(line)) } }
                @for line in taken { g.arrow.taken { (arrow(line)) } }
            }
            figcaption.legend { "The path that was taken is green, and the filled state is where it stands." }
        }
    }
}

fn state_box(terms: &Terms, state: &StateBox, marks: &Marks) -> Markup {
    let StateBox { target, x, y, width, height, .. } = *state;
    let visits = marks.visits.get(&target).copied().unwrap_or(0);
    let (left, right, header) =
        (x + PADDING, x + width - PADDING, y + HEADER_HEIGHT / 2 + BASELINE);
    html! {
        g.state.taken[visits > 0].last[marks.last == target] {
            rect.header x=(x) y=(y) width=(width) height=(HEADER_HEIGHT) {}
            text.name x=(left) y=(header) { (state.label) }
            @if visits > 1 { text.note.visits x=(right) y=(header) { "×" (visits) } }
            @if let Target::State(index) = target {
                title { (terms.states[usize::from(index)].name) }
                @for row in &state.rows {
                    @let baseline = row.y + ROW_HEIGHT / 2 + BASELINE;
                    text.won[marks.has_row(terms, index, row)] x=(left) y=(baseline) { (row.label) }
                    text.note x=(right) y=(baseline) { (row.note) }
                }
            }
            rect.outline x=(x) y=(y) width=(width) height=(height) {}
        }
    }
}

fn arrow(arrow: &Arrow) -> Markup {
    let [.., (from, _), (x, y)] = arrow.points[..] else { return html! {} };
    let points: Vec<_> = arrow.points.iter().map(|(x, y)| format!("{x},{y}")).collect();
    let base = if from > x { x + 9 } else { x.saturating_sub(9) };
    html! {
        polyline points=(points.join(" ")) {}
        polygon points=(format!("{x},{y} {base},{} {base},{}", y.saturating_sub(5), y + 5)) {}
    }
}
