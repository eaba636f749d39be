//! Many elements have no label, and their ids mean nothing to a reader. This names each node from its
//! label, or else by its kind and place, as in `timer-after-send-bill`.

use super::{draft::Draft, elements};
use crate::bpmn::{
    process::{
        graph::{FlowId, Graph, NodeId},
        walk,
    },
    spelling::slug,
};

pub fn name_nodes(draft: &mut Draft) {
    for node in 0..draft.graph.nodes.len() {
        let element = draft.elements[node];
        let mut referring = [element].into_iter().chain(draft.model.definitions(element));
        let referred = referring.find_map(|it| draft.model.referred_label(it));
        let label = &mut draft.graph.nodes[node].label;
        *label = label.take().or(referred).filter(|it| it.contains(char::is_alphanumeric));
    }
    for node in 0..draft.graph.nodes.len() {
        let label = draft.graph.nodes[node].label.clone();
        let by_place = || format!("{} {}", kind(draft, node), place(draft, node));
        draft.graph.nodes[node].name = slug(&label.unwrap_or_else(by_place));
    }
}

fn kind<'a>(draft: &Draft<'_, 'a>, node: NodeId) -> &'a str {
    let element = draft.elements[node];
    match (draft.kind(node), &draft.model.definitions(element)[..]) {
        (_, [definition]) => match elements::definition_kind(*definition) {
            "conditional" => "condition",
            kind => kind,
        },
        ("receiveTask", _) => "message",
        ("exclusiveGateway" | "standardLoopCharacteristics", _) => "choice",
        ("eventBasedGateway" | "process", _) => "race",
        _ if elements::is_task(element) => "task",
        _ => "event",
    }
}

fn place(draft: &Draft, node: NodeId) -> String {
    let graph = &draft.graph;
    let before = walk::reachable([node], |it| {
        let is_first = graph.nodes[it].incoming.is_empty() && graph.nodes[it].host.is_none();
        let subprocess = graph.nodes[it].scope.filter(|scope| is_first && *scope != graph.pool(it));
        graph.predecessors(it).into_iter().chain(subprocess).collect()
    });
    // A step with no label is a landmark too, but a gateway or a start with none is not.
    let landmark = |it: NodeId| {
        let is_step =
            elements::is_task(draft.elements[it]) || draft.kind(it).starts_with("intermediate");
        Some((it, graph.nodes[it].label.as_deref().or(is_step.then(|| kind(draft, it)))?))
    };
    let Some((nearest, label)) = before.into_iter().skip(1).find_map(landmark) else {
        return "at start".into();
    };
    let is_on_it = graph.nodes[node].host.is_some_and(|(activity, _)| activity == nearest);
    match () {
        () if is_on_it => format!("on {label}"),
        () if graph.is_inside(node, nearest) => format!("in {label}"),
        () => format!("after {label}"),
    }
}

/// The name of a gateway's branch: its label, or else where it leads.
pub fn branch(graph: &Graph, flow: FlowId) -> String {
    let flow = &graph.flows[flow];
    if let Some(label) = flow.label.as_ref().filter(|it| it.contains(char::is_alphanumeric)) {
        // `< 100` and `> 100` must not both become `100`.
        let signs = [("<=", "at most"), (">=", "at least"), ("<", "below"), (">", "above")];
        let worded = signs
            .iter()
            .fold(label.clone(), |label, (sign, word)| label.replace(sign, &format!(" {word} ")));
        return slug(&worded);
    }
    let ahead = walk::reachable([flow.target], |it| graph.successors(it));
    let label = ahead.into_iter().find_map(|it| graph.nodes[it].label.as_deref());
    slug(&format!("to {}", label.unwrap_or("end")))
}
