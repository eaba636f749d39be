//! Variants can only be compared if each meets the same events. This plays a scenario's timeline
//! block by block, on the embedded chain or in real time on a node.

mod provider;
mod record;
mod simulation;

pub use provider::snapshot;
pub use record::{Party, Refusal, Run, Transaction};

use anyhow::{Result, bail, ensure};
use deferred_choice_client::{Chain, Embedded};
use deferred_choice_formats::scenario::Scenario;
use deferred_choice_interfaces::{
    AccountId,
    oracle::{Architecture, Clock, Variant},
};
use rayon::prelude::*;
use simulation::{Simulation, Start};

/// A live run takes as long as its timeline.
const MAX_LIVE_SPAN_MS: u64 = 86_400_000;

const MAX_RENEWALS: u64 = 100_000;

/// Runs on a fresh embedded chain, with every variable on `oracle` if one is given.
pub fn embedded(scenario: &Scenario, oracle: Option<Variant>) -> Result<Run> {
    deploy_and_play(&mut Embedded::default(), scenario, oracle, Start::AtOnce)
}

/// One [`embedded`] run for each of `oracles`, in parallel.
pub fn embedded_each(scenario: &Scenario, oracles: &[Option<Variant>]) -> Result<Vec<Run>> {
    oracles.iter().try_for_each(|oracle| require_few_renewals(scenario, *oracle))?;
    // Validating the Choice's code is a fifth of a short run, so they share one deployment.
    let mut chain = Embedded::default();
    let contract = simulation::deploy_choice(&mut chain, scenario, Start::AtOnce)?;
    let runs = vec![chain; oracles.len()].into_par_iter().zip(oracles).with_max_len(1);
    runs.map(|(mut chain, oracle)| play(&mut chain, contract, scenario, *oracle, Start::AtOnce))
        .collect()
}

/// How long the timeline takes on a node, if that is within the limit.
pub fn live_span_ms(scenario: &Scenario) -> Result<u64> {
    let (first, last) = scenario.span();
    ensure!(
        last - first <= MAX_LIVE_SPAN_MS,
        "a node runs in real time, so a timeline may span 24 hours at most"
    );
    Ok(last - first)
}

/// Runs on a node in real time, with the scenario's times shifted to now.
pub fn live(chain: &mut impl Chain, scenario: &Scenario, oracle: Option<Variant>) -> Result<Run> {
    live_span_ms(scenario)?;
    deploy_and_play(chain, scenario, oracle, Start::Now)
}

/// On the chain clock, a `max_gap` makes a provider publish twice in that time.
fn require_few_renewals(scenario: &Scenario, oracle: Option<Variant>) -> Result<()> {
    let (first, last) = scenario.span();
    let ageing = scenario.race.variables.iter().filter(|variable| {
        let architecture = oracle.unwrap_or(variable.variant()).architecture;
        (architecture, variable.clock) == (Architecture::OnchainHistory, Clock::Chain)
    });
    let counts =
        ageing.filter_map(|it| Some(((last - first) / (it.max_gap_ms? / 2).max(1), &it.name)));
    let total = counts.clone().fold(0, |sum: u64, (count, _)| sum.saturating_add(count));
    match counts.max().filter(|_| total > MAX_RENEWALS) {
        Some((renewals, name)) => bail!(
            "on the chain clock, `{name}` would be published {renewals} times to stay within its \
             `max_gap`, and the limit for all variables is {MAX_RENEWALS}; raise that, or set \
             clock = \"source\""
        ),
        None => Ok(()),
    }
}

fn deploy_and_play(
    chain: &mut impl Chain,
    scenario: &Scenario,
    oracle: Option<Variant>,
    start: Start,
) -> Result<Run> {
    require_few_renewals(scenario, oracle)?;
    let contract = simulation::deploy_choice(chain, scenario, start)?;
    play(chain, contract, scenario, oracle, start)
}

fn play<C: Chain>(
    chain: &mut C,
    contract: AccountId,
    scenario: &Scenario,
    oracle: Option<Variant>,
    start: Start,
) -> Result<Run> {
    let mut simulation = Simulation::set_up(chain, contract, scenario, oracle, start)?;
    for block in scenario.timeline.chunk_by(|a, b| a.at == b.at) {
        let at = simulation.shift.onto_chain(block[0].at);
        simulation.pass_time_before(at)?;
        // Published values come first in a block and answers last, so that a
        // step meets the same world on every variant.
        simulation.open_block(at, block.iter().any(|step| step.action.wakes()))?;
        for step in block {
            simulation.perform(step)?;
        }
        simulation.serve(|_| true)?;
    }
    simulation.catch_up()?;
    simulation.finish()
}
