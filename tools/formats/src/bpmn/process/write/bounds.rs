//! An agreement must end, and a process need not. This gives each loop a count and the whole a
//! deadline, both wide enough not to cut short what the model itself bounds.

use super::clocks::Clocks;
use crate::bpmn::process::{
    flatten::{Machine, StateId, Test},
    graph::{Attachment, Graph, NodeId, TriggerId},
    schedule::{DAY_MS, First},
    walk,
};
use deferred_choice_agreement::terms::MAX_VISITS;
use std::{
    collections::{BTreeMap, BTreeSet},
    time::SystemTime,
};

/// How often each loop may go round, and each boundary event without a count may occur.
pub const ROUNDS: u32 = 20;

const YEAR_DAYS: u64 = 365;

/// With this, a deadline stays before the year 9999.
const MOST_YEARS: u64 = 1000;

/// What can lead back to a state.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Repetition {
    /// The flow between these two nodes closes a loop of the model.
    Loop(NodeId, NodeId),
    /// A boundary event that can occur again, or the end of its condition.
    Event(TriggerId),
    /// One more run of this boundary event's side branch.
    Run(NodeId),
}

pub struct Visits {
    pub limits: BTreeMap<StateId, u32>,
    /// Whether the contract's limit on all visits has made some fewer than their loops need.
    pub are_cut: bool,
}

/// The `max_visits` of each of `heads`, which are states that every loop passes one of.
///
/// Flattening puts the loops of parallel branches through the same states. So a state gets a visit for
/// each round of each loop through it, and no loop can use up the rounds of another.
pub fn visits(
    graph: &Graph,
    machine: &Machine,
    clocks: &Clocks,
    heads: &BTreeSet<StateId>,
) -> Visits {
    let loops = walk::in_flow_order(graph.pools().collect(), |it| graph.successors(it)).back_edges;
    let ticks = |trigger: TriggerId| {
        let all = graph.triggers[trigger].schedule()?.repeat?.ticks;
        let restarts =
            if clocks.get(&trigger)?.restarts { ROUNDS * loops.len().max(1) as u32 } else { 0 };
        Some(all.saturating_mul(restarts + 1))
    };
    // A message may come from another pool's cycle.
    let most_ticks = (0..graph.triggers.len()).filter_map(ticks).fold(ROUNDS, u32::max);
    let allowance = |repetition: &Repetition| match *repetition {
        Repetition::Loop(..) => ROUNDS,
        Repetition::Event(trigger) => ticks(trigger).unwrap_or(ROUNDS),
        Repetition::Run(event) => {
            graph.nodes[event].triggers().find_map(ticks).unwrap_or(most_ticks)
        }
    };
    let (futures, most) = (machine.futures(), MAX_VISITS / heads.len().max(1) as u32);
    let mut visits = Visits { limits: BTreeMap::new(), are_cut: false };
    for &head in heads {
        let circle: BTreeSet<_> =
            futures[head].iter().copied().filter(|it| futures[*it].contains(&head)).collect();
        let repetitions = repetitions(graph, machine, &loops, &circle);
        let needed = repetitions.iter().map(allowance).fold(1, u32::saturating_add);
        visits.are_cut |= needed > most;
        visits.limits.insert(head, needed.min(most));
    }
    visits
}

fn repetitions(
    graph: &Graph,
    machine: &Machine,
    loops: &BTreeSet<(NodeId, NodeId)>,
    circle: &BTreeSet<StateId>,
) -> BTreeSet<Repetition> {
    let mut found = BTreeSet::new();
    let exits = circle.iter().flat_map(|state| machine.states[*state].exits());
    for (step, exit) in exits.filter(|(_, exit)| exit.target.is_some_and(|it| circle.contains(&it)))
    {
        let flows =
            exit.trail.flows.iter().map(|it| (graph.flows[*it].source, graph.flows[*it].target));
        found.extend(
            flows.filter(|it| loops.contains(it)).map(|(from, to)| Repetition::Loop(from, to)),
        );
        // A race's token goes to its winner without passing the flow between them.
        let winner = graph.triggers[step.trigger].node;
        let arms =
            graph.predecessors(winner).into_iter().filter(|it| loops.contains(&(*it, winner)));
        found.extend(arms.map(|from| Repetition::Loop(from, winner)));
        if let Some((_, Attachment::Repeats | Attachment::RepeatsAfter { .. })) =
            graph.nodes[winner].host
        {
            found.insert(Repetition::Event(step.trigger));
        }
        for test in step.effects.iter().flat_map(|effect| &effect.guard) {
            found.extend(if let Test::MoreRuns(event) = test {
                Some(Repetition::Run(*event))
            } else {
                None
            });
        }
    }
    found
}

/// The days of `ends_after`, if some state has no deadline of its own. It is a whole number of years,
/// and at least twice what the model's timers add up to.
pub fn days(graph: &Graph, machine: &Machine) -> Option<u64> {
    let is_deadline = |trigger: TriggerId| {
        let schedule = graph.triggers[trigger].schedule();
        schedule.is_some_and(|it| it.repeat.is_none() && !matches!(it.first, First::AtParameter(_)))
    };
    if machine.states.iter().all(|state| state.steps.iter().any(|step| is_deadline(step.trigger))) {
        return None;
    }
    let today = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |it| it.as_secs() * 1000);
    let (mut total_ms, mut latest_ms) = (0u64, 0);
    for schedule in graph.triggers.iter().filter_map(|it| it.schedule()) {
        match schedule.first {
            First::After(length) => total_ms = total_ms.saturating_add(length.longest_ms()),
            First::At(time) => latest_ms = time.saturating_sub(today).max(latest_ms),
            First::AfterParameter(_) | First::AtParameter(_) => {}
        }
        let later_ticks =
            schedule.repeat.map_or(0, |it| it.every.longest_ms() * u64::from(it.ticks - 1));
        total_ms = total_ms.saturating_add(later_ticks);
    }
    let years = total_ms.saturating_add(latest_ms).saturating_mul(2).div_ceil(YEAR_DAYS * DAY_MS);
    Some(years.clamp(1, MOST_YEARS) * YEAR_DAYS)
}
