//! Judging a winner needs to know what really happened first. This model works that out from a
//! scenario, by the continual semantics of the paper's Definitions 5 to 9, with groups and
//! conditions in time.
//!
//! It shares no logic with the contracts, so that it can judge them. It knows no
//! watermarks or intervals, and evaluates each condition as it was written.

use deferred_choice_formats::{
    condition::Expression,
    number::Decimal,
    scenario::{Action, Cause, Scenario},
};
use deferred_choice_interfaces::{Lasting, Value, choice::Decision, race::Start};

/// The first instant at which any event is detectable, and all that are.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Expected {
    pub winners: Vec<usize>,
    pub occurred_at: u64,
}

/// A span in which a condition's clock runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Spell {
    pub from: u64,
    /// The first instant at which it no longer does, or `u64::MAX`.
    pub until: u64,
    /// What the clock shows at `from`.
    pub held_ms: u64,
}

/// The valid winners, if an event occurs by `horizon`.
pub fn expected(scenario: &Scenario, horizon: u64) -> Option<Expected> {
    let firsts = candidates(scenario, horizon);
    let occurred_at = firsts.iter().map(|(_, at)| *at).min()?;
    let winners = firsts.iter().filter(|(_, at)| *at == occurred_at).map(|it| it.0).collect();
    Some(Expected { winners, occurred_at })
}

/// The events that can win and occur by `horizon`, each with its time.
fn candidates(scenario: &Scenario, horizon: u64) -> Vec<(usize, u64)> {
    let firsts = first_detections(scenario, horizon).into_iter().enumerate();
    firsts
        .filter_map(|(event, at)| Some((event, at?)))
        .filter(|it| !scenario.race.is_member(it.0))
        .collect()
}

/// Whether a decision names a valid winner and its time.
///
/// A group may give a member's time that is later than its own, but none later than a rival's.
pub fn admits(scenario: &Scenario, decision: Decision) -> bool {
    let (winner, at) = (usize::from(decision.winner), decision.occurred_at);
    let Some(truth) = expected(scenario, at).filter(|it| it.winners.contains(&winner)) else {
        return false;
    };
    let firsts = first_detections(scenario, at);
    let mut members = scenario.race.events[winner].cause.members().iter();
    truth.occurred_at == at
        || (members.any(|member| firsts[*member] == Some(at))
            && candidates(scenario, at).iter().all(|rival| rival.0 == winner || rival.1 >= at))
}

/// For each event, the first environment state from activation to `horizon` that detects it.
pub fn first_detections(scenario: &Scenario, horizon: u64) -> Vec<Option<u64>> {
    let events = &scenario.race.events;
    let first = |index| first_detection(scenario, index).filter(|at| *at <= horizon);
    let mut firsts: Vec<_> = (0..events.len()).map(first).collect();
    for (index, event) in events.iter().enumerate() {
        if let Cause::Group { need, of } = &event.cause {
            let mut times: Vec<_> = of.iter().filter_map(|member| firsts[*member]).collect();
            times.sort_unstable();
            firsts[index] = need.checked_sub(1).and_then(|last| times.get(last)).copied();
        }
    }
    firsts
}

fn first_detection(scenario: &Scenario, index: usize) -> Option<u64> {
    let activation = scenario.activated_at()?;
    match &scenario.race.events[index].cause {
        Cause::At(deadline) => Some(activation.max(*deadline)),
        Cause::After(delay) => Some(activation + delay),
        Cause::Message { from: allowed } => {
            let steps = scenario.timeline.iter();
            let mut active = steps.skip_while(|it| !matches!(it.action, Action::Activate { .. }));
            let sent = active.find(|step| match &step.action {
                Action::Send { event, from } if usize::from(*event) == index => {
                    allowed.is_none() || from.is_none() || from == allowed
                }
                _ => false,
            });
            sent.map(|step| step.at)
        }
        Cause::When { options, .. } => {
            let duration_ms = options.lasting.as_ref().map_or(0, Lasting::duration_ms);
            spells(scenario, index).into_iter().find_map(|spell| {
                Some(spell.from + duration_ms.saturating_sub(spell.held_ms))
                    .filter(|at| *at <= spell.until)
            })
        }
        Cause::Group { .. } => None,
    }
}

/// A variable's value at `start`, and each change after it.
pub fn course(scenario: &Scenario, wanted: usize, start: u64) -> Vec<(u64, Value)> {
    let mut history = vec![(start, scenario.initial[wanted])];
    for step in &scenario.timeline {
        if let Action::Set { variable, value } = step.action
            && variable == wanted
        {
            history.pop_if(|last| last.0 >= step.at);
            history.push((step.at.max(start), value));
        }
    }
    history
}

/// From when a condition is watched.
pub fn start(scenario: &Scenario, index: usize) -> Option<u64> {
    let Cause::When { options, .. } = &scenario.race.events[index].cause else { return None };
    let activation = scenario.activated_at()?;
    Some(match options.start {
        Start::At(at) => activation.max(at),
        Start::After(delay) => activation + delay,
        Start::Activation => activation,
    })
}

/// The spans in which a condition's clock runs, from its start on.
pub fn spells(scenario: &Scenario, index: usize) -> Vec<Spell> {
    let mut spells: Vec<Spell> = Vec::new();
    let (Cause::When { variable, expression, options, reset, .. }, Some(start)) =
        (&scenario.race.events[index].cause, start(scenario, index))
    else {
        return spells;
    };
    let adds_up = match &options.lasting {
        Some(Lasting::Total { .. }) => true,
        Some(Lasting::For { .. }) | None => false,
    };
    for (at, value) in course(scenario, *variable, start) {
        let value = Decimal::from_fixed(value, scenario.race.variables[*variable].decimals);
        let meets = |it: &Expression| it.test.holds(&value);
        match spells.last_mut() {
            Some(running) if running.until == u64::MAX => {
                let ends = reset.as_ref().map_or(!meets(expression), meets);
                if ends {
                    running.until = at;
                }
            }
            last if meets(expression) => {
                let held_ms =
                    last.filter(|_| adds_up).map_or(0, |it| it.held_ms + it.until - it.from);
                spells.push(Spell { from: at, until: u64::MAX, held_ms });
            }
            _ => {}
        }
    }
    spells
}
