//! An agreement is in one state at a time, and a process may have tokens in many places. A
//! [`Marking`] says where they all are, and each marking that can be reached becomes a state.

use crate::bpmn::process::graph::{
    Attachment, Cause, ChannelId, FlowId, Graph, NodeId, Order, TriggerId,
};
use std::collections::BTreeSet;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Place {
    /// A token rests at this node, or this subprocess is running.
    Token(NodeId),
    /// A token has come along this flow to a parallel gateway, and waits for the others.
    Joining(FlowId),
    /// This stage of a node's wait is over, or this boundary event has occurred.
    Done(NodeId, usize),
    /// A message has been sent, and its receiver has not come to take it.
    Mail(ChannelId),
}

#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Marking(pub BTreeSet<Place>);

/// A trigger that can occur, and the node whose token waits for it.
#[derive(Clone, Copy)]
pub struct Armed {
    pub holder: NodeId,
    pub trigger: TriggerId,
}

impl Place {
    /// The node at which it lies. Mail lies at none.
    pub fn node(self, graph: &Graph) -> Option<NodeId> {
        match self {
            Self::Token(node) | Self::Done(node, _) => Some(node),
            Self::Joining(flow) => Some(graph.flows[flow].target),
            Self::Mail(_) => None,
        }
    }
}

/// The start of a pool that begins only when another pool sends to it. Until then it has no token,
/// so the process can end without it.
pub fn sleeping_start(graph: &Graph, pool: NodeId) -> Option<NodeId> {
    let [start] = graph.nodes[pool].starts[..] else { return None };
    let triggers = graph.triggers_at(start);
    let is_receipt = |it: &TriggerId| matches!(graph.triggers[*it].cause, Cause::Receipt(_));
    let has_boundary = !graph.nodes[start].boundaries.is_empty();
    (!triggers.is_empty() && triggers.iter().all(is_receipt) && !has_boundary).then_some(start)
}

impl Marking {
    pub fn has(&self, place: Place) -> bool {
        self.0.contains(&place)
    }

    pub fn tokens(&self) -> impl Iterator<Item = NodeId> {
        self.0.iter().map_while(|it| if let Place::Token(node) = it { Some(*node) } else { None })
    }

    pub fn occupied(&self, graph: &Graph) -> impl Iterator<Item = NodeId> {
        self.0.iter().filter_map(|place| place.node(graph))
    }

    pub fn is_running(&self, graph: &Graph, scope: NodeId) -> bool {
        self.occupied(graph).any(|node| graph.is_inside(node, scope))
    }

    /// What the token at `holder` waits for now. A choice's triggers are not among them.
    pub fn armed(&self, graph: &Graph, holder: NodeId) -> Vec<Armed> {
        let mut triggers = Vec::new();
        for listener in graph.listeners(holder) {
            let node = &graph.nodes[listener];
            let Some(wait) = node.wait() else { continue };
            let is_open = |stage: &usize| !self.has(Place::Done(listener, *stage));
            let open = (0..wait.stages.len()).filter(is_open);
            let count = if wait.order == Order::InTurn { 1 } else { usize::MAX };
            triggers.extend(open.take(count).flat_map(|stage| wait.stages[stage].iter().copied()));
            if let Some((_, Attachment::RepeatsAfter { reset })) = node.host {
                triggers.extend((!is_open(&0)).then_some(reset));
            }
        }
        triggers.into_iter().map(|trigger| Armed { holder, trigger }).collect()
    }

    /// Who would take a message of this channel now.
    pub fn receiver(&self, graph: &Graph, channel: ChannelId) -> Option<Armed> {
        let pool = graph.channels[channel].pool;
        let asleep = sleeping_start(graph, pool).filter(|_| !self.is_running(graph, pool));
        let mut armed = self.tokens().chain(asleep).flat_map(|holder| self.armed(graph, holder));
        armed.find(
            |it| matches!(graph.triggers[it.trigger].cause, Cause::Receipt(own) if own == channel),
        )
    }
}
