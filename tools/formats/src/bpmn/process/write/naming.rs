//! One task may be in many states, and a party must be able to send it under one name in all of them.
//! This names each event once, and each state after what it waits for.

use crate::bpmn::process::{
    flatten::{Machine, Place, State, StateId},
    graph::{Cause, Graph, Kind, NodeId, TriggerId},
    names::{self, Names},
};
use std::{
    collections::{BTreeMap, BTreeSet},
    mem::discriminant,
};

/// The state in which an agreement reads the conditions that stand before its first task.
pub const LAUNCH_STATE: &str = "launched";

/// A race with no label is named after its events, if it has at most this many.
const MOST_NAMED_EVENTS: usize = 2;

fn are_alike(one: &Cause, other: &Cause) -> bool {
    match (one, other) {
        (Cause::Message { from: one, .. }, Cause::Message { from: other, .. }) => one == other,
        _ => discriminant(one) == discriminant(other),
    }
}

/// Two events with one label keep it, unless they meet in a race, or differ in their kind or sender.
pub fn events(graph: &Graph, machine: &Machine, order: &[StateId]) -> BTreeMap<TriggerId, String> {
    let mut named: BTreeMap<TriggerId, String> = BTreeMap::new();
    for step in order.iter().flat_map(|state| &machine.states[*state].steps) {
        if named.contains_key(&step.trigger) {
            continue;
        }
        let trigger = &graph.triggers[step.trigger];
        let races = machine.states.iter().filter(|it| it.step(step.trigger).is_some());
        let rivals: BTreeSet<_> = races.flat_map(|it| &it.steps).map(|it| it.trigger).collect();
        let clashes = |other: &TriggerId| {
            rivals.contains(other) || !are_alike(&graph.triggers[*other].cause, &trigger.cause)
        };
        let is_free = |name: &String| {
            name != "ends-after"
                && !named.iter().any(|(other, taken)| taken == name && clashes(other))
        };
        let name = names::candidates(&trigger.name, "").find(is_free).unwrap_or_default();
        named.insert(step.trigger, name);
    }
    named
}

pub fn states(
    graph: &Graph,
    machine: &Machine,
    order: &[StateId],
    events: &BTreeMap<TriggerId, String>,
) -> BTreeMap<StateId, String> {
    let mut names = Names::default();
    ["end", LAUNCH_STATE].into_iter().for_each(|name| names.reserve(name));
    let mut name = |state: &State| {
        let holders = || {
            state.marking.tokens().filter(|it| !matches!(graph.nodes[*it].kind, Kind::Subprocess))
        };
        let mut parts: Vec<_> =
            holders().filter_map(|node| awaited(graph, state, node, events)).collect();
        if parts.is_empty() {
            parts.extend(holders().map(|node| format!("stuck-at-{}", graph.nodes[node].name)));
        }
        let after = state.marking.0.iter().filter_map(|place| match *place {
            Place::Done(node, _) if graph.nodes[node].starts_side_branch() => {
                Some(format!("-after-{}", graph.nodes[node].name))
            }
            Place::Done(..) | Place::Token(_) | Place::Joining(_) | Place::Mail(_) => None,
        });
        names.fresh(&(parts.join("-and-") + &after.collect::<String>()), "")
    };
    order.iter().map(|state| (*state, name(&machine.states[*state]))).collect()
}

/// What the token at `holder` waits for, unless that is only another pool's message.
fn awaited(
    graph: &Graph,
    state: &State,
    holder: NodeId,
    events: &BTreeMap<TriggerId, String>,
) -> Option<String> {
    let node = &graph.nodes[holder];
    let steps = state.steps.iter().filter(|step| step.origin == holder);
    let own = steps.filter(|it| graph.nodes[graph.triggers[it.trigger].node].host.is_none());
    let own: Vec<_> = own.map(|step| events[&step.trigger].as_str()).collect();
    let is_gateway = matches!(node.kind, Kind::Race | Kind::Choice(_));
    match own.len() {
        0 => None,
        _ if is_gateway && node.label.is_some() => Some(node.name.clone()),
        1..=MOST_NAMED_EVENTS => Some(own.join("-or-")),
        _ => Some(node.name.clone()),
    }
}
