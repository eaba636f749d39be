//! An agreement that deadlocks holds its parties' money until its last day. This refuses a model whose
//! gateways do not match, and warns where a pool can be left waiting for another.

use super::{
    effects::{Exit, StateId},
    faults,
    machine::{Machine, State, Step, exits},
    marking::Place,
    offers::is_early,
};
use crate::{
    InputError, Result,
    bpmn::process::{
        graph::{Cause, FlowId, Graph, Kind, NodeId},
        notes::Notes,
        walk,
    },
};
use std::collections::BTreeSet;

struct Ancestry<'m> {
    machine: &'m Machine,
    predecessors: Vec<Vec<StateId>>,
}

impl<'m> Ancestry<'m> {
    fn of(machine: &'m Machine) -> Self {
        let mut predecessors = vec![Vec::new(); machine.states.len()];
        for state in 0..machine.states.len() {
            machine.successors(state).into_iter().for_each(|it| predecessors[it].push(state));
        }
        Self { machine, predecessors }
    }

    /// Those of `among` from which no way leads to a state that `is_goal`.
    fn never(&self, among: &[StateId], is_goal: impl Fn(StateId, &State) -> bool) -> Vec<StateId> {
        let goals = among.iter().copied().filter(|it| is_goal(*it, &self.machine.states[*it]));
        let can: BTreeSet<_> =
            walk::reachable(goals, |it| self.predecessors[it].clone()).into_iter().collect();
        among.iter().copied().filter(|state| !can.contains(state)).collect()
    }
}

pub fn check(graph: &Graph, machine: &Machine, notes: &mut Notes) -> Result<()> {
    check_merges(graph, machine)?;
    let (ancestry, all) = (Ancestry::of(machine), Vec::from_iter(0..machine.states.len()));
    // All that follows such a state is one too, so the searches below need look no further.
    let doomed =
        ancestry.never(&all, |_, state| state.exits().any(|(_, exit)| exit.target.is_none()));
    let places: BTreeSet<_> = doomed.iter().flat_map(|it| &machine.states[*it].marking.0).collect();
    let stuck = |place: Place| ancestry.never(&doomed, |_, state| !state.marking.has(place));

    let mut starved = BTreeSet::new();
    for place in &places {
        let Place::Token(node) = **place else { continue };
        let is_receipt = |it: &usize| matches!(graph.triggers[*it].cause, Cause::Receipt(_));
        let is_moved =
            |state: &State| state.exits().any(|(_, exit)| exit.trail.entered.contains(&node));
        let states = ancestry.never(&stuck(**place), |_, state| is_moved(state));
        if let Some(first) =
            states.first().filter(|_| graph.triggers_at(node).iter().any(is_receipt))
        {
            let effect = "can wait for a message that never comes, and then only `ends_after` ends the agreement";
            let warning = machine.after(graph, *first, None, graph.error(node, effect));
            notes.add(node, warning);
            starved.extend(states.into_iter().map(|state| (graph.pool(node), state)));
        }
    }
    // A join that waits for a branch which waits for another pool is not at fault.
    let mut deadlocks = Vec::new();
    for place in &places {
        let Place::Joining(flow) = **place else { continue };
        let pool = graph.pool(graph.flows[flow].target);
        let states = ancestry.never(&stuck(**place), |state, _| starved.contains(&(pool, state)));
        deadlocks.extend(states.last().map(|state| (flow, states[0], *state)));
    }
    if let Some(error) = first_deadlock(graph, machine, &deadlocks) {
        return Err(error);
    }
    let endless = ancestry
        .never(&doomed, |state, _| graph.pools().any(|pool| starved.contains(&(pool, state))));
    if let Some(node) = endless.last().and_then(|it| machine.states[*it].marking.tokens().last()) {
        notes.warn(
            graph,
            node,
            "is on a loop with no way out, so only `max_visits` or `ends_after` ends the agreement",
        );
    }
    warn_of_early_messages(graph, machine, notes);
    warn_of_unused_nodes(graph, machine, notes);
    Ok(())
}

