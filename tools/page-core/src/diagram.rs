//! The layout of an agreement's states, as the page draws it.

use deferred_choice_agreement::terms::{StateIndex, Target, Terms};
use deferred_choice_interfaces::EventIndex;
use deferred_choice_review::diagram::{self, HEADER_HEIGHT, ROW_HEIGHT};
use serde::Serialize;

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Diagram {
    width: u32,
    height: u32,
    header_height: u32,
    row_height: u32,
    boxes: Vec<StateBox>,
    arrows: Vec<Arrow>,
}

#[derive(Serialize)]
struct StateBox {
    state: Option<StateIndex>,
    label: String,
    x: u32,
    y: u32,
    width: u32,
    height: u32,
    rows: Vec<Row>,
}

#[derive(Serialize)]
struct Row {
    event: Option<EventIndex>,
    kind: &'static str,
    label: String,
    note: String,
    y: u32,
}

#[derive(Serialize)]
struct Arrow {
    from: StateIndex,
    event: Option<EventIndex>,
    to: Option<StateIndex>,
    points: Vec<(u32, u32)>,
}

/// The page knows the end as `null`.
pub fn state_of(target: Target) -> Option<StateIndex> {
    match target {
        Target::State(state) => Some(state),
        Target::End => None,
    }
}

impl Diagram {
    pub fn of(terms: &Terms) -> Self {
        let row = |diagram::Row { event, kind, label, note, y, .. }| Row {
            event,
            kind: kind.name(),
            label,
            note,
            y,
        };
        let state_box = |diagram::StateBox { target, label, x, y, width, height, rows, .. }| {
            let rows = rows.into_iter().map(row).collect();
            StateBox { state: state_of(target), label, x, y, width, height, rows }
        };
        let arrow = |diagram::Arrow { from, event, to, points, .. }| Arrow {
            from,
            event,
            to: state_of(to),
            points,
        };
        let diagram::Diagram { width, height, boxes, arrows, .. } = diagram::Diagram::of(terms);
        Self {
            width,
            height,
            header_height: HEADER_HEIGHT,
            row_height: ROW_HEIGHT,
            boxes: boxes.into_iter().map(state_box).collect(),
            arrows: arrows.into_iter().map(arrow).collect(),
        }
    }
}
