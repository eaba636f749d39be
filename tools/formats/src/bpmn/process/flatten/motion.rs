//! After an event, tokens run on through gateways and ends until each has to wait. A [`Motion`] moves
//! them by BPMN's rules, and stops early where the way depends on a value that only a run can tell.

use super::{
    faults,
    marking::{Armed, Marking, Place, sleeping_start},
};
use crate::{
    Result,
    bpmn::process::graph::{
        Attachment, Cause, Decision, FlowId, Graph, Kind, NodeId, Order, TriggerId,
    },
};
use std::collections::{BTreeSet, VecDeque};

/// No token that comes to rest passes a flow this often in one step.
const MOST_PASSES: usize = 4;

/// What happened on the way from one marking to the next.
#[derive(Clone, Default)]
pub struct Trail {
    pub flows: Vec<FlowId>,
    /// The nodes at which a token came to rest.
    pub entered: BTreeSet<NodeId>,
    /// The timers that began to count.
    pub started: BTreeSet<TriggerId>,
    /// The boundary events that began a branch beside their activity.
    pub spawned: Vec<NodeId>,
    /// The pools and subprocesses that lost all their tokens at once.
    pub cleared: BTreeSet<NodeId>,
}

#[derive(Clone)]
pub struct Motion<'g> {
    graph: &'g Graph,
    pub marking: Marking,
    pub trail: Trail,
    /// The tokens on their way, each with its next node and the flow to that.
    pending: VecDeque<(NodeId, Option<FlowId>)>,
    /// Whether each of these conditions holds at this moment.
    pub known: Vec<(&'g str, bool)>,
}

impl<'g> Motion<'g> {
    pub fn new(graph: &'g Graph, marking: Marking) -> Self {
        Self {
            graph,
            marking,
            trail: Trail::default(),
            pending: VecDeque::new(),
            known: Vec::new(),
        }
    }

    pub fn launch(graph: &'g Graph) -> Self {
        let mut motion = Self::new(graph, Marking::default());
        let awake = graph.pools().filter(|pool| sleeping_start(graph, *pool).is_none());
        awake.for_each(|pool| motion.begin(pool));
        motion
    }

    fn begin(&mut self, scope: NodeId) {
        self.pending.extend(self.graph.nodes[scope].starts.iter().map(|start| (*start, None)));
    }

    fn follow(&mut self, flow: FlowId) {
        self.trail.flows.push(flow);
        self.pending.push_back((self.graph.flows[flow].target, Some(flow)));
    }

    /// Sends a token along each flow out of `node`.
    pub fn leave(&mut self, node: NodeId) {
        self.graph.nodes[node].outgoing.iter().for_each(|flow| self.follow(*flow));
    }

    /// Sends the token that rests at a choice along one of its flows.
    pub fn choose(&mut self, flow: FlowId) {
        self.withdraw(self.graph.flows[flow].source);
        self.follow(flow);
    }

    /// Takes away the token at `holder`, and all within it.
    fn withdraw(&mut self, holder: NodeId) {
        let listeners = self.graph.listeners(holder);
        self.marking.0.remove(&Place::Token(holder));
        self.marking.0.retain(|it| !matches!(it, Place::Done(node, _) if listeners.contains(node)));
        if let Kind::Subprocess = self.graph.nodes[holder].kind {
            self.clear(holder);
        }
    }

    fn clear(&mut self, scope: NodeId) {
        let graph = self.graph;
        self.marking.0.retain(|it| it.node(graph).is_none_or(|node| !graph.is_inside(node, scope)));
        self.trail.cleared.insert(scope);
        self.pending.retain(|(node, _)| !graph.is_inside(*node, scope));
    }

    /// Lets a trigger occur. A boundary event that does not interrupt is only noted in the trail.
    pub fn fire(&mut self, Armed { holder, trigger }: Armed) {
        let listener = self.graph.triggers[trigger].node;
        let node = &self.graph.nodes[listener];
        let Some(wait) = node.wait() else { return };
        let stage = wait.stages.iter().position(|it| it.contains(&trigger)).unwrap_or(0);
        let done = Place::Done(listener, stage);
        match node.host.map(|(_, attachment)| attachment) {
            Some(Attachment::RepeatsAfter { reset }) if reset == trigger => {
                self.marking.0.remove(&done);
            }
            Some(Attachment::RepeatsAfter { .. } | Attachment::OccursOnce) => {
                self.marking.0.insert(done);
                self.trail.spawned.push(listener);
            }
            Some(Attachment::Repeats) => self.trail.spawned.push(listener),
            Some(Attachment::Interrupts) | None => {
                let is_over = |it| it == stage || self.marking.has(Place::Done(listener, it));
                if (0..wait.stages.len()).all(is_over) {
                    self.withdraw(holder);
                    return self.leave(listener);
                }
                // The first of several steps in turn has won any race that it was in.
                if wait.order == Order::InTurn && !self.marking.has(Place::Token(listener)) {
                    self.withdraw(holder);
                    self.marking.0.insert(Place::Token(listener));
                }
                self.marking.0.insert(done);
            }
        }
    }

