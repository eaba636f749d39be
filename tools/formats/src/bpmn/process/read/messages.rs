//! A message flow joins two pools, of which one may be a black box. This reads what each node sends
//! and receives, and in which order a task does so if it does both.

use super::{
    draft::{Draft, Element},
    elements,
    parties::Parties,
};
use crate::{
    Result,
    bpmn::{
        process::{
            graph::{Channel, ChannelId, Graph, NodeId, PartyId},
            walk,
        },
        xml,
    },
};
use std::collections::{HashMap, HashSet};

/// The message flows at one node.
#[derive(Clone, Default)]
pub struct Exchange {
    /// The nodes that its flows lead to. A flow to a black box has none.
    receivers: Vec<NodeId>,
    pub is_sender: bool,
    pub sends: Vec<ChannelId>,
    pub receives: Vec<ChannelId>,
    /// The parties that send to it from a black box, each with the label of its flow.
    pub outsiders: Vec<(PartyId, Option<String>)>,
    /// The label of a flow at it, for a node that has none.
    pub label: Option<String>,
}

pub type Exchanges = HashMap<NodeId, Exchange>;

impl Exchange {
    pub fn is_receiver(&self) -> bool {
        !self.receives.is_empty() || !self.outsiders.is_empty()
    }

    /// Whether a task that sends and receives is a request that waits for its reply. It is one if
    /// the other pool comes to where it receives before it comes to where it sends.
    pub fn sends_first(&self, graph: &Graph, task: NodeId) -> bool {
        let partner = self.receives.iter().find_map(|channel| {
            let sender = graph.channels[*channel].sender;
            let receiver = self.receivers.iter().find(|it| graph.pool(**it) == graph.pool(sender));
            Some((*receiver?, sender))
        });
        let Some((receiver, sender)) = partner else {
            // A black box answers, and another pool's message is passed on.
            return self.receives.is_empty() && self.sends.is_empty();
        };
        if receiver == sender {
            return task < sender;
        }
        let order = walk::in_flow_order(vec![graph.pool(sender)], |it| graph.successors(it)).order;
        order.into_iter().find(|it| [receiver, sender].contains(it)) == Some(receiver)
    }
}

pub fn label<'a>(draft: &Draft<'_, 'a>, flow: Element<'a>) -> Option<String> {
    xml::label(flow).or_else(|| draft.model.referred_label(flow))
}

pub fn read<'a>(
    draft: &mut Draft<'_, 'a>,
    parties: &mut Parties<'a>,
    collaboration: Element<'a>,
) -> Result<Exchanges> {
    let (mut exchanges, mut channels) = (Exchanges::new(), HashMap::new());
    let mut seen = HashSet::new();
    for flow in xml::children(collaboration, "messageFlow") {
        let end = |attribute, which| {
            let element = xml::reference(flow, attribute).and_then(|id| draft.model.by_id(id));
            element.ok_or_else(|| draft.error(flow, format!("has no {which} in the model")))
        };
        let (source, target) = (end("sourceRef", "source")?, end("targetRef", "target")?);
        if !seen.insert((source.id(), target.id())) {
            continue;
        }
        let [sender, receiver] = [source, target]
            .map(|it| draft.by_id(xml::id(it)).filter(|_| elements::is_flow_node(it)));
        check_end(draft, flow, sender, &["intermediateThrowEvent", "endEvent"], "send")?;
        let catching = ["startEvent", "intermediateCatchEvent", "boundaryEvent"];
        check_end(draft, flow, receiver, &catching, "receive")?;
        let label = label(draft, flow);
        for node in sender.into_iter().chain(receiver) {
            let exchange = exchanges.entry(node).or_default();
            exchange.label = exchange.label.take().or(label.clone());
            exchange.is_sender |= Some(node) == sender;
        }
        match (sender, receiver) {
            (Some(sender), Some(receiver)) => {
                let graph = &mut draft.graph;
                let pool = graph.pool(receiver);
                if graph.pool(sender) == pool {
                    return Err(draft.error(flow, "stays within one pool, which BPMN forbids"));
                }
                let sending = exchanges.entry(sender).or_default();
                let channel = *channels.entry((sender, pool)).or_insert_with(|| {
                    graph.channels.push(Channel { sender, pool });
                    sending.sends.push(graph.channels.len() - 1);
                    graph.channels.len() - 1
                });
                sending.receivers.push(receiver);
                exchanges.entry(receiver).or_default().receives.push(channel);
            }
            (None, Some(receiver)) => {
                let party = parties.of_outsider(draft, collaboration, source);
                exchanges.entry(receiver).or_default().outsiders.push((party, label));
            }
            // A black box takes any message at any time.
            (_, None) => {}
        }
    }
    Ok(exchanges)
}

/// Only a task, or one of `events` with a message or with no definition, can be at this end of a flow.
fn check_end(
    draft: &Draft,
    flow: Element,
    node: Option<NodeId>,
    events: &[&str],
    verb: &str,
) -> Result<()> {
    let Some(node) = node else { return Ok(()) };
    let element = draft.elements[node];
    let is_for_messages =
        draft.model.definitions(element).is_empty() || draft.definition(node, "message").is_some();
    if elements::is_task(element) || events.contains(&draft.kind(node)) && is_for_messages {
        return Ok(());
    }
    let end = &draft.graph.nodes[node].title;
    Err(draft
        .error(flow, format!("is joined to {end}; only a task or a message event can {verb} it")))
}
