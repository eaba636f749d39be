//! Choosing an oracle variant needs its cost, and no change should raise one unnoticed. This
//! measures deployment and operation on the embedded chain, and compares the rows with an earlier
//! table.

pub use super::row::{Experiment, Row};

use super::{Progress, STEP_MS, history};
use crate::{
    random,
    run::{self, Run},
    summary,
};
use anyhow::{Context, Result, ensure};
use deferred_choice_client::{Bundle, Chain, Embedded, OracleSetup};
use deferred_choice_formats::scenario::{Action, Cause, Scenario, Variable};
use deferred_choice_interfaces::{
    Call, Lasting,
    choice::{self, MAX_EVENTS},
    oracle::{Architecture, Variant},
    race::Start,
};
use rayon::prelude::*;

pub const CONSUMERS: [u64; 3] = [5, 10, 20];
pub const UPDATES: [u64; 4] = [1, 10, 20, 30];
pub const CROSSINGS: [u64; 2] = [1, 2_000];
pub const HISTORY_LENGTHS: [u64; 4] = [100, 1_000, 10_000, 100_000];

/// The paper's scenario: each consumer waits for `x >= updates`, and triggers at every fifth update.
fn scenario(consumers: u64, updates: u64) -> Scenario {
    let sets = (1..=updates).map(|step| (step, Action::Set { variable: 0, value: step.into() }));
    let triggers = (5..updates)
        .step_by(5)
        .chain([updates + 1])
        .map(|step| (step, Action::Trigger { prefer: None }));
    let steps = [(0, Action::Activate { prefer: None })].into_iter().chain(sets).chain(triggers);
    let steps = steps.map(|(step, action)| (step * STEP_MS, action)).collect();
    let causes = vec![random::when(0, &format!("x >= {updates}"))];
    Scenario {
        instances: consumers as usize,
        ..random::assemble(causes, vec![Variable::new("x")], steps)
    }
}

/// The same, with three oracles that agree, of which two are needed.
fn two_of_three(consumers: u64, updates: u64) -> Scenario {
    let one = scenario(consumers, updates);
    let steps = one.timeline.iter().flat_map(|step| match step.action {
        Action::Set { value, .. } => {
            (0..3).map(|variable| (step.at, Action::Set { variable, value })).collect()
        }
        _ => vec![(step.at, step.action.clone())],
    });
    let members = (0..3).map(|variable| random::when(variable, &format!("x >= {updates}")));
    let causes = members.chain([Cause::Group { need: 2, of: vec![0, 1, 2] }]).collect();
    let variables = vec![Variable::new("x"); 3];
    Scenario { instances: one.instances, ..random::assemble(causes, variables, steps.collect()) }
}

/// A signal that rises above its threshold for a minute at a time, and the last time for an hour.
fn noisy(crossings: u64) -> Scenario {
    let sets = (1..2 * crossings)
        .map(|step| (step, Action::Set { variable: 0, value: (step % 2).into() }));
    let calls = [
        (0, Action::Activate { prefer: None }),
        (2 * crossings + 70, Action::Trigger { prefer: None }),
    ];
    let steps = sets.chain(calls).map(|(step, action)| (step * STEP_MS, action)).collect();
    let hold_duration = Some(Lasting::For { duration_ms: 60 * STEP_MS, reset: None });
    let cause = random::in_time(random::when(0, "x >= 1"), Start::Activation, hold_duration, None);
    random::assemble(vec![cause], vec![Variable::new("x")], steps)
}

/// As many conditions as a choice takes, each with as many intervals, for several choices at once.
fn largest_choices() -> Scenario {
    let comb = |first: usize| {
        (0..8).map(|tooth| format!("x == {}", first + 100 * tooth)).collect::<Vec<_>>()
    };
    let causes = (1..=MAX_EVENTS).map(|first| random::when(0, &comb(first).join(" || "))).collect();
    let trigger = || Action::Trigger { prefer: None };
    let set = Action::Set { variable: 0, value: MAX_EVENTS as i128 };
    let steps =
        vec![(0, Action::Activate { prefer: None }), (STEP_MS, set), (2 * STEP_MS, trigger())];
    Scenario { instances: 2, ..random::assemble(causes, vec![Variable::new("x")], steps) }
}

fn checked(scenario: &Scenario, variant: Variant) -> Result<Run> {
    let run = run::embedded(scenario, Some(variant))?;
    ensure!(summary::is_correct(scenario, &run) == Some(true), "{variant} did not find the winner");
    Ok(run)
}