    /// Moves the tokens that are on their way. If one meets a condition that is not [`known`](Self::known),
    /// this returns it, and goes on from there when it is called again.
    pub fn advance(&mut self) -> Result<Option<&'g str>> {
        let graph = self.graph;
        while let Some((node, by)) = self.pending.pop_front() {
            if self.trail.flows.len() > MOST_PASSES * graph.flows.len() {
                return Err(faults::busy_loop(graph, &self.trail.flows));
            }
            match &graph.nodes[node].kind {
                Kind::Pool | Kind::Pass | Kind::Merge => self.leave(node),
                Kind::Wait(_) | Kind::Race | Kind::Choice(_) => self.rest(node)?,
                Kind::Subprocess => {
                    self.rest(node)?;
                    self.begin(node);
                }
                Kind::Parallel => self.join(node, by)?,
                Kind::Terminate(scope) => self.clear(*scope),
                Kind::Throw(catcher) => {
                    let host = graph.nodes[*catcher].host;
                    host.into_iter().for_each(|(activity, _)| self.withdraw(activity));
                    self.leave(*catcher);
                }
                Kind::Decision(decision) => {
                    if let Some(unknown) = self.decide(decision) {
                        self.pending.push_front((node, by));
                        return Ok(Some(unknown));
                    }
                }
            }
        }
        Ok(None)
    }

    fn decide(&mut self, decision: &'g Decision) -> Option<&'g str> {
        let mut taken = decision.otherwise;
        for (condition, flow) in &decision.tests {
            let Some((_, holds)) = self.known.iter().find(|(known, _)| known == condition) else {
                return Some(condition);
            };
            if *holds {
                taken = Some(*flow);
                break;
            }
        }
        match taken {
            Some(flow) => self.follow(flow),
            None => self.graph.pools().for_each(|pool| self.clear(pool)),
        }
        None
    }

    fn put(&mut self, place: Place, node: NodeId) -> Result<()> {
        match self.marking.0.insert(place) {
            true => Ok(()),
            false => Err(faults::second_token(self.graph, node, &self.trail.flows)),
        }
    }

    fn rest(&mut self, node: NodeId) -> Result<()> {
        let graph = self.graph;
        let is_timer = |it: &TriggerId| graph.triggers[*it].schedule().is_some();
        self.trail.started.extend(graph.triggers_at(node).into_iter().filter(is_timer));
        self.trail.entered.insert(node);
        self.put(Place::Token(node), node)
    }

    fn join(&mut self, gateway: NodeId, by: Option<FlowId>) -> Result<()> {
        by.map_or(Ok(()), |flow| self.put(Place::Joining(flow), gateway))?;
        let mut needed = self.graph.nodes[gateway].incoming.iter().map(|it| Place::Joining(*it));
        if needed.clone().all(|place| self.marking.has(place)) {
            needed.by_ref().for_each(|place| _ = self.marking.0.remove(&place));
            self.leave(gateway);
        }
        Ok(())
    }

    /// Lets a receiver take one message that has waited for it, if there is any.
    pub fn deliver_mail(&mut self) -> Option<()> {
        let (channel, receiver) = self.marking.0.iter().find_map(|place| match *place {
            Place::Mail(channel) => Some((channel, self.marking.receiver(self.graph, channel)?)),
            Place::Token(_) | Place::Joining(_) | Place::Done(..) => None,
        })?;
        self.marking.0.remove(&Place::Mail(channel));
        self.fire(receiver);
        Some(())
    }

    /// Ends one subprocess that has no token left, if there is any.
    pub fn finish_subprocess(&mut self) -> Option<()> {
        let graph = self.graph;
        let finished = self.marking.tokens().find(|node| {
            matches!(graph.nodes[*node].kind, Kind::Subprocess)
                && !self.marking.is_running(graph, *node)
        })?;
        self.withdraw(finished);
        self.leave(finished);
        Some(())
    }

    /// Sends a message into each of the channels of `trigger`. `before` says who was ready for it.
    pub fn send(&mut self, trigger: TriggerId, before: &Marking) {
        let Cause::Message { sends, .. } = &self.graph.triggers[trigger].cause else { return };
        for channel in sends {
            match before.receiver(self.graph, *channel) {
                Some(receiver) => self.fire(receiver),
                None => _ = self.marking.0.insert(Place::Mail(*channel)),
            }
        }
    }
}
