//! A picture of the terms must be readable on a phone, for two states or a hundred. So the states
//! stand in one column, each as a box with a row for each way out of it.
//!
//! An arrow leaves its row sideways, and follows a lane to the header of its target: down on the
//! right, or back up on the left. No arrow ever crosses a label. Lengths are in pixels, for text of
//! 14 pixels.

use crate::words;
use deferred_choice_agreement::{
    expression::{Expression, Unit},
    terms::{Cause, Event, Since, State, StateIndex, Target, Terms},
};
use deferred_choice_interfaces::EventIndex;
use std::collections::{BTreeMap, BTreeSet};

pub const HEADER_HEIGHT: u32 = 30;
pub const ROW_HEIGHT: u32 = 24;

const BOX_WIDTH: u32 = 270;
const BOX_GAP: u32 = 18;
const MARGIN: u32 = 4;
/// Between a box and the first lane, which leaves room for an arrowhead.
const FIRST_LANE: u32 = 20;
const LANE_GAP: u32 = 12;
/// How many characters of average width fit a row.
const ROW_CHARS: usize = 32;
const NOTE_CHARS: usize = 14;

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagram {
    pub width: u32,
    pub height: u32,
    /// From the top down. The first is the start, and the last is the end.
    pub boxes: Vec<StateBox>,
    pub arrows: Vec<Arrow>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StateBox {
    pub target: Target,
    pub label: String,
    pub x: u32,
    pub y: u32,
    pub width: u32,
    pub height: u32,
    pub rows: Vec<Row>,
}

/// Its label and its note are cut to fit side by side.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Row {
    /// `None` for a way out that is no event.
    pub event: Option<EventIndex>,
    pub kind: RowKind,
    pub label: String,
    /// Who sends it, or what it waits for.
    pub note: String,
    /// Its top.
    pub y: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowKind {
    Message,
    Deposit,
    Timer,
    Condition,
    Group,
    /// An `on_abort` that is not the end.
    Abort,
    Exhausted,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Arrow {
    pub from: StateIndex,
    pub event: Option<EventIndex>,
    pub to: Target,
    /// The corners of a line whose head is at the last.
    pub points: Vec<(u32, u32)>,
}

impl RowKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Message => "message",
            Self::Deposit => "deposit",
            Self::Timer => "timer",
            Self::Condition => "condition",
            Self::Group => "group",
            Self::Abort => "abort",
            Self::Exhausted => "exhausted",
        }
    }
}

/// An arrow that has no lane yet.
struct Exit {
    from: StateIndex,
    event: Option<EventIndex>,
    to: Target,
    y: u32,
}

impl Diagram {
    /// An arrow to a state that the terms lack is left out.
    pub fn of(terms: &Terms) -> Self {
        let (mut boxes, mut exits, mut top) = (Vec::new(), Vec::new(), MARGIN);
        for (index, state) in from_the_top(terms) {
            let (mut rows, mut y) = (Vec::new(), top + HEADER_HEIGHT);
            for (row, targets) in ways_out(terms, state) {
                let (from, event, middle) = (index, row.event, y + ROW_HEIGHT / 2);
                exits.extend(targets.into_iter().map(|to| Exit { from, event, to, y: middle }));
                rows.push(Row { y, ..row });
                y += ROW_HEIGHT;
            }
            boxes.push(StateBox::new(Target::State(index), &state.name, top, rows));
            top = y + BOX_GAP;
        }
        boxes.push(StateBox::new(Target::End, "end", top, Vec::new()));

        let headers =
            BTreeMap::from_iter(boxes.iter().map(|it| (it.target, it.y + HEADER_HEIGHT / 2)));
        exits.retain(|exit| headers.contains_key(&exit.to));
        let (down, up): (Vec<_>, Vec<_>) = exits.iter().partition(|it| it.y < headers[&it.to]);
        let (right_lanes, left_lanes) = (lanes(&down, &headers), lanes(&up, &headers));
        let breadth = |lanes: &BTreeMap<Target, u32>| lanes.values().copied().max().unwrap_or(0);
        let left = MARGIN + breadth(&left_lanes);
        let right = left + BOX_WIDTH;
        boxes.iter_mut().for_each(|it| it.x = left);

        let arrow = |&Exit { from, event, to, y }: &Exit, side: u32, lane: u32| {
            let points = vec![(side, y), (lane, y), (lane, headers[&to]), (side, headers[&to])];
            Arrow { from, event, to, points }
        };
        let down = down.iter().map(|exit| arrow(exit, right, right + right_lanes[&exit.to]));
        let up = up.iter().map(|exit| arrow(exit, left, left - left_lanes[&exit.to]));
        let (width, height) =
            (right + breadth(&right_lanes) + MARGIN, top + HEADER_HEIGHT + MARGIN);
        Self { width, height, boxes, arrows: down.chain(up).collect() }
    }
}

