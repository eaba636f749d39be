//! Before anything can be said of what a node does, the graph must be whole. This adds the nodes and
//! the sequence flows of each pool, and the flows that links, loop markers and start events imply.

use super::{
    draft::{Draft, Element, MAX_ELEMENTS},
    elements::{self, DATA},
    selection::Selection,
};
use crate::{
    InputError, Result,
    bpmn::{
        process::{
            graph::{Attachment, Kind, NodeId},
            walk,
        },
        xml::{self, Model},
    },
    error::quote,
};

/// Refuses a file so large that reading it would take long.
pub fn check_size(model: &Model) -> Result<()> {
    let is_counted = |it: &Element| {
        let kind = elements::kind(*it);
        elements::is_flow_node(*it)
            || ["Flow", "EventDefinition", "DefinitionRef"].iter().any(|it| kind.ends_with(it))
            || ["process", "collaboration", "choreography", "participant", "lane"].contains(&kind)
    };
    let count = model.all().filter(is_counted).count();
    if count > MAX_ELEMENTS {
        let cause = format!("the model has {count} elements, and the limit is {MAX_ELEMENTS}");
        return Err(InputError::new(model.path, None, cause));
    }
    Ok(())
}

pub fn read<'a>(draft: &mut Draft<'_, 'a>, selection: &Selection<'a>) -> Result<()> {
    let mut flows = Vec::new();
    for (container, _) in &selection.pools {
        let pool = draft.add_element(*container, None)?;
        draft.graph.nodes[pool].kind = Kind::Pool;
        add_children(draft, pool, &mut flows)?;
    }
    let mut framed = selection.frame.iter().flat_map(|frame| frame.children());
    let is_stray = |it: &Element| !elements::is_known_part(*it) && !elements::is_flow_node(*it);
    if let Some(stray) = framed.find(is_stray) {
        return Err(draft.error(stray, "cannot be imported"));
    }
    flows.into_iter().try_for_each(|flow| add_flow(draft, flow))?;
    let drawn = 0..draft.graph.nodes.len();
    drawn.clone().try_for_each(|node| attach(draft, node))?;
    drawn.clone().try_for_each(|node| follow_link(draft, node))?;
    drawn.clone().try_for_each(|node| find_starts(draft, node))?;
    drawn.clone().try_for_each(|node| unfold_loop_marker(draft, node))?;

    let graph = &draft.graph;
    let reached = walk::reachable(graph.pools(), |node| graph.successors(node));
    let unreached: Vec<_> = drawn.filter(|node| !reached.contains(node)).collect();
    let first = unreached.iter().find(|node| graph.predecessors(**node).is_empty());
    if let Some(node) = first.or(unreached.first()) {
        return Err(graph.error(*node, "cannot be reached: no flow leads to it from a start"));
    }
    Ok(())
}

fn add_children<'a>(
    draft: &mut Draft<'_, 'a>,
    scope: NodeId,
    flows: &mut Vec<Element<'a>>,
) -> Result<()> {
    let container = draft.elements[scope];
    flows.extend(xml::children(container, "sequenceFlow"));
    for child in container.children().filter(|it| !elements::is_known_part(*it)) {
        if !elements::is_flow_node(child) {
            return Err(draft.error(child, "cannot be imported"));
        } else if let Some(obstacle) = elements::obstacle(child) {
            return Err(draft.error(child, format!("cannot be imported: {obstacle}")));
        }
        let node = draft.add_element(child, Some(scope))?;
        if elements::is_subprocess(child) && !elements::is_task(child) {
            draft.graph.nodes[node].kind = Kind::Subprocess;
            add_children(draft, node, flows)?;
        }
    }
    let data = container.children().filter(|it| DATA.contains(&elements::kind(*it)));
    let data: Vec<_> = data.map(elements::title).collect();
    if !data.is_empty() {
        let listed = data.join(", ");
        draft
            .warn(scope, format!("has data, which an agreement does not hold. Left out: {listed}"));
    }
    Ok(())
}

fn add_flow<'a>(draft: &mut Draft<'_, 'a>, element: Element<'a>) -> Result<()> {
    let end = |attribute, which| {
        let node =
            draft.referred(element, attribute).filter(|it| draft.graph.nodes[*it].scope.is_some());
        node.ok_or_else(|| draft.error(element, format!("has no {which} in this process")))
    };
    let (source, target) = (end("sourceRef", "source")?, end("targetRef", "target")?);
    let condition = xml::child(element, "conditionExpression").and_then(xml::content);
    let is_default = xml::reference(draft.elements[source], "default") == Some(xml::id(element));
    let fault = if draft.graph.nodes[source].scope != draft.graph.nodes[target].scope {
        Some("crosses the edge of a pool or a subprocess, which BPMN forbids")
    } else if matches!(draft.kind(target), "startEvent" | "boundaryEvent") {
        Some("leads to a start or boundary event, which BPMN forbids")
    } else if draft.kind(source) == "endEvent" {
        Some("leaves an end event, which BPMN forbids")
    } else if (condition.is_some() || is_default) && draft.kind(source) != "exclusiveGateway" {
        Some("is conditional, but leaves no exclusive gateway; put one before it")
    } else {
        None
    };
    if let Some(fault) = fault {
        return Err(draft.error(element, fault));
    }
    let flow = draft.graph.add_flow(source, target, xml::label(element));
    draft.conditions.extend(condition.map(|text| (flow, text)));
    draft.defaults.extend(is_default.then_some((source, flow)));
    Ok(())
}

