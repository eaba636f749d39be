//! Two markings may differ only in a token that will never move again, and then the user would have to
//! edit two equal states. This merges the states that no run can tell apart.

use super::{
    effects::{Change, Effect, Runs, StateId, Test},
    machine::{Machine, State},
};
use crate::bpmn::process::graph::{NodeId, TriggerId};
use std::collections::{BTreeMap, BTreeSet};

/// An effect as a run sees it.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Seen<'m> {
    Count(NodeId, Runs),
    /// The class of the next state, and the timers that begin.
    Leave(Option<usize>, &'m BTreeSet<TriggerId>),
}

type Behaviour<'m> = Vec<(TriggerId, &'m [Test], Seen<'m>)>;

fn behaviour<'m>(state: &'m State, classes: &[usize]) -> Behaviour<'m> {
    let mut behaviour = Vec::new();
    for step in &state.steps {
        for Effect { guard, change } in &step.effects {
            let seen = match change {
                Change::Count(event, runs) => Seen::Count(*event, *runs),
                Change::Leave(exit) => {
                    Seen::Leave(exit.target.map(|it| classes[it]), &exit.trail.started)
                }
            };
            behaviour.push((step.trigger, &guard[..], seen));
        }
    }
    behaviour
}

/// For each state, the number of its class. Classes are numbered in the order of their first states.
fn classes(states: &[State]) -> Vec<usize> {
    let mut classes = vec![0; states.len()];
    loop {
        let mut known = BTreeMap::new();
        let class_of = |state| {
            let next = known.len();
            *known.entry(behaviour(state, &classes)).or_insert(next)
        };
        let finer: Vec<_> = states.iter().map(class_of).collect();
        if finer == classes {
            return classes;
        }
        classes = finer;
    }
}

pub fn merge(machine: &mut Machine) {
    let classes = classes(&machine.states);
    let mut merged: Vec<State> = Vec::new();
    for (state, class) in machine.states.drain(..).zip(&classes) {
        let Some(first) = merged.get_mut(*class) else {
            merged.push(state);
            continue;
        };
        // The flows say which of the model's loops pass here, so none may be lost.
        let kept = first.steps.iter_mut().flat_map(|step| &mut step.effects);
        for (kept, other) in kept.zip(state.steps.into_iter().flat_map(|step| step.effects)) {
            if let (Change::Leave(kept), Change::Leave(other)) = (&mut kept.change, other.change) {
                kept.trail.flows.extend(other.trail.flows);
            }
        }
    }
    let steps = merged.iter_mut().flat_map(|state| &mut state.steps);
    for effect in steps.flat_map(|step| &mut step.effects).chain(&mut machine.launch) {
        if let Change::Leave(exit) = &mut effect.change {
            exit.target = exit.target.map(|state: StateId| classes[state]);
        }
    }
    machine.states = merged;
}
