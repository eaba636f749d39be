//! What really happened first: the continual semantics of the paper's Definitions 5 to 9.
//!
//! It shares no logic with the contracts, so that it can judge them. It knows no
//! watermarks or intervals, and evaluates each condition as it was written.

use deferred_choice_formats::{
    number::Decimal,
    scenario::{Action, Cause, Scenario},
};
use std::collections::BTreeSet;

/// The first instant at which any event is detectable, and all that are.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Expected {
    pub winners: Vec<usize>,
    pub occurred_at: u64,
}

/// The valid winners, if an event occurs by `horizon`.
pub fn expected(scenario: &Scenario, horizon: u64) -> Option<Expected> {
    let firsts = first_detections(scenario, horizon);
    let occurred_at = firsts.iter().flatten().copied().min()?;
    let winners = (0..firsts.len()).filter(|event| firsts[*event] == Some(occurred_at)).collect();
    Some(Expected { winners, occurred_at })
}

/// For each event, the first environment state from activation to `horizon` that detects it.
pub fn first_detections(scenario: &Scenario, horizon: u64) -> Vec<Option<u64>> {
    let (events, variables) = (&scenario.race.events, &scenario.race.variables);
    let mut firsts = vec![None; events.len()];
    let Some(activation) = scenario.activated_at() else { return firsts };

    // Each state between two of these detects no more than the one before it.
    let timers = events.iter().filter_map(|event| match event.cause {
        Cause::At(deadline) => Some(deadline),
        Cause::After(delay) => Some(activation + delay),
        _ => None,
    });
    let instants: BTreeSet<_> =
        scenario.timeline.iter().map(|step| step.at).chain(timers).collect();

    let mut valuation = scenario.initial.clone();
    let mut steps = scenario.timeline.iter().peekable();
    let mut active = false;
    for &now in instants.range(..=horizon) {
        let mut messages = Vec::new();
        while let Some(step) = steps.next_if(|step| step.at == now) {
            match &step.action {
                Action::Set { variable, value } => valuation[*variable] = *value,
                Action::Activate { .. } => active = true,
                Action::Send { event, from } if active => {
                    messages.push((usize::from(*event), from))
                }
                _ => {}
            }
        }
        for (index, event) in events.iter().enumerate().filter(|_| active) {
            let detected = || match &event.cause {
                Cause::Message { from: allowed } => messages.iter().any(|(sent, sender)| {
                    *sent == index && (allowed.is_none() || sender.is_none() || *sender == allowed)
                }),
                Cause::At(deadline) => *deadline <= now,
                Cause::After(delay) => activation + delay <= now,
                Cause::When { variable, expression, .. } => {
                    let value =
                        Decimal::from_fixed(valuation[*variable], variables[*variable].decimals);
                    expression.test.holds(&value)
                }
            };
            if firsts[index].is_none() && detected() {
                firsts[index] = Some(now);
            }
        }
    }
    firsts
}
