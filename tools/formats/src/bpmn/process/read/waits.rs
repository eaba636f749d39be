//! A token rests at a task or an event until something occurs. This reads what that is, and who
//! sends it if it is a message.

use super::{
    conditions::Condition,
    draft::{Draft, Element},
    elements,
    messages::{self, Exchange},
    parties::Parties,
    timers,
};
use crate::{
    Result,
    bpmn::{
        process::graph::{Attachment, Cause, Kind, NodeId, Order, PartyId, TriggerId, Wait},
        spelling::slug,
        xml,
    },
    error::quote,
};

/// A node's own name, unless it has no label and its message flow has one.
fn name(draft: &Draft, node: NodeId, exchange: &Exchange) -> String {
    let node = &draft.graph.nodes[node];
    exchange.label.as_deref().filter(|_| node.label.is_none()).map_or(node.name.clone(), slug)
}

fn message(draft: &mut Draft, node: NodeId, name: String, from: PartyId) -> TriggerId {
    draft.graph.add_trigger(node, name, Cause::Message { from, sends: Vec::new() })
}

/// The message by which a node's own party does it.
pub fn own_message(draft: &mut Draft, node: NodeId, exchange: &Exchange) -> TriggerId {
    let (name, from) = (name(draft, node, exchange), draft.graph.nodes[node].party);
    draft.graph.add_trigger(node, name, Cause::Message { from, sends: exchange.sends.clone() })
}

/// The messages of which a node takes one. `ending` sets them apart from its own.
fn receipts(draft: &mut Draft, node: NodeId, exchange: &Exchange, ending: &str) -> Vec<TriggerId> {
    let (own_name, mut triggers) = (name(draft, node, exchange), Vec::new());
    for channel in &exchange.receives {
        triggers.push(draft.graph.add_trigger(node, own_name.clone(), Cause::Receipt(*channel)));
    }
    for (party, label) in &exchange.outsiders {
        let is_only_message = ending.is_empty() && exchange.outsiders.len() == 1;
        let label = label.clone().filter(|_| !is_only_message);
        let name = slug(&label.unwrap_or(format!("{own_name} {ending}")));
        triggers.push(message(draft, node, name, *party));
    }
    if triggers.is_empty() {
        triggers.push(from_unknown_sender(draft, node, own_name));
    }
    triggers
}

fn from_unknown_sender(draft: &mut Draft, node: NodeId, name: String) -> TriggerId {
    let party = draft.graph.nodes[node].party;
    let guess = quote(&draft.graph.parties[party]);
    draft.warn(
        node,
        format!("has no message flow to say who sends it, so `from` is its own party, {guess}"),
    );
    message(draft, node, name, party)
}

pub fn task(draft: &mut Draft, node: NodeId, exchange: &Exchange) -> Kind {
    let kind = draft.kind(node);
    if kind == "subProcess" {
        draft.warn(node, "has nothing inside, so it is one message, like a task");
    }
    let receives = exchange.is_receiver() || kind == "receiveTask" && !exchange.is_sender;
    // A task of any other type has work of its own to do, once the message is there.
    let acts = exchange.is_sender || !receives || !matches!(kind, "task" | "receiveTask");
    let sends_first = exchange.is_sender && receives && exchange.sends_first(&draft.graph, node);
    let ending = match (acts, sends_first) {
        (false, _) => "",
        (true, false) => "request",
        (true, true) => "reply",
    };
    let mut stages = Vec::new();
    stages.extend(receives.then(|| receipts(draft, node, exchange, ending)));
    stages.extend(acts.then(|| vec![own_message(draft, node, exchange)]));
    if sends_first {
        stages.reverse();
    }
    if exchange.is_sender && receives {
        let order = if sends_first { "send first" } else { "receive first" };
        draft.warn(node, format!("both sends and receives, and is taken to {order}"));
    }
    Kind::Wait(Wait { stages, order: Order::InTurn })
}

/// The initiator's message, and then the other's reply if it has one.
pub fn choreography_task<'a>(
    draft: &mut Draft<'_, 'a>,
    parties: &mut Parties<'a>,
    node: NodeId,
) -> Kind {
    let (model, element) = (draft.model, draft.elements[node]);
    let initiator = xml::reference(element, "initiatingParticipantRef");
    let ids = xml::children(element, "messageFlowRef").filter_map(xml::content);
    let flows = ids.filter_map(|id| model.by_id(id.rsplit(':').next()?));
    let (requests, replies): (Vec<_>, Vec<_>) =
        flows.partition(|flow| xml::reference(*flow, "sourceRef") == initiator);
    let mut exchange = Exchange::default();
    exchange.label = requests.first().and_then(|flow| messages::label(draft, *flow));
    let mut stages = vec![vec![own_message(draft, node, &exchange)]];
    for flow in replies {
        let Some(sender) = xml::reference(flow, "sourceRef").and_then(|id| model.by_id(id)) else {
            continue;
        };
        let label = messages::label(draft, flow);
        let name = slug(&label.unwrap_or(format!("{} reply", name(draft, node, &exchange))));
        let from = parties.of(draft, sender);
        stages.push(vec![message(draft, node, name, from)]);
    }
    Kind::Wait(Wait { stages, order: Order::InTurn })
}

