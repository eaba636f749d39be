//! The reference model judges scenarios, and knows nothing of preferences. So this turns what has
//! happened into a scenario, and settles ties as the manual says.

use crate::{
    facts::Facts,
    setup::{FIRST, Kind, MAX_EVENTS, Setup},
    timing::Timing,
};
use deferred_choice_formats::scenario::{Action, Cause, Scenario, Variable};
use deferred_choice_interfaces::{EventIndex, Timestamp, Value, race::Start};
use deferred_choice_simulator::{
    random,
    reference::{self, Expected},
};

/// When each message and condition first occurs.
pub type Firsts = [Option<Timestamp>; MAX_EVENTS];

/// A world in which each condition holds for one instant.
pub fn scenario_of(setup: &Setup, firsts: Firsts) -> Scenario {
    let (mut causes, mut variables) = (Vec::new(), Vec::new());
    let mut steps = vec![(FIRST, Action::Activate { prefer: None })];
    for ((event, kind), first) in setup.events().zip(firsts) {
        let variable = variables.len();
        causes.push(match kind {
            Kind::Timer(at) => Cause::At(at),
            Kind::Message => {
                steps.extend(first.map(|at| (at, Action::Send { event, from: None })));
                Cause::Message { from: None }
            }
            Kind::Condition(_) => {
                variables.push(Variable::new("x"));
                let spike = first.into_iter().flat_map(|at| [(at, 1), (at + 1, 0)]);
                steps.extend(spike.map(|(at, value)| (at, Action::Set { variable, value })));
                random::when(variable, "x >= 1")
            }
            Kind::Group { need, .. } => {
                Cause::Group { need: need.into(), of: kind.members().map(usize::from).collect() }
            }
        });
    }
    random::assemble(causes, variables, steps)
}

/// When a condition in time occurs, if it has these values from its start on and then holds.
pub fn earliest(timing: &Timing, values: &[Value]) -> Option<Timestamp> {
    let (lasting, reset) = (timing.lasting.clone(), timing.has_reset().then_some("x <= -1"));
    let cause = random::in_time(random::when(0, "x >= 1"), Start::At(timing.start), lasting, reset);
    let sets = values.iter().chain(&[1]).map(|&value| Action::Set { variable: 0, value });
    let steps = (timing.start..).zip(sets).chain([(FIRST, Action::Activate { prefer: None })]);
    let scenario = random::assemble(vec![cause], vec![Variable::new("x")], steps.collect());
    reference::first_detections(&scenario, Timestamp::MAX)[0]
}

/// The tie rule as the manual states it.
pub fn break_tie(
    setup: &Setup,
    truth: &Expected,
    firsts: Firsts,
    facts: &Facts,
) -> Option<EventIndex> {
    let tied = |event: &EventIndex| truth.winners.contains(&usize::from(*event));
    let kind = |event: EventIndex| setup.kinds[usize::from(event)];
    // A message that came in time prefers itself, and no preference helps one that came late.
    let in_time =
        |event: &EventIndex| kind(*event) != Kind::Message || facts.sent_in_time.has(*event);
    // One that is a member prefers its group if it completes that.
    let preferred = |position: usize| {
        let (event, at) = facts.preferences[position];
        let Some((group, Kind::Group { need, first, size })) =
            setup.events().find(|(_, kind)| kind.members().contains(&event))
        else {
            return (at >= truth.occurred_at).then_some(event);
        };
        let is_there = |member: &EventIndex| match kind(*member) {
            Kind::Message => facts.preferences[..=position].iter().any(|it| it.0 == *member),
            Kind::Timer(due) => due <= at,
            _ => firsts[usize::from(*member)].is_some_and(|first| first <= at),
        };
        let completes = (first..first + size).filter(is_there).count() >= need.into();
        (completes && at == truth.occurred_at).then_some(group)
    };
    let by_index = setup.events().map(|(event, _)| event);
    (0..facts.preferences.len()).filter_map(preferred).chain(by_index).filter(in_time).find(tied)
}
