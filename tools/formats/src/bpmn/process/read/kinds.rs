//! What a node does to a token depends on its element, its definitions and its message flows. This
//! gives each node its [`Kind`].

use super::{
    draft::Draft,
    elements, gateways,
    messages::{Exchange, Exchanges},
    parties::Parties,
    waits,
};
use crate::{
    Result,
    bpmn::{
        process::graph::{Cause, Kind, NodeId, Order, Wait},
        xml,
    },
};

pub fn read<'a>(
    draft: &mut Draft<'_, 'a>,
    parties: &mut Parties<'a>,
    exchanges: &Exchanges,
) -> Result<()> {
    let (nodes, no_flows) = (0..draft.graph.nodes.len(), Exchange::default());
    let thrown: Vec<_> = nodes.clone().filter_map(|node| catcher(draft, node)).collect();
    for node in nodes.clone() {
        let (element, exchange) = (draft.elements[node], exchanges.get(&node).unwrap_or(&no_flows));
        let is_plain = draft.model.definitions(element).is_empty() && !exchange.is_receiver();
        let has_incoming = !draft.graph.nodes[node].incoming.is_empty();
        let is_loop_marker =
            |node| xml::kind(draft.elements[node]) == Some("standardLoopCharacteristics");
        draft.graph.nodes[node].kind = match draft.kind(node) {
            _ if !matches!(draft.graph.nodes[node].kind, Kind::Pass) => continue,
            // A loop marker became two nodes, and the first is its gateway.
            "standardLoopCharacteristics" if draft.graph.targets(node).any(is_loop_marker) => {
                gateways::exclusive(draft, node)
            }
            "standardLoopCharacteristics" => continue,
            "exclusiveGateway" => gateways::exclusive(draft, node),
            "parallelGateway" => Kind::Parallel,
            "eventBasedGateway" => Kind::Race,
            "choreographyTask" => waits::choreography_task(draft, parties, node),
            _ if elements::is_task(element) => waits::task(draft, node, exchange),
            // One of several start events must be picked by somebody.
            "startEvent" if is_plain && has_incoming => by_own_message(draft, node, exchange),
            "startEvent" | "intermediateCatchEvent" if is_plain => continue,
            "intermediateCatchEvent" if draft.definition(node, "link").is_some() => continue,
            "boundaryEvent" if is_plain => return Err(draft.graph.error(node, "has no trigger")),
            "boundaryEvent"
                if thrown.contains(&node) && draft.model.definitions(element).len() == 1 =>
            {
                continue;
            }
            "startEvent" | "intermediateCatchEvent" | "boundaryEvent" => {
                waits::catch(draft, node, exchange)?
            }
            "intermediateThrowEvent" | "endEvent" => throw(draft, node, exchange)?,
            _ => return Err(draft.graph.error(node, "cannot be imported")),
        };
    }
    nodes.into_iter().try_for_each(|node| check_race(draft, node))
}

fn by_own_message(draft: &mut Draft, node: NodeId, exchange: &Exchange) -> Kind {
    let stages = vec![vec![waits::own_message(draft, node, exchange)]];
    Kind::Wait(Wait { stages, order: Order::InTurn })
}

fn throw(draft: &mut Draft, node: NodeId, exchange: &Exchange) -> Result<Kind> {
    let definitions = draft.model.definitions(draft.elements[node]);
    let kinds: Vec<_> = definitions.into_iter().map(elements::definition_kind).collect();
    let (pool, is_end) = (draft.graph.pool(node), draft.kind(node) == "endEvent");
    Ok(match kinds[..] {
        [] if !exchange.is_sender => Kind::Pass,
        [] | ["message"] => by_own_message(draft, node, exchange),
        ["link"] if !is_end => Kind::Pass,
        ["terminate"] if is_end => Kind::Terminate(draft.graph.nodes[node].scope.unwrap_or(pool)),
        ["error"] if is_end => catcher(draft, node).map_or(Kind::Terminate(pool), Kind::Throw),
        _ => {
            let thrown = kinds.join("` and a `");
            return Err(draft
                .graph
                .error(node, format!("cannot be imported: it throws a `{thrown}`")));
        }
    })
}

/// For an error end event, the nearest boundary event that names its error, or that names none.
fn catcher(draft: &Draft, node: NodeId) -> Option<NodeId> {
    let error_of = |node| draft.definition(node, "error").map(|it| xml::reference(it, "errorRef"));
    let error = error_of(node).filter(|_| draft.kind(node) == "endEvent")?;
    draft.graph.scopes(node).find_map(|scope| {
        let boundaries = &draft.graph.nodes[scope].boundaries;
        let catching = |error| boundaries.iter().copied().find(|it| error_of(*it) == Some(error));
        catching(error).or_else(|| catching(None))
    })
}

fn check_race(draft: &Draft, race: NodeId) -> Result<()> {
    let graph = &draft.graph;
    if !matches!(graph.nodes[race].kind, Kind::Race) {
        return Ok(());
    } else if graph.nodes[race].outgoing.is_empty() {
        return Err(graph.error(race, "leads to no event"));
    }
    let mut arms = Vec::new();
    for arm in graph.targets(race) {
        let node = &graph.nodes[arm];
        let is_from_outside = |trigger: usize| match graph.triggers[trigger].cause {
            Cause::Message { from, .. } => from != node.party,
            Cause::Receipt(_) | Cause::Timer(_) | Cause::Condition(_) => true,
        };
        let catches = match draft.kind(arm) {
            "intermediateCatchEvent" | "startEvent" | "receiveTask" | "choreographyTask" => true,
            kind => kind == "task" && node.triggers().all(is_from_outside),
        };
        let is_one_step =
            node.wait().is_some_and(|it| it.stages.len() == 1 || it.order == Order::Any);
        let fault = if !catches || node.wait().is_none() {
            "where BPMN allows only message, signal, timer and conditional events and receive tasks"
        } else if !node.boundaries.is_empty() {
            "so BPMN allows it no boundary event"
        } else if arms.contains(&arm) {
            "which has two flows to it"
        } else if !is_one_step && draft.kind(arm) != "choreographyTask" {
            "so it cannot both receive and send"
        } else {
            arms.push(arm);
            continue;
        };
        return Err(graph.error(arm, format!("stands behind {}, {fault}", graph.nodes[race].title)));
    }
    Ok(())
}