fn attach(draft: &mut Draft, node: NodeId) -> Result<()> {
    if draft.kind(node) != "boundaryEvent" {
        return Ok(());
    }
    let element = draft.elements[node];
    let host = draft.referred(element, "attachedToRef").filter(|host| {
        let activity = draft.elements[*host];
        elements::is_task(activity) || elements::is_subprocess(activity)
    });
    let host = host.ok_or_else(|| draft.error(element, "is attached to no task or subprocess"))?;
    if draft.graph.nodes[host].scope != draft.graph.nodes[node].scope {
        return Err(
            draft.error(element, "is not in the same process or subprocess as its activity")
        );
    }
    let attachment =
        if draft.model.interrupts(element) { Attachment::Interrupts } else { Attachment::Repeats };
    draft.graph.nodes[node].host = Some((host, attachment));
    draft.graph.nodes[host].boundaries.push(node);
    Ok(())
}

/// Joins a link that is thrown to the one of its name that catches it.
fn follow_link(draft: &mut Draft, node: NodeId) -> Result<()> {
    let link_name = |node: NodeId, kind: &str| {
        let link = draft.definition(node, "link").filter(|_| draft.kind(node) == kind)?;
        Some(xml::label(link).or(draft.graph.nodes[node].label.clone()).unwrap_or_default())
    };
    let Some(name) = link_name(node, "intermediateThrowEvent") else { return Ok(()) };
    let nodes = &draft.graph.nodes;
    let beside = (0..nodes.len()).filter(|it| nodes[*it].scope == nodes[node].scope);
    let catchers: Vec<_> = beside
        .filter(|it| link_name(*it, "intermediateCatchEvent").as_ref() == Some(&name))
        .collect();
    let [catcher] = catchers[..] else {
        let (name, count) = (quote(&name), catchers.len());
        return Err(draft
            .graph
            .error(node, format!("needs one link {name} to lead to, and has {count}")));
    };
    draft.graph.add_flow(node, catcher, None);
    Ok(())
}

/// Without a start event, all that nothing leads to starts. Of several start events, one occurs.
fn find_starts(draft: &mut Draft, scope: NodeId) -> Result<()> {
    let graph = &draft.graph;
    if !matches!(graph.nodes[scope].kind, Kind::Pool | Kind::Subprocess) {
        return Ok(());
    }
    let inside = || (0..graph.nodes.len()).filter(|it| graph.nodes[*it].scope == Some(scope));
    let events: Vec<_> = inside().filter(|it| draft.kind(*it) == "startEvent").collect();
    let has_trigger = |event: &NodeId| !draft.model.definitions(draft.elements[*event]).is_empty();
    if graph.nodes[scope].scope.is_some() && (events.len() > 1 || events.iter().any(has_trigger)) {
        return Err(graph.error(scope, "may have only one start event, and that without a trigger"));
    }
    draft.graph.nodes[scope].starts = match events[..] {
        [] => inside().filter(|it| graph.predecessors(*it).is_empty()).collect(),
        [only] => vec![only],
        [..] => {
            let race = draft.add_node(draft.elements[scope], Some(scope));
            draft.graph.nodes[race].kind = Kind::Race;
            for event in events {
                draft.graph.add_flow(race, event, None);
            }
            vec![race]
        }
    };
    Ok(())
}

/// Puts a gateway behind an activity with a loop marker, which leads back to it or on.
fn unfold_loop_marker(draft: &mut Draft, activity: NodeId) -> Result<()> {
    let Some(marker) = xml::child(draft.elements[activity], "standardLoopCharacteristics") else {
        return Ok(());
    };
    let node = &draft.graph.nodes[activity];
    let has_options =
        marker.has_attribute("loopMaximum") || xml::flag(marker, "testBefore") == Some(true);
    if has_options || !node.boundaries.is_empty() {
        let cause = "has a loop marker with a maximum, a test before it or a boundary event; draw the loop with a gateway";
        return Err(draft.graph.error(activity, cause));
    }
    let (scope, title) = (node.scope, format!("the loop marker of {}", node.title));
    let label = node.label.clone().unwrap_or("loop".into());
    let (gateway, exit) = (draft.add_node(marker, scope), draft.add_node(marker, scope));
    let graph = &mut draft.graph;
    graph.nodes[gateway].title = title;
    graph.nodes[exit].outgoing = std::mem::take(&mut graph.nodes[activity].outgoing);
    for flow in graph.nodes[exit].outgoing.clone() {
        graph.flows[flow].source = exit;
    }
    graph.add_flow(activity, gateway, None);
    let again = graph.add_flow(gateway, activity, Some(format!("{label} again")));
    graph.add_flow(gateway, exit, Some(format!("{label} done")));
    let condition = xml::child(marker, "loopCondition").and_then(xml::content);
    draft.conditions.extend(condition.map(|text| (again, text)));
    Ok(())
}
