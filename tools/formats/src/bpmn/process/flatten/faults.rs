//! A model goes wrong at one place and is mended at another. These errors name the gateway that the
//! modeller must look at.

use crate::{
    InputError,
    bpmn::process::{
        graph::{FlowId, Graph, Kind, NodeId},
        walk,
    },
};

/// Two tokens at `node`, of which the second came along the last of `flows` that lead there.
pub fn second_token(graph: &Graph, node: NodeId, flows: &[FlowId]) -> InputError {
    let way_back = walk::reachable([node], |to| {
        let last = flows.iter().rev().map(|it| &graph.flows[*it]).find(|it| it.target == to);
        // The token set out from a node that it waited at, so no flow into that is its own.
        let passed = last.map(|flow| flow.source).filter(|it| graph.nodes[*it].wait().is_none());
        passed.into_iter().collect()
    });
    let merges = |it: &NodeId| {
        graph.nodes[*it].incoming.len() > 1 && !matches!(graph.nodes[*it].kind, Kind::Parallel)
    };
    match (way_back.into_iter().find(merges), split_before(graph, node)) {
        (Some(merge), _) => unjoined(graph, merge, node),
        // Such as a parallel split that is passed again in each round of a loop.
        (None, Some(split)) => {
            let title = &graph.nodes[node].title;
            let cause = format!(
                "makes the model unsound: it sends a second token to {title} before the first has gone on, \
                 and so leaves a token behind"
            );
            graph.error(split, cause)
        }
        (None, None) => unjoined(graph, node, node),
    }
}

/// The nearest node before this one that makes two tokens of one.
fn split_before(graph: &Graph, node: NodeId) -> Option<NodeId> {
    let splits = |it: &NodeId| {
        let node = &graph.nodes[*it];
        let takes_one = matches!(node.kind, Kind::Decision(_) | Kind::Choice(_) | Kind::Race);
        node.starts_side_branch() || node.outgoing.len() > 1 && !takes_one
    };
    walk::reachable(graph.predecessors(node), |it| graph.predecessors(it)).into_iter().find(splits)
}

/// `merge` lets two tokens through, which meet at `node`.
pub fn unjoined(graph: &Graph, merge: NodeId, node: NodeId) -> InputError {
    let mut cause =
        "makes the model unsound: it lets two tokens through, and so leaves a token behind"
            .to_owned();
    if let Some(split) = split_before(graph, node) {
        cause += &format!(
            "; no parallel gateway has joined the branches of {}",
            graph.nodes[split].title
        );
    }
    graph.error(merge, cause)
}

/// The token on `flow` waits at a parallel gateway for one on `missing`, which never comes.
pub fn deadlock(graph: &Graph, flow: FlowId, missing: FlowId) -> InputError {
    let [present, absent] = [flow, missing].map(|it| &graph.nodes[graph.flows[it].source].title);
    let cause = format!(
        "makes the model unsound: it deadlocks, as it waits for ever for a token from {absent}, \
         and leaves a token behind that came from {present}"
    );
    graph.error(graph.flows[flow].target, cause)
}

/// A token that goes round and round along the last of `flows`.
pub fn busy_loop(graph: &Graph, flows: &[FlowId]) -> InputError {
    let mut recent = flows.iter().rev().map(|it| graph.flows[*it].source);
    let gateway = recent.clone().find(|it| graph.nodes[*it].outgoing.len() > 1).or(recent.next());
    let cause =
        "is on a loop that a token can go round for ever, with no task or event to wait for";
    graph.error(gateway.unwrap_or(0), cause)
}
