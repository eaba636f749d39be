//! BPMN has many kinds of element, and several ways to draw the same thing. A [`Graph`] is a model
//! after it has been read: a few kinds of node, joined by flows, and what each waits for.

use super::schedule::Schedule;
use crate::InputError;
use std::{fmt::Display, path::PathBuf};

pub type NodeId = usize;
pub type FlowId = usize;
pub type TriggerId = usize;
pub type ChannelId = usize;
pub type PartyId = usize;

#[derive(Default)]
pub struct Graph {
    pub path: PathBuf,
    pub title: Option<String>,
    pub parties: Vec<String>,
    pub nodes: Vec<Node>,
    pub flows: Vec<Flow>,
    pub triggers: Vec<Trigger>,
    pub channels: Vec<Channel>,
}

pub struct Node {
    /// How a message names it: by its kind, its label and its id.
    pub title: String,
    pub line: usize,
    pub label: Option<String>,
    /// From its label, or else from its kind and place. Other nodes may have the same.
    pub name: String,
    pub kind: Kind,
    pub party: PartyId,
    /// The pool or subprocess that it is in.
    pub scope: Option<NodeId>,
    /// For a pool or a subprocess, the nodes that get a token when it begins.
    pub starts: Vec<NodeId>,
    pub incoming: Vec<FlowId>,
    pub outgoing: Vec<FlowId>,
    pub boundaries: Vec<NodeId>,
    /// For a boundary event, its activity and what it does to that.
    pub host: Option<(NodeId, Attachment)>,
}

pub enum Kind {
    Pool,
    Subprocess,
    /// A task, or an event that is not over at once.
    Wait(Wait),
    /// An event that a token just passes.
    Pass,
    /// An exclusive gateway with one way out.
    Merge,
    /// An exclusive gateway whose conditions we can read.
    Decision(Decision),
    /// Any other exclusive gateway.
    Choice(Vec<Branch>),
    Parallel,
    /// An event-based gateway, or the choice among a process's start events.
    Race,
    /// An end event that ends all else in this pool or subprocess.
    Terminate(NodeId),
    /// An error end event, with the boundary event that catches it.
    Throw(NodeId),
}

pub struct Wait {
    /// It is over when one trigger of each stage has occurred.
    pub stages: Vec<Vec<TriggerId>>,
    pub order: Order,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Order {
    InTurn,
    Any,
}

pub struct Decision {
    /// The first whose condition holds is taken.
    pub tests: Vec<(String, FlowId)>,
    /// Without one, the agreement ends if no condition holds.
    pub otherwise: Option<FlowId>,
}

pub struct Branch {
    pub flow: FlowId,
    pub opening: Opening,
}

/// How a branch of a [`Kind::Choice`] is taken.
pub enum Opening {
    /// By a message of its own.
    Message(TriggerId),
    /// By one of these, which the first tasks on it wait for.
    FirstStep(Vec<TriggerId>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Attachment {
    Interrupts,
    /// The activity goes on, as it does for those below.
    OccursOnce,
    Repeats,
    /// A condition, which can occur again once `reset` has.
    RepeatsAfter {
        reset: TriggerId,
    },
}

pub struct Flow {
    pub label: Option<String>,
    pub source: NodeId,
    pub target: NodeId,
}

pub struct Trigger {
    pub node: NodeId,
    pub name: String,
    pub cause: Cause,
}

pub enum Cause {
    Message {
        from: PartyId,
        sends: Vec<ChannelId>,
    },
    Timer(Schedule),
    /// The text of its `when`.
    Condition(String),
    /// Another pool's message. It is no event of its own, since that message moves both pools.
    Receipt(ChannelId),
}

/// The message flows from one node into one other pool, where one of their targets takes the message.
pub struct Channel {
    pub sender: NodeId,
    pub pool: NodeId,
}

impl Node {
    pub fn wait(&self) -> Option<&Wait> {
        if let Kind::Wait(wait) = &self.kind { Some(wait) } else { None }
    }

    pub fn triggers(&self) -> impl Iterator<Item = TriggerId> {
        self.wait().into_iter().flat_map(|wait| wait.stages.iter().flatten().copied())
    }

    /// Whether it is a boundary event that starts a branch beside its activity.
    pub fn starts_side_branch(&self) -> bool {
        self.host.is_some_and(|(_, attachment)| attachment != Attachment::Interrupts)
    }
}

impl Trigger {
    pub fn schedule(&self) -> Option<&Schedule> {
        if let Cause::Timer(schedule) = &self.cause { Some(schedule) } else { None }
    }
}

impl Graph {
    /// An error that begins with the node's title.
    pub fn error(&self, node: NodeId, cause: impl Display) -> InputError {
        let Node { title, line, .. } = &self.nodes[node];
        InputError::new(&self.path, *line, format!("{title} {cause}"))
    }

    pub fn pools(&self) -> impl Iterator<Item = NodeId> {
        (0..self.nodes.len()).filter(|node| self.nodes[*node].scope.is_none())
    }

    /// The subprocesses around a node from the inside out, and then its pool.
    pub fn scopes(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        std::iter::successors(self.nodes[node].scope, |scope| self.nodes[*scope].scope)
    }

    pub fn pool(&self, node: NodeId) -> NodeId {
        self.scopes(node).last().unwrap_or(node)
    }

    pub fn is_inside(&self, node: NodeId, scope: NodeId) -> bool {
        self.scopes(node).any(|it| it == scope)
    }

    pub fn targets(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        self.nodes[node].outgoing.iter().map(|flow| self.flows[*flow].target)
    }

    /// Where a token can come to from a node: along its flows, into it, or to its boundary.
    pub fn successors(&self, node: NodeId) -> Vec<NodeId> {
        let Node { starts, boundaries, .. } = &self.nodes[node];
        starts.iter().copied().chain(self.targets(node)).chain(boundaries.iter().copied()).collect()
    }

    /// The opposite, except that it does not lead out of a subprocess or a pool.
    pub fn predecessors(&self, node: NodeId) -> Vec<NodeId> {
        let Node { incoming, host, .. } = &self.nodes[node];
        let sources = incoming.iter().map(|flow| self.flows[*flow].source);
        sources.chain(host.map(|(activity, _)| activity)).collect()
    }

    /// The nodes whose triggers count while a token rests at `holder`.
    pub fn listeners(&self, holder: NodeId) -> Vec<NodeId> {
        let node = &self.nodes[holder];
        if let Kind::Race = node.kind {
            return self.targets(holder).collect();
        }
        [holder].into_iter().chain(node.boundaries.iter().copied()).collect()
    }

    /// All that can occur while a token rests at `holder`.
    pub fn triggers_at(&self, holder: NodeId) -> Vec<TriggerId> {
        if let Kind::Choice(branches) = &self.nodes[holder].kind {
            let triggers = branches.iter().flat_map(|branch| match &branch.opening {
                Opening::Message(trigger) => std::slice::from_ref(trigger),
                Opening::FirstStep(triggers) => triggers,
            });
            return triggers.copied().collect();
        }
        self.listeners(holder).into_iter().flat_map(|node| self.nodes[node].triggers()).collect()
    }

    pub fn add_flow(&mut self, source: NodeId, target: NodeId, label: Option<String>) -> FlowId {
        let flow = self.flows.len();
        self.flows.push(Flow { label, source, target });
        self.nodes[source].outgoing.push(flow);
        self.nodes[target].incoming.push(flow);
        flow
    }

    pub fn add_trigger(&mut self, node: NodeId, name: String, cause: Cause) -> TriggerId {
        self.triggers.push(Trigger { node, name, cause });
        self.triggers.len() - 1
    }
}
