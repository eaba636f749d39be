//! An agreement is a state machine, and a process has tokens. This flattens the one into the other,
//! and refuses a process that is unsound or too large.

mod effects;
mod faults;
mod machine;
mod marking;
mod merging;
mod motion;
mod offers;
mod overtaken;
mod soundness;

pub use effects::{Change, Effect, Exit, Runs, StateId, Test};
pub use machine::{Machine, State, Step, exits};
pub use marking::Place;

use super::{
    graph::{Cause, Graph},
    notes::Notes,
};
use crate::{InputError, Result};
use deferred_choice_agreement::terms::MAX_STATES;
use deferred_choice_interfaces::choice::MAX_EVENTS;
use std::collections::BTreeSet;

/// One place in each race is kept for the timer of `ends_after`.
const MOST_EVENTS: usize = MAX_EVENTS - 1;

pub fn flatten(graph: &Graph, notes: &mut Notes) -> Result<Machine> {
    let mut machine = Machine::explore(graph)?;
    check_races(graph, &machine)?;
    soundness::check(graph, &machine, notes)?;
    merging::merge(&mut machine);
    let count = machine.states.len() + usize::from(machine.needs_launch_state());
    if count > MAX_STATES {
        return Err(machine::too_many_states(graph, count, ""));
    } else if machine.states.is_empty() {
        let cause = "the process has no task or event to wait for, so it would end at once";
        return Err(InputError::new(&graph.path, None, cause));
    }
    warn_of_overlaps(graph, &machine, notes);
    overtaken::warn(graph, &machine, notes);
    Ok(machine)
}

fn check_races(graph: &Graph, machine: &Machine) -> Result<()> {
    for (index, state) in machine.states.iter().enumerate() {
        let mut triggers = BTreeSet::new();
        // Two choices that lead to one task each have a token for it.
        if let Some(step) = state.steps.iter().find(|step| !triggers.insert(step.trigger)) {
            let node = graph.triggers[step.trigger].node;
            let error = faults::second_token(
                graph,
                node,
                exits(&step.effects).next().map_or(&[], |exit| &exit.trail.flows),
            );
            return Err(machine.after(graph, index, None, error));
        } else if let Some(step) = state.steps.get(MOST_EVENTS) {
            let count = state.steps.len();
            let cause = format!("is in a race of {count} events, and the limit is {MOST_EVENTS}");
            return Err(graph.error(step.origin, cause));
        }
    }
    Ok(())
}

/// With one task, it makes no difference whether a side branch's runs overlap or take turns.
fn warn_of_overlaps(graph: &Graph, machine: &Machine, notes: &mut Notes) {
    for (event, branch) in &machine.counted {
        let triggers: Vec<_> = branch.iter().flat_map(|node| graph.triggers_at(*node)).collect();
        if !matches!(triggers[..], [only] if matches!(graph.triggers[only].cause, Cause::Message { .. }))
        {
            let effect = "can occur again before its branch is done; the branch then runs again after that, not beside itself";
            notes.warn(graph, *event, effect);
        }
    }
}
