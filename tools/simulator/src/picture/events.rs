//! A reader wants to see why each event did or did not occur. This draws a row for each: when its
//! condition held, how its clock ran, and how a group's members voted.

use super::lanes::{Axis, COLUMNS, left};
use crate::reference::{self, Spell};
use deferred_choice_formats::{
    scenario::{Cause, Scenario},
    time::{format_duration, format_time},
};
use deferred_choice_interfaces::{Lasting, Timestamp, race::Start};
use maud::{Markup, html};

/// How a member's word stands to its group's.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Vote {
    /// It is one of those that made the group occur.
    Counts,
    /// It occurred, and too few others did before the race was over.
    Alone,
    /// It did not occur, and enough others did.
    Overruled,
    Idle,
}

pub struct Events<'a> {
    pub axis: &'a Axis,
    pub scenario: &'a Scenario,
    /// When each event first occurs.
    pub firsts: Vec<Option<Timestamp>>,
}

/// An event's cause as its file states it.
fn describe(cause: &Cause) -> String {
    match cause {
        Cause::Message { .. } => "message".to_owned(),
        Cause::At(_) | Cause::After(_) => "timer".to_owned(),
        Cause::Group { need, of } => format!("{need} of {}", of.len()),
        Cause::When { expression, options, reset, .. } => {
            let hold_duration = options.lasting.as_ref().map(|hold_duration| {
                let in_all = if let Lasting::Total { .. } = hold_duration { " in all" } else { "" };
                format!(" for {}{in_all}", format_duration(hold_duration.duration_ms()))
            });
            let reset = reset.as_ref().map(|reset| format!(" unless {reset}"));
            let start = match options.start {
                Start::At(at) => Some(format!(" from {} on", format_time(at))),
                Start::After(ms) => Some(format!(" after the first {}", format_duration(ms))),
                Start::Activation => None,
            };
            [Some(expression.to_string()), hold_duration, reset, start]
                .into_iter()
                .flatten()
                .collect()
        }
    }
}