/// A whole run, for one of its consumers.
fn operating(
    experiment: Experiment,
    scenario: &Scenario,
    variant: Variant,
    updates: u64,
) -> Result<Vec<Row>> {
    let (run, consumers) = (checked(scenario, variant)?, scenario.instances as u64);
    Ok(vec![Row {
        consumers: Some(consumers),
        updates: Some(updates),
        transactions: Some(run.transactions.len()),
        provider_transactions: Some(run.provider_transactions()),
        ..Row::new(experiment, variant, run.cost(), consumers)
    }])
}

fn heaviest(case: &str, scenario: &Scenario, variant: Variant) -> Result<Vec<Row>> {
    let costs: Vec<_> = checked(scenario, variant)?.transactions.iter().map(|it| it.cost).collect();
    Ok(vec![Row::heaviest(format!("{variant}: {case}"), &costs)])
}

fn deployment() -> Result<Vec<Row>> {
    let mut rows = Vec::new();
    let bare = choice::new::default().data;
    let oracle = |it| (Bundle::oracle(it), OracleSetup::new(it, [1; 32].into()).constructor().data);
    for (bundle, constructor) in [
        (Bundle::choice(), bare.clone()),
        oracle(Architecture::Storage),
        oracle(Architecture::OnchainHistory),
        oracle(Architecture::PubSub),
        (Bundle::plain_history(), bare.clone()),
        (Bundle::floor(), bare),
    ] {
        let mut chain = Embedded::default();
        let owner = chain.account("owner")?;
        let (contract, cost) = chain
            .instantiate(owner, bundle, &constructor)?
            .ok()
            .context("a constructor refused")?;
        rows.push(Row {
            code_bytes: Some(bundle.code.len()),
            ..Row::new(Experiment::Deployment, &bundle.name, cost, 1)
        });
        if bundle.name == Bundle::floor().name {
            let set = chain.send(owner, contract, Call::<()>::new(0xe8c45eb6, 1i128))?;
            rows.push(Row::new(Experiment::Floor, "floor", set.cost, 1));
        }
    }
    Ok(rows)
}

pub fn run(progress: Progress) -> Result<Vec<Row>> {
    let mut parts: Vec<Box<dyn Fn() -> Result<Vec<Row>> + Sync>> = vec![Box::new(deployment)];
    for variant in Variant::all() {
        for (consumers, updates) in
            CONSUMERS.into_iter().flat_map(|it| UPDATES.map(|updates| (it, updates)))
        {
            parts.push(Box::new(move || {
                operating(Experiment::Operating, &scenario(consumers, updates), variant, updates)
            }));
        }
    }
    for length in HISTORY_LENGTHS {
        parts.push(Box::new(move || history::ours(length)));
        parts.push(Box::new(move || history::plain(length)));
    }
    for variant in Variant::all() {
        parts.push(Box::new(move || heaviest("32 conditions", &largest_choices(), variant)));
        if variant.architecture.is_asynchronous() {
            parts.push(Box::new(move || heaviest("200 consumers", &scenario(200, 1), variant)));
        }
    }
    parts.push(Box::new(history::excursions));
    for variant in Variant::all().filter(|variant| variant.architecture.is_exact()) {
        parts.push(Box::new(move || {
            operating(Experiment::Group, &two_of_three(20, 30), variant, 30)
        }));
        for crossings in CROSSINGS
            .into_iter()
            .filter(|_| variant.conditional && variant.architecture.is_asynchronous())
        {
            parts.push(Box::new(move || {
                operating(Experiment::Noise, &noisy(crossings), variant, crossings)
            }));
        }
    }
    let done =
        parts.par_iter().with_max_len(1).map(|part| part()).inspect(|_| progress(parts.len()));
    Ok(done.collect::<Result<Vec<_>>>()?.concat())
}

/// Each way in which `rows` cost more than `baseline`, or cannot be compared with it.
pub fn rises(rows: &[Row], baseline: &[Row]) -> Vec<String> {
    let mut rises = Vec::new();
    for row in rows {
        let Some(old) = baseline.iter().find(|old| old.key() == row.key()) else {
            rises.push(format!("{:?} is not in the table", row.key()));
            continue;
        };
        let parts = |it: &Row| [it.ref_time.into(), it.proof_size.into(), i128::from(it.deposit)];
        for ((name, new), old) in
            ["ref_time", "proof_size", "deposit"].iter().zip(parts(row)).zip(parts(old))
        {
            if new > old {
                rises.push(format!("{:?}: {name} rose from {old} to {new}", row.key()));
            }
        }
    }
    let unmeasured = baseline.iter().filter(|old| rows.iter().all(|row| row.key() != old.key()));
    rises.extend(unmeasured.map(|old| format!("{:?} was not measured", old.key())));
    rises
}
