//! At an exclusive gateway something must pick the branch. This reads its conditions if it can.
//! Otherwise whoever acts next decides, and a branch that does not begin with a task gets a message.

use super::{
    conditions::{self, Condition},
    draft::Draft,
    naming,
};
use crate::{
    bpmn::{
        process::graph::{
            Branch, Cause, Decision, FlowId, Graph, Kind, NodeId, Opening, TriggerId,
        },
        timer,
    },
    error::quote,
};
use std::collections::BTreeSet;

/// A choice gets its branches from [`open_branches`], once all other nodes are read.
pub fn exclusive(draft: &mut Draft, node: NodeId) -> Kind {
    let outgoing = &draft.graph.nodes[node].outgoing;
    let undecided = if outgoing.len() > 1 { Kind::Choice(Vec::new()) } else { Kind::Merge };
    let default = draft.defaults.get(&node);
    if !outgoing.iter().any(|flow| draft.conditions.contains_key(flow) && Some(flow) != default) {
        return undecided;
    }
    decision(draft, node).map(Kind::Decision).unwrap_or_else(|lack| {
        draft.warn(node, format!("{lack}, so all its conditions are left out"));
        undecided
    })
}

fn decision(draft: &mut Draft, node: NodeId) -> Result<Decision, String> {
    let (mut variables, default) = (draft.inputs.variables.clone(), draft.defaults.get(&node));
    let (mut tests, mut others, mut is_boolean) = (Vec::new(), Vec::new(), false);
    for flow in &draft.graph.nodes[node].outgoing {
        let Some(text) = draft.conditions.get(flow).filter(|_| Some(flow) != default) else {
            others.push(*flow);
            continue;
        };
        // Some tools copy a label such as "yes" into the condition.
        let is_prose = timer::unwrapped(text) == text && !text.contains(['<', '>', '=', '!']);
        let read = if is_prose {
            Err("it compares nothing".into())
        } else {
            Condition::read(&mut variables, text)
        };
        let unread =
            |cause| format!("has the condition {}, which cannot be read ({cause})", quote(text));
        tests.push((read.map_err(unread)?, *flow));
        is_boolean |= text.contains("false");
    }
    if others.len() > 1 {
        return Err(format!("has {} flows without a condition", others.len()));
    }
    draft.inputs.variables = variables;
    let mut otherwise = others.pop();
    let all: Vec<_> = tests.iter().map(|(condition, _)| condition).collect();
    if otherwise.is_none() && tests.len() > 1 && conditions::cover_all(&all, is_boolean) {
        otherwise = tests.pop().map(|(_, flow)| flow);
    } else if otherwise.is_none() {
        draft.warn(node, "has no default flow, so the agreement ends there if no condition holds");
    }
    let tests = tests.into_iter().map(|(condition, flow)| (condition.text(), flow));
    Ok(Decision { tests: tests.collect(), otherwise })
}

/// Settles how each branch of each choice is taken. `order` has the nodes in the order of the flow.
pub fn open_branches(draft: &mut Draft, order: &[NodeId]) {
    // A choice may lead straight to a later one, whose branches are then its own too.
    for &node in order.iter().rev() {
        let graph = &mut draft.graph;
        if !matches!(graph.nodes[node].kind, Kind::Choice(_)) {
            continue;
        }
        let (mut branches, mut taken) = (Vec::new(), BTreeSet::new());
        for flow in graph.nodes[node].outgoing.clone() {
            // A step that two branches begin with would not say which is meant.
            let steps =
                first_steps(graph, flow).filter(|it| !it.iter().any(|it| taken.contains(it)));
            taken.extend(steps.iter().flatten().copied());
            let opening = steps.map(Opening::FirstStep).unwrap_or_else(|| {
                let cause = Cause::Message { from: graph.nodes[node].party, sends: Vec::new() };
                Opening::Message(graph.add_trigger(node, naming::branch(graph, flow), cause))
            });
            branches.push(Branch { flow, opening });
        }
        graph.nodes[node].kind = Kind::Choice(branches);
        draft.notes.comment(graph, node, "is decided by whoever acts next");
        if taken.iter().any(|it| graph.nodes[graph.triggers[*it].node].host.is_some()) {
            let effect = "leads to a task with a boundary event. That event counts from the gateway, and takes its branch if it occurs first";
            draft.warn(node, effect);
        }
    }
}

/// What the first tasks behind `flow` wait for. `None` if a token could get anywhere else first, or
/// would have to be there for another pool's message.
fn first_steps(graph: &Graph, flow: FlowId) -> Option<Vec<TriggerId>> {
    let (mut steps, mut seen) = (Vec::new(), BTreeSet::new());
    let mut ahead = vec![graph.flows[flow].target];
    while let Some(next) = ahead.pop() {
        let node = &graph.nodes[next];
        let is_message = |it: TriggerId| matches!(graph.triggers[it].cause, Cause::Message { .. });
        let goes_on = !node.outgoing.is_empty();
        match &node.kind {
            _ if !seen.insert(next) => return None,
            Kind::Pass | Kind::Merge if goes_on => ahead.extend(graph.targets(next)),
            Kind::Parallel if goes_on && node.incoming.len() == 1 => {
                ahead.extend(graph.targets(next))
            }
            Kind::Subprocess if !node.starts.is_empty() => ahead.extend(&node.starts),
            Kind::Wait(wait) if wait.stages.first()?.iter().all(|it| is_message(*it)) => {}
            Kind::Choice(branches) if !branches.is_empty() => {}
            _ => return None,
        }
        steps.extend(graph.triggers_at(next));
    }
    let is_on_boundary = |it: &&TriggerId| graph.nodes[graph.triggers[**it].node].host.is_some();
    let mut on_boundary = steps.iter().filter(is_on_boundary);
    let listens = on_boundary.any(|it| matches!(graph.triggers[*it].cause, Cause::Receipt(_)));
    let are_distinct = steps.iter().collect::<BTreeSet<_>>().len() == steps.len();
    (!listens && are_distinct).then_some(steps)
}