/// A start, intermediate or boundary event that catches something.
pub fn catch<'a>(draft: &mut Draft<'_, 'a>, node: NodeId, exchange: &Exchange) -> Result<Kind> {
    let element = draft.elements[node];
    let definitions = draft.model.definitions(element);
    let is_on_boundary = draft.graph.nodes[node].host.is_some();
    let mut stages = Vec::new();
    if exchange.is_receiver() || definitions.is_empty() {
        stages.push(receipts(draft, node, exchange, ""));
    }
    for definition in &definitions {
        let kind = elements::definition_kind(*definition);
        let own_name = &draft.graph.nodes[node].name;
        let name = match draft.model.referred_label(*definition) {
            _ if definitions.len() == 1 => own_name.clone(),
            label => slug(&label.unwrap_or(format!("{own_name} {kind}"))),
        };
        stages.push(vec![match kind {
            "message" if exchange.is_receiver() => continue,
            "message" | "signal" => from_unknown_sender(draft, node, name),
            "error" | "escalation" | "cancel" if is_on_boundary => {
                message(draft, node, name, draft.graph.nodes[node].party)
            }
            "timer" => {
                let schedule = timers::read(draft, node, *definition)?;
                draft.graph.add_trigger(node, name, Cause::Timer(schedule))
            }
            "conditional" => {
                let when = condition(draft, node, *definition);
                draft.graph.add_trigger(node, name, Cause::Condition(when))
            }
            _ => {
                return Err(draft
                    .graph
                    .error(node, format!("cannot be imported: it catches a `{kind}`")));
            }
        }]);
    }
    if draft.graph.nodes[node].starts_side_branch() {
        if stages.len() > 1 {
            let cause = "has several triggers and does not interrupt; draw an event for each";
            return Err(draft.graph.error(node, cause));
        }
        settle_repetition(draft, node, stages[0][0]);
    }
    if xml::flag(element, "parallelMultiple") != Some(true) {
        stages = vec![stages.concat()];
    }
    Ok(Kind::Wait(Wait { stages, order: Order::Any }))
}

/// Says how often a boundary event that does not interrupt can occur.
fn settle_repetition(draft: &mut Draft, node: NodeId, trigger: TriggerId) {
    let graph = &mut draft.graph;
    let repetition = match &graph.triggers[trigger].cause {
        Cause::Timer(schedule) if schedule.repeat.is_none() => Attachment::OccursOnce,
        Cause::Condition(when) => {
            let (name, over) =
                (slug(&format!("{} over", graph.nodes[node].name)), format!("!({when})"));
            Attachment::RepeatsAfter {
                reset: graph.add_trigger(node, name, Cause::Condition(over)),
            }
        }
        Cause::Timer(_) | Cause::Message { .. } | Cause::Receipt(_) => Attachment::Repeats,
    };
    if let Some((_, attachment)) = &mut graph.nodes[node].host {
        *attachment = repetition;
    }
}

/// The `when` of a conditional event. An oracle watches one variable, so any other condition gets
/// a variable of its own.
fn condition(draft: &mut Draft, node: NodeId, definition: Element) -> String {
    let text = xml::child(definition, "condition").and_then(xml::content);
    let inputs = &mut draft.inputs;
    let read = text.ok_or("has no condition".to_owned()).and_then(|text| {
        Condition::read(&mut inputs.variables, &text).map_err(|cause| {
            format!("has the condition {}, which cannot be read ({cause})", quote(&text))
        })
    });
    if let Ok(Condition::Simple(expression)) = &read {
        inputs.watched.push(expression.clone());
        return expression.to_string();
    }
    let name = inputs.names.fresh_word(&draft.graph.nodes[node].name, "holds");
    match read {
        Ok(compound) => inputs.formulas.push((name.clone(), compound.text())),
        Err(lack) => {
            inputs.variables.push((name.clone(), Default::default()));
            draft.warn(node, format!("{lack}, so it waits for the variable `{name}` to be 1"));
        }
    }
    format!("{name} == 1")
}
