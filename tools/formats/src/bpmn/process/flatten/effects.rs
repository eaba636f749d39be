//! Where an event leads may depend on conditions, and an agreement says that with actions that each
//! have an `if`. This follows the tokens down every way that they can take, and lists those actions.
//!
//! A boundary event that does not interrupt starts a *side branch*, and may occur again before that is
//! done. A state for each number of runs would be too many, so the agreement counts the runs that are
//! due, and does one after the other.

use super::{
    marking::Marking,
    motion::{Motion, Trail},
};
use crate::{
    Result,
    bpmn::process::{
        graph::{Graph, NodeId},
        walk,
    },
};
use deferred_choice_agreement::terms::MAX_ACTIONS;
use std::collections::{BTreeMap, BTreeSet};

pub type StateId = usize;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Test {
    Holds(String),
    /// The side branch of this boundary event has more runs to do.
    MoreRuns(NodeId),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Runs {
    First,
    OneMore,
    OneLess,
}

pub enum Change {
    /// To the count of runs of this boundary event's side branch.
    Count(NodeId, Runs),
    Leave(Exit),
}

pub struct Exit {
    /// `None` is the end.
    pub target: Option<StateId>,
    pub trail: Trail,
}

/// Effects apply in order, each if its whole guard holds, up to the first that leaves. The last
/// leaves, and has no guard.
pub struct Effect {
    pub guard: Vec<Test>,
    pub change: Change,
}

/// The markings found so far, each with the number of its state.
#[derive(Default)]
pub struct Markings {
    pub all: Vec<Marking>,
    ids: BTreeMap<Marking, StateId>,
}

pub struct SideBranches {
    /// For each boundary event that starts one, the nodes that only it leads to.
    pub nodes: BTreeMap<NodeId, BTreeSet<NodeId>>,
    /// Those that are known to occur again while their branch runs, and so have a count.
    pub counted: BTreeSet<NodeId>,
}

/// One way through the conditions.
#[derive(Clone)]
struct Way<'g> {
    motion: Motion<'g>,
    guard: Vec<Test>,
    /// The counted side branches that are running, and those that this step has begun anew.
    running: BTreeSet<NodeId>,
    resumed: BTreeSet<NodeId>,
}

pub struct Tracer<'g> {
    pub graph: &'g Graph,
    pub markings: Markings,
    pub side_branches: SideBranches,
}

impl SideBranches {
    pub fn of(graph: &Graph) -> Self {
        let events = (0..graph.nodes.len()).filter(|node| graph.nodes[*node].starts_side_branch());
        let only_behind = |event: NodeId| {
            let avoiding = |node| if node == event { Vec::new() } else { graph.successors(node) };
            let others: BTreeSet<_> =
                walk::reachable(graph.pools(), avoiding).into_iter().collect();
            (0..graph.nodes.len()).filter(|node| !others.contains(node)).collect()
        };
        Self { nodes: events.map(|it| (it, only_behind(it))).collect(), counted: BTreeSet::new() }
    }

    fn is_running(&self, graph: &Graph, event: NodeId, marking: &Marking) -> bool {
        marking.occupied(graph).any(|node| self.nodes[&event].contains(&node))
    }
}

impl<'g> Tracer<'g> {
    /// The effects of a step that began at the marking `before`. `subject` is blamed if they are too many.
    pub fn trace(
        &mut self,
        before: &Marking,
        motion: Motion<'g>,
        subject: NodeId,
    ) -> Result<Vec<Effect>> {
        let counted = self.side_branches.counted.iter().copied();
        let running = counted.filter(|it| self.side_branches.is_running(self.graph, *it, before));
        let way =
            Way { motion, guard: Vec::new(), running: running.collect(), resumed: BTreeSet::new() };
        let (mut effects, mut ways) = (Vec::new(), vec![way]);
        while let Some(way) = ways.pop() {
            self.pursue(way, &mut effects, &mut ways)?;
            if effects.len() + ways.len() > MAX_ACTIONS {
                let cause = format!(
                    "leads on in more than {MAX_ACTIONS} ways, by the conditions behind it; put a task between those gateways"
                );
                return Err(self.graph.error(subject, cause));
            }
        }
        Ok(effects)
    }

    /// Follows one way to its end, or to a test. There it adds both outcomes to `ways`. The one in
    /// which the test holds comes first and always leaves, so the other needs no guard against it.
    fn pursue(
        &mut self,
        mut way: Way<'g>,
        effects: &mut Vec<Effect>,
        ways: &mut Vec<Way<'g>>,
    ) -> Result<()> {
        let graph = self.graph;
        loop {
            for event in std::mem::take(&mut way.motion.trail.spawned) {
                effects.extend(self.spawn(&mut way, event));
            }
            if let Some(condition) = way.motion.advance()? {
                let mut holding = way.clone();
                holding.motion.known.push((condition, true));
                holding.guard.push(Test::Holds(condition.to_owned()));
                way.motion.known.push((condition, false));
                ways.extend([way, holding]);
                return Ok(());
            } else if way.motion.deliver_mail().is_some() {
                continue;
            } else if let Some(event) = self.finished_side_branch(&mut way) {
                if !way.resumed.insert(event) {
                    let cause = "can occur again while its branch is running, and that branch can end with no task; begin it with one";
                    return Err(graph.error(event, cause));
                }
                let change = Change::Count(event, Runs::OneLess);
                effects.push(Effect { guard: way.guard.clone(), change });
                let mut again = way.clone();
                again.guard.push(Test::MoreRuns(event));
                again.motion.leave(event);
                way.running.remove(&event);
                ways.extend([way, again]);
                return Ok(());
            } else if way.motion.finish_subprocess().is_none() {
                let Motion { marking, trail, .. } = way.motion;
                let is_over = marking.occupied(graph).next().is_none();
                let target = (!is_over).then(|| self.markings.id(marking));
                effects.push(Effect {
                    guard: way.guard,
                    change: Change::Leave(Exit { target, trail }),
                });
                return Ok(());
            }
        }
    }

    fn spawn(&mut self, way: &mut Way, event: NodeId) -> Option<Effect> {
        let runs = if self.side_branches.is_running(self.graph, event, &way.motion.marking) {
            self.side_branches.counted.insert(event);
            Runs::OneMore
        } else {
            way.motion.leave(event);
            Runs::First
        };
        self.side_branches.counted.contains(&event).then(|| {
            way.running.insert(event);
            Effect { guard: way.guard.clone(), change: Change::Count(event, runs) }
        })
    }

    /// The innermost counted side branch whose run has just come to its end.
    fn finished_side_branch(&self, way: &mut Way) -> Option<NodeId> {
        let (graph, Motion { marking, trail, .. }) = (self.graph, &way.motion);
        way.running.retain(|event| graph.scopes(*event).all(|it| !trail.cleared.contains(&it)));
        let idle =
            way.running.iter().filter(|it| !self.side_branches.is_running(graph, **it, marking));
        idle.min_by_key(|event| self.side_branches.nodes[event].len()).copied()
    }
}

impl Markings {
    fn id(&mut self, marking: Marking) -> StateId {
        *self.ids.entry(marking).or_insert_with_key(|marking| {
            self.all.push(marking.clone());
            self.all.len() - 1
        })
    }
}