impl StateBox {
    fn new(target: Target, name: &str, y: u32, rows: Vec<Row>) -> Self {
        let height = rows.last().map_or(HEADER_HEIGHT, |row| row.y + ROW_HEIGHT - y);
        Self { target, label: cut(name, ROW_CHARS - 4), x: 0, y, width: BOX_WIDTH, height, rows }
    }
}

/// How far from the boxes the lane to each target runs. Short ones lie inside, to cross fewer others.
fn lanes(exits: &[&Exit], headers: &BTreeMap<Target, u32>) -> BTreeMap<Target, u32> {
    let mut spans = BTreeMap::new();
    for exit in exits {
        let (top, bottom) = spans.entry(exit.to).or_insert((headers[&exit.to], headers[&exit.to]));
        (*top, *bottom) = (exit.y.min(*top), exit.y.max(*bottom));
    }
    let mut spans = Vec::from_iter(spans);
    spans.sort_by_key(|(_, (top, bottom))| bottom - top);
    let (mut placed, mut distances) = (Vec::<(u32, u32, u32)>::new(), BTreeMap::new());
    for (target, (top, bottom)) in spans {
        let mut distance = FIRST_LANE;
        while placed.iter().any(|&(at, from, to)| at == distance && from <= bottom && top <= to) {
            distance += LANE_GAP;
        }
        placed.push((distance, top, bottom));
        distances.insert(target, distance);
    }
    distances
}

/// The start first, and then in an order in which only the arrows that close a loop lead up.
fn from_the_top(terms: &Terms) -> Vec<(StateIndex, &State)> {
    fn visit(terms: &Terms, index: StateIndex, seen: &mut BTreeSet<u8>, done: &mut Vec<u8>) {
        let Some(state) = terms.states.get(usize::from(index)) else { return };
        if !seen.insert(index) {
            return;
        }
        for target in ways_out(terms, state).into_iter().flat_map(|it| it.1) {
            if let Target::State(next) = target {
                visit(terms, next, seen, done);
            }
        }
        done.push(index);
    }
    let mut done = Vec::new();
    visit(terms, terms.head.start, &mut BTreeSet::new(), &mut done);
    let mut states = Vec::from_iter((0..=StateIndex::MAX).zip(&terms.states));
    states.sort_by_key(|(index, _)| {
        done.iter().rev().position(|it| it == index).unwrap_or(usize::MAX)
    });
    states
}

/// The rows of a state, each with where it may lead.
fn ways_out(terms: &Terms, state: &State) -> Vec<(Row, BTreeSet<Target>)> {
    let row = |event, kind, label: &str, note: &str| {
        let note = cut(note, NOTE_CHARS);
        Row { event, kind, label: cut(label, ROW_CHARS - note.chars().count()), note, y: 0 }
    };
    let mut rows = Vec::new();
    for (index, event) in (0..=EventIndex::MAX).zip(&state.events) {
        let (kind, note) = describe(terms, event);
        rows.push((row(Some(index), kind, &event.name, &note), event.targets().collect()));
    }
    if let Some(limit) = state.limit {
        let label = format!("after visit {}", limit.max_visits);
        rows.push((row(None, RowKind::Exhausted, &label, ""), [limit.exhausted].into()));
    }
    if state.on_abort != Target::End {
        rows.push((row(None, RowKind::Abort, "if it fails", ""), [state.on_abort].into()));
    }
    rows
}

fn describe(terms: &Terms, event: &Event) -> (RowKind, String) {
    match &event.cause {
        Cause::Message { from, deposit, .. } => {
            let sender = terms.head.parties.get(usize::from(*from));
            let kind = if deposit.is_some() { RowKind::Deposit } else { RowKind::Message };
            (kind, sender.cloned().unwrap_or_default())
        }
        Cause::Timer { since, seconds } => {
            (RowKind::Timer, fixed_delay(*since, seconds).unwrap_or_else(|| "timer".into()))
        }
        Cause::Condition(watch) => {
            let variable = terms.variables.get(usize::from(watch.variable));
            (RowKind::Condition, variable.map(|it| it.name.clone()).unwrap_or_default())
        }
        Cause::Group { need, of } => (RowKind::Group, format!("{need} of {}", of.len())),
    }
}

/// Such as "after 7 days", if a timer is as simple and short as that.
fn fixed_delay(since: Since, seconds: &Expression) -> Option<String> {
    let ([operation], Since::Entry | Since::Notice) = (&seconds.0[..], since) else { return None };
    let delay = format!("after {}", words::value(operation.literal()?, Unit::Duration));
    (delay.len() <= NOTE_CHARS).then_some(delay)
}

fn cut(text: &str, most: usize) -> String {
    if text.chars().count() <= most {
        return text.to_owned();
    }
    text.chars().take(most - 1).chain(['…']).collect()
}
