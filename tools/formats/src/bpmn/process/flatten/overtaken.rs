//! A timer of three days is useless beside one of two that ends its wait. This finds the timers that
//! another always overtakes, also where they are in different branches or began in different states.

use super::{
    effects::{Exit, StateId},
    machine::{Machine, exits},
};
use crate::bpmn::process::{
    graph::{Graph, TriggerId},
    notes::Notes,
    schedule::{First, Length},
};
use std::collections::{BTreeMap, VecDeque};

/// For a timer that is counting and a moment, the least time from its start to that moment. A pair is
/// missing if the moment may have come first.
type Leads = BTreeMap<(TriggerId, Moment), u64>;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Moment {
    /// When the state was entered.
    Entry,
    StartOf(TriggerId),
}

struct Timers<'a> {
    graph: &'a Graph,
    machine: &'a Machine,
}

pub fn warn(graph: &Graph, machine: &Machine, notes: &mut Notes) {
    let timers = Timers { graph, machine };
    let leads = timers.leads();
    for timer in (0..graph.triggers.len()).filter(|it| graph.triggers[*it].schedule().is_some()) {
        let states =
            (0..machine.states.len()).filter(|it| machine.states[*it].step(timer).is_some());
        let rivals: Option<Vec<_>> =
            states.map(|it| timers.rival(it, &leads[&it], timer)).collect();
        if let Some(rival) = rivals.and_then(|it| it.first().copied()) {
            let rival = &graph.nodes[graph.triggers[rival].node].title;
            notes.warn(
                graph,
                graph.triggers[timer].node,
                format!("can never win, since {rival} comes first"),
            );
        }
    }
}

impl Timers<'_> {
    fn first(&self, timer: TriggerId) -> Option<&First> {
        Some(&self.graph.triggers[timer].schedule()?.first)
    }

    fn length(&self, timer: TriggerId) -> Option<Length> {
        if let First::After(length) = self.first(timer)? { Some(*length) } else { None }
    }

    fn counting(&self, state: StateId) -> Vec<TriggerId> {
        let triggers = self.machine.states[state].steps.iter().map(|step| step.trigger);
        triggers.filter(|it| self.first(*it).is_some()).collect()
    }

    /// A timer of this state that is sure to be due before `timer`, or with it and earlier in the race.
    fn rival(&self, state: StateId, leads: &Leads, timer: TriggerId) -> Option<TriggerId> {
        let counting = self.counting(state);
        let position = |timer| counting.iter().position(|it| *it == timer);
        let is_sooner = |rival: &TriggerId| {
            let lead = leads.get(&(*rival, Moment::StartOf(timer)));
            let (own, other) = match (self.first(timer), self.first(*rival), lead) {
                (Some(First::At(own)), Some(First::At(other)), _) => (*own, *other),
                (Some(First::After(own)), Some(First::After(other)), Some(lead)) => {
                    (lead + own.shortest_ms(), other.longest_ms())
                }
                _ => return false,
            };
            let repeats =
                self.graph.triggers[*rival].schedule().is_some_and(|it| it.repeat.is_some());
            !repeats && (other, position(*rival)) < (own, position(timer))
        };
        counting.iter().copied().find(is_sooner)
    }

    /// What holds on every way into each state.
    fn leads(&self) -> BTreeMap<StateId, Leads> {
        let mut known: BTreeMap<StateId, Leads> = BTreeMap::new();
        let launched =
            exits(&self.machine.launch).filter_map(|it| self.after(&Leads::new(), None, it));
        let mut arrivals: VecDeque<_> = launched.collect();
        while let Some((state, mut leads)) = arrivals.pop_front() {
            if let Some(before) = known.get(&state) {
                let least = |(pair, lead): (_, &u64)| Some((pair, *lead.min(before.get(pair)?)));
                leads = leads.iter().filter_map(least).map(|(pair, lead)| (*pair, lead)).collect();
                if leads == *before {
                    continue;
                }
            }
            let onward = self.machine.states[state].exits();
            arrivals.extend(
                onward.filter_map(|(step, exit)| self.after(&leads, Some(step.trigger), exit)),
            );
            known.insert(state, leads);
        }
        known
    }

    /// The state behind `exit`, and what holds there if `winner` led to it.
    fn after(
        &self,
        before: &Leads,
        winner: Option<TriggerId>,
        exit: &Exit,
    ) -> Option<(StateId, Leads)> {
        let (counting, mut leads) = (self.counting(exit.target?), Leads::new());
        let is_new = |timer: TriggerId| exit.trail.started.contains(&timer);
        for &timer in &counting {
            let by_winner = winner.and_then(|winner| {
                Some(
                    before.get(&(timer, Moment::StartOf(winner)))?
                        + self.length(winner)?.shortest_ms(),
                )
            });
            let earlier = before.get(&(timer, Moment::Entry)).copied();
            let age = if is_new(timer) { 0 } else { earlier.max(by_winner).unwrap_or(0) };
            leads.insert((timer, Moment::Entry), age);
            for &other in &counting {
                let pair = (timer, Moment::StartOf(other));
                let kept = before.get(&pair).copied().filter(|_| !is_new(timer));
                leads.extend(if is_new(other) { Some(age) } else { kept }.map(|lead| (pair, lead)));
            }
        }
        Some((exit.target?, leads))
    }
}
