//! The paper's Table 3 shows how often each variant picks the event that happened first. This
//! repeats that experiment on our contracts, and runs it again with providers that lag.

use super::{Progress, STEP_MS};
use crate::{random, run, summary};
use anyhow::Result;
use deferred_choice_formats::scenario::{Action, Cause, Scenario, Variable};
use deferred_choice_interfaces::{
    EventIndex,
    oracle::{Clock, Variant},
};
use rand::Rng;
use rayon::prelude::*;
use serde::Serialize;

/// More than a step, so that a later event's transaction overtakes the provider's.
pub const LAG_MS: u64 = 90_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Message,
    Timer,
    Condition,
}

#[derive(Debug, Serialize)]
pub struct Row {
    pub variant: String,
    pub scenarios: usize,
    pub correct: usize,
    pub correct_with_lag: usize,
}

/// The paper's scenario: event `i` occurs at step `i + 1`, and a last transaction prefers one.
///
/// With lag, on-chain histories are on the source clock.
pub fn scenario(kinds: &[Kind], preferred: EventIndex, lag_ms: u64) -> Scenario {
    let (mut causes, mut variables) = (Vec::new(), Vec::new());
    let mut steps = vec![(0, Action::Activate { prefer: None })];
    let send = |event| Action::Send { event, from: None };
    for (event, kind) in (0..).zip(kinds) {
        let at = (u64::from(event) + 1) * STEP_MS;
        causes.push(match kind {
            Kind::Timer => Cause::After(at),
            Kind::Message => {
                steps.push((at, send(event)));
                Cause::Message { from: None }
            }
            Kind::Condition => {
                let variable = variables.len();
                let clock = if lag_ms == 0 { Clock::Chain } else { Clock::Source };
                variables.push(Variable { lag_ms, clock, ..Variable::new(format!("v{event}")) });
                steps.push((at, Action::Set { variable, value: 1 }));
                random::when(variable, "x == 1")
            }
        });
    }
    let is_message = kinds.get(usize::from(preferred)) == Some(&Kind::Message);
    let last =
        if is_message { send(preferred) } else { Action::Trigger { prefer: Some(preferred) } };
    steps.push(((kinds.len() as u64 + 1) * STEP_MS, last));
    random::assemble(causes, variables, steps)
}

/// Runs 30 scenarios with 5 events and 30 with 10 on every variant, with and without lag.
pub fn run(seed: u64, progress: Progress) -> Result<Vec<Row>> {
    let mut dice = random::dice(seed);
    let mut draw = |size: EventIndex| {
        let kind =
            |_| [Kind::Message, Kind::Timer, Kind::Condition][usize::from(dice.gen_range(0..3u8))];
        let kinds: Vec<_> = (0..size).map(kind).collect();
        // Event 0 is the right answer, so preferring it would flatter the baselines.
        (kinds, dice.gen_range(1..size))
    };
    let races: Vec<_> = [5, 10].into_iter().flat_map(|size| [size; 30]).map(&mut draw).collect();
    let parts = 2 * races.len() * Variant::all().count();
    let count = |variant, lag_ms| {
        let results = races.par_iter().map(|(kinds, preferred)| {
            let scenario = scenario(kinds, *preferred, lag_ms);
            let run = run::embedded(&scenario, Some(variant))?;
            progress(parts);
            Ok(usize::from(summary::is_correct(&scenario, &run) == Some(true)))
        });
        results.sum::<Result<usize>>()
    };
    let row = |variant: Variant| {
        let (correct, correct_with_lag) = (count(variant, 0)?, count(variant, LAG_MS)?);
        Ok(Row { variant: variant.to_string(), scenarios: races.len(), correct, correct_with_lag })
    };
    Variant::all().map(row).collect()
}
