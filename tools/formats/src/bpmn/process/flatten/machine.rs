//! Parallel branches multiply a process's states. This finds all of them within a limit, and the
//! steps between them.

use super::{
    effects::{Change, Effect, Exit, Markings, SideBranches, StateId, Tracer},
    marking::Marking,
    motion::Motion,
    offers::offers,
};
use crate::{
    InputError, Result,
    bpmn::process::{
        graph::{Graph, NodeId, TriggerId},
        walk,
    },
    error::quote,
};
use deferred_choice_agreement::terms::MAX_STATES;
use std::collections::BTreeSet;

/// The search stops at either of these, so that a model far past the limit is refused quickly.
const MOST_COUNTED_STATES: usize = 5000;
const MOST_COUNTED_STEPS: usize = 50_000;

/// An error shows at most this many steps of the way to it.
const MOST_SHOWN_STEPS: usize = 12;

pub struct Machine {
    /// What happens at the launch.
    pub launch: Vec<Effect>,
    /// The nearest to the start come first.
    pub states: Vec<State>,
    /// The boundary events whose side branch has a count of runs, and the nodes of that branch.
    pub counted: Vec<(NodeId, BTreeSet<NodeId>)>,
}

pub struct State {
    pub marking: Marking,
    pub steps: Vec<Step>,
}

pub struct Step {
    pub trigger: TriggerId,
    /// Where the token rests that it moves.
    pub origin: NodeId,
    pub effects: Vec<Effect>,
}

pub fn exits(effects: &[Effect]) -> impl Iterator<Item = &Exit> + Clone {
    effects
        .iter()
        .filter_map(|it| if let Change::Leave(exit) = &it.change { Some(exit) } else { None })
}

impl State {
    pub fn exits(&self) -> impl Iterator<Item = (&Step, &Exit)> {
        self.steps.iter().flat_map(|step| exits(&step.effects).map(move |exit| (step, exit)))
    }

    pub fn step(&self, trigger: TriggerId) -> Option<&Step> {
        self.steps.iter().find(|step| step.trigger == trigger)
    }
}

pub fn too_many_states(graph: &Graph, count: usize, at_least: &str) -> InputError {
    let excess = count - MAX_STATES;
    let cause = format!(
        "the process flattens to {at_least}{count} states, which is {at_least}{excess} more than the limit of {MAX_STATES}; \
         each parallel branch multiplies the states, so put some tasks in sequence, or split the process"
    );
    InputError::new(&graph.path, None, cause)
}

impl Machine {
    /// It may have more states than an agreement can, if they are few enough to count.
    pub fn explore(graph: &Graph) -> Result<Self> {
        let mut side_branches = SideBranches::of(graph);
        loop {
            let known = side_branches.counted.len();
            let mut tracer = Tracer { graph, markings: Markings::default(), side_branches };
            let found = Self::search(&mut tracer, known)?;
            side_branches = tracer.side_branches;
            if let Some(machine) = found {
                return Ok(machine);
            }
        }
    }

    /// `None` once one more side branch turns out to need a count, which changes the earlier steps.
    fn search(tracer: &mut Tracer, counted: usize) -> Result<Option<Self>> {
        let graph = tracer.graph;
        let launch = tracer.trace(&Marking::default(), Motion::launch(graph), 0)?;
        let mut machine = Self { launch, states: Vec::new(), counted: Vec::new() };
        let mut step_count = 0;
        while let Some(marking) = tracer.markings.all.get(machine.states.len()).cloned() {
            let (state, mut steps) = (machine.states.len(), Vec::<Step>::new());
            let after = |error, last| machine.after(graph, state, last, error);
            for offer in offers(graph, &marking).map_err(|error| after(error, None))? {
                let (trigger, origin) = (offer.trigger, offer.origin);
                let effects = tracer.trace(&marking, offer.motion, graph.triggers[trigger].node);
                steps.push(Step {
                    trigger,
                    origin,
                    effects: effects.map_err(|it| after(it, Some(trigger)))?,
                });
            }
            step_count += steps.len();
            machine.states.push(State { marking, steps });
            let found = tracer.markings.all.len();
            if tracer.side_branches.counted.len() > counted {
                return Ok(None);
            } else if found > MOST_COUNTED_STATES
                || found > MAX_STATES && step_count > MOST_COUNTED_STEPS
            {
                return Err(too_many_states(graph, found, "at least "));
            }
        }
        let SideBranches { nodes, counted } = &tracer.side_branches;
        machine.counted = counted.iter().map(|event| (*event, nodes[event].clone())).collect();
        Ok(Some(machine))
    }

    /// Whether the first state depends on conditions, which only an event's actions can read.
    pub fn needs_launch_state(&self) -> bool {
        self.launch.len() > 1
    }

    pub fn successors(&self, state: StateId) -> Vec<StateId> {
        self.states[state].exits().filter_map(|(_, exit)| exit.target).collect()
    }

    pub fn first_states(&self) -> Vec<StateId> {
        exits(&self.launch).filter_map(|exit| exit.target).collect()
    }

    /// For each state, itself and the states that can follow it.
    pub fn futures(&self) -> Vec<BTreeSet<StateId>> {
        let future =
            |state| walk::reachable([state], |it| self.successors(it)).into_iter().collect();
        (0..self.states.len()).map(future).collect()
    }

    /// Adds to an error the shortest way to it: the steps up to `state`, and then `last`.
    pub fn after(
        &self,
        graph: &Graph,
        mut state: StateId,
        last: Option<TriggerId>,
        mut error: InputError,
    ) -> InputError {
        let (mut way, first_states): (Vec<_>, _) =
            (last.into_iter().collect(), self.first_states());
        while !first_states.contains(&state) {
            let earlier = self.states.iter().take(state).enumerate().find_map(|(from, it)| {
                let (step, _) = it.exits().find(|(_, exit)| exit.target == Some(state))?;
                Some((from, step.trigger))
            });
            let Some((from, trigger)) = earlier else { break };
            way.push(trigger);
            state = from;
        }
        let shown =
            way.iter().take(MOST_SHOWN_STEPS).rev().map(|it| quote(&graph.triggers[*it].name));
        let cut = (way.len() > MOST_SHOWN_STEPS).then(|| "…".to_owned());
        if !way.is_empty() {
            let steps: Vec<_> = cut.into_iter().chain(shown).collect();
            error.cause += &format!("; this happens after {}", steps.join(", "));
        }
        error
    }
}