impl Events<'_> {
    /// Each event that can win, and under a group its members.
    pub fn lanes(&self) -> Markup {
        let race = &self.scenario.race;
        html! {
            @for (index, event) in race.events.iter().enumerate().filter(|it| !race.is_member(it.0)) {
                (self.candidate(index))
                @for member in event.cause.members() { (self.member(index, *member)) }
            }
        }
    }

    /// A sentence for each member that the others outvoted.
    pub fn verdicts(&self) -> Markup {
        let events = &self.scenario.race.events;
        let groups = events.iter().enumerate();
        let votes =
            groups.flat_map(|(group, it)| it.cause.members().iter().map(move |it| (group, *it)));
        html! {
            @for (group, member) in votes.filter(|it| matches!(events[it.1].cause, Cause::When { .. })) {
                @let outcome = match (self.vote(group, member), self.firsts[member]) {
                    (Vote::Alone, Some(at)) => Some(format!("occurred at {}, but too few others did", format_time(at))),
                    (Vote::Overruled, _) => Some("never occurred, but enough others did".to_owned()),
                    _ => None,
                };
                @if let Some(outcome) = outcome {
                    p.votes {
                        b { (events[member].name) " was outvoted." } " It " (outcome) ": "
                        (events[group].name) " needs " (describe(&events[group].cause)) "."
                    }
                }
            }
        }
    }

    fn vote(&self, group: usize, member: usize) -> Vote {
        let end = self.axis.first_event.unwrap_or(self.axis.end);
        match (self.firsts[group].filter(|at| *at <= end), self.firsts[member]) {
            (Some(group), Some(own)) if own <= group => Vote::Counts,
            (None, Some(own)) if own <= end => Vote::Alone,
            (Some(_), None) => Vote::Overruled,
            _ => Vote::Idle,
        }
    }

    fn candidate(&self, index: usize) -> Markup {
        let wins = self.firsts[index].is_some() && self.firsts[index] == self.axis.first_event;
        self.lane(index, if wins { "winner" } else { "" }, wins.then_some("first"))
    }

    fn member(&self, group: usize, member: usize) -> Markup {
        let is_condition = matches!(self.scenario.race.events[member].cause, Cause::When { .. });
        match self.vote(group, member) {
            Vote::Counts => self.lane(member, "member winner", Some("counts")),
            Vote::Alone | Vote::Overruled if is_condition => {
                self.lane(member, "member outvoted", Some("outvoted"))
            }
            _ => self.lane(member, "member", None),
        }
    }

    fn lane(&self, index: usize, class: &str, badge: Option<&str>) -> Markup {
        let (axis, event, first) =
            (self.axis, &self.scenario.race.events[index], self.firsts[index]);
        let spells = reference::spells(self.scenario, index);
        let (mut spans, mut clock) = (Vec::<(u64, u64)>::new(), None);
        match &event.cause {
            Cause::Message { .. } | Cause::Group { .. } => {}
            Cause::At(_) | Cause::After(_) => {
                spans.extend(first.map(|at| (axis.column(at), COLUMNS)))
            }
            Cause::When { variable, condition, options, .. } => {
                let values = reference::course(self.scenario, *variable, self.scenario.span().0);
                let ends = values.iter().skip(1).map(|(at, _)| axis.column(*at)).chain([COLUMNS]);
                for ((at, _), end) in
                    values.iter().zip(ends).filter(|(it, _)| condition.holds(it.1))
                {
                    match spans.last_mut() {
                        Some(last) if last.1 + 1 >= axis.column(*at) => last.1 = end,
                        _ => spans.push((axis.column(*at), end)),
                    }
                }
                clock = options.lasting.as_ref().map(|it| self.clock(&spells, it, first));
            }
        }
        let start = reference::start(self.scenario, index)
            .filter(|at| Some(*at) > self.scenario.activated_at());
        let marks = html! {
            @if let Some(path) = &clock {
                svg.clock viewBox={ "0 0 " (COLUMNS) " 100" } preserveAspectRatio="none" role="img" aria-label="the time held" { path d=(path) {} }
            }
            @for (from, to) in spans { i.bar style={ (left(from)) ";width:" ((to - from) as f64 / 10.0) "%" } {} }
            @if let Some(at) = start { i.unwatched style={ "width:" (axis.column(at) as f64 / 10.0) "%" } {} }
            @if let Some(at) = first { i.dot style=(left(axis.column(at))) {} }
        };
        let when =
            first.map_or("does not occur".to_owned(), |at| format!("at {}", format_time(at)));
        let note = html! { (describe(&event.cause)) ", " (when) @if let Some(badge) = badge { " " strong { (badge) } } };
        axis.lane(
            &format!("{class}{}", if clock.is_some() { " timed" } else { "" }),
            &event.name,
            note,
            marks,
        )
    }

    /// The outline of the time held, which reaches the top when the event occurs.
    fn clock(&self, spells: &[Spell], hold_duration: &Lasting, first: Option<Timestamp>) -> String {
        let (axis, end) = (self.axis, first.unwrap_or(self.axis.end));
        let y = |held_ms: u64| 80.0 - 64.0 * held_ms as f64 / hold_duration.duration_ms() as f64;
        let spells = &spells[..spells.partition_point(|spell| spell.from < end)];
        let peak = |spell: &Spell| spell.held_ms + spell.until.min(end) - spell.from;
        let mut path = "M0 80".to_owned();
        // Each column keeps its highest spell.
        for within in spells.chunk_by(|a, b| axis.column(a.from) == axis.column(b.from)) {
            let Some(spell) = within.iter().max_by_key(|spell| peak(spell)) else { continue };
            let (from, until) = (axis.column(spell.from), axis.column(spell.until.min(end)));
            path += &format!("H{from}L{until} {:.1}", y(peak(spell)));
            if !matches!(hold_duration, Lasting::Total { .. }) {
                path += "V80";
            }
        }
        path + &format!("H{}V80Z", axis.column(end))
    }
}
