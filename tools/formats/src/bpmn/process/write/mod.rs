//! This writes a flattened process as an agreement's file, with its states in the order of the flow.

mod bounds;
mod clocks;
mod naming;
mod states;

use super::{
    flatten::{Machine, State, exits},
    graph::{Graph, NodeId},
    inputs::Inputs,
    notes::Notes,
    walk::{self, FlowOrder},
};
use crate::{
    bpmn::{
        spelling::{key, string},
        variables,
    },
    error::quote,
    text::plain,
};
use bounds::{ROUNDS, Visits};
use states::Plan;

/// Comments are wrapped at this many characters.
const WIDTH: usize = 100;

pub fn write(graph: &Graph, machine: &Machine, mut inputs: Inputs, notes: &mut Notes) -> String {
    let FlowOrder { order, back_edges } =
        walk::in_flow_order(machine.first_states(), |it| machine.successors(it));
    let events = naming::events(graph, machine, &order);
    let clocks = clocks::clocks(graph, machine, &events, &mut inputs.names);
    let heads = back_edges.into_iter().map(|(_, head)| head).collect();
    let Visits { limits, are_cut } = bounds::visits(graph, machine, &clocks, &heads);
    let counted = machine.counted.iter().map(|(event, _)| *event);
    let runs =
        counted.map(|event| (event, inputs.names.fresh_word(&graph.nodes[event].name, "pending")));
    let (runs, states) = (runs.collect(), naming::states(graph, machine, &order, &events));
    let plan = Plan { graph, machine, states, events, clocks, runs, max_visits: limits };

    let limited = order.iter().filter_map(|it| {
        Some(format!("{} in {}", plan.max_visits.get(it)?, quote(&plan.states[it])))
    });
    let limited = limited.collect::<Vec<_>>().join(", ");
    if !limited.is_empty() {
        let enough = match are_cut {
            true => {
                "The limit on all visits together allows no more, though its loops may need more"
                    .to_owned()
            }
            false => {
                format!("That allows {ROUNDS} rounds of each loop, and all ticks of each cycle")
            }
        };
        notes.warn_of_default(graph, format!("the process has a loop, so `max_visits` is {limited}. {enough}; one visit more ends the agreement"));
    }

    let mut out = head(&plan, &inputs, notes);
    let mut comments = std::mem::take(&mut notes.comments);
    let mut tables = if machine.needs_launch_state() { plan.launch_state() } else { String::new() };
    for state in order {
        let here =
            comments.extract_if(.., |(node, _)| is_about(graph, &machine.states[state], *node));
        tables += &plan.state(state, &here.map(|(_, text)| comment(&text)).collect::<String>());
    }
    if !comments.is_empty() {
        out += "\n";
        out.extend(comments.iter().map(|(_, text)| comment(text)));
    }
    out += &tables;
    out += &variables::tables(&inputs.variables, &inputs.watched.iter().collect::<Vec<_>>());
    for (name, formula) in &inputs.formulas {
        out += &format!(
            "\n# An oracle watches one variable, so this one is 1 while the model's condition holds.\n\
             [variables.{}]\nformula = {}\ndecimals = 0\n",
            key(name),
            string(formula)
        );
    }
    out
}

/// All that stands before the first state.
fn head(plan: &Plan, inputs: &Inputs, notes: &mut Notes) -> String {
    let Plan { graph, machine, .. } = *plan;
    let mut out = comment(
        "Imported from a BPMN model. It holds no money yet: give a message a `deposit`, and put payments such as \
         { pay = 10, from = \"…\", to = \"…\" } first in an event's `then`.",
    );
    let is_in_several =
        |it| machine.states.iter().filter(|state| state.step(it).is_some()).count() > 1;
    if plan.events.keys().copied().any(is_in_several) {
        out += &comment(
            "Branches run side by side, so some events stand in several states: edit each copy. An `after`, \
             `for` or `total` that you add starts again in each state.",
        );
    }
    out.extend(graph.title.as_ref().map(|title| format!("name = {}\n", string(&plain(title)))));
    let parties: Vec<_> = graph.parties.iter().map(|party| string(party)).collect();
    let start = exits(&machine.launch).next().filter(|_| !machine.needs_launch_state());
    let start = start.map_or(string(naming::LAUNCH_STATE), |exit| plan.target(exit));
    out += &format!("parties = [{}]\nstart = {start}\n", parties.join(", "));
    if let Some(days) = bounds::days(graph, machine) {
        notes.warn_of_default(graph, format!("some steps have no deadline, so `ends_after` ends the agreement {days} days after its launch"));
        out += &format!("ends_after = \"{days}d\" # a guess, as some steps have no deadline\n");
    }
    if !inputs.variables.is_empty() {
        out += "timeout = { after = \"1d\", then = \"abort\" } # a guess: how long to wait for a silent oracle\n";
    }
    if !inputs.parameters.is_empty() {
        let pairs =
            inputs.parameters.iter().map(|(name, it)| format!("{} = {}", key(name), string(it)));
        out += &format!("parameters = {{ {} }} # guesses\n", pairs.collect::<Vec<_>>().join(", "));
    }
    out + "\n# To simulate, say what happens when. A step such as { at = 60, send = \"…\" } sends a message.\n\
           # timeline = [{ at = 0, do = \"activate\" }, { at = 3600, do = \"trigger\" }]\n"
}

/// Whether a comment on `node` belongs above this state.
fn is_about(graph: &Graph, state: &State, node: NodeId) -> bool {
    let is_passed = |flow: &usize| graph.flows[*flow].source == node;
    state.marking.tokens().any(|holder| graph.listeners(holder).contains(&node) || holder == node)
        || state.exits().any(|(step, exit)| {
            graph.triggers[step.trigger].node == node || exit.trail.flows.iter().any(is_passed)
        })
}

/// A sentence as lines of comment.
fn comment(text: &str) -> String {
    let mut letters = text.chars();
    let first: String = letters.next().into_iter().flat_map(char::to_uppercase).collect();
    let sentence = plain(&format!("{first}{}.", letters.as_str().trim_end_matches('.')));
    let mut lines = vec!["#".to_owned()];
    for word in sentence.split(' ') {
        match lines.last_mut().filter(|line| line.chars().count() + word.chars().count() < WIDTH) {
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(format!("# {word}")),
        }
    }
    lines.join("\n") + "\n"
}