/// Each of `deadlocks` is a token that stays at a join, with the first and the last state in which it
/// does. One join can starve those behind it, so the error names the first in the flow.
fn first_deadlock(
    graph: &Graph,
    machine: &Machine,
    deadlocks: &[(FlowId, StateId, StateId)],
) -> Option<InputError> {
    let order = walk::in_flow_order(graph.pools().collect(), |it| graph.successors(it)).order;
    let at = |join: NodeId| deadlocks.iter().filter(move |it| graph.flows[it.0].target == join);
    let &(flow, first, last) = order.into_iter().find_map(|join| at(join).min_by_key(|it| it.1))?;
    let incoming = &graph.nodes[graph.flows[flow].target].incoming;
    let missing =
        incoming.iter().find(|it| !machine.states[last].marking.has(Place::Joining(**it)));
    Some(machine.after(
        graph,
        first,
        None,
        faults::deadlock(graph, flow, *missing.unwrap_or(&flow)),
    ))
}

/// Two tokens that pass one exclusive gateway meet nowhere if an end follows it. So this looks for two
/// steps that can be taken side by side, and lead into one such gateway.
fn check_merges(graph: &Graph, machine: &Machine) -> Result<()> {
    let merged = |step: &Step, exit: &Exit| {
        let is_merging = |flow: &FlowId| {
            let (target, node) =
                (graph.flows[*flow].target, &graph.nodes[graph.flows[*flow].target]);
            let is_exclusive = matches!(node.kind, Kind::Merge | Kind::Decision(_));
            is_exclusive && node.incoming.len() > 1 && graph.pool(target) == graph.pool(step.origin)
        };
        exit.trail.flows.iter().copied().filter(is_merging).collect::<Vec<_>>()
    };
    for (index, state) in machine.states.iter().enumerate() {
        // Under conditions, the two might never both lead there.
        let plain = state.exits().filter(|(step, _)| exits(&step.effects).count() == 1);
        let steps: Vec<_> = plain.map(|(step, exit)| (step, exit, merged(step, exit))).collect();
        let steps: Vec<_> = steps.into_iter().filter(|it| !it.2.is_empty()).collect();
        for (first, exit, flows) in &steps {
            for (second, _, others) in &steps {
                let next = exit.target.map(|it| &machine.states[it]);
                let is_beside = first.origin != second.origin
                    && !exit.trail.entered.contains(&second.origin)
                    && next.is_some_and(|it| {
                        it.step(second.trigger).is_some_and(|it| it.origin == second.origin)
                    });
                let meets = |flow: &&FlowId| {
                    others.iter().any(|it| {
                        it != *flow && graph.flows[*it].target == graph.flows[**flow].target
                    })
                };
                if let Some(flow) = flows.iter().find(meets).filter(|_| is_beside) {
                    let merge = graph.flows[*flow].target;
                    return Err(machine.after(
                        graph,
                        index,
                        None,
                        faults::unjoined(graph, merge, merge),
                    ));
                }
            }
        }
    }
    Ok(())
}

fn warn_of_early_messages(graph: &Graph, machine: &Machine, notes: &mut Notes) {
    let mut warned = BTreeSet::new();
    for (index, state) in machine.states.iter().enumerate() {
        let early = state.steps.iter().filter(|it| is_early(graph, &state.marking, it.trigger));
        for node in early.map(|it| graph.triggers[it.trigger].node).filter(|it| warned.insert(*it))
        {
            let effect = "can send while the other pool is not waiting for it. Then it moves only its own pool, and the other takes one such message if it comes to wait";
            notes.add(node, machine.after(graph, index, None, graph.error(node, effect)));
        }
    }
}

/// Warns of the first node of each stretch that no token comes to.
fn warn_of_unused_nodes(graph: &Graph, machine: &Machine, notes: &mut Notes) {
    let later = machine.states.iter().flat_map(|state| state.exits().map(|(_, exit)| exit));
    let used: BTreeSet<_> =
        exits(&machine.launch).chain(later).flat_map(|it| &it.trail.flows).collect();
    let is_reached = |node: NodeId| {
        let incoming = &graph.nodes[node].incoming;
        let is_arm =
            |flow: &FlowId| matches!(graph.nodes[graph.flows[*flow].source].kind, Kind::Race);
        incoming.is_empty() || incoming.iter().any(|flow| used.contains(flow) || is_arm(flow))
    };
    for node in 0..graph.nodes.len() {
        if !is_reached(node) && graph.predecessors(node).into_iter().any(is_reached) {
            notes.warn(
                graph,
                node,
                "is never reached, so it is left out, and so is all that only it leads to",
            );
        }
    }
}
